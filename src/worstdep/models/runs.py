"""The table of a model's real runs, and the model that is nothing but such a table.

It is the user's file: a column for each input and one for the output, in any form that a data file may have. Rows are
only ever added to it, in its own form, or else to a file beside it. An empty output is a run that is wanted, and a word
is one that failed.
"""

import math
import re
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files import write_atomically
from worstdep.tables import cells
from worstdep.tables.data import read_table
from worstdep.tables.table import Row, Table
from worstdep.text import as_csv

FILE = "runs.csv"
_OUTPUT, _FAILED = "output", "failed"
_NUMBER = re.compile(r"\s*[-+\u2212]?[.,]?\d")  # how one starts; the reader judges the rest


class Elsewhere:
    """Stands in for a model that the user runs, on the points that we write to its table."""

    def __call__(self, x: Array) -> Array:
        raise InputError("This model is run elsewhere, so it cannot be called. Use method=emulate, or name a program.")


class Runs(NamedTuple):
    x: Array  # (n, d), of the runs that have ended
    y: Array  # NaN for one that failed
    wanted: Array  # (m, d), of the rows whose output is empty


class _Form(NamedTuple):
    """How a file's rows are written."""

    places: Sequence[int]  # of the inputs, and then of the output
    width: int
    delimiter: str = ","
    decimal: str = "."


class RunTable:
    """Whoever adds rows must be the only one to do so."""

    def __init__(self, path: Path, names: Sequence[str], output: str | None = None) -> None:
        """`output` is a heading that the output may have, besides the usual one."""
        self._names, self._past = tuple(names), None
        usual = _OUTPUT if _OUTPUT not in map(cells.key, names) else f"model {_OUTPUT}"
        self._headings = [usual] if output is None else [usual, output]
        if path.is_dir():
            raise InputError(f"runs: {path} is a folder. Name a file, such as {path / FILE}.")
        self.path, self._form = path, _Form(range(len(names) + 1), len(names) + 1)
        beside, plain = path.with_name(f"{path.stem}.{FILE}"), self._form
        if beside.exists() or not self._takes_rows():
            self._past, self.path, self._form = path, beside, plain

    def _takes_rows(self) -> bool:
        """Whether a row that is added would be read back. It would not from a workbook, or from below a footer."""
        if self.path.suffix.lower() == ".xlsx" or b"\0" in self._content()[:200]:
            return False
        before = self.read()
        with tempfile.TemporaryDirectory() as folder:
            trial = Path(folder, FILE)
            trial.write_bytes(self._with(np.full((1, len(self._names)), math.pi), [math.pi]))
            try:
                return np.array_equal(self._read(trial)[0].y, [*before.y, math.pi], equal_nan=True)
            except InputError:
                return False

    def read(self) -> Runs:
        found = [Runs(np.empty((0, len(self._names))), np.empty(0), np.empty((0, len(self._names))))]
        if self._past is not None:
            found.append(self._read(self._past)[0])
        if self._content().strip():
            runs, self._form = self._read(self.path)
            found.append(runs)
        return Runs(*map(np.concatenate, zip(*found, strict=True)))

    def add(self, x: Array, y: Sequence[float | None]) -> None:
        """All of the rows or none, whenever the process is killed. An output of None leaves its cell empty."""
        write_atomically(self.path.resolve(), self._with(x, y))

    def _with(self, x: Array, y: Sequence[float | None]) -> bytes:
        old = self._content()
        if not old.strip():
            old = as_csv([[*self._names, self._headings[0]]]).encode()
        newline = b"\r\n" if b"\r\n" in old else b"\n"
        lines = [self._line([*point, output]) for point, output in zip(x.tolist(), y, strict=True)]
        return newline.join([old.rstrip(b"\r\n\x1a"), *lines, b""])

    def _content(self) -> bytes:
        return self.path.read_bytes() if self.path.exists() else b""

    def _line(self, values: list[float | None]) -> bytes:
        form, row = self._form, [""] * self._form.width
        for place, value in zip(form.places, values, strict=True):
            if value is not None:
                row[place] = repr(float(value)).replace(".", form.decimal) if math.isfinite(value) else _FAILED
        return form.delimiter.join(row).encode()

    def _read(self, path: Path) -> tuple[Runs, _Form]:
        table = read_table(path, [spelling for name in self._names for spelling in (name, f"'{name}")])
        inputs = _input_places(table, self._names)
        output = _output_place(table, inputs, self._headings)
        wanted = np.array([cells.is_empty(row.cell(output)) for row in table.rows], dtype=bool)
        values = replace(table, rows=[_without_word(row, output) for row in table.rows]).numbers([*inputs, output])
        for row, column in np.argwhere(np.isnan(values[:, :-1]))[:1]:
            raise InputError(
                f"{path}, row {table.rows[row].line}: it has no value of {validate.show(self._names[column])}. "
                "Fill it in, or remove the row."
            )
        commas = any("," in str(row.cell(place)) for row in table.rows for place in (*inputs, output))
        points = any("." in str(row.cell(place)) for row in table.rows for place in (*inputs, output))
        decimal = "," if commas and not points and table.delimiter != "," else "."
        form = _Form([*inputs, output], len(table.heading.cells), table.delimiter or ",", decimal)
        return Runs(values[~wanted, :-1], values[~wanted, -1], values[wanted, :-1]), form


def _is_number(cell: Any) -> bool:
    return bool(_NUMBER.match(str(cell)))


def _without_word(row: Row, place: int) -> Row:
    return row._replace(cells=[cell if k != place or _is_number(cell) else None for k, cell in enumerate(row.cells)])


def _input_places(table: Table, names: Sequence[str]) -> list[int]:
    """A name that a spreadsheet would take for a formula is written behind an apostrophe."""
    places: list[int] = []
    for name in names:
        found = [place for spelling in (name, f"'{name}") if (place := table.place(spelling)) not in (None, *places)]
        if not found or found[0] is None:
            raise InputError(
                f"{table.path} has no column {validate.show(name)}, and a table of runs needs one for every input. "
                "Add it, or name another file."
            )
        places.append(found[0])
    return places


def _output_place(table: Table, inputs: list[int], headings: list[str]) -> int:
    """By its heading, or else the one other column that holds numbers and does not just count the rows."""
    for heading in headings:
        if (place := table.place(heading)) is not None and place not in inputs:
            return place
    others = [k for k, cell in enumerate(table.heading.cells) if k not in inputs and not cells.is_empty(cell)]
    others = [k for k in others if not _counts_rows(table, k)]
    numeric = [k for k in others if any(_is_number(row.cell(k)) for row in table.rows)] if table.rows else others
    if len(numeric) != 1:
        options = ", ".join(validate.show(table.heading.cells[k]) for k in numeric[:10])
        raise InputError(
            f"{table.path}: cannot tell which column is the model's output{f', of {options}' if options else ''}. "
            f'Give it the heading "{headings[0]}".'
        )
    return numeric[0]


def _counts_rows(table: Table, place: int) -> bool:
    column = [str(row.cell(place)).strip() for row in table.rows if not cells.is_empty(row.cell(place))]
    return len(column) > 2 and any(column == [str(k + first) for k in range(len(column))] for first in (0, 1))
