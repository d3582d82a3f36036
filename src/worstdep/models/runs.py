"""The table of a model's real runs, and the model that is nothing but such a table.

It is the user's file: a column for each input and one for the output, in any form that a data file may have. Rows are
only ever added to it, in its own form, or else to a file beside it. An empty output is a run that is wanted, and a word
is one that failed. The user may save it in another form at any time, so its form is never taken for granted.
"""

import csv
import io
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files import cells, spaced
from worstdep.files.data import MAX_BYTES, table_in
from worstdep.files.measurements import doubt_about_codes
from worstdep.files.options import ROW_KEYS, FileOptions, read_options
from worstdep.files.record import ColumnRecord
from worstdep.files.table import Row, Table
from worstdep.files.text import read_bytes
from worstdep.files.writing import write_atomically
from worstdep.models import run_columns
from worstdep.text import as_csv

FILE = "runs.csv"
RUN_KEYS = ("column", *ROW_KEYS)
_OUTPUT, _FAILED = "output", "failed"


class Elsewhere:
    """Stands in for a model that the user runs, on the points that we write to its table."""

    def __call__(self, x: Array) -> Array:
        raise InputError("This model is run elsewhere, so it cannot be called. Use method=emulate, or name a program.")


class RunKeys(NamedTuple):
    """What the user says of a table of runs."""

    column: str | None = None  # the heading that the output must have
    model_output: str | None = None  # the name of a Python model's output, which may be its heading
    options: FileOptions = FileOptions()
    key: str = "output"  # the one with which this model names the column


def read_run_keys(runs: Any, output: Any, elsewhere: bool) -> tuple[Path | None, RunKeys]:
    """The table's path and keys, from the arguments of a Problem. `runs` is a path, or the keys of a data file."""
    spec = validate.mapping(runs, "runs", ("data",), RUN_KEYS) if isinstance(runs, Mapping) else {"data": runs}
    if spec["data"] is not None and not isinstance(spec["data"], str | os.PathLike):
        raise InputError(f"runs must be the path of a CSV file, not {validate.show(spec['data'])}.")
    column = spec.get("column", output if elsewhere else None)
    keys = RunKeys(
        None if column is None else str(column),
        output if isinstance(output, str) and not elsewhere else None,
        read_options(spec, "runs"),
        "output" if elsewhere else "column",
    )
    return None if spec["data"] is None else Path(spec["data"]).expanduser().absolute(), keys


class Runs(NamedTuple):
    x: Array  # (n, d), of the runs that have ended
    y: Array  # NaN for one that failed
    wanted: Array  # (m, d), of the rows whose output is empty


class _File(NamedTuple):
    """What one file of a table holds, and how its rows are written."""

    runs: Runs
    readings: list[ColumnRecord]
    doubt: str | None  # about outputs that look like a code for a failed run
    marks: dict[int, str]  # the position and decimal mark of each input, and then of the output
    blank: list[str]  # a new row: empty, but for the cells without which `where` would leave it out
    delimiter: str | None

    def appended(self, content: bytes, x: Array, y: Sequence[float | None]) -> bytes:
        rows = [self.blank.copy() for _ in y]
        for row, point, output in zip(rows, x.tolist(), y, strict=True):
            for (place, mark), value in zip(self.marks.items(), [*point, output], strict=True):
                row[place] = "" if value is None else _written(value, mark)
        newline = next((end for end in ("\r\n", "\n", "\r") if end.encode() in content), "\n")
        return content.rstrip(b"\r\n\x1a") + newline.encode() + _lines(rows, self.delimiter or ",", newline)


def in_the_runs(name: str) -> str:
    """What the record of an input's column says that it was taken for."""
    return f"{name}, in the runs"


def beside(path: Path) -> Path:
    """Where rows go that `path` cannot take."""
    return path.with_name(f"{path.stem}.{FILE}")


