"""The bounds that are tried, the cheapest first, until one meets the attained value. Each is valid alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from worstdep.errors import ModelError
from worstdep.methods.bound.corners import corner_floor
from worstdep.methods.bound.floors import Floor, FormulaFloor
from worstdep.methods.bound.goal import Goal
from worstdep.methods.bound.grid import LEAST_CELLS, grid_floor
from worstdep.methods.bound.known import Known, for_a_grid, for_a_sum
from worstdep.methods.bound.sums import sum_floor
from worstdep.methods.bound.tails import shortfall

_BOXES, _USUAL_STEPS = 4, 40  # on the finest grid for each of n, for a formula of up to so many steps
_LEAST_BOXES = 4000
FEW_INPUTS = 3  # for a formula of so few, the grid beats the corners
_FOR_CORNERS = 2 / 3  # of the model calls that the tests of the declaration leave
_CHEAP_CORNERS = 16  # for a formula, the corners get so many times fewer boxes than a grid
_ALL_GRIDS = 2.2  # the boxes of all grids, for each of the finest


class Proof(NamedTuple):
    floor: float
    method: str
    used: Known = Known()
    rests_on: Sequence[str] = ()  # besides the quantile functions and any declaration


class _Attempt(NamedTuple):
    method: str
    used: Known
    run: Callable[[float], float]  # from the best floor so far to its own


def tightest(floor: Floor, goal: Goal, known: Known) -> Proof:
    least = floor.anywhere() if goal.mean or isinstance(floor, FormulaFloor) else -math.inf
    best = Proof((0.0 if least > goal.threshold else -1.0) if goal.probability else least, "range")
    if not floor.rulers or goal.met(best.floor):
        return best
    far = None
    if goal.mean:
        goal = goal._replace(tail=goal.allowed(floor.lost))  # at least so much of the tail is within the cells
        far = shortfall(floor, least)
        if far is None or goal.tail <= 0:
            return best
    for method, used, run in _attempts(floor, goal, known):
        try:
            found = run(-math.inf if goal.mean else best.floor)
        except ModelError:  # far out in the tails
            continue
        lowered = found - far.of(found, goal.tail) if far and found > -math.inf else found
        if lowered > best.floor:
            best = Proof(float(lowered), method, used, far.rests_on if far else ())
        if goal.met(found):
            break
    return best


def _attempts(floor: Floor, goal: Goal, known: Known) -> Iterator[_Attempt]:
    d, boxes = len(floor.rulers), max(_BOXES * goal.work, _LEAST_BOXES) * 1.0
    if isinstance(floor, FormulaFloor):
        boxes *= min(_USUAL_STEPS / len(floor.steps), 1)
        yield _Attempt("sum", Known(), lambda best: sum_floor(floor, goal, Known()))
        if (for_sums := for_a_sum(known)) != Known():
            yield _Attempt("sum", for_sums, lambda best: sum_floor(floor, goal, for_sums))
        if d > FEW_INPUTS:
            yield _Attempt("corners", Known(), lambda best: corner_floor(floor, goal, boxes / _CHEAP_CORNERS))
    else:
        calls = _FOR_CORNERS * floor.boxes_left
        yield _Attempt("corners", Known(), lambda best: corner_floor(floor, goal, calls))
    tries = list(dict.fromkeys([Known(), for_a_grid(known, sorted(floor.rulers), goal.tail)]))
    for done, used in enumerate(tries):
        size = min(boxes / len(tries), floor.boxes_left / (_ALL_GRIDS * (len(tries) - done)))
        if LEAST_CELLS**d <= size:
            yield _Attempt("transport", used, partial(grid_floor, floor, goal, used, size))
