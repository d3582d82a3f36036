"""The rows of a data file under their headings, and its columns as numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files import cells
from worstdep.files.marks import Numbers, numbers, read_numbers
from worstdep.files.measurements import is_code
from worstdep.files.options import Codes, FileOptions
from worstdep.files.record import ColumnRecord

_SUMMARY = re.compile(
    r"\s*((grand |sub)?totale?s?|sum|summe|somme|suma|gesamt|mean|average|moyenne|mittelwert|std\.? ?dev\.?)\s*:?\s*",
    re.IGNORECASE,
)
_UNITS = re.compile(r"(units?|einheit|unit[eéà]s?|unidad)( of measure(ment)?)?|uom|currency|währung|devise|ccy")


class Row(NamedTuple):
    line: int  # from 1, as an editor or a spreadsheet shows it
    cells: Sequence[Any]

    def cell(self, place: int) -> Any:
        """Text from a CSV file, also a number from a workbook, and None beyond the row's end."""
        return self.cells[place] if place < len(self.cells) else None

    def named(self, names: Sequence[str]) -> dict[int, str]:
        """The name of each cell that has one of `names`. An exact name wins over one in another case or spacing."""
        exact, near = set(names), {cells.key(name): name for name in names}
        texts = {k: str(cell).strip() for k, cell in enumerate(self.cells) if cells.key(cell) in near}
        return {k: text if text in exact else near[cells.key(text)] for k, text in texts.items()}

    @property
    def width(self) -> int:
        """How many of its cells hold anything."""
        return sum(not cells.is_empty(cell) for cell in self.cells)


