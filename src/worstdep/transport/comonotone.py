"""The worst of the couplings in which every coordinate is comonotone or countermonotone with the first."""

import itertools

import numpy as np
from scipy import ndimage

from worstdep.arrays import Array
from worstdep.copulas.coordinates import Coordinate
from worstdep.copulas.families import GAUSSIAN
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.copulas.tiling import SLIVER, Tiling
from worstdep.copulas.vine import Vine
from worstdep.engine.budget import Budget
from worstdep.transport.attempts import Attempt
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import Objective
from worstdep.transport.partition import normal_grid

_FEWEST_POINTS, _MOST_POINTS, _MOST_CORNERS = 32, 4096, 64
Signs = tuple[float, ...]  # -1 for a coordinate that is countermonotone with the first


def worst_comonotone(objective: Objective, seen: Exploration, budget: Budget) -> list[Attempt]:
    """The worst such coupling. Each is a line through the cube, so its risk is an integral over one uniform."""
    affordable = int(budget.total // (2 * _FEWEST_POINTS))
    corners = _corners(seen)[: min(affordable, _MOST_CORNERS)]
    if not corners:
        return []
    losses = [_along(objective, seen, signs, budget.total / (2 * len(corners)))[0] for signs in corners]
    signs = corners[int(np.argmin(losses))]
    links = {(objective.heads[0], j): GAUSSIAN.at(sign) for j, sign in zip(objective.heads[1:], signs[1:], strict=True)}
    vine = Vine.independent(objective.problem.names).with_copulas(links)
    loss, edges, outputs = _along(objective, seen, signs, budget.left)
    copula = _in_boxes(objective, vine, edges, outputs)
    return [Attempt("corners", copula, loss, objective.context.evaluator.calls)]


def _corners(seen: Exploration) -> list[Signs]:
    """Signs for the coordinates, the likeliest first: by the directions, by the lowest points, then all in turn."""
    lowest = np.where(seen.points[:, :_MOST_CORNERS].T < 0.5, 1.0, -1.0)
    by_direction = np.where(seen.directions == 0, lowest[0], seen.directions)
    every = itertools.islice(itertools.product((1.0, -1.0), repeat=len(by_direction)), _MOST_CORNERS)
    likeliest = [by_direction, *lowest[:8], *map(np.array, every)]
    return list(dict.fromkeys(tuple((signs * signs[0]).tolist()) for signs in likeliest))


def _along(objective: Objective, seen: Exploration, signs: Signs, calls: float) -> tuple[float, Array, Array]:
    """The loss, the edges of the line's cells, and their outputs."""
    halves = normal_grid(2 * int(min(calls, _MOST_POINTS)), seen.truncation)
    edges, middles = halves[::2], halves[1::2]
    outputs = objective.evaluate(np.array([middles[:: int(sign)] for sign in signs]))
    return objective.risk.loss(outputs, np.diff(edges)), edges, outputs


def _in_boxes(objective: Objective, vine: Vine, edges: Array, outputs: Array) -> Vine | Mosaic:
    """The same copula, with the harmful stretches of its line as boxes. A check then puts half of its points there."""
    harmful = ndimage.binary_dilation(outputs <= objective.risk.tail_edge(outputs, np.diff(edges)))
    if harmful.all() or not harmful.any():
        return vine
    firsts = np.flatnonzero(np.diff(harmful, prepend=not harmful[0]))
    edges, boxes = np.append(edges[firsts], 1), np.flatnonzero(harmful[firsts])
    line = Tiling((edges,), ((0,),), boxes[None], np.diff(edges)[boxes] * (1 - SLIVER), len(boxes))
    return Mosaic(vine.names, vine, (Layer((Coordinate((objective.heads[0],)),), line),))
