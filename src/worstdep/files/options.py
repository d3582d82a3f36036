"""The keys that every data file takes, whether it holds measurements, a matrix or runs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.errors import InputError
from worstdep.files import cells

Codes = tuple[float | str, ...]
Selection = dict[str, list[Any]]  # for each heading, the values of the rows to keep. None stands for an empty cell
FILE_KEYS = ("sheet", "decimal", "encoding", "missing")
ROW_KEYS = (*FILE_KEYS, "where")  # of a file whose rows are measurements or runs


class FileOptions(NamedTuple):
    """None is a key that was left out. An empty `missing` or `where` says that all values or rows are real."""

    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Codes | None = None  # what stands in the file for a value that is not there
    where: Selection | None = None


def read_options(spec: Mapping[str, Any], where: str) -> FileOptions:
    sheet, decimal, encoding = (str(spec[key]) if key in spec else None for key in FILE_KEYS[:3])
    options = FileOptions(sheet, decimal, encoding)
    if "missing" in spec:
        options = options._replace(missing=tuple(_code(item, f"{where}.missing") for item in _listed(spec["missing"])))
    if "where" in spec:
        if not isinstance(spec["where"], Mapping):
            raise InputError(f"{where}.where must give headings with their values, as in {{station: 7}}.")
        options = options._replace(where={str(heading): _listed(kept) for heading, kept in spec["where"].items()})
    return options


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _code(item: Any, where: str) -> float | str:
    if not isinstance(item, str):
        return validate.number(item, where)
    values = {cells.number(item, mark) for mark in cells.MARKS} - {None}
    if len(values) > 1:
        raise InputError(f"{where}: write {validate.show(item)} as a plain number without quotes, such as -999.9.")
    return next((value for value in values if value is not None), cells.key(item))
