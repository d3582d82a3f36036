"""From `key=value` words to the resolved config of a run, which is plain data.

Hydra parses the words and composes the defaults. The case is filled in afterwards, by the loader that `load_case`
uses: Hydra's would read an input named `on` as a boolean, and `${...}` in a user's text as an instruction.
"""

import copy
import functools
import json
from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

from hydra.types import RunMode
from omegaconf import OmegaConf

from worstdep import validate
from worstdep.app.search_path import CONF, DEFAULT_NAME, SearchPath
from worstdep.app.words import read_words
from worstdep.cases.load import build_problem, overridden, read_case
from worstdep.engine.session import checked_workers
from worstdep.errors import InputError
from worstdep.methods.solve import Task, prepare
from worstdep.problem.problem import spec_of
from worstdep.problem.spec import Spec
from worstdep.results.encoding import plain
from worstdep.results.result import FILE

Config = dict[str, Any]
METHODS = SearchPath().options("method")
#: The keys that cannot change a result.
EXECUTION = ("out", "workers", "scheduler", "experiment", "report")


def resolve(words: Sequence[str]) -> Config:
    return from_values(read_words(words))


def from_values(values: dict[str, Any]) -> Config:
    if values.get("case") is None:
        raise InputError("Name a case, as in case=flood or case=path/to/my_case.yaml.")
    return updated(defaults(), values)


@functools.cache
def defaults(*overrides: str) -> Any:
    with SearchPath().hydra() as hydra:
        composed = hydra.compose_config(DEFAULT_NAME, list(overrides), RunMode.RUN)
        return OmegaConf.to_container(hydra.get_sanitized_cfg(composed, "job"))


def with_new_settings(stored: Config) -> Config:
    """A stored config, with the defaults of the settings that have been added since."""
    today = defaults(f"method={stored['method']['name']}")
    return {**today, **stored, "method": today["method"] | stored["method"]}


def updated(config: Config, values: dict[str, Any]) -> Config:
    config, values = copy.deepcopy(config), dict(values)
    if isinstance(values.get("case"), dict):  # written out in a config file
        config |= {"case": values.pop("case"), "case_folder": values.pop("case_folder", None)}
    elif "case" in values:
        content, folder = read_case(values.pop("case"))
        built_in = folder.parent == CONF
        config |= {"case": content, "case_folder": None if built_in else str(folder)}
    if "method" in values:
        config["method"] = dict(
            defaults(f"method={validate.choice(values.pop('method'), 'method', METHODS)}")["method"]
        )
    in_case = {key.removeprefix("case."): values.pop(key) for key in list(values) if key.startswith("case.")}
    config["case"] = overridden(config["case"], in_case, Path(config["case_folder"] or "."))
    settings = [
        "case",
        "method",
        "seed",
        "n",
        *EXECUTION,
        *(f"method.{key}" for key in config["method"] if key != "name"),
    ]
    for key, value in values.items():
        if key.startswith("hydra"):
            raise InputError(f"{key} is a setting of sweeps. Add -m, or use out=FOLDER to choose a folder.")
        validate.choice(key, f"Settings of method={config['method']['name']}", settings)
        (config["method"] if key.startswith("method.") else config)[key.removeprefix("method.")] = value
    validate.flag(config["report"], "report")
    for key in ("out", "scheduler", "experiment"):
        if config[key] is not None or key == "experiment":
            validate.text(config[key], key)
    return config


def problem_of(config: Config) -> Spec:
    return spec_of(build_problem(config["case"], Path(config["case_folder"] or ".")))


def settings_of(config: Config) -> dict[str, Any]:
    """The keywords of the method's function that decide its result."""
    return {key: value for key, value in config["method"].items() if key != "name"} | {
        "n": config["n"],
        "seed": config["seed"],
    }


def task_of(config: Config) -> Task:
    """Refuses bad settings before anything is started or stored."""
    name, problem = config["method"]["name"], problem_of(config)
    checked_workers(config["workers"])
    task = prepare(problem, name, import_module(f"worstdep.methods.{name}").plan, settings_of(config))
    if not (config["out"] and Path(config["out"], FILE).expanduser().is_file()):  # a finished run needs no budget
        task.check_budget()
    return task


def to_json(config: Config) -> str:
    return json.dumps(plain(config), indent=1, ensure_ascii=False) + "\n"
