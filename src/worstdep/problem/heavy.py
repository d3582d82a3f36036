"""What a sample misses of a heavy tail. Most samples of one lack its rare, huge losses, so that their mean looks
both milder and surer than it is. Outputs are oriented here: low is bad."""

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


def unseen_shortfall(strata: Sequence[Stratum], share: float) -> float:
    """By how much the mean of the lowest `share` may be lower for losses that were not drawn: 0 for a light tail,
    and inf for one that may have no mean."""
    if any(math.isinf(stratum.y[0]) for stratum in strata):
        return 0.0
    (q,) = intervals.quantiles(strata, [share])
    reaching = [stratum for stratum in strata if stratum.y[0] < q]
    return sum(s.weight * (_plain(s.y) if s.weights is None else _weighted(s, q)) for s in reaching) / share


def dominant(among: Sequence[Stratum], strata: Sequence[Stratum], share: float) -> float:
    """What one point `among` the strata adds to the mean of their lowest `share`, if it dominates the error; else 0."""
    (q,) = intervals.quantiles(strata, [share])
    if not among or math.isinf(q) or any(math.isinf(stratum.y[0]) for stratum in strata):
        return 0.0

    def shortfalls(some: Sequence[Stratum]) -> Array:
        return np.concatenate([s.weight * s.masses[s.y < q] * (q - s.y[s.y < q]) for s in some]) / share

    every, largest = shortfalls(strata), float(shortfalls(among).max(initial=0))
    return largest if largest and largest**2 > max(0.1, 60 / len(every)) * (every**2).sum() else 0.0


def _plain(y: Array) -> float:
    """Extrapolates generalised Pareto laws, fitted ever deeper. The mildest counts: a jump in the output looks heavy
    only to a fit that straddles it."""
    count = int(min(len(y) / 10, 5 * math.sqrt(len(y)), _MOST))
    found: list[float] = []
    while count >= _FEWEST:
        excess = y[count] - y[:count][::-1]
        excess = excess[excess > 0]
        if len(excess) < _FEWEST:
            break
        shape, scale = _pareto(excess)
        error = _ERRORS / math.sqrt(len(excess))  # times 1 + the shape
        if (shape + error * (1 + max(shape, 0)) if found else shape) < _HEAVY:
            return 0.0
        worst = (shape + error) / (1 - error)  # the heaviest shape of which ours is a plausible estimate
        found.append(scale * len(excess) ** worst / (1 - worst) if worst < 1 else math.inf)
        count //= 4
    return min(found, default=0.0) * intervals.UNSEEN / len(y)


def _pareto(excess: Array) -> tuple[float, float]:
    """The shape and scale of sorted, positive excesses, by Zhang and Stephens (2009)."""
    n, points = len(excess), 20 + int(math.sqrt(len(excess)))
    thetas = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * excess[n // 4])
    thetas = thetas[thetas != 0]
    shapes = np.log1p(-np.outer(thetas, excess)).mean(axis=1)
    theta = float((thetas * special.softmax(n * (np.log(-thetas / shapes) - shapes - 1))).sum())
    shape = float(np.log1p(-theta * excess).mean())
    return shape, -shape / theta


def _weighted(stratum: Stratum, q: float) -> float:
    """A weighted sample reaches as far as the inputs have digits. Its shape shows in how its quantiles spread."""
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
