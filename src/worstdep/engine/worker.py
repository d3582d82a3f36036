"""Where the model is called, in this process or another: one job in, its answer out."""

import os
import shutil
import threading
import time
import traceback
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas.kernels import copy_finite
from worstdep.engine.failures import OPENING_ROWS, Tally, refuse_if_all_failed, split
from worstdep.engine.sources import InputCache, Source, in_turn
from worstdep.engine.worst_points import WorstPoints
from worstdep.errors import InputError, ModelError
from worstdep.models.command import FailedCall, raise_if_machine_error
from worstdep.problem.spec import Spec

Statistic = Callable[[Array], float]
_BLOCK = 16384  # rows; with more, a block of a dense vine no longer stays in cache
_ADVICE = "Fix the model or truncate the inputs. To count failures as the worst outcome, set on_failure: worst."
_SEVERAL = "If it has several outputs, set output to the name or the column number of one."
_OURS = str(Path(__file__).parents[1]) + os.sep


class Job(NamedTuple):
    """A statistic of each of several whole sources or, without one, the outputs on a range of a single source."""

    sources: tuple[Source, ...]
    start: int
    stop: int
    statistic: Statistic | None
    retries: int = 0  # what splitting a crashed call may cost, as a multiple of its rows
    opening: bool = False  # whether its source is the first of the run
    worst: WorstPoints | None = None  # those so far, if the run keeps them


class Answer(NamedTuple):
    values: Array
    tallies: list[Tally]  # per source
    seconds: float
    cause: str = ""  # of the first failure
    worst: WorstPoints | None = None  # the job's, with its own rows included


