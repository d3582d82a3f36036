"""Changing a case without editing it: by overrides with dotted keys, and by a `defaults` list in another file."""

import copy
import re
from collections.abc import Callable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from worstdep import validate
from worstdep.cases import requirements
from worstdep.cases.input_table import TABLE_KEYS, WIDE_KEYS, read_inputs, table_named
from worstdep.errors import InputError
from worstdep.files.text import decode

CONF = Path(str(resources.files("worstdep.conf")))
_SEPARATOR = re.compile(r"(?<!\\)\.")  # a dot after a backslash is part of a name


def overridden(content: dict[str, Any], overrides: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A copy of a case with the overrides applied in order. As in Hydra, `~key` removes a key and `+key` adds one.

    Only a new input needs the +, and only if the model does not name it: it could be a misspelling of one that it uses.
    A table of inputs is written out in the copy, so its rows can be overridden, and count in all that is stored.
    """
    content, overrides = copy.deepcopy(content), dict(overrides)
    if (requirement := overrides.pop("requirement", None)) is not None:  # the other overrides then apply to its keys
        first = {key: overrides.pop(key) for key in list(overrides) if key.lstrip("+~").startswith("requirements")}
        content = requirements.chosen(overridden(content, first, folder) if first else content, requirement)
    was_probability = _is_probability(content)
    added: dict[str, str] = {}  # each input that was added without a +, and the key that added it
    for key, value in overrides.items():
        parts = [part.replace("\\.", ".") for part in _SEPARATOR.split(key.lstrip("+~"))]
        is_in_inputs = parts[0] == "inputs" and len(parts) > 1
        if is_in_inputs and (table := table_named(content.get("inputs"))):
            is_in_inputs = len(parts) > 2 or parts[1] not in (WIDE_KEYS if "columns_of" in table else TABLE_KEYS)
            content["inputs"] = read_inputs(table, folder) if is_in_inputs else table
        before = _input_names(content)
        _apply(content, parts, key, value)
        if is_in_inputs and not key.startswith("+"):
            added |= {name: key for name in _input_names(content) if name not in before}
    if table := table_named(content.get("inputs")):
        content["inputs"] = read_inputs(table, folder)
    _refuse_unused(content, added, folder)
    if "risk.measure" in overrides and _is_probability(content) != was_probability:
        _drop_keys_of_old_measure(content, overrides)
    return content


def _apply(node: Any, parts: list[str], key: str, value: Any) -> None:
    slot, rest = _next_slot(node, parts, key)
    if key.startswith("~") and isinstance(node, dict):
        validate.choice(slot, f"~case.{key[1:]}", node)
    if rest:
        if isinstance(node, dict) and node.get(slot) is None:
            node[slot] = {}
        _apply(node[slot], rest, key, value)
    elif key.startswith("~"):
        del node[slot]
    else:
        node[slot] = copy.deepcopy(value)
        if slot == "within" and value is not None and node.get("family") == "gaussian":
            del node["family"]  # the matrix becomes bounds, which have no family


def _next_slot(node: Any, parts: list[str], key: str) -> tuple[Any, list[str]]:
    """The key or index of `node` that `parts` begin with, and the parts that remain. A key may itself hold dots."""
    if isinstance(node, list) and parts[0].isdecimal() and int(parts[0]) < len(node):
        return int(parts[0]), parts[1:]
    if not isinstance(node, dict):
        raise InputError(f"Cannot set case.{key}: {validate.show(node)} has no part {validate.show(parts[0])}.")
    length = max((k for k in range(1, len(parts) + 1) if ".".join(parts[:k]) in node), default=1)
    name = ".".join(parts[:length])
    for k in range(1, length):
        shorter = ".".join(parts[:k])
        if isinstance(node.get(shorter), dict) and parts[k] in node[shorter]:
            escaped = name.replace(".", "\\.")
            raise InputError(
                f"case.{key} could mean {validate.show(name)}, or the {parts[k]} of {validate.show(shorter)}. "
                f"Write {escaped} for the first, or give all of {shorter}={{...}} for the second."
            )
    return name, parts[length:]


def _input_names(content: dict[str, Any]) -> list[str]:
    return list(content["inputs"]) if isinstance(content.get("inputs"), dict) else []


def _refuse_unused(content: dict[str, Any], added: dict[str, str], folder: Path) -> None:
    names = _input_names(content)
    for name, key in added.items():
        models = [
            content.get("model"),
            *((own or {}).get("model") for own in (content.get("requirements") or {}).values()),
        ]
        if name in names and not any(_model_names(model, name, folder) for model in models):
            hint = validate.hint(name, [other for other in names if other not in added])
            raise InputError(
                f"case.{key}: the case has no input {validate.show(name)}, and its model does not name it. {hint} "
                "To add an input, put + before the key."
            )


def _model_names(model: Any, name: str, folder: Path) -> bool:
    """Whether a formula or a template has this name. Other models take their inputs by position."""
    if not isinstance(model, dict):
        return False
    if model.get("formula") is not None:
        return name in [token.strip("`") for token in re.findall(r"`[^`]+`|\w+", str(model["formula"]))]
    templates = model.get("template") or []
    files = [folder / str(path) for path in (templates if isinstance(templates, list) else [templates])]
    field = re.compile(rf"\{{{re.escape(name)}[:}}]")
    return any(field.search(decode(file.read_bytes(), file)) for file in files if file.is_file())


def _is_probability(content: dict[str, Any]) -> bool:
    return isinstance(content.get("risk"), dict) and content["risk"].get("measure") == "probability"


def _drop_keys_of_old_measure(content: dict[str, Any], overrides: Mapping[str, Any]) -> None:
    """A probability has a threshold where the other measures have a level, and its limit is in other units."""
    stale = "alpha" if _is_probability(content) else "threshold"
    if f"risk.{stale}" not in overrides:
        content["risk"].pop(stale, None)
    if "limit" not in overrides:
        content.pop("limit", None)


def with_defaults(file: Path, group: str, read: Callable[[Path], Any], users: tuple[Path, ...] = ()) -> Any:
    """The content of a case or method file, merged with the files of its `defaults` list as Hydra merges them.

    Each entry names a file in the same folder, so that paths keep their meaning, or a built-in one of the `group`.
    `users` are the files that build on this one.
    """
    content = read(file)
    if not isinstance(content, dict) or "defaults" not in content:
        return content
    entries = [
        validate.text(entry, f"{file}: defaults") for entry in validate.items(content.pop("defaults"), "defaults")
    ]
    users = (*users, file.absolute())
    merged: dict[str, Any] = {}
    options = {base.stem: base for folder in (CONF / group, file.absolute().parent) for base in folder.glob("*.yaml")}
    for entry in dict.fromkeys([*entries, "_self_"]):
        layer = content
        if entry != "_self_":
            name = entry.removeprefix(f"/{group}/").removesuffix("@_here_").removesuffix(".yaml")
            base = options[validate.choice(name, f"{file}: defaults", options)]
            if base in users:
                raise InputError(f"{base} is in its own defaults list. Remove it there, or rename the file.")
            layer = with_defaults(base, group, read, users)
        merged = _merged(merged, layer)
    return merged


def _merged(base: Any, changes: Any) -> Any:
    if isinstance(base, dict) and isinstance(changes, dict):
        return base | {key: _merged(base.get(key), value) for key, value in changes.items()}
    return changes
