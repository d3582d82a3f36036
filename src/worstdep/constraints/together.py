"""Bounds on tau from inputs that were measured together."""

import difflib
import math
import os
import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from worstdep import validate
from worstdep.arrays import Array, Cells
from worstdep.constraints.matrix import FILE_OPTIONS, table_of
from worstdep.copulas.draws import generator
from worstdep.copulas.structure import Pair
from worstdep.errors import InputError

WHERE = "dependence.together"
FEWEST_ROWS = 8
_JACKKNIFE_ROWS = 20_000
_FIELLER = 0.437  # n - 4 times the variance of atanh(tau), for normal data


class Measured(NamedTuple):
    tau: float  # tau-b, which leaves ties out
    error: float  # the standard error of atanh(tau)
    untied: float  # tau-a over tau-b
    rows: int

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """Ties hide which way two rows go. So it covers both tau-b, which suits rounded measurements, and tau-a,
        which is the tau of the copula that breaks ties at random."""
        if abs(self.tau) > 1 - 1e-12:  # no row disagrees, nor does any of rows / 2 separate pairs of rows
            ends = self.tau * np.array([1, 2 * (1 - level) ** (1 / (self.rows // 2)) - 1])
        else:
            ends = np.tanh(math.atanh(self.tau) + special.ndtri((1 + level) / 2) * self.error * np.array([-1, 1]))
        both = [*ends, *(self.untied * ends)]
        return max(float(min(both)), -1.0), min(float(max(both)), 1.0)


def read_together(raw: Any, names: tuple[str, ...], varying: Sequence[int]) -> dict[Pair, Measured]:
    """Each pair is measured on the rows that have both of its inputs."""
    spec = validate.mapping(raw, WHERE, ("data",), FILE_OPTIONS)
    columns = _columns(spec, [names[j] for j in varying])
    found, skipped = {}, []
    for (a, x), (b, y) in combinations(((j, columns[names[j]]) for j in varying if names[j] in columns), 2):
        both = ~np.isnan(x) & ~np.isnan(y)
        if both.sum() >= FEWEST_ROWS and x[both].min() < x[both].max() and y[both].min() < y[both].max():
            found[a, b] = measure(x[both], y[both])
        else:
            skipped.append(f"({names[a]}, {names[b]})")
    need = f"at least {FEWEST_ROWS} rows that have both inputs, and in which both vary"
    if not found:
        raise InputError(f"{WHERE}: a pair needs {need}. No pair has them.")
    if skipped:
        warnings.warn(f"{WHERE} says nothing of {', '.join(skipped[:5])}: a pair needs {need}.", stacklevel=1)
    return found


def measure(x: Array, y: Array) -> Measured:
    n, tau = len(x), float(stats.kendalltau(x, y, method="asymptotic").statistic)
    untied = math.sqrt(_differing(x).mean() * _differing(y).mean()) / (n - 1)
    rows = generator(0, "together").permutation(n)[:_JACKKNIFE_ROWS]
    error = _jackknife(x[rows], y[rows]) * math.sqrt(len(rows) / n) / max(1 - tau**2, 1e-12)
    return Measured(tau, max(error, math.sqrt(_FIELLER / (n - 4))), untied, n)


def _columns(spec: dict[str, Any], names: list[str]) -> dict[str, Array]:
    data, source = spec["data"], f"{WHERE}: data"
    if isinstance(data, str | os.PathLike):
        table, source = table_of(Path(data), names, spec, WHERE), str(data)
        present = [name for name in names if table.place(name) is not None]
        columns = dict(zip(present, table.columns(present).T, strict=True))
        headings = [str(cell).strip() for cell in table.heading.cells if cell is not None]
    elif isinstance(data, Mapping) or hasattr(data, "columns"):
        headings = list(data if isinstance(data, Mapping) else data.columns)
        columns = {name: _column(data[name], name) for name in names if name in headings}
    else:
        raise InputError(f"{source} must be a file, a DataFrame or columns by name, not {validate.show(data)}.")
    if len(columns) < 2:
        has = f"only for {next(iter(columns))}" if columns else "for none"
        raise InputError(f"{source} needs a column for at least two inputs, named as they are. It has one {has}.")
    if len({len(column) for column in columns.values()}) > 1:
        raise InputError(f"{source} has columns of different lengths. Put NaN where a measurement is missing.")
    spare = [str(heading) for heading in headings if str(heading).casefold() not in map(str.casefold, columns)]
    for name in names:
        if name not in columns and (close := difflib.get_close_matches(name, spare, 1)):
            warnings.warn(
                f"{source} has no column {name}. If {validate.show(close[0])} is it, rename it.", stacklevel=1
            )
    return columns


def _column(values: Any, name: str) -> Array:
    try:
        if hasattr(values, "isna"):
            values = values.to_numpy(dtype=float, na_value=np.nan)
        column: Array = np.ma.filled(np.ma.asarray(values, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(f"{WHERE}: the column {name} must hold numbers, and NaN where one is missing.") from None
    if column.ndim != 1:
        raise InputError(f"{WHERE}: {name} must be one column of numbers, not of the shape {column.shape}.")
    return column


def _differing(x: Array) -> Cells:
    """For each row, how many have another value."""
    _, places, counts = np.unique(x, return_inverse=True, return_counts=True)
    return len(x) - counts[places]


def _jackknife(x: Array, y: Array) -> float:
    """The standard error of tau-b."""
    balance = sum(a * b * _below(a * x, b * y) for a in (1, -1) for b in (1, -1))
    top, one, other = (np.sum(row) / 2 - row for row in np.array([balance, _differing(x), _differing(y)], dtype=float))
    return float(np.std(top / np.sqrt(np.maximum(one * other, 1))) * math.sqrt(len(x) - 1))


def _below(x: Array, y: Array) -> Cells:
    """For each row, how many are lower in both. A lower rank first differs from a higher one at a bit that is 0."""
    order = np.lexsort((-y, x))
    ranks, counts = np.unique(y, return_inverse=True)[1][order], np.zeros(len(x), dtype=np.int64)
    for bit in range(int(ranks.max()).bit_length()):
        grouped = np.argsort(ranks >> bit + 1, kind="stable")
        heads, ones = ranks[grouped] >> bit + 1, ranks[grouped] >> bit & 1
        zeros_before = np.cumsum(1 - ones) - (1 - ones)
        counts[order[grouped]] += ones * (zeros_before - zeros_before[np.searchsorted(heads, heads)])
    return counts
