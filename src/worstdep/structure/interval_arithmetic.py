"""Interval arithmetic for every operation of a formula, on arrays.

A range holds both the exact result and the one that floating point gives, for all arguments in their ranges. It is NaN
where the operation may be undefined. An infinite end stands for an overflow. Call these with NumPy's warnings off.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from worstdep.models.formula import FUNCTIONS

_ULP = 2.0**-52  # enough for + - * /, which are correctly rounded
_LIBRARY = 1e-14  # for NumPy's and SciPy's functions, which are off by a few ulps
_GAMMA = 1e-12
_TINY, _HUGE = 1e-300, np.finfo(float).max
_GAMMA_DIP = (1.4616321449683623, 0.8856031944108886)  # where gamma is least on the positive axis, and its value


class Interval(NamedTuple):
    low: Any
    high: Any

    def holds(self, value: float) -> Any:
        return (self.low <= value) & (value <= self.high)

    @property
    def undefined(self) -> Any:
        return np.isnan(self.low) | np.isnan(self.high)

    @property
    def infinite(self) -> Any:
        return np.isinf(self.low) | np.isinf(self.high)

    def unless(self, undefined: Any) -> "Interval":
        if not np.any(undefined):
            return self
        return Interval(np.where(undefined, np.nan, self.low), np.where(undefined, np.nan, self.high))

    def within(self, least: float, most: float) -> "Interval":
        return Interval(np.clip(self.low, least, most), np.clip(self.high, least, most))


def point(value: Any) -> Interval:
    exact = np.asarray(value, dtype=float)
    return Interval(exact, exact)


def _down(x: Any, exact: Any, error: float = _ULP) -> Any:
    """Round outward by a relative error, except where the value is exact."""
    return np.where(exact, x, np.minimum(np.minimum(x * (1 - error), x * (1 + error)) - _TINY, _HUGE))


def _up(x: Any, exact: Any, error: float = _ULP) -> Any:
    return np.where(exact, x, np.maximum(np.maximum(x * (1 - error), x * (1 + error)) + _TINY, -_HUGE))


def _hull(results: Sequence[tuple[Any, Any]], error: float = _ULP) -> Interval:
    """The range of several results, each of which comes with whether it is exact."""
    return Interval(
        functools.reduce(np.minimum, [_down(x, exact, error) for x, exact in results]),
        functools.reduce(np.maximum, [_up(x, exact, error) for x, exact in results]),
    )


def _corners(a: Interval, b: Interval) -> list[tuple[Any, Any]]:
    """All pairs of ends. A point has only one."""
    return list(itertools.product(*([side.low] if side.low is side.high else side for side in (a, b))))


def _is_short(x: Any) -> Any:
    """Whether it has so few digits that a product of two such is exact. Counts stay sharp that way."""
    return np.asarray(x).astype(np.float32) == x


def negative(a: Interval) -> Interval:
    return point(-a.low) if a.low is a.high else Interval(-a.high, -a.low)


def _sum_and_error(x: Any, y: Any) -> tuple[Any, Any]:
    """Knuth's TwoSum."""
    total = x + y
    part = total - x
    return total, (x - (total - part)) + (y - part)


def add(a: Interval, b: Interval) -> Interval:
    (low, below), (high, above) = _sum_and_error(a.low, b.low), _sum_and_error(a.high, b.high)
    return Interval(_down(low, below >= 0), _up(high, above <= 0))


def subtract(a: Interval, b: Interval) -> Interval:
    return add(a, negative(b))


def multiply(a: Interval, b: Interval) -> Interval:
    """The range of a product, in which zero times infinity is zero."""
    results = []
    for x, y in _corners(a, b):
        zero = (x == 0) | (y == 0)
        results.append((np.where(zero, 0.0, x * y), zero | (_is_short(x) & _is_short(y))))
    return _hull(results)


