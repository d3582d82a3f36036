"""Tables whose columns are apart by spaces, as Dakota, R, NumPy and weather buoys write them.

An empty cell leaves no trace there, and a space within a cell makes two of it. Either would move numbers under the
wrong headings, so every row must have exactly one cell for each heading.
"""

import math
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
    """The line with the most names that fits the data below it. A title or a comment may mention a name too.

    Of equals the one above the earliest data wins, since a later one would leave out rows."""
    data, ranked = [row for row in rows(lines) if is_data(row)], []
    for number, line in enumerate(lines, 1):
        start, width = next(((row.line, len(row.cells)) for row in data if row.line > number), (math.inf, 0))
        for row in _as_headings(number, line, names):
            named = row.named(names)
            count, exact = len({*named.values()}), sum(row.cells[k] == name for k, name in named.items())
            has_numbers = any(cells.is_number(cell) for k, cell in enumerate(row.cells) if k not in named)
            if named and width != 1 and not has_numbers and (count > 1 or width - len(row.cells) in (0, 1)):
                ranked.append(((count, -start, width == len(row.cells), exact, number), row))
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


def with_row_names(table: Table) -> Table:
    """The table with an empty first heading if, as R and pandas write it, each row begins with a name or a count."""
    if max((len(row.cells) for row in table.rows), default=0) != len(table.heading.cells) + 1:
        return table
    labels = [row.cells[0] for row in table.rows]
    are_counts = any(labels == [str(k + first) for k in range(len(labels))] for first in (0, 1))
    are_names = len(set(labels)) == len(labels) and not any(map(cells.looks_numeric, labels))
    if not (are_counts or are_names):
        return table
    return replace(table, heading=table.heading._replace(cells=["", *table.heading.cells]), units=None)


def refuse_misfits(table: Table, shortest: float = math.inf) -> None:
    """Refuse a row without a cell for each heading, unless it lacks only those after the first `shortest`."""
    whole = len(table.heading.cells)
    for row in table.rows if table.delimiter == DELIMITER else []:
        if not min(shortest, whole) <= len(row.cells) <= whole:
            raise InputError(
                f"{table.path}, row {row.line}: it has {len(row.cells)} cell(s) apart by spaces, but row "
                f"{table.heading.line} has {table.heading.width} headings. Write NA for a gap, put quotes around a "
                "cell that holds a space, and begin a remark with #. Or separate the columns with commas."
            )
