"""A config as MLflow's parameters."""

import re
from collections.abc import Mapping
from typing import Any

from worstdep.app.settings import is_number, leaves

_LONGEST_KEY, _LONGEST_VALUE = 200, 6000
_MOST_NUMBERS = 5000  # beyond the whole values; a case may hold a long list of data, or a large matrix


def flattened(data: Mapping[str, Any]) -> dict[str, str]:
    """The parameters, with keys and lengths that MLflow takes. The config artifact has everything as it was written.

    An input or a list is one parameter, and each number in it is another, which MLflow can use as an axis."""
    flat: dict[str, str] = {}
    numbers: list[list[tuple[str, Any]]] = []

    def add(key: str, value: Any) -> None:
        if isinstance(value, Mapping) and key.count(".") < 2:
            for part, item in value.items():
                add(f"{key}.{re.sub(r'[^A-Za-z0-9_-]', '_', part)}", item)
        else:
            key = put(key, value)
            numbers.append([leaf for leaf in leaves(key, value) if leaf[0] != key and is_number(leaf[1])])

    def put(key: str, value: Any) -> str:
        key, text = key[:_LONGEST_KEY], str(value)
        while key in flat:
            key += "_"
        flat[key] = text if len(text) <= _LONGEST_VALUE else text[: _LONGEST_VALUE - 50] + " ... (cut; see config.json)"
        return key

    for key, value in data.items():
        add(key, value)
    room = _MOST_NUMBERS
    for group in sorted(numbers, key=len):
        room -= len(group)
        if room >= 0:
            for key, number in group:
                put(re.sub(r"[^A-Za-z0-9_.-]|\.(?=\.)", "_", key), number)
    return flat
