"""Hydra's --cfg and --info: what a command would run, and where its settings come from."""

import logging
from typing import Any

import yaml
from omegaconf import OmegaConf

from worstdep import validate
from worstdep.app.config_files import composing
from worstdep.app.jobs import Plan, config_so_far
from worstdep.app.search_path import ROOT
from worstdep.app.words import written
from worstdep.errors import InputError


def config_text(plan: Plan, part: str = "job", package: str | None = None, resolve: bool = False) -> str:
    """A YAML document for each job, which --config-name reads back."""
    own = {}
    if part != "job":
        as_written: Any = OmegaConf.to_container(plan.hydra)
        own["hydra"] = {key: plan.hydra_value(key) if resolve else as_written[key] for key in ("launcher", "job")}
    documents: list[Any] = [own]
    if part != "hydra":
        documents = [own | {"case": None} | config_so_far(job.values, plan.path) for job in plan.jobs]
    if package not in (None, "_global_"):
        documents = [_selected(document, str(package)) for document in documents]
    texts = (yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=120) for document in documents)
    return "---\n".join(text.removesuffix("...\n") for text in texts)


def _selected(node: Any, package: str) -> Any:
    for key in package.split("."):
        if not isinstance(node, dict):
            raise InputError(f"--package {package}: {validate.show(node)} has no part {validate.show(key)}.")
        node = node[validate.choice(key, "--package", list(node))]
    return node


def print_info(plan: Plan, topic: str) -> None:
    """Prints Hydra's own tables, but the config as it is run."""
    lists = ["searchpath", "defaults-tree", "defaults"]
    tables = {"all": ["plugins", *lists], "config": lists}.get(topic, [topic])
    chosen = {"case": None, "method": "ladder"} | plan.jobs[0].settings
    files = [group for group in ("case", "method") if plan.path.find(f"{group}/{chosen[group]}")]
    words = [*plan.overrides, *(f"+{group}={written(chosen[group])}" for group in files)]
    logging.getLogger("charset_normalizer").setLevel(logging.WARNING)  # Hydra prints by logging at the lowest level
    handlers, level = logging.root.handlers, logging.root.level
    try:
        with composing(plan.path, words) as (hydra, overrides):
            for table in tables:
                logging.root.handlers = []  # Hydra adds one for each table
                hydra.show_info(table, ROOT, overrides)
    finally:
        logging.root.handlers = handlers
        logging.root.setLevel(level)
    if topic in ("all", "config"):
        print(f"\nConfig\n******\n{config_text(plan)}", end="")
