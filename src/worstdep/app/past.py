"""The runs in MLflow as the history reads them, whichever release made them, and what sets each apart."""

import functools
import tempfile
import time
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from worstdep import validate
from worstdep.app import moving
from worstdep.app.answers import MARKS_TAG, WORD_TAG, Answer, answer_of
from worstdep.app.config import EXECUTION
from worstdep.app.params import unflattened
from worstdep.app.settings import described
from worstdep.app.tracking import WAITING, Store, metric, store_exists
from worstdep.errors import InputError
from worstdep.problem.risk import Risk, read_risk
from worstdep.results.load import load_result
from worstdep.results.result import FILE, Result

if TYPE_CHECKING:
    from mlflow.entities import Run

_STATUS_WORDS = {"KILLED": "interrupted", WAITING: "waiting"}
#: These have a column of their own, or change no number.
_NOT_APART = ("case.name", "case.description", "case.quantity", "method.name")


class PastRun:
    """A search, or the sweep that started some."""

    def __init__(self, store: Store, run: "Run", experiment: str) -> None:
        self.store, self.run, self.experiment = store, run, experiment
        self.id: str = run.info.run_id
        self.tags: dict[str, str] = run.data.tags
        self.status = _STATUS_WORDS.get(run.info.status, str(run.info.status).lower())
        self.case, self.method = self.tags.get("worstdep.case", ""), self.tags.get("worstdep.method", "")
        self.sweep = self.tags.get("mlflow.parentRunId")
        self.version = self.tags.get("worstdep.version")
        self.is_sweep = self.tags["worstdep.kind"] == "sweep"
        self.apart: list[str] = []  # as in "alpha=0.1"; `History` fills it in

    def started(self, form: str = "%Y-%m-%d %H:%M") -> str:
        return time.strftime(form, time.localtime(self.run.info.start_time / 1000))

    @functools.cached_property
    def folder(self) -> Path | None:
        """Where it is now, if the project has moved. None if the run recorded no folder."""
        if (out := self.tags.get("worstdep.out")) is None:
            return None
        moved = moving.moved_along(out, self.tags, self.store.folder)
        return moved if moved and moved.is_dir() else Path(out)

    @functools.cached_property
    def settings(self) -> dict[str, Any]:
        params = self.run.data.params
        return unflattened(
            {k: v for k, v in params.items() if k.startswith(("case.", "method.")) or k in ("n", "seed")}
        )

    @functools.cached_property
    def risk(self) -> Risk | None:
        """None for a job that was refused."""
        spec = {k.removeprefix("case.risk."): v for k, v in self.settings.items() if k.startswith("case.risk.")}
        with suppress(InputError):
            return read_risk(spec)
        return None

    @functools.cached_property
    def answer(self) -> Answer | None:
        """From the run's tags and metrics, which are quick to read, or from its result if the tags lack the answer."""
        if self.status == "finished" and WORD_TAG not in self.tags:
            with suppress(InputError):
                return answer_of(stored_result(self.store, self.id))
        keys = ("baseline", "value", "interval_low", "interval_high", "model_calls")
        numbers = [number for key in keys if (number := metric(self.run, key)) is not None]
        if self.risk is None or len(numbers) < len(keys):
            return None
        baseline, value, low, high, calls = numbers
        verdict, limit = self.tags.get("worstdep.verdict"), self.settings.get("case.limit")
        return Answer(
            self.risk,
            baseline,
            value,
            (low, high),
            metric(self.run, "outer_bound"),
            None if limit is None else float(limit),
            int(calls),
            verdict,
            self.tags.get("worstdep.proven") == "true",
            self.tags.get(WORD_TAG, verdict or ""),
            self.tags.get(MARKS_TAG, ""),
        )


def stored_result(store: Store, run_id: str) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, FILE).write_bytes(store.artifact(run_id, FILE))
        return load_result(folder)


class History:
    """All searches and sweeps in the store, newest first. It is empty, and creates nothing, if there is no store."""

    def __init__(self) -> None:
        runs = []
        if store_exists():
            store = Store()
            found, names = store.runs(), store.experiments()
            runs = [PastRun(store, run, names.get(run.info.experiment_id, "")) for run in found]
        self.searches = [run for run in runs if run.tags["worstdep.kind"] == "run"]
        self.sweeps = [run for run in runs if run.is_sweep]
        _set_apart(self.searches)

    def find(self, prefix: str) -> PastRun:
        matches = [run for run in self.searches + self.sweeps if run.id.startswith(prefix)]
        if len(matches) != 1:
            raise InputError(
                f"{len(matches) or 'No'} runs have an id that starts with {validate.show(prefix)}. "
                "See `worstdep history`."
            )
        return matches[0]

    def search(self, prefix: str) -> PastRun:
        if (run := self.find(prefix)).is_sweep:
            raise InputError(f"{prefix} is a sweep. Name one of its jobs: see `worstdep history --sweep {prefix}`.")
        return run

    def jobs(self, sweep: str) -> list[PastRun]:
        """Of a sweep, by its folder or its id."""
        jobs = [run for run in self.searches if run.sweep and run.folder]
        if there := [run for run in jobs if _sweep_folder(run) == Path(sweep).expanduser().resolve()]:
            return there
        parents = [run for run in self.sweeps if run.id.startswith(sweep)]
        if len(parents) != 1:
            raise InputError(
                f"{len(parents) or 'No'} sweeps match {validate.show(sweep)}. Give a sweep's folder, or its id, "
                "which `worstdep show` gives for any of its jobs."
            )
        return _jobs_of(parents[0], jobs)


