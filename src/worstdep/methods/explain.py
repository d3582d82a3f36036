"""After the worst case: how far it is from the assumed copula, and what would save the design."""

from typing import Any

from worstdep.diagnostics import Diagnostic
from worstdep.engine.session import Folder
from worstdep.methods import couple
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.explanation import independence
from worstdep.methods.explanation.best import best_case
from worstdep.methods.explanation.break_even import break_even
from worstdep.methods.inquiry import Inquiry, Worst
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.result import Estimate, Result
from worstdep.search import Context, Extras, Found, Plan

DEFAULT_SAMPLES, MOST_BY_DEFAULT = 1200, 120_000_000  # the calls after `couple`: in samples of n, and in all
_LEAST_CALLS, _LEAST_PER_INPUT = 150_000, 5000  # enough to screen, with a few hundred points to a sample
_BREAK_EVEN, _BEST, _RANKING = 0.35, 0.06, 0.42  # shares of those calls; the shortest list gets the rest


@with_shared_settings
def explain(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Find how wrong the assumed copula must be to break the limit, and whose independence would save it.

    Parameters
    ----------
    %(problem)s
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls. By default those of `couple`, and at most 1200 n or 120 million more.
    %(sampler)s
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        Its value, bound and verdict are those of `couple`. Its `details` also hold:

        - "break_even": the least "share" of all cases in which another dependence breaks the limit, and the
          "proven_share" below which none does; the least change of all open "correlation" parameters that breaks it;
          and the "pair" that does so alone, by the change "pair_correlation". Each is 0 if the assumed copula breaks
          the limit, and None if nothing found does.
        - "if_independent": for each input, the worst case if it were independent of all others. None where that
          contradicts the constraints.
        - "enough": a shortest list found of such inputs with which the limit is no longer broken, or None. It is
          sufficient only if ``details["defence"]["proven"]``, and else just the best candidate.
        - "best": the least severe value found, for a quantile or a probability.
        - "left_out": what the budget, or the number of inputs, did not allow.

    Notes
    -----
    Each number is attained by a copula, and measured on fresh points. Only "proven_share" and
    ``details["defence"]["proven"]`` come from an outer bound.

    Examples
    --------
    R - S fails in 7.9% of all cases if the two are independent. A correlation of -0.22 takes that past 10%.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem("R - S", inputs, wd.Probability(0), limit=0.1)
    >>> found = wd.explain(problem, n=5000, budget=2_000_000).details["break_even"]
    >>> round(found["share"], 1), round(found["pair_correlation"], 1)
    (0.1, -0.2)
    """
    return solve("explain", plan, **locals())


def _explain(context: Context, found: Found, estimate: Estimate, bound: float | None) -> list[Diagnostic]:
    problem, budget, names = context.problem, context.budget, context.problem.names
    inquiry, worst = Inquiry(context), Worst(found.dependence, estimate, searched=True)

    distances = break_even(inquiry.on(budget.share(_BREAK_EVEN)), worst, found.vine, bound)
    best = best_case(inquiry.on(budget.share(_BEST)), [problem.assumed or found.dependence])

    what_if = independence.WhatIf(inquiry, worst, [found.vine] if found.vine else [])
    alone = independence.each_alone(what_if, _RANKING / (1 - _BREAK_EVEN - _BEST) * budget.left)
    ranking = independence.ranked(what_if, alone)
    order = [names.index(row["input"]) for row in ranking]
    enough = None
    if problem.limit is not None:  # a list that is proven, or else the best candidate
        enough = independence.shortest_list(what_if, order, by_proof=False)
        if enough and bound is not None and not independence.defence(what_if, enough)["proven"]:
            enough = independence.shortest_list(what_if, order, by_proof=True) or enough

    found.details |= {
        "break_even": distances,
        "if_independent": {
            name: None if j in what_if.impossible else alone.get(j, worst).estimate.value
            for j, name in enumerate(names)
        },
        "ranking": ranking,
        "enough": None if enough is None else [names[j] for j in enough],
        "defence": independence.defence(what_if, enough) if enough else None,
        "best": best and best["value"],
        "best_case": best,
        "left_out": inquiry.left_out,
    }
    if inquiry.breaking and inquiry.verdict(estimate) != "beyond":
        text = f"The main search missed a dependence that breaks the limit: {inquiry.breaking[0]} found one. Raise n."
        return [Diagnostic("missed_a_break", text, blocks=False)]
    return []


def plan(problem: Spec, n: int) -> Plan:
    least = _LEAST_CALLS + _LEAST_PER_INPUT * len(problem.names)
    return couple.plan(problem, n)._replace(
        extras=Extras(_explain, least, least + min(DEFAULT_SAMPLES * n, MOST_BY_DEFAULT))
    )
