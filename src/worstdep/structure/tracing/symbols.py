"""Arrays of expressions that stand in for NumPy's arrays, and record what is done to them.

A symbol has one axis that runs over the rows of a call. No operation here looks along that axis or at its length, so
what is recorded holds for each row of any call. Whatever else is tried ends the trace.
"""

import functools
import math
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextvars import ContextVar
from inspect import currentframe
from pathlib import Path
from types import CodeType, FrameType
from typing import Any, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin
from numpy.typing import NDArray
from scipy import special

from worstdep.models.expression import Expression
from worstdep.models.formula import FUNCTIONS

_MOST_STEPS = 20_000
REPLICA = "__replica__"  # a global that marks the copies of the user's functions
REFUSALS: ContextVar[list[str]] = ContextVar("refusals")  # of the current trace
Rule = Callable[..., "Recorded"]
#: NumPy's functions, and the methods of its arrays by name, for symbols. functions.py fills it.
HANDLERS: dict[Any, Callable[..., Any]] = {}
_MOST_CELLS = 200_000  # in one array
_EXACT_INTEGERS = 2.0**53
_IDENTITIES = {"+": 0, "*": 1, "min": math.inf, "max": -math.inf}
_USES = (
    "bool len iter contains getitem setitem delitem setattr delattr get set enter hash repr str format index int float "
    "array neg pos abs invert round eq ne lt le gt ge"
).split()
_BINARY = "add sub mul truediv floordiv mod pow matmul and or xor".split()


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
        if self.size > _MOST_STEPS:
            stop(f"a result of more than {_MOST_STEPS:,} steps")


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
    for one, other in (given, given[::-1]) if name in _IDENTITIES else ():
        if one.name == "constant" and one.value == _IDENTITIES[name]:
            return other
        if name == "*" and one.name == "constant" and one.value == 0 and other.name == "input":  # an input is finite
            return one
    if name == "*" and given[0] is given[1] and given[0].largest == math.inf:  # a square has the tighter range
        return apply("^", given[0], constant(2))
    return Recorded(name, given)


def _refusing(operation: str, place: str = "") -> Callable[..., NoReturn]:
    return lambda *_, **__: stop(operation, place)


class Opaque:
    """Stands for what a trace must not depend on, or act on. Any use of it ends the trace, except a call if it is
    given `call`, and the reading of an attribute if it is given `get`."""

    def __init__(self, what: str, place: str = "", call: Any = None, get: Any = None) -> None:
        refuse = _refusing(what, place)
        vars(self).update(refuse=refuse, _opaque_call=call or refuse, _opaque_get=get or refuse)

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        return self._opaque_call(*arguments, **keywords)

    def __getattr__(self, name: str) -> Any:
        return self._opaque_get(name)


for _use in (*_USES, *_BINARY, *(f"r{name}" for name in _BINARY)):
    setattr(Opaque, f"__{_use}__", lambda self, *_, **__: self.refuse())

ROWS = Opaque("a use of the number of rows")


