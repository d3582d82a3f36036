"""A distribution's name and keys, as a frozen distribution of SciPy's. A refusal says what would do instead."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from worstdep import validate
from worstdep.cases import families, matching
from worstdep.cases.families import ALIASES, FAMILIES, SCIPY, Distribution
from worstdep.errors import InputError
from worstdep.problem.marginals.scipy_parameters import shapes_of

#: The keys that any marginal takes. They are applied in this order.
MODIFIERS = ("shift", "truncate", "occurs")
_POSITIVE = ("sd", "cov", "log_sd", "scale", "shape", "rate")
_LIMITS = {"lower": "lower", "min": "lower", "upper": "upper", "max": "upper"}
_HUGE_COV = 5
_XI = "xi above 0 is a heavy tail, as in the textbooks. For the GEV, SciPy's c and Hosking's k are minus xi."
#: For a SciPy name that is given keys that it lacks: our family that has them.
_OURS = {"triang": "triangular", "genextreme": "gev", "genpareto": "gpd"}


def frozen_distribution(name: str, given: dict[str, Any], where: str) -> Any:
    """The distribution with that name and keys. SciPy's own keywords keep their meaning under its own names."""
    family = FAMILIES.get(ALIASES.get(name, name))
    if family is None or (family is FAMILIES["loguniform"] and {"a", "b"} & set(given)):
        return _by_scipy(name, given, where)
    if name in SCIPY and name != "uniform":
        shapes = shapes_of(SCIPY[name])
        if set(given) <= {*shapes, "loc", "scale"}:
            if lacking := [key for key in shapes if key not in given]:
                raise InputError(f"{where} lacks {' and '.join(lacking)}. Or give {name} by {_choices(family)}.")
            return _by_scipy(name, given, where)
    return _by_family(family, name, given, where)


def refuse_ambiguous_keys(name: str, given: dict[str, Any], where: str) -> None:
    """Refuse keys that people often mean in another sense, in which they still give a distribution."""
    if (cov := given.get("cov", 0)) >= _HUGE_COV:
        validate.ambiguous(
            f"{where}: cov {cov:g} makes the sd {cov:g} times the mean. For {cov:g}%, write cov: {cov / 100:g}. If it "
            "is that large, give sd in place of cov."
        )
    levels = {key: level for key in given if key != "median" and (level := matching.level(key))}
    if levels and max(levels.values()) < 0.01 and not any(key.endswith("%") for key in levels):
        key, level = max(levels.items(), key=lambda item: item[1])
        validate.ambiguous(
            f"{where}: {key} may be a percentage or a fraction. For the value with {100 * level:g}% below it, write "
            f"{key}%. For the quantile at the level {100 * level:g}, write p{10_000 * level:g}."
        )
    if name == "genextreme" and (c := given.get("c")):
        validate.ambiguous(
            f"{where}: SciPy's c is minus the textbooks' shape xi, and the sign decides whether the tail ends. Write "
            f"distribution: gev, with xi: {-c:g} if {c:g} comes from SciPy, or xi: {c:g} if it is a textbook's shape."
        )


def cautions(name: str, given: dict[str, Any], shift: float, where: str) -> Iterator[str]:
    """The note for a mean or a percentile beside a shift, which some tools count into it."""
    places = {key: value for key, value in given.items() if key == "mean" or matching.level(key)}
    family = FAMILIES.get(ALIASES.get(name, name))
    if shift and places and min(places.values()) > shift and family and not family.located:
        key, value = next(iter(places.items()))
        yield (
            f"{where}: {key} {value:g} is before the shift, so the input's own is {value + shift:g}. If it was meant "
            f"to include the shift, subtract {shift:g} from {' and '.join(places)}."
        )


def _refuse_limits(given: dict[str, Any], allowed: list[str], name: str, where: str) -> None:
    """Refuse lower and upper for a family that has no such keys, and say how to truncate it instead."""
    limits = {_LIMITS[key]: value for key, value in given.items() if key in _LIMITS and key not in allowed}
    if not limits or "lower" in allowed:
        return
    whole = "normal" if name == "truncnorm" else name
    renamed = " with distribution: normal" if whole != name else ""
    cut = f"write truncate: [{limits.get('lower', 'null')}, {limits.get('upper', 'null')}]{renamed}"
    rest = {key: value for key, value in given.items() if key not in _LIMITS}
    try:
        frozen_distribution(whole, rest, where)
    except InputError:
        rest = {}
    if rest:
        raise InputError(f"{where}: {name} has no such limits. To cut it off, {cut}.")
    raise InputError(f"{where}: {name} has no such limits. Give it by {_needs(whole)}. To cut it off as well, {cut}.")


def _needs(name: str) -> str:
    if family := FAMILIES.get(ALIASES.get(name, name)):
        return _choices(family)
    placing = ("loc", "scale") if isinstance(SCIPY[name], stats.rv_continuous) else ("loc",)
    return f"SciPy's ({', '.join([*shapes_of(SCIPY[name]), *placing])})"


def _refuse_keys_of_ours(name: str, given: dict[str, Any], shapes: list[str], where: str) -> None:
    """Refuse a SciPy name with keys that only our family of the same distribution takes."""
    if name not in _OURS:
        return
    family = FAMILIES[_OURS[name]]
    strangers = [key for key in given if key not in (*shapes, "loc", "scale") and not matching.level(key)]
    if strangers or (name != "genpareto" and "c" not in given):
        fault = f"has no key {validate.show(strangers[0])}" if strangers else "lacks c"
        raise InputError(
            f"{where}: SciPy's {name} {fault}. Write distribution: {_OURS[name]}, and give it by {_choices(family)}."
            + (f" {_XI}" if family.shape == "xi" else "")
        )


