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
| min(max(u, v), c), as in a layer | min(u, c), if u0 >= v0 | The monotony of min |
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from worstdep.bounds.cells import Cut
from worstdep.bounds.terms import Terms, Windows, terms_of
from worstdep.models.expression import Expression, X, operation
from worstdep.structure.enclosure import Box, enclose, lower_end, slopes
from worstdep.structure.interval_arithmetic import point
from worstdep.structure.sums import Sum, exponent_of, linear_terms, logarithms_of, summands_of

_ROUNDING = 1e-12  # of the most that a replaced part can be: for the errors in the weights, and in the formula's own
_LEAST_WEIGHT = 1e-6  # in Jensen's inequality, which divides by it


class Anchor(NamedTuple):
    point: Box
    near: Box  # a small box around it, on which a summand's range gives its weight in Jensen's inequality


class _Part(NamedTuple):
    expression: Expression
    logged: bool = False  # whether it stands for log |expression|. Its sign is then the same all over the box


@np.errstate(all="ignore")
def tangent_terms(total: Sum, anchor: Anchor, cuts: Mapping[int, Cut], windows: Windows, rare: float) -> Terms | None:
    """A separable minorant of the sum, or None if no inequality applies.

    The inequalities need signs and ranges, so each input's tails of probability `rare` count as failing."""
    kept = {j: cut.without_tails(rare) for j, cut in cuts.items()}
    box = {j: cuts[j].span(*cells) for j, cells in kept.items()}
    sums = enclose(total.inner, box)
    if lower_end(sums) == -np.inf or (total.product and not _sign(total.product, box)):
        return None
    minorant = _Minorant(total.summands, anchor, box)
    if not minorant.uses_an_inequality or not math.isfinite(minorant.constant):
        return None
    terms = terms_of(Sum(total.outer, minorant.summands, total.size), cuts, windows)
    for j, (first, last) in kept.items():
        terms.lower[j][:first] = terms.lower[j][last + 1 :] = -np.inf
    of_logarithms = bool(total.product)
    error = _ROUNDING * (abs(terms.constant) + abs(minorant.constant) + of_logarithms)
    ceiling = float(sums.high + _ROUNDING * (abs(sums.high) + of_logarithms))
    return Terms(terms.lower, terms.constant + minorant.constant - error, ceiling)


