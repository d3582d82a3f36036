"""Where the model is called, in this process or another: one job in, its answer out."""

import os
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
from worstdep.engine.sources import InputCache, Source
from worstdep.errors import InputError, ModelError
from worstdep.problem.spec import Spec

Statistic = Callable[[Array], float]
_BLOCK = 16384  # rows; with more, a block of a dense vine no longer stays in cache
_SEVERAL = "If it has several outputs, set output to the name or the column number of one."
_OURS = str(Path(__file__).parents[1]) + os.sep


class Job(NamedTuple):
    """A statistic of each of several whole sources or, without one, the outputs on a range of a single source."""

    sources: tuple[Source, ...]
    start: int
    stop: int
    statistic: Statistic | None


class Answer(NamedTuple):
    values: Array
    failures: list[int]  # per source
    seconds: float


class Worker:
    def __init__(self, problem: Spec) -> None:
        # Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise every job's arrays come
        # as new pages from the system, which can cost more than the job.
        np.empty(4_000_000)
        self._problem = problem
        self.cache = InputCache(problem.margins)
        self._turn: AbstractContextManager[Any] = nullcontext() if problem.thread_safe else threading.Lock()

    def run(self, job: Job) -> Answer:
        """All sources take their turn on one block of rows before the next, so the shared sample is read from memory
        once. Jobs start on multiples of the batch size, so the model sees the same calls however work is split."""
        began, block = time.perf_counter(), max(_BLOCK // self._problem.batch, 1) * self._problem.batch
        y, failures = np.empty((len(job.sources), job.stop - job.start)), [0] * len(job.sources)
        for start in range(job.start, job.stop, block):
            for k, source in enumerate(job.sources):
                failures[k] += self._fill(source, start, y[k, start - job.start :][:block])
        values = y[0] if job.statistic is None else np.array([job.statistic(outputs) for outputs in y])
        return Answer(values, failures, time.perf_counter() - began)

    def _fill(self, source: Source, start: int, y: Array) -> int:
        """Returns how many rows failed."""
        x, failed, batch = source.rows(self.cache, start, start + len(y)), 0, self._problem.batch
        for at in range(0, len(y), batch):
            out = y[at : at + batch]
            finite, error = self._call(np.ascontiguousarray(x[:, at : at + batch]).T, out)
            if not finite:
                bad = ~np.isfinite(out)
                if self._problem.on_failure == "stop":  # from the source again: the model may have overwritten x
                    self._stop(source.rows(self.cache, start + at, start + at + len(out)).T[bad], out[bad][0], error)
                out[bad] = -self._problem.risk.side * np.inf
                failed += int(bad.sum())
        return failed

    def _call(self, rows: Array, out: Array) -> tuple[bool, BaseException | None]:
        problem = self._problem
        with self._turn:  # held until the outputs are copied: a model may hand back the same buffer each time
            try:
                returned = problem.model(rows if problem.vectorized else rows[0])
            except InputError:
                raise
            except (Exception, SystemExit) as error:
                out[:] = np.nan
                return False, error
            return copy_finite(_as_outputs(returned, len(rows), problem.vectorized), out), None

    def _stop(self, rows: Array, value: float, error: BaseException | None) -> None:
        def line(row: Array) -> str:
            return "  " + ", ".join(f"{name}={float(x)!r}" for name, x in zip(self._problem.names, row, strict=True))

        if error is None:
            lines = [f"The model returned {'NaN' if np.isnan(value) else value} for {len(rows):,} row(s), such as:"]
        else:
            lines = [f"The model failed: {_describe(error)}", f"The call had {len(rows):,} row(s), starting with:"]
        lines += map(line, rows[:3])
        if error is not None and len(rows) > 3:
            lines += ["Smallest and largest inputs:", line(rows.min(axis=0)), line(rows.max(axis=0))]
        if isinstance(error, TypeError | IndexError | ValueError) and self._problem.vectorized:
            lines.append("The model gets many rows at once. If it takes one row at a time, set vectorized: false.")
        lines.append(
            "Fix the model or truncate the inputs. To count failures as the worst outcome, set on_failure: worst."
        )
        raise ModelError("\n".join(lines)) from error


def _describe(error: BaseException) -> str:
    if isinstance(error, ModelError):
        return str(error)
    frames = [f for f in traceback.extract_tb(error.__traceback__) if not f.filename.startswith(_OURS)]
    place = f" ({frames[0].filename}, line {frames[0].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error)[:1000]}{place}"


def _as_outputs(returned: Any, n: int, vectorized: bool) -> Array:
    """A wrong type or shape is a fault in the model's code, so it is never counted as an outcome."""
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
