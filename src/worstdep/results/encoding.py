"""Records as plain JSON, and back."""

import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """As plain JSON, which has no infinity: that is written {"float": "-inf"}."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else {"float": str(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if is_dataclass(value):
        if hasattr(value, "to_dict"):
            return value.to_dict()
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    return value


def read_json(content: bytes) -> Any:
    """The reverse of `plain`."""
    return json.loads(content, object_hook=lambda data: float(data["float"]) if list(data) == ["float"] else data)
