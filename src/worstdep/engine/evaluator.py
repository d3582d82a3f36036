"""The one seam between the searches and the model. Caching, parallelism, budget, progress and checkpoints are here."""

import hashlib
import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import dataclass
from typing import Any

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.vine import Vine
from worstdep.engine.journal import PROBE, STEP, Journal, State
from worstdep.engine.pools import Pool
from worstdep.engine.sources import Points, Source, VineRows
from worstdep.engine.worker import Answer, Job, Statistic
from worstdep.problem.spec import Spec

_LOCAL_JOB_SECONDS, _REMOTE_JOB_SECONDS = 0.15, 0.3
_JOB_ROWS = 2_500_000
_WORTH_THREADS = 1e-3  # seconds per source; below it, threads only queue for the interpreter
_MODEL_BOUND = 2e-6  # seconds per row; above it, sampling is not what takes the time
_CACHED_VALUES = 50_000
_PROBE_ROWS, _PROBE_SECONDS = 256, 5.0


@dataclass
class _Partial:
    y: Array
    missing: int


class Evaluator:
    """`calls` counts every row once, whether the model or the checkpoint supplied it, and never passes `budget`."""

    def __init__(
        self,
        problem: Spec,
        pool: Pool,
        budget: float = math.inf,
        journal: Journal | None = None,
        progress: Callable[[int], object] = lambda calls: None,
    ) -> None:
        self.problem, self.budget = problem, budget
        self.calls = self.failures = 0
        self._pool, self._journal, self._progress = pool, journal, progress
        self._cache: dict[str, float] = {}
        self._recalled: dict[str, Any] = {}
        self._seconds_per_row = math.inf
        self._probed: str | None = None
        self.notes: list[str] = []  # for the result, on what became of the checkpoint

    def losses(
        self, grids: Sequence[Sequence[Vine | None]], sample: Sample, statistic: Statistic | None = None
    ) -> list[Array]:
        """For each vine of each grid, the risk times `risk.sign`, so that lower is worse; NaN for None.
        A `statistic` of the outputs replaces the risk, and is returned as it is."""
        measure, sign = (self.problem.risk, self.problem.risk.sign) if statistic is None else (statistic, 1)
        values = np.full(sum(map(len, grids)), np.nan)
        waiting: dict[str, list[int]] = {}
        if len(self._cache) + len(values) > _CACHED_VALUES:
            self._cache.clear()
        met: dict[str, float] = {} if len(values) > _CACHED_VALUES else self._cache

        def needed() -> Iterator[tuple[str, Source]]:
            for place, vine in enumerate(itertools.chain.from_iterable(grids)):
                if vine is None:
                    continue
                source = VineRows(sample, vine.program())
                key = source_key(source, repr(measure))
                if key in met:
                    values[place] = met[key]
                elif key in waiting:
                    waiting[key].append(place)
                else:
                    waiting[key] = [place]
                    self._spend(sample.n)
                    if self._journal and (stored := self._journal.answer(key)):
                        settle(key, *stored)
                        self._progress(sample.n)
                    else:
                        yield key, source

        def settle(key: str, value: float, failures: int) -> None:
            values[waiting.pop(key)] = met[key] = value
            self.failures += failures

        for key, value, failures in self._compute(needed(), len(values), sample.n, measure):
            settle(key, value, failures)
        return np.split(sign * values, np.cumsum([len(grid) for grid in grids])[:-1])

    def outputs(self, source: Source) -> Array:
        """The model's outputs. Call it within `recall` or `iterate`, which checkpoint what is made of them."""
        if source.n == 0:
            return np.empty(0)
        self._spend(source.n)
        ((_, y, failures),) = self._compute(
            iter([(source_key(source) if self._journal else "", source)]), 1, source.n, None
        )
        self.failures += failures
        return y

    def oriented(self, x: Array) -> Array:
        """The outputs at (d, n) points, with the sign that makes low bad."""
        return self.problem.risk.side * self.outputs(Points(x))

    def recall(self, key: str, work: Callable[[], Any], lasting: bool = False) -> Any:
        """The JSON value of `work()`, which is done once for each key, across interruptions. A `lasting` value is
        also used by later versions, so its key must say in full what was asked, and change if its meaning does."""
        key = key if lasting else STEP + key
        if key not in self._recalled:
            if self._journal and (stored := self._journal.answer(key)):
                self._replay(*stored[1:])
            else:
                calls, failures = self.calls, self.failures
                stored = [json.loads(json.dumps(work())), self.calls - calls, self.failures - failures]
                if self._journal:
                    self._journal.put_answer(key, stored)
                    self._journal.drop_pieces()
            self._recalled[key] = stored[0]
        return self._recalled[key]

    def iterate(self, key: str, first: Callable[[], State], step: Callable[[State], State | None]) -> State:
        """Applies `step` until it returns None. A state is a mapping of arrays, which `step` must not change."""
        calls, failures = self.calls, self.failures
        state: State | None
        if self._journal and (state := self._journal.state(key)):
            self._replay(*map(int, state["spent"]))
            following = step(state)
        else:
            state = following = first()
        while following is not None:
            state = following
            if self._journal:
                self._journal.put_state(key, {**state, "spent": (self.calls - calls, self.failures - failures)})
            following = step(state)
        return state

    def record_probe(self, first: Source) -> None:
        """Keeps the first outputs on this source in the checkpoint, to tell later whether the model has changed."""
        self._probed = source_key(first)

    def probe(self, first: Source, rows: int) -> Array:
        """The outputs on the first rows of a source, outside of the budget and the checkpoint."""
        job = Job((first,), 0, rows, None)
        return (self._pool.local.run(job) if self._pool.local else self._pool.submit(job).result()).values

    def _replay(self, calls: int, failures: int) -> None:
        self._spend(calls)
        self._progress(calls)
        self.failures += failures

    def _spend(self, calls: int) -> None:
        if self.calls + calls > self.budget:
            raise RuntimeError(f"The search planned more than its budget of {self.budget:,} calls. This is a bug.")
        self.calls += calls

    def _compute(
        self, todo: Iterator[tuple[str, Source]], count: int, n: int, statistic: Statistic | None
    ) -> Iterator[tuple[str, Any, int]]:
        """(key, statistic or outputs, failures) for up to `count` sources of n rows, in any order."""
        partial: dict[str, _Partial] = {}
        slots = self._pool.slots()
        for keys, job, answer in self._run(self._jobs(todo, count, n, statistic, slots, partial), n, slots):
            done: list[tuple[str, Any, int]] = []
            if job.statistic is not None:
                done += zip(keys, answer.values.tolist(), answer.failures, strict=True)
            else:
                whole = partial[keys[0]]
                whole.y[job.start : job.stop] = answer.values
                whole.missing -= job.stop - job.start
                if self._journal and job.stop > job.start:
                    self._journal.put_piece(keys[0], job.start, answer.values)
                    if keys[0] == self._probed and job.start == 0:
                        affordable = min(_PROBE_ROWS, job.stop) if answer.seconds < _PROBE_SECONDS else 0
                        self._journal.put_answer(PROBE, answer.values[:affordable].tolist())
                if whole.missing == 0:
                    failures = int(np.isinf(partial.pop(keys[0]).y).sum())
                    done.append((keys[0], whole.y if statistic is None else statistic(whole.y), failures))
            if self._journal:
                for key, value, failures in done if statistic else ():
                    self._journal.put_answer(key, [value, failures])
                self._journal.worked(answer.seconds)
            yield from done

    def _jobs(
        self,
        todo: Iterator[tuple[str, Source]],
        count: int,
        n: int,
        statistic: Statistic | None,
        slots: int,
        partial: dict[str, _Partial],
    ) -> Iterator[tuple[list[str], Job]]:
        """Jobs of about equal time: several sources in one for a fast model, one source in several for a slow one."""
        batch, seconds = self.problem.batch, _LOCAL_JOB_SECONDS if self._pool.local else _REMOTE_JOB_SECONDS

        def rows() -> int:
            return max(int(min(seconds / self._seconds_per_row, count * n / slots, _JOB_ROWS)), 1)

        group: dict[str, Source] = {}
        for key, source in todo:
            stored = self._journal.pieces(key) if self._journal else []
            if statistic is not None and not stored and (n <= max(rows(), batch)):
                group[key] = source
                if (len(group) + 1) * n > rows():
                    yield list(group), Job(tuple(group.values()), 0, n, statistic)
                    group = {}
                continue
            whole = partial[key] = _Partial(np.empty(n), n - sum(len(y) for _, y in stored))
            for first, y in stored:
                whole.y[first : first + len(y)] = y
            self._progress(n - whole.missing)
            if whole.missing == 0:
                yield [key], Job((), 0, 0, None)
            start = 0
            for first, y in [*stored, (n, np.empty(0))]:
                while start < first:
                    stop = min(start + math.ceil(rows() / batch) * batch, first)
                    yield [key], Job((source,), start, stop, None)
                    start = stop
                start = first + len(y)
        if group:
            yield list(group), Job(tuple(group.values()), 0, n, statistic)

    def _run(
        self, jobs: Iterable[tuple[list[str], Job]], n: int, slots: int
    ) -> Iterator[tuple[list[str], Job, Answer]]:
        running: dict[Future[Answer], tuple[list[str], Job]] = {}

        def timed(keys: list[str], job: Job, answer: Answer) -> tuple[list[str], Job, Answer]:
            rows = len(job.sources) * (job.stop - job.start)
            # A slowdown counts at once; jobs may grow only fourfold, in case these rows were unusually quick.
            floor = self._seconds_per_row / 4 if self._seconds_per_row < math.inf else 1e-10
            self._seconds_per_row = max(answer.seconds / rows, floor)
            self._progress(rows)
            return keys, job, answer

        def finished(leave: int) -> Iterator[tuple[list[str], Job, Answer]]:
            while len(running) > leave:
                done = wait(running, 5, FIRST_COMPLETED).done
                if not done:
                    self._pool.slots()  # raises if the cluster is gone
                for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                    yield timed(*running.pop(future), future.result())

        for keys, job in jobs:
            if not job.sources:
                yield keys, job, Answer(np.empty(0), [], 0.0)
            elif self._pool.local and self._alone(n, slots, job):
                yield from finished(0)
                yield timed(keys, job, self._pool.local.run(job))
            else:
                running[self._pool.submit(job)] = keys, job
                yield from finished(2 * slots - 1)
        yield from finished(0)

    def _alone(self, n: int, slots: int, job: Job) -> bool:
        """Whether threads cannot help. The job then runs in the calling thread, where Ctrl-C reaches it at once."""
        queueing = not self.problem.thread_safe and self._seconds_per_row > _MODEL_BOUND
        only_job = (
            job.statistic is None
            and job.stop - job.start == n <= self.problem.batch
            and self._seconds_per_row < _MODEL_BOUND
        )
        return slots == 1 or queueing or only_job or n * self._seconds_per_row < _WORTH_THREADS


def source_key(source: Source, extra: str = "") -> str:
    return hashlib.sha256(source.identity() + extra.encode()).hexdigest()[:32]
