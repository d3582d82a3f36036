"""From floors on a sum to floors on a formula that is a transform of that sum."""

import math

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds import laws
from worstdep.bounds.enclosures import floor_of
from worstdep.bounds.goal import Target, probability_floor
from worstdep.bounds.laws import TermLaw
from worstdep.bounds.sums import SumFloors
from worstdep.bounds.terms import Terms, is_concave
from worstdep.models.formula import Steps
from worstdep.structure.enclosure import enclose
from worstdep.structure.interval_arithmetic import Interval, point

FAILS = TermLaw(np.array([-np.inf]), np.ones(1))  # the floor that always holds
_KNOTS = 2**13  # of a concave minorant
_TOUCHES = (0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1.0, 2.0)  # the shares of the tail at which one is tried


def output_floor(outer: Steps, terms: Terms, sums: Array) -> Array:
    """The floor of the output where the terms add up to this or more. It needs no monotone transform."""
    low = sums + terms.constant
    low = low - np.spacing(abs(low))
    found = floor_of(enclose(outer, {0: Interval(low, np.maximum(low, terms.ceiling))}))
    return np.where(np.isfinite(low), found, -np.inf)


def output_law(outer: Steps, terms: Terms, total: SumFloors, target: Target) -> TermLaw:
    """A stochastic floor on the output; for a tail mean, a concave one. A rising function keeps the first order, and a
    rising concave function the second."""
    law = total.floors.concave if target.mean else total.floors.stochastic
    if not target.mean or is_concave(outer):
        values = output_floor(outer, terms, law.values)
        return TermLaw(np.r_[-np.inf, values], np.r_[total.failing, law.mass])
    far, middle = law.at(np.array([0.1, 1.0]) * target.tail)
    spread = float(middle - far) or float(np.ptp(law.values)) or 1.0
    reach = np.arcsinh((law.values[[0, -1]] - middle) / spread + [-1, 1])
    knots = np.unique(middle + spread * np.sinh(np.linspace(reach[0], reach[1], _KNOTS)))
    floors = output_floor(outer, terms, np.maximum(knots, law.values[0]))
    if total.failing or floors.min() == -np.inf or len(knots) < 3:
        return FAILS
    touches = np.unique(np.searchsorted(knots, law.at(np.array(_TOUCHES) * target.tail)).clip(1, len(knots) - 2))
    below = (np.interp(law.values, knots, _concave_minorant(knots, floors, touch)) for touch in touches)
    return laws.highest_concave([TermLaw(laws.down(values), law.mass) for values in below], target.tail)


def _concave_minorant(knots: Array, floors: Array, touch: int) -> Array:
    """The values at the knots of a rising concave broken line, below any function that is at least floors[k] from
    knots[k] on. It takes each floor one knot late. From `touch` outwards, its slope then only grows to the left, and
    only shrinks to the right."""
    floors = np.maximum.accumulate(floors)
    late, widths = np.r_[floors[0], floors[:-1]], np.diff(knots)
    slopes = np.diff(late) / widths
    left = np.maximum.accumulate(slopes[touch::-1])[1:] * widths[:touch][::-1]
    right = np.minimum.accumulate(slopes[touch:]) * widths[touch:]
    change = np.r_[-np.cumsum(left)[::-1], 0, np.cumsum(right)]
    return np.asarray(late[touch] + change - len(knots) * laws.EPSILON * abs(change))


def is_hopeless(outer: Steps, terms: Terms) -> bool:
    """Whether the output is no higher at the top of the sum's range than at the bottom."""
    if not math.isfinite(terms.constant):
        return True
    bottom = terms.constant + sum(
        np.min(floors, initial=np.inf, where=floors > -np.inf) for floors in terms.floors.values()
    )
    low, high = floor_of(enclose(outer, {0: point([bottom, terms.ceiling])}))
    return bool(high <= low)


def risk_floor(law: TermLaw, target: Target, lost: float) -> float:
    """What a floor on the output's law makes of the risk. With the probability `lost` the floor may not hold."""
    if target.probability:
        return probability_floor(float(law.cdf(np.array(target.threshold))) + lost)
    if target.mean:
        return laws.tail_mean(law, target.tail)
    return float(law.quantile(np.array(target.allowed(lost)))) if target.allowed(lost) > 0 else -math.inf
