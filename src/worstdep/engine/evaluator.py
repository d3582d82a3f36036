"""The one interface between the searches and the model: caching, parallelism, budget, progress and checkpoints."""

import copy
import hashlib
import itertools
import json
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from typing import Any

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.vine import Vine
from worstdep.engine import mixing
from worstdep.engine.account import Account
from worstdep.engine.failures import OPENING_ROWS, RETRIES, Tally, refuse_if_all_failed
from worstdep.engine.journal import PROBE, STEP, Journal, State
from worstdep.engine.pools import Pool
from worstdep.engine.sources import InputCache, Points, Source, VineRows
from worstdep.engine.worker import Answer, Job, Statistic
from worstdep.engine.worst_points import Archive
from worstdep.problem.spec import Spec

_LOCAL_JOB_SECONDS, _REMOTE_JOB_SECONDS = 0.15, 0.3
_JOB_ROWS = 8_000_000  # larger jobs share more work, but each worker holds a job's outputs
_WORTH_THREADS = 1e-3  # seconds per source; below it, threads only queue for the interpreter
_MODEL_BOUND = 2e-6  # seconds per row; above it, sampling is not what takes the time
_CACHED_VALUES = 50_000
_GRIDS_AT_ONCE = 64  # more would push each other's programs out of the caches
_FEWEST_TO_JUDGE = 20  # a smaller first request may fail whole by chance
_PROBE_ROWS, PROBE_SECONDS = 256, 5.0
_EXAMINED_SHARE = 0.02  # of a run: the most that the test of mixed rows may add

#: The keys of a job's sources, the job, and its answer once that is known.
_Task = tuple[list[str], Job, Answer | None]


class _Outputs:
    """The outputs of one source, put together from pieces that may come in any order."""

    def __init__(self, n: int) -> None:
        self.y, self.missing, self.tally = np.full(n, np.nan), n, Tally()
        self._cause, self._unsplit = "", False  # of the first piece

    def add(self, start: int, answer: Answer) -> None:
        self.y[start : start + len(answer.values)] = answer.values
        self.missing -= len(answer.values)
        self.tally = self.tally.plus(answer.tallies[0])
        if start == 0:
            self._cause, self._unsplit = answer.cause, answer.tallies[0].unsplit > 0

    def has_a_success(self) -> bool:
        """Whether any row has given an output. It raises if the first rows all failed or, where their calls could not
        be split, if all rows did."""
        judged = self.y if self._unsplit else self.y[:OPENING_ROWS]
        refuse_if_all_failed(np.isinf(judged), self._cause, self._unsplit)
        return self.tally.failed < len(self.y) - self.missing


