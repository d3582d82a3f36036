"""The bounds that are tried, the cheapest first. Each is valid alone, and the tightest is kept.

A new bound is a function from a `Question` to a `Proof`. Enter it in each list of `_methods` whose models it serves,
with the names that it reports as `Proof.method`, and give each name a sentence in `record.HOW`. It must

- return `Proof()` where it does not apply;
- count the enclosure's `lost` probability, beyond its truncation level, as failing (`_tried` corrects an expected
  shortfall for it);
- name in `Proof.used` the constraints that it relies on, since the default claims every copula.

`tightest` stops once the target is met, which takes a search's value or `stop_if_proven`. `outer.py` may restrict it to
some names: see `_of_a_formula` and `_tightened`.
"""

import math
from collections.abc import Callable, Collection
from contextlib import suppress

from worstdep.bounds.any_sum import sum_bound
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure
from worstdep.bounds.known import UsableConstraints
from worstdep.bounds.modes import modes_bound
from worstdep.bounds.question import Proof, Question, Target
from worstdep.bounds.refinement import constrained_grid_bound, outcomes_bound, unconstrained_grid_bound
from worstdep.bounds.supermodular import comonotone_bound
from worstdep.bounds.tails import FarTailLoss, far_tail_loss
from worstdep.bounds.union import union_bound
from worstdep.errors import ModelError
from worstdep.problem.spec import MOST_PAIRED

FEW_INPUTS = 3  # a grid over so few is fine enough to beat the union bound
_MOST_AIMS = 3  # runs of one method, while it finds the size of a probability

_Method = Callable[[Question], Proof]


def _methods(enclosure: Enclosure) -> list[tuple[set[str], _Method]]:
    """The methods in the order in which they are tried, each with the names that it may report."""
    inputs = len(enclosure.discretisations)
    one_sum, modes, corners = ({"sum"}, sum_bound), ({"sum", "modes"}, modes_bound), ({"corners"}, union_bound)
    grids = [({"transport"}, unconstrained_grid_bound), ({"transport"}, constrained_grid_bound)]
    if not isinstance(enclosure, FormulaEnclosure):
        return [corners, *grids]
    if inputs > MOST_PAIRED:
        return [one_sum]
    first = [one_sum, ({"outcomes"}, outcomes_bound), ({"comonotone"}, comonotone_bound)]
    if inputs <= 2:
        return [*first, *grids, modes]
    return [*first, modes, *grids] if inputs <= FEW_INPUTS else [*first, modes, corners, *grids]


def tightest(enclosure: Enclosure, target: Target, known: UsableConstraints, only: Collection[str] = ()) -> Proof:
    """The best bound of all methods, or `only` of those named. It stops at the first that meets the target."""
    least = enclosure.anywhere() if target.mean or isinstance(enclosure, FormulaEnclosure) else -math.inf
    best, far_tails, boxes, corner = Proof(least, "range"), None, None, None
    if target.probability:
        best = Proof(0.0 if least > target.threshold else -1.0, "range")
    if not enclosure.discretisations or (target.probability and best.lower == 0):
        return best
    if target.mean:
        target = target._replace(tail=target.allowed(enclosure.lost))  # at least so much of it is within the cells
        far_tails = far_tail_loss(enclosure, least)
        if far_tails is None or target.tail <= 0:
            return best
    for names, method in _methods(enclosure):
        if only and names.isdisjoint(only):
            continue
        for _ in range(_MOST_AIMS):  # a method works hardest near the target's tail, which may be only a guess
            if target.met(best.lower):
                break
            found = _tried(method, Question(enclosure, target, known, best.lower), far_tails)
            boxes, corner = found.boxes or boxes, found.corner or corner
            if not found.lower > best.lower:
                break
            best, aim = found._replace(lower=float(found.lower)), target.tail
            target = target if target.is_searched else target.aimed_at(best.lower)
            if 1 / 2 < target.tail / aim < 2 or found.method in ("outcomes", "corners"):  # these need no guess
                break
    return best._replace(boxes=boxes, corner=corner)


def _tried(method: _Method, question: Question, far_tails: FarTailLoss | None) -> Proof:
    """One method's bound. An expected shortfall is lowered by what the tails beyond the cells can add."""
    with suppress(ModelError):  # a declared model failed far out in the tails
        if far_tails is None:
            return method(question)
        return far_tails.lowered(method(question._replace(best=-math.inf)), question.target.tail)
    return Proof()
