"""From what the stages of a run found to its result: the notes, and the verdict."""

from dataclasses import replace
from typing import Any, NamedTuple

from worstdep.bounds.record import Outer
from worstdep.diagnostics import Diagnostic, blocking, texts, waived
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.fingerprint import versions
from worstdep.estimate.check import Checked
from worstdep.estimate.drivers import harm_details
from worstdep.problem.cautions import case_diagnostics
from worstdep.problem.spec import Spec
from worstdep.results import verdict
from worstdep.results.details import files_read, recorded
from worstdep.results.encoding import plain
from worstdep.results.result import Estimate, Result
from worstdep.results.verdict import Decision, compare, decide
from worstdep.search import Context, Found


class Checks(NamedTuple):
    """The measurements on fresh points that every run makes."""

    baseline: Checked
    final: Checked  # of the copula found
    assumed: Checked | None  # None if the case names no copula, and no vine meets its bounds


def conclude(
    context: Context, method: dict[str, Any], found: Found, checks: Checks, outer: Outer, doubts: list[Diagnostic]
) -> tuple[Result, list[str]]:
    """The result, and those of its notes that deserve a warning. `doubts` are the stages' own."""
    problem, evaluator = context.problem, context.evaluator
    baseline, final, assumed = checks
    to_warn_of = [
        *doubts,
        *_doubts_about_the_samples(context, found, checks),
        *failed_calls(evaluator),
        *case_diagnostics(problem, problem.risk.tail(baseline.estimate.value)),
        *([] if found.is_given else _signs_of_a_weak_search(problem, checks)),
        *outer.diagnostics,
    ]
    if problem.runs is not None and not problem.on_a_surrogate:
        text = "Only method=emulate reads the model's table of runs, and adds to it."
        to_warn_of.append(Diagnostic("case", text, blocks=False))
    diagnostics = to_warn_of + context.diagnostics + found.diagnostics
    _record_violations(problem, found)
    decision = _decision(problem, found, checks, outer, diagnostics)
    result = Result(
        value=final.estimate.value,
        interval=final.estimate.interval,
        search_value=float(problem.risk.sign * found.loss),
        baseline=baseline.estimate,
        outer_bound=_outer_bound(problem, found, outer, decision),
        verdict=decision.verdict,
        model_calls=evaluator.calls + evaluator.examined,
        failed_calls=evaluator.failures,
        notes=[*evaluator.notes, *texts(diagnostics), *found.notes, *outer.notes],
        stop_reason=found.stop_reason,
        seed=context.sample.seed,
        n=context.sample.n,
        case=plain(problem.case),
        method=method,
        versions=dict(versions()),
        tau_matrix=[] if problem.on_a_surrogate else found.dependence.tau_matrix().tolist(),  # emulate makes its own
        dependence=found.dependence,
        rungs=[
            # The test of mixed rows is made on the baseline's points.
            replace(rung, model_calls=rung.model_calls + evaluator.examined) if rung.name == "baseline" else rung
            for rung in found.rungs
        ],
        curve=final.estimate.curve,
        details={
            **found.details,
            **harm_details(problem, baseline, assumed or baseline, final),
            "trace": _trace(context, found),
            "probe": baseline.probe + final.probe,
            **outer.details,
            "diagnostics": recorded(diagnostics),
            **files_read(problem.readings),
        },
        vine=found.vine,
        proven=decision.proven,
        estimator=final.estimate.estimator,
        assumed=assumed.estimate if assumed else None,
    )
    return result, texts(to_warn_of)


def _outer_bound(problem: Spec, found: Found, outer: Outer, decision: Decision) -> float | None:
    """The one that a proof rests on, or else the tighter."""
    known = [bound for bound in (outer.value, found.sampled_bound) if bound is not None]
    return outer.value if decision.proven or not known else problem.risk.least_severe(known)


def _trace(context: Context, found: Found) -> list[list[float]]:
    """[model calls, worst value so far]. A search's early values are noisy, so none counts as worse than its last."""
    problem, points = context.problem, list(found.trace)
    if "settling" in found.details and not problem.constraints.anything:
        points += [(int(calls), problem.risk.sign * value) for calls, value in found.details["settling"]["effort"]]
    if problem.allows_the_baseline:
        points.append((context.check_size, problem.risk.sign * context.baseline.value))
    trace: dict[int, float] = {}
    for calls, loss in sorted(points):
        trace[calls] = min([max(loss, found.loss), *trace.values()])
    return [[calls, float(problem.risk.sign * loss)] for calls, loss in trace.items()]


def _record_violations(problem: Spec, found: Found) -> None:
    """Whatever a search promises, its copula is held against the constraints before it may break a limit."""
    is_unchecked = "breaks" not in found.details and not found.rungs
    if is_unchecked and (breaks := problem.broken_by(found.dependence)):
        found.details |= {"honours": False, "breaks": breaks}
        found.vine = None if found.vine == found.dependence else found.vine


def _decision(problem: Spec, found: Found, checks: Checks, outer: Outer, doubts: list[Diagnostic]) -> Decision:
    """From the verdicts on all measured copulas that satisfy the constraints."""
    sign, limit = problem.risk.sign, problem.limit
    own = compare(sign, limit, checks.final.estimate.interval, doubts)
    if found.is_given:
        return Decision(own)
    allowed = [rung.verdict for rung in found.rungs if rung.honours]
    if not found.details.get("breaks"):
        allowed.append(own)
    if problem.allows_the_baseline:
        allowed.append(checks.baseline.estimate.verdict)
    if checks.assumed:
        allowed.append(checks.assumed.estimate.verdict)
    sampled = None if blocking(found.diagnostics) else found.sampled_bound
    return decide(sign, limit, allowed, outer.value, "one_copula" in found.details and not problem.uncertain, sampled)


def _doubts_about_the_samples(context: Context, found: Found, checks: Checks) -> list[Diagnostic]:
    """Those of the final check. The baseline's are only shown, where they say something else."""
    own, of_the_baseline = checks.final.diagnostics, checks.baseline.diagnostics
    if context.importance and found.dependence != context.problem.space.baseline:
        others = [doubt for doubt in of_the_baseline if doubt.text not in texts(own)]
        return own + waived(doubt._replace(text=f"In the baseline: {doubt.text}") for doubt in others)
    return own or waived(of_the_baseline)


def failed_calls(evaluator: Evaluator) -> list[Diagnostic]:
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


def _signs_of_a_weak_search(problem: Spec, checks: Checks) -> list[Diagnostic]:
    """Notes if the baseline or the assumed copula is allowed, and worse than the copula found."""
    final, found = checks.final.estimate, []
    if problem.allows_the_baseline and is_clearly_worse(problem, checks.baseline.estimate, final):
        text = "The dependence found is less harmful than the baseline, so it is not the worst case."
        found.append(Diagnostic("milder_than_baseline", text, blocks=False))
    assumed = None if problem.assumes_the_baseline else checks.assumed
    if assumed and is_clearly_worse(problem, assumed.estimate, final):
        text = "The dependence found is less harmful than the assumed one, so it is not the worst case."
        found.append(Diagnostic("milder_than_assumed", text, blocks=False))
    return found


def is_clearly_worse(problem: Spec, one: Estimate, other: Estimate) -> bool:
    """Whether `one` is worse beyond sampling error, or breaks the limit where `other` does not."""
    apart = verdict.is_clearly_worse(problem.risk.sign, one.interval, other.interval)
    return apart or (one.verdict == "beyond" and other.verdict != "beyond")
