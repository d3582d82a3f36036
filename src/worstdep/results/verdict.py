"""Whether the limit holds. Every verdict that is stored or shown comes from `decide`.

A search can show that a limit breaks. Only the other side can show that it holds:

    beyond            the whole interval of a copula lies past the limit
    within, proven    an outer bound lies within the limit
    within            the whole interval lies within the limit, and no diagnostic blocks
    within            so does an estimated bound, and no diagnostic blocks but those of a narrower search
    undecided         all else

What a search may have missed is therefore always a blocking diagnostic: methods/cautions.py has those of a whole run.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from worstdep.diagnostics import Diagnostic, blocking
from worstdep.problem.spec import Spec

#: That a search under knowledge left copulas out. An estimated bound covers them all, but rests on samples itself.
_LEFT_OUT = ("narrower_family", "not_searched", "not_settled")


class Decision(NamedTuple):
    verdict: str | None  # None without a limit
    proven: bool = False


def decide(
    problem: Spec, interval: Sequence[float], diagnostics: Iterable[Diagnostic],
    outer_bound: float | None = None, estimated_bound: float | None = None,
) -> Decision:  # fmt: skip
    """Diagnostics are doubts about sampling and searching. A proof rests on neither, so they do not withhold it."""
    if problem.limit is None:
        return Decision(None)
    sign = problem.risk.sign
    harshest, mildest = sorted(sign * (end - problem.limit) for end in interval)
    if mildest < 0:
        return Decision("beyond")
    if outer_bound is not None and sign * (outer_bound - problem.limit) > 0:
        return Decision("within", proven=True)
    doubts = {diagnostic.code for diagnostic in blocking(diagnostics)}
    if harshest > 0 and not doubts:
        return Decision("within")
    covered = "narrower_family" in doubts and doubts.issubset(_LEFT_OUT)
    if harshest > 0 and covered and estimated_bound is not None and sign * (estimated_bound - problem.limit) > 0:
        return Decision("within")
    return Decision("undecided")


def needs_an_estimate(
    problem: Spec, interval: Sequence[float], diagnostics: Sequence[Diagnostic], outer_bound: float | None
) -> bool:
    """Whether an estimated bound that clears the limit would change the verdict."""
    without = decide(problem, interval, diagnostics, outer_bound)
    return decide(problem, interval, diagnostics, outer_bound, problem.risk.sign * math.inf) != without


def could_clear(problem: Spec, interval: Sequence[float]) -> bool:
    """Whether this interval would be `within` if nothing were in doubt."""
    return decide(problem, interval, []).verdict == "within"


def contradicts(sign: int, interval: Sequence[float], outer_bound: float) -> bool:
    """Whether all of an attained value's interval lies past the bound. A result of format 1 can hold such a bound."""
    return max(sign * end for end in interval) < sign * outer_bound
