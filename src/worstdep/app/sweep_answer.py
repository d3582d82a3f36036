"""What a sweep ends in: the table and the plot of its jobs' results. `sweep` launches the jobs."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from worstdep.app.tracking import TrackedRun
from worstdep.app.words import label
from worstdep.files import write_atomically
from worstdep.results.load import load_result
from worstdep.results.plots.results import sweep_figure
from worstdep.results.plots.style import render
from worstdep.results.result import Result
from worstdep.text import aligned, as_csv


@dataclass(frozen=True)
class Outcome:
    """How one job ended."""

    folder: Path
    settings: dict[str, Any]  # all that the command gave it, swept or not
    status: str  # "finished" if the folder holds its result; any other word, such as "failed", is shown as it is
    error: str | None = None


def answer(out: Path, swept: Sequence[str], outcomes: Sequence[Outcome], parent: TrackedRun) -> str:
    """Writes the sweep's files, logs them with its run, and returns the text for the terminal."""
    results = [load_result(job.folder) if job.status == "finished" else None for job in outcomes]
    labels = [[label(key, job.settings[key]) for key in swept] for job in outcomes]
    rows = _rows(swept, labels, results, outcomes)
    files = {"sweep.csv": as_csv(rows).encode()}
    if any(results):
        files["sweep.png"] = render(sweep_figure(swept, labels, results), "png")
    for file, content in files.items():
        write_atomically(out / file, content)
    failed = sum(job.error is not None for job in outcomes)
    parent.log([("jobs", len(outcomes), 0), ("failed_jobs", failed, 0)], files)
    table = aligned([[f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in rows])
    return f"{table}\n\nWritten: {', '.join(str(out / file) for file in files)}"


def _rows(
    swept: Sequence[str], labels: list[list[str]], results: Sequence[Result | None], outcomes: Sequence[Outcome]
) -> list[list[Any]]:
    rows: list[list[Any]] = [
        ["job", *swept, "status", "baseline", "value", "interval_low", "interval_high", "model_calls"]
    ]
    for k, (cells, r, job) in enumerate(zip(labels, results, outcomes, strict=True)):
        numbers = [""] * 5 if r is None else [r.baseline.value, r.value, *r.interval, r.model_calls]
        rows.append([k, *cells, job.status, *numbers])
    return rows
