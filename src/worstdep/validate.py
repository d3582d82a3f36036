"""Checks of users' values. Each returns the clean value or raises an InputError that names `where`."""

import difflib
import math
import numbers
import re
import reprlib
from collections.abc import Collection, Iterable, Mapping
from contextvars import ContextVar
from typing import Any

import numpy as np

from worstdep.errors import InputError

_SHORT = reprlib.Repr()
_SHORT.maxstring = 80
_ALIKE = 0.75  # difflib's ratio for two swapped letters in a word of four
#: True while a case is read that an earlier release has already answered, and so has one reading.
ALREADY_ANSWERED = ContextVar("already_answered", default=False)


def ambiguous(message: str) -> None:
    """Refuse input that can be read in two ways. The message says how to write each."""
    if not ALREADY_ANSWERED.get():
        raise InputError(message)


def show(value: object) -> str:
    """A value as it is quoted in a message: short, and with control characters escaped."""
    return _SHORT.repr(value)


def number(value: Any, where: str, low: float = -math.inf, high: float = math.inf) -> float:
    if isinstance(value, bool | np.timedelta64) or not isinstance(value, numbers.Real):
        raise InputError(f"{where} must be a number such as 0.5 or 1e-3, not {show(value)}.")
    if value.bit_length() > 1000 if isinstance(value, int) else not math.isfinite(value):
        raise InputError(f"{where} must be finite, not {show(value)}.")
    if not low <= float(value) <= high:
        span = f"at least {low:,.10g}" if high == math.inf else f"between {low:,.10g} and {high:,.10g}"
        raise InputError(f"{where} must be {span}, not {float(value):,.10g}.")
    return float(value)


def positive(value: Any, where: str) -> float:
    if number(value, where) <= 0:
        raise InputError(f"{where} must be above 0, not {value}.")
    return float(value)


def integer(value: Any, where: str, low: int = 0, high: float = math.inf) -> int:
    """A whole number; 3e5 counts as one."""
    if not number(value, where, low, high).is_integer():
        raise InputError(f"{where} must be a whole number, not {value}.")
    return int(value)


def flag(value: Any, where: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{where} must be true or false, not {show(value)}.")
    return value


def text(value: Any, where: str) -> str:
    if not isinstance(value, str) or not value.strip():
        raise InputError(f"{where} must be text, not {show(value)}. Put it in quotes.")
    return value


def hint(value: object, options: Iterable[str]) -> str:
    """A sentence with the one option that `value` misspells, or else with all options, the closest first."""
    names, typed = list(dict.fromkeys(options)), _plain(str(value))
    same = [name for name in names if typed in (_plain(name), _plain(name.rpartition(".")[2]))]
    same = same or [name for name in names if typed == _plain(name).replace("ph", "f")]  # as in alfa
    alike = difflib.get_close_matches(typed, map(_plain, names), 20, _ALIKE)
    close = same or [name for name in names if _plain(name) in alike and not _means_another(typed, _plain(name))]
    if len(close) == 1:
        return f"Did you mean {show(close[0])}?"
    names = close + [name for name in names if name not in close]
    return f"Choose from: {', '.join(names[:20])}{', ...' if len(names) > 20 else '.'}"


def _plain(name: str) -> str:
    return re.sub(r"(?<=\w)[-_\s](?=\w)", "", name.strip().casefold())


def _means_another(typed: str, name: str) -> bool:
    """Whether two like names may mean different things, so that a hint could lead to a wrong answer.

    Examples are median and mean, lgamma and gamma, load_x and load_y, and erfc and erf."""
    if typed[:1] != name[:1] or abs(len(typed) - len(name)) > 1:
        return True
    if len(typed) == len(name):
        changed = [k for k, (a, b) in enumerate(zip(typed, name, strict=True)) if a != b]
        return sorted(typed) != sorted(name) and (len(changed) > 1 or changed == [len(name) - 1])
    adds_a_suffix = typed.startswith(name) or (len(typed) < 5 and name.startswith(typed))
    return adds_a_suffix and typed.removesuffix("s") != name.removesuffix("s")


def choice(value: Any, where: str, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{where}: {show(value)} is unknown. {hint(value, options)}")
    return value


def mapping(value: Any, where: str, required: Collection[str] = (), optional: Collection[str] = ()) -> dict[str, Any]:
    """A mapping with the given keys and no others. A key set to null counts as left out."""
    allowed = [*required, *optional]
    if not isinstance(value, Mapping):
        raise InputError(f"{where} must be a mapping with keys from {', '.join(allowed)}, not {show(value)}.")
    clean = {key: item for key, item in value.items() if item is not None}
    for key in value:
        if key not in allowed:
            raise InputError(f"{where}: unknown key {show(key)}. {hint(key, allowed)}")
    if missing := [key for key in required if key not in clean]:
        raise InputError(f"{where} lacks {' and '.join(missing)}. Add {'it' if len(missing) == 1 else 'them'}.")
    return clean


def items(value: Any, where: str, count: int | None = None) -> list[Any]:
    if not isinstance(value, list | tuple | np.ndarray) or (count is not None and len(value) != count):
        raise InputError(f"{where} must be a list{f' of {count}' if count else ''} in [brackets], not {show(value)}.")
    return list(value)


def span(value: Any, where: str, low: float = -math.inf, high: float = math.inf) -> tuple[float, float]:
    """[lower, upper] within the given limits; null leaves that side at its limit."""
    a, b = (
        limit if end is None or (isinstance(end, float) and end == limit) else number(end, where, low, high)
        for end, limit in zip(items(value, where, 2), (low, high), strict=True)
    )
    if a > b:
        raise InputError(f"{where} is reversed: [{a:g}, {b:g}]. Write the lower end first.")
    return a, b


def pair(value: Any, where: str, names: tuple[str, ...]) -> tuple[int, int]:
    """The positions of two different inputs, in the order written."""
    a, b = (names.index(choice(name, where, names)) for name in items(value, where, 2))
    if a == b:
        raise InputError(f"{where} names {show(names[a])} twice. A pair needs two different inputs.")
    return a, b
