"""The runs in MLflow as `history`, `show`, `compare` and `rerun` read them, whichever release made them."""

import functools
import re
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from worstdep import validate
from worstdep.app import moving
from worstdep.app.answers import MARKS_TAG, WORD_TAG, Answer, answer_of
from worstdep.app.config import Config
from worstdep.app.folder import CONFIG
from worstdep.app.tracking import OVERRIDES_TAG, WAITING, Store, StoreError, metric, status_of, store_exists
from worstdep.errors import InputError
from worstdep.problem.risk import Risk, read_risk
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.result import FILE, Result

if TYPE_CHECKING:
    from mlflow.entities import Run

_STATUS_WORDS = {"KILLED": "interrupted", WAITING: "waiting"}


class PastRun:
    """A search, or the sweep that started some."""

    def __init__(self, store: Store, run: "Run", experiment: str) -> None:
        self.store, self.run, self.experiment = store, run, experiment
        self.id: str = run.info.run_id
        self.tags: dict[str, str] = run.data.tags
        self.params: dict[str, str] = run.data.params
        status = status_of(run)
        self.status = _STATUS_WORDS.get(status, status.lower())
        self.case, self.method = self.tags.get("worstdep.case", ""), self.tags.get("worstdep.method", "")
        self.sweep = self.tags.get("mlflow.parentRunId")
        self.version = self.tags.get("worstdep.version")
        self.is_sweep = self.tags["worstdep.kind"] == "sweep"

    def started(self, form: str = "%Y-%m-%d %H:%M") -> str:
        return time.strftime(form, time.localtime(self.run.info.start_time / 1000))

    def moved_along(self, path: str) -> Path | None:
        """The new place of one of the run's folders, if the project has moved."""
        moved = moving.moved_along(Path(path), self.run, self.store.folder)
        return moved if moved and moved.is_dir() else None

    @functools.cached_property
    def folder(self) -> Path | None:
        out = self.tags.get("worstdep.out")
        return None if out is None else self.moved_along(out) or Path(out)

    @property
    def overrides(self) -> list[str]:
        """The `key=value` words of its command. Releases before 0.4.0 kept only the seed and the swept values, in the
        run's name."""
        if OVERRIDES_TAG in self.tags:
            return self.tags[OVERRIDES_TAG].splitlines()
        swept = self.run.info.run_name.rpartition(f": {self.case} {self.method} seed ")[0]
        seed = self.params.get("seed")
        return [word for word in (*swept.split(", "), seed and f"seed={seed}") if word]

    def config(self) -> Config | None:
        """The config as it was stored. None for a sweep's job that ended before it had one."""
        if "worstdep.question" not in self.tags:
            return None
        return dict(read_json(self.store.artifact(self.id, CONFIG)))

    def result(self) -> Result | None:
        return stored_result(self.store, self.id) if self.status == "finished" else None

    @functools.cached_property
    def risk(self) -> Risk | None:
        """None for a job that was refused."""
        words = {key: self.params.get(f"case.risk.{key}") for key in ("measure", "worst")}
        numbers = {key: _number(self.params.get(f"case.risk.{key}")) for key in ("alpha", "threshold")}
        with suppress(InputError):
            return read_risk({key: value for key, value in (words | numbers).items() if value not in (None, "None")})
        return None

    @property
    def limit(self) -> float | None:
        return _number(self.params.get("case.limit"))

    @functools.cached_property
    def answer(self) -> Answer | None:
        """The answer from the run's tags and metrics, which are quick to read.

        The result is opened if the tags lack the verdict's word, or if that is from before 0.4.0 and so may be one that
        today's rules do not give. The runs of those releases have no version.
        """
        word = self.tags.get(WORD_TAG)
        if word is None or self.risk is None or (self.version is None and word not in ("open", "none")):
            try:
                result = self.result()
            except (InputError, StoreError):
                return None  # the run is still listed, and `show` names the cause
            return answer_of(result, metric(self.run, "seconds")) if result else None
        keys = ("baseline", "value", "interval_low", "interval_high", "model_calls")
        numbers = [number for key in keys if (number := metric(self.run, key)) is not None]
        if self.risk is None or len(numbers) < len(keys):
            return None
        baseline, value, low, high, calls = numbers
        return Answer(
            risk=self.risk,
            baseline=baseline,
            value=value,
            interval=(low, high),
            outer_bound=metric(self.run, "outer_bound"),
            limit=self.limit,
            model_calls=int(calls),
            verdict=self.tags.get("worstdep.verdict"),
            proven=self.tags.get("worstdep.proven") == "true",
            word=word,
            marks=self.tags.get(MARKS_TAG, ""),
            seconds=metric(self.run, "seconds"),
        )


def _number(text: str | None) -> float | None:
    with suppress(TypeError, ValueError):
        return float(text)  # type: ignore[arg-type]
    return None


def stored_result(store: Store, run_id: str) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, FILE).write_bytes(store.artifact(run_id, FILE))
        return load_result(folder)


def past_runs(prefix: str = "") -> list[PastRun]:
    """The searches and sweeps whose id starts with `prefix`, newest first. Nothing is written, or created."""
    if not store_exists() or not re.fullmatch("[0-9a-f]*", prefix):
        return []
    store = Store(read_only=True)
    runs, names = store.runs(prefix=prefix), store.experiments()
    return [
        PastRun(store, run, names.get(run.info.experiment_id, ""))
        for run in runs
        if run.data.tags["worstdep.kind"] in ("run", "sweep")
    ]


def find(prefix: str) -> PastRun:
    matches = past_runs(prefix)
    if len(matches) != 1:
        raise InputError(
            f"{len(matches) or 'No'} runs have an id that starts with {validate.show(prefix)}. See `worstdep history`."
        )
    return matches[0]


def find_search(prefix: str) -> PastRun:
    run = find(prefix)
    if run.is_sweep:
        raise InputError(f"{prefix} is a sweep. Name one of its jobs: see `worstdep history --sweep {prefix}`.")
    return run


def jobs_of(sweep: str) -> list[PastRun]:
    """The jobs of a sweep that is given by its folder or its id."""
    runs, folder = past_runs(), Path(sweep).expanduser().resolve()
    jobs = [run for run in runs if run.sweep]
    if there := [job for job in jobs if job.folder and job.folder.parent.resolve() == folder]:
        return there
    parents = [run for run in runs if run.is_sweep and run.id.startswith(sweep)]
    if len(parents) != 1:
        raise InputError(
            f"{len(parents) or 'No'} sweeps match {validate.show(sweep)}. Give a sweep's folder, or its id, "
            "which `worstdep show` gives for any of its jobs."
        )
    (parent,) = parents
    own = [job for job in jobs if job.sweep == parent.id]
    # A job that had finished before its sweep was repeated has its run under the earlier sweep.
    count = int(metric(parent.run, "jobs") or 0)
    lacking = {Path(parent.folder or "", str(k)) for k in range(count)} - {job.folder for job in own}
    for job in jobs:
        if job.folder in lacking and job.status == "finished" and job.run.info.start_time < parent.run.info.start_time:
            lacking.remove(job.folder)
            own.append(job)
    return own
