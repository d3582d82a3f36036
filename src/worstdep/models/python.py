"""A model that is a function in the user's own file, or in an installed module."""

import hashlib
import importlib
import importlib.util
import sys
import tempfile
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError

_siblings: set[str] = set()  # the modules that the last model file imported from its own folder


class PythonFile:
    """A function in a file. It travels to workers as source text, with the modules that it imports from its folder."""

    def __init__(self, path: Path, name: str) -> None:
        self._path, self._name = path, name
        folder, source = path.parent, path.read_bytes()
        for sibling in _siblings:  # another case may have a module of the same name, or this one may have been edited
            sys.modules.pop(sibling, None)
        _siblings.clear()
        if str(folder) in sys.path:
            sys.path.remove(str(folder))
        sys.path.insert(0, str(folder))
        importlib.invalidate_caches()
        before = set(sys.modules)
        spec = importlib.util.spec_from_file_location(
            f"worstdep_model_{hashlib.sha256(bytes(path)).hexdigest()[:12]}", path
        )
        module = sys.modules[spec.name] = importlib.util.module_from_spec(spec)  # type: ignore[arg-type, union-attr]
        try:
            exec(compile(source, str(path), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
            place = f", line {lines[-1]}" if lines else ""
            raise InputError(
                f"model.python: loading {path}{place} failed with {type(error).__name__}: {error}"
            ) from error
        self._sources = {path.name: source}
        for key in sorted(set(sys.modules) - before - {module.__name__}):
            file = Path(getattr(sys.modules[key], "__file__", None) or "")
            if (
                file.suffix == ".py"
                and file.is_relative_to(folder)
                and file.relative_to(folder).parts[0].removesuffix(".py") == key.partition(".")[0]
            ):
                _siblings.add(key)
                self._sources[file.relative_to(folder).as_posix()] = file.read_bytes()
        self.function = _function(module, name, path.name)

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def identity(self) -> bytes:
        return repr((self._name, self._sources)).encode()

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrive, (self._path, self._name, self._sources)


def _arrive(path: Path, name: str, sources: dict[str, bytes]) -> PythonFile:
    """Loads the model in place if this machine has the same files, so that it finds its data; else from a copy."""
    if all(
        (path.parent / file).is_file() and (path.parent / file).read_bytes() == text for file, text in sources.items()
    ):
        return PythonFile(path, name)
    copy = tempfile.TemporaryDirectory(prefix="worstdep-model-")
    for file, text in sources.items():
        Path(copy.name, file).parent.mkdir(parents=True, exist_ok=True)
        Path(copy.name, file).write_bytes(text)
    model = PythonFile(Path(copy.name, path.name), name)
    vars(model)["_copy"] = copy  # removed together with the model
    return model


def callable_of(model: Any) -> Callable[..., Any] | None:
    """The model itself, or the `predict` of an estimator."""
    return model if callable(model) else getattr(model, "predict", None)


def _function(module: Any, name: str, where: str) -> Callable[..., Any]:
    """`name` may be dotted, as in estimator.predict."""
    found = module
    for part in name.split("."):
        found = getattr(found, part, None)
    function = callable_of(found)
    if function is None:
        functions = [key for key, value in vars(module).items() if callable(value)]
        raise InputError(
            f"model.python: {where} has no function {validate.show(name)}. {validate.hint(name, functions)}"
        )
    return function


def python_model(reference: str, folder: Path) -> Callable[[Array], Any]:
    """The model named by "file.py:function" or "package.module:function"."""
    place, _, name = reference.rpartition(":")
    if not place or not all(part.isidentifier() for part in name.split(".")):
        raise InputError(f"model.python must look like model.py:function, not {validate.show(reference)}.")
    if place.endswith(".py"):
        if not (folder / place).is_file():
            raise InputError(f"model.python: there is no file {folder / place}. Paths are relative to the case file.")
        return PythonFile((folder / place).resolve(), name)
    try:
        return _function(importlib.import_module(place), name, place)
    except (ImportError, TypeError) as error:
        raise InputError(
            f"model.python: cannot import {validate.show(place)}. For a file, write {place}.py:{name}."
        ) from error
