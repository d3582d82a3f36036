"""The public function of vines/grid.py."""

from collections.abc import Sequence
from typing import Any

from worstdep.engine.session import Folder
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.results.result import Result
from worstdep.vines.grid import plan


@with_shared_settings
def grid(
    problem: Problem, *,
    points: int = 400, design: str = "lhs", structure: str | Sequence[Any] = "random",
    repeats: int = 1, pairs: Sequence[Sequence[str]] | None = None,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
    n_check: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:  # fmt: skip
    """Find the worst vine on a grid of Kendall's taus: Algorithm 1 of [1]_.

    Parameters
    ----------
    %(problem)s
    points : int, default 400
        The size of the design, for each family and each repeat.
    design : {"lhs", "regular", "random", "corners"}, default "lhs"
        A Latin hypercube, a regular grid, random points, or each tau at its lowest, 0 and its highest.
    structure : {"random", "dvine", "cvine"} or sequence, default "random"
        The vine's structure. A sequence is a ranked list of pairs, such as ``[["A", "B"], ["A", "C"]]``, or a list of
        edges, each a mapping with "pair" and perhaps "given". Known pairs keep the first tree.
    repeats : int, default 1
        The number of random structures.
    pairs : sequence of pairs of str, optional
        The pairs to search. By default all that are not known.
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
        Its `details["grids"]` has the taus and the risk at each point.

    Notes
    -----
    All pairs of one grid share a family. With many inputs, even the worst point may be less harmful than
    independence. It can only break a limit: another copula can be far worse.

    References
    ----------
    .. [1] N. Benoumechiara, B. Michel, P. Saint-Pierre and N. Bousquet (2018). Detecting and modeling worst-case
       dependence structures between random inputs of computational reliability models. arXiv:1804.10527.

    Examples
    --------
    >>> from scipy import stats
    >>> import worstdep as wd
    >>> inputs = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}
    >>> problem = wd.Problem(lambda R, S: R - S, inputs, wd.Quantile(0.05))
    >>> result = wd.grid(problem, design="corners", n=2000)
    >>> result.tau_matrix[0][1]
    -1.0
    """
    return solve("grid", plan, **locals())
