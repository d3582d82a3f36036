"""Records a model's operations as an expression, or ends the trace and says why."""

import math
import traceback
from collections.abc import Iterable, Sequence
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, NoReturn

import numpy as np

from worstdep.models.expression import Expression

MAX_STEPS = 20_000
REPLICA = "__replica__"  # a global that marks the copies of the user's functions
REFUSALS: ContextVar[list[str]] = ContextVar("refusals")  # of the current trace


class Untraceable(BaseException):
    """Ends a trace. NumPy's C code may swallow even this, so `stop` also records the reason in REFUSALS."""


def stop(operation: str, place: str = "") -> NoReturn:
    """End the trace because of this operation, by default at the user's current line."""
    REFUSALS.get([]).append(operation + (place or users_line(traceback.walk_stack(currentframe()))))
    raise Untraceable(operation)


def location(code: CodeType, line: int) -> str:
    return f" ({Path(code.co_filename).name}, line {line})"


def users_line(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The location of the first of these frames that runs the user's code."""
    return next((location(frame.f_code, line) for frame, line in frames if REPLICA in frame.f_globals), "")


class Recorded(Expression):
    """One number that a model computes for each row. `largest` limits its absolute value, which shows that integers do
    not overflow."""

    def __init__(self, name: str, arguments: Sequence["Recorded"] = (), value: Any = None) -> None:
        super().__init__(name, arguments, value)
        given = [part.largest for part in arguments]
        self.largest: float = abs(float(value)) if name == "constant" else _largest(name, given)
        if self.size > MAX_STEPS:
            stop(f"a result of more than {MAX_STEPS:,} steps")

    def is_constant(self, value: float) -> bool:
        return self.name == "constant" and self.value == value


def _largest(name: str, given: list[float]) -> float:
    if name in ("<", "<=", ">", ">="):
        return 1.0
    if name in ("+", "-", "negative", "abs"):
        return sum(given)
    if name in ("min", "max", "where"):
        return max(given)
    return math.prod(given) if name == "*" else math.inf


def constant(value: Any) -> Recorded:
    return Recorded("constant", value=np.float64(value))


def apply(name: str, *given: Recorded) -> Recorded:
    """An operation by a formula's name for it. Each shortcut here is exact in floating point too."""
    if name in ("+", "*"):
        for one, other in (given, given[::-1]):
            if one.is_constant(0 if name == "+" else 1):
                return other
            if name == "*" and one.is_constant(0) and other.name == "input":  # an input is finite
                return one
    if name == "*" and given[0] is given[1] and given[0].largest == math.inf:  # a square has the tighter range
        return apply("^", given[0], constant(2))
    if name in ("min", "max"):
        for one, other in (given, given[::-1]):
            if one.is_constant(math.inf if name == "min" else -math.inf):
                return other
    return Recorded(name, given)
