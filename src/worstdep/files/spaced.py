"""Tables whose columns are apart by spaces, as Dakota, R, NumPy and weather buoys write them.

An empty cell leaves no trace there, and a space within a cell makes two of it. Either would move numbers under the
wrong headings, so every row must have exactly one cell for each heading.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from worstdep.errors import InputError
from worstdep.files import cells
from worstdep.files.table import Row, Table

DELIMITER = " "
COMMENT = ("#", "%")
_CELL = re.compile(r'"([^"]*)"(?![^ \t\n])|([^ \t\n]+)')
_WIDE_GAP = re.compile(r"\s{2,}|\t")
_UNIT = re.compile(r"\(.*\)|\[.*\]")


def rows(lines: Iterable[str]) -> Iterator[Row]:
    return (Row(number, _split(line)) for number, line in enumerate(lines, 1))


def _split(line: str) -> list[str]:
    found = [quoted or bare for quoted, bare in _CELL.findall(line)]
    return [found[0] + found[1], *found[2:]] if len(found) > 1 and found[0] in COMMENT else found


def is_comment(row: Row) -> bool:
    first = str(row.cell(0))
    return first.startswith(COMMENT) and not cells.is_missing(first) and not first.endswith(("!", "?"))


def is_data(row: Row) -> bool:
    return not is_comment(row) and any(cells.is_number(cell) or cells.is_missing(cell) for cell in row.cells)


def heading(lines: Sequence[str], names: Sequence[str]) -> Row | None:
    """The line with names that best fits the data below it. A title or a comment may mention a name too."""
    data = [row for row in rows(lines) if is_data(row)]
    ranked = []
    for number, line in enumerate(lines, 1):
        width = next((len(row.cells) for row in data if row.line > number), 0)
        for row in _as_headings(number, line, names):
            named = row.named(names)
            if named and width != 1 and not any(cells.is_number(c) for k, c in enumerate(row.cells) if k not in named):
                several = len({*named.values()}) > 1
                if width - len(row.cells) in (0, 1) or several:
                    exact = sum(row.cells[k] == name for k, name in named.items())
                    ranked.append(((len({*named.values()}), width == len(row.cells), exact, number), row))
    return max(ranked, key=lambda item: item[0])[1] if ranked else None


def _as_headings(number: int, line: str, names: Sequence[str]) -> Iterator[Row]:
    """The ways to cut a line into headings, which may themselves hold single spaces, as "wave height (m)" does."""
    if re.search(r"[,;|]", re.sub(r'"[^"]*"|\([^()]*\)', "", line)):
        return
    text = line.strip()
    if text.startswith(COMMENT) and 0 not in Row(number, _split(text)).named(names):
        text = text[1:].strip()
    words: list[str] = []
    for word in _split(text):
        if words and _UNIT.fullmatch(word):
            words[-1] += f" {word}"
        else:
            words.append(word)
    yield from (Row(number, found) for found in (words, _WIDE_GAP.split(text)) if len(found) > 1)


def checked(table: Table, ragged: bool) -> Table:
    """The table without its comments, and with each cell under its heading."""
    table = with_row_names(replace(table, rows=[row for row in table.rows if not is_comment(row)]))
    for row in [] if ragged else table.rows:
        if len(row.cells) != len(table.heading.cells):
            raise misfit(table, row)
    return table


def with_row_names(table: Table) -> Table:
    if not _names_its_rows(table.rows, len(table.heading.cells)):
        return table
    return replace(table, heading=table.heading._replace(cells=["", *table.heading.cells]), units=None)


def _names_its_rows(body: Sequence[Row], headings: int) -> bool:
    """R and pandas put a name or a count before each row, and no heading above it."""
    if not body or max(len(row.cells) for row in body) != headings + 1:
        return False
    labels = [row.cells[0] for row in body]
    if all(label.isdecimal() for label in labels):
        return any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))
    return len(set(labels)) == len(labels) and not any(map(cells.looks_numeric, labels))


def misfit(table: Table, row: Row) -> InputError:
    return InputError(
        f"{table.path}, row {row.line}: it has {len(row.cells)} cell(s) apart by spaces, but row {table.heading.line} "
        f"has {table.heading.width} headings. Write NA for a gap, put quotes around a cell that holds a space, and "
        "begin a remark with #. Or separate the columns with commas."
    )
