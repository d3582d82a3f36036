"""Past runs: `worstdep history`, `show` and `rerun`."""

import json
import tempfile
import time
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from worstdep import validate
from worstdep.app import config as configs
from worstdep.app import identity, moving
from worstdep.app.run import CONFIG
from worstdep.app.tracking import WAITING, Store, metric, store_exists
from worstdep.app.words import read_words
from worstdep.errors import InputError
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.result import FILE, Result
from worstdep.results.summary import summary
from worstdep.text import aligned, as_csv, printable

if TYPE_CHECKING:
    from mlflow.entities import Run

_METRICS = ("baseline", "value", "interval_low", "interval_high", "model_calls")
_JUDGEMENTS = ("verdict", "proven")
HEADINGS = ("id", "started", "status", "case", "method", "seed", "n", *_METRICS, *_JUDGEMENTS)
_STATUS_WORDS = {"KILLED": "interrupted", WAITING: "waiting"}


def status(run: "Run") -> str:
    return _STATUS_WORDS.get(run.info.status, str(run.info.status).lower())


def _number(run: "Run", key: str, exact: bool) -> Any:
    value = metric(run, key)
    if value is None:
        return ""
    if key == "model_calls":
        return int(value)
    return value if exact else f"{value:.6g}"


def row(run: "Run", exact: bool) -> list[Any]:
    tags, params = run.data.tags, run.data.params
    return [
        run.info.run_id if exact else run.info.run_id[:8],
        time.strftime("%Y-%m-%d %H:%M", time.localtime(run.info.start_time / 1000)),
        status(run),
        tags["worstdep.case"],
        tags["worstdep.method"],
        params.get("seed", ""),
        params.get("n", ""),
        *(_number(run, key, exact) for key in _METRICS),
        *(tags.get(f"worstdep.{key}", "") for key in _JUDGEMENTS),
    ]


def _searches(store: Store) -> "list[Run]":
    return [run for run in store.runs() if run.data.tags["worstdep.kind"] == "run"]


def table(case: str | None, method: str | None, csv: bool) -> str:
    runs = _searches(Store()) if store_exists() else []
    wanted = [
        r
        for r in runs
        if case in (None, r.data.tags["worstdep.case"]) and method in (None, r.data.tags["worstdep.method"])
    ]
    rows = [HEADINGS, *(row(run, csv) for run in wanted)]
    if csv:
        return as_csv(rows).rstrip("\n")
    return (
        aligned(rows)
        if wanted
        else "No run matches."
        if runs
        else "No runs yet. They are kept in mlflow.db, or at MLFLOW_TRACKING_URI."
    )


def _find(prefix: str) -> "tuple[Store, Run]":
    store = Store() if store_exists() else None
    matches = [run for run in _searches(store) if run.info.run_id.startswith(prefix)] if store else []
    if store is None or len(matches) != 1:
        raise InputError(
            f"{len(matches) or 'No'} runs have an id that starts with {validate.show(prefix)}. See `worstdep history`."
        )
    return store, matches[0]


def stored_result(store: Store, run_id: str) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, FILE).write_bytes(store.artifact(run_id, FILE))
        return load_result(folder)


def show(prefix: str) -> str:
    store, run = _find(prefix)
    tags = run.data.tags
    moved = moving.moved_along(tags["worstdep.out"], tags, store.folder)
    folder = moved if moved and moved.is_dir() else tags["worstdep.out"]
    facts = [["Run", run.info.run_id], ["Status", status(run)], ["Folder", folder]]
    facts += [["Git commit", tags["mlflow.source.git.commit"]]] if "mlflow.source.git.commit" in tags else []
    if run.info.status == "FINISHED":
        return f"{aligned(facts)}\n\n{summary(stored_result(store, run.info.run_id))}"
    error = [printable(line) for line in tags.get("worstdep.error", "").splitlines()]
    config = []
    if "worstdep.question" in tags:  # else it is a sweep's job that was refused before it had a config
        config = [json.dumps(json.loads(store.artifact(run.info.run_id, CONFIG)), indent=1)]
    return "\n".join([aligned(facts), *error, *config])


def config_to_repeat(prefix: str, words: Sequence[str]) -> configs.Config:
    """The stored config, for a new folder and on this machine, unless `words` say otherwise."""
    store, run = _find(prefix)
    stored = read_json(store.artifact(run.info.run_id, CONFIG))
    moved = stored["case_folder"] and moving.moved_along(stored["case_folder"], run.data.tags, store.folder)
    stored["case_folder"] = moving.case_folder(stored, [Path.cwd()], moved)
    values = read_words(words)
    config = configs.updated(configs.with_new_settings(stored), {"out": None, "scheduler": None} | values)
    if set(values) <= set(configs.EXECUTION) and not identity.same_files(
        stored, run.data.tags["worstdep.question"], configs.problem_of(config)
    ):
        warnings.warn(
            "The case's model or data files have changed since that run, so the result may differ.", stacklevel=1
        )
    return config
