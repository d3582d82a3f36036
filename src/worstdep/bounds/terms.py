"""A formula read as a transform of a sum, and the floor of that sum as one term for each input."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import Cut
from worstdep.bounds.enclosures import directions, floor_of
from worstdep.models.formula import Operation, Steps
from worstdep.structure.enclosure import Box, columns, enclose, slopes
from worstdep.structure.interval_arithmetic import Interval, multiply, point, subtract

NEGATIVE, TIMES = Operation("negative", 1), Operation("*", 2)
_SQUARE = (np.float64(2), Operation("^", 2))
_COMPARISONS = ("<", "<=", ">", ">=")
_ROOTS = {"sqrt": 0.5, "negative": 1.0}
_ROUNDING = 1e-15  # for each step of a formula, in what is computed here in another order than there


class Sum(NamedTuple):
    """The formula is `outer` of the sum of the `summands`. `outer` reads that sum as its column 0."""

    outer: Steps
    summands: list[Steps]
    product: Steps = ()  # the product, if the summands are the logarithms of its factors

    @property
    def inner(self) -> Steps:
        first, *others = self.summands
        return (*first, *(step for summand in others for step in (*summand, Operation("+", 2))))

    def mirrored(self) -> "Sum":
        outer = tuple(new for step in self.outer for new in ((0, NEGATIVE) if isinstance(step, int) else (step,)))
        return self._replace(outer=outer, summands=[(*summand, NEGATIVE) for summand in self.summands])


def last_operation(steps: Steps) -> tuple[str, list[Steps]]:
    """The last operation's name, and what it is applied to."""
    last = steps[-1]
    if not isinstance(last, Operation):
        return "", []
    found: list[Steps] = []
    stop, wanted = len(steps) - 1, 1
    for start in range(stop - 1, -1, -1):
        if len(found) == last.arity - 1:
            break
        step = steps[start]
        wanted += step.arity - 1 if isinstance(step, Operation) else -1
        if wanted == 0:
            found, stop, wanted = [steps[start:stop], *found], start, 1
    return last.name, [steps[:stop], *found]


def alternatives(steps: Steps) -> list[Steps]:
    """The arguments of a `min` or `max` of any number."""
    found, waiting = [], [steps]
    while waiting:
        part = waiting.pop()
        if isinstance(part[-1], Operation) and part[-1] == steps[-1]:
            waiting += last_operation(part)[1]
        else:
            found.append(part)
    return found


def varies(steps: Steps) -> bool:
    return any(isinstance(step, int) for step in steps)


def has_several(steps: Steps) -> bool:
    return len(set(columns(steps))) > 1


def summands_of(steps: Steps) -> list[Steps]:
    found: list[Steps] = []
    waiting: list[tuple[Steps, Steps]] = [(steps, ())]  # each with the signs and constant factors that follow it
    while waiting:
        part, after = waiting.pop()
        name, given = last_operation(part)
        if name in ("+", "-"):
            waiting += [(given[0], after), (given[1], (NEGATIVE, *after) if name == "-" else after)]
        elif name == "negative":
            waiting.append((given[0], (NEGATIVE, *after)))
        elif name in ("*", "/") and not varies(given[1]):
            waiting.append((given[0], (*given[1], part[-1], *after)))
        elif name == "*" and not varies(given[0]):
            waiting.append((given[1], (*given[0], TIMES, *after)))
        else:
            found.append(part + after)
    return found


def logarithms_of(steps: Steps, typical: Box) -> tuple[list[Steps], float]:
    """The logarithms of a product's factors, and its sign. Where a factor has not its typical sign, its logarithm is
    undefined, and so counts as failing."""

    def sign(part: Steps) -> float:
        return -1.0 if enclose(part, typical).high < 0 else 1.0

    found: list[Steps] = []
    waiting: list[tuple[Steps, Steps]] = [(steps, ())]
    while waiting:
        part, after = waiting.pop()
        name, given = last_operation(part) if has_several(part) else ("", [])
        if name in ("*", "/"):
            waiting += [(given[0], after), (given[1], (NEGATIVE, *after) if name == "/" else after)]
        elif name in _ROOTS and sign(given[0]) > 0:
            waiting.append((given[0], (np.float64(_ROOTS[name]), TIMES, *after)))
        elif name in ("^", "pow") and not varies(given[1]) and sign(given[0]) > 0:
            waiting.append((given[0], (*given[1], TIMES, *after)))
        elif name == "exp":
            found += summands_of(given[0] + after)
        else:
            found.append((*part, np.float64(sign(part)), TIMES, Operation("log", 1), *after))
    return found, sign(steps)


