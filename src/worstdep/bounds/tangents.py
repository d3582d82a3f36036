"""A sum of one-input terms that lies below a formula and touches it at one point, the anchor.

The formula is held as a weighted sum of its parts, or of their logarithms. Each part of several inputs is replaced by
smaller ones through an inequality that is exact at the anchor. The weights of a part that occurs twice add up, and so
may cancel, which interval arithmetic cannot do. Any anchor gives a valid sum.

| The part, with its weight | Is at least | By |
|---|---|---|
| A convex g(u) | g(u0) + g'(u0) (u - u0) | Its tangent |
| A concave g(sum u_i) | sum w_i g(u0 + (u_i - u_i0) / w_i) | Jensen's inequality |
| Any other concave g(u) | The line through its ends | Its chord, over the range of u |
| A positive product y | y0 (1 + log y - log y0) | The tangent of exp |
| The logarithm of a sum of positive u_i | sum w_i log(u_i / w_i) | The arithmetic and geometric means |
| The `max` of several | Their mean | |
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from worstdep.bounds.cells import Cut
from worstdep.bounds.enclosures import floor_of
from worstdep.bounds.terms import (
    TIMES,
    Sum,
    Terms,
    alternatives,
    has_several,
    last_operation,
    logarithms_of,
    summands_of,
    terms_of,
    varies,
)
from worstdep.models.formula import Operation, Steps
from worstdep.structure.enclosure import Box, enclose, slopes
from worstdep.structure.interval_arithmetic import Interval, point

_ROUNDING = 1e-12  # of the most that a replaced part can be: for the errors in the weights, and in the formula's own
_LOG, _EXP, _PLUS, _MINUS = Operation("log", 1), Operation("exp", 1), Operation("+", 2), Operation("-", 2)
_LEAST_WEIGHT = 1e-6


class Anchor(NamedTuple):
    point: Box
    near: Box  # a small box around it, on which a summand's range gives its weight in Jensen's inequality


class _Part(NamedTuple):
    steps: Steps
    weight: float
    logged: bool = False  # whether it stands for log |steps|. Its sign is then the same all over the box


@np.errstate(all="ignore")
def tangent_terms(
    total: Sum, anchor: Anchor, cuts: Mapping[int, Cut], windows: Mapping[int, tuple[float, float]], rare: float
) -> Terms | None:
    """The inequalities need signs and ranges, so each input's tails of probability `rare` count as failing."""
    alive = {j: (np.cumsum(cut.mass) >= rare) & (np.cumsum(cut.mass[::-1])[::-1] >= rare) for j, cut in cuts.items()}
    box = {j: Interval(cut.values.low[alive[j]][0], cut.values.high[alive[j]][-1]) for j, cut in cuts.items()}
    inner = enclose(total.inner, box)
    if floor_of(inner) == -np.inf or (total.product and not _sign(total.product, box)):
        return None
    minorant = _Minorant(total.summands, anchor, box)
    if not minorant.touches or not math.isfinite(minorant.constant):
        return None
    floors, constant, _ = terms_of(Sum(total.outer, minorant.summands), cuts, windows)
    floors = {j: np.where(alive[j], term, -np.inf) for j, term in floors.items()}
    constant += minorant.constant - _ROUNDING * (abs(constant) + abs(minorant.constant) + bool(total.product))
    return Terms(floors, constant, float(inner.high + _ROUNDING * (abs(inner.high) + bool(total.product))))


def _sign(steps: Steps, box: Box) -> int:
    """+1 or -1 if it is finite and has that sign all over the box, and else 0."""
    found = enclose(steps, box)
    return 0 if floor_of(found) == -np.inf else int(found.low > 0) - int(found.high < 0)


def _value(steps: Steps, at: Box) -> float:
    low, high = enclose(steps, at)
    return float(low / 2 + high / 2)


