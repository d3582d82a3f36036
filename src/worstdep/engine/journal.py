"""The checkpoint: a SQLite file of what the evaluator has been told so far.

A search is a pure function of its settings and of the evaluator's answers. So it resumes by starting over, with the
stored answers in place of model calls, and ends exactly as an unbroken run does.

Some of it is lasting: raw outputs, and answers whose key says in full what was asked. Any version can use those. The
rest is search state, whose key only names a step of the code that wrote it.
"""

import io
import json
import shutil
import sqlite3
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from worstdep.arrays import Array
from worstdep.engine.failures import Tally
from worstdep.errors import InputError

FILE, LOCK = "checkpoint.sqlite", "checkpoint.lock"
PART = ".checkpoint-"  # how the folders begin in which the runs within a run keep theirs
#: The key of an answer starts with this if it is search state.
STEP = "step "
#: The keys of the two answers that tell whose checkpoint it is.
OWNER, PROBE = "owner", "probe"
_UNSAVED_SECONDS = 1.0
State = Mapping[str, Any]


class Journal:
    """The stored answers, search states and pieces of raw output. Writes are held back until they stand for a second of
    work. A fast model's raw outputs are mostly obsolete by then, and never reach the disk."""

    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self._answers: dict[str, Any] = {}
        self._states: dict[str, State] = {}
        self._pieces: dict[str, dict[int, Array]] = {}
        self._obsolete: set[str] = set()  # the sources whose raw outputs the next save deletes
        self._in_use: set[str] = set()  # the sources whose raw outputs this run has read or added to
        self._unsaved, self._saved_at = 0.0, time.monotonic()

    def answer(self, key: str) -> Any:
        if key in self._answers:
            return self._answers[key]
        if not self._db.in_transaction:
            self._db.execute("BEGIN")  # until the next save; to lock the file for each answer would take far longer
        row = self._db.execute("SELECT value FROM answers WHERE key = ?", (key,)).fetchone()
        return row and json.loads(row[0])

    def put_answer(self, key: str, value: Any) -> None:
        self._answers[key] = value
        self.drop_pieces({key})

    def state(self, key: str) -> State | None:
        row = self._db.execute("SELECT value FROM states WHERE key = ?", (key,)).fetchone()
        return row and dict(np.load(io.BytesIO(row[0]), allow_pickle=False))

    def put_state(self, key: str, state: State) -> None:
        self._states[key] = state
        self.drop_pieces()

    def pieces(self, key: str) -> dict[int, tuple[Array, Tally]]:
        """The saved raw outputs of a source, by their first row."""
        found = {}
        stored = self._db.execute("SELECT start, value FROM pieces WHERE key = ?", (key,)).fetchall()
        for start, blob in [] if key in self._obsolete else stored:
            self._in_use.add(key)
            y = np.frombuffer(blob, "<f8")
            counts = self.answer(f"{key}[{start}:{start + len(y)}]") or [int(np.isinf(y).sum())]
            found[start] = y, Tally(*counts)
        return found

    def put_piece(self, key: str, start: int, y: Array, tally: Tally) -> None:
        self._in_use.add(key)
        self._pieces.setdefault(key, {})[start] = y
        if tally.repeated or tally.unsplit:
            self.put_answer(f"{key}[{start}:{start + len(y)}]", list(tally))

    def drop_pieces(self, keys: set[str] | None = None) -> None:
        """Forgets the raw outputs of these sources, or of all in use, once what was wanted of them is recorded."""
        for key in self._in_use & (keys or self._in_use):
            self._in_use.remove(key)
            self._pieces.pop(key, None)
            self._obsolete.add(key)

    def keys(self) -> list[str]:
        """The keys of all that is saved."""
        union = "SELECT key FROM answers UNION SELECT key FROM states UNION SELECT key FROM pieces"
        return [key for (key,) in self._db.execute(union)]

    def keep_only(self, answers: Callable[[str, Any], bool], pieces: Callable[[Array], bool]) -> None:
        """Drops all states, and the answers and raw outputs that fail a test. It takes effect with the next save."""
        db = self._db
        for key, value in db.execute("SELECT key, value FROM answers").fetchall():
            if not answers(key, json.loads(value)):
                db.execute("DELETE FROM answers WHERE key = ?", (key,))
        db.create_function("is_kept", 1, lambda blob: bool(pieces(np.frombuffer(blob, "<f8"))))
        db.execute("DELETE FROM pieces WHERE NOT is_kept(value)")
        db.execute("DELETE FROM states")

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
        self._answers, self._states, self._pieces, self._obsolete = {}, {}, {}, set()
        self._unsaved, self._saved_at = 0.0, time.monotonic()


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Holds a lock on a file, or refuses the run. The operating system frees it when its holder dies."""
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
def open_journal(folder: Path) -> Iterator[Journal]:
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
            journal = Journal(db)
            try:
                yield journal
            finally:
                journal.save()
    except sqlite3.OperationalError as error:
        raise OSError(f"Cannot write {path}: {error}. Free some space, then repeat the run to go on.") from error
    except sqlite3.DatabaseError as error:
        raise InputError(f"{path} is damaged ({error}). Delete it to start over.") from error


def remove(folder: Path) -> None:
    """Deletes the checkpoint of a run that has ended, with those of its parts."""
    for name in (FILE, LOCK):
        (folder / name).unlink(missing_ok=True)
    for part in folder.glob(f"{PART}*"):
        shutil.rmtree(part)
