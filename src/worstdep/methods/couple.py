"""The worst copula of any kind that satisfies the constraints."""

from typing import Any

from worstdep.copulas.vine import Vine
from worstdep.engine.session import Execution, Folder
from worstdep.errors import InputError
from worstdep.methods import long_sum, rearrange
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.result import Result
from worstdep.search import Context, Found, Plan
from worstdep.transport.attempts import Attempt, trial
from worstdep.transport.multistart import Starts
from worstdep.transport.routes import couple_search
from worstdep.vines import refine
from worstdep.vines.rungs import has_vines, refine_until_converged

DEFAULT_SAMPLES = 400  # the default budget, in samples of n
VINE = "worst vine"
# Shares of the calls beyond the least. The routes get what these leave.
_VINES = 0.2
_VINES_AS_A_START = 0.05  # with no constraints, the search of all copulas goes on from the worst vine
_TRIAL = 0.05  # measuring the worst vine on fresh points, to compare it with other copulas
_RELAXED = 0.35  # the search that ignores the constraints


@with_shared_settings
def couple(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Find the worst copula of any kind that satisfies the constraints of the dependence.

    Parameters
    ----------
    %(problem)s
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, with the `n` of the baseline and the `n` of the final check. By default about 400 n.
    %(sampler)s
    %(estimator)s
    %(execution)s

    Returns
    -------
    Result
        Its copula has exact marginals and known pairs, and keeps bounds on correlations to within 0.005. `vine` is
        the worst vine.

    Notes
    -----
    The search splits the problem along its failure modes and along the constraints, into problems of `rearrange`'s
    kind. It may cover only part of the copulas that are allowed: each split leaves some of them out, and sizes are
    capped. The notes say what was left out.
    A model that is a formula, or is declared monotone, also gets an outer bound.

    Examples
    --------
    A correlation near 0 does not protect the tail: the worst case is -1.92, as with no constraints.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> known = {"bounds": [{"pair": ["R", "S"], "spearman": [-0.1, 0.1]}]}
    >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Quantile(0.05), dependence=known)
    >>> round(wd.couple(problem, n=10_000, budget=300_000).value, 1)
    -1.9
    """
    settings = {"n": n, "seed": seed, "budget": budget, "sampler": sampler, "estimator": estimator}
    return solve(problem, "couple", plan, settings, Execution(workers, client, checkpoint, progress))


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
    found = refine_until_converged(context.with_calls(refine.least_calls(problem, n) + share * spare))
    loss = found.loss
    if _TRIAL * spare >= n / 10:
        loss = problem.risk.sign * trial(context, found.dependence, _TRIAL * spare).value
    return Attempt(VINE, found.dependence, loss, context.evaluator.calls)


def _least_calls(problem: Spec, n: int) -> int:
    return rearrange.least_calls(problem) + (refine.least_calls(problem, n) if has_vines(problem) else 0)


def plan(problem: Spec, n: int) -> Plan:
    if problem.constraints.bounds and problem.constraints.bounds_on == "edges":
        raise InputError(
            "dependence.bounds_on: edges speaks of vines alone, and couple searches all copulas. Use method=refine "
            "or ladder, or set bounds_on: ordinary."
        )
    least = _least_calls(problem, n)
    return Plan(_search, least, least + DEFAULT_SAMPLES * n, takes_all=True, bounded=True)
