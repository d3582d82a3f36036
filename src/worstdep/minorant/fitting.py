"""A formula that lies below a model at given points, and close to it where that matters.

Points whose slopes have the same signs are taken to be of one failure mode. A mode gets a plane, or else a monotone
function of a sum of one term for each input, by a linear programme. Those are the shapes that the outer bound is tight
for. The candidates are one such piece for all points, the least of the modes' pieces, and the largest.
"""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from worstdep.arrays import Array
from worstdep.bound.probes import FARTHEST, to_inputs
from worstdep.minorant.claim import Claim
from worstdep.models.formula import Formula
from worstdep.problem.spec import Spec
from worstdep.tracing.expression import Expression, apply, constant
from worstdep.tracing.trace import Traced

Chosen = NDArray[np.bool_]
_MOST_MODES = 16
_SAME_SLOPE = 1e-4  # relative
_POINTS_PER_TERM = 2  # the fewest typical points for a linear programme
_LARGEST_WEIGHT = 1e3  # of a standardised term
_HEAVY = 30  # an input that strays by so many spreads gets no square, which might have no mean
_CLOSE = 1e-6  # of the scale: no further candidate is fitted


class Anchors(NamedTuple):
    x: Array  # (d, n)
    f: Array
    slopes: Array  # (d, n)
    typical: Chosen  # where the formula should be close; the others are where an earlier one was too high

    def plus(self, more: "Anchors") -> "Anchors":
        return Anchors(*(np.concatenate(two, axis=-1) for two in zip(self, more, strict=True)))

    def at(self, chosen: Chosen) -> "Anchors":
        return Anchors(self.x[:, chosen], self.f[chosen], self.slopes[:, chosen], self.typical[chosen])


class _Link(NamedTuple):
    """A rising function, and its inverse, for outputs of one sign."""

    of: Callable[[Array], Array]
    back: Callable[[Expression], Expression]


def _links(f: Array) -> list[_Link]:
    def minus(e: Expression) -> Expression:
        return apply("negative", e)

    def squared(e: Expression) -> Expression:
        return apply("^", apply("max", e, constant(0)), constant(2))

    links = [_Link(lambda y: y, lambda e: e)]
    if (f > 0).all():
        links += [_Link(np.log, lambda e: apply("exp", e))]
    if (f < 0).all():
        links += [_Link(lambda y: -np.log(-y), lambda e: minus(apply("exp", minus(e))))]
        links += [_Link(lambda y: -np.sqrt(-y), lambda e: minus(squared(minus(e))))]
    return links


def fitted(problem: Spec, anchors: Anchors, claim: Claim) -> Formula | None:
    """None if the model is flat at all typical points, as a flag is."""
    anchors = anchors.at(np.isfinite(anchors.f))
    anchors = anchors._replace(typical=anchors.typical & anchors.slopes.any(axis=0))
    if not anchors.typical.any():
        return None
    best, least = None, np.inf
    for candidate in _candidates(problem, anchors, claim):
        if (loss := _loss(candidate, anchors, claim)) < least:
            best, least = candidate, loss
        if least < _CLOSE * claim.scale:
            break
    return None if best is None else Traced(best.steps())


def _values(expression: Expression, x: Array) -> Array:
    return Traced(expression.steps())(x.T)


def _loss(candidate: Expression, anchors: Anchors, claim: Claim) -> float:
    """Its mean distance below the typical points, once it is shifted below all."""
    g = _values(candidate, anchors.x)
    shift = np.max(np.minimum(g, claim.top) - np.maximum(anchors.f, claim.bottom), initial=0)
    return float(np.mean(np.maximum(anchors.f - g, 0)[anchors.typical]) + 2 * shift)


def _candidates(problem: Spec, anchors: Anchors, claim: Claim) -> Iterator[Expression]:
    patterns, mode, counts = np.unique(np.sign(anchors.slopes), axis=1, return_inverse=True, return_counts=True)
    sloping = [k for k in np.argsort(-counts, kind="stable") if patterns[:, k].any()]
    modes = [anchors.at(mode.ravel() == k) for k in sloping[:_MOST_MODES]]
    yield from _extremes([_plane(own) for own in modes], anchors, claim)
    yield _piece(problem, anchors, claim)
    if len(modes) > 1:
        yield from _extremes([_piece(problem, own, claim) for own in modes], anchors, claim)


