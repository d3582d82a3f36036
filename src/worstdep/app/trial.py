"""A few calls of a model, to see that it works and how long it takes. The costlier it is, the fewer it gets."""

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
_GROWTH = 4
_DENSE_PAIRS = 50


class Trial(NamedTuple):
    at_medians: float  # infinite if the call failed
    seconds_per_row: float
    rows: int  # passed to the model in all
    notes: list[str]


class _Bench:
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
    medians = Points(problem.to_inputs(np.full((1, len(problem.names)), 0.5)).T)
    _Bench(replace(problem, model=lambda x: 0.0)).call(medians)  # nor is loading the kernels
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
            if three.seconds < _MAYBE_STARTING_UP and problem.batch > 1:
                notes += _of_its_rows(bench, mixing.MOST_ROWS if three.seconds < _TIMED_WELL else mixing.ENOUGH_ROWS)
            elif not np.allclose(three.values[:2], two.values, rtol=1e-9, atol=0):
                notes.append("The model gave other outputs for the same rows. It must not be random, or mix its rows.")
    seconds = _seconds_per_row(bench, timings) + _sampling_seconds(bench)
    if problem.batch > 1 and timings[-1][1] > _BEARABLE / 2 and timings[-1][0] < _GROWTH:
        notes.append("The model was timed on very few rows. If it mostly starts up, full batches will be quicker.")
    if bench.cause:
        notes.append(f"Some trial calls failed, and such rows will count as the worst outcome. {bench.cause}")
    return Trial(float(first.values[0]), seconds, bench.rows, notes)


def _of_its_rows(bench: _Bench, rows: int) -> list[str]:
    finding = mixing.examine(bench.problem, lambda source: bench.call(source).values, rows)
    return [] if finding == "sound" else [mixing.TEXTS[finding]]


def _find_a_success(bench: _Bench, seconds: float) -> None:
    """Raises the first error if no row that there is time for gives an output."""
    tries = int(np.clip(_BEARABLE / max(seconds, 1e-9), 2, OPENING_ROWS))
    if all(bench.call(bench.baseline(row + 1), row).cause for row in range(tries)):
        raise ModelError(all_failed(bench.rows, bench.cause))


def _seconds_per_row(bench: _Bench, timings: list[tuple[int, float]]) -> float:
    """From calls of growing size. Part of the time may be per call, and a full batch spreads that thinner."""
    batch = bench.problem.batch
    while (n := _next_size(timings, batch)) is not None:
        timings.append((n, bench.call(bench.baseline(n)).seconds))
    n, seconds = timings[-1]
    if not _GROWTH <= n < batch:  # smaller calls are too alike to give a slope
        return seconds / n
    fewer, sooner = timings[-2]
    return (seconds + max(seconds - sooner, 0) / (n - fewer) * (batch - n)) / batch


def _next_size(timings: list[tuple[int, float]], batch: int) -> int | None:
    n, seconds = timings[-1]
    if n >= CHUNK or n == 1:
        return None
    fewer, sooner = timings[-2]
    mostly_starting_up = n < batch and seconds < sooner * math.sqrt(n / fewer)
    if seconds < (_MAYBE_STARTING_UP if n < batch else _TIMED_WELL):
        return min(_GROWTH * n, CHUNK)
    if mostly_starting_up and sum(taken for _, taken in timings) < _BEARABLE:
        return min(_GROWTH * n if n < _GROWTH**2 else _GROWTH**2 * n, batch)
    return None


def _sampling_seconds(bench: _Bench) -> float:
    """Per row of a full vine."""
    problem = bench.problem
    pairs = d_vine(range(len(problem.names)))[:_DENSE_PAIRS]
    pairs = [] if problem.is_wide else pairs  # no vine is then searched
    source = vine_rows(problem.space.baseline.with_copulas(dict.fromkeys(pairs, GAUSSIAN.at(0.1))), CHUNK, 0)
    source.rows(bench.worker.cache, 0, CHUNK)
    began = time.perf_counter()
    source.rows(bench.worker.cache, 0, CHUNK)
    return (time.perf_counter() - began) / CHUNK
