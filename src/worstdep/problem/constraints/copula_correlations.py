"""The correlations under a whole copula: in closed form where there is one, and else on weighted Sobol points."""

import math
from functools import cached_property

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes, Part, inside
from worstdep.copulas.concordance import binned, binned_tau, contingency_table
from worstdep.copulas.families import Copula
from worstdep.copulas.mosaic import Mosaic
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import TAU_POINTS, ImpliedTau, Vine
from worstdep.problem.constraints.correlation import Scales, sobol_points

_LIGHTEST = 8  # a part has at least one in this many of the points
_BINS = 256
_WIDENING = 2.0  # by how much spreading the points may raise the mean square of their weights


class CopulaCorrelations:
    def __init__(self, dependence: Vine | Boxes, scales: Scales, points: int = 2**16) -> None:
        self._dependence, self._scales, self._points = dependence, scales, points
        self._samples: dict[bool, _WeightedSample] = {}
        self._columns: dict[tuple[int, str, bool], Array] = {}

    @cached_property
    def _implied(self) -> ImpliedTau | None:
        return ImpliedTau(self._dependence) if isinstance(self._dependence, Vine) else None

    @cached_property
    def _box_by_box(self) -> tuple[Array, Array] | None:
        return self._dependence.box_by_box(self._points) if isinstance(self._dependence, Mosaic) else None

    def copula(self, pair: Pair) -> Copula | None:
        """The pair's own copula, if it follows from the form of a vine."""
        return None if self._implied is None else self._implied.copula(pair)

    def of(self, pair: Pair, measure: str) -> float:
        if (copula := self.copula(pair)) is not None:
            return self._scales.under(copula, pair, measure)
        if measure == "tau" and self._implied and self._points <= TAU_POINTS:
            return self._implied.of(pair)[0]  # on points whose scores are ready, which is faster
        scales = [self._scales.of(j, measure) for j in pair]
        if measure == "pearson" and all(scale.odds < 1 for scale in scales) and self._box_by_box:
            u, weights = self._box_by_box  # a sample would have few points where two rare events meet
            return float(weights @ (scales[0].at(u[pair[0]]) * scales[1].at(u[pair[1]])))
        wide = any(scale.heavy for scale in scales)
        if wide not in self._samples:
            self._samples[wide] = _WeightedSample(self._dependence, self._points, wide)
        sample = self._samples[wide]
        if measure == "tau":
            rows, columns = (binned(sample.u[j], _BINS) for j in pair)
            return binned_tau(contingency_table(rows, columns, _BINS, sample.weights))
        for j, scale in zip(pair, scales, strict=True):
            if (j, measure, wide) not in self._columns:
                self._columns[j, measure, wide] = scale.interpolated(inside(sample.u[j]))
        return sample.mean_product(*(self._columns[j, measure, wide] for j in pair))


class _WeightedSample:
    """Each part of the copula gets points of its own, however little it weighs.

    A `wide` sample has more points far out, where heavy tails have their variance. The spread s of its normal scores
    solves (s^2 / sqrt(2 s^2 - 1))^dimensions = _WIDENING."""

    def __init__(self, copula: Vine | Boxes, points: int, wide: bool) -> None:
        drawn, self._weights_by_part = [], []
        for part in copula.parts() if isinstance(copula, Boxes) else [Part(1.0, len(copula.names), copula.transform)]:
            count = 2 ** math.ceil(math.log2(points * max(part.weight, 1 / _LIGHTEST) - 1e-6))
            square = _WIDENING ** (2 / part.dimensions) if wide else 1.0
            base, shares = sobol_points(part.dimensions, count, math.sqrt(square + math.sqrt(square**2 - square)))
            drawn.append(part.transform(base.copy()))
            self._weights_by_part.append(part.weight * shares)
        self.u: Array = np.hstack(drawn)
        self.weights: Array = np.concatenate(self._weights_by_part)

    def mean_product(self, x: Array, y: Array) -> float:
        """The mean of x y, for columns whose true means are 0 and true variances 1. Those are control variates."""
        terms = np.array([x * y, x, y, x * x - 1, y * y - 1]) * self.weights
        sums, start = terms.sum(axis=1), 0
        for weights in self._weights_by_part:
            own = terms[:, start : start + len(weights)]
            own -= own.sum(axis=1, keepdims=True) * (weights / weights.sum())
            start += len(weights)
        moments = terms @ terms.T
        slopes = np.linalg.lstsq(moments[1:, 1:], moments[1:, 0], rcond=1e-9)[0]
        return float(np.clip(sums[0] - slopes @ sums[1:], -1, 1))
