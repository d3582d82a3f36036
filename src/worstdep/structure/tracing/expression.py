"""One number that a model computes for each row, as a tree of a formula's operations."""

import math
import traceback
from collections.abc import Iterable
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, NoReturn

import numpy as np

from worstdep.models.formula import Operation, Step, Steps

MAX_STEPS = 20_000
REPLICA = "__replica__"  # a global that marks the copies of the user's functions
REFUSALS: ContextVar[list[str]] = ContextVar("refusals")  # of the current trace


class Untraceable(BaseException):
    """Ends a trace. NumPy's C code may swallow even this, so `stop` also records the reason in REFUSALS."""


def stop(operation: str, place: str = "") -> NoReturn:
    REFUSALS.get([]).append(operation + (place or users_line(traceback.walk_stack(currentframe()))))
    raise Untraceable(operation)


def location(code: CodeType, line: int) -> str:
    return f" ({Path(code.co_filename).name}, line {line})"


def users_line(frames: Iterable[tuple[FrameType, int]]) -> str:
    """The location of the first of these frames that runs the user's code."""
    return next((location(frame.f_code, line) for frame, line in frames if REPLICA in frame.f_globals), "")


class Expression:
    """`size` counts its steps, and `largest` limits its absolute value, which shows that integers do not overflow."""

    __slots__ = ("arguments", "largest", "size", "step")

    def __init__(self, step: Step, *arguments: "Expression") -> None:
        self.step, self.arguments = step, arguments
        self.size: int = 1 + sum(argument.size for argument in arguments)
        self.largest: float = _largest(step, [argument.largest for argument in arguments])
        if self.size > MAX_STEPS:
            stop(f"a result of more than {MAX_STEPS:,} steps")

    def is_constant(self, value: float) -> bool:
        return isinstance(self.step, float) and self.step == value

    def steps(self) -> Steps:
        backwards, waiting = [], [self]
        while waiting:
            part = waiting.pop()
            backwards.append(part.step)
            waiting += part.arguments
        return tuple(reversed(backwards))


def _largest(step: Step, given: list[float]) -> float:
    if not isinstance(step, Operation):
        return abs(float(step)) if isinstance(step, float) else math.inf
    if step.name in ("<", "<=", ">", ">="):
        return 1.0
    if step.name in ("+", "-", "negative", "abs"):
        return sum(given)
    if step.name in ("min", "max", "where"):
        return max(given)
    return math.prod(given) if step.name == "*" else math.inf


def constant(value: Any) -> Expression:
    return Expression(np.float64(value))


def apply(name: str, *given: Expression) -> Expression:
    """An operation by a formula's name for it. Each shortcut here is exact in floating point too."""
    if name in ("+", "*"):
        for one, other in (given, given[::-1]):
            if one.is_constant(0 if name == "+" else 1):
                return other
            if name == "*" and one.is_constant(0) and isinstance(other.step, int):  # an input is finite
                return one
    if name == "*" and given[0] is given[1] and given[0].largest == math.inf:  # a square has the tighter range
        return apply("^", given[0], constant(2))
    if name in ("min", "max"):
        for one, other in (given, given[::-1]):
            if one.is_constant(math.inf if name == "min" else -math.inf):
                return other
    return Expression(Operation(name, len(given)), *given)
