"""What a table of runs cannot say: which model made its rows, and what each question asked for and why.

It lies in a folder beside the table, so that the table stays a plain one. Whatever is about to be run is written here
first. If the folder is lost, all rows count as seen, and the next question makes a check of its own.
"""

import json
import shutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from filelock import FileLock, Timeout

from worstdep.errors import InputError
from worstdep.files.writing import write_atomically
from worstdep.results.encoding import plain, read_json
from worstdep.results.migrations import ledger_folders

_FORMAT = 1
_FILE, _LOCK = "ledger.json", "lock"
Points = list[list[float]]


@dataclass
class Check:
    """The points that will judge a surrogate and its copula, and all that was fixed before they were run."""

    points: Points
    harmful: list[bool]
    count: int  # how many of them the budget pays for; the others wait for a larger one
    mass: float  # the lower confidence limit of the probability of the region that the harmful points are drawn from
    seen: Points  # with the next two, what the surrogate was learned from
    outputs: list[float]
    with_failures: bool
    spread: float  # of the output, on the surrogate's latent scale


@dataclass
class Study:
    """One question's share of the runs."""

    budget: int
    allowance: int  # the calls that the present surrogate and its check may take together
    calls: int = 0  # new runs asked for, in all
    earlier_calls: int = 0  # those of them that a smaller budget paid for
    batches: list[Points] = field(default_factory=list)  # to learn from
    rounds: int = 0  # how many of them were chosen by a surrogate
    check: Check | None = None
    notes: list[str] = field(default_factory=list)
    corners: dict[str, list[Points]] = field(default_factory=dict)  # the runs of each proof. `calls` leaves them out

    def asked(self) -> Points:
        checking = self.check.points[: self.check.count] if self.check else []
        return [point for batch in self.batches for point in batch] + checking


class Ledger:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.models: list[str] = []  # digests that are known to be of the model that made the rows
        self.known: Points = []  # every point asked for or found in the table, before any rounding
        self.studies: dict[str, Study] = {}
        if (folder / _FILE).exists():
            self._read()

    def _read(self) -> None:
        try:
            data = read_json((self.folder / _FILE).read_bytes())
            if data["format"] != _FORMAT:
                raise ValueError("it is from another version of worstdep")
            self.models, self.known = data["models"], data["known"]
            for key, study in data["studies"].items():
                self.studies[key] = Study(**study | {"check": study["check"] and Check(**study["check"])})
        except (ValueError, KeyError, TypeError, AttributeError) as error:
            raise InputError(
                f"Cannot read {self.folder / _FILE}: {error}. Delete its folder to go on; the runs are not in it."
            ) from error

    def save(self) -> None:
        data = {"format": _FORMAT, "models": self.models, "known": self.known, "studies": plain(self.studies)}
        write_atomically(self.folder / _FILE, json.dumps(data).encode())

    def drop(self, key: str) -> None:
        del self.studies[key]
        self.save()
        shutil.rmtree(self.folder / key, ignore_errors=True)


@contextmanager
def open_ledger(table: Path) -> Iterator[Ledger]:
    """One run at a time has a table. The next waits, and then finds the first one's rows in it."""
    places = ledger_folders(table)
    folder = next((place for place in places if (place / _FILE).exists()), places[-1])
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / _LOCK)
    try:
        lock.acquire(timeout=0)
    except Timeout:
        print(f"Waiting for another run to finish with {table}.", file=sys.stderr)
        lock.acquire()
    try:
        yield Ledger(folder)
    finally:
        lock.release()
