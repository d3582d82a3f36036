"""The risk against the tau of one pair, for each family."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.engine.session import Execution, Folder
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.grid import MAX_RECORDED, read_free_pairs, record
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.result import Result
from worstdep.search import Context, Found, Plan, free_pairs
from worstdep.vines import candidates, designs
from worstdep.vines.designs import VineGrid


@with_shared_settings
def scan(
    problem: Problem, *,
    pair: Sequence[str] | None = None, points: int = 41,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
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
    %(execution)s

    Returns
    -------
    Result
        It holds the worst point. `details["grids"]` has a curve for each family, which `plot` draws.

    Notes
    -----
    All other pairs stay as in the baseline, unless their bounds forbid that. Its verdict speaks of these vines alone:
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
    settings: dict[str, Any] = {"pair": pair, "points": points}
    settings |= {"n": n, "seed": seed, "budget": budget, "sampler": sampler, "estimator": estimator}
    return solve(problem, "scan", plan, settings, Execution(workers, client, checkpoint, progress))


def plan(problem: Spec, n: int, pair: Any, points: Any) -> Plan:
    space = problem.space
    points = validate.integer(points, "method.points", 2, MAX_RECORDED)
    chosen = free_pairs(problem)[0] if pair is None else read_free_pairs(problem, [pair], "method.pair")[0]
    structure = space.start.structure.with_pairs([chosen])
    families = [family for family in space.families if space.span(structure, chosen, family)]

    def search(context: Context) -> Found:
        sign = problem.risk.sign
        unit = np.linspace(0, 1, min(points, int(context.budget.total // (n * len(families)))))[:, None]
        grids = [VineGrid(space, space.start, {chosen: family}, unit) for family in families]
        losses, curves = [], []
        for family, grid in zip(families, grids, strict=True):
            triples = np.array([candidates.measured(context, vine) if vine else [np.nan] * 3 for vine in grid])
            losses.append(sign * triples[:, 0])
            intervals = triples[~np.isnan(triples[:, 0]), 1:].tolist()
            curves.append(record(problem, family, grid, losses[-1]))
            curves[-1]["intervals"] = intervals
        notes = [f"Only the pair {space.label(chosen)} was scanned."] if len(space.free) > 1 else []
        notes += [f"The budget pays for {len(unit)} of the {points} points."] if len(unit) < points else []
        vine, loss = designs.worst_overall(grids, losses)
        return Found(vine, loss, {"grids": curves}, notes, diagnostics=candidates.unguided(context, loss))

    return Plan(search, 2 * n * len(families), points * n * len(families))
