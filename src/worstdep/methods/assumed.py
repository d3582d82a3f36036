"""The risk under the assumed copula, which every run measures beside its worst case."""

from dataclasses import replace

from worstdep.diagnostics import Diagnostic
from worstdep.estimate.check import Checked, check
from worstdep.problem.spec import Spec
from worstdep.results.details import Details
from worstdep.results.result import Estimate
from worstdep.search.context import Context, Found, Plan

_FEWEST_ROWS = 20
_SHARE = 0.1  # of what a budget has to spare
_UNPAID = "The budget left no calls for measuring the risk under the assumed copula. Raise method.budget."


def least_calls(problem: Spec, n: int) -> int:
    """Only a case with the key `assumed` must pay for it, so a budget that was enough for 0.2.0 still is."""
    return n if problem.assumption and not problem.assumes_the_baseline else 0


def most_calls(problem: Spec, n: int) -> int:
    return 0 if problem.assumes_the_baseline else n


def calls_for(problem: Spec, n: int, plan: Plan, spare: float | None) -> int:
    """How many calls to set aside, of a budget that has so many beyond the search's least. None is no budget."""
    if spare is None or problem.assumption:
        return most_calls(problem, n)
    return int(min(most_calls(problem, n), _SHARE * spare)) if plan.bounded else 0


def measured(context: Context, baseline: Checked, found: Found) -> Checked | None:
    """On up to n points, as the budget allows."""
    problem, rows = context.problem, int(min(context.sample.n, context.budget.left))
    if problem.assumes_the_baseline:
        return baseline
    if problem.assumed is None:
        return None
    if rows < _FEWEST_ROWS:
        found.notes.append(_UNPAID)
        return None
    found.details["assumed"] = {"stated": bool(problem.assumption), "baseline_honours": problem.space.baseline_allowed}
    return check(context.evaluator, problem.assumed, rows, context.sample.seed, context.estimator)


def worst_of(problem: Spec, found: Found, final: Checked, assumed: Checked | None) -> tuple[Found, Checked]:
    """The assumed copula keeps to what is known, so it stands in if a search of all such copulas fell short of it."""
    if assumed is None or problem.assumed is None or not _is_worse(problem, assumed.estimate, final.estimate):
        return found, final
    details: Details = found.details | {"worst_rung": "assumed"}
    notes = [*found.notes, "No copula worse than the assumed one was found, so that stands in for it."]
    loss = problem.risk.sign * assumed.estimate.value
    return replace(found, dependence=problem.assumed, loss=loss, details=details, notes=notes, checked=None), assumed


def diagnostics(problem: Spec, final: Checked, assumed: Checked | None) -> list[Diagnostic]:
    if assumed is None or not _is_worse(problem, assumed.estimate, final.estimate):
        return []
    text = "The dependence found is less harmful than the assumed one, so it is not the worst case."
    return [Diagnostic("milder_than_assumed", text)]


def _is_worse(problem: Spec, assumed: Estimate, final: Estimate) -> bool:
    """Beyond sampling error. The baseline has diagnostics of its own."""
    sign = problem.risk.sign
    apart = max(sign * end for end in assumed.interval) < min(sign * end for end in final.interval)
    return not problem.assumes_the_baseline and (apart or assumed.verdict == "beyond" != final.verdict)
