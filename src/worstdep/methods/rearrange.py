"""Eq. 2 of the paper: the worst case over all copulas, with model calls only."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from worstdep.copulas.vine import Vine
from worstdep.engine.session import Execution, Folder
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.result import Result
from worstdep.search.context import Context, Found, Plan
from worstdep.transport import rearrangement
from worstdep.transport.attempts import Attempt
from worstdep.transport.convergence import conclude
from worstdep.transport.multistart import Starts, multistart
from worstdep.transport.objective import Objective

DEFAULT_SAMPLES = 150  # the default budget, in samples of n
_SEEDS = 20_000


def rearrange(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, estimator: str = "auto",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """The worst copula of any kind that `budget` model calls find; by default about 150 n. It ignores known pairs
    and bounds. The value is attained: the true worst may be worse."""
    settings = {"n": n, "seed": seed, "budget": budget, "estimator": estimator}
    return solve(problem, "rearrange", plan, settings, Execution(workers, client, checkpoint, progress))


def search_all_copulas(context: Context, vines: Sequence[Vine] = ()) -> Starts:
    """The survey starts from points of `vines`, which earlier searches found to be harmful."""
    objective = Objective.over(context)
    seeds = np.hstack([vine.sample(_SEEDS).T for vine in vines])[objective.heads] if vines else None
    return multistart(objective, context.budget, seeds)


def worst_of_all(search: Starts) -> Found:
    context, problem = search.objective.context, search.objective.problem
    baseline = Attempt("baseline", problem.space.baseline, problem.risk.sign * context.baseline.value, 0)
    found = conclude(search, [*search.attempts, baseline])
    breaks = problem.knowledge.broken_by(found.dependence) if problem.knowledge.anything else []
    found.details |= {"boxes": found.details.get("boxes", 0), "honours": not breaks, "breaks": breaks}
    if breaks:
        found.notes.append('The value under "Any copula" sets aside what is known of the dependence.')
    if found.dependence is baseline.dependence:
        found.notes.append("No copula worse than the baseline was found, so the baseline stands in for it.")
    return found


def least_calls(problem: Spec) -> int:
    return rearrangement.least_calls(len(problem.names))


def plan(problem: Spec, n: int) -> Plan:
    return Plan(
        lambda context: worst_of_all(search_all_copulas(context)),
        least_calls(problem),
        DEFAULT_SAMPLES * n,
        takes_all=True,
        bounded=True,
        informed=False,
        has_sampler=False,
    )
