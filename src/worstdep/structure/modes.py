"""An expression read as a system of failure modes, which are joined by `min`, `max` or `abs`.

Put each option in place of such a choice. The expression always equals one of the results, so it fails only if one of
them does: a series system. If it is shown to be the highest of them, it fails only if all do: a parallel system.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from worstdep.models.expression import Expression, operation, variable
from worstdep.structure.enclosure import Box, directions, enclose, lower_end
from worstdep.structure.interval_arithmetic import Interval
from worstdep.structure.sums import COMPARISONS

MOST_MODES = 64
_CHOICE = -1  # the column that stands for the value of a choice


class System(NamedTuple):
    """An expression and its subsystems. A single failure mode has none."""

    expression: Expression
    parts: tuple["System", ...] = ()
    parallel: bool = False

    @property
    def modes(self) -> list[Expression]:
        return [mode for part in self.parts for mode in part.modes] or [self.expression]


def as_system(expression: Expression, ranges: Box, most_modes: int = MOST_MODES) -> System:
    """Split it at its outermost choice between several inputs, and the parts in turn, into at most so many modes."""
    choice = next(filter(_is_a_choice, reversed(expression.nodes)), None)
    options = options_of(choice) if choice else []
    if not choice or len(options) > most_modes:
        return System(expression)
    parts = [expression.replaced({choice: option}) for option in options]
    systems = tuple(as_system(part, ranges, most_modes // len(parts)) for part in parts)
    return System(expression, systems, _is_highest(expression, choice, ranges))


def options_of(choice: Expression) -> list[Expression]:
    """The values between which an `abs`, or a `min` or `max` of any number of arguments, chooses."""
    if choice.name == "abs":
        return [choice.arguments[0], -choice.arguments[0]]
    found, waiting = [], [choice]
    while waiting:
        part = waiting.pop()
        if part.name == choice.name:
            waiting += part.arguments
        else:
            found.append(part)
    return found


def _is_a_choice(node: Expression) -> bool:
    if node.name not in ("min", "max", "abs") or not node.is_multivariate:
        return False
    return sum(option.varies for option in options_of(node)) > 1


def _is_highest(expression: Expression, choice: Expression, ranges: Box) -> bool:
    """Whether the choice always takes the option that makes the expression highest."""
    low, high = np.array([enclose(option, ranges) for option in options_of(choice)], dtype=float).T
    box = {**ranges, _CHOICE: Interval(low.min(), high.max())}
    around = expression.replaced({choice: variable(_CHOICE)})
    is_finite = lower_end(enclose(around, box)) > -np.inf
    return bool(is_finite and directions(around, box)[_CHOICE] == (-1 if choice.name == "min" else 1))


def with_events_as_choices(expression: Expression, events: Collection[int]) -> Expression:
    """Rewrite each product of values that are 0 or 1 as their `min`. The `events` are the inputs that are 0 or 1."""

    def rewritten(node: Expression, given: list[tuple[Expression, bool]]) -> tuple[Expression, bool]:
        arguments = [part for part, _ in given]
        if node.name in ("*", "min", "max") and all(is_binary for _, is_binary in given):
            return operation("max" if node.name == "max" else "min", *arguments), True
        return node.applied_to(arguments), node.name in COMPARISONS or (node.name == "input" and node.value in events)

    return expression.fold(rewritten)[0]
