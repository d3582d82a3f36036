"""Whether a stored run asked what a command asks now, whichever version of worstdep stored it."""

from collections.abc import Iterator, Mapping
from typing import Any

from worstdep.app.config import Config
from worstdep.engine import fingerprint, format1
from worstdep.engine.question import command_digest, data_files, same_settings
from worstdep.problem.spec import Spec


def reuse_key(config: Config, problem: Spec) -> str:
    """Equal for runs with the same resolved config and the same numerical code."""
    return fingerprint.digest(command_digest(config, problem), fingerprint.code_digest())


def same_command(stored: Config, config: Config) -> bool:
    old, new = ((each["method"], each["n"], each["seed"]) for each in (stored, config))
    return same_settings(old, new) and _same_words(stored["case"], config["case"])


def same_files(stored: Config, digest: str, problem: Spec) -> bool:
    """Whether the model and the data of a stored config are still as they were when `digest` was its question."""
    return (
        _needs_no_file(stored) or digest == command_digest(stored, problem) or digest in _in_format_1(stored, problem)
    )


def _needs_no_file(config: Config) -> bool:
    case = config["case"]
    ours = "formula" in case["model"] or str(case["model"].get("python")).startswith("worstdep.")
    return ours and not any(data_files([case["inputs"], case.get("dependence")]))


def _in_format_1(config: Config, problem: Spec) -> Iterator[str]:
    method = format1.method_of(config["method"])
    for asked in format1.problem_digests(problem):
        yield fingerprint.digest(config["case"], method, config["n"], config["seed"], asked)


def _same_words(old: Any, new: Any) -> bool:
    """In the same order. Where text is meant, the first release read 5 as a number, and then printed it."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        return list(old) == list(new) and all(map(_same_words, old.values(), new.values()))
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same_words, old, new))
    return bool(old == new or (isinstance(old, int | float) and str(old) == new))
