"""A run's config: all its settings and its whole case, as plain data. It is built from values under dotted keys."""

import copy
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from datetime import datetime
from importlib import import_module
from pathlib import Path
from typing import Any

from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from worstdep import validate
from worstdep.app import own_method
from worstdep.app.own_method import CODE, TARGET
from worstdep.app.search_path import CONF, SearchPath, escaped
from worstdep.app.words import bare, means_text, read_words
from worstdep.cases import requirements
from worstdep.cases.load import build_problem, read_case
from worstdep.cases.overrides import overridden
from worstdep.cases.yaml_file import read_yaml
from worstdep.engine.session import checked_workers
from worstdep.errors import InputError
from worstdep.methods.solve import Task, prepare
from worstdep.problem.problem import spec_of
from worstdep.problem.spec import Spec
from worstdep.results.encoding import plain
from worstdep.results.result import FILE

Config = dict[str, Any]
Values = dict[str, Any]  # by dotted key, in the order in which they apply
METHODS = SearchPath().options("method")
#: The keys that cannot change a result.
EXECUTION = ("out", "workers", "scheduler", "experiment", "report")
_STARTED = datetime.now()  # ${now:...} is the same for all jobs of a command


def resolve(words: Sequence[str]) -> Config:
    return from_values(read_words(words))


def from_values(values: Values) -> Config:
    if values.get("case") is None:
        raise InputError("Name a case, as in case=flood or case=path/to/my_case.yaml.")
    return updated(defaults(), values)


def defaults(method: Mapping[str, Any] | None = None) -> Config:
    """The config of conf/config.yaml with the defaults of a method, and as yet without a case."""
    settings, method = read_yaml(CONF / "config.yaml"), method or {"name": "ladder"}
    del settings["defaults"]
    name = method.get("name")
    if TARGET in method:
        node = own_method.defaults(method[TARGET], name)
    elif "." in str(name):  # as in method=module.function
        node = own_method.defaults(name, None)
    else:
        node = read_yaml(CONF / "method" / f"{validate.choice(name, 'method', METHODS)}.yaml")
    return {"method": node, **settings, "case": None, "case_folder": None}


def with_new_settings(stored: Config) -> Config:
    """A stored config, with the defaults of the settings that have been added since."""
    today = defaults(stored["method"])
    code = {CODE: today["method"][CODE]} if CODE in today["method"] else {}
    return {**today, **stored, "method": today["method"] | stored["method"] | code}


def updated(config: Config, values: Values) -> Config:
    """A copy of `config` with these values. `case` and `method` are replaced first, and then their keys are set."""
    config, values = copy.deepcopy(config), dict(values)
    case, folder = values.pop("case", None), values.pop("case_folder", None)
    if isinstance(case, dict):  # written out in a config file
        config |= {"case": case, "case_folder": folder}
    elif case is not None:
        content, folder = read_case(case)
        config |= {"case": content, "case_folder": None if folder.parent == CONF else str(folder)}
    if "method" in values or f"method.{TARGET}" in values:
        method = values.pop("method", None)
        own = dict(method) if isinstance(method, dict) else {"name": method}
        if f"method.{TARGET}" in values:
            own[TARGET] = values.pop(f"method.{TARGET}")
        config["method"] = defaults(own)["method"]
        own = {f"method.{key}": value for key, value in own.items() if key not in ("name", CODE)}
        values = {key: value for key, value in own.items() if key not in values} | values
    in_case = {"requirement": values.pop("requirement", None)}
    for key, value in values.items():
        if bare(key).startswith("case."):
            in_case[key.replace("case.", "", 1)] = value
        else:
            _set(config, key, value)
    if config["case"] is not None:
        config["case"] = overridden(config["case"], in_case, Path(config["case_folder"] or "."))
    validate.flag(config["report"], "report")
    for key in ("out", "scheduler", "experiment"):
        if config[key] is not None or key == "experiment":
            validate.text(config[key], key)
    if "@" in (config["scheduler"] or ""):
        raise InputError("scheduler= takes no user name or password. Give the address as tcp://HOST:PORT.")
    return config


