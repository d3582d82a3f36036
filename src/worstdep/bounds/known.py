"""The dependence constraints, in the forms that a bound can use. A bound that ignores some of them is still valid."""

import itertools
import math
from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import Cut, Discretisation
from worstdep.bounds.pairs import KnownPair, has_masses
from worstdep.copulas.concordance import spearman_range
from worstdep.copulas.families import INDEPENDENT
from worstdep.copulas.structure import Pair
from worstdep.problem.constraints.core import Constraints
from worstdep.structure.graph import outcome_count
from worstdep.structure.interval_arithmetic import Interval

_RANKS_MATTER = 1e-3  # a smaller tail can be arranged freely under almost any Spearman correlation
_OF_A_KNOWN_PAIR = 0.02  # by how much its Spearman correlation may differ from that of its copula
_GROUPS, _SPEARMAN, _TAU = "the independent groups", "the bounds on Spearman", "the bounds on tau"
PEARSON, _PAIRS = "the bounds on Pearson", "the known pairs"
_IN_PART = {_TAU: "what the bounds on tau imply for Spearman", _PAIRS: "the Spearman correlations of the known pairs"}
_MOST_OUTCOMES, _MOST_ROWS = 2**18, 600  # of the programme over all outcomes; the rows are for cells, and for tables
_OF_A_RANK = (0.5, math.sqrt(1 / 12))


class CorrelationLimit(NamedTuple):
    """A side of a bound on the correlation rho of A and B, the standardised ranks (Spearman) or values (Pearson) of a
    pair. It reads E (A - B)^2 = 2 (1 - rho) <= `most`. For an upper bound, B is mirrored."""

    pair: Pair
    mirrored: bool
    most: float
    source: str
    moments: tuple[tuple[float, float], ...] = (_OF_A_RANK, _OF_A_RANK)  # the mean and sd of each

    @property
    def of_ranks(self) -> bool:
        return self.source != PEARSON

    @property
    def of_a_known_pair(self) -> bool:
        return self.source == _PAIRS

    def sides(self, cuts: Mapping[int, Cut]) -> list[Interval]:
        """The ranges of A and of B on the cells of their inputs."""
        a, b = (
            Interval(*((end - mean) / sd for end in (cuts[j].ranks if self.of_ranks else cuts[j].values)))
            for j, (mean, sd) in zip(self.pair, self.moments, strict=True)
        )
        return [a, Interval(-b.high, -b.low) if self.mirrored else b]


def squared_distance(a: Interval, b: Interval) -> Array:
    """The least of (A - B)^2 over two ranges."""
    return np.asarray(np.maximum(np.maximum(a.low - b.high, b.low - a.high), 0) ** 2)


class UsableConstraints(NamedTuple):
    groups: tuple[tuple[int, ...], ...] = ()  # mutually independent; none, or at least two
    limits: tuple[CorrelationLimit, ...] = ()
    pairs: tuple[KnownPair, ...] = ()  # one of a pair may be an input that the output does not read

    def along_with(self, other: "UsableConstraints") -> "UsableConstraints":
        """The union of two parts of one problem's constraints."""
        limits, pairs = dict.fromkeys(self.limits + other.limits), dict.fromkeys(self.pairs + other.pairs)
        return UsableConstraints(self.groups or other.groups, tuple(limits), tuple(pairs))


UNCONSTRAINED = UsableConstraints()


class Axes(NamedTuple):
    """The inputs in the order of a grid's axes. Those `joined` have a known joint distribution, and make one axis
    of the programme. Those `averaged` are independent of all others, and need no axis."""

    joined: list[int]
    free: list[int]
    averaged: list[int]
    pair: KnownPair | None  # the copula of those joined, unless they are independent

    @property
    def order(self) -> list[int]:
        return [*self.joined, *self.free, *self.averaged]


def axes_for(inputs: list[int], known: UsableConstraints) -> Axes:
    alone = [group[0] for group in known.groups if len(group) == 1]
    averaged = alone if sum(map(len, known.groups)) == len(inputs) else []
    independent = alone if len(alone) > 1 and not averaged else []
    pair = known.pairs[0] if known.pairs and not independent else None
    joined = list(pair.pair) if pair else independent
    return Axes(joined, [j for j in inputs if j not in joined + averaged], averaged, pair)


def for_a_grid(known: UsableConstraints, inputs: list[int], tail: float) -> UsableConstraints:
    """The constraints that a fine grid can use. It has room for one joint distribution."""
    layout = axes_for(inputs, UsableConstraints(known.groups))
    pairs = [pair for pair in known.pairs if {*pair.pair} <= {*layout.free} and abs(pair.copula.tau) < 1]
    pairs = [] if layout.joined else pairs[:1]
    limits = tuple(
        limit
        for limit in known.limits
        if (tail > _RANKS_MATTER or not limit.of_ranks) and limit.pair not in [p.pair for p in pairs]
    )
    return UsableConstraints(known.groups if layout.joined or layout.averaged else (), limits, tuple(pairs))


