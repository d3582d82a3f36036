"""From a command's words and config files to its jobs: one for a run, and one for each combination in a sweep.

Later wins: conf/config.yaml, the user's primary config, the experiment, its variant, its swept values, the words.
"""

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

from hydra.core.utils import env_override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from worstdep import validate
from worstdep.app import config as configs
from worstdep.app.config import Values
from worstdep.app.config_files import Stated, overlaid, read_settings, read_stated, refuse_unsupported
from worstdep.app.search_path import CONF, SearchPath
from worstdep.app.words import MAX_JOBS, bare, choices, written
from worstdep.cases import requirements
from worstdep.cases.overrides import with_defaults
from worstdep.errors import InputError


@dataclass(frozen=True)
class Job:
    settings: dict[str, Any]  # as they were given, for a table
    values: Values  # for `config.from_values`, which needs no search path for them


@dataclass
class Plan:
    path: SearchPath
    overrides: list[str]  # for Hydra: the first job's choices of files, and the words that set Hydra's own keys
    hydra: DictConfig  # Hydra's own node, with the launcher's settings
    is_sweep: bool
    jobs: list[Job] = field(default_factory=list)
    swept: list[str] = field(default_factory=list)  # the settings that were given several values
    notes: list[str] = field(default_factory=list)  # for the result

    def hydra_value(self, key: str, number: int = 0) -> Any:
        """A part of Hydra's node as plain data, with ${...} filled in for one job."""
        node = OmegaConf.select(self.hydra, key)
        if "${" not in str(node):
            return OmegaConf.to_container(node)
        root = configs.omegaconf_of(config_so_far(self.jobs[number].values, self.path))
        root.hydra = self.hydra
        root.hydra.job.num = number
        OmegaConf.register_new_resolver("hydra", lambda name: OmegaConf.select(root.hydra, name), replace=True)
        try:
            return OmegaConf.to_container(OmegaConf.select(root.hydra, key), resolve=True)
        except OmegaConfBaseException as error:
            raise InputError(f"Cannot fill in hydra.{key}: {str(error).splitlines()[0]}") from error

    @contextmanager
    def exported_environment(self) -> Iterator[list[dict[str, str]]]:
        """Exports the variables of hydra.job.env_set that all jobs share, and yields each job's others.

        A job inherits the shared ones, so a password among them is in none of a launcher's files.
        """
        of_jobs = [self.hydra_value("job.env_set", number) for number in range(len(self.jobs))]
        shared = {name: text for name, text in of_jobs[0].items() if all(job[name] == text for job in of_jobs)}
        with env_override(shared):
            yield [{name: text for name, text in job.items() if name not in shared} for job in of_jobs]


def plan(words: Sequence[str], path: SearchPath, multirun: bool = False) -> Plan:
    for_hydra, groups, typed = _sorted_words(words, path)
    combinations = [dict(zip(groups, names, strict=True)) for names in itertools.product(*groups.values())]
    made = None
    for chosen in combinations:
        overrides = [f"{key}={written(name)}" for key, name in chosen.items()] + for_hydra
        stated = read_stated(path, overrides)
        made = made or Plan(path, overrides, stated.hydra, multirun or stated.hydra.mode == RunMode.MULTIRUN)
        axes = _axes(stated, typed, made)
        several = [bare(key) for key, options in (groups | axes).items() if len(options) > 1]
        made.swept = list(dict.fromkeys([*made.swept, *several]))
        if not 0 < math.prod(map(len, axes.values())) <= MAX_JOBS - len(made.jobs):
            raise InputError(f"A sweep must have between 1 and {MAX_JOBS:,} jobs. Split it, or check its ranges.")
        for values in itertools.product(*axes.values()):
            made.jobs.append(_job(stated, dict(zip(axes, values, strict=True)), chosen, path))
    assert made is not None
    if not made.is_sweep:
        _refuse_settings_of_sweeps(made.swept, [] if _requirements(made.jobs[0], path) else for_hydra)
    jobs = [own for job in made.jobs for own in _requirements(job, path) or [job]]
    if any("requirement" in job.values for job in jobs) and jobs != made.jobs:
        made.jobs, made.is_sweep, made.swept = jobs, True, [*made.swept, "requirement"]
    return made


def _requirements(job: Job, path: SearchPath) -> list[Job]:
    """A job for each requirement of a case, unless one is chosen. `size` takes them all at once."""
    if job.values.get("requirement") is not None or job.values.get("case") is None:
        return []
    try:
        config = config_so_far({key: value for key, value in job.values.items() if _may_add_requirements(key)}, path)
    except InputError:
        return []  # the job itself will say so
    names = [] if config["method"]["name"] == "size" else requirements.names_of(config["case"])
    return [Job(job.settings | {"requirement": name}, job.values | {"requirement": name}) for name in names]