class Symbol(NDArrayOperatorsMixin):
    """`cells` has the array's shape, but for a length of 1 along `row_axis`. Views share cells as NumPy's share memory,
    so an assignment in place reaches the same places."""

    __slots__ = ("cells", "dtype", "row_axis")

    def __init__(self, cells: NDArray[Any], row_axis: int, dtype: Any = float) -> None:
        self.cells, self.row_axis, self.dtype = cells, row_axis, np.dtype(dtype)
        if self.dtype not in (np.float64, np.int64, np.bool_):
            stop(f"arithmetic in {self.dtype}")
        if self.dtype == np.int64 and not all(cell.largest < _EXACT_INTEGERS for cell in cells.flat):
            stop("arithmetic in integers")

    __bool__ = _refusing("a branch on a value")
    __float__ = __int__ = __index__ = __complex__ = _refusing("a value taken as one Python number")
    __array__ = _refusing("a conversion to a plain array")
    __repr__ = __str__ = __format__ = _refusing("a value turned into text")

    @property
    def ndim(self) -> int:
        return self.cells.ndim

    @property
    def shape(self) -> tuple[Any, ...]:
        return self.shape_for(ROWS)

    def shape_for(self, rows: Any) -> tuple[Any, ...]:
        return tuple(rows if axis == self.row_axis else length for axis, length in enumerate(self.cells.shape))

    @property
    def T(self) -> "Symbol":
        return Symbol(self.cells.T, self.ndim - 1 - self.row_axis, self.dtype)

    def __len__(self) -> int:
        return len(self.cells) if self.row_axis else ROWS.refuse()

    def __iter__(self) -> Iterator["Symbol"]:
        if self.row_axis == 0:
            stop("a loop over the rows")
        return (self[k] for k in range(len(self)))

    def __getattr__(self, name: str) -> Any:
        if name in HANDLERS:
            return functools.partial(HANDLERS[name], self)
        if name.startswith("__"):  # NumPy asks which of its protocols an object has
            raise AttributeError(name)
        stop(f"the array's .{name}")

    def __getitem__(self, key: Any) -> "Symbol":
        key = self._keeping_rows(key)
        return rearranged(lambda array: array[key], self)

    def __setitem__(self, key: Any, value: Any) -> None:
        key = self._keeping_rows(key)
        place = self[key]
        filled = elementwise(lambda old, new: new, place, value, dtype=self.dtype)
        if not np.can_cast(np.result_type(sample_of(value)), self.dtype):
            stop(f"an assignment that rounds to {self.dtype}")
        if filled.cells.shape != place.cells.shape:
            stop("an assignment of another shape")
        self.cells[key] = filled.cells

    def _keeping_rows(self, key: Any) -> tuple[Any, ...]:
        """The index as a tuple, if it takes all rows in their order."""
        parts = key if isinstance(key, tuple) else (key,)
        if any(isinstance(part, Symbol) for part in parts):
            stop("a mask, or an index that depends on the inputs")
        if any(isinstance(part, bool | np.bool_) or np.ndim(part) > 1 for part in parts if part is not Ellipsis):
            stop("an index of several dimensions")
        axes = [part for part in parts if part is not None]
        gap = next((k for k, part in enumerate(axes) if part is Ellipsis), len(axes))
        before, after = axes[:gap], axes[gap + 1 :]
        on_rows = [*before, *[slice(None)] * (self.ndim - len(before) - len(after)), *after][self.row_axis]
        if not isinstance(on_rows, slice) or on_rows != slice(None):
            stop("an index that picks rows")
        return parts

    def __array_function__(self, function: Any, types: Any, arguments: Any, keywords: Any) -> Any:
        return handled(function, arguments, keywords)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *given: Any, out: Any = None, **keywords: Any) -> Any:
        if method != "__call__" or keywords:
            stop(f"{ufunc.__name__} with {', '.join(keywords)}" if keywords else f"{ufunc.__name__}.{method}")
        result = by_ufunc(ufunc, *given) if ufunc in _RULES else handled(ufunc, given, {})
        if out is None:
            return result
        if not isinstance(out[0], Symbol):
            stop("an assignment to an array of constants")
        out[0][...] = result
        return out[0]


def handled(function: Any, arguments: Sequence[Any], keywords: dict[str, Any]) -> Any:
    """Call the version for symbols of one of NumPy's functions."""
    if function not in HANDLERS:
        stop(f"the function {function.__name__}")
    try:
        return HANDLERS[function](*arguments, **keywords)
    except TypeError:  # such as a keyword that no handler has
        stop(f"this use of {function.__name__}")


def columns(count: int) -> Symbol:
    """The (n, count) array of inputs."""
    return Symbol(np.array([[Recorded("input", value=j) for j in range(count)]], dtype=object), 0)


def has_symbols(value: Any) -> bool:
    return any(map(has_symbols, value)) if isinstance(value, list | tuple) else isinstance(value, Symbol | Opaque)


def cells_of(value: Any) -> NDArray[Any]:
    if isinstance(value, Symbol):
        return value.cells
    numbers = np.asanyarray(value)
    if type(numbers) is not np.ndarray or not np.can_cast(numbers.dtype, float):
        stop(f"a constant {type(numbers).__name__} of {numbers.dtype}")
    _check_size(numbers.shape)
    return np.asarray(np.frompyfunc(constant, 1, 1)(numbers), dtype=object)