def _by_scipy(name: str, given: dict[str, Any], where: str) -> Any:
    dist, shapes = SCIPY[name], shapes_of(SCIPY[name])
    continuous = isinstance(dist, stats.rv_continuous)
    _refuse_keys_of_ours(name, given, shapes, where)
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
    placing = ("loc", "scale") if continuous else ("loc",)
    validate.mapping(given, f"{where} (SciPy's {name})", shapes, (*placing, *MODIFIERS))
    try:
        return dist(**{key: validate.number(value, f"{where}.{key}") for key, value in given.items()})
    except (TypeError, IndexError) as error:
        raise InputError(f"{where}: {name} cannot be given by single numbers. Use it from Python.") from error


def _by_percentiles(dist: Any, name: str, given: dict[str, Any], where: str) -> Any:
    """The member with two percentiles. They fix loc and scale, or the one shape and the scale of a positive family."""
    shapes, keys = shapes_of(dist), [key for key in given if matching.level(key)]
    optional = len(shapes) == 1 and dist.a >= 0
    validate.mapping(given, f"{where} (SciPy's {name}, by percentiles)", [] if optional else shapes, [*shapes, *keys])
    if len(keys) != 2:
        raise InputError(f"{where}: give {name} by two percentiles, such as p10 and p90, not by {len(keys)}.")
    values = {key: validate.number(value, f"{where}.{key}") for key, value in given.items()}
    family = families.from_scipy(dist, tuple(values.pop(key) for key in shapes if key in values))
    return matching.member_with(family, values, name, where, (0, 1))


def _choices(family: Distribution) -> str:
    """The sets of keys that a family takes, in words."""
    forms = [f"({', '.join(keys)})" for keys in family.forms if keys != families.MOMENTS]
    if family.dist is stats.loguniform:
        return f"{forms[0]}, or by two percentiles such as p10 and p90"
    if family.skew:
        three = "three of lower, mode, upper, mean" if family.skew.keys else "three of mean, sd"
        two = "by two statistics if it is symmetric" if family.skew.keys else "by xi and two of those"
        return f"{' or '.join(forms)}, by {three}, median and percentiles such as p10, or {two}"
    if family.free == 1:
        return f"{' or '.join(forms)}, or by mean, median or one percentile such as p90"
    return f"{' or '.join(forms)}, or by two of mean, sd or cov, median and percentiles such as p10"


def _by_family(family: Distribution, name: str, given: dict[str, Any], where: str) -> Any:
    """The member of one of our families, from its own parameters or else from statistics."""
    values = _values(family, name, given, where)
    bounded = family is FAMILIES["beta"]
    if bounded:
        values = {"lower": 0.0, "upper": 1.0} | values
    _check_limits(values, where)
    if {"mean", "cov"} <= set(values) and "sd" not in values:
        values["sd"] = validate.positive(abs(values["mean"]) * values.pop("cov"), f"{where}: mean times cov")
    try:
        if keys := next((keys for keys in family.forms if set(keys) == set(values)), None):
            return family.forms[keys](*(values[key] for key in keys))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where}: no {name} has these parameters. Check their units.") from error
    misfit = InputError(f"{where}: give {name} by {_choices(family)}, not by ({', '.join(given)}).")
    if family.dist is stats.loguniform:
        if len(values) != 2 or not all(map(matching.level, values)):
            raise misfit
        logs = {key: math.log(value) for key, value in values.items()}
        with np.errstate(over="ignore"):
            return stats.loguniform(
                *np.exp(matching.member_with(FAMILIES["uniform"], logs, name, where, (0, 1)).support())
            )
    ends = (values.pop("lower"), values.pop("upper")) if bounded else (0.0, 1.0)
    others: tuple[str, ...] = ()
    if family.shape in values and not {"log_sd", "mean"} <= set(values):  # that mean may be the logarithm's
        shape = values.pop(family.shape)
        family = replace(family, fixed=family.skew.shapes(shape) if family.skew else (shape,))
    elif family.skew and len(values) == 3:
        others, family = family.skew.keys, replace(family, fixed=())
    if len(values) != family.free or not all(key in others or matching.is_statistic(key) for key in values):
        raise misfit
    return matching.member_with(family, values, name, where, ends)


def _values(family: Distribution, name: str, given: dict[str, Any], where: str) -> dict[str, float]:
    own = list(dict.fromkeys(key for keys in family.forms for key in keys))
    _refuse_limits(given, own, name, where)
    known = ["mean", "sd", "cov", "median", "p10", "p90", *own, *filter(matching.level, given), *MODIFIERS]
    for key in given:
        if family.shape == "xi" and key in ("shape", "c", "k", "kappa"):
            raise InputError(f"{where}: sources differ on the sign of {key}, so write xi. {_XI}")
        if key not in known:
            raise InputError(f"{where}: unknown key {validate.show(key)}. {families.hint_at_key(str(key), known)}")
    positive = _POSITIVE if family.located or family is FAMILIES["beta"] else (*_POSITIVE, "mean")
    values = {}
    for key, value in given.items():
        check = validate.positive if key in positive or family.dist is stats.loguniform else validate.number
        values[key] = check(value, f"{where}.{key}")
    return values


def _check_limits(values: dict[str, float], where: str) -> None:
    if "lower" in values and "upper" in values:
        lower, upper = values["lower"], values["upper"]
        if not (lower < upper and lower <= values.get("mode", lower) <= upper):
            order = "lower, mode, upper" if "mode" in values else "lower, upper"
            raise InputError(f"{where}: the limits are reversed or equal. Their order is {order}.")
