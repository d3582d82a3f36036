"""The vines that a case allows. Every vine that a search evaluates comes through `Space.admit`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula, Family
from worstdep.copulas.structure import Pair, Structure, c_vine, d_vine, ordered
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.problem.constraints.cliques import linked
from worstdep.problem.constraints.core import Bound, Constraints
from worstdep.problem.constraints.nearest_correlation import limits, most_independent
from worstdep.problem.constraints.partials import fit, tau_of
from worstdep.problem.constraints.projection import Projection

_FEW_CYCLES = 6  # as among five inputs
_WIDENING = 0.7  # of their tolerance: by how much bounds may be missed if no vine meets them


class Space:
    """Known pairs go to the first tree, where their copula holds as given. One that would close a cycle there goes
    higher, and is held to its known value. A Student block is a whole vine of its own, which nothing moves.
    Independent groups get their edges before any other input does."""

    def __init__(self, constraints: Constraints) -> None:
        self.names, self.families, self.constraints = constraints.scales.names, constraints.families, constraints
        known, bounds = constraints.known, constraints.bounds
        self.varying = varying = constraints.scales.varying
        self.free = [pair for pair in combinations(varying, 2) if pair not in known and pair not in constraints.across]
        #: The pairs whose bounds exclude 0. They are part of every vine.
        self.forced = [pair for pair, bound in bounds.items() if not bound.low <= 0 <= bound.high]
        self._ordinary = bounds if constraints.bounds_on == "ordinary" else {}
        self._members = {j for group in constraints.groups for j in group}
        self._outsiders = [j for j in varying if j not in self._members]

        # Independent pairs last: they are the easiest to hold from a higher tree.
        ranked = sorted(known, key=lambda pair: (known[pair].is_gaussian, known[pair] == INDEPENDENT))
        # In a Student block, a group's members come first, so that none is conditioned on an input from outside.
        orders = [sorted(block, key=lambda j: j not in self._members) for block in constraints.student_blocks]
        blocks = [pair for order in orders for pair in c_vine(order)]
        structure = Structure(len(self.names)).with_pairs([*blocks, *self._group_pairs(ranked), *ranked])
        self._held = [pair for pair in known if not constraints.fixes(structure.edges[structure.index[pair]])]
        #: The known pairs in place, and all else as independent as they allow.
        self.baseline = self._find_baseline(structure)
        self.baseline_allowed = self._meets_the_bounds(self.baseline, slack=0)
        self._projection, self._start = self._find_start()

    @cached_property
    def is_one_copula(self) -> bool:
        """Whether the baseline is the only copula allowed."""
        return self.baseline_allowed and self.constraints.determines(self.varying)

    @property
    def has_start(self) -> bool:
        """False if no vine was found that meets the bounds, though a copula of another kind may."""
        return self._start is not None

    @property
    def start(self) -> Vine:
        if self._start is None:
            raise InputError(
                "dependence.bounds: no vine was found that meets all bounds and known pairs together. Use "
                "method=couple, which tries copulas of any kind. Or they may contradict each other: widen the "
                f"bounds of {self.constraints.listed(self.forced or self.constraints.bounds)}."
            )
        return self._start

    def label(self, pair: Pair) -> str:
        return self.constraints.label(pair)

    def span(self, structure: Structure, pair: Pair, family: Family) -> tuple[float, float] | None:
        """The taus to search on a pair's edge; None if the family's signs and the bounds have none in common."""
        if pair not in self.constraints.bounds:
            return family.span
        if pair in self._ordinary and structure.edges[structure.index[pair]].given:
            return family.span  # `admit` holds the ordinary correlation
        low, high = self.constraints.tau_span(self.constraints.bounds[pair], family)
        return (low, high) if low <= high else None

    def family_for(self, structure: Structure, pair: Pair, preferred: Family) -> tuple[Family, tuple[float, float]]:
        """`preferred`, or else the first family that can meet the pair's bounds, with its span."""
        for family in (preferred, *self.families):
            if span := self.span(structure, pair, family):
                return family, span
        raise InputError(f"No rotation in dependence.families has the sign that the bounds of {self.label(pair)} need.")

    def on(self, structure: Structure) -> Vine:
        """The starting vine on a structure that has the known pairs in the same places."""
        start = self.start.structure
        for pair in self.constraints.known:
            if pair not in structure.index or structure.edges[structure.index[pair]] != start.edges[start.index[pair]]:
                raise InputError(
                    f"The known pair {self.label(pair)} must be in the first tree of method.structure. "
                    "If known pairs form a cycle, give it as a ranked list."
                )
        structure = structure.with_pairs(self._group_pairs([]))
        for edge in structure.edges:
            closed = next((group for group in self.constraints.groups if {*edge.pair} <= {*group}), self._members)
            if {*edge.pair} <= self._members and not edge.given <= {*closed}:
                raise InputError(
                    f"method.structure makes {self.label(edge.pair)} conditional on an input from outside, so the "
                    "groups would not be independent. Give it as a ranked list."
                )
        kept = {edge.pair: copula for edge, copula in self.start.dependent()}
        return Vine.independent(self.names).on(structure).with_copulas(kept)

    def admit(self, vine: Vine) -> Vine | None:
        """The vine with any correlation that breaks a bound moved onto it, or None if that cannot be done."""
        return self._within_edge_bounds(self._projection.admit(vine))

    def _group_pairs(self, known: Sequence[Pair]) -> list[Pair]:
        """The pairs within the independent groups, ranked so that each group is a sub-vine, and all together are one.

        With independent edges between the groups, no link to an outsider (an input in no group) can then make them
        dependent. Without outsiders, no edge ever joins two groups, and none is needed."""
        if not self._outsiders:
            return []
        stated = [*known, *self.forced, *self.constraints.bounds]
        pairs = [pair for pair in stated if {*pair} <= self._members]
        pairs += [pair for group in self.constraints.groups for pair in d_vine(group)]
        for outsider in self._outsiders:  # the members that it has a pair with become neighbours
            pairs += d_vine(sorted({j for pair in stated if outsider in pair for j in pair} & self._members))
        return [ordered(*pair) for pair in pairs + c_vine(sorted(self._members))]

    def _find_baseline(self, structure: Structure) -> Vine:
        """The vine on this structure that has the known pairs, and is otherwise as independent as they allow."""
        constraints, held = self.constraints, set(self._held)
        fixed = {pair: copula for pair, copula in constraints.known.items() if pair not in held}
        vine = Vine.independent(self.names).on(structure).with_copulas(fixed)
        if not held and not constraints.student_blocks:
            return vine
        low, high = limits(len(self.names), constraints.gaussian_spans([]))
        vine = vine.with_copulas(self._student_edges(structure, low, high))
        if not held:
            return vine
        if found := Projection(constraints, held, {}, GAUSSIAN).from_matrix(vine, most_independent(low, high)):
            return found
        raise self._cycle_error(self._held)

    def _student_edges(self, structure: Structure, low: Array, high: Array) -> dict[Pair, Copula]:
        """The pair copulas on the edges of the Student blocks.

        A multivariate t copula is a vine: each edge is a Student pair with the partial correlation, and with one more
        degree of freedom for each input that it is given (Joe, 2014, Dependence Modeling with Copulas, section 3.9)."""
        partials, copulas = fit(structure, [0.0] * len(structure.edges), low, high).partials, {}
        for block in self.constraints.student_blocks:
            for pair in combinations(block, 2):
                given, stated = structure.edges[structure.index[pair]].given, self.constraints.known[pair]
                if pair in copulas or not given <= {*block}:
                    raise self._cycle_error([pair])
                tau = tau_of(partials[structure.index[pair]]) if given else stated.tau
                copulas[pair] = Copula("student", tau, 0, (stated.df or 0.0) + len(given))
        return copulas

    def _cycle_error(self, closing: Sequence[Pair]) -> InputError:
        constraints = self.constraints
        through = ", also one through independent groups," if constraints.groups else ""
        return InputError(
            f"dependence.known: no vine was found in which all known pairs hold, as {constraints.listed(closing)} "
            f"closes a cycle of them. A cycle{through} can hold only Gaussian and independent pairs, unless it lies "
            "in a Student matrix with no gaps. Make its pairs Gaussian, or state one as bounds."
        )

    def _meets_the_bounds(self, vine: Vine, slack: float) -> bool:
        bounds, values = self.constraints.bounds, self.constraints.correlations(vine)
        return all(bounds[pair].low - slack <= value <= bounds[pair].high + slack for pair, value in values.items())

    def _within_edge_bounds(self, vine: Vine | None) -> Vine | None:
        """The vine, or None if the bounds are on edges and holding the known pairs has moved an edge out of them."""
        if vine is None or self.constraints.bounds_on == "ordinary":
            return vine
        return vine if self._meets_the_bounds(vine, slack=1e-9) else None

    def _defers_edges(self) -> bool:
        """Whether bounded pairs get their edges only when a search links them. It gains most with few bounds on tau."""
        pairs = [*self.constraints.known, *self._ordinary]
        cycles = len(pairs) - len(self.varying) + len(linked(self.varying, pairs))
        only_tau = all(bound.measure == "tau" for bound in self._ordinary.values())
        return only_tau and cycles <= _FEW_CYCLES and not self.constraints.groups

    def _find_start(self) -> tuple[Projection, Vine | None]:
        """The projection onto the constraints, and a first vine that satisfies them if any is found. It tries the
        case's families, then the Gaussian, and at last the bounds widened within their tolerance."""
        attempts = [(GAUSSIAN, self._ordinary), (GAUSSIAN, _widened(self._ordinary, self.constraints))]
        if GAUSSIAN not in self.families:
            attempts.insert(0, (self.families[0], self._ordinary))
        structure = self.baseline.structure.with_pairs(self.forced)
        if not self._defers_edges():
            structure = structure.with_pairs(self._ordinary)
        for preferred, bounds in attempts:
            options = {pair: self.family_for(structure, pair, preferred) for pair in self.forced}
            weakest = {pair: family.at(np.clip(0, *span)) for pair, (family, span) in options.items()}
            projection = Projection(self.constraints, self._held, bounds, preferred)
            if vine := self._within_edge_bounds(projection.start(self.baseline.on(structure).with_copulas(weakest))):
                return projection, vine
        return projection, None


def _widened(bounds: Mapping[Pair, Bound], constraints: Constraints) -> dict[Pair, Bound]:
    slack = {pair: _WIDENING * constraints.tolerance(pair) for pair in bounds}
    return {
        pair: bound._replace(low=max(bound.low - slack[pair], -1), high=min(bound.high + slack[pair], 1))
        for pair, bound in bounds.items()
    }