class _Minorant:
    """On the box, the given summands add up to no less than `constant` plus its `summands`."""

    def __init__(self, summands: Sequence[Steps], anchor: Anchor, box: Box) -> None:
        self._anchor, self._box = anchor, box
        self._waiting: dict[tuple[bool, str], _Part] = {}
        self.summands: list[Steps] = []
        self.constant, self.touches = 0.0, False  # whether any inequality was used
        self._add([_Part(summand, 1.0) for summand in summands])
        while self._waiting:  # the longest first, so that a part has all its weight before it is replaced
            part = self._waiting.pop(max(self._waiting, key=lambda key: (len(self._waiting[key].steps), key[0])))
            self.constant -= _ROUNDING * abs(part.weight) * self._size(part)
            if part.weight and not (self._exactly(part) or (has_several(part.steps) and self._from_below(part))):
                self.summands.append((*self._written(part), np.float64(part.weight), TIMES))

    def _add(self, parts: Sequence[_Part], constant: float = 0.0) -> bool:
        self.constant += constant - _ROUNDING * abs(constant)
        for part in parts:
            key = part.logged, repr(part.steps)  # as tuples, the column 1 would equal the constant 1.0
            before = self._waiting[key].weight if key in self._waiting else 0.0
            self._waiting[key] = part._replace(weight=before + part.weight)
        return True

    def _written(self, part: _Part) -> Steps:
        return (*part.steps, np.float64(_sign(part.steps, self._box)), TIMES, _LOG) if part.logged else part.steps

    def _size(self, part: _Part) -> float:
        return float(np.abs(enclose(self._written(part), self._box)).max()) + part.logged

    def _exactly(self, part: _Part) -> bool:
        """Takes apart a sum, a multiple, or the logarithm of a product."""
        (name, given), weight = last_operation(part.steps), part.weight
        if not varies(part.steps):
            return self._add([], weight * _value(self._written(part), {}))
        if name == "negative":
            return self._add([_Part(given[0], weight if part.logged else -weight, part.logged)])
        if part.logged:
            power = _power(name, given)
            if name == "exp":
                return self._add([_Part(given[0], weight)])
            if name in ("*", "/") and all(_sign(factor, self._box) for factor in given):
                return self._add(
                    [_Part(given[0], weight, True), _Part(given[1], weight if name == "*" else -weight, True)]
                )
            return bool(power and _sign(given[0], self._box) and self._add([_Part(given[0], weight * power, True)]))
        if name in ("+", "-"):
            return self._add([_Part(summand, weight) for summand in summands_of(part.steps)])
        if name in ("*", "/") and not varies(given[1]):
            return self._add([_Part(given[0], weight * np.float64(_value(given[1], {})) ** (1 if name == "*" else -1))])
        if name == "*" and not varies(given[0]):
            return self._add([_Part(given[1], weight * _value(given[0], {}))])
        return name in ("log", "ln") and _sign(given[0], self._box) > 0 and self._add([_Part(given[0], weight, True)])

    def _from_below(self, part: _Part) -> bool:
        (name, given), weight = last_operation(part.steps), part.weight
        bend, argument, outer = _bend(name, given, part.steps)
        if part.logged:
            used = self._logarithm(part)
        elif bend * weight > 0:
            used = self._tangent(outer, argument, weight)
        elif bend:
            used = self._jensen(outer, summands_of(argument), weight) or self._chord(outer, argument, weight)
        elif name == ("max" if weight > 0 else "min"):
            options = alternatives(part.steps)
            used = self._add([_Part(option, weight / len(options)) for option in options])
        else:
            used = (name in ("*", "/") or bool(_power(name, given))) and self._product(part)
        self.touches |= used
        return used

    def _tangent(self, outer: Steps, argument: Steps, weight: float) -> bool:
        at = _value(argument, self._anchor.point)
        low, high = slopes(outer, {0: point(at)})[0]
        slope = weight * float(low / 2 + high / 2)
        self.constant -= _ROUNDING * abs(slope * at)
        return self._add([_Part(argument, slope)], weight * _value(outer, {0: point(at)}) - slope * at)

    def _chord(self, outer: Steps, argument: Steps, weight: float) -> bool:
        low, high = np.array(enclose(argument, self._box), dtype=float)
        first, last = (weight * _value(outer, {0: point(end)}) for end in (low, high))
        slope = float((last - first) / (high - low)) if high > low else 0.0
        self.constant -= _ROUNDING * abs(slope * low)
        return self._add([_Part(argument, slope)], float(first - slope * low))

    def _jensen(self, outer: Steps, summands: Sequence[Steps], weight: float) -> bool:
        """Where a moved argument leaves the domain of g, its term is undefined, and counts as failing."""
        moving = [summand for summand in summands if varies(summand)]
        if len(moving) < 2:
            return False
        spreads = np.array([np.ptp(enclose(summand, self._anchor.near)) for summand in moving])
        if not np.isfinite([*spreads, *(_value(summand, self._anchor.point) for summand in summands)]).all():
            return False
        shares = np.nan_to_num(spreads / spreads.sum()) + _LEAST_WEIGHT
        starts = [np.float64(_value(summand, self._anchor.point)) for summand in moving]
        centre = np.float64(math.fsum([*starts, *(_value(summand, {}) for summand in summands if not varies(summand))]))
        for summand, start, share in zip(moving, starts, shares / shares.sum(), strict=True):
            moved = (*summand, start, _MINUS, share, Operation("/", 2), centre, _PLUS)
            term = tuple(new for step in outer for new in (moved if isinstance(step, int) else (step,)))
            self.summands.append((*term, np.float64(weight * share), TIMES))
        return True

    def _product(self, part: _Part) -> bool:
        sign, at = _sign(part.steps, self._box), _value(part.steps, self._anchor.point)
        if not sign * at > 0 or not all(_sign(factor, self._box) for factor in last_operation(part.steps)[1]):
            return False
        if sign * part.weight < 0:
            return self._jensen((0, _EXP), logarithms_of(part.steps, self._anchor.point)[0], sign * part.weight)
        weight = part.weight * at
        return self._add([_Part(part.steps, weight, True)], weight * (1 - math.log(abs(at))))

    def _logarithm(self, part: _Part) -> bool:
        sign, summands = _sign(part.steps, self._box), summands_of(part.steps)
        outer = (0, np.float64(sign), TIMES, _LOG)
        if part.weight < 0:
            return self._tangent(outer, part.steps, part.weight)
        if len(summands) < 2:
            return self._chord(outer, part.steps, part.weight)
        if any(_sign(summand, self._box) != sign for summand in summands):
            return self._jensen(outer, summands, part.weight)
        sizes = np.abs([_value(summand, self._anchor.point) for summand in summands])
        shares = sizes / sizes.sum()
        parts = [_Part(summand, part.weight * share, True) for summand, share in zip(summands, shares, strict=True)]
        return self._add(parts, -part.weight * float(shares @ np.log(shares)))


def _power(name: str, given: Sequence[Steps]) -> float:
    """The exponent, if the operation is a constant power, and else 0."""
    if name in ("^", "pow") and not varies(given[1]):
        low, high = enclose(given[1], {})
        return float(low) if low == high else float(low / 2 + high / 2)
    return 0.5 if name == "sqrt" else 0.0


def _bend(name: str, given: Sequence[Steps], steps: Steps) -> tuple[int, Steps, Steps]:
    """For g(u), +1 if g is convex wherever it is defined, -1 if concave, else 0. Then u, and g as a formula."""
    moving = [k for k, part in enumerate(given) if varies(part)]
    if len(moving) != 1:
        return 0, (), ()
    power = _power(name, given)
    is_odd = abs(power % 2 - 1) < 1e-9  # an odd power is concave left of zero
    bend = 1 if name in ("exp", "abs", "cosh", "max") or (power > 1 and not is_odd) else -1 if name == "min" else 0
    outer = (*(step for k, part in enumerate(given) for step in ((0,) if k in moving else part)), steps[-1])
    return bend, given[moving[0]], outer
