"""`worstdep history` and `worstdep show`. Neither writes anything."""

import itertools
import json
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from worstdep import validate
from worstdep.app.answers import WORDS, footnotes
from worstdep.app.config import EXECUTION
from worstdep.app.past import PastRun, find, jobs_of, past_runs
from worstdep.app.terminal import fitted, least_width, terminal_width
from worstdep.reporting.summary import summary
from worstdep.results.migrations import upgrade_config
from worstdep.text import aligned, as_csv, printable, shortened

_STORED_VERDICTS = ("beyond", "within", "undecided")
#: Programs read these by their place, so a new one goes last.
_CSV = (
    *("id", "started", "status", "case", "method", "seed", "n"),
    *("baseline", "value", "interval_low", "interval_high", "model_calls", "verdict", "proven"),
    *("limit", "outer_bound", "risk", "experiment", "folder", "settings"),
)
_COLUMNS = (
    *("id", "started", "case", "method", "risk", "baseline", "worst", "bound", "verdict"),
    *("experiment", "folder", "settings"),
)
_DISPENSABLE = ("experiment", "folder", "baseline", "started", "bound")  # in the order in which they give way
_ON_A_SCREEN = 20  # runs
_LONGEST_NAME, _LONGEST_SETTINGS = 24, 200


def table(
    case: str | None = None,
    method: str | None = None,
    csv: bool = False,
    experiment: str | None = None,
    sweep: str | None = None,
    verdict: str | None = None,
    last: int | None = None,
) -> str:
    """The runs that match. Only a terminal gets fewer than all, unless `last` asks for that."""
    if verdict is not None:
        validate.choice(verdict, "--verdict", (*WORDS, *_STORED_VERDICTS))
    if last is not None:
        validate.integer(last, "--last", 1, sys.maxsize)
    elif sys.stdout.isatty() and not csv:
        last = _ON_A_SCREEN
    runs = [run for run in past_runs() if not run.is_sweep] if sweep is None else jobs_of(sweep)
    matching = (
        run
        for run in runs
        if case in (None, run.case) and method in (None, run.method) and experiment in (None, run.experiment)
        if verdict is None or (run.answer and verdict in (run.answer.word, run.answer.verdict))
    )
    wanted = list(itertools.islice(matching, last))
    if csv:
        return as_csv([_CSV, *([row.get(key) for key in _CSV] for row in map(_exact_cells, wanted))]).rstrip("\n")
    if not runs:
        return "No runs yet. They are kept in mlflow.db, or at MLFLOW_TRACKING_URI."
    if not wanted:
        return "No run matches."
    if older := sum(1 for _ in matching):
        return f"{_table(wanted)}\nOlder runs: {older:,}. For all, add --last {older + len(wanted)}."
    return _table(wanted)


def show(prefix: str) -> str:
    """The facts of a run, and then its summary, or its error and config. For a sweep, its jobs."""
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
