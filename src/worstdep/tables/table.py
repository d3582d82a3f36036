"""The rows of a data file under their headings, and its columns as numbers."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.tables import cells

_SUMMARY = re.compile(
    r"\s*((grand |sub)?totale?s?|sum|summe|somme|suma|gesamt|mean|average|moyenne|mittelwert|std\.? ?dev\.?)\s*:?\s*",
    re.IGNORECASE,
)
_RECALCULATE = (
    "Open the workbook in Excel or LibreOffice, recalculate all of it (Ctrl+Alt+F9 or Ctrl+Shift+F9) and save it."
)


class Row(NamedTuple):
    line: int  # from 1, as an editor or a spreadsheet shows it
    cells: Sequence[Any]

    def cell(self, place: int) -> Any:
        """Text from a CSV file, also a number from a workbook, and None beyond the row's end."""
        return self.cells[place] if place < len(self.cells) else None

    def places(self, name: str) -> list[int]:
        """Where it has that name: exactly if anywhere, or else in another case or spacing."""
        near = [k for k, cell in enumerate(self.cells) if cells.is_named(cell, name)]
        return [k for k in near if str(self.cells[k]).strip() == name] or near


@dataclass(frozen=True)
class Table:
    path: Path
    heading: Row
    rows: list[Row]  # those below the heading that hold anything, but for a row of units
    units: Row | None = None
    decimal: str | None = None  # the mark, if the user named it
    delimiter: str | None = None  # None for a workbook
    continental: bool = True  # whether a point might group thousands
    formulas: frozenset[tuple[int, int]] = frozenset()  # the line and place of each
    computed: bool = True  # False if the workbook says that its formulas have yet to be computed

    def place(self, name: str) -> int | None:
        """The position of the column of that name, if there is one."""
        places = self.heading.places(name)
        if len(places) > 1:
            raise InputError(
                f"{self.path}, row {self.heading.line}: {len(places)} columns are named "
                f"{validate.show(self.heading.cells[places[0]])}. Rename one."
            )
        return places[0] if places else None

    def columns(self, names: Sequence[str]) -> Array:
        """The named columns, as `numbers` gives them."""
        found: dict[int, str] = {}
        for name in names:
            place = self.place(name)
            if place is None or place in found:
                others = [str(cell).strip() for k, cell in enumerate(self.heading.cells) if cell and k not in found]
                raise InputError(f"{self.path} has no column {validate.show(name)}. {validate.hint(name, others)}")
            found[place] = name
        return self.numbers(list(found))

    def numbers(self, places: Sequence[int]) -> Array:
        """One row for each of `rows` and one column for each of `places`, with NaN where a cell is empty or NA."""
        for place in places:
            self._check_formulas(place)
        width = max(k for k, name in enumerate(self.heading.cells) if not cells.is_empty(name)) + 1
        filled, found = np.zeros((len(self.rows), len(places)), dtype=bool), []
        for i, row in enumerate(self.rows):
            if self.delimiter and not all(map(cells.is_empty, row.cells[width:])):
                raise InputError(
                    f"{self.path}, row {row.line}: it has more cells than the {width} headings. "
                    "If its numbers hold commas, separate the columns with semicolons."
                )
            for j, cell in enumerate(map(row.cell, places)):
                if not cells.is_empty(cell) and not cells.is_missing(cell):
                    filled[i, j] = True
                    found.append((row.line, cell))
            if found and found[-1][0] == row.line:
                self._refuse_summary(row)
        values = np.full(filled.shape, np.nan)
        values[filled] = cells.numbers(found, self.path, self.decimal, self.continental)
        return values

    def missing(self, place: int) -> int:
        """How many cells of a column say NA or the like."""
        return sum(cells.is_missing(row.cell(place)) for row in self.rows)

    def _refuse_summary(self, row: Row) -> None:
        if label := next((cell for cell in row.cells if isinstance(cell, str) and _SUMMARY.fullmatch(cell)), None):
            raise InputError(
                f"{self.path}, row {row.line}: {validate.show(label)} marks a summary of the data. Remove the row."
            )

    def _check_formulas(self, place: int) -> None:
        """A program that writes workbooks computes nothing. It stores no result for a formula, or it stores 0."""
        stored = {row.line: row.cell(place) for row in self.rows if (row.line, place) in self.formulas}
        if blank := [line for line, value in stored.items() if cells.is_empty(value)]:
            raise InputError(
                f"{self.path}, row {blank[0]}: a formula has no stored number. {_RECALCULATE} "
                "Or paste the column as values."
            )
        if zeros := [line for line, value in stored.items() if value == 0]:
            where, all_zero = f"{self.path}, row {zeros[0]}", len(zeros) == len(stored)
            if all_zero and not self.computed:
                raise InputError(f"{where}: a formula was never computed, and 0 stands in its place. {_RECALCULATE}")
            if not self.computed or (all_zero and len(zeros) > 1):
                warnings.warn(
                    f"{where}: a formula gives 0, and may never have been computed. {_RECALCULATE}", stacklevel=1
                )
