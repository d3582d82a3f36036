"""What is known of the dependence, in the forms that a bound can use. To leave any of it out keeps a bound valid."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.structure import Pair
from worstdep.models.ranges import Range
from worstdep.problem.knowledge import TOLERANCE, Knowledge

_OF_A_KNOWN_PAIR = 0.02  # by how much its Spearman correlation may differ from that of its copula
_GROUPS, _SPEARMAN, _TAU = "the independent groups", "the bounds on Spearman", "the bounds on tau"
_PEARSON, _PAIRS = "the bounds on Pearson", "the known pairs"
_IN_PART = {_TAU: "what the bounds on tau imply for Spearman", _PAIRS: "the Spearman correlations of the known pairs"}


class RankLimit(NamedTuple):
    """A side of a bound on Spearman's rho, as E (U - V)^2 = (1 - rho) / 6 and E (U + V - 1)^2 = (1 + rho) / 6."""

    pair: Pair
    mirrored: bool  # whether V stands for 1 - V
    most: float
    source: str

    def cost(self, u: Range, v: Range) -> Range:
        v = Range(1 - v.high, 1 - v.low) if self.mirrored else v
        nearest: Array = np.maximum(np.maximum(u.low - v.high, v.low - u.high), 0)
        return Range(nearest**2, np.maximum(u.high - v.low, v.high - u.low) ** 2)


class Known(NamedTuple):
    groups: tuple[tuple[int, ...], ...] = ()  # mutually independent; none, or at least two
    ranks: tuple[RankLimit, ...] = ()


def usable(knowledge: Knowledge, inputs: Collection[int]) -> Known:
    groups = tuple(kept for group in knowledge.groups if (kept := tuple(j for j in group if j in inputs)))
    ranks = [
        RankLimit(pair, mirrored, (1 - least) / 6, source)
        for pair, low, high, source in _spearman_bounds(knowledge)
        for mirrored, least in ((False, low), (True, -high))
        if least > -1 and all(j in inputs for j in pair)
    ]
    return Known(groups if len(groups) > 1 else (), tuple(ranks))


def _spearman_bounds(knowledge: Knowledge) -> list[tuple[Pair, float, float, str]]:
    found = []
    for pair, copula in knowledge.known.items():
        rho = knowledge.scales.under(copula, pair, "spearman")
        found.append((pair, rho - _OF_A_KNOWN_PAIR, rho + _OF_A_KNOWN_PAIR, _PAIRS))
    for pair, measure, low, high in knowledge.bounds.values() if knowledge.bounds_on == "ordinary" else ():
        low, high = low - TOLERANCE, high + TOLERANCE
        if measure == "spearman":
            found.append((pair, low, high, _SPEARMAN))
        elif measure == "tau":
            found.append((pair, _least_spearman(low), -_least_spearman(-high), _TAU))
    return found


def _least_spearman(tau: float) -> float:
    """The inequalities of Daniels, and of Durbin and Stuart."""
    return (3 * tau - 1) / 2 if tau >= 0 else (max(1 + tau, 0) ** 2 - 2) / 2


def in_words(knowledge: Knowledge, used: Known) -> tuple[list[str], list[str]]:
    """What a bound uses, and what it sets aside."""
    kinds = {"spearman": _SPEARMAN, "tau": _TAU, "pearson": _PEARSON}
    stated = [_GROUPS] if knowledge.groups else []
    stated += [_PAIRS] if knowledge.known else []
    stated += dict.fromkeys(kinds[bound.measure] for bound in knowledge.bounds.values())
    sources = {limit.source for limit in used.ranks} | ({_GROUPS} if used.groups else set())
    uses = [_IN_PART.get(kind, kind) for kind in stated if kind in sources]
    aside = [f"the rest of {kind}" if kind in sources else kind for kind in stated if kind not in uses]
    return uses, aside
