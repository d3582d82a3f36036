"""The outer bound: a value that no copula can pass. It is a proof, never an estimate.

`outer_bound` needs no search. It bounds a formula, or a trace that real calls agree with, by interval arithmetic, and
any other model by its corners if it is declared monotone. A run calls it before its search, and `reviewed` after it.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds import advice, checks
from worstdep.bounds.attempts import FEW_INPUTS, Proof, tightest
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure, MonotoneEnclosure
from worstdep.bounds.goal import MOST_WORK, NARROW, Target, target_of
from worstdep.bounds.known import PEARSON, UNCONSTRAINED, UsableConstraints, in_words, usable
from worstdep.bounds.worst_points import worst_points
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.errors import ModelError
from worstdep.models.formula import Formula
from worstdep.problem.spec import Spec
from worstdep.results.bound import BoundRecord
from worstdep.results.result import Dependence, Estimate
from worstdep.search import Context, Found
from worstdep.structure.analysis import structure_of

WORK = 20_000  # the default of `wd.bound`, and the most that a run spends before its search
LEAST_CALLS = 80  # for each input and one more. It is a quarter of the least of `rearrange`, which can do without them
_SHARE, _MOST_CALLS = 0.25, 1_000_000  # that a declared model's bound gets: of a run's calls, and in all
_FOR_A_TEST = 1 / 12  # of those calls, for each of the three tests of the declaration
_MOST_PROBES, _MOST_IN_THE_BODY = 2048, 256  # of one such test
_FORMULA, _TRACE, _DECLARATION = "formula", "trace", "declaration"


class _Computed(NamedTuple):
    """A bound before it is put into words, as a checkpoint keeps it."""

    lower: float = -math.inf
    source: str = ""  # what was bounded: _FORMULA, _TRACE, _DECLARATION, or nothing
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


class Outer(NamedTuple):
    value: float | None
    notes: Sequence[str] = ()
    diagnostics: Sequence[Diagnostic] = ()
    details: Mapping[str, Any] = {}
    computed: _Computed = _Computed()

    @property
    def points(self) -> Array | None:
        """The (d, k) uniforms of points where the bound puts its worst case. Only a formula or a trace has them."""
        points = np.array(self.computed.points)
        return points if points.size else None


def calls_for(problem: Spec, calls: float, least: int) -> tuple[int, int]:
    """How many of a run's `calls` the bound gets before the search, which needs at `least` so many, and after it."""
    structure = structure_of(problem)
    most = int(min(_SHARE * calls, calls - least + LEAST_CALLS * (len(problem.names) + 1), _MOST_CALLS))
    if structure.formula is problem.model or (structure.formula is None and problem.directions is None):
        return 0, 0
    if problem.directions is None:
        probes = min(most // 3, checks.PROBES)
        return 2 * probes, probes
    after = max(int(_FOR_A_TEST * most), len(problem.names) + 1)
    return most - after, after


def outer_bound(evaluator: Evaluator, budget: Budget, target: Target, informed: bool = True) -> Outer:
    """The bound alone. Unless it is `informed`, it ignores the constraints and holds for all copulas."""
    computed = _Computed(*evaluator.recall("outer bound", lambda: _compute(evaluator, budget, target, informed)))
    return _worded(evaluator.problem, computed, target)


def before_the_search(context: Context, informed: bool) -> Outer:
    """A formula gets at most a quarter of its work now, since the rest does more once it can be aimed at the search's
    value, and is often not needed. A declared model's calls are all spent now."""
    target = target_of(context.problem, context.sample.n, context.sample.seed)
    if structure_of(context.problem).formula is not None:
        target = target._replace(work=min(target.work // 4, WORK))
    return outer_bound(context.evaluator, context.budget, target, informed)


def reviewed(context: Context, outer: Outer, found: Found, estimate: Estimate, informed: bool) -> Outer:
    """The bound after a search: tested at its worst copula, tightened if it is far from its value, and dropped if the
    run contradicts it."""
    problem, target = context.problem, _searched_target(context, estimate)

    def review() -> _Computed:
        tested = _tested_at(found.dependence, context, outer.computed, target, informed)
        return _tightened(problem, tested, target, informed)

    computed = _Computed(*context.evaluator.recall("reviewed bound", review))
    outer, declared = _worded(problem, computed, target), computed.source == _DECLARATION
    if outer.value is None:
        return outer
    if passer := checks.passed_by(context, found, estimate, computed.lower, declared, not computed.uses):
        suspect = "the model is monotone" if declared else "the marginals' quantile functions are right"
        return _dropped(f"{passer.capitalize()} passes the outer bound.", f"Check that {suspect}.")
    if target.attained - computed.lower > NARROW * target.increase + estimate.interval[1] - estimate.interval[0]:
        gap = _gap(problem, computed, target, found, informed)
        outer.details["bound"]["cut_short"] = gap.more_work_helps
        outer.details["bound"]["to_close"] = _untraced(problem, computed) + advice.to_close(gap)
    return outer


def after_a_search(context: Context, found: Found, estimate: Estimate) -> Outer:
    """Both stages at once, for a question that has been searched already."""
    before, after = calls_for(context.problem, context.budget.left / _SHARE, 0)
    outer = outer_bound(context.evaluator, context.budget.part(before), _searched_target(context, estimate))
    return reviewed(context.on(context.budget.part(after)), outer, found, estimate, informed=True)


def _searched_target(context: Context, estimate: Estimate) -> Target:
    target = target_of(context.problem, context.sample.n, context.sample.seed)
    return target.after_search(context.problem.risk.sign, context.baseline, estimate)


def _compute(evaluator: Evaluator, budget: Budget, target: Target, informed: bool) -> _Computed:
    """A trace that real calls contradict, or that gives no bound, leaves the declaration to try."""
    problem, structure = evaluator.problem, structure_of(evaluator.problem)
    formula, computed = structure.formula, _Computed()
    if formula is not None and structure.is_traced:
        calls = budget.left if problem.directions is None else 2 * _FOR_A_TEST * budget.left
        if not checks.trace_agrees(evaluator, formula, calls, target.seed, anywhere=True):
            formula, computed = None, _Computed(trace_dropped=True)
    if formula is not None:
        computed = _of_a_formula(problem, formula, target, informed)
    if computed.lower > -math.inf or computed.source == _FORMULA or computed.reversed or problem.directions is None:
        return computed
    declared = _of_a_declaration(evaluator, budget.rest(), target, informed)
    if computed.source and declared.lower == -math.inf:
        return computed
    return declared._replace(trace_dropped=computed.trace_dropped)


def _of_a_formula(problem: Spec, formula: Formula, target: Target, informed: bool) -> _Computed:
    enclosure = FormulaEnclosure(problem)
    broken = _reversed_in_a_formula(problem, formula, enclosure, target)
    known = _known(problem, enclosure, informed)
    is_sharp = not target.is_searched and known == UNCONSTRAINED and _is_a_plain_sum(problem, enclosure, target)
    proof = tightest(enclosure, target, known, only=["sum"] if is_sharp else ())
    computed = _stored(problem, proof, _FORMULA if formula is problem.model else _TRACE, target)
    if not is_sharp and not target.is_searched and not target.stop_if_proven:
        points = worst_points(problem, enclosure, target.aimed_at(proof.lower), proof.boxes)
        computed = computed._replace(points=points.tolist())
    return computed._replace(reversed=broken)


def _is_a_plain_sum(problem: Spec, enclosure: FormulaEnclosure, target: Target) -> bool:
    """Whether the convolution or the comonotone bound is sharp or nearly so, which leaves nothing for a grid."""
    total = structure_of(problem).monotone_sum
    if total is None or any(len(discretisation.jumps) for discretisation in enclosure.discretisations.values()):
        return False
    return total.is_concave or not target.mean


def _reversed_in_a_formula(problem: Spec, formula: Formula, enclosure: FormulaEnclosure, target: Target) -> list[str]:
    """No bound on a formula rests on a declaration, but the user should learn that it is false."""
    directions, side = problem.directions, problem.risk.side
    if directions is None or all(rising == side * directions[j] for j, rising in enclosure.rising.items()):
        return []
    declaration = checks.Declaration(problem, lambda x: side * np.asarray(formula(x.T)), target.seed)
    noise = declaration.in_the_body(_MOST_IN_THE_BODY)
    return declaration.broken_in(noise, declaration.reversals(_MOST_PROBES, target.tail))


def _of_a_declaration(evaluator: Evaluator, budget: Budget, target: Target, informed: bool) -> _Computed:
    """The far tails are tested last, since the bound on a probability says how far out they matter."""
    problem = evaluator.problem
    calls_per_probe = len(problem.names) + 1
    if budget.left < LEAST_CALLS / 2 * calls_per_probe:
        return _Computed(source=_DECLARATION)
    count = _probes(problem, _FOR_A_TEST * budget.left, target)
    declaration = checks.Declaration(problem, evaluator.oriented, target.seed)
    try:
        noise = declaration.in_the_body(min(count, _MOST_IN_THE_BODY))
        enclosure = MonotoneEnclosure(evaluator, budget.part(budget.left - count * calls_per_probe))
        proof = tightest(enclosure, target, _known(problem, enclosure, informed))
        tail = target.tail if target.is_searched else target.aimed_at(proof.lower).tail
        broken = declaration.broken_in(noise, declaration.reversals(count, tail), enclosure.reversals)
    except ModelError:
        return _Computed(source=_DECLARATION, failed=True)
    return _stored(problem, proof, _DECLARATION, target)._replace(noise=noise, reversed=broken)


def _probes(problem: Spec, calls: float, target: Target) -> int:
    return max(min(int(calls / (len(problem.names) + 1)), _MOST_PROBES, target.work), 1)


def _known(problem: Spec, enclosure: Enclosure, informed: bool) -> UsableConstraints:
    return usable(problem.constraints, enclosure.discretisations) if informed else UNCONSTRAINED


def _stored(problem: Spec, proof: Proof, source: str, target: Target) -> _Computed:
    uses, ignores = in_words(problem.constraints, proof.used)
    return _Computed(proof.lower, source, proof.method, proof.rests_on, uses, ignores, target.work)


def _tested_at(worst: Dependence, context: Context, computed: _Computed, target: Target, informed: bool) -> _Computed:
    """Tests the trace or the declaration at points of the worst copula."""
    problem, evaluator, budget = context.problem, context.evaluator, context.budget
    formula = structure_of(problem).formula
    if computed.source == _TRACE and formula is not None:
        calls = budget.left if problem.directions is None else budget.left / 4
        if checks.trace_agrees(evaluator, formula, calls, target.seed, anywhere=False, worst=worst):
            return computed
        computed = _Computed(trace_dropped=True)
        if problem.directions is not None:
            computed = _of_a_declaration(evaluator, budget.rest(0.9), target, informed)._replace(trace_dropped=True)
    if computed.source != _DECLARATION or computed.reversed or computed.lower == -math.inf:
        return computed
    declaration = checks.Declaration(problem, evaluator.oriented, target.seed)
    try:
        reversals = declaration.reversals(_probes(problem, budget.left, target), target.tail, worst)
    except ModelError:
        return computed._replace(failed=True)
    return computed._replace(reversed=declaration.broken_in(computed.noise, reversals))


def _tightened(problem: Spec, first: _Computed, target: Target, informed: bool) -> _Computed:
    """A formula's bound again, with all its work and aimed at the search's value, unless the first is near that.

    The error of a grid falls with about the square root of its work, so what this pass gains tells what is left."""
    if first.source not in (_FORMULA, _TRACE):
        return first
    if first.work >= target.work or target.met(first.lower):
        return first
    enclosure = FormulaEnclosure(problem)
    coarse = {"corners", "transport"}  # these gain most from more work, so they may overtake the first pass's method
    only = () if first.method in {"range", *coarse} else {first.method, *coarse} - {"outcomes"}
    proof = tightest(enclosure, target, _known(problem, enclosure, informed), only)
    if proof.lower <= first.lower:
        return first
    left_to_gain = (proof.lower - first.lower) / (math.sqrt(target.work / first.work) - 1)
    return _stored(problem, proof, first.source, target)._replace(left_to_gain=left_to_gain, reversed=first.reversed)


def _gap(problem: Spec, computed: _Computed, target: Target, found: Found, informed: bool) -> advice.Gap:
    declared, width = computed.source == _DECLARATION, target.attained - computed.lower
    inputs = sum(not marginal.constant for marginal in problem.marginals)
    is_short_of_work = inputs <= FEW_INPUTS if declared else computed.left_to_gain > advice.WORTHWHILE * width
    is_proven = problem.limit is not None and problem.risk.sign * problem.limit < computed.lower
    return advice.Gap(
        method=computed.method,
        inputs=inputs,
        declared=declared,
        more_work_helps=is_short_of_work and target.work < MOST_WORK and not is_proven,
        search_may_gain=advice.search_may_gain(found, problem.risk.sign, target.attained, computed.lower),
        grouped_tail=bool(problem.constraints.groups and computed.uses) and not target.mean,
        ignored=computed.ignores if informed else (),
    )


def _worded(problem: Spec, computed: _Computed, target: Target) -> Outer:
    """The bound with its record, or the reason why there is none."""
    diagnostics = []
    if computed.trace_dropped:
        text = "The model was traced as a formula, but real calls gave other outputs. So no proof rests on the trace."
        diagnostics.append(Diagnostic("trace_dropped", text, blocks=False))
    reversal = f"The model was seen to move against its declaration in {', '.join(computed.reversed)}."
    declared = computed.source == _DECLARATION
    if computed.reversed and not declared:
        text = f"{reversal} Correct or remove monotone. An outer bound on a formula does not rest on it."
        diagnostics.append(Diagnostic("not_monotone", text, blocks=False))

    if not computed.source:
        outer = _none(*advice.BLACK_BOX)._replace(notes=())
    elif computed.failed:
        outer = _none(*advice.FAILED)
    elif computed.reversed and declared:
        outer = _dropped(reversal, "Correct or remove monotone.")
    elif computed.lower == -math.inf:
        outer = _none(*advice.why_unbounded(target.mean, declared))
    else:
        outer = _proven(problem, computed)

    if stopped_by := _stopped_by(problem, computed):
        outer.details["bound"]["trace_stopped_by"] = stopped_by
    if outer.value is None:
        outer.details["bound"]["to_close"][:0] = _untraced(problem, computed)
    return outer._replace(diagnostics=[*outer.diagnostics, *diagnostics], computed=computed)


def _stopped_by(problem: Spec, computed: _Computed) -> str:
    if computed.trace_dropped:
        return "real calls that gave other outputs than the trace"
    return structure_of(problem).stopped_by


def _untraced(problem: Spec, computed: _Computed) -> list[str]:
    stopped_by = _stopped_by(problem, computed)
    return [f"The model could not be traced, because of {stopped_by}."] if stopped_by else []


def _proven(problem: Spec, computed: _Computed) -> Outer:
    rests_on = ["the marginals' quantile functions", *computed.rests_on]
    if PEARSON in computed.uses:
        rests_on.append("the marginals' means and variances")
    if computed.source == _DECLARATION:
        rests_on.append("the declaration that the model is monotone")
    if computed.source == _TRACE:
        rests_on.append("the trace of the Python function, which real calls bore out")
    record = BoundRecord(
        method=computed.method,
        how=advice.HOW[computed.method],
        rests_on=rests_on,
        uses=list(computed.uses),
        sets_aside=list(computed.ignores),
        cut_short=False,
        dropped=False,
        to_close=[],
    )
    ignored = " and ".join(computed.ignores)
    notes = [f"The outer bound ignores {ignored}, so it may be conservative."] if ignored else []
    return Outer(problem.risk.sign * computed.lower + 0.0, notes, details={"bound": record})


def _none(why: str, fix: str) -> Outer:
    record = BoundRecord(
        method=None, how=why, rests_on=[], uses=[], sets_aside=[], cut_short=False, dropped=False, to_close=[fix]
    )
    return Outer(None, [f"No outer bound. {why}"], details={"bound": record})


def _dropped(why: str, fix: str) -> Outer:
    outer = _none(why, fix)
    outer.details["bound"]["dropped"] = True
    diagnostic = Diagnostic("bound_dropped", f"{why} So the outer bound is dropped. {fix}", blocks=False)
    return outer._replace(notes=(), diagnostics=[diagnostic])
