"""Digests of our code and of the user's model.

A model's digest is stored with users' work, so a change to how it is made strands that work. tests/release guards it.
"""

import hashlib
import io
import json
import pickle
import sys
import types
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from worstdep import __version__
from worstdep.problem.spec import Spec

_PACKAGE = Path(__file__).parents[1]
_PRESENTATION = ("app", "reporting")  # the folders that cannot change a number
_GENERAL_LIBRARIES = {"numpy", "scipy", "numba", "pandas", "worstdep", *sys.stdlib_module_names}
_Definition = types.ModuleType | types.FunctionType | type


@cache
def versions() -> dict[str, str]:
    """The versions of worstdep, of the libraries that can change a number, and of Python."""
    libraries = {
        name: metadata.version(name) for name in ("numpy", "scipy", "numba", "cmaes", "highspy", "scikit-learn")
    }
    return {"worstdep": __version__, **libraries, "python": ".".join(map(str, sys.version_info[:2]))}


def digest(*parts: Any) -> str:
    """The SHA-256 digest of plain data. The order of keys counts, as that of a case's inputs does."""
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


@cache
def code_digest() -> str:
    """The digest of all code that can change a number. Plots and the app are not part of it."""
    files = sorted(path for path in _PACKAGE.rglob("*.py") if path.relative_to(_PACKAGE).parts[0] not in _PRESENTATION)
    return digest(versions(), [path.read_text(encoding="utf-8") for path in files])


def is_installed(module: types.ModuleType) -> bool:
    """Whether a module is Python's, a library's or ours, and not the user's own."""
    file = getattr(module, "__file__", None)
    if module.__name__ == "__main__":
        return False
    if file is None:
        return module.__spec__ is not None
    top = module.__name__.partition(".")[0]
    return (
        top in sys.stdlib_module_names
        or top == "worstdep"
        or bool({"site-packages", "dist-packages"} & {*Path(file).parts})
    )


@lru_cache(maxsize=1)  # a run asks more than once, and a model may be large
def model_digest_of(problem: Spec) -> str:
    return model_digest(problem.model)


def model_digest(model: Any) -> str:
    return Describer().digest(model)


class Describer(pickle.Pickler):
    """Writes what a model is made of: its code and all values that the code refers to. Never read back."""

    def __init__(self) -> None:
        self._written = io.BytesIO()
        self._seen: dict[int, Any] = {}
        super().__init__(self._written, protocol=4)

    def digest(self, model: Any) -> str:
        self.dump(model)
        return hashlib.sha256(self._written.getvalue()).hexdigest()

    def origin(self, obj: _Definition) -> str | None:
        """What goes with the name of a library's class, function or module. Such a module may be the user's solver,
        so its version counts, unless it is one that comes with an upgrade of ours."""
        if not isinstance(obj, types.ModuleType):
            return str(obj.__module__).partition(".")[0]
        ours = obj.__name__.partition(".")[0] in _GENERAL_LIBRARIES
        return None if ours else vars(obj).get("__version__")

    def in_brief(self, obj: Any) -> list[Any] | None:
        """One of SciPy's distributions by its arguments. Its insides, such as its documentation, vary by version."""
        if isinstance(obj, stats.distributions.rv_frozen):
            name = obj.dist.name
            if type(obj.dist) is type(vars(stats).get(name)):
                return [name, obj.args, obj.kwds]
        return None

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str):  # or pickle would tell equal strings apart by their identity
            return obj.encode(errors="replace")
        if isinstance(obj, set | frozenset):
            return repr(sorted(map(repr, obj))).encode()
        return None

    def reducer_override(self, obj: Any) -> Any:
        if obj is tuple:
            return NotImplemented
        parts = self.in_brief(obj) or self._parts(obj)
        return NotImplemented if parts is None else (tuple, (parts,))

    def _parts(self, obj: Any) -> list[Any] | None:
        if hasattr(type(obj), "identity") and type(obj).__module__.startswith("worstdep."):
            return [obj.identity()]
        if isinstance(obj, types.CodeType):
            return [obj.co_code, obj.co_consts, obj.co_names]
        if isinstance(obj, types.ModuleType | types.FunctionType | type):
            return self._definition(obj)
        if isinstance(obj, property):
            return [obj.fget]
        if isinstance(obj, types.CellType):
            with suppress(ValueError):  # a variable that is not yet bound
                return [obj.cell_contents]
            return []
        if callable(obj) or isinstance(obj, classmethod):
            wrapped = getattr(obj, "__wrapped__", None)  # by staticmethod, functools.cache, numba.njit and the like
            if wrapped is not None and not isinstance(obj, types.MethodType) and _from_a_library(type(obj)):
                return [wrapped]
        if obj is stats.norm.random_state:  # inside every SciPy distribution
            return []
        if not isinstance(obj, np.ndarray | types.BuiltinFunctionType | np.ufunc):
            try:
                obj.__reduce_ex__(4)
            except Exception:  # a lock, an open file
                return [type(obj).__qualname__]
        return None

    def _definition(self, obj: _Definition) -> list[Any]:
        """A library's by name, and the user's own by content."""
        if id(obj) in self._seen or _from_a_library(obj):
            return [getattr(obj, "__qualname__", obj.__name__), self.origin(obj)]
        self._seen[id(obj)] = obj
        if isinstance(obj, types.FunctionType):
            used = {name: obj.__globals__[name] for name in _names(obj.__code__) if name in obj.__globals__}
            return [obj.__code__, obj.__defaults__, obj.__kwdefaults__, obj.__closure__, used]
        members = {name: value for name, value in vars(obj).items() if callable(value) or not name.startswith("__")}
        return [getattr(obj, "__bases__", None), members]


def _from_a_library(obj: _Definition) -> bool:
    if isinstance(obj, types.ModuleType):
        return is_installed(obj)
    module = sys.modules.get(obj.__module__)
    return module is not None and is_installed(module) and "<locals>" not in obj.__qualname__


def _names(code: types.CodeType) -> list[str]:
    inner = [name for const in code.co_consts if isinstance(const, types.CodeType) for name in _names(const)]
    return [*code.co_names, *inner]
