"""How uniform coordinates are cut into cells, and how the cells of the master problem are cut finer."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside
from worstdep.copulas.tiling import Clique, capacity
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import Objective

_OUTER_WIDTH = 1.5  # in normal scores: how far an outermost cell is taken to reach when it is cut
_FINEST = 1e-13
_MOST_PIECES = 5


def normal_grid(cells: int, truncation: float) -> Array:
    """The edges of cells that are equal in normal score up to the truncation level, and so finer in the tails."""
    return np.array([0, *special.ndtr(np.linspace(-truncation, truncation, cells + 1)[1:-1]), 1])


def subdivided(edges: Array, pieces: Cells) -> Array:
    """The edges with each cell cut into so many pieces, which are equal in normal score."""
    inner = special.ndtri(edges[1:-1])
    scores = np.array([inner[0] - _OUTER_WIDTH, *inner, inner[-1] + _OUTER_WIDTH])
    places = np.concatenate([cell + np.arange(1, count) / count for cell, count in enumerate(pieces)])
    return _with_cuts(edges, special.ndtr(np.interp(places, np.arange(len(scores)), scores)))


class Partition:
    """Each coordinate is cut at its `edges`. The master problem has a row for each cell of each clique."""

    def __init__(self, edges: Sequence[Array], cliques: Sequence[Clique]) -> None:
        self.edges, self.cliques = tuple(edges), tuple(cliques)
        self.sizes = np.array([len(ends) - 1 for ends in edges])
        tables = [capacity(edges, clique) for clique in cliques]
        self.capacity = np.concatenate([table.ravel() for table in tables])
        self._first_rows = np.cumsum([0, *(table.size for table in tables)])

    @classmethod
    def coarse(cls, objective: Objective, seen: Exploration, rows: int) -> "Partition":
        """A normal grid with up to so many rows, and with cuts at the sides of the pockets."""
        size = 2
        while sum((size + 1) ** len(clique) for clique in objective.cliques) <= rows:
            size += 1
        edges = [_with_cuts(np.array([0.0, 1.0]), normal_grid(size, seen.truncation))] * objective.k
        for pocket in seen.pockets:
            sides = np.array(pocket.box())
            for j in np.flatnonzero(pocket.confining):
                edges[j] = _with_cuts(edges[j], sides[:, j])
        return cls(edges, objective.cliques)

    def rows(self, cells: Cells) -> Cells:
        """(cliques, n): the rows that each box uses."""
        flat = [np.ravel_multi_index(tuple(cells[list(clique)]), self.sizes[list(clique)]) for clique in self.cliques]
        return np.array(flat) + self._first_rows[:-1, None]

    def room(self, cells: Cells) -> Array:
        """The most probability that each box can hold."""
        return self.capacity[self.rows(cells)].min(axis=0)

    def locate(self, points: Array) -> Cells:
        return np.array([np.searchsorted(ends[1:-1], row) for ends, row in zip(self.edges, points, strict=True)])

    def points(self, cells: Cells, places: Array) -> Array:
        """The points at `places`, from 0 to 1, within the given cells of each coordinate."""
        rows = zip(self.edges, cells, places, strict=True)
        return inside(np.array([ends[cell] + place * (ends[cell + 1] - ends[cell]) for ends, cell, place in rows]))

    def price_steps(self, prices: Array, most: float) -> list[Array]:
        """For each cell of each coordinate, how much price changes across it, times the probability at stake."""
        steps = [np.zeros(size) for size in self.sizes]
        stakes = np.minimum(self.capacity, most)
        for clique, first, last in zip(self.cliques, self._first_rows, self._first_rows[1:], strict=False):
            shape = self.sizes[list(clique)]
            for axis, j in enumerate(clique):
                price = np.moveaxis(prices[first:last].reshape(shape), axis, 0).reshape(shape[axis], -1)
                stake = np.moveaxis(stakes[first:last].reshape(shape), axis, 0).reshape(shape[axis], -1)
                change = np.abs(np.diff(price, axis=0)) / 2
                steps[j][1:] += (change * stake[1:]).sum(axis=1)
                steps[j][:-1] += (change * stake[:-1]).sum(axis=1)
        return steps

    def finer(self, losses: Sequence[Array], rows: int) -> "Partition":
        """With up to so many rows. Cutting a cell in p leaves 1 / p of its loss, so p goes with the root of that."""
        roots = [np.sqrt(loss) for loss in losses]
        top = max(root.max() for root in roots)
        if top == 0:
            return self

        def pieces(scale: float) -> list[Cells]:
            return [np.clip((root / top * scale).astype(np.int64), 1, _MOST_PIECES) for root in roots]

        low, high = 1.0, 1e3
        for _ in range(20):
            middle = math.sqrt(low * high)
            sizes = [int(count.sum()) for count in pieces(middle)]
            fits = sum(math.prod(sizes[j] for j in clique) for clique in self.cliques) <= rows
            low, high = (middle, high) if fits else (low, middle)
        edges = [subdivided(ends, counts) for ends, counts in zip(self.edges, pieces(low), strict=True)]
        return Partition(edges, self.cliques)


def _with_cuts(edges: Array, cuts: Array) -> Array:
    inner = np.unique(np.append(edges[1:-1], cuts))
    inner = inner[(np.diff(inner, prepend=0) > _FINEST) & (inner < 1 - _FINEST)]
    return np.array([0.0, *inner, 1.0])
