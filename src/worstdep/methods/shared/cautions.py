"""What a user should be warned of, in a case or in its result."""

from worstdep.engine.evaluator import Evaluator
from worstdep.problem.risk import Probability, Quantile, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.result import Estimate


def run_cautions(problem: Spec, baseline: Estimate, estimate: Estimate, evaluator: Evaluator) -> list[str]:
    risk, found = problem.risk, []
    if evaluator.failures:
        found.append(
            f"{evaluator.failures:,} of {evaluator.calls:,} model calls failed and count as the worst outcome."
        )
    if unsplit := evaluator.account.tally.unsplit:
        found.append(
            f"The budget could not pay for splitting the calls that crashed, so whole batches were counted as failed "
            f"({unsplit:,} rows). That overstates the failures, and can mislead the search. Raise the budget or give "
            "none, or set the model's batch to 1."
        )
    found += case_cautions(problem, risk.tail(baseline.value))
    if problem.space.baseline_allowed and min(risk.sign * end for end in estimate.interval) > max(
        risk.sign * end for end in baseline.interval
    ):
        found.append("The dependence found is less harmful than the baseline, so it is not the worst case.")
    return found


def case_cautions(problem: Spec, tail: float) -> list[str]:
    risk, found = problem.risk, []
    if isinstance(risk, Quantile | TailMean) and tail > 0.5:
        found.append(f"alpha is {risk.alpha:g} but worst is {risk.worst}, so this is the harmless tail. Check both.")
    if isinstance(risk, Probability) and problem.limit == 0:
        found.append("limit is 0, but for this risk it is a probability, such as 1e-3. Check it.")
    found += [caution for margin in problem.margins for caution in margin.cautions]
    return found + [
        f"{name} has {len(margin.data)} measurements and no tail beyond their extremes, which is too coarse at this "
        "risk level. The risk may be understated: fit a distribution, as with fit: lognormal beside data "
        "and column."
        for name, margin in zip(problem.names, problem.margins, strict=True)
        if margin.data is not None and len(margin.data) * tail < 10
    ]
