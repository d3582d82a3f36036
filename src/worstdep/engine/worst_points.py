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
_NO_CEILING = complex(np.inf, np.inf)
_HALVINGS = 45
_KEY = STEP + "worst points"


class WorstPoints(NamedTuple):
    low: Array  # (boxes, d, 1): the lowest inputs of each box
    high: Array
    x: Array  # (d, points), the worst first
    y: Array  # oriented outputs
    ceilings: NDArray[np.complex128]  # (boxes, 1): the highest rank that each box still takes

    def including(self, x: Array, y: Array) -> "WorstPoints":
        """After (d, n) more points with these oriented outputs. A point whose output is NaN is left out."""
        rows = np.flatnonzero(y <= self.ceilings.real.max())
        x, y = x[:, rows], y[rows]
        new = np.any(self._inside(x) & (_ranks(x, y) < self.ceilings), axis=0)
        if not new.any():
            return self
        x, y = np.hstack([self.x, x[:, new]]), np.append(self.y, y[new])
        ranks, order = np.unique(_ranks(x, y), return_index=True)
        inside = self._inside(x)[:, order]
        counts = np.cumsum(inside, axis=1)
        kept = order[np.any(inside & (counts <= _KEPT), axis=0)]
        ceilings = np.append(ranks, _NO_CEILING)[np.sum(counts < _KEPT, axis=1, keepdims=True)]
        return self._replace(x=x[:, kept], y=y[kept], ceilings=ceilings)

    def _inside(self, x: Array) -> NDArray[np.bool_]:
        return np.all((self.low <= x) & (x <= self.high), axis=1)


class Archive:
    """A run's worst points so far. A checkpoint saves them together with the answers that they came from."""

    def __init__(self, cache: InputCache, journal: Journal | None) -> None:
        self._cache, self._journal = cache, journal
        d = len(cache.marginals)
        low = np.vstack([cache.inputs(np.tile(_TAILS, (d, 1))).T, np.full(d, -np.inf)])[..., None]
        high = np.vstack([cache.inputs(np.tile(1 - _TAILS, (d, 1))).T, np.full(d, np.inf)])[..., None]
        self.points = WorstPoints(low, high, np.empty((d, 0)), np.empty(0), np.full((len(low), 1), _NO_CEILING))
        if journal and (stored := journal.answer(_KEY)):
            self.points = self.points.including(*map(np.array, stored))
        self._saved = self.points

    def add(self, found: WorstPoints) -> None:
        if found is not self.points:
            self.points = self.points.including(found.x, found.y)

    def save(self) -> None:
        if self._journal and self._saved is not self.points:
            self._journal.put_answer(_KEY, [self.points.x.tolist(), self.points.y.tolist()])
            self._saved = self.points

    def uniforms(self) -> Array:
        """The points in the unit cube, by bisection. An atom of a marginal stands for the middle of its range."""
        x = self.points.x
        steps = LAST_SCORE / 2.0 ** np.arange(1, _HALVINGS)
        first, last = np.zeros(x.shape), np.zeros(x.shape)
        for step in steps if x.size else ():
            first += np.where(self._cache.inputs(special.ndtr(first)) < x, step, -step)
            last += np.where(self._cache.inputs(special.ndtr(last)) <= x, step, -step)
        return (special.ndtr(first) + special.ndtr(last)) / 2


def _ranks(x: Array, y: Array) -> NDArray[np.complex128]:
    """The output, with a hash of the inputs as its imaginary part. NumPy orders complex numbers by both in turn."""
    bits = np.ascontiguousarray(x).view(np.uint64)
    multipliers = np.cumprod(np.full(len(x), 0x9E3779B97F4A7C15, np.uint64))  # as in Fibonacci hashing
    return y + 1j * (multipliers @ (bits ^ (bits >> np.uint64(32))))
