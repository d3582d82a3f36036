"""A copy of a user's function, and of all that it refers to, that can be called without touching the world.

The copy has the function's own code. Its numbers, arrays, containers, functions and plain objects are copies, and
NumPy's and Python's pure functions are there. All else is `Opaque`: files, clocks, random numbers, other libraries. So
a call changes nothing of the user's, and `check_unchanged` shows that the function keeps no state between calls.
This guards against accidents. It is no sandbox for hostile code, which the run would call anyway.
"""

import abc
import builtins
import collections
import dis
import functools
import itertools
import math
import operator
import sys
import types
from collections.abc import Callable, Iterator
from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from scipy import special

from worstdep.engine.fingerprint import is_installed
from worstdep.tracing.expression import stop
from worstdep.tracing.functions import for_symbols
from worstdep.tracing.symbols import Opaque, Symbol

_MOST_ITEMS = 1_000_000  # of an array or a container that is copied
_IMMUTABLE = (int, float, bool, complex, str, bytes, range, slice, types.NoneType, types.EllipsisType)
_LIBRARIES = {"numpy", "scipy", *sys.stdlib_module_names} - {"__main__"}
_MODULES = {"numpy", "numpy.linalg", "scipy", "scipy.special", "math", "operator", "functools", "itertools"}
_BUILTINS = (
    "abs all any bool dict divmod enumerate filter float getattr hasattr int iter list map max min next object pow "
    "range reversed round set slice sorted str sum super tuple zip"
).split()
_NUMPY_TYPES = "ndarray float64 float32 int64 int32 bool_ finfo r_ c_".split()
_NUMPY_MAKERS = "array asarray asanyarray ascontiguousarray arange zeros ones full eye identity".split()
_PURE = {
    id(value)
    for value in (
        *(getattr(builtins, name) for name in _BUILTINS),
        *(getattr(np, name) for name in _NUMPY_TYPES),
        *(value for module in (math, operator, itertools) for name, value in vars(module).items() if name[0] != "_"),
        functools.reduce,
        functools.partial,
    )
}
_MAKERS = {id(getattr(np, name)) for name in _NUMPY_MAKERS}
_NUMPY_KINDS = (np.ndarray, np.ufunc, type(np.sum))
_WRITERS = {"tofile", "dump"}  # methods of an array
#: What a class has for Python's own use, or for ends that would run outside of the trace or swallow its end.
_LEFT_OUT = {"__dict__", "__weakref__", "__slots__", "__doc__", "__abstractmethods__", "__del__", "__exit__"}


def _length(value: Any) -> Any:
    return value.shape[0] if isinstance(value, Symbol) else len(value)


def _is_instance(value: Any, kind: Any) -> bool:
    if isinstance(value, Opaque):
        value.refuse()
    return isinstance(np.empty(0) if isinstance(value, Symbol) else value, kind)


def _error_state(**settings: str) -> Any:
    return nullcontext() if set(settings.values()) <= {"ignore", "warn"} else stop("an errstate that raises")


def _empty(shape: Any, dtype: Any = float) -> Any:
    return for_symbols(np.full)(shape, math.nan) if np.dtype(dtype) == float else stop(f"empty of {np.dtype(dtype)}")


_STAND_INS: dict[int, Any] = {
    id(len): _length,
    id(isinstance): _is_instance,
    id(print): lambda *_, **__: None,
    id(np.errstate): _error_state,
    id(np.empty): _empty,
}


class _Module:
    def __init__(self, module: types.ModuleType, copy: Callable[[Any, str], Any]) -> None:
        vars(self)["_member"] = lambda name: copy(getattr(module, name), f"{module.__name__}.{name}")

    def __getattr__(self, name: str) -> Any:
        return self._member(name)

    def __setattr__(self, name: str, value: Any) -> None:
        stop(f"a change of {name}, which outlasts the call")


