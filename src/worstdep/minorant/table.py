"""A minorant of a model of few discrete inputs, such as a fault tree, from its outputs on all their outcomes."""

import functools
import math

import numpy as np

from worstdep.arrays import Array
from worstdep.bound.cells import REACH, Ruler
from worstdep.bound.probes import outputs_at
from worstdep.minorant.claim import Claim
from worstdep.minorant.validation import Minorant
from worstdep.problem.risk import Probability
from worstdep.problem.spec import Spec
from worstdep.search.context import Context
from worstdep.tracing.expression import Expression, Untraceable, apply, constant
from worstdep.tracing.trace import Traced

_MOST_BOXES = 200


def outcomes(problem: Spec, most: float) -> list[Array] | None:
    """Each input's values, if all are discrete and have at most so many outcomes together."""
    found: list[Array] = []
    for margin in problem.margins:
        ruler = Ruler(margin)
        low, high = ruler.cut(np.r_[-REACH, ruler.jumps, REACH]).values
        found.append(np.unique(low))
        if (low != high).any() or (low[0], high[-1]) != tuple(margin.support) or math.prod(map(len, found)) > most:
            return None
    return found


def from_all_outcomes(context: Context, values: list[Array]) -> Minorant | None:
    """The least of some boxes' levels. Each box is grown from the worst outcome that none holds yet, for as long as all
    of its outcomes are at least as bad. So the formula is the model itself, and claims nothing that was not seen."""
    x, risk = np.array(np.meshgrid(*values, indexing="ij")), context.problem.risk
    f = outputs_at(context.evaluator, x.reshape(len(x), -1)).reshape(x.shape[1:])
    if isinstance(risk, Probability):  # only failing or not matters
        f = np.where(f <= risk.cut, risk.cut, risk.cut + 1 + abs(risk.cut))
    if not np.isfinite(f).all():
        return None
    top, parts = float(f.max()), list[Expression]()
    left = np.array(f < top)
    try:
        while left.any():
            if len(parts) == _MOST_BOXES:
                return None
            seed = np.unravel_index(np.argmin(np.where(left, f, np.inf)), f.shape)
            box = _grown(f <= f[seed], [int(k) for k in seed])
            left[box] = False
            parts.append(apply("where", _inside(box, values), constant(f[seed]), constant(top)))
        steps = functools.reduce(functools.partial(apply, "min"), parts or [constant(top)]).steps()
    except Untraceable:  # too many steps
        return None
    return Minorant(Traced(steps), Claim(-math.inf, math.inf, top, 0.0, 0.0, math.inf), 0.0, f.size)


def _grown(allowed: Array, seed: list[int]) -> tuple[slice, ...]:
    box = [slice(k, k + 1) for k in seed]
    for j, k in enumerate(seed):
        line = np.moveaxis(allowed[(*box[:j], slice(None), *box[j + 1 :])], j, 0).reshape(allowed.shape[j], -1)
        walls = np.r_[-1, np.flatnonzero(~line.all(axis=1)), len(line)]
        box[j] = slice(walls[walls < k].max() + 1, walls[walls > k].min())
    return tuple(box)


def _inside(box: tuple[slice, ...], values: list[Array]) -> Expression:
    flag = constant(1)
    for j, (side, own) in enumerate(zip(box, values, strict=True)):
        if side.start > 0:
            flag = apply("*", flag, apply(">=", Expression(j), constant(own[side.start])))
        if side.stop < len(own):
            flag = apply("*", flag, apply("<=", Expression(j), constant(own[side.stop - 1])))
    return flag
