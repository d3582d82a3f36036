"""The digests that version 0.1.0 stored with its work, made again from today's objects.

They rested on how that version printed its classes, so that is written out here. Nothing in this file may change its
output. Each function gives None for what that version could not have been asked.
"""

import hashlib
import re
import types
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from scipy import special

from worstdep.engine.fingerprint import Describer, digest
from worstdep.engine.question import Settings, fields_in_use, other_fields, same_settings
from worstdep.problem.spec import Spec

#: The keys of its checkpoints that say in full what was asked. All others were search state.
LASTING = re.compile(r"(check|measure|compare)?[0-9a-f]{32}")
_SETTINGS = {
    "scan": "name pair points budget sampler",
    "grid": "name points design structure repeats pairs budget sampler",
    "greedy": "name points iterations design drop budget sampler",
    "refine": "name budget sampler",
    "rearrange": "name budget",
    "ladder": "name budget sampler",
}
_FIELDS = {"names", "knowledge", "directions", "vectorized", "batch", "on_failure"}
_KNOWLEDGE = {"families", "known", "bounds", "bounds_on"}
_RISKS = {"quantile": "Quantile", "tail_mean": "TailMean", "probability": "Probability"}
#: Its digest of a model had the version of each module that the model names. These are the ones that it came with.
PINNED = {"numpy": "2.4.6", "scipy": "1.17.1", "numba": "0.68.1", "pandas": "3.1.2"}


class _Describer(Describer):
    def __init__(self, versions: Mapping[str, str]) -> None:
        super().__init__()
        self._versions = versions

    def origin(self, obj: Any) -> str | None:
        if isinstance(obj, types.ModuleType):
            if obj.__name__ == "worstdep":  # it had no __version__ then
                return None
            return self._versions.get(obj.__name__, vars(obj).get("__version__"))
        return obj.__module__

    def in_brief(self, obj: Any) -> None:
        return None


def method_of(method: Mapping[str, Any]) -> dict[str, Any] | None:
    """Only the settings that it had, in its order."""
    if method["name"] not in _SETTINGS:
        return None
    then = {key: method.get(key) for key in _SETTINGS[method["name"]].split()}
    return then if same_settings((then, 0, 0), (method, 0, 0)) else None


def settings_digest(settings: Settings) -> str | None:
    method = method_of(settings[0])
    return method and digest(method, *settings[1:])  # type: ignore[return-value]


def problem_digests(problem: Spec) -> Iterator[str | None]:
    """With today's libraries, and with those that it came with."""
    return (_problem_digest(problem, versions) for versions in ({}, PINNED))


def _problem_digest(problem: Spec, versions: Mapping[str, str]) -> str | None:
    knowledge = _knowledge(problem)
    if knowledge is None or not set(other_fields(problem)) <= _FIELDS:
        return None
    z = np.linspace(-5, 5, 201)
    margins = [m.values(special.ndtr(z), special.ndtr(-z)) if m.data is None else m.data for m in problem.margins]
    contents = [_Describer(versions).digest(problem.model), *(hashlib.sha256(m.tobytes()).hexdigest() for m in margins)]
    risk = problem.risk.to_dict()
    printed = _printed(_RISKS[risk.pop("measure")], risk)
    settings = (problem.vectorized, problem.batch, problem.on_failure, problem.directions)
    return digest(problem.names, printed, problem.limit, knowledge, settings, contents)


def first_key(problem: Spec, n: int, seed: int) -> str:
    """The key of the rows that its runs began with, if the baseline is still drawn as it was then."""
    sample = _printed("Sample", {"sampler": "random", "seed": seed, "stream": "check", "n": n, "start": 0})
    return hashlib.sha256(sample.encode() + problem.space.baseline.program().identity()).hexdigest()[:32]


def _printed(name: str, values: Mapping[str, Any]) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in values.items())})"


def _knowledge(problem: Spec) -> str | None:
    knowledge = problem.knowledge
    if not set(fields_in_use(knowledge)) <= _KNOWLEDGE or any(b.measure != "tau" for b in knowledge.bounds.values()):
        return None

    def printed(name: str, record: Any, keys: str) -> str:
        return _printed(name, {key: getattr(record, key) for key in keys.split()})

    families = [printed("Family", family, "name positive negative df") for family in knowledge.families]
    listed = f"({families[0]},)" if len(families) == 1 else f"({', '.join(families)})"
    known = ", ".join(
        f"{pair}: {printed('Copula', c, 'family tau rotation df')}" for pair, c in knowledge.known.items()
    )
    bounds = {pair: (bound.low, bound.high) for pair, bound in knowledge.bounds.items()}
    return f"Knowledge(families={listed}, known={{{known}}}, bounds={bounds}, bounds_on={knowledge.bounds_on!r})"
