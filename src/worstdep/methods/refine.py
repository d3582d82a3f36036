"""The public function of vines/refine.py."""

from typing import Any

from worstdep.engine.session import Folder
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.results.result import Result
from worstdep.vines.refine import plan


@with_shared_settings
def refine(
    problem: Problem, *,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Find the worst vine, by tuning all its pairs together.

    Parameters
    ----------
    %(problem)s
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, with the `n` of the baseline and the `n` of the final check. By default about 170 n. A
        smaller one tunes fewer pairs.
    %(sampler)s
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        Its `details["contributions"]` says by how much each pair worsens the risk.

    Notes
    -----
    It screens each pair and family alone, tunes the taus of up to 120 pairs with CMA-ES [1]_, and then removes the
    pairs that hardly matter. It can only break a limit: another copula can be far worse.

    References
    ----------
    .. [1] N. Hansen (2016). The CMA evolution strategy: a tutorial. arXiv:1604.00772.

    Examples
    --------
    The worst Gaussian copula gives the weakest part the highest load.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Quantile(0.05))
    >>> result = wd.refine(problem, n=10_000, budget=200_000)
    >>> round(result.tau_matrix[0][1])
    -1
    """
    return solve("refine", plan, **locals())
