"""The bound for a formula whose inputs reinforce each other, as those of a product do.

Orient each input so that the output Y rises with it. If Y is also submodular in a group's inputs, then max(t - Y, 0) is
supermodular in them, and its mean is greatest where they are comonotone (Lorentz, 1953; Tchen, 1980). That holds given
the other groups, and so for each group in turn. The law under comonotone groups is thus a concave floor.
"""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.bounds import laws
from worstdep.bounds.cells import REACH, masses_between
from worstdep.bounds.enclosures import FormulaEnclosure, along
from worstdep.bounds.goal import Target
from worstdep.bounds.known import UsableConstraints
from worstdep.bounds.laws import TermLaw
from worstdep.bounds.terms import as_sum, has_several
from worstdep.bounds.transform import risk_floor
from worstdep.models.formula import Operation, Steps
from worstdep.structure.enclosure import Box, slopes
from worstdep.structure.interval_arithmetic import Interval, apply, point

_MOST_GROUPS, _MOST_CELLS = 4, 2**15  # on the grid, and on one of its axes
_BOXES = 8  # for each of n
_SPREAD = 1.4  # of the edges, in normal score
_LONGEST = 2000  # formula, in steps
Signs = frozenset[int]  # those that a derivative may have, besides zero
_NONE, _PLUS, _MINUS, _BOTH = Signs(), Signs({1}), Signs({-1}), Signs({-1, 1})


class _Shape(NamedTuple):
    """Of a part of a formula, as a function of one group's oriented inputs."""

    values: Interval
    inputs: frozenset[int] = frozenset()
    slope: Signs = _NONE
    cross: Signs = _NONE  # of its mixed second derivatives


@np.errstate(all="ignore")
def comonotone_floor(
    floor: FormulaEnclosure, target: Target, known: UsableConstraints
) -> tuple[float, UsableConstraints]:
    """Groups that are merged are still independent of each other."""
    groups = known.groups if sum(map(len, known.groups)) == len(floor.rulers) else (tuple(floor.rulers),)
    groups = tuple(sum(groups[k::_MOST_GROUPS], ()) for k in range(min(len(groups), _MOST_GROUPS)))
    used = UsableConstraints(known.groups if len(groups) > 1 else ())
    if len(floor.steps) > _LONGEST or not (target.mean or used.groups) or floor.on_boxes(floor.whole) == -np.inf:
        return -math.inf, used
    total = as_sum(floor.steps, floor.medians)
    if not (total.product or any(map(has_several, total.summands))):  # a plain sum has a tighter bound of its own
        return -math.inf, used
    if not all(is_submodular(floor.steps, floor.whole, {j: floor.rising[j] for j in group}) for group in groups):
        return -math.inf, used
    law = _under_comonotone_groups(floor, groups, target)
    if not target.mean and not law.failing:
        law = laws.tail_means(law, laws.levels_around(target.tail, _MOST_CELLS))
    return risk_floor(law, target, floor.lost), used


def _under_comonotone_groups(floor: FormulaEnclosure, groups: Sequence[Collection[int]], target: Target) -> TermLaw:
    count = min(max(_BOXES * target.work, 4000) ** (1 / len(groups)), _MOST_CELLS)
    centre = special.ndtri(target.tail / 2) / math.sqrt(len(groups))  # where a typical failure lies
    near = centre + _SPREAD * special.ndtri(np.linspace(0, 1, int(count * 0.85) + 2)[1:-1])
    near = near.clip(-REACH, REACH)
    edges = np.union1d(near, np.r_[np.linspace(-REACH, near[0], int(count * 0.15) + 2), REACH])
    sides = {}
    for axis, group in enumerate(groups):
        for j in group:
            scores = (-edges[1:], -edges[:-1]) if floor.rising[j] < 0 else (edges[:-1], edges[1:])
            sides[j] = along(floor.rulers[j].span(*scores), axis, len(groups))
    masses = math.prod(np.ix_(*[masses_between(edges)] * len(groups)), start=np.ones(1))
    return TermLaw(floor.on_boxes(sides).ravel(), masses.ravel())


def is_submodular(steps: Steps, box: Box, rising: Mapping[int, int]) -> bool:
    """In the inputs of `rising`, each turned by its sign there. It goes by the signs in the chain rule for second
    derivatives, so it may say no to a formula that is."""
    if len(rising) == 1 or not all(rising.values()):
        return len(rising) == 1
    stack: list[_Shape] = []
    for step in steps:
        if isinstance(step, Operation):
            stack[-step.arity :] = [_composed(step, stack[-step.arity :])]
        elif isinstance(step, int) and step in rising:
            stack.append(_Shape(box[step], frozenset({step}), Signs({rising[step]})))
        else:
            stack.append(_Shape(box[step] if isinstance(step, int) else point(step)))
    return stack[0].cross <= _MINUS


def _composed(operation: Operation, given: Sequence[_Shape]) -> _Shape:
    """For g(a, b): g_xy = sum_k g_k k_xy + sum_kl g_kl k_x l_y, where k and l run over the arguments."""
    ranges = [part.values for part in given]
    first = slopes((*range(len(given)), operation), dict(enumerate(ranges)))
    slope = _NONE.union(*(_times(_signs(first[k]), part.slope) for k, part in enumerate(given)))
    cross = _NONE.union(*(_times(_signs(first[k]), part.cross) for k, part in enumerate(given)))
    for (k, one), (m, other) in itertools.combinations_with_replacement(enumerate(given), 2):
        if one.inputs and other.inputs and len(one.inputs | other.inputs) > 1:
            second = _second(operation.name, k, m, ranges)
            cross |= _BOTH if second == _BOTH else _times(second, _times(one.slope, other.slope))
    return _Shape(apply(operation.name, ranges), frozenset().union(*(part.inputs for part in given)), slope, cross)


def _second(name: str, k: int, m: int, ranges: Sequence[Interval]) -> Signs:
    """Of an operation's second derivative in its arguments k <= m."""
    if name in ("+", "-", "negative") or (name, k, m) in (("*", 0, 0), ("*", 1, 1), ("/", 0, 0)):
        return _NONE
    if name == "/":
        return _MINUS if k == 0 else _times(*map(_signs, ranges))
    if name in ("min", "max"):
        return _PLUS if (k == m) == (name == "max") else _MINUS
    if name in ("^", "pow") and m == 0 and ranges[0].low >= 0:
        exponent = ranges[1]
        return _times(_signs(exponent), _signs(Interval(exponent.low - 1, exponent.high - 1)))
    return _PLUS if name in ("*", "exp") else _MINUS if name in ("log", "ln", "sqrt") else _BOTH


def _signs(values: Interval) -> Signs:
    """Both, where it is undefined."""
    return Signs(sign for sign, never in ((-1, values.low >= 0), (1, values.high <= 0)) if not never)


def _times(one: Signs, other: Signs) -> Signs:
    return Signs(a * b for a in one for b in other)
