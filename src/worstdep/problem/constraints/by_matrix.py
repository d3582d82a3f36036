"""Projects a vine onto the constraints, by way of the correlation matrix of the Gaussian vine with the same taus.

That is exact for a Gaussian vine, whose partial correlations determine the matrix (partials.py). For other families,
the correlations of the result are measured, the limits are shifted by the difference, and the vine is moved again.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula, Family
from worstdep.copulas.structure import Edge, Pair, Structure
from worstdep.copulas.vine import Vine
from worstdep.problem.constraints import nearest_correlation
from worstdep.problem.constraints.construction import construction_of
from worstdep.problem.constraints.core import Bound, Constraints
from worstdep.problem.constraints.correlation import VineCorrelations
from worstdep.problem.constraints.partials import PartialsFit, fit

_ROUNDS = 5
_POINTS = {"tau": 2**13, "spearman": 2**13, "pearson": 2**15}
_INSET = 0.003  # an estimated correlation is placed this far inside its bounds
_NARROWEST = 0.004  # and its bounds count as at least this wide
_EXACT = 1e-4  # by how much a correlation that is no estimate may miss
_WELL_CONDITIONED = 1e-3
_HALVINGS = 12
_UNMOVED = 1e-9


def rho_of(tau: float) -> float:
    """The parameter of an elliptical copula with this Kendall's tau."""
    return math.sin(math.pi / 2 * tau)


def tau_of(rho: float) -> float:
    return 2 / math.pi * math.asin(min(max(rho, -1), 1))


def gaussian_limits(constraints: Constraints, bounds: Mapping[Pair, Bound]) -> tuple[Array, Array]:
    """The least and greatest parameter of each pair of a Gaussian copula with the known taus and these bounds."""
    d = len(constraints.scales.names)
    low, high = 2 * np.eye(d) - 1, np.ones((d, d))
    taus = dict.fromkeys(constraints.across, (0.0, 0.0))
    taus |= {pair: (copula.tau, copula.tau) for pair, copula in constraints.known.items()}
    taus |= {pair: constraints.tau_span(bound, GAUSSIAN) for pair, bound in bounds.items()}
    for (a, b), ends in taus.items():
        low[a, b], high[a, b] = low[b, a], high[b, a] = rho_of(ends[0]), rho_of(ends[1])
    return low, high


