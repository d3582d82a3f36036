"""Opens what earlier releases stored. Each function brings one kind of stored data to today's form.

This is the only module that knows the older formats. tests/release holds what each release stored.
"""

import copy
import hashlib
import re
import types
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from worstdep import validate
from worstdep.copulas.families import INDEPENDENT
from worstdep.diagnostics import Diagnostic
from worstdep.engine.fingerprint import Describer, digest
from worstdep.engine.journal import OWNER, Journal
from worstdep.engine.question import Settings, fields_in_use, other_fields, same_settings
from worstdep.engine.session import FORMAT_KEY, Stored
from worstdep.models.runs import beside
from worstdep.problem.constraints.cliques import linked
from worstdep.problem.constraints.core import Constraints
from worstdep.problem.risk import read_risk
from worstdep.problem.spec import Spec
from worstdep.results.encoding import plain
from worstdep.results.record import matrices_in
from worstdep.results.verdict import contradicts


def upgrade_result(data: dict[str, Any]) -> dict[str, Any]:
    """The content of a result.json of any format, with all the keys of today's."""
    if data["format"] == 1:
        data = _result_from_format_1(data)
    if data["format"] <= 2:  # format 3 adds `assumed`, which only model calls could supply
        data = data | {"assumed": None}
    return upgrade_config(data, data["versions"]["worstdep"])


def _result_from_format_1(data: dict[str, Any]) -> dict[str, Any]:
    """Format 2 adds `vine`, `proven` and `estimator`, which follow from what format 1 holds."""
    sign, limit, bound = read_risk(data["case"]["risk"]).sign, data["case"].get("limit"), data["outer_bound"]
    vines = [r for r in data["rungs"] or [data] if r["dependence"]["type"] == "vine" and r.get("honours", True)]
    if not vines or data["method"]["name"] == "rearrange":
        vine = None
    else:
        vine = min(vines, key=lambda rung: sign * rung["value"])["dependence"]
    sound = bound is not None and not contradicts(sign, data["interval"], bound)
    proven = limit is not None and sound and sign * (bound - limit) > 0
    return data | {"vine": vine, "proven": proven, "estimator": "plain"}


def assumed_joint_copulas(version: str | None) -> bool:
    """Whether a version read a joint copula into a matrix with no `family`, and into inputs whose pairs are all known.

    Versions before 0.4.0 did. They are also those whose MLflow runs record no version."""
    return version is None or version.startswith(("0.1.", "0.2.", "0.3."))


def took_data_as_exact(case: Mapping[str, Any], version: str) -> bool:
    """Whether a version before 0.4.0 had an input from measurements. From Python, only its label was recorded."""
    entries = case["inputs"].values()
    from_data = ("data" in entry if isinstance(entry, dict) else "measurements" in str(entry) for entry in entries)
    return assumed_joint_copulas(version) and any(from_data)


@contextmanager
def reading_of(version: str | None) -> Iterator[None]:
    """Within this context, a case that a version has answered is read as it was then.

    Before 0.4.0, input that can be read in two ways, such as a likely gap code, was taken as it is written."""
    token = validate.ALREADY_ANSWERED.set(assumed_joint_copulas(version))
    try:
        yield
    finally:
        validate.ALREADY_ANSWERED.reset(token)


def upgrade_config(stored: dict[str, Any], version: str | None) -> dict[str, Any]:
    """A config or a result, with `family: gaussian` in each matrix that its version took for a Gaussian copula,
    and with the columns of joint data and the bad side of the output as that version took them."""
    if not assumed_joint_copulas(version):
        return stored
    case = copy.deepcopy(stored["case"])
    for matrix in _plain_matrices(case):
        matrix["family"] = "gaussian"
    _assign_columns(case)
    if (case["risk"].get("alpha") or 0) > 0.5 and case["risk"].get("worst") is None:
        case["risk"]["worst"] = "low"
    return stored | {"case": case}