class Worker:
    def __init__(self, problem: Spec) -> None:
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise every job's arrays come
        # as new pages from the system, which can cost more than the job.
        np.empty(4_000_000)
        self._problem = problem
        self.cache = InputCache(problem.marginals)
        self._turn: AbstractContextManager[Any] = nullcontext() if problem.thread_safe else threading.Lock()

    def run(self, job: Job) -> Answer:
        """Answers a job. All sources take their turn on one block of rows, so the shared sample is read from memory
        once. Jobs start on multiples of the batch size, so the model sees the same calls however work is split."""
        began, block = time.perf_counter(), max(_BLOCK // self._problem.batch, 1) * self._problem.batch
        y, tallies, cause = np.empty((len(job.sources), job.stop - job.start)), [Tally()] * len(job.sources), ""
        rows, worst = in_turn(job.sources, self.cache, block), job.worst
        for start in range(job.start, job.stop, block):
            for k, source in enumerate(job.sources):
                out = y[k, start - job.start : start - job.start + block]
                x = rows[k](start, start + len(out))
                passed = x if worst is None else x.copy()  # the model may overwrite them
                tally, first_cause = self._fill(job, source, start, passed, out)
                if first_cause:
                    tallies[k], cause = tallies[k].plus(tally), cause or first_cause
                if worst is not None:
                    worst = worst.including(x, self._as_outcomes(out))
        values = y[0] if job.statistic is None else np.array([job.statistic(outputs) for outputs in y])
        return Answer(values, tallies, time.perf_counter() - began, cause, worst)

    def _as_outcomes(self, y: Array) -> Array:
        """Oriented outputs, with NaN for a failed call unless the user counts that as the worst outcome."""
        oriented = self._problem.risk.side * y
        if self._problem.on_failure == "stop":
            oriented[np.isinf(oriented)] = np.nan
        return oriented

    def _fill(self, job: Job, source: Source, start: int, x: Array, y: Array) -> tuple[Tally, str]:
        """Calls the model on each batch of x, which has the source's rows from `start` on. The rows that fail get the
        worst outcome. Returns their tally, and the cause of the first failure."""

        def crashes(rows: range) -> bool:
            error = self._call(intact[:, rows].T, y[rows.start : rows.stop])[1]
            _discard_files(error)
            if job.opening and start == 0 and rows == range(OPENING_ROWS - 1, OPENING_ROWS):
                refuse_if_all_failed(~np.isfinite(y[:OPENING_ROWS]), cause)  # before the rest is split in vain
            return error is not None

        cause, repeated, unsplit = "", 0, 0
        for at in range(0, len(y), self._problem.batch):
            batch = slice(at, at + self._problem.batch)
            finite, error = self._call(x[:, batch].T, y[batch])
            if finite:
                continue
            if not cause:
                intact = source.rows(self.cache, start, start + len(y))  # the model may have overwritten x
                cause = self._cause(intact[:, batch].T, y[batch], error)
            if self._problem.on_failure == "stop" and not getattr(source, "exploring", False):
                raise ModelError(f"{cause}\n{_ADVICE}") from error
            _discard_files(error)
            rows = range(len(y))[batch]
            if error is not None and job.retries:
                repeated += split(rows, job.retries * len(rows), crashes)
            elif error is not None and len(rows) > 1:
                unsplit += len(rows)
        if not cause:
            return Tally(), ""
        failed = ~np.isfinite(y)
        y[failed] = -self._problem.risk.side * np.inf
        return Tally(int(failed.sum()), repeated, unsplit), cause

    def _call(self, rows: Array, out: Array) -> tuple[bool, BaseException | None]:
        """Writes the model's outputs to `out`. Returns whether all are finite, and the error if the call crashed."""
        problem, rows = self._problem, np.asfortranarray(rows)
        with self._turn:  # held until the outputs are copied: a model may hand back the same buffer each time
            try:
                returned = problem.model(rows if problem.vectorized else rows[0])
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                raise_if_machine_error(error)
                out[:] = np.nan
                return False, error
            return copy_finite(_as_outputs(returned, len(rows), problem.vectorized), out), None

    def _cause(self, x: Array, y: Array, error: BaseException | None) -> str:
        """The message for a call in which some rows failed."""

        def line(row: Array) -> str:
            return "  " + ", ".join(f"{name}={float(x)!r}" for name, x in zip(self._problem.names, row, strict=True))

        rows, value = x[~np.isfinite(y)], y[~np.isfinite(y)][0]
        if error is None:
            lines = [f"The model returned {'NaN' if np.isnan(value) else value} for {len(rows):,} row(s), such as:"]
        else:
            lines = [f"The model failed: {_describe(error)}", f"The call had {len(rows):,} row(s), starting with:"]
        lines += map(line, rows[:3])
        if error is not None and len(rows) > 3:
            lines += ["Smallest and largest inputs:", line(rows.min(axis=0)), line(rows.max(axis=0))]
        if isinstance(error, TypeError | IndexError | ValueError) and self._problem.vectorized:
            lines.append("The model gets many rows at once. If it takes one row at a time, set vectorized: false.")
        return "\n".join(lines)


def _discard_files(error: BaseException | None) -> None:
    if isinstance(error, FailedCall):
        shutil.rmtree(error.folder, ignore_errors=True)


def _describe(error: BaseException) -> str:
    if isinstance(error, ModelError):
        return str(error)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(_OURS)]
    place = f" ({frames[0].filename}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:1000]}{place}"


def _as_outputs(returned: Any, n: int, vectorized: bool) -> Array:
    """What the model returned, as n floats. A wrong type or shape is a fault in its code, and never an outcome."""
    try:
        y = np.asarray(np.ma.filled(returned.astype(float), np.nan) if np.ma.isMaskedArray(returned) else returned)
    except ValueError:
        y = np.asarray(None)
    if y.dtype.kind not in "fiub":
        raise ModelError(f"The model must return real numbers, not {validate.show(returned)}. {_SEVERAL}")
    if y.shape not in ((n,), (n, 1)) and not (n == 1 and y.shape == ()):
        fix = "If it takes one row at a time, set vectorized: false." if vectorized else "Return one number."
        raise ModelError(f"The model returned the shape {y.shape} for {n:,} row(s), not ({n},). {fix} {_SEVERAL}")
    return np.ascontiguousarray(y.reshape(n), float)
