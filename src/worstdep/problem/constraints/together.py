"""Bounds on tau from inputs that were measured together."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from worstdep import validate
from worstdep.arrays import Array, Cells
from worstdep.copulas.draws import generator
from worstdep.copulas.structure import Pair
from worstdep.errors import InputError
from worstdep.files.options import ROW_KEYS
from worstdep.files.record import ColumnRecord
from worstdep.problem.constraints.joint_columns import joint_columns
from worstdep.problem.serial import is_series, variance_inflation

WHERE = "dependence.together"
FEWEST_ROWS = 8
_JACKKNIFE_ROWS, _SERIES_ROWS = 20_000, 200_000
_FIELLER = 0.437  # n - 4 times the variance of atanh(tau), for normal data


class Measured(NamedTuple):
    tau: float  # tau-b, which leaves ties out
    error: float  # the standard error of atanh(tau), if the rows are independent
    untied: float  # tau-a over tau-b
    rows: int
    inflation: float = 1.0  # how many rows of a time series tell as much as one independent draw

    def interval(self, level: float = 0.95) -> tuple[float, float]:
        """The confidence interval of tau. With ties it covers both tau-b, which suits rounded measurements, and
        tau-a, which is the tau of the copula that breaks ties at random."""
        draws = self.rows / self.inflation
        if abs(self.tau) > 1 - 1e-12:  # no row disagrees, nor does any of rows / 2 separate pairs of rows
            ends = self.tau * np.array([1, 2 * (1 - level) ** (1 / max(draws // 2, 1)) - 1])
        else:
            # The inflation is itself an estimate, from a sum over lags that leaves about draws / 3 degrees of freedom.
            upper = (1 + level) / 2
            errors = special.ndtri(upper) if self.inflation == 1 else special.stdtrit(max(draws / 3, 1), upper)
            ends = np.tanh(math.atanh(self.tau) + errors * math.sqrt(self.inflation) * self.error * np.array([-1, 1]))
        both = [*ends, *(self.untied * ends)]
        return max(float(min(both)), -1.0), min(float(max(both)), 1.0)


def read_together(
    raw: Any, names: tuple[str, ...], varying: Sequence[int], own: Mapping[str, ColumnRecord]
) -> tuple[dict[Pair, Measured], list[ColumnRecord], list[str]]:
    """Each pair's tau, on the rows that have both of its inputs; the columns that were read; and the notes.

    `own` has the columns of the marginals."""
    spec = validate.mapping(raw, WHERE, ("data",), ("columns", *ROW_KEYS))
    columns, readings = joint_columns(spec, names, [names[j] for j in varying], own, WHERE)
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
    cautions = _serial_caution(found, names)
    if skipped:
        cautions.append(f"{WHERE} says nothing of {', '.join(skipped[:5])}: a pair needs {need}.")
    return found, readings, cautions


def _serial_caution(found: Mapping[Pair, Measured], names: tuple[str, ...]) -> list[str]:
    """The note for rows that are a time series."""
    (a, b), most = max(found.items(), key=lambda item: item[1].inflation)
    if most.inflation == 1:
        return []
    others = sum(measured.inflation > 1 for measured in found.values()) - 1
    return [
        f"{WHERE}: neighbouring rows are alike, as in a time series, so they are no independent draws. For "
        f"({names[a]}, {names[b]}), the {most.rows:,} rows count as about {most.rows / most.inflation:,.0f}, and the "
        f"bounds on tau were widened for that{f', as were those of {others} more pair(s)' if others else ''}. They "
        "cannot allow for changes that are slower than the series is long. If the rows were only sorted, shuffle them."
    ]


def measure(x: Array, y: Array) -> Measured:
    """Kendall's tau of two columns, with the jackknife's standard error, or Fieller's if that is larger."""
    n, tau = len(x), float(stats.kendalltau(x, y, method="asymptotic").statistic)
    untied = math.sqrt(_differing(x).mean() * _differing(y).mean()) / (n - 1)
    rows = generator(0, "together").permutation(n)[:_JACKKNIFE_ROWS]
    jackknife = float(np.std(_left_out(x[rows], y[rows])) * math.sqrt(len(rows) - 1))
    error = jackknife * math.sqrt(len(rows) / n) / max(1 - tau**2, 1e-12)
    x, y = x[:_SERIES_ROWS], y[:_SERIES_ROWS]
    inflation = variance_inflation(x, y, _left_out(x, y)) if is_series(x, y) else 1.0
    return Measured(tau, max(error, math.sqrt(_FIELLER / (n - 4))), untied, n, inflation)


def _differing(x: Array) -> Cells:
    """For each row, how many have another value."""
    _, places, counts = np.unique(x, return_inverse=True, return_counts=True)
    return len(x) - counts[places]


def _left_out(x: Array, y: Array) -> Array:
    """For each row, tau-b without it: the jackknife's values."""
    balance = sum(a * b * _below(a * x, b * y) for a in (1, -1) for b in (1, -1))
    top, one, other = (np.sum(row) / 2 - row for row in np.array([balance, _differing(x), _differing(y)], dtype=float))
    return np.asarray(top / np.sqrt(np.maximum(one * other, 1)))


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
