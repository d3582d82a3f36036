"""A copy of a user's function, and of all that it refers to, that can be called without touching the world.

The copy has the function's own code, if bytecode.py allows it. What the code refers to is shared if it is listed here
as immutable or pure, and copied if it is an array, a container, or the user's own function, class or object. All else
is `Opaque`. Nothing is simply left out, so the code either finds what the original finds, or ends the trace.
This guards against accidents. It is no sandbox for hostile code, which the run would call anyway.
"""

import abc
import builtins
import collections
import functools
import itertools
import math
import operator
import sys
import types
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from scipy import special

from worstdep.engine.fingerprint import is_installed
from worstdep.structure.tracing.bytecode import SPECIAL_METHODS, instructions, refusal
from worstdep.structure.tracing.functions import HANDLERS, for_symbols
from worstdep.structure.tracing.symbols import REPLICA, Opaque, Symbol, location, stop

_MOST_ITEMS = 1_000_000  # of an array or a container that is copied
_LIBRARIES = {"numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}
_MODULES = {"numpy", "numpy.linalg", "scipy", "scipy.special", "math", "operator", "functools", "itertools"}


def _members(module: types.ModuleType, names: str) -> list[Any]:
    return [getattr(module, name) for name in names.split()]


_FIELD = type(vars(collections.namedtuple("Record", "field"))["field"])
_IMMUTABLE = {int, float, bool, complex, str, bytes, range, types.NoneType, types.EllipsisType, _FIELD}
_IMMUTABLE |= {kind for code in "?bhilqBHILQefd" for kind in (np.dtype(code).type, type(np.dtype(code)))}
_PURE = [
    *(bool, dict, float, int, list, object, str, tuple),
    *_members(np, "float64 float32 int64 int32 bool_ finfo r_ c_"),
    *_members(builtins, "abs all any divmod enumerate filter iter map max min next pow range reversed round slice"),
    *(sorted, sum, super, zip, tuple.__new__, functools.reduce, functools.partial),
    *_members(operator, "add sub mul truediv pow matmul neg abs lt le eq ne ge gt and_ or_ itemgetter"),
    *(value for module in (math, itertools) for name, value in vars(module).items() if name[0] != "_"),
    *(value for module in (np, special) for value in vars(module).values() if isinstance(value, np.ufunc)),
]
_OF_CONSTANTS = _members(np, "arange linspace eye identity diag outer tile repeat diff flip interp round sort")
_OF_CONSTANTS += [np.cumprod, np.std, np.var, np.reshape, np.ravel, *_members(np.linalg, "cholesky det inv solve")]


def _error_state(**settings: str) -> Any:
    return nullcontext() if set(settings.values()) <= {"ignore", "warn"} else stop("an errstate that raises")


_STAND_INS: dict[Any, Callable[..., Any]] = {
    **{function: for_symbols(function) for function in (*HANDLERS, *_OF_CONSTANTS) if callable(function)},
    np.empty: HANDLERS[np.empty],
    len: lambda value: value.shape[0] if isinstance(value, Symbol) else len(value),
    print: lambda *_, **__: None,
    np.errstate: _error_state,
}
#: By id, what every replica has in the place of an object of Python's or NumPy's.
_SHARED: dict[int, Any] = {id(value): value for value in _PURE}
_SHARED |= {id(real): Opaque(f"this use of {real.__name__}", call=call) for real, call in _STAND_INS.items()}
_SHARED[id(abc.ABC)] = type("ABC", (), {})  # keeps the order of a class's bases
_BOOKKEEPING = {"__dict__", "__weakref__", "__abstractmethods__"}  # a class's copy gets its own from Python


class Replica:
    """`function` is the copy. The package that the original is from counts as the user's, even if it is installed."""

    def __init__(self, original: Callable[..., Any]) -> None:
        self._home = str(getattr(original, "__module__", "")).partition(".")[0]
        self._copies: dict[int, tuple[Any, Any]] = {}  # by id: the original, which is thus kept alive, and its copy
        self._watched: list[tuple[str, Any, list[Any]]] = []  # a name, a list or mapping, and its first contents
        self.function = self._copy(original, f"a model of the type {type(original).__name__}")

    def check_unchanged(self) -> None:
        """Ends the trace if the function keeps state between calls."""
        for name, container, before in self._watched:
            if list(map(id, _contents(container))) != list(map(id, before)):
                stop(f"a change of {name}, which outlasts the call")

    def _is_users(self, module_name: Any) -> bool:
        package, module = str(module_name).partition(".")[0], sys.modules.get(module_name)
        return package not in _LIBRARIES and (package == self._home or module is None or not is_installed(module))

    def _keep(self, original: Any, copy: Any) -> Any:
        """The one copy of the original, also where a cycle of references reaches it twice."""
        return self._copies.setdefault(id(original), (original, copy))[1]

    def _copy(self, value: Any, name: str) -> Any:
        if type(value) in _IMMUTABLE or id(value) in _SHARED:
            return _SHARED.get(id(value), value)
        if id(value) in self._copies:
            return self._copies[id(value)][1]
        copy = self._new(value, name)
        return self._keep(value, Opaque(f"a use of {name}") if copy is None else copy)

    def _new(self, value: Any, name: str) -> Any:
        """A copy, or None if there can be none. Types are compared exactly, since a subclass may behave otherwise."""
        kind = type(value)
        if kind is np.ndarray and value.size <= _MOST_ITEMS and not value.dtype.hasobject:
            copy = value.copy(order="K")
            copy.flags.writeable = False  # the original may share its memory with another array
            return copy
        if kind in (tuple, list, dict) and len(value) <= _MOST_ITEMS:
            if kind is tuple:
                return tuple(self._copy(item, name) for item in value)
            return self._fill(self._keep(value, kind()), value, name)
        if kind is slice:
            return slice(*self._copy((value.start, value.stop, value.step), name))
        if kind is types.ModuleType and (value.__name__ in _MODULES or self._is_users(value.__name__)):
            return Opaque(f"a use of {name}", get=lambda key: self._copy(vars(value)[key], f"{value.__name__}.{key}"))
        if kind is types.FunctionType:
            return self._function(value)
        if kind is types.MethodType:
            return kind(self._copy(value.__func__, name), self._copy(value.__self__, name))
        if kind is functools.partial:
            copy = kind(self._copy(value.func, name), *self._copy(value.args, name))
            self._fill(copy.keywords, value.keywords, name)
            return copy
        if kind in (staticmethod, classmethod, property):
            method = self._copy(value.fget if kind is property else value.__func__, name)
            return kind(lambda *arguments, **keywords: method(*arguments, **keywords))
        return self._class(value) if kind in (type, abc.ABCMeta) else self._instance(value, name)

    def _fill(self, copy: Any, original: Any, name: str) -> Any:
        """Puts copies of the items of a list or a dict into another."""
        if isinstance(copy, list):
            copy[:] = [self._copy(item, name) for item in original]
        else:
            copy.update({self._copy(key, name): self._copy(item, name) for key, item in original.items()})
        self._watched.append((name, copy, _contents(copy)))
        return copy

    def _class(self, kind: type) -> Any:
        if not self._is_users(kind.__module__) or hasattr(kind, "__del__"):
            return None
        bases = tuple(self._copy(base, base.__name__) for base in kind.__bases__)
        if any(type(base) is Opaque or (id(base) in _SHARED and base not in (object, tuple)) for base in bases):
            return None
        copy = self._keep(kind, type(kind.__name__, bases, {"__qualname__": kind.__qualname__}))
        for key, member in vars(kind).items():
            if key in ("__module__", "__dataclass_fields__"):
                setattr(copy, key, member)
            elif key not in _BOOKKEEPING:
                followed, name = key in SPECIAL_METHODS or not key.startswith("__"), f"{kind.__name__}.{key}"
                setattr(copy, key, self._copy(member, name) if followed else Opaque(f"a use of {name}"))
        self._watched.append((kind.__name__, vars(copy), _contents(vars(copy))))
        return copy

    def _instance(self, value: Any, name: str) -> Any:
        kind = self._copy(type(value), name)
        if type(value) is types.SimpleNamespace:
            copy = types.SimpleNamespace()
        elif type(kind) is Opaque or id(kind) in _SHARED:  # a library's, or a built-in one such as an iterator
            return None
        elif issubclass(kind, tuple):
            copy = tuple.__new__(kind, [self._copy(item, name) for item in tuple.__iter__(value)])
        else:
            copy = object.__new__(kind)
        copy = self._keep(value, copy)
        self._fill(vars(copy), getattr(value, "__dict__", {}), f"an attribute of {type(value).__name__}")
        return copy

    def _function(self, function: Any) -> Any:
        code, scope = function.__code__, function.__builtins__ | {"__name__": None} | function.__globals__
        if not self._is_users(scope["__name__"]) and scope["__name__"] != "collections":  # a named tuple's methods
            return None
        steps, line = list(instructions(code)), code.co_firstlineno
        for before, step, after in zip(steps, steps[1:], [*steps[2:], steps[0]], strict=False):
            line = (step.positions and step.positions.lineno) or line
            if operation := refusal(code, before, step, after):
                return Opaque(operation, place=location(code, line))
        namespace = {"__builtins__": {"__import__": __import__}, REPLICA: True}  # NumPy imports some methods late
        cells = tuple(types.CellType() for _ in code.co_freevars)
        copy = self._keep(function, types.FunctionType(code, namespace, closure=cells))
        for cell, original, name in zip(cells, function.__closure__ or (), code.co_freevars, strict=True):
            with suppress(ValueError):  # a variable that is not yet bound
                cell.cell_contents = self._copy(original.cell_contents, name)
        for name in scope.keys() & {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}:
            namespace[name] = self._copy(scope[name], name)
        copy.__qualname__ = function.__qualname__
        copy.__defaults__ = self._copy(function.__defaults__, "a default argument")
        copy.__kwdefaults__ = self._copy(function.__kwdefaults__, "a default argument")
        self._fill(vars(copy), vars(function), f"an attribute of {function.__name__}")
        return copy


def _contents(container: Any) -> list[Any]:
    return list(container) if isinstance(container, list) else [*container, *container.values()]
