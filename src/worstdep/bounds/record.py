"""The bound in words: how it was obtained or why there is none, and what would narrow a wide gap."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.attempts import FEW_INPUTS
from worstdep.bounds.known import PEARSON
from worstdep.bounds.question import MOST_WORK, Target
from worstdep.diagnostics import Diagnostic
from worstdep.problem.risk import TailMean
from worstdep.problem.spec import Spec
from worstdep.results.bound import BoundRecord, without_a_bound
from worstdep.search import Found
from worstdep.structure.analysis import structure_of

#: What was bounded, as the record says that a proof rests on it.
FORMULA, TRACE = "the formula", "the trace of the Python function, which real calls bore out"
DECLARATION = "the declaration that the model is monotone"
_WORTHWHILE = 0.2  # a step is advised if it may be expected to close this share of the gap
HOW = {
    "range": "The output's range over the inputs' whole support gives it.",
    "corners": "It is the worst output left once a tail is cut off each input.",
    "sum": "The formula is bounded through a sum of one term for each input.",
    "modes": "The formula is split into failure modes, and each is bounded through a sum of one term for each input.",
    "comonotone": "The inputs reinforce each other, so the expected shortfall is worst where each group is comonotone.",
    "outcomes": "It is the dual of the linear programme over all outcomes of the discrete inputs.",
    "transport": "It is the dual of the transport problem on a grid of cells.",
}


class Computed(NamedTuple):
    """A bound before it is put into words, as a checkpoint keeps it."""

    lower: float = -math.inf
    source: str = ""  # FORMULA, TRACE, DECLARATION, or nothing for a black box
    method: str = ""
    rests_on: Sequence[str] = ()
    uses: Sequence[str] = ()
    ignores: Sequence[str] = ()
    work: int = 0
    left_to_gain: float = 0.0  # an estimate of how far more work would move it
    points: Sequence[Sequence[float]] = ()
    noise: float = 0.0  # in the tests of the declaration
    reversed: Sequence[str] = ()  # the inputs in which the model broke its declaration
    failed: bool = False  # whether the model failed in those tests
    trace_dropped: bool = False
    corner: Sequence[Any] | None = None  # the fields of a Corner


class Outer(NamedTuple):
    value: float | None
    notes: Sequence[str] = ()
    diagnostics: Sequence[Diagnostic] = ()
    details: Mapping[str, Any] = {}
    computed: Computed = Computed()

    @property
    def points(self) -> Array | None:
        """The (d, k) uniforms of points where the bound puts its worst case. Only a formula or a trace has them."""
        points = np.array(self.computed.points)
        return points if points.size else None


def worded(problem: Spec, computed: Computed, passed_by: str = "") -> Outer:
    """The bound with its record and warnings. `passed_by` names a copula of the run that contradicts it."""
    why, fix = _why_none(problem, computed, passed_by)
    dropped = bool(passed_by or (computed.reversed and computed.source == DECLARATION))
    record = without_a_bound(why, dropped=dropped)
    if stopped_by := structure_of(problem).stopped_by:
        record["trace_stopped_by"] = stopped_by
    warnings = {"bound_dropped": f"{why} So the outer bound is dropped. {fix}"} if dropped else {}
    if computed.trace_dropped:
        record["trace_stopped_by"] = "real calls that gave other outputs than the trace"
        text = "The model was traced as a formula, but real calls gave other outputs. So no proof rests on the trace."
        warnings["trace_dropped"] = text
    if computed.reversed and computed.source != DECLARATION:
        warnings["not_monotone"] = " ".join([*_reversal(computed), "An outer bound on a formula does not rest on it."])
    diagnostics = [Diagnostic(code, text, blocks=False) for code, text in warnings.items()]
    if why:
        record["to_close"] = [*_untraced(record), fix]
        notes = [f"No outer bound. {why}"] if computed.source and not dropped else []
        return Outer(None, notes, diagnostics, {"bound": record}, computed)

    record["method"], record["how"] = computed.method, HOW[computed.method]
    record["uses"], record["sets_aside"] = list(computed.uses), list(computed.ignores)
    record["rests_on"] = ["the marginals' quantile functions", *computed.rests_on]
    if PEARSON in computed.uses:
        record["rests_on"].append("the marginals' means and variances")
    if computed.source != FORMULA:
        record["rests_on"].append(computed.source)
    ignored = " and ".join(computed.ignores)
    notes = [f"The outer bound ignores {ignored}, so it may be conservative."] if ignored else []
    return Outer(problem.risk.sign * computed.lower + 0.0, notes, diagnostics, {"bound": record}, computed)


def _why_none(problem: Spec, computed: Computed, passed_by: str) -> tuple[str, str]:
    """The reason for having no bound, and its fix. Both are empty if there is a bound."""
    declared = computed.source == DECLARATION
    if not computed.source:
        why = "The model is no formula, and is not declared monotone."
        return why, "Write it as a formula or as a function that can be traced, or declare it `monotone`."
    if computed.failed:
        why = "The model failed far out in the inputs' tails, where its declaration was tested."
        return why, "Truncate the inputs, or set on_failure: worst."
    if computed.reversed and declared:
        return _reversal(computed)
    if passed_by:
        suspect = "the model is monotone" if declared else "the marginals' quantile functions are right"
        return f"{passed_by.capitalize()} passes the outer bound.", f"Check that {suspect}."
    if computed.lower > -math.inf:
        return "", ""
    if not isinstance(problem.risk, TailMean):
        why = "The output may be undefined or unbounded on as much probability as the tail holds."
        return why, "Truncate the inputs to where the model is defined, or raise n."
    if declared:
        why = "For an expected shortfall, the inputs and the output must be bounded on the harmful side."
        return why, "Truncate the inputs, or write the model as a formula."
    why = "The expected shortfall may be infinite: the formula may be undefined somewhere, or its far tail too heavy."
    return why, "Truncate the inputs, or ask for a quantile."


def _reversal(computed: Computed) -> tuple[str, str]:
    why = f"The model was seen to move against its declaration in {', '.join(computed.reversed)}."
    return why, "Correct or remove monotone."


def _untraced(record: BoundRecord) -> list[str]:
    stopped_by = record.get("trace_stopped_by")
    return [f"The model could not be traced, because of {stopped_by}."] if stopped_by else []


def advise(outer: Outer, problem: Spec, target: Target, found: Found) -> None:
    """Adds to the record what would narrow a wide gap. Each sentence is given only if the run shows that it helps."""
    record, computed, sign = outer.details["bound"], outer.computed, problem.risk.sign
    declared, worthwhile = computed.source == DECLARATION, _WORTHWHILE * (target.attained - computed.lower)
    few_inputs = sum(not marginal.constant for marginal in problem.marginals) <= FEW_INPUTS
    is_short_of_work = few_inputs if declared else computed.left_to_gain > worthwhile
    is_proven = problem.limit is not None and sign * problem.limit < computed.lower
    record["cut_short"] = is_short_of_work and target.work < MOST_WORK and not is_proven
    record["to_close"] = advice = _untraced(record)

    details: Mapping[str, Any] = found.details  # a ladder keeps those of each rung under its name
    convergence = (details.get("couple") or details.get("rearrange") or details).get("settling")
    if convergence and not convergence["settled"] and target.attained - sign * convergence["reach"] > worthwhile:
        advice.append("The search had not converged, so a larger n or budget may find a worse dependence.")
    if record["cut_short"]:
        advice.append(f"Raise n{' and the budget' * declared}: the bound was still gaining from more work.")
    else:
        advice.append("More work would hardly move the bound.")
    if declared:
        advice.append("Write the model as a formula, if it is one.")
    if not few_inputs and computed.method in ("range", "corners", "transport"):
        advice.append("This bound is tighter with fewer inputs, so give minor ones their most harmful value.")
    if not declared and problem.constraints.groups and computed.uses and not target.mean:
        advice.append(
            "Under independent groups an expected shortfall has a narrower gap, so state the limit for that if you can."
        )
    if not declared and not record["cut_short"]:
        ignored = " or ".join(computed.ignores) if target.constrained else ""
        instead = f" It gains nothing from {ignored}." if ignored else ""
        advice.append(f"To tighten the bound, state more independence or known pairs, if you can defend them.{instead}")
