"""Ways to improve an arrangement: m boxes, each made of one cell per coordinate, with no cell used twice.

Every move keeps the cells distinct, so every arrangement is a copula. A move changes many disjoint groups of boxes in
one batch of model calls, and keeps the groups that got worse. It only compares outputs, so their scale does not matter.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, sparse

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
    block: int = 2  # the boxes in one assignment; at most m
    packed: bool = False  # whether the boxes are known to use the right cells, so that only their order is open

    def places(self, column: int, cells: Cells) -> Array:
        """A cell stands for its least harmful edge where that is known, so that the whole box is as bad as it looks."""
        place = 0.5 if self.by_mean else 0.5 + 0.499 * self.directions[column]
        return (cells + place) / self.size

    def outputs_with(self, columns: int | slice, rows: Cells, values: Array) -> Array:
        x = self.x.take(rows, axis=1)
        x[columns] = values
        return self.objective.outputs(x)

    def settle(
        self, columns: int | slice, rows: Cells, groups: Cells, cells: Cells, values: Array, y: Array | None = None
    ) -> int:
        """Gives the boxes `rows` new cells in some columns, group by group where that is no loss. `y` holds their new
        outputs, if those are known. Returns how many boxes gained."""
        if len(rows) == 0:
            return 0
        new, old = self.outputs_with(columns, rows, values) if y is None else y, self.y[rows]
        gain = np.bincount(groups, old - new)
        if not self.by_mean:
            highest = np.full((2, len(gain)), -np.inf)
            np.maximum.at(highest[0], groups, old)
            np.maximum.at(highest[1], groups, new)
            gain = np.where(highest[0] == highest[1], gain, np.where(highest[0] > highest[1], 1, -1))
        kept = np.flatnonzero(gain[groups] >= 0)  # ties too, which carries the search across plateaus
        self.cells[columns, rows[kept]], self.x[columns, rows[kept]] = cells[..., kept], values[..., kept]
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
        return _unused_at(used, places), served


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


def _neighbours(arrangement: Arrangement, column: int, width: int, rng: np.random.Generator) -> Cells:
    """Disjoint groups of `width` boxes that lie within a random distance of each other in this column."""
    m = len(arrangement.y)
    places = np.argsort(np.argsort(arrangement.cells[column])) + rng.normal(0, (2 * m) ** rng.random(), m)
    return np.argsort(places)[: m // width * width].reshape(-1, width)


def shift(arrangement: Arrangement, column: int, rng: np.random.Generator) -> int:
    """Boxes try an unused cell."""
    order = rng.permutation(len(arrangement.y))
    cells, served = arrangement.unused_near(column, arrangement.cells[column, order], rng)
    return arrangement.settle(column, order[served], np.arange(len(cells)), cells, arrangement.places(column, cells))


def assign(arrangement: Arrangement, column: int, rng: np.random.Generator) -> int:
    """A block of boxes, and as many spare ones made of unused cells, try each other's cells in this column. The best
    assignment of the block's size stays. That lets a box leave its valley while a chain of others makes room."""
    width, d = arrangement.block, len(arrangement.cells)
    blocks = _neighbours(arrangement, column, width, rng)
    blocks = blocks[np.argsort(arrangement.y[blocks].max(axis=1), kind="stable")[-max(len(blocks) // 8, 1) :]]
    spare = np.full((d, blocks.size), -1)
    for j, row in enumerate(spare):
        found, served = arrangement.unused_near(j, arrangement.cells[j, blocks.ravel()], rng)
        row[served] = found
    spare_x = np.array([arrangement.places(j, np.maximum(row, 0)) for j, row in enumerate(spare)])
    # Indexed by (input, block, box), with the block's own boxes first.
    cells = np.concatenate([arrangement.cells[:, blocks], spare.reshape(d, *blocks.shape)], axis=2)
    values = np.concatenate([arrangement.x[:, blocks], spare_x.reshape(d, *blocks.shape)], axis=2)

    def combined(array: NDArray[Any], block: Cells, box: Cells, donor: Cells) -> NDArray[Any]:
        rows = array[:, block, box]
        rows[column] = array[column, block, donor]
        return rows

    possible = np.minimum(np.delete(cells, column, axis=0).min(axis=0)[:, :, None], cells[column][:, None, :]) >= 0
    y = np.full(possible.shape, np.inf)
    y[possible] = arrangement.objective.outputs(combined(values, *np.nonzero(possible)))
    box, donor = np.hstack([_best_assignment(outputs, arrangement.by_mean) for outputs in y])
    block = np.arange(blocks.size) // width
    chosen = block, box, donor
    return arrangement.settle(
        slice(None), blocks.ravel(), block, combined(cells, *chosen), combined(values, *chosen), y[chosen]
    )


def _best_assignment(y: Array, by_mean: bool) -> Cells:
    """The rows and columns of the best half-size matching. The first half of the diagonal is the present one."""
    width = len(y) // 2
    costs = np.zeros((3 * width, 3 * width))  # the extra rows and columns take up what stays unmatched
    costs[len(y) :, len(y) :] = np.inf
    if by_mean:
        costs[: len(y), : len(y)] = y
    else:  # costs that grow steeply with rank make the least total close to the least maximum
        allowed = np.sort(y[y <= y.diagonal()[:width].max()])
        costs[: len(y), : len(y)] = np.where(
            y <= allowed[-1], np.exp(30 * np.searchsorted(allowed, y) / len(allowed)), np.inf
        )
    matches = np.array(optimize.linear_sum_assignment(costs))
    return matches[:, (matches < len(y)).all(axis=0)]


def rescue(arrangement: Arrangement, rng: np.random.Generator) -> None:
    """Boxes that are stranded on a plateau take the unused cells next to boxes that are off it. They do so in all
    columns at once, since no one column may lead off the plateau."""
    highest = arrangement.y == arrangement.y.max()
    stranded, others = np.flatnonzero(highest), np.flatnonzero(~highest)
    if len(stranded) < 2 or len(others) == 0:
        return
    guides, cells = rng.choice(others, len(stranded)), np.empty((len(arrangement.cells), len(stranded)), np.int64)
    for j, column in enumerate(arrangement.cells):
        used = np.sort(column[others])
        places = distinct_near(column[guides] - np.searchsorted(used, column[guides]), arrangement.size - len(used))
        cells[j] = _unused_at(used, places)
    values = np.array([arrangement.places(j, row) for j, row in enumerate(cells)])
    arrangement.settle(slice(None), stranded, np.zeros_like(stranded), cells, values)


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


def most_calls(move: object, arrangement: Arrangement) -> int:
    m, width = len(arrangement.y), arrangement.block
    return 4 * width**2 * max(m // width // 8, 1) if move is assign else 3 * m if move is sort else m
