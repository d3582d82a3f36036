"""The rearrangement algorithm for a model that need not be a sum: equal boxes, improved by local moves.

The worst quantile needs just the tail's share of the probability to be bad, and as evenly bad as can be. So only that
share is laid out in boxes, and the highest output among them is pushed down; for an expected shortfall, their mean. For
a probability, bisection finds the largest share that can fail. The boxes start coarse and double in number. This is at
its best on smooth models of many inputs.

A box is one cell of each coordinate. Every move keeps the cells distinct, so every arrangement is a copula. A move
changes many disjoint groups of boxes in one batch of model calls, and keeps the groups whose outputs fell.

Embrechts, Puccetti and Rüschendorf (2013), Model uncertainty and VaR aggregation, Journal of Banking & Finance 37(8).
"""

import itertools
import math
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from worstdep.arrays import Array, Cells
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.draws import generator
from worstdep.engine.budget import Budget
from worstdep.engine.journal import State
from worstdep.problem.risk import Probability, TailMean
from worstdep.search import power_of_two
from worstdep.transport.attempts import Attempt, pilot
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import Objective
from worstdep.transport.payoffs import least_spare
from worstdep.transport.pockets import Pocket

_FEWEST_BOXES, _COARSE_BOXES, _MOST_BOXES = 4, 128, 8192
_CALLS_PER_CELL = 80  # what an arrangement needs, with all the coarser ones before it
_PATIENCE, _MOST_SWEEPS = 4, 120
_MOST_CALLS_PER_BOX = 3  # of any move
_STALL = 1e-4  # of the distance from the median output: the least progress that _PATIENCE sweeps must make
_LEAST_SHARE = 1e-12
_PILOT = 0.04  # of the budget
_ALL_FAIL = 0.98  # the share of the boxes that must fail, for the bisection to go up


def rearrange_boxes(
    objective: Objective, seen: Exploration, pockets: list[Pocket], least_loss: float, budget: Budget
) -> list[Attempt]:
    """The worst arrangement that the moves reach from these pockets, or else from the worst points of a Latin
    hypercube. `least_loss` is one that some coupling is known to reach."""
    risk, search = objective.risk, _Search(objective, seen, pockets, budget.share(1 - _PILOT))
    if isinstance(risk, Probability):
        found = search.most_failing(risk.cut, -least_loss)
    else:
        spare = 0 if isinstance(risk, TailMean) else least_spare(objective.context)
        found = search.lowest_outputs(risk.tail() * (1 + spare))
    if not found:
        return []
    arrangement, loss = found[-1]
    before = found[-2][1] if len(found) > 1 else objective.baseline_loss
    board = arrangement.checkerboard()
    copula = objective.copula(board)
    measured = pilot(objective, copula, min(budget.left, 16 * len(arrangement.y) + 10_000))
    return [Attempt("equal boxes", copula, measured, objective.context.evaluator.calls, before - loss, board)]


def least_calls(d: int) -> int:
    return (d + 1) * _FEWEST_BOXES * _CALLS_PER_CELL