def divide(a: Interval, b: Interval) -> Interval:
    quotients = [(x / y, x, y) for x, y in _corners(a, b)]
    results = [(q, (x == 0) | (_is_short(q) & _is_short(y) & (q * y == x))) for q, x, y in quotients]
    return _hull(results).unless(b.holds(0))


def _checked_add(a: Interval, b: Interval) -> Interval:
    return add(a, b).unless(np.isnan(a.low + b.high) | np.isnan(a.high + b.low))


def _checked_multiply(a: Interval, b: Interval) -> Interval:
    return multiply(a, b).unless((a.infinite & b.holds(0)) | (b.infinite & a.holds(0)))


def absolute(a: Interval) -> Interval:
    return Interval(np.maximum(np.maximum(a.low, -a.high), 0), np.maximum(-a.low, a.high))


def square(a: Interval) -> Interval:
    low, high = absolute(a)
    return Interval(np.maximum(_down(low * low, _is_short(low)), 0), _up(high * high, _is_short(high)))


def power(a: Interval, b: Interval) -> Interval:
    if np.ndim(b.low) == 0 and b.low == b.high and float(b.low).is_integer():
        if b.low == 2:
            return square(a)
        if b.low == 1:
            return a
        undefined = a.holds(0) & (b.low < 0)
        a = a if b.low % 2 else absolute(a)
    else:
        whole = (b.low == b.high) & (b.low == np.floor(b.low))
        undefined = ((a.low < 0) & ~(whole & (a.high < 0))) | ((a.low == 0) & (b.low < 0))
    low, high = _hull([(np.power(x, y), (x == 0) | (x == 1) | (y == 0)) for x, y in _corners(a, b)], _LIBRARY)
    return Interval(np.where(a.low >= 0, np.maximum(low, 0), low), high).unless(undefined)


def _rising(
    function: Callable[[Any], Any], least: float = -math.inf, most: float = math.inf
) -> Callable[..., Interval]:
    """The range rule of an increasing function that never underflows, so that a result of zero is exact."""

    def apply(a: Interval) -> Interval:
        low, high = function(a.low), function(a.high)
        pole = (np.isinf(low) & (abs(a.low) <= 1)) | (np.isinf(high) & (abs(a.high) <= 1))  # as log(0) and atanh(1)
        return Interval(_down(low, low == 0, _LIBRARY), _up(high, high == 0, _LIBRARY)).within(least, most).unless(pole)

    return apply


def _exp(a: Interval) -> Interval:
    return Interval(np.maximum(_down(np.exp(a.low), False, _LIBRARY), 0), _up(np.exp(a.high), False, _LIBRARY))


def _meets(a: Interval, phase: float, period: float) -> Any:
    """Whether phase + k period may lie in the range, for a whole k."""
    low, high = (a.low - phase) / period, (a.high - phase) / period
    doubt = _LIBRARY * (1 + np.maximum(abs(low), abs(high)))
    return np.ceil(low - doubt) <= high + doubt


def _wave(function: Callable[[Any], Any], crest: float) -> Callable[[Interval], Interval]:
    def apply(a: Interval) -> Interval:
        low, high = _hull([(function(x), x == 0) for x in a], _LIBRARY).within(-1, 1)
        low = np.where(_meets(a, crest + math.pi, math.tau), -1.0, low)
        return Interval(low, np.where(_meets(a, crest, math.tau), 1.0, high)).unless(a.infinite)

    return apply


def _gamma(a: Interval) -> Interval:
    """The range of gamma. It is convex right of zero, and the reflection formula gives the rest."""

    def right_of_zero(x: Interval) -> Interval:
        low, high = _hull([(special.gamma(end), False) for end in x], _GAMMA)
        return Interval(np.where(x.holds(_GAMMA_DIP[0]), _GAMMA_DIP[1] * (1 - _GAMMA), low), high)

    pi = Interval(math.pi, math.nextafter(math.pi, 4))
    below = multiply(RANGES["sin"](multiply(pi, a)), right_of_zero(subtract(point(1), a)))
    reflected = _hull([(end, False) for end in divide(pi, below)], _GAMMA)
    return Interval(*(np.where(a.low > 0, x, y) for x, y in zip(right_of_zero(a), reflected, strict=True)))


