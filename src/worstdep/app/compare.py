"""`worstdep compare`: runs side by side."""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.app.answers import Answer, answer_of, footnotes
from worstdep.app.folder import CONFIG
from worstdep.app.history import from_here
from worstdep.app.past import find_search
from worstdep.app.settings import differing, name, settings_in, shown
from worstdep.app.terminal import READABLE, fitted, least_width, terminal_width
from worstdep.errors import InputError
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.migrations import upgrade_config
from worstdep.results.result import FILE, Result
from worstdep.text import shortened

_MOST_SETTINGS, _LONGEST_VALUE = 60, 300
_NOT_LISTED = ("case.description", "case.limit")  # the limit is among the answers
_LACKING = "-"
_ANSWERS = {"limit": "limit", "baseline": "baseline", "worst": "worst found", "interval": "sampling error (95%)"}
_ANSWERS |= {"bound": "outer bound", "verdict": "verdict"}


class _Side(NamedTuple):
    heading: str
    settings: dict[str, Any]
    result: Result | None
    facts: dict[str, str]  # each is shown only if the runs differ in it


def compare(names: Sequence[str]) -> str:
    if len(names) < 2:
        raise InputError("Name two runs or more, each by its id in `worstdep history` or by its folder.")
    sides = [_side(each) for each in names]
    answers = [answer_of(side.result) if side.result else None for side in sides]
    settings, more = _settings(sides)
    facts = [[key, *(side.facts.get(key, "") for side in sides)] for key in _differing_facts(sides)]
    blank = [""] * (len(sides) + 1)
    rows = [["", *(side.heading for side in sides)], *settings, *facts, blank, *_answers(answers)]
    notes = footnotes(answers)
    if more:
        notes.append(f"{more:,} more settings differ: see each run's {CONFIG}.")
    if not differing([side.settings for side in sides]):
        notes.append("The settings are the same. The files of a model or of its data are not compared.")
    return "\n\n".join(filter(None, [*_tables(rows), "\n".join(notes)]))


def _side(text: str) -> _Side:
    """The run that `text` names, by its folder or its id."""
    path = Path(text).expanduser()
    if path.is_file() or (path / FILE).exists() or not re.fullmatch("[0-9a-f]+", text):
        return _from_folder(text, path)
    run = find_search(text)
    config, result = run.config(), run.result()
    settings = settings_in(upgrade_config(config, run.version)) if config else {}
    facts = {"status": run.status, "experiment": run.experiment, "folder": from_here(run.folder)}
    facts["git commit"] = run.tags.get("mlflow.source.git.commit", "")[:8]
    return _Side(run.id[:8], settings, result, facts | _versions(result))


def _from_folder(text: str, path: Path) -> _Side:
    """The run in a folder. A result that was saved from Python has no config, but holds most of one."""
    if not path.exists():
        raise InputError(f"{validate.show(text)} is neither a folder nor an id. See `worstdep history`.")
    if (path / "sweep.csv").exists():
        raise InputError(f"{text} holds a sweep. Name its jobs, as in {path / '0'}.")
    result = load_result(path)
    config = {"case": result.case, "method": result.method, "n": result.n, "seed": result.seed}
    with suppress(OSError, json.JSONDecodeError):
        config = read_json(((path if path.is_dir() else path.parent) / CONFIG).read_bytes())
    settings = settings_in(upgrade_config(config, result.versions["worstdep"]))
    return _Side(text, settings, result, {"status": "finished"} | _versions(result))


def _versions(result: Result | None) -> dict[str, str]:
    return {f"{library} version": version for library, version in result.versions.items()} if result else {}


def _differing_facts(sides: Sequence[_Side]) -> list[str]:
    keys = dict.fromkeys(key for side in sides for key in side.facts)
    return [key for key in keys if len({side.facts[key] for side in sides if side.facts.get(key)}) > 1]


def _settings(sides: Sequence[_Side]) -> tuple[list[list[str]], int]:
    """The rows, with the case's name and the method first, and how many more there would be."""
    keys = [key for key in differing([side.settings for side in sides]) if key not in _NOT_LISTED]
    shared = set.intersection(*({_input_of(key) for key in side.settings} for side in sides))
    firsts = {_input_of(key): key for key in reversed(keys)}  # one row will do for an input that a run lacks
    keys = [key for key in keys if _input_of(key) in shared or firsts[_input_of(key)] == key]
    keys.sort(key=lambda key: (key not in ("case.name", "method.name"), key.startswith("case.inputs.")))

    def row(key: str) -> list[str]:
        names = {name(key, side.settings) for side in sides if key in side.settings}
        values = (shown(key, side.settings[key]) if key in side.settings else _LACKING for side in sides)
        return [names.pop() if len(names) == 1 else key, *(shortened(value, _LONGEST_VALUE) for value in values)]

    return [row(key) for key in keys[:_MOST_SETTINGS]], max(len(keys) - _MOST_SETTINGS, 0)


def _input_of(key: str) -> str | None:
    """The input that a setting belongs to, if any."""
    return key.split(".")[2] if key.startswith("case.inputs.") else None


def _answers(answers: Sequence[Answer | None]) -> list[list[str]]:
    texts = [each.texts() if each else {} for each in answers]
    rows = [["risk", *(each.risk.label if each else "" for each in answers)]]
    rows += [[heading, *(text.get(key, "") for text in texts)] for key, heading in _ANSWERS.items()]
    rows.append(["model calls", *(f"{each.model_calls:,}" if each else "" for each in answers)])
    return [row for row in rows if any(row[1:])]


def _tables(rows: list[list[str]]) -> Iterator[str]:
    """One table if the runs' columns fit side by side, and else several, each with the first column."""
    runs, width = len(rows[0]) - 1, terminal_width()
    all_fit = least_width(rows, range(runs + 1)) <= width
    at_once = runs if all_fit else max(width // READABLE - 1, 1)
    for start in range(1, runs + 1, at_once):
        part = [[row[0], *row[start : start + at_once]] for row in rows]
        yield fitted([row for row in part if set(row[1:]) != {_LACKING}], range(len(part[0])))
