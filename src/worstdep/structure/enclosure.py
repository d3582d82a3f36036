"""Interval enclosures of an expression over boxes of inputs: its range, and the range of its slope along each input.

The natural extension and the mean value form are those of Moore, Kearfott and Cloud, Introduction to Interval Analysis.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.models.expression import Expression
from worstdep.structure.interval_arithmetic import (
    RANGES,
    Interval,
    add,
    apply,
    branches,
    crosses_the_cut,
    divide,
    multiply,
    negative,
    point,
    power,
    square,
    subtract,
)

Box = Mapping[int, Interval]  # by column; the ends broadcast against each other
_ONE, _ANY = point(1), Interval(-math.inf, math.inf)


class _Enclosed(NamedTuple):
    node: Expression
    values: Interval
    arguments: list["_Enclosed"]


def node_range(node: Expression, arguments: list[Interval], box: Box) -> Interval:
    """The range of one node, from those of its arguments."""
    if arguments:
        return apply(node.name, arguments)
    return box[node.value] if node.name == "input" else point(node.value)


@np.errstate(all="ignore")
def enclose(expression: Expression, box: Box) -> Interval:
    """The natural interval extension: a range that holds the expression's value at every point of the box."""
    return expression.fold(lambda node, arguments: node_range(node, arguments, box))


def lower_end(values: Interval) -> Array:
    """Minus infinity where the value may be undefined or unbounded, so that it counts as failing."""
    return np.where(np.isfinite(values.low) & np.isfinite(values.high), values.low, -np.inf)


@np.errstate(all="ignore")
def slopes(expression: Expression, box: Box) -> dict[int, Interval]:
    """For each input that it reads, the range of (f(x') - f(x)) / (x'_j - x_j) over points of the box that differ in
    that input alone. A jump is an infinite slope. This is the chain rule, from the result back to the inputs."""

    def enclosed(node: Expression, arguments: list[_Enclosed]) -> _Enclosed:
        return _Enclosed(node, node_range(node, [part.values for part in arguments], box), arguments)

    root = expression.fold(enclosed)
    found: dict[int, Interval] = {}
    waiting = [(root, _ONE)]
    while waiting:
        (node, values, arguments), outer = waiting.pop()
        if node.name == "input":
            found[node.value] = _or_any(add(found[node.value], outer)) if node.value in found else outer
        elif arguments:
            given = [part.values for part in arguments]
            for part, rule in zip(arguments, _SLOPES[node.name], strict=True):
                if part.node.varies:
                    waiting.append((part, _chained(outer, rule(values, *given))))
    return {j: _or_any(slope.unless(root.values.undefined)) for j, slope in found.items()}


def directions(expression: Expression, box: Box) -> dict[int, int]:
    """+1 for each input in which it is shown to be nondecreasing on the box, -1 for nonincreasing, and else 0."""
    return {j: 1 if slope.low >= 0 else -int(slope.high <= 0) for j, slope in slopes(expression, box).items()}


@np.errstate(all="ignore")
def centred(expression: Expression, box: Box) -> Interval:
    """The mean value form. On small boxes it is tighter than `enclose` if an input is read more than once."""
    middle = {j: point(np.clip(side.low / 2 + side.high / 2, *side)) for j, side in box.items()}
    total = enclose(expression, middle)
    rounding = total.high - total.low  # floating point strays about so far from the exact value
    for j, slope in slopes(expression, box).items():
        total = add(total, multiply(slope, subtract(box[j], middle[j])))
    return _or_any(add(total, Interval(-4 * rounding, 4 * rounding)))


def _or_any(slope: Interval) -> Interval:
    """The whole real line where the range is undefined."""
    unknown = slope.undefined
    return _either(unknown, _ANY, slope) if np.any(unknown) else slope


def _either(condition: Any, yes: Interval, no: Interval) -> Interval:
    return Interval(np.where(condition, yes.low, no.low), np.where(condition, yes.high, no.high))


def _chained(outer: Interval, inner: Interval) -> Interval:
    if inner is _ONE:
        return outer
    return _or_any(inner) if outer is _ONE else multiply(outer, _or_any(inner))


def _reciprocal(a: Interval) -> Interval:
    """1 / a, for an a that cannot be negative."""
    least = divide(_ONE, point(np.maximum(a.high, 1e-300))).low
    return Interval(least, _or_any(divide(_ONE, a)).high).within(0, math.inf)


def _jump(y: Interval, *_: Interval) -> Interval:
    return Interval(np.zeros(np.shape(y.low)), np.where(y.low == y.high, 0.0, math.inf))


def _drop(y: Interval, *_: Interval) -> Interval:
    return negative(_jump(y))


def _share(surely: Any, never: Any) -> Interval:
    """The slope of a choice in one of its options."""
    return Interval(1.0 * surely, 1.0 - never)