def crosses_the_cut(y: Interval, x: Interval) -> Any:
    """Where atan2 may jump."""
    return y.holds(0) & (x.low <= 0)


def _atan2(y: Interval, x: Interval) -> Interval:
    low, high = _hull([(np.arctan2(*corner), False) for corner in _corners(y, x)], _LIBRARY)
    cut, turn = crosses_the_cut(y, x), math.pi * (1 + _LIBRARY)
    return Interval(np.where(cut, -turn, low), np.where(cut, turn, high))


def _hypot(a: Interval, b: Interval) -> Interval:
    low, high = (np.hypot(x, y) for x, y in zip(absolute(a), absolute(b), strict=True))
    return Interval(np.maximum(_down(low, False, _LIBRARY), 0), _up(high, high == 0, _LIBRARY))


def _exact(function: Callable[..., Any]) -> Callable[..., Interval]:
    """The range rule of a function that rounds nothing, and decreases in no argument."""
    return lambda *given: Interval(function(*(a.low for a in given)), function(*(a.high for a in given)))


def _below(compare: Callable[[Any, Any], Any], a: Interval, b: Interval) -> Interval:
    return Interval(1.0 * compare(a.high, b.low), 1.0 * compare(a.low, b.high))


def branches(condition: Interval) -> tuple[Any, Any]:
    """Where `where` surely takes its first branch, and where its second."""
    return ~condition.holds(0), (condition.low == 0) & (condition.high == 0)


def _where(condition: Interval, yes: Interval, no: Interval) -> Interval:
    sure = branches(condition)
    return Interval(
        np.select(sure, [yes.low, no.low], np.minimum(yes.low, no.low)),
        np.select(sure, [yes.high, no.high], np.maximum(yes.high, no.high)),
    )


RANGES: dict[str, Callable[..., Interval]] = {
    "+": _checked_add,
    "-": lambda a, b: _checked_add(a, negative(b)),
    "*": _checked_multiply,
    "/": divide,
    "^": power,
    "negative": negative,
    "<": lambda a, b: _below(np.less, a, b),
    "<=": lambda a, b: _below(np.less_equal, a, b),
    ">": lambda a, b: _below(np.less, b, a),
    ">=": lambda a, b: _below(np.less_equal, b, a),
    **{f: _rising(FUNCTIONS[f][0]) for f in "sqrt cbrt log log10 log2 log1p sinh asin atan asinh acosh atanh".split()},
    **{f: _exact(FUNCTIONS[f][0]) for f in ("sign", "floor", "ceil", "min", "max")},
    "exp": _exp,
    "expm1": _rising(np.expm1, -1),
    "tanh": _rising(np.tanh, -1, 1),
    "erf": _rising(special.erf, -1, 1),
    "cosh": lambda a: _rising(np.cosh, 1)(absolute(a)),
    "acos": lambda a: _rising(np.arccos, 0)(Interval(a.high, a.low)),
    "sin": _wave(np.sin, math.pi / 2),
    "cos": _wave(np.cos, 0),
    "tan": lambda a: _rising(np.tan)(a).unless(_meets(a, math.pi / 2, math.pi)),
    "abs": absolute,
    "gamma": _gamma,
    "atan2": _atan2,
    "hypot": _hypot,
    "where": _where,
}


def apply(name: str, arguments: Sequence[Interval]) -> Interval:
    """An operation by its name. What may be undefined stays so, unless it is in a branch that is not taken."""
    result = RANGES[name](*arguments)
    needed = arguments[:1] if name == "where" else arguments
    return result.unless(functools.reduce(np.logical_or, [a.undefined for a in needed], result.undefined))
