"""`worstdep export`: the inputs under a run's worst dependence."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.app import config as configs
from worstdep.app import identity
from worstdep.app.folder import CONFIG, state_of
from worstdep.arrays import Array
from worstdep.cases.distributions import read_marginals
from worstdep.copulas.draws import CHUNK
from worstdep.engine.question import data_files
from worstdep.errors import InputError
from worstdep.files.writing import write_atomically
from worstdep.problem.marginals.marginal import Marginal
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.migrations import reading_of
from worstdep.results.result import Dependence
from worstdep.text import as_csv

_BLOCK_VALUES, _WHOLE_VALUES = 2_000_000, 10_000_000


def export_inputs(folder: Path, rows: int, seed: int, target: Path | None, case_folder: Path | None = None) -> Path:
    """Writes a sample as CSV, and returns its path. Reads the marginals again, and never runs the user's model."""
    result, target = load_result(folder), target or folder / "worst_inputs.csv"
    if not (folder / CONFIG).is_file():
        raise InputError(f"{folder} has no {CONFIG}. For a result saved from Python, use problem.to_inputs.")
    rows, seed = validate.integer(rows, "--rows", 1, 1_000_000), validate.integer(seed, "--seed")
    with reading_of(result.versions["worstdep"]):
        marginals = read_marginals(result.case["inputs"], case_folder or _data_folder(folder, result.case))
    content = _lines(marginals, _uniforms(result.dependence, rows, seed))
    if not target.exists():
        write_atomically(target, content)
    elif not _holds(target, content):
        raise InputError(f"{target} exists. Delete it, or name another file with --to.")
    return target


def _data_folder(out: Path, case: Mapping[str, Any]) -> Path:
    """A folder whose data files have the content that the run read: where they were, or the same place in a project
    that has moved. Files that only have the same names are not taken."""
    names = sorted(set(data_files(case["inputs"])))
    if not names:
        return Path()
    config, state = read_json((out / CONFIG).read_bytes()), state_of(out)
    old = Path(config["case_folder"] or ".")
    roots = [*out.absolute().parents, Path.cwd()]
    for folder in [old, *(root.joinpath(*old.parts[k:]) for k in range(1, len(old.parts) + 2) for root in roots)]:
        digests = identity.data_digests(case["inputs"], folder)
        if digests == state.get("data"):
            return folder
        if "data" not in state and all(digests.values()) and _is_own(folder, config, state):
            return folder
    raise InputError(
        f"The run's data ({', '.join(names)}) have changed, or are no longer in {old.absolute()}. "
        "Add --case-folder FOLDER to name the folder whose files are meant."
    )


def _is_own(folder: Path, config: configs.Config, state: Mapping[str, Any]) -> bool:
    """Whether a folder has the data of a run from before 0.4.0, which kept one digest of model and data."""
    if str(folder) == config["case_folder"]:
        return True
    if not identity.has_our_model(config["case"]):
        return False
    there = config | {"case_folder": str(folder)}
    with suppress(InputError):
        return identity.same_files(there, state.get("question", ""), configs.problem_of(there))
    return False


def _uniforms(dependence: Dependence, rows: int, seed: int) -> Iterable[Array]:
    """The sample in blocks. A small export has the very rows of `dependence.sample`."""
    d = len(dependence.names)
    size = _BLOCK_VALUES // d
    if max(rows, CHUNK) * d <= _WHOLE_VALUES:
        return np.split(dependence.sample(rows, seed), range(size, rows, size))
    return dependence.sample_in_blocks(rows, seed, size)


def _lines(marginals: Mapping[str, Marginal], blocks: Iterable[Array]) -> Iterator[bytes]:
    yield as_csv([list(marginals)]).encode()
    for block in blocks:
        for row in np.column_stack([marginal.at(u) for marginal, u in zip(marginals.values(), block.T, strict=True)]):
            yield f"{','.join(map(repr, row.tolist()))}\n".encode()


def _holds(path: Path, content: Iterable[bytes]) -> bool:
    with path.open("rb") as file:
        return all(file.read(len(part)) == part for part in content) and not file.read(1)
