"""From a minorant of the model to the estimated bound: its outer bound, less what the claim leaves out."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep.bound.outer import outer_bound
from worstdep.minorant import table, validation
from worstdep.minorant.claim import BEYOND
from worstdep.models.formula import Operation, Step, Steps
from worstdep.problem.risk import Probability, Risk, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.bound import EstimatedBoundRecord
from worstdep.results.result import Estimate
from worstdep.search.context import Context, Found
from worstdep.tracing.trace import Traced

_MOST_INPUTS = 40  # with more, the attack's chains are too short to be trusted
_SHARE = 0.15  # of the calls that the search can do without


def calls_for(problem: Spec, spare: float) -> int:
    """How many of a run's spare calls to set aside. It is none if no limit can need the estimate, or if they are too
    few for it."""
    if problem.limit is None or not problem.knowledge.anything or problem.space.is_one_copula:
        return 0
    calls = int(min(_SHARE * spare, validation.MOST_CALLS))
    if values := table.outcomes(problem, calls):
        return math.prod(map(len, values))
    return calls if _can_attack(problem, calls) else 0


def _can_attack(problem: Spec, calls: float) -> bool:
    return len(problem.names) <= _MOST_INPUTS and calls >= validation.least_calls(len(problem.names))


def estimated_bound(context: Context, found: Found, estimate: Estimate, limit: float) -> EstimatedBoundRecord:
    record: EstimatedBoundRecord = context.evaluator.recall(
        "estimated bound", lambda: _work_out(context, found, estimate, limit)
    )
    return record


def _work_out(context: Context, found: Found, estimate: Estimate, limit: float) -> EstimatedBoundRecord:
    problem, calls = context.problem, min(context.budget.left, validation.MOST_CALLS)
    if len(problem.names) > _MOST_INPUTS:
        return _none(f"It takes at most {_MOST_INPUTS} inputs.")
    if values := table.outcomes(problem, calls):
        minorant = table.from_all_outcomes(context, values)
    elif _can_attack(problem, calls):
        copulas = [copula for copula in (found.dependence, found.unconstrained) if copula is not None]
        minorant = validation.Attack(context.on(context.budget.part(calls)), copulas, limit).survivor(estimate.value)
    else:
        return _none("Too few model calls were left for it. Raise n or method.budget.")
    if minorant is None:
        return _none("No simple formula was found that the model is never worse than.")

    risk, steps = _question(problem.risk, minorant)
    relaxed = replace(problem, model=Traced(steps), risk=risk, directions=None)
    outer = outer_bound(context._replace(seen_as=relaxed), found, estimate, informed=True, key="minorant")
    if outer.value is None:
        return _none("The formula that was fitted to the model has no outer bound that the run bears out.")
    value = _of_the_model(problem.risk, minorant, outer.value)
    attained = [estimate.interval, *(rung.interval for rung in found.rungs if rung.honours)]
    if any(max(risk.sign * end for end in interval) < risk.sign * value for interval in attained):
        return _none("A copula of the run passes it.")
    if not risk.sign * value > risk.sign * limit:  # the claim says nothing of levels beyond the limit
        return _none("It would lie beyond the limit.")
    bound = outer.details["bound"]
    return EstimatedBoundRecord(value=value, points=minorant.points, uses=bound["uses"], why_none="")


def _question(risk: Risk, minorant: validation.Minorant) -> tuple[Risk, Steps]:
    """The risk and the formula whose outer bound is sought. What the claim loses comes off a quantile's tail."""
    steps, claim = minorant.formula.steps, minorant.claim
    more: list[Step] = []
    if isinstance(risk, Probability):
        risk = replace(risk, threshold=risk.threshold + risk.side * minorant.shift)
    elif isinstance(risk, TailMean):
        more = [np.float64(claim.top), Operation("min", 2)] if claim.top < math.inf else []
    else:
        at_level: Any = risk
        risk = replace(at_level, alpha=at_level.alpha - risk.side * claim.lost)
    return risk, (*steps, *more, *([] if risk.side == 1 else [Operation("negative", 1)]))


def _of_the_model(risk: Risk, minorant: validation.Minorant, bound: float) -> float:
    claim, shift = minorant.claim, minorant.shift
    if isinstance(risk, Probability):
        return bound + claim.lost if risk.cut + shift < claim.top else 1.0
    if isinstance(risk, TailMean):
        return bound - risk.side * shift * (1 + BEYOND)
    return risk.side * (min(risk.side * bound, claim.top) - shift)


def _none(why: str) -> EstimatedBoundRecord:
    return EstimatedBoundRecord(value=None, points=0, uses=[], why_none=why)
