"""What a result takes as given. In the problem's words if that is at hand, and else as the case wrote it."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from worstdep.problem.spec import CONFIDENCE, Spec
from worstdep.reporting.remarks import listed
from worstdep.reporting.tables import Rows
from worstdep.results.record import Record, risk_of
from worstdep.text import percent

_LONGEST = 2000  # characters of one entry; a matrix can be far longer
_MOST_NAMED = 3
_NOTHING = "Nothing is known of the dependence"


def marginal_rows(result: Record, problem: Spec | None) -> Rows:
    if problem is None:
        rows = [[name, _as_written(marginal)] for name, marginal in result.case["inputs"].items()]
    else:
        rows = [[name, marginal.label] for name, marginal in zip(problem.names, problem.marginals, strict=True)]
    return [["Input", "Distribution"], *rows]


def file_rows(records: Sequence[Mapping[str, Any]]) -> Rows:
    """Which column of which file was taken for what. Empty if no file was read."""
    rows = [
        [r["file"], r["column"], r["taken_for"], f"{r['values']:,}"]
        + ["" if r[end] is None else f"{r[end]:.6g}" for end in ("lowest", "highest")]
        for r in records
    ]
    return [["File", "Column", "Taken for", "Values", "Lowest", "Highest"], *rows] if rows else []


def statements(result: Record, problem: Spec | None) -> list[str]:
    risk, model = risk_of(result), result.case["model"]
    is_formula = isinstance(model, dict) and list(model) == ["formula"]
    said = [
        "The model and what is stated above are taken as right" + _of_the_data(result),
        f"Model: {_as_written(model['formula'] if is_formula else model)}",
        f"Risk: {risk.label}. A {risk.worst} output is bad",
    ]
    if monotone := result.case.get("monotone"):
        said.append(f"The model is declared monotone: {_as_written(monotone)}")
    return said + (_known_as_written(result) if problem is None else _known(result, problem))


def _of_the_data(result: Record) -> str:
    confidence = percent(result.case.get("confidence", CONFIDENCE))
    return f". A bound covers the data's sampling error with {confidence} confidence" * ("from_data" in result.details)


def default_family(result: Record) -> str:
    """A sentence that names the known pairs which are Gaussian only by default. Empty if there are none."""
    known = (result.case.get("dependence") or {}).get("known") or []
    pairs = [f"({_flow(entry['pair'], outermost=True)})" for entry in known if not entry.get("family")]
    if not pairs:
        return ""
    if len(pairs) == 1:
        return f"The known pair {pairs[0]} names no family, so its copula is taken to be Gaussian."
    which = f"The known pairs {listed(pairs)}" if len(pairs) <= _MOST_NAMED else f"{len(pairs)} known pairs"
    return f"{which} name no family, so the copula of each is taken to be Gaussian."


def _known(result: Record, problem: Spec) -> list[str]:
    constraints = problem.constraints
    said = constraints.statements() or ([_NOTHING] if problem.contamination is None else [])
    if constraints.bounds and constraints.bounds_on == "edges":
        said.append("The bounds are on the edges of the vine, which may be conditional")
    elif constraints.bounds:
        said.append("The bounds are on the ordinary correlation of two inputs, given no other")
    if problem.assumption:
        share = problem.contamination
        where = "for comparison alone" if share is None else f"in all but {percent(share)} of cases"
        said.append(f"Assumed, {where}: {_as_written(result.case['dependence']['assumed'])}")
    if result.vine is not None:
        said.append(f"Families of the vines: {', '.join(family.label for family in constraints.families)}")
    return said


def _known_as_written(result: Record) -> list[str]:
    written = {key: value for key, value in (result.case.get("dependence") or {}).items() if value}
    families = written.pop("families", ["gaussian"])
    said = []
    for key, value in written.items():
        entries = value if key in ("known", "bounds") else [value]
        said += [f"Dependence, {key}: {_as_written(entry)}" for entry in entries]
    said = said or [_NOTHING]
    if result.vine is not None:
        said.append(f"Families of the vines: {_as_written(families)}")
    return said


def _as_written(value: Any) -> str:
    return textwrap.shorten(_flow(value, outermost=True), _LONGEST, placeholder=" ... (the rest is in result.json)")


def _flow(value: Any, outermost: bool = False) -> str:
    if isinstance(value, Mapping):
        text = ", ".join(f"{key}: {_flow(item)}" for key, item in value.items())
        return text if outermost else f"{{{text}}}"
    if isinstance(value, list | tuple):
        text = ", ".join(_flow(item) for item in value)
        return text if outermost else f"[{text}]"
    return str(value)
