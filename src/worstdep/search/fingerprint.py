"""Digests that tell whether stored work belongs to the question now being asked."""

import hashlib
import io
import json
import pickle
import sys
import types
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special, stats

from worstdep.problem.problem import Problem

_PACKAGE = Path(__file__).parents[1]
_NUMERICAL = ("problem", "copulas", "search", "models", "cases")


@cache
def versions() -> dict[str, str]:
    found = {name: metadata.version(name) for name in ("worstdep", "numpy", "scipy", "numba", "cmaes")}
    return found | {"python": ".".join(map(str, sys.version_info[:2]))}


def digest(*parts: Any) -> str:
    """Of plain data. The order of keys counts, as that of a case's inputs does."""
    return hashlib.sha256(json.dumps(parts, default=repr).encode()).hexdigest()


@cache
def code_digest() -> str:
    """Of all code that can change a number. Plots and the app are not part of it."""
    files = sorted(path for folder in _NUMERICAL for path in (_PACKAGE / folder).glob("*.py"))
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


def problem_digest(problem: Problem) -> str:
    z = np.linspace(-5, 5, 201)
    margins = [m.values(special.ndtr(z), special.ndtr(-z)) if m.data is None else m.data for m in problem._margins]
    model = io.BytesIO()
    _Describer(model).describe(problem.model)
    settings = (problem._vectorized, problem._batch, problem._on_failure, problem._directions)
    contents = [hashlib.sha256(data).hexdigest() for data in (model.getvalue(), *(m.tobytes() for m in margins))]
    return digest(problem.names, problem.risk, problem.limit, problem._knowledge, settings, contents)


class _Describer(pickle.Pickler):
    """Writes what a model is made of: its code and all values that the code refers to. Never read back."""

    def describe(self, model: Any) -> None:
        self._seen: dict[int, Any] = {}
        self.dump(model)

    def persistent_id(self, obj: Any) -> Any:
        if isinstance(obj, str):  # or pickle would tell equal strings apart by their identity
            return obj.encode(errors="replace")
        if isinstance(obj, set | frozenset):
            return repr(sorted(map(repr, obj))).encode()
        return None

    def reducer_override(self, obj: Any) -> Any:
        if obj is tuple:
            return NotImplemented
        parts = self._parts(obj)
        return NotImplemented if parts is None else (tuple, (parts,))

    def _parts(self, obj: Any) -> list[Any] | None:
        if hasattr(type(obj), "identity") and type(obj).__module__.startswith("worstdep."):
            return [obj.identity()]
        if isinstance(obj, types.CodeType):
            return [obj.co_code, obj.co_consts, obj.co_names]
        if isinstance(obj, types.ModuleType):
            file = None if is_installed(obj) else getattr(obj, "__file__", None)
            return [obj.__name__, Path(file).read_bytes() if file else getattr(obj, "__version__", None)]
        if isinstance(obj, types.FunctionType | type):
            module = sys.modules.get(obj.__module__)
            library = module is not None and is_installed(module) and "<locals>" not in obj.__qualname__
            if library or id(obj) in self._seen:
                return [obj.__module__, obj.__qualname__]
            self._seen[id(obj)] = obj
            if isinstance(obj, type):
                return [obj.__bases__, {k: v for k, v in vars(obj).items() if k not in ("__dict__", "__weakref__")}]
            used = {name: obj.__globals__[name] for name in _names(obj.__code__) if name in obj.__globals__}
            return [
                obj.__code__,
                obj.__defaults__,
                obj.__kwdefaults__,
                [c.cell_contents for c in obj.__closure__ or ()],
                used,
            ]
        if obj is stats.norm.random_state:  # inside every SciPy distribution
            return []
        if not isinstance(obj, np.ndarray | types.BuiltinFunctionType | np.ufunc):
            try:
                obj.__reduce_ex__(4)
            except Exception:  # a lock, an open file
                return [type(obj).__qualname__]
        return None


def _names(code: types.CodeType) -> list[str]:
    inner = [name for const in code.co_consts if isinstance(const, types.CodeType) for name in _names(const)]
    return [*code.co_names, *inner]
