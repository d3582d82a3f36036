"""`worstdep export`: the inputs under a run's worst dependence."""

import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.app import config as configs
from worstdep.app import identity
from worstdep.app.folder import CONFIG, state_of
from worstdep.app.same_model import compare_model
from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.draws import CHUNK
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.engine.question import data_files
from worstdep.errors import InputError
from worstdep.estimate.scenarios import weighted_scenarios
from worstdep.files.writing import write_atomically
from worstdep.methods.size import as_in
from worstdep.problem.marginals.entries import members_of, read_marginals
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.risk import Quantile
from worstdep.problem.spec import Spec
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.migrations import reading_of, upgrade_config
from worstdep.results.result import Dependence, Result, risk_of
from worstdep.text import as_csv

_COLUMNS = ("output", "weight", "in_tail")
_USE_WHOLE = (
    "Use all rows together. The worst copula has just enough of them in the tail, so the quantile of a part can be far "
    "less severe. For a small set of scenarios, add --weighted."
)
_BLOCK_VALUES, _WHOLE_VALUES = 2_000_000, 10_000_000


def export_inputs(
    folder: Path,
    rows: int,
    seed: int,
    target: Path | None,
    case_folder: Path | None = None,
    copula: str = "worst",
    weighted: bool = False,
) -> Path:
    """Writes a sample as CSV, and returns its path. Only a weighted one runs the user's model."""
    result, target = load_result(folder), target or folder / f"{copula}_{'scenarios' if weighted else 'inputs'}.csv"
    if not (folder / CONFIG).is_file():
        raise InputError(f"{folder} has no {CONFIG}. For a result saved from Python, use problem.to_inputs.")
    rows, seed = validate.integer(rows, "--rows", 1 + weighted, 1_000_000), validate.integer(seed, "--seed")
    dependence = result.vine if copula == "vine" else result.dependence
    with reading_of(result.versions["worstdep"]):
        if weighted or copula == "assumed":
            problem = _problem(folder, result, case_folder)
            dependence = problem.assumed if copula == "assumed" else dependence
        if dependence is None:
            raise InputError(f"This run has no {'worst vine' if copula == 'vine' else 'assumed copula'} to export.")
        if weighted:
            content = _scenario_lines(problem, result, dependence, rows, seed)
        else:
            marginals = read_marginals(result.case["inputs"], case_folder or _data_folder(folder, result.case))
            members = members_of(list(marginals), list(marginals.values()), result.details.get("marginals"))
            content = _lines(dict(zip(marginals, members, strict=True)), _uniforms(dependence, rows, seed))
    if not target.exists():
        write_atomically(target, content)
    elif not _holds(target, content):
        raise InputError(f"{target} exists. Delete it, or name another file with --to.")
    if not weighted and copula == "worst" and isinstance(dependence, Boxes) and isinstance(risk_of(result), Quantile):
        warnings.warn(_USE_WHOLE, stacklevel=1)
    return target


def _problem(out: Path, result: Result, case_folder: Path | None) -> Spec:
    """The run's problem, from files that are unchanged or that the user has named."""
    stored = read_json((out / CONFIG).read_bytes())
    config = upgrade_config(stored, result.versions["worstdep"])
    for folder in [case_folder] if case_folder else _likely_folders(out, stored):
        with suppress(*[] if case_folder else [InputError]):
            problem = configs.problem_of(config | {"case_folder": str(folder)})
            if case_folder or identity.same_files(
                stored | {"case_folder": str(folder)}, state_of(out).get("question", ""), problem
            ):
                return as_in(result, problem)
    raise InputError("The run's model or data have changed or moved. Add --case-folder FOLDER to name their folder.")


def _scenario_lines(problem: Spec, result: Result, copula: Dependence, rows: int, seed: int) -> Iterable[bytes]:
    if "surrogate" in result.details:
        raise InputError("--weighted calls the model 200,000 times or more, which is too many for this one.")
    if taken := set(_COLUMNS) & set(problem.names):
        raise InputError(f"--weighted adds a column {taken.pop()}, which is the name of an input. Rename that input.")
    if not identity.has_our_model(result.case) and compare_model(result, problem) == "changed":
        raise InputError("The model now gives other outputs than in this run. Run the case again.")
    with open_pool(problem, None, None) as pool:
        found = weighted_scenarios(Evaluator(problem, pool), copula, rows, seed)
    table = np.vstack([found.inputs, found.outputs, found.weights]).T.tolist()
    lines = [[*row, int(in_tail)] for row, in_tail in zip(table, found.in_tail, strict=True)]
    return [as_csv([[*problem.names, *_COLUMNS], *lines]).encode()]


def _likely_folders(out: Path, config: configs.Config) -> list[Path]:
    """Where the case was, and the same place in a project that has moved."""
    old, roots = Path(config["case_folder"] or "."), [*out.absolute().parents, Path.cwd()]
    return [old, *(root.joinpath(*old.parts[k:]) for k in range(1, len(old.parts) + 2) for root in roots)]


def _data_folder(out: Path, case: Mapping[str, Any]) -> Path:
    """A folder whose data files have the content that the run read: where they were, or the same place in a project
    that has moved. Files that only have the same names are not taken."""
    names = sorted(set(data_files(case["inputs"])))
    if not names:
        return Path()
    config, state = read_json((out / CONFIG).read_bytes()), state_of(out)
    for folder in _likely_folders(out, config):
        digests = identity.data_digests(case["inputs"], folder)
        if digests == state.get("data"):
            return folder
        if "data" not in state and all(digests.values()) and _is_own(folder, config, state):
            return folder
    raise InputError(
        f"The run's data ({', '.join(names)}) have changed, or are no longer in {config['case_folder'] or Path.cwd()}. "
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
