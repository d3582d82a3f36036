"""A user's own method in a config, where Hydra's `_target_` names its function."""

import pkgutil
import sys
from pathlib import Path
from typing import Any

from worstdep.engine.fingerprint import model_digest
from worstdep.engine.question import default_settings
from worstdep.errors import InputError
from worstdep.methods import run

TARGET = "_target_"
CODE = "_code_"  # a digest of the function, so that a finished folder does not answer for a changed one


def function_of(target: Any) -> run.Method:
    """Its module may be installed, or lie in the working directory."""
    if str(Path.cwd()) not in sys.path:
        sys.path.append(str(Path.cwd()))
    try:
        return pkgutil.resolve_name(str(target))
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"Cannot load the method {target}: {error}. Write module.function, for a module that is installed or "
            "lies in the working directory."
        ) from error


def defaults(target: Any, name: str | None) -> dict[str, Any]:
    """The method's node of a config. `name` is that of its file in method/, if it has one."""
    function = function_of(target)
    if name is None or default_settings(name):
        name = run.name_of(function)
    own = {"name": name, TARGET: target, CODE: model_digest(function)} | run.own_settings(function)
    return own | {key: value for key, value in default_settings("ladder").items() if key != "name"}


def plan(problem: Any, n: int, /, **settings: Any) -> Any:
    del settings[CODE]
    return run.plan(function_of(settings.pop(TARGET)), problem, n, **settings)