@dataclass
class Arrangement:
    """m boxes, and their outputs."""

    objective: Objective
    places: Array  # (k, 1): where in its cell, from 0 to 1, a box is evaluated
    directions: Array  # +1 or -1 where the output rises or falls with a coordinate, else 0
    size: int  # the cells of each coordinate
    cells: Cells  # (k, m)
    y: Array  # (m,): oriented outputs
    x: Array = field(init=False)  # (k, m): the points that stand for the boxes

    def __post_init__(self) -> None:
        self.x = self.points(self.cells)

    @property
    def by_mean(self) -> bool:
        """Whether the mean of the boxes' outputs is to be lowered, and not the highest of them."""
        return isinstance(self.objective.risk, TailMean)

    @property
    def loss(self) -> float:
        return float(self.y.mean() if self.by_mean else self.y.max())

    def points(self, cells: Cells, columns: int | slice = slice(None)) -> Array:
        return (cells + self.places[columns]) / self.size

    def subdivided(self, m: int, rng: np.random.Generator) -> Array:
        """(k, m) points: a Latin hypercube in each box."""
        each = m // len(self.y)
        within = rng.permuted(np.tile((np.arange(each) + 0.5) / each, (*self.cells.shape, 1)), axis=2)
        return (self.cells[:, :, None] + within).reshape(-1, m) / self.size

    def checkerboard(self) -> Checkerboard:
        """The boxes as a coupling, with the lowest first."""
        names = tuple(self.objective.problem.names[j] for j in self.objective.heads)
        return Checkerboard(names, self.size, np.ascontiguousarray(self.cells.T[np.argsort(self.y, kind="stable")]))

    def outputs_with(self, columns: int | slice, boxes: Cells, values: Array) -> Array:
        """The outputs of some boxes, with other values in some coordinates."""
        x = self.x.take(boxes, axis=1)
        x[columns] = values
        return self.objective.outputs(x)

    def try_cells(self, columns: int | slice, boxes: Cells, groups: Cells, cells: Cells) -> None:
        """Gives some boxes new cells in some coordinates, group by group where that is no loss."""
        if len(boxes) == 0:
            return
        values = self.points(cells, columns)
        old, new = self.y[boxes], self.outputs_with(columns, boxes, values)
        gains = np.bincount(groups, old - new)
        if not self.by_mean:  # the sum then only breaks ties
            highest = np.full((2, len(gains)), -np.inf)
            np.maximum.at(highest[0], groups, old)
            np.maximum.at(highest[1], groups, new)
            gains = np.where(highest[0] == highest[1], gains, np.where(highest[0] > highest[1], 1, -1))
        kept = np.flatnonzero(gains[groups] >= 0)  # ties too, which carries the search across plateaus
        self.cells[columns, boxes[kept]] = cells[..., kept]
        self.x[columns, boxes[kept]] = values[..., kept]
        self.y[boxes[kept]] = new[kept]


def _sort(arrangement: Arrangement, column: int, rng: np.random.Generator) -> None:
    """The rearrangement algorithm's step: the most harmful value goes to the box that is least harmful without it.
    That is exact for sums, products and the like. The cycles of the permutation are judged one by one."""
    m, values = len(arrangement.y), arrangement.x[column]
    everyone = np.arange(m)
    others = arrangement.outputs_with(column, everyone, values[rng.integers(m)])
    if arrangement.directions[column]:
        own = arrangement.directions[column] * arrangement.cells[column]
    else:
        own = arrangement.outputs_with(column, np.full(m, rng.integers(m)), values)
    if arrangement.by_mean and rng.random() < 0.5:  # a mean may be least where harmful values go together
        others = -others
    donors = np.empty(m, np.int64)
    donors[np.lexsort((own, -others))] = np.argsort(own, kind="stable")
    graph = sparse.csr_array((np.ones(m), donors, np.arange(m + 1)), shape=(m, m))
    cycles = sparse.csgraph.connected_components(graph, directed=False)[1]
    moved = np.flatnonzero(donors != everyone)
    arrangement.try_cells(column, moved, cycles[moved], arrangement.cells[column, donors[moved]])


def _shift(arrangement: Arrangement, column: int, rng: np.random.Generator) -> None:
    """Each box tries an unused cell, at a distance of any magnitude from its own."""
    m, used = len(arrangement.y), np.sort(arrangement.cells[column])
    unused = arrangement.size - m
    if unused == 0:
        return
    boxes = rng.permutation(m)
    cells = arrangement.cells[column, boxes]
    steps = np.floor(unused ** rng.random(m)).astype(np.int64)
    places = cells - np.searchsorted(used, cells) + np.where(rng.random(m) < 0.5, -steps, steps - 1)
    places, served = np.unique(places % unused, return_index=True)
    arrangement.try_cells(column, boxes[served], np.arange(len(served)), _unused_at(used, places))


