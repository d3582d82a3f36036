"""What every method does around its own search: it checks the settings, and then goes through the stages of a run."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.bounds.evidence import with_evidence
from worstdep.bounds.outer import before_the_search, reviewed
from worstdep.bounds.record import Outer
from worstdep.bounds.uncertain import covering_bound, doubts_the_directions
from worstdep.copulas.draws import SAMPLERS, Sample
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.engine.session import Execution, checked_workers, open_evaluator
from worstdep.engine.sources import SHARED
from worstdep.errors import InputError
from worstdep.estimate.check import ESTIMATORS, Checked, check, first_rows, is_rare
from worstdep.methods import allocation, long_sum, marginals
from worstdep.methods.conclusion import Checks, conclude, is_clearly_worse
from worstdep.methods.row_check import RowCheck
from worstdep.problem.problem import Problem, spec_of
from worstdep.problem.spec import Spec
from worstdep.results.encoding import plain
from worstdep.results.migrations import upgrade_checkpoint
from worstdep.results.result import Result
from worstdep.search import Context, Found, OwnStages, Plan

N = 300_000
MIN_N, MAX_N = 20, 100_000_000
_COMMON = ("n", "seed", "budget", "sampler", "estimator", "n_check")
Planner = Callable[..., Plan]


class Task(NamedTuple):
    """A run with valid settings, not yet started."""

    problem: Spec
    method: dict[str, Any]  # its name and settings, as a result records them
    plan: Plan
    sample: Sample

    @property
    def n_check(self) -> int:
        return int(self.method["n_check"] or self.sample.n)

    @property
    def calls(self) -> int:
        """The most that it makes in all. An InputError if its budget is too small to start."""
        return allocation.most_calls(self.problem, self.plan, self.n_check, self.method["budget"])

    @property
    def least(self) -> int:
        """The least budget with which it can start."""
        return allocation.least_budget(self.problem, self.plan, self.n_check)

    def check_budget(self) -> None:
        _ = self.calls


def solve(name: str, planner: Planner, /, problem: Problem, **settings: Any) -> Result:
    """The body of each public method, which passes on all its arguments."""
    execution = Execution(*map(settings.pop, ("workers", "client", "checkpoint", "progress")))
    result, to_warn_of = carry_out(prepare(spec_of(problem), name, planner, settings), execution)
    for text in to_warn_of:
        warnings.warn(text, stacklevel=3)
    return result


def prepare(problem: Spec, name: str, planner: Planner, settings: Mapping[str, Any]) -> Task:
    """Checks the `settings`, which are all keywords that decide the result, as the user gave them."""
    own = {key: value for key, value in settings.items() if key not in _COMMON}
    n = validate.integer(settings["n"], "n", MIN_N, MAX_N)
    long_sum.refuse_unless_served(problem, name)
    if problem.contamination is not None and name in ("scan", "grid", "greedy", "refine", "emulate", "explain"):
        raise InputError(f"method={name} cannot satisfy dependence.contamination. Use method=ladder, or remove it.")
    plan = planner(problem, n, **own)
    budget = None if settings["budget"] is None else validate.integer(settings["budget"], "method.budget")
    method = {"name": name, **own, "budget": budget}
    if plan.has_sampler:
        method["sampler"] = validate.choice(settings["sampler"], "method.sampler", SAMPLERS)
    method["estimator"] = validate.choice(settings.get("estimator", "auto"), "method.estimator", ESTIMATORS)
    if (n_check := settings.get("n_check")) is not None:
        n_check = validate.integer(n_check, "method.n_check", MIN_N, MAX_N)
        more = plan.checks * (n_check - n)
        plan = plan._replace(least=plan.least + more, expected=plan.expected + more)
    method["n_check"] = n_check
    seed = validate.integer(settings["seed"], "seed", 0, 2**63)
    return Task(problem, plain(method), plan, Sample(method.get("sampler", "random"), seed, SHARED, n))


def carry_out(task: Task, execution: Execution) -> tuple[Result, list[str]]:
    """Goes through the stages of a run. Returns the result, and those of its notes that deserve a warning."""
    problem, method, plan, sample = task
    total = task.calls
    if isinstance(plan.search, OwnStages):
        return plan.search.run(method, sample, total, execution)
    chosen_by = 0
    if members := allocation.for_members(problem, plan, task.n_check, total):
        with open_pool(problem, checked_workers(execution.workers), execution.client) as pool:
            problem = marginals.harmful_members(chooser := Evaluator(problem, pool), members, sample.seed)
        task, chosen_by = task._replace(problem=problem), chooser.calls
        total -= chosen_by
    first = first_rows(problem, task.n_check, sample.seed, method["estimator"])
    question = (method, sample.n, sample.seed)
    with open_evaluator(problem, execution, method["name"], total, question, first, upgrade_checkpoint) as evaluator:
        baseline = _measure_the_baseline(task, evaluator)
        calls = allocation.allocate(problem, plan, task.n_check, evaluator.account.grant(total, problem, plan.bounded))
        rows = RowCheck(evaluator)
        rows.before_the_search()
        context = _context(task, evaluator, baseline)

        outer = Outer(None)
        if plan.bounded:
            evaluator.announce("outer bound", None)
            outer = before_the_search(context.with_calls(calls.bound), plan.constrained)

        evaluator.announce("search", None)
        found = plan.search(context.with_calls(calls.search)._replace(starts=outer.points, bound=outer.value))

        found.trace.append((evaluator.calls, found.loss))
        evaluator.announce("final check", task.n_check + calls.review + calls.extras)
        found, checks = _final_check(context, plan, found, baseline)

        if plan.bounded:
            evaluator.announce("review of the bound", None)
            outer = reviewed(context.with_calls(calls.review), outer, found, checks.final.estimate, plan.constrained)

        outer = _final_bound(context.with_calls(calls.envelopes), plan, found, outer)
        doubts = rows.afterwards()
        doubts += _extras(context.with_calls(evaluator.left), plan, found, checks, outer)
    result, to_warn_of = conclude(context, method, found, checks, outer, doubts)
    return replace(result, model_calls=result.model_calls + chosen_by), to_warn_of


def _measure_the_baseline(task: Task, evaluator: Evaluator) -> Checked:
    problem, sample = task.problem, task.sample
    evaluator.account.open(allocation.least_calls(problem, task.plan, task.n_check), task.method["budget"])
    if task.plan.exhaustive:
        evaluator.keep_worst_points()
    evaluator.announce("baseline", None)
    return check(evaluator, problem.space.baseline, task.n_check, sample.seed, task.method["estimator"])


def _context(task: Task, evaluator: Evaluator, baseline: Checked) -> Context:
    """What all later stages share. Each adds its own calls."""
    estimator = task.method["estimator"]
    rare = estimator == "auto" and is_rare(task.problem.risk, baseline.estimate, task.sample.n)
    return Context(
        evaluator,
        task.sample,
        baseline.estimate,
        Budget(evaluator, 0),
        [],
        estimator,
        rare,
        n_check=task.method["n_check"],
    )


def _final_check(context: Context, plan: Plan, found: Found, baseline: Checked) -> tuple[Found, Checks]:
    """Measures the copula found, and the assumed one, on fresh points. The assumed copula satisfies the constraints,
    so it stands in if a search of all allowed copulas fell short of it."""
    problem = context.problem
    final = found.checked or context.check(found.dependence)
    if problem.assumes_the_baseline:
        return found, Checks(baseline, final, baseline)
    if problem.assumed is None:
        return found, Checks(baseline, final, None)
    assumed = context.check(problem.assumed)
    found.details["assumed"] = {"stated": bool(problem.assumption), "baseline_honours": problem.allows_the_baseline}
    if plan.exhaustive and plan.constrained and is_clearly_worse(problem, assumed.estimate, final.estimate):
        found = replace(found, dependence=problem.assumed, loss=problem.risk.sign * assumed.estimate.value)
        found.details["worst_rung"] = "assumed"
        found.notes.append("No copula worse than the assumed one was found, so that stands in for it.")
        final = assumed
    return found, Checks(baseline, final, assumed)


def _final_bound(context: Context, plan: Plan, found: Found, exact: Outer) -> Outer:
    """The bound with its evidence, widened to cover every marginal that the data and the ranges allow."""
    if not context.problem.uncertain:
        return with_evidence(context.problem, exact)
    context.evaluator.announce("uncertain marginals", None)
    outer = covering_bound(
        context.evaluator, context.budget, exact, context.sample.n, context.sample.seed, plan.constrained
    )
    found.details |= marginals.marginal_details(context)
    if "one_copula" in found.details and not doubts_the_directions(outer):
        marginals.at_the_envelopes(context, found)
    return outer


def _extras(context: Context, plan: Plan, found: Found, checks: Checks, outer: Outer) -> list[Diagnostic]:
    if plan.extras is None:
        return []
    context.evaluator.announce("what drives it", None)
    return plan.extras.run(context, found, checks.final.estimate, outer.value)
