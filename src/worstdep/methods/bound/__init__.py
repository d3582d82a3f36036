"""The outer bound: a value that no copula can pass. It is a proof, never an estimate.

A formula is bounded by interval arithmetic, and any other model by its corners, if it is declared monotone. Several
bounds are tried, the cheapest first, until one meets the attained value or the work allowed is done. Each is valid
alone, so the tightest is kept.
"""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.errors import ModelError
from worstdep.methods.bound.corners import corner_floor
from worstdep.methods.bound.doubts import passed_by, try_declaration
from worstdep.methods.bound.floors import Floor, FormulaFloor, MonotoneFloor
from worstdep.methods.bound.goal import Goal, goal_of
from worstdep.methods.bound.grid import LEAST_CELLS, grid_floor, layout_for
from worstdep.methods.bound.known import Known, in_words, usable
from worstdep.methods.bound.sums import sum_floor
from worstdep.methods.bound.tails import far_allowance
from worstdep.methods.shared.plan import Context, Found
from worstdep.models.formula import Formula
from worstdep.problem.spec import Spec
from worstdep.results.bound import BoundRecord
from worstdep.results.result import Estimate

BOUND_SHARE, _MOST_CALLS = 0.25, 1_000_000  # of a run's calls, and in all
_LEAST_CALLS = 80  # for each input, and one more
_TESTS_SHARE, _MOST_TESTS = 0.25, 2048  # of the calls, and of the points, that test a declaration
_BOXES, _USUAL_STEPS = 4, 40  # on the finest grid for each of n, for a formula of up to so many steps
_FEW_INPUTS = 3  # for a formula of so few, the grid beats the corners
_RANKS_MATTER = 1e-3  # a smaller tail can be arranged freely under almost any Spearman correlation
_CLOSE = 0.02  # of the way from the baseline to the value

_HOW = {
    "range": "The output's range over the inputs' whole support gives it.",
    "corners": "It is the worst output left once a tail is cut off each input.",
    "sum": "The formula is bounded through a sum of one term for each input.",
    "transport": "It is the dual of the transport problem on a grid of cells.",
}


class Outer(NamedTuple):
    value: float | None
    notes: Sequence[str] = ()
    cautions: Sequence[str] = ()  # notes that deserve a warning
    details: Mapping[str, Any] = {}


class _Proof(NamedTuple):
    floor: float
    method: str
    used: Known = Known()


def bound_calls(problem: Spec, calls: float, least: int) -> int:
    """How many of a run's `calls` to set aside for the bound, given that its search needs at `least` so many."""
    if problem.directions is None or isinstance(problem.model, Formula):
        return 0
    return int(min(BOUND_SHARE * calls, calls - least, _MOST_CALLS))


def outer_bound(context: Context, found: Found, estimate: Estimate) -> Outer:
    problem, goal = context.problem, goal_of(context, estimate)
    declared = not isinstance(problem.model, Formula)
    if declared and problem.directions is None:
        why = "The model is no formula, and is not declared monotone."
        return _none(why, "Write the model as a formula, or declare monotone.")
    if declared and context.budget.total < _LEAST_CALLS * (len(problem.names) + 1):
        return _none("The budget leaves too few model calls for a bound.", "Raise the budget.")
    answer = context.evaluator.recall("outer bound", lambda: _work_out(context, found, goal))
    if "failed" in answer:
        why = "The model failed far out in the inputs' tails."
        return _none(why, "Truncate the inputs, or set on_failure: worst.", notes=[f"No outer bound. {why}"])
    cautions = []
    if answer["reversed"]:
        why = f"The model was seen to move against its declaration in {', '.join(answer['reversed'])}."
        if declared:
            return _dropped(why, "Correct or remove monotone.")
        cautions.append(f"{why} Correct or remove monotone. The outer bound comes from the formula, and stands.")
    if answer["floor"] == -math.inf:
        return _unbounded(goal, declared)._replace(cautions=cautions)
    if passer := passed_by(context, found, estimate, answer["floor"], declared, not answer["uses"]):
        suspect = "the model is monotone" if declared else "the margins' quantile functions are right"
        return _dropped(f"{passer.capitalize()} passes the outer bound.", f"Check that {suspect}.")
    record = _record(answer, goal, estimate, declared)
    notes = (
        [f"The outer bound sets aside {' and '.join(aside)}. It holds all the same."]
        if (aside := record["sets_aside"])
        else []
    )
    return Outer(problem.risk.sign * answer["floor"] + 0.0, notes, cautions, {"bound": record})


def _work_out(context: Context, found: Found, goal: Goal) -> dict[str, Any]:
    problem = context.problem
    cells = int(np.clip(8 * goal.work / len(problem.names), 2**11, 2**15))
    floor: Floor
    if isinstance(problem.model, Formula):
        floor = FormulaFloor(problem, problem.model, cells)
    else:
        floor = MonotoneFloor(context.evaluator, context.budget, cells)
    known = usable(problem.knowledge, floor.rulers) if found.details.get("honours", True) else Known()
    try:
        against = _tested(context, floor, goal, found)
        proof = _Proof(-math.inf, "") if against() and isinstance(floor, MonotoneFloor) else _best(floor, goal, known)
    except ModelError:
        return {"failed": True}
    uses, aside = in_words(problem.knowledge, proof.used)
    return {"floor": proof.floor, "method": proof.method, "uses": uses, "aside": aside, "reversed": against()}


