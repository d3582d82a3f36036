"""What an experiment or a user's own config says, as the settings that one could have typed.

Hydra works out which files count, and in which order. Their values are read as a case's are, so that `on` is text and
1.10 in a command stays as typed.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.types import RunMode

from worstdep import validate
from worstdep.app.search_path import CONF, SearchPath
from worstdep.app.words import choices, means_text
from worstdep.cases.yaml_file import read_yaml
from worstdep.errors import InputError

_PARAMS = "hydra.sweeper.params."
#: Choosing one of these in a defaults list is like typing it. Their own files are read later.
_GROUPS = ("case", "method", "hydra/launcher")
_A_TEXT, _A_VALUE = ("name",), ("limit",)  # places in a case


@dataclass(frozen=True)
class InlineCase:
    content: dict[str, Any]
    folder: str | None  # which its paths are relative to


@dataclass
class Stated:
    """Keys are dotted, and in the order in which they apply."""

    values: dict[str, Any] = field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)  # named sets of further values
    swept: dict[str, list[Any]] = field(default_factory=dict)
    hydra: dict[str, Any] = field(default_factory=dict)


def overlaid(*layers: dict[str, Any]) -> dict[str, Any]:
    """A key that is set again moves to the end, so that a later case.risk applies after an earlier case.risk.alpha."""
    merged: dict[str, Any] = {}
    for layer in layers:
        merged = {key: value for key, value in merged.items() if key not in layer} | layer
    return merged


def read_stated(path: SearchPath, group_choices: Sequence[str]) -> Stated:
    stated = Stated()
    if path.folder is None and not group_choices:
        return stated
    for own in (path.find(path.name), *(path.find(word.lstrip("+").replace("=", "/", 1)) for word in group_choices)):
        if own is not None:
            read_settings(own)  # for its errors, which name the file and the line as Hydra's do not
    with path.hydra() as hydra:
        listed = hydra.config_loader.compute_defaults_list(*path.primary(hydra, group_choices), RunMode.RUN).defaults
    for config in (str(entry.config_path).removesuffix(".yaml") for entry in listed):
        file = path.find(config)
        if file and file != CONF / "config.yaml" and not config.startswith(("case/", "method/", "hydra/")):
            if config.startswith("experiment/"):
                stated.values["experiment"] = config.removeprefix("experiment/")
            _add(stated, file)
    return stated


def read_settings(file: Path, *under: str) -> dict[str, Any]:
    """`under` is the key that the file fills, if it is not the whole config."""
    return _mapping(read_yaml(file, lambda place: _place_in_case((*under, *place))), str(file))


def _mapping(content: Any, where: str) -> dict[str, Any]:
    if not isinstance(content, dict | None):
        raise InputError(f"{where} must hold settings as key: value, not {validate.show(content)}.")
    return content or {}


def _place_in_case(place: tuple[str, ...]) -> tuple[str, ...]:
    key = ".".join(place[2:] if place[:1] == ("variants",) else place)
    if key.startswith("case."):
        return tuple(key.split(".")[1:])
    return _A_TEXT if means_text(key) or key.startswith(("defaults.", "case_folder", _PARAMS)) else _A_VALUE


def _add(stated: Stated, file: Path) -> None:
    content = read_settings(file)
    chosen = dict(_chosen_in(content.pop("defaults", [])))
    for name, variant in _mapping(content.pop("variants", None), f"{file}: variants").items():
        settings = dict(_dotted(_mapping(variant, f"{file}: variants.{name}")))
        stated.variants[name] = overlaid(stated.variants.get(name, {}), settings)
    case, folder = content.get("case"), content.pop("case_folder", ".")
    is_whole = isinstance(case, dict) and {"inputs", "model", "risk"} <= set(case)
    if is_whole and (stated.values | chosen).get("case") is None:
        content["case"] = InlineCase({"name": file.stem} | content["case"], folder and str(file.parent / folder))
    for key, value in [*chosen.items(), *_dotted(content)]:
        if key.startswith(_PARAMS):
            _sweep(stated, key.removeprefix(_PARAMS), value, file)
        elif key.startswith(("hydra.", "hydra/")):
            stated.hydra[key] = value
        else:
            stated.values = overlaid(stated.values, {key: value})


def _chosen_in(defaults: list[Any]) -> Iterator[tuple[str, Any]]:
    """From entries such as `override /case: flood`, or `/case/flood`."""
    for entry in defaults:
        ((key, option),) = entry.items() if isinstance(entry, dict) else [entry.rpartition("/")[::2]]
        group = key.rpartition(" ")[2].lstrip("/")
        if group in _GROUPS and option is not None:
            yield group, validate.text(option, f"defaults: {group}").removesuffix(".yaml")


def _dotted(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A nested mapping merges with what is there. Under a dotted key it replaces it, as on the command line, and so
    does a method that has its name."""
    for key, value in settings.items():
        full = prefix + key
        replaces = "." in key and not full.startswith("hydra")
        if isinstance(value, dict) and not replaces and not (full == "method" and "name" in value):
            yield from _dotted(value, f"{full}.")
        else:
            yield full, value


def _sweep(stated: Stated, key: str, text: Any, file: Path) -> None:
    if text is None:
        stated.swept.pop(key.lstrip("+"), None)
    elif not isinstance(text, str):
        raise InputError(f"{file}: write the values of {_PARAMS}{key} as on the command line: a,b,c or range(0,5).")
    elif key.lstrip("+") == "experiment":
        raise InputError(f"{file}: sweep over experiments on the command line, with -m +experiment=a,b.")
    else:
        stated.swept.update([choices(f"{key}={text}")])
