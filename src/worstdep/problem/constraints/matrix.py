"""A correlation matrix as people have it: a file, rows, an array or a DataFrame; whole, a triangle, or with gaps."""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from worstdep import validate
from worstdep.copulas.families import GAUSSIAN, Family
from worstdep.copulas.structure import Pair, ordered
from worstdep.errors import InputError
from worstdep.files import cells, marks
from worstdep.files.measurements import is_code
from worstdep.files.options import FILE_KEYS, read_options
from worstdep.files.record import ColumnRecord
from worstdep.files.square import read_square
from worstdep.files.table import Row, Table
from worstdep.problem.constraints.core import Bound
from worstdep.problem.constraints.correlation import MEASURES, Scales
from worstdep.problem.constraints.entries import WHICH_MEASURE, KnownPair, if_attainable, read_df, tau_from
from worstdep.problem.constraints.partials import elliptical

WHERE = "dependence.correlation"
_ROUNDING = 0.0011  # by which the two triangles may differ
_ONE = frozenset({"", "-", "--", "\u2013", "\u2014", "x"})  # what people put on the diagonal instead of a number


class Matrix(NamedTuple):
    measure: str
    within: float | None
    family: Family | None
    entries: dict[Pair, float]
    readings: tuple[ColumnRecord, ...]  # of its file, if it has one
    where: str  # its name in messages

    def known_pairs(self, scales: Scales) -> Iterator[KnownPair]:
        family = self.family or GAUSSIAN
        for pair, value, where in self._cells(scales):
            tau = tau_from(family, pair, self.measure, value, scales, where)
            yield KnownPair(pair, elliptical(tau, family.df), self.measure, value)

    def bounds(self, scales: Scales) -> Iterator[Bound]:
        within = self.within or 0.0
        for pair, value, where in self._cells(scales):
            low, high = max(round(value - within, 12), -1.0), min(round(value + within, 12), 1.0)
            yield if_attainable(Bound(pair, self.measure, low, high), scales, where)

    def _cells(self, scales: Scales) -> Iterator[tuple[Pair, float, str]]:
        """The entries, without the zeros of a constant input, each with its name in messages."""
        for pair, value in self.entries.items():
            if value != 0 or all(j in scales.varying for j in pair):
                yield pair, value, f"{self.where} {scales.label(pair)}"


class _Cell(NamedTuple):
    row: int
    column: int
    value: Any
    where: str


def read_matrices(raw: Any, names: tuple[str, ...], where: str = WHERE) -> list[Matrix]:
    """The one or several matrices of a key. A list of rows is one matrix."""
    if isinstance(raw, list | tuple) and (not raw or any(isinstance(item, Mapping) for item in raw)):
        return [read_matrix(item, names, f"{where} (matrix {k})") for k, item in enumerate(raw, 1)]
    return [read_matrix(raw, names, where)]


def read_matrix(raw: Any, names: tuple[str, ...], where: str = WHERE) -> Matrix:
    if not isinstance(raw, Mapping) or (raw.get("measure") is None and "matrix" in raw):
        raise InputError(
            f"{where}: {WHICH_MEASURE} Write {{measure: spearman, matrix: FILE}}, or for one pair, under known: "
            "{pair: [A, B], spearman: 0.6}."
        )
    spec = validate.mapping(raw, where, ("measure", "matrix"), ("within", "family", "df", *FILE_KEYS))
    named = "tau" if spec["measure"] == "kendall" else spec["measure"]
    measure = validate.choice(named, f"{where}.measure", MEASURES)
    within = validate.number(spec["within"], f"{where}.within", 0, 2) if "within" in spec else None
    name = validate.choice(spec.get("family", "gaussian"), f"{where}.family", ("gaussian", "student"))
    df = read_df(spec, where)
    family = Family(name, df=df) if "family" in spec else None
    if family and within is not None:
        raise InputError(f"{where}: `within` makes bounds, which hold for copulas of any family. Remove it or family.")
    source = spec["matrix"]
    if not isinstance(source, str | os.PathLike):
        read = _from_labelled if isinstance(source, Mapping) or hasattr(source, "columns") else _from_rows
        entries = _entries(read(source, names, f"{where}.matrix"), names, where)
        return Matrix(measure, within, family, entries, (), where)
    table = read_square(Path(source).expanduser(), names, read_options(spec, where))
    entries = _entries(_from_table(table, names), names, where)
    titles = [table.title(place) for place in table.heading.named(names)]
    listed = ", ".join(titles if len(titles) <= 4 else [*titles[:2], "...", titles[-1]])
    columns, taken_for = f"{listed} in row {table.heading.line}", f"{MEASURES[measure]} correlations"
    values = entries.values()
    record = ColumnRecord(table.path, table.options, columns, taken_for, len(values), min(values), max(values))
    return Matrix(measure, within, family, entries, (record,), where)