def _rescue(arrangement: Arrangement, rng: np.random.Generator) -> None:
    """Boxes that are stranded on a plateau take the unused cells next to boxes that are off it. They do so in all
    coordinates at once, since no single one may lead off the plateau."""
    highest = arrangement.y == arrangement.y.max()
    stranded, others = np.flatnonzero(highest), np.flatnonzero(~highest)
    if len(stranded) < 2 or len(others) == 0:
        return
    guides, cells = rng.choice(others, len(stranded)), []
    for column in arrangement.cells:
        used = np.sort(column[others])
        places = _distinct_near(column[guides] - np.searchsorted(used, column[guides]), arrangement.size - len(used))
        cells.append(_unused_at(used, places))
    arrangement.try_cells(slice(None), stranded, np.zeros_like(stranded), np.array(cells))


def _distinct_near(wanted: Array | Cells, size: int) -> Cells:
    """Distinct cells below `size`, near the `wanted` places and in their order."""
    steps, cells = np.arange(len(wanted)), np.empty(len(wanted), np.int64)
    slack = np.sort(wanted).astype(np.int64) - steps  # cells are distinct if this never falls
    slack = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) // 2
    cells[np.argsort(wanted)] = np.clip(slack, 0, size - len(wanted)) + steps
    return cells


def _unused_at(used: Cells, places: Cells) -> Cells:
    """The cells at these places among those that are not `used`, which is sorted."""
    return places + np.searchsorted(used - np.arange(len(used)), places, side="right")


