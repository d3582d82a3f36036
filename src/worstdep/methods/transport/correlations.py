"""Bounds on correlations as rows of the linear programme."""

import numpy as np
from scipy import ndimage
from scipy.stats import qmc

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import Boxes, inside
from worstdep.methods.transport.grid import Grid
from worstdep.methods.transport.programme import Rows
from worstdep.methods.transport.terrain import Terrain
from worstdep.problem.knowledge import TOLERANCE, Bound

_PENALTY = 100.0  # far more than a unit of correlation is worth in probability
_POINTS_PER_CELL, _BINS, _COPULA_POINTS = 64, 128, 2**14


class Correlations:
    """Spearman's and Pearson's correlations are means of a product, so each box adds a known amount. Kendall's tau is
    quadratic in the copula, and is replaced by its tangent at the present one. What the rows get wrong is measured
    on the copula itself, and taken off their limits."""

    def __init__(self, terrain: Terrain, bounds: list[Bound]) -> None:
        self._terrain, self._knowledge, self.bounds = terrain, terrain.problem.knowledge, bounds
        self._low, self._high = np.array([(bound.low, bound.high) for bound in bounds]).reshape(-1, 2).T
        self._errors = np.zeros(len(bounds))
        self._sources = sources(terrain) if bounds else []
        self._tangents = {bound.pair: np.zeros((_BINS + 1, _BINS + 1)) for bound in bounds if bound.measure == "tau"}
        self._means: dict[tuple[int, str], Array] = {}

    def use(self, grid: Grid) -> None:
        """For each bounded input, its mean in each cell of the coordinates that it is made from."""
        d = len(self._terrain.problem.names)
        for j, measure in {(j, bound.measure) for bound in self.bounds for j in bound.pair}:
            shape = grid.sizes[self._sources[j]]
            cells = np.zeros((self._terrain.k, shape.prod()), np.int64)
            cells[self._sources[j]] = np.indices(shape.tolist()).reshape(len(shape), -1)
            noise = np.tile(inside(qmc.Sobol(d, rng=0).random(_POINTS_PER_CELL).T), cells.shape[1])
            points = grid.points(np.repeat(cells, _POINTS_PER_CELL, axis=1), noise[self._terrain.heads])
            u = self._terrain.uniforms(points, noise)[j]
            values = u if measure == "tau" else self._knowledge.standardised(j, measure, u)
            self._means[j, measure] = values.reshape(*shape, -1).mean(axis=-1)

    def values(self, cells: Cells) -> Array:
        """(bounds, boxes): what a unit of probability in each box adds to each correlation."""
        means = {key: table[tuple(cells[self._sources[key[0]]])] for key, table in self._means.items()}
        out = np.empty((len(self.bounds), cells.shape[1]))
        for row, (pair, measure, _, _) in zip(out, self.bounds, strict=True):
            a, b = (means[j, measure] for j in pair)
            if measure == "tau":
                row[:] = ndimage.map_coordinates(self._tangents[pair], [a * _BINS, b * _BINS], order=1, mode="nearest")
            else:
                row[:] = a * b
        return out

    def rows(self, cells: Cells) -> Rows:
        return Rows(self.values(cells), self._low - self._errors, self._high - self._errors, _PENALTY)

    def follow(self, copula: Boxes, pace: float) -> None:
        """Moves the tangents by `pace` of the way to this copula. Against a copula C, the point (u, v) has the
        concordance 4 C(u, v) - 2 u - 2 v + 1, whose mean under C is tau."""
        if not self._tangents:
            return
        bins = (copula.even_sample(_COPULA_POINTS) * _BINS).astype(np.int64)
        for (a, b), tangent in self._tangents.items():
            shares = np.bincount(bins[a] * _BINS + bins[b], minlength=_BINS**2).reshape(_BINS, _BINS) / bins.shape[1]
            below = np.pad(shares.cumsum(axis=0).cumsum(axis=1), (1, 0))
            concordance = 4 * below - 2 * below[:, -1:] - 2 * below[-1:] + 1
            middles = (concordance[1:, 1:] + concordance[1:, :-1] + concordance[:-1, 1:] + concordance[:-1, :-1]) / 4
            tangent += pace * (2 * concordance - np.sum(shares * middles) - tangent)

    def kept_by(self, copula: Boxes, cells: Cells, weights: Array) -> bool:
        """Measures the copula that these boxes make, and corrects the rows by what they got wrong."""
        if not self.bounds:
            return True
        found = self._knowledge.correlations(copula)
        measured = np.array([found[bound.pair] for bound in self.bounds])
        self._errors = measured - np.einsum("rb,b->r", self.values(cells), weights)
        return bool(np.abs(measured - np.clip(measured, self._low, self._high)).max() <= TOLERANCE / 2)


def sources(terrain: Terrain) -> list[list[int]]:
    """For each input, the coordinates that it is made from: those whose redrawing moves it."""
    rng = np.random.default_rng(0)
    points, noise = rng.random((terrain.k, 64)), rng.random((len(terrain.problem.names), 64))
    u, moved = terrain.uniforms(points, noise), []
    for j in range(terrain.k):
        redrawn = points.copy()
        redrawn[j] = rng.random(64)
        moved.append(np.abs(terrain.uniforms(redrawn, noise) - u).max(axis=1) > 1e-7)
    return [np.flatnonzero(row).tolist() for row in np.array(moved).T]
