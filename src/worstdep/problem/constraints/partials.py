"""A Gaussian vine's partial correlations, one on each edge, and the ordinary correlation matrix that they imply."""

import math
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.families import GAUSSIAN, Copula
from worstdep.copulas.structure import Structure

_DETERMINED = 1e-6  # an input whose residual has a smaller deviation is a function of those that it is given
_ROUNDING = 1e-12
_MISS = 1e-6  # of a correlation


def rho_of(tau: float) -> float:
    """The parameter of an elliptical copula with this Kendall's tau."""
    return math.sin(math.pi / 2 * tau)


def tau_of(rho: float) -> float:
    return 2 / math.pi * math.asin(min(max(rho, -1), 1))


def elliptical(tau: float, df: float | None) -> Copula:
    """The Student copula, or the Gaussian without `df`. Unlike a search's family, it keeps its joint tails at 0."""
    return GAUSSIAN.at(tau) if df is None or abs(tau) == 1 else Copula("student", float(tau), 0, df)


class PartialsFit(NamedTuple):
    partials: list[float]
    matrix: Array  # 0 for a pair that has no edge
    within: bool  # whether every edge could be brought within its limits
    least_deviation: float  # of any residual: where it is small, rounding errors are large


def fit(structure: Structure, partials: list[float], low: Array, high: Array) -> PartialsFit:
    """Goes up the trees, and moves each partial correlation as little as brings its ordinary one within the limits.
    Given the lower trees, the one is linear in the other."""
    partials, matrix, within, least = list(partials), np.eye(structure.d), True, 1.0
    # (input, given) -> the residual of its regression on those, as weights on the inputs, and its standard deviation
    residuals = {(j, frozenset[int]()): (row, 1.0) for j, row in enumerate(np.eye(structure.d))}
    for k in sorted(range(len(partials)), key=lambda k: len(structure.edges[k].given)):
        (a, b), given = structure.edges[k]
        (of_a, sd_a), (of_b, sd_b) = residuals[a, given], residuals[b, given]
        intercept, slope = -float(of_a @ matrix @ of_b), sd_a * sd_b
        can_move = min(sd_a, sd_b) > _DETERMINED
        partial = partials[k] if can_move else 0.0
        value = intercept + slope * partial
        wanted = min(max(value, low[a, b]), high[a, b])
        if can_move and abs(wanted - value) > _ROUNDING:
            partial = float(wanted - intercept) / slope
            partial = math.copysign(1, partial) if abs(partial) > 1 - _ROUNDING else partial
        partials[k] = partial
        matrix[a, b] = matrix[b, a] = intercept + slope * partial
        within = within and abs(intercept + slope * partial - wanted) < _MISS
        if partial:
            shrinkage = math.sqrt((1 - partial) * (1 + partial))
            of_a, of_b = of_a - partial * sd_a / sd_b * of_b, of_b - partial * sd_b / sd_a * of_a
            sd_a, sd_b = sd_a * shrinkage, sd_b * shrinkage
            least = min(least, sd_a, sd_b)
        residuals[a, given | {b}], residuals[b, given | {a}] = (of_a, sd_a), (of_b, sd_b)
    return PartialsFit(partials, matrix, within, least)
