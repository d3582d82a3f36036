"""A block of inputs as one coordinate, along which the block gets steadily less harmful."""

import math

import numpy as np
from scipy import ndimage, special, stats

from worstdep.arrays import Array
from worstdep.copulas.folds import Fold
from worstdep.engine.budget import Budget
from worstdep.transport.exploration import Exploration
from worstdep.transport.junction_tree import Inputs
from worstdep.transport.objective import Objective

_MOST_CELLS = 256
_BACKGROUNDS, _FOR_A_FLAG = 6, 24
_AGREEMENT = 0.9  # the least rank correlation between one background's order and the common one


def fold(objective: Objective, seen: Exploration, block: Inputs, budget: Budget) -> tuple[Fold, bool]:
    """Orders the tiles by the model's outputs against a few backgrounds of the other inputs. Also tells whether the
    backgrounds agreed: if not, the model sees more in the block than one coordinate can hold."""
    merges, count = len(block) - 1, _FOR_A_FLAG if seen.is_flag else _BACKGROUNDS
    if merges == 0:
        return Fold(block), True
    size = int(min(_MOST_CELLS / merges**0.25, math.sqrt(budget.total / (merges * count)), objective.context.sample.n))
    if size < 2:
        return Fold(block, orders=(np.zeros(1, np.int64),) * merges), False
    cuts = np.linspace(-seen.reach, seen.reach, size + 1)
    edges, middles = np.array([0, *special.ndtr(cuts[1:-1]), 1]), special.ndtr((cuts[1:] + cuts[:-1]) / 2)
    backgrounds = np.full((len(objective.problem.names), count), 0.5)
    backgrounds[objective.heads] = seen.spanning(count)

    folded, agreed = Fold(block[:1], edges), True
    for column in block[1:]:
        outputs = []
        for background in backgrounds.T:
            base = np.repeat(background[:, None], size**2, axis=1)
            base[list(folded.columns)] = 0.5
            base[block[0]], base[column] = np.repeat(middles, size), np.tile(middles, size)
            folded.unfold(base)
            outputs.append(objective.evaluate_at(objective.inner.transform(base)))
        key, alike = _common_order(np.array(outputs))
        smooth = ndimage.gaussian_filter(key.reshape(size, size), size / 8, mode="nearest").ravel()  # breaks ties
        folded = Fold((*folded.columns, column), edges, (*folded.orders, np.lexsort((smooth, key))))
        agreed &= alike
    return folded, agreed


def _common_order(outputs: Array) -> tuple[Array, bool]:
    """From (backgrounds, tiles) outputs. A background may reverse the order, as a factor of the other sign does."""
    ranks = stats.rankdata(outputs, axis=1) - (outputs.shape[1] + 1) / 2
    squares = (ranks**2).sum(axis=1)
    ranks *= np.where((ranks * ranks[squares.argmax()]).sum(axis=1) < 0, -1, 1)[:, None]
    key = ranks.sum(axis=0)
    # Ties are no disagreement: with them, a background that fits the order perfectly has this sum equal to its squares.
    fits = (ranks * stats.rankdata(key, method="ordinal")).sum(axis=1)
    return key, bool(np.all(fits >= _AGREEMENT * squares))
