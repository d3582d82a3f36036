"""The pricing step of column generation: the pool of boxes on one partition, and where new ones come from.

The master's dual prices say what payoff a box needs for a positive reduced cost, before the model is called. New boxes
are proposed by mutating those in use, and the model is called only in those whose price is below the highest payoff.
"""

import itertools

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.copulas.draws import open_uniforms
from worstdep.copulas.tiling import Tiling
from worstdep.engine.budget import Budget
from worstdep.transport.correlations import CorrelationRows
from worstdep.transport.master import RestrictedMaster
from worstdep.transport.objective import Objective
from worstdep.transport.partition import Partition
from worstdep.transport.payoffs import Payoff

_CORNERS, _INNER = 8, 4  # the points that a box is judged by
_INSET = 0.02  # of a box's width, by which its corners are moved inside
_GAIN = 1e-7  # the least reduced cost that counts as positive
_OFFERED = 3  # boxes per row that the solver gets, besides those that it uses


def points_per_box(objective: Objective) -> int:
    return len(objective.scenarios.weights) if objective.scenarios else min(2**objective.k, _CORNERS) + _INNER


class ColumnPool:
    """Harmful boxes come with the outputs at some points in them. Fillers hold other probability where the
    correlations need it, and cost no model call."""

    def __init__(
        self, objective: Objective, grid: Partition, payoff: Payoff, correlations: CorrelationRows, unit: float
    ) -> None:
        self._objective, self._payoff, self._correlations = objective, payoff, correlations
        self.grid, self.master = grid, RestrictedMaster(grid.capacity, correlations.count)
        self.unit = unit  # about the most probability that a box will hold
        self._rng = objective.rng("columns")
        self._hash = self._rng.integers(2**62, size=(objective.k, 1))
        count = points_per_box(objective)
        self.shares = objective.scenarios.weights if objective.scenarios else np.full(count, 1 / count)
        self.cells: Cells = np.empty((objective.k, 0), np.int64)
        self.y = np.empty((0, count))  # the outputs at each box's points
        self.harmful, self._basic, self.weights = np.empty(0, bool), np.empty(0, bool), np.empty(0)
        correlations.use(grid)

    @property
    def used(self) -> Cells:
        """The harmful boxes that hold probability."""
        return np.flatnonzero(self.harmful & (self.weights > 0))

    def scores(self, y: Array) -> Array:
        """The mean payoff of each row of (boxes, points) outputs."""
        return np.einsum("bp,p->b", self._payoff.scores(y), self.shares)

    def stakes(self, cells: Cells) -> Array:
        """About the most probability that each of these boxes would hold."""
        return np.minimum(self.grid.room(cells), self.unit)

    def prices(self, cells: Cells, harmful: bool | Array = True) -> Array:
        """The dual price of each box: the payoff above which its reduced cost is positive."""
        own = self.master.cell_prices[self.grid.rows(cells)].sum(axis=0) + harmful * self.master.mass_price
        return own + np.einsum("r,rb->b", self.master.row_prices, self._correlations.values(cells))

    def solve(self) -> None:
        """Solves the master problem over the boxes in its basis and those of the highest reduced cost."""
        if len(self.weights) == 0:
            return
        scores = np.where(self.harmful, self.scores(self.y), 0)
        gains = scores - self.prices(self.cells, self.harmful)
        priority = np.where(gains > 0, gains * self.stakes(self.cells), gains)
        priority[self.harmful & (scores == 0)] = -np.inf
        priority[self._basic] = np.inf
        order = np.argsort(-priority, kind="stable")
        # Before there are prices, nothing tells which fillers the boxes of the last grid cannot do without.
        unpriced = bool(self._correlations.bounds) and not self._basic.any()
        offered = np.sort(order if unpriced else order[: (_OFFERED + 1) * len(self.grid.capacity)])
        cells = self.cells[:, offered]
        uses, rows = self.grid.rows(cells), self._correlations.rows(cells)
        unit = max(self.unit, 1e-3) if self._correlations.bounds else self.unit
        counted, basic = self.harmful[offered].astype(float), self._basic[offered]
        weights, basic = self.master.solve(scores[offered], uses, counted, self._payoff.mass, rows, basic, unit)
        self.weights, self._basic = np.zeros(len(scores)), np.zeros(len(scores), bool)
        self.weights[offered], self._basic[offered] = weights, basic

    def tiling(self) -> Tiling:
        """The boxes in use. The harmful ones come first, from the lowest up."""
        used = self.used[np.argsort(self.y[self.used].mean(axis=1), kind="stable")]
        boxes = np.append(used, np.flatnonzero(~self.harmful & (self.weights > 0)))
        return Tiling.fitted(self.grid.edges, self.grid.cliques, self.cells[:, boxes], self.weights[boxes], len(used))

    def add(self, points: Array, outputs: Array | None, most: float) -> None:
        """Evaluates the boxes of up to `most` points that promise a gain, by preference those that promise most.
        Without `outputs`, each is taken to be as bad as can be."""
        cells = self.grid.locate(points)
        gains = (self._payoff.top if outputs is None else self._payoff.scores(outputs)) - self.prices(cells)
        chosen = np.flatnonzero(gains > _GAIN)
        jitter = self._rng.random(len(chosen)) ** 4  # keeps the boxes diverse
        priority = np.minimum(gains[chosen], 1e6) * self.stakes(cells[:, chosen]) * jitter
        chosen = chosen[np.argsort(-priority, kind="stable")]
        chosen = chosen[self._new(cells[:, chosen], True)][: max(int(most), 0)]
        if len(chosen) == 0:
            return
        cells, count = cells[:, chosen], len(self.shares)
        inner = self.grid.points(np.repeat(cells, count, axis=1), self._places(len(chosen)))
        scenarios = self._objective.scenarios
        if scenarios is None:
            inner[:, count - 1 :: count] = points[:, chosen]  # so that a narrow pocket, once seen, is not lost
            noise = self._objective.noise(inner.shape[1], self._rng)
        else:
            noise = np.tile(scenarios.base, len(chosen))
        self._append(cells, self._objective.evaluate(inner, noise).reshape(-1, count), harmful=True)

    def propose(self, others: Array, count: int, budget: Budget) -> None:
        """Adds boxes near those in use, or near `others` while there are none. A box is first seen at one point."""
        used, each = self.used, len(self.shares)
        parents = self.cells[:, used] if len(used) else self.grid.locate(others)
        cells = self._offspring(parents, 4 * count)
        cells = cells[:, self.prices(cells) < self._payoff.top - _GAIN]
        cells = cells[:, self._new(cells, True)][:, : int(min(count, budget.left / 2))]
        points = self.grid.points(cells, open_uniforms(self._rng, cells.shape))
        outputs = None if self._objective.scenarios else self._objective.evaluate(points)
        self.add(points, outputs, min(budget.left / each, 2 * len(self.grid.capacity)))

    def add_fillers(self, cells: Cells) -> None:
        cells = cells[:, self._new(cells, False)]
        self._append(cells, np.zeros((cells.shape[1], len(self.shares))), harmful=False)

    def propose_fillers(self) -> None:
        """Adds fillers in the room that is still empty, and those mutations of boxes that the prices favour."""
        rows = len(self.grid.capacity)
        room = self.grid.locate(self.tiling().in_the_room(open_uniforms(self._rng, (self._objective.k, rows))))
        cells = self._offspring(np.hstack([self.cells[:, self.weights > 0], room[:, ::8]]), 16 * rows)
        self.add_fillers(np.hstack([room, cells[:, self.prices(cells, False) < -_GAIN][:, : 2 * rows]]))

    def _append(self, cells: Cells, y: Array, harmful: bool) -> None:
        self.cells = np.hstack([self.cells, cells])
        self.y, self.weights = np.vstack([self.y, y]), np.append(self.weights, np.zeros(len(y)))
        self.harmful = np.append(self.harmful, np.full(len(y), harmful))
        self._basic = np.append(self._basic, np.zeros(len(y), bool))

    def _new(self, cells: Cells, harmful: bool) -> Cells:
        """The places of the boxes that are not here yet, each once and in their order."""
        keys, present = ((boxes * self._hash).sum(axis=0) for boxes in (cells, self.cells[:, self.harmful == harmful]))
        first = np.sort(np.unique(keys, return_index=True)[1])
        return first[~np.isin(keys[first], present)]

    def _places(self, boxes: int) -> Array:
        """Where in its box each point lies. The best boxes hug the edge of the harmful region, and it is their
        corners that stick out, so most points are corners: all of them, or opposite pairs."""
        k, count = self._objective.k, len(self.shares)
        places = open_uniforms(self._rng, (k, boxes, count))
        if self._objective.scenarios is None:
            if 2**k <= _CORNERS:
                corners = np.array(list(itertools.product((0, 1), repeat=k))).T[:, None]
            else:
                half = self._rng.integers(2, size=(k, boxes, _CORNERS // 2))
                corners = np.concatenate([half, 1 - half], axis=2)
            places[:, :, : count - _INNER] = _INSET + (1 - 2 * _INSET) * corners
        return places.reshape(k, -1)

    def _offspring(self, parents: Cells, count: int) -> Cells:
        """Mutations of random parents: steps of any size, mostly small, in one or a few coordinates."""
        rng, sizes, shape = self._rng, self.grid.sizes[:, None], (self._objective.k, count)
        longest = sizes ** (rng.random(count) ** 2)
        steps = np.ceil(longest * rng.random(shape)).astype(np.int64) * rng.choice([-1, 1], shape)
        ranks = rng.random(shape)
        moved = (ranks == ranks.min(axis=0)) | (ranks < rng.random(count) ** 2)
        return np.clip(parents[:, rng.integers(parents.shape[1], size=count)] + steps * moved, 0, sizes - 1)
