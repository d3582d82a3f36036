"""Sets up an evaluator for one run: its checkpoint, its pool and its progress bar."""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from worstdep import validate
from worstdep.copulas.compiling import announcing_compilation
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.journal import open_journal
from worstdep.engine.owner import Upgrade, take_over
from worstdep.engine.pools import open_pool
from worstdep.engine.question import Settings
from worstdep.engine.sources import Source
from worstdep.problem.spec import Spec

Folder = str | os.PathLike[str] | None
_OVERRUN = 1.2


class Execution(NamedTuple):
    """Where and how the model is called. None of it can change a result."""

    workers: int | None = None
    client: Any = None
    checkpoint: Folder = None
    progress: bool = False


def checked_workers(workers: Any) -> int | None:
    return None if workers is None else validate.integer(workers, "workers", 1, 1024)


@contextmanager
def open_evaluator(
    problem: Spec, execution: Execution, title: str, calls: int, settings: Settings, first: Source, upgrade: Upgrade
) -> Iterator[Evaluator]:
    """`settings` are what a checkpoint belongs to, besides the problem. `first` has the run's first rows."""
    workers = checked_workers(execution.workers)
    folder = None if execution.checkpoint is None else Path(execution.checkpoint)
    with ExitStack() as stack:
        journal = folder and stack.enter_context(open_journal(folder))
        pool = stack.enter_context(open_pool(problem, workers, execution.client))
        bar = stack.enter_context(progress_bar(title, calls, execution.progress))
        if execution.progress:
            stack.enter_context(announcing_compilation(lambda text: bar.write(text, sys.stderr)))
        progress = _Progress(bar, title)
        evaluator = Evaluator(problem, pool, calls, journal, progress.advance, progress.announce)
        evaluator.notes += pool.notes
        if folder and journal:
            evaluator.notes += take_over(evaluator, journal, folder, settings, first, upgrade)
        yield evaluator


class _Progress:
    def __init__(self, bar: tqdm, title: str) -> None:
        self._bar, self._title, self._failed = bar, title, 0

    def announce(self, stage: str, calls: float | None) -> None:
        if calls is not None:
            self._bar.total = self._bar.n + int(calls)
        self._bar.set_description_str(f"{self._title}, {stage}", refresh=not self._bar.disable and sys.stderr.isatty())

    def advance(self, rows: int, failed: int) -> None:
        if failed:
            self._failed += failed
            self._bar.set_postfix_str(f"{self._failed:,} failed", refresh=self._failed == failed)
        if self._bar.n + rows > self._bar.total:  # the stage takes longer than was likely
            self._bar.total = int(_OVERRUN * (self._bar.n + rows))
        self._bar.update(rows)


def progress_bar(name: str, calls: int, shown: bool) -> tqdm:
    pause = 0.1 if shown and sys.stderr.isatty() else 30  # a log file keeps every redraw
    return tqdm(
        total=calls,
        desc=name,
        unit=" calls",
        unit_scale=True,
        leave=False,
        disable=not shown,
        mininterval=pause,
        maxinterval=60,
        miniters=1,
    )
