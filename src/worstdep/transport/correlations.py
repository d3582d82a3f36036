"""Bounds on correlations as rows of the master problem in column generation."""

import math

import numpy as np
from scipy import ndimage
from scipy.stats import qmc

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import Boxes, inside
from worstdep.copulas.concordance import binned, binned_tau, contingency_table
from worstdep.copulas.tiling import Tiling, capacity
from worstdep.problem.constraints.core import Bound
from worstdep.transport.master import Rows
from worstdep.transport.objective import Objective
from worstdep.transport.partition import Partition

_ALLOWED = 0.6  # of the tolerance, which leaves room for the error of measuring
_POINTS_PER_CELL, _BINS, _COPULA_POINTS = 64, 128, 2**14


class CorrelationRows:
    """Spearman's and Pearson's correlations are means of a product, so each box adds a known amount. Kendall's tau is
    quadratic in the copula, and is replaced by its tangent at the present one.

    What no box holds is spread independently. One more row for each input keeps the boxes centred, so that this rest is
    centred too and adds nothing. What the rows still get wrong is measured on the copula, and taken off their limits.
    """

    def __init__(self, objective: Objective, bounds: list[Bound]) -> None:
        self._objective, self._constraints, self.bounds = objective, objective.problem.constraints, bounds
        self._low, self._high = np.array([(bound.low, bound.high) for bound in bounds]).reshape(-1, 2).T
        self._errors = np.zeros(len(bounds))
        self._sources = objective.sources() if bounds else []
        self._tangents = {bound.pair: np.zeros((_BINS + 1, _BINS + 1)) for bound in bounds if bound.measure == "tau"}
        self._scales = sorted({(j, bound.measure) for bound in bounds for j in bound.pair})
        self._means: dict[tuple[int, str], Array] = {}
        self.count = len(bounds) + len(self._scales)

    def use(self, grid: Partition) -> None:
        """Tabulates each bounded input's mean in each cell of the coordinates that it is made from."""
        if not self.bounds:
            return
        even = inside(qmc.Sobol(len(self._objective.problem.names), rng=0).random(_POINTS_PER_CELL).T)
        for j, measure in self._scales:
            shape = grid.sizes[self._sources[j]].tolist()
            cells = np.zeros((self._objective.k, math.prod(shape)), np.int64)
            cells[self._sources[j]] = np.indices(shape).reshape(len(shape), -1)
            noise = np.tile(even, cells.shape[1])
            points = grid.points(np.repeat(cells, _POINTS_PER_CELL, axis=1), noise[self._objective.heads])
            u = self._objective.uniforms(points, noise)[j]
            values = u - 0.5 if measure == "tau" else self._constraints.standardised(j, measure, u)
            means = values.reshape(*shape, -1).mean(axis=-1)
            self._means[j, measure] = means - np.sum(means * capacity(grid.edges, tuple(self._sources[j])))

    def values(self, cells: Cells) -> Array:
        """(rows, boxes): what a unit of probability in each box adds to each row."""
        means = {key: table[tuple(cells[self._sources[key[0]]])] for key, table in self._means.items()}
        rows = []
        for pair, measure, _, _ in self.bounds:
            a, b = (means[j, measure] for j in pair)
            if measure == "tau":
                places = [(a + 0.5) * _BINS, (b + 0.5) * _BINS]
                rows.append(ndimage.map_coordinates(self._tangents[pair], places, order=1, mode="nearest"))
            else:
                rows.append(a * b)
        return np.array([*rows, *means.values()]).reshape(self.count, cells.shape[1])

    def rows(self, cells: Cells) -> Rows:
        """The rows for these boxes, with their corrected limits."""
        centred = np.zeros(len(self._scales))
        low, high = (np.append(limit - self._errors, centred) for limit in (self._low, self._high))
        return Rows(self.values(cells), low, high)

    def follow(self, tiling: Tiling) -> None:
        """Moves the tangents halfway to the tiling's copula. Against a copula C, the point (u, v) has the
        concordance 4 C(u, v) - 2 u - 2 v + 1, whose mean under C is tau. Terms in u or v alone do not matter."""
        if not self._tangents:
            return
        bins, taus = binned(self._objective.copula(tiling).even_sample(_COPULA_POINTS), _BINS), {}
        for (a, b), tangent in self._tangents.items():
            shares = contingency_table(bins[a], bins[b], _BINS)
            below = np.pad(shares.cumsum(axis=0).cumsum(axis=1), (1, 0))
            taus[a, b] = binned_tau(shares)
            joint = below - below.mean(axis=0) - below.mean(axis=1, keepdims=True) + below.mean()
            tangent += (0.5 if tangent.any() else 1) * (8 * joint - tangent)
        for row, predicted in enumerate(self._predicted(tiling)):
            if self.bounds[row].pair in taus:
                self._errors[row] = taus[self.bounds[row].pair] - predicted

    def satisfied_by(self, copula: Boxes, tiling: Tiling) -> bool:
        """Whether the tiling's copula is measured to satisfy the bounds. The rows are corrected by their errors."""
        if not self.bounds:
            return True
        found = self._constraints.correlations(copula)
        measured = np.array([found[bound.pair] for bound in self.bounds])
        self._errors = measured - self._predicted(tiling)
        allowed = [_ALLOWED * self._constraints.tolerance(bound.pair) for bound in self.bounds]
        return bool(np.all(np.abs(measured - np.clip(measured, self._low, self._high)) <= allowed))

    def _predicted(self, tiling: Tiling) -> Array:
        return np.einsum("rb,b->r", self.values(tiling.cells)[: len(self.bounds)], tiling.weights)
