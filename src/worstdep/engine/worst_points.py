"""The worst points that a run has met, from which the search of all copulas starts.

The very worst outputs tend to lie far out in the tails, where no copula can put much probability. So the worst few
are kept within each of some nested central boxes. Ties are broken by a hash of the inputs, so what is kept depends only
on the set of all model calls, and not on their order or on how they were divided among workers.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from worstdep.arrays import Array
from worstdep.engine.journal import STEP, Journal
from worstdep.engine.sources import LAST_SCORE, InputCache

_TAILS = np.array([1e-2, 1e-3, 1e-4])  # what each box but the last leaves out at both ends of each input
_KEPT = 32  # points in each box
_HALVINGS = 45
_KEY = STEP + "worst points"


class WorstPoints(NamedTuple):
    boxes: Array  # (boxes, 2, d, 1): the lowest and the highest inputs
    ceilings: Array  # for each box, the highest output that can still be kept
    x: Array  # (d, points), the worst first
    y: Array  # oriented outputs

    def including(self, x: Array, y: Array) -> "WorstPoints":
        """After (d, n) more points with these oriented outputs. A point whose output is NaN is left out."""
        new = np.zeros(len(y), bool)
        for box, ceiling in zip(self.boxes, self.ceilings, strict=True):
            rows = np.flatnonzero(y <= ceiling)
            new[rows[_within(box, x[:, rows])]] = True
        if not new.any():
            return self
        x, y = np.hstack([self.x, x[:, new]]), np.append(self.y, y[new])
        hashes = _hashes(x)
        order = np.lexsort((hashes, y))
        order = order[np.append(True, np.diff(hashes[order]) != 0)]  # each point once
        kept = [order[_within(box, x)[order]][:_KEPT] for box in self.boxes]
        ceilings = np.array([y[rows[-1]] if len(rows) == _KEPT else np.inf for rows in kept])
        order = order[np.isin(order, np.concatenate(kept))]
        return WorstPoints(self.boxes, ceilings, x[:, order], y[order])


class Archive:
    """A run's worst points so far. A checkpoint saves them together with the answers that they came from."""

    def __init__(self, cache: InputCache, journal: Journal | None) -> None:
        self._cache, self._journal = cache, journal
        d = len(cache.marginals)
        low, high = (cache.inputs(np.tile(levels, (d, 1))).T for levels in (_TAILS, 1 - _TAILS))
        boxes = np.stack([np.vstack([low, np.full(d, -np.inf)]), np.vstack([high, np.full(d, np.inf)])], axis=1)
        self.points = WorstPoints(boxes[..., None], np.full(len(boxes), np.inf), np.empty((d, 0)), np.empty(0))
        if journal and (stored := journal.answer(_KEY)):
            self.points = self.points.including(*map(np.array, stored))

    def add(self, found: WorstPoints) -> None:
        if not np.array_equal(found.x, self.points.x):
            self.points = self.points.including(found.x, found.y)

    def save(self) -> None:
        if self._journal:
            self._journal.put_answer(_KEY, [self.points.x.tolist(), self.points.y.tolist()])

    def uniforms(self) -> Array:
        """The points in the unit cube, by bisection. An atom of a marginal stands for the middle of its range."""
        x = self.points.x
        steps = LAST_SCORE / 2.0 ** np.arange(1, _HALVINGS)
        first, last = np.zeros(x.shape), np.zeros(x.shape)
        for step in steps if x.size else ():
            first += np.where(self._cache.inputs(special.ndtr(first)) < x, step, -step)
            last += np.where(self._cache.inputs(special.ndtr(last)) <= x, step, -step)
        return (special.ndtr(first) + special.ndtr(last)) / 2


def _within(box: Array, x: Array) -> NDArray[np.bool_]:
    return np.all((box[0] <= x) & (x <= box[1]), axis=0)


def _hashes(x: Array) -> NDArray[np.uint64]:
    hashes = np.zeros(x.shape[1], np.uint64)
    for bits in np.ascontiguousarray(x).view(np.uint64):
        hashes = (hashes ^ bits) * np.uint64(0x9E3779B97F4A7C15)  # Fibonacci hashing
        hashes ^= hashes >> np.uint64(32)
    return hashes
