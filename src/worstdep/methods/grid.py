"""Algorithm 1 of the paper: the worst point of a grid of taus."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.copulas.draws import generator
from worstdep.copulas.families import Family
from worstdep.copulas.structure import Pair, c_vine, d_vine, from_edges, ordered
from worstdep.copulas.vine import Vine, read_edge
from worstdep.engine.session import Execution, Folder
from worstdep.errors import InputError
from worstdep.methods.docstrings import with_shared_settings
from worstdep.methods.solve import N, solve
from worstdep.problem.problem import Problem
from worstdep.problem.spec import Spec
from worstdep.results.details import GridRecord
from worstdep.results.result import Result
from worstdep.search import Context, Found, Plan, free_pairs
from worstdep.vines import candidates, designs
from worstdep.vines.designs import VineGrid

MAX_RECORDED = 10_000
_MEASURED = 2_000  # in a rare tail: of a larger grid, only about so many of the most promising points get a value


@with_shared_settings
def grid(
    problem: Problem, *,
    points: int = 400, design: str = "lhs", structure: str | Sequence[Any] = "random",
    repeats: int = 1, pairs: Sequence[Sequence[str]] | None = None,
    n: int = N, seed: int = 0, budget: int | None = None, sampler: str = "sobol", estimator: str = "auto",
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
    %(execution)s

    Returns
    -------
    Result
        Its `details["grids"]` has the taus and the risk at each point.

    Notes
    -----
    All pairs of one grid share a family. With many inputs, even the worst point may be less harmful than
    independence. Its verdict speaks of vines alone: another copula can be far worse.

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
    settings: dict[str, Any] = {
        "points": points,
        "design": design,
        "structure": structure,
        "repeats": repeats,
        "pairs": pairs,
    }
    settings |= {"n": n, "seed": seed, "budget": budget, "sampler": sampler, "estimator": estimator}
    return solve(problem, "grid", plan, settings, Execution(workers, client, checkpoint, progress))


def plan(problem: Spec, n: int, points: Any, design: Any, structure: Any, repeats: Any, pairs: Any) -> Plan:
    space = problem.space
    points = validate.integer(points, "method.points", 1, designs.MAX_POINTS)
    design = validate.choice(design, "method.design", designs.DESIGNS)
    repeats = validate.integer(repeats, "method.repeats", 1, 10_000)
    if repeats > 1 and structure != "random":
        raise InputError("method.repeats repeats the grid over random vines. Set method.structure=random.")
    searched = free_pairs(problem) if pairs is None else read_free_pairs(problem, pairs, "method.pairs")
    fixed = None if structure == "random" else _fixed_vine(problem, structure, searched)
    copies, full = repeats * len(space.families), designs.size(design, points, len(searched))
    smallest = {"corners": full, "regular": 2 ** len(searched)}.get(design, 1)

    def search(context: Context) -> Found:
        rng = generator(context.sample.seed, "grid")
        affordable = min(full, int(context.budget.total // (n * copies)))
        grids = []
        for _ in range(repeats):
            shuffled = [searched[k] for k in rng.permutation(len(searched))]
            base = fixed or space.start.on(space.start.structure.with_pairs(shuffled))
            unit = designs.unit_design(design, affordable, len(searched), rng)
            grids += [
                VineGrid(space, base, dict.fromkeys(searched, f), unit, design == "corners") for f in space.families
            ]

        losses = candidates.losses(context, grids, context.sample, _MEASURED // copies + 1)  # steps 1 to 3
        vine, loss = designs.worst_overall(grids, losses)  # step 4

        records = [
            record(problem, family, grid, values)
            for grid, values, family in zip(grids, losses, space.families * repeats, strict=True)
        ]
        notes = [f"The budget pays for {len(grids[0]):,} of the {full:,} grid points."] if affordable < full else []
        return Found(vine, loss, {"grids": records}, notes, diagnostics=candidates.unguided(context, loss))

    return Plan(search, n * copies * smallest, n * copies * full)


def record(problem: Spec, family: Family, grid: VineGrid, losses: np.ndarray) -> GridRecord:
    """The taus that were sampled, which the bounds may have moved, and the risk at each. Of a huge grid, the worst."""
    taus = []
    edges: list[dict[str, Any]] = []
    kept = np.sort(np.argsort(losses, kind="stable")[:MAX_RECORDED])
    kept = kept[~np.isnan(losses[kept])]
    for vine in filter(None, map(grid.__getitem__, kept.tolist())):
        places = [vine.structure.index[pair] for pair in grid.families]
        taus.append([vine.copulas[k].tau for k in places])
        edges = edges or [vine.named(vine.structure.edges[k]) for k in places]
    return {"family": family.label, "edges": edges, "taus": taus, "values": (problem.risk.sign * losses[kept]).tolist()}


def read_free_pairs(problem: Spec, listed: Any, where: str) -> list[Pair]:
    pairs = list(
        dict.fromkeys(ordered(*validate.pair(item, where, problem.names)) for item in validate.items(listed, where))
    )
    if not pairs:
        raise InputError(f"{where} is empty. List pairs as [[A, B], [A, C]].")
    for pair in pairs:
        if pair not in problem.space.free:
            raise InputError(f"{where}: {problem.space.label(pair)} is known or has a constant. Choose another pair.")
    return pairs


def _fixed_vine(problem: Spec, structure: Any, searched: list[Pair]) -> Vine:
    """Known pairs, and those that their bounds force, go first; the named structure is followed from there."""
    space, where = problem.space, "method.structure"
    if isinstance(structure, str):
        build = d_vine if validate.choice(structure, where, ("random", "dvine", "cvine")) == "dvine" else c_vine
        ranked = build([j for j, marginal in enumerate(problem.marginals) if not marginal.constant])
    elif any(isinstance(item, Mapping) for item in validate.items(structure, where)):
        edges = [
            read_edge(validate.mapping(item, where, ("pair",), ("given",)), where, problem.names) for item in structure
        ]
        return space.on(from_edges(problem.names, edges).with_pairs(searched))
    else:
        ranked = [validate.pair(item, where, problem.names) for item in structure]
    return space.start.on(space.start.structure.with_pairs([*ranked, *searched]))
