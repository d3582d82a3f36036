"""From a command's words and config files to its jobs: one for a run, and one for each combination in a sweep.

Later wins: conf/config.yaml, the user's primary config, the experiment, its variant, its swept values, the words.
"""

import itertools
import json
import math
import os
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hydra.core.utils import setup_globals
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from worstdep import validate
from worstdep.app import config as configs
from worstdep.app.config_files import InlineCase, Stated, overlaid, read_settings, read_stated
from worstdep.app.search_path import CONF, SearchPath
from worstdep.app.words import MAX_JOBS, choices, escaped, written
from worstdep.errors import InputError
from worstdep.results.encoding import plain

#: The keys of a config file's `hydra` that would be taken for `out`.
_HYDRA_FOLDERS = ("hydra.run.dir", "hydra.sweep.dir", "hydra.sweep.subdir")
_TOO_MANY = f"A sweep must have between 1 and {MAX_JOBS:,} jobs. Split it, or check its ranges."


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]  # as they were given, for a table
    values: dict[str, Any]  # for `config.from_values`, which needs no search path for them


@dataclass
class Plan:
    path: SearchPath
    is_sweep: bool
    jobs: list[Job] = field(default_factory=list)
    swept: list[str] = field(default_factory=list)  # the settings that were given several values
    hydra: list[str] = field(default_factory=list)  # overrides of Hydra's own config, such as its launcher
    group_choices: list[str] = field(default_factory=list)  # of the first job, as in +experiment=fig08


def plan(words: Sequence[str], path: SearchPath, multirun: bool = False) -> Plan:
    for_hydra = [word for word in words if word.lstrip("+").startswith(("hydra.", "hydra/"))]
    groups = {key: names for word in words for key, names in _group_choice(word, path)}
    typed = dict(choices(word) for word in words if word not in for_hydra and word.partition("=")[0] not in groups)
    if len(experiments := groups.get("+experiment", [])) > 1:
        typed.setdefault("experiment", [",".join(experiments)])  # the runs of one sweep stay together in MLflow
    made, times = Plan(path, multirun), OmegaConf.create()
    for names in itertools.product(*groups.values()):
        chosen = dict(zip(groups, names, strict=True))
        group_choices = [f"{key}={written(name)}" for key, name in chosen.items()]
        stated = read_stated(path, group_choices)
        mode = stated.hydra.pop("hydra.mode", None)
        if not made.jobs:
            made.is_sweep |= mode == "MULTIRUN"
            made.group_choices, made.hydra = group_choices, [*_hydra_words(stated), *for_hydra]
        axes = _axes(stated, typed, made.is_sweep)
        if not 0 < math.prod(map(len, axes.values())) <= MAX_JOBS - len(made.jobs):
            raise InputError(_TOO_MANY)
        several = [key.lstrip("+") for key, options in (groups | axes).items() if len(options) > 1]
        made.swept = list(dict.fromkeys([*made.swept, *several]))
        if made.swept and not made.is_sweep:
            raise InputError(
                f"{made.swept[0]} has several values. Add -m to sweep over them, or put a list in [brackets]."
            )
        shown = {key.lstrip("+"): name for key, name in chosen.items()}
        for values in itertools.product(*axes.values()):
            job = _job(stated, dict(zip(axes, values, strict=True)), set(typed), path, times)
            made.jobs.append(Job(job.settings | shown, job.values))
    if for_hydra and not made.is_sweep:
        key = for_hydra[0].partition("=")[0].lstrip("+")
        raise InputError(f"{key} is a setting of sweeps. Add -m, or use out=FOLDER to choose a folder.")
    return made


def _group_choice(word: str, path: SearchPath) -> Iterator[tuple[str, list[str]]]:
    """Yields a word's key and names if it chooses config files: +experiment=a, or site=b for a user's folder site/."""
    key, _, text = word.partition("=")
    group = key.lstrip("+")
    is_own = path.folder and group.isidentifier() and group not in configs.defaults() and (path.folder / group).is_dir()
    if text and (key == "+experiment" or (is_own and group not in ("case", "variant"))):
        names = [name.strip(" '\"").removesuffix(".yaml") for name in text.split(",")]
        missing = [name for name in names if path.find(f"{group}/{name}") is None]
        if missing and not is_own:
            raise InputError(
                f"There is no experiment/{missing[0]}.yaml. For a file of your own add --config-dir. To name only the "
                f"MLflow experiment, write experiment={text}. {validate.hint(missing[0], path.options(group))}"
            )
        yield key, names


