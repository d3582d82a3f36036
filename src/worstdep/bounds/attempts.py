"""The bounds that are tried, the cheapest first, until one meets the attained value. Each is valid alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from worstdep.bounds.any_sum import sum_floor
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure
from worstdep.bounds.goal import Target
from worstdep.bounds.known import UsableConstraints, axes_for, for_a_grid, for_all_outcomes
from worstdep.bounds.refinement import LEAST_CELLS, grid_floor, outcomes_floor
from worstdep.bounds.structure import Structure
from worstdep.bounds.supermodular import comonotone_floor
from worstdep.bounds.tails import shortfall
from worstdep.bounds.union import union_bound
from worstdep.errors import ModelError
from worstdep.problem.spec import MOST_PAIRED

_BOXES, _USUAL_STEPS = 4, 40  # on the finest grid for each of n, for a formula of up to so many steps
_LEAST_BOXES = 4000
FEW_INPUTS = 3  # for a formula of so few, the grid beats the corners
_FINE_GRID = 2  # and for so few it is quick, and comes nearer than modes or tangents do
_FOR_CORNERS = 2 / 3  # of the model calls that the tests of the declaration leave
_CHEAP_CORNERS = 16  # for a formula, the corners get so many times fewer boxes than a grid
_ALL_GRIDS = 2.2  # the boxes of all grids, for each of the finest
_MOST_OUTCOMES, _MOST_ROWS = 2**18, 600  # of the programme over all outcomes; the rows are for cells, and for tables


class Proof(NamedTuple):
    floor: float
    method: str
    used: UsableConstraints = UsableConstraints()
    rests_on: Sequence[str] = ()  # besides the quantile functions and any declaration
    runner_up: float = -math.inf  # the best floor of the methods that were tried before it


class _Mechanism(NamedTuple):
    method: str
    run: Callable[[float], tuple[float, UsableConstraints]]  # from the best floor so far to its own, and what that uses


def tightest(floor: Enclosure, target: Target, known: UsableConstraints, only: str | None = None) -> Proof:
    """The best of all methods, or `only` of one."""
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
    for method, run in _attempts(floor, target, known):
        if only not in (None, method):
            continue
        try:
            found, used = run(-math.inf if target.mean else best.floor)
        except ModelError:  # far out in the tails
            continue
        lowered = found - far.of(found, target.tail) if far and found > -math.inf else found
        if lowered > best.floor:
            before = best.runner_up if method == best.method else best.floor
            best = Proof(float(lowered), method, used, far.rests_on if far else (), before)
        if target.met(found):
            break
    return best


def _attempts(floor: Enclosure, target: Target, known: UsableConstraints) -> Iterator[_Mechanism]:
    d, boxes, nothing = len(floor.rulers), max(_BOXES * target.work, _LEAST_BOXES) * 1.0, UsableConstraints()
    if not isinstance(floor, FormulaEnclosure):
        calls = _FOR_CORNERS * floor.boxes_left
        yield _Mechanism("corners", lambda best: (union_bound(floor, target, calls), nothing))
        yield from _grids(floor, target, known, boxes)
        return
    boxes *= min(_USUAL_STEPS / len(floor.steps), 1)
    yield _Mechanism("sum", lambda best: (sum_floor(floor, target), nothing))
    if d > MOST_PAIRED:  # the others take too long
        return
    if (used := _for_outcomes(floor, known)) is not None:
        yield _Mechanism("outcomes", _using(used, partial(outcomes_floor, floor, target, used)))
    yield _Mechanism("comonotone", lambda best: comonotone_floor(floor, target, known))
    if d <= _FINE_GRID:
        yield from _grids(floor, target, known, boxes)
    structure = Structure(floor, target, known)
    yield _Mechanism("modes" if structure.has_modes else "sum", lambda best: structure.floor())
    if d > FEW_INPUTS:
        yield _Mechanism("corners", lambda best: (union_bound(floor, target, boxes / _CHEAP_CORNERS), nothing))
    if d > _FINE_GRID:
        yield from _grids(floor, target, known, boxes)


def _grids(floor: Enclosure, target: Target, known: UsableConstraints, boxes: float) -> Iterator[_Mechanism]:
    """One without what is known, and one with as much of it as a grid can use."""
    d = len(floor.rulers)
    if d * math.log(LEAST_CELLS) > math.log(max(boxes, 1)):
        return
    tries = list(dict.fromkeys([UsableConstraints(), for_a_grid(known, sorted(floor.rulers), target.tail)]))
    for done, used in enumerate(tries):
        size = min(boxes / len(tries), floor.boxes_left / (_ALL_GRIDS * (len(tries) - done)))
        if LEAST_CELLS**d <= size:
            yield _Mechanism("transport", _using(used, partial(grid_floor, floor, target, used, size)))


def _using(
    used: UsableConstraints, run: Callable[[float], float]
) -> Callable[[float], tuple[float, UsableConstraints]]:
    return lambda best: (run(best), used)


def _for_outcomes(floor: FormulaEnclosure, known: UsableConstraints) -> UsableConstraints | None:
    """What the programme over all outcomes has room for. None unless the inputs are discrete, and the outcomes few."""
    if len(floor.rulers) > math.log2(_MOST_OUTCOMES):
        return None
    sizes = {j: len(ruler.atoms) - 1 for j, ruler in floor.rulers.items()}
    if min(sizes.values()) < 1 or math.prod(sizes.values()) > _MOST_OUTCOMES or sum(sizes.values()) > _MOST_ROWS:
        return None
    used = for_all_outcomes(known, sorted(sizes))
    rows = np.cumsum([math.prod(sizes[j] for j in pair.pair) for pair in used.pairs])
    used = used._replace(pairs=used.pairs[: np.searchsorted(rows, _MOST_ROWS, "right")])
    joined = math.prod(sizes[j] for j in axes_for(sorted(sizes), used).joined)
    return used if joined <= _MOST_ROWS else None