class ByMatrix:
    """The projection for one set of bounds. `held` are the known pairs of higher trees, whose ordinary correlations
    must be restored whenever a lower tree changes. An independent edge that has to move gets `default_family`."""

    def __init__(
        self,
        constraints: Constraints,
        held: Collection[Pair],
        bounds: Mapping[Pair, Bound],
        default_family: Family = GAUSSIAN,
    ) -> None:
        self._constraints, self._held, self._bounds, self._default_family = constraints, held, bounds, default_family
        self._low, self._high = gaussian_limits(constraints, bounds)

    @cached_property
    def _centre(self) -> Array | None:
        """A correlation matrix well inside the limits, or None if none is found."""
        return nearest_correlation.interior(self._low, self._high)

    def completed(self, vine: Vine) -> Vine | None:
        """The vine with its known pairs held, and as independent otherwise as they let it be."""
        if self._centre is None:
            return None
        matrix = nearest_correlation.most_independent(self._centre, self._low == self._high)
        return self._from_matrix(vine, matrix)

    def start(self, vine: Vine) -> Vine | None:
        """The vine moved as little as need be, or else to the middle of what is allowed."""
        vine = vine.on(vine.structure.with_pairs(self._bounds))
        moved = fit(vine.structure, _partials(vine), self._low, self._high)
        if moved.within and (admitted := self.admit(vine)):
            return admitted
        return None if self._centre is None else self._from_matrix(vine, self._centre)

    def admit(self, vine: Vine) -> Vine | None:
        """The vine moved within the constraints, or None if that fails."""
        if not self._held and not self._bounds:
            return vine
        vine = vine.on(vine.structure.with_pairs(self._bounds))
        low, high = self._limits_for(vine)
        for _ in range(_ROUNDS):
            moved = self._fit(vine, low, high)
            if moved is None:
                return None
            result = self._with_partials(vine, moved.partials)
            if moved.least_deviation > _WELL_CONDITIONED and all(copula.is_gaussian for copula in result.copulas):
                return result
            measured = VineCorrelations(result, self._constraints.scales, self._points)
            values = {pair: measured.of(pair, bound.measure) for pair, bound in self._bounds.items()}
            if all(self._meets(pair, value, measured) for pair, value in values.items()):
                built, known = construction_of(result), self._constraints.known
                return result if all(built.has_pair(pair, known[pair]) for pair in self._held) else None
            low, high = self._corrected(values, moved.matrix)
        return None

    @cached_property
    def _points(self) -> int:
        return max((_POINTS[bound.measure] for bound in self._bounds.values()), default=1)

    def _from_matrix(self, vine: Vine, matrix: Array) -> Vine | None:
        return self.admit(self._with_partials(vine, fit(vine.structure, _partials(vine), matrix, matrix).partials))

    def _limits_for(self, vine: Vine) -> tuple[Array, Array]:
        """The limits on the Gaussian matrix for this vine. In the first tree they allow for each edge's family."""
        low, high = self._low.copy(), self._high.copy()
        for edge, copula in zip(vine.structure.edges, vine.copulas, strict=True):
            if not edge.given and edge.pair in self._bounds and (family := self._family(copula)) != GAUSSIAN:
                (a, b), ends = edge.pair, self._constraints.tau_span(self._bounds[edge.pair], family)
                if ends[0] <= ends[1]:
                    low[a, b], high[a, b] = low[b, a], high[b, a] = rho_of(ends[0]), rho_of(ends[1])
        return low, high

    def _fit(self, vine: Vine, low: Array, high: Array) -> PartialsFit | None:
        """Partial correlations near the vine's own whose matrix lies within the limits, or None.

        They are moved edge by edge if that works. If the lower trees leave a higher edge no room, all move together:
        the allowed matrices are a convex set, so the segment from its centre to the vine's own matrix begins inside
        it."""
        structure, partials = vine.structure, _partials(vine)
        moved = fit(structure, partials, low, high)
        if not moved.within and self._centre is not None:
            free = np.ones(low.shape)
            wanted = np.clip(fit(structure, partials, -free, free).matrix, low, high)
            matrix = _as_far_as_definite(structure, self._centre, wanted)
            moved = fit(structure, partials, matrix, matrix)
        return moved if moved.within else None

    def _family(self, copula: Copula) -> Family:
        if copula == INDEPENDENT or abs(copula.tau) == 1:
            return self._default_family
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

    def _meets(self, pair: Pair, value: float, measured: VineCorrelations) -> bool:
        _, _, low, high = self._bounds[pair]
        slack = _EXACT if measured.copula(pair) is not None else max((_NARROWEST - (high - low)) / 2, 0)
        return low - slack <= value <= high + slack

    def _corrected(self, values: Mapping[Pair, float], matrix: Array) -> tuple[Array, Array]:
        """The limits, each shifted by the difference between the measured correlation and the Gaussian vine's."""
        scales, low, high = self._constraints.scales, self._low.copy(), self._high.copy()
        for (a, b), measure, least, most in self._bounds.values():
            excess = values[a, b] - scales.under(GAUSSIAN.at(tau_of(matrix[a, b])), (a, b), measure)
            if abs(excess) > _EXACT / 2:
                inset = min(_INSET, (most - least) / 2)
                ends = np.clip([least + inset - excess, most - inset - excess], -1, 1).tolist()
                taus = [scales.tau_for(GAUSSIAN, (a, b), measure, end) for end in ends]
                low[a, b], high[a, b] = low[b, a], high[b, a] = rho_of(taus[0]), rho_of(taus[1])
        return low, high


def _partials(vine: Vine) -> list[float]:
    return [rho_of(copula.tau) for copula in vine.copulas]


def _maximal_subvines(edges: Sequence[Edge]) -> list[frozenset[int]]:
    """The inputs that each edge covers, for the edges that no other rests on."""
    below = {end for edge in edges for end in edge.ends}
    return [edge.covered for edge in edges if edge.covered not in below]


def _as_far_as_definite(structure: Structure, centre: Array, wanted: Array) -> Array:
    """The last matrix on the line from `centre` to `wanted` that is positive definite wherever the vine has edges."""
    subvines = [np.ix_(*[sorted(inputs)] * 2) for inputs in _maximal_subvines(structure.edges)]
    share = 0.0
    for step in 0.5 ** np.arange(1, _HALVINGS):
        matrix = centre + (share + step) * (wanted - centre)
        if all(nearest_correlation.least_eigenvalue(matrix[inputs]) > -1e-12 for inputs in subvines):
            share += step
    return centre + share * (wanted - centre)
