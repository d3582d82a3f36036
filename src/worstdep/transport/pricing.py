"""The pricing step of column generation: the pool of boxes on one partition, and where new ones come from.

The master's dual prices say what payoff a box needs for a positive reduced cost, before the model is called. New boxes
are proposed by mutating those in use, and the model is called only in those whose price is below the highest payoff.
"""

import itertools

import numpy as np
from scipy import special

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
_INSET = 0.02
_GAIN = 1e-7  # the least that counts as paying the price
_OFFERED = 3  # boxes per row that the solver gets, besides those that it uses
_DESCENTS, _TRIES = 4, 9


def points_per_box(objective: Objective) -> int:
    return len(objective.scenarios.weights) if objective.scenarios else min(2**objective.k, _CORNERS) + _INNER


class ColumnPool:
    """Harmful boxes come with the outputs at some points in them. Fillers hold other probability where the
    correlations need it, and cost no model call."""

    def __init__(
        self, objective: Objective, grid: Partition, payoff: Payoff, correlations: CorrelationRows, unit: float
    ) -> None:
        self._objective, self.grid, self._payoff, self._correlations, self.unit = (
            objective,
            grid,
            payoff,
            correlations,
            unit,
        )
        self._rng, self.master = objective.rng("columns"), RestrictedMaster(grid.capacity)
        count = points_per_box(objective)
        self.shares = objective.scenarios.weights if objective.scenarios else np.full(count, 1 / count)
        self._hash = self._rng.integers(2**62, size=(objective.k, 1))
        self.cells: Cells = np.empty((objective.k, 0), np.int64)
        self.y, self.lowest = (
            np.empty((0, count)),
            np.empty((objective.k, 0)),
        )  # each box's outputs, and its lowest point
        self.harmful, self._basic, self.weights = np.empty(0, bool), np.empty(0, bool), np.empty(0)
        self.cell_prices, self._mass_price = np.zeros(len(grid.capacity)), 0.0
        self._row_prices = np.zeros(correlations.count)
        correlations.use(grid)

    @property
    def used(self) -> Cells:
        """The harmful boxes that hold probability."""
        return np.flatnonzero(self.harmful & (self.weights > 0))

    @property
    def total_score(self) -> float:
        return float(
            np.einsum("b,bp,p->", self.weights[self.used], self._payoff.scores(self.y[self.used]), self.shares)
        )

    def prices(self, cells: Cells, harmful: bool | Array = True) -> Array:
        """What a box must score to be of use."""
        own = self.cell_prices[self.grid.rows(cells)].sum(axis=0) + harmful * self._mass_price
        return own + np.einsum("r,rb->b", self._row_prices, self._correlations.values(cells))

    def solve(self) -> None:
        """The solver is offered the boxes that come nearest to paying their price."""
        if len(self.weights) == 0:
            return
        scores = np.where(self.harmful, np.einsum("bp,p->b", self._payoff.scores(self.y), self.shares), 0)
        gains = np.where(self.harmful & (scores == 0), -np.inf, scores - self.prices(self.cells, self.harmful))
        stake = np.minimum(self.grid.room(self.cells), self.unit)
        order = np.argsort(np.where(self._basic, -np.inf, -np.where(gains > 0, gains * stake, gains)), kind="stable")
        # Before there are prices, nothing tells which fillers the boxes of the last grid cannot do without.
        unpriced = bool(self._correlations.bounds) and not self._basic.any()
        offered = np.sort(order if unpriced else order[: (_OFFERED + 1) * len(self.grid.capacity)])
        cells = self.cells[:, offered]
        solution = self.master.solve(
            scores[offered],
            self.grid.rows(cells),
            self.harmful[offered].astype(float),
            self._payoff.mass,
            self._correlations.rows(cells),
            self._basic[offered],
            max(self.unit, 1e-3) if self._correlations.bounds else self.unit,
        )
        self.weights, self._basic = np.zeros(len(scores)), np.zeros(len(scores), bool)
        self.weights[offered], self._basic[offered] = solution.weights, solution.basic
        self.cell_prices, self._mass_price, self._row_prices = solution[2:]

    def tiling(self) -> Tiling:
        """The harmful boxes come first, from the lowest up."""
        used = self.used[np.argsort(self.y[self.used].mean(axis=1), kind="stable")]
        boxes = np.append(used, np.flatnonzero(~self.harmful & (self.weights > 0)))
        return Tiling(self.grid.edges, self.grid.cliques, self.cells[:, boxes], self.weights[boxes], len(used))

    def promising(self, points: Array, scores: Array | float) -> tuple[Array, Array]:
        """For each point, what its box would gain if all of it had that score, and the probability it could take."""
        cells = self.grid.locate(points)
        return scores - self.prices(cells), np.minimum(self.grid.room(cells), self.unit)

    def add(self, points: Array, outputs: Array | None, most: float) -> None:
        """Looks into the boxes of up to `most` points that promise a gain, by preference those that promise most.
        Without `outputs`, each is taken to be as bad as can be."""
        gains, stake = self.promising(points, self._payoff.top if outputs is None else self._payoff.scores(outputs))
        chosen = np.flatnonzero(gains > _GAIN)
        merit = np.minimum(gains[chosen], 1e6) * stake[chosen] * self._rng.random(len(chosen)) ** 4
        chosen = chosen[np.argsort(-merit, kind="stable")]
        chosen = chosen[self._new(self.grid.locate(points[:, chosen]), True)][: max(int(most), 0)]
        if len(chosen) == 0:
            return
        cells, count = self.grid.locate(points[:, chosen]), len(self.shares)
        inner = self.grid.points(np.repeat(cells, count, axis=1), self._places(len(chosen)))
        scenarios = self._objective.scenarios
        if scenarios is None:
            inner[:, count - 1 :: count] = points[:, chosen]  # so that a narrow pocket, once seen, is not lost
            noise = self._objective.noise(inner.shape[1], self._rng)
        else:
            noise = np.tile(scenarios.base, len(chosen))
        y = self._objective.evaluate(inner, noise).reshape(-1, count)
        self._append(cells, y, inner[:, count * np.arange(len(y)) + y.argmin(axis=1)], True)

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

    def fill(self, points: Array | None = None) -> None:
        """Adds fillers at `points`, in the room that is still empty, and wherever the prices favour them."""
        rows = len(self.grid.capacity)
        room = self.tiling().in_the_room(open_uniforms(self._rng, (self._objective.k, rows)))
        found = [self.grid.locate(room if points is None else np.hstack([points, room]))]
        parents = np.hstack([self.cells[:, self.weights > 0], found[0][:, ::8]])
        cells = self._cheaper(self._offspring(parents, 2 * rows), False)
        found.append(cells[:, self.prices(cells, False) < -_GAIN])
        cells = np.hstack(found)
        cells = cells[:, self._new(cells, False)]
        self._append(cells, np.zeros((cells.shape[1], len(self.shares))), np.zeros(cells.shape), False)

    def _cheaper(self, cells: Cells, harmful: bool) -> Cells:
        """Each box by itself moves to a lower price, one coordinate at a time. That keeps the boxes diverse."""
        k, count = cells.shape
        for _ in range(_DESCENTS):
            tried, j = np.repeat(cells[:, :, None], _TRIES, axis=2), self._rng.integers(k, size=count)
            sizes = self.grid.sizes[j, None]
            steps = (sizes ** self._rng.random((count, _TRIES - 1))).astype(np.int64) * np.resize([1, -1], _TRIES - 1)
            tried[j, np.arange(count), 1:] = np.clip(cells[j, np.arange(count), None] + steps, 0, sizes - 1)
            prices = self.prices(tried.reshape(k, -1), harmful).reshape(count, _TRIES)
            cells = tried[:, np.arange(count), prices.argmin(axis=1)]
        return cells

    def _append(self, cells: Cells, y: Array, lowest: Array, harmful: bool) -> None:
        self.cells, self.lowest = np.hstack([self.cells, cells]), np.hstack([self.lowest, lowest])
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
        """Half take steps of any size in a few coordinates. Half move by the difference between two others, which
        keeps them on a flat limit state."""
        rng, sizes, shape = self._rng, self.grid.sizes[:, None], (self._objective.k, count // 2 + 1)

        def drawn() -> Cells:
            return parents[:, rng.integers(parents.shape[1], size=shape[1])]

        def scores(cells: Cells) -> Array:
            return special.ndtri(self.grid.points(cells, open_uniforms(rng, shape)))

        steps = np.ceil(sizes ** (rng.random(shape[1]) ** 2) * rng.random(shape)) * rng.choice([-1, 1], shape)
        ranks = rng.random(shape)
        some = (ranks == ranks.min(axis=0)) | (ranks < rng.random(shape[1]) ** 2)
        stepped = np.clip(drawn() + (steps * some).astype(np.int64), 0, sizes - 1)
        moved = scores(drawn()) + 10 ** rng.uniform(-1.5, 0, shape[1]) * (scores(drawn()) - scores(drawn()))
        return rng.permutation(np.hstack([stepped, self.grid.locate(special.ndtr(moved))]), axis=1)
