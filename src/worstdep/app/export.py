"""`worstdep export`: the inputs under a run's worst dependence."""

import json
from pathlib import Path

from worstdep import validate
from worstdep.app import moving
from worstdep.app.run import CONFIG
from worstdep.cases.distributions import read_margin
from worstdep.errors import InputError
from worstdep.files import write_atomically
from worstdep.results.load import load_result
from worstdep.text import as_csv


def export_inputs(folder: Path, rows: int, seed: int, target: Path | None) -> Path:
    """Reads the margins again, and neither loads nor calls the model."""
    result, target = load_result(folder), target or folder / "worst_inputs.csv"
    if not (folder / CONFIG).is_file():
        raise InputError(f"{folder} has no {CONFIG}. For a result saved from Python, use problem.to_inputs.")
    near = [*folder.absolute().parents, Path.cwd()]
    base = Path(moving.case_folder(json.loads((folder / CONFIG).read_bytes()), near) or ".")
    uniforms = result.dependence.sample(validate.integer(rows, "--rows", 1, 1_000_000), seed)
    inputs = result.case["inputs"]
    columns = [
        read_margin(inputs[name], f"inputs.{name}", base).at(u).tolist()
        for name, u in zip(inputs, uniforms.T, strict=True)
    ]
    content = as_csv([list(inputs), *zip(*columns, strict=True)]).encode()
    if target.exists() and target.read_bytes() != content:
        raise InputError(f"{target} exists. Delete it, or name another file with --to.")
    write_atomically(target, content)
    return target