class Evaluator:
    """`calls` counts every row passed to the model, also if the checkpoint now supplies its output."""

    def __init__(
        self,
        problem: Spec,
        pool: Pool,
        budget: float = math.inf,
        journal: Journal | None = None,
        progress: Callable[[int, int], object] = lambda rows, failed: None,
        announce: Callable[[str, float | None], object] = lambda stage, calls: None,
    ) -> None:
        self.problem, self.account = problem, Account(budget)
        self._pool, self._journal, self._progress = pool, journal, progress
        self.announce = announce  # names the stage that begins and, if known, the calls that are likely still to come
        self._has_own_marginals = False
        self._input_cache = pool.local.cache if pool.local else InputCache(problem.marginals)
        self._cache: dict[str, float] = {}
        self._recalled: dict[str, Any] = {}
        self._seconds_per_row = math.inf
        self._probed: str | None = None
        self._archive: Archive | None = None
        self._scope = ""  # goes before the keys of `recall` and `iterate`
        self.examined = 0  # rows that went into `examine_rows`
        self.notes: list[str] = []  # for the result, on what became of the checkpoint

    @property
    def calls(self) -> int:
        return self.account.calls

    @property
    def left(self) -> float:
        """The rows that may still be asked for."""
        return min(self.account.budget - self.account.asked, self.account.limit - self.calls - self.examined)

    @property
    def failures(self) -> int:
        return self.account.tally.failed

    def about(self, problem: Spec, name: str) -> "Evaluator":
        """An evaluator for another question about the same model. It shares the budget, the pool and the checkpoint,
        in which `name` keeps its work apart. With other marginals it gives outputs, but no `losses`."""
        other = copy.copy(self)
        other.problem, other._scope = problem, f"{self._scope}{name}: "
        if problem.marginals != self.problem.marginals:
            other._has_own_marginals, other._input_cache = True, InputCache(problem.marginals)
        return other

    def losses(
        self, grids: Sequence[Sequence[Vine | None]], sample: Sample, statistic: Statistic | None = None
    ) -> list[Array]:
        """For each vine of each grid, the risk times `risk.sign`, so that lower is worse; NaN for None.
        A `statistic` of the outputs replaces the risk, and is returned as it is."""
        measure, sign = (self.problem.risk, self.problem.risk.sign) if statistic is None else (statistic, 1)
        values = np.full(sum(map(len, grids)), np.nan)
        waiting: dict[str, list[int]] = {}
        measure_name = repr(measure)
        if len(self._cache) + len(values) > _CACHED_VALUES:
            self._cache.clear()

        def needed() -> Iterator[tuple[str, Source]]:
            for place, vine in _side_by_side(grids):
                if vine is None:
                    continue
                source = VineRows(sample, vine.program())
                key = source_key(source, measure_name)
                if key in self._cache:
                    values[place] = self._cache[key]
                elif key in waiting:
                    waiting[key].append(place)
                else:
                    waiting[key] = [place]
                    self.account.ask(sample.n)
                    if self._journal and (stored := self._journal.answer(key)):
                        settle(key, stored[0], Tally(*stored[1:]))
                        self._progress(sample.n, stored[1])
                    else:
                        yield key, source

        def settle(key: str, value: float, tally: Tally) -> None:
            values[waiting.pop(key)] = self._cache[key] = value
            self.account.note(tally)

        for answer in self._compute(needed(), len(values), Job((), 0, sample.n, measure, self.account.retries())):
            settle(*answer)
        return np.split(sign * values, np.cumsum([len(grid) for grid in grids])[:-1])

    def outputs(self, source: Source) -> Array:
        """The model's outputs. Call it within `recall` or `iterate`, which checkpoint what is made of them."""
        if self._has_own_marginals and source.n:  # the workers know only the run's
            source = Points(self.inputs(source, 0, source.n), getattr(source, "exploring", False))
        return self._outputs(source, self.account.retries(source.n))

    def _outputs(self, source: Source, retries: int) -> Array:
        if source.n == 0:
            return np.empty(0)
        # A surrogate's first rows may be those of a worst copula, which can all fail by design.
        opening = self.calls == 0 and source.n >= _FEWEST_TO_JUDGE and not self.problem.on_a_surrogate
        self.account.ask(source.n)
        key = source_key(source) if self._journal else ""
        ((_, y, tally),) = self._compute([(key, source)], 1, Job((), 0, source.n, None, retries, opening))
        self.account.note(tally)
        return y

    def inputs(self, source: Source, start: int, stop: int) -> Array:
        """The (d, stop - start) inputs of some rows of a source. It makes no model call."""
        return source.rows(self._input_cache, start, stop)

    def oriented(self, x: Array) -> Array:
        """The outputs at (d, n) points, with the sign that makes low bad."""
        return self.problem.risk.side * self._outputs(Points(x), self.account.retries())

    def recall(self, key: str, work: Callable[[], Any], lasting: bool = False) -> Any:
        """The JSON value of `work()`, which is done once for each key, across interruptions. A `lasting` value is
        also used by later versions, so its key must say in full what was asked, and change if its meaning does."""
        key = key if lasting and not self._scope else STEP + self._scope + key
        if key not in self._recalled:
            if self._journal and (stored := self._journal.answer(key)):
                self._replay(*stored[1:])
            else:
                before = self.account.reading()
                stored = [json.loads(json.dumps(work())), *self.account.since(before)]
                if self._journal:
                    self._journal.put_answer(key, stored)
                    self._journal.drop_pieces()
            self._recalled[key] = stored[0]
        return self._recalled[key]

    def iterate(self, key: str, first: Callable[[], State], step: Callable[[State], State | None]) -> State:
        """Applies `step` until it returns None. A state is a mapping of arrays, which `step` must not change."""
        before, key = self.account.reading(), self._scope + key
        state: State | None
        if self._journal and (state := self._journal.state(key)):
            self._replay(*map(int, state["spent"]))
            following = step(state)
        else:
            state = following = first()
        while following is not None:
            state = following
            if self._journal:
                self._journal.put_state(key, {**state, "spent": self.account.since(before)})
            following = step(state)
        return state

    def keep_worst_points(self) -> None:
        """Starts to keep them. That costs a copy of all inputs, which only a search of all copulas repays."""
        if not self.problem.is_wide:
            self._archive = Archive(self._input_cache, self._journal)

    def worst_points(self) -> Array:
        """The (d, k) uniforms of the worst points that any stage has met so far, the worst first. They are recalled,
        since the archive of a resumed run also holds points of later stages."""
        archive, d = self._archive, len(self.problem.names)
        if archive is None:
            return np.empty((d, 0))
        return np.array(self.recall(f"worst points at {self.calls}", lambda: archive.uniforms().tolist()))

    def record_probe(self, first: Source) -> None:
        """Keeps the first outputs on this source in the checkpoint, to tell later whether the model has changed."""
        self._probed = source_key(first)

    def probe(self, first: Source, rows: int, retries: int = RETRIES) -> Array:
        """The outputs on the first rows of a source, outside of the budget and the checkpoint."""
        job = Job((first,), 0, rows, None, retries)
        return (self._pool.local.run(job) if self._pool.local else self._pool.submit(job).result()).values

    def examine_rows(self, spare: float) -> mixing.Finding | None:
        """Whether the model mixes its rows; None if it would take more than `spare` rows to see, or would not be cheap.
        These rows count in `examined`, apart from `calls`, so that they do not change the search."""
        planned = self.account.budget
        wanted = np.clip(_EXAMINED_SHARE * planned / mixing.PASSES, mixing.ENOUGH_ROWS, mixing.MOST_ROWS)
        rows = int(min(wanted, spare / mixing.PASSES))
        call_seconds = self._seconds_per_row * min(self.problem.batch, self.calls)  # it may all be for starting up
        few_calls = _EXAMINED_SHARE * planned < mixing.PASSES * self.problem.batch
        if rows < mixing.FEWEST_ROWS or (few_calls and PROBE_SECONDS < call_seconds < math.inf):
            return None

        def outputs(source: Source) -> Array:
            key = f"mixing {self.examined}"
            self.examined += source.n
            return np.array(self.recall(key, lambda: self.probe(source, source.n, 0).tolist()))

        return mixing.examine(self.problem, outputs, rows)

    def _replay(self, asked: int, *counts: int) -> None:
        tally = Tally(*counts)
        self.account.ask(asked)
        self.account.note(tally)
        self._progress(asked, tally.failed)

    def _compute(
        self, todo: Iterable[tuple[str, Source]], count: int, request: Job
    ) -> Iterator[tuple[str, Any, Tally]]:
        """(key, statistic or outputs, tally) for each of up to `count` sources, in any order. `request` is the job
        that is wanted of each."""
        unfinished: dict[str, _Outputs] = defaultdict(lambda: _Outputs(request.stop))
        statistic, slots = request.statistic, self._pool.slots()
        for keys, job, answer in self._run(self._tasks(todo, count, request, slots), request.stop, slots):
            self._progress(len(keys) * (job.stop - job.start), sum(tally.failed for tally in answer.tallies))
            if self._archive and answer.worst:
                self._archive.add(answer.worst)
            done: list[tuple[str, Any, Tally]] = []
            if job.statistic is not None:
                done += zip(keys, answer.values.tolist(), answer.tallies, strict=True)
            else:
                outputs = unfinished[keys[0]]
                outputs.add(job.start, answer)
                if request.opening and not outputs.has_a_success():
                    continue  # nothing is stored yet, or mending the model would mean starting over
                self._store_piece(keys[0], job, answer)
                if outputs.missing == 0:
                    del unfinished[keys[0]]
                    done.append((keys[0], outputs.y if statistic is None else statistic(outputs.y), outputs.tally))
            if self._journal:
                for key, value, tally in done if statistic else ():
                    self._journal.put_answer(key, [value, *tally])
                if self._archive:
                    self._archive.save()
                self._journal.worked(answer.seconds)
            yield from done

    def _store_piece(self, key: str, job: Job, answer: Answer) -> None:
        if self._journal and job.sources:
            self._journal.put_piece(key, job.start, answer.values, answer.tallies[0])
            if key == self._probed and job.start == 0:
                repeatable = answer.seconds < PROBE_SECONDS and not answer.tallies[0].unsplit
                self._journal.put_answer(PROBE, answer.values[: _PROBE_ROWS if repeatable else 0].tolist())

    def _tasks(self, todo: Iterable[tuple[str, Source]], count: int, request: Job, slots: int) -> Iterator[_Task]:
        """Jobs of about equal time: several sources in one for a fast model, one source in several for a slow one.
        A piece that the checkpoint holds is a job without sources, and comes with its answer."""
        n, batch = request.stop, self.problem.batch
        seconds = _LOCAL_JOB_SECONDS if self._pool.local else _REMOTE_JOB_SECONDS

        def rows() -> int:
            return max(int(min(seconds / self._seconds_per_row, count * n / slots, _JOB_ROWS)), 1)

        group: dict[str, Source] = {}
        for key, source in todo:
            stored = self._journal.pieces(key) if self._journal else {}
            if request.statistic is not None and not stored and n <= max(rows(), batch):
                group[key] = source
                if (len(group) + 1) * n > rows():
                    yield list(group), request._replace(sources=tuple(group.values())), None
                    group = {}
                continue
            start = 0
            while start < n:
                if start in stored:
                    y, tally = stored[start]
                    stop = start + len(y)
                    yield [key], Job((), start, stop, None), Answer(y, [tally], 0.0)
                else:
                    stop = min(start + math.ceil(rows() / batch) * batch, *(at for at in (*stored, n) if at > start))
                    yield [key], request._replace(sources=(source,), start=start, stop=stop, statistic=None), None
                start = stop
        if group:
            yield list(group), request._replace(sources=tuple(group.values())), None

    def _run(self, tasks: Iterable[_Task], n: int, slots: int) -> Iterator[tuple[list[str], Job, Answer]]:
        """The tasks with their answers, as they finish. Their sources have n rows."""
        running: dict[Future[Answer], tuple[list[str], Job]] = {}

        def timed(keys: list[str], job: Job, answer: Answer) -> tuple[list[str], Job, Answer]:
            # A slowdown counts at once; jobs may grow only fourfold, in case these rows were unusually quick.
            least = self._seconds_per_row / 4 if self._seconds_per_row < math.inf else 1e-10
            self._seconds_per_row = max(answer.seconds / (len(keys) * (job.stop - job.start)), least)
            return keys, job, answer

        def finished(leave: int) -> Iterator[tuple[list[str], Job, Answer]]:
            while len(running) > leave:
                done = wait(running, 5, FIRST_COMPLETED).done
                if not done:
                    self._pool.slots()  # raises if the cluster is gone
                for future in sorted(done, key=lambda f: f.cancelled() or f.exception() is not None):
                    yield timed(*running.pop(future), future.result())

        for keys, job, stored in tasks:
            if self._archive:
                job = job._replace(worst=self._archive.points)
            serial = not self.problem.thread_safe and self._seconds_per_row > _MODEL_BOUND
            if stored:
                yield keys, job, stored
            elif self._pool.local and (slots == 1 or serial or n * self._seconds_per_row < _WORTH_THREADS):
                yield from finished(0)  # threads cannot help, and in this one Ctrl-C reaches the model at once
                yield timed(keys, job, self._pool.local.run(job))
            else:
                running[self._pool.submit(job)] = keys, job
                yield from finished(2 * slots - 1)
        yield from finished(0)


def _side_by_side(grids: Sequence[Sequence[Vine | None]]) -> Iterator[tuple[int, Vine | None]]:
    """Each vine, with its place among all. Those at the same point of several grids come together, as they tend to
    differ in one pair alone, and a job works out once what its vines have in common."""
    numbered = list(map(enumerate, grids, itertools.accumulate(map(len, grids), initial=0)))
    for at in range(0, len(grids), _GRIDS_AT_ONCE):
        for together in itertools.zip_longest(*numbered[at : at + _GRIDS_AT_ONCE]):
            yield from filter(None, together)


def source_key(source: Source, extra: str = "") -> str:
    return hashlib.sha256(source.identity() + extra.encode()).hexdigest()[:32]
