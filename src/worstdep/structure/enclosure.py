"""The range of a formula over boxes of inputs, and the range of its slope along each input."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from worstdep.models.formula import Operation, Steps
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


def columns(steps: Steps) -> list[int]:
    """The inputs that it reads, once for each time."""
    return [step for step in steps if isinstance(step, int)]


@np.errstate(all="ignore")
def enclose(steps: Steps, box: Box) -> Interval:
    stack: list[Interval] = []
    for step in steps:
        if isinstance(step, Operation):
            stack[-step.arity :] = [apply(step.name, stack[-step.arity :])]
        else:
            stack.append(box[step] if isinstance(step, int) else point(step))
    return stack[0]


@np.errstate(all="ignore")
def slopes(steps: Steps, box: Box) -> dict[int, Interval]:
    """For each input that it reads, the range of (f(x') - f(x)) / (x'_j - x_j) over points of the box that differ in
    that input alone. A jump is an infinite slope. This is the chain rule, from the result back to the inputs."""
    values: list[Interval] = []
    arguments: list[list[int]] = []
    varies: list[bool] = []
    stack: list[int] = []
    for place, step in enumerate(steps):
        taken = [stack.pop() for _ in range(step.arity)][::-1] if isinstance(step, Operation) else []
        if isinstance(step, Operation):
            values.append(apply(step.name, [values[k] for k in taken]))
        else:
            values.append(box[step] if isinstance(step, int) else point(step))
        varies.append(isinstance(step, int) or any(varies[k] for k in taken))
        arguments.append(taken)
        stack.append(place)
    found: dict[int, Interval] = {}
    waiting = [(len(steps) - 1, _ONE)]
    while waiting:
        place, outer = waiting.pop()
        step = steps[place]
        if isinstance(step, int):
            found[step] = _or_any(add(found[step], outer)) if step in found else outer
        elif isinstance(step, Operation):
            given = [values[k] for k in arguments[place]]
            for k, rule in zip(arguments[place], _SLOPES[step.name], strict=True):
                if varies[k]:
                    waiting.append((k, _chained(outer, rule(values[place], *given))))
    return {j: _or_any(slope.unless(values[-1].undefined)) for j, slope in found.items()}


@np.errstate(all="ignore")
def centred(steps: Steps, box: Box) -> Interval:
    """The mean value form. On small boxes it is tighter than `enclose` if an input is read more than once."""
    middle = {j: point(np.clip(side.low / 2 + side.high / 2, *side)) for j, side in box.items()}
    total = enclose(steps, middle)
    rounding = total.high - total.low  # floating point strays about so far from the exact value
    for j, slope in slopes(steps, box).items():
        total = add(total, multiply(slope, subtract(box[j], middle[j])))
    return _or_any(add(total, Interval(-4 * rounding, 4 * rounding)))


def _or_any(slope: Interval) -> Interval:
    unknown = slope.undefined
    return _either(unknown, _ANY, slope) if np.any(unknown) else slope


def _either(condition: Any, yes: Interval, no: Interval) -> Interval:
    return Interval(np.where(condition, yes.low, no.low), np.where(condition, yes.high, no.high))


def _chained(outer: Interval, inner: Interval) -> Interval:
    if inner is _ONE:
        return outer
    return _or_any(inner) if outer is _ONE else multiply(outer, _or_any(inner))


def _over(a: Interval) -> Interval:
    """1 / a, for an a that cannot be negative."""
    return Interval(divide(_ONE, point(np.maximum(a.high, 1e-300))).low, _or_any(divide(_ONE, a)).high).within(
        0, math.inf
    )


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
    return lambda y, a: _over(multiply(a, RANGES["log"](point(base))))


def _in_gamma(y: Interval, a: Interval) -> Interval:
    """Digamma lies between log(a) - 1 / a and log(a) - 1 / (2 a)."""
    return multiply(y, subtract(RANGES["log"](a), divide(Interval(0.5, 1.0), a)))


#: For each operation and argument, its slope from the ranges of the result and of all arguments.
_SLOPES: dict[str, tuple[Callable[..., Interval], ...]] = {
    "+": (lambda *_: _ONE, lambda *_: _ONE),
    "-": (lambda *_: _ONE, lambda *_: point(-1)),
    "negative": (lambda *_: point(-1),),
    "*": (lambda y, a, b: b, lambda y, a, b: a),
    "/": (lambda y, a, b: divide(_ONE, b), lambda y, a, b: negative(divide(y, b))),
    **dict.fromkeys(("^", "pow"), (_in_base, lambda y, a, b: multiply(y, _or_any(RANGES["log"](a))))),
    **dict.fromkeys(("<", "<="), (_drop, _jump)),
    **dict.fromkeys((">", ">="), (_jump, _drop)),
    **dict.fromkeys(("sign", "floor", "ceil"), (_jump,)),
    **dict.fromkeys(("log", "ln"), (lambda y, a: _over(a),)),
    "log10": (_in_logarithm(10),),
    "log2": (_in_logarithm(2),),
    "log1p": (lambda y, a: _over(add(a, _ONE)),),
    "sqrt": (lambda y, a: _over(multiply(point(2), y)),),
    "cbrt": (lambda y, a: _over(multiply(point(3), square(y))),),
    "exp": (lambda y, a: y,),
    "expm1": (lambda y, a: RANGES["exp"](a),),
    "sin": (lambda y, a: RANGES["cos"](a),),
    "cos": (lambda y, a: negative(RANGES["sin"](a)),),
    "tan": (lambda y, a: add(_ONE, square(y)),),
    "sinh": (lambda y, a: RANGES["cosh"](a),),
    "cosh": (lambda y, a: RANGES["sinh"](a),),
    "tanh": (lambda y, a: subtract(_ONE, square(y)),),
    "asin": (lambda y, a: _over(_root(subtract(_ONE, square(a)))),),
    "acos": (lambda y, a: negative(_over(_root(subtract(_ONE, square(a))))),),
    "atan": (lambda y, a: _over(add(_ONE, square(a))),),
    "asinh": (lambda y, a: _over(_root(add(_ONE, square(a)))),),
    "acosh": (lambda y, a: _over(_root(subtract(square(a), _ONE))),),
    "atanh": (lambda y, a: _over(subtract(_ONE, square(a))),),
    "erf": (lambda y, a: divide(RANGES["exp"](negative(square(a))), _root(point(math.pi / 4))),),
    "gamma": (_in_gamma,),
    "abs": (lambda y, a: Interval(np.where(a.low >= 0, 1.0, -1.0), np.where((a.high > 0) | (a.low >= 0), 1.0, -1.0)),),
    "atan2": (lambda z, y, x: _in_angle(x, y, x), lambda z, y, x: _in_angle(negative(y), y, x)),
    "hypot": (
        lambda y, a, b: multiply(a, _over(y)).within(-1, 1),
        lambda y, a, b: multiply(b, _over(y)).within(-1, 1),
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
