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
from worstdep.app import identity
from worstdep.app.run import CONFIG
from worstdep.app.tracking import Store, store_exists
from worstdep.errors import InputError
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.result import FILE, Result
from worstdep.results.summary import summary
from worstdep.text import aligned, as_csv, printable

if TYPE_CHECKING:
    from mlflow.entities import Run

_METRICS = ("baseline", "value", "interval_low", "interval_high", "model_calls")
HEADINGS = ("id", "started", "status", "case", "method", "seed", "n", *_METRICS)


def status(run: "Run") -> str:
    return str(run.info.status).lower().replace("killed", "interrupted")


def row(run: "Run", exact: bool) -> list[Any]:
    tags, params, metrics = run.data.tags, run.data.params, run.data.metrics
    numbers = [
        ""
        if key not in metrics
        else int(metrics[key])
        if key == "model_calls"
        else metrics[key]
        if exact
        else f"{metrics[key]:.6g}"
        for key in _METRICS
    ]
    started = time.strftime("%Y-%m-%d %H:%M", time.localtime(run.info.start_time / 1000))
    identity = run.info.run_id if exact else run.info.run_id[:8]
    return [
        identity,
        started,
        status(run),
        tags["worstdep.case"],
        tags["worstdep.method"],
        params.get("seed", ""),
        params.get("n", ""),
        *numbers,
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
    facts = [["Run", run.info.run_id], ["Status", status(run)], ["Folder", tags["worstdep.out"]]]
    facts += [["Git commit", tags["mlflow.source.git.commit"]]] if "mlflow.source.git.commit" in tags else []
    if run.info.status == "FINISHED":
        return f"{aligned(facts)}\n\n{summary(stored_result(store, run.info.run_id))}"
    error = [printable(line) for line in tags.get("worstdep.error", "").splitlines()]
    return "\n".join(
        [aligned(facts), *error, json.dumps(json.loads(store.artifact(run.info.run_id, CONFIG)), indent=1)]
    )


def config_to_repeat(prefix: str, words: Sequence[str]) -> configs.Config:
    """The stored config, for a new folder and on this machine, unless `words` say otherwise."""
    store, run = _find(prefix)
    stored = read_json(store.artifact(run.info.run_id, CONFIG))
    values = configs.read_words(words)
    config = configs.updated(configs.with_new_settings(stored), {"out": None, "scheduler": None} | values)
    if set(values) <= set(configs.EXECUTION) and not identity.same_files(
        stored, run.data.tags["worstdep.question"], configs.problem_of(config)
    ):
        warnings.warn(
            "The case's model or data files have changed since that run, so the result may differ.", stacklevel=1
        )
    return config
