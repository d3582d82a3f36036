"""The least share s of all cases in which another dependence must act, to break the limit: (1 - s) assumed + s other.

A probability is linear in s, so the worst copula gives the least share, and an outer bound the proven one. A quantile
is judged through the probability of passing its limit. An expected shortfall is concave in s, and is bisected.
"""

import math
from typing import NamedTuple

import numpy as np

from worstdep.copulas.derived import Blend
from worstdep.copulas.vine import Vine
from worstdep.methods.contamination import excess_of_the_assumed, most_excess
from worstdep.methods.inquiry import Inquiry, Worst
from worstdep.problem.risk import Quantile, TailMean
from worstdep.results.result import Dependence, Estimate

_STEPS = 12  # of a root finder
_CURVE = np.array([0, 0.25, 0.5, 0.75, 1, 1.5, 2, 3])  # in break-even shares
_CURVE_ROWS = 50_000


class Share(NamedTuple):
    share: float | None
    interval: tuple[float, float] | None
    proven: float | None
    other: Dependence  # the copula that acts in that share


def least_share(inquiry: Inquiry, assumed: Dependence, worst: Worst, vine: Vine | None, bound: float | None) -> Share:
    """`worst`, the worst `vine` and `bound` are the run's own."""
    if isinstance(inquiry.problem.risk, TailMean):
        return _of_a_tail_mean(inquiry, assumed, worst, vine, bound)
    linear = inquiry.as_a_probability()
    usual = linear.precisely(assumed, min(0.3 * inquiry.budget.left, 60 * inquiry.context.sample.n), "assumed")
    if isinstance(inquiry.problem.risk, Quantile):  # its own worst copula puts no more than its tail past the limit
        proven = bound is not None and inquiry.slack(bound) > 0
        worst = linear.on(inquiry.budget.rest(0.8)).worst([worst.dependence], search=not proven)
        bound = 0.0 if proven else None if bound is None else linear.bound(worst)
        if not (worst.searched or proven):
            inquiry.left_out.append("a search for the dependence that breaks the limit in the least share of cases")

    def needed(of_assumed: float, of_other: float) -> float:
        room = linear.slack(of_assumed)
        if room < 0:
            return 0.0
        return room / (of_other - of_assumed) if linear.slack(of_other) < 0 else 1.0

    (low, high), other = usual.interval, worst.estimate
    proven_share = None if bound is None else 1.0 if linear.slack(bound) > 0 else needed(high, bound)
    if linear.slack(usual.value) >= 0 and linear.verdict(other) != "beyond":
        return Share(None, None, proven_share, worst.dependence)
    if linear.verdict(other) == "beyond":
        inquiry.breaking.append("the search for the least share")
    share, ends = needed(usual.value, other.value), (needed(high, other.interval[1]), needed(low, other.interval[0]))
    return Share(share, ends, None if proven_share is None else min(proven_share, share), worst.dependence)


def share_curve(
    inquiry: Inquiry, assumed: Dependence, others: list[Dependence], share: float | None
) -> list[list[float]]:
    """[share, risk, low, high], under whichever of the `others` does more harm there. A quantile's curve ends at the
    limit: its copula puts the outputs only just past that, so it would understate what a larger share can do."""
    last = share if share and isinstance(inquiry.problem.risk, Quantile) else 1
    shares = np.unique(np.minimum(_CURVE * (share or 1 / _CURVE[-1]), last)).tolist()
    rows, sign = min(inquiry.rows(len(shares) * len(others)), _CURVE_ROWS), inquiry.problem.risk.sign
    curve = []
    for s in shares:
        found = [inquiry.checked(Blend(assumed.names, assumed, other, s), rows) for other in others]
        worst = min(found, key=lambda estimate: sign * estimate.value)
        curve.append([s, worst.value, *worst.interval])
    return curve


def _of_a_tail_mean(
    inquiry: Inquiry, assumed: Dependence, worst: Worst, vine: Vine | None, bound: float | None
) -> Share:
    """In a small share, the other copula counts far beyond its own tail. So the worst one for a wider tail is tried,
    and the worst vine, which does harm at every level."""
    risk, rows = inquiry.problem.risk, inquiry.precise_rows(10 * _STEPS)
    usual = inquiry.checked(assumed, inquiry.precise_rows(20))
    if inquiry.slack(usual.value) < 0:
        return Share(0.0, (0.0, 0.0), None if bound is None else 0.0, worst.dependence)
    other, share, ends = worst.dependence, None, None
    if inquiry.verdict(worst.estimate) == "beyond":
        first = _crossing(inquiry, assumed, other, rows)
        wider = inquiry.at_tail(min(risk.tail() / max(first, 1e-9), max(0.5, risk.tail())))
        for rival in (wider.on(inquiry.budget.rest(0.4)).worst([other]).dependence, vine or other):
            if rival is not worst.dependence and (second := _crossing(inquiry, assumed, rival, rows)) < first:
                other, first = rival, second
        share, ends = _confirmed(inquiry, assumed, other, first, usual)
    if bound is None or inquiry.slack(bound) > 0:
        return Share(share, ends, None if bound is None else 1.0, other)
    proven = _proven_for_a_tail_mean(inquiry, assumed, share or 1.0)
    return Share(share, ends, None if proven is None else min(proven, share or 1.0), other)


def _crossing(inquiry: Inquiry, assumed: Dependence, other: Dependence, rows: int) -> float:
    """By bisection in the logarithm of the share."""
    low, high = math.log(1e-5), 0.0
    for _ in range(_STEPS):
        middle = (low + high) / 2
        value = inquiry.tried(Blend(assumed.names, assumed, other, math.exp(middle)), rows).value
        low, high = (low, middle) if inquiry.slack(value) < 0 else (middle, high)
    return math.exp(high)


def _confirmed(
    inquiry: Inquiry, assumed: Dependence, other: Dependence, share: float, usual: Estimate
) -> tuple[float, tuple[float, float]]:
    """Read off fresh estimates around the share that was found."""
    shares = np.unique(np.minimum(share * np.array([0.4, 0.7, 1, 1.4, 2.5]), 1)).tolist()
    rows = inquiry.precise_rows(2 * len(shares))
    found = [usual, *(inquiry.checked(Blend(assumed.names, assumed, other, s), rows) for s in shares)]
    middle, low, high = (float(np.interp(0, row, [0, *shares], right=1.0)) for row in inquiry.excesses(found))
    return middle, (low, high)


def _proven_for_a_tail_mean(inquiry: Inquiry, assumed: Dependence, share: float) -> float | None:
    """The bound of a contaminated copula is linear in the share, for a fixed output t at which the tail begins."""
    risk, rows = inquiry.problem.risk, inquiry.precise_rows(3)
    t, of_assumed = excess_of_the_assumed(lambda _, also: inquiry.measured(assumed, rows, [also]), risk, risk.tail())
    of_other, _ = most_excess(inquiry, t, min(risk.tail() / share, 0.5))
    room = risk.tail() * inquiry.slack(risk.sign * t) - of_assumed
    return float(np.clip(room / (of_other - of_assumed), 0, 1)) if of_assumed < of_other < math.inf else None
