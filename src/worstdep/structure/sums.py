"""An expression read as a function of a sum. A product is a function of the sum of its factors' logarithms."""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.models.expression import Expression, X, constant, operation
from worstdep.models.formula import evaluate
from worstdep.problem.marginals.marginal import Marginal
from worstdep.structure.curvature import is_concave
from worstdep.structure.enclosure import Box, directions, enclose, lower_end

COMPARISONS = ("<", "<=", ">", ">=")
_LARGEST_WEIGHT = 1e100  # and its reciprocal the smallest, so that no weight overflows or loses digits


class Sum(NamedTuple):
    """The expression is `outer` of the sum of the `summands`, but for rounding in each of its `size` steps."""

    outer: Expression
    summands: list[Expression]
    size: int
    product: Expression | None = None  # if the summands are the logarithms of its factors

    @property
    def inner(self) -> Expression:
        return functools.reduce(operator.add, self.summands)

    @property
    def is_separable(self) -> bool:
        """Whether no summand reads more than one input."""
        return not any(summand.is_multivariate for summand in self.summands)

    def mirrored(self) -> "Sum":
        """The same expression, as a function of minus the sum."""
        return self._replace(outer=self.outer.of(-X), summands=[-summand for summand in self.summands])


def as_sum(expression: Expression, typical: Box) -> Sum:
    """Read it as a function of a sum, by peeling off each operation of which only one argument varies.

    The factors of a product are given the signs that they have at the `typical` point."""
    peeled, core = [], expression
    while True:
        varying = [part for part in core.arguments if part.varies]
        if len(varying) == 1:
            peeled.append(core)
            core = varying[0]
        elif varying and core.name == "hypot":
            core = operation("sqrt", operation("^", varying[0], 2) + operation("^", varying[1], 2))
        elif varying and core.name in COMPARISONS:
            core = operation(core.name, varying[0] - varying[1], 0)
        else:
            break
    is_product = core.name in ("*", "/") and _has_a_sign(core, typical)
    outer = operation("exp", X) * _sign_at(core, typical) if is_product else X
    for node in reversed(peeled):
        outer = node.applied_to([outer if part.varies else part for part in node.arguments])
    if is_product:
        return Sum(outer, logarithms_of(core, typical), expression.size, core)
    return Sum(outer, summands_of(core), expression.size)


def linear_terms(expression: Expression) -> list[tuple[Expression, float]]:
    """The parts of which it is a linear combination, each with its weight."""
    found, waiting = [], [(expression, 1.0)]
    while waiting:
        part, weight = waiting.pop()
        terms = [(term, weight * factor) for term, factor in _linear_arguments(part)]
        if terms and all(w == 0 or 1 / _LARGEST_WEIGHT < abs(w) < _LARGEST_WEIGHT for _, w in terms):
            waiting += reversed(terms)
        else:
            found.append((part, weight))
    return found


def _linear_arguments(node: Expression) -> list[tuple[Expression, float]]:
    """The arguments with their weights, if the operation is linear in them."""
    match node.name, node.arguments:
        case "+", (a, b):
            return [(a, 1), (b, 1)]
        case "-", (a, b):
            return [(a, 1), (b, -1)]
        case "negative", (a,):
            return [(a, -1)]
        case "*", (a, b) if not b.varies:
            return [(a, value_of(b))]
        case "*", (a, b) if not a.varies:
            return [(b, value_of(a))]
        case "/", (a, b) if not b.varies and 0 < abs(value_of(b)) < _LARGEST_WEIGHT:
            return [(a, 1 / value_of(b))]
    return []


def summands_of(expression: Expression) -> list[Expression]:
    return [_scaled(part, weight) for part, weight in linear_terms(expression)]


def logarithms_of(product: Expression, typical: Box) -> list[Expression]:
    """The summands of log |product|. Where a factor has not its sign at the `typical` point, its logarithm is
    undefined, and so counts as failing."""
    found, waiting = [], [(product, 1.0)]
    while waiting:
        part, weight = waiting.pop()
        name, arguments = part.name if part.is_multivariate else "", part.arguments
        if name in ("*", "/"):
            waiting += [(arguments[1], weight if name == "*" else -weight), (arguments[0], weight)]
        elif name == "negative":
            waiting.append((arguments[0], weight))
        elif name and exponent_of(part) and _sign_at(arguments[0], typical) > 0:
            waiting.append((arguments[0], weight * exponent_of(part)))
        elif name == "exp":
            found += summands_of(arguments[0] * weight)
        else:
            found.append(_scaled(operation("log", _scaled(part, _sign_at(part, typical))), weight))
    return found


def exponent_of(node: Expression) -> float:
    """The exponent if the operation is a constant power, and else 0."""
    if node.name == "^" and not node.arguments[1].varies:
        return value_of(node.arguments[1])
    return 0.5 if node.name == "sqrt" else 0.0


def value_of(expression: Expression) -> float:
    """The value of an expression that reads no input."""
    return float(evaluate(expression, dict[int, Array]().__getitem__))


def _has_a_sign(expression: Expression, typical: Box) -> bool:
    """Whether it is defined there and not zero. Only then is a product's sign that of its factors together."""
    values = enclose(expression, typical)
    return bool(values.low > 0 or values.high < 0)


def _sign_at(expression: Expression, typical: Box) -> float:
    return -1.0 if enclose(expression, typical).high < 0 else 1.0


def _scaled(part: Expression, weight: float) -> Expression:
    if weight == -1:
        return -part
    return part if weight == 1 else part * weight


class MonotoneSum(NamedTuple):
    """The oriented output is `outer` of the sum of the terms, and falls as that rises: a high sum is harmful."""

    outer: Expression
    terms: list[Expression]  # of each input
    high: tuple[bool, ...]  # whether it rises with its input
    marginals: tuple[Marginal, ...]

    @property
    def is_concave(self) -> bool:
        return is_concave(self.outer)

    def output(self, sums: Array | float) -> Array:
        return np.asarray(evaluate(self.outer, lambda _: np.asarray(sums)))

    def table(self, depths: Array, inputs: Sequence[int] | None = None) -> Array:
        """Each term's values at these probabilities, counted from its harmful end. By default for all inputs."""
        inputs = range(len(self.terms)) if inputs is None else inputs
        table = np.empty((len(inputs), len(depths)))
        for row, j in enumerate(inputs):
            x = self.marginals[j].values(*((1 - depths, depths) if self.high[j] else (depths, 1 - depths)))
            table[row] = evaluate(self.terms[j], {j: x}.__getitem__)
        return table


def as_monotone_sum(total: Sum, ranges: Box, marginals: tuple[Marginal, ...]) -> MonotoneSum | None:
    """The sum with one term for each input, if those and the outer function are shown to be monotone on `ranges`."""
    sums = enclose(total.inner, ranges)
    if not total.is_separable or lower_end(sums) == -np.inf:
        return None
    direction = directions(total.outer, {0: sums})[0]
    if direction > 0:
        total = total.mirrored()
    by_input: list[list[Expression]] = [[] for _ in marginals]
    for summand in total.summands:
        by_input[min(summand.inputs, default=0)].append(summand)  # a constant goes with the first input
    terms = [functools.reduce(operator.add, summands or [constant(0)]) for summands in by_input]
    signs = [directions(term, ranges).get(j, 1) for j, term in enumerate(terms)]
    if not direction or not all(signs):
        return None
    return MonotoneSum(total.outer, terms, tuple(sign > 0 for sign in signs), marginals)
