"""One column of measurements from a CSV, TSV or xlsx file. What could be read in two ways is refused."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.cases.text import decode, read_bytes
from worstdep.errors import InputError

MAX_BYTES, MAX_UNZIPPED_BYTES, MAX_ROWS = 100_000_000, 500_000_000, 5_000_000
_TITLE_ROWS = 100
_DELIMITERS = ("\t", ";", ",", "|")
_SUMMARY = re.compile(
    r"\s*((grand |sub)?totale?s?|sum|summe|somme|suma|gesamt|mean|average|moyenne|mittelwert|std\.? ?dev\.?)\s*:?\s*",
    re.IGNORECASE,
)
_Row = tuple[int, Sequence[Any]]


def read_column(
    path: Path, column: str, sheet: str | None = None, decimal: str | None = None, encoding: str | None = None
) -> Array:
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    if raw.startswith(b"PK\x03\x04"):
        cells, continental = _from_workbook(raw, path, column, sheet), True
    elif sheet is not None:
        raise InputError(f"{path} is no xlsx file, so it has no sheets. Remove sheet.")
    else:
        text = decode(raw, path, encoding)
        cells, delimiter = _from_text(text, path, column)
        continental = delimiter == ";" or (delimiter != "," and re.search(r"[0-9],[0-9]", text) is not None)
    if len(cells) < 2:
        raise InputError(f"{path}: the column {validate.show(column)} has {len(cells)} value(s). It needs at least 2.")
    values = _numbers(cells, path, decimal, continental)
    if (
        len(values) > 3
        and values[-1] > values[:-1].max()
        and np.isclose(values[-1], values[:-1].sum(), rtol=1e-6, atol=0)
    ):
        warnings.warn(
            f"{path}, row {cells[-1][0]} is the sum of the rows above. If it is a total, remove it.", stacklevel=1
        )
    return values


def _key(cell: Any) -> str:
    return " ".join(
        unicodedata.normalize("NFKC", str("" if cell is None else cell)).replace("\ufeff", "").casefold().split()
    )


def _is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _heading(rows: Iterable[_Row], column: str) -> tuple[_Row, list[int]] | None:
    """The first row that has the column's name, and where. A title that is just that name yields to a fuller row."""
    found = None
    for row in islice(rows, _TITLE_ROWS):
        places = [k for k, cell in enumerate(row[1]) if _key(cell) == _key(column)]
        if places:
            found = row, [k for k in places if str(row[1][k]).strip() == column] or places
        if found and (any(map(_looks_numeric, row[1])) or sum(not _is_empty(cell) for cell in found[0][1]) > 1):
            break
    return found


def _looks_numeric(cell: Any) -> bool:
    return isinstance(cell, int | float) or bool(re.fullmatch(r"[-+\u2212]?[\d.,]*\d[\d.,eE+-]*", str(cell).strip()))


def _not_found(path: Path, column: str, rows: Iterable[_Row]) -> InputError:
    names = [
        str(cell).strip()[:40]
        for _, row in islice(rows, 10)
        for cell in row[:50]
        if not _is_empty(cell) and not _looks_numeric(cell)
    ]
    advice = validate.hint(column, names) if names else "Add a row of headings."
    foreign = "" if column.isascii() else " If the file has another code page, name it, as in encoding: cp1250."
    return InputError(
        f"{path} has no column {validate.show(column)} in its first {_TITLE_ROWS} rows. {advice}{foreign}"
    )


def _column(
    rows: Iterable[_Row], heading: tuple[_Row, list[int]], path: Path, delimited: bool
) -> list[tuple[int, Any]]:
    (first, names), places = heading
    if len(places) > 1:
        raise InputError(
            f"{path}, row {first}: {len(places)} columns are named {validate.show(names[places[0]])}. Rename one."
        )
    width, cells = max(k for k, name in enumerate(names) if not _is_empty(name)) + 1, []
    for number, row in rows:
        if number > MAX_ROWS:
            raise InputError(f"{path} has more than the limit of {MAX_ROWS:,} rows. Use a subsample.")
        if number > first:
            if delimited and not all(map(_is_empty, row[width:])):
                raise InputError(
                    f"{path}, row {number}: it has more cells than the {width} headings. "
                    "If its numbers hold commas, separate the columns with semicolons."
                )
            if places[0] < len(row) and not _is_empty(row[places[0]]):
                if label := next((c for c in row if isinstance(c, str) and _SUMMARY.fullmatch(c)), None):
                    raise InputError(
                        f"{path}, row {number}: {validate.show(label)} marks a summary of the data. Remove the row."
                    )
                cells.append((number, row[places[0]]))
    return cells


