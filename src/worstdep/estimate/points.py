"""The points behind an estimate, for those who need to know where its outputs came from."""

from collections.abc import Sequence

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.probe import ProbeRow
from worstdep.engine.sources import PartRows, Source
from worstdep.estimate.mixture import systematic_resample

_BLOCK = 8192  # rows whose inputs are made at a time
_MANY_INPUTS = 32
_PROBE_ROWS, _PROBE_VALUES = 64, 4096  # the most rows in a probe, and the most inputs in all of them


class KeptRows:
    """The rows of one stratum in the order of their model calls, as recipes that can make their inputs again. Once
    there are `most` rows, later requests are not kept."""

    def __init__(self, most: float) -> None:
        self._most = most
        self._sources: list[Source] = []
        self._outputs: list[Array] = []
        #: The probability that each row stands for, or that all do alike.
        self.masses: Array | float = 0.0

    def __len__(self) -> int:
        return sum(map(len, self._outputs))

    def add(self, source: Source, y: Array) -> None:
        """Keeps a source, with its oriented outputs."""
        if len(self) < self._most:
            self._sources.append(source)
            self._outputs.append(y)

    def clear(self) -> None:
        self._sources, self._outputs = [], []

    @property
    def y(self) -> Array:
        return np.concatenate([np.empty(0), *self._outputs])

    def inputs(self, evaluator: Evaluator, rows: Cells) -> Array:
        """The (d, len(rows)) inputs of these rows, which are in rising order."""
        found, first = [np.empty((len(evaluator.problem.names), 0))], 0
        for source in self._sources:
            own = rows[(first <= rows) & (rows < first + source.n)] - first
            size = 1 if isinstance(source, PartRows) and source.dimensions == 1 else _BLOCK  # single rows are cheap
            for start in (np.unique(own // size) * size).tolist():
                block = evaluator.inputs(source, start, min(start + size, source.n))
                found.append(block[:, own[(start <= own) & (own < start + size)] - start])
            first += source.n
        return np.hstack(found)


def _inputs(evaluator: Evaluator, strata: Sequence[KeptRows], rows: Cells) -> Array:
    """The (d, len(rows)) inputs of rows in rising order, which are numbered through all strata."""
    found, first = [], 0
    for points in strata:
        found.append(points.inputs(evaluator, rows[(first <= rows) & (rows < first + len(points))] - first))
        first += len(points)
    return np.hstack(found)


def from_the_tail(evaluator: Evaluator, strata: Sequence[KeptRows], edge: float, count: int) -> Array:
    """The (d, up to `count`) inputs of a resample of the tail, which begins at the oriented output `edge`."""
    y = np.concatenate([points.y for points in strata])
    masses = np.concatenate([np.broadcast_to(points.masses, len(points)) for points in strata])
    rows = np.flatnonzero(y < edge)
    if len(rows) < evaluator.problem.risk.count_in_tail(y, edge):
        rows = np.flatnonzero(y <= edge)
    if len(evaluator.problem.names) > _MANY_INPUTS and len(strata) == 1 and np.ndim(strata[0].masses) == 0:
        rows = rows[:count]  # of plain points the first are as good as any, and far fewer must be made again
    if len(rows):
        rows = rows[np.unique(systematic_resample(masses[rows], count))]
    return _inputs(evaluator, strata, rows)


def probe_rows(evaluator: Evaluator, strata: Sequence[KeptRows]) -> list[ProbeRow]:
    """Some of the calls that did not fail, to tell later whether the model has changed. Half of them have evenly spaced
    ranks. The others have geometrically spaced ranks from the worst output on, and so cover the tail at every depth."""
    problem = evaluator.problem
    y = np.concatenate([points.y for points in strata])
    ranked = np.argsort(y)
    ranked = ranked[np.isfinite(y[ranked])]
    if not len(ranked):
        return []
    half = min(_PROBE_ROWS, _PROBE_VALUES // len(problem.names)) // 2
    ranks = np.append(np.geomspace(1, len(ranked), half), np.linspace(1, len(ranked), half))
    chosen = np.unique(ranked[ranks.round().astype(int) - 1])
    inputs, outputs = _inputs(evaluator, strata, chosen).T.tolist(), (problem.risk.side * y[chosen]).tolist()
    return [{"inputs": row, "output": output} for row, output in zip(inputs, outputs, strict=True)]
