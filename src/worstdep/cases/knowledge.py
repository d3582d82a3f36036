"""The files that a case's `dependence` names."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

_FILE_KEYS = {"correlation": "matrix", "together": "data"}


def with_files(dependence: Any, folder: Path) -> Any:
    """`dependence` as a Problem takes it. In a case file, a path is relative to that file."""
    if not isinstance(dependence, Mapping):
        return dependence
    found = dict(dependence)
    for section, key in _FILE_KEYS.items():
        item = found.get(section)
        if isinstance(item, Mapping) and isinstance(item.get(key), str):
            found[section] = {**item, key: folder / Path(item[key]).expanduser()}
    return found
