"""The outer bound: a value that no copula can pass. It is a proof, never an estimate.

A formula is bounded by interval arithmetic, and any other model by its corners, if it is declared monotone.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from worstdep.bounds.advice import WORTHWHILE, Gap, to_close
from worstdep.bounds.attempts import FEW_INPUTS, Proof, tightest
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure, MonotoneEnclosure
from worstdep.bounds.goal import CLOSE, MOST_WORK, Target, target_of
from worstdep.bounds.known import PEARSON, UsableConstraints, in_words, usable
from worstdep.bounds.monotonicity import Declaration, passed_by
from worstdep.diagnostics import Diagnostic
from worstdep.errors import ModelError
from worstdep.models.formula import Formula
from worstdep.problem.spec import Spec
from worstdep.results.bound import BoundRecord
from worstdep.results.result import Estimate
from worstdep.search import Context, Found

_SHARE, _MOST_CALLS = 0.25, 1_000_000  # of a run's calls, and in all
_LENT = 80  # calls that `rearrange` can do without, for each input and one more: a quarter of its least

_HOW = {
    "range": "The output's range over the inputs' whole support gives it.",
    "corners": "It is the worst output left once a tail is cut off each input.",
    "sum": "The formula is bounded through a sum of one term for each input.",
    "modes": "The formula is split into failure modes, and each is bounded through a sum of one term for each input.",
    "comonotone": "The inputs reinforce each other, so the tail mean is worst where those of each group move in step.",
    "outcomes": "It is the dual of the linear programme over all outcomes of the discrete inputs.",
    "transport": "It is the dual of the transport problem on a grid of cells.",
}


class Outer(NamedTuple):
    value: float | None
    notes: Sequence[str] = ()
    diagnostics: Sequence[Diagnostic] = ()
    details: Mapping[str, Any] = {}


class _StoredBound(NamedTuple):
    """As a checkpoint keeps it."""

    floor: float
    method: str = ""
    rests_on: Sequence[str] = ()
    uses: Sequence[str] = ()
    aside: Sequence[str] = ()
    reversed: Sequence[str] = ()  # the inputs in which the model broke its declaration
    failed: bool = False
    gaining: bool = False  # whether more work would narrow the gap


def most_calls(problem: Spec, calls: float, least: int) -> int:
    """How many of a run's `calls` a bound may have, given that its search asks for at `least` so many."""
    lent = _LENT * (len(problem.names) + 1)
    return int(min(_SHARE * calls, calls - least + lent, _MOST_CALLS))


def outer_bound(context: Context, found: Found, estimate: Estimate, informed: bool, key: str = "outer bound") -> Outer:
    """Unless it is `informed`, it holds for all copulas, whatever is known. Each bound of a run has its own `key`."""
    problem, target = context.problem, target_of(context, estimate)
    declared = not isinstance(problem.model, Formula)
    if declared and problem.directions is None:
        why = "The model is no formula, and is not declared monotone."
        return _none(why, "Write it as a formula or as a function that can be traced, or declare it `monotone`.")
    answer = _StoredBound(*context.evaluator.recall(key, lambda: _work_out(context, found, target, informed)))
    if answer.failed:
        why = "The model failed far out in the inputs' tails, where its declaration was tested."
        return _none(why, "Truncate the inputs, or set on_failure: worst.", noted=True)
    diagnostics = []
    if answer.reversed:
        why = f"The model was seen to move against its declaration in {', '.join(answer.reversed)}."
        if declared:
            return _dropped(why, "Correct or remove monotone.")
        text = f"{why} Correct or remove monotone. An outer bound on a formula does not rest on it."
        diagnostics.append(Diagnostic("not_monotone", text, blocks=False))
    if answer.floor == -math.inf:
        return _unbounded(target, declared)._replace(diagnostics=diagnostics)
    if passer := passed_by(context, found, estimate, answer.floor, declared, not answer.uses):
        suspect = "the model is monotone" if declared else "the margins' quantile functions are right"
        return _dropped(f"{passer.capitalize()} passes the outer bound.", f"Check that {suspect}.")
    notes = [f"The outer bound sets aside {' and '.join(answer.aside)}. It holds all the same."] if answer.aside else []
    record = _record(problem, answer, target, estimate, found, informed)
    return Outer(problem.risk.sign * answer.floor + 0.0, notes, diagnostics, {"bound": record})


