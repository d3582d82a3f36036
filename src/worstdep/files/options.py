"""The keys that every data file takes, whether it holds measurements, a matrix or runs."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.errors import InputError
from worstdep.files import cells

Codes = tuple[float | str, ...]


class FileOptions(NamedTuple):
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    missing: Codes = ()  # what stands in the file for a value that is not there


FILE_KEYS = FileOptions._fields


def read_options(spec: Mapping[str, Any], where: str) -> FileOptions:
    sheet, decimal, encoding = (str(spec[key]) if key in spec else None for key in FILE_KEYS[:3])
    given = spec.get("missing", [])
    codes = tuple(_code(item, f"{where}.missing") for item in (given if isinstance(given, list | tuple) else [given]))
    return FileOptions(sheet, decimal, encoding, codes)


def _code(item: Any, where: str) -> float | str:
    if not isinstance(item, str):
        return validate.number(item, where)
    values = {cells.number(item, mark) for mark in cells.MARKS} - {None}
    if len(values) > 1:
        raise InputError(f"{where}: write {validate.show(item)} as a plain number without quotes, such as -999.9.")
    return next((value for value in values if value is not None), cells.key(item))