def _jobs_of(sweep: PastRun, jobs: Sequence[PastRun]) -> list[PastRun]:
    """A job that had finished before its sweep was repeated has its run under the earlier sweep."""
    own = [run for run in jobs if run.sweep == sweep.id]
    count = int(metric(sweep.run, "jobs") or 0) if sweep.folder else 0
    lacking = {Path(sweep.folder or "", str(k)) for k in range(count)} - {run.folder for run in own}
    for run in jobs:
        if run.folder in lacking and run.status == "finished" and run.run.info.start_time < sweep.run.info.start_time:
            lacking.remove(run.folder)
            own.append(run)
    return own


def _sweep_folder(run: PastRun) -> Path | None:
    return _resolved(run.folder.parent) if run.sweep and run.folder else None


@functools.lru_cache(maxsize=1024)
def _resolved(folder: Path) -> Path:
    return folder.resolve()


def _set_apart(runs: Sequence[PastRun]) -> None:
    """First come the settings that a run's sweep varies, and then those in which it differs from most runs of its
    case. So the text of a run does not depend on what else is listed beside it."""
    dotted = {key.replace(".", "_"): key for run in runs for key in run.settings}
    for run in runs:
        if not run.settings:
            run.apart = _words_of_refused(run, dotted)
    for same_case in _grouped((run for run in runs if run.settings), lambda run: run.case):
        swept: dict[PastRun, list[str]] = {}
        for jobs in _grouped((run for run in same_case if run.sweep), _sweep_folder):
            swept |= _unusual(jobs, most=1)
        unusual = _unusual(same_case, most=0.5)
        pairs = {key: value for run in same_case for key, value in run.settings.items() if key.endswith(".pair")}
        for run in same_case:
            keys = dict.fromkeys(swept.get(run, []) + unusual[run])
            run.apart = described(keys, run.settings, pairs | run.settings)


def _words_of_refused(run: PastRun, dotted: dict[str, str]) -> list[str]:
    """A job that was refused has no config, but only the words that it was given, with underscores for dots."""
    words = {key.removeprefix("job."): text for key, text in run.run.data.params.items()}
    given = {dotted.get(key, key): text for key, text in words.items() if key not in ("case", "method", *EXECUTION)}
    return described(sorted(given), given, {})


def _unusual(runs: Sequence[PastRun], most: float) -> dict[PastRun, list[str]]:
    """For each run, the keys whose value is that of at most this share of the runs, but not of all.

    A method's setting is compared only among the runs that have it: other methods and older releases lack it."""

    def scope(run: PastRun, key: str) -> tuple[str, str]:
        return key, run.method if key.startswith("method.") else ""

    counts: dict[tuple[str, str], Counter[Any]] = defaultdict(Counter)
    for run in runs:
        for key, value in run.settings.items():
            counts[scope(run, key)][value] += 1
    for (_, method), count in counts.items():
        if not method and (lacking := len(runs) - count.total()):
            count[None] += lacking
    varying = {at: count for at, count in counts.items() if len(count) > 1 and at[0] not in _NOT_APART}
    totals = {at: count.total() for at, count in varying.items()}
    keys = sorted({key for key, _ in varying}, key=lambda key: (not key.startswith("case."), key == "seed", key))

    def is_unusual(run: PastRun, key: str) -> bool:
        if (at := scope(run, key)) not in varying or (at[1] and key not in run.settings):
            return False
        if key.endswith(".pair") and len(varying[at].keys() - {None}) == 1:
            return False  # the name of the pair's other settings says it
        return varying[at][run.settings.get(key)] <= most * totals[at]

    return {
        run: sorted((key for key in keys if is_unusual(run, key)), key=lambda key: key not in run.settings)
        for run in runs
    }


def _grouped(runs: Iterable[PastRun], by: Callable[[PastRun], Hashable]) -> Iterable[list[PastRun]]:
    groups = defaultdict(list)
    for run in runs:
        groups[by(run)].append(run)
    return groups.values()