def _may_add_requirements(key: str) -> bool:
    return bare(key) in ("case", "case_folder", "method") or bare(key).startswith("case.requirements")


def _sorted_words(words: Sequence[str], path: SearchPath) -> tuple[list[str], dict[str, list[str]], dict[str, Any]]:
    """The words for Hydra itself, the names chosen for each group of files, and the values of each other setting."""
    for_hydra, groups = [], {}
    typed: dict[str, list[Any]] = {}
    for word in words:
        key, _, text = word.partition("=")
        if bare(key).startswith(("hydra.", "hydra/")) or (key.startswith("~") and _is_users_group(bare(key), path)):
            refuse_unsupported(bare(key))
            for_hydra.append(word)
        elif text and (key == "+experiment" or _is_users_group(bare(key), path)):
            groups[key] = [name.strip(" '\"").removesuffix(".yaml") for name in text.split(",")]
        else:
            typed.update([choices(word)])
    experiments = groups.get("+experiment", [])
    for name in experiments:
        if path.find(f"experiment/{name}") is None:
            raise InputError(
                f"There is no experiment/{name}.yaml. For a file of your own add --config-dir. To name only the "
                f"MLflow experiment, write experiment={name}. {validate.hint(name, path.options('experiment'))}"
            )
    if len(experiments) > 1:
        typed.setdefault("experiment", [",".join(experiments)])  # the runs of one sweep stay together in MLflow
    return for_hydra, groups, typed


def _is_users_group(name: str, path: SearchPath) -> bool:
    """Whether `name` is a folder of the user's, such as site/, and no setting."""
    if path.folder is None or not name.isidentifier() or name in ("variant", "requirement", *configs.defaults()):
        return False
    return (path.folder / name).is_dir()


def _refuse_settings_of_sweeps(swept: list[str], for_hydra: list[str]) -> None:
    if swept:
        raise InputError(f"{swept[0]} has several values. Add -m to sweep over them, or put a list in [brackets].")
    for word in for_hydra:
        if bare(word).startswith(("hydra.launcher", "hydra/launcher")):
            raise InputError(f"{word.partition('=')[0]} is a setting of sweeps. Add -m.")


def _axes(stated: Stated, typed: dict[str, list[Any]], made: Plan) -> dict[str, list[Any]]:
    """The values of each setting that is typed or swept. As in Hydra, a file's sweep counts only with -m."""
    variants = {"variant": list(stated.variants)} if stated.variants else {}
    is_typed = set(map(bare, typed))
    axes = {key: options for key, options in (variants | stated.swept).items() if bare(key) not in is_typed}
    if made.is_sweep:
        return axes | typed
    if left_out := [bare(key) for key, options in axes.items() if len(options) > 1]:
        made.notes = [f"This is one run. Add -m for the sweep over {' and '.join(left_out)}."]
    return {key: options[:1] for key, options in variants.items()} | typed


def _job(stated: Stated, point: Values, chosen: dict[str, str], path: SearchPath) -> Job:
    """The job at one `point` of the axes, under the files `chosen`."""
    variant = {}
    if stated.variants:
        name = validate.choice(str(point.pop("variant")), "variant", list(stated.variants))
        variant, chosen = stated.variants[name], {"variant": name} | chosen
    values = overlaid(stated.values, variant, point)
    for key, value in values.items():
        if value == "???" and key not in point:
            raise InputError(f"The config leaves {key} to you. Add {key}=... to the command.")
    values = configs.interpolated(values, lambda others: config_so_far(others, path))
    settings: dict[str, Any] = {bare(key): value for key, value in (values | chosen).items() if key != "case_folder"}
    for key in ("case", "method"):
        if isinstance(settings.get(key), dict):
            settings[key] = settings[key].get("name") or settings[key].get("_target_")
    return Job(settings, _located(values, path))


def config_so_far(values: Values, path: SearchPath) -> configs.Config:
    """The config of these values, which may lack a case."""
    return configs.updated(configs.defaults(), _located(values, path))


def _located(values: Values, path: SearchPath) -> Values:
    """The values with a user's case as its path, and a user's method as its content."""
    values, case, method = dict(values), values.get("case"), values.get("method")
    if path.folder is None:
        return values
    if isinstance(case, str):
        file = path.find(f"case/{case}")
        if file is None and case.isidentifier() and not os.path.isfile(case):  # noqa: PTH113  (it may be too long)
            validate.choice(case, "case", path.options("case"))
        if file and not file.is_relative_to(CONF):
            values["case"] = str(file)
    if isinstance(method, str) and (file := path.find(f"method/{method}")):
        values["method"] = {"name": method} | with_defaults(file, "method", lambda each: read_settings(each, "method"))
    return values
