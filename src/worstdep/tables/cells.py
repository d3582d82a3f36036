"""What a cell of a data file holds: nothing, a name, a unit or a number. What could be read in two ways is refused."""

import re
import unicodedata
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError

#: How R, pandas, Excel and databases write a value that is not there. A dash is not one: it can also mean 0.
_MISSING = frozenset({"na", "n/a", "n.a.", "nan", "-nan", "#n/a", "<na>", "null", "none"})
#: The start of a measurement, however badly written: 12 MPa, <0.5, ~3, inf or #DIV/0!, but not 1/s.
_MEASUREMENT = re.compile(r"[<>\u2264\u2265#=~\u2248]|[-+\u2212]?(inf|\u221e)|(?!1/\D)(ca?\.? ?)?[-+\u2212]?[.,]?\d")


@lru_cache(maxsize=4096, typed=True)  # each heading meets each name
def key(cell: Any) -> str:
    """A name without what people vary in it: case, spacing and the spelling of accents."""
    text = unicodedata.normalize("NFKC", str("" if cell is None else cell))
    return " ".join(text.replace("\ufeff", "").casefold().split())


def is_named(cell: Any, name: str) -> bool:
    """A workbook shows 1.10 but stores the number 1.1."""
    return key(cell) == key(name) or (isinstance(cell, int | float) and cell == _read(name, "."))


def is_empty(cell: Any) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_missing(cell: Any) -> bool:
    """Whether it says that there is no value, as NA does."""
    return isinstance(cell, str) and cell.strip().lower() in _MISSING


def looks_numeric(cell: Any) -> bool:
    return isinstance(cell, int | float) or bool(re.fullmatch(r"[-+\u2212]?[\d.,]*\d[\d.,eE+-]*", str(cell).strip()))


def could_be_unit(cell: Any) -> bool:
    return isinstance(cell, str) and not _MEASUREMENT.match(key(cell))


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


def numbers(cells: list[tuple[int, Any]], path: Path, decimal: str | None, continental: bool) -> Array:
    """Of (line, cell) pairs. The decimal mark is the one under which every cell is a number. If both are, as for 1.234,
    a point is taken for it unless the file is `continental`: it may come from where a point groups thousands."""
    readings = {mark: [_read(cell, mark) for _, cell in cells] for mark in decimal or ".,"}
    whole = [values for values in readings.values() if None not in values]
    if not whole:
        line, cell = cells[min(readings.values(), key=lambda values: values.count(None)).index(None)]
        raise InputError(
            f"{path}, row {line}: {validate.show(cell)} is not a number like the others in its column. "
            "Correct it, or leave the cell empty."
        )
    if whole[0] != whole[-1]:
        line, cell = next(item for item, a, b in zip(cells, whole[0], whole[-1], strict=True) if a != b)
        if "," in cell or continental:
            raise InputError(
                f"{path}, row {line}: the mark in {validate.show(cell)} could be a decimal mark or could group "
                'thousands. Say which the decimal mark is, with decimal: "." or decimal: ",".'
            )
    return np.array(whole[0], dtype=float)
