"""Algorithm 1 of the paper: the worst point of a grid of taus."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.copulas.draws import generator
from worstdep.copulas.families import Family
from worstdep.copulas.structure import Pair, c_vine, d_vine, from_edges, ordered
from worstdep.copulas.vine import Vine, read_edge
from worstdep.errors import InputError
from worstdep.problem.spec import Spec
from worstdep.results.details import GridRecord
from worstdep.search import Context, Found, Plan, free_pairs
from worstdep.vines import candidates, designs
from worstdep.vines.designs import VineGrid

MAX_RECORDED = 10_000
_MEASURED = 2_000  # in a rare tail: of a larger grid, only about so many of the most promising points get a value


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
        return Found(vine, loss, {"grids": records}, notes, vine=vine, diagnostics=candidates.unguided(context, loss))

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
