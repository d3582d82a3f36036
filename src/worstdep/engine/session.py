"""Sets up an evaluator for one run: its checkpoint, its pool and its progress bar.

A checkpoint of another question is refused, and left as it is. One from other code is taken over: its lasting answers
stay and its search state goes, so the result is that of today's search alone.
"""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from tqdm import tqdm

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas.compiling import announcing_compilation
from worstdep.copulas.draws import SAMPLERS, Sample
from worstdep.copulas.kernels import LOW
from worstdep.engine import fingerprint
from worstdep.engine.evaluator import Evaluator, source_key
from worstdep.engine.journal import FILE, OWNER, PROBE, STEP, Journal, open_journal
from worstdep.engine.pools import open_pool
from worstdep.engine.probe import same_outputs
from worstdep.engine.question import Settings, question_of, same_numbers, same_quantiles, same_settings, spelled_out
from worstdep.engine.sources import SHARED, Source
from worstdep.errors import InputError
from worstdep.problem.spec import Spec

Folder = str | os.PathLike[str] | None
_OVERRUN = 1.2
_FORMAT = 2
FORMAT_KEY = "checkpoint format"
_UPGRADED = " If you have only upgraded worstdep, see CHANGELOG.md: a matrix may need family: gaussian."
_SAME_CODE_TOLERANCE, _OTHER_CODE_TOLERANCE = 1e-9, 1e-7
_TAKEN_OVER = (
    "This run went on from the checkpoint of another version of worstdep or its libraries. It kept the stored answers "
    "that still hold, dropped that version's search state, and searched again."
)
_STARTED_OVER = (
    "This run started over and dropped its checkpoint: the version of worstdep or its libraries that wrote it drew "
    "other points from the same seed."
)


class Execution(NamedTuple):
    """Where and how the model is called. None of it can change a result."""

    workers: int | None = None
    client: Any = None
    checkpoint: Folder = None
    progress: bool = False


class Stored(NamedTuple):
    """A checkpoint's record of its run, and the tests of what another version of the code may use of it."""

    record: dict[str, Any]
    answer_lasts: Callable[[str, Any], bool] = lambda key, value: not key.startswith(STEP)
    outputs_last: Callable[[Array], bool] = lambda y: True


#: Reads a checkpoint of any format, given the record of the run that opens it. See results/migrations.py.
Upgrade = Callable[[Journal, Spec, Settings, dict[str, Any]], Stored]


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
        journal = stack.enter_context(open_journal(folder)) if folder else None
        pool = stack.enter_context(open_pool(problem, workers, execution.client))
        bar = stack.enter_context(progress_bar(title, calls, execution.progress))
        if execution.progress:
            stack.enter_context(announcing_compilation(lambda text: bar.write(text, sys.stderr)))
        progress = _Progress(bar, title)
        evaluator = Evaluator(problem, pool, calls, journal, progress.advance, progress.announce)
        evaluator.notes += pool.notes
        if folder and journal:
            evaluator.notes += _take_over(evaluator, journal, folder, settings, first, upgrade)
        yield evaluator


def _take_over(
    evaluator: Evaluator, journal: Journal, folder: Path, settings: Settings, first: Source, upgrade: Upgrade
) -> list[str]:
    """Refuses the checkpoint of another question, and drops what this run cannot use. Returns notes for the result."""
    problem = evaluator.problem
    now = {FORMAT_KEY: _FORMAT, **question_of(problem)._asdict(), "settings": settings, "notes": []}
    now |= {"code": fingerprint.code_digest(), "draws": _draws(), "first": source_key(first)}
    now = json.loads(json.dumps(now))  # as it would be read back
    has_work = len(journal.keys()) > 1  # else it is nobody's
    stored, answer_lasts, outputs_last = upgrade(journal, problem, settings, now) if has_work else Stored(now)
    if stored[FORMAT_KEY] != _FORMAT:
        raise InputError(f"The checkpoint in {folder} is from a later worstdep. Upgrade to go on with it.")

    same_code = stored["code"] == now["code"]
    marginals = zip(problem.names, stored["margins"], now["margins"], strict=True)
    changed = [name for name, old, new in marginals if not same_quantiles(old, new)]
    same_case = stored["digest"] == now["digest"] and same_numbers(stored["knowledge"], now["knowledge"])
    # A marginal that has changed though its words have not was changed by us, or by a library.
    if not same_case or not all(spelled_out(problem, name) for name in changed):
        raise _refusal(folder, "case or model", _UPGRADED if not same_code and problem.constraints.anything else "")
    if not same_settings(stored["settings"], now["settings"]):
        raise _refusal(folder, "method, setting, n or seed")
    usable = same_numbers(stored["draws"], now["draws"]) and not changed
    if usable and not _gives_the_stored_outputs(evaluator, first, np.array(journal.answer(PROBE) or []), same_code):
        if stored["first"] == now["first"]:
            raise _refusal(folder, "model, which gave other outputs for the same inputs")
        usable = False

    notes = stored["notes"]
    if not usable:
        journal.keep_only(lambda key, value: False, lambda y: False)
        notes = [_STARTED_OVER]
    elif not same_code:
        journal.keep_only(lambda key, y: np.isfinite(y).all() if key == PROBE else answer_lasts(key, y), outputs_last)
        notes = [_TAKEN_OVER]
    journal.put_answer(OWNER, now | {"notes": notes})
    journal.save()
    if journal.answer(PROBE) is None:
        evaluator.record_probe(first)
    return list(notes)


def _refusal(folder: Path, what: str, advice: str = "") -> InputError:
    return InputError(
        f"The checkpoint in {folder} is from a run with another {what}. Undo that change to go on, "
        f"choose another folder, or delete {FILE} there to start over.{advice}"
    )


def _gives_the_stored_outputs(evaluator: Evaluator, first: Source, stored: Array, same_code: bool) -> bool:
    """Whether the model does so on the run's first rows. None are stored for a very slow model."""
    compared = np.isfinite(stored) | same_code  # another version may count other rows as failed
    tolerance = _SAME_CODE_TOLERANCE if same_code else _OTHER_CODE_TOLERANCE
    return not compared.any() or same_outputs(
        evaluator.probe(first, len(stored))[compared], stored[compared], tolerance
    )


def _draws() -> list[float]:
    """A few points of each sampler, which change if the random streams do."""
    chunks = [Sample(sampler, 0, SHARED, 1).chunk(2, 0) for sampler in SAMPLERS]
    return [float(x) for chunk in chunks for x in chunk.with_forms([])[LOW, :, :4].flat]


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
