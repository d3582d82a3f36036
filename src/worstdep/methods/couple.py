"""The worst copula of any kind that satisfies the constraints."""

from typing import Any

from worstdep.engine.session import Folder
from worstdep.methods import constrained, contamination
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.result import Result
from worstdep.search import Plan


@with_shared_settings
def couple(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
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
    %(n_check)s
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
    return solve("couple", plan, **locals())


def plan(problem: Spec, n: int) -> Plan:
    return (constrained if problem.contamination is None else contamination).plan(problem, n)
