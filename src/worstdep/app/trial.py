"""A few calls of a model, to see that it works and how long it takes. The more expensive it is, the fewer it gets."""

import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from worstdep.copulas.draws import CHUNK
from worstdep.copulas.families import GAUSSIAN
from worstdep.copulas.structure import d_vine
from worstdep.engine import mixing
from worstdep.engine.failures import OPENING_ROWS, RETRIES, all_failed
from worstdep.engine.sources import Points, Source
from worstdep.engine.worker import Answer, Job, Worker
from worstdep.errors import ModelError
from worstdep.estimate.check import vine_rows
from worstdep.problem.spec import Spec

# By the seconds that the last call took:
_TIMED_WELL = 0.1  # above this, no larger call is needed
_MAYBE_STARTING_UP = 0.5  # below this, a part of a batch tells little of a whole one
_CHEAP = 1.0  # below this per row, it is worth seeing whether the outputs repeat
_BEARABLE = 20.0  # below this, a second call tells starting up from working
_GROWTH = 4  # the ratio of the sizes of successive calls
_DENSE_PAIRS = 50  # of the vine whose sampling is timed


class Trial(NamedTuple):
    at_medians: float  # infinite if the call failed
    seconds_per_row: float
    rows: int  # passed to the model in all
    notes: list[str]


class _Bench:
    """Calls the model, counts the rows, and keeps the cause of the first failure."""

    def __init__(self, problem: Spec) -> None:
        self.problem, self.worker = problem, Worker(problem)
        self.rows, self.cause = 0, ""

    def call(self, source: Source, start: int = 0, retries: int = 0) -> Answer:
        source.rows(self.worker.cache, start, source.n)  # building the tables is not the model's time
        answer = self.worker.run(Job((source,), start, source.n, None, retries))
        self.rows += source.n - start + answer.tallies[0].repeated
        self.cause = self.cause or answer.cause
        return answer

    def baseline(self, n: int) -> Source:
        return vine_rows(self.problem.space.baseline, n, 0)


def try_model(problem: Spec) -> Trial:
    """Calls the model at the medians, and then on more and more rows for as long as that is quick."""
    medians = Points(problem.to_inputs(np.full((1, len(problem.names)), 0.5)).T)
    _Bench(replace(problem, model=lambda x: 0.0)).call(medians)  # loads the kernels, which is not the model's time
    bench, notes = _Bench(problem), []
    first = bench.call(medians)
    if first.cause:
        _find_a_success(bench, first.seconds)
    timings = [(1, first.seconds)]
    if first.seconds < _BEARABLE:
        two = bench.call(bench.baseline(2), retries=RETRIES)
        timings.append((2, two.seconds))
        if two.seconds < 2 * _CHEAP:
            three = bench.call(bench.baseline(3), retries=RETRIES)
            timings.append((3, three.seconds))
            notes += _repeatability_notes(bench, two, three)
    seconds = _seconds_per_row(bench, timings) + _sampling_seconds(bench)
    if problem.batch > 1 and timings[-1][1] > _BEARABLE / 2 and timings[-1][0] < _GROWTH:
        notes.append("The model was timed on very few rows. If it mostly starts up, full batches will be quicker.")
    if bench.cause:
        notes.append(f"Some trial calls failed, and such rows will count as the worst outcome. {bench.cause}")
    return Trial(float(first.values[0]), seconds, bench.rows, notes)


def _repeatability_notes(bench: _Bench, two: Answer, three: Answer) -> list[str]:
    """A note if the model is random or mixes its rows. A slow one is judged by the two calls given."""
    if three.seconds < _MAYBE_STARTING_UP and bench.problem.batch > 1:
        rows = mixing.MOST_ROWS if three.seconds < _TIMED_WELL else mixing.ENOUGH_ROWS
        finding = mixing.examine(bench.problem, lambda source: bench.call(source).values, rows)
        return [] if finding == "sound" else [mixing.TEXTS[finding]]
    if np.allclose(three.values[:2], two.values, rtol=1e-9, atol=0):
        return []
    return ["The model gave other outputs for the same rows. It must not be random, or mix its rows."]


def _find_a_success(bench: _Bench, seconds: float) -> None:
    """Raises the first error if no row that there is time for gives an output."""
    tries = int(np.clip(_BEARABLE / max(seconds, 1e-9), 2, OPENING_ROWS))
    if all(bench.call(bench.baseline(row + 1), row).cause for row in range(tries)):
        raise ModelError(all_failed(bench.rows, bench.cause))


def _seconds_per_row(bench: _Bench, timings: list[tuple[int, float]]) -> float:
    """The time per row of a full batch, by linear extrapolation from the two largest calls of (rows, seconds)."""
    batch = bench.problem.batch
    while (n := _next_size(timings, batch)) is not None:
        timings.append((n, bench.call(bench.baseline(n)).seconds))
    n, seconds = timings[-1]
    if not _GROWTH <= n < batch:  # smaller calls are too alike to give a slope
        return seconds / n
    previous_n, previous_seconds = timings[-2]
    slope = max(seconds - previous_seconds, 0) / (n - previous_n)
    return (seconds + slope * (batch - n)) / batch


def _next_size(timings: list[tuple[int, float]], batch: int) -> int | None:
    """The rows of the next call to time, or None if the timings are enough."""
    n, seconds = timings[-1]
    if n >= CHUNK or n == 1:
        return None
    previous_n, previous_seconds = timings[-2]
    mostly_starting_up = n < batch and seconds < previous_seconds * math.sqrt(n / previous_n)
    if seconds < (_MAYBE_STARTING_UP if n < batch else _TIMED_WELL):
        return min(_GROWTH * n, CHUNK)
    if mostly_starting_up and sum(taken for _, taken in timings) < _BEARABLE:
        growth = _GROWTH if n < _GROWTH**2 else _GROWTH**2
        return min(growth * n, batch)
    return None


def _sampling_seconds(bench: _Bench) -> float:
    """The time to sample one row of a dense vine."""
    problem = bench.problem
    pairs = [] if problem.is_wide else d_vine(range(len(problem.names)))[:_DENSE_PAIRS]  # a wide one has no vines
    source = vine_rows(problem.space.baseline.with_copulas(dict.fromkeys(pairs, GAUSSIAN.at(0.1))), CHUNK, 0)
    source.rows(bench.worker.cache, 0, CHUNK)
    began = time.perf_counter()
    source.rows(bench.worker.cache, 0, CHUNK)
    return (time.perf_counter() - began) / CHUNK