def _check_size(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > _MOST_CELLS:
        stop(f"an array of more than {_MOST_CELLS:,} numbers for each row")


def sample_of(value: Any) -> Any:
    """Something of its type, from which NumPy itself tells the type of a result."""
    if isinstance(value, int | float):
        return value
    return np.ones(1, value.dtype if isinstance(value, Symbol) else np.asarray(value).dtype)


def elementwise(rule: Rule, *given: Any, dtype: Any) -> Symbol:
    """Broadcasts as NumPy does, if that lays rows on rows alone."""
    cells = [cells_of(value) for value in given]
    from_the_end = {value.row_axis - value.ndim for value in given if isinstance(value, Symbol)}
    shape = np.broadcast_shapes(*(array.shape for array in cells))
    if len(from_the_end) > 1 or shape[min(from_the_end)] != 1:
        stop("an operation that mixes rows")
    _check_size(shape)
    return Symbol(np.frompyfunc(rule, len(cells), 1)(*cells), len(shape) + min(from_the_end), dtype)


def rearranged(move: Callable[..., NDArray[Any]], *given: Symbol) -> Symbol:
    """Apply an operation that only moves cells. A trial with two rows shows where the rows go."""
    cells = move(*(symbol.cells for symbol in given))
    trial = move(*(np.broadcast_to(False, symbol.shape_for(2)) for symbol in given))
    longer = [axis for axis, (one, two) in enumerate(zip(cells.shape, trial.shape, strict=True)) if one != two]
    if len(longer) != 1 or cells.shape[longer[0]] != 1:
        stop("an operation that mixes rows")
    return Symbol(cells, longer[0], np.result_type(*(symbol.dtype for symbol in given)))


def by_ufunc(ufunc: np.ufunc, *given: Any) -> Symbol:
    """Apply a ufunc to each cell, with the type of result that NumPy gives."""
    given = tuple(HANDLERS[np.array](v) if isinstance(v, list | tuple) and has_symbols(v) else v for v in given)
    dtype = ufunc(*map(sample_of, given)).dtype
    if ufunc in _OF_FLAGS and dtype != np.bool_:
        stop(f"{ufunc.__name__} of integers")
    if ufunc is np.power and np.result_type(sample_of(given[0])) == np.bool_:  # NumPy may square flags in 8 bits
        stop("a power of a comparison")
    flags = all(np.result_type(sample_of(value)) == np.bool_ for value in given)
    return elementwise(_OF_FLAGS_ALONE.get(ufunc, _RULES[ufunc]) if flags else _RULES[ufunc], *given, dtype=dtype)


def _named(name: str) -> Rule:
    return functools.partial(apply, name)


def _not(flag: Recorded) -> Recorded:
    return apply("-", constant(1), flag)


def _unequal(a: Recorded, b: Recorded) -> Recorded:
    return apply("+", apply("<", a, b), apply(">", a, b))


def truth(a: Recorded) -> Recorded:
    return apply(">", apply("abs", a), constant(0))


#: Bitwise operations, which are logical ones on flags.
_OF_FLAGS: dict[np.ufunc, Rule] = {
    np.bitwise_and: _named("*"),
    np.bitwise_or: _named("max"),
    np.bitwise_xor: _unequal,
    np.invert: _not,
}
#: Where all arguments are flags. NumPy's True + True is True.
_OF_FLAGS_ALONE: dict[np.ufunc, Rule] = {
    np.add: _named("max"),
    np.logical_and: _named("*"),
    np.logical_or: _named("max"),
    np.logical_not: _not,
}
_OPERATORS: dict[np.ufunc, str] = {
    **{np.add: "+", np.subtract: "-", np.multiply: "*", np.divide: "/", np.negative: "negative", np.power: "^"},
    **{np.less: "<", np.less_equal: "<=", np.greater: ">", np.greater_equal: ">="},
    **{np.float_power: "^", np.fabs: "abs", np.fmin: "min", np.fmax: "max", np.log: "log"},
}
_RULES: dict[np.ufunc, Rule] = {
    **{function: _named(name) for name, (function, _) in FUNCTIONS.items() if isinstance(function, np.ufunc)},
    **{ufunc: _named(name) for ufunc, name in _OPERATORS.items()},
    **_OF_FLAGS,
    np.positive: lambda a: a,
    np.square: lambda a: apply("*", a, a),
    np.reciprocal: lambda a: apply("/", constant(1), a),
    np.exp2: lambda a: apply("^", constant(2), a),
    **dict.fromkeys((np.radians, np.deg2rad), lambda a: apply("*", a, constant(math.pi / 180))),
    **dict.fromkeys((np.degrees, np.rad2deg), lambda a: apply("*", a, constant(180 / math.pi))),
    np.not_equal: _unequal,
    np.equal: lambda a, b: apply("*", apply("<=", a, b), apply(">=", a, b)),
    np.logical_and: lambda a, b: apply("*", truth(a), truth(b)),
    np.logical_or: lambda a, b: apply("max", truth(a), truth(b)),
    np.logical_not: lambda a: _not(truth(a)),
    special.expit: lambda a: apply("/", constant(1), apply("+", constant(1), apply("exp", apply("negative", a)))),
}
