"""A Gaussian vine's partial correlations, one on each edge, against its ordinary correlation matrix."""

import math
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.structure import Structure

_DETERMINED = 1e-6  # an input whose residual has a smaller deviation is a function of those that it is given
_ROUNDING = 1e-12
_MISS = 1e-6  # of a correlation


class PartialsFit(NamedTuple):
    partials: list[float]
    matrix: Array  # 0 for a pair that has no edge
    within: bool  # whether every edge could be brought within its limits
    least_deviation: float  # of any residual: where it is small, rounding errors are large


def fit(structure: Structure, partials: list[float], low: Array, high: Array) -> PartialsFit:
    """Goes up the trees, and moves each partial correlation as little as brings its ordinary one within the limits.
    Given the lower trees, the one is linear in the other."""
    partials, matrix, within, least = list(partials), np.eye(structure.d), True, 1.0
    # (input, given) -> what is left of the input after regression on those, as weights on the inputs; its deviation
    residuals = {(j, frozenset[int]()): (row, 1.0) for j, row in enumerate(np.eye(structure.d))}
    for k in sorted(range(len(partials)), key=lambda k: len(structure.edges[k].given)):
        (a, b), given = structure.edges[k]
        (one, first), (other, second) = residuals[a, given], residuals[b, given]
        middle, reach = -float(one @ matrix @ other), first * second
        partial = partials[k] if min(first, second) > _DETERMINED else 0.0
        value = middle + reach * partial
        wanted = min(max(value, low[a, b]), high[a, b])
        if abs(wanted - value) > _ROUNDING and min(first, second) > _DETERMINED:
            partial = float(wanted - middle) / reach
            partial = math.copysign(1, partial) if abs(partial) > 1 - _ROUNDING else partial
        partials[k] = partial
        matrix[a, b] = matrix[b, a] = middle + reach * partial
        within = within and abs(middle + reach * partial - wanted) < _MISS
        if partial:
            left = math.sqrt((1 - partial) * (1 + partial))
            one, other = one - partial * first / second * other, other - partial * second / first * one
            first, second = first * left, second * left
            least = min(least, first, second)
        residuals[a, given | {b}], residuals[b, given | {a}] = (one, first), (other, second)
    return PartialsFit(partials, matrix, within, least)