def _hydra_words(stated: Stated) -> list[str]:
    """Hydra wants ++ before a key that is new, as one under additional_parameters is."""
    for key in set(_HYDRA_FOLDERS) & set(stated.hydra):
        warnings.warn(f"{key} has no effect. Use out: FOLDER to choose a folder.", stacklevel=1)
    return [
        f"{'++' if key.count('.') > 2 else ''}{key}={written(value)}"
        for key, value in stated.hydra.items()
        if key not in _HYDRA_FOLDERS
    ]


def _axes(stated: Stated, typed: dict[str, list[Any]], is_sweep: bool) -> dict[str, list[Any]]:
    """The values of each setting that is typed or swept. As in Hydra, a file's sweep counts only with -m."""
    axes: dict[str, list[Any]] = {"variant": list(stated.variants)} if stated.variants else {}
    axes |= stated.swept
    if not is_sweep:
        if left_out := [key for key, options in axes.items() if len(options) > 1 and key not in typed]:
            warnings.warn(f"This is one run. Add -m for the sweep over {' and '.join(left_out)}.", stacklevel=1)
        axes = {"variant": axes["variant"][:1]} if stated.variants else {}
    return overlaid(axes, typed)


def _job(stated: Stated, point: dict[str, Any], typed: set[str], path: SearchPath, times: DictConfig) -> Job:
    variant, shown = {}, {}
    if stated.variants:
        name = validate.choice(str(point.pop("variant")), "variant", list(stated.variants))
        variant, shown = stated.variants[name], {"variant": name}
    settings = overlaid(stated.values, variant, point)
    if unset := [key for key, value in settings.items() if value == "???" and key not in typed]:
        raise InputError(f"The config leaves {unset[0]} to you. Add {unset[0]}=... to the command.")
    templates = {
        key: value
        for key, value in settings.items()
        if key not in typed and not isinstance(value, InlineCase) and "${" in json.dumps(value)
    }
    if templates:
        settled = _standalone({key: value for key, value in settings.items() if key not in templates}, path)
        settings |= _interpolated(templates, configs.from_values(settled), times)
    values = _standalone(settings, path)
    if isinstance(settings.get("case"), InlineCase):
        settings["case"] = values["case"]["name"]
    if isinstance(settings.get("method"), dict):
        settings["method"] = values["method"]
    return Job(shown | settings, values)


def _standalone(settings: dict[str, Any], path: SearchPath) -> dict[str, Any]:
    """With a user's case as its path, and a user's method as one of ours with its settings."""
    values, case, method = dict(settings), settings.get("case"), settings.get("method")
    if isinstance(case, InlineCase):
        values |= {"case": case.content, "case_folder": case.folder}
    elif isinstance(case, str) and (file := _users_file(path, f"case/{case}")):
        values["case"] = str(file)
    elif isinstance(case, str) and path.folder and case.isidentifier() and not os.path.isfile(case):  # noqa: PTH113
        validate.choice(case, "case", path.options("case"))
    if isinstance(method, str) and (file := _users_file(path, f"method/{method}")):
        method = {"name": method} | read_settings(file, "method")
    if isinstance(method, dict) and "name" in method:
        values["method"] = method["name"]
        values = overlaid({f"method.{key}": value for key, value in method.items() if key != "name"}, values)
    return values


def _users_file(path: SearchPath, config: str) -> Path | None:
    file = path.folder and path.find(config)
    return file if file and not file.is_relative_to(CONF) else None


def _interpolated(templates: dict[str, Any], config: configs.Config, times: DictConfig) -> dict[str, Any]:
    """Fills in ${...} from the job's other settings. `times` keeps ${now:...} the same for all jobs."""
    setup_globals()
    OmegaConf.register_new_resolver("by_seed", _by_seed, replace=True)
    filled = {}
    try:
        root = OmegaConf.create(_literally(plain(config)))
        OmegaConf.copy_cache(times, root)
        for key, template in templates.items():
            OmegaConf.update(root, key, template, merge=False, force_add=True)
        for key in templates:
            value = OmegaConf.select(root, key)
            filled[key] = OmegaConf.to_container(value, resolve=True) if OmegaConf.is_config(value) else value
    except (OmegaConfBaseException, RecursionError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"Cannot fill in {key}: {templates[key]}. {cause}. Write \\${{ for plain text.") from error
    OmegaConf.copy_cache(root, times)
    return filled


def _by_seed(*values: Any, _root_: DictConfig) -> Any:
    """${by_seed:a,b} is a for seed 0, and b for all later ones."""
    return values[min(int(_root_.seed), len(values) - 1)]


def _literally(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _literally(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_literally(item) for item in value]
    return escaped(value) if isinstance(value, str) else value
