"""Eq. 2 of the paper: the worst case over all copulas, with model calls only.

The worst quantile needs just the tail's share of the probability to be bad, and as evenly bad as can be. So only that
share is laid out, as boxes, and the least harmful box is pushed down. Layouts start coarse and double.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep.engine.session import Execution, Folder
from worstdep.methods.rearrange.layouts import Arranger, height, least_calls
from worstdep.methods.shared.plan import Context, Found, Plan
from worstdep.methods.shared.solve import N, solve
from worstdep.problem.intervals import rank
from worstdep.problem.problem import Problem
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.result import Result

DEFAULT_SAMPLES = 150  # the default budget, in samples of n
_NEARBY, _JUMP = 0.98, 0.1  # a tail this much smaller that adds this share to the gain is a jump


def rearrange(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, estimator: str = "auto",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """The worst copula of any kind that `budget` model calls find; by default about 150 n. It ignores known pairs
    and bounds. The value is attained: the true worst may be worse."""
    settings = {"n": n, "seed": seed, "budget": budget, "estimator": estimator}
    return solve(problem, "rearrange", plan, settings, Execution(workers, client, checkpoint, progress))


def rearrange_search(context: Context) -> Found:
    problem = context.problem
    risk = problem.risk
    notes: list[str] = []
    arranger = Arranger(context)
    if isinstance(risk, Probability):
        layout, probability = arranger.most_failing(risk.side * risk.threshold, context.baseline.interval[0])
        loss = -probability
    elif isinstance(risk, TailMean):
        loss = height(layout := arranger.worst_level(risk.tail()))
    else:
        # The boxes hold a little more than the tail. With exactly the tail, the quantile would sit on the jump between
        # the boxes and the rest, where no sample can bound it.
        tail = risk.tail(math.nan)
        nearby = arranger.glance(tail * _NEARBY)
        layout = arranger.worst_level(tail * (1 + max(1e-3, 30 / context.sample.n)))
        loss = float(np.sort(layout.y)[rank(tail * layout.size / len(layout.y), len(layout.y))])
        if loss - nearby > _JUMP * max(risk.sign * context.baseline.value - loss, 0.1 * abs(arranger.median - loss)):
            notes.append(
                f"The worst case jumps near this level: for a tail {1 - _NEARBY:.0%} smaller, it reaches about "
                f"{risk.side * nearby:.4g}. That may hold at the level itself, so judge by it too."
            )
    honours = not (problem.knowledge.known or problem.knowledge.bounds)
    if not honours:
        notes.append("The search over all copulas sets aside the known pairs and the bounds on tau.")
    notes.append("The any-copula value is attained by a real copula. It is not a bound: the true worst may be worse.")
    found = Found(arranger.board(layout), loss, {"boxes": len(layout.y), "honours": honours}, notes)
    if loss >= risk.sign * context.baseline.value:
        notes.append("No copula worse than the baseline was found, so the baseline stands in for it.")
        return replace(found, dependence=problem.space.baseline, loss=risk.sign * context.baseline.value)
    return found


def plan(problem: Spec, n: int) -> Plan:
    return Plan(
        rearrange_search, least_calls(problem), DEFAULT_SAMPLES * n, takes_all=True, bounded=True, has_sampler=False
    )