def _is_gap(value: Any) -> bool:
    if isinstance(value, float | np.floating):
        return math.isnan(value)
    return cells.is_empty(value) or value is np.ma.masked or cells.is_missing(str(value))


def _entries(found: Iterator[_Cell], names: tuple[str, ...], key: str) -> dict[Pair, float]:
    """The correlation of each pair, after checking the diagonal and the symmetry."""
    given = [cell for cell in found if not _is_gap(cell.value)]
    for row, column, value, where in given:
        if row == column and abs(validate.number(value, where) - 1) > _ROUNDING:
            raise InputError(
                f"{where}: the diagonal must be 1 or empty, but {names[row]} has {value:g}. Check that the rows "
                "match the columns, and that these are correlations, not covariances. A percentage needs its % sign."
            )
    entries: dict[Pair, float] = {}
    for row, column, value, where in given:
        if row != column:
            pair, label = ordered(row, column), f"{where}: ({names[row]}, {names[column]})"
            rounded = round(value, 12) if isinstance(value, float) else value  # a computed 1 can be a little more
            number = validate.number(rounded, label, -1, 1)
            if abs(entries.setdefault(pair, number) - number) > _ROUNDING:
                raise InputError(
                    f"{label} is {number:g}, but {entries[pair]:g} across the diagonal. Make them equal, or leave one "
                    "triangle empty: a 0 is a correlation, not a gap."
                )
    if not entries:
        raise InputError(f"{key}.matrix has no correlation of two inputs. Fill one in, or remove the matrix.")
    return dict(sorted(entries.items()))


def _from_rows(source: Any, names: tuple[str, ...], where: str) -> Iterator[_Cell]:
    """The cells of rows in the order of the inputs. The rows of a triangle may stop, or start, at the diagonal."""
    source, d = source.tolist() if hasattr(source, "tolist") else source, len(names)
    rows = [validate.items(row, f"{where}: a row") for row in validate.items(source, where)]
    lengths = [len(row) for row in rows]
    if lengths not in ([d] * d, list(range(1, d + 1)), list(range(d, 0, -1))):
        raise InputError(
            f"{where} needs {d} rows of {d}, in the order of inputs, or one triangle with its diagonal. Its rows have "
            f"the lengths {validate.show(lengths)}. Write null for a gap."
        )
    for i, row in enumerate(rows):
        first = d - len(row) if lengths[0] == d else 0
        yield from (_Cell(i, j, value, f"{where}, row {i + 1}") for j, value in enumerate(row, first))


def _from_labelled(source: Any, names: tuple[str, ...], where: str) -> Iterator[_Cell]:
    """The cells of a DataFrame or a mapping of mappings. Rows that are only numbered follow the columns' order."""
    headings = list(source if isinstance(source, Mapping) else source.columns)
    if len(set(headings)) < len(headings):
        raise InputError(f"{where} has two columns of the same name. Rename one.")
    numbered = list(range(len(headings)))
    if headings == numbered and hasattr(source, "to_numpy") and list(source.index) == numbered:
        yield from _from_rows(source.to_numpy(), names, where)
        return
    columns = {}
    for heading in headings:
        column = source[heading]
        items = list(column.items() if hasattr(column, "items") else enumerate(validate.items(column, where)))
        columns[heading] = [(headings[k], v) for k, v in items] if [k for k, _ in items] == numbered else items
    _refuse_strangers([*headings, *(label for items in columns.values() for label, _ in items)], names, where)
    for heading, items in columns.items():
        if heading in names:
            yield from (_Cell(names.index(k), names.index(heading), v, where) for k, v in items if k in names)


def _refuse_strangers(labels: Sequence[Any], names: tuple[str, ...], where: str) -> None:
    """Refuse a name that is no input while an input is absent, since it may be that input, misspelt."""
    absent = [name for name in names if name not in labels]
    for label in labels:
        if absent and label not in names:
            raise _no_input(label, absent, where)


def _no_input(label: Any, names: Sequence[str], where: str) -> InputError:
    foreign = not str(label).isascii() and not "".join(names).isascii()
    advice = " If the file has another code page, name it, as in encoding: cp1250." if foreign else ""
    return InputError(f"{where}: {validate.show(label)} is no input. {validate.hint(label, names)}{advice}")


