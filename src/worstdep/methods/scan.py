"""The public function of vines/scan.py."""

from collections.abc import Sequence
from typing import Any

from worstdep.engine.session import Folder
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.results.result import Result
from worstdep.vines.scan import plan


@with_shared_settings
def scan(
    problem: Problem, *,
    pair: Sequence[str] | None = None, points: int = 41,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Measure the risk against the Kendall's tau of one pair, for each family.

    Parameters
    ----------
    %(problem)s
    pair : pair of str, optional
        The two inputs. By default the first pair that is not known.
    points : int, default 41
        The number of taus, evenly spread over the range that is allowed.
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, with the `n` of the baseline and the `n` of the final check. A small one gives fewer
        points. By default there is no cap.
    %(sampler)s
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        It holds the worst point. `details["grids"]` has a curve for each family, which `plot` draws.

    Notes
    -----
    All other pairs stay as in the baseline, unless their bounds forbid that. It can only break a limit:
    another copula can be far worse.

    Examples
    --------
    The 5% quantile of R - S is 2 - 2 * 1.64 at tau = -1, and 2 at tau = 1.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Quantile(0.05))
    >>> (curve,) = wd.scan(problem, points=3, n=10_000).details["grids"]
    >>> [round(value, 1) for value in curve["values"]]
    [-1.3, -0.3, 2.0]
    """
    return solve("scan", plan, **locals())
