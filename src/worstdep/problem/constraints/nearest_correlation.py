"""Correlation matrices whose entries lie between two matrices, `low` and `high`. A gap is from -1 to 1."""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import optimize

from worstdep.arrays import Array
from worstdep.copulas.structure import Pair

ROUNDING = 1e-7  # of an eigenvalue
_FLOORS = (0.3, 0.1, 0.03, 0.01, 1e-3, 1e-4, 1e-5, 0.0)  # for the least eigenvalue, tried in turn
_STIFFNESS = (1.0, 30.0, 1e3, 1e5)  # of that floor against the cost of leaving the limits, raised in steps
_SWEEPS = 500
_PROJECTIONS, _HALVINGS = 30, 14


def limits(d: int, spans: Mapping[Pair, tuple[float, float]]) -> tuple[Array, Array]:
    """The matrices `low` and `high` in which these pairs have these spans, and all others are gaps."""
    low, high = 2 * np.eye(d) - 1, np.ones((d, d))
    for (a, b), ends in spans.items():
        low[a, b], high[a, b] = low[b, a], high[b, a] = ends
    return low, high


def least_eigenvalue(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def interior(low: Array, high: Array) -> Array | None:
    """A correlation matrix within the limits, and as far from singular as is easily had. None if there is none."""
    matrix = np.clip(0, low, high)
    for floor in _FLOORS:
        matrix = _descend(matrix, low, high, floor, np.zeros(low.shape, dtype=bool), _STIFFNESS[-1])
        if least_eigenvalue(matrix) >= floor / 2 - ROUNDING:
            return matrix
    return None


def nearest(low: Array, high: Array, movable: NDArray[np.bool_], floor: float) -> Array:
    """The matrix with no eigenvalue below `floor` whose `movable` entries leave their limits least, in squares.
    If the other entries rule that out, its least eigenvalue shows it."""
    matrix = np.clip(0, low, high)
    for stiffness in _STIFFNESS if movable.any() else _STIFFNESS[-1:]:
        matrix = _descend(matrix, low, high, floor, movable, stiffness)
    return matrix


def towards(start: Array, wanted: Array, low: Array, high: Array) -> Array:
    """A correlation matrix within the limits and near `wanted`, given one, `start`, that is within them. Alternating
    projections come close, and the line from `start` to there is followed for as long as it stays definite."""
    floor, end = min(least_eigenvalue(start), 0) - 1e-12, np.clip(wanted, low, high)
    for _ in range(_PROJECTIONS):
        values, vectors = np.linalg.eigh(end)
        if values[0] >= floor:
            return end
        end = np.clip((vectors * np.maximum(values, _FLOORS[4])) @ vectors.T, low, high)
    return last_on_segment(start, end, lambda matrix: least_eigenvalue(matrix) >= floor)


def last_on_segment(start: Array, end: Array, is_valid: Callable[[Array], bool]) -> Array:
    """The last valid matrix on the line from `start` to `end`, by bisection. The valid ones must be a convex set."""
    share = 0.0
    for step in 0.5 ** np.arange(1, _HALVINGS):
        share += step * is_valid(start + (share + step) * (end - start))
    return start + share * (end - start)


def most_independent(low: Array, high: Array) -> Array | None:
    """The completion with the greatest determinant, if there is any: the two inputs of each gap are independent given
    all others. This is Algorithm 17.1 of Hastie, Tibshirani and Friedman."""
    matrix, fixed, d = interior(low, high), low == high, len(low)
    if matrix is None:
        return None
    for _ in range(_SWEEPS):
        before = matrix.copy()
        for j in range(d):
            linked = np.flatnonzero(fixed[j] & (np.arange(d) != j))
            if len(linked) < d - 1:
                slopes = np.linalg.lstsq(matrix[np.ix_(linked, linked)], matrix[linked, j], rcond=1e-10)[0]
                matrix[j] = matrix[:, j] = np.where(fixed[j], matrix[j], matrix[:, linked] @ slopes)
        if np.abs(matrix - before).max() < 1e-12:
            break
    return matrix


def _descend(
    start: Array, low: Array, high: Array, floor: float, movable: NDArray[np.bool_], stiffness: float
) -> Array:
    """Minimises the squares by which eigenvalues fall short of `floor`, which is a convex problem."""
    places = np.nonzero(np.triu((low < high) | movable, 1))
    lows, highs, soft, matrix = low[places], high[places], movable[places], start.copy()

    def cost(entries: Array) -> tuple[float, Array]:
        matrix[places] = matrix[places[::-1]] = entries
        values, vectors = np.linalg.eigh(matrix)
        short, outside = np.minimum(values - floor, 0), entries - np.clip(entries, lows, highs)
        slope = 4 * stiffness * ((vectors * short) @ vectors.T)[places] + 2 * outside
        return float(stiffness * short @ short + outside @ outside), slope

    if len(lows):
        limits = optimize.Bounds(np.where(soft, -1, lows), np.where(soft, 1, highs))
        options = {"ftol": 1e-14, "gtol": 1e-8, "maxls": 100, "maxiter": 3000 if soft.any() or floor == 0 else 200}
        cost(optimize.minimize(cost, start[places], jac=True, method="L-BFGS-B", bounds=limits, options=options).x)
    return matrix
