"""Composing experiments and a user's own configs, into the settings that one could have typed.

Hydra follows the defaults lists, and composes its own `hydra` node. It gets the files from `SettingsSource`, which
reads them with the cases' YAML reader, so that `on` is text and 1.10 in a command stays as typed. Their other keys are
applied here, file by file in Hydra's order, because a dotted key replaces a value where Hydra would merge it.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from hydra import compose
from hydra.core.config_store import ConfigStore
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from worstdep import validate
from worstdep.app.search_path import CONF, ROOT, SearchPath, escaped
from worstdep.app.words import bare, choices, means_text, normalised
from worstdep.cases.yaml_file import read_yaml
from worstdep.errors import InputError

_PARAMS = "hydra.sweeper.params."
#: In a defaults list, choosing one of these is like typing it. Hydra does not see the choice.
_OWN_GROUPS = ("case", "method")
_A_TEXT, _A_VALUE = ("name",), ("limit",)  # places in a case
_TEXT_KEYS = ("defaults.", "case_folder", "hydra.job.", _PARAMS)
_LOCAL_LAUNCHER = "worstdep_launcher"


@dataclass
class Stated:
    """What the config files say. Keys are dotted, and in the order in which they apply."""

    hydra: DictConfig
    values: dict[str, Any] = field(default_factory=dict)
    variants: dict[str, dict[str, Any]] = field(default_factory=dict)  # named sets of further values
    swept: dict[str, list[Any]] = field(default_factory=dict)


def overlaid(*layers: dict[str, Any]) -> dict[str, Any]:
    """A key that is set again moves to the end, so that a later case.risk applies after an earlier case.risk.alpha."""
    merged: dict[str, Any] = {}
    for layer in layers:
        merged = {key: value for key, value in merged.items() if key not in layer} | layer
    return merged


@contextmanager
def composing(path: SearchPath, words: Sequence[str]) -> Iterator[tuple[Any, list[str]]]:
    """Initialises Hydra, and yields it with `words` as its overrides. They choose groups, or set its own keys."""
    Plugins.instance().register(SettingsSource)
    ConfigStore.instance().store(_LOCAL_LAUNCHER, {"defaults": [{"override hydra/launcher": "joblib"}]})
    with path.hydra([_LOCAL_LAUNCHER, path.name], SettingsSource.scheme()) as hydra:
        # The manual always has +experiment=NAME, but Hydra refuses the + if a defaults list has that group already.
        listed = hydra.config_loader.compute_defaults_list(ROOT, [], RunMode.MULTIRUN).overrides.known_choices
        yield hydra, [word.lstrip("+") if bare(word).partition("=")[0] in listed else word for word in words]


def read_stated(path: SearchPath, words: Sequence[str]) -> Stated:
    """Composes the primary config with `words`, which are as for `composing`."""
    try:
        with composing(path, words) as (_, overrides):
            composed = compose(ROOT, overrides, return_hydra_config=True)
    except InputError as error:
        if "submitit" in str(error) and not find_spec("submitit"):
            error.add_note("The Slurm launchers need: pip install 'hydra-submitit-launcher<1.3'")
        raise
    stated = Stated(composed.hydra)
    for name, file in composed.get("files", {}).items():
        if name.startswith("experiment/"):
            stated.values["experiment"] = name.removeprefix("experiment/")
        _add(stated, Path(file))
    return stated


class SettingsSource(ConfigSource):
    """A folder of config files. Of each, Hydra gets the defaults list, the `hydra` node, and its path under `files`."""

    @staticmethod
    def scheme() -> str:
        return "worstdep"

    def load_config(self, config_path: str) -> ConfigResult:
        name = config_path.removesuffix(".yaml")
        file = Path(self.path, f"{name}.yaml")
        if name.startswith("hydra/"):
            header = self._get_header_dict(file.read_text(encoding="utf-8"))
            return ConfigResult(self.provider, self.full_path(), OmegaConf.load(file), header)
        config = OmegaConf.create()
        if file != CONF / "config.yaml" and name.partition("/")[0] not in _OWN_GROUPS:
            content = read_settings(file)
            config.defaults = [entry for entry in _defaults(content, file) if not _own_choice(entry)]
            config.files = {name: escaped(str(file))}
            for key, value in _dotted(content):
                if key.startswith("hydra.") and not key.startswith(_PARAMS):
                    refuse_unsupported(key)
                    OmegaConf.update(config, key, value)
        return ConfigResult(self.provider, self.full_path(), config, {"package": "_global_"})

    def available(self) -> bool:
        return self.is_group("")

    def is_group(self, config_path: str) -> bool:
        return Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return Path(self.path, f"{config_path.removesuffix('.yaml')}.yaml").is_file()

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        return sorted(file.stem for file in Path(self.path, config_path).glob("*.yaml"))


def refuse_unsupported(key: str) -> None:
    """Raises for a key of Hydra's that would have no effect."""
    if key.startswith(("hydra.run", "hydra.sweep.")) or key == "hydra.sweep":
        raise InputError(f"{key} is not used. Remove it, and choose the folder with the setting out.")
    if key.startswith("hydra.callbacks"):
        raise InputError(f"{key}: callbacks are not run. Remove it.")
    if key.startswith(("hydra.sweeper", "hydra/sweeper")):
        raise InputError(f"{key} is not used here. Give the values to sweep as key=a,b,c, with -m.")


