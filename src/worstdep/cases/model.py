"""The `model` of a case."""

from pathlib import Path
from typing import Any

from worstdep import validate
from worstdep.errors import InputError
from worstdep.models.command import Command
from worstdep.models.formula import Formula
from worstdep.models.python import python_model
from worstdep.models.runs import RUN_KEYS
from worstdep.models.template import read_templates

_COMMON = ("on_failure", "runs", *RUN_KEYS)
_KEYS = {
    "formula": (),
    "python": ("output", "vectorized", "thread_safe", "batch"),
    "command": ("output", "template", "batch", "timeout"),
}
_COMMAND_BATCH, _COMMAND_SECONDS = 1000, 3600


def read_model(raw: Any, names: tuple[str, ...], folder: Path) -> tuple[Any, dict[str, Any]]:
    """The model, and the options of Problem that say how to call it."""
    every_key = dict.fromkeys([*_KEYS, *_COMMON, *(key for keys in _KEYS.values() for key in keys)])
    spec = validate.mapping(raw, "model", optional=every_key)
    of_the_table = {key: spec.pop(key) for key in RUN_KEYS if key in spec}
    if "runs" in spec:
        path = folder / Path(validate.text(spec["runs"], "model.runs")).expanduser()
        spec["runs"] = {"data": path} | of_the_table
    elif of_the_table:
        raise InputError(f"model: {next(iter(of_the_table))} describes a table of runs. Add runs: FILE, or remove it.")
    kinds = [kind for kind in _KEYS if kind in spec]
    if not kinds and "runs" in spec:
        return None, validate.mapping(spec, "model (run elsewhere)", optional=(*_COMMON, "output"))
    if len(kinds) != 1:
        raise InputError("model needs exactly one of formula, python and command, or else runs alone.")
    options = validate.mapping(spec, f"model (a {kinds[0]})", kinds, (*_COMMON, *_KEYS[kinds[0]]))
    source = options.pop(kinds[0])
    if kinds[0] == "formula":
        return Formula(validate.text(source, "model.formula"), names), options | {"thread_safe": True}
    if kinds[0] == "python":
        return python_model(validate.text(source, "model.python"), folder), options
    return _read_command(source, options, names, folder)


def _read_command(
    source: Any, options: dict[str, Any], names: tuple[str, ...], folder: Path
) -> tuple[Command, dict[str, Any]]:
    words = validate.items(source, "model.command")
    if not words or not all(isinstance(word, str | int | float) and not isinstance(word, bool) for word in words):
        raise InputError('model.command must be a list of words, with braces in quotes: [solver, "{input}"].')
    timeout = validate.positive(options.pop("timeout", _COMMAND_SECONDS), "model.timeout")
    output = validate.mapping(options.pop("output", {}), "model.output", optional=("file", "after"))
    texts = {key: validate.text(value, f"model.output.{key}") for key, value in output.items()}
    file, after = texts.get("file"), texts.get("after")
    if file and (Path(file).anchor or ".." in Path(file).parts):
        raise InputError(
            "model.output.file must lie in the folder that the command runs in, such as deck.out. "
            "Elsewhere, one call could read the output of another."
        )
    paths = options.pop("template", [])
    paths = [validate.text(path, "model.template") for path in (paths if isinstance(paths, list) else [paths])]
    templates = read_templates(paths, folder, names) if paths else []
    if templates and options.get("batch", 1) != 1:
        raise InputError("model.batch: a template holds one point, so each call has one. Remove batch.")
    stops = options.get("on_failure", "stop") == "stop"
    command = Command(list(map(str, words)), folder, names, timeout, stops, templates, file, after)
    return command, {"batch": 1 if templates or after else _COMMAND_BATCH} | options
