"""The convolution bound on a sum of given terms, under any copula and in any dimension.

It is that of Blanchet, Lam, Liu and Wang. Set aside the lowest b_j of each term. If the sum is below s with a
probability above w + sum(b), then w of that is left, and there each term's mean is at least that of its quantiles from
b_j to b_j + w. So s is above the sum of those means. Any b and w give a valid bound, and the rest only chooses them.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from worstdep.arrays import Array, Cells
from worstdep.bounds.distributions import EPSILON, Distribution, down, scores_around, staircase

_SHARES = np.unique(np.r_[0, np.geomspace(1e-7, 1, 120), np.linspace(0, 1, 41)])  # of the tail, tried for each b_j
_WIDTHS = np.linspace(-9, 9, 10)  # the logits of the shares that are first tried for w
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples are spread evenly, modulo 1


class SumLevel(NamedTuple):
    value: float
    starts: Array
    width: float


def convolution_bound(distributions: Sequence[Distribution], tail: float, steps: int) -> SumLevel:
    """A level that the sum is below with a probability of at most `tail`, whatever the copula."""
    tail -= sum(distribution.failing for distribution in distributions)
    if tail <= 0:
        return SumLevel(-math.inf, np.zeros(len(distributions)), 0.0)
    if len(distributions) == 1:
        return SumLevel(float(distributions[0].at(tail)), np.array([tail]), 0.0)
    integrals = [distribution.integral(tail) for distribution in distributions]

    @functools.cache
    def tried(logit: float) -> SumLevel:
        width = tail * special.expit(logit)
        starts = (tail - width) * _SHARES
        means = np.array([np.interp(starts + width, *i) - np.interp(starts, *i) for i in integrals]) / width
        chosen = _shared_out(means, starts)
        return SumLevel(sum(np.interp(b, starts, row) for b, row in zip(chosen, means, strict=True)), chosen, width)

    logit, step = max(_WIDTHS, key=lambda x: tried(x).value), _WIDTHS[1] - _WIDTHS[0]
    for _ in range(steps):
        step /= 2
        logit = max((logit, logit - step, logit + step), key=lambda x: tried(x).value)
    _, starts, width = tried(logit)
    level = math.fsum(each.mean(start, width) for each, start in zip(distributions, starts, strict=True))
    return SumLevel(level, starts, width)


def _shared_out(means: Array, starts: Array) -> Array:
    """Shares out the last of the `starts` among the rows, steepest first along each row's concave hull."""
    widths = np.diff(starts)
    rows, places = np.unravel_index(_steepest_first(np.diff(means) / widths, widths), (len(means), len(widths)))
    taken = np.diff(np.minimum(np.cumsum(widths[places]), starts[-1]), prepend=0)
    return np.bincount(rows, taken, len(means)).astype(float)


def _steepest_first(slopes: Array, widths: Array) -> Cells:
    """The flat indices of all rows' steps, by the slope of each row's concave hull. Each row's steps stay in order."""
    hulls = [optimize.isotonic_regression(row, weights=widths, increasing=False).x for row in slopes]
    return np.argsort(-np.minimum.accumulate(hulls, axis=1), axis=None, kind="stable")


def any_copula(terms: Sequence[Distribution], levels: Array, tail: float, count: int) -> Distribution:
    """A stochastic lower bound on the sum: the bound at all `levels` at once. It tries `count` values of w and of each
    b_j, most of them near the `tail`."""
    scores = scores_around(tail, count)
    widths = special.ndtr(scores)
    shifted = scores[:-1] + np.diff(scores) * (np.arange(count)[:, None] * _GOLDEN % 1)  # so that no two rows are alike
    starts = np.hstack([np.zeros((count, 1)), special.ndtr(shifted)])
    means = np.maximum.accumulate([term.means(starts, widths[:, None]) for term in terms], axis=2)
    best = np.full(len(levels) + 2, -np.inf)
    best[0] = sum(down(term.values[0]) for term in terms)
    for width, b, rows in zip(widths, starts, means.swapaxes(0, 1), strict=True):
        rises, steps = np.diff(rows), np.diff(b)
        slopes, middle = rises / steps, max(np.searchsorted(b, 0.5 - width / 2), 1)
        # Past its median a term may steepen again, which would flatten its hull where most levels are decided.
        slopes[:, middle:] = np.minimum(slopes[:, middle:], slopes[:, middle - 1 : middle])
        order = _steepest_first(slopes, steps)
        tails = width + np.r_[0, np.cumsum(steps[order % len(steps)])]  # w + sum(b), after each step
        to_come = np.r_[np.cumsum(rises.ravel()[order][::-1])[::-1], 0]
        sums = rows[:, -1].sum() - to_come - rows.size * EPSILON * (abs(rows[:, -1]).sum() + to_come)
        np.maximum.at(best, np.searchsorted(levels, tails) + 1, sums)
    return staircase(np.maximum.accumulate(best[:-1]), levels)
