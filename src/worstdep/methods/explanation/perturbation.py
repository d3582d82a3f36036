"""The assumed copula with perturbed correlation parameters, within the constraints."""

import math
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.families import GAUSSIAN, Family
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import ImpliedTau, Vine
from worstdep.problem.constraints import nearest_correlation
from worstdep.problem.constraints.partials import elliptical, fit, rho_of, tau_of
from worstdep.problem.spec import Spec

_SHORT_OF_SINGULAR = 1 - 1e-6


def correlation_matrix(vine: Vine) -> Array:
    """The correlation parameters of the Gaussian vine with the same tau on each edge."""
    return np.sin(np.pi / 2 * vine.as_gaussian().tau_matrix())


class Perturbation:
    """The matrices near the assumed one, and their vines. Only the free `pairs` among `inputs` move. A Student edge
    stays one, and a new edge is Gaussian."""

    def __init__(self, problem: Spec, assumed: Vine, inputs: Sequence[int]) -> None:
        self._constraints, free = problem.constraints, set(problem.space.free)
        placed = sorted({*inputs, *(j for edge in assumed.structure.edges for j in edge.pair)})
        self._vine = assumed.on(assumed.structure.with_pairs(p for p in combinations(placed, 2) if p in free))
        self.matrix = correlation_matrix(assumed)
        self._low, self._high, implied = self.matrix.copy(), self.matrix.copy(), ImpliedTau(assumed)
        for pair in (pair for pair in combinations(sorted(inputs), 2) if pair in free):
            ends = (-1.0, 1.0)
            if bound := self._constraints.bounds.get(pair):
                own = implied.copula(pair)
                df = own.df if own else None
                ends = self._constraints.tau_span(bound, Family("student", df=df) if df else GAUSSIAN)
            self._low[pair] = self._low[pair[::-1]] = min(rho_of(ends[0]), self.matrix[pair])
            self._high[pair] = self._high[pair[::-1]] = max(rho_of(ends[1]), self.matrix[pair])
        self.pairs = [p for p in combinations(sorted(inputs), 2) if self._high[p] - self._low[p] > 1e-6]

    def largest_change(self, signs: Array) -> float:
        """The change at which all pairs are at the end of their range."""
        ranges = np.where(signs > 0, self._high - self.matrix, self.matrix - self._low)
        return float(ranges[signs != 0].max(initial=0))

    def with_all_moved(self, change: float, signs: Array) -> Array:
        """The correlation matrix nearest to moving each free pair by `change`, up or down as `signs` say."""
        low, high = np.maximum(self._low, self.matrix - change), np.minimum(self._high, self.matrix + change)
        return nearest_correlation.towards(self.matrix, self.matrix + change * signs, low, high)

    def largest_change_of(self, pair: Pair, sign: float) -> float:
        """How far one pair can move alone: to its bound, or to where the determinant is 0."""
        (a, b), inverse = pair, np.linalg.inv(self.matrix + 1e-10 * np.eye(len(self.matrix)))
        definite = _SHORT_OF_SINGULAR / max(math.sqrt(inverse[a, a] * inverse[b, b]) - sign * inverse[a, b], 0.5)
        end = self._high[pair] if sign > 0 else self._low[pair]
        return float(min(definite, sign * (end - self.matrix[pair])))

    def with_one_moved(self, pair: Pair, change: float) -> Array:
        matrix = self.matrix.copy()
        matrix[pair] = matrix[pair[::-1]] = matrix[pair] + change
        return matrix

    def vine(self, matrix: Array) -> Vine:
        """The assumed vine with the partial correlations that give this matrix."""
        vine = self._vine
        partials = fit(vine.structure, [rho_of(copula.tau) for copula in vine.copulas], matrix, matrix).partials
        copulas = (
            copula if self._constraints.fixes(edge) else elliptical(tau_of(partial), copula.df)
            for edge, copula, partial in zip(vine.structure.edges, vine.copulas, partials, strict=True)
        )
        return Vine(vine.names, vine.structure, tuple(copulas))
