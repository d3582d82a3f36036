"""Satisfying bounds on correlations with a Gaussian copula for what lies outside the harmful boxes.

Boxes that hold little probability hardly move a correlation. So they can often stay as they are, while the rest gets
a Gaussian copula that meets the bounds. The risk is then as bad as if nothing were bounded.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.coordinates import Coordinate
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.copulas.structure import Pair
from worstdep.copulas.tiling import Tiling
from worstdep.copulas.vine import Vine
from worstdep.engine.budget import Budget
from worstdep.problem.constraints import nearest_correlation
from worstdep.problem.constraints.core import Constraints
from worstdep.transport.attempts import Attempt, pilot, worst
from worstdep.transport.objective import Objective

_STEPS = 12
_PROGRESS = 0.95  # of the miss before: a step that leaves more is taken for a dead end
_LEAST_EIGENVALUE, _LEAST_REST = 1e-6, 0.01
#: About how far the arcsine of a Gaussian correlation moves with each measure.
_ANGLE_PER_UNIT = {"tau": np.pi / 2, "spearman": 1.1, "pearson": 1.1}


def worst_meeting_bounds(objective: Objective, attempts: Sequence[Attempt], budget: Budget) -> list[Attempt]:
    """Of each start's worst attempt, the worst that satisfies the bounds or can be made to. All, without bounds."""
    constraints = objective.problem.constraints
    if not constraints.bounds:
        return list(attempts)
    last_gains = {attempt.start: attempt.gain for attempt in attempts}
    candidates = [worst([attempt for attempt in attempts if attempt.start == start]) for start in last_gains]
    for attempt in sorted(candidates, key=lambda attempt: attempt.loss):
        if not isinstance(attempt.dependence, Checkerboard | Mosaic):
            if not constraints.broken_by(attempt.dependence):
                return [attempt]
        elif copula := _with_bounds_met(constraints, attempt.dependence):
            loss = attempt.loss if copula is attempt.dependence else pilot(objective, copula, budget.left)
            return [attempt._replace(dependence=copula, loss=loss, gain=last_gains[attempt.start])]
    return []


def _with_bounds_met(constraints: Constraints, copula: Checkerboard | Mosaic) -> Boxes | None:
    """The copula with the same harmful boxes, if what lies outside them can be made to satisfy the bounds.

    Each step measures the correlations, and moves those of the rest by what is missed."""
    mosaic, d = _as_mosaic(copula), len(copula.names)
    layers = list(mosaic.layers)
    layer_of = {j: k for k, layer in enumerate(layers[: mosaic.side_by_side]) for j in _free_inputs(layer)}
    movable = {(a, b) for a, b in constraints.bounds if layer_of.get(a, -1) == layer_of.get(b)}
    # The limits of the rest's correlation matrix, which move as the copula is seen to miss its own.
    low, high = np.where(np.eye(d), 1.0, -1.0), np.ones((d, d))
    matrix, before, tried = np.eye(d), np.inf, copula
    for step in range(_STEPS):
        # Room within the bounds costs nothing once the rest is moved anyway.
        misses = {pair: _miss(constraints, pair, r, step > 0) for pair, r in constraints.correlations(tried).items()}
        missed = {pair: miss for pair, miss in misses.items() if abs(miss) > constraints.tolerance(pair) / 2}
        if not missed:
            return tried
        total = sum(map(abs, missed.values()))
        if not movable >= set(missed) or (step > 2 and total > _PROGRESS * before):
            return None
        for a, b in (pair for pair, miss in misses.items() if miss and pair in movable):
            both, outside = ([a, b], [b, a]), 1 - layers[layer_of[a]].coupling.share
            if outside < _LEAST_REST:
                return None
            turn = _ANGLE_PER_UNIT[constraints.bounds[a, b].measure] * misses[a, b] / outside
            wanted = np.sin(np.clip(np.arcsin(matrix[both]) + turn, -np.pi / 2, np.pi / 2))
            low[both] = wanted if turn > 0 else np.minimum(low[both], wanted)
            high[both] = wanted if turn < 0 else np.maximum(high[both], wanted)
        for k in {layer_of[a] for a, _ in missed}:
            own = np.ix_(layers[k].heads, layers[k].heads)
            matrix[own] = _definite_within(low[own], high[own])
            layers[k] = replace(layers[k], correlation=matrix[own], rest=None)
        before, tried = total, replace(mosaic, layers=tuple(layers))
    return None


def _as_mosaic(copula: Checkerboard | Mosaic) -> Mosaic:
    if isinstance(copula, Mosaic):
        return copula
    coordinates = tuple(Coordinate((j,)) for j in range(len(copula.names)))
    return Mosaic(copula.names, Vine.independent(copula.names), (Layer(coordinates, copula),))


def _free_inputs(layer: Layer) -> list[int]:
    """Those that are coordinates by themselves, in a layer whose rest may have any copula."""
    if isinstance(tiling := layer.coupling, Tiling):
        has_boxes_in_the_rest = tiling.harmful < len(tiling.weights)  # correlated uniforms would fill them unevenly
        if has_boxes_in_the_rest or any(len(clique) > 1 for clique in tiling.cliques):
            return []
    return [coordinate.columns[0] for coordinate in layer.coordinates if len(coordinate.columns) == 1]


def _miss(constraints: Constraints, pair: Pair, value: float, with_room: bool) -> float:
    """How far a correlation is from lying within its bound, or well within it."""
    bound = constraints.bounds[pair]
    room = with_room * min(constraints.tolerance(pair), (bound.high - bound.low) / 2)
    low = -1 if bound.low == -1 else bound.low + room
    high = 1 if bound.high == 1 else bound.high - room
    return float(np.clip(value, low, high)) - value


def _definite_within(low: Array, high: Array) -> Array:
    """A correlation matrix that is within the limits, or else as near to them as one can be."""
    matrix = nearest_correlation.nearest(low, high, ~np.eye(len(low), dtype=bool), _LEAST_EIGENVALUE)
    lacking = max(_LEAST_EIGENVALUE - nearest_correlation.least_eigenvalue(matrix), 0)
    return np.round((matrix + lacking * np.eye(len(matrix))) / (1 + lacking), 9)
