"""Whether a stored run asked what a command asks now, whichever version of worstdep stored it."""

import hashlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from worstdep.app.config import Config
from worstdep.engine import fingerprint
from worstdep.engine.question import command_digest, data_files, same_settings
from worstdep.problem.spec import Spec
from worstdep.results import migrations


def reuse_key(config: Config, problem: Spec) -> str:
    """A digest that is equal for runs with the same resolved config and the same numerical code."""
    return fingerprint.digest(command_digest(config, problem), fingerprint.code_digest())


def same_command(stored: Config, config: Config) -> bool:
    old, new = ((each["method"], each["n"], each["seed"]) for each in (stored, config))
    return same_settings(old, new) and _same_words(stored["case"], config["case"])


def same_files(stored: Config, digest: str, problem: Spec) -> bool:
    """Whether the model and the data of a stored config are still as they were when `digest` was its question."""
    if not reads_files(stored["case"]) or digest == command_digest(stored, problem):
        return True
    return digest in migrations.format_1_command_digests(stored, problem)


def reads_files(case: Mapping[str, Any]) -> bool:
    return not has_our_model(case) or any(data_files([case["inputs"], case.get("dependence")]))


def data_digests(inputs: Mapping[str, Any], folder: Path) -> dict[str, str | None]:
    """The digest of each file that the inputs read, by its name in the case. None for one that is missing."""
    files = {name: folder / Path(name).expanduser() for name in data_files(inputs)}
    return {
        name: hashlib.sha256(file.read_bytes()).hexdigest() if file.is_file() else None for name, file in files.items()
    }


def has_our_model(case: Mapping[str, Any]) -> bool:
    """Whether the model is a formula or a built-in function, which the case's words alone fix."""
    models = [own.get("model", case.get("model")) for own in (case.get("requirements") or {"": case}).values() if own]
    return all("formula" in model or str(model.get("python")).startswith("worstdep.") for model in models)


def _same_words(old: Any, new: Any) -> bool:
    """Whether two parts of a case have the same keys and values, in the same order."""
    if isinstance(old, Mapping) and isinstance(new, Mapping):
        order = sorted if "matrix" in old and "measure" in old else list  # `family` may be added anywhere
        return order(old) == order(new) and all(_same_words(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(_same_words, old, new))
    return old == new or migrations.is_text_read_as_number(old, new)
