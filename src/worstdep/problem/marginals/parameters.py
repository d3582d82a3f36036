"""A distribution's name and keys, as a frozen distribution of SciPy's. A refusal says what would do instead."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from worstdep import validate
from worstdep.errors import InputError
from worstdep.problem.marginals import families, matching, scipy_parameters
from worstdep.problem.marginals import marginal as marginals
from worstdep.problem.marginals.families import ALIASES, FAMILIES, SCIPY, Distribution
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.marginals.scipy_parameters import shapes_of

#: The keys that any marginal takes. They are applied in this order.
MODIFIERS = ("shift", "truncate", "occurs")
#: Their likelihood has no maximum that a search can be trusted to find.
UNFITTED = ("triangular", "pert", "loguniform")
_POSITIVE = ("sd", "cov", "log_sd", "scale", "shape", "rate")
_LIMITS = {"lower": "lower", "min": "lower", "upper": "upper", "max": "upper"}
_HUGE_COV = 5
_XI = "xi above 0 is a heavy tail, as in the textbooks. For the GEV, SciPy's c and Hosking's k are minus xi."
#: For the SciPy names whose keys are often mistaken, what to write instead.
_INSTEAD = {
    "triang": " Or write distribution: triangular, which takes lower, mode and upper.",
    "genextreme": f" Better, write distribution: gev, which takes loc, scale and xi. {_XI}",
    "genpareto": " Or write distribution: gpd, which takes loc, scale and xi.",
    "lognorm": " Or write distribution: lognormal, which takes mean and sd, or log_mean and log_sd of the logarithm.",
    "truncnorm": " Its a and b are finite, and count standard deviations from loc. For limits in the variable's units, "
    "write {distribution: normal, mean: M, sd: S, truncate: [lower, upper]}, with null for an open side.",
}


def frozen_distribution(name: str, given: dict[str, Any], where: str) -> Any:
    """The distribution with that name and keys. SciPy's own keywords keep their meaning under its own names."""
    family = families.named(name)
    if family is None or (family is FAMILIES["loguniform"] and {"a", "b"} & set(given)):
        return _by_scipy(name, given, where)
    if name in SCIPY and name != "uniform" and set(given) <= {*shapes_of(SCIPY[name]), "loc", "scale"}:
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
    family = families.named(name)
    if shift and places and min(places.values()) > shift and family and not family.located:
        key, value = next(iter(places.items()))
        yield (
            f"{where}: {key} {value:g} is before the shift, so the input's own is {value + shift:g}. If it was meant "
            f"to include the shift, subtract {shift:g} from {' and '.join(places)}."
        )


def _by_scipy(name: str, given: dict[str, Any], where: str) -> Any:
    """The distribution from SciPy's keywords, or from two percentiles. Those fix loc and scale, or else the one shape
    and the scale of a positive family."""
    dist, shapes = SCIPY[name], shapes_of(SCIPY[name])
    if name == "poisson" and set(given) == {"mean"}:
        return dist(validate.positive(given["mean"], f"{where}.mean"))
    _refuse_limits(given, shapes, name, where)
    percentiles = [key for key in given if matching.level(key) and isinstance(dist, stats.rv_continuous)]
    finds_the_shape = percentiles and len(shapes) == 1 and dist.a >= 0 and name != "triang"
    try:
        optional = [*shapes, *(percentiles or _placing(dist)), *MODIFIERS]
        validate.mapping(given, f"{where} (SciPy's {name})", [] if finds_the_shape else shapes, optional)
        values = {key: validate.number(value, f"{where}.{key}") for key, value in given.items()}
    except InputError as error:
        raise InputError(f"{error} Give it by {_choices(name)}.{_INSTEAD.get(name, '')}") from None
    if percentiles:
        if len(percentiles) != 2:
            raise InputError(f"{where}: give {name} by two percentiles, such as p10 and p90, not {len(percentiles)}.")
        family = families.from_scipy(dist, tuple(values.pop(key) for key in shapes if key in values))
        return matching.member_with(family, values, name, where)
    try:
        return dist(**values)
    except (TypeError, IndexError) as error:
        raise InputError(f"{where}: {name} cannot be given by single numbers. Use it from Python.") from error


def _placing(dist: Any) -> list[str]:
    return ["loc", "scale"] if isinstance(dist, stats.rv_continuous) else ["loc"]


