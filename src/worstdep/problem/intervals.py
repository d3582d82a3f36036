"""Estimates of a probability, a quantile and an expected shortfall, each with its 95% confidence interval.

A sample is a list of strata. The points of each are either plain Monte Carlo points, or weighted ones from importance
sampling.
"""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array

_TAIL = 0.025  # the probability that each end of an interval is wrong
_Z = float(special.ndtri(1 - _TAIL))
UNSEEN = -math.log(_TAIL)  # n points may all miss an event whose probability is UNSEEN / n
RAREST = 1e-15  # uniforms have no digits for less

#: value, lower end, upper end
Triple = tuple[float, float, float]


class Weights(NamedTuple):
    """The weights of a stratum that was importance-sampled towards the low outputs."""

    masses: Array  # the probability that each point stands for, within its stratum
    unresolved: int  # how many of the lowest points have too small an effective sample size to measure a probability
    plain: int  # how many of all the points are plain Monte Carlo points


class Stratum(NamedTuple):
    """Sorted outputs that together stand for a share `weight` of the probability."""

    weight: float
    y: Array
    weights: Weights | None = None  # None if all points count alike

    @property
    def masses(self) -> Array:
        return np.full(len(self.y), 1 / len(self.y)) if self.weights is None else self.weights.masses

    def share_below(self, t: float) -> Triple:
        """P(Y <= t) within the stratum. Plain points get the Clopper-Pearson interval, which holds also if none is
        seen. If weighted points are unresolved at t, the upper limit is that of the nearest resolved level, or what the
        plain points could have missed if that is less."""
        y, weights = self.y, self.weights
        k, n = int(np.searchsorted(y, t, side="right")), len(y)
        if weights is None:
            low = special.betaincinv(k, n - k + 1, _TAIL) if k else 0.0
            high = special.betaincinv(k + 1, n - k, 1 - _TAIL) if k < n else 1.0
            return k / n, low, high
        value, low, high = _gamma_interval(weights.masses[:k], n)
        if k <= weights.unresolved:
            nearest = int(np.searchsorted(y, y[min(weights.unresolved, n - 1)], side="right"))
            at_nearest = _gamma_interval(weights.masses[:nearest], n)[2]
            high = max(high, min(at_nearest, high + UNSEEN / weights.plain))
        return value, max(low - RAREST, 0.0), high + RAREST

    def mirrored(self) -> "Stratum":
        """The stratum of the negated outputs."""
        weights = None if self.weights is None else self.weights._replace(masses=self.weights.masses[::-1])
        return Stratum(self.weight, -self.y[::-1], weights)


def is_weighted(strata: Sequence[Stratum]) -> bool:
    return any(stratum.weights is not None for stratum in strata)


def unresolved(y: Array, masses: Array, enough: float) -> int:
    """How many of the sorted outputs lie at or below the highest level at which the effective sample size is less than
    `enough`. Deeper levels may look better, but only for want of points on the way there."""
    if not len(y):
        return 0
    ends = np.flatnonzero(np.append(y[1:] != y[:-1], True))
    sums, sums_of_squares = np.cumsum(masses)[ends], np.cumsum(masses**2)[ends]
    poor = ends[sums**2 <= enough * sums_of_squares]
    return int(poor[-1]) + 1 if len(poor) else 0


def rank(alpha: float, n: int) -> int:
    """The position, from 0, of the order statistic of Eq. 1. The factor keeps 0.07 * 100 from rounding up to 8."""
    return min(max(math.ceil(alpha * n * (1 - 1e-14)), 1), n) - 1


def share_below(strata: Sequence[Stratum], t: float) -> Triple:
    """P(Y <= t). The intervals of several strata are added in quadrature."""
    value = down = up = 0.0
    for stratum in strata:
        share, low, high = stratum.share_below(t)
        value += stratum.weight * share
        down += (stratum.weight * (share - low)) ** 2
        up += (stratum.weight * (high - share)) ** 2
    return min(value, 1.0), max(value - math.sqrt(down), 0.0), min(value + math.sqrt(up), 1.0)


