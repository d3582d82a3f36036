"""Confidence limits on the risk under a copula, from real runs alone.

The runs are drawn at random from a region whose probability is known. A surrogate chooses that region, but the limits
hold however badly it does so, since all outputs outside the region are taken to be harmless. Outputs are oriented here:
low is bad.
"""

import math

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.problem.intervals import rank
from worstdep.problem.risk import Probability, Risk, TailMean

_MISS = 0.025  # the chance that a limit is too severe; that for the region's probability is as large
_DRAWS = 4000


def clopper_pearson_lower(hits: int, count: int, miss: float = _MISS) -> float:
    """The exact lower confidence limit of a binomial probability."""
    return float(special.betaincinv(hits, count - hits + 1, miss)) if hits > 0 else 0.0


def optimistic_limit(risk: Risk, mass: float, y: Array, miss: float = _MISS) -> float:
    """The least severe risk that is consistent with outputs y from a region that has the probability `mass`."""
    y, count = np.sort(y), len(y)
    if isinstance(risk, Probability):
        return mass * clopper_pearson_lower(int(np.count_nonzero(y <= risk.cut)), count, miss)
    tail = risk.tail()
    if isinstance(risk, TailMean):
        return risk.side * _gaffke_limit(y, tail / mass, miss) if mass > 0 else risk.side * math.inf
    enough = (float(y[k]) for k in range(count) if mass * clopper_pearson_lower(k + 1, count, miss) >= tail)
    return risk.side * next(enough, math.inf)


def _gaffke_limit(y: Array, share: float, miss: float) -> float:
    """Gaffke's limit, for the mean of the lowest `share`: the gaps between sorted uniforms weigh the sorted outputs,
    and the last gap weighs infinity. For a probability or a quantile, the same rule gives the limits above."""
    levels = np.sort(generator(0, "tail mean").random((_DRAWS, len(y))), axis=1)
    weights = np.diff(np.minimum(levels, share), axis=1, prepend=0.0) / share
    means = np.where(y[0] == -math.inf, -math.inf, weights @ np.where(np.isinf(y), 0, y))
    unknown = (levels[:, -1] < share) | (weights[:, y == math.inf].sum(axis=1) > 0)
    return float(np.sort(np.where(unknown & (y[0] > -math.inf), math.inf, means))[rank(1 - miss, _DRAWS)])