def _from_table(table: Table, names: tuple[str, ...]) -> Iterator[_Cell]:
    rows = table.rows
    at = next((min(found) for row in rows if (found := row.named(names))), None)  # the column of the rows' names
    headings = _headings(table, names, rows, at)
    labelled = _labelled(table, names, rows, at, headings)
    for row in labelled.values():
        unnamed = (j for j in range(min(headings), len(row.cells)) if j not in headings and j != at)
        if any(cells.looks_numeric(row.cell(j)) for j in unnamed):
            raise InputError(
                f"{table.path}, row {row.line}: a number has no name above it. If the numbers hold commas, separate "
                "the columns with semicolons."
            )
    _refuse_strangers([*headings.values(), *labelled], names, f"{table.path}, row {table.heading.line}")
    return _numbers(table, names, labelled, headings)


def _labelled(
    table: Table, names: tuple[str, ...], rows: Sequence[Row], at: int | None, headings: Mapping[int, str]
) -> dict[str, Row]:
    """The rows by name. Rows that have none are in the order of the columns."""
    if at is None:
        if len(rows) != len(headings):
            raise InputError(
                f"{table.path} has {len(headings)} columns and {len(rows)} rows below row {table.heading.line}. "
                "A correlation matrix has the inputs' names across its top, and again down its first column."
            )
        for row in rows if min(headings) else ():
            if not cells.is_empty(label := row.cell(min(headings) - 1)) and not cells.looks_numeric(label):
                raise _no_input(label, names, f"{table.path}, row {row.line}")
        return dict(zip(headings.values(), rows, strict=True))
    found: dict[str, Row] = {}
    for row in rows:
        label, where = row.named(names).get(at, str(row.cell(at) or "").strip()), f"{table.path}, row {row.line}"
        if label in found:
            raise InputError(f"{where}: {validate.show(label)} has a row already. Keep one matrix in the file.")
        if label in (*names, *headings.values()):
            found[label] = row
        elif any(not cells.is_empty(row.cell(place)) for place in headings):  # or else it is a note
            raise _no_input(label, names, where)
    return found


def _headings(table: Table, names: tuple[str, ...], rows: Sequence[Row], at: int | None) -> dict[int, str]:
    """The name of each column of numbers, by its place in the rows."""
    where, known = f"{table.path}, row {table.heading.line}", table.heading.named(names)
    headings = {
        k: known.get(k, str(cell).strip()) for k, cell in enumerate(table.heading.cells) if not cells.is_empty(cell)
    }
    if any(cells.looks_numeric(text) for k, text in headings.items() if k not in known):
        raise InputError(f"{where} has numbers among its names. Put the inputs' names in a row above the matrix.")
    if at in known and max(len(row.cells) for row in rows) > len(table.heading.cells):  # R leaves out the corner cell
        headings, known = ({k + 1: text for k, text in found.items()} for found in (headings, known))
    elif at in known:
        raise InputError(f"{where}: {known[at]} stands above the names of the rows. Put an empty cell before it.")
    first = min(known)
    if at is not None:
        first = min(first, at + 1)
    elif any(cells.looks_numeric(row.cell(first - 1)) for row in rows):
        first = 0
    headings = {k: text for k, text in headings.items() if k >= first and k != at}
    for text in headings.values():
        if list(headings.values()).count(text) > 1:
            raise InputError(f"{where}: two columns are named {validate.show(text)}. Rename one.")
    return headings


def _numbers(
    table: Table, names: tuple[str, ...], rows: Mapping[str, Row], headings: Mapping[int, str]
) -> Iterator[_Cell]:
    found = []
    for label, row in rows.items():
        for place, heading in headings.items():
            if label in names and heading in names:
                value, where = row.cell(place), f"{table.path}, row {row.line}"
                if cells.is_empty(value) and (row.line, place) in table.formulas:
                    raise InputError(f"{where}: a formula has no stored number. Paste the matrix as values.")
                if value == 0 and (row.line, place) in table.formulas and not table.computed:
                    raise InputError(f"{where}: a formula was never computed. Paste the matrix as values.")
                coded = isinstance(value, str) and cells.key(value) in (table.options.missing or ())
                if not _is_gap(value) and not coded and not (label == heading and cells.key(value) in _ONE):
                    found.append((row.line, _Cell(names.index(label), names.index(heading), value, where)))
    # No correlation is in the thousands, so the mark in 1,000 is a decimal mark.
    mark = table.decimal or ("," if any("," in str(cell.value) for _, cell in found) else ".")
    for percent in (False, True):  # apart, as a diagonal of 1 may go with percentages
        alike = [(line, cell) for line, cell in found if ("%" in str(cell.value)) == percent]
        numbers = marks.numbers([(line, cell.value) for line, cell in alike], table.path, mark, table.continental)
        numbers[is_code(numbers, table.options.missing)] = np.nan
        yield from (cell._replace(value=number) for (_, cell), number in zip(alike, numbers.tolist(), strict=True))
