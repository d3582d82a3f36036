"""Past runs as a table that fits a terminal, and as CSV."""

import shutil
import textwrap
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from worstdep.app.answers import footnotes
from worstdep.app.past import PastRun
from worstdep.text import aligned, as_csv, printable, shortened

#: Programs read these by their place, so a new one goes last.
_CSV = (
    *("id", "started", "status", "case", "method", "seed", "n"),
    *("baseline", "value", "interval_low", "interval_high", "model_calls", "verdict", "proven"),
    *("limit", "outer_bound", "risk", "experiment", "folder", "settings"),
)
_COLUMNS = ("id", "started", "case", "method", "settings", "risk", "baseline", "worst", "bound", "verdict")
_PLACE = ("experiment", "folder")
_DISPENSABLE = ("baseline", "bound", "started")  # in the order in which a narrow terminal loses them
_WIDTH_OF_A_PIPE = 120
_LONGEST_NAME, _SHORTEST_FOLDER, _MOST_SETTINGS = 24, 20, 8
_GAP, _INDENT = 2, " " * 10


def terminal_width() -> int:
    return max(shutil.get_terminal_size((_WIDTH_OF_A_PIPE, 0)).columns, 40)


def csv_of(runs: Sequence[PastRun]) -> str:
    return as_csv([_CSV, *([row.get(key, "") for key in _CSV] for row in map(_exact, runs))]).rstrip("\n")


def _exact(run: PastRun) -> dict[str, Any]:
    row: dict[str, Any] = {key: run.run.data.params.get(key) for key in ("seed", "n")}
    row |= {"id": run.id, "started": run.started(), "status": run.status, "case": run.case, "method": run.method}
    row |= {"limit": run.settings.get("case.limit"), "risk": run.risk and run.risk.label}
    row |= {"experiment": run.experiment, "folder": run.folder, "settings": "; ".join(run.apart)}
    return row | (run.answer.exact() if run.answer else {})


def table_of(runs: Sequence[PastRun], width: int) -> str:
    """A line for each run if that fits. Else its settings, experiment and folder go below it."""
    rows = [_cells(run) for run in runs]
    widths = {key: max(len(key), *(len(row[key]) for row in rows)) for key in (*_COLUMNS, *_PLACE)}
    columns = [key for key in _COLUMNS if any(row[key] for row in rows)]

    def spare(keys: Sequence[str]) -> int:
        return width - sum(widths[key] + _GAP for key in keys) + _GAP

    one_line = [
        [key for key in (*columns, *_PLACE) if key not in lost] for lost in ((), ("baseline",), ("baseline", "bound"))
    ]
    if keys := next((k for k in one_line if spare(k) >= min(0, _SHORTEST_FOLDER - widths["folder"])), None):
        room = widths["folder"] + spare(keys)
        lines = [aligned([keys, *([_end(row[k], room) if k == "folder" else row[k] for k in keys] for row in rows)])]
    else:
        keys = [key for key in columns if key != "settings"]
        for lost in _DISPENSABLE:
            keys = [key for key in keys if key != lost or spare(keys) >= 0]
        room = max(widths["case"] + min(spare(keys), 0), len("case"))
        cells = ([shortened(row[k], room) if k == "case" else row[k] for k in keys] for row in rows)
        heading, *firsts = aligned([keys, *cells]).split("\n")
        lines = [heading, *(f"{first}\n{_below(row, width)}" for first, row in zip(firsts, rows, strict=True))]
    return "\n".join([*lines, *footnotes(run.answer for run in runs)])


def _cells(run: PastRun) -> dict[str, str]:
    more = len(run.apart) - _MOST_SETTINGS
    cells = run.answer.texts() if run.answer else dict.fromkeys(_COLUMNS, "")
    if run.status != "finished":
        cells["verdict"] = run.status
    cells |= {
        "id": run.id[:8],
        "started": run.started("%m-%d %H:%M" if run.started("%Y") == time.strftime("%Y") else "%Y-%m-%d"),
        "case": shortened(run.case, _LONGEST_NAME),
        "method": run.method,
        "settings": " ".join(shortened(text, 60) for text in run.apart[:_MOST_SETTINGS]),
        "risk": shortened(run.risk.label, _LONGEST_NAME) if run.risk else "",
        "experiment": shortened(run.experiment, _LONGEST_NAME),
        "folder": from_here(run.folder),
    }
    cells["settings"] += f" and {more} more" if more > 0 else ""
    return {key: printable(text) for key, text in cells.items()}


def _below(row: dict[str, str], width: int) -> str:
    place = f"[{row['experiment']}] {_end(row['folder'], width - len(_INDENT))}"
    text = f"{row['settings']}  {place}".strip()
    return textwrap.fill(text, width, initial_indent=_INDENT, subsequent_indent=_INDENT, break_on_hyphens=False)


def from_here(folder: Path | None) -> str:
    if folder is None:
        return ""
    return str(folder.relative_to(Path.cwd()) if folder.is_relative_to(Path.cwd()) else folder)


def _end(path: str, most: int) -> str:
    """Folders differ at their ends."""
    return path if len(path) <= most else f"…{path[1 - most :]}"
