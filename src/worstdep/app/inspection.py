"""Hydra's --cfg and --info: what a command would run, and where its settings come from."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import yaml
from hydra.types import RunMode
from omegaconf import OmegaConf

from worstdep import validate
from worstdep.app import config as configs
from worstdep.app.jobs import Job, Plan
from worstdep.app.launcher import hydra_config
from worstdep.app.words import written
from worstdep.errors import InputError


def config_text(plan: Plan, part: str = "job", package: str | None = None, resolve: bool = False) -> str:
    """A YAML document for each job, which --config-name reads back."""
    own: Any = {}
    if part != "job":
        config = hydra_config(plan.path, plan.hydra)
        with plan.path.hydra() as hydra:
            own = OmegaConf.to_container(hydra.get_sanitized_hydra_cfg(config), resolve=resolve, enum_to_str=True)
    documents = [own] if part == "hydra" else [own | _config(job) for job in plan.jobs]
    if package not in (None, "_global_"):
        documents = [_selected(document, str(package)) for document in documents]
    return "---\n".join(map(_as_yaml, documents))


def _config(job: Job) -> configs.Config:
    if job.values.get("case") is None:  # to see the defaults, one need not have a case yet
        others = {key: value for key, value in job.values.items() if not key.startswith("case")}
        return configs.updated(configs.defaults() | {"case": {}, "case_folder": None}, others) | {"case": None}
    config = configs.from_values(job.values)
    return {"case": config["case"]} | config


def _selected(node: Any, package: str) -> Any:
    for key in package.split("."):
        if not isinstance(node, dict):
            raise InputError(f"--package {package}: {validate.show(node)} has no part {validate.show(key)}.")
        node = node[validate.choice(key, "--package", list(node))]
    return node


def _as_yaml(document: Any) -> str:
    return yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=120).removesuffix("...\n")


def print_info(plan: Plan, topic: str) -> None:
    """Hydra's own tables, but the config as it is run."""
    lists = ["searchpath", "defaults-tree", "defaults"]
    with plan.path.hydra() as hydra, _logging_restored():
        name, overrides = plan.path.primary(hydra, plan.group_choices)
        listed = hydra.config_loader.compute_defaults_list(name, overrides, RunMode.RUN).overrides.known_choices
        for group in {"case", "method"} & set(listed):
            if plan.path.find(f"{group}/{(option := plan.jobs[0].settings.get(group))}"):
                overrides.append(f"{group}={written(option)}")
        overrides += [word for word in plan.hydra if word.startswith("hydra/")]
        for table in {"all": ["plugins", *lists], "config": lists}.get(topic, [topic]):
            logging.root.handlers = []  # Hydra adds one for each table
            hydra.show_info(table, *((None, []) if table == "searchpath" else (name, overrides)))
    if topic in ("all", "config"):
        print(f"\nConfig\n******\n{config_text(plan)}", end="")


@contextmanager
def _logging_restored() -> Iterator[None]:
    handlers, level = logging.root.handlers, logging.root.level
    try:
        yield
    finally:
        logging.root.handlers = handlers
        logging.root.setLevel(level)