def as_sum(steps: Steps, typical: Box) -> Sum:
    """Peels off each operation that has only one argument that varies. `typical` is a point."""
    before: Steps = ()
    after: Steps = ()
    while True:
        name, given = last_operation(steps)
        varying = [k for k, part in enumerate(given) if varies(part)]
        if name == "hypot" and len(varying) == 2:
            steps = (*given[0], *_SQUARE, *given[1], *_SQUARE, Operation("+", 2), Operation("sqrt", 1))
        elif len(varying) == 1:
            (k,) = varying
            before, after = sum(given[:k], before), (*sum(given[k + 1 :], ()), steps[-1], *after)
            steps = given[k]
        elif name in _COMPARISONS:
            steps = (*given[0], *given[1], Operation("-", 2), np.float64(0), steps[-1])
        else:
            break
    if name in ("*", "/") and enclose(steps, typical).holds(0) == np.False_:
        summands, sign = logarithms_of(steps, typical)
        return Sum((*before, 0, Operation("exp", 1), np.float64(sign), TIMES, *after), summands, steps)
    return Sum((*before, 0, *after), summands_of(steps))


def is_concave(outer: Steps) -> bool:
    """By the rules of composition. It may say no to one that is."""
    bend, chain = 0, []
    while given := last_operation(outer)[1]:
        (k,) = (k for k, part in enumerate(given) if varies(part))
        others = [enclose(part, {}) for part in given[:k] + given[k + 1 :]]
        chain.append((last_operation(outer)[0], k, others))
        outer = given[k]
    for name, k, others in reversed(chain):
        if name == "negative" or (name == "-" and k == 1):
            bend = -bend
        elif (name == "*" or (name == "/" and k == 0)) and not others[0].holds(0):
            bend = bend if others[0].low > 0 else -bend
        elif name in ("max", "exp") and bend >= 0:
            bend = 1
        elif name == "min" and bend <= 0:
            bend = -1
        elif name not in ("+", "-"):
            return False
    return bend <= 0


class Terms(NamedTuple):
    """The sum is at least `constant` plus each input's floor on its cell, and at most `ceiling`."""

    floors: dict[int, Array]
    constant: float
    ceiling: float


def slope_steps(total: Sum) -> int:
    """The steps that `terms_of` takes on each cell for slopes: zero, if no summand has several inputs."""
    return sum(len(summand) * len(set(columns(summand))) for summand in total.summands if has_several(summand))


@np.errstate(all="ignore")
def terms_of(total: Sum, cuts: Mapping[int, Cut], windows: Mapping[int, tuple[float, float]]) -> Terms:
    """A summand of several inputs is bounded by its slopes. Those are taken on a window of each input: between two
    probabilities, counted from its harmful end."""
    floors = {j: np.zeros(len(cut.mass)) for j, cut in cuts.items()}
    constant, ceiling = 0.0, 0.0
    rounding = _ROUNDING * (sum(map(len, total.summands)) + len(total.outer))
    for summand in total.summands:
        inputs = sorted(set(columns(summand)))
        if len(inputs) > 1:
            parts, base, top = _by_slopes(summand, {j: cuts[j] for j in inputs}, windows)
        else:
            found = enclose(summand, {j: cuts[j].values for j in inputs})
            low = floor_of(found)
            parts, base = ({inputs[0]: low}, 0.0) if inputs else ({}, float(low))
            top = float(np.max(found.high, initial=-np.inf, where=low > -np.inf))
        for j, part in parts.items():
            floors[j] += part - rounding * abs(part)
        constant += base - rounding * (abs(base) + bool(total.product))
        ceiling += top + rounding * (abs(top) + bool(total.product))
    if total.product and not _stays_in_range(total.product, cuts, floors):
        constant = -math.inf
    return Terms(floors, constant, ceiling)


