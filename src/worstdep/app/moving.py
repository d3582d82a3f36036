"""Finds a run's files after its project was moved or copied, together with mlflow.db and mlartifacts/.

MLflow stores absolute paths. Readers translate them, and only a command that logs a run corrects them in the store.
"""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING
from urllib.parse import urlsplit
from urllib.request import url2pathname

if TYPE_CHECKING:
    from mlflow.entities import Run

ARTIFACTS = "mlartifacts"
#: The tag of a run whose address was corrected. It holds the folder that the store was in when the run was made.
_MADE_IN = "worstdep.made_in"
_OURS = "run_uuid IN (SELECT run_uuid FROM tags WHERE key = 'worstdep.kind')"


def artifact_folder(run: "Run", store: Path | None) -> Path | None:
    """The folder with a run's artifacts, if it lies beside the SQLite file, whose folder is `store`."""
    if store is None:
        return None
    beside, address = _beside(store, run.info.run_id), urlsplit(run.info.artifact_uri)
    if beside.is_dir():
        return beside
    if address.scheme == "mlflow-artifacts" and not address.netloc:
        return store / ARTIFACTS / address.path.lstrip("/")  # where `mlflow server`, started there, keeps them
    return None


def moved_along(path: Path, run: "Run", store: Path | None) -> Path | None:
    """The new place of a path that lay in the store's folder when the run was made. None if that has not moved."""
    if store is None:
        return None
    made_in = run.data.tags.get(_MADE_IN) or _former_folder(run.info.run_id, run.info.artifact_uri, store)
    if made_in is None or Path(made_in) == store or not path.is_relative_to(made_in):
        return None
    return store / path.relative_to(made_in)


def follow_the_store(file: Path) -> None:
    """Points our runs at the artifacts that have moved with a SQLite store, and so each experiment that holds only
    ours. MLflow has no call for that, so this writes its tables."""
    store = file.parent
    with closing(sqlite3.connect(file, timeout=30)) as db, db:
        runs = db.execute(
            f"SELECT run_uuid, experiment_id, artifact_uri FROM runs WHERE {_OURS} AND instr(artifact_uri, ?) != 1",
            (f"{(store / ARTIFACTS).as_uri()}/",),
        )
        for run, experiment, address in runs.fetchall():
            if (former := _former_folder(run, address, store)) is None:
                continue
            db.execute("UPDATE runs SET artifact_uri = ? WHERE run_uuid = ?", (_beside(store, run).as_uri(), run))
            db.execute("INSERT OR IGNORE INTO tags (key, value, run_uuid) VALUES (?, ?, ?)", (_MADE_IN, former, run))
            db.execute(
                "UPDATE experiments SET artifact_location = ?1 WHERE experiment_id = ?2 AND artifact_location != ?1 "
                f"AND NOT EXISTS (SELECT 1 FROM runs WHERE experiment_id = ?2 AND NOT {_OURS})",
                ((store / ARTIFACTS).as_uri(), experiment),
            )


def _beside(store: Path, run_id: str) -> Path:
    return store / ARTIFACTS / run_id / "artifacts"


def _former_folder(run_id: str, address: str, store: Path) -> str | None:
    """The folder that a store was in, by the address of a run's artifacts, if those have come along with it."""
    parts = urlsplit(address)
    path = Path(url2pathname(parts.path))
    if parts.scheme == "file" and path.match(f"{ARTIFACTS}/*/artifacts") and _beside(store, run_id).is_dir():
        return str(path.parents[2])
    return None
