"""The risk under the assumed copula, which every run measures beside its worst case."""

from dataclasses import replace

from worstdep.diagnostics import Diagnostic
from worstdep.estimate.check import Checked, check
from worstdep.problem.spec import Spec
from worstdep.results.details import Details
from worstdep.results.result import Estimate
from worstdep.search import Context, Found


def calls(problem: Spec, n: int) -> int:
    return 0 if problem.assumes_the_baseline else n


def measured(context: Context, baseline: Checked, found: Found) -> Checked | None:
    """None if the case names no copula, and no vine meets its bounds."""
    problem, sample = context.problem, context.sample
    if problem.assumes_the_baseline:
        return baseline
    if problem.assumed is None:
        return None
    found.details["assumed"] = {"stated": bool(problem.assumption), "baseline_honours": problem.space.baseline_allowed}
    return check(context.evaluator, problem.assumed, sample.n, sample.seed, context.estimator)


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
    return [Diagnostic("milder_than_assumed", text, blocks=False)]


def _is_worse(problem: Spec, assumed: Estimate, final: Estimate) -> bool:
    """Beyond sampling error. The baseline has diagnostics of its own."""
    sign = problem.risk.sign
    apart = max(sign * end for end in assumed.interval) < min(sign * end for end in final.interval)
    return not problem.assumes_the_baseline and (apart or assumed.verdict == "beyond" != final.verdict)
