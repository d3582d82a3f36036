"""The built-in models that are not plain formulas."""

import numpy as np

from worstdep.arrays import Array


def portfolio(x: Array) -> Array:
    """Y = -sum(10^(j / d) X_j), for any d."""
    d = x.shape[1]
    return np.einsum("ij,j->i", x, -(10 ** (np.arange(1, d + 1) / d)))


def toughness_ratio(x: Array) -> Array:
    """A synthetic stand-in for the paper's confidential case: the toughness of aged steel over the stress intensity
    at a surface flaw. Its constants are chosen to give about the paper's numbers, so it is no evidence for them."""
    reference, shift, temperature, stress, depth, half_length = x.T  # C, C, C, MPa, m, m
    toughness = 30 + 70 * np.exp(0.019 * (temperature - reference - shift))  # the Master Curve's median, MPa sqrt(m)
    shape = 1 + 1.464 * (depth / half_length) ** 1.65  # of a semi-elliptical flaw that is longer than deep
    return toughness / (1.12 * stress * np.sqrt(np.pi * depth / shape))
