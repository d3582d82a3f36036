"""What a run asks, in forms that do not depend on the versions of worstdep and its libraries.

Three kinds of stored work must recognise their question, and each keeps a digest that is made here: a checkpoint
(`question_of`), a finished folder (`command_digest`) and a study in a table's ledger (`study_key`). They differ in what
they may overlook. Users' work holds all three, so for a question that a release could ask, none may change its output.
"""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields, is_dataclass, replace
from importlib import resources
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import yaml
from scipy import special

from worstdep.arrays import Array
from worstdep.engine.fingerprint import digest, model_digest_of
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.spec import Spec

#: The method's name and settings, n, and the seed.
Settings = tuple[Mapping[str, Any], int, int]
_SCORES = np.linspace(-5, 5, 200)  # without 0: many discrete marginals step at their median
_ROUNDING, _LAST_DIGITS = 1e-9, 1e-14
#: Fields of a Spec that cannot change an answer, that follow from others, or that are described apart.
_APART = {"name", "case", "runs", "thread_safe", "space", "model", "marginals", "risk", "limit"}
_STORED_AS = {"constraints": "knowledge"}
_FILE_KEYS = ("data", "matrix", "together", "vine", "assumed")


class Question(NamedTuple):
    """What a checkpoint belongs to. Numbers that we compute can change in their last digits, so they stand apart."""

    digest: str
    knowledge: list[float]  # the numbers of the constraints. A checkpoint stores these fields by name
    margins: list[list[float]]  # quantiles of the marginals


def question_of(problem: Spec) -> Question:
    numbers: list[float] = []
    described = _described(other_fields(problem), numbers)
    marginals = [
        spelled_out(problem, name) or data_digest(m) for name, m in zip(problem.names, problem.marginals, strict=True)
    ]
    exact = digest(problem.risk.to_dict(), problem.limit, described, marginals, model_digest_of(problem))
    low, high = special.ndtr(_SCORES), special.ndtr(-_SCORES)
    quantiles: list[Any] = [m.values(low, high).tolist() if m.data is None else [] for m in problem.marginals]
    return Question(exact, numbers, quantiles)


def command_digest(config: Mapping[str, Any], problem: Spec) -> str:
    """The digest of all that the user decides about a result, with the content of model and data files. It holds
    nothing that we compute from those, so no upgrade changes it."""
    case, folder = config["case"], Path(config["case_folder"] or ".")
    measured = [data_digest(marginal) for marginal in problem.marginals]
    fitted = [words for words, data in zip(case["inputs"].values(), measured, strict=True) if data is None]
    files = [folder / name for name in data_files([fitted, case.get("dependence")])]
    contents = [hashlib.sha256(file.read_bytes()).hexdigest() for file in files if file.is_file()]
    settings = sorted(config["method"].items()), config["n"], config["seed"]
    return digest(case, settings, model_digest_of(problem), measured, contents, *map(model_digest_of, problem.others))


def data_files(value: Any, key: str | None = None) -> Iterator[str]:
    """The names of the files that a part of a case reads."""
    if isinstance(value, Mapping):
        for name, item in value.items():
            yield from data_files(item, name)
    elif isinstance(value, list):
        for item in value:
            yield from data_files(item, key)
    elif isinstance(value, str) and key in _FILE_KEYS:
        yield value


def study_key(problem: Spec, stretch: float, n: int, seed: int, settings: Mapping[str, str]) -> str:
    """A name for all that decides where `emulate` makes its runs. The limit does so only through the `stretch` of the
    design, and the ledger itself watches the model. Numbers that we compute are left out or rounded where possible, so
    that a study can go on on another machine."""
    bare = replace(problem, model=abs, limit=None, directions=None, vectorized=True, batch=1, on_failure="stop")
    asked = question_of(bare)
    marginals = [q for name, q in zip(bare.names, asked.margins, strict=True) if not spelled_out(bare, name)]
    numbers = [round(number, 9) for number in asked.knowledge], marginals, stretch
    return digest(asked.digest, numbers, n, seed, settings)[:16]


def other_fields(problem: Spec) -> dict[str, Any]:
    """The fields of a Spec but for the model, the marginals, the risk and the limit. A new one counts at once."""
    used = {_STORED_AS.get(name, name): value for name, value in fields_in_use(problem).items() if name not in _APART}
    if problem.constraints.pairwise_only:  # otherwise the known pairs show which joint copulas are stated
        used["matrices"] = [sorted(pairs) for pairs in problem.constraints.matrices]
    return used


def fields_in_use(record: Any) -> dict[str, Any]:
    """The fields that are neither empty nor off. So a new option changes nothing for those who do not use it."""
    names = [field.name for field in fields(record) if field.repr] if is_dataclass(record) else record._fields
    values = {name: getattr(record, name) for name in names}
    return {name: value for name, value in values.items() if not _is_unused(value)}


def _is_unused(value: Any) -> bool:
    return value is None or value is False or (isinstance(value, tuple | list | dict) and not value)


def _described(value: Any, numbers: list[float]) -> Any:
    """As plain data, with its floats moved to `numbers`."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if is_dataclass(value) or hasattr(value, "_fields"):
        value = dict(sorted(fields_in_use(value).items()))
    if isinstance(value, Mapping):
        return [[key, _described(item, numbers)] for key, item in value.items()]
    if isinstance(value, tuple | list):
        return [_described(item, numbers) for item in value]
    if isinstance(value, float):
        numbers.append(value)
        return None
    return value


def spelled_out(problem: Spec, name: str) -> list[Any] | None:
    """A marginal as a case file gives it, if those words alone fix it."""
    words = problem.case["inputs"][name]
    return sorted(words.items()) if isinstance(words, Mapping) and "data" not in words else None


def data_digest(marginal: Marginal) -> str | None:
    return None if marginal.data is None else hashlib.sha256(marginal.data.tobytes()).hexdigest()


def same_numbers(old: Sequence[float], new: Sequence[float]) -> bool:
    return len(old) == len(new) and bool(np.allclose(old, new, rtol=_ROUNDING, atol=_ROUNDING))


def same_quantiles(old: Sequence[float], new: Sequence[float]) -> bool:
    """Whether they agree up to rounding, relative to the spread: 1e9 + 0.5 is not 1e9 if the spread is 1."""
    if len(old) != len(new) or not new:
        return len(old) == len(new)
    x: Array = np.array(new)
    spread = np.abs(x - np.median(x)) + np.ptp(x[np.abs(_SCORES) < 1])
    return bool((np.abs(x - old) <= _ROUNDING * spread + _LAST_DIGITS * np.abs(x)).all())


def default_settings(method: str) -> dict[str, Any]:
    """Those of one of our methods, and none for any other name."""
    file = resources.files("worstdep.conf") / "method" / f"{method}.yaml"
    return dict(yaml.safe_load(file.read_bytes())) if file.is_file() else {}


def same_settings(old: Settings, new: Settings) -> bool:
    """A setting that the old run did not have yet counts as unchanged while it is at its default."""
    (before, *sizes), (now, *new_sizes) = old, new
    filled = default_settings(now["name"]) | dict(before)
    return sizes == new_sizes and all(key in filled and filled[key] == value for key, value in now.items())
