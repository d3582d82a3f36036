"""A quantile function, held against the distribution function of the same law."""

from collections.abc import Callable

import numpy as np

from worstdep.arrays import Array

Function = Callable[[Array], Array]
SMALLEST_UNIFORM = 2.0**-53  # no quantile is taken farther out

_LEVELS = np.array([0.5, 0.4, 0.3, 0.2, 0.1, 0.05, *np.logspace(-2, -12, 11)])
_RELATIVE, _ABSOLUTE = 0.01, 1e-13  # the error allowed in a level
_SLACK = 1e-9  # the error allowed in a quantile, which a library may have found by a search
_HALVINGS = 70
_LARGEST = 710.0  # its sinh is the largest float, nearly


def first_disagreement(quantile: Function, tail: Function, upper: bool, rarest: float) -> float:
    """The largest of the levels down to `rarest` at which `tail` does not undo `quantile`, or else 0. A level may lie
    anywhere in a jump of the distribution function."""
    p = _LEVELS[rarest <= _LEVELS]
    x = quantile(p)
    p, x = p[np.isfinite(x)], x[np.isfinite(x)]  # the others are refused if they are ever needed
    inwards = _SLACK * (np.abs(x) + 0.01) * (-1 if upper else 1)
    allowed = _RELATIVE * p + _ABSOLUTE
    wrong = (tail(x - inwards) > p + allowed) | (tail(x + inwards) < p - allowed)
    return float(p[wrong].max(initial=0))


def completed(quantile: Function, tail: Function, upper: bool) -> Function:
    """`quantile`, with the inverse of `tail` wherever it has no finite value, as can happen far out."""

    def complete(p: Array) -> Array:
        x = np.array(quantile(p), dtype=float)
        if (lost := ~np.isfinite(x)).any():
            x[lost] = _inverse(tail, p[lost], upper)
        return x

    return complete


def _inverse(tail: Function, p: Array, upper: bool) -> Array:
    """By bisection in asinh(x), which spans every magnitude. NaN where `tail` is not near p at the point found."""
    low, high = np.full(p.shape, -_LARGEST), np.full(p.shape, _LARGEST)
    with np.errstate(all="ignore"):
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            enough = tail(np.sinh(middle)) <= p if upper else tail(np.sinh(middle)) >= p
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        x = np.sinh(high)
        near = np.abs(tail(x) - p) <= _RELATIVE * p + 2 * SMALLEST_UNIFORM
    return np.where(near & (np.abs(high) < _LARGEST - 1), x, np.nan)
