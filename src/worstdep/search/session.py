"""What every method does before and after its own search: check the settings, set up the evaluator, check the find."""

import math
import os
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from worstdep import checks
from worstdep.copulas.draws import SAMPLERS, Sample
from worstdep.errors import InputError
from worstdep.problem.problem import Problem
from worstdep.problem.risk import Probability, Quantile, TailMean
from worstdep.search import fingerprint
from worstdep.search.check import check, vine_rows
from worstdep.search.evaluator import Evaluator
from worstdep.search.journal import open_journal, refusal
from worstdep.search.pools import open_pool
from worstdep.search.result import Dependence, Estimate, Result, Rung, plain
from worstdep.search.sources import SHARED

N = 300_000
MIN_N, MAX_N = 20, 100_000_000
Folder = str | os.PathLike[str] | None


class Common(NamedTuple):
    """The settings that all methods take, as the user gave them. The last four cannot change a result."""

    n: Any
    seed: Any
    budget: Any
    sampler: Any
    workers: Any
    client: Any
    checkpoint: Folder
    progress: bool


@dataclass
class Found:
    dependence: Dependence
    loss: float  # as the search saw it
    details: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    stop_reason: str | None = None
    outer_bound: float | None = None
    rungs: list[Rung] = field(default_factory=list)


class Context(NamedTuple):
    """What a search works with. It may make `calls` model calls."""

    evaluator: Evaluator
    sample: Sample
    baseline: Estimate
    calls: float


class Plan(NamedTuple):
    """A search with valid settings, not yet started. Its counts leave out the baseline and the final check."""

    search: Callable[[Context], Found]
    least: int
    expected: int  # the most that it makes with no budget given
    takes_all: bool = False  # whether it spends any larger budget too


Planner = Callable[..., Plan]


