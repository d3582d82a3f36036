"""A block of inputs as one coordinate, along which the block gets steadily less harmful."""

import math

import numpy as np
from scipy import ndimage, stats

from worstdep.arrays import Array
from worstdep.copulas.coordinates import Coordinate
from worstdep.engine.budget import Budget
from worstdep.structure.graph import Inputs
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import Objective
from worstdep.transport.partition import normal_grid

_MOST_CELLS = 256  # on each side of a square of tiles
_BACKGROUNDS, _FOR_A_FLAG = 6, 24  # a pass-or-fail output tells less of the order


def ordered_by_harm(objective: Objective, seen: Exploration, block: Inputs, budget: Budget) -> Coordinate:
    """The block as one coordinate. Its tiles are ordered by the model's outputs at a few values of the other inputs."""
    merges, count = len(block) - 1, _FOR_A_FLAG if seen.is_flag else _BACKGROUNDS
    if merges == 0:
        return Coordinate(block)
    size = int(min(_MOST_CELLS / merges**0.25, math.sqrt(budget.total / (merges * count)), objective.context.sample.n))
    if size < 2:
        return Coordinate(block, orders=(np.zeros(1, np.int64),) * merges)
    edges, middles = normal_grid(size, seen.truncation), normal_grid(2 * size, seen.truncation)[1::2]
    backgrounds = np.full((len(objective.problem.names), count), 0.5)
    backgrounds[objective.heads] = seen.spanning(count)

    merged = Coordinate(block[:1], edges)
    for column in block[1:]:
        outputs = []
        for background in backgrounds.T:
            base = np.repeat(background[:, None], size**2, axis=1)
            base[list(merged.columns)] = 0.5
            base[block[0]], base[column] = np.repeat(middles, size), np.tile(middles, size)
            merged.expand(base)
            outputs.append(objective.evaluate_at(objective.inner.transform(base)))
        key = _common_order(np.array(outputs))
        smooth = ndimage.gaussian_filter(key.reshape(size, size), size / 8, mode="nearest").ravel()  # breaks ties
        merged = Coordinate((*merged.columns, column), edges, (*merged.orders, np.lexsort((smooth, key))))
    return merged


def _common_order(outputs: Array) -> Array:
    """The sum of the tiles' ranks, from (backgrounds, tiles) outputs. A background may reverse the order, as a factor
    of the other sign does, so each is first turned to agree with the most telling one."""
    ranks = stats.rankdata(outputs, axis=1) - (outputs.shape[1] + 1) / 2
    most_telling = ranks[(ranks**2).sum(axis=1).argmax()]
    reversed_ = (ranks * most_telling).sum(axis=1, keepdims=True) < 0
    return np.where(reversed_, -ranks, ranks).sum(axis=0)
