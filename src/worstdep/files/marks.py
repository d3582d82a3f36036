"""Columns of cells as numbers: which mark is the decimal mark? What could be read in two ways is refused.

A cell such as 1,234 is ambiguous: its mark may be a decimal mark, or may group thousands. The two readings are a factor
of 1,000 apart. Decimals in one column do not show that another groups thousands, since two programs may have written
them. So such a cell is taken for thousands only on evidence of grouping itself, such as 1,234.5 or $1,234.
"""

from collections.abc import Sequence
from itertools import compress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files import cells

Cell = tuple[int, Any]  # its line, and what it holds


class Numbers(NamedTuple):
    values: Array
    mark: str | None  # None if no cell shows it, as with whole numbers
    symbol: str  # the currency or percent sign, if any


def numbers(column: Sequence[Cell], path: Path, decimal: str | None, continental: bool) -> Array:
    return read_numbers([column], path, decimal, continental)[0].values


def read_numbers(
    columns: Sequence[Sequence[Cell]], path: Path, decimal: str | None, continental: bool
) -> list[Numbers]:
    """The columns as numbers. `decimal` is the user's key. In a `continental` file a point may group thousands."""
    parsed = [_Column(column, path, decimal) for column in columns]
    shown = {column.marks[0] for column in parsed if len(column.marks) == 1}
    grouping = {column.marks[0] for column in parsed if any(c.ambiguous for c in parsed) and column.groups_thousands()}
    return [column.read(shown, grouping, continental) for column in parsed]


class _Column:
    def __init__(self, column: Sequence[Cell], path: Path, decimal: str | None) -> None:
        self._cells, self._path, self._decimal = column, path, decimal
        self._values = {mark: np.array([cells.number(c, mark) for _, c in column], float) for mark in cells.MARKS}
        differ = np.abs(self._values["."] / 2 - self._values[","] / 2) > 0
        self.ambiguous = list(compress(column, differ))
        #: Those under which every cell is a number.
        self.marks = [mark for mark, values in self._values.items() if not np.isnan(values).any()]
        if not self.marks or (decimal and decimal not in self.marks and self.ambiguous):
            best = decimal or min(cells.MARKS, key=lambda mark: np.isnan(self._values[mark]).sum())
            raise self._unlike(column[int(np.argmax(np.isnan(self._values[best])))])
        self._symbol = self._one_symbol()

    def _unlike(self, cell: Cell) -> InputError:
        return InputError(
            f"{self._path}, row {cell[0]}: {validate.show(cell[1])} is not a number like the others in its column. "
            "Correct it, or leave the cell empty."
        )

    def _one_symbol(self) -> str:
        """Dollars do not go with euros, nor 25% with 30. Amounts may leave out their currency, as accountants do."""
        symbols = [cells.digits_and_symbol(cell)[1] if isinstance(cell, str) else "" for _, cell in self._cells]
        first = next(filter(None, symbols), "")
        for cell, symbol, value in zip(self._cells, symbols, self._values[self.marks[0]], strict=True):
            if symbol != first and (symbol or (first == "%" and isinstance(cell[1], str) and value)):
                raise self._unlike(cell)
        return first

    def groups_thousands(self) -> bool:
        """Whether a cell such as 1,234.5 or 1,234,567 shows that it does."""
        if len(self.marks) > 1:
            return False
        other = cells.other_mark(self.marks[0])
        return any(other in str(cell) for _, cell in compress(self._cells, np.isnan(self._values[other])))

    def read(self, shown: set[str], grouping: set[str], continental: bool) -> Numbers:
        """`shown` has the decimal marks of the table's columns, and `grouping` those that come with thousands."""
        mark = self.marks[0] if len(self.marks) == 1 else None
        if self.ambiguous:
            mark = self._decimal or self._likely_mark(shown, grouping, continental)
        return Numbers(self._values[mark or "."], mark, self._symbol)

    def _likely_mark(self, shown: set[str], grouping: set[str], continental: bool) -> str:
        seen = {mark for mark in cells.MARKS for _, cell in self.ambiguous if mark in cell}
        money = self._symbol not in ("", "%")
        likely = set(self.marks) if len(self.marks) == 1 else shown
        if not likely and not continental:
            likely = {"."}
        if len(likely) == 1:
            (mark,) = likely
            if seen == {mark} and (len(self.marks) == 1 or not money):
                return mark
            if mark in grouping or (money and mark in shown and mark not in seen):
                return mark
        line, cell = min(self.ambiguous, key=lambda item: any(mark in item[1] for mark in likely))
        raise InputError(
            f"{self._path}, row {line}: the mark in {validate.show(cell)} could be a decimal mark or could group "
            'thousands. Say which the decimal mark is, with decimal: "." or decimal: ",".'
        )
