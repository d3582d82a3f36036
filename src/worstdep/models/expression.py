"""The expression tree of a model: what a formula is parsed into, and what a Python function is traced into.

A sum of a thousand inputs is a tree of that depth, so nothing here recurses, and a formula is pickled as its text.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

_T = TypeVar("_T")


class Expression:
    """An input, a constant, or an operation on other expressions. It is immutable, and compares by value.

    `name` is "input", "constant", "negative", or a formula's name for a function or an operator. `value` is the column
    of an input or the number of a constant. `size` counts the nodes.
    """

    def __init__(self, name: str, arguments: Sequence["Expression"] = (), value: Any = None) -> None:
        self.name, self.arguments, self.value = name, tuple(arguments), value
        self.size: int = 1 + sum(part.size for part in arguments)
        self._hash = hash((name, value, self.arguments))
        self._first_input: float = min((part._first_input for part in arguments), default=math.inf)
        self._last_input: float = max((part._last_input for part in arguments), default=-math.inf)
        if name == "input":
            self._first_input = self._last_input = value

    @property
    def varies(self) -> bool:
        return self._first_input <= self._last_input

    @property
    def is_multivariate(self) -> bool:
        return self._first_input < self._last_input

    @cached_property
    def inputs(self) -> tuple[int, ...]:
        """The columns that it reads, in ascending order."""
        return tuple(sorted({node.value for node in self.nodes if node.name == "input"}))

    @cached_property
    def nodes(self) -> list["Expression"]:
        """All nodes in postfix order: each comes after its arguments."""
        backwards, waiting = [], [self]
        while waiting:
            backwards.append(waiting.pop())
            waiting += backwards[-1].arguments
        return backwards[::-1]

    def fold(self, rule: Callable[["Expression", list[_T]], _T]) -> _T:
        """Compute a result for each node from the results of its arguments, and return that of the root."""
        stack: list[_T] = []
        for node in self.nodes:
            start = len(stack) - len(node.arguments)
            stack[start:] = [rule(node, stack[start:])]
        return stack[0]

    def replaced(self, changes: Mapping["Expression", "Expression"]) -> "Expression":
        """A copy in which each of these subexpressions is replaced, wherever it occurs."""
        return self.fold(lambda node, arguments: changes.get(node) or node.applied_to(arguments))

    def applied_to(self, arguments: Sequence["Expression"]) -> "Expression":
        """The same operation on other arguments."""
        return Expression(self.name, arguments, self.value)

    def of(self, argument: "Expression") -> "Expression":
        """The composition of a function of `X` with this argument."""
        return self.replaced({X: argument})

    def __add__(self, other: "Expression | float") -> "Expression":
        return operation("+", self, other)

    def __sub__(self, other: "Expression | float") -> "Expression":
        return operation("-", self, other)

    def __mul__(self, other: "Expression | float") -> "Expression":
        return operation("*", self, other)

    def __truediv__(self, other: "Expression | float") -> "Expression":
        return operation("/", self, other)

    def __neg__(self) -> "Expression":
        return operation("negative", self)

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Expression) and self._hash == other._hash and self._postfix() == other._postfix()

    def _postfix(self) -> list[tuple[str, int, Any]]:
        return [(node.name, len(node.arguments), node.value) for node in self.nodes]


def variable(column: int) -> Expression:
    return Expression("input", value=column)


def constant(value: float) -> Expression:
    return Expression("constant", value=np.float64(value))


def operation(name: str, *arguments: Expression | float) -> Expression:
    return Expression(name, [part if isinstance(part, Expression) else constant(part) for part in arguments])


#: The argument of a function of one variable.
X = variable(0)
