"""The dependence constraints, in the forms that a bound can use. A bound that ignores some of them is still valid."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import Cut, Discretisation
from worstdep.bounds.pairs import KnownPair, has_masses
from worstdep.copulas.concordance import spearman_range
from worstdep.copulas.structure import Pair, ordered
from worstdep.problem.constraints.core import Constraints
from worstdep.structure.interval_arithmetic import Interval

_OF_A_KNOWN_PAIR = 0.02  # by how much its Spearman correlation may differ from that of its copula
_GROUPS, _SPEARMAN, _TAU = "the independent groups", "the bounds on Spearman", "the bounds on tau"
PEARSON, _PAIRS = "the bounds on Pearson", "the known pairs"
_IN_PART = {_TAU: "what the bounds on tau imply for Spearman", _PAIRS: "the Spearman correlations of the known pairs"}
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


class UsableConstraints(NamedTuple):
    groups: tuple[tuple[int, ...], ...] = ()  # mutually independent; none, or at least two
    limits: tuple[CorrelationLimit, ...] = ()
    pairs: tuple[KnownPair, ...] = ()  # one of a pair may be an input that the output does not read
    gaussian_matrices: tuple[frozenset[Pair], ...] = ()  # the pairs of each. Those alone allow other joint copulas

    def along_with(
        self, groups: tuple = (), limits: Iterable[CorrelationLimit] = (), pairs: Iterable[KnownPair] = ()
    ) -> "UsableConstraints":
        """These constraints and some more of the same problem."""
        return UsableConstraints(self.groups or groups, tuple({*self.limits, *limits}), tuple({*self.pairs, *pairs}))

    def correlations(self, block: Sequence[int]) -> Array:
        """The correlation matrix of a block of Gaussian pairs."""
        stated = {known.pair: known.copula for known in self.pairs}
        return np.array([[1.0 if i == j else stated[ordered(i, j)].parameter for i in block] for j in block])


UNCONSTRAINED = UsableConstraints()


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
    pairs = [KnownPair(pair, copula) for pair, copula in constraints.known.items() if has_masses(copula)]
    pairs = [known for known in pairs if any(j in discretisations for j in known.pair)]
    gaussian = {known.pair for known in pairs if known.copula.is_gaussian}
    matrices = tuple(matrix & gaussian for matrix in constraints.matrices if matrix & gaussian)
    return UsableConstraints(groups if len(groups) > 1 else (), tuple(limits), tuple(pairs), matrices)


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
