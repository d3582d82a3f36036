"""Where real runs come from: the table if it has them, and else the model, or the user who runs it elsewhere."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.engine.fingerprint import digest, model_digest
from worstdep.engine.pools import Pool
from worstdep.engine.probe import ProbeRow
from worstdep.engine.sources import Points as PointRows
from worstdep.engine.threads import the_users_threads
from worstdep.engine.worker import Answer, Job
from worstdep.errors import InputError, ModelError, RunsWanted
from worstdep.files.record import ColumnRecord
from worstdep.models.formula import Formula
from worstdep.models.runs import Elsewhere, RunTable
from worstdep.problem.cautions import run_cautions
from worstdep.problem.spec import Spec
from worstdep.surrogate.ledger import Ledger, Points
from worstdep.surrogate.made_runs import MadeRuns, Point
from worstdep.surrogate.matching import match

_SAME_OUTPUT = 1e-6
_NOISE_RATIO = 10  # three differences of normal noise pass this multiple of three others about once in 300 times
_POLL_SECONDS = 5


class Rows(NamedTuple):
    asked: Array  # (n, d), the points before any rounding
    x: Array  # their inputs as the table has them
    y: Array  # NaN for a run that failed


class RunStore:
    def __init__(
        self,
        problem: Spec,
        table: RunTable,
        ledger: Ledger,
        pool: Callable[[], Pool],
        progress: Callable[[int], object],
    ) -> None:
        self.problem, self.table, self.ledger = problem, table, ledger
        self.elsewhere = isinstance(problem.model, Elsewhere)
        self.cause = ""  # of the first run that fails
        self._pool, self._progress = pool, progress
        runs = table.read()
        if not len(runs.x) and not len(runs.wanted) and not table.path.exists():  # deleted, to start over
            ledger.models, ledger.known, ledger.studies = [], [], {}
        if self.elsewhere or not ledger.models:  # later rows are the model's own outputs
            table.refuse_gap_codes()
        self._made = MadeRuns(table, ledger, runs, same_model=self.elsewhere or self._digest() in ledger.models)
        x = np.concatenate([runs.x, self._array(list(self._made.unlisted))])
        y = np.append(runs.y, list(self._made.unlisted.values()))
        order = np.argsort(np.isnan(y), kind="stable")  # a run that failed yields to its repeat
        x, y = x[order], y[order]
        #: For each known point that was run: the inputs that the table has for it, and the output.
        self._runs: dict[Point, tuple[Array, float]] = {}
        known = self._array(ledger.known)
        places = match(known, np.concatenate([x, runs.wanted]))
        files = [path for path, rows in table.wanted.items() for _ in rows]
        #: The points whose rows wait for an output, each with the file that has the row.
        self._listed = {tuple(known[k].tolist()): files[places[k] - len(x)] for k in np.flatnonzero(places >= len(x))}
        # A run may also come back as a new row, below the empty one.
        waiting, spare = np.flatnonzero((places < 0) | (places >= len(x))), np.setdiff1d(np.arange(len(x)), places)
        places[waiting] = np.append(spare, -1)[match(known[waiting], x[spare])]
        for point, place in zip(ledger.known, places.tolist(), strict=True):
            if place >= 0:
                self._runs[tuple(point)] = x[place], y[place]
        for place in np.setdiff1d(spare, places):
            self._runs.setdefault(tuple(x[place].tolist()), (x[place], y[place]))
        self.order([list(point) for point in self._runs])

    def rows(self, points: Iterable[Sequence[float]]) -> Rows:
        """The runs of these points, without those that are yet to be made."""
        made = [point for point in map(tuple, points) if point in self._runs]
        x, y = [self._runs[point][0] for point in made], [self._runs[point][1] for point in made]
        return Rows(self._array(made), self._array(x), np.array(y))

    def all_rows(self, first: Iterable[Sequence[float]] = ()) -> Rows:
        """All runs, in an order that does not depend on the table's, starting with those of `first`."""
        return self.rows(dict.fromkeys([*map(tuple, first), *sorted(self._runs, key=hash)]))

    def waiting(self) -> Array:
        """The points that were asked for and have not come back."""
        return self._array([point for point in self.ledger.known if tuple(point) not in self._runs])

    def order(self, points: Points) -> int:
        """Enters points in the ledger, for its next save. Returns how many of them have yet to be run."""
        self.ledger.known = [list(point) for point in dict.fromkeys(map(tuple, self.ledger.known + points))]
        return len({*map(tuple, points)} - self._runs.keys())

    def outputs(self, points: Points, enough: float = 1.0) -> Array:
        """Makes the runs that are missing, and returns the outputs. If the model is run elsewhere, it raises RunsWanted
        until a share of `enough` is back."""
        missing = [point for point in dict.fromkeys(map(tuple, points)) if self._is_missing(point)]
        self._made.write()
        if missing and not self.elsewhere:
            self._make(missing)
        elif len(missing) > (1 - enough) * len(points):
            raise self._ask_for(missing)
        return self.rows(points).y

    def closing_words(self) -> tuple[list[ColumnRecord], list[str]]:
        """The table's columns as they stand in the end, and what the user should know of it."""
        self._made.write()
        with suppress(InputError):  # the notes then say so
            self.table.read()
        readings = self.table.readings
        return readings, [*self._made.notes(), *run_cautions(self.problem, readings)]

    @the_users_threads()
    def _make(self, points: list[Point]) -> None:
        if not self.table.path.exists():  # if it cannot even be begun, say so before any run is made
            self.table.add(self._array([]), [])
        try:
            for point, output in self._run(points, lambda: bool(self._made.at_risk)):
                if point not in self._runs or not math.isnan(output):
                    self._made.add(point, output)
                self._runs[point] = np.array(point), output
                self._progress(1)
        finally:
            self._made.refuse_to_lose()
        if left := [point for point in points if point not in self._runs]:  # the disk was full, and is no longer
            self._make(left)

    def _ask_for(self, points: list[Point]) -> RunsWanted:
        if unlisted := [point for point in points if point not in self._listed]:
            try:
                self.table.add(self._array(unlisted), [None] * len(unlisted))
            except OSError as error:
                raise OSError(
                    f"Cannot add the next rows to {self.table.path}: {error.strerror}. If it is open in a spreadsheet, "
                    "close it. Then repeat the command; nothing is lost."
                ) from error
        files = [self._listed.get(point, self.table.path) for point in points]
        return RunsWanted(files[0], files.count(files[0]))

    def changed_model(self) -> int:
        """Refuses a model that is not the one that made the rows, by making a few of them again.

        Returns their number if the model's digest has changed, and else 0."""
        if self.elsewhere:
            return 0
        before = self._digest()
        if before in self.ledger.models:
            if not isinstance(self.problem.model, Formula):  # a digest does not cover the files that a model reads
                self._refuse_other_outputs(_probes(self._made.outputs()))
            return 0
        stored = {tuple(row["inputs"]): row["output"] for row in self.probe_rows() if self.ledger.models}
        self._refuse_other_outputs(stored)
        for key in [key for key, study in self.ledger.studies.items() if study.check and stored]:
            self.ledger.drop(key)  # it may differ at other points, so its checks are those of another model
        self.ledger.models = [before]
        return len(stored)

    @the_users_threads()
    def _refuse_other_outputs(self, stored: dict[Point, float]) -> None:
        """Runs these points again. A difference is a change of the model, unless its own repeats differ as much."""
        again = dict(self._run(list(stored)))
        differing = [point for point in stored if not math.isclose(again[point], stored[point], rel_tol=_SAME_OUTPUT)]
        noise = max((abs(output - again[point]) for point, output in self._run(differing)), default=0.0)
        for point in differing:
            if not abs(again[point] - stored[point]) <= _NOISE_RATIO * noise:
                raise InputError(
                    f"The model has changed since {self.table.path} was written: it gives {again[point]:.8g} for a row "
                    f"that had {stored[point]:.8g}. Undo the change, or name another file for the runs."
                )

    def probe_rows(self) -> list[ProbeRow]:
        """A few runs to test a model against: of those that we asked for, if any, as the user's may be rounded."""
        asked = self.rows(dict.fromkeys(tuple(p) for study in self.ledger.studies.values() for p in study.asked()))
        _, x, y = asked if len(asked.y) else self.all_rows()
        runs = zip(map(tuple, x.tolist()), y.tolist(), strict=True)
        return [{"inputs": list(point), "output": output} for point, output in _probes(runs).items()]

    def note_model(self) -> None:
        """A model that counts its calls, or keeps a cache, is still the same one afterwards."""
        if not self.elsewhere and self._digest() not in self.ledger.models:
            self.ledger.models.append(self._digest())
            self.ledger.save()

    def _digest(self) -> str:
        return digest(self.problem.names, model_digest(self.problem.model))

    def _array(self, points: list) -> Array:
        return np.array(points, dtype=float).reshape(-1, len(self.problem.names))

    def _is_missing(self, point: Point) -> bool:
        """Whether a point must be run. A failure that stopped a study is tried again, as its cause may have been
        mended."""
        if point not in self._runs:
            return True
        if self.elsewhere or not math.isnan(self._runs[point][1]):
            return False
        return self.problem.on_failure == "stop" or all(math.isnan(y) for _, y in self._runs.values())

    def _run(self, points: list[Point], held: Callable[[], bool] = lambda: False) -> Iterator[tuple[Point, float]]:
        """Each point with its output, as its run ends. After a failure that stops the rest, or while the runs are
        `held`, no new one starts, but those under way finish."""
        if not points:
            return
        pool, todo, stopped = self._pool(), iter(points), None
        running: dict[Future[Answer], Point] = {}
        while True:
            slots = 1 if pool.local and not self.problem.thread_safe else pool.slots()
            for point in islice(todo, 0 if stopped or held() else max(slots - len(running), 0)):
                running[_started(pool, point, slots)] = point
            if not running:
                break
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                point, error = running.pop(future), future.exception()
                stopped = stopped or error
                if error is None:
                    output, self.cause = float(future.result().values[0]), self.cause or future.result().cause
                    yield point, output if math.isfinite(output) else math.nan
                elif isinstance(error, ModelError):
                    yield point, math.nan
        if stopped:
            raise stopped


def _probes(runs: Iterable[tuple[Point, float]]) -> dict[Point, float]:
    """The runs with the lowest, the median and the highest output."""
    ranked = sorted((run for run in runs if not math.isnan(run[1])), key=lambda run: run[1])
    return dict(ranked[round(share * (len(ranked) - 1))] for share in (0, 0.5, 1) if ranked)


def _started(pool: Pool, point: Point, slots: int) -> "Future[Answer]":
    """One run to a job, so that none waits for another to be stored. With one slot it is made in this thread, where
    Ctrl-C reaches it at once."""
    job = Job((PointRows(np.array([point]).T),), 0, 1, None)
    if pool.local is None or slots > 1:
        return pool.submit(job)
    future: Future[Answer] = Future()
    try:
        future.set_result(pool.local.run(job))
    except ModelError as error:
        future.set_exception(error)
    return future