class RunTable:
    """One table, which may go on in files beside it. Of our processes, only one at a time may add rows."""

    def __init__(self, path: Path, names: Sequence[str], keys: RunKeys | None = None) -> None:
        if path.is_dir():
            raise InputError(f"runs: {path} is a folder. Name a file, such as {path / FILE}.")
        self.named = self.path = path  # as the user named it, and the file that rows were last found to go to
        self._names, self._keys = tuple(names), keys or RunKeys()
        self._usual = _OUTPUT if _OUTPUT not in map(cells.key, names) else f"model {_OUTPUT}"
        self._files: dict[Path, _File] = {}  # as last read, without the rows that were added since
        self._contents: dict[Path, bytes] = {}  # as last read or written

    @property
    def readings(self) -> list[ColumnRecord]:
        return [reading for file in self._files.values() for reading in file.readings if reading.values]

    @property
    def wanted(self) -> dict[Path, Array]:
        return {path: file.runs.wanted for path, file in self._files.items()}

    def refuse_gap_codes(self) -> None:
        """Refuse outputs that the user entered and that look like a code for a failed run."""
        for file in self._files.values():
            if file.doubt:
                raise InputError(file.doubt)

    def changed(self) -> bool:
        """Whether another program has saved it since it was last read or written."""
        return not self._contents or any(_content(path) != content for path, content in self._contents.items())

    def read(self) -> Runs:
        files, contents, path = {}, {}, self.named
        while True:
            goes_on = beside(path).exists()
            if goes_on and not path.exists():
                raise InputError(
                    f"There is no file {path}, but {beside(path).name} goes on from it. Put it back, or delete that "
                    "one too to start over."
                )
            is_workbook = path.suffix.lower() == ".xlsx"
            contents[path] = read_bytes(path, MAX_BYTES) if is_workbook else _content(path)
            files[path] = self._parse(path, self._started(contents[path]))
            if not goes_on and not is_workbook and self._takes_rows(path, contents[path], files[path]):
                break
            path = beside(path)
        self._files, self._contents, self.path = files, contents, path
        return Runs(*map(np.concatenate, zip(*(file.runs for file in files.values()), strict=True)))

    def add(self, x: Array, y: Sequence[float | None], as_last_read: bool = False) -> None:
        """Append rows atomically. An output of None leaves its cell empty.

        With `as_last_read`, it is an OSError if the table has changed since: it may then lack other rows too."""
        if not as_last_read and self.changed():
            self.read()
        content = self._files[self.path].appended(self._started(self._contents[self.path]), x, y)
        write_atomically(self.path.resolve(), content, lambda: not self.changed())
        self._contents[self.path] = content

    def _started(self, content: bytes) -> bytes:
        """The content of a file, or our own headings if it is empty."""
        if content.strip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n"):
            return content
        extra = self._keys.options.where or ()
        (headings,) = csv.reader([as_csv([[*self._names, self._keys.column or self._usual, *extra]])])
        return _lines([headings], ";" if self._keys.options.decimal == "," else ",", "\n")

    def _takes_rows(self, path: Path, content: bytes, file: _File) -> bool:
        """Whether a row that is added would be read back. It would not from UTF-16, or from below a footer."""
        if (content := self._started(content)) == self._started(b""):
            return True
        if file.delimiter in (None, spaced.DELIMITER) or b"\0" in content[:200]:
            return False
        x = np.full((1, len(self._names)), math.pi)
        try:
            after = self._parse(path, file.appended(content, x, [math.pi])).runs
        except InputError:
            return False
        expected = Runs(np.vstack([file.runs.x, x]), np.append(file.runs.y, math.pi), file.runs.wanted)
        return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(after, expected, strict=True))

    def _parse(self, path: Path, content: bytes) -> _File:
        options = self._keys.options
        if path != self.named or content == self._started(b""):  # a file that we began
            options = options._replace(sheet=None, encoding=None)
        table = table_in(content, path, [text for name in self._names for text in (name, f"'{name}")], options)
        inputs = run_columns.input_places(table, self._names)
        output, how = self._output(table, inputs)
        places, last = [*inputs, output], len(table.heading.cells) - 1
        spaced.refuse_misfits(table, last if output == last else math.inf)  # an empty output at the end is plain
        table, blank = self._selected(table, places)
        wanted = np.array([cells.is_empty(row.cell(output)) for row in table.rows], dtype=bool)
        table = replace(table, rows=[_without_word(table, row, output) for row in table.rows])
        columns = table.read(places)
        x, y = np.column_stack([column.values for column in columns[:-1]]), columns[-1].values
        for row, j in np.argwhere(np.isnan(x))[:1]:
            raise InputError(
                f"{path}, row {table.rows[row].line}: it has no value of {validate.show(self._names[j])}. "
                "Fill it in, or remove the row."
            )
        usual = options.decimal or next((column.mark for column in columns if column.mark), ".")
        marks = {place: column.mark or usual for place, column in zip(places, columns, strict=True)}
        readings = []
        for place, column, name in zip(inputs, columns, self._names, strict=False):
            note = f"{table.describe(place)} was taken for {name}, though the case differs. If so, head it {name}."
            readings.append(table.record(place, column, in_the_runs(name), [note] * table.differs_in_case(place, name)))
        doubt = doubt_about_codes(y, table.describe(output), options.missing)
        readings.append(table.record(output, columns[-1], how, [doubt] if doubt else []))
        return _File(Runs(x[~wanted], y[~wanted], x[wanted]), readings, doubt, marks, blank, table.delimiter)

    def _selected(self, table: Table, used: list[int]) -> tuple[Table, list[str]]:
        """The rows that `where` keeps, and a new row with the cells that it needs to be among them."""
        selection, blank = table.options.where, [""] * len(table.heading.cells)
        if selection is None:
            run_columns.refuse_flagged_runs(table, used)
            return table, blank
        if table.path != self.named:  # it may have been begun before the key was given
            selection = {heading: kept for heading, kept in selection.items() if table.place(heading) is not None}
        table = replace(table, options=table.options._replace(where=selection)).selected()
        for place, kept in zip(table.find(list(selection)), selection.values(), strict=True):
            if place in used:
                raise InputError(f"{table.path}: where must name a column that is neither an input nor the output.")
            blank[place] = "" if not kept or kept[0] is None else str(kept[0])
        return table, blank

    def _output(self, table: Table, inputs: list[int]) -> tuple[int, str]:
        """Its place, and how it was found."""
        keys = self._keys
        if keys.column is None:
            headings = [self._usual, *filter(None, [keys.model_output])]
        else:  # a file that we began has the usual heading if the column was named only later
            ours = table.path != self.named or table.heading.width == len(inputs) + 1
            headings = [keys.column, self._usual] if ours else [keys.column]
        if places := run_columns.free_places(table, headings, inputs):
            return places[0], "the output"
        if keys.column is not None:
            hint = validate.hint(keys.column, map(table.title, run_columns.other_columns(table, inputs)))
            raise InputError(f"{table.path} has no column {validate.show(keys.column)} for the output. {hint}")
        selecting = [place for heading in keys.options.where or () if (place := table.place(heading)) is not None]
        place = run_columns.only_output(table, inputs + selecting, self._usual, keys.key)
        return place, "the output, as no other can be"


def _content(path: Path) -> bytes:
    return read_bytes(path, MAX_BYTES) if path.exists() else b""


def _without_word(table: Table, row: Row, place: int) -> Row:
    cell = row.cell(place)
    coded = table.options.missing and cells.key(cell) in table.options.missing
    if coded or run_columns.says_failed(cell, f"{table.path}, row {row.line}"):
        return row._replace(cells=[*row.cells[:place], "NA", *row.cells[place + 1 :]])
    return row


def _written(value: float, mark: str) -> str:
    """A value as a cell. 1.234 gets a fourth decimal, so that its mark cannot be taken to group thousands."""
    if not math.isfinite(value):
        return _FAILED
    text = repr(float(value))
    return (f"{text}0" if cells.number(text, ",") is not None else text).replace(".", mark)


def _lines(rows: Sequence[Sequence[str]], delimiter: str, newline: str) -> bytes:
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, lineterminator=newline).writerows(rows)
    return text.getvalue().encode()
