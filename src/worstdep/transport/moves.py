"""Ways to improve an arrangement: m boxes, each made of one cell per coordinate, with no cell used twice.

Every move keeps the cells distinct, so every arrangement is a copula. A move changes many disjoint groups of boxes in
one batch of model calls, and keeps the groups that got worse. It only compares outputs, so their scale does not matter.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from worstdep.arrays import Array, Cells
from worstdep.transport.objective import Objective


@dataclass
class Arrangement:
    objective: Objective
    by_mean: bool  # lower the mean of the boxes' outputs, and not the highest of them
    directions: Array  # +1 or -1 where the oriented output is seen to rise or fall with an input, else 0
    size: int
    cells: Cells  # (d, m)
    x: Array  # (d, m): the points that stand for the cells
    y: Array  # (m,): oriented outputs
    packed: bool = False  # whether the boxes are known to use the right cells, so that only their order is open

    def places(self, column: int, cells: Cells) -> Array:
        """A cell stands for its least harmful edge where that is known, so that the whole box is as bad as it looks."""
        place = 0.5 if self.by_mean else 0.5 + 0.499 * self.directions[column]
        return (cells + place) / self.size

    def outputs_with(self, column: int, rows: Cells, values: Array) -> Array:
        x = self.x.take(rows, axis=1)
        x[column] = values
        return self.objective.outputs(x)

    def settle(self, column: int, rows: Cells, groups: Cells, cells: Cells, values: Array) -> int:
        """Gives the boxes `rows` new cells in a column, group by group where that is no loss. Returns how many boxes
        gained."""
        if len(rows) == 0:
            return 0
        new, old = self.outputs_with(column, rows, values), self.y[rows]
        gain = np.bincount(groups, old - new)
        if not self.by_mean:
            highest = np.full((2, len(gain)), -np.inf)
            np.maximum.at(highest[0], groups, old)
            np.maximum.at(highest[1], groups, new)
            gain = np.where(highest[0] == highest[1], gain, np.where(highest[0] > highest[1], 1, -1))
        kept = np.flatnonzero(gain[groups] >= 0)  # ties too, which carries the search across plateaus
        self.cells[column, rows[kept]], self.x[column, rows[kept]] = cells[kept], values[kept]
        self.y[rows[kept]] = new[kept]
        return int((gain[groups] > 0).sum())

    def unused_near(self, column: int, cells: Cells, rng: np.random.Generator) -> tuple[Cells, Cells]:
        """Distinct unused cells, at distances of every magnitude from `cells`; and which of `cells` got one."""
        count = self.size - len(self.y)
        if count == 0 or self.packed:
            return cells[:0], cells[:0]
        used = np.sort(self.cells[column])
        steps = np.floor(count ** rng.random(len(cells))).astype(np.int64)
        places = cells - np.searchsorted(used, cells) + np.where(rng.random(len(cells)) < 0.5, -steps, steps - 1)
        places, served = np.unique(places % count, return_index=True)
        return places + np.searchsorted(used - np.arange(len(used)), places, side="right"), served


def sort(arrangement: Arrangement, column: int, rng: np.random.Generator) -> int:
    """The rearrangement algorithm's step: the most harmful value goes to the box that is least harmful without it.
    That is exact for sums, products and the like. The cycles of the permutation are judged one by one."""
    m, values = len(arrangement.y), arrangement.x[column]
    everyone = np.arange(m)
    others = arrangement.outputs_with(column, everyone, values[rng.integers(m)])
    if arrangement.directions[column]:
        own = arrangement.directions[column] * arrangement.cells[column]
    else:
        own = arrangement.outputs_with(column, np.full(m, rng.integers(m)), values)
    donors = np.empty(m, np.int64)
    donors[np.lexsort((own, others if arrangement.by_mean and rng.random() < 0.5 else -others))] = np.argsort(
        own, kind="stable"
    )
    graph = sparse.csr_array((np.ones(m), donors, np.arange(m + 1)), shape=(m, m))
    cycles = sparse.csgraph.connected_components(graph, directed=False)[1]
    rows = np.flatnonzero(donors != everyone)
    return arrangement.settle(column, rows, cycles[rows], arrangement.cells[column, donors[rows]], values[donors[rows]])


def shift(arrangement: Arrangement, column: int, rng: np.random.Generator) -> int:
    """Boxes try an unused cell."""
    order = rng.permutation(len(arrangement.y))
    cells, served = arrangement.unused_near(column, arrangement.cells[column, order], rng)
    return arrangement.settle(column, order[served], np.arange(len(cells)), cells, arrangement.places(column, cells))


#: Each move, with the most calls that it makes for each box.
MOVES = ((sort, 3), (shift, 1))
