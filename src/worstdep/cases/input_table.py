"""`inputs: items.csv`: a table with a row for each input, as the entries that a case file would spell out."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.errors import InputError
from worstdep.files import cells, marks
from worstdep.files.data import read_table
from worstdep.files.measurements import as_flags
from worstdep.files.options import read_options
from worstdep.files.table import Row, Table
from worstdep.problem.marginals import families, matching, measured
from worstdep.problem.marginals.scipy_parameters import shapes_of

TABLE_KEYS = ("data", "sheet", "decimal", "encoding")
WIDE_KEYS = ("columns_of", "except", *measured.KEYS)
_WORDS = ("name", "distribution", "column", "fit", "censored", "exact", *TABLE_KEYS)
_LISTS = ("truncate", "values", "probabilities", "missing", "between")
_NUMBERS = ("mean", "sd", "cov", "median", "p10", "p90", "lower", "mode", "upper", "occurs", "shift", "value")
_OWN = tuple(key for family in families.FAMILIES.values() for keys in family.forms for key in keys)
_KEYS = (*_WORDS[:2], *_NUMBERS, *_LISTS, *_OWN, *_WORDS[2:])
_SHAPES = {key for dist in families.SCIPY.values() for key in shapes_of(dist)}
_REMARK = re.compile(r"#.*|id|no\.?|nr\.?|row|index|unnamed: \d+|wbs|notes?|comments?|remarks?|description|source")
_OPEN_ENDS = ("", "null", "none", "inf", "-inf", "+inf")


def table_named(inputs: Any) -> dict[str, Any] | None:
    """The keys of the file, if `inputs` names one. No input can be given by a text, so `data: FILE` is none."""
    if isinstance(inputs, str):
        return {"data": inputs}
    names_a_file = isinstance(inputs, Mapping) and isinstance(inputs.get("data", inputs.get("columns_of")), str)
    return dict(inputs) if names_a_file else None


def read_inputs(keys: dict[str, Any], folder: Path) -> dict[str, dict[str, Any]]:
    if "columns_of" in keys:
        return _of_columns(validate.mapping(keys, "inputs (columns)", ("columns_of",), WIDE_KEYS[1:]), folder)
    spec = validate.mapping(keys, "inputs (a table)", TABLE_KEYS[:1], TABLE_KEYS[1:])
    file = validate.text(spec["data"], "inputs")
    try:
        path = folder / Path(file.replace("\\", "/")).expanduser()
        return _entries(read_table(path, ["name", "distribution"], read_options(spec, "inputs")))
    except InputError as error:
        advised = re.search(r"\b(decimal|encoding): (\S+?\"|\w+)|with (sheet)", str(error))
        if advised is None or advised[1] in spec:
            raise
        key = "sheet: NAME" if advised[3] else advised[0]
        raise InputError(f"{error} For this table, write inputs: {{data: {validate.show(file)}, {key}}}.") from None


def _of_columns(spec: dict[str, Any], folder: Path) -> dict[str, dict[str, Any]]:
    """An input for each column of a wide table. A first one without a heading numbers the rows, as R and pandas do."""
    file, left_out = spec.pop("columns_of"), validate.items(spec.pop("except", []), "inputs.except")
    table = read_table(folder / Path(file.replace("\\", "/")).expanduser(), [], read_options(spec, "inputs"))
    unused = table.find([*map(str, left_out), *spec.get("where", {}), *filter(None, [spec.get("censored")])])
    places = [k for k, cell in enumerate(table.heading.cells) if k not in unused and not cells.is_empty(cell)]
    for place in range(1, len(table.heading.cells)):
        if cells.is_empty(table.heading.cell(place)) and any(cells.is_number(row.cell(place)) for row in table.rows):
            raise InputError(f"{table.path}: column {place + 1} has numbers but no heading. Name it, or remove it.")
    for place in places:
        if table.rows and not any(cells.looks_numeric(row.cell(place)) for row in table.rows):
            raise InputError(f"{table.describe(place)} has no numbers. Leave it out with except: [HEADING].")
        first = [cells.number(row.cell(place), ".") for row in table.rows[:100]]
        if None not in first and len(first) > 3 and set(np.diff(np.array(first, float))) == {1}:
            raise InputError(f"{table.describe(place)} only counts the rows. Leave it out with except: [HEADING].")
    return {table.title(place): {"data": file, "column": table.title(place)} | spec for place in places}


def _entries(table: Table) -> dict[str, dict[str, Any]]:
    table = replace(table, rows=[table.units, *table.rows] if table.units else table.rows, units=None)
    places = _places(table)
    table = replace(table, rows=[row for row in table.rows if not _is_remark(row, places)])
    table.refuse_mixed_units("Bring the rows to one unit. Or, if the model allows for their units")
    numeric = [key for key in places if key not in _WORDS + _LISTS]
    entries: dict[str, dict[str, Any]] = {}
    for row, numbers in zip(table.rows, table.numbers([places[key] for key in numeric]).tolist(), strict=True):
        where = f"{table.path}, row {row.line}"
        texts = {key: _text(row.cell(place), key, where) for key, place in places.items()}
        name = unicodedata.normalize("NFC", texts.pop("name"))
        if not name or name in entries:
            fault = f"the name {validate.show(name)} is repeated" if name else "it has no name"
            raise InputError(f"{where}: {fault}. Give each input a name of its own, and remove any other row.")
        entry: dict[str, Any] = {key: text for key, text in texts.items() if text and key in _WORDS}
        entry |= {key: x for key, x in zip(numeric, numbers, strict=True) if not math.isnan(x)}
        entry |= {key: _list(texts[key], key, row, table) for key in _LISTS if texts.get(key)}
        if "exact" in entry:
            entry["exact"] = bool(as_flags([entry["exact"]], f"{where}: exact")[0])
        if not {"distribution", "data", "between"} & set(entry):
            raise InputError(f"{where}: {validate.show(name)} has no distribution. Give it one, or remove the row.")
        entries[name] = dict(sorted(entry.items(), key=lambda item: _rank(item[0])))
    if not entries:
        raise InputError(f"{table.path} has no row below its headings. Add one for each input.")
    return entries


def _rank(key: str) -> tuple[int, float, str]:
    """One order of keys, so that moving a column does not change the question."""
    level = matching.level(key)
    return _KEYS.index("median" if level else key) if level or key in _KEYS else len(_KEYS), level or 0, key


def _places(table: Table) -> dict[str, int]:
    """The column of each key. One that is no key could be a misspelt one, so it is left out only if it plainly holds
    remarks."""
    places: dict[str, int] = {}
    for place, cell in enumerate(table.heading.cells):
        written = str(cell).strip()
        key = written if written in _SHAPES else cells.key(cell).replace(" ", "_")
        if key in places:
            raise InputError(f"{table.path}, row {table.heading.line}: two columns are named {key}. Rename one.")
        if key in _KEYS or key in _SHAPES or matching.level(key):
            places[key] = place
        elif not _REMARK.fullmatch(cells.key(cell)):
            _refuse_unless_remarks(table, place)
    if "name" not in places:
        raise InputError(f"{table.path} has no column name. Give that heading to the column with the inputs' names.")
    return places


def _refuse_unless_remarks(table: Table, place: int) -> None:
    heading = table.heading.cells[place]
    filled = [cell for row in table.rows if not cells.is_empty(cell := row.cell(place)) and not cells.is_missing(cell)]
    if not filled or (place == 0 and cells.is_empty(heading)):  # as R and pandas number the rows
        return
    hint = families.hint_at_key(cells.key(heading), _KEYS)
    if hint.endswith("?") or any(re.fullmatch(r"[\W\d]*\d[\W\deE]*", str(cell)) for cell in filled):
        column = f"column {place + 1}" if cells.is_empty(heading) else f"the column {validate.show(heading)}"
        raise InputError(
            f"{table.path}: {column} is no key of an input. {hint} To leave it out, begin its heading with #."
        )


def _is_remark(row: Row, places: dict[str, int]) -> bool:
    """A row of units or a note: it has no name, no distribution and no digit under any key."""
    return all(
        cells.is_empty(cell := row.cell(place)) or (key not in _WORDS and not re.search(r"\d", str(cell)))
        for key, place in places.items()
    )


def _text(cell: Any, key: str, where: str) -> str:
    if key != "name" and str(cell).strip() == "#N/A":  # a look-up that failed, which is no reason to drop a key
        raise InputError(f"{where}: {key} is #N/A. Correct it, or leave the cell empty.")
    if "%" in str(cell) and key not in (*_WORDS, "cov", "occurs", "probabilities"):  # sd: 10% may be of the mean
        raise InputError(f"{where}: {key} is a percentage, but of what? Write it as a number, in the input's units.")
    return "" if cells.is_empty(cell) or (key != "name" and cells.is_missing(cell)) else str(cell).strip()


def _list(text: str, key: str, row: Row, table: Table) -> list[float | None]:
    """As in [0, 1.5], or [0; 1,5] with decimal commas."""
    inside = text.removeprefix("[").removesuffix("]")
    if not inside.strip():
        return []
    mark = next((mark for mark in (";", ", ") if mark in inside), "," if key in ("truncate", "between") else ";")
    parts = [part.strip() for part in inside.split(mark)]
    if len(parts) == 1 and "," in inside:
        raise InputError(f"{table.path}, row {row.line}: write {key} with a space after each comma, as in [1, 5].")
    given = [(row.line, part) for part in parts if part.lower() not in _OPEN_ENDS]
    numbers = iter(marks.numbers(given, table.path, table.decimal, table.continental).tolist())
    return [None if part.lower() in _OPEN_ENDS else next(numbers) for part in parts]
