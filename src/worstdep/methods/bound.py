"""The outer bound alone, with no search."""

import warnings
from dataclasses import replace
from typing import Any

from worstdep import validate
from worstdep.bounds.evidence import with_evidence
from worstdep.bounds.outer import LEAST_CALLS, WORK, outer_bound
from worstdep.bounds.question import target_of
from worstdep.bounds.uncertain import covering_bound
from worstdep.diagnostics import texts
from worstdep.engine.budget import Budget
from worstdep.engine.session import Execution, Folder, open_evaluator
from worstdep.estimate.check import first_rows
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import MAX_N, MIN_N
from worstdep.problem.problem import Problem, spec_of
from worstdep.problem.risk import read_limit
from worstdep.problem.spec import Spec
from worstdep.results.bound import Bound
from worstdep.results.migrations import upgrade_checkpoint
from worstdep.results.verdict import decide

_DEFAULT_CALLS, _MOST_BY_DEFAULT = 20, 1_000_000  # for each of n, and in all


@with_shared_settings
def bound(
    problem: Problem, *,
    n: int = WORK, seed: int = 0, budget: int | None = None, limit: float | None = None, stop_if_proven: bool = False,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Bound:  # fmt: skip
    """Compute a value of the risk that no copula can pass, under the dependence constraints and with no search.

    Parameters
    ----------
    %(problem)s
    n : int, default 20000
        The effort, as in the methods. A larger one gives a tighter bound, up to 500,000. Every `n` gives a valid one.
    %(seed)s
    budget : int, optional
        The most model calls. A formula needs none, and a traced function 2,000. By default a model that is declared
        monotone gets at most 20 n, or a million.
    limit : float, optional
        The limit to prove, in place of the problem's.
    stop_if_proven : bool, default False
        Whether to return the first bound that proves the limit. That is quicker, but its value may be far from tight.
    %(execution)s

    Returns
    -------
    Bound
        Its `value`, which is None if the model gets no bound; whether the limit is `proven`; and `details`, with the
        keys of a result's ``details["bound"]``.

    Notes
    -----
    A bound that does not prove the limit does not show it to be broken. That takes a search, such as `ladder`, which
    also says how far the bound is from a worst case that is attained.

    `contamination` is ignored here; `ladder` gives the tighter bound that uses it.

    The model must be a formula, a Python function that can be traced, or declared monotone. A trace or a declaration
    is first tested against real calls, in the body of the marginals and far into their tails.

    Examples
    --------
    No dependence takes the 5% quantile of R - S below -1.92.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> found = wd.bound(wd.Problem("R - S", inputs, wd.Quantile(0.05), limit=-2))
    >>> round(found.value, 2), found.proven, found.details["method"]
    (-1.92, True, 'sum')
    """
    spec = spec_of(problem)
    if limit is not None:
        spec = replace(spec, limit=read_limit(limit, spec.risk))
    n, seed = validate.integer(n, "n", MIN_N, MAX_N), validate.integer(seed, "seed", 0, 2**63)
    calls = (
        min(_DEFAULT_CALLS * n, _MOST_BY_DEFAULT)
        if budget is None
        else validate.integer(budget, "budget", _least(spec))
    )
    found, to_warn_of = bound_of(
        spec, n, seed, calls, bool(stop_if_proven), Execution(workers, client, checkpoint, progress)
    )
    for text in to_warn_of:
        warnings.warn(text, stacklevel=2)
    return found


def _least(problem: Spec) -> int:
    return LEAST_CALLS * (len(problem.names) + 1)


def bound_of(
    problem: Spec, n: int, seed: int, calls: int, stop_if_proven: bool, execution: Execution
) -> tuple[Bound, list[str]]:
    """The bound, and its warnings."""
    problem = replace(problem, contamination=None)  # its bound needs a sample, and this one holds without it
    calls, target = max(calls, _least(problem)), target_of(problem, n, seed)._replace(stop_if_proven=stop_if_proven)
    settings = {"name": "bound", "budget": calls, "limit": problem.limit, "stop_if_proven": stop_if_proven}
    first = first_rows(problem, n, seed, "plain")
    with open_evaluator(
        problem, execution, "bound", calls, (settings, n, seed), first, upgrade_checkpoint
    ) as evaluator:
        budget = Budget(evaluator, calls)
        outer = outer_bound(evaluator, budget.share(0.5 if problem.uncertain else 1), target)
        outer = (
            covering_bound(evaluator, budget.rest(), outer, n, seed)
            if problem.uncertain
            else with_evidence(problem, outer)
        )
    proven = decide(problem.risk.sign, problem.limit, [], outer.value, one_copula=False).proven
    return Bound(outer.value, proven, outer.details["bound"], problem.limit, evaluator.calls), texts(outer.diagnostics)
