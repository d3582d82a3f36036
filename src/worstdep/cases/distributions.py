"""An entry of a case's `inputs`, as a Marginal."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from worstdep import validate
from worstdep.cases import families, parameters
from worstdep.cases.families import ALIASES, FAMILIES, SCIPY
from worstdep.cases.fitting import fitted
from worstdep.errors import InputError
from worstdep.files.data import read_column
from worstdep.files.options import ROW_KEYS, read_options
from worstdep.problem.marginals import marginal as marginals
from worstdep.problem.marginals import scipy_parameters
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.marginals.occurrence import occurring

#: Their likelihood has no maximum that a search can be trusted to find.
_UNFITTED = ("triangular", "pert", "loguniform")


def read_marginals(specs: Mapping[str, Any], folder: Path) -> dict[str, Marginal]:
    """The marginal of each input. Those with the same distribution share one, which is checked and tabulated once."""
    found: dict[str, Marginal] = {}
    shared: dict[str, Marginal] = {}
    for name, spec in specs.items():
        marginal = shared.get(repr(spec)) or read_marginal(spec, f"inputs.{name}", folder)
        found[name] = marginal
        # The repr of an array may be cut short, so only that of plain values tells one distribution from another.
        in_full = isinstance(spec, dict) and all(type(value) in (str, int, float) for value in spec.values())
        if in_full and not marginal.cautions and marginal.reading is None:  # those two name their input
            shared[repr(spec)] = marginal
    return found


def read_marginal(spec: Any, where: str, folder: Path) -> Marginal:
    if isinstance(spec, int | float):
        return marginals.constant(validate.number(spec, where))
    if not isinstance(spec, Mapping):
        like = "normal, mean: 0, sd: 1"
        if isinstance(spec, list) and len(spec) == 2:
            like = f"uniform, lower: {validate.show(spec[0])}, upper: {validate.show(spec[1])}"
        raise InputError(f"{where} must be a number or like {{distribution: {like}}}, not {validate.show(spec)}.")
    for key in spec:
        if ":" in str(key):
            raise InputError(f"{where}: put a space after the colon in {validate.show(key)}.")
    spec = {key: value for key, value in spec.items() if value is not None}
    chance = spec.pop("occurs", 1)
    if 1 < validate.number(chance, f"{where}.occurs") <= 100:
        raise InputError(f"{where}.occurs is a probability. For {chance:g}%, write occurs: {chance / 100:g}.")
    chance = validate.number(chance, f"{where}.occurs", 0, 1)
    return occurring(_from_data(spec, where, folder) if "data" in spec else _by_name(spec, where), chance, where)


def _by_name(spec: dict[str, Any], where: str) -> Marginal:
    if "distribution" not in spec:
        raise InputError(f"{where} needs the key distribution, or data and column.")
    name = _name(spec["distribution"], f"{where}.distribution", [*FAMILIES, "discrete", "constant"])
    shift = validate.number(spec.get("shift", 0), f"{where}.shift")
    if name == "constant":
        value = validate.mapping(spec, where, ("distribution", "value"), ("shift", "occurs"))["value"]
        return marginals.constant(validate.number(value, f"{where}.value") + shift)
    given = {key: value for key, value in spec.items() if key not in ("distribution", *parameters.MODIFIERS)}
    if name == "discrete":
        return _truncated(_from_values(given, shift, where), None, spec, where)
    frozen = parameters.frozen_distribution(name, given, where)
    parameters.refuse_ambiguous_keys(name, given, where)
    label = f"{name}({', '.join(f'{key} {value:.10g}' for key, value in given.items())}){_plus(shift)}"
    return _from_frozen(frozen, label, parameters.cautions(name, given, shift, where), spec, where)


def _from_frozen(frozen: Any, label: str, cautions: Iterable[str], spec: dict[str, Any], where: str) -> Marginal:
    """The marginal of a SciPy distribution, shifted and then truncated as `spec` says."""
    if shift := spec.get("shift"):
        own = scipy_parameters.parameters(frozen)
        frozen = frozen.dist(**own | {"loc": own["loc"] + float(shift)})
    marginal = marginals.from_scipy(frozen, label, where)
    return _truncated(replace(marginal, cautions=(*cautions, *marginal.cautions)), frozen, spec, where)


def _truncated(whole: Marginal, frozen: Any, spec: Mapping[str, Any], where: str) -> Marginal:
    if "truncate" not in spec:
        return whole
    return marginals.truncated(whole, frozen, *validate.span(spec["truncate"], f"{where}.truncate"), where)


def _plus(shift: float) -> str:
    return f" {'+' if shift > 0 else '-'} {abs(shift):.10g}" if shift else ""


def _name(written: Any, where: str, ours: list[str]) -> str:
    name, known = str(written).lower(), [*ours, *ALIASES, *SCIPY]
    if name in _UNFITTED and name not in known:
        raise InputError(f"{where}: {name} cannot be fitted. Give its own keys, or fit one of {', '.join(ours)}.")
    if name not in known:
        hint = validate.hint(name, known)
        advice = hint if hint.endswith("?") else f"Choose from: {', '.join(ours)}, or a name in scipy.stats."
        raise InputError(f"{where}: {validate.show(written)} is unknown. {advice}")
    return name


def _from_values(given: dict[str, Any], shift: float, where: str) -> Marginal:
    validate.mapping(given, where, ("values",), ("probabilities", *parameters.MODIFIERS))
    values = [validate.number(x, f"{where}.values") for x in validate.items(given["values"], f"{where}.values")]
    if not values:
        raise InputError(f"{where}.values is empty. List the values that the input can take.")
    place = f"{where}.probabilities"
    written = validate.items(given.get("probabilities", [1 / len(values)] * len(values)), place, len(values))
    probabilities = [validate.number(p, place, 0, 1) for p in written]
    pairs = [f"{value:.10g} with {p:.6g}" for value, p in zip(values, probabilities, strict=True)]
    label = f"discrete({', '.join(pairs) if len(pairs) <= 6 else f'{len(pairs)} values'})"
    return marginals.tabulated(np.array(values) + shift, np.array(probabilities), label + _plus(shift), where)


def _from_data(raw: Mapping[str, Any], where: str, folder: Path) -> Marginal:
    if "distribution" in raw:
        raise InputError(f"{where} has both data and distribution. To fit that to the data, name it with the key fit.")
    spec = validate.mapping(raw, where, ("data", "column"), (*ROW_KEYS, "fit", *parameters.MODIFIERS))
    if "fit" not in spec and (stray := [key for key in ("shift", "truncate") if key in spec]):
        raise InputError(f"{where}: {stray[0]} applies to a fitted distribution. Add fit, or change the data itself.")
    file, column = validate.text(spec["data"], f"{where}.data"), str(spec["column"])
    path = folder / Path(file.replace("\\", "/")).expanduser()
    data, reading, unit = read_column(path, column, read_options(spec, where), where.removeprefix("inputs."))
    described = f"{column} ({unit})" if unit else column
    marginal = marginals.measured(data, where, f" of {described} in {file}")
    return replace(_fitted(marginal, data, spec, where) if "fit" in spec else marginal, reading=reading)


def _fitted(measured: Marginal, data: Any, spec: dict[str, Any], where: str) -> Marginal:
    offered = [name for name in FAMILIES if name not in _UNFITTED]
    name = _name(spec["fit"], f"{where}.fit", offered)
    if isinstance(SCIPY.get(name), stats.rv_discrete):
        raise InputError(f"{where}.fit: {name} is discrete. Give its parameters, or fit one of {', '.join(offered)}.")
    shift = validate.number(spec.get("shift", 0), f"{where}.shift")
    fit = fitted(families.named(name) or families.from_scipy(SCIPY[name]), data, shift, name, where)
    label = f"{fit.label}{_plus(shift)} fitted to {measured.label}, Anderson-Darling {fit.distance:.2g}"
    return _from_frozen(fit.frozen, label, fit.cautions, spec, where)