class _Search:
    def __init__(self, objective: Objective, seen: Exploration, pockets: list[Pocket], budget: Budget) -> None:
        self.objective, self.pockets, self.budget = objective, pockets, budget
        # The output is not monotone in a coordinate that confines a pocket.
        self.directions = np.where(np.any([pocket.confining for pocket in pockets], axis=0), 0, seen.directions)
        self.sloping = seen.sloping and not pockets
        # Where the highest output counts, a cell stands for its least harmful edge, if that is known. The whole box is
        # then as bad as it looks.
        self.places = 0.5 + (0 if isinstance(objective.risk, TailMean) else 0.499) * self.directions[:, None]
        affordable = budget.total / (objective.k * _CALLS_PER_CELL)
        finest = max(power_of_two(min(affordable, _MOST_BOXES, objective.context.sample.n / 4)), _FEWEST_BOXES)
        coarsest = max(min(_COARSE_BOXES, finest // 2), _FEWEST_BOXES)
        #: The numbers of boxes.
        self.levels = [coarsest << doublings for doublings in range((finest // coarsest).bit_length())]

    def lowest_outputs(self, share: float) -> list[tuple[Arrangement, float]]:
        """For a quantile or an expected shortfall: each level's arrangement and loss."""
        weights, arrangement, found = [m**0.75 for m in self.levels], None, []
        for level, m in enumerate(self.levels):
            arrangement = self._solve(share, m, arrangement, self.budget.rest(weights[level] / sum(weights[level:])))
            found.append((arrangement, arrangement.loss))
        return found

    def most_failing(self, threshold: float, reached: float) -> list[tuple[Arrangement, float]]:
        """For a probability: bisects, on a log scale, for the largest share whose boxes can all be made to fail.
        Returns the best arrangement and its loss after every other level."""
        low, high = math.log(max(reached / 2, _LEAST_SHARE)), 0.5
        coarsest, *finer = sorted({*self.levels[:-1:2], self.levels[-1]})
        tries = [coarsest] * 10 + sorted(finer * 6)
        best: dict[int, tuple[Arrangement, float]] = {}
        arrangement = None
        for place, m in enumerate(tries):
            budget = self.budget.rest(math.sqrt(m) / sum(map(math.sqrt, tries[place:])))
            if budget.total < 4 * m:
                continue
            so_far = best[max(best)] if best else None
            if so_far and m not in best:  # finer boxes can fill a larger share
                arrangement = so_far[0]
                widening = min(2 * self.objective.k / len(arrangement.y) + 0.05, 1.0)
                low, high = low - widening / 3, high + widening
            middle = min((low + high) / 2, 0)
            start = None if m == coarsest else arrangement
            arrangement = self._solve(math.exp(middle), m, start, budget.part(budget.total - m))
            inside = arrangement.checkerboard().parts()[0].draw(np.arange(m), m, self.objective.rng("failing"))
            failing = float(np.mean(self.objective.evaluate(inside) <= threshold))
            loss = -failing * m / arrangement.size
            best[m] = so_far if so_far and so_far[1] < loss else (arrangement, loss)
            low, high = (middle, high) if failing > _ALL_FAIL else (low, middle)
        return list(best.values())

    def _solve(self, share: float, m: int, start: Arrangement | None, budget: Budget) -> Arrangement:
        """m boxes that hold `share` of the probability, as low as the moves can get them."""
        size, rng = max(int(m / share), m), self.objective.rng("layout")
        if start is not None:
            first = self._placed(size, start.subdivided(m, rng))
        elif self.pockets:
            pockets = self.pockets[: max(int(budget.total / (4 * m)), 1)]
            first = _lowest(*(self._placed(size, pocket.lowest(m / size, m)) for pocket in pockets))
        else:
            first = self._from_latin_hypercube(size, m, budget, rng)
        return self._improved(self._at_harmful_ends(first), budget)

    def _evaluated(self, size: int, cells: Cells) -> Arrangement:
        y = self.objective.evaluate((cells + self.places) / size)
        return Arrangement(self.objective, self.places, self.directions, size, cells, y)

    def _placed(self, size: int, points: Array) -> Arrangement:
        return self._evaluated(size, np.array([_distinct_near(row * size, size) for row in points]))

    def _from_latin_hypercube(self, size: int, m: int, budget: Budget, rng: np.random.Generator) -> Arrangement:
        count = max(min(size, int(budget.total / 10), 2**16), m)
        cells = np.array([rng.choice(size, count, replace=False) for _ in range(self.objective.k)])
        pool = self._evaluated(size, cells)
        worst = np.argsort(pool.y, kind="stable")[:m]
        return replace(pool, cells=pool.cells[:, worst], y=pool.y[worst])

    def _at_harmful_ends(self, arrangement: Arrangement) -> Arrangement:
        """Moves the boxes to the harmful end of each monotone coordinate, keeping their order, if that helps."""
        directions, cells = self.directions, arrangement.cells.copy()
        ranks = np.argsort(np.argsort(cells), axis=1)
        cells[directions > 0] = ranks[directions > 0]
        cells[directions < 0] = ranks[directions < 0] + arrangement.size - len(arrangement.y)
        if np.array_equal(cells, arrangement.cells):
            return arrangement
        return _lowest(self._evaluated(arrangement.size, cells), arrangement)

    def _improved(self, first: Arrangement, budget: Budget) -> Arrangement:
        """Sweeps the moves over the coordinates until the calls are spent or progress stalls."""
        context, sloping = self.objective.context, self.sloping
        stage, median = context.evaluator.calls, self.objective.baseline_output(0.5)
        most_calls = _MOST_CALLS_PER_BOX * len(first.y)
        moves = (_sort,) if sloping else (_sort, _shift)  # on steady slopes, the harmful ends are the right cells

        def opened(state: State) -> Arrangement:
            return replace(first, cells=state["cells"].copy(), y=state["y"].copy())

        def step(state: State) -> State | None:
            sweep, marks = int(state["sweep"]), state["marks"]
            if sweep >= _MOST_SWEEPS or budget.left < most_calls:
                return None
            if sweep and sweep % _PATIENCE == 0:
                marks = _marks(state["y"])
                if np.all(state["marks"] - marks <= _STALL * abs(median - marks[0])):
                    return None
            now, rng = opened(state), generator(context.sample.seed, "sweep", stage, sweep)
            if not sloping:
                _rescue(now, rng)
            for move, j in itertools.product(moves, range(self.objective.k)):
                if budget.left >= most_calls:
                    move(now, j, rng)
            return {"cells": now.cells, "y": now.y, "sweep": sweep + 1, "marks": marks}

        state = {"cells": first.cells, "y": first.y, "sweep": 0, "marks": _marks(first.y)}
        return opened(context.evaluator.iterate(f"sweeps {stage}", lambda: state, step))


def _lowest(*arrangements: Arrangement) -> Arrangement:
    return min(arrangements, key=lambda arrangement: arrangement.loss)


def _marks(y: Array) -> Array:
    """What progress is read from. On a plateau the highest box stands still while more and more others get off it."""
    return np.array([y.max(), y.mean()])
