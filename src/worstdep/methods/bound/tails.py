"""What the far tails can add to a tail mean. The other bounds hold for inputs that stay within their cells."""

import math

import numpy as np
from scipy import special

from worstdep.methods.bound.cells import REACH, Cut, Ruler
from worstdep.methods.bound.floors import Floor, FormulaFloor, floor_of
from worstdep.models.enclosure import enclose, slopes
from worstdep.models.ranges import Range

_MOMENTS = 1e-7  # the share by which a margin's mean may be off


def far_allowance(floor: Floor, tail: float, least: float, found: float) -> float:
    """By how much to lower a floor `found` on the tail mean. `least` is that of the output anywhere."""
    lost = 2 * sum(ruler.fine.lost for ruler in floor.rulers.values())
    bounded = min(lost / tail, 1) * max(found - least, 0)
    if isinstance(floor, FormulaFloor) and bounded == math.inf:
        return _by_slopes(floor, tail, lost, found)
    return bounded


def _by_slopes(floor: FormulaFloor, tail: float, lost: float, found: float) -> float:
    """Beyond its cells, an input lowers the output by at most its steepest slope times the way that it goes."""
    supports, total = floor.supports(), 0.0
    spans = {j: ruler.fine.span for j, ruler in floor.rulers.items()}
    for j, ruler in floor.rulers.items():
        outside = Range(np.array([supports[j].low, spans[j].high]), np.array([spans[j].low, supports[j].high]))
        low, high = (np.broadcast_to(end, 2) for end in slopes(floor.steps, {**supports, j: outside})[j])
        for steepest, end in ((high[0], -1), (-low[1], 1)):
            if steepest > 0 and (way := _mean_overshoot(ruler, end)) > 0:
                total += steepest * way
    slivers = lost - 4 * len(spans) * special.ndtr(-REACH)
    if slivers > lost * 1e-6:
        total += slivers * max(found - float(floor_of(enclose(floor.steps, spans))), 0)
    return total / tail


def _mean_overshoot(ruler: Ruler, end: int) -> float:
    """The mean of how far an input is beyond its cells, at the upper end (+1) or the lower (-1)."""
    cut, beyond = ruler.fine, float(special.ndtr(-REACH))
    edge, limit = cut.span[end > 0], ruler.margin.support[end > 0]
    if math.isfinite(limit):
        return beyond * abs(limit - edge)
    if ruler.margin.moments is None:
        return math.inf
    mean, sd = (float(moment) for moment in ruler.margin.moments())
    if math.isfinite(sd):
        return 2 * (sd * math.sqrt(beyond) + beyond * abs(mean - edge))  # Cauchy-Schwarz, doubled for safety
    other = ruler.margin.support[end < 0]
    if not (math.isfinite(mean) and math.isfinite(other)):
        return math.inf
    return end * (mean - _mean_within(ruler, end, other)) + _MOMENTS * abs(mean)


def _mean_within(ruler: Ruler, end: int, other: float) -> float:
    """The mean of the cells, each at its side away from the `end`. What it lacks of the true mean covers the tail."""
    cut: Cut = ruler.cut(np.linspace(-REACH, REACH, 2**21 + 1))
    values = cut.values[end < 0].copy()
    values[0 if end > 0 else -1] = other
    return float((values * cut.mass).sum())