class Replica:
    """`function` is the copy. The package that the original is from counts as the user's, even if it is installed."""

    def __init__(self, original: Callable[..., Any]) -> None:
        self._home = str(getattr(original, "__module__", "")).partition(".")[0]
        self._copies: dict[int, tuple[Any, Any]] = {}  # by id: the original, which is thus kept alive, and its copy
        self._watched: list[tuple[str, Callable[[], bool]]] = []
        self.function = self._copy(original, f"a model of the type {type(original).__name__}")

    def check_unchanged(self) -> None:
        for name, is_unchanged in self._watched:
            if not is_unchanged():
                stop(f"a change of {name}, which outlasts the call")

    def _watch(self, name: str, items: Callable[[], list[Any]]) -> None:
        before = items()
        self._watched.append((name, lambda: list(map(id, items())) == list(map(id, before))))

    def _is_users(self, module_name: Any) -> bool:
        package, module = str(module_name).partition(".")[0], sys.modules.get(module_name)
        return package not in _LIBRARIES and (package == self._home or module is None or not is_installed(module))

    def _keep(self, original: Any, copy: Any) -> Any:
        self._copies[id(original)] = original, copy
        return copy

    def _copy(self, value: Any, name: str) -> Any:
        kind = type(value)
        if kind in _IMMUTABLE or id(value) in _PURE or issubclass(kind, np.number | np.bool_ | np.dtype):
            return value
        if id(value) in _STAND_INS:
            return _STAND_INS[id(value)]
        if id(value) not in self._copies:
            copy = (
                self._of_numpy(value, name) if id(value) in _MAKERS or kind in _NUMPY_KINDS else self._new(value, name)
            )
            self._keep(value, Opaque(f"a use of {name}") if copy is None else copy)
        return self._copies[id(value)][1]

    def _of_numpy(self, value: Any, name: str) -> Any:
        if isinstance(value, np.ufunc):  # np.frompyfunc and Numba make ufuncs of any code
            return value if any(getattr(library, value.__name__, None) is value for library in (np, special)) else None
        if not isinstance(value, np.ndarray):
            return None if value.__name__.startswith("save") else for_symbols(value)
        if value.dtype.hasobject or value.size > _MOST_ITEMS:
            return None
        copy, before = value.copy(), value.tobytes()
        self._watched.append((name, lambda: copy.tobytes() == before))
        return copy

    def _new(self, value: Any, name: str) -> Any:
        """None for what cannot be copied."""
        kind = type(value)
        if kind is types.FunctionType:
            return self._function(value) if self._is_users(value.__globals__.get("__name__")) else None
        if kind is types.ModuleType:
            return _Module(value, self._copy) if value.__name__ in _MODULES or self._is_users(value.__name__) else None
        if kind is types.MethodType:
            return types.MethodType(self._copy(value.__func__, name), self._copy(value.__self__, name))
        if kind is functools.partial:
            return kind(self._copy(value.func, name), *self._copy(value.args, name), **self._copy(value.keywords, name))
        if kind in (staticmethod, classmethod, property):
            return kind(self._copy(value.fget if kind is property else value.__func__, name))
        if kind in (tuple, list, dict):
            return self._container(value, name) if len(value) <= _MOST_ITEMS else None
        if kind in (type, abc.ABCMeta):
            return self._class(value)
        return self._instance(value, name)

    def _container(self, value: Any, name: str) -> Any:
        if isinstance(value, tuple):
            return tuple(self._copy(item, name) for item in value)
        copy = self._keep(value, type(value)())
        if isinstance(value, list):
            copy += [self._copy(item, name) for item in value]
            self._watch(name, lambda: list(copy))
        else:
            copy |= {self._copy(key, name): self._copy(item, name) for key, item in value.items()}
            self._watch(name, lambda: [*copy, *copy.values()])
        return copy

    def _class(self, kind: type) -> Any:
        if issubclass(kind, tuple) and hasattr(kind, "_fields"):
            return collections.namedtuple(kind.__name__, kind._fields)
        bases = [base for base in kind.__bases__ if base not in (object, abc.ABC)]
        ancestors = [base for base in kind.__mro__ if base not in (object, abc.ABC)]
        if not all(self._is_users(base.__module__) and "__init_subclass__" not in vars(base) for base in ancestors):
            return None
        copy = self._keep(kind, type(kind.__name__, tuple(self._copy(base, base.__name__) for base in bases), {}))
        for key, member in vars(kind).items():
            if key not in _LEFT_OUT and not isinstance(member, types.MemberDescriptorType):
                setattr(copy, key, member if key == "__dataclass_fields__" else self._copy(member, key))
        self._watch(kind.__name__, lambda: list(vars(copy).values()))
        return copy

    def _instance(self, value: Any, name: str) -> Any:
        kind: Any = type(value)
        if kind is not types.SimpleNamespace:
            kind = self._copy(kind, name)
            if type(kind) is not type or kind is type(value):  # a library's, or a built-in one such as an iterator
                return None
        if issubclass(kind, tuple):
            return kind(*(self._copy(item, name) for item in value))
        if not hasattr(value, "__dict__") or any(vars(base).get("__slots__") for base in type(value).__mro__):
            return None
        copy = self._keep(value, kind() if kind is types.SimpleNamespace else object.__new__(kind))
        vars(copy).update({key: self._copy(item, key) for key, item in vars(value).items()})
        self._watch(f"an attribute of {type(value).__name__}", lambda: list(vars(copy).values()))
        return copy

    def _function(self, function: types.FunctionType) -> Any:
        codes = list(_codes(function.__code__))
        if refusal := next(filter(None, map(_refusal, codes)), None):
            return Opaque(f"{refusal} in {function.__name__}")
        namespace = {"__builtins__": {"__import__": self._import}}
        originals, names = function.__closure__ or (), function.__code__.co_freevars
        fresh = [(cell, name) for cell, name in zip(originals, names, strict=True) if id(cell) not in self._copies]
        for cell, _ in fresh:
            self._keep(cell, types.CellType())
        closure = tuple(self._copies[id(cell)][1] for cell in originals)
        copy = self._keep(function, types.FunctionType(function.__code__, namespace, function.__name__, None, closure))
        for cell, name in fresh:
            self._fill(self._copies[id(cell)][1], cell, name)
        known = vars(builtins) | function.__globals__
        for name in {step.argval for code in codes for step in dis.get_instructions(code) if "GLOBAL" in step.opname}:
            if name in known:
                namespace[name] = self._copy(known[name], name)
        copy.__defaults__ = self._copy(function.__defaults__, "a default argument")
        copy.__kwdefaults__ = self._copy(function.__kwdefaults__, "a default argument")
        vars(copy).update({key: self._copy(item, key) for key, item in vars(function).items()})
        self._watch(f"an attribute of {function.__name__}", lambda: list(vars(copy).values()))
        return copy

    def _fill(self, copy: types.CellType, cell: types.CellType, name: str) -> None:
        copy.cell_contents = Opaque(f"a use of {name}")
        with suppress(ValueError):  # a variable that is not yet bound
            copy.cell_contents = self._copy(cell.cell_contents, name)
        self._watch(name, lambda: [copy.cell_contents])

    def _import(self, name: str, _globals: Any = None, _locals: Any = None, members: Any = (), level: int = 0) -> Any:
        """Only of what is loaded already, as loading runs code."""
        if level or name not in sys.modules:
            stop(f"the import of {name}")
        return self._copy(sys.modules[name if members else name.partition(".")[0]], name)


def _codes(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _codes(constant)


def _refusal(code: types.CodeType) -> str | None:
    """A `try` is a branch on whether some row raised, which a symbol never does."""
    for step, following in itertools.pairwise(dis.get_instructions(code)):
        if step.opname == "PUSH_EXC_INFO" and following.opname != "WITH_EXCEPT_START":
            return "a try statement"
        if step.opname in ("STORE_GLOBAL", "DELETE_GLOBAL"):
            return f"a change of the global {step.argval}"
    return "a write to a file" if _WRITERS & set(code.co_names) else None
