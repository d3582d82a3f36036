"""The outer bound: a value that no copula can pass. It is a proof, never an estimate.

`outer_bound` needs no search. It bounds a formula, or a trace that real calls agree with, by interval arithmetic, and
any other model by its corners if it is declared monotone. A run calls it before its search, and `reviewed` after it.
"""

import math

import numpy as np

from worstdep.bounds import checks
from worstdep.bounds.attempts import tightest
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure, MonotoneEnclosure
from worstdep.bounds.known import UNCONSTRAINED, UsableConstraints, in_words, usable
from worstdep.bounds.question import NARROW, Proof, Target, target_of
from worstdep.bounds.record import DECLARATION, FORMULA, TRACE, Computed, Outer, advise, worded
from worstdep.bounds.worst_points import worst_points
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.errors import ModelError
from worstdep.models.formula import Formula
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence, Estimate
from worstdep.search import Context, Found
from worstdep.structure.analysis import structure_of

WORK = 20_000  # the default of `wd.bound`, and the most that a run spends before its search
LEAST_CALLS = 80  # for each input and one more. It is a quarter of the least of `rearrange`, which can do without them
_SHARE, _MOST_CALLS = 0.25, 1_000_000  # that a declared model's bound gets: of a run's calls, and in all
_FOR_A_TEST = 1 / 12  # of those calls, for each of the three tests of the declaration
_MOST_PROBES = 2048  # of one such test


