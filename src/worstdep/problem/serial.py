"""How much less a time series tells of tau than as many independent draws.

To first order, tau is a mean over the rows of each one's influence. So its variance grows by the integrated
autocorrelation time of the influences, as that of a Markov chain's mean does.

Geyer (1992), Practical Markov chain Monte Carlo, Statistical Science 7(4): the initial positive sequence.
Bartlett (1935), Some aspects of the time-correlation problem, J. R. Stat. Soc. 98(3): the case of unrelated series.
"""

import math

import numpy as np
from scipy import fft, stats

from worstdep.arrays import Array

_CLEAR = 2.5  # standard errors of a correlation of neighbours, which independent rows pass once in 160 times at most


def is_series(x: Array, y: Array) -> bool:
    """Whether neighbouring rows are alike in both columns. Rows sorted by one of them are in no order of time."""
    if any((column[1:] >= column[:-1]).all() or (column[1:] <= column[:-1]).all() for column in (x, y)):
        return False
    return all(_autocorrelation(stats.rankdata(column))[1] > _CLEAR / math.sqrt(len(x)) for column in (x, y))


def variance_inflation(x: Array, y: Array, influence: Array) -> float:
    """The largest of three estimates, since each of them falls short when the memory is long for the series."""
    n, (of_x, of_y) = len(x), (_autocorrelation(stats.rankdata(column)) for column in (x, y))
    # A first-order autoregression, with Kendall's correction for the bias of the correlation of neighbours.
    memory = math.prod(min(r + (1 + 3 * r) / n, 1 - 1 / n) for r in (of_x[1], of_y[1]))
    estimates = (1 + memory) / (1 - memory), _integrated(of_x * of_y), _integrated(_autocorrelation(influence))
    return float(min(max(estimates), n))


def inflation_of_one(x: Array) -> float:
    """The factor by which serial correlation raises the variance of a statistic of one column."""
    return max(variance_inflation(x, x, stats.rankdata(x)), 1.0) if is_series(x, x) else 1.0


def _autocorrelation(series: Array) -> Array:
    size = fft.next_fast_len(2 * len(series))
    sums = fft.irfft(np.abs(fft.rfft(series - series.mean(), size)) ** 2, size)[: len(series)]
    return np.asarray(sums / (sums[0] or 1))


def _integrated(correlations: Array) -> float:
    """The sum over all lags, as far as the sums of two neighbouring ones are positive. The rest is noise."""
    pairs = correlations[: len(correlations) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return float(2 * pairs[np.logical_and.accumulate(pairs > 0)].sum() - 1)