def _assign_columns(case: dict[str, Any]) -> None:
    """Before 0.4.0, a column of `together` that gave one input its marginal and had the name of another was the
    latter's. Today `columns` must say so."""
    together = (case.get("dependence") or {}).get("together")
    if not isinstance(together, dict) or not isinstance(together.get("data"), str):
        return
    inputs = case["inputs"]
    from_data = {name: spec for name, spec in inputs.items() if isinstance(spec, dict) and "data" in spec}
    for name, spec in from_data.items():
        column, chosen = spec.get("column"), together.get("columns") or {}
        same_file = Path(str(spec["data"])) == Path(together["data"])
        is_assigned = name in chosen or column in chosen or column in chosen.values()
        if same_file and column in inputs.keys() - from_data.keys() and not is_assigned:
            together["columns"] = chosen | {column: column}


def meant_more(case: dict[str, Any], constraints: Constraints, version: str | None) -> bool:
    """Whether a version took this case to state a joint copula that it does not state today."""
    return assumed_joint_copulas(version) and bool(_plain_matrices(case) or constraints.pairwise_only)


def with_joint_copulas(case: dict[str, Any], constraints: Constraints) -> dict[str, Any]:
    """The case, stating the joint copulas that versions before 0.4.0 read into its known pairs.

    The Gaussian pairs become a matrix, as do the Student pairs of each df. A pair of another family was independent
    of the other inputs, which only `independent` can state."""
    names = constraints.scales.names
    dependence = dict(case["dependence"])
    matrices: dict[float | None, dict[str, dict[str, float]]] = defaultdict(lambda: defaultdict(dict))
    for inputs in constraints.pairwise_only:
        copulas = {pair: constraints.known.get(pair, INDEPENDENT) for pair in combinations(inputs, 2)}
        for (a, b), copula in copulas.items():
            if copula.is_elliptical:
                matrices[copula.df][names[a]][names[b]] = copula.tau
        groups = linked(inputs, [pair for pair, copula in copulas.items() if copula != INDEPENDENT])
        if len(groups) > 1 and not all(c.is_gaussian for c in copulas.values()) and not dependence.get("independent"):
            dependence["independent"] = [[names[j] for j in group] for group in groups]
    dependence["correlation"] = matrices_in(case)
    for df, taus in matrices.items():
        family = {"family": "gaussian"} if df is None else {"family": "student", "df": df}
        dependence["correlation"].append({"measure": "tau", "matrix": plain(taus)} | family)
    return case | {"dependence": dependence}


def _plain_matrices(case: dict[str, Any]) -> list[dict[str, Any]]:
    return [matrix for matrix in matrices_in(case) if matrix.get("family") is None and matrix.get("within") is None]


def doubts_in(details: Mapping[str, Any], notes: list[str]) -> set[str]:
    """The texts of a result's diagnostics. Before 0.3.0 they were not told from its other notes, so all count."""
    if "diagnostics" not in details:
        return set(notes)
    return {diagnostic["text"] for diagnostic in details["diagnostics"]}


def upgrade_check(check: dict[str, Any]) -> dict[str, Any]:
    """A checkpoint's record of a check, with all the keys of today's. Before 0.3.0 it had no points from the tail,
    and of its diagnostics only the texts, with the verdict that followed from them. Before 0.4.0 it had no probe."""
    if "diagnostics" not in check:
        blocks = check["verdict"] != "within"
        check = check | {"diagnostics": [Diagnostic("sample", text, blocks) for text in check["doubts"]]}
    return {"harmful": [], "probe": [], "further": [], "tail_means": [], "slopes": []} | check


def ledger_folders(table: Path) -> list[Path]:
    """Where the ledger of a table of runs may be, with today's place last. Release 0.2.0 named the folder after the
    file that took the rows, which may be the one beside the table."""
    files = beside(table).resolve(), table.resolve()
    return [file.with_name(f"{file.name}.worstdep") for file in files]


def upgrade_checkpoint(journal: Journal, problem: Spec, settings: Settings, now: dict[str, Any]) -> Stored:
    """A checkpoint of any format as today's. `now` is the record of the run that opens it. Format 1 has only digests,
    so its record is taken to be `now` wherever they match."""
    record = journal.answer(OWNER)
    if record[FORMAT_KEY] != 1:
        return Stored(record)
    upgraded = now | {"code": None}
    if record["case or model"] not in format_1_digests(problem):
        upgraded["digest"] = None
    if record["method, setting, n or seed"] != _settings_digest(settings):
        upgraded["settings"] = [settings[0], None, None]
    first = _first_key(problem, *settings[1:])
    if {first, f"check{first}"}.isdisjoint(journal.keys()):
        upgraded["first"] = None
    overstates_failures = problem.batch > 1  # a call that failed counted for all its rows
    return Stored(
        upgraded,
        answer_lasts=lambda key, value: bool(_LASTING.fullmatch(key)) and not (overstates_failures and value[-1]),
        outputs_last=lambda y: not (overstates_failures and np.isinf(y).any()),
    )


