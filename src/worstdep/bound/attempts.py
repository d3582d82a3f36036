"""The bounds that are tried, the cheapest first, until one meets the attained value. Each is valid alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from worstdep.bound.convolution import sum_floor
from worstdep.bound.enclosures import Enclosure, FormulaEnclosure
from worstdep.bound.goal import Target
from worstdep.bound.grid import LEAST_CELLS, grid_floor
from worstdep.bound.known import UsableKnowledge, for_a_grid, for_a_sum
from worstdep.bound.tails import shortfall
from worstdep.bound.union import union_bound
from worstdep.errors import ModelError

_BOXES, _USUAL_STEPS = 4, 40  # on the finest grid for each of n, for a formula of up to so many steps
_LEAST_BOXES = 4000
FEW_INPUTS = 3  # for a formula of so few, the grid beats the corners
_FOR_CORNERS = 2 / 3  # of the model calls that the tests of the declaration leave
_CHEAP_CORNERS = 16  # for a formula, the corners get so many times fewer boxes than a grid
_ALL_GRIDS = 2.2  # the boxes of all grids, for each of the finest


class Proof(NamedTuple):
    floor: float
    method: str
    used: UsableKnowledge = UsableKnowledge()
    rests_on: Sequence[str] = ()  # besides the quantile functions and any declaration


class _Mechanism(NamedTuple):
    method: str
    used: UsableKnowledge
    run: Callable[[float], float]  # from the best floor so far to its own


def tightest(floor: Enclosure, target: Target, known: UsableKnowledge) -> Proof:
    least = floor.anywhere() if target.mean or isinstance(floor, FormulaEnclosure) else -math.inf
    best = Proof((0.0 if least > target.threshold else -1.0) if target.probability else least, "range")
    if not floor.rulers or target.met(best.floor):
        return best
    far = None
    if target.mean:
        target = target._replace(tail=target.allowed(floor.lost))  # at least so much of the tail is within the cells
        far = shortfall(floor, least)
        if far is None or target.tail <= 0:
            return best
    for method, used, run in _attempts(floor, target, known):
        try:
            found = run(-math.inf if target.mean else best.floor)
        except ModelError:  # far out in the tails
            continue
        lowered = found - far.of(found, target.tail) if far and found > -math.inf else found
        if lowered > best.floor:
            best = Proof(float(lowered), method, used, far.rests_on if far else ())
        if target.met(found):
            break
    return best


def _attempts(floor: Enclosure, target: Target, known: UsableKnowledge) -> Iterator[_Mechanism]:
    d, boxes = len(floor.rulers), max(_BOXES * target.work, _LEAST_BOXES) * 1.0
    if isinstance(floor, FormulaEnclosure):
        boxes *= min(_USUAL_STEPS / len(floor.steps), 1)
        yield _Mechanism("sum", UsableKnowledge(), lambda best: sum_floor(floor, target, UsableKnowledge()))
        if (for_sums := for_a_sum(known)) != UsableKnowledge():
            yield _Mechanism("sum", for_sums, lambda best: sum_floor(floor, target, for_sums))
        if d > FEW_INPUTS:
            yield _Mechanism(
                "corners", UsableKnowledge(), lambda best: union_bound(floor, target, boxes / _CHEAP_CORNERS)
            )
    else:
        calls = _FOR_CORNERS * floor.boxes_left
        yield _Mechanism("corners", UsableKnowledge(), lambda best: union_bound(floor, target, calls))
    tries = list(dict.fromkeys([UsableKnowledge(), for_a_grid(known, sorted(floor.rulers), target.tail)]))
    for done, used in enumerate(tries):
        size = min(boxes / len(tries), floor.boxes_left / (_ALL_GRIDS * (len(tries) - done)))
        if LEAST_CELLS**d <= size:
            yield _Mechanism("transport", used, partial(grid_floor, floor, target, used, size))