class _Minorant:
    """On the box, the given summands add up to no less than `constant` plus its own `summands`.

    Each method that replaces a part returns whether it could."""

    def __init__(self, summands: Sequence[Expression], anchor: Anchor, box: Box) -> None:
        self._anchor, self._box = anchor, box
        self._weights: dict[_Part, float] = {}  # of the parts that are still to be replaced
        self.summands: list[Expression] = []
        self.constant, self.uses_an_inequality = 0.0, False
        self._add((summand, 1.0) for summand in summands)
        while self._weights:  # the longest first, so that a part has all its weight before it is replaced
            part = max(self._weights, key=lambda part: (part.expression.size, part.logged))
            weight = self._weights.pop(part)
            if not weight or self._by_an_identity(part, weight):
                continue
            if part.expression.is_multivariate and self._by_an_inequality(part, weight):
                self.uses_an_inequality = True
            else:
                self.summands.append(self._written(part) * weight)

    def _add(self, terms: Iterable[tuple[Expression, float]], constant: float = 0.0, logged: bool = False) -> bool:
        self.constant += constant - _ROUNDING * abs(constant)
        for expression, weight in terms:
            part = _Part(expression, logged)
            self._weights[part] = self._weights.get(part, 0.0) + weight
            largest = float(np.abs(enclose(self._written(part), self._box)).max())
            self.constant -= _ROUNDING * abs(weight) * (largest + logged)
        return True

    def _written(self, part: _Part) -> Expression:
        if part.logged:
            return operation("log", part.expression * _sign(part.expression, self._box))
        return part.expression

    def _at_anchor(self, expression: Expression) -> float:
        return _value(expression, self._anchor.point)

    def _by_an_identity(self, part: _Part, weight: float) -> bool:
        """Take apart a linear combination, or the logarithm of a product."""
        node = part.expression
        if not node.varies:
            return self._add([], weight * _value(self._written(part), {}))
        if not part.logged:
            if node.name in ("log", "ln") and _sign(node.arguments[0], self._box) > 0:
                return self._add([(node.arguments[0], weight)], logged=True)
            terms = linear_terms(node)
            return terms[0][0] is not node and self._add((term, weight * factor) for term, factor in terms)
        if node.name == "exp":
            return self._add([(node.arguments[0], weight)])
        factors = _factors(node)
        if not factors or not all(_sign(factor, self._box) for factor, _ in factors):
            return False
        return self._add(((factor, weight * exponent) for factor, exponent in factors), logged=True)

    def _by_an_inequality(self, part: _Part, weight: float) -> bool:
        node = part.expression
        if part.logged:
            return self._logarithm(node, weight)
        curvature = _curvature(node)
        if not curvature:
            return self._product(node, weight)
        outer = node.applied_to([X if argument.varies else argument for argument in node.arguments])
        (argument,) = (argument for argument in node.arguments if argument.varies)
        if curvature * weight > 0:
            return self._tangent(outer, argument, weight)
        if {node.name, argument.name} == {"min", "max"}:
            option = max(argument.arguments, key=lambda option: weight * self._at_anchor(option))
            return self._add([(outer.of(option), weight)])
        return self._jensen(outer, summands_of(argument), weight) or self._chord(outer, argument, weight)

    def _tangent(self, outer: Expression, argument: Expression, weight: float) -> bool:
        at = self._at_anchor(argument)
        low, high = slopes(outer, {0: point(at)})[0]
        return self._line(outer, argument, weight, at, float(low / 2 + high / 2))

    def _chord(self, outer: Expression, argument: Expression, weight: float) -> bool:
        low, high = map(float, enclose(argument, self._box))
        rise = _value(outer, {0: point(high)}) - _value(outer, {0: point(low)})
        return self._line(outer, argument, weight, low, rise / (high - low) if high > low else 0.0)

    def _line(self, outer: Expression, argument: Expression, weight: float, at: float, slope: float) -> bool:
        """Replace `outer` by the line of this slope that meets it `at` a value of its argument."""
        self.constant -= _ROUNDING * abs(weight * slope * at)
        return self._add([(argument, weight * slope)], weight * (_value(outer, {0: point(at)}) - slope * at))

    def _jensen(self, outer: Expression, summands: Sequence[Expression], weight: float) -> bool:
        """Where a moved argument leaves the domain of `outer`, its term is undefined, and counts as failing."""
        moving = [summand for summand in summands if summand.varies]
        spreads = np.array([np.ptp(enclose(summand, self._anchor.near)) for summand in moving])
        starts = [self._at_anchor(summand) for summand in summands]
        if len(moving) < 2 or not np.isfinite([*spreads, *starts]).all():
            return False
        shares, centre = np.nan_to_num(spreads / spreads.sum()) + _LEAST_WEIGHT, math.fsum(starts)
        for summand, share in zip(moving, shares / shares.sum(), strict=True):
            moved = (summand - self._at_anchor(summand)) / share + centre
            self.summands.append(outer.of(moved) * (weight * share))
        return True

    def _product(self, node: Expression, weight: float) -> bool:
        sign, at = _sign(node, self._box), self._at_anchor(node)
        if not (_factors(node) and sign * at > 0 and all(_sign(argument, self._box) for argument in node.arguments)):
            return False
        if sign * weight < 0:
            return self._jensen(operation("exp", X), logarithms_of(node, self._anchor.point), sign * weight)
        return self._add([(node, weight * at)], weight * at * (1 - math.log(abs(at))), logged=True)

    def _logarithm(self, node: Expression, weight: float) -> bool:
        sign, summands = _sign(node, self._box), summands_of(node)
        outer = operation("log", X * sign)
        if weight < 0:
            return self._tangent(outer, node, weight)
        if len(summands) < 2:
            return self._chord(outer, node, weight)
        if any(_sign(summand, self._box) != sign for summand in summands):
            return self._jensen(outer, summands, weight)
        sizes = np.abs([self._at_anchor(summand) for summand in summands])
        shares = sizes / sizes.sum()
        entropy = -float(shares @ np.log(shares))
        return self._add(zip(summands, weight * shares, strict=True), weight * entropy, logged=True)


def _sign(expression: Expression, box: Box) -> int:
    """+1 or -1 if it is finite and has that sign all over the box, and else 0."""
    values = enclose(expression, box)
    return 0 if lower_end(values) == -np.inf else int(values.low > 0) - int(values.high < 0)


def _value(expression: Expression, at: Box) -> float:
    low, high = enclose(expression, at)
    return float(low / 2 + high / 2)


def _factors(node: Expression) -> list[tuple[Expression, float]]:
    """The arguments with their exponents, if the operation is a product, a quotient, a power or a change of sign."""
    if node.name in ("*", "/"):
        return [(node.arguments[0], 1), (node.arguments[1], 1 if node.name == "*" else -1)]
    exponent = 1 if node.name == "negative" else exponent_of(node)
    return [(node.arguments[0], exponent)] if exponent else []


def _curvature(node: Expression) -> int:
    """For an operation on one varying argument, +1 if it is convex wherever it is defined, and -1 if concave."""
    if sum(argument.varies for argument in node.arguments) != 1:
        return 0
    exponent = exponent_of(node)
    if node.name in ("exp", "abs", "cosh", "max") or (exponent > 1 and exponent % 2 != 1):  # x^3 is concave below 0
        return 1
    return -1 if node.name == "min" else 0
