"""Kendall's tau of a binned sample, and what tau and Spearman's rho imply for each other."""

import math

import numpy as np

from worstdep.arrays import Array, Cells


def binned(u: Array, bins: int) -> Cells:
    return np.minimum((u * bins).astype(np.int64), bins - 1)


def contingency_table(rows: Cells, columns: Cells, bins: int, weights: Array | None = None) -> Array:
    """The probability of each cell, from the bins of two uniforms. Without `weights`, all points count alike."""
    table = np.bincount(rows * bins + columns, weights, bins**2).reshape(bins, bins)
    return table / (len(rows) if weights is None else 1.0)


def binned_tau(table: Array) -> float:
    """Kendall's tau of a contingency table. That is ten times quicker than sorting, and a search under bounds needs it
    several times for each candidate."""
    earlier = table.cumsum(axis=0) - table  # in the same column, and a lower row
    up_to = earlier.cumsum(axis=1)
    concordant_less_discordant = 2 * np.sum(table * (2 * up_to - earlier - up_to[:, -1:]))
    # Two points share a cell often only if the uniforms are nearly in line, so such ties count as the other pairs do.
    return float(np.clip(concordant_less_discordant * (1 + np.sum(table**2)), -1, 1))


def spearman_range(low: float, high: float) -> tuple[float, float]:
    """For a tau between `low` and `high`, by the inequalities of Daniels (1950) and of Durbin and Stuart (1951)."""

    def most(tau: float) -> float:
        return (1 + 2 * tau - tau * tau) / 2 if tau >= 0 else (1 + 3 * tau) / 2

    return -most(-low), most(high)


def tau_range(low: float, high: float) -> tuple[float, float]:
    """For a Spearman's rho between `low` and `high`, by the same inequalities."""

    def most(rho: float) -> float:
        return (1 + 2 * rho) / 3 if rho >= -0.5 else math.sqrt(2 + 2 * rho) - 1

    return -most(-low), most(high)
