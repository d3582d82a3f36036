"""Eq. 2 of the paper: the worst case over all copulas, with model calls only."""

from typing import Any

from worstdep.engine.session import Folder
from worstdep.methods import long_sum
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.result import Result
from worstdep.search import Context, Found, Plan
from worstdep.transport import rearrangement
from worstdep.transport.attempts import Attempt, conclude
from worstdep.transport.multistart import Starts, multistart
from worstdep.transport.objective import Objective

DEFAULT_SAMPLES = 150  # the default budget, in samples of n


@with_shared_settings
def rearrange(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Find the worst copula of any kind, ignoring the dependence constraints.

    Parameters
    ----------
    %(problem)s
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, with the `n` of the baseline and the `n` of the final check. By default at most 150 n.
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        Its `details["honours"]` tells whether the copula happens to satisfy the constraints, and
        `details["settling"]` how the value moved with effort.

    Notes
    -----
    This is a multi-marginal optimal transport problem. Each marginal is cut into cells, and the harmful share of the
    probability is gathered in boxes of one cell per input. The boxes are found by column generation [1]_, or by
    rearrangement [2]_. The value is attained, so the true worst case is at least that bad. A model that is a formula,
    or is declared monotone, also gets an outer bound.

    References
    ----------
    .. [1] G. Friesecke, A. S. Schulz and D. Vögler (2022). Genetic column generation: fast computation of
       high-dimensional multimarginal optimal transport problems. SIAM Journal on Scientific Computing 44(3).
    .. [2] P. Embrechts, G. Puccetti and L. Rüschendorf (2013). Model uncertainty and VaR aggregation. Journal of
       Banking & Finance 37(8), 2750-2764.

    Examples
    --------
    The value and the outer bound enclose the worst case, -1.92, and so prove a limit of -2.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> monotone = {"R": "increasing", "S": "decreasing"}
    >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Quantile(0.05), limit=-2, monotone=monotone)
    >>> result = wd.rearrange(problem, n=10_000, budget=200_000)
    >>> round(result.value, 1), round(result.outer_bound, 1), result.proven
    (-1.9, -1.9, True)
    """
    return solve("rearrange", plan, **locals())


def search_all_copulas(context: Context) -> Starts:
    return multistart(Objective.over(context), context.budget)


def any_copula(context: Context) -> Found:
    """Where no search under constraints follows, which would need the general search's starts."""
    found = long_sum.worst_copula(context, lambda: _concluded(search_all_copulas(context.on(context.budget.rest()))))
    return _beside_constraints(context.problem, found)


def worst_of_all(search: Starts) -> Found:
    return _beside_constraints(search.objective.problem, _concluded(search))


def _concluded(search: Starts) -> Found:
    context, problem = search.objective.context, search.objective.problem
    baseline = Attempt("baseline", problem.space.baseline, problem.risk.sign * context.baseline.value, 0)
    return conclude(search.objective, search.exploration, [*search.attempts, baseline])


def _beside_constraints(problem: Spec, found: Found) -> Found:
    breaks = problem.broken_by(found.dependence)
    found.details |= {"boxes": found.details.get("boxes", 0), "honours": not breaks, "breaks": breaks}
    if breaks:
        found.notes.append('The value under "Any copula" ignores the dependence constraints.')
    if found.dependence is problem.space.baseline:
        found.notes.append("No copula worse than the baseline was found, so the baseline stands in for it.")
    return found


def least_calls(problem: Spec) -> int:
    return rearrangement.least_calls(len(problem.names))


def plan(problem: Spec, n: int) -> Plan:
    return Plan(
        any_copula,
        least_calls(problem),
        DEFAULT_SAMPLES * n,
        takes_all=True,
        bounded=True,
        exhaustive=True,
        constrained=False,
        has_sampler=False,
    )
