"""Ways to improve a layout: m boxes, each made of one cell per input, with no cell used twice.

Every move keeps the cells distinct, so every layout is a copula. A move changes many disjoint groups of boxes in one
batch of model calls, and keeps the groups that got worse. It compares outputs only, so their scale does not matter.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse

from worstdep.copulas.checkerboard import Cells
from worstdep.copulas.kernels import Array
from worstdep.search.evaluator import Evaluator

_BLOCK = 12


@dataclass
class Layout:
    evaluator: Evaluator
    by_mean: bool  # lower the mean of the boxes' outputs, and not the highest of them
    directions: Array  # +1 or -1 where the oriented output is seen to rise or fall with an input, else 0
    size: int
    cells: Cells  # (d, m)
    x: Array  # (d, m): the inputs that stand for the cells
    y: Array  # (m,): oriented outputs

    def inputs(self, column: int, cells: Cells) -> Array:
        """A cell stands for its least harmful edge where that is known, so that the whole box is as bad as it looks."""
        place = 0.5 if self.by_mean else 0.5 + 0.499 * self.directions[column]
        margin = self.evaluator.problem._margins[column]
        return margin.values((cells + place) / self.size, (self.size - cells - place) / self.size)

    def with_column(self, rows: Cells, column: int, values: Array) -> Array:
        x = self.x.take(rows, axis=1)
        x[column] = values
        return x

    def settle(self, rows: Cells, groups: Cells, cells: Cells, x: Array, y: Array | None = None) -> int:
        """Gives the boxes `rows` new cells, group by group where that is no loss. Returns how many boxes gained."""
        if len(rows) == 0:
            return 0
        new, old = self.evaluator.oriented(x) if y is None else y, self.y[rows]
        gain = np.bincount(groups, np.maximum(old, -1e300) - np.maximum(new, -1e300))
        if not self.by_mean:
            highest = np.full((2, len(gain)), -np.inf)
            np.maximum.at(highest[0], groups, old)
            np.maximum.at(highest[1], groups, new)
            gain = np.where(highest[0] == highest[1], gain, np.where(highest[0] > highest[1], 1, -1))
        kept = np.flatnonzero(gain[groups] >= 0)  # ties too, which carries the search across plateaus
        self.cells[:, rows[kept]], self.x[:, rows[kept]], self.y[rows[kept]] = cells[:, kept], x[:, kept], new[kept]
        return int((gain[groups] > 0).sum())

    def offer(self, column: int, rows: Cells, groups: Cells, cells: Cells, values: Array, y: Array | None = None) -> int:
        """`settle`, for a change in one column."""
        all_cells = self.cells.take(rows, axis=1)
        all_cells[column] = cells
        return self.settle(rows, groups, all_cells, self.with_column(rows, column, values), y)

    def unused_near(self, column: int, cells: Cells, rng: np.random.Generator) -> tuple[Cells, Cells]:
        """Distinct unused cells, at distances from `cells` of every order of magnitude; and which of `cells` got one."""
        used = np.sort(self.cells[column])
        count = self.size - len(used)
        if count == 0:
            return cells[:0], cells[:0]
        steps = np.floor(count ** rng.random(len(cells))).astype(np.int64)
        places = cells - np.searchsorted(used, cells) + np.where(rng.random(len(cells)) < 0.5, -steps, steps - 1)
        places, served = np.unique(places % count, return_index=True)
        return places + np.searchsorted(used - np.arange(len(used)), places, side="right"), served


def sort(layout: Layout, column: int, rng: np.random.Generator) -> int:
    """The rearrangement algorithm's step: the most harmful value goes to the box that is least harmful without it.
    That is exact for sums, products and the like. The cycles of the permutation are judged one by one."""
    m, values = len(layout.y), layout.x[column]
    everyone = np.arange(m)
    others = layout.evaluator.oriented(layout.with_column(everyone, column, values[rng.integers(m)]))
    if layout.directions[column]:
        own = layout.directions[column] * layout.cells[column]
    else:
        own = layout.evaluator.oriented(layout.with_column(np.full(m, rng.integers(m)), column, values))
    donors = np.empty(m, np.int64)
    donors[np.lexsort((own, others if layout.by_mean and rng.random() < 0.5 else -others))] = np.argsort(own, kind="stable")
    graph = sparse.csr_array((np.ones(m), donors, np.arange(m + 1)), shape=(m, m))
    cycles = sparse.csgraph.connected_components(graph, directed=False)[1]
    rows = np.flatnonzero(donors != everyone)
    return layout.offer(column, rows, cycles[rows], layout.cells[column, donors[rows]], values[donors[rows]])


def _neighbours(layout: Layout, column: int, width: int, rng: np.random.Generator) -> Cells:
    """Disjoint groups of `width` boxes that lie within a random distance of each other in this column."""
    m = len(layout.y)
    places = np.argsort(np.argsort(layout.cells[column])) + rng.normal(0, (2 * m) ** rng.random(), m)
    return np.argsort(places)[: m // width * width].reshape(-1, width)


def swap(layout: Layout, column: int, rng: np.random.Generator) -> int:
    """Pairs of boxes exchange their cells."""
    pairs = _neighbours(layout, column, 2, rng)
    rows, donors = pairs.ravel(), pairs[:, ::-1].ravel()
    return layout.offer(column, rows, np.arange(len(rows)) // 2, layout.cells[column, donors], layout.x[column, donors])


def shift(layout: Layout, column: int, rng: np.random.Generator) -> int:
    """Boxes try an unused cell."""
    order = rng.permutation(len(layout.y))
    cells, served = layout.unused_near(column, layout.cells[column, order], rng)
    return layout.offer(column, order[served], np.arange(len(cells)), cells, layout.inputs(column, cells))


def jump(layout: Layout, column: int, rng: np.random.Generator) -> int:
    """The least harmful boxes move in every input at once, to beside some other box: maybe into another valley."""
    m = len(layout.y)
    rows = np.argsort(layout.y, kind="stable")[-(m // 4) :]
    models, cells = rng.integers(m, size=len(rows)), np.full((len(layout.cells), len(rows)), -1)
    for j, row in enumerate(cells):
        found, served = layout.unused_near(j, layout.cells[j, models], rng)
        row[served] = found
    cells = np.where(cells < 0, layout.cells[:, rows], cells)
    return layout.settle(rows, np.arange(len(rows)), cells, np.array([layout.inputs(j, row) for j, row in enumerate(cells)]))


def assign(layout: Layout, column: int, rng: np.random.Generator) -> int:
    """Blocks of boxes try each other's cells and some unused ones, and take the best assignment."""
    width = min(_BLOCK, len(layout.y) // 2)
    blocks = _neighbours(layout, column, width, rng)
    blocks = blocks[np.argsort(layout.y[blocks].max(axis=1), kind="stable")[-max(len(blocks) // 4, 1) :]]
    own = layout.cells[column, blocks]
    spare = np.full(own.size, -1)
    found, served = layout.unused_near(column, own.ravel(), rng)
    spare[served] = found
    cells = np.hstack([own, spare.reshape(own.shape)])  # (block, option)
    values = layout.inputs(column, np.maximum(cells, 0))
    block, box, option = np.nonzero(np.broadcast_to(cells[:, None, :] >= 0, (len(blocks), width, 2 * width)))
    y = np.full((len(blocks), width, 2 * width), np.inf)
    y[block, box, option] = layout.evaluator.oriented(layout.with_column(blocks[block, box], column, values[block, option]))
    chosen = np.array([_best_assignment(costs, layout.by_mean) for costs in y])
    block, box = np.indices(blocks.shape).reshape(2, -1)
    option = chosen.ravel()
    return layout.offer(column, blocks.ravel(), block, cells[block, option], values[block, option], y[block, box, option])


def _best_assignment(y: Array, by_mean: bool) -> Cells:
    """Costs that grow steeply with rank make the least total close to the least maximum."""
    ranks = np.searchsorted(np.sort(y, axis=None), y)
    costs = np.maximum(y, -1e300) if by_mean else np.where(y == np.inf, np.inf, np.exp(40 * ranks / y.size))
    return optimize.linear_sum_assignment(costs)[1]


#: Each move, and the most model calls that it makes per box.
MOVES: tuple[tuple[Callable[[Layout, int, np.random.Generator], int], int], ...] = (
    (sort, 3),
    (swap, 1),
    (shift, 1),
    (assign, _BLOCK),
    (jump, 1),
)