def is_text_read_as_number(stored: Any, now: Any) -> bool:
    """Where a case means text, as in a command's words, release 0.1.0 read 5 as a number."""
    return isinstance(stored, int | float) and str(stored) == now


def format_1_command_digests(config: Mapping[str, Any], problem: Spec) -> Iterator[str]:
    """The digests that 0.1.0 may have stored as the question of a finished run."""
    method = _method_of(config["method"])
    for asked in format_1_digests(problem):
        yield digest(config["case"], method, config["n"], config["seed"], asked)


# The digests of format 1 rested on how release 0.1.0 printed its classes, so that is written out below. None of these
# functions may change its output. Each gives None for what that release could not have been asked.

#: The keys of format 1 checkpoints that say in full what was asked. All others were search state.
_LASTING = re.compile(r"(check|measure|compare)?[0-9a-f]{32}")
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
#: Format 1's digest of a model had the version of each module that the model names. Release 0.1.0 came with these.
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


def _method_of(method: Mapping[str, Any]) -> dict[str, Any] | None:
    """Only the settings that 0.1.0 had, in its order."""
    if method["name"] not in _SETTINGS:
        return None
    then = {key: method.get(key) for key in _SETTINGS[method["name"]].split()}
    return then if same_settings((then, 0, 0), (method, 0, 0)) else None


def _settings_digest(settings: Settings) -> str | None:
    method = _method_of(settings[0])
    return method and digest(method, *settings[1:])  # type: ignore[return-value]


def format_1_digests(problem: Spec) -> Iterator[str | None]:
    """The problem's digest with today's libraries, and with those that 0.1.0 came with."""
    return (_problem_digest(problem, versions) for versions in ({}, PINNED))


def _problem_digest(problem: Spec, versions: Mapping[str, str]) -> str | None:
    constraints = _constraints(problem)
    if constraints is None or not set(other_fields(problem)) <= _FIELDS:
        return None
    z = np.linspace(-5, 5, 201)
    marginals = [m.values(special.ndtr(z), special.ndtr(-z)) if m.data is None else m.data for m in problem.marginals]
    contents = [
        _Describer(versions).digest(problem.model),
        *(hashlib.sha256(m.tobytes()).hexdigest() for m in marginals),
    ]
    risk = problem.risk.to_dict()
    printed = _printed(_RISKS[risk.pop("measure")], risk)
    settings = (problem.vectorized, problem.batch, problem.on_failure, problem.directions)
    return digest(problem.names, printed, problem.limit, constraints, settings, contents)


def _first_key(problem: Spec, n: int, seed: int) -> str:
    """The key of the rows that a run of 0.1.0 began with, if the baseline is still drawn as it was then."""
    sample = _printed("Sample", {"sampler": "random", "seed": seed, "stream": "check", "n": n, "start": 0})
    return hashlib.sha256(sample.encode() + problem.space.baseline.program().identity()).hexdigest()[:32]


def _printed(name: str, values: Mapping[str, Any]) -> str:
    return f"{name}({', '.join(f'{key}={value!r}' for key, value in values.items())})"


def _constraints(problem: Spec) -> str | None:
    constraints = problem.constraints
    if not set(fields_in_use(constraints)) <= _KNOWLEDGE or any(
        b.measure != "tau" for b in constraints.bounds.values()
    ):
        return None

    def printed(name: str, record: Any, keys: str) -> str:
        return _printed(name, {key: getattr(record, key) for key in keys.split()})

    families = [printed("Family", family, "name positive negative df") for family in constraints.families]
    listed = f"({families[0]},)" if len(families) == 1 else f"({', '.join(families)})"
    known = ", ".join(
        f"{pair}: {printed('Copula', c, 'family tau rotation df')}" for pair, c in constraints.known.items()
    )
    bounds = {pair: (bound.low, bound.high) for pair, bound in constraints.bounds.items()}
    return f"Knowledge(families={listed}, known={{{known}}}, bounds={bounds}, bounds_on={constraints.bounds_on!r})"
