"""A case, from its name or file to a Problem."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from worstdep import validate
from worstdep.cases import requirements
from worstdep.cases.model import read_model
from worstdep.cases.overrides import CONF, overridden, with_defaults
from worstdep.cases.yaml_file import read_yaml
from worstdep.errors import InputError
from worstdep.problem.marginals.entries import read_marginals
from worstdep.problem.problem import Problem, input_names, record_case
from worstdep.problem.risk import read_risk
from worstdep.problem.spec import CONFIDENCE


def built_in() -> dict[str, Path]:
    return {path.stem: path for path in sorted(CONF.glob("case/*.yaml"))}


def load_case(
    case: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None, requirement: str | None = None
) -> Problem:
    """Make the problem of a case file, or of a built-in case.

    Parameters
    ----------
    case : str or path
        A YAML file, or the name of a built-in case, such as "flood" or "portfolio_d3".
    overrides : mapping, optional
        New values for the case's keys, with dots between levels, as in ``{"risk.alpha": 0.001}``. A key that
        starts with ``~`` is removed. A new input that the model does not name needs a ``+`` before its key.
    requirement : str, optional
        Which one to load, if the case has `requirements`.

    Returns
    -------
    Problem
        Ready for any method.

    Raises
    ------
    InputError
        If the case cannot be read or is wrong. The message names the key.

    Notes
    -----
    A case with a "python" or "command" model runs code with your rights. Load only those that you trust. Paths in a
    case are relative to its file.

    Examples
    --------
    >>> import worstdep as wd
    >>> problem = wd.load_case("portfolio_d3", {"risk.alpha": 0.01})
    >>> problem.names, problem.risk
    (('X1', 'X2', 'X3'), Quantile(alpha=0.01, worst='low'))
    """
    content, folder = read_case(case)
    return build_problem(overridden(content, {"requirement": requirement, **(overrides or {})}, folder), folder)


def read_case(case: str | os.PathLike[str]) -> tuple[dict[str, Any], Path]:
    """The content of a case, and the folder that its paths are relative to."""
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"case must be a name or a path, not {validate.show(case)}.")
    path = built_in()[case] if isinstance(case, str) and case in built_in() else Path(case).expanduser()
    if not path.suffix and len(path.parts) <= 1 and not path.is_file():
        names = [*built_in(), *map(str, Path().glob("*.y*ml"))]
        raise InputError(
            f"case: {validate.show(str(case))} is no built-in case and no file. {validate.hint(case, names)}"
        )
    content = with_defaults(path, "case", read_yaml)
    if not isinstance(content, dict):
        raise InputError(f"{path} is no case file: it needs the keys inputs, model and risk.")
    return {"name": path.stem} | content, path.absolute().parent


def build_problem(content: Any, folder: Path) -> Problem:
    if isinstance(content, Mapping) and (listed := requirements.names_of(content)):
        raise InputError(f"The case has several requirements. Choose one with requirement=NAME: {', '.join(listed)}.")
    case = validate.mapping(
        content,
        "case",
        ("inputs", "model", "risk"),
        (
            "name",
            "quantity",
            "description",
            "limit",
            "dependence",
            "monotone",
            "confidence",
            "requirement",
            "requirements",
        ),
    )
    names, risk = input_names(case["inputs"]), read_risk(case["risk"])
    inputs = read_marginals(case["inputs"], folder)
    model, options = read_model(case["model"], names, folder)
    problem = Problem(
        model,
        inputs,
        risk,
        name=str(case.get("name", "case")),
        quantity=case.get("quantity"),
        limit=case.get("limit"),
        dependence=_with_paths(case.get("dependence"), folder),
        monotone=case.get("monotone"),
        confidence=case.get("confidence", CONFIDENCE),
        **options,
    )
    if "description" in case:
        validate.text(case["description"], "description")
    if isinstance(case.get("limit"), Mapping):
        case |= {"limit": problem.limit, "index": case["limit"]["index"]}
    record_case(problem, case | {"name": problem.name, "risk": risk.to_dict()})
    return problem


def _with_paths(value: Any, folder: Path, key: str = "") -> Any:
    """A part of `dependence`, with each file that it names taken relative to the case's folder."""
    if isinstance(value, Mapping) and key not in ("matrix", "data", "columns", "where"):
        return {name: _with_paths(item, folder, name) for name, item in value.items()}
    if isinstance(value, list) and key in ("correlation", "assumed"):
        return [_with_paths(item, folder) for item in value]
    is_file = key in ("matrix", "data", "vine", "assumed") and isinstance(value, str)
    return folder / Path(value).expanduser() if is_file else value
