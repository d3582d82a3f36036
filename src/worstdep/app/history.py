"""`worstdep history` and `worstdep show`. Neither writes anything."""

import json
import os
import sys
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from worstdep import validate
from worstdep.app.answers import WORDS, footnotes
from worstdep.app.config import EXECUTION
from worstdep.app.folder import cautions_of
from worstdep.app.past import PastRun, find, jobs_of, past_runs
from worstdep.app.terminal import fitted, least_width, terminal_width
from worstdep.errors import InputError
from worstdep.reporting.summary import summary
from worstdep.results.load import load_result
from worstdep.results.migrations import upgrade_config
from worstdep.results.result import FILE
from worstdep.text import aligned, as_csv, printable, shortened

if TYPE_CHECKING:
    from pandas import DataFrame

_STORED_VERDICTS = ("beyond", "within", "undecided")
#: Programs read these by their place, so a new one goes last.
_CSV = (
    *("id", "started", "status", "case", "method", "seed", "n"),
    *("baseline", "value", "interval_low", "interval_high", "model_calls", "verdict", "proven"),
    *("limit", "outer_bound", "risk", "experiment", "folder", "settings", "seconds"),
)
_NUMBERS = (*_CSV[5:12], "limit", "outer_bound", "seconds")
_COLUMNS = (
    *("id", "started", "case", "method", "risk", "baseline", "worst", "bound", "verdict", "time"),
    *("experiment", "folder", "settings"),
)
_DISPENSABLE = ("experiment", "folder", "baseline", "time", "started", "bound")  # in the order in which they give way
_FIGURES = "figures-"  # begins the experiments of `make figures`
_ON_A_SCREEN = 20  # runs
_LONGEST_NAME, _LONGEST_SETTINGS = 24, 200


def frame(last: int | None, **filters: Any) -> "DataFrame":
    """The table of `wd.history`."""
    runs = _matching(last=last, **filters)[:last]
    import pandas as pd

    rows = pd.DataFrame(map(_exact_cells, runs), columns=_CSV)
    numbers = {key: pd.to_numeric(rows[key], errors="coerce") for key in _NUMBERS}
    proven = rows["proven"].map({"true": True, "false": False}).astype("boolean")
    return rows.assign(started=pd.to_datetime(rows["started"]), proven=proven, **numbers)


def table(csv: bool = False, **filters: Any) -> str:
    """The runs that match the filters of `history`. Only a terminal gets fewer than all, unless `last` says so."""
    runs, last = _matching(**filters), filters["last"]
    if csv:
        return as_csv([_CSV, *([row.get(key) for key in _CSV] for row in map(_exact_cells, runs[:last]))]).rstrip("\n")
    if not runs:
        filtered = any(filters.values())
        return "No run matches." if filtered else "No runs yet. They are kept in mlflow.db, or at MLFLOW_TRACKING_URI."
    shown = runs[: last or (_ON_A_SCREEN if sys.stdout.isatty() else None)]
    if older := len(runs) - len(shown):
        return f"{_table(shown)}\nOlder runs: {older:,}. For all, add --last {len(runs)}."
    return _table(shown)


def _matching(sweep: Any, verdict: str | None, since: Any, until: Any, last: int | None, **names: Any) -> list[PastRun]:
    """`names` has the case, the method and the experiment."""
    if verdict is not None:
        validate.choice(verdict, "verdict", (*WORDS, *_STORED_VERDICTS))
    if last is not None:
        validate.integer(last, "last", 1, sys.maxsize)
    first, final = _moment(since, "since"), _moment(until, "until")
    runs = [run for run in past_runs() if not run.is_sweep] if sweep is None else jobs_of(os.fspath(sweep))
    return [
        run
        for run in runs
        if all(name in (None, getattr(run, key)) for key, name in names.items())
        if names["experiment"] or not run.experiment.startswith(_FIGURES)
        if first <= run.started() and run.started()[: len(final)] <= final
        if verdict is None or (run.answer and verdict in (run.answer.word, run.answer.verdict))
    ]


