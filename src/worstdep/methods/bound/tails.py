"""What the far tails can add to a tail mean. The other bounds hold for inputs that stay within their cells."""

import math
import warnings
from collections.abc import Callable, Iterator

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.methods.bound.cells import BEYOND_REACH, REACH, Ruler
from worstdep.methods.bound.floors import Floor, FormulaFloor
from worstdep.models.enclosure import slopes
from worstdep.models.ranges import Range

_SHELLS = REACH * np.geomspace(1, 37.1 / REACH, 400)  # normal scores; less than 1e-300 lies beyond the last
_DIED_OUT = 1e-6  # the last shell's share of what all shells take
_MOMENTS = "the means and variances of the unbounded inputs"
_NOTHING_RARER = "outcomes rarer than 1e-300 adding nothing to the mean"

#: The most that the far tails take from the integral of the output over its tail, if its mean there is the argument.
Shortfall = Callable[[float], float]


def shortfalls(floor: Floor, least: float) -> Iterator[tuple[Shortfall, list[str]]]:
    """Each with what it rests on, the least demanding first. `least` is the floor of the output anywhere."""
    if least > -math.inf:
        yield (lambda mean: floor.lost * max(mean - least, 0)), []
    if not isinstance(floor, FormulaFloor):
        return
    slivers = sum(ruler.slivers for ruler in floor.rulers.values())
    if (steep := _by_slopes(floor)) < math.inf and floor.within_reach() > -math.inf:
        yield (lambda mean: steep + slivers * max(mean - floor.within_reach(), 0)), [_MOMENTS]
    floors = floor.on_boxes({j: Range(_far(ruler, -1), _far(ruler, 1)) for j, ruler in floor.rulers.items()})
    if floors.min() == -math.inf:
        return
    # An outcome that leaves one shell is no worse than the floor on the next.
    losses = 2 * len(floor.rulers) * special.ndtr(-_SHELLS[:-1]) * np.maximum(-np.diff(floors), 0)
    if losses[-1] <= _DIED_OUT * losses.sum():
        yield (lambda mean: float(losses.sum()) + floor.lost * max(mean - floors[0], 0)), [_NOTHING_RARER]


def _far(ruler: Ruler, end: int) -> Array:
    """An input's quantiles at the shells, at the upper end (+1) or the lower (-1). Where its function gives out, the
    end of its support stands in."""
    try:
        with warnings.catch_warnings(action="ignore"):
            x = ruler.at(end * _SHELLS)
    except (ArithmeticError, ValueError, RuntimeError):
        x = np.full(len(_SHELLS), np.nan)
    with np.errstate(invalid="ignore"):
        sound = np.logical_and.accumulate(np.r_[end * np.diff(x) > 0, True])
    return np.where(sound, x, ruler.margin.support[end > 0])


def _by_slopes(floor: FormulaFloor) -> float:
    """Beyond its cells, an input lowers the output by at most its steepest slope times the way that it goes."""
    supports, total = floor.supports(), 0.0
    for j, ruler in floor.rulers.items():
        outside = Range(np.r_[supports[j].low, ruler.whole.high], np.r_[ruler.whole.low, supports[j].high])
        low, high = (np.broadcast_to(end, 2) for end in slopes(floor.steps, {**supports, j: outside})[j])
        for steepest, end in ((high[0], -1), (-low[1], 1)):
            if steepest > 0 and (way := _mean_overshoot(ruler, end)) > 0:
                total += steepest * way
    return total


def _mean_overshoot(ruler: Ruler, end: int) -> float:
    """The mean of how far an input is beyond its cells at one end."""
    edge, limit = float(ruler.whole[end > 0]), ruler.margin.support[end > 0]
    if math.isfinite(limit):
        return BEYOND_REACH * abs(limit - edge)
    if ruler.margin.moments is None:
        return math.inf
    mean, sd = (float(moment) for moment in ruler.margin.moments())
    way = 2 * (sd * math.sqrt(BEYOND_REACH) + BEYOND_REACH * abs(mean - edge))  # Cauchy-Schwarz, doubled for safety
    return way if math.isfinite(way) else math.inf
