"""A second copy of the runs that we made, from which the table is kept complete.

The table may be open in a spreadsheet. That can lock it, leave it unreadable, or save an older state over the newest
rows. So each run goes first to a file in the ledger's folder, and to the table whenever the table will take it.
"""

import json
import math
import os
import time
import warnings
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files.writing import write_atomically
from worstdep.models.runs import Runs, RunTable
from worstdep.surrogate.ledger import Ledger
from worstdep.surrogate.matching import match

Point = tuple[float, ...]
_FILE = "made.jsonl"
_SETTLE_SECONDS = 0.05  # for which a table must stay as it is, or else it may be only half saved


class _Run(NamedTuple):
    file: str  # the name of the table's file at the time
    point: Point
    output: float


class MadeRuns:
    def __init__(self, table: RunTable, ledger: Ledger, runs: Runs, same_model: bool) -> None:
        """`runs` is what the table holds now."""
        self._table, self._ledger, self._path = table, ledger, ledger.folder / _FILE
        self._width, stored = runs.x.shape[1], _read(self._path)
        self._made = [r for r in stored if len(r.point) == self._width and table.named.with_name(r.file).exists()]
        if self._made and self._is_another_table(runs, same_model):
            self._made = []
        if len(self._made) < len(stored):
            write_atomically(self._path, map(_line, self._made))
        lacking = self._lacking(runs)
        if all(map(math.isnan, lacking.values())):  # the rows of failed runs are removed on purpose, to try again
            self._made, lacking = [run for run in self._made if run.point not in lacking], {}
        self.unlisted = lacking  # the runs that the table has yet to get
        self._restored, self._obstacle = set(lacking), ""
        self._unsaved: list[_Run] = []  # those that the second copy has yet to get

    def add(self, point: Point, output: float) -> None:
        run = _Run(self._table.path.name, point, output)
        self._made.append(run)
        self._unsaved.append(run)
        self.unlisted[point] = output
        self.write()

    def outputs(self) -> Iterable[tuple[Point, float]]:
        """What the model itself last gave at each point, whatever the user has since written in the table."""
        return {run.point: run.output for run in self._made if not math.isnan(run.output)}.items()

    def write(self) -> None:
        """Brings both copies up to date, as far as they can be written."""
        with suppress(OSError):
            self._save()
        try:
            self._list()
            self._obstacle = ""
        except (OSError, InputError) as error:
            cause = getattr(error, "strerror", None) or str(error).rstrip(".")
            obstacle = f"{self._table.path.name} cannot be written for now ({cause})."
            if not self._obstacle:
                warnings.warn(f"{obstacle} The runs go on, and are added when it can be.", stacklevel=1)
            self._obstacle = obstacle

    @property
    def at_risk(self) -> list[tuple[Point, float]]:
        """The runs that are in neither file."""
        return [(run.point, run.output) for run in self._unsaved if run.point in self.unlisted]

    def refuse_to_lose(self) -> None:
        """Raises an error that lists the runs, if neither file can take them."""
        self.write()
        if self.at_risk:
            rows = "\n".join(",".join(map(repr, [*point, output])) for point, output in self.at_risk)
            raise OSError(
                f"{self._obstacle} Nor can {self._path}. Make room, and add these runs to the table, so that they are "
                f"not made again. Each has the inputs in their order, and then the output:\n{rows}"
            )

    def notes(self) -> list[str]:
        notes = []
        if restored := len(self._restored - self.unlisted.keys()):
            notes.append(
                f"{restored:,} run(s) that were made were not in {self._table.named.name}, as after a stop or after "
                "saving an older copy of it, and were put back. To have a run made again, empty its output. To start "
                "over, delete the table."
            )
        if self._obstacle:
            notes.append(
                f"{self._obstacle} This result has all runs, and they are kept in {self._path}. Close or mend the "
                "table and repeat the command, and it gets those that it lacks."
            )
        return notes

    def _save(self) -> None:
        """Appends the new runs to the second copy."""
        if self._unsaved:
            with self._path.open("ab") as file:
                file.write(b"".join(map(_line, self._unsaved)))
                file.flush()
                os.fsync(file.fileno())
            self._unsaved = []

    def _list(self) -> None:
        """Adds to the table the runs that it lacks. It is read again first if another program has saved it."""
        if self._made and self._table.changed():
            runs = self._table.read()
            time.sleep(_SETTLE_SECONDS)
            if self._table.changed():
                raise OSError("Another program is saving it")
            lacking = self._lacking(runs)
            self._restored |= lacking.keys() - self.unlisted.keys()
            self.unlisted = lacking
        if self.unlisted:
            self._table.add(np.array(list(self.unlisted)), list(self.unlisted.values()), as_last_read=True)
            self.unlisted = {}

    def _lacking(self, runs: Runs) -> dict[Point, float]:
        """The runs that the table lacks: the last of each point, unless the table has a number for the point, or a row
        for each of its runs. So an output that the user has corrected or emptied stays so."""
        made = dict.fromkeys(run.point for run in self._made)
        others = [point for point in map(tuple, self._ledger.known) if point not in made]  # they claim their own rows
        numbered = match(self._array([*made, *others]), runs.x[~np.isnan(runs.y)])
        has_number = {point for point, place in zip(made, numbered.tolist(), strict=False) if place >= 0}
        rest = [run for run in self._made if run.point not in has_number]
        others = [point for point, place in zip(others, numbered[len(made) :], strict=True) if place < 0]
        rows = np.concatenate([runs.x[np.isnan(runs.y)], runs.wanted])
        places = match(self._array([*(run.point for run in rest), *others]), rows)
        without_row = {run.point for run, place in zip(rest, places.tolist(), strict=False) if place < 0}
        return {run.point: run.output for run in rest if run.point in without_row}

    def _is_another_table(self, runs: Runs, same_model: bool) -> bool:
        """Whether the user has replaced all of its rows, or has cleared them for another model."""
        rows = np.concatenate([runs.x, runs.wanted])
        if not len(rows):
            return not same_model
        return bool((match(self._array(self._ledger.known), rows) < 0).all())

    def _array(self, points: list) -> Array:
        return np.array(points, dtype=float).reshape(-1, self._width)


def _line(run: _Run) -> bytes:
    """The line break comes first, so that a line which a kill cut short does not spoil the next."""
    return b"\n" + json.dumps([run.file, run.point, None if math.isnan(run.output) else run.output]).encode()


def _read(path: Path) -> list[_Run]:
    runs = []
    for line in path.read_bytes().splitlines() if path.exists() else []:
        with suppress(ValueError, TypeError):
            file, point, output = json.loads(line)
            runs.append(_Run(file, tuple(point), math.nan if output is None else output))
    return runs