def prepare(problem: Problem, planner: Planner, n: Any, budget: Any, settings: dict[str, Any]) -> tuple[Plan, int, int]:
    """The plan, n, and the most model calls that the run makes in all."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, as from load_case(...), not {checks.show(problem)}.")
    n = checks.integer(n, "n", MIN_N, MAX_N)
    plan = planner(problem, n, **settings)
    calls = max(plan.expected, plan.least) + 2 * n
    if budget is not None:
        if (budget := checks.integer(budget, "method.budget")) < plan.least + 2 * n:
            raise InputError(
                f"A budget of {budget:,} model calls is too small to start. At n = {n:,} the least that would do is "
                f"{plan.least + 2 * n}. Raise the budget, or lower n."
            )
        calls = budget if plan.takes_all else min(calls, budget)
    return plan, n, calls


def solve(problem: Problem, name: str, planner: Planner, settings: dict[str, Any], common: Common) -> Result:
    n, seed, budget, sampler = common[:4]
    plan, n, calls = prepare(problem, planner, n, budget, settings)
    seed = checks.integer(seed, "seed", 0, 2**63)
    sample = Sample(
        checks.choice("random" if name == "rearrange" else sampler, "method.sampler", SAMPLERS), seed, SHARED, n
    )
    workers = None if common.workers is None else checks.integer(common.workers, "workers", 1, 1024)
    method = plain(
        {"name": name, **settings, "budget": budget and int(budget)} | ({"sampler": sampler} if sampler else {})
    )
    with ExitStack() as stack:
        journal = None
        if common.checkpoint is not None:
            owner = {
                "case or model": fingerprint.problem_digest(problem),
                "method, setting, n or seed": fingerprint.digest(method, n, seed),
                "version of worstdep or its libraries": fingerprint.code_digest(),
            }
            journal = stack.enter_context(open_journal(Path(common.checkpoint), owner))
        pool = stack.enter_context(open_pool(problem, workers, common.client))
        bar = stack.enter_context(_progress_bar(name, calls, common.progress))
        evaluator = Evaluator(problem, pool, calls, journal, bar.update)
        if common.checkpoint is not None and not evaluator.same_model(vine_rows(problem._space.baseline, n, seed)):
            raise InputError(refusal(Path(common.checkpoint), "model, which gave other outputs for the same inputs"))
        baseline, doubts = check(evaluator, problem._space.baseline, n, seed)
        found = plan.search(Context(evaluator, sample, baseline, calls - 2 * n))
        estimate, final_doubts = check(evaluator, found.dependence, n, seed)
    cautions = [*(final_doubts or doubts), *_cautions(problem, baseline, estimate, evaluator)]
    if (bound := found.outer_bound) is not None:
        sign = problem.risk.sign
        if max(sign * end for end in estimate.interval) < sign * bound - np.ptp(estimate.interval) - 1e-9 * abs(bound):
            cautions.append("The value passes the outer bound, so none is given. Check that the model is monotone.")
            found.outer_bound = None
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    return Result(
        value=estimate.value,
        interval=estimate.interval,
        search_value=float(problem.risk.sign * found.loss),
        baseline=baseline,
        outer_bound=found.outer_bound,
        verdict=estimate.verdict,
        model_calls=evaluator.calls,
        failed_calls=evaluator.failures,
        notes=cautions + found.notes,
        stop_reason=found.stop_reason,
        seed=seed,
        n=n,
        case=plain(problem._case),
        method=method,
        versions=dict(fingerprint.versions()),
        tau_matrix=found.dependence.tau_matrix().tolist(),
        dependence=found.dependence,
        rungs=found.rungs,
        curve=estimate.curve,
        details=found.details,
    )


def _progress_bar(name: str, calls: int, shown: bool) -> tqdm:
    pause = 0.1 if shown and sys.stderr.isatty() else 30  # a log file keeps every redraw
    return tqdm(
        total=calls,
        desc=name,
        unit=" calls",
        unit_scale=True,
        leave=False,
        disable=not shown,
        mininterval=pause,
        maxinterval=60,
        miniters=1,
    )


def _cautions(problem: Problem, baseline: Estimate, estimate: Estimate, evaluator: Evaluator) -> list[str]:
    risk, found = problem.risk, []
    if evaluator.failures:
        found.append(
            f"{evaluator.failures:,} of {evaluator.calls:,} model calls failed and count as the worst outcome."
        )
    found += case_cautions(problem, risk.tail(baseline.value))
    if problem._space.baseline_allowed and min(risk.sign * end for end in estimate.interval) > max(
        risk.sign * end for end in baseline.interval
    ):
        found.append("The dependence found is less harmful than the baseline, so it is not the worst case.")
    return found


def case_cautions(problem: Problem, tail: float) -> list[str]:
    risk, found = problem.risk, []
    if isinstance(risk, Quantile | TailMean) and tail > 0.5:
        found.append(f"alpha is {risk.alpha:g} but worst is {risk.worst}, so this is the harmless tail. Check both.")
    if isinstance(risk, Probability) and problem.limit == 0:
        found.append("limit is 0, but for this risk it is a probability, such as 1e-3. Check it.")
    return found + [
        f"{name} has {len(margin.data)} measurements and no tail beyond their extremes, which is too coarse at this "
        "risk level. The risk may be understated: fit a distribution instead."
        for name, margin in zip(problem.names, problem._margins, strict=True)
        if margin.data is not None and len(margin.data) * tail < 10
    ]


def tail_share(context: Context) -> float:
    """How much of a sample lies in the smaller tail that the risk is about."""
    tail = context.evaluator.problem.risk.tail(context.baseline.value)
    return max(min(tail, 1 - tail), 1 / context.sample.n)


def power_of_two(value: float) -> int:
    """The largest that is not above `value`. Sobol points are most even in such numbers."""
    return 1 << max(int(math.log2(max(value, 1))), 0)


def free_pairs(problem: Problem) -> list[tuple[int, int]]:
    if not problem._space.free:
        raise InputError(
            "Every pair is known, so there is no dependence left to search. Use method=ladder for the baseline."
        )
    return problem._space.free
