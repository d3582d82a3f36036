"""The cells that the master problem works on, and how they are cut finer."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside
from worstdep.copulas.tiling import Clique, capacity
from worstdep.problem.marginals.marginal import Marginal
from worstdep.transport.objective import Objective
from worstdep.transport.pockets import Pocket

_OUTER_WIDTH = 1.5  # in normal scores: how far an outermost cell is taken to reach when it is cut
_FINEST = 1e-13
_MOST_PIECES = 5


class Partition:
    """The master problem has a row for each cell of each clique. `jumps` holds, for each coordinate, the uniforms at
    which its input jumps from one value to the next: a cut near one moves onto it."""

    def __init__(self, edges: Sequence[Array], cliques: Sequence[Clique], jumps: Sequence[Array]) -> None:
        self.edges, self.cliques, self._jumps = tuple(edges), tuple(cliques), jumps
        self.sizes = np.array([len(ends) - 1 for ends in edges])
        tables = [capacity(edges, clique) for clique in cliques]
        self.capacity = np.concatenate([table.ravel() for table in tables])
        self._first_rows = np.cumsum([0, *(table.size for table in tables)])

    @classmethod
    def coarse(cls, objective: Objective, reach: float, rows: int, pockets: Sequence[Pocket]) -> "Partition":
        """With cells that are equal in normal score, so finer in the tails, and cuts at the sides of the pockets."""
        size = 2
        while sum((size + 1) ** len(clique) for clique in objective.cliques) <= rows:
            size += 1
        cuts = special.ndtr(np.linspace(-reach, reach, size + 1)[1:-1])
        marginals = objective.problem.marginals
        jumps = [jumps_of(marginals[j], reach) if objective.direct else np.empty(0) for j in objective.heads]
        edges = [_with_cuts(np.array([0.0, 1.0]), cuts, own) for own in jumps]
        for pocket in pockets:
            low, high = pocket.box()
            for j in np.flatnonzero(pocket.confining):
                edges[j] = _with_cuts(edges[j], np.array([low[j], high[j]]), np.empty(0))
        return cls(edges, objective.cliques, jumps)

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
            for axis, j in enumerate(clique):
                price, stake = (
                    np.moveaxis(values[first:last].reshape(self.sizes[list(clique)]), axis, 0).reshape(
                        self.sizes[j], -1
                    )
                    for values in (prices, stakes)
                )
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
        columns = zip(self.edges, pieces(low), self._jumps, strict=True)
        return Partition(
            [_with_cuts(ends, _cuts(ends, n), jumps) for ends, n, jumps in columns], self.cliques, self._jumps
        )


def _cuts(edges: Array, pieces: Cells) -> Array:
    inner = special.ndtri(edges[1:-1]) if len(edges) > 2 else np.zeros(1)
    scores = np.array([inner[0] - _OUTER_WIDTH, *special.ndtri(edges[1:-1]), inner[-1] + _OUTER_WIDTH])
    places = np.concatenate([cell + np.arange(1, count) / count for cell, count in enumerate(pieces)])
    return special.ndtr(np.interp(places, np.arange(len(scores)), scores))


def _with_cuts(edges: Array, cuts: Array, jumps: Array) -> Array:
    if len(jumps):
        nearest = jumps[np.abs(special.ndtri(cuts)[:, None] - special.ndtri(jumps)).argmin(axis=1)]
        usable = ~np.isin(nearest, edges) & (np.searchsorted(edges, nearest) == np.searchsorted(edges, cuts))
        first = np.isin(np.arange(len(cuts)), np.unique(nearest, return_index=True)[1])
        cuts = np.where(usable & first, nearest, cuts)
    inner = np.unique(np.append(edges[1:-1], cuts))
    inner = inner[(np.diff(inner, prepend=0) > _FINEST) & (inner < 1 - _FINEST)]
    return np.array([0.0, *inner, 1.0])


def jumps_of(marginal: Marginal, reach: float) -> Array:
    """The uniforms at which an input jumps to its next value, by bisection. Empty if no value repeats."""
    u = special.ndtr(np.linspace(-reach, reach, 4001))
    x = marginal.at(u)
    steps = np.flatnonzero(np.diff(x))
    if len(steps) == len(u) - 1:
        return np.empty(0)
    low, high = u[steps], u[steps + 1]
    for _ in range(40):
        middle = (low + high) / 2
        same = marginal.at(middle) == x[steps]
        low, high = np.where(same, middle, low), np.where(same, high, middle)
    return high
