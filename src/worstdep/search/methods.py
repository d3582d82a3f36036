"""The public searches.

All take these, besides their own settings:
    n: the size of the sample that candidates share, and of each fresh check.
    seed: fixes the result, whatever `workers` and `client` are.
    budget: a cap on all model calls, the baseline and the final check included.
    sampler: "sobol" or "random", for the shared sample of a vine search.
    workers: None samples on all cores and calls the model in this process. A number is that many threads or, for a
        model that is not thread-safe, that many processes.
    client: a dask.distributed.Client to call the model on.
    checkpoint: a folder. The same call with the same folder goes on from where it was stopped.
    progress: whether to show a progress bar.
"""

from collections.abc import Sequence
from typing import Any

from worstdep.problem.problem import Problem
from worstdep.search.greedy import plan_greedy
from worstdep.search.grid import plan_grid
from worstdep.search.ladder import plan_ladder
from worstdep.search.rearrange import plan_rearrange
from worstdep.search.refine import plan_refine
from worstdep.search.result import Result
from worstdep.search.scan import plan_scan
from worstdep.search.session import Common, Folder, N, Planner, solve

# fmt: off

def scan(
    problem: Problem, *, pair: Sequence[str] | None = None, points: int = 41,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:
    """The risk at `points` taus of one pair, for each family. `pair` defaults to the first that is not known."""
    common = Common(n, seed, budget, sampler, workers, client, checkpoint, progress)
    return solve(problem, "scan", plan_scan, {"pair": pair, "points": points}, common)


def grid(
    problem: Problem, *, points: int = 400, design: str = "lhs", structure: str | Sequence[Any] = "random",
    repeats: int = 1, pairs: Sequence[Sequence[str]] | None = None,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:
    """Algorithm 1: the worst of `points` vines, for each family and each of `repeats` random structures.

    `design` is "lhs", "regular", "random" or "corners". `structure` is "random", "dvine", "cvine", a ranked list of
    pairs, or a list of {pair, given} edges. `pairs` limits the search to those.
    """
    settings = {"points": points, "design": design, "structure": structure, "repeats": repeats, "pairs": pairs}
    common = Common(n, seed, budget, sampler, workers, client, checkpoint, progress)
    return solve(problem, "grid", plan_grid, settings, common)


def greedy(
    problem: Problem, *, points: int | Sequence[int] = 25, iterations: int = 4, design: str = "lhs", drop: bool = False,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:
    """Algorithm 2: adds the most harmful pair, `iterations` times or until the gain is within sampling noise.

    Iteration k has grids of `points` (k + 1)^2 vines, or of `points[k]`. The design "corners" tries only independence
    and the Frechet-Hoeffding bounds. With `drop`, a pair that later ones make useless is dropped.
    """
    settings = {"points": points, "iterations": iterations, "design": design, "drop": drop}
    common = Common(n, seed, budget, sampler, workers, client, checkpoint, progress)
    return solve(problem, "greedy", plan_greedy, settings, common)


def refine(
    problem: Problem, *, n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:
    """The worst vine that `budget` model calls find; by default about 170 n."""
    common = Common(n, seed, budget, sampler, workers, client, checkpoint, progress)
    return solve(problem, "refine", plan_refine, {}, common)


def rearrange(
    problem: Problem, *, n: int = N, seed: int = 0, budget: int | None = None,
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:
    """The worst copula of any kind that `budget` model calls find; by default about 150 n. It ignores known pairs
    and bounds. The value is attained: the true worst may be worse."""
    common = Common(n, seed, budget, None, workers, client, checkpoint, progress)
    return solve(problem, "rearrange", plan_rearrange, {}, common)


def ladder(
    problem: Problem, *, n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol",
    workers: int | None = None, client: Any = None, checkpoint: Folder = None, progress: bool = False,
) -> Result:
    """The baseline, the Frechet-Hoeffding bounds, greedy, refine and rearrange, on one `budget`; by default about
    800 n. The value is that of the worst rung that honours the known pairs and the bounds."""
    common = Common(n, seed, budget, sampler, workers, client, checkpoint, progress)
    return solve(problem, "ladder", plan_ladder, {}, common)

# fmt: on

METHODS: dict[str, tuple[Any, Planner]] = {
    "scan": (scan, plan_scan),
    "grid": (grid, plan_grid),
    "greedy": (greedy, plan_greedy),
    "refine": (refine, plan_refine),
    "rearrange": (rearrange, plan_rearrange),
    "ladder": (ladder, plan_ladder),
}
