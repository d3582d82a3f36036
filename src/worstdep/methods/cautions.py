"""The diagnostics of a run as a whole."""

from worstdep.diagnostics import Diagnostic
from worstdep.engine.evaluator import Evaluator
from worstdep.problem.cautions import case_diagnostics
from worstdep.problem.spec import Spec
from worstdep.results.result import Estimate


def _is_milder(problem: Spec, baseline: Estimate, estimate: Estimate) -> bool:
    worst = min(problem.risk.sign * end for end in estimate.interval)
    return problem.space.baseline_allowed and worst > max(problem.risk.sign * end for end in baseline.interval)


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