def _moment(given: Any, where: str) -> str:
    """A day, or a day and a time, written as the start of a run is. Empty for None."""
    if given is None:
        return ""
    try:
        moment = datetime.fromisoformat(str(given)).astimezone()
    except ValueError:
        raise InputError(f"{where} must be a day such as 2027-01-31, not {validate.show(given)}.") from None
    return moment.strftime("%Y-%m-%d" if len(str(given)) <= len("2027-01-31") else "%Y-%m-%d %H:%M")


def show(prefix: str) -> str:
    """The facts of a run, and then its summary, or its error and config. For a sweep, its jobs.
    A folder can stand for the id."""
    if (Path(prefix) / FILE).is_file():
        return "\n\n".join([*cautions_of(Path(prefix)), summary(load_result(prefix))])
    if Path(prefix, "sweep.csv").is_file():
        return _table(jobs_of(prefix))
    run = find(prefix)
    facts = [
        ("Sweep" if run.is_sweep else "Run", run.id),
        ("Status", run.status),
        ("Started", run.started()),
        ("Experiment", run.experiment),
        ("In the sweep", run.sweep),
        ("Command", run.params.get("command")),
        ("Settings", " ".join(run.overrides)),
        ("Folder", run.folder),
        ("Git commit", run.tags.get("mlflow.source.git.commit")),
    ]
    heading = aligned([fact for fact in facts if fact[1]])
    if run.is_sweep:
        jobs = jobs_of(run.id)
        return f"{heading}\n\n{_table(jobs)}" if jobs else heading
    if result := run.result():
        return f"{heading}\n\n{summary(result)}"
    lines = [heading, *map(printable, run.tags.get("worstdep.error", "").splitlines())]
    if config := run.config():
        lines.append(json.dumps(upgrade_config(config, run.version), indent=1))
    return "\n".join(lines)


def from_here(folder: Path | None) -> str:
    if folder is None:
        return ""
    return str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder)


def _settings(run: PastRun) -> list[str]:
    """The overrides that have no column of their own, and can change the result."""
    others = tuple(f"{key}=" for key in ("case", "method", *EXECUTION))
    return [word for word in run.overrides if not word.startswith((*others, "hydra"))]


def _exact_cells(run: PastRun) -> dict[str, Any]:
    cells = {
        "id": run.id,
        "started": run.started(),
        "status": run.status,
        "case": run.case,
        "method": run.method,
        "seed": run.params.get("seed"),
        "n": run.params.get("n"),
        "limit": run.limit,
        "risk": run.risk and run.risk.label,
        "experiment": run.experiment,
        "folder": run.folder,
        "settings": "; ".join(_settings(run)),
    }
    return cells | (run.answer.exact() if run.answer else {})


def _cells(run: PastRun) -> dict[str, str]:
    cells = run.answer.texts() if run.answer else dict.fromkeys(_COLUMNS, "")
    if run.status != "finished":
        cells["verdict"] = run.status
    is_of_this_year = run.started("%Y") == time.strftime("%Y")
    return cells | {
        "id": run.id[:8],
        "started": run.started("%m-%d %H:%M" if is_of_this_year else "%Y-%m-%d"),
        "case": shortened(run.case, _LONGEST_NAME),
        "method": run.method,
        "risk": shortened(run.risk.label, _LONGEST_NAME) if run.risk else "",
        "experiment": shortened(run.experiment, _LONGEST_NAME),
        "folder": from_here(run.folder),
        "settings": shortened(" ".join(word.removeprefix("case.") for word in _settings(run)), _LONGEST_SETTINGS),
    }


def _table(runs: Sequence[PastRun]) -> str:
    """As many columns as fit the terminal. The settings take the room that is left, on several lines if need be."""
    cells = [{key: key for key in _COLUMNS}, *map(_cells, runs)]
    columns = [key for key in _COLUMNS if any(row[key] for row in cells[1:])]
    for count in range(len(_DISPENSABLE) + 1):
        kept = [key for key in columns if key not in _DISPENSABLE[:count]]
        rows = [[row[key] for key in kept] for row in cells]
        wrapped = [k for k, key in enumerate(kept) if key in ("risk", "settings")]
        if least_width(rows, wrapped) <= terminal_width():
            break
    return "\n".join([fitted(rows, wrapped), *footnotes(run.answer for run in runs)])
