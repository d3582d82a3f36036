"""The risk against the tau of one pair, for each family."""

from typing import Any

import numpy as np

from worstdep import validate
from worstdep.problem.spec import Spec
from worstdep.search import Found, Plan, free_pairs
from worstdep.vines import designs
from worstdep.vines.designs import VineGrid
from worstdep.vines.grid import MAX_RECORDED, read_free_pairs, record
from worstdep.vines.search import Search


def plan(problem: Spec, n: int, pair: Any, points: Any) -> Plan:
    space = problem.space
    points = validate.integer(points, "method.points", 2, MAX_RECORDED)
    chosen = free_pairs(problem)[0] if pair is None else read_free_pairs(problem, [pair], "method.pair")[0]
    structure = space.start.structure.with_pairs([chosen])
    families = [family for family in space.families if space.span(structure, chosen, family)]

    def scan(search: Search) -> Found:
        unit = np.linspace(0, 1, min(points, search.calls_left // (n * len(families))))[:, None]
        grids = [VineGrid(space, space.start, {chosen: family}, unit) for family in families]
        losses, curves = [], []
        for family, grid in zip(families, grids, strict=True):
            triples = np.array([search.with_interval(vine) if vine else [np.nan] * 3 for vine in grid])
            losses.append(search.sign * triples[:, 0])
            intervals = triples[~np.isnan(triples[:, 0]), 1:].tolist()
            curves.append(record(problem, family, grid, losses[-1]))
            curves[-1]["intervals"] = intervals
        notes = [f"Only the pair {space.label(chosen)} was scanned."] if len(space.free) > 1 else []
        notes += [f"The budget pays for {len(unit)} of the {points} points."] if len(unit) < points else []
        vine, loss = designs.worst_overall(grids, losses)
        return search.found(vine, search.sign * loss, details={"grids": curves}, notes=notes)

    return Plan(lambda context: scan(Search(context)), 2 * n * len(families), points * n * len(families))
