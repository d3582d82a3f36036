"""The bounds that are tried, the cheapest first. Each is valid alone, and the tightest is kept.

A new bound is a function with the signature of `_sum`, a line in `_methods`, and a sentence in `advice.HOW`.
"""

import math
from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple

from worstdep.bounds.any_sum import sum_bound
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure
from worstdep.bounds.goal import Target
from worstdep.bounds.known import UNCONSTRAINED, UsableConstraints, for_a_grid, for_all_outcomes
from worstdep.bounds.readings import modes_bound
from worstdep.bounds.refinement import LEAST_CELLS, grid_bound, outcomes_bound
from worstdep.bounds.supermodular import comonotone_bound
from worstdep.bounds.tails import FarTailLoss, shortfall
from worstdep.bounds.union import union_bound
from worstdep.errors import ModelError
from worstdep.problem.spec import MOST_PAIRED
from worstdep.structure.enclosure import Box

FEW_INPUTS = 3  # a grid over so few is fine enough to beat the corners
_BOXES_PER_WORK, _LEAST_BOXES = 4, 4000  # of the finest grid
_USUAL_LENGTH = 40  # operations of a formula. A longer one gets fewer boxes, so that it takes no longer
_ALL_GRIDS = 2.2  # the boxes of a whole refinement, for each box of its finest grid
_FOR_CORNERS = 2 / 3  # of a declared model's calls
_MOST_AIMS = 3  # runs of one method, while it finds the size of a probability


class Proof(NamedTuple):
    """A lower bound on the loss under every copula that satisfies the constraints `used`."""

    lower: float
    method: str
    used: UsableConstraints = UNCONSTRAINED
    rests_on: Sequence[str] = ()  # besides the quantile functions and any declaration
    boxes: Box | None = None  # those on which a grid put its worst case, in normal scores


class _Question(NamedTuple):
    enclosure: Enclosure
    target: Target
    known: UsableConstraints
    best: float  # the lower bound to beat

    @property
    def formula(self) -> FormulaEnclosure:
        assert isinstance(self.enclosure, FormulaEnclosure)
        return self.enclosure

    @property
    def boxes(self) -> float:
        boxes = max(_BOXES_PER_WORK * self.target.work, _LEAST_BOXES)
        if isinstance(self.enclosure, FormulaEnclosure):
            return boxes * min(_USUAL_LENGTH / self.enclosure.expression.size, 1)
        return boxes


_Method = Callable[[_Question], Proof | None]  # None if it does not apply


def tightest(enclosure: Enclosure, target: Target, known: UsableConstraints, only: Collection[str] = ()) -> Proof:
    """The best bound of all methods, or `only` of those named. It stops at the first that meets the target."""
    least = enclosure.anywhere() if target.mean or isinstance(enclosure, FormulaEnclosure) else -math.inf
    best = Proof(least, "range")
    if target.probability:
        best = Proof(0.0 if least > target.threshold else -1.0, "range")
    if not enclosure.discretisations or target.met(best.lower) or (target.probability and best.lower == 0):
        return best
    far_tails = None
    if target.mean:
        target = target._replace(tail=target.allowed(enclosure.lost))  # at least so much of it is within the cells
        far_tails = shortfall(enclosure, least)
        if far_tails is None or target.tail <= 0:
            return best
    boxes = None
    for names, method in _methods(enclosure):
        if only and names.isdisjoint(only):
            continue
        for _ in range(_MOST_AIMS):
            found = _tried(method, _Question(enclosure, target, known, best.lower), far_tails)
            boxes = found.boxes or boxes
            if found.lower <= best.lower:
                break
            best, aim = found, target.tail
            if not target.is_searched:
                target = target.aimed_at(best.lower)
            if 1 / 2 < target.tail / aim < 2 or target.met(best.lower) or not names & _AIMED:
                break
        if target.met(best.lower):
            break
    return best._replace(boxes=boxes)


