"""Proofs that a checker can follow with a few quantiles: one corner of a monotone model, and the windows of a sum.

Each is a whole proof for every copula, and may be looser than the outer bound.
"""

from typing import Any

import numpy as np

from worstdep.bounds.convolution import convolution_bound
from worstdep.bounds.distributions import staircase
from worstdep.bounds.enclosures import FormulaEnclosure
from worstdep.bounds.question import Corner, Question, target_of
from worstdep.bounds.record import FORMULA, TRACE, Outer
from worstdep.bounds.union import union_bound
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import Spec
from worstdep.structure.analysis import structure_of
from worstdep.structure.interval_arithmetic import point
from worstdep.structure.sums import MonotoneSum

_MOST_IN_A_CORNER, _MOST_IN_A_SUM = 30, 200  # inputs
_WORK = 2000
_DEPTHS = np.unique(np.r_[np.geomspace(1e-9, 1, 400), np.linspace(0, 1, 1001)[1:]])  # of the tail
_EDGES = np.linspace(0, 1, 4001) ** 3  # of the midpoint rule on a window, closest at its harmful end
_MIDDLES, _WEIGHTS = (_EDGES[:-1] + _EDGES[1:]) / 2, np.diff(_EDGES)


def with_evidence(problem: Spec, outer: Outer) -> Outer:
    """The bound, with a corner and windows in its record where those apply."""
    if outer.value is None or isinstance(problem.risk, TailMean):
        return outer
    record, structure = dict(outer.details["bound"]), structure_of(problem)
    corner = Corner(*outer.computed.corner) if outer.computed.corner else None
    if outer.computed.source in (FORMULA, TRACE):
        enclosure = FormulaEnclosure(problem)
        if not corner and 0 < len(enclosure.rising) <= _MOST_IN_A_CORNER and all(enclosure.rising.values()):
            corner = union_bound(Question(enclosure, target_of(problem, _WORK, 0))).corner
        if corner:  # a box's lower bound is below the output at its corner if the formula repeats an input
            at = {j: point(np.array(x)) for j, x in zip(corner.columns, corner.values, strict=True)}
            corner = corner._replace(output=float(enclosure.on_boxes(at)))
        if len(problem.names) <= _MOST_IN_A_SUM and not record["uses"] and (total := structure.monotone_sum):
            record |= _windows(problem, total, outer.value)
    if corner and np.isfinite([*corner.values, corner.output]).all():
        record["corner"] = corner_record(problem, corner)
    return outer._replace(details={"bound": record})


def corner_record(problem: Spec, corner: Corner) -> dict[str, Any]:
    """An input that is constant, or that the model does not use, stays at its median."""
    inputs = dict(zip(problem.names, problem.to_inputs(np.full((1, len(problem.names)), 0.5))[0].tolist(), strict=True))
    names = [problem.names[j] for j in corner.columns]
    return {
        "inputs": inputs | dict(zip(names, corner.values, strict=True)),
        "tails": dict.fromkeys(inputs, 0.0) | dict(zip(names, corner.tails, strict=True)),
        "output": problem.risk.side * corner.output,
    }


def _windows(problem: Spec, total: MonotoneSum, bound: float) -> dict[str, Any]:
    """The levels between which each term is averaged. A probability's tail grows until the output is safe."""
    risk = problem.risk
    for tail in risk.tail(bound) * (1 + np.r_[-1e-6, 0.001, 0.004, 0.016]) if 0 < risk.tail(bound) < 0.95 else ():
        levels = tail * _DEPTHS
        terms = [staircase(-row, levels) for row in total.table(np.r_[1e-3 * levels[0], levels])]
        _, starts, width = convolution_bound(terms, tail, steps=6)
        means = [total.table(start + width * _MIDDLES, [j])[0] @ _WEIGHTS for j, start in enumerate(starts)]
        output = float(total.output(sum(means)))
        if width and (not isinstance(risk, Probability) or output > risk.cut):
            windows = {
                name: [1 - start - width, 1 - start] if high else [start, start + width]
                for j, (name, high, start) in enumerate(zip(problem.names, total.high, starts.tolist(), strict=True))
                if not problem.marginals[j].constant and j not in problem.unused
            }
            return {"sum": {"windows": windows, "tail": float(tail), "output": risk.side * output}}
    return {}