def _gamma_interval(masses: Array, n: int) -> Triple:
    """The sum of the masses of some of n points, with the interval of a scaled Poisson count of the same mean and
    variance."""
    total = float(masses.sum())
    variance = float((masses**2).sum()) - total**2 / n
    if variance <= 0:
        return total, total, total
    count, unit = total**2 / variance, variance / total
    return total, unit * special.gammaincinv(count, _TAIL), unit * special.gammaincinv(count + 1, 1 - _TAIL)


def pooled(strata: Sequence[Stratum]) -> tuple[Array, Array]:
    """All outputs in order, and the probability that each stands for."""
    y = np.concatenate([stratum.y for stratum in strata])
    order = np.argsort(y, kind="stable")
    masses = [np.full(len(s.y), s.weight / len(s.y)) if s.weights is None else s.weight * s.masses for s in strata]
    return y[order], np.concatenate(masses)[order]


def weighted_quantile(y: Array, masses: Array, level: float) -> float:
    """The least output with more than `level` of the probability at or below it, or else the highest."""
    order = np.argsort(y, kind="stable")
    place = int(np.searchsorted(np.cumsum(masses[order]), level * (1 + 1e-9)))
    return float(y[order[min(place, len(y) - 1)]])


def quantiles(strata: Sequence[Stratum], levels: Sequence[float]) -> list[float]:
    if len(strata) == 1 and not is_weighted(strata):
        return [float(strata[0].y[rank(level, len(strata[0].y))]) for level in levels]
    y, weights = pooled(strata)
    return y[np.minimum(np.searchsorted(np.cumsum(weights), levels), len(y) - 1)].tolist()


def quantile(strata: Sequence[Stratum], alpha: float) -> Triple:
    """A quantile and its interval, by inverting `share_below`. One plain stratum gets the percentile bootstrap, without
    resampling: the k-th smallest of a resample is the value at rank ceil(n B), with B ~ Beta(k, n - k + 1)."""
    if len(strata) == 1 and not is_weighted(strata):
        n = len(strata[0].y)
        k = rank(alpha, n) + 1
        value, low, high = quantiles(strata, [alpha, *special.betaincinv(k, n - k + 1, [_TAIL, 1 - _TAIL])])
        return value, low, high
    y = pooled(strata)[0]

    def first_reaching(end: int) -> float:
        place = bisect.bisect_left(y, alpha, key=lambda t: share_below(strata, t)[end])
        return float(y[min(place, len(y) - 1)])

    return first_reaching(0), first_reaching(2), first_reaching(1)


def lower_tail_mean(strata: Sequence[Stratum], share: float, skewed: bool = True) -> Triple:
    """The mean of the lowest `share`, as q - E max(q - Y, 0) / share. The shortfalls are very skewed, so the interval
    has the Cornish-Fisher term that a bootstrap-t interval would converge to, unless `skewed` is off."""
    (q,) = quantiles(strata, [share])
    if any(y[0] == -math.inf for _, y, _ in strata) or math.isinf(q):
        return (-math.inf,) * 3
    value, variance, third = q, 0.0, 0.0
    for weight, y, weights in strata:
        terms = weight * np.minimum(y - q, 0) / share
        if weights is not None:
            terms *= weights.masses * len(y)
        value += terms.mean()
        terms -= terms.mean()
        variance += np.mean(terms**2) / len(y)
        third += np.mean(terms**3) / len(y) ** 2
    if variance == 0:
        return float(value), float(value), float(value)
    error = math.sqrt(variance)
    shift = third / variance * (2 * _Z**2 + 1) / 6 if skewed else 0.0
    return float(value), float(value + shift - _Z * error), float(value + shift + _Z * error)