def calls_for(problem: Spec, calls: float, least: int) -> tuple[int, int]:
    """How many of a run's `calls` the bound gets before the search, which needs at `least` so many, and after it."""
    formula = structure_of(problem).formula
    most = int(min(_SHARE * calls, calls - least + LEAST_CALLS * (len(problem.names) + 1), _MOST_CALLS))
    if formula is problem.model or (formula is None and problem.directions is None):
        return 0, 0
    if problem.directions is None:
        probes = min(most // 3, checks.PROBES)
        return 2 * probes, probes
    after = max(int(_FOR_A_TEST * most), len(problem.names) + 1)
    return most - after, after


def outer_bound(evaluator: Evaluator, budget: Budget, target: Target) -> Outer:
    """The bound alone."""
    computed = evaluator.recall("outer bound", lambda: _compute(evaluator, budget, target))
    return worded(evaluator.problem, Computed(*computed))


def before_the_search(context: Context, constrained: bool) -> Outer:
    """The bound that a run starts with. A declared model's calls are all spent now. A formula gets at most a quarter
    of its work, since the rest does more once it can be aimed at the search's value, and is often not needed."""
    target = target_of(context.problem, context.sample.n, context.sample.seed)._replace(constrained=constrained)
    if structure_of(context.problem).formula is not None:
        target = target._replace(work=min(target.work // 4, WORK))
    return outer_bound(context.evaluator, context.budget, target)


def reviewed(context: Context, outer: Outer, found: Found, estimate: Estimate, constrained: bool) -> Outer:
    """The bound after a search: tested at its worst copula, tightened if it is far from its value, and dropped if the
    run contradicts it."""
    problem, target = context.problem, _searched_target(context, estimate)._replace(constrained=constrained)

    def review() -> Computed:
        return _tightened(problem, _tested_at(found.dependence, context, outer.computed, target), target)

    computed = Computed(*context.evaluator.recall("reviewed bound", review))
    outer = worded(problem, computed)
    if outer.value is None:
        return outer
    if name := checks.passed_by(context, found, estimate, computed):
        return worded(problem, computed, passed_by=name)
    if target.attained - computed.lower > NARROW * target.increase + estimate.interval[1] - estimate.interval[0]:
        advise(outer, problem, target, found)
    return outer


def after_a_search(context: Context, found: Found, estimate: Estimate) -> Outer:
    """Both stages at once, for a question that has been searched already."""
    before, after = calls_for(context.problem, context.budget.left / _SHARE, 0)
    outer = outer_bound(context.evaluator, context.budget.part(before), _searched_target(context, estimate))
    return reviewed(context.on(context.budget.part(after)), outer, found, estimate, constrained=True)


def _searched_target(context: Context, worst: Estimate) -> Target:
    target, sign = target_of(context.problem, context.sample.n, context.sample.seed), context.problem.risk.sign
    limit = math.inf if worst.verdict in (None, "beyond") else target.limit
    target = target._replace(attained=sign * worst.value, baseline=sign * context.baseline.value, limit=limit)
    return target.aimed_at(target.attained)


def _compute(evaluator: Evaluator, budget: Budget, target: Target) -> Computed:
    """Bounds the formula or the trace. A trace that real calls contradict, or that gives no bound, leaves the
    declaration to try."""
    problem, formula = evaluator.problem, structure_of(evaluator.problem).formula
    if formula is None:
        return _of_a_declaration(evaluator, budget, target)
    if formula is problem.model:
        return _of_a_formula(problem, formula, FORMULA, target)
    calls = budget.left if problem.directions is None else 2 * _FOR_A_TEST * budget.left
    if not checks.trace_agrees(evaluator, formula, calls, target.seed, anywhere=True):
        return _of_a_declaration(evaluator, budget, target)._replace(trace_dropped=True)
    traced = _of_a_formula(problem, formula, TRACE, target)
    if traced.lower > -math.inf or traced.reversed:
        return traced
    declared = _of_a_declaration(evaluator, budget, target)
    return declared if declared.lower > -math.inf else traced


def _of_a_formula(problem: Spec, formula: Formula, source: str, target: Target) -> Computed:
    enclosure = FormulaEnclosure(problem)
    known = _known(problem, enclosure, target)
    is_sharp = not target.is_searched and known == UNCONSTRAINED and _is_a_plain_sum(problem, enclosure, target)
    proof = tightest(enclosure, target, known, only=["sum"] if is_sharp else ())
    computed = _stored(problem, proof, source, target)
    if not is_sharp and not target.is_searched and not target.stop_if_proven:
        points = worst_points(problem, enclosure, target.aimed_at(proof.lower), proof.boxes)
        computed = computed._replace(points=points.tolist())
    directions, side = problem.directions, problem.risk.side
    if directions is None or all(rising == side * directions[j] for j, rising in enclosure.rising.items()):
        return computed
    # This bound does not rest on the declaration, but the user should learn if that is false.
    declaration = checks.Declaration(problem, lambda x: side * np.asarray(formula(x.T)), target.seed)
    noise = declaration.in_the_body(_MOST_PROBES)
    return computed._replace(reversed=declaration.broken_in(noise, declaration.reversals(_MOST_PROBES, target.tail)))


def _is_a_plain_sum(problem: Spec, enclosure: FormulaEnclosure, target: Target) -> bool:
    """Whether the convolution or the comonotone bound is sharp or nearly so, which leaves nothing for a grid."""
    total = structure_of(problem).monotone_sum
    if total is None or any(len(cells.jumps) for cells in enclosure.discretisations.values()):
        return False
    return total.is_concave or not target.mean


def _of_a_declaration(evaluator: Evaluator, budget: Budget, target: Target) -> Computed:
    """Bounds a model from real calls, if it is declared monotone. The far tails are tested last, since the bound on a
    probability says how far out they matter."""
    problem, calls_per_probe = evaluator.problem, len(evaluator.problem.names) + 1
    if problem.directions is None:
        return Computed()
    if budget.left < LEAST_CALLS / 2 * calls_per_probe:
        return Computed(source=DECLARATION)
    count = _probes(problem, _FOR_A_TEST * budget.left, target)
    declaration = checks.Declaration(problem, evaluator.oriented, target.seed)
    try:
        noise = declaration.in_the_body(count)
        enclosure = MonotoneEnclosure(evaluator, budget.part(budget.left - count * calls_per_probe))
        proof = tightest(enclosure, target, _known(problem, enclosure, target))
        tail = target.tail if target.is_searched else target.aimed_at(proof.lower).tail
        broken = declaration.broken_in(noise, declaration.reversals(count, tail), enclosure.reversals)
    except ModelError:
        return Computed(source=DECLARATION, failed=True)
    return _stored(problem, proof, DECLARATION, target)._replace(noise=noise, reversed=broken)


def _probes(problem: Spec, calls: float, target: Target) -> int:
    return max(min(int(calls / (len(problem.names) + 1)), _MOST_PROBES, target.work), 1)


def _known(problem: Spec, enclosure: Enclosure, target: Target) -> UsableConstraints:
    return usable(problem.constraints, enclosure.discretisations) if target.constrained else UNCONSTRAINED


def _stored(problem: Spec, proof: Proof, source: str, target: Target) -> Computed:
    uses, ignores = in_words(problem.constraints, proof.used)
    return Computed(proof.lower, source, proof.method, proof.rests_on, uses, ignores, target.work, corner=proof.corner)


def _tested_at(worst: Dependence, context: Context, computed: Computed, target: Target) -> Computed:
    """Tests the trace or the declaration at points of the worst copula."""
    problem, evaluator, budget = context.problem, context.evaluator, context.budget
    if computed.source == TRACE and (formula := structure_of(problem).formula):
        calls = budget.left if problem.directions is None else budget.left / 4
        if not checks.trace_agrees(evaluator, formula, calls, target.seed, anywhere=False, worst=worst):
            computed = _of_a_declaration(evaluator, budget.rest(0.9), target)._replace(trace_dropped=True)
    if computed.source != DECLARATION or computed.reversed or computed.lower == -math.inf:
        return computed
    declaration = checks.Declaration(problem, evaluator.oriented, target.seed)
    try:
        reversals = declaration.reversals(_probes(problem, budget.left, target), target.tail, worst)
    except ModelError:
        return computed._replace(failed=True)
    return computed._replace(reversed=declaration.broken_in(computed.noise, reversals))


def _tightened(problem: Spec, first: Computed, target: Target) -> Computed:
    """A formula's bound again, with all its work and aimed at the search's value, unless the first is near that.

    The error of a grid falls with about the square root of its work, so what this pass gains tells what is left."""
    if first.source not in (FORMULA, TRACE) or first.work >= target.work or target.met(first.lower):
        return first
    enclosure = FormulaEnclosure(problem)
    coarse = {"corners", "transport"}  # these gain most from more work, so they may overtake the first pass's method
    only = () if first.method in {"range", *coarse} else {first.method, *coarse} - {"outcomes"}
    proof = tightest(enclosure, target, _known(problem, enclosure, target), only)
    if proof.lower <= first.lower:
        return first
    left_to_gain = (proof.lower - first.lower) / (math.sqrt(target.work / first.work) - 1)
    return _stored(problem, proof, first.source, target)._replace(left_to_gain=left_to_gain, reversed=first.reversed)