def _tried(method: _Method, question: _Question, far_tails: FarTailLoss | None) -> Proof:
    """One method's bound. An expected shortfall is lowered by what the tails beyond the cells can add."""
    try:
        found = method(question._replace(best=-math.inf) if far_tails else question)
    except ModelError:  # a declared model failed far out in the tails
        found = None
    if found is None or not found.lower > -math.inf:
        return Proof(-math.inf, "", boxes=found.boxes if found else None)
    if far_tails is None:
        return found._replace(lower=float(found.lower))
    lowered = found.lower - far_tails.of(found.lower, question.target.tail)
    return found._replace(lower=float(lowered), rests_on=far_tails.rests_on)


_AIMED = frozenset({"sum", "modes", "comonotone", "transport"})  # the methods that work hardest near the target's tail


def _methods(enclosure: Enclosure) -> list[tuple[frozenset[str], _Method]]:
    """In the order in which they are tried, each with the names that it may report."""
    grids = [("transport", _grid_without_constraints), ("transport", _grid_with_constraints)]
    methods: list[tuple[str, _Method]]
    if not isinstance(enclosure, FormulaEnclosure):
        methods = [("corners", _corners), *grids]
    elif len(enclosure.discretisations) > MOST_PAIRED:
        methods = [("sum", _sum)]
    else:
        methods = [("sum", _sum), ("outcomes", _outcomes), ("comonotone", _comonotone)]
        if len(enclosure.discretisations) <= 2:
            methods += [*grids, ("sum modes", _modes)]
        else:
            methods += [("sum modes", _modes), ("corners", _corners), *grids]
    return [(frozenset(names.split()), method) for names, method in methods]


def _sum(question: _Question) -> Proof:
    return Proof(sum_bound(question.formula, question.target), "sum")


def _outcomes(question: _Question) -> Proof | None:
    used = for_all_outcomes(question.known, question.enclosure.discretisations)
    if used is None:
        return None
    lower, boxes = outcomes_bound(question.enclosure, question.target, used, question.best)
    return Proof(lower, "outcomes", used, boxes=boxes)


def _comonotone(question: _Question) -> Proof:
    lower, used = comonotone_bound(question.formula, question.target, question.known)
    return Proof(lower, "comonotone", used)


def _modes(question: _Question) -> Proof:
    lower, used = modes_bound(question.formula, question.target, question.known)
    return Proof(lower, "modes" if question.formula.output.system.parts else "sum", used)


def _corners(question: _Question) -> Proof | None:
    enclosure = question.enclosure
    if not isinstance(enclosure, FormulaEnclosure):
        return Proof(union_bound(enclosure, question.target, _FOR_CORNERS * enclosure.boxes_left), "corners")
    if len(enclosure.discretisations) <= FEW_INPUTS:
        return None
    return Proof(union_bound(enclosure, question.target, question.boxes / 16), "corners")


def _grid_without_constraints(question: _Question) -> Proof | None:
    grids = 1 if _on_a_grid(question) == UNCONSTRAINED else 2
    return _grid(question, UNCONSTRAINED, question.boxes / grids, question.enclosure.boxes_left / grids)


def _grid_with_constraints(question: _Question) -> Proof | None:
    used = _on_a_grid(question)
    return None if used == UNCONSTRAINED else _grid(question, used, question.boxes / 2, question.enclosure.boxes_left)


def _on_a_grid(question: _Question) -> UsableConstraints:
    return for_a_grid(question.known, sorted(question.enclosure.discretisations), question.target.tail)


def _grid(question: _Question, used: UsableConstraints, boxes: float, calls: float) -> Proof | None:
    boxes = min(boxes, calls / _ALL_GRIDS)
    if LEAST_CELLS ** len(question.enclosure.discretisations) > boxes:
        return None
    lower, worst = grid_bound(question.enclosure, question.target, used, boxes, question.best)
    return Proof(lower, "transport", used, boxes=worst)
