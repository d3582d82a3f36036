"""The files that a case's `dependence` names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

_FILE_KEYS = {"correlation": "matrix", "assumed": "matrix", "together": "data"}


def with_files(dependence: Any, folder: Path) -> Any:
    """`dependence` as a Problem takes it. In a case file, a path is relative to that file."""
    if not isinstance(dependence, Mapping):
        return dependence
    return {
        section: _located(item, _FILE_KEYS[section], folder) if section in _FILE_KEYS else item
        for section, item in dependence.items()
    }


def _located(item: Any, key: str, folder: Path) -> Any:
    if isinstance(item, list):
        return [_located(each, key, folder) for each in item]
    if isinstance(item, Mapping) and isinstance(item.get(key), str):
        return {**item, key: folder / Path(item[key]).expanduser()}
    return item
