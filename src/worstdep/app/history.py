"""Past runs: `worstdep history`, `show` and `rerun`."""

import functools
import itertools
import json
import sys
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path

from worstdep import validate
from worstdep.app import config as configs
from worstdep.app import identity, moving
from worstdep.app.answers import WORDS
from worstdep.app.folder import CONFIG
from worstdep.app.history_table import csv_of, table_of, terminal_width
from worstdep.app.past import History, PastRun, stored_result
from worstdep.app.words import read_words
from worstdep.reporting.summary import summary
from worstdep.results.encoding import read_json
from worstdep.results.migrations import assumed_joint_copulas, upgrade_config, with_joint_copulas
from worstdep.text import aligned, printable

__all__ = ["config_to_repeat", "show", "stored_result", "table"]

_STORED_VERDICTS = ("beyond", "within", "undecided")
_ON_A_SCREEN, _MOST_SHOWN = 20, 40  # runs in a terminal's table, and settings of one run


def table(
    case: str | None = None,
    method: str | None = None,
    csv: bool = False,
    experiment: str | None = None,
    sweep: str | None = None,
    verdict: str | None = None,
    last: int | None = None,
) -> str:
    """Only a terminal gets fewer runs than match, unless `last` asks for that."""
    if verdict is not None:
        validate.choice(verdict, "--verdict", (*WORDS, *_STORED_VERDICTS))
    if last is not None:
        validate.integer(last, "--last", 1, sys.maxsize)
    most = last or (_ON_A_SCREEN if sys.stdout.isatty() and not csv else None)
    history = History()
    matching: Iterable[PastRun] = (
        run
        for run in (history.searches if sweep is None else history.jobs(sweep))
        if case in (None, run.case) and method in (None, run.method) and experiment in (None, run.experiment)
        if verdict is None or (run.answer and verdict in (run.answer.word, run.answer.verdict))
    )
    wanted = list(itertools.islice(matching, most))
    if csv:
        return csv_of(wanted)
    if not wanted:
        empty = "No runs yet. They are kept in mlflow.db, or at MLFLOW_TRACKING_URI."
        return "No run matches." if history.searches else empty
    older = sum(1 for _ in matching)
    more = f"\nOlder runs: {older:,}. For all, add --last {older + len(wanted)}." if older else ""
    return table_of(wanted, terminal_width()) + more


def show(prefix: str) -> str:
    history = History()
    run = history.find(prefix)
    settings = run.apart[:_MOST_SHOWN] + ["..."] * (len(run.apart) > _MOST_SHOWN)
    facts = [
        ("Sweep" if run.is_sweep else "Run", run.id),
        ("Status", run.status),
        ("Started", run.started()),
        ("Experiment", run.experiment),
        ("In the sweep", run.sweep),
        ("Command", run.run.data.params.get("command")),
        *(("" if k else "Set apart by", setting) for k, setting in enumerate(settings)),
        ("Folder", run.folder),
        ("Git commit", run.tags.get("mlflow.source.git.commit")),
    ]
    heading = aligned([fact for fact in facts if fact[1]])
    if run.is_sweep:
        jobs = history.jobs(run.id)
        return f"{heading}\n\n{table_of(jobs, terminal_width())}" if jobs else heading
    if run.status == "finished":
        return f"{heading}\n\n{summary(stored_result(run.store, run.id))}"
    error = [printable(line) for line in run.tags.get("worstdep.error", "").splitlines()]
    config = []
    if "worstdep.question" in run.tags:  # else it is a sweep's job that was refused before it had a config
        config = [json.dumps(upgrade_config(json.loads(run.store.artifact(run.id, CONFIG)), run.version), indent=1)]
    return "\n".join([heading, *error, *config])


def config_to_repeat(prefix: str, words: Sequence[str]) -> configs.Config:
    """The stored config, for a new folder and on this machine, unless `words` say otherwise."""
    run = History().search(prefix)
    stored = read_json(run.store.artifact(run.id, CONFIG))
    moved = stored["case_folder"] and moving.moved_along(stored["case_folder"], run.tags, run.store.folder)
    stored["case_folder"] = moving.case_folder(stored, [Path.cwd()], moved)
    values = read_words(words)
    config = configs.with_new_settings(upgrade_config(stored, run.version))
    values = configs.interpolated(values, functools.partial(configs.updated, config))
    config = configs.updated(config, {"out": None, "scheduler": None} | values)
    if assumed_joint_copulas(run.version) and not {"case", "case.dependence", "case.dependence.known"} & set(values):
        config = _with_joint_copulas(config)
    if set(values) <= set(configs.EXECUTION) and not identity.same_files(
        stored, run.tags["worstdep.question"], configs.problem_of(config)
    ):
        warnings.warn(
            "The case's model or data files have changed since that run, so the result may differ.", stacklevel=1
        )
    return config


def _with_joint_copulas(config: configs.Config) -> configs.Config:
    """The config, stating what its known pairs meant to the release that stored it."""
    constraints = configs.problem_of(config).constraints
    if not constraints.pairwise_only:
        return config
    config = config | {"case": with_joint_copulas(config["case"], constraints)}
    if left := configs.problem_of(config).constraints.pairwise_only:
        warnings.warn(
            f"That run assumed a joint copula for {constraints.label(left[0])}, which no case can state any more. This "
            "run allows every joint copula with the same pairs, so its result may be more conservative.",
            stacklevel=1,
        )
    return config
