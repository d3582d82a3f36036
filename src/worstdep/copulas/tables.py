"""Monotone functions of a uniform as piecewise cubics, in the layout that the kernels read."""

import math
import threading
from collections.abc import Callable, Sequence
from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas import kernels
from worstdep.copulas.kernels import HIGH, LOW, SCORE

_NODES = np.array([0, 0.25, 0.75, 1])
_PROBES = np.array([0.1, 0.5, 0.9])
_FIT = np.linalg.inv(np.vander(_NODES[1:], 4, increasing=True)[:, 1:])
_TOLERANCE = 1e-6  # of a cell's own rise: the same as moving the normal score by 1e-8
_LEAST_TABULATED = 1e-9  # rarer values are left to the exact function
_Exact = Callable[[Array, Array], Array]

#: The place of each change of form in `conversions`.
CONVERSION = {(SCORE, LOW): 0, (SCORE, HIGH): 1, (LOW, SCORE): 2, (HIGH, SCORE): 3}


def tails(values: Array, form: int) -> tuple[Array, Array]:
    """u and 1 - u, each to full precision."""
    if form == SCORE:
        return special.ndtr(values), special.ndtr(-values)
    near, far = np.exp(-values), -np.expm1(-values)
    return (near, far) if form == LOW else (far, near)


@cache
def _edges(form: int) -> Array:
    if form == SCORE:
        return np.linspace(
            -kernels.SCORE_END, kernels.SCORE_END, int(2 * kernels.SCORE_END * kernels.CELLS_PER_UNIT) + 1
        )
    octaves = 2.0 ** np.arange(np.log2(kernels.LOG_START), np.log2(kernels.LOG_END))
    return np.append(np.outer(octaves, 1 + np.arange(kernels.CELLS_PER_UNIT) / kernels.CELLS_PER_UNIT), kernels.LOG_END)


def _empty_tables(*shape: int) -> Array:
    """Each has room for any form."""
    return kernels.aligned(math.prod(shape) * 4 * (len(_edges(LOW)) - 1)).reshape(*shape, -1)


def _places(form: int, within: Array) -> Array:
    return _edges(form)[:-1, None] + np.diff(_edges(form))[:, None] * within


def _fit(at_nodes: Array) -> Array:
    """The coefficients of the cubic through the four nodes of each cell."""
    # Fitting the rise above the first node keeps a flat cell exactly flat, as a discrete marginal needs.
    return np.column_stack([at_nodes[:, 0], np.einsum("ij,kj->ik", at_nodes[:, 1:] - at_nodes[:, :1], _FIT)])


class Curves:
    """One function of (u, 1 - u) per column, each tabulated for a form when first needed. A cell that fails its error
    check, as at a kink or a jump, is left to the function itself, and so are the tails beyond `rarest`. Columns
    with the same function share its table, which then stays in the processor's cache."""

    def __init__(self, functions: Sequence[_Exact], rarest: float = _LEAST_TABULATED) -> None:
        self._functions, self._rarest, self._lock = functions, rarest, threading.Lock()
        numbers = {function: k for k, function in enumerate(dict.fromkeys(functions))}
        self._numbers = np.array([numbers[function] for function in functions], np.int64)
        self._tables = _empty_tables(3, len(numbers))
        self._ready: set[tuple[int, int]] = set()

    def apply(self, columns: Sequence[tuple[int, int]], values: Array) -> Array:
        """A new array with a row per column, from values[k] for the k-th (form, column). Each column is listed once."""
        out = kernels.aligned(len(self._numbers) * values.shape[1]).reshape(len(self._numbers), values.shape[1])
        gaps = kernels.look_up(*self.cubics(columns), _as_array(tuple(columns)), values, out)
        for k in gaps.nonzero()[0].tolist():
            form, column = columns[k]
            self.fill_gaps(form, column, values[k], out[column])
        return out

    def fill_gaps(self, form: int, column: int, values: Array, found: Array) -> None:
        """Replaces each NaN that a look-up has `found` for these values."""
        rows = np.flatnonzero(np.isnan(found))
        found[rows] = self._functions[column](*tails(values[rows], form))

    def cubics(self, columns: Sequence[tuple[int, int]]) -> tuple[Array, kernels.Steps]:
        """The tables by [form, function], filled for the wanted (form, column), and the number of each column's
        function."""
        if not self._ready.issuperset(columns):
            with self._lock:
                for form, column in columns:
                    if (form, column) not in self._ready:
                        number, table = self._numbers[column], _checked_fit(self._functions[column], form, self._rarest)
                        self._tables[form, number, : table.size] = table.ravel()
                        self._ready.update((form, alike) for alike in np.flatnonzero(self._numbers == number).tolist())
        return self._tables, self._numbers


