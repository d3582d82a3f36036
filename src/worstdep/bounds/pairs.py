"""The probabilities of boxes under a known pair's copula. None is ever too small."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.cells import masses_between
from worstdep.copulas.families import ARCHIMEDEAN, Copula
from worstdep.copulas.structure import Pair

_MASS_ERROR = 1e-14  # added to the mass of each box. It is a difference of four values, each good to a few ulps
_NEARLY_ONE, _WEAKEST_FRANK = 0.9999, 0.05  # a correlation and a tau, beyond which the formulas lose those digits


def has_masses(copula: Copula) -> bool:
    if copula.is_gaussian:
        return abs(copula.tau) == 1 or abs(copula.parameter) < _NEARLY_ONE
    return copula.family in ARCHIMEDEAN and (copula.family != "frank" or abs(copula.tau) >= _WEAKEST_FRANK)


class KnownPair(NamedTuple):
    pair: Pair
    copula: Copula

    def other(self, j: int) -> int:
        return self.pair[self.pair[0] == j]

    def masses(self, one: Array, other: Array) -> Array:
        """The probabilities of the boxes between these normal scores. The first and the last stand for infinity."""
        copula = self.copula
        if copula.is_gaussian and copula.tau == 0:
            return np.outer(masses_between(one), masses_between(other))
        rotation = copula.rotation or (90 if copula.tau < 0 else 0)
        first, second = -1 if rotation in (90, 180) else 1, -1 if rotation in (180, 270) else 1
        one, other = first * one[::first], second * other[::second]
        below = np.zeros((len(one), len(other)))
        below[1:-1, 1:-1] = _both_below(one[1:-1, None], other[1:-1], copula)
        below[1:, -1], below[-1, 1:] = special.ndtr(np.r_[one[1:-1], np.inf]), special.ndtr(np.r_[other[1:-1], np.inf])
        return np.asarray(np.maximum(np.diff(np.diff(below, axis=0), axis=1), 0)[::first, ::second] + _MASS_ERROR)


def _both_below(h: Array, k: Array, copula: Copula) -> Array:
    """The copula of the same family with positive tau and no rotation, at these normal scores. The Archimedean ones
    (Nelsen, An Introduction to Copulas, table 4.1) are arranged so that nothing overflows or cancels."""
    low, high, theta = np.minimum(h, k), np.maximum(h, k), abs(copula.parameter)
    u, v = special.ndtr(low), special.ndtr(high)
    if abs(copula.tau) == 1:
        return np.asarray(u)
    if copula.is_gaussian:
        return _by_owen(h, k, theta)
    if copula.family == "frank":
        rest = np.expm1(-theta * v) + np.exp(-theta * (v - u)) * np.expm1(-theta * special.ndtr(-high))
        return np.asarray(u - np.log(rest / math.expm1(-theta)) / theta)
    if copula.family == "joe":
        low, high = -high, -low
    log_u, log_v = special.log_ndtr(low), special.log_ndtr(high)
    if copula.family == "gumbel":
        return np.asarray(np.exp(log_u * (1 + (log_v / log_u) ** theta) ** (1 / theta)))
    power = np.log1p(-np.exp(theta * (log_u - log_v)) * np.expm1(theta * log_v)) / theta
    return np.asarray(1 - np.exp(log_v + power) if copula.family == "joe" else np.exp(log_u - power))


def _by_owen(h: Array, k: Array, rho: float) -> Array:
    """Owen's formula for the bivariate normal distribution function."""
    h, k = np.where(h == 0, 1e-100, h), np.where(k == 0, 1e-100, k)
    root = math.sqrt((1 - rho) * (1 + rho))
    parts = special.owens_t(h, (k - rho * h) / (h * root)) + special.owens_t(k, (h - rho * k) / (k * root))
    return np.asarray((special.ndtr(h) + special.ndtr(k)) / 2 - parts - 0.5 * (h * k < 0))
