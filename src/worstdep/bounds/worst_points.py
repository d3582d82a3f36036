"""Points for a search to start from, in the boxes where a formula's bound puts its worst case. No proof uses them."""

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.enclosures import FormulaEnclosure
from worstdep.bounds.question import Target
from worstdep.copulas.draws import generator
from worstdep.problem.spec import Spec
from worstdep.structure.enclosure import Box
from worstdep.structure.interval_arithmetic import Interval, point

_MOST_INPUTS = 30  # the descent evaluates the formula once for each input and round
_ROUNDS = 16  # each halves every side of a box
_WHOLE_BOXES = 8  # descents from the inputs' whole range, which differ in how they break ties
_NEGLIGIBLE = 1e-2  # of the tail: what lies beyond this in one input cannot hold a worst case
_LEFT_TO_GAIN = 0.25  # a descent ends once it has covered all but this share of the distance to the box's lower bound


def worst_points(problem: Spec, enclosure: FormulaEnclosure, target: Target, boxes: Box | None) -> Array:
    """The (d, k) uniforms of the boxes' centres, and of a point in each whose output is near the box's lower bound."""
    inputs = list(enclosure.discretisations)
    if not 0 < len(inputs) <= _MOST_INPUTS:
        return np.empty((len(problem.names), 0))
    count = len(next(iter(boxes.values())).low) if boxes else 0
    farthest = -special.ndtri(_NEGLIGIBLE * target.tail)
    low, high = np.full((2, len(inputs), count + _WHOLE_BOXES), np.array([-farthest, farthest])[:, None, None])
    for j, side in (boxes or {}).items():
        low[inputs.index(j), :count], high[inputs.index(j), :count] = np.clip(side, -farthest, farthest)
    centres = (low + high) / 2
    scores = np.hstack([centres[:, :count], _descended(enclosure, low, high, generator(target.seed, "bound", "ties"))])
    if problem.on_failure != "worst":
        scores = scores[:, _outputs(enclosure, scores) > -np.inf]
    uniforms = np.full((len(problem.names), scores.shape[1]), 0.5)
    uniforms[inputs] = special.ndtr(scores)
    return np.unique(uniforms, axis=1)


def _descended(enclosure: FormulaEnclosure, low: Array, high: Array, rng: np.random.Generator) -> Array:
    """Halves each box along one input after another, keeps the half with the lower lower bound, and returns the
    centres. This is one dive of interval branch and bound. It finds a pocket that is far smaller than its box."""
    discretisations = enclosure.discretisations
    sides = {j: discretisations[j].span(a, b) for j, a, b in zip(discretisations, low, high, strict=True)}
    lower_bounds, first = enclosure.on_boxes(sides), _outputs(enclosure, (low + high) / 2)
    with np.errstate(invalid="ignore"):
        goal = np.where(lower_bounds > -np.inf, lower_bounds + _LEFT_TO_GAIN * (first - lower_bounds), np.inf)
    for _ in range(_ROUNDS):
        moving = _outputs(enclosure, (low + high) / 2) > np.maximum(goal, enclosure.on_boxes(sides))
        if not moving.any():
            break
        for row, (j, discretisation) in enumerate(discretisations.items()):
            middle = (low[row] + high[row]) / 2
            split = discretisation.at(middle)
            left = enclosure.on_boxes(sides | {j: Interval(sides[j].low, split)})
            right = enclosure.on_boxes(sides | {j: Interval(split, sides[j].high)})
            keep_left = np.where(left == right, rng.random(len(middle)) < 0.5, left < right)
            to_left, to_right = moving & keep_left, moving & ~keep_left
            high[row, to_left], low[row, to_right] = middle[to_left], middle[to_right]
            sides[j] = Interval(np.where(to_right, split, sides[j].low), np.where(to_left, split, sides[j].high))
    return (low + high) / 2


def _outputs(enclosure: FormulaEnclosure, scores: Array) -> Array:
    rows = zip(enclosure.discretisations.items(), scores, strict=True)
    return enclosure.on_boxes({j: point(discretisation.at(z)) for (j, discretisation), z in rows})