def _stays_in_range(product: Steps, cuts: Mapping[int, Cut], floors: Mapping[int, Array]) -> bool:
    """Whether it neither overflows nor underflows on the cells that do not count as failing. Its logarithms cannot."""
    alive = {j: np.flatnonzero(floors[j] > -np.inf) for j in cuts}
    if not all(map(len, alive.values())):
        return False
    found = enclose(
        product, {j: Interval(cuts[j].values.low[k[0]], cuts[j].values.high[k[-1]]) for j, k in alive.items()}
    )
    return bool(floor_of(found) > -np.inf and not found.holds(0))


def _by_slopes(
    steps: Steps, cuts: Mapping[int, Cut], windows: Mapping[int, tuple[float, float]]
) -> tuple[dict[int, Array], float, float]:
    """Floors for the inputs, a constant, and a ceiling.

    Beyond the harmful end of its window an input counts as failing. Beyond the other end it is no worse than there,
    as the summand is monotone in it. Within the windows, the summand moves from its value at their middle by no less
    than its least slopes allow.
    """
    first, last = {}, {}
    for j, cut in cuts.items():  # so rare that it may as well fail, and it often hides that a summand is monotone
        first[j] = int(np.searchsorted(np.cumsum(cut.mass), windows[j][0] * 1e-3))
        last[j] = len(cut.mass) - 1 - int(np.searchsorted(np.cumsum(cut.mass[::-1]), windows[j][0] * 1e-3))

    def box() -> dict[int, Interval]:
        return {j: Interval(cut.values.low[first[j]], cut.values.high[last[j]]) for j, cut in cuts.items()}

    alive = {j: [first[j], last[j]] for j in cuts}
    ceiling, narrowed = enclose(steps, box()), set[int]()
    while monotone := {j: sign for j, sign in directions(steps, box()).items() if sign and j not in narrowed}:
        for j, sign in monotone.items():
            size = len(cuts[j].mass)
            ends = np.minimum(np.searchsorted(np.cumsum(cuts[j].mass[::sign]), sorted(windows[j])), size - 1)
            ends = np.clip(ends if sign > 0 else size - 1 - ends[::-1], first[j], last[j])
            first[j], last[j] = map(int, ends)
            alive[j][sign < 0] = first[j] if sign > 0 else last[j]
        narrowed |= set(monotone)
    window, floors, middle = box(), {}, {}
    for j, cut in cuts.items():
        cells = slice(first[j], last[j] + 1)
        inside, middle[j] = _integrated(
            steps, window, j, Interval(*(end[cells] for end in cut.values)), cut.mass[cells]
        )
        floors[j] = np.pad(inside, (first[j], len(cut.mass) - 1 - last[j]), mode="edge")
        floors[j][: alive[j][0]] = floors[j][alive[j][1] + 1 :] = -np.inf
    base = floor_of(enclose(steps, middle)) if floor_of(ceiling) > -np.inf else -math.inf
    return floors, float(base), float(ceiling.high)


def _integrated(steps: Steps, window: Box, j: int, cells: Interval, mass: Array) -> tuple[Array, Interval]:
    """The least change of a formula as input j moves from its middle into each cell, and that middle."""
    knots = np.unique(np.r_[cells.low, cells.high])
    if len(knots) == 1:
        return np.zeros(len(mass)), point(knots[0])
    middle = int(np.searchsorted(knots, cells.low[np.searchsorted(np.cumsum(mass), mass.sum() / 2)]))
    rise = multiply(
        slopes(steps, {**window, j: Interval(knots[:-1], knots[1:])})[j], subtract(point(knots[1:]), point(knots[:-1]))
    )
    at_knots = np.r_[-np.cumsum(rise.high[:middle][::-1])[::-1], 0, np.cumsum(rise.low[middle:])]
    # Within a stretch between two knots, the floor follows a straight line from the knot nearer to the middle.
    low, high = np.searchsorted(knots, cells.low), np.searchsorted(knots, cells.high)
    least = np.minimum(at_knots[low], at_knots[high])
    for k in np.flatnonzero(high - low > 1):
        least[k] = at_knots[low[k] : high[k] + 1].min()
    sizes = np.nan_to_num(np.maximum(abs(rise.low), abs(rise.high)), posinf=0)
    drift = np.r_[np.cumsum(sizes[:middle][::-1])[::-1], 0, np.cumsum(sizes[middle:])]
    least -= _ROUNDING * len(knots) * np.maximum(drift[low], drift[high])
    return np.where(np.isfinite(least), least, -np.inf), point(knots[middle])