def read_settings(file: Path, *under: str) -> dict[str, Any]:
    """The content of a config file. `under` is the key that the file fills, if it is not the whole config."""
    return _mapping(read_yaml(file, lambda place: _place_in_case((*under, *place))), str(file))


def _mapping(content: Any, where: str) -> dict[str, Any]:
    if not isinstance(content, dict | None):
        raise InputError(f"{where} must hold settings as key: value, not {validate.show(content)}.")
    return content or {}


def _place_in_case(place: tuple[str, ...]) -> tuple[str, ...]:
    """The place of a case whose values are read as those at this place of a config file must be."""
    key = bare(".".join(place[2:] if place[:1] == ("variants",) else place))
    if key.startswith("case."):
        return tuple(key.split(".")[1:])
    return _A_TEXT if means_text(key) or key.startswith(_TEXT_KEYS) else _A_VALUE


def _defaults(content: dict[str, Any], file: Path) -> list[Any]:
    """Removes the defaults list from a file's content, and returns it."""
    return list(validate.items(content.pop("defaults", []), f"{file}: defaults"))


def _own_choice(entry: Any) -> dict[str, Any]:
    """The case or method that an entry of a defaults list chooses, as in `override /case: flood` or `/case/flood`."""
    if isinstance(entry, dict) and len(entry) == 1:
        ((key, option),) = entry.items()
    else:
        key, _, option = str(entry).rpartition("/")
    group = key.rpartition(" ")[2].lstrip("/")
    if group not in _OWN_GROUPS:
        return {}
    return {group: option and validate.text(option, f"defaults: {group}").removesuffix(".yaml")}


def _add(stated: Stated, file: Path) -> None:
    """Applies a file's settings on top of those of the files before it."""
    content = read_settings(file)
    for entry in _defaults(content, file):
        stated.values = overlaid(stated.values, {group: name for group, name in _own_choice(entry).items() if name})
    for name, variant in _mapping(content.pop("variants", None), f"{file}: variants").items():
        settings = dict(_dotted(_mapping(variant, f"{file}: variants.{name}")))
        stated.variants[name] = overlaid(stated.variants.get(name, {}), settings)
    case, folder = content.get("case"), content.pop("case_folder", ".")
    if (
        isinstance(case, dict)
        and "inputs" in case
        and ({"model", "risk"} <= set(case) or "requirements" in case)
        and stated.values.get("case") is None
    ):
        stated.values["case"] = {"name": file.stem} | content.pop("case")
        stated.values["case_folder"] = folder and str(file.parent / folder)
    for key, value in _dotted(content):
        if key.startswith(_PARAMS):
            _add_sweep(stated, key.removeprefix(_PARAMS), value, file)
        elif not key.startswith("hydra."):
            stated.values = overlaid(stated.values, {key: value})


def _dotted(settings: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """The settings under dotted keys. A nested mapping merges with what is there, so it is taken apart. One under a
    dotted key replaces it, as on the command line, and so does a method that has its name."""
    for key, value in settings.items():
        full = prefix + key
        is_dotted = "." in key and not full.startswith("hydra")
        if isinstance(value, dict) and not is_dotted and not (full == "method" and {"name", "_target_"} & set(value)):
            yield from _dotted(value, f"{full}.")
        else:
            yield normalised(full), value


def _add_sweep(stated: Stated, key: str, text: Any, file: Path) -> None:
    if text is None:
        stated.swept.pop(normalised(key), None)
    elif not isinstance(text, str):
        raise InputError(f"{file}: write the values of {_PARAMS}{key} as on the command line: a,b,c or range(0,5).")
    elif bare(key) == "experiment":
        raise InputError(f"{file}: sweep over experiments on the command line, with -m +experiment=a,b.")
    else:
        stated.swept.update([choices(f"{key}={text}")])
