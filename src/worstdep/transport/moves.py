"""Ways to improve an arrangement: m boxes, each made of one cell per coordinate, with no cell used twice.

Every move keeps the cells distinct, so every arrangement is a copula. A move changes many disjoint groups of boxes in
one batch of model calls, and keeps the groups whose outputs fell.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from worstdep.arrays import Array, Cells
from worstdep.problem.risk import TailMean
from worstdep.transport.objective import Objective

MOST_CALLS_PER_BOX = 3  # of any move


@dataclass
class Arrangement:
    objective: Objective
    places: Array  # (k, 1): where in its cell, from 0 to 1, a box is evaluated
    directions: Array  # +1 or -1 where the output rises or falls with a coordinate, else 0
    size: int  # the cells of each coordinate
    cells: Cells  # (k, m)
    y: Array  # (m,): oriented outputs
    x: Array = field(init=False)  # (k, m): the points that stand for the boxes

    def __post_init__(self) -> None:
        self.x = self.points(self.cells)

    @classmethod
    def evaluated(cls, objective: Objective, directions: Array, size: int, cells: Cells) -> "Arrangement":
        """Where the highest output counts, a cell stands for its least harmful edge, if that is known. The whole box is
        then as bad as it looks."""
        towards_edge = 0 if isinstance(objective.risk, TailMean) else 0.499
        arrangement = cls(objective, 0.5 + towards_edge * directions[:, None], directions, size, cells, np.empty(0))
        arrangement.y = objective.evaluate(arrangement.x)
        return arrangement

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


def sort(arrangement: Arrangement, column: int, rng: np.random.Generator) -> None:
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


def shift(arrangement: Arrangement, column: int, rng: np.random.Generator) -> None:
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


def rescue(arrangement: Arrangement, rng: np.random.Generator) -> None:
    """Boxes that are stranded on a plateau take the unused cells next to boxes that are off it. They do so in all
    coordinates at once, since no single one may lead off the plateau."""
    highest = arrangement.y == arrangement.y.max()
    stranded, others = np.flatnonzero(highest), np.flatnonzero(~highest)
    if len(stranded) < 2 or len(others) == 0:
        return
    guides, cells = rng.choice(others, len(stranded)), []
    for column in arrangement.cells:
        used = np.sort(column[others])
        places = distinct_near(column[guides] - np.searchsorted(used, column[guides]), arrangement.size - len(used))
        cells.append(_unused_at(used, places))
    arrangement.try_cells(slice(None), stranded, np.zeros_like(stranded), np.array(cells))


def distinct_near(wanted: Array | Cells, size: int) -> Cells:
    """Distinct cells below `size`, near the `wanted` places and in their order."""
    steps, cells = np.arange(len(wanted)), np.empty(len(wanted), np.int64)
    slack = np.sort(wanted).astype(np.int64) - steps  # cells are distinct if this never falls
    slack = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) // 2
    cells[np.argsort(wanted)] = np.clip(slack, 0, size - len(wanted)) + steps
    return cells


def _unused_at(used: Cells, places: Cells) -> Cells:
    """The cells at these places among those that are not `used`, which is sorted."""
    return places + np.searchsorted(used - np.arange(len(used)), places, side="right")
