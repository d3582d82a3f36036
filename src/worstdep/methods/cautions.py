"""What a user should be warned of, in a case or in its result."""

import math

from worstdep.engine.evaluator import Evaluator
from worstdep.problem.risk import Probability, Quantile, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.result import Estimate
from worstdep.search.context import Found

RETURN_A_MARGIN = "Let the model return a margin that says how near it is to failing, in place of a flag or a constant"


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
    if _is_milder(problem, baseline, estimate):
        found.append("The dependence found is less harmful than the baseline, so it is not the worst case.")
    return found


def _is_milder(problem: Spec, baseline: Estimate, estimate: Estimate) -> bool:
    harshest = min(problem.risk.sign * end for end in estimate.interval)
    return problem.space.baseline_allowed and harshest > max(problem.risk.sign * end for end in baseline.interval)


def reservations(problem: Spec, found: Found, baseline: Estimate, estimate: Estimate) -> list[str]:
    """Why a search may have missed a dependence that breaks the limit. Any of them bars `within`."""
    if found.reservations or problem.limit is None or estimate.verdict != "within":
        return found.reservations
    if found.reach <= problem.risk.sign * problem.limit:
        return [
            "The limit is too near the value to be cleared: the worst case may lie as far as "
            f"{problem.risk.sign * found.reach:.4g}."
        ]
    if max(problem.risk.sign * end for end in estimate.interval) < found.reach < math.inf:
        return ["The search has not settled: the value is worse than it saw coming. Raise n or method.budget."]
    if _is_milder(problem, baseline, estimate):
        return ["A search that ends on the mild side of the baseline cannot clear a limit. Use method=ladder."]
    if baseline.estimator == "importance" and baseline.verdict != "within" and problem.space.baseline_allowed:
        return ["The baseline's own rare tail is too unsure to clear the limit, and so is any search from it. Raise n."]
    # A search that tells its reach has looked into the far tails too, and has seen the output vary there.
    if found.reach == math.inf and len({output for _, output in (*baseline.curve, *estimate.curve)}) == 1:
        return [f"The model's output hardly ever varied, so the search had nothing to follow. {RETURN_A_MARGIN}."]
    return []


def case_cautions(problem: Spec, tail: float) -> list[str]:
    risk, found = problem.risk, []
    if isinstance(risk, Quantile | TailMean) and tail > 0.5:
        found.append(f"alpha is {risk.alpha:g} but worst is {risk.worst}, so this is the harmless tail. Check both.")
    if isinstance(risk, Probability) and problem.limit in (0, 1):
        found.append(f"limit is {problem.limit:g}, but for this risk it is a probability, such as 1e-3. Check it.")
    found += [caution for margin in problem.margins for caution in margin.cautions]
    return found + [
        f"{name} has {len(margin.data)} measurements and no tail beyond their extremes, which is too coarse at this "
        "risk level. The risk may be understated: fit a distribution, as with fit: lognormal beside data "
        "and column."
        for name, margin in zip(problem.names, problem.margins, strict=True)
        if margin.data is not None and len(margin.data) * tail < 10
    ]
