"""The most gain that a copula can collect on a grid of boxes, bounded by the duals of a linear programme.

Give each cell of each axis a price. If every box's prices add up to its gain or more, then no copula collects more than
the prices' mean. The solver only proposes prices. They are raised until that holds on every box, so its tolerances, or
its stopping early, can loosen the bound but never break it.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import highspy
import numpy as np

from worstdep.arrays import Array, Cells

_UNDERPRICED = 1e-6  # ten times the solver's tolerance
_SOLVED = 3e-4  # the relative duality gap at which column generation stops
_MOST_MASS, _MOST_GAIN = 1e6, 1e6  # that the solver is told of, in units of the tail
_UNUSED = 50.0  # the penalty for mass left over, where limits apply to all of it
_CANDIDATES = 50_000  # underpriced boxes among which new columns are chosen
_PIVOTS = 20  # for each row, in each call of the solver
_ROUNDING = 1e-13  # of a sum of prices, as a share of their size
_PRIMAL_SIMPLEX = 4  # HiGHS's number for it. It suits a programme that gains columns


class Limit(NamedTuple):
    """A constraint: the mean of a cost is at most `most`."""

    cost: Array  # the least on each box; it broadcasts to the grid
    most: float


class Priced(NamedTuple):
    most: float  # the bound on the mean gain
    boxes: Cells  # flat indices of those that the solver put mass on
    mass: Array
    prices: list[Array]


def _mean_price(mass: Array, price: Array) -> float:
    """An upper bound on the mean, also where the masses were rounded up and a price is negative."""
    return float(mass @ price + max(mass.sum() - 1, 0) * max(-price.min(), 0))


class TransportDual:
    """Column generation on a grid whose axes have cells of these `masses`. The `tail` scales the solver's rows."""

    def __init__(self, masses: Sequence[Array], limits: Sequence[Limit], tail: float, rng: np.random.Generator) -> None:
        self._masses, self._limits, self._tail, self._rng = masses, limits, tail, rng
        self.shape = tuple(len(mass) for mass in masses)
        self._starts = np.cumsum([0, *self.shape])
        self._boxes: Cells = np.empty(0, dtype=np.int64)
        self._offered = np.zeros(math.prod(self.shape), dtype=bool)
        self.work = 0  # the boxes priced so far, each as often as it was
        self._solver = highspy.Highs()
        cells = int(self._starts[-1])
        self._solver.setOptionValue("output_flag", False)
        self._solver.setOptionValue("presolve", "off")
        self._solver.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
        self._solver.setOptionValue("simplex_iteration_limit", _PIVOTS * (cells + len(limits)))
        most = np.minimum(np.concatenate([*masses, [limit.most for limit in limits]]) / tail, _MOST_MASS)
        # Limits hold for the whole copula, so with them all of a cell's mass must be placed.
        least = np.where((np.arange(len(most)) < cells) & bool(limits), most, -np.inf)
        self._solver.addRows(len(most), least, most, 0, np.zeros(len(most), np.int32), np.empty(0, np.int32), most[:0])
        if limits:
            self._add_columns(np.full(cells, -_UNUSED), np.arange(cells)[:, None], np.ones((cells, 1)))
        self._first_box = self._solver.getNumCol()

    def _add_columns(self, gain: Array, rows: Cells, entries: Array) -> None:
        count, starts = len(gain), np.arange(0, rows.size, rows.shape[1], dtype=np.int32)
        bounds = np.zeros(count), np.full(count, np.inf)
        self._solver.addCols(count, -gain, *bounds, rows.size, starts, rows.ravel().astype(np.int32), entries.ravel())

    def offer(self, boxes: Cells, gain: Array | None = None) -> int:
        """Lets the solver use these boxes, and says how many were new to it."""
        boxes = np.unique(boxes[~self._offered[boxes]])
        self._offered[boxes] = True
        index = np.unravel_index(boxes, self.shape)
        rows = [start + cells for start, cells in zip(self._starts, index, strict=False)]
        rows += [np.full(len(boxes), self._starts[-1] + k) for k in range(len(self._limits))]
        entries = [np.ones(len(boxes))] * len(index)
        entries += [np.broadcast_to(limit.cost, self.shape)[index] for limit in self._limits]
        gains = np.zeros(len(boxes)) if gain is None else np.minimum(gain[index], _MOST_GAIN)
        self._add_columns(gains, np.array(rows).T, np.array(entries).T)
        self._boxes = np.concatenate([self._boxes, boxes])
        return len(boxes)

    def solve(self, gain: Array, rounds: int, enough: float | None = None) -> Priced:
        """Bounds the mean of a gain that is finite and never negative. It stops early once it is clear on which side
        of `enough` the answer lies."""
        columns = np.arange(self._first_box, self._first_box + len(self._boxes), dtype=np.int32)
        self._solver.changeColsCost(len(columns), columns, -np.minimum(gain.ravel()[self._boxes], _MOST_GAIN))
        most = math.inf
        for turn in range(rounds):
            prices, multipliers, mass, reached = self._run()
            boxes = self._boxes
            unpaid = gain - self._paid(prices, multipliers)
            self.work += gain.size
            most = min(most, self._repaired(unpaid, prices, multipliers))
            decided = enough is not None and not reached < enough <= most
            if decided or most - reached <= _SOLVED * most or turn == rounds - 1:
                break
            if not self.offer(self._most_underpriced(unpaid), gain):
                break
        used = mass > 0
        return Priced(most, boxes[used], mass[used], prices)

    def _run(self) -> tuple[list[Array], Array, Array, float]:
        """Runs the solver, and returns its prices, its multipliers, the mass of each box, and the gain reached."""
        self._solver.run()
        solution = self._solver.getSolution()
        duals, mass, reached = np.zeros(self._solver.getNumRow()), np.zeros(len(self._boxes)), 0.0
        if solution.dual_valid and solution.value_valid:
            duals, mass = -np.nan_to_num(solution.row_dual), np.array(solution.col_value)[self._first_box :]
            reached = -self._solver.getObjectiveValue()
        *prices, multipliers = np.split(duals if self._limits else np.maximum(duals, 0), self._starts[1:])
        return prices, np.maximum(multipliers, 0), mass * self._tail, reached * self._tail

    def _paid(self, prices: Sequence[Array], multipliers: Array) -> Array:
        """The price of every box: those of its cells, and its costs under the limits."""
        paid = sum(np.ix_(*prices), np.zeros(1))
        by_shape: dict[tuple[int, ...], Array] = {}  # costs are small arrays, and those of one pair add up cheaply
        for weight, (cost, _) in zip(multipliers, self._limits, strict=True):
            if weight:
                by_shape[cost.shape] = by_shape.get(cost.shape, 0.0) + weight * cost
        return np.asarray(sum(by_shape.values(), paid))

    def _repaired(self, unpaid: Array, prices: Sequence[Array], multipliers: Array) -> float:
        """The certificate: the prices' mean, after those of one axis are changed to just cover every box."""
        mean = sum(_mean_price(mass, price) for mass, price in zip(self._masses, prices, strict=True))
        mean += sum(weight * limit.most for weight, limit in zip(multipliers, self._limits, strict=True))
        size = sum(float(mass @ abs(price)) for mass, price in zip(self._masses, prices, strict=True))
        size += sum(weight * (1 + limit.most) for weight, limit in zip(multipliers, self._limits, strict=True))
        raises = []
        for axis, mass in enumerate(self._masses):
            short = unpaid.reshape(math.prod(self.shape[:axis]), len(mass), -1)
            short = (short.max(axis=0) if axis else short[0]).max(axis=1)
            raises.append(_mean_price(mass, short + _ROUNDING * abs(short)))
        return float(mean + min(raises) + _ROUNDING * size)

    def _most_underpriced(self, unpaid: Array) -> Cells:
        """New columns: about the most underpriced box through each cell, and one more for each limit. Ties are many,
        and are broken at random."""
        boxes = np.flatnonzero(unpaid > _UNDERPRICED)
        if len(boxes) > _CANDIDATES:
            boxes = boxes[self._rng.integers(len(boxes), size=_CANDIDATES)]
        urgency = unpaid.ravel()[boxes] * self._rng.uniform(0.8, 1, len(boxes))
        chosen = np.zeros(len(boxes), dtype=bool)
        if self._limits:
            chosen[np.argsort(-urgency)[: len(self._limits)]] = True
        for cells, size in zip(np.unravel_index(boxes, self.shape), self.shape, strict=True):
            most = np.zeros(size)
            np.maximum.at(most, cells, urgency)
            chosen |= urgency == most[cells]
        return boxes[chosen]
