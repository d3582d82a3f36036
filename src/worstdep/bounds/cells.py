"""An input cut into cells, each with its probability and the range of its values."""

import math
from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.problem.marginals.marginal import Marginal
from worstdep.structure import graph
from worstdep.structure.interval_arithmetic import Interval

TRUNCATION = graph.FARTHEST_SCORE
TRUNCATED_MASS = float(special.ndtr(-TRUNCATION))  # the probability beyond it, at one end
_FINE_CELLS, _FAR_VARIANCE = 2**17, 1e-5  # these keep the error in a correlation far below its tolerance


class Cut(NamedTuple):
    """The end cells also carry the probability beyond them, so the masses add up to 1."""

    edges: Array  # normal scores
    mass: Array
    values: Interval
    lost: float  # the probability that the input is outside its cell's range

    @property
    def ranks(self) -> Interval:
        u = np.r_[0, special.ndtr(self.edges[1:-1]), 1]
        return Interval(u[:-1], u[1:])

    def without_tails(self, tail: float) -> tuple[int, int]:
        """The first and the last cell that are left once less than this probability is taken off each end."""
        below, above = (int(np.searchsorted(np.cumsum(mass), tail)) for mass in (self.mass, self.mass[::-1]))
        return below, len(self.mass) - 1 - above

    def span(self, first: int, last: int) -> Interval:
        """The range of these cells and those between them, on a cut that was made `evenly`."""
        return Interval(self.values.low[first], self.values.high[last])


def masses_between(edges: Array) -> Array:
    z = np.r_[-np.inf, edges[1:-1], np.inf]
    return np.where(z[1:] <= 0, np.diff(special.ndtr(z)), -np.diff(special.ndtr(-z)))


def independent_masses(masses: Iterable[Array]) -> Array:
    """The probability of each box, flattened, for independent inputs with cells of these probabilities."""
    return np.ravel(math.prod(np.ix_(*masses), start=np.ones(1)))


class Discretisation:
    """Cuts one marginal. The edges of a discrete one go on its jumps, so that a cell can hold just one value."""

    def __init__(self, marginal: Marginal) -> None:
        self.marginal = marginal

    @cached_property
    def jumps(self) -> Array:
        return graph.jumps(self.marginal)

    def at(self, z: Array) -> Array:
        return graph.quantiles_at(self.marginal, z)

    def edge(self, z: Array, end: int) -> Array:
        """The upper (+1) or lower (-1) end of a range. The support stands in for a quantile that cannot be had."""
        x = graph.quantiles_at(self.marginal.envelopes[end > 0], z) if self.marginal.envelopes else self.at(z)
        return np.where(np.isfinite(x), x, self.marginal.support[end > 0])

    def span(self, low: Array, high: Array) -> Interval:
        """The values between two normal scores."""
        low, high = self.edge(low, -1), self.edge(high, 1)
        return Interval(np.minimum(low, high), np.maximum(low, high))  # one that was found numerically may wobble

    @cached_property
    def whole(self) -> Interval:
        return Interval(*(end[0] for end in self.span(np.array([-TRUNCATION]), np.array([TRUNCATION]))))

    @cached_property
    def moments(self) -> tuple[float, float]:
        """The mean and standard deviation. Where the marginal has none of its own, as when it is truncated, they come
        from fine cells. They are NaN if the far tails then hold more than a negligible share of the variance."""
        if self.marginal.moments is not None:
            mean, sd = self.marginal.moments()
            return float(mean), float(sd)
        cut = self.evenly(_FINE_CELLS)
        middle = (cut.values.low + cut.values.high) / 2
        mean = float(cut.mass @ middle)
        squares = cut.mass * (middle - mean) ** 2
        far = squares[abs(cut.edges[1:]) > TRUNCATION - 1].sum()
        return (mean, math.sqrt(squares.sum())) if far < _FAR_VARIANCE * squares.sum() else (math.nan, math.nan)

    def cut(self, edges: Array) -> Cut:
        """The cells between these normal scores. A sliver beside a jump may lie on either side, and so is lost."""
        lost = float(special.ndtr(edges[0]) + special.ndtr(-edges[-1]))
        sliver = graph.JUMP_ERROR * np.isin(edges, self.jumps)
        lost += float(sliver @ np.exp(-(edges**2) / 2))
        values = self.span(edges[:-1] + sliver[:-1], edges[1:] - sliver[1:])
        return Cut(edges, masses_between(edges), values, lost)

    def evenly(self, cells: int, more: Array | tuple[()] = ()) -> Cut:
        """Cells of equal width in normal score, split at the jumps and at any `more` scores. The ends of their ranges
        never fall from one cell to the next."""
        cut = self.cut(np.unique(np.r_[np.linspace(-TRUNCATION, TRUNCATION, cells + 1), self.jumps, more]))
        low, high = np.minimum.accumulate(cut.values.low[::-1])[::-1], np.maximum.accumulate(cut.values.high)
        return cut._replace(values=Interval(low, high))

    def between(self, low: Array, high: Array) -> Array:
        """Where to split cells: at the jump nearest to the middle, or else in the middle."""
        middle = (low + high) / 2
        if not len(self.jumps):
            return middle
        place = np.searchsorted(self.jumps, middle)
        before, after = self.jumps[np.maximum(place - 1, 0)], self.jumps[np.minimum(place, len(self.jumps) - 1)]
        nearest = np.where(abs(middle - before) < abs(after - middle), before, after)
        return np.where((low < nearest) & (nearest < high), nearest, middle)
