"""What a run asks, in a form that does not depend on the versions of worstdep and its libraries."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from importlib import resources
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy import special

from worstdep.arrays import Array
from worstdep.engine.fingerprint import digest, model_digest_of
from worstdep.margins.margin import Margin
from worstdep.problem.spec import Spec

#: The method's name and settings, n, and the seed.
Settings = tuple[Mapping[str, Any], int, int]
_SCORES = np.linspace(-5, 5, 200)  # without 0: many discrete laws step at their median
_ROUNDING, _LAST_DIGITS = 1e-9, 1e-14
#: Fields of a Spec that cannot change an answer, that follow from others, or that are described apart.
_APART = {"name", "case", "runs", "thread_safe", "space", "model", "margins", "risk", "limit"}


class Question(NamedTuple):
    """Numbers that we compute can change in their last digits, so they are kept beside the digest and not in it."""

    digest: str
    knowledge: list[float]
    margins: list[list[float]]  # quantiles


def question_of(problem: Spec) -> Question:
    numbers: list[float] = []
    described = _described(other_fields(problem), numbers)
    margins = [
        spelled_out(problem, name) or data_digest(m) for name, m in zip(problem.names, problem.margins, strict=True)
    ]
    exact = digest(problem.risk.to_dict(), problem.limit, described, margins, model_digest_of(problem))
    low, high = special.ndtr(_SCORES), special.ndtr(-_SCORES)
    quantiles: list[Any] = [m.values(low, high).tolist() if m.data is None else [] for m in problem.margins]
    return Question(exact, numbers, quantiles)


def problem_digest(problem: Spec) -> str:
    """Of all that a problem asks, to the last bit. It holds for one installation only."""
    return digest(question_of(problem))


def other_fields(problem: Spec) -> dict[str, Any]:
    """All but the model, the margins, the risk and the limit. So a new field of Spec counts from its first day."""
    return {name: value for name, value in fields_in_use(problem).items() if name not in _APART}


def fields_in_use(record: Any) -> dict[str, Any]:
    """Without those that are empty or off, so that a new option changes nothing for those who do not use it."""
    names = [field.name for field in fields(record) if field.repr] if is_dataclass(record) else record._fields
    values = {name: getattr(record, name) for name in names}
    return {name: value for name, value in values.items() if not _is_unused(value)}


def _is_unused(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, tuple | list | dict) and not value)


def _described(value: Any, numbers: list[float]) -> Any:
    """As plain data, with its floats moved to `numbers`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value) or hasattr(value, "_fields"):
        value = dict(sorted(fields_in_use(value).items()))
    if isinstance(value, Mapping):
        return [[key, _described(item, numbers)] for key, item in value.items()]
    if isinstance(value, tuple | list):
        return [_described(item, numbers) for item in value]
    if isinstance(value, float):
        numbers.append(value)
        return None
    return value


def spelled_out(problem: Spec, name: str) -> list[Any] | None:
    """A margin as a case file gives it, if those words alone fix it."""
    words = problem.case["inputs"][name]
    return sorted(words.items()) if isinstance(words, Mapping) and "data" not in words else None


def data_digest(margin: Margin) -> str | None:
    return None if margin.data is None else hashlib.sha256(margin.data.tobytes()).hexdigest()


def same_numbers(old: Sequence[float], new: Sequence[float]) -> bool:
    return len(old) == len(new) and bool(np.allclose(old, new, rtol=_ROUNDING, atol=_ROUNDING))


def same_quantiles(old: Sequence[float], new: Sequence[float]) -> bool:
    """To within rounding, as measured against the law's spread: 1e9 + 0.5 is not 1e9 if the spread is 1."""
    if len(old) != len(new) or not new:
        return len(old) == len(new)
    x: Array = np.array(new)
    spread = np.abs(x - np.median(x)) + np.ptp(x[np.abs(_SCORES) < 1])
    return bool((np.abs(x - old) <= _ROUNDING * spread + _LAST_DIGITS * np.abs(x)).all())


def default_settings(method: str) -> dict[str, Any]:
    file = resources.files("worstdep.conf") / "method" / f"{method}.yaml"
    return dict(yaml.safe_load(file.read_bytes())) if file.is_file() else {}


def same_settings(old: Settings, new: Settings) -> bool:
    """A setting that the old run did not have yet counts as unchanged while it is at its default."""
    (before, *sizes), (now, *new_sizes) = old, new
    filled = before if before.keys() == now.keys() else {**default_settings(now["name"]), **before}
    return sizes == new_sizes and all(key in filled and filled[key] == value for key, value in now.items())
