"""A table from a text file or a workbook, found by the names of its columns. Every data file is read here."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files import cells, spaced
from worstdep.files.measurements import as_flags, refuse_non_measurements
from worstdep.files.options import FileOptions
from worstdep.files.record import ColumnRecord
from worstdep.files.table import Row, Table
from worstdep.files.text import decode, read_bytes

MAX_BYTES, MAX_UNZIPPED_BYTES, MAX_ROWS = 100_000_000, 500_000_000, 5_000_000
_TITLE_ROWS = 100
_DELIMITERS = ("\t", ";", ",", "|")
_FIELD_FORMAT = re.compile(r"[0-9]+[sdn]")  # the width and type of a column, in the RDB files of the USGS
_NOT_COMPUTED = re.compile(rb"""fullCalcOnLoad=["'](1|true)|(calcOnSave|calcCompleted)=["'](0|false)""")
_KEPT: ContextVar[dict[Any, list[Row]]] = ContextVar("rows")


@contextmanager
def keeping_rows() -> Iterator[None]:
    """Within it, the rows of the last text file are kept, so that many columns of one file cost one parsing."""
    token = _KEPT.set({})
    try:
        yield
    finally:
        _KEPT.reset(token)


def read_table(path: Path, names: Sequence[str], options: FileOptions) -> Table:
    """The table whose row of headings has at least one of `names`, with the rows that `where` keeps."""
    table = table_in(read_bytes(path, MAX_BYTES), path, names, options)
    spaced.refuse_misfits(table)
    return table.selected()


def table_in(raw: bytes, path: Path, names: Sequence[str], options: FileOptions) -> Table:
    """As `read_table`, from the file's content. It has all rows, also those that are too short."""
    if options.decimal not in (None, *cells.MARKS):
        raise InputError(f'{path}: decimal must be "." or ",", in quotes.')
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        try:
            with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
                table = _from_workbook(raw, path, names, options.sheet)
        except InputError:
            raise
        except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
            kind = type(error).__name__
            raise InputError(f"{path} is no readable xlsx file ({kind}). Save it again, or as CSV.") from error
    elif options.sheet is not None:
        raise InputError(f"{path} is no xlsx file, so it has no sheets. Remove sheet.")
    else:
        table = _from_text(decode(raw, path, options.encoding), path, names)
    table = replace(table, options=options._replace(sheet=table.options.sheet))
    if table.rows and table.rows[0].width > 1 and all(_FIELD_FORMAT.fullmatch(str(c)) for c in table.rows[0].cells):
        table = replace(table, rows=table.rows[1:])
    if table.rows and _is_units(table.rows[0], table, names):
        table = replace(table, units=table.rows[0], rows=table.rows[1:])
    if table.delimiter == spaced.DELIMITER:
        table = spaced.with_row_names(replace(table, rows=[row for row in table.rows if not spaced.is_comment(row)]))
    return table


class Column(NamedTuple):
    values: Array  # without the gaps
    record: ColumnRecord
    unit: str  # if the file gives one
    flags: NDArray[np.bool_]  # for each value; all false unless a column of flags was named


def read_column(path: Path, column: str, options: FileOptions, taken_for: str, flags: str | None = None) -> Column:
    """The measurements in one column."""
    table = read_table(path, [column], options)
    (place,) = table.find([column])
    if table.differs_in_case(place, column):
        title = table.title(place)
        validate.ambiguous(
            f"{path} has no column {column}, but one headed {title}. If that is it, write column: {title}."
        )
    (found,) = table.read([place])
    values = found.values[~np.isnan(found.values)]
    if len(values) < 2:
        raise InputError(f"{path}: the column {validate.show(column)} has {len(values)} value(s). It needs at least 2.")
    table.refuse_mixed_units("Convert the rows, or choose some with where: {HEADING: VALUE}. If it holds no units")
    refuse_non_measurements(values, table.describe(place), options.missing)
    cautions = []
    if gaps := sum(cells.is_missing(row.cell(place)) for row in table.rows):
        cautions.append(f"{table.describe(place)}: skipped {gaps} cell(s) marked as missing, such as NA.")
    unit = str(table.units.cell(place)).strip()[:40] if table.units else ""
    flagged = np.zeros(len(values), bool)
    if flags:
        (other,) = table.find([flags])
        written = [row.cell(other) for row, value in zip(table.rows, found.values, strict=True) if not np.isnan(value)]
        flagged = as_flags(written, table.describe(other))
    return Column(values, table.record(place, found, taken_for, cautions), unit, flagged)


def _heading(rows: Iterable[Row], names: Sequence[str]) -> Row | None:
    """The first row that has one of the names.

    A title that is just that name yields to a fuller row. A row with a single name, as in a list of the inputs, yields
    to one with several. Without names, it is the first row with several cells and no number."""
    if not names:
        titled = (row for row in islice(rows, _TITLE_ROWS) if row.width > 1 and not str(row.cell(0)).startswith("#"))
        return next((row for row in titled if not any(map(cells.is_number, row.cells))), None)
    found, settled = None, False
    for row in islice(rows, _TITLE_ROWS):
        row = _uncommented(row, names)
        count = len({*row.named(names).values()})
        if count > 1 and not (settled and any(map(cells.is_number, row.cells))):
            return row
        if count and not settled:
            found = row
        settled = settled or bool(found and (any(map(cells.looks_numeric, row.cells)) or found.width > 1))
        if settled and len(names) == 1:
            break
    return found


def _uncommented(row: Row, names: Sequence[str]) -> Row:
    """The row without the comment sign that NumPy and Dakota put before the first heading."""
    first = row.cell(0)
    if isinstance(first, str) and first.startswith(spaced.COMMENT) and 0 not in row.named(names):
        bare = row._replace(cells=[first[1:], *row.cells[1:]])
        return bare if 0 in bare.named(names) else row
    return row


def _is_units(row: Row, table: Table, names: Sequence[str]) -> bool:
    """Whether the first row under the headings has no number anywhere, and a word in a column that is wanted. A row
    that numbers the columns, as (1), (2), (3), is skipped like one of units."""
    filled = [str(cell).strip() for cell in row.cells if not cells.is_empty(cell)]
    if len(filled) > 1 and filled == [f"({k + 1})" for k in range(len(filled))]:
        return True
    wanted = [row.cell(place) for place in table.heading.named(names)]
    words = [cell for cell in wanted if not cells.is_empty(cell) and not cells.is_missing(cell)]
    commented = table.delimiter == spaced.DELIMITER and spaced.is_comment(row)
    if commented and len(row.cells) == len(table.heading.cells):
        return not any(map(cells.is_number, row.cells))
    return bool(words) and all(map(cells.could_be_unit, words)) and not any(map(cells.looks_numeric, row.cells))


def _not_found(path: Path, names: Sequence[str], rows: Iterable[Row]) -> InputError:
    if not names:
        return InputError(f"{path} has no row of two or more headings in its first {_TITLE_ROWS} rows. Add one.")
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


def _limit_rows(count: int, path: Path) -> None:
    if count > MAX_ROWS:
        raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Use a subsample.")


def _below(heading: Row, rows: Iterable[Row], path: Path) -> Iterator[Row]:
    for row in rows:
        _limit_rows(row.line, path)
        if row.line > heading.line and not all(map(cells.is_empty, row.cells)):
            yield row


def _from_text(text: str, path: Path, names: Sequence[str]) -> Table:
    _limit_rows(max(text.count("\n"), text.count("\r")), path)
    lines = io.StringIO(text, newline=None)

    def rows(delimiter: str) -> Iterator[Row]:
        lines.seek(0)
        if delimiter == spaced.DELIMITER:
            yield from spaced.rows(lines)
            return
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        try:
            yield from (Row(reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise InputError(
                f"{path}, row {reader.line_num}: {error}. Check its quotes, and that it is a CSV file."
            ) from None

    found = {d: heading for d in _DELIMITERS if (heading := _heading(rows(d), names))}
    if not any(len(heading.cells) > 1 for heading in found.values()):
        lines.seek(0)
        heading = spaced.heading(list(islice(lines, _TITLE_ROWS)), names)
        if heading and all(heading.line > other.line for other in found.values()):  # or else it is a title
            found[spaced.DELIMITER] = heading
    if not found:
        likeliest = max(_DELIMITERS, key=text[:2000].count)
        has_spaces = any(row.width > 1 and spaced.is_data(row) for row in islice(rows(spaced.DELIMITER), 10))
        raise _not_found(path, names, rows(likeliest if likeliest in text[:2000] or not has_spaces else " "))
    # A heading of one cell fits every delimiter. The first is then a tab, so that a comma can be a decimal mark.
    delimiter = max(found, key=lambda d: (len({*found[d].named(names).values()}), len(found[d].cells) > 1))
    kept, key = _KEPT.get({}), (path, text, delimiter, found[delimiter].line)
    if key not in kept:
        kept.clear()
        kept[key] = list(_below(found[delimiter], rows(delimiter), path))
        for row in (found[delimiter], *kept[key]):
            if any(cell.count("\n") > 1 and cell.count(delimiter) > 1 for cell in row.cells):
                raise InputError(
                    f"{path}, row {row.line}: a quoted cell runs over several rows of data. Close its quote."
                )
    continental = delimiter == ";" or (delimiter != "," and re.search(r"[0-9],[0-9]", text) is not None)
    return Table(path, found[delimiter], kept[key], delimiter=delimiter, continental=continental)


def _from_workbook(raw: bytes, path: Path, names: Sequence[str], sheet: str | None) -> Table:
    import openpyxl

    archive = zipfile.ZipFile(io.BytesIO(raw))
    if sum(item.file_size for item in archive.infolist()) > MAX_UNZIPPED_BYTES:
        raise InputError(f"{path} unpacks to more than the limit of {MAX_UNZIPPED_BYTES // 10**6} MB. Save it as CSV.")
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
    # openpyxl reports fullCalcOnLoad also for a workbook that does not have it.
    settings = [archive.read(name) for name in archive.namelist() if re.search(r"workbook\d*\.xml$", name)]
    computed = not any(map(_NOT_COMPUTED.search, settings))
    return Table(path, heading, body, options=FileOptions(title), formulas=frozenset(formulas), computed=computed)


def _sheet_rows(page: Any) -> Iterator[Row]:
    page.reset_dimensions()  # some programs record them wrongly
    return (Row(line, row) for line, row in enumerate(page.iter_rows(values_only=True), 1))
