"""A table from a CSV, TSV or xlsx file, found by the names of its columns."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.tables import cells
from worstdep.tables.table import Row, Table
from worstdep.tables.text import decode, read_bytes

MAX_BYTES, MAX_UNZIPPED_BYTES, MAX_ROWS = 100_000_000, 500_000_000, 5_000_000
_TITLE_ROWS = 100
_DELIMITERS = ("\t", ";", ",", "|")
_NOT_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|(calcOnSave|calcCompleted)=["'](0|false)""")


def read_table(
    path: Path, names: Sequence[str], sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Table:
    """The table whose row of headings has at least one of `names`."""
    if decimal not in (None, ".", ","):
        raise InputError(f'{path}: decimal must be "." or ",", in quotes.')
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        table = _from_workbook(raw, path, names, sheet)
    elif sheet is not None:
        raise InputError(f"{path} is no xlsx file, so it has no sheets. Remove sheet.")
    else:
        table = _from_text(decode(raw, path, encoding), path, names)
    if table.rows and _is_units(table.rows[0], table, names):
        table = replace(table, units=table.rows[0], rows=table.rows[1:])
    return replace(table, decimal=decimal)


def read_column(
    path: Path, column: str, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Array:
    return measurements(read_table(path, [column], sheet, decimal, encoding), column)


def measurements(table: Table, column: str) -> Array:
    """The numbers of one column, without its empty cells."""
    values = table.columns([column])[:, 0]
    kept = np.flatnonzero(~np.isnan(values))
    values = values[kept]
    if len(values) < 2:
        raise InputError(
            f"{table.path}: the column {validate.show(column)} has {len(values)} value(s). It needs at least 2."
        )
    last, others = values[-1], values[:-1]
    if len(others) > 2 and last > others.max() and np.isclose(last, others.sum(), rtol=1e-6, atol=0):
        line = table.rows[kept[-1]].line
        warnings.warn(
            f"{table.path}, row {line} is the sum of the rows above. If it is a total, remove it.", stacklevel=1
        )
    return values


def _heading(rows: Iterable[Row], names: Sequence[str]) -> Row | None:
    """The first row that has one of the names. A title that is just that name yields to a fuller row."""
    found = None
    for row in islice(rows, _TITLE_ROWS):
        if any(map(row.places, names)):
            found = row
        if found and (any(map(cells.looks_numeric, row.cells)) or _width(found) > 1):
            break
    return found


def _width(row: Row) -> int:
    return sum(not cells.is_empty(cell) for cell in row.cells)


def _is_units(row: Row, table: Table, names: Sequence[str]) -> bool:
    """Whether the first row under the headings has no number anywhere, and a word in a column that is wanted."""
    wanted = [row.cell(place) for name in names for place in table.heading.places(name)]
    words = [cell for cell in wanted if not cells.is_empty(cell) and not cells.is_missing(cell)]
    return bool(words) and all(map(cells.could_be_unit, words)) and not any(map(cells.looks_numeric, row.cells))


def _not_found(path: Path, names: Sequence[str], rows: Iterable[Row]) -> InputError:
    present = [
        str(cell).strip()[:40]
        for row in islice(rows, 10)
        for cell in row.cells[:50]
        if not cells.is_empty(cell) and not cells.looks_numeric(cell)
    ]
    advice = validate.hint(names[0], present) if present else "Add a row of headings."
    if not "".join(names).isascii():
        advice += " If the file has another code page, name it, as in encoding: cp1250."
    wanted = " or ".join(map(validate.show, names[:3])) + (" or the others" if len(names) > 3 else "")
    return InputError(f"{path} has no column {wanted} in its first {_TITLE_ROWS} rows. {advice}")


def _below(heading: Row, rows: Iterable[Row], path: Path) -> Iterator[Row]:
    for row in rows:
        if row.line > MAX_ROWS:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Use a subsample.")
        if row.line > heading.line and not all(map(cells.is_empty, row.cells)):
            yield row


def _from_text(text: str, path: Path, names: Sequence[str]) -> Table:
    def rows(delimiter: str) -> Iterator[Row]:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            yield from (Row(reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise InputError(
                f"{path}, row {reader.line_num}: {error}. Check its quotes, and that it is a CSV file."
            ) from None

    found = {d: heading for d in _DELIMITERS if (heading := _heading(rows(d), names))}
    if not found:
        raise _not_found(path, names, rows(max(_DELIMITERS, key=text[:2000].count)))
    # A heading of one cell fits every delimiter. The first is then a tab, so that a comma can be a decimal mark.
    delimiter = max(found, key=lambda d: len(found[d].cells) > 1)
    body = list(_below(found[delimiter], rows(delimiter), path))
    for row in (found[delimiter], *body):
        if any(cell.count("\n") > 1 and cell.count(delimiter) > 1 for cell in row.cells):
            raise InputError(f"{path}, row {row.line}: a quoted cell runs over several rows of data. Close its quote.")
    continental = delimiter == ";" or (delimiter != "," and re.search(r"[0-9],[0-9]", text) is not None)
    return Table(path, found[delimiter], body, delimiter=delimiter, continental=continental)


def _from_workbook(raw: bytes, path: Path, names: Sequence[str], sheet: str | None) -> Table:
    try:
        archive = zipfile.ZipFile(io.BytesIO(raw))
        if sum(item.file_size for item in archive.infolist()) > MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{path} unpacks to more than the limit of {MAX_UNZIPPED_BYTES // 10**6} MB. Export the column as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            table = _from_sheets(raw, path, names, sheet)
        # openpyxl reports fullCalcOnLoad also for a workbook that does not have it.
        settings = [archive.read(name) for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path} is no readable xlsx file ({type(error).__name__}). Save it again, or as CSV."
        ) from error
    return replace(table, computed=not any(map(_NOT_COMPUTED.search, settings)))


def _from_sheets(raw: bytes, path: Path, names: Sequence[str], sheet: str | None) -> Table:
    import openpyxl

    stored, written = (openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=x) for x in (True, False))
    titles = [page.title for page in stored.worksheets]
    titles = titles if sheet is None else [validate.choice(sheet, f"{path}: sheet", titles)]
    found = {title: heading for title in titles if (heading := _heading(_sheet_rows(stored[title]), names))}
    if not found:
        raise _not_found(path, names, _sheet_rows(stored[titles[0]]))
    if len(found) > 1:
        raise InputError(f"{path}: the sheets {', '.join(found)} all have that column. Name one with sheet.")
    ((title, heading),) = found.items()
    # A row that has only formulas without results is empty as stored, but not as written.
    typed = {row.line: row for row in _below(heading, _sheet_rows(written[title]), path)}
    body = [row for row in _sheet_rows(stored[title]) if row.line in typed]
    formulas = {(row.line, k) for row in body for k, cell in enumerate(typed[row.line].cells) if cell != row.cell(k)}
    return Table(path, heading, body, formulas=frozenset(formulas))


def _sheet_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record them wrongly
    return (Row(line, row) for line, row in enumerate(page.iter_rows(values_only=True), 1))
