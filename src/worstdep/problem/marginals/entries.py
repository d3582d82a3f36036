"""An entry of `inputs`, from a case or from Python, as a Marginal."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.errors import InputError
from worstdep.files.data import keeping_rows
from worstdep.problem.marginals import marginal as marginals
from worstdep.problem.marginals import parameters
from worstdep.problem.marginals.families import FAMILIES
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.marginals.measured import from_data
from worstdep.problem.marginals.occurrence import occurring
from worstdep.problem.marginals.parameters import family_name, from_frozen, shift_in_words, truncated_as_stated
from worstdep.problem.marginals.sets import Ranges

_LISTS = ("truncate", "values", "probabilities")  # any other list is a range


def from_python(source: Any, where: str) -> Marginal:
    """A mapping as in a case, measurements, or what `as_marginal` takes."""
    if isinstance(source, Mapping):
        return read_marginal(source, where, Path())
    if isinstance(source, Marginal | np.number) or not (hasattr(source, "__len__") or hasattr(source, "dtype")):
        return marginals.as_marginal(source, where)
    if any(hasattr(source, name) for name in ("ppf", "icdf", "computeCDF", "getDistribution")):
        return marginals.as_marginal(source, where)
    counts = (2, 3) if isinstance(source, list | tuple) else (2,)  # more often parameters than measurements
    if isinstance(source, list | tuple | np.ndarray) and np.ndim(source) == 1 and len(source) in counts:
        validate.ambiguous(
            f"{where} has only {len(source)} values. If they are bounds or parameters, give a distribution such as "
            'stats.uniform(lower, upper - lower). For a constant in a range, write {"between": VALUES}. If they are '
            'measurements, write {"data": VALUES}.'
        )
    if isinstance(source, str):
        raise InputError(f"{where} must be a distribution, a number or measurements, not {validate.show(source)}.")
    return from_data({"data": source}, 1, where, Path())


def members_of(
    names: Sequence[str], given: Sequence[Marginal], chosen: Mapping[str, Any] | None
) -> tuple[Marginal, ...]:
    """The marginals with the `chosen` parameters, by input, in place of those in the middle of their ranges."""
    found = dict(zip(names, given, strict=True))
    with_ranges = [name for name, marginal in found.items() if isinstance(marginal.uncertain, Ranges)]
    for name, values in validate.mapping(chosen or {}, "marginals", optional=with_ranges).items():
        whole = found[name]
        member = whole.uncertain.member(validate.mapping(values, f"marginals.{name}", list(whole.uncertain.ranges)))
        found[name] = replace(member, label=whole.label, uncertain=whole.uncertain)
    return tuple(found.values())


@keeping_rows()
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
    if isinstance(spec, Mapping) and (ranges := _ranges(spec, where)):
        return _within_ranges(spec, ranges, where)
    if not isinstance(spec, Mapping):
        like = "normal, mean: 0, sd: 1"
        if isinstance(spec, list) and len(spec) == 2:
            like = f"uniform, lower: {validate.show(spec[0])}, upper: {validate.show(spec[1])}"
            like += f"}} or, for a constant in that range, {{between: {spec}"
        raise InputError(f"{where} must be a number or like {{distribution: {like}}}, not {validate.show(spec)}.")
    for key in spec:
        if ":" in str(key):
            raise InputError(f"{where}: put a space after the colon in {validate.show(key)}.")
    spec = {key: value for key, value in spec.items() if value is not None}
    chance = spec.pop("occurs", 1)
    if 1 < validate.number(chance, f"{where}.occurs") <= 100:
        raise InputError(f"{where}.occurs is a probability. For {chance:g}%, write occurs: {chance / 100:g}.")
    chance = validate.number(chance, f"{where}.occurs", 0, 1)
    return from_data(spec, chance, where, folder) if "data" in spec else occurring(_by_name(spec, where), chance, where)


def _ranges(spec: Mapping[str, Any], where: str) -> dict[str, tuple[float, float]]:
    if "data" in spec:
        return {}
    listed = [key for key, value in spec.items() if isinstance(value, list | tuple) and key not in _LISTS]
    ranges = {
        key: validate.span([validate.number(x, f"{where}.{key}") for x in spec[key]], f"{where}.{key}")
        for key in listed
    }
    if "between" in spec:
        validate.items(validate.mapping(spec, where, ("between",))["between"], f"{where}.between", 2)
        return {"value": ranges["between"]}
    return ranges


def _within_ranges(spec: Mapping[str, Any], ranges: dict[str, tuple[float, float]], where: str) -> Marginal:
    """The member in the middle of the ranges, standing for all."""
    words = {"distribution": "constant"} if "between" in spec else dict(spec)
    whole = Ranges(ranges, lambda values: read_marginal(words | dict(values), where, Path()))
    members = [*whole.grid, middle := whole.member({key: (low + high) / 2 for key, (low, high) in ranges.items()})]
    if len({member.constant for member in members}) > 1:
        raise InputError(f"{where} is a constant at one end of its ranges, and varies at another. Narrow the range.")
    stated = ", ".join(f"{key} from {low:.10g} to {high:.10g}" for key, (low, high) in ranges.items())
    return replace(middle, label=f"{middle.label}, or any {stated}", uncertain=whole)


def _by_name(spec: dict[str, Any], where: str) -> Marginal:
    if "distribution" not in spec:
        raise InputError(f"{where} needs the key distribution, or data and column.")
    name = family_name(spec["distribution"], f"{where}.distribution", [*FAMILIES, "discrete", "constant"])
    shift = validate.number(spec.get("shift", 0), f"{where}.shift")
    if name == "constant":
        value = validate.mapping(spec, where, ("distribution", "value"), ("shift", "occurs"))["value"]
        return marginals.constant(validate.number(value, f"{where}.value") + shift)
    given = {key: value for key, value in spec.items() if key not in ("distribution", *parameters.MODIFIERS)}
    if name == "discrete":
        return truncated_as_stated(_from_values(given, shift, where), None, spec, where)
    frozen = parameters.frozen_distribution(name, given, where)
    parameters.refuse_ambiguous_keys(name, given, where)
    label = f"{name}({', '.join(f'{key} {value:.10g}' for key, value in given.items())}){shift_in_words(shift)}"
    return from_frozen(frozen, label, parameters.cautions(name, given, shift, where), spec, where)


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
    return marginals.tabulated(np.array(values) + shift, np.array(probabilities), label + shift_in_words(shift), where)
