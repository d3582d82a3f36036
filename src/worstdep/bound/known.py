"""What is known of the dependence, in the forms that a bound can use. To leave any of it out keeps a bound valid."""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bound.cells import masses_between
from worstdep.constraints.knowledge import TOLERANCE, Knowledge
from worstdep.copulas.concordance import spearman_range
from worstdep.copulas.structure import Pair
from worstdep.models.interval_arithmetic import Interval

_RANKS_MATTER = 1e-3  # a smaller tail can be arranged freely under almost any Spearman correlation
_NEARLY_ONE = 0.9999
_MASS_ERROR = 1e-14  # added to that of each box under a Gaussian copula, so that none is too small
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

    def cost(self, u: Interval, v: Interval) -> Interval:
        v = Interval(1 - v.high, 1 - v.low) if self.mirrored else v
        nearest: Array = np.maximum(np.maximum(u.low - v.high, v.low - u.high), 0)
        return Interval(nearest**2, np.maximum(u.high - v.low, v.high - u.low) ** 2)


class GaussianPair(NamedTuple):
    pair: Pair
    correlation: float

    def masses(self, one: Array, other: Array) -> Array:
        """Of the boxes between these normal scores. The first and the last stand for infinity."""
        if self.correlation == 0:
            return np.outer(masses_between(one), masses_between(other))
        below = np.zeros((len(one), len(other)))
        below[1:-1, 1:-1] = _both_below(one[1:-1, None], other[1:-1], self.correlation)
        below[1:, -1], below[-1, 1:] = special.ndtr(np.r_[one[1:-1], np.inf]), special.ndtr(np.r_[other[1:-1], np.inf])
        return np.maximum(np.diff(np.diff(below, axis=0), axis=1), 0) + _MASS_ERROR


def _both_below(h: Array, k: Array, rho: float) -> Array:
    """Owen's formula for the bivariate normal distribution function."""
    h, k = np.where(h == 0, 1e-100, h), np.where(k == 0, 1e-100, k)
    root = math.sqrt((1 - rho) * (1 + rho))
    parts = special.owens_t(h, (k - rho * h) / (h * root)) + special.owens_t(k, (h - rho * k) / (k * root))
    return np.asarray((special.ndtr(h) + special.ndtr(k)) / 2 - parts - 0.5 * (h * k < 0))


class UsableKnowledge(NamedTuple):
    groups: tuple[tuple[int, ...], ...] = ()  # mutually independent; none, or at least two
    ranks: tuple[RankLimit, ...] = ()
    pairs: tuple[GaussianPair, ...] = ()  # no two share an input, and both inputs of each are in one group, or in none


class Axes(NamedTuple):
    """The inputs in the order of a grid's axes. Those `joined` have a known joint law, and make one axis of the
    programme. Those `averaged` are independent of all others, and need no axis."""

    joined: list[int]
    free: list[int]
    averaged: list[int]

    @property
    def order(self) -> list[int]:
        return [*self.joined, *self.free, *self.averaged]


def axes_for(inputs: list[int], known: UsableKnowledge) -> Axes:
    alone = [group[0] for group in known.groups if len(group) == 1]
    averaged = alone if sum(map(len, known.groups)) == len(inputs) else []
    joined = list(known.pairs[0].pair) if known.pairs else alone if len(alone) > 1 and not averaged else []
    return Axes(joined, [j for j in inputs if j not in joined + averaged], averaged)


def for_a_sum(known: UsableKnowledge) -> UsableKnowledge:
    return known._replace(ranks=())


def for_a_grid(known: UsableKnowledge, inputs: list[int], tail: float) -> UsableKnowledge:
    """The part that a grid can use. It has room for one joint law."""
    layout = axes_for(inputs, UsableKnowledge(known.groups))
    pairs = () if layout.joined else known.pairs[:1]
    ranks = tuple(limit for limit in known.ranks if tail > _RANKS_MATTER and limit.pair not in [p.pair for p in pairs])
    return UsableKnowledge(known.groups if layout.joined or layout.averaged else (), ranks, pairs)


def usable(knowledge: Knowledge, inputs: Collection[int]) -> UsableKnowledge:
    def is_open(pair: Pair) -> bool:
        return all(j in inputs for j in pair) and pair not in knowledge.across

    groups = tuple(kept for group in knowledge.groups if (kept := tuple(j for j in group if j in inputs)))
    groups = groups if len(groups) > 1 else ()
    ranks = [
        RankLimit(pair, mirrored, (1 - least) / 6, source)
        for pair, low, high, source in _spearman_bounds(knowledge)
        for mirrored, least in ((False, low), (True, -high))
        if least > -1 and is_open(pair)
    ]
    pairs: list[GaussianPair] = []
    for (i, j), copula in knowledge.known.items():
        apart = any((i in group) != (j in group) for group in groups)
        taken = any({i, j} & {*other.pair} for other in pairs)
        if copula.is_gaussian and abs(copula.parameter) < _NEARLY_ONE and is_open((i, j)) and not (apart or taken):
            pairs.append(GaussianPair((i, j), copula.parameter))
    return UsableKnowledge(groups, tuple(ranks), tuple(pairs))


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
            found.append((pair, *spearman_range(max(low, -1), min(high, 1)), _TAU))
    return found


def in_words(knowledge: Knowledge, used: UsableKnowledge) -> tuple[list[str], list[str]]:
    """What a bound uses, and what it sets aside."""
    kinds = {"spearman": _SPEARMAN, "tau": _TAU, "pearson": _PEARSON}
    stated = [_GROUPS] if knowledge.groups else []
    stated += [_PAIRS] if knowledge.known else []
    stated += dict.fromkeys(kinds[bound.measure] for bound in knowledge.bounds.values())
    phrases = {limit.source: _IN_PART.get(limit.source, limit.source) for limit in used.ranks}
    if used.groups:
        phrases[_GROUPS] = _GROUPS
    if len(used.pairs) == len(knowledge.known) > 0:
        phrases[_PAIRS] = _PAIRS
    elif used.pairs:
        phrases[_PAIRS] = f"what is known of {knowledge.listed(known.pair for known in used.pairs)}"
    uses = [phrases[kind] for kind in stated if kind in phrases]
    return uses, [f"the rest of {kind}" if kind in phrases else kind for kind in stated if kind not in uses]
