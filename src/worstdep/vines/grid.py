"""Algorithm 1 of the paper: the worst point of a grid of taus."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.copulas.families import Family
from worstdep.copulas.structure import Pair, c_vine, d_vine, from_edges, ordered
from worstdep.copulas.vine import Vine, read_edge
from worstdep.errors import InputError
from worstdep.problem.spec import Spec
from worstdep.results.details import GridRecord
from worstdep.search import Found, Plan, free_pairs
from worstdep.vines import designs
from worstdep.vines.designs import VineGrid
from worstdep.vines.search import Search, require_free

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

    named = [(problem.names[a], problem.names[b]) for a, b in searched]

    def grid_search(search: Search) -> Found:
        affordable = min(full, search.calls_left // (n * copies))
        grids = []
        for _ in range(repeats):
            shuffled = [searched[k] for k in search.rng.permutation(len(searched))]
            base = fixed or search.start.on(search.start.structure.with_pairs(shuffled))
            unit = designs.unit_design(design, affordable, len(searched), search.rng)
            grids += [search.grid(dict.fromkeys(named, f), unit, base, design == "corners") for f in search.families]
        losses = [search.sign * values for values in search.risks(grids, _MEASURED // copies + 1)]  # steps 1 to 3
        vine, loss = designs.worst_overall(grids, losses)
        records = list(map(partial(record, problem), search.families * repeats, grids, losses))
        notes = [f"The budget pays for {len(grids[0]):,} of the {full:,} grid points."] if affordable < full else []
        return search.found(vine, search.sign * loss, details={"grids": records}, notes=notes)

    return Plan(lambda context: grid_search(Search(context)), n * copies * smallest, n * copies * full)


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
        require_free(problem, pair, where)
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