def _work_out(context: Context, found: Found, target: Target, informed: bool) -> _StoredBound:
    problem = context.problem
    floor: Enclosure
    if isinstance(problem.model, Formula):
        floor = FormulaEnclosure(problem, problem.model)
    else:
        floor = MonotoneEnclosure(context.evaluator, context.budget)
    try:
        declaration = Declaration(context, floor, target, found.dependence)
    except ModelError:
        return _StoredBound(-math.inf, failed=True)
    known = usable(problem.constraints, floor.rulers) if informed else UsableConstraints()
    if isinstance(floor, MonotoneEnclosure) and declaration.broken_in():
        proof = Proof(-math.inf, "")
    else:
        proof = tightest(floor, target, known)
    uses, aside = in_words(problem.constraints, proof.used)
    gaining = _is_gaining(floor, target, known, proof)
    return _StoredBound(proof.floor, proof.method, proof.rests_on, uses, aside, declaration.broken_in(), False, gaining)


def _is_gaining(floor: Enclosure, target: Target, known: UsableConstraints, proof: Proof) -> bool:
    """For a formula this is measured: the error of a grid halves with four times the work, so what the last such step
    gained is about what is left to gain. Of a declared model's bounds, only a grid of few inputs is short of work."""
    gap = target.attained - proof.floor
    if not CLOSE * target.way < gap < math.inf or target.work >= MOST_WORK or target.limit < proof.floor:
        return False
    if isinstance(floor, MonotoneEnclosure):
        return len(floor.rulers) <= FEW_INPUTS
    coarser = tightest(floor, target._replace(work=target.work // 4), known, only=proof.method)
    return bool(proof.floor - max(coarser.floor, proof.runner_up) > WORTHWHILE * gap)


def _record(
    problem: Spec, answer: _StoredBound, target: Target, estimate: Estimate, found: Found, informed: bool
) -> BoundRecord:
    declared = not isinstance(problem.model, Formula)
    wide = bool(target.attained - answer.floor > CLOSE * target.way + estimate.interval[1] - estimate.interval[0])
    gap = Gap(
        answer.method,
        sum(not marginal.constant for marginal in problem.marginals),
        declared,
        answer.gaining,
        _may_gain(found, problem.risk.sign, target.attained, answer.floor),
        bool(problem.constraints.groups) and bool(answer.uses) and not target.mean,
        answer.aside if informed else (),
    )
    rests_on = ["the margins' quantile functions", *answer.rests_on]
    if PEARSON in answer.uses:
        rests_on.append("the margins' means and variances")
    if declared:
        rests_on.append("the declaration that the model is monotone")
    return BoundRecord(
        method=answer.method,
        how=_HOW[answer.method],
        rests_on=rests_on,
        uses=list(answer.uses),
        sets_aside=list(answer.aside),
        cut_short=wide and answer.gaining,
        dropped=False,
        to_close=to_close(gap) if wide else [],
    )


def _may_gain(found: Found, sign: float, attained: float, floor: float) -> bool:
    """Whether the search, by its own account of how far it may yet go, could close a fair share of the gap."""
    details: Mapping[str, Any] = found.details  # a ladder keeps those of each rung under its name
    settling = (details.get("couple") or details.get("rearrange") or details).get("settling")
    if not settling or settling["settled"]:
        return False
    return bool(attained - sign * settling["reach"] > WORTHWHILE * (attained - floor))


def _none(why: str, fix: str, noted: bool = False, dropped: bool = False) -> Outer:
    record = BoundRecord(
        method=None, how=why, rests_on=[], uses=[], sets_aside=[], cut_short=False, dropped=dropped, to_close=[fix]
    )
    return Outer(None, [f"No outer bound. {why}"] if noted else [], details={"bound": record})


def _dropped(why: str, fix: str) -> Outer:
    dropped = Diagnostic("bound_dropped", f"{why} So the outer bound is dropped. {fix}", blocks=False)
    return _none(why, fix, dropped=True)._replace(diagnostics=[dropped])


def _unbounded(target: Target, declared: bool) -> Outer:
    if not target.mean:
        why = "The output may be undefined or unbounded on as much probability as the tail holds."
        fix = "Truncate the inputs to where the model is defined, or raise n."
    elif declared:
        why = "For a tail mean, the inputs and the output must be bounded on the harmful side."
        fix = "Truncate the inputs, or write the model as a formula."
    else:
        why = "The tail mean may be infinite: the formula may be undefined somewhere, or its far tail too heavy."
        fix = "Truncate the inputs, or ask for a quantile."
    return _none(why, fix, noted=True)
