"""The vines that a case allows. Every vine that a search evaluates comes through `Space.admit`."""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from worstdep.copulas.draws import generator
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Family
from worstdep.copulas.structure import Pair, Structure, c_vine, d_vine, ordered
from worstdep.copulas.vine import ImpliedTau, Vine
from worstdep.errors import InputError
from worstdep.problem.constraints.by_edges import ByEdges
from worstdep.problem.constraints.by_matrix import ByMatrix
from worstdep.problem.constraints.core import Bound, Constraints
from worstdep.problem.constraints.correlation import VineCorrelations
from worstdep.problem.constraints.student import edge_copulas

_START_TRIES = 200
_FEW_CYCLES = 6  # as among five inputs. With more, solving edge by edge is slow and seldom succeeds
_WIDENING = 0.7  # of their tolerance: by how much bounds may be missed if no vine meets them


class Space:
    """Known pairs go to the first tree, where their copula holds as given. One that would close a cycle there goes
    higher, and is held to its known value. A Student block is a whole vine of its own, which nothing moves.
    Independent groups get their edges before any other input does."""

    def __init__(self, names: tuple[str, ...], constraints: Constraints, constants: Sequence[int] = ()) -> None:
        self.names, self.families, self._constraints = names, constraints.families, constraints
        known, bounds = constraints.known, constraints.bounds
        self.varying = varying = [j for j in range(len(names)) if j not in constants]
        self.free = [pair for pair in combinations(varying, 2) if pair not in known and pair not in constraints.across]
        #: The pairs whose bounds exclude 0. They are part of every vine.
        self.forced = [pair for pair, bound in bounds.items() if not bound.low <= 0 <= bound.high]
        self._ordinary = bounds if constraints.bounds_on == "ordinary" else {}
        self._members = {j for group in constraints.groups for j in group}
        self._outsiders = [j for j in varying if j not in self._members]

        # Independent pairs last: they are the easiest to hold from a higher tree.
        ranked = sorted(known, key=lambda pair: (known[pair].is_gaussian, known[pair] == INDEPENDENT))
        blocks = [pair for block in self._student_blocks() for pair in c_vine(block)]
        structure = Structure(len(names)).with_pairs([*blocks, *self._group_pairs(ranked), *ranked])
        self._held = [pair for pair in known if not constraints.fixes(structure.edges[structure.index[pair]])]
        #: The known pairs in place, and all else as independent as they allow.
        self.baseline = self._find_baseline(structure)
        self.baseline_allowed = self._meets_the_bounds(self.baseline)
        self._projection, self._start = self._find_start()

    @cached_property
    def is_one_copula(self) -> bool:
        """Whether the baseline is the only copula allowed."""
        return self.baseline_allowed and self._constraints.determines(self.varying)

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
                f"bounds of {self._constraints.listed(self.forced or self._constraints.bounds)}."
            )
        return self._start

    @property
    def constraints(self) -> Constraints:
        return self._constraints

    def under(self, constraints: Constraints) -> "Space":
        """For the same inputs, with other constraints."""
        return Space(self.names, constraints, [j for j in range(len(self.names)) if j not in self.varying])

    def label(self, pair: Pair) -> str:
        return self._constraints.label(pair)

    def span(self, structure: Structure, pair: Pair, family: Family) -> tuple[float, float] | None:
        """The taus to search on a pair's edge; None if the family's signs and the bounds have none in common."""
        if pair not in self._constraints.bounds:
            return family.span
        if pair in self._ordinary and structure.edges[structure.index[pair]].given:
            return family.span  # `admit` holds the ordinary correlation
        low, high = self._constraints.tau_span(self._constraints.bounds[pair], family)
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
        for pair in self._constraints.known:
            if pair not in structure.index or structure.edges[structure.index[pair]] != start.edges[start.index[pair]]:
                raise InputError(
                    f"The known pair {self.label(pair)} must be in the first tree of method.structure. "
                    "If known pairs form a cycle, give it as a ranked list."
                )
        structure = structure.with_pairs(self._group_pairs([]))
        for edge in structure.edges:
            closed = next((group for group in self._constraints.groups if {*edge.pair} <= {*group}), self._members)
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

    def _student_blocks(self) -> list[list[int]]:
        """The inputs of each multivariate t copula, in the order of its C-vine's roots. A group's members come first,
        so that none is conditioned on an input from outside the groups."""
        return [sorted(block, key=lambda j: j not in self._members) for block in self._constraints.student_blocks]

    def _group_pairs(self, known: Sequence[Pair]) -> list[Pair]:
        """The pairs within the independent groups, ranked so that each group is a sub-vine, and all together are one.

        With independent edges between the groups, no link to an outsider (an input in no group) can then make them
        dependent. Without outsiders, no edge ever joins two groups, and none is needed."""
        if not self._outsiders:
            return []
        stated = [*known, *self.forced, *self._constraints.bounds]
        pairs = [pair for pair in stated if {*pair} <= self._members]
        pairs += [pair for group in self._constraints.groups for pair in d_vine(group)]
        for outsider in self._outsiders:  # the members that it has a pair with become neighbours
            pairs += d_vine(sorted({j for pair in stated if outsider in pair for j in pair} & self._members))
        return [ordered(*pair) for pair in pairs + c_vine(sorted(self._members))]

    def _suits_edges(self, bounds: Mapping[Pair, Bound]) -> bool:
        """Whether to solve edge by edge, which is the more exact for families other than the Gaussian."""
        only_tau = all(bound.measure == "tau" for bound in bounds.values())
        few = _cycles([*self._constraints.known, *bounds]) <= _FEW_CYCLES
        return only_tau and few and not self._constraints.groups

    def _find_baseline(self, structure: Structure) -> Vine:
        """The vine on this structure that has the known pairs, and is otherwise as independent as they allow."""
        constraints = self._constraints
        held = set(self._held)
        first_tree = {pair: copula for pair, copula in constraints.known.items() if pair not in held}
        for block in self._student_blocks():
            edges = edge_copulas(block, constraints.known)
            if loose := [pair for pair in edges if not structure.edges[structure.index[pair]].covered <= {*block}]:
                raise self._cycle_error(loose)
            first_tree |= edges
        vine = Vine.independent(self.names).on(structure).with_copulas(first_tree)
        if not self._held:
            return vine
        if self._suits_edges({}) and (found := self._first_admitted(vine, [], ByEdges(constraints, self._held, {}))):
            return found
        if found := ByMatrix(constraints, self._held, {}).completed(vine):
            return found
        raise self._cycle_error(self._held)

    def _cycle_error(self, closing: Sequence[Pair]) -> InputError:
        constraints = self._constraints
        through = ", also one through independent groups," if constraints.groups else ""
        return InputError(
            f"dependence.known: no vine was found in which all known pairs hold, as {constraints.listed(closing)} "
            f"closes a cycle of them. A cycle{through} can hold only Gaussian and independent pairs, unless it lies "
            "in a Student matrix with no gaps. Make its pairs Gaussian, or state one as bounds."
        )

    def _meets_the_bounds(self, vine: Vine) -> bool:
        implied, correlations = ImpliedTau(vine), VineCorrelations(vine, self._constraints.scales)

        def value(pair: Pair, measure: str) -> float:
            if pair not in self._ordinary:
                return 0.0
            return implied.of(pair)[0] if measure == "tau" else correlations.of(pair, measure)

        return all(
            low <= value(pair, measure) <= high for pair, measure, low, high in self._constraints.bounds.values()
        )

    def _find_start(self) -> tuple[ByEdges | ByMatrix, Vine | None]:
        """The projection onto the constraints, and a first vine that satisfies them if any is found. It tries the
        case's families, then the Gaussian, and at last the bounds widened within their tolerance."""
        constraints, bounds = self._constraints, self._ordinary
        if self._suits_edges(bounds):
            by_edges = ByEdges(constraints, self._held, bounds)
            if vine := self._first_admitted(self.baseline, self.forced, by_edges):
                return by_edges, vine
        attempts = [(GAUSSIAN, bounds), (GAUSSIAN, _widened(bounds, constraints))]
        if GAUSSIAN not in self.families:
            attempts.insert(0, (self.families[0], bounds))
        for family, limits in attempts:
            by_matrix = ByMatrix(constraints, self._held, limits, family)
            weakest = self._weakest(self.baseline, self.forced, family)
            if bounds:  # the matrix moves them, and knows their ordinary values
                weakest = self.baseline.on(weakest.structure)
            if vine := self._within_edge_bounds(by_matrix.start(weakest)):
                return by_matrix, vine
        return by_matrix, None

    def _weakest(self, vine: Vine, forced: Sequence[Pair], preferred: Family) -> Vine:
        """The vine with each forced pair as near to independence as its bounds allow."""
        structure = vine.structure.with_pairs(forced)
        options = {pair: self.family_for(structure, pair, preferred) for pair in forced}
        weakest = {pair: family.at(np.clip(0, *span)) for pair, (family, span) in options.items()}
        return vine.on(structure).with_copulas(weakest)

    def _first_admitted(self, vine: Vine, forced: Sequence[Pair], projection: ByEdges) -> Vine | None:
        """A vine that satisfies the constraints, with the forced pairs as weak as they may be. If that fails, they and
        the edges that support them are drawn at random, further from independence with each try."""
        vine, rng = self._weakest(vine, forced, self.families[0]), generator(0, "start")
        if admitted := projection.admit(vine):
            return admitted
        structure = vine.structure.with_pairs(projection.limits)
        vine = vine.on(structure)
        held = [edge.covered for edge in structure.edges if edge.pair in self._held]
        options = {}
        for pair in [*forced, *(edge.pair for edge in structure.edges if edge.pair not in self._constraints.known)]:
            covered = structure.edges[structure.index[pair]].covered
            family = GAUSSIAN if any(covered <= inputs for inputs in held) else self.families[0]
            options[pair] = self.family_for(structure, pair, family)
        for share in np.minimum(np.linspace(0, 4, _START_TRIES), 1) if options else ():
            changes = {
                pair: family.at((1 - share) * vine.copulas[structure.index[pair]].tau + share * rng.uniform(*span))
                for pair, (family, span) in options.items()
            }
            if admitted := projection.admit(vine.with_copulas(changes)):
                return admitted
        return None

    def _within_edge_bounds(self, vine: Vine | None) -> Vine | None:
        """The vine, or None if the bounds are on edges and holding the known pairs has moved an edge out of them."""
        if vine is None or self._constraints.bounds_on == "ordinary":
            return vine
        bounds, taus = self._constraints.bounds, self._constraints.correlations(vine)
        return vine if all(bounds[p].low - 1e-9 <= tau <= bounds[p].high + 1e-9 for p, tau in taus.items()) else None


def _widened(bounds: Mapping[Pair, Bound], constraints: Constraints) -> dict[Pair, Bound]:
    slack = {pair: _WIDENING * constraints.tolerance(pair) for pair in bounds}
    return {
        pair: bound._replace(low=max(bound.low - slack[pair], -1), high=min(bound.high + slack[pair], 1))
        for pair, bound in bounds.items()
    }


def _cycles(pairs: Collection[Pair]) -> int:
    """How many of the pairs are left over by a spanning forest."""
    linked = DisjointSet({j for pair in pairs for j in pair})
    return sum(not linked.merge(*pair) for pair in pairs)
