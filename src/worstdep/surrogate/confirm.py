"""What real runs alone say of a copula.

They are drawn at random from a part of it whose probability is known. A surrogate chooses that part, and nothing here
depends on its choosing well: all that lies outside the part is taken to be as mild as can be. Outputs are oriented, so
low is bad.
"""

import math

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.problem.intervals import rank
from worstdep.problem.risk import Probability, Risk, TailMean

MISS = 0.025  # the chance that the mild end claims too much; that of the part's probability is as large
_DRAWS = 4000


def least_share(hits: int, count: int, miss: float = MISS) -> float:
    """Clopper and Pearson's lower limit."""
    return float(special.betaincinv(hits, count - hits + 1, miss)) if hits > 0 else 0.0


def mild_end(risk: Risk, mass: float, y: Array, miss: float = MISS) -> float:
    """The mildest that the risk can well be, given outputs y from a part that has the probability `mass`."""
    y, count = np.sort(y), len(y)
    if isinstance(risk, Probability):
        return mass * least_share(int(np.count_nonzero(y <= risk.cut)), count, miss)
    tail = risk.tail()
    if isinstance(risk, TailMean):
        return risk.side * _tail_mean(y, tail / mass, miss) if mass > 0 else risk.side * math.inf
    enough = (float(y[k]) for k in range(count) if mass * least_share(k + 1, count, miss) >= tail)
    return risk.side * next(enough, math.inf)


def _tail_mean(y: Array, share: float, miss: float) -> float:
    """Gaffke's limit, for the mean of the lowest `share`: the gaps between sorted uniforms weigh the sorted outputs,
    and the last gap weighs infinity. For a probability or a quantile, the same rule gives the limits above."""
    levels = np.sort(generator(0, "tail mean").random((_DRAWS, len(y))), axis=1)
    weights = np.diff(np.minimum(levels, share), axis=1, prepend=0.0) / share
    means = np.where(y[0] == -math.inf, -math.inf, weights @ np.where(np.isinf(y), 0, y))
    unknown = (levels[:, -1] < share) | (weights[:, y == math.inf].sum(axis=1) > 0)
    return float(np.sort(np.where(unknown & (y[0] > -math.inf), math.inf, means))[rank(1 - miss, _DRAWS)])
