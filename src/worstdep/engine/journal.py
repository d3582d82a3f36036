"""The checkpoint: a SQLite file of what the evaluator has been told so far.

A search is a pure function of its settings and of the evaluator's answers. So it resumes by starting over, with the
stored answers in place of model calls, and ends exactly as an unbroken run does.
"""

import io
import json
import sqlite3
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from worstdep.arrays import Array
from worstdep.errors import InputError

FILE, LOCK = "checkpoint.sqlite", "checkpoint.lock"
_FORMAT = 1
_UNSAVED_SECONDS = 1.0
State = Mapping[str, Any]


class Journal:
    """Writes are held back until they stand for a second of work. A fast model's raw outputs are mostly obsolete by
    then, and never reach the disk."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._answers: dict[str, Any] = {}
        self._states: dict[str, State] = {}
        self._pieces: dict[str, dict[int, Array]] = {}
        self._stored_pieces = {key for (key,) in db.execute("SELECT DISTINCT key FROM pieces")}
        self._obsolete: set[str] = set()
        self._unsaved, self._saved_at = 0.0, time.monotonic()

    def answer(self, key: str) -> Any:
        if key in self._answers:
            return self._answers[key]
        row = self._db.execute("SELECT value FROM answers WHERE key = ?", (key,)).fetchone()
        return row and json.loads(row[0])

    def put_answer(self, key: str, value: Any) -> None:
        self._answers[key] = value
        self.drop_pieces(key)

    def state(self, key: str) -> State | None:
        row = self._db.execute("SELECT value FROM states WHERE key = ?", (key,)).fetchone()
        return row and dict(np.load(io.BytesIO(row[0]), allow_pickle=False))

    def put_state(self, key: str, state: State) -> None:
        self._states[key] = state
        self.drop_pieces()

    def pieces(self, key: str) -> list[tuple[int, Array]]:
        if key not in self._stored_pieces or key in self._obsolete:
            return []
        rows = self._db.execute("SELECT start, value FROM pieces WHERE key = ? ORDER BY start", (key,))
        return [(start, np.frombuffer(blob, "<f8")) for start, blob in rows]

    def put_piece(self, key: str, start: int, y: Array) -> None:
        self._pieces.setdefault(key, {})[start] = y

    def drop_pieces(self, key: str | None = None) -> None:
        """Forgets the raw outputs of one source, or of all, once what was wanted of them is recorded."""
        for gone in [*self._pieces, *self._stored_pieces] if key is None else [key]:
            self._pieces.pop(gone, None)
            if gone in self._stored_pieces:
                self._obsolete.add(gone)

    def worked(self, seconds: float) -> None:
        self._unsaved += seconds
        if max(self._unsaved, time.monotonic() - self._saved_at) > _UNSAVED_SECONDS:
            self.save()

    def save(self) -> None:
        with self._db as db:
            db.executemany("DELETE FROM pieces WHERE key = ?", [(key,) for key in self._obsolete])
            db.executemany("REPLACE INTO answers VALUES (?, ?)", [(k, json.dumps(v)) for k, v in self._answers.items()])
            for key, state in self._states.items():
                np.savez(buffer := io.BytesIO(), **state)
                db.execute("REPLACE INTO states VALUES (?, ?)", (key, buffer.getvalue()))
            for key, pieces in self._pieces.items():
                rows = [(key, start, y.astype("<f8").tobytes()) for start, y in pieces.items()]
                db.executemany("REPLACE INTO pieces VALUES (?, ?, ?)", rows)
        self._stored_pieces = (self._stored_pieces - self._obsolete) | set(self._pieces)
        self._answers, self._states, self._pieces, self._obsolete = {}, {}, {}, set()
        self._unsaved, self._saved_at = 0.0, time.monotonic()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """The operating system frees the lock when its holder dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(f"Another run is using {path.parent}. Wait for it, or choose another folder.") from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def open_journal(folder: Path, owner: Mapping[str, str]) -> Iterator[Journal]:
    """`owner` holds a digest for each thing that must not have changed, under the words that name it to the user."""
    path = folder / FILE
    try:
        with locked(folder / LOCK), closing(sqlite3.connect(path)) as db:
            db.executescript(
                """BEGIN;
                CREATE TABLE IF NOT EXISTS answers (key TEXT PRIMARY KEY, value TEXT) WITHOUT ROWID;
                CREATE TABLE IF NOT EXISTS states (key TEXT PRIMARY KEY, value BLOB);
                CREATE TABLE IF NOT EXISTS pieces (key TEXT, start INTEGER, value BLOB, PRIMARY KEY (key, start));
                COMMIT;"""
            )
            journal, wanted = Journal(db), {"checkpoint format": _FORMAT, **owner}
            rows = sum(db.execute(f"SELECT count(*) FROM {t}").fetchone()[0] for t in ("answers", "states", "pieces"))
            stored = journal.answer("owner") if rows > 1 else wanted  # with no work in it, it is nobody's
            if changed := [name for name, value in wanted.items() if stored.get(name) != value]:
                raise InputError(refusal(folder, changed[0]))
            journal.put_answer("owner", wanted)
            journal.save()
            try:
                yield journal
            finally:
                journal.save()
    except sqlite3.OperationalError as error:
        raise OSError(f"Cannot write {path}: {error}. Free some space, then repeat the run to go on.") from error
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is damaged ({error}). Delete it to start over.") from error


def refusal(folder: Path, what: str) -> str:
    return (
        f"The checkpoint in {folder} is from a run with another {what}. Undo that change to go on, "
        f"choose another folder, or delete {FILE} there to start over."
    )
