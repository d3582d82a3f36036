"""The search of `couple`: the worst vine, the worst copula of all, and then routes that satisfy the constraints."""

from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.methods import long_sum, rearrange
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence
from worstdep.search import Context, Found, Plan
from worstdep.transport.attempts import Attempt, trial
from worstdep.transport.multistart import Starts
from worstdep.transport.routes import couple_search
from worstdep.vines import corner, refine
from worstdep.vines.rungs import has_tuned_vines, has_vines, refine_until_converged

DEFAULT_SAMPLES = 400  # the default budget, in samples of n
VINE = "worst vine"
# Shares of the calls beyond the least. The routes get what these leave.
_VINES = 0.2
_VINES_AS_A_START = 0.05  # with no constraints, the search of all copulas goes on from the worst vine
_TRIAL = 0.05  # measuring the worst vine on fresh points, to compare it with other copulas
_RELAXED = 0.35  # the search that ignores the constraints


def search_under_constraints(context: Context, vine: Attempt | None, relaxed: Starts) -> Found:
    """`relaxed` is the search that ignores the constraints."""
    found = couple_search(context, vine, relaxed)
    if vine and isinstance(vine.dependence, Vine):
        found.vine = vine.dependence
    return found


def the_one_copula(context: Context) -> Found:
    """Where the constraints leave nothing to search."""
    baseline, loss = context.problem.space.baseline, context.problem.risk.sign * context.baseline.value
    return Found(baseline, loss, {"one_copula": True}, vine=baseline)


def _search(context: Context) -> Found:
    """The worst vine, the search that ignores the constraints, and then the routes that satisfy them."""
    problem, budget = context.problem, context.budget
    if problem.space.is_one_copula:
        return the_one_copula(context)
    spare = budget.total - _least_calls(problem, context.sample.n)
    vine = _worst_vine(context, spare)
    starts = [vine.dependence] if vine and has_vines(problem) and isinstance(vine.dependence, Vine) else []

    def all_copulas() -> Found:
        calls = rearrange.least_calls(problem) + _RELAXED * spare if problem.constraints.anything else budget.left
        relaxed = rearrange.search_all_copulas(context.with_calls(min(calls, budget.left)))
        return search_under_constraints(context.on(budget.rest()), vine, relaxed)

    if problem.constraints.anything:
        return all_copulas()
    found = long_sum.worst_copula(context.on(budget.rest()), all_copulas)
    found.vine = found.vine or next(iter(starts), None)
    return found


def _worst_vine(context: Context, spare: float) -> Attempt | None:
    """None if no vine is known to satisfy the constraints."""
    problem, n = context.problem, context.sample.n
    if not has_vines(problem):
        baseline = Attempt(VINE, problem.space.baseline, problem.risk.sign * context.baseline.value, 0)
        return baseline if problem.space.baseline_allowed else None
    share = _VINES if problem.constraints.anything else _VINES_AS_A_START
    own = context.with_calls(_least_for_a_vine(problem, n) + share * spare)

    def measured(vine: Dependence, calls: float) -> Attempt:
        """A vine must not win by the luck of its sample against a copula whose value is exact."""
        loss = problem.risk.sign * problem.risk.least_severe(trial(context, vine, calls).interval)
        return Attempt(VINE, vine, loss, context.evaluator.calls)

    if not has_tuned_vines(problem):
        return measured(corner.harmful_corner(own), max(_TRIAL * spare, own.budget.left))
    found = refine_until_converged(own)
    if _TRIAL * spare >= n / 10:
        return measured(found.dependence, _TRIAL * spare)
    return Attempt(VINE, found.dependence, found.loss, context.evaluator.calls)


def _least_for_a_vine(problem: Spec, n: int) -> int:
    if has_tuned_vines(problem):
        return refine.least_calls(problem, n)
    return corner.least_calls(problem) + n if has_vines(problem) else 0


def _least_calls(problem: Spec, n: int) -> int:
    return rearrange.least_calls(problem) + _least_for_a_vine(problem, n)


def plan(problem: Spec, n: int) -> Plan:
    if problem.constraints.bounds and problem.constraints.bounds_on == "edges":
        raise InputError(
            "dependence.bounds_on: edges speaks of vines alone, and couple searches all copulas. Use method=refine "
            "or ladder, or set bounds_on: ordinary."
        )
    least = _least_calls(problem, n)
    return Plan(_search, least, least + DEFAULT_SAMPLES * n, takes_all=True, bounded=True, exhaustive=True)