def _set(config: Config, key: str, value: Any) -> None:
    """Sets one setting outside the case. To remove one with ~ gives it its default."""
    method, key = config["method"]["name"], "method.n_check" if key == "n_check" else key
    if key.startswith("hydra"):
        raise InputError(f"{key} is a setting of sweeps. Add -m, or use out=FOLDER to choose a folder.")
    if key in ("~case", "~method"):
        raise InputError(f"A run needs a {bare(key)}. In place of {key}, write {bare(key)}=NAME.")
    of_method = [f"method.{name}" for name in config["method"] if name != "name"]
    if TARGET in config["method"] and key.startswith("method.") and key != "method.name":
        of_method.append(key)  # the function's own signature decides
    validate.choice(bare(key), f"Settings of method={method}", ["case", "method", "seed", "n", *EXECUTION, *of_method])
    group, _, name = bare(key).rpartition(".")
    if key.startswith("~"):
        value = defaults(config["method"])["method"][name] if group else defaults()[name]
    node = config["method"] if group else config
    node[name] = value


def interpolated(values: Values, config_of: Callable[[Values], Config]) -> Values:
    """The values with each ${...} filled in, from the config that `config_of` makes of the other values.

    In a case, ${...} is plain text.
    """
    templates = {key: value for key, value in values.items() if _is_template(key, value)}
    if not templates:
        return values
    others = config_of({key: value for key, value in values.items() if key not in templates})
    root, filled = omegaconf_of(others), {}
    try:
        for key, template in templates.items():
            OmegaConf.update(root, bare(key), template, merge=False, force_add=True)
        for key in templates:
            value = OmegaConf.select(root, bare(key))
            if OmegaConf.is_config(value):
                value = OmegaConf.to_container(value, resolve=True)
            elif isinstance(value, int | float) and means_text(bare(key)):
                value = str(value)
            filled[key] = value
    except (OmegaConfBaseException, RecursionError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"Cannot fill in {key}: {templates[key]}. {cause}. Write \\${{ for plain text.") from error
    return values | filled


def _is_template(key: str, value: Any) -> bool:
    is_of_a_whole_case = key == "case_folder" or (key == "case" and isinstance(value, dict))
    return not is_of_a_whole_case and "${" in json.dumps(value)


def omegaconf_of(config: Config) -> DictConfig:
    """The config as the root that ${...} refers to, with the resolvers of the manual. Its own text stays text."""
    OmegaConf.register_new_resolver("now", _STARTED.strftime, replace=True)
    OmegaConf.register_new_resolver("by_seed", _by_seed, replace=True)
    return DictConfig(escaped(plain(config)))


def _by_seed(*values: Any, _root_: DictConfig) -> Any:
    """${by_seed:a,b} is a for seed 0, and b for all later ones."""
    return values[min(int(_root_.seed), len(values) - 1)]


def problems_of(config: Config) -> list[Spec]:
    """One, unless `size` is to meet all of a case's requirements."""
    case, folder = config["case"], Path(config["case_folder"] or ".")
    names = requirements.names_of(case) if config["method"]["name"] == "size" else []
    return [
        spec_of(build_problem(each, folder)) for each in [requirements.chosen(case, name) for name in names] or [case]
    ]


def problem_of(config: Config) -> Spec:
    first, *others = problems_of(config)
    return replace(first, others=tuple(others))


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
    module = own_method if TARGET in config["method"] else import_module(f"worstdep.methods.{name}")
    task = prepare(problem, name, module.plan, settings_of(config))
    if not (config["out"] and Path(config["out"], FILE).expanduser().is_file()):  # a finished run needs no budget
        task.check_budget()
    return task


def to_json(config: Config) -> str:
    return json.dumps(plain(config), indent=1, ensure_ascii=False) + "\n"
