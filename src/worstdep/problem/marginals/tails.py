"""Tests and repairs of a library's quantile function, by means of its distribution function."""

from collections.abc import Callable, Sequence

import numpy as np

from worstdep.arrays import Array, Cells

Function = Callable[[Array], Array]
SMALLEST_UNIFORM = 2.0**-53  # no quantile is taken farther out

_LEVELS = np.array([0.5, 0.4, 0.3, 0.2, 0.1, 0.05, *np.logspace(-2, -12, 11)])
_RELATIVE, _ABSOLUTE = 0.01, 1e-13  # the error allowed in a level
_SLACK = 1e-9  # the error allowed in a quantile, which a library may have found by a search
_HALVINGS = 70
_LARGEST = 710.0  # its sinh is the largest float, nearly
_LEAST_ATOM = 1e-9  # the probability from which a jump is looked into
_BLUR = 4e-14  # by how much a library may misplace a jump of its distribution function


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


def on_atoms(quantile: Function, tail: Function, upper: bool, marks: Sequence[float] = ()) -> Function:
    """`quantile`, but exactly on each value that has a probability of its own. A library's search ends 1e-12 beside
    such an atom, and P(X <= 0) then loses all of it. `marks` are values at which the library says one may lie."""

    def rising(x: Array) -> Array:
        return -tail(x) if upper else tail(x)

    def exact(p: Array) -> Array:
        x = np.array(quantile(p), dtype=float)
        with np.errstate(all="ignore"):
            rows, places = _jumps(rising, -p.ravel() if upper else p.ravel(), x.ravel())
            atoms, back = np.unique(places, return_inverse=True)
            x.flat[rows] = np.array([_meant(atom, marks) for atom in atoms.tolist()])[back]
        return x

    return exact


def _jumps(rising: Function, target: Array, x: Array) -> tuple[Cells, Array]:
    """The rows at which `rising` jumps past its target near x, and where. Bisection drops a row once too little
    probability is left between its ends."""
    rows = np.flatnonzero(np.isfinite(x))
    if not len(rows):
        return rows, x[rows]
    slack = _SLACK * (np.abs(x[rows]) + 0.01)
    low, high = x[rows] - slack, x[rows] + slack
    under, over = rising(low), rising(high)
    for _ in range(_HALVINGS):
        kept = (over - under > _LEAST_ATOM) & (under < target[rows]) & (target[rows] <= over)
        rows, low, high, under, over = rows[kept], low[kept], high[kept], under[kept], over[kept]
        if not len(rows):
            return rows, high
        middle = (low + high) / 2
        height = rising(middle)
        enough = height >= target[rows]
        low, under = np.where(enough, low, middle), np.where(enough, under, height)
        high, over = np.where(enough, middle, high), np.where(enough, height, over)
    # Around a pole of the density, a wider stretch holds clearly more. Around an atom it does not.
    width = _BLUR * np.maximum(np.abs(high), 1)
    narrow, wide = (rising(high + k * width) - rising(high - k * width) for k in (1, 30))
    return rows[narrow > 0.99 * wide], high[narrow > 0.99 * wide]


def _meant(place: float, marks: Sequence[float]) -> float:
    """The mark or round number at which a jump lies, but for the blur."""
    candidates = (*sorted(marks, key=lambda mark: abs(mark - place)), 0.0, float(f"{place:.10g}"))
    return next((value for value in candidates if abs(value - place) <= _BLUR), place)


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
