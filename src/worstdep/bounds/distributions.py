"""Discrete distributions that lie below the distribution of a quantity, and the operations that keep them there.

A distribution lies below in one of two orders (Shaked and Shanthikumar, Stochastic Orders, chapters 1 and 4):

- In the stochastic order, none of its quantiles is higher. It then bounds every risk.
- In the increasing concave order, none of its lower tail means is higher. It then bounds expected shortfalls, and is
  called a concave lower bound here. The first order implies the second.

Values are rounded down, and masses may be overstated. Either keeps a distribution below.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.cells import TRUNCATION

_ROUNDING = 1e-12
EPSILON = 2.0**-52
_HIGHEST = 3.5  # the normal score above which a distribution's harmless tail is one cell


def down(values: Array) -> Array:
    """Low enough to be added up in floating point."""
    return np.asarray(values - _ROUNDING * abs(values))


class Distribution:
    """A discrete distribution below that of a quantity. `failing` is the probability of minus infinity, which an
    undefined value counts as; the finite values come after it."""

    def __init__(self, values: Array, mass: Array, failing: float = 0.0) -> None:
        order = np.argsort(values, kind="stable")
        finite = order[values[order] > -np.inf]
        self.failing = failing + float(mass[~(values > -np.inf)].sum())
        self.values, self.mass = (values[finite], mass[finite]) if len(finite) else (np.zeros(1), np.zeros(1))
        self.ends = np.r_[0, np.cumsum(self.mass)]

    def at(self, u: Array | float) -> Array:
        """The quantiles of the finite part."""
        return self.values[np.minimum(np.searchsorted(self.ends[1:], u), len(self.values) - 1)]

    def cdf(self, level: Array | float) -> Array:
        return self.failing + self.ends[np.searchsorted(self.values, level, "right")]

    def integral(self, tail: float) -> tuple[Array, Array]:
        """The cells' ends, and the quantile function's integral from the `tail` back to each: no far tail swamps it."""
        count = min(int(np.searchsorted(self.ends, tail)), len(self.values))
        areas = (self.values[:count] - self.values[count - 1]) * self.mass[:count]
        return self.ends[: count + 1], np.r_[-np.cumsum(areas[::-1])[::-1], 0]

    def mean(self, start: float, width: float) -> float:
        """The mean of the quantiles from `start` to `start + width`, rounded down."""
        weights = np.diff(np.clip(self.ends - start, 0, width))
        if not weights.any():
            return float(self.at(start))
        return float((weights / weights.sum() * down(self.values)).sum())

    def means(self, starts: Array, widths: Array) -> Array:
        """As `mean`, for many windows within 0 to 1. Each is lowered by the most that rounding can have raised it."""
        areas, sizes = (np.r_[0, np.cumsum(values * self.mass)] for values in (self.values, abs(self.values)))
        stops = starts + widths
        error = (len(areas) + 4) * EPSILON * (np.interp(stops, self.ends, sizes) + stops * abs(self.at(stops)))
        found = (np.interp(stops, self.ends, areas) - np.interp(starts, self.ends, areas) - 2 * error) / widths
        return np.maximum(found, self.at(starts))

    def coarser(self, levels: Array) -> "Distribution":
        if len(self.values) <= len(levels):
            return self
        starts = np.unique(np.minimum(np.searchsorted(self.ends[1:], np.r_[0, levels]), len(self.values) - 1))
        rises = np.flatnonzero(np.diff(self.values) > 0) + 1
        starts = np.r_[0, rises] if len(rises) < len(levels) else starts  # a distribution of few values stays as it is
        return Distribution(self.values[starts], np.add.reduceat(self.mass, starts), self.failing)

    def tail_mean(self, tail: float) -> float:
        return -np.inf if self.failing else self.mean(0, tail)


FAILS = Distribution(np.array([-np.inf]), np.ones(1))  # the lower bound that always holds


class Minorants(NamedTuple):
    """Two distributions below that of a finite quantity. The concave lower bound is often the higher, and the same if
    it is exact."""

    stochastic: Distribution
    concave: Distribution


def scores_around(tail: float, count: float) -> Array:
    """Normal scores from the far tail up, which are densest just above the `tail`."""
    centre = float(np.clip(special.ndtri(tail) + 0.3, 1 - TRUNCATION, 1))
    return centre + np.sinh(np.linspace(np.arcsinh(-TRUNCATION - centre), np.arcsinh(_HIGHEST - centre), int(count)))


def levels_around(tail: float, count: float) -> Array:
    return np.asarray(special.ndtr(scores_around(tail, count)))


def staircase(values: Array, levels: Array, failing: float = 0.0) -> Distribution:
    """The distribution whose quantiles are values[0] up to the first level, values[1] up to the second, and so on."""
    return Distribution(values, np.diff(np.r_[0, levels, 1]), failing)


def independent_sum(distributions: Sequence[Distribution], levels: Array) -> Distribution:
    """The convolution, which keeps both orders (Shaked and Shanthikumar, 1.A.3 and 4.A.8)."""

    def add(one: Distribution, other: Distribution) -> Distribution:
        one, other = one.coarser(levels), other.coarser(levels)
        values = np.add.outer(down(one.values), down(other.values))
        return Distribution(values.ravel(), np.outer(one.mass, other.mass).ravel())

    return functools.reduce(add, distributions)


def mixed_sum(stochastic: Distribution, concave: Distribution, sums: Array) -> Distribution:
    """A stochastic lower bound, at these rising `sums`, on R + G. They are independent, and have a lower bound in one
    order each.

    Let h be convex, rising, and no lower than R's distribution function. Then P(R + G <= s) <= E h(s - G), and G's
    concave lower bound makes that mean no smaller. Here h spreads each mass of R over the gap below it, and its slope
    is the greatest density so far.
    """
    values = np.unique(stochastic.values)
    knots = np.r_[values[0] - (np.ptp(values[:2]) or abs(values[0]) or 1.0), values]
    slopes = _never_falling(np.diff(stochastic.cdf(values), prepend=0) / np.diff(knots))
    heights = np.r_[0, np.cumsum(slopes * np.diff(knots))]
    x = sums[:, None] - down(concave.values)
    chances = (np.interp(x, knots, heights) + slopes[-1] * np.maximum(x - knots[-1], 0)) @ concave.mass
    chances = np.maximum.accumulate(chances)
    least = down(values[0]) + down(concave.values[0])
    return staircase(np.r_[least, np.maximum(down(sums[chances < 1]), least)], chances[chances < 1])


def _never_falling(slopes: Array) -> Array:
    return np.maximum.accumulate(slopes)


def comonotone_sum(distributions: Sequence[Distribution], levels: Array) -> Distribution:
    """A concave lower bound under every copula: the lower tail mean of a sum is at least the sum of the terms' expected
    shortfalls, which is that of the comonotone sum (Dhaene, Denuit, Goovaerts, Kaas and Vyncke, 2002)."""
    values = sum((down(each.at(np.r_[0, levels])) for each in distributions), np.zeros(1))
    return staircase(values, levels, sum(each.failing for each in distributions))


def tail_means(concave: Distribution, levels: Array) -> Distribution:
    """A stochastic lower bound from a concave one: a quantile is at least the mean of those below it."""
    if concave.failing:  # those means are then minus infinity
        return FAILS
    return staircase(np.r_[concave.values[0], concave.means(np.zeros(len(levels)), levels)], levels)


def pooled(distributions: Sequence[Distribution], weights: Array | None = None) -> Distribution:
    """The distributions' masses, added up with these weights. So P(Y <= t) and E max(t - Y, 0) add up for every t.

    Without weights, it lies below the least of the quantities in either order, by Boole's inequality."""
    parts = list(zip(distributions, np.ones(len(distributions)) if weights is None else weights, strict=True))
    values, mass = np.concatenate([[each.values, weight * each.mass] for each, weight in parts], axis=1)
    return Distribution(values, mass, sum(weight * each.failing for each, weight in parts))


def by_cdfs(distributions: Sequence[Distribution], combine: np.ufunc) -> Distribution:
    """The distribution whose distribution function is the least, or the product, of theirs. The product lies below
    the greatest of independent quantities."""
    values = np.unique(np.concatenate([[-np.inf], *(distribution.values for distribution in distributions)]))
    cdf = combine.reduce([np.minimum(distribution.cdf(values), 1) for distribution in distributions])
    cdf[-1] = 1
    mass = np.diff(cdf, prepend=0)
    return Distribution(values[mass > 0], mass[mass > 0])


def highest(distributions: Sequence[Distribution]) -> Distribution:
    """The best of several stochastic lower bounds on one quantity, at each quantile."""
    return distributions[0] if len(distributions) == 1 else by_cdfs(distributions, np.minimum)


def highest_concave(distributions: Sequence[Distribution], tail: float) -> Distribution:
    """The one of several concave lower bounds on one quantity that is best at the `tail`."""
    return max(distributions, key=lambda distribution: distribution.tail_mean(tail))