def _tested(context: Context, floor: Floor, goal: Goal, found: Found) -> Callable[[], list[str]]:
    """Tests a declaration. What it returns names the inputs that have broken it, there or later on a grid."""
    problem = context.problem
    if problem.directions is None:
        return list

    def of_the_formula(x: Array) -> Array:
        return problem.risk.side * problem.model(x.T)

    calls = min(_MOST_TESTS, goal.work) * 3 * (len(problem.names) + 1.0)
    if isinstance(floor, MonotoneFloor):
        outputs, calls, later = (
            context.evaluator.oriented,
            min(calls, context.budget.total * _TESTS_SHARE),
            floor.reversals,
        )
    else:
        outputs, later = of_the_formula, {}
    reversals, noise = try_declaration(problem, outputs, goal, found.dependence, calls)
    return lambda: [problem.names[j] for j, most in reversals.items() if max(most, later.get(j, 0)) > noise]


def _best(floor: Floor, goal: Goal, known: Known) -> _Proof:
    least = floor.anywhere() if goal.mean or isinstance(floor, FormulaFloor) else -math.inf
    best = _Proof((0.0 if least > goal.threshold else -1.0) if goal.probability else least, "range")
    if not floor.rulers or (goal.mean and far_allowance(floor, goal.tail, least, goal.attained) == math.inf):
        return best
    for method, used, attempt in _attempts(floor, goal, known):
        if goal.met(best.floor):
            break
        found = attempt(-math.inf if goal.mean else best.floor)
        if goal.mean and found > -math.inf:
            found -= far_allowance(floor, goal.tail, least, found) + 4 * np.spacing(abs(found))
        if found > best.floor:
            best = _Proof(float(found), method, used)
    return best


def _attempts(floor: Floor, goal: Goal, known: Known) -> Iterator[tuple[str, Known, Callable[[float], float]]]:
    """Each with the knowledge that it uses. It is called with the best floor so far."""
    d, boxes = len(floor.rulers), float(_BOXES * max(goal.work, 1000))
    groups = Known(known.groups)
    if isinstance(floor, FormulaFloor):
        boxes *= min(_USUAL_STEPS / len(floor.steps), 1)
        yield "sum", Known(), lambda best: sum_floor(floor, goal, Known())
        if known.groups:
            yield "sum", groups, lambda best: sum_floor(floor, goal, groups)
    if d > _FEW_INPUTS or isinstance(floor, MonotoneFloor):
        yield "corners", Known(), lambda best: corner_floor(floor, goal, min(boxes, floor.boxes_left / 4))
    layout = layout_for(sorted(floor.rulers), known)
    used = Known(
        known.groups if layout.joined or layout.averaged else (), known.ranks if goal.tail > _RANKS_MATTER else ()
    )
    tries = [Known(), used] if used != Known() else [used]
    for left, knowledge in zip(range(len(tries), 0, -1), tries, strict=True):
        size = min(boxes / len(tries), floor.boxes_left / (2.2 * left))
        if LEAST_CELLS**d <= size:
            yield "transport", knowledge, partial(grid_floor, floor, goal, knowledge, size)


def _record(answer: Mapping[str, Any], goal: Goal, estimate: Estimate, declared: bool) -> BoundRecord:
    gap = goal.attained - answer["floor"]
    wide = gap > _CLOSE * goal.way + float(np.ptp(estimate.interval))
    to_close = []
    if wide:
        to_close.append("Raise n and the budget: the bound and the search both get more work.")
        if answer["aside"]:
            to_close.append("Part of the gap may come from the knowledge that the bound sets aside.")
        if declared:
            to_close.append("Write the model as a formula, if it is one.")
    rests_on = ["the margins' quantile functions"]
    if declared:
        rests_on.append("the declaration that the model is monotone")
    elif goal.mean:
        rests_on.append("the mean and variance of any unbounded input")
    return BoundRecord(
        method=answer["method"],
        how=_HOW[answer["method"]],
        rests_on=rests_on,
        uses=answer["uses"],
        sets_aside=answer["aside"],
        cut_short=bool(wide),
        dropped=False,
        to_close=to_close,
    )


def _none(why: str, fix: str, notes: Sequence[str] = (), dropped: bool = False) -> Outer:
    record = BoundRecord(
        method=None, how=why, rests_on=[], uses=[], sets_aside=[], cut_short=False, dropped=dropped, to_close=[fix]
    )
    return Outer(None, notes, details={"bound": record})


def _dropped(why: str, fix: str) -> Outer:
    return _none(why, fix, dropped=True)._replace(cautions=[f"{why} So the outer bound is dropped. {fix}"])


def _unbounded(goal: Goal, declared: bool) -> Outer:
    if not goal.mean:
        why, fix = (
            "The output may be undefined or unbounded on as much as the tail.",
            "Truncate the inputs, or raise n.",
        )
    elif declared:
        why = "For a tail mean, the inputs and the output must be bounded on the harmful side."
        fix = "Truncate the inputs, or write the model as a formula."
    else:
        why, fix = "The tail mean may be infinite: nothing limits what the far tails add to it.", "Truncate the inputs."
    return _none(why, fix, notes=[f"No outer bound. {why}"])
