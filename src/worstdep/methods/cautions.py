"""The diagnostics of a run's model calls, and of a search as a whole."""

import math
from dataclasses import replace

from worstdep.diagnostics import RETURN_A_DISTANCE, Diagnostic, blocking, waived
from worstdep.engine.evaluator import Evaluator
from worstdep.problem.cautions import case_diagnostics
from worstdep.problem.spec import Spec
from worstdep.results.result import Estimate
from worstdep.results.verdict import could_clear
from worstdep.search.context import Found

NARROWER_FAMILY = Diagnostic(
    "narrower_family",
    "The search could try only some of the copulas that keep to what is known. That can break a limit but never clear "
    "one, and the search that sets what is known aside did not clear it. It takes a bound within the limit.",
)


def as_narrower(problem: Spec, found: Found, unconstrained: Found) -> Found:
    """What a search under knowledge found, judged beside the search of all copulas. Knowledge can only make the worst
    case milder. So if that search has settled within the limit, it does not matter what this one may have missed."""
    if problem.limit is None:
        return found
    settled_within = unconstrained.reach > problem.risk.sign * problem.limit and not blocking(unconstrained.diagnostics)
    if settled_within and found.loss >= unconstrained.reach:
        return replace(found, diagnostics=waived(found.diagnostics), reach=unconstrained.reach)
    if not problem.knowledge.anything:
        return found
    return replace(found, diagnostics=[*found.diagnostics, NARROWER_FAMILY], unconstrained=unconstrained.dependence)


def of_the_search(problem: Spec, found: Found, baseline: Estimate, estimate: Estimate) -> list[Diagnostic]:
    """Why a search may have missed a dependence that breaks the limit, now that its copula has been checked."""
    if not could_clear(problem, estimate.interval):
        return [diagnostic for diagnostic in found.diagnostics if diagnostic != NARROWER_FAMILY]
    if blocking(found.diagnostics) or estimate.verdict != "within":
        return found.diagnostics
    return found.diagnostics + _against_clearing(problem, found, baseline, estimate)


def _against_clearing(problem: Spec, found: Found, baseline: Estimate, estimate: Estimate) -> list[Diagnostic]:
    sign = problem.risk.sign
    if found.reach == math.inf:  # a search that gives no reach has not looked into the far tails
        if len({output for _, output in (*baseline.curve, *estimate.curve)}) == 1:
            text = f"The model's output hardly ever varied, so the search had nothing to follow. {RETURN_A_DISTANCE}."
            return [Diagnostic("flat_output", text)]
    elif not could_clear(problem, [sign * found.reach] * 2):
        text = (
            f"The limit is too near the value to be cleared: the worst case may lie as far as {sign * found.reach:.4g}."
        )
        return [Diagnostic("limit_too_near", text)]
    elif max(sign * end for end in estimate.interval) < found.reach:
        text = "The search has not settled: the value is worse than it saw coming. Raise n or method.budget."
        return [Diagnostic("not_settled", text)]
    if _is_milder(problem, baseline, estimate):
        text = "A search that ends on the mild side of the baseline cannot clear a limit. Use method=ladder."
        return [Diagnostic("milder_than_baseline", text)]
    if baseline.estimator == "importance" and baseline.verdict != "within" and problem.space.baseline_allowed:
        text = "The baseline's own rare tail is too unsure to clear the limit, and so is any search from it. Raise n."
        return [Diagnostic("unsure_baseline", text)]
    return []


def _is_milder(problem: Spec, baseline: Estimate, estimate: Estimate) -> bool:
    harshest = min(problem.risk.sign * end for end in estimate.interval)
    return problem.space.baseline_allowed and harshest > max(problem.risk.sign * end for end in baseline.interval)


def of_the_run(problem: Spec, baseline: Estimate, estimate: Estimate, evaluator: Evaluator) -> list[Diagnostic]:
    found = of_the_calls(evaluator) + case_diagnostics(problem, problem.risk.tail(baseline.value))
    if _is_milder(problem, baseline, estimate):
        text = "The dependence found is less harmful than the baseline, so it is not the worst case."
        found.append(Diagnostic("milder_than_baseline", text, blocks=False))
    return found


def of_the_calls(evaluator: Evaluator) -> list[Diagnostic]:
    found = []
    if evaluator.failures:
        text = f"{evaluator.failures:,} of {evaluator.calls:,} model calls failed and count as the worst outcome."
        found.append(Diagnostic("failed_calls", text, blocks=False))
    if unsplit := evaluator.account.tally.unsplit:
        text = (
            f"The budget could not pay for splitting the calls that crashed, so whole batches were counted as failed "
            f"({unsplit:,} rows). That overstates the failures, and can mislead the search. Raise the budget or give "
            "none, or set the model's batch to 1."
        )
        found.append(Diagnostic("unsplit_calls", text))
    return found
