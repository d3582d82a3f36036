"""`worstdep rerun`: a past run again, from its stored config.

A file is never taken for the run's own because it has the same name. In any folder but the one that the run used, the
model and the data must be unchanged, or the user must name that folder.
"""

import functools
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from worstdep.app import config as configs
from worstdep.app import identity
from worstdep.app.config import Config
from worstdep.app.past import PastRun, find_search
from worstdep.app.run import run_and_print
from worstdep.app.words import bare, read_words
from worstdep.errors import InputError
from worstdep.results.migrations import assumed_joint_copulas, upgrade_config, with_joint_copulas

_CHANGED = "The case's model or data files have changed since the run {}, so this result may differ from that run's."


def rerun(prefix: str, words: Sequence[str]) -> None:
    """Runs in a new folder and on this machine, unless the `key=value` words say otherwise."""
    if any(word.startswith("+experiment=") for word in words):
        raise InputError("rerun loads no file of settings. To name the MLflow experiment, write experiment=NAME.")
    past, values = find_search(prefix), read_words(words)
    stored = past.config()
    if stored is None:
        raise InputError(f"The job {past.id[:8]} ended before it had a config. Repeat its sweep, with the same out.")
    replaced = {*map(bare, values), "out", "scheduler"}
    overrides = [*(word for word in past.overrides if bare(word).partition("=")[0] not in replaced), *words]
    if not {"method", "method.runs"} & set(values):
        _refuse_another_table(past, stored)
    notes: list[str] = []
    if "case" not in values:
        stored["case_folder"], notes = _case_folder(past, stored, values.pop("case_folder", None))
    config, caveats = _for_today(past, stored, {"out": None, "scheduler": None} | values)
    run_and_print(config, overrides, [*notes, *caveats])


def _for_today(past: PastRun, stored: Config, values: dict[str, Any]) -> tuple[Config, list[str]]:
    """The stored config with `values`, stating what its known pairs meant to its release. Also what it cannot state."""
    with_values = functools.partial(configs.updated, configs.with_new_settings(upgrade_config(stored, past.version)))
    config = with_values(configs.interpolated(values, with_values))
    restated = {"case", "case.dependence", "case.dependence.known"} & set(map(bare, values))
    if restated or not assumed_joint_copulas(past.version):
        return config, []
    constraints = configs.problem_of(config).constraints
    if not constraints.pairwise_only:
        return config, []
    config["case"] = with_joint_copulas(config["case"], constraints)
    unstated = configs.problem_of(config).constraints.pairwise_only
    if not unstated:
        return config, []
    text = (
        f"The run {past.id[:8]} assumed a joint copula for {constraints.label(unstated[0])}, which no case can state "
        "any more. This run allows every joint copula with the same pairs, so its result may be more conservative."
    )
    return config, [text]


def _case_folder(past: PastRun, stored: Config, named: Any) -> tuple[str | None, list[str]]:
    """The folder that the case's paths are relative to now, and a note if its files have changed."""
    if not identity.reads_files(stored["case"]):
        return stored["case_folder"], []
    if named is not None:
        folder, is_own = Path(str(named)).expanduser().absolute(), True
    elif stored["case_folder"] is None:  # a built-in case, whose files were in the working directory
        folder, is_own = Path.cwd(), _started_here(past, stored)
    elif moved := past.moved_along(stored["case_folder"]):
        folder, is_own = moved, False
    else:
        folder = Path(stored["case_folder"])
        is_own = folder.is_dir()
    there = stored | {"case_folder": str(folder)}
    try:
        problem = configs.problem_of(_for_today(past, there, {})[0])
        if identity.same_files(there, past.tags["worstdep.question"], problem):
            return str(folder), []
    except InputError:
        pass  # a file is gone or unreadable, and the run will say so unless an override replaces it
    if not is_own:
        raise InputError(
            f"The model and data files of the run {past.id[:8]} are not in {folder}, or have changed there. "
            "Add case_folder=FOLDER to name the folder whose files are meant."
        )
    return str(folder), [_CHANGED.format(past.id[:8])]


def _refuse_another_table(past: PastRun, stored: Config) -> None:
    """`method.runs` is relative to the working directory, which may be another now."""
    table = stored["method"].get("runs")
    if table and not Path(table).expanduser().is_absolute() and not _started_here(past, stored):
        raise InputError(
            f"The run {past.id[:8]} may have been started in another folder, so {shlex.quote(table)} here may not be "
            "its table of runs. Name the table with method.runs=FILE."
        )


def _started_here(past: PastRun, stored: Config) -> bool:
    """Whether the run's folder or, if that was given by an absolute path, its store shows this working directory."""
    if past.folder is None:
        return False
    out = Path(stored["out"] or Path("outputs", past.folder.name)).expanduser()
    return past.store.folder == Path.cwd() if out.is_absolute() else past.folder == out.absolute()