def _extremes(pieces: Sequence[Expression], anchors: Anchors, claim: Claim) -> Iterator[Expression]:
    """Their least and their largest, each without the pieces that it does not need: a bound pays for every mode."""
    values = np.array([_values(piece, anchors.x) for piece in pieces])
    for name, oriented in (("min", values), ("max", -values)):
        kept, enough = list(range(len(pieces))), oriented.min(axis=0) + _CLOSE * claim.scale
        for k in reversed(range(len(pieces))):
            others = [other for other in kept if other != k]
            if others and (oriented[others].min(axis=0) <= enough).all():
                kept = others
        yield _combined(name, [pieces[k] for k in kept])


def _combined(name: str, parts: Sequence[Expression]) -> Expression:
    return functools.reduce(functools.partial(apply, name), parts)


def _weighted_sum(terms: Sequence[Expression], weights: Array, offset: float) -> Expression:
    parts = [apply("*", constant(weight), term) for weight, term in zip(weights, terms, strict=True) if weight]
    return _combined("+", [*parts, constant(offset)])


def _plane(own: Anchors) -> Expression:
    slopes = np.array([float(f"{slope:.7g}") for slope in np.median(own.slopes, axis=1)])  # what differences can tell
    return _weighted_sum([Expression(j) for j in range(len(slopes))], slopes, float(np.min(own.f - slopes @ own.x)))


def _piece(problem: Spec, own: Anchors, claim: Claim) -> Expression:
    terms, found = _terms(problem, np.flatnonzero(own.slopes.any(axis=1)).tolist()), [_plane(own)]
    is_a_plane = np.allclose(own.slopes, own.slopes[:, :1], rtol=_SAME_SLOPE, atol=0)
    if is_a_plane or own.typical.sum() < _POINTS_PER_TERM * len(terms):
        return found[0]
    values = np.array([_values(term, own.x) for term in terms])
    ceiling = np.where(own.typical, own.f, np.maximum(own.f, claim.bottom))
    for link in _links(ceiling):
        if solved := _highest_below(values, link.of(ceiling), own.typical):
            found.append(link.back(_weighted_sum(terms, *solved)))
    return min(found, key=lambda candidate: _loss(candidate, own, claim))


def _terms(problem: Spec, inputs: list[int]) -> list[Expression]:
    ends = to_inputs(problem, np.tile([-FARTHEST, -1, 1, FARTHEST], (len(problem.names), 1)))
    terms = []
    for j in inputs:
        lowest, low, high, highest = ends[j]
        terms.append(Expression(j))
        if lowest > 0 and problem.margins[j].support[0] >= 0:
            terms.append(apply("log", Expression(j)))
        if highest - lowest < _HEAVY * (high - low):
            terms.append(apply("^", apply("-", Expression(j), constant((low + high) / 2)), constant(2)))
    return terms


def _highest_below(values: Array, ceiling: Array, typical: Chosen) -> tuple[Array, float] | None:
    """The weights and offset of the sum of terms that has the largest mean at the typical points, among those that are
    below the ceiling at all points."""
    rows = np.vstack([values, ceiling])
    centres, spreads = rows[:, typical].mean(axis=1), rows.std(axis=1)
    spreads[spreads == 0] = 1
    standard = (rows - centres[:, None]) / spreads[:, None]
    matrix = np.vstack([standard[:-1], np.ones(len(ceiling))]).T
    if not np.isfinite(standard).all():
        return None
    solved = optimize.linprog(
        -matrix[typical].mean(axis=0), A_ub=matrix, b_ub=standard[-1], bounds=(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    )
    if not solved.success:
        return None
    weights = solved.x[:-1] * spreads[-1] / spreads[:-1]
    return weights, float(np.min(ceiling - weights @ values))
