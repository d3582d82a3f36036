"""Normal scores with a wider spread than the standard one: their draws, their weights, and a distance."""

import math

import numpy as np
from scipy import special

from worstdep.arrays import Array


def wide_scores(u: Array, spread: Array | float, reach: float) -> Array:
    """From uniforms to normal scores with the standard deviation `spread`, truncated at plus and minus `reach`."""
    beyond = special.ndtr(-reach / spread)
    return np.asarray(spread * special.ndtri(beyond + (1 - 2 * beyond) * u))


def log_density_ratio(scores: Array, spread: float) -> Array:
    """The log of the density of N(0, spread^2 I) over that of N(0, I), at (d, n) scores."""
    return (scores**2).sum(axis=0) * (1 - spread**-2) / 2 - len(scores) * math.log(spread)


def distances_from_normal(scores: Array) -> Array:
    """For each row of normal scores, its Wasserstein distance from the standard normal."""
    expected = special.ndtri((np.arange(scores.shape[1]) + 0.5) / scores.shape[1])
    return np.sqrt(np.mean((np.sort(scores, axis=1) - expected) ** 2, axis=1))