def _from_text(text: str, path: Path, column: str) -> tuple[list[tuple[int, Any]], str]:
    """The column's cells, and the delimiter."""

    def rows(delimiter: str) -> Iterator[_Row]:
        reader = csv.reader(io.StringIO(text, newline=None), delimiter=delimiter, skipinitialspace=True)
        try:
            yield from ((reader.line_num, row) for row in reader)
        except csv.Error as error:
            raise InputError(
                f"{path}, row {reader.line_num}: {error}. Check its quotes, and that it is a CSV file."
            ) from None

    found = {d: heading for d in _DELIMITERS if (heading := _heading(rows(d), column))}
    if not found:
        raise _not_found(path, column, rows(max(_DELIMITERS, key=text[:2000].count)))
    # A heading of one cell fits every delimiter. The first is then a tab, so that a comma can be a decimal mark.
    delimiter = max(found, key=lambda d: len(found[d][0][1]) > 1)
    for number, row in rows(delimiter):
        if any("\n" in cell and len(cell.split(delimiter)) > 2 and cell.count("\n") > 1 for cell in row):
            raise InputError(f"{path}, row {number}: a quoted cell runs over several rows of data. Close its quote.")
    return _column(rows(delimiter), found[delimiter], path, delimited=True), delimiter


def _from_workbook(raw: bytes, path: Path, column: str, sheet: str | None) -> list[tuple[int, Any]]:
    import openpyxl

    def rows(name: str, computed: bool = True) -> Iterator[_Row]:
        page = books[computed][name]
        page.reset_dimensions()  # some programs record them wrongly
        return enumerate(page.iter_rows(values_only=True), 1)

    try:
        if sum(item.file_size for item in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MAX_UNZIPPED_BYTES:
            raise InputError(
                f"{path} unpacks to more than the limit of {MAX_UNZIPPED_BYTES // 10**6} MB. Export the column as CSV."
            )
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which do not matter here
            books = [
                openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=computed)
                for computed in (False, True)
            ]
            names = [page.title for page in books[0].worksheets]
            names = names if sheet is None else [validate.choice(sheet, f"{path}: sheet", names)]
            found = {name: heading for name in names if (heading := _heading(rows(name), column))}
            if not found:
                raise _not_found(path, column, rows(names[0]))
            if len(found) > 1:
                raise InputError(f"{path}: the sheets {', '.join(found)} all have that column. Name one with sheet.")
            ((name, heading),) = found.items()
            cells = _column(rows(name), heading, path, delimited=False)
            written = _column(rows(name, computed=False), heading, path, delimited=False)
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        raise InputError(
            f"{path} is no readable xlsx file ({type(error).__name__}). Save it again, or as CSV."
        ) from error
    if blank := sorted(dict(written).keys() - dict(cells).keys()):
        raise InputError(f"{path}, row {blank[0]}: a formula has no stored number. Paste the column as values.")
    return cells


def _pattern(mark: str) -> re.Pattern[str]:
    point, group = re.escape(mark), "[ '\u2019" + ("," if mark == "." else ".") + "]"
    whole = rf"(?:[0-9]+|[1-9][0-9]{{0,2}}(?:{group}[0-9]{{3}})+)"
    return re.compile(rf"[-+]?(?:{whole}(?:{point}[0-9]*)?|{point}[0-9]+)(?:[eE][-+]?[0-9]+)?")


_PATTERNS = {mark: _pattern(mark) for mark in ".,"}


def _read(cell: Any, mark: str) -> float | None:
    if isinstance(cell, int | float) and not isinstance(cell, bool):
        return float(cell)
    text = re.sub("[\xa0\u202f\u2009]", " ", str(cell)).replace("\u2212", "-").strip()
    if not _PATTERNS[mark].fullmatch(text):
        return None
    value = float(re.sub(rf"[^-+0-9eE{mark}]", "", text).replace(",", "."))
    return value if np.isfinite(value) else None


def _numbers(cells: list[tuple[int, Any]], path: Path, decimal: str | None, continental: bool) -> Array:
    """The decimal mark is the one under which every cell is a number. If both are, as for 1.234, a point is taken
    for it unless the file is `continental`: it may come from where a point groups thousands."""
    readings = {mark: [_read(cell, mark) for _, cell in cells] for mark in decimal or ".,"}
    whole = [values for values in readings.values() if None not in values]
    if not whole:
        number, cell = cells[min(readings.values(), key=lambda values: values.count(None)).index(None)]
        raise InputError(
            f"{path}, row {number}: {validate.show(cell)} is not a number like the others in its column. "
            "Correct it, or leave the cell empty."
        )
    if whole[0] != whole[-1]:
        number, cell = next(item for item, a, b in zip(cells, whole[0], whole[-1], strict=True) if a != b)
        if "," in cell or continental:
            raise InputError(
                f"{path}, row {number}: the mark in {validate.show(cell)} could be a decimal mark or could group "
                'thousands. Say which the decimal mark is, with decimal: "." or decimal: ",".'
            )
    return np.array(whole[0])
