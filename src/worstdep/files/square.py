"""A table with the same names across its top and down its side, on a sheet that may hold more below it."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

from worstdep.errors import InputError
from worstdep.files import cells, spaced
from worstdep.files.data import MAX_BYTES, table_in
from worstdep.files.options import FileOptions
from worstdep.files.table import Row, Table
from worstdep.files.text import read_bytes

_STARS = re.compile(r"(?<=[0-9])\s*[*\u2020\u2021]+\s*$")  # of significance, as statistics packages print them


def read_square(path: Path, names: Sequence[str], options: FileOptions) -> Table:
    table = table_in(read_bytes(path, MAX_BYTES), path, names, options)
    rows = [table.units, *table.rows] if table.units and table.units.named(names) else table.rows
    rows = [row._replace(cells=[_STARS.sub("", c) if isinstance(c, str) else c for c in row.cells]) for row in rows]
    end = _end(table, rows, names)
    _refuse_second(table, rows[end:], names)
    table = replace(table, units=None, rows=rows[:end])
    _refuse_statistics(table, names)
    return _aligned(table) if table.delimiter == spaced.DELIMITER else table


def _end(table: Table, rows: Sequence[Row], names: Sequence[str]) -> int:
    """How many rows it has. It ends at the headings of another table, or at an empty row once it is complete. An empty
    row alone does not end it, as people put those between groups of rows."""
    places, labels, numeric = table.heading.named(names), set[str](), 0
    for k, row in enumerate(rows):
        named = {*row.named(names).values()}
        has_numbers = any(map(cells.looks_numeric, row.cells))
        complete = len(labels) == len(names) or (not labels and numeric >= table.heading.width)
        if complete and row.line > rows[k - 1].line + 1:
            return k
        words = [place for place in places if cells.could_be_unit(cell := row.cell(place)) and not _is_blank(cell)]
        if numeric and words and not has_numbers and (len(named) != 1 or named <= labels):
            return k
        labels, numeric = labels | named, numeric + has_numbers
    return len(rows)


def _is_blank(cell: str) -> bool:
    return cells.is_missing(cell) or not any(map(str.isalnum, cell))


def _refuse_second(table: Table, below: Sequence[Row], names: Sequence[str]) -> None:
    """Refuse more of the matrix below its end: that is another version of it, or a part that would be lost."""
    places = table.heading.named(names).keys()
    for row, following in pairwise(below):
        named = row.named(names)
        heads = (len(named) > 1 or named.keys() & places) and not any(map(cells.looks_numeric, row.cells))
        if heads and (following.named(names) or following.width <= len(named)):
            raise InputError(
                f"{table.path}, row {row.line}: a second matrix of the inputs starts here. Keep one in the file, or "
                "give each a sheet of its own."
            )


def _refuse_statistics(table: Table, names: Sequence[str]) -> None:
    """Refuse the rows of p-values, counts or means that a statistics package puts between those of a matrix."""
    variables = [*names, *(str(cell).strip() for cell in table.heading.cells if not cells.is_empty(cell))]
    labels = {name for row in table.rows for name in row.named(names).values()}
    extra = [row.line for row in table.rows if spaced.is_data(row) and not row.named(variables)]
    if extra and labels >= {*table.heading.named(names).values()}:  # otherwise such a row may misspell a name
        raise InputError(
            f"{table.path}: remove row(s) {', '.join(map(str, extra[:30]))}{', ...' * (len(extra) > 30)}. They have "
            "numbers but no variable's name, as rows of p-values or counts do. Keep one row of correlations for each."
        )


def _aligned(table: Table) -> Table:
    """A matrix with spaces between its cells. Only whole rows or a lower triangle show which column a cell is in."""
    table = spaced.with_row_names(replace(table, rows=[row for row in table.rows if spaced.is_data(row)]))
    lengths, whole = [len(row.cells) for row in table.rows], len(table.heading.cells)
    if lengths != list(range(whole - len(lengths) + 1, whole + 1)):
        spaced.refuse_misfits(table)
    return table
