"""The risk against the tau of one pair, for each family."""

from typing import Any

import numpy as np

from worstdep import checks
from worstdep.problem.problem import Problem
from worstdep.search import designs
from worstdep.search.check import measured
from worstdep.search.designs import Grid
from worstdep.search.grid import MAX_RECORDED, read_free_pairs, record
from worstdep.search.session import Context, Found, Plan, free_pairs


def plan_scan(problem: Problem, n: int, pair: Any, points: Any) -> Plan:
    space = problem._space
    points = checks.integer(points, "method.points", 2, MAX_RECORDED)
    chosen = free_pairs(problem)[0] if pair is None else read_free_pairs(problem, [pair], "method.pair")[0]
    structure = space.start.structure.with_pairs([chosen])
    families = [family for family in space.families if space.span(structure, chosen, family)]

    def search(context: Context) -> Found:
        evaluator, sign = context.evaluator, problem.risk.sign
        unit = np.linspace(0, 1, min(points, int(context.calls // (n * len(families)))))[:, None]
        grids = [Grid(space, space.start, {chosen: family}, unit) for family in families]
        losses, curves = [], []
        for family, grid in zip(families, grids, strict=True):
            triples = np.array([measured(evaluator, vine, context.sample) if vine else [np.nan] * 3 for vine in grid])
            losses.append(sign * triples[:, 0])
            intervals = triples[~np.isnan(triples[:, 0]), 1:].tolist()
            curves.append({"family": family.label, **record(problem, grid, losses[-1]), "intervals": intervals})
        notes = [f"Only the pair {space.label(chosen)} was scanned."] if len(space.free) > 1 else []
        notes += [f"The budget pays for {len(unit)} of the {points} points."] if len(unit) < points else []
        return Found(*designs.worst_overall(grids, losses), {"grids": curves}, notes)

    return Plan(search, 2 * n * len(families), points * n * len(families))
