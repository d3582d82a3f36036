"""Finding things again after a project's folder was moved or copied. MLflow and config.json hold absolute paths."""

import os
import sqlite3
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit
from urllib.request import url2pathname

from worstdep.app.config import Config

ARTIFACTS = "mlartifacts"
#: The tag of a run whose store has moved. It holds the folder that the store was in when the run was made.
MADE_IN = "worstdep.made_in"


def follow_the_store(file: Path) -> None:
    """Points a SQLite store at the artifacts beside it. MLflow has no call for that, so this writes its tables."""
    here = file.parent / ARTIFACTS
    with suppress(sqlite3.Error), closing(sqlite3.connect(file, timeout=30)) as db, db:  # it may be read-only
        for experiment, location in db.execute("SELECT experiment_id, artifact_location FROM experiments").fetchall():
            address = urlsplit(location or "")
            there = Path(url2pathname(address.path))
            if address.scheme == "file" and there.name == ARTIFACTS and there != here:
                _point(db, experiment, there, here)


def _point(db: sqlite3.Connection, experiment: int, there: Path, here: Path) -> None:
    """Artifacts that stayed behind, or that were put elsewhere on purpose, keep their address."""
    runs = db.execute("SELECT run_uuid FROM runs WHERE experiment_id = ?", (experiment,)).fetchall()
    moved = [run for (run,) in runs if (here / run).is_dir()]
    for run in moved:
        db.execute("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", ((here / run / "artifacts").as_uri(), run))
        db.execute(
            "INSERT OR IGNORE INTO tags (key, value, run_uuid) VALUES (?, ?, ?)", (MADE_IN, str(there.parent), run)
        )
    if moved or not os.path.exists(there):  # noqa: PTH110  (Path.exists raises in a folder that we may not enter)
        db.execute("UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (here.as_uri(), experiment))


def served_artifacts(address: str, store: Path | None) -> Path | None:
    """An experiment that `mlflow server` made keeps its artifacts at addresses that only a server understands. Without
    one, this is the folder that a server beside the SQLite store would use, so each finds what the other wrote."""
    parts = urlsplit(address)
    if store is None or parts.scheme != "mlflow-artifacts" or parts.netloc:
        return None
    return store / ARTIFACTS / parts.path.lstrip("/")


def moved_along(path: str, tags: Mapping[str, str], store: Path | None) -> Path | None:
    """Where a path of a run would be now if it had moved with the store."""
    if MADE_IN not in tags or store is None:
        return None
    with suppress(ValueError):  # another drive
        return Path(os.path.normpath(store / os.path.relpath(path, tags[MADE_IN])))
    return None


def case_folder(config: Config, near: Sequence[Path], moved: Path | None = None) -> str | None:
    """The folder that holds the files of a stored case: where it `moved` to, or else where it was, or else one with
    the same last names `near` some other folder."""
    if config["case_folder"] is None:
        return None
    old = Path(config["case_folder"])
    known = [old] if moved is None else [moved, old]
    guesses = [root.joinpath(*old.parts[k:]) for k in range(1, len(old.parts) + 1) for root in near]
    names = [name for name in _texts(config["case"]) if not Path(name).is_absolute()]
    found = max([*known, *guesses], key=lambda folder: sum(os.path.isfile(folder / name) for name in names))  # noqa: PTH113
    if found not in known:
        warnings.warn(f"The case's files are no longer in {old}, so those in {found} are used.", stacklevel=1)
    return str(found)


def _texts(value: Any) -> Iterator[str]:
    """All that could name a file."""
    if isinstance(value, str):
        yield from {value, value.rpartition(":")[0]} - {""}
    elif isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _texts(item)
