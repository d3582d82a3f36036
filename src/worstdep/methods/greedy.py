"""The public function of vines/greedy.py."""

from collections.abc import Sequence
from typing import Any

from worstdep.engine.session import Folder
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.results.result import Result
from worstdep.vines.greedy import plan


@with_shared_settings
def greedy(
    problem: Problem, *,
    points: int | Sequence[int] = 25, iterations: int = 4, design: str = "lhs",
    drop: bool = False, stop: str = "significant",
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Build a harmful vine one pair at a time: Algorithm 2 of [1]_.

    Parameters
    ----------
    %(problem)s
    points : int or sequence of int, default 25
        Iteration k, from 0, tries each remaining pair and family on a grid of ``points * (k + 1)**2`` vines. A
        sequence gives the size of each iteration's grids.
    iterations : int, default 4
        The most iterations. Each adds one pair.
    design : {"lhs", "regular", "random", "corners"}, default "lhs"
        How a grid's taus are chosen, as in `grid`. "corners" tries only independence and the Frechet-Hoeffding bounds.
    drop : bool, default False
        Whether to remove a pair that later ones have made useless.
    stop : {"significant", "paper"}, default "significant"
        "paper" stops once an iteration finds nothing worse on the shared sample, as Algorithm 2 is printed.
        "significant" also stops if the gain is under three standard errors, in a paired test on a fresh sample.
    %(n)s
    %(seed)s
    budget : int, optional
        The most model calls, with the `n` of the baseline and the `n` of the final check. An iteration that it
        cannot pay for in full is not made. By default there is no cap.
    %(sampler)s
    %(estimator)s
    %(n_check)s
    %(execution)s

    Returns
    -------
    Result
        Its `details["iterations"]` has each iteration's candidates, and `stop_reason` says why it ended.

    Notes
    -----
    It can only break a limit: another copula can be far worse.

    References
    ----------
    .. [1] N. Benoumechiara, B. Michel, P. Saint-Pierre and N. Bousquet (2018). Detecting and modeling worst-case
       dependence structures between random inputs of computational reliability models. arXiv:1804.10527.

    Examples
    --------
    It picks the pair that matters.

    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1), "T": stats.norm()}
    >>> problem = wd.Problem(lambda R, S, T: R - S + 0.1 * T, inputs, wd.Quantile(0.05))
    >>> result = wd.greedy(problem, points=5, iterations=1, n=2000)
    >>> [sorted(edge["pair"]) for edge in result.dependence.pairs]
    [['R', 'S']]
    """
    return solve("greedy", plan, **locals())