def _root(a: Interval) -> Interval:
    return RANGES["sqrt"](a.within(0, math.inf))


def _in_base(y: Interval, a: Interval, b: Interval) -> Interval:
    slope = multiply(b, _or_any(power(a, subtract(b, _ONE))))
    return _either((a.low >= 0) & (b.low > 0), slope.within(0, math.inf), slope)


def _in_angle(top: Interval, y: Interval, x: Interval) -> Interval:
    return divide(top, add(square(x), square(y))).unless(crosses_the_cut(y, x))


def _in_logarithm(base: float) -> Callable[..., Interval]:
    return lambda y, a: _reciprocal(multiply(a, RANGES["log"](point(base))))


def _in_gamma(y: Interval, a: Interval) -> Interval:
    """The slope of gamma. Digamma lies between log(a) - 1 / a and log(a) - 1 / (2 a)."""
    return multiply(y, subtract(RANGES["log"](a), divide(Interval(0.5, 1.0), a)))


#: For each operation and argument, its slope from the ranges of the result and of all arguments.
_SLOPES: dict[str, tuple[Callable[..., Interval], ...]] = {
    "+": (lambda *_: _ONE, lambda *_: _ONE),
    "-": (lambda *_: _ONE, lambda *_: point(-1)),
    "negative": (lambda *_: point(-1),),
    "*": (lambda y, a, b: b, lambda y, a, b: a),
    "/": (lambda y, a, b: divide(_ONE, b), lambda y, a, b: negative(divide(y, b))),
    "^": (_in_base, lambda y, a, b: multiply(y, _or_any(RANGES["log"](a)))),
    **dict.fromkeys(("<", "<="), (_drop, _jump)),
    **dict.fromkeys((">", ">="), (_jump, _drop)),
    **dict.fromkeys(("sign", "floor", "ceil"), (_jump,)),
    "log": (lambda y, a: _reciprocal(a),),
    "log10": (_in_logarithm(10),),
    "log2": (_in_logarithm(2),),
    "log1p": (lambda y, a: _reciprocal(add(a, _ONE)),),
    "sqrt": (lambda y, a: _reciprocal(multiply(point(2), y)),),
    "cbrt": (lambda y, a: _reciprocal(multiply(point(3), square(y))),),
    "exp": (lambda y, a: y,),
    "expm1": (lambda y, a: RANGES["exp"](a),),
    "sin": (lambda y, a: RANGES["cos"](a),),
    "cos": (lambda y, a: negative(RANGES["sin"](a)),),
    "tan": (lambda y, a: add(_ONE, square(y)),),
    "sinh": (lambda y, a: RANGES["cosh"](a),),
    "cosh": (lambda y, a: RANGES["sinh"](a),),
    "tanh": (lambda y, a: subtract(_ONE, square(y)),),
    "asin": (lambda y, a: _reciprocal(_root(subtract(_ONE, square(a)))),),
    "acos": (lambda y, a: negative(_reciprocal(_root(subtract(_ONE, square(a))))),),
    "atan": (lambda y, a: _reciprocal(add(_ONE, square(a))),),
    "asinh": (lambda y, a: _reciprocal(_root(add(_ONE, square(a)))),),
    "acosh": (lambda y, a: _reciprocal(_root(subtract(square(a), _ONE))),),
    "atanh": (lambda y, a: _reciprocal(subtract(_ONE, square(a))),),
    "erf": (lambda y, a: divide(RANGES["exp"](negative(square(a))), _root(point(math.pi / 4))),),
    "gamma": (_in_gamma,),
    "abs": (lambda y, a: Interval(np.where(a.low >= 0, 1.0, -1.0), np.where((a.high > 0) | (a.low >= 0), 1.0, -1.0)),),
    "atan2": (lambda z, y, x: _in_angle(x, y, x), lambda z, y, x: _in_angle(negative(y), y, x)),
    "hypot": (
        lambda y, a, b: multiply(a, _reciprocal(y)).within(-1, 1),
        lambda y, a, b: multiply(b, _reciprocal(y)).within(-1, 1),
    ),
    "min": (
        lambda y, a, b: _share(a.high < b.low, b.high < a.low),
        lambda y, a, b: _share(b.high < a.low, a.high < b.low),
    ),
    "max": (
        lambda y, a, b: _share(b.high < a.low, a.high < b.low),
        lambda y, a, b: _share(a.high < b.low, b.high < a.low),
    ),
    "where": (
        lambda y, c, a, b: _either(np.logical_or(*branches(c)), point(0), _ANY),
        lambda y, c, a, b: _share(*branches(c)),
        lambda y, c, a, b: _share(*branches(c)[::-1]),
    ),
}
