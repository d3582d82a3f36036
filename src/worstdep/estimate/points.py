"""The points behind an estimate, for those who need to know where its outputs came from."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.draws import generator
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.probe import ProbeRow
from worstdep.engine.sources import PartRows, Source
from worstdep.estimate.mixture import systematic_resample
from worstdep.problem.spec import Spec

_BLOCK = 8192  # rows whose inputs are made at a time
_SCORES = np.linspace(-8, 8, 321)
_MANY_INPUTS, _FEW_ROWS = 32, 250
_REGRESSED_ROWS = 1000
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
            is_cheap_by_row = isinstance(source, PartRows) and source.dimensions == 1 and len(own) < _FEW_ROWS
            size = 1 if is_cheap_by_row else _BLOCK
            for start in (np.unique(own // size) * size).tolist():
                block = evaluator.inputs(source, start, min(start + size, source.n))
                found.append(block[:, own[(start <= own) & (own < start + size)] - start])
            first += source.n
        return np.hstack(found)


def inputs_of(evaluator: Evaluator, strata: Sequence[KeptRows], rows: Cells) -> Array:
    """The (d, len(rows)) inputs of rows in rising order, which are numbered through all strata."""
    found, first = [], 0
    for points in strata:
        found.append(points.inputs(evaluator, rows[(first <= rows) & (rows < first + len(points))] - first))
        first += len(points)
    return np.hstack(found)


def from_the_tail(evaluator: Evaluator, strata: Sequence[KeptRows], edge: float, count: int) -> Array:
    """The (d, up to `count`) inputs of a resample of the tail, which begins at the oriented output `edge`."""
    y, masses = outputs_and_masses(strata)
    rows = np.flatnonzero(y < edge)
    if len(rows) < evaluator.problem.risk.count_in_tail(y, edge):
        rows = np.flatnonzero(y <= edge)
    if len(evaluator.problem.names) > _MANY_INPUTS and len(strata) == 1 and np.ndim(strata[0].masses) == 0:
        rows = rows[:count]  # of plain points the first are as good as any, and far fewer must be made again
    if len(rows):
        rows = rows[np.unique(systematic_resample(masses[rows], count))]
    return inputs_of(evaluator, strata, rows)


def outputs_and_masses(strata: Sequence[KeptRows]) -> tuple[Array, Array]:
    masses = [np.broadcast_to(points.masses, len(points)) for points in strata]
    return np.concatenate([points.y for points in strata]), np.concatenate(masses)


def tail_means(evaluator: Evaluator, strata: Sequence[KeptRows], edge: float, share_of_ties: float) -> list[float]:
    """The mean of each input over the tail, or nothing if no row lies in it. Rows at its `edge` count in part."""
    y, masses = outputs_and_masses(strata)
    weights = masses * np.where(y == edge, share_of_ties, y < edge)
    rows = np.flatnonzero(weights)
    total = sum(
        inputs_of(evaluator, strata, some) @ weights[some] for some in np.split(rows, range(_BLOCK, len(rows), _BLOCK))
    )
    return list((total / weights.sum()).tolist()) if len(rows) else []


def slopes(evaluator: Evaluator, strata: Sequence[KeptRows]) -> list[float]:
    """The slopes of a linear regression of the oriented output on the inputs, from rows that are densest in the
    tail."""
    rows = _by_rank(outputs_and_masses(strata)[0], _REGRESSED_ROWS)
    if len(rows) < 4 * len(evaluator.problem.names):
        return []
    x = inputs_of(evaluator, strata, rows).T
    x, y = x - x.mean(axis=0), outputs_and_masses(strata)[0][rows]
    scales = np.abs(x).max(axis=0) + 1e-300
    return list((np.linalg.lstsq(x / scales, y - y.mean())[0] / scales).tolist()) if np.isfinite(x).all() else []


def _by_rank(y: Array, count: int) -> Cells:
    """Up to `count` rows that did not fail. Half of them have evenly spaced ranks. The others have geometrically spaced
    ranks from the worst output on, and so cover the tail at every depth."""
    ranked = np.argsort(y)
    ranked = ranked[np.isfinite(y[ranked])]
    if not len(ranked):
        return ranked
    ranks = np.append(np.geomspace(1, len(ranked), count // 2), np.linspace(1, len(ranked), count // 2))
    return np.unique(ranked[ranks.round().astype(int) - 1])


def probe_rows(evaluator: Evaluator, strata: Sequence[KeptRows]) -> list[ProbeRow]:
    """Some of the calls that did not fail, to tell later whether the model has changed."""
    problem, y = evaluator.problem, outputs_and_masses(strata)[0]
    chosen = _by_rank(y, min(_PROBE_ROWS, _PROBE_VALUES // len(problem.names)))
    inputs, outputs = inputs_of(evaluator, strata, chosen).T.tolist(), (problem.risk.side * y[chosen]).tolist()
    return [{"inputs": row, "output": output} for row, output in zip(inputs, outputs, strict=True)]


def normal_scores(problem: Spec, x: Array) -> Array:
    """The normal scores of (d, n) input values. A value at an atom gets a random one of the atom's scores."""
    scores, u, rng = np.empty(x.shape), special.ndtr(_SCORES), generator(0, "scores")
    for j, (marginal, row) in enumerate(zip(problem.marginals, x, strict=True)):
        values = np.maximum.accumulate(marginal.values(u, u[::-1]))
        first, last = (np.searchsorted(values, row, side) for side in ("left", "right"))
        low, high = u[np.minimum(first, len(u) - 1)], u[np.maximum(last - 1, 0)]
        on_an_atom = special.ndtri(low + rng.random(len(row)) * (high - low))
        scores[j] = np.where(last > first + 1, on_an_atom, np.interp(row, values, _SCORES))
    return np.clip(scores, _SCORES[0], _SCORES[-1])