@dataclass(frozen=True)
class Table:
    path: Path
    heading: Row
    rows: list[Row]  # those below the heading that hold anything, but for a row of units
    units: Row | None = None
    options: FileOptions = FileOptions()  # noqa: RUF009
    delimiter: str | None = None  # None for a workbook, and a space for any number of them
    continental: bool = True  # whether a point might group thousands
    formulas: frozenset[tuple[int, int]] = frozenset()  # the line and place of each
    computed: bool = True  # False if the workbook says that its formulas have yet to be computed

    @property
    def decimal(self) -> str | None:
        """The mark, if the user named it."""
        return self.options.decimal

    def place(self, name: str) -> int | None:
        """The position of the column of that name, if there is one."""
        near = list(self.heading.named([name]))
        places = [place for place in near if self.title(place) == name] or near
        if len(places) > 1:
            raise InputError(
                f"{self.path}, row {self.heading.line}: {len(places)} columns are named "
                f"{validate.show(self.heading.cells[places[0]])}. Rename one."
            )
        return places[0] if places else None

    def find(self, names: Sequence[str]) -> list[int]:
        """The positions of the named columns, which must all be there."""
        found: list[int] = []
        for name in names:
            place = self.place(name)
            if place is None or place in found:
                others = [self.title(k) for k, cell in enumerate(self.heading.cells) if cell and k not in found]
                raise InputError(f"{self.path} has no column {validate.show(name)}. {validate.hint(name, others)}")
            found.append(place)
        return found

    def title(self, place: int) -> str:
        return str(self.heading.cells[place]).strip()

    def selected(self) -> "Table":
        """The table with only the rows that the key `where` keeps."""
        rows = self.rows
        for heading, wanted in (self.options.where or {}).items():
            (place,) = self.find([heading])
            lines = {row.cell(place): row.line for row in rows}
            numeric = [(line, cell) for cell, line in lines.items() if cells.is_number(cell)]
            values = numbers(numeric, self.path, self.decimal, self.continental).tolist()
            as_number = {cell: value for (_, cell), value in zip(numeric, values, strict=True)}
            kept = set()
            for value in wanted:
                alike = {c for c in lines if cells.key(c) == cells.key(value) or as_number.get(c, c) == value}
                if rows and not alike:
                    hint = validate.hint(value, map(str, lines))
                    raise InputError(f"{self.path}, where: no row has {validate.show(value)} as its {heading}. {hint}")
                kept |= alike
            rows = [row for row in rows if row.cell(place) in kept]
        return replace(self, rows=rows)

    def refuse_mixed_units(self, advice: str) -> None:
        """Refuse rows that a column of units or currencies puts in different units, since nothing is converted."""
        for place, heading in enumerate(self.heading.cells):
            if _UNITS.fullmatch(cells.key(heading)):
                texts = dict.fromkeys(str(row.cell(place) or "").strip() for row in self.rows)
                units = [text for text in texts if text not in ("", "-") and not cells.is_number(text)]
                if len(units) > 1:
                    validate.ambiguous(
                        f"{self.path}: the column {heading} has both {validate.show(units[0])} and "
                        f"{validate.show(units[1])}, and nothing is converted. {advice}, head that column #{heading}."
                    )

    def numbers(self, places: Sequence[int]) -> Array:
        """One row for each of `rows` and one column for each of `places`, with NaN where a value is missing."""
        return np.array([column.values for column in self.read(places)]).reshape(len(places), len(self.rows)).T

    def read(self, places: Sequence[int], codes: Mapping[int, Codes | None] | None = None) -> list[Numbers]:
        """Each column with a value or NaN for each of `rows`. `codes` replaces `missing`, by position."""
        missing = [(codes or {}).get(place) or self.options.missing or () for place in places]
        filled = [self._filled(place, own) for place, own in zip(places, missing, strict=True)]
        for place in places:
            self._check_formulas(place)
        self._check_rows(set().union(*filled))
        given = [[(self.rows[i].line, self.rows[i].cells[k]) for i in at] for k, at in zip(places, filled, strict=True)]
        found = read_numbers(given, self.path, self.decimal, self.continental)
        for j, column in enumerate(found):
            values = np.full(len(self.rows), np.nan)
            values[filled[j]] = np.where(is_code(column.values, missing[j]), np.nan, column.values)
            found[j] = column._replace(values=values)
        return found

    def describe(self, place: int) -> str:
        return f"The column {validate.show(self.title(place))} of {self.path.name}"

    def differs_in_case(self, place: int, name: str) -> bool:
        """Whether a symbol of one or two letters has found a heading in another case: t is a time, and T a period."""
        return len(name) <= 2 and self.title(place) != name and self.title(place).casefold() == name.casefold()

    def record(self, place: int, column: Numbers, taken_for: str, cautions: Sequence[str] = ()) -> ColumnRecord:
        values, title = column.values[~np.isnan(column.values)], self.title(place)
        if column.symbol == "%":
            note = f"{self.describe(place)} holds percentages, which are read as fractions: 25% is 0.25."
            cautions = [*cautions, note]
        low, high = (float(values.min()), float(values.max())) if len(values) else (None, None)
        return ColumnRecord(self.path, self.options, title, taken_for, len(values), low, high, tuple(cautions))

    def _filled(self, place: int, codes: Codes) -> list[int]:
        """The rows that have a value in a column, or a code that is a number."""
        words = {code for code in codes if isinstance(code, str)}
        return [
            i
            for i, row in enumerate(self.rows)
            if not (cells.is_empty(cell := row.cell(place)) or cells.is_missing(cell))
            and not (words and cells.key(cell) in words)
        ]

    def _check_rows(self, used: set[int]) -> None:
        """Refuse a row that is wider than the headings, and a summary among the rows that are `used`."""
        width = max(k for k, name in enumerate(self.heading.cells) if not cells.is_empty(name)) + 1
        for row in self.rows:
            if self.delimiter and not all(map(cells.is_empty, row.cells[width:])):
                raise InputError(
                    f"{self.path}, row {row.line}: it has more cells than the {width} headings. "
                    "If its numbers hold commas, separate the columns with semicolons."
                )
        for row in (self.rows[i] for i in sorted(used)):
            words = (cell for cell in row.cells if isinstance(cell, str) and not cell[-1:].isdigit())
            if label := next(filter(_SUMMARY.fullmatch, words), None):
                raise InputError(
                    f"{self.path}, row {row.line}: {validate.show(label)} marks a summary of the data. Remove the row."
                )

    def _check_formulas(self, place: int) -> None:
        """Refuse formulas that were never computed. A program that writes workbooks stores no result for them, or 0."""
        stored = {row.line: row.cell(place) for row in self.rows if (row.line, place) in self.formulas}
        blank = [line for line, value in stored.items() if cells.is_empty(value)]
        zeros = [line for line, value in stored.items() if value == 0]
        advice = (
            "Open the workbook in Excel or LibreOffice, recalculate all of it (Ctrl+Alt+F9 or Ctrl+Shift+F9) and save "
            "it. If that changes nothing, paste the column as values."
        )
        if blank:
            raise InputError(f"{self.path}, row {blank[0]}: a formula has no stored number. {advice}")
        if zeros and (not self.computed or len(zeros) == len(stored) > 1):
            validate.ambiguous(
                f"{self.path}, row {zeros[0]}: a formula gives 0, and may never have been computed. {advice}"
            )
