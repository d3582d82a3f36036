"""The dependence constraints. This one object says whether a copula satisfies them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import combinations, product
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.families import FIXED_TAU, GAUSSIAN, Copula, Family
from worstdep.copulas.foreign import Sampled
from worstdep.copulas.structure import Edge, Pair, ordered
from worstdep.copulas.vine import Vine
from worstdep.files.record import ColumnRecord
from worstdep.problem.constraints.cliques import Block, clique_cover, is_clique
from worstdep.problem.constraints.construction import Construction, construction_of
from worstdep.problem.constraints.copula_correlations import CopulaCorrelations
from worstdep.problem.constraints.correlation import MEASURES, Scales
from worstdep.problem.constraints.partials import rho_of

#: By how much a correlation may miss its bounds, at most.
TOLERANCE = 0.005
_OF_THE_JOINT = 0.01  # the share by which the probability that two events occur together may miss its own
_LISTED = 5


class Bound(NamedTuple):
    pair: Pair
    measure: str  # "tau", "spearman" or "pearson"
    low: float
    high: float


@dataclass(frozen=True)
class Constraints:
    """Known pairs, bounds on correlations and independent groups. The fields with a repr enter a problem's digest."""

    families: tuple[Family, ...]
    known: dict[Pair, Copula]  # without the pairs across `groups`
    bounds: dict[Pair, Bound]
    bounds_on: str  # "ordinary": the tau of the two inputs; "edges": the tau of their edge, maybe a conditional one
    groups: tuple[tuple[int, ...], ...]  # mutually independent
    scales: Scales = field(repr=False, compare=False)
    #: For each known pair, the measure in which it was given, or "parameter", and its value in that.
    given_as: dict[Pair, tuple[str, float]] = field(default_factory=dict, repr=False)
    #: For each matrix with a `family`, the pairs that have that family. Only these say more than their pairs do.
    matrices: tuple[frozenset[Pair], ...] = field(default=(), repr=False)
    readings: tuple[ColumnRecord, ...] = field(default=(), repr=False, compare=False)  # of the files that it comes from
    cautions: tuple[str, ...] = field(default=(), repr=False, compare=False)  # whole sentences for the user

    @property
    def anything(self) -> bool:
        return bool(self.known or self.bounds or self.groups)

    @cached_property
    def across(self) -> frozenset[Pair]:
        """The pairs whose inputs are in two different groups."""
        return frozenset(ordered(*pair) for two in combinations(self.groups, 2) for pair in product(*two))

    @cached_property
    def blocks(self) -> list[Block]:
        """The sets of three or more inputs whose joint copula is stated, by a matrix with a `family` and no gap among
        them. It is Gaussian or Student. A pair of a block is in `known` or in `across`."""
        return [block for pairs in self.matrices for block in clique_cover(pairs, pairs)]

    @cached_property
    def pairwise_only(self) -> list[Block]:
        """The sets of inputs among which every pair is known or independent, but whose joint copula is left open."""
        cliques = clique_cover(self.across.union(self.known), self.known)
        return [inputs for inputs in cliques if not self.determines(inputs)]

    def determines(self, inputs: Iterable[int]) -> bool:
        """Whether the constraints leave these inputs one joint copula.

        The pairs of three inputs do not: three can be independent in pairs while any two fix the third. It takes a
        matrix with a `family`, or independent groups that are each determined. Two inputs with a known tau of 1 or -1
        count as one."""
        same = self._representatives
        distinct = {same[j] for j in inputs}
        if len(distinct) < 2:
            return True
        if any(is_clique(distinct, pairs) for pairs in self.matrices):
            return True
        if any(distinct <= stated for stated in self._stated_jointly):
            return True
        parts = [part for group in self.groups if (part := distinct & {same[j] for j in group})]
        return len(parts) > 1 and set().union(*parts) == distinct and all(map(self.determines, parts))

    @cached_property
    def _representatives(self) -> list[int]:
        """For each input, one that stands for all that are comonotone or countermonotone with it."""
        tied = DisjointSet(range(len(self.scales.names)))
        for pair, copula in self.known.items():
            if abs(copula.tau) == 1:
                tied.merge(*pair)
        return [tied[j] for j in range(len(tied))]

    @cached_property
    def _stated_jointly(self) -> list[set[int]]:
        """The known pairs and the blocks, with each input replaced by its representative. That fills no gap."""
        return [{self._representatives[j] for j in inputs} for inputs in (*self.known, *self.blocks)]

    @cached_property
    def student_blocks(self) -> list[Block]:
        """The sets of inputs to which every vine gives a multivariate t copula, as all their pairs are Student."""
        dfs = sorted({copula.df for copula in self.known.values() if copula.df is not None})
        graphs = [{pair for pair, copula in self.known.items() if copula.df == df} for df in dfs]
        return sorted(block for pairs in graphs for block in clique_cover(pairs, pairs))

    @cached_property
    def in_student_blocks(self) -> frozenset[Pair]:
        return frozenset(pair for block in self.student_blocks for pair in combinations(block, 2))

    def fixes(self, edge: Edge) -> bool:
        """Whether this edge has the same copula in all vines that satisfy the constraints."""
        known = edge.pair in self.in_student_blocks or (edge.pair in self.known and not edge.given)
        return known or edge.pair in self.across

    def label(self, inputs: Iterable[int]) -> str:
        return self.scales.label(inputs)

    def listed(self, pairs: Iterable[Iterable[int]]) -> str:
        labels = [self.label(pair) for pair in pairs]
        return ", ".join(labels[:_LISTED]) + (", ..." if len(labels) > _LISTED else "")

    def standardised(self, j: int, measure: str, u: Array) -> Array:
        """Input j at the uniforms u, with mean 0 and variance 1: its rank for spearman, and its value for pearson."""
        return self.scales.of(j, measure).at(u)

    def tolerance(self, pair: Pair) -> float:
        """By how much the pair's correlation may miss its bounds. Two events with the odds a and b occur together with
        a probability in proportion to Pearson's correlation plus sqrt(a b). If they are rare, TOLERANCE can be most of
        that, so they are held closer."""
        _, measure, low, high = self.bounds[pair]
        if measure != "pearson":
            return TOLERANCE
        by_chance = math.sqrt(math.prod(self.scales.of(j, measure).odds for j in pair))
        return min(TOLERANCE, _OF_THE_JOINT * (min(abs(low), abs(high)) + by_chance))

    def tau_span(self, bound: Bound, family: Family) -> tuple[float, float]:
        """The taus at which a family meets a bound. The ends are reversed if it lacks the sign that it needs."""
        (least, most), (pair, measure, low, high) = family.span, bound
        if measure != "tau" and not (high < 0 == least or low > 0 == most):
            low, high = (self.scales.tau_for(family, pair, measure, end) for end in (low, high))
        return max(low, least), min(high, most)

    def gaussian_spans(self, bounds: Iterable[Bound]) -> dict[Pair, tuple[float, float]]:
        """The least and greatest parameter of each pair in a Gaussian copula with the known taus and these bounds."""
        taus = dict.fromkeys(self.across, (0.0, 0.0))
        taus |= {pair: (copula.tau, copula.tau) for pair, copula in self.known.items()}
        taus |= {bound.pair: self.tau_span(bound, GAUSSIAN) for bound in bounds}
        return {pair: (rho_of(low), rho_of(high)) for pair, (low, high) in taus.items()}

    def correlations(self, dependence: Vine | Boxes) -> dict[Pair, float]:
        """The correlation of each bounded pair, in the measure of its bound."""
        if self.bounds_on == "edges" and isinstance(dependence, Vine):
            taus = {edge.pair: copula.tau for edge, copula in dependence.dependent()}
            return {pair: taus.get(pair, 0.0) for pair in self.bounds}
        measured = CopulaCorrelations(dependence, self.scales)
        return {pair: measured.of(pair, bound.measure) for pair, bound in self.bounds.items()}

    def broken_by(self, dependence: Vine | Boxes) -> list[str]:
        """The constraints that a copula does not satisfy, in words. Independence and known copulas must hold by
        construction. Correlations are measured, and may miss their bounds by their tolerance."""
        construction = construction_of(dependence)
        broken = self._missing_copulas(construction)
        for pair, value in self.correlations(dependence).items():
            _, measure, low, high = self.bounds[pair]
            slack = self.tolerance(pair)
            if not low - slack <= value <= high + slack:
                allowed = f"not {low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"outside {low:.3g} to {high:.3g}"
                shown = round(value, math.ceil(-math.log10(slack))) + 0.0
                broken.append(f"{self.label(pair)} has {MEASURES[measure]} {shown:g}, {allowed}")
        if self.bounds and isinstance(dependence, Sampled) and not broken:
            broken.append("it can only be sampled, and a sample cannot show that its correlations are within bounds")
        if self.groups and not construction.are_independent(self.groups):
            broken.append(f"it is not built to keep {self._groups()} independent")
        return broken

    def statements(self) -> list[str]:
        """The constraints, in words."""
        said = [f"{self._groups()} are independent of each other"] if self.groups else []
        said += [f"{self.label(pair)} is known: {self._known(pair)}" for pair in self.known]
        said += [f"{self.label(block)} have the joint copula of their matrix" for block in self.blocks]
        on = " on its edge" if self.bounds_on == "edges" else ""
        return said + [
            f"{self.label(pair)} has {MEASURES[measure]} between {low:.4g} and {high:.4g}{on}"
            for pair, measure, low, high in self.bounds.values()
        ]

    def _missing_copulas(self, construction: Construction) -> list[str]:
        missing = [
            f"it is not built to give {self.label(pair)} the known {copula.family} copula"
            for pair, copula in self.known.items()
            if not construction.has_pair(pair, copula)
        ]
        return missing or [
            f"it is not built to give {self.label(block)} their known joint copula"
            for block in self.blocks
            if not construction.is_elliptical(block)
        ]

    def _groups(self) -> str:
        *most, last = (self.label(group) if len(group) > 1 else self.scales.names[group[0]] for group in self.groups)
        return f"{', '.join(most)} and {last}"

    def _known(self, pair: Pair) -> str:
        copula = self.known[pair]
        if copula.family in FIXED_TAU:
            return copula.family
        words = [copula.family]
        if copula.rotation:
            words.append(f"rotation {copula.rotation}")
        if copula.df is not None:
            words.append(f"df {copula.df:g}")
        measure, value = self.given_as.get(pair, ("tau", copula.tau))
        if measure in ("spearman", "pearson"):
            words.append(f"{MEASURES[measure]} {value:.4g}")
        return ", ".join([*words, f"tau {copula.tau:.3g}"])
