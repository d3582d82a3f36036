"""An entry of a case's `inputs`, as a Margin."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

from worstdep import validate
from worstdep.cases import families, matching
from worstdep.cases.families import ALIASES, FAMILIES, SCIPY, Distribution
from worstdep.cases.fitting import fitted
from worstdep.errors import InputError
from worstdep.margins import margin as margins
from worstdep.margins.margin import Margin
from worstdep.tables.data import measurements, read_table
from worstdep.tables.options import FILE_KEYS, read_options

_POSITIVE = ("sd", "cov", "log_sd", "scale", "shape", "rate")
_LIMITS = ("lower", "upper", "min", "max")
_HUGE_COV = 5
_UNFITTED = ("triangular", "pert")  # their likelihood has no maximum that a search can be trusted to find


def read_margin(spec: Any, where: str, folder: Path) -> Margin:
    if isinstance(spec, int | float):
        return margins.constant(validate.number(spec, where))
    if not isinstance(spec, Mapping):
        like = "normal, mean: 0, sd: 1"
        if isinstance(spec, list) and len(spec) == 2:
            like = f"uniform, lower: {validate.show(spec[0])}, upper: {validate.show(spec[1])}"
        raise InputError(f"{where} must be a number or like {{distribution: {like}}}, not {validate.show(spec)}.")
    if glued := next((key for key in spec if ":" in str(key)), None):
        raise InputError(f"{where}: put a space after the colon in {validate.show(glued)}.")
    if "data" in spec:
        return _from_data(spec, where, folder)
    if "distribution" not in spec:
        raise InputError(f"{where} needs the key distribution, or data and column.")
    name = _name(spec["distribution"], f"{where}.distribution", [*FAMILIES, "discrete", "constant"])
    if name == "constant":
        value = validate.mapping(spec, where, ("distribution", "value"))["value"]
        return margins.constant(validate.number(value, f"{where}.value"))
    given = {key: value for key, value in spec.items() if key not in ("distribution", "truncate") and value is not None}
    if name == "discrete":
        return _truncated(_from_values(given, where), None, spec, where)
    frozen = _frozen(name, given, where)
    label = f"{name}({', '.join(f'{key} {value:.10g}' for key, value in given.items())})"
    margin = margins.from_scipy(frozen, label, where)
    margin = replace(margin, cautions=margin.cautions + tuple(_mixed_up_percentages(given, where)))
    return _truncated(margin, frozen, spec, where)


def _mixed_up_percentages(given: dict[str, Any], where: str) -> Iterator[str]:
    """A percentage where a fraction belongs, or the reverse, still gives a distribution."""
    if given.get("cov", 0) >= _HUGE_COV:
        cov = given["cov"]
        yield f"{where}: cov {cov:g} makes the sd {cov:g} times the mean. For {cov:g}%, write cov: {cov / 100:g}."
    levels = {key: level for key in given if key != "median" and (level := matching.level(key))}
    if levels and max(levels.values()) < 0.01:
        key, level = max(levels.items(), key=lambda item: item[1])
        yield (
            f"{where}: {key} is the value with {100 * level:g}% below it. "
            f"For the quantile at the level {100 * level:g}, write p{10_000 * level:g}."
        )


def _name(written: Any, where: str, ours: list[str]) -> str:
    name, known = str(written).lower(), [*ours, *ALIASES, *SCIPY]
    if name not in known:
        hint = validate.hint(name, known)
        advice = hint if hint.endswith("?") else f"Choose from: {', '.join(ours)}, or a name in scipy.stats."
        raise InputError(f"{where}: {validate.show(written)} is unknown. {advice}")
    return name


def _truncated(whole: Margin, frozen: Any, spec: Mapping[str, Any], where: str) -> Margin:
    if spec.get("truncate") is None:
        return whole
    return margins.truncated(whole, frozen, *validate.span(spec["truncate"], f"{where}.truncate"), where)


def _from_values(given: dict[str, Any], where: str) -> Margin:
    validate.mapping(given, where, ("values",), ("probabilities",))
    values = [validate.number(x, f"{where}.values") for x in validate.items(given["values"], f"{where}.values")]
    if not values:
        raise InputError(f"{where}.values is empty. List the values that the input can take.")
    place = f"{where}.probabilities"
    written = validate.items(given.get("probabilities", [1 / len(values)] * len(values)), place, len(values))
    probabilities = [validate.number(p, place, 0, 1) for p in written]
    pairs = [f"{value:.10g} with {p:.6g}" for value, p in zip(values, probabilities, strict=True)]
    label = f"discrete({', '.join(pairs) if len(pairs) <= 6 else f'{len(pairs)} values'})"
    return margins.tabulated(np.array(values), np.array(probabilities), label, where)


def _from_data(raw: Mapping[str, Any], where: str, folder: Path) -> Margin:
    if "distribution" in raw:
        raise InputError(f"{where} has both data and distribution. To fit that to the data, name it with the key fit.")
    spec = validate.mapping(raw, where, ("data", "column"), (*FILE_KEYS, "fit", "truncate"))
    if "truncate" in spec and "fit" not in spec:
        raise InputError(f"{where}: truncate cuts off a distribution. Add fit, or remove rows from the data.")
    file, column = validate.text(spec["data"], f"{where}.data"), str(spec["column"])
    table = read_table(folder / file.replace("\\", "/"), [column], *read_options(spec, where))
    (data, reading), (place,) = measurements(table, column, where.removeprefix("inputs.")), table.find([column])
    unit = f" ({str(table.units.cell(place)).strip()[:40]})" if table.units else ""
    margin = margins.measured(data, where, f" of {column}{unit} in {file}")
    if missing := table.missing(place):
        skipped = f"{missing} cell{'s' if missing > 1 else ''} marked as missing (such as NA)"
        margin = replace(margin, cautions=(f"{where}: skipped {skipped} in the column {column} of {file}.",))
    return replace(_fitted(margin, data, spec, where) if "fit" in spec else margin, reading=reading)


def _fitted(measured: Margin, data: Any, spec: dict[str, Any], where: str) -> Margin:
    offered = [name for name in FAMILIES if name not in _UNFITTED]
    name = _name(spec["fit"], f"{where}.fit", offered)
    if isinstance(SCIPY.get(name), stats.rv_discrete):
        raise InputError(f"{where}.fit: {name} is discrete. Give its parameters, or fit one of {', '.join(offered)}.")
    family = FAMILIES.get(ALIASES.get(name, name)) or families.from_scipy(SCIPY[name])
    fit = fitted(family, data, name, where)
    label = f"{fit.label} fitted to {measured.label}, Anderson-Darling {fit.distance:.2g}"
    margin = margins.from_scipy(fit.frozen, label, where)
    margin = replace(margin, cautions=measured.cautions + fit.cautions + margin.cautions)
    return _truncated(margin, fit.frozen, spec, where)


def _frozen(name: str, given: dict[str, Any], where: str) -> Any:
    """SciPy's own keywords keep their meaning under SciPy's own names."""
    family = FAMILIES.get(ALIASES.get(name, name))
    if family is None:
        return _by_scipy(name, given, where)
    if name in SCIPY and name != "uniform":
        shapes = families.shapes_of(SCIPY[name])
        if set(given) <= {*shapes, "loc", "scale"}:
            if lacking := [key for key in shapes if key not in given]:
                raise InputError(f"{where} lacks {' and '.join(lacking)}. Or give {name} by {_choices(family)}.")
            return _by_scipy(name, given, where)
    return _by_family(family, name, given, where)


def _refuse_limits(given: dict[str, Any], allowed: list[str], name: str, where: str) -> None:
    if any(key in given and key not in allowed for key in _LIMITS) and "lower" not in allowed:
        ends = (given.get(ours, given.get(other, "null")) for ours, other in (("lower", "min"), ("upper", "max")))
        raise InputError(
            f"{where}: {name} has no such limits. To cut it off, write truncate: [{', '.join(map(str, ends))}]"
            f"{' with distribution: normal' if name == 'truncnorm' else ''}."
        )


def _by_scipy(name: str, given: dict[str, Any], where: str) -> Any:
    dist, shapes = SCIPY[name], families.shapes_of(SCIPY[name])
    continuous = isinstance(dist, stats.rv_continuous)
    _refuse_limits(given, shapes, name, where)
    if name == "truncnorm" and any(given.get(key) in (None, -np.inf, np.inf) for key in shapes):
        raise InputError(
            f"{where}: truncnorm needs finite a and b, which count standard deviations from loc. For limits in the "
            "variable's units, write {distribution: normal, mean: M, sd: S, truncate: [lower, upper]}, with null for "
            "an open side."
        )
    if name == "poisson" and set(given) == {"mean"}:
        return dist(validate.positive(given["mean"], f"{where}.mean"))
    if continuous and any(map(matching.level, given)):
        return _by_percentiles(dist, name, given, where)
    if name == "lognorm" and (moment := next((key for key in given if matching.is_statistic(key)), None)):
        raise InputError(
            f"{where}: unknown key {moment!r} for SciPy's lognorm. Use lognormal, which takes mean and sd of the "
            "variable, or log_mean and log_sd of its logarithm."
        )
    validate.mapping(given, f"{where} (SciPy's {name})", shapes, ("loc", "scale") if continuous else ("loc",))
    try:
        return dist(**{key: validate.number(value, f"{where}.{key}") for key, value in given.items()})
    except (TypeError, IndexError) as error:
        raise InputError(f"{where}: {name} cannot be given by single numbers. Use it from Python.") from error


def _by_percentiles(dist: Any, name: str, given: dict[str, Any], where: str) -> Any:
    """They settle loc and scale if all shapes are given, or else the one shape and the scale of a positive law."""
    shapes, keys = families.shapes_of(dist), [key for key in given if matching.level(key)]
    optional = len(shapes) == 1 and dist.a >= 0
    validate.mapping(given, f"{where} (SciPy's {name}, by percentiles)", [] if optional else shapes, [*shapes, *keys])
    if len(keys) != 2:
        raise InputError(f"{where}: give {name} by two percentiles, such as p10 and p90, not by {len(keys)}.")
    values = {key: validate.number(value, f"{where}.{key}") for key, value in given.items()}
    family = families.from_scipy(dist, tuple(values.pop(key) for key in shapes if key in values))
    return matching.member(family, values, name, where, (0, 1))


def _choices(family: Distribution) -> str:
    forms = [f"({', '.join(keys)})" for keys in family.forms if keys != families.MOMENTS]
    if family.free == 1:
        return f"{' or '.join(forms)}, or by mean, median or one percentile such as p90"
    return f"{' or '.join(forms)}, or by two of mean, sd or cov, median and percentiles such as p10"


def _by_family(family: Distribution, name: str, given: dict[str, Any], where: str) -> Any:
    own = list(dict.fromkeys(key for keys in family.forms for key in keys))
    _refuse_limits(given, own, name, where)
    usual = ["mean", "sd", "cov", "median", "p10", "p90"]
    validate.mapping(given, where, optional=[*usual, *own, *filter(matching.level, given)])
    bounded = family is FAMILIES["beta"]
    positive = (*_POSITIVE, "mean") if not family.located and not bounded else _POSITIVE
    values = {
        key: (validate.positive if key in positive else validate.number)(value, f"{where}.{key}")
        for key, value in given.items()
    }
    if bounded:
        values = {"lower": 0.0, "upper": 1.0} | values
    _check_limits(values, where)
    if {"mean", "cov"} <= set(values) and "sd" not in values:
        values["sd"] = validate.positive(abs(values["mean"]) * values.pop("cov"), f"{where}: mean times cov")
    if keys := next((keys for keys in family.forms if set(keys) == set(values)), None):
        try:
            return family.forms[keys](*(values[key] for key in keys))
        except (ValueError, OverflowError) as error:
            raise InputError(f"{where}: no {name} has these parameters. Check their units.") from error
    ends = (values.pop("lower"), values.pop("upper")) if bounded else (0.0, 1.0)
    if family.shape in values and not {"log_sd", "mean"} <= set(values):  # that mean may be the logarithm's
        family = replace(family, fixed=(values.pop(family.shape),))
    if len(values) != family.free or not all(map(matching.is_statistic, values)):
        raise InputError(f"{where}: give {name} by {_choices(replace(family, fixed=()))}, not by ({', '.join(given)}).")
    return matching.member(family, values, name, where, ends)


def _check_limits(values: dict[str, float], where: str) -> None:
    if "lower" in values and "upper" in values:
        lower, upper = values["lower"], values["upper"]
        if not (lower < upper and lower <= values.get("mode", lower) <= upper):
            order = "lower, mode, upper" if "mode" in values else "lower, upper"
            raise InputError(f"{where}: the limits are reversed or equal. Their order is {order}.")
