"""Projects a vine onto the constraints, by way of the correlation matrix of the Gaussian vine with the same taus.

That is exact for a Gaussian vine, whose partial correlations determine the matrix (partials.py). For other families,
the correlations of the result are measured, the limits are shifted by the difference, and the vine is moved again.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from worstdep.arrays import Array
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula, Family
from worstdep.copulas.structure import Edge, Pair, Structure
from worstdep.copulas.vine import Vine
from worstdep.problem.constraints.construction import construction_of
from worstdep.problem.constraints.copula_correlations import CopulaCorrelations
from worstdep.problem.constraints.core import Bound, Constraints
from worstdep.problem.constraints.nearest_correlation import interior, last_on_segment, least_eigenvalue, limits
from worstdep.problem.constraints.partials import PartialsFit, fit, rho_of, tau_of

_ROUNDS = 5
_POINTS = {"tau": 2**13, "spearman": 2**13, "pearson": 2**15}
_INSET = 0.003  # an estimated correlation is placed this far inside its bounds
_NARROWEST = 0.004  # and its bounds count as at least this wide
_EXACT = 1e-4  # by how much a correlation that is no estimate may miss
_WELL_CONDITIONED = 1e-3
_UNMOVED = 1e-9
_Spans = dict[Pair, tuple[float, float]]  # of the Gaussian parameter


class Projection:
    """The projection for one set of bounds. `held` are the known pairs of higher trees, whose ordinary correlations
    must be restored whenever a lower tree changes. An independent edge that has to move gets the `default` family."""

    def __init__(
        self, constraints: Constraints, held: Collection[Pair], bounds: Mapping[Pair, Bound], default: Family
    ) -> None:
        self._constraints, self._held, self._bounds, self._default = constraints, held, bounds, default
        self._spans = constraints.gaussian_spans(bounds.values())
        self._points = max((_POINTS[bound.measure] for bound in bounds.values()), default=1)

    @cached_property
    def _centre(self) -> Array | None:
        """A correlation matrix well inside the limits, or None if none is found."""
        return interior(*limits(len(self._constraints.scales.names), self._spans))

    def start(self, vine: Vine) -> Vine | None:
        """The vine moved as little as need be, or else to the middle of what is allowed."""
        vine = vine.on(self._with_bounded_pairs(vine.structure))
        moved = fit(vine.structure, _partials(vine), *limits(len(vine.names), self._spans))
        if moved.within and (admitted := self.admit(vine)):
            return admitted
        return self.from_matrix(vine, self._centre)

    def from_matrix(self, vine: Vine, matrix: Array | None) -> Vine | None:
        """The vine moved to a correlation matrix, if there is one, and from there within the constraints."""
        if matrix is None:
            return None
        return self.admit(self._with_partials(vine, fit(vine.structure, _partials(vine), matrix, matrix).partials))

    def admit(self, vine: Vine) -> Vine | None:
        """The vine moved within the constraints, or None if that fails."""
        if not self._held and not self._bounds:
            return vine
        vine = vine.on(self._with_bounded_pairs(vine.structure))
        spans = self._first_tree_spans(vine)
        for _ in range(_ROUNDS):
            moved = self._fit(vine, *limits(len(vine.names), self._spans | spans))
            if not moved.within:
                return None
            result = self._with_partials(vine, moved.partials)
            if moved.least_deviation > _WELL_CONDITIONED and all(copula.is_gaussian for copula in result.copulas):
                return result
            measured = CopulaCorrelations(result, self._constraints.scales, self._points)
            values = {pair: measured.of(pair, bound.measure) for pair, bound in self._bounds.items()}
            if all(self._meets(pair, value, measured) for pair, value in values.items()):
                built, known = construction_of(result), self._constraints.known
                return result if all(built.has_pair(pair, known[pair]) for pair in self._held) else None
            spans = self._corrected_spans(values, moved.matrix)
        return None

    @lru_cache(maxsize=8)  # noqa: B019 (the vines of a grid share their structure)
    def _with_bounded_pairs(self, structure: Structure) -> Structure:
        """The structure with an edge for each bounded pair that it links. The others are independent, and get none yet,
        so that a search may still put the pairs that matter in the first tree."""
        structure = structure.with_pairs(pair for pair, _, low, high in self._bounds.values() if not low <= 0 <= high)
        linked = DisjointSet(range(structure.d))
        for edge in structure.edges:
            linked.merge(*edge.pair)
        return structure.with_pairs(pair for pair in self._bounds if linked.connected(*pair))

    def _first_tree_spans(self, vine: Vine) -> _Spans:
        """The limits of the bounded pairs in the first tree, allowing for the family of each."""
        spans = {}
        for edge, copula in zip(vine.structure.edges, vine.copulas, strict=True):
            if not edge.given and edge.pair in self._bounds and (family := self._family(copula)) != GAUSSIAN:
                low, high = self._constraints.tau_span(self._bounds[edge.pair], family)
                if low <= high:
                    spans[edge.pair] = rho_of(low), rho_of(high)
        return spans

    def _corrected_spans(self, values: Mapping[Pair, float], matrix: Array) -> _Spans:
        """The limits, each shifted by the difference between the measured correlation and the Gaussian vine's."""
        scales, spans = self._constraints.scales, {}
        for pair, measure, least, most in self._bounds.values():
            excess = values[pair] - scales.under(GAUSSIAN.at(tau_of(matrix[pair])), pair, measure)
            if abs(excess) > _EXACT / 2:
                inset = min(_INSET, (most - least) / 2)
                ends = np.clip([least + inset - excess, most - inset - excess], -1, 1).tolist()
                low, high = (rho_of(scales.tau_for(GAUSSIAN, pair, measure, end)) for end in ends)
                spans[pair] = low, high
        return spans

    def _fit(self, vine: Vine, low: Array, high: Array) -> PartialsFit:
        """Partial correlations near the vine's own whose matrix lies within the limits, if any are found.

        They are moved edge by edge if that works. If the lower trees leave a higher edge no room, all move together:
        the allowed matrices are a convex set, so the segment from its centre to the vine's own matrix begins inside
        it. Only the parts of the matrix in which the vine has edges need to stay positive definite."""
        structure, partials = vine.structure, _partials(vine)
        moved = fit(structure, partials, low, high)
        if moved.within or self._centre is None:
            return moved
        wanted = np.clip(fit(structure, partials, *limits(structure.d, {})).matrix, low, high)
        parts = [np.ix_(sorted(inputs), sorted(inputs)) for inputs in _maximal_subvines(structure.edges)]
        matrix = last_on_segment(self._centre, wanted, lambda m: all(least_eigenvalue(m[p]) > -1e-12 for p in parts))
        return fit(structure, partials, matrix, matrix)

    def _family(self, copula: Copula) -> Family:
        if copula == INDEPENDENT or abs(copula.tau) == 1:
            return self._default
        return next((family for family in self._constraints.families if family.at(copula.tau) == copula), GAUSSIAN)

    def _with_partials(self, vine: Vine, partials: list[float]) -> Vine:
        """The vine with these partial correlations. Each edge keeps its family, unless that lacks the sign or would
        spoil a known Gaussian pair above it."""
        edges, copulas = vine.structure.edges, list(vine.copulas)
        subvines = _maximal_subvines([edges[vine.structure.index[pair]] for pair in self._held])
        for k, (edge, partial) in enumerate(zip(edges, partials, strict=True)):
            if self._constraints.fixes(edge):
                continue
            family = self._family(copulas[k])
            gaussian = family == GAUSSIAN or any(edge.covered <= inputs for inputs in subvines)
            if abs(partial - rho_of(copulas[k].tau)) > _UNMOVED or (gaussian and not copulas[k].is_gaussian):
                tau = tau_of(partial) if abs(partial) > _UNMOVED else 0.0
                if gaussian or not family.span[0] <= tau <= family.span[1]:
                    family = GAUSSIAN
                copulas[k] = family.at(tau)
        return Vine(vine.names, vine.structure, tuple(copulas))

    def _meets(self, pair: Pair, value: float, measured: CopulaCorrelations) -> bool:
        _, _, low, high = self._bounds[pair]
        slack = _EXACT if measured.copula(pair) is not None else max((_NARROWEST - (high - low)) / 2, 0)
        return low - slack <= value <= high + slack


def _partials(vine: Vine) -> list[float]:
    return [rho_of(copula.tau) for copula in vine.copulas]


def _maximal_subvines(edges: Sequence[Edge]) -> list[frozenset[int]]:
    """The inputs that each edge covers, for the edges that no other rests on."""
    below = {end for edge in edges for end in edge.ends}
    return [edge.covered for edge in edges if edge.covered not in below]