def _refuse_limits(given: dict[str, Any], own: list[str], name: str, where: str) -> None:
    """Refuse lower and upper for a family that has no such keys, and say how to truncate it instead."""
    limits = {_LIMITS[key]: value for key, value in given.items() if key in _LIMITS}
    if limits and "lower" not in own:
        cut = f"[{limits.get('lower', 'null')}, {limits.get('upper', 'null')}]"
        advice = _INSTEAD.get(name, f" To cut it off, write truncate: {cut} as well.")
        raise InputError(f"{where}: {name} has no such limits. Give it by {_choices(name)}.{advice}")


def _choices(name: str) -> str:
    """The sets of keys that a distribution takes, in words."""
    family = families.named(name)
    if family is None:
        return f"SciPy's ({', '.join([*shapes_of(SCIPY[name]), *_placing(SCIPY[name])])})"
    forms = " or ".join(f"({', '.join(keys)})" for keys in family.forms if keys != families.MOMENTS)
    if family.dist is stats.loguniform:
        return f"{forms}, or by two percentiles such as p10 and p90"
    if family.skew:
        three = "three of lower, mode, upper, mean" if family.skew.keys else "three of mean, sd"
        two = "by two statistics if it is symmetric" if family.skew.keys else "by xi and two of those"
        return f"{forms}, by {three}, median and percentiles such as p10, or {two}"
    if family.free == 1:
        return f"{forms}, or by mean, median or one percentile such as p90"
    return f"{forms}, or by two of mean, sd or cov, median and percentiles such as p10"


def _by_family(family: Distribution, name: str, given: dict[str, Any], where: str) -> Any:
    """The member of one of our families, from its own parameters or else from statistics."""
    values = _values(family, name, given, where)
    bounded = family is FAMILIES["beta"]
    if bounded:
        values = {"lower": 0.0, "upper": 1.0} | values
    lower, upper = values.get("lower"), values.get("upper")
    if lower is not None and upper is not None and not (lower < upper and lower <= values.get("mode", lower) <= upper):
        order = "lower, mode, upper" if "mode" in values else "lower, upper"
        raise InputError(f"{where}: the limits are reversed or equal. Their order is {order}.")
    if {"mean", "cov"} <= set(values) and "sd" not in values:
        values["sd"] = validate.positive(abs(values["mean"]) * values.pop("cov"), f"{where}: mean times cov")
    try:
        if keys := next((keys for keys in family.forms if set(keys) == set(values)), None):
            return family.forms[keys](*(values[key] for key in keys))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where}: no {name} has these parameters. Check their units.") from error
    misfit = InputError(f"{where}: give {name} by {_choices(name)}, not by ({', '.join(given)}).")
    if family.dist is stats.loguniform:
        if len(values) != 2 or not all(map(matching.level, values)):
            raise misfit
        logs = {key: math.log(value) for key, value in values.items()}
        uniform = matching.member_with(FAMILIES["uniform"], logs, name, where)
        with np.errstate(over="ignore"):
            return stats.loguniform(*np.exp(uniform.support()))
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


def from_frozen(frozen: Any, label: str, cautions: Iterable[str], spec: dict[str, Any], where: str) -> Marginal:
    """The marginal of a SciPy distribution, shifted and then truncated as `spec` says."""
    if shift := spec.get("shift"):
        own = scipy_parameters.parameters(frozen)
        frozen = frozen.dist(**own | {"loc": own["loc"] + float(shift)})
    marginal = marginals.from_scipy(frozen, label, where)
    return truncated_as_stated(replace(marginal, cautions=(*cautions, *marginal.cautions)), frozen, spec, where)


def truncated_as_stated(whole: Marginal, frozen: Any, spec: Mapping[str, Any], where: str) -> Marginal:
    if "truncate" not in spec:
        return whole
    return marginals.truncated(whole, frozen, *validate.span(spec["truncate"], f"{where}.truncate"), where)


def shift_in_words(shift: float) -> str:
    return f" {'+' if shift > 0 else '-'} {abs(shift):.10g}" if shift else ""


def family_name(written: Any, where: str, ours: list[str]) -> str:
    name, known = str(written).lower(), [*ours, *ALIASES, *SCIPY]
    if name in UNFITTED and name not in known:
        raise InputError(f"{where}: {name} cannot be fitted. Give its own keys, or fit one of {', '.join(ours)}.")
    if name not in known:
        hint = validate.hint(name, known)
        advice = hint if hint.endswith("?") else f"Choose from: {', '.join(ours)}, or a name in scipy.stats."
        raise InputError(f"{where}: {validate.show(written)} is unknown. {advice}")
    return name
