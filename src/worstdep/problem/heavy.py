"""What a sample misses of the expected shortfall of a heavy tail.

Most samples of a heavy tail lack its rare, huge losses, so their mean is too optimistic and its interval too narrow.
The missing part is extrapolated from a generalised Pareto distribution. Outputs are oriented here: low is bad.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.problem import intervals
from worstdep.problem.intervals import Stratum

_HEAVY = 0.2  # the Pareto shape from which a normal interval is in doubt; 0 is exponential, and 1 has no mean
_ERRORS = 2.33  # standard errors of the shape that are allowed for
_FEWEST, _MOST = 16, 1024  # points that a shape is fitted to
_STEP = 10.0  # between the levels that give a weighted sample's shape
_NO_MEAN = 0.9  # a weighted sample with this shape may as well have 1
# A point dominates above this share of the variance, and this multiple of the average point's share.
_DOMINANT, _TIMES_THE_AVERAGE = 0.1, 60


def unseen_shortfall(strata: Sequence[Stratum], share: float) -> float:
    """By how much the mean of the lowest `share` may be lower for losses that were not drawn: 0 for a light tail,
    and inf for one that may have no mean."""
    if any(math.isinf(stratum.y[0]) for stratum in strata):
        return 0.0
    (q,) = intervals.quantiles(strata, [share])
    unseen = 0.0
    for stratum in strata:
        if stratum.y[0] >= q:
            continue
        if stratum.weights is None:
            unseen += stratum.weight * _unseen_by_plain_points(stratum.y)
        else:
            unseen += stratum.weight * _unseen_by_weighted_points(stratum, q)
    return unseen / share


def dominant_loss(among: Sequence[Stratum], strata: Sequence[Stratum], share: float) -> float:
    """What one point `among` the strata adds to the mean of their lowest `share`, if it dominates the error; else 0."""
    (q,) = intervals.quantiles(strata, [share])
    if not among or math.isinf(q) or any(math.isinf(stratum.y[0]) for stratum in strata):
        return 0.0

    def shortfalls(some: Sequence[Stratum]) -> Array:
        return np.concatenate([s.weight * s.masses[s.y < q] * (q - s.y[s.y < q]) for s in some]) / share

    every, largest = shortfalls(strata), float(shortfalls(among).max(initial=0))
    if largest and largest**2 > max(_DOMINANT, _TIMES_THE_AVERAGE / len(every)) * (every**2).sum():
        return largest
    return 0.0


def _unseen_by_plain_points(y: Array) -> float:
    """What the tail beyond a plain sample may add to the mean shortfall. Generalised Pareto distributions are fitted to
    ever fewer of the lowest points. The least estimate counts, as a jump in the output looks heavy only to a fit that
    straddles it."""
    count = int(min(len(y) / 10, 5 * math.sqrt(len(y)), _MOST))
    found: list[float] = []
    while count >= _FEWEST:
        excess = y[count] - y[:count][::-1]
        excess = excess[excess > 0]
        if len(excess) < _FEWEST:
            break
        shape, scale = _fit_pareto(excess)
        error = _ERRORS / math.sqrt(len(excess))  # times 1 + the shape
        allowance = error * (1 + max(shape, 0)) if found else 0.0  # a deeper fit must be clearly light to overrule
        if shape + allowance < _HEAVY:
            return 0.0
        worst = (shape + error) / (1 - error)  # the heaviest shape of which ours is a plausible estimate
        found.append(scale * len(excess) ** worst / (1 - worst) if worst < 1 else math.inf)
        count //= 4
    return min(found, default=0.0) * intervals.UNSEEN / len(y)


def _fit_pareto(excess: Array) -> tuple[float, float]:
    """The generalised Pareto shape and scale of sorted, positive excesses, by Zhang and Stephens (2009)."""
    n, points = len(excess), 20 + int(math.sqrt(len(excess)))
    thetas = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * excess[n // 4])
    thetas = thetas[thetas != 0]
    shapes = np.log1p(-np.outer(thetas, excess)).mean(axis=1)
    theta = float((thetas * special.softmax(n * (np.log(-thetas / shapes) - shapes - 1))).sum())
    shape = float(np.log1p(-theta * excess).mean())
    return shape, -shape / theta


def _unseen_by_weighted_points(stratum: Stratum, q: float) -> float:
    """What the tail beyond the probability RAREST, which importance sampling does reach, may add to the mean shortfall
    below q. The Pareto shape is read from the spacing of the quantiles."""
    masses = stratum.masses
    tail = masses[stratum.y < q].sum()
    if tail <= intervals.RAREST:
        return 0.0
    levels = tail / _STEP ** np.arange(4)
    gaps = -np.diff(stratum.y[np.searchsorted(np.cumsum(masses), levels)])
    if gaps.min() <= 0:
        return 0.0
    shape = math.log(gaps[2] / gaps[0]) / math.log(_STEP**2)
    if shape < _HEAVY or gaps[2] < gaps[1] or gaps[1] < gaps[0]:
        return 0.0
    if shape > _NO_MEAN:
        return math.inf
    return float((masses * np.maximum(q - stratum.y, 0)).sum()) * (intervals.RAREST / tail) ** (1 - shape)
