"""Whether the limit holds. A search can show that it is broken, but only a proof can show that it holds.

Broken    beyond            a copula that satisfies the constraints has its whole interval past the limit
Proven    within, proven    an outer bound lies on the safe side of the limit
Holds     within            only sampling error remains, and the interval is on the safe side and not in doubt: one
                            copula is allowed, or an assumed one with a bounded contamination
Open      undecided         all else
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.diagnostics import Diagnostic, blocking
from worstdep.problem.risk import Probability, Risk


class Decision(NamedTuple):
    verdict: str | None  # None without a limit
    proven: bool = False


def compare(sign: int, limit: float | None, interval: Sequence[float], doubts: Iterable[Diagnostic] = ()) -> str | None:
    """The verdict on one copula: where its interval lies. A sample that is in doubt cannot give "within"."""
    if limit is None:
        return None
    distances = [sign * (end - limit) for end in interval]
    if all(distance < 0 for distance in distances):
        return "beyond"
    if all(distance > 0 for distance in distances) and not blocking(doubts):
        return "within"
    return "undecided"


def decide(
    sign: int,
    limit: float | None,
    allowed: Sequence[str | None],
    outer_bound: float | None,
    one_copula: bool,
    sampled_bound: float | None = None,
) -> Decision:
    """The verdict of a run. `allowed` has the verdicts on the measured copulas that satisfy the constraints."""
    if limit is None:
        return Decision(None)
    if "beyond" in allowed:
        return Decision("beyond")
    if outer_bound is not None and sign * (outer_bound - limit) > 0:
        return Decision("within", proven=True)
    if one_copula and set(allowed) == {"within"}:
        return Decision("within")
    if sampled_bound is not None and sign * (sampled_bound - limit) > 0:
        return Decision("within")
    return Decision("undecided")


def contradicts(sign: int, interval: Sequence[float], outer_bound: float) -> bool:
    """Whether all of an attained value's interval lies past the bound. A result of format 1 can hold such a bound."""
    return max(sign * end for end in interval) < sign * outer_bound


def is_clearly_worse(sign: int, interval: Sequence[float], other: Sequence[float]) -> bool:
    """Whether all of an interval is worse than all of another."""
    return max(sign * end for end in interval) < min(sign * end for end in other)


def slack(risk: Risk, limit: float, value: float) -> float:
    """How far a value of the risk lies on the safe side of the limit. Probabilities count as reliability indices."""
    if isinstance(risk, Probability):
        return float(special.ndtri(max(limit, 1e-300)) - special.ndtri(np.clip(value, 1e-300, 1 - 1e-15)))
    return risk.sign * (value - limit)


def reserve(risk: Risk, limit: float | None, baseline: float, worst: float) -> float:
    """What is left of the baseline's slack in the worst case, as a share, by which requirements can be compared."""
    if limit is None:
        return math.inf
    return slack(risk, limit, worst) / (abs(slack(risk, limit, baseline)) or 1)
