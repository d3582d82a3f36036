"""What every method does before and after its own search: check the settings, and measure what was found."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.bound.outer import Outer, bound_calls, outer_bound
from worstdep.copulas.draws import SAMPLERS, Sample
from worstdep.copulas.vine import Vine
from worstdep.engine.budget import Budget
from worstdep.engine.fingerprint import versions
from worstdep.engine.session import Execution, open_evaluator
from worstdep.engine.sources import SHARED
from worstdep.errors import InputError
from worstdep.estimate.check import ESTIMATORS, check, first_rows, is_rare
from worstdep.methods.cautions import reservations, run_cautions
from worstdep.problem.problem import Problem, spec_of
from worstdep.problem.spec import Spec
from worstdep.results.encoding import plain
from worstdep.results.result import Result
from worstdep.results.verdict import is_proven, verdict
from worstdep.search.context import Context, Plan, Whole

N = 300_000
MIN_N, MAX_N = 20, 100_000_000
_COMMON = ("n", "seed", "budget", "sampler", "estimator")
Planner = Callable[..., Plan]


class Task(NamedTuple):
    """A run with valid settings, not yet started."""

    problem: Spec
    method: dict[str, Any]  # its name and settings, as a result records them
    plan: Plan
    sample: Sample
    calls: int  # the most that it makes in all


def solve(problem: Problem, name: str, planner: Planner, settings: Mapping[str, Any], execution: Execution) -> Result:
    """The body of each public method."""
    result, cautions = carry_out(prepare(spec_of(problem), name, planner, settings), execution)
    for caution in cautions:
        warnings.warn(caution, stacklevel=3)
    return result


def prepare(problem: Spec, name: str, planner: Planner, settings: Mapping[str, Any]) -> Task:
    """`settings` are all keywords that decide the result, as the user gave them."""
    own = {key: value for key, value in settings.items() if key not in _COMMON}
    n = validate.integer(settings["n"], "n", MIN_N, MAX_N)
    plan = planner(problem, n, **own)
    budget = None if settings["budget"] is None else validate.integer(settings["budget"], "method.budget")
    method = {"name": name, **own, "budget": budget}
    if plan.has_sampler:
        method["sampler"] = validate.choice(settings["sampler"], "method.sampler", SAMPLERS)
    method["estimator"] = validate.choice(settings.get("estimator", "auto"), "method.estimator", ESTIMATORS)
    seed = validate.integer(settings["seed"], "seed", 0, 2**63)
    sample = Sample(method.get("sampler", "random"), seed, SHARED, n)
    return Task(problem, plain(method), plan, sample, _most_calls(plan, n, budget))


def _most_calls(plan: Plan, n: int, budget: int | None) -> int:
    checks = 0 if isinstance(plan.search, Whole) else 2 * n
    least, expected = plan.least + checks, max(plan.expected, plan.least) + checks
    if budget is None:
        return expected
    if budget < least and isinstance(plan.search, Whole):
        raise InputError(f"A budget of {budget:,} model calls is too small to start. The least is {least}.")
    if budget < least:
        raise InputError(
            f"A budget of {budget:,} model calls is too small to start. At n = {n:,} the least that would do is "
            f"{least}. Raise the budget, or lower n. For a costly model, method=emulate gets by on a few hundred calls."
        )
    return budget if plan.takes_all else min(expected, budget)


def carry_out(task: Task, execution: Execution) -> tuple[Result, list[str]]:
    """The result, and those of its notes that deserve a warning."""
    if isinstance(task.plan.search, Whole):
        return task.plan.search.run(task.method, task.sample, task.calls, execution)
    if task.problem.runs is not None:
        warnings.warn("Only method=emulate reads the model's table of runs, and adds to it.", stacklevel=4)
    problem, n, seed = task.problem, task.sample.n, task.sample.seed
    estimator = task.method["estimator"]
    first = first_rows(problem, n, seed, estimator)
    with open_evaluator(
        problem, execution, task.method["name"], task.calls, (task.method, n, seed), first
    ) as evaluator:
        evaluator.account.open(task.plan.least + 2 * n, task.method["budget"])
        baseline, doubts = check(evaluator, problem.space.baseline, n, seed, estimator)
        calls = evaluator.account.grant(task.calls, problem, wary=task.plan.bounded) - 2 * n
        aimed = estimator == "auto" and is_rare(problem.risk, baseline, n)
        context = Context(evaluator, task.sample, baseline, Budget(evaluator, calls), [], estimator, aimed)
        for_the_bound = bound_calls(problem, calls, task.plan.least) if task.plan.bounded else 0
        found = task.plan.search(context.on(context.budget.part(context.budget.total - for_the_bound)))
        estimate, final_doubts = check(evaluator, found.dependence, n, seed, estimator)
        outer = Outer(None)
        if task.plan.bounded:
            outer = outer_bound(context.on(context.budget.part(for_the_bound)), found, estimate, task.plan.informed)
    if aimed and found.dependence != problem.space.baseline:  # its tail has points of its own, and so doubts too
        final_doubts = [*final_doubts, *(f"In the baseline: {doubt}" for doubt in doubts if doubt not in final_doubts)]
    cautions = [*(final_doubts or doubts), *run_cautions(problem, baseline, estimate, evaluator), *outer.cautions]
    proven = is_proven(problem, outer.value)
    misled = evaluator.account.tally.unsplit > 0  # a search cannot tell rows that failed together apart
    withheld = found.reservations if proven else reservations(problem, found, baseline, estimate)
    trusted = estimate.verdict == "within" and not withheld and not misled
    result = Result(
        value=estimate.value,
        interval=estimate.interval,
        search_value=float(problem.risk.sign * found.loss),
        baseline=baseline,
        outer_bound=outer.value,
        verdict="within" if proven else verdict(problem, estimate.interval, trusted),
        model_calls=evaluator.calls,
        failed_calls=evaluator.failures,
        notes=[*evaluator.notes, *cautions, *withheld, *found.notes, *outer.notes],
        stop_reason=found.stop_reason,
        seed=seed,
        n=n,
        case=plain(problem.case),
        method=task.method,
        versions=dict(versions()),
        tau_matrix=found.dependence.tau_matrix().tolist(),
        dependence=found.dependence,
        rungs=found.rungs,
        curve=estimate.curve,
        details={**found.details, **outer.details},
        vine=found.dependence if isinstance(found.dependence, Vine) and not task.plan.bounded else found.vine,
        proven=proven,
        estimator=estimate.estimator,
    )
    return result, cautions
