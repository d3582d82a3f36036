"""Concavity and submodularity of an expression, by the rules of composition. A test may say no where the answer is yes,
but never the reverse."""

import itertools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from worstdep.models.expression import Expression, variable
from worstdep.structure.enclosure import Box, enclose, node_range, slopes
from worstdep.structure.interval_arithmetic import Interval

Signs = frozenset[int]  # those that a derivative may have, besides zero
_NONE, _PLUS, _MINUS, _BOTH = Signs(), Signs({1}), Signs({-1}), Signs({-1, 1})


def is_concave(function: Expression) -> bool:
    """Whether a function that reads its one variable once is concave on the whole real line."""
    curvature = 0  # +1 if the function so far is convex, -1 if concave, and 0 if affine
    for node in function.nodes:
        if not (node.varies and node.arguments):
            continue
        name, first_varies = node.name, node.arguments[0].varies
        if name == "negative" or (name == "-" and not first_varies):
            curvature = -curvature
        elif name == "*" or (name == "/" and first_varies):
            factor = enclose(node.arguments[first_varies], {})
            if not (factor.low > 0 or factor.high < 0):
                return False
            curvature = curvature if factor.low > 0 else -curvature
        elif name in ("max", "exp") and curvature >= 0:
            curvature = 1
        elif name == "min" and curvature <= 0:
            curvature = -1
        elif name not in ("+", "-"):
            return False
    return curvature <= 0


class _Derivatives(NamedTuple):
    """What is known of a subexpression as a function of the oriented inputs."""

    values: Interval
    inputs: frozenset[int] = frozenset()
    first: Signs = _NONE
    mixed: Signs = _NONE  # of the second derivatives in two different inputs


def is_submodular(expression: Expression, box: Box, rising: Mapping[int, int]) -> bool:
    """Whether no mixed second derivative is positive in the inputs of `rising`, each multiplied by its sign there."""
    if len(rising) == 1 or not all(rising.values()):
        return len(rising) == 1

    def derivatives(node: Expression, arguments: list[_Derivatives]) -> _Derivatives:
        values = node_range(node, [part.values for part in arguments], box)
        if node.name == "input" and node.value in rising:
            return _Derivatives(values, frozenset({node.value}), Signs({rising[node.value]}))
        return _composed(node, values, arguments) if arguments else _Derivatives(values)

    return expression.fold(derivatives).mixed <= _MINUS


def _composed(node: Expression, values: Interval, arguments: Sequence[_Derivatives]) -> _Derivatives:
    """The chain rule. For g(a, b), g_xy = sum_k g_k k_xy + sum_km g_km k_x m_y, where k and m run over a and b."""
    ranges = [part.values for part in arguments]
    partial = slopes(node.applied_to([variable(k) for k in range(len(ranges))]), dict(enumerate(ranges)))
    first, mixed, inputs = _NONE, _NONE, frozenset[int]()
    for k, part in enumerate(arguments):
        first |= _times(_signs(partial[k]), part.first)
        mixed |= _times(_signs(partial[k]), part.mixed)
        inputs |= part.inputs
    for (k, one), (m, other) in itertools.combinations_with_replacement(enumerate(arguments), 2):
        if one.inputs and other.inputs and len(one.inputs | other.inputs) > 1:
            second = _second(node.name, k, m, ranges)
            mixed |= _BOTH if second == _BOTH else _times(second, _times(one.first, other.first))
    return _Derivatives(values, inputs, first, mixed)


def _second(name: str, k: int, m: int, ranges: Sequence[Interval]) -> Signs:
    """The signs of an operation's second derivative in its arguments k <= m."""
    if name in ("+", "-", "negative") or (name, k, m) in (("*", 0, 0), ("*", 1, 1), ("/", 0, 0)):
        return _NONE
    if name in ("*", "exp"):
        return _PLUS
    if name in ("log", "sqrt"):
        return _MINUS
    if name == "/":
        return _MINUS if k == 0 else _times(*map(_signs, ranges))
    if name in ("min", "max"):
        return _PLUS if (k == m) == (name == "max") else _MINUS
    if name == "^" and m == 0 and ranges[0].low >= 0:
        exponent = ranges[1]
        return _times(_signs(exponent), _signs(Interval(exponent.low - 1, exponent.high - 1)))
    return _BOTH


def _signs(values: Interval) -> Signs:
    """The signs that a range may have: both, if it is undefined."""
    return Signs(sign for sign, never in ((-1, values.low >= 0), (1, values.high <= 0)) if not never)


def _times(one: Signs, other: Signs) -> Signs:
    return Signs(a * b for a in one for b in other)
