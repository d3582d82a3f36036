"""Weighted points of a copula, for measuring it. Each part gets points of its own, however little it weighs."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np
from scipy import special
from scipy.stats import qmc

from worstdep.arrays import Array
from worstdep.copulas.boxes import Part, inside
from worstdep.copulas.concordance import binned, binned_tau, contingency_table
from worstdep.copulas.draws import generator
from worstdep.copulas.families import Copula
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.copulas.wide import log_density_ratio

_LIGHTEST = 8  # a part has at least one in this many of the points
_BINS = 256
_WIDENING = 2.0  # by how much spreading the points may raise the mean square of their weights


@lru_cache(maxsize=8)
def sobol_points(dimensions: int, count: int, spread: float = 1.0) -> tuple[Array, Array]:
    """(dimensions, count) uniforms whose normal scores have the deviation `spread`, and the weights that undo it."""
    u = qmc.Sobol(dimensions, bits=52, rng=generator(0, "cloud")).random(count).T
    if spread == 1:
        return inside(u), np.full(count, 1 / count)
    scores = spread * special.ndtri(inside(u))
    return inside(special.ndtr(scores)), special.softmax(-log_density_ratio(scores, spread))


def pair_transform(copula: Copula, base: Array) -> Array:
    """(2, n) uniforms with this copula. The first is base[0], and the second rises with base[1]."""
    return Vine.independent(("a", "b")).with_copulas({(0, 1): copula}).transform(base)


def wide_points(dimensions: int, count: int) -> tuple[Array, Array]:
    """More points far out, where heavy tails have their variance. The spread s solves
    (s^2 / sqrt(2 s^2 - 1))^dimensions = _WIDENING."""
    square = _WIDENING ** (2 / dimensions)
    return sobol_points(dimensions, count, math.sqrt(square + math.sqrt(square**2 - square)))


class WeightedSample:
    """`design` gives each part its uniforms and their weights."""

    def __init__(self, parts: Sequence[Part], points: int, design: Callable[[int, int], tuple[Array, Array]]) -> None:
        drawn, weights, self.slices = [], [], []
        start = 0
        for part in parts:
            count = 2 ** math.ceil(math.log2(points * max(part.weight, 1 / _LIGHTEST) - 1e-6))
            base, shares = design(part.dimensions, count)
            drawn.append(part.transform(base.copy()))
            weights.append(part.weight * shares)
            self.slices.append(slice(start, start + count))
            start += count
        self.u: Array = np.hstack(drawn)
        self.weights: Array = np.concatenate(weights)

    def tau(self, pair: Pair) -> float:
        rows, columns = (binned(self.u[j], _BINS) for j in pair)
        return binned_tau(contingency_table(rows, columns, _BINS, self.weights))

    def mean_product(self, x: Array, y: Array) -> float:
        """Of two columns whose true means are 0 and true variances 1. These serve as control variates."""
        terms = np.array([x * y, x, y, x * x - 1, y * y - 1]) * self.weights
        sums = terms.sum(axis=1)
        for rows in self.slices:
            terms[:, rows] -= terms[:, rows].sum(axis=1, keepdims=True) * (
                self.weights[rows] / self.weights[rows].sum()
            )
        moments = terms @ terms.T
        slopes = np.linalg.lstsq(moments[1:, 1:], moments[1:, 0], rcond=1e-9)[0]
        return float(np.clip(sums[0] - slopes @ sums[1:], -1, 1))
