"""Estimates with their 95% intervals, from independent points or from strata of them."""

import bisect
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array

_TAIL = 0.025
_Z = float(special.ndtri(1 - _TAIL))

#: value, lower end, upper end
Triple = tuple[float, float, float]


class Stratum(NamedTuple):
    """Sorted outputs that together stand for a share `weight` of the probability."""

    weight: float
    y: Array


def rank(alpha: float, n: int) -> int:
    """The position, from 0, of the order statistic of Eq. 1. The factor keeps 0.07 * 100 from rounding up to 8."""
    return min(max(math.ceil(alpha * n * (1 - 1e-14)), 1), n) - 1


def share_below(strata: Sequence[Stratum], t: float) -> Triple:
    """P(Y <= t), with Clopper-Pearson intervals, which hold also when no point is seen. Those of several strata are
    added in quadrature."""
    value = down = up = 0.0
    for weight, y in strata:
        k, n = int(np.searchsorted(y, t, side="right")), len(y)
        value += weight * k / n
        down += (weight * (k / n - special.betaincinv(k, n - k + 1, _TAIL))) ** 2 if k else 0.0
        up += (weight * (special.betaincinv(k + 1, n - k, 1 - _TAIL) - k / n)) ** 2 if k < n else 0.0
    return min(value, 1.0), max(value - math.sqrt(down), 0.0), min(value + math.sqrt(up), 1.0)


def pooled(strata: Sequence[Stratum]) -> tuple[Array, Array]:
    """All outputs in order, and the probability that each stands for."""
    y = np.concatenate([stratum.y for stratum in strata])
    order = np.argsort(y, kind="stable")
    return y[order], np.concatenate([np.full(len(s.y), s.weight / len(s.y)) for s in strata])[order]


def quantiles(strata: Sequence[Stratum], levels: Sequence[float]) -> list[float]:
    if len(strata) == 1:
        return [float(strata[0].y[rank(level, len(strata[0].y))]) for level in levels]
    y, weights = pooled(strata)
    return y[np.minimum(np.searchsorted(np.cumsum(weights), levels), len(y) - 1)].tolist()


def quantile(strata: Sequence[Stratum], alpha: float) -> Triple:
    """For one stratum, the percentile bootstrap with no resampling: the k-th smallest of a resample of n sorted
    values is the one at rank ceil(n B), with B ~ Beta(k, n - k + 1). For several, the inverse of `share_below`."""
    if len(strata) == 1:
        n = len(strata[0].y)
        k = rank(alpha, n) + 1
        value, low, high = quantiles(strata, [alpha, *special.betaincinv(k, n - k + 1, [_TAIL, 1 - _TAIL])])
        return value, low, high
    y = pooled(strata)[0]

    def first_reaching(end: int) -> float:
        return float(y[min(bisect.bisect_left(y, alpha, key=lambda t: share_below(strata, t)[end]), len(y) - 1)])

    return first_reaching(0), first_reaching(2), first_reaching(1)


def lower_tail_mean(strata: Sequence[Stratum], share: float) -> Triple:
    """The mean of the lowest `share`, as q - E max(q - Y, 0) / share. The shortfalls are very skewed, so the interval
    has the Cornish-Fisher term that a bootstrap-t interval would converge to."""
    (q,) = quantiles(strata, [share])
    if any(y[0] == -math.inf for _, y in strata) or math.isinf(q):
        return (-math.inf,) * 3
    value, variance, third = q, 0.0, 0.0
    for weight, y in strata:
        terms = weight * np.minimum(y - q, 0) / share
        value += terms.mean()
        terms -= terms.mean()
        variance += np.mean(terms**2) / len(y)
        third += np.mean(terms**3) / len(y) ** 2
    if variance == 0:
        return float(value), float(value), float(value)
    error, shift = math.sqrt(variance), third / variance * (2 * _Z**2 + 1) / 6
    return float(value), float(value + shift - _Z * error), float(value + shift + _Z * error)
