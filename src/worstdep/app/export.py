"""`worstdep export`: the inputs under a run's worst dependence."""

import json
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np

from worstdep import validate
from worstdep.app import moving
from worstdep.app.folder import CONFIG
from worstdep.arrays import Array
from worstdep.cases.distributions import read_marginals
from worstdep.copulas.draws import CHUNK
from worstdep.errors import InputError
from worstdep.files.writing import write_atomically
from worstdep.problem.marginals.marginal import Marginal
from worstdep.results.load import load_result
from worstdep.results.migrations import reading_of
from worstdep.results.result import Dependence
from worstdep.text import as_csv

_BLOCK_VALUES, _WHOLE_VALUES = 2_000_000, 10_000_000


def export_inputs(folder: Path, rows: int, seed: int, target: Path | None) -> Path:
    """Reads the marginals again, and neither loads nor calls the model."""
    result, target = load_result(folder), target or folder / "worst_inputs.csv"
    if not (folder / CONFIG).is_file():
        raise InputError(f"{folder} has no {CONFIG}. For a result saved from Python, use problem.to_inputs.")
    near = [*folder.absolute().parents, Path.cwd()]
    base = Path(moving.case_folder(json.loads((folder / CONFIG).read_bytes()), near) or ".")
    rows, seed = validate.integer(rows, "--rows", 1, 1_000_000), validate.integer(seed, "--seed")
    with reading_of(result.versions["worstdep"]):
        marginals = read_marginals(result.case["inputs"], base)
    content = _lines(marginals, _uniforms(result.dependence, rows, seed))
    if not target.exists():
        write_atomically(target, content)
    elif not _holds(target, content):
        raise InputError(f"{target} exists. Delete it, or name another file with --to.")
    return target


def _uniforms(dependence: Dependence, rows: int, seed: int) -> Iterable[Array]:
    """In blocks. A small export has the very rows of `dependence.sample`, which makes a whole chunk at least."""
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
