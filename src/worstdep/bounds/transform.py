"""From a lower bound on the distribution of a sum to one on a function of that sum, and from there to the risk."""

import math

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.distributions import EPSILON, FAILS, Distribution, down, highest_concave
from worstdep.bounds.question import Target, probability_bound
from worstdep.bounds.terms import Terms
from worstdep.models.expression import Expression
from worstdep.structure.curvature import is_concave
from worstdep.structure.enclosure import enclose, lower_end
from worstdep.structure.interval_arithmetic import Interval, point

_KNOTS = 2**13  # of a concave minorant
_TOUCHES = np.array([0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1, 2])  # the shares of the tail at which one is tried


def output_bound(outer: Expression, terms: Terms, sums: Array) -> Array:
    """A lower bound on the output where the terms add up to this or more. `outer` need not be monotone."""
    low = sums + terms.constant
    low = low - np.spacing(abs(low))
    found = lower_end(enclose(outer, {0: Interval(low, np.maximum(low, terms.ceiling))}))
    return np.where(np.isfinite(low), found, -np.inf)


def output_distribution(outer: Expression, terms: Terms, total: Distribution, target: Target) -> Distribution:
    """A lower bound on the output's distribution, from one on the `total` of the terms.

    Both bounds are in the stochastic order, which an increasing function keeps. For an expected shortfall they are in
    the increasing concave order, so a function that is not concave is replaced by a concave minorant."""
    if not target.mean or is_concave(outer):
        return Distribution(output_bound(outer, terms, total.values), total.mass, total.failing)
    far, middle = total.at(np.array([0.1, 1.0]) * target.tail)
    spread = float(middle - far) or float(np.ptp(total.values)) or 1.0
    ends = np.arcsinh((total.values[[0, -1]] - middle) / spread + [-1, 1])
    knots = np.unique(middle + spread * np.sinh(np.linspace(ends[0], ends[1], _KNOTS)))
    lower = output_bound(outer, terms, np.maximum(knots, total.values[0]))
    if total.failing or lower.min() == -np.inf or len(knots) < 3:
        return FAILS
    touches = np.unique(np.searchsorted(knots, total.at(_TOUCHES * target.tail)).clip(1, len(knots) - 2))
    below = (np.interp(total.values, knots, _concave_minorant(knots, lower, touch)) for touch in touches)
    return highest_concave([Distribution(down(values), total.mass) for values in below], target.tail)


def _concave_minorant(knots: Array, lower: Array, touch: int) -> Array:
    """The values at the knots of a rising concave broken line, below any function that is at least lower[k] from
    knots[k] on. It takes each lower bound one knot late. From `touch` outwards, its slope then only grows to the left,
    and only shrinks to the right."""
    lower = np.maximum.accumulate(lower)
    late, widths = np.r_[lower[0], lower[:-1]], np.diff(knots)
    slopes = np.diff(late) / widths
    left = np.maximum.accumulate(slopes[touch::-1])[1:] * widths[:touch][::-1]
    right = np.minimum.accumulate(slopes[touch:]) * widths[touch:]
    change = np.r_[-np.cumsum(left)[::-1], 0, np.cumsum(right)]
    return np.asarray(late[touch] + change - len(knots) * EPSILON * abs(change))


def is_uninformative(outer: Expression, terms: Terms) -> bool:
    """Whether the output is no higher at the top of the sum's range than at the bottom."""
    if not math.isfinite(terms.constant):
        return True
    least = (np.min(term, initial=np.inf, where=term > -np.inf) for term in terms.lower.values())
    bottom = terms.constant + sum(least)
    low, high = lower_end(enclose(outer, {0: point([bottom, terms.ceiling])}))
    return bool(high <= low)


def risk_bound(distribution: Distribution, target: Target, lost: float) -> float:
    """A lower bound on the loss, from one on the output's distribution that holds but for the probability `lost`."""
    if target.probability:
        return probability_bound(float(distribution.cdf(target.threshold)) + lost)
    if target.mean:
        return distribution.tail_mean(target.tail)
    finite_tail = target.allowed(lost) - distribution.failing
    return float(distribution.at(finite_tail)) if finite_tail > 0 else -math.inf