@lru_cache(maxsize=256)
def _as_array(columns: tuple[tuple[int, int], ...]) -> kernels.Steps:
    """(form, column) pairs, as the kernels take them."""
    return np.array(columns, np.int64).reshape(-1, 2)


@cache
def _tabulated(form: int, rarest: float) -> tuple[NDArray[np.bool_], Array, Array]:
    """Which cells lie within `rarest`, and u and 1 - u at their nodes and probes."""
    low, high = tails(_places(form, np.concatenate([_NODES, _PROBES])), form)
    inside = np.minimum(low, high).min(axis=1) > rarest
    return inside, low[inside].ravel(), high[inside].ravel()


def _checked_fit(exact: _Exact, form: int, rarest: float) -> Array:
    """A cubic for each cell, or NaN where it misses the exact function at a probe."""
    inside, low, high = _tabulated(form, rarest)
    values = exact(low, high).reshape(inside.sum(), -1)
    with np.errstate(all="ignore"):
        cubics = _fit(values[:, :4])
        error = np.abs(np.polynomial.polynomial.polyval(_PROBES, cubics.T) - values[:, 4:]).max(axis=1)
        allowed = _TOLERANCE * np.ptp(values, axis=1) + 4 * np.spacing(np.abs(values).max(axis=1))
    cubics[~(error <= allowed)] = np.nan
    table = np.full((len(inside), 4), np.nan)
    table[inside] = cubics
    return table


def _student_quantile(df: float) -> Callable[[Array], Array]:
    return lambda z: -np.sign(z) * special.stdtrit(df, special.ndtr(-np.abs(z)))


def _student_score(df: float) -> Callable[[Array], Array]:
    return lambda a: -special.ndtri(np.maximum(special.stdtr(df, -np.expm1(a)), 1e-300))


@lru_cache(maxsize=16)
def conversions(dfs: tuple[float, ...] = ()) -> Array:
    """The tables of CONVERSION, then four for each Student df. They are smooth, so they have no gaps."""
    functions: list[tuple[int, Callable[[Array], Array]]] = [
        (SCORE, lambda z: -special.log_ndtr(z)),
        (SCORE, lambda z: -special.log_ndtr(-z)),
        (LOW, lambda a: special.ndtri_exp(-a)),
        (HIGH, lambda a: -special.ndtri_exp(-a)),
    ]
    for df in dfs:
        functions += [(SCORE, _student_quantile(df + more)) for more in (0, 1)]
        functions += [(LOW, _student_score(df + more)) for more in (0, 1)]
    stack = _empty_tables(len(functions))
    for table, (form, function) in zip(stack, functions, strict=True):
        cubics = _fit(function(_places(form, _NODES)))
        table[: cubics.size] = cubics.ravel()
    return stack


def scores(low: Array) -> Array:
    """From LOW form to SCORE form."""
    out = np.empty((1, len(low)))
    table = np.ascontiguousarray(conversions()[CONVERSION[LOW, SCORE] - LOW :, None])  # with ours at [LOW, 0]
    kernels.look_up(table, np.array([0]), np.array([[LOW, 0]]), low[None], out)
    return out[0]
