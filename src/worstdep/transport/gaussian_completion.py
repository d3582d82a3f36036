"""Meeting bounds on correlations with what lies outside the harmful boxes.

Boxes that hold little probability hardly move a correlation. So they can often stay as they are, while the rest gets
a Gaussian copula that meets the bounds. The risk is then as bad as if nothing were bounded.
"""

import numpy as np

from worstdep.arrays import Array
from worstdep.constraints import nearest_correlation
from worstdep.constraints.knowledge import TOLERANCE, Bound
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.mosaic import Coupling
from worstdep.transport.objective import Objective

_STEPS = 12
_PROGRESS = 0.95  # of the miss before: a step that leaves more is taken for a dead end
_LEAST_EIGENVALUE = 1e-6


def with_bounds_met(objective: Objective, coupling: Coupling) -> Boxes | None:
    """The coupling as a copula that keeps to the bounds, if its rest can see to that."""
    knowledge = objective.problem.knowledge
    places = {fold.columns[0]: j for j, fold in enumerate(objective.folds) if len(fold.columns) == 1}
    # The limits of the rest's correlation matrix, which move as the copula is seen to miss its own.
    low, high = np.where(np.eye(objective.k), 1.0, -1.0), np.ones((objective.k, objective.k))
    matrix, before = np.eye(objective.k), np.inf
    for step in range(_STEPS):
        copula = objective.copula(coupling, matrix if step else None)
        misses = {pair: _miss(value, knowledge.bounds[pair]) for pair, value in knowledge.correlations(copula).items()}
        missed = {pair: miss for pair, miss in misses.items() if abs(miss) > TOLERANCE / 2}
        if not missed:
            return copula
        total = sum(map(abs, missed.values()))
        if not objective.unconstrained or not {j for pair in missed for j in pair} <= set(places):
            return None
        if coupling.share > 0.99 or (step > 2 and total > _PROGRESS * before):
            return None
        for (a, b), miss in misses.items():
            if miss and a in places and b in places:
                both = [places[a], places[b]], [places[b], places[a]]
                angle = np.arcsin(matrix[both]) + _angle_per_unit(knowledge.bounds[a, b].measure) * miss / (
                    1 - coupling.share
                )
                wanted = np.sin(np.clip(angle, -np.pi / 2, np.pi / 2))
                low[both] = wanted if miss > 0 else np.minimum(low[both], wanted)
                high[both] = wanted if miss < 0 else np.maximum(high[both], wanted)
        matrix, before = _definite_within(low, high), total
    return None


def _miss(value: float, bound: Bound) -> float:
    """How far a correlation is from lying well inside its bound. Here that room costs nothing."""
    room = min(TOLERANCE, (bound.high - bound.low) / 2)
    low = -1 if bound.low == -1 else bound.low + room
    high = 1 if bound.high == 1 else bound.high - room
    return float(np.clip(value, low, high)) - value


def _angle_per_unit(measure: str) -> float:
    """About how far the arcsine of a Gaussian correlation moves with the measure."""
    return np.pi / 2 if measure == "tau" else 1.1


def _definite_within(low: Array, high: Array) -> Array:
    """A correlation matrix that is within the limits, or else as near to them as one can be."""
    matrix = nearest_correlation.nearest(low, high, ~np.eye(len(low), dtype=bool), _LEAST_EIGENVALUE)
    lacking = max(_LEAST_EIGENVALUE - nearest_correlation.least_eigenvalue(matrix), 0)
    return np.round((matrix + lacking * np.eye(len(matrix))) / (1 + lacking), 9)
