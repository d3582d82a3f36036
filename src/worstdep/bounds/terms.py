"""A separable minorant of a sum: for each input a term that is constant on each of its cells.

A summand of one input is enclosed on each cell. One of several inputs is bounded by integrating its least slopes.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import Cut
from worstdep.bounds.distributions import down
from worstdep.models.expression import Expression
from worstdep.structure.enclosure import Box, directions, enclose, lower_end, slopes
from worstdep.structure.interval_arithmetic import Interval, multiply, point, subtract
from worstdep.structure.sums import Sum

#: Each input's window: two probabilities, counted from its harmful end. They bear only on how tight the terms are.
Windows = dict[int, tuple[float, float]]
_ROUNDING = 1e-15  # for each step of a formula, in what is computed here in another order than there
_NEGLIGIBLE = 1e-3  # of the probability before a window. So much counts as failing at both ends of an input


class Terms(NamedTuple):
    """The sum is at least `constant` plus each input's `lower` value on its cell, and at most `ceiling`. Where a term
    is minus infinity, the outcome counts as failing."""

    lower: dict[int, Array]
    constant: float
    ceiling: float


@np.errstate(all="ignore")
def terms_of(total: Sum, cuts: Mapping[int, Cut], windows: Windows) -> Terms:
    """Bound each summand from below, and add up the results by input."""
    lower = {j: np.zeros(len(cut.mass)) for j, cut in cuts.items()}
    constant, ceiling = 0.0, 0.0
    rounding = _ROUNDING * (total.size + sum(summand.size for summand in total.summands))
    of_logarithms = bool(total.product)  # a relative error of a factor is an absolute one of its logarithm
    for summand in total.summands:
        own = {j: cuts[j] for j in summand.inputs}
        terms = _by_slopes(summand, own, windows) if summand.is_multivariate else _by_cells(summand, own)
        for j, term in terms.lower.items():
            lower[j] += term - rounding * abs(term)
        constant += terms.constant - rounding * (abs(terms.constant) + of_logarithms)
        ceiling += terms.ceiling + rounding * (abs(terms.ceiling) + of_logarithms)
    if total.product and not _stays_in_range(total.product, cuts, lower):
        constant = -math.inf
    return Terms(lower, constant, ceiling)


def below_the_least(sums: Sequence[Terms], anchors: Sequence[Mapping[int, float]]) -> Terms:
    """A sum below the least of several sums, in which an input's shortfall counts once, however many of them read it.

    For any anchors a_kj, the sum c_k + sum_j t_kj is at least c_k + sum_j a_kj + sum_j min(t_kj - a_kj, 0). Take the
    least over k of the constant, and of each term (Meilijson and Nadas, 1979).
    """
    lower, constants = dict[int, Array](), []
    for terms, anchor in zip(sums, anchors, strict=True):
        constants.append(down(np.array([terms.constant, *anchor.values()])).sum())
        for j, term in terms.lower.items():
            lower[j] = np.minimum(lower.get(j, 0.0), down(term - anchor[j]))
    return Terms(lower, float(np.min(constants)), max(terms.ceiling for terms in sums))


def _stays_in_range(product: Expression, cuts: Mapping[int, Cut], lower: Mapping[int, Array]) -> bool:
    """Whether the product neither overflows nor underflows on the cells that do not count as failing."""
    kept = {j: np.flatnonzero(lower[j] > -np.inf) for j in cuts}
    if not all(map(len, kept.values())):
        return False
    values = enclose(product, {j: cuts[j].span(cells[0], cells[-1]) for j, cells in kept.items()})
    return bool(lower_end(values) > -np.inf and not values.holds(0))


def _by_cells(summand: Expression, cuts: Mapping[int, Cut]) -> Terms:
    """The term of a summand that reads one input, or none."""
    values = enclose(summand, {j: cut.values for j, cut in cuts.items()})
    lower = lower_end(values)
    ceiling = float(np.max(values.high, initial=-np.inf, where=lower > -np.inf))
    return Terms(dict.fromkeys(cuts, lower), 0.0 if cuts else float(lower), ceiling)


def _by_slopes(summand: Expression, cuts: Mapping[int, Cut], windows: Windows) -> Terms:
    """The terms of a summand that reads several inputs.

    Within the windows, it moves from its value at their middle by no less than its least slopes allow. Only an input in
    which it is monotone gets a window. Beyond the harmful end of that the input counts as failing, and beyond the other
    end the summand is no lower than at that end.
    """
    # The far tails often hide that a summand is monotone.
    kept = {j: cut.without_tails(_NEGLIGIBLE * windows[j][0]) for j, cut in cuts.items()}
    inside = dict(kept)  # each is a first and a last cell
    box = {j: cuts[j].span(*cells) for j, cells in kept.items()}
    whole, narrowed = enclose(summand, box), set[int]()
    while monotone := {j: sign for j, sign in directions(summand, box).items() if sign and j not in narrowed}:
        for j, sign in monotone.items():  # on the smaller box, further inputs may be shown to be monotone
            first, last = inside[j] = _window_cells(cuts[j], windows[j], sign, kept[j])
            kept[j] = (first, kept[j][1]) if sign > 0 else (kept[j][0], last)
            box[j] = cuts[j].span(first, last)
        narrowed |= set(monotone)
    lower, middle = {}, {}
    for j, (first, last) in inside.items():
        cut, cells = cuts[j], slice(first, last + 1)
        values = Interval(cut.values.low[cells], cut.values.high[cells])
        changes, middle[j] = _least_changes(summand, box, j, values, cut.mass[cells])
        lower[j] = np.pad(changes, (first, len(cut.mass) - 1 - last), mode="edge")
        lower[j][: kept[j][0]] = lower[j][kept[j][1] + 1 :] = -np.inf
    at_middle = lower_end(enclose(summand, middle)) if lower_end(whole) > -np.inf else -math.inf
    return Terms(lower, float(at_middle), float(whole.high))


def _window_cells(cut: Cut, window: tuple[float, float], sign: int, kept: tuple[int, int]) -> tuple[int, int]:
    """The first and the last cell of a window, among those that are kept."""
    ends = np.searchsorted(np.cumsum(cut.mass[::sign]), sorted(window))
    first, last = np.clip(ends if sign > 0 else len(cut.mass) - 1 - ends[::-1], *kept)
    return int(first), int(last)


def _least_changes(summand: Expression, box: Box, j: int, cells: Interval, mass: Array) -> tuple[Array, Interval]:
    """The least change of the summand as input j moves from its median into each cell, and that median."""
    knots = np.unique(np.r_[cells.low, cells.high])
    if len(knots) == 1:
        return np.zeros(len(mass)), point(knots[0])
    middle = int(np.searchsorted(knots, cells.low[np.searchsorted(np.cumsum(mass), mass.sum() / 2)]))

    def outwards(left: Array, right: Array) -> Array:
        """At each knot, the sum of the steps from the middle to it."""
        return np.r_[np.cumsum(left[:middle][::-1])[::-1], 0, np.cumsum(right[middle:])]

    slope = slopes(summand, {**box, j: Interval(knots[:-1], knots[1:])})[j]
    rise = multiply(slope, subtract(point(knots[1:]), point(knots[:-1])))
    at_knots = outwards(-rise.high, rise.low)
    # The minorant is linear between two knots, so its least value on a cell is at a knot.
    low, high = np.searchsorted(knots, cells.low), np.searchsorted(knots, cells.high)
    least = np.minimum(at_knots[low], at_knots[high])
    for k in np.flatnonzero(high - low > 1):
        least[k] = at_knots[low[k] : high[k] + 1].min()
    sizes = np.nan_to_num(np.maximum(abs(rise.low), abs(rise.high)), posinf=0)
    added_up = outwards(sizes, sizes)
    least -= _ROUNDING * len(knots) * np.maximum(added_up[low], added_up[high])
    return np.where(np.isfinite(least), least, -np.inf), point(knots[middle])