def for_all_outcomes(
    known: UsableConstraints, discretisations: Mapping[int, Discretisation]
) -> UsableConstraints | None:
    """The constraints that the programme over all outcomes can use: the table of each known or independent pair, as
    long as there are rows left. None unless the inputs are discrete, and their outcomes few."""
    if (
        outcome_count((discretisation.marginal for discretisation in discretisations.values()), _MOST_OUTCOMES)
        == math.inf
    ):
        return None
    sizes = {j: len(discretisation.atoms) - 1 for j, discretisation in discretisations.items()}
    kept = set(sizes) - set(axes_for(sorted(sizes), UsableConstraints(known.groups)).averaged)
    across = (pair for two in itertools.combinations(known.groups, 2) for pair in itertools.product(*two))
    pairs = [*known.pairs, *(KnownPair(pair, INDEPENDENT) for pair in across)]
    pairs = [pair for pair in pairs if {*pair.pair} <= kept]
    limits = tuple(limit for limit in known.limits if limit.pair not in [p.pair for p in pairs])
    rows = np.cumsum([math.prod(sizes[j] for j in pair.pair) for pair in pairs])
    used = UsableConstraints(known.groups, limits, tuple(pairs[: np.searchsorted(rows, _MOST_ROWS, "right")]))
    joined = math.prod(sizes[j] for j in axes_for(sorted(sizes), used).joined)
    return used if max(joined, sum(sizes.values())) <= _MOST_ROWS else None


def usable(constraints: Constraints, discretisations: Mapping[int, Discretisation]) -> UsableConstraints:
    """The constraints that bear on these inputs, with each bound on a correlation as one or two limits."""
    groups = tuple(kept for group in constraints.groups if (kept := tuple(j for j in group if j in discretisations)))
    limits = [
        CorrelationLimit(pair, mirrored, 2 * (1 - least), source)
        for pair, low, high, source in _correlation_bounds(constraints, discretisations)
        for mirrored, least in ((False, low), (True, -high))
        if least > -1
    ]
    limits = [
        limit if limit.of_ranks else limit._replace(moments=tuple(discretisations[j].moments for j in limit.pair))
        for limit in limits
        if limit.of_ranks or all(discretisations[j].moments[1] > 0 for j in limit.pair)
    ]
    pairs = (
        KnownPair(pair, copula, frozenset(k for k, pairs in enumerate(constraints.matrices) if pair in pairs))
        for pair, copula in constraints.known.items()
        if has_masses(copula) and any(j in discretisations for j in pair)
    )
    return UsableConstraints(groups if len(groups) > 1 else (), tuple(limits), tuple(pairs))


def _correlation_bounds(constraints: Constraints, inputs: Collection[int]) -> list[tuple[Pair, float, float, str]]:
    """The range of Spearman's or Pearson's rho for each constrained pair, as wide as the search may take it."""
    found = []
    for pair, copula in constraints.known.items():
        rho = constraints.scales.under(copula, pair, "spearman")
        found.append((pair, rho - _OF_A_KNOWN_PAIR, rho + _OF_A_KNOWN_PAIR, _PAIRS))
    for bound in constraints.bounds.values() if constraints.bounds_on == "ordinary" else ():
        slack = constraints.tolerance(bound.pair)
        low, high = bound.low - slack, bound.high + slack
        if bound.measure == "tau":
            found.append((bound.pair, *spearman_range(max(low, -1), min(high, 1)), _TAU))
        else:
            found.append((bound.pair, low, high, _SPEARMAN if bound.measure == "spearman" else PEARSON))
    return [entry for entry in found if all(j in inputs for j in entry[0])]


def in_words(constraints: Constraints, used: UsableConstraints) -> tuple[list[str], list[str]]:
    """What a bound uses, and what it ignores."""
    kinds = {"spearman": _SPEARMAN, "tau": _TAU, "pearson": PEARSON}
    stated = [_GROUPS] if constraints.groups else []
    stated += [_PAIRS] if constraints.known else []
    stated += dict.fromkeys(kinds[bound.measure] for bound in constraints.bounds.values())
    phrases = {limit.source: _IN_PART.get(limit.source, limit.source) for limit in used.limits}
    if used.groups:
        phrases[_GROUPS] = _GROUPS
    pairs = [pair for pair in constraints.known if any(pair == known.pair for known in used.pairs)]
    if len(pairs) == len(constraints.known) > 0:
        phrases[_PAIRS] = _PAIRS
    elif pairs:
        phrases[_PAIRS] = f"what is known of {constraints.listed(pairs)}"
    uses = [phrases[kind] for kind in stated if kind in phrases]
    return uses, [f"the rest of {kind}" if kind in phrases else kind for kind in stated if kind not in uses]
