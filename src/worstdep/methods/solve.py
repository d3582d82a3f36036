"""What every method does before and after its own search: check the settings, and measure what was found."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.bounds.outer import Outer
from worstdep.copulas.draws import SAMPLERS, Sample
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic, texts, waived
from worstdep.engine.budget import Budget
from worstdep.engine.fingerprint import versions
from worstdep.engine.session import Execution, open_evaluator
from worstdep.engine.sources import SHARED
from worstdep.errors import InputError
from worstdep.estimate.check import ESTIMATORS, Checked, check, first_rows, is_rare
from worstdep.estimate.drivers import harm_details
from worstdep.methods import assumed, cautions, long_sum, other_side
from worstdep.methods.row_check import RowCheck
from worstdep.problem.problem import Problem, spec_of
from worstdep.problem.spec import Spec
from worstdep.results.details import files_read, recorded
from worstdep.results.encoding import plain
from worstdep.results.migrations import upgrade_checkpoint
from worstdep.results.result import Estimate, Result
from worstdep.results.verdict import compare, decide
from worstdep.search import Context, Found, Plan, Whole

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
    result, to_warn_of = carry_out(prepare(spec_of(problem), name, planner, settings), execution)
    for text in to_warn_of:
        warnings.warn(text, stacklevel=3)
    return result


def prepare(problem: Spec, name: str, planner: Planner, settings: Mapping[str, Any]) -> Task:
    """`settings` are all keywords that decide the result, as the user gave them."""
    own = {key: value for key, value in settings.items() if key not in _COMMON}
    n = validate.integer(settings["n"], "n", MIN_N, MAX_N)
    long_sum.refuse_unless_served(problem, name)
    plan = planner(problem, n, **own)
    budget = None if settings["budget"] is None else validate.integer(settings["budget"], "method.budget")
    method = {"name": name, **own, "budget": budget}
    if plan.has_sampler:
        method["sampler"] = validate.choice(settings["sampler"], "method.sampler", SAMPLERS)
    method["estimator"] = validate.choice(settings.get("estimator", "auto"), "method.estimator", ESTIMATORS)
    seed = validate.integer(settings["seed"], "seed", 0, 2**63)
    sample = Sample(method.get("sampler", "random"), seed, SHARED, n)
    return Task(problem, plain(method), plan, sample, _most_calls(problem, plan, n, budget))


def _most_calls(problem: Spec, plan: Plan, n: int, budget: int | None) -> int:
    least, expected = plan.least, max(plan.expected, plan.least)
    if plan.sequel:
        least, expected = least + plan.sequel.least, expected + plan.sequel.expected
    if not isinstance(plan.search, Whole):
        checks = 2 * n + assumed.calls(problem, n)
        least, expected = least + checks, expected + checks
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
        problem, execution, task.method["name"], task.calls, (task.method, n, seed), first, upgrade_checkpoint
    ) as evaluator:
        least = task.plan.least + (task.plan.sequel.least if task.plan.sequel else 0)
        evaluator.account.open(least + 2 * n + assumed.calls(problem, n), task.method["budget"])
        evaluator.announce("baseline", None)
        baseline = check(evaluator, problem.space.baseline, n, seed, estimator)
        calls = evaluator.account.grant(task.calls, problem, wary=task.plan.bounded) - 2 * n
        rows = RowCheck(evaluator)
        rows.before_the_search()
        calls -= assumed.calls(problem, n)
        calls -= (for_the_sequel := task.plan.for_the_sequel(calls))
        aimed = estimator == "auto" and is_rare(problem.risk, baseline.estimate, n)
        context = Context(evaluator, task.sample, baseline.estimate, Budget(evaluator, calls), [], estimator, aimed)
        plan = task.plan
        for_the_proof = other_side.calls_for(problem, calls, plan.least) if plan.bounded else 0
        evaluator.announce("search", None)
        found = task.plan.search(context.on(context.budget.part(calls - for_the_proof)))
        evaluator.announce("final check", n + for_the_proof + for_the_sequel)
        final = found.checked or check(evaluator, found.dependence, n, seed, estimator)
        as_assumed = assumed.measured(context, baseline, found)
        if plan.bounded and plan.informed:
            found, final = assumed.worst_of(problem, found, final, as_assumed)
        outer = Outer(None)
        if plan.bounded:
            evaluator.announce("outer bound", None)
            outer = other_side.proof(
                context.on(context.budget.part(for_the_proof)), found, final.estimate, plan.informed
            )
        of_the_samples = rows.afterwards() + _of_the_samples(context, found, baseline, final)
        if plan.sequel:
            evaluator.announce("what drives it", None)
            rest = context.on(context.budget.part(evaluator.left))
            of_the_samples += plan.sequel.run(rest, found, final.estimate, outer.value)

    found.details |= harm_details(problem, baseline.harmful, final.harmful)
    found.details["probe"] = baseline.probe + final.probe
    to_warn_of = [
        *of_the_samples,
        *cautions.of_the_run(problem, baseline.estimate, final.estimate, evaluator),
        *assumed.diagnostics(problem, final, as_assumed),
        *outer.diagnostics,
    ]
    result = _result(task, context, found, final.estimate, as_assumed, outer, to_warn_of)
    own = result.baseline if problem.assumes_the_baseline else as_assumed and as_assumed.estimate
    return replace(result, assumed=own), texts(to_warn_of)


def _of_the_samples(context: Context, found: Found, baseline: Checked, final: Checked) -> list[Diagnostic]:
    """Only the final check's can block. The baseline's are shown where they say something else."""
    if context.aimed and found.dependence != context.problem.space.baseline:
        others = [d for d in baseline.diagnostics if d.text not in texts(final.diagnostics)]
        return final.diagnostics + waived(d._replace(text=f"In the baseline: {d.text}") for d in others)
    return final.diagnostics or waived(baseline.diagnostics)


def _violations(problem: Spec, found: Found) -> list[str]:
    """Whatever a search promises, its copula is held against the constraints before it may break a limit."""
    is_unchecked = problem.constraints.anything and "breaks" not in found.details and not found.rungs
    if is_unchecked and (breaks := problem.constraints.broken_by(found.dependence)):
        found.details |= {"honours": False, "breaks": breaks}
    return found.details.get("breaks", [])


def _result(
    task: Task, context: Context, found: Found, estimate: Estimate, as_assumed: Checked | None, outer: Outer,
    of_the_run: list[Diagnostic],
) -> Result:  # fmt: skip
    problem, evaluator, sign = task.problem, context.evaluator, task.problem.risk.sign
    diagnostics = of_the_run + context.diagnostics + found.diagnostics
    allowed = [rung.verdict for rung in found.rungs if rung.honours]
    if not _violations(problem, found):
        allowed.append(compare(sign, problem.limit, estimate.interval, diagnostics))
    if problem.space.baseline_allowed:
        allowed.append(context.baseline.verdict)
    if as_assumed:
        allowed.append(as_assumed.estimate.verdict)
    decision = decide(sign, problem.limit, allowed, outer.value, "one_copula" in found.details)
    rungs = [
        replace(rung, model_calls=rung.model_calls + evaluator.examined) if rung.name == "baseline" else rung
        for rung in found.rungs  # the test of mixed rows is made on the baseline's points
    ]
    return Result(
        value=estimate.value,
        interval=estimate.interval,
        search_value=float(problem.risk.sign * found.loss),
        baseline=context.baseline,
        outer_bound=outer.value,
        verdict=decision.verdict,
        model_calls=evaluator.calls + evaluator.examined,
        failed_calls=evaluator.failures,
        notes=[*evaluator.notes, *texts(diagnostics), *found.notes, *outer.notes],
        stop_reason=found.stop_reason,
        seed=task.sample.seed,
        n=task.sample.n,
        case=plain(problem.case),
        method=task.method,
        versions=dict(versions()),
        tau_matrix=[] if problem.on_a_surrogate else found.dependence.tau_matrix().tolist(),  # emulate makes its own
        dependence=found.dependence,
        rungs=rungs,
        curve=estimate.curve,
        details={
            **found.details,
            **outer.details,
            "diagnostics": recorded(diagnostics),
            **files_read(problem.readings),
        },
        vine=found.dependence if isinstance(found.dependence, Vine) and not task.plan.bounded else found.vine,
        proven=decision.proven,
        estimator=estimate.estimator,
    )
