"""An entry of a case's `inputs`, as a Margin."""

import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from scipy import optimize, special, stats

from worstdep import validate
from worstdep.cases.data import read_column
from worstdep.errors import InputError
from worstdep.problem import margins
from worstdep.problem.margins import Margin


def _lognormal(mean: float, sd: float) -> Any:
    variance = math.log1p((sd / mean) ** 2)
    return stats.lognorm(math.sqrt(variance), scale=mean * math.exp(-variance / 2))


def _gumbel(mean: float, sd: float) -> Any:
    scale = sd * math.sqrt(6) / math.pi
    return stats.gumbel_r(mean + special.digamma(1) * scale, scale)


def _weibull(mean: float, sd: float) -> Any:
    target = math.log1p((sd / mean) ** 2)
    shape = optimize.brentq(lambda k: special.gammaln(1 + 2 / k) - 2 * special.gammaln(1 + 1 / k) - target, 0.02, 1e6)
    return stats.weibull_min(shape, scale=mean / special.gamma(1 + 1 / shape))


def _triangular(lower: float, upper: float, mode: float | None = None) -> Any:
    return stats.triang(0.5 if mode is None else (mode - lower) / (upper - lower), lower, upper - lower)


_BY_MOMENTS = ("mean", "sd")
#: For each of the engineer's names, the sets of keys that it can be given by. `cov` can stand in for `sd`.
_SPELLINGS: dict[str, dict[tuple[str, ...], Callable[..., Any]]] = {
    "normal": {_BY_MOMENTS: stats.norm, ("loc", "scale"): stats.norm},
    "lognormal": {_BY_MOMENTS: _lognormal, ("log_mean", "log_sd"): lambda m, s: stats.lognorm(s, scale=math.exp(m))},
    "gumbel": {_BY_MOMENTS: _gumbel, ("loc", "scale"): stats.gumbel_r},
    "weibull": {_BY_MOMENTS: _weibull, ("shape", "scale"): lambda k, s: stats.weibull_min(k, scale=s)},
    "uniform": {
        ("lower", "upper"): lambda a, b: stats.uniform(a, b - a),
        _BY_MOMENTS: lambda m, s: stats.uniform(m - s * math.sqrt(3), s * math.sqrt(12)),
        ("loc", "scale"): stats.uniform,
    },
    "triangular": {("lower", "upper"): _triangular, ("lower", "upper", "mode"): _triangular},
}
_SCIPY = {name: dist for name, dist in vars(stats).items() if isinstance(dist, stats.rv_continuous | stats.rv_discrete)}


def read_margin(spec: Any, where: str, folder: Path) -> Margin:
    if not isinstance(spec, Mapping):
        if isinstance(spec, int | float):
            return margins.constant(validate.number(spec, where))
        raise InputError(
            f"{where} must be a number or like {{distribution: normal, mean: 0, sd: 1}}, not {validate.show(spec)}."
        )
    if "data" in spec:
        return _measured(
            validate.mapping(spec, where, ("data", "column"), ("sheet", "decimal", "encoding")), where, folder
        )
    if "distribution" not in spec:
        raise InputError(f"{where} needs the key distribution, or data and column.")
    written = spec["distribution"]
    name = validate.choice(
        written.lower() if isinstance(written, str) else written,
        f"{where}.distribution",
        [*_SPELLINGS, "constant", *_SCIPY],
    )
    if name == "constant":
        return margins.constant(
            validate.number(validate.mapping(spec, where, ("distribution", "value"))["value"], f"{where}.value")
        )
    if glued := next((key for key in spec if ":" in str(key)), None):
        raise InputError(f"{where}: put a space after the colon in {validate.show(glued)}.")
    given = {key: value for key, value in spec.items() if key not in ("distribution", "truncate") and value is not None}
    frozen = _by_spelling(name, given, where) if name in _SPELLINGS else _by_scipy(name, given, where)
    label = f"{name}({', '.join(f'{key} {value:.10g}' for key, value in given.items())})"
    if spec.get("truncate") is None:
        return margins.from_scipy(frozen, label, where)
    lower, upper = validate.span(spec["truncate"], f"{where}.truncate")
    return margins.truncated(frozen, lower, upper, f"{label} within [{lower:g}, {upper:g}]", where)


def _measured(spec: dict[str, Any], where: str, folder: Path) -> Margin:
    file, column = validate.text(spec["data"], f"{where}.data"), str(spec["column"])
    if spec.get("decimal") not in (None, ".", ","):
        raise InputError(f'{where}.decimal must be "." or ",", in quotes.')
    sheet, decimal, encoding = (str(spec[key]) if key in spec else None for key in ("sheet", "decimal", "encoding"))
    data = read_column(folder / file.replace("\\", "/"), column, sheet, decimal, encoding)
    return margins.measured(data, where, f" of {column} in {file}")


def _by_scipy(name: str, given: dict[str, Any], where: str) -> Any:
    dist = _SCIPY[name]
    shapes = (dist.shapes or "").replace(",", " ").split()
    validate.mapping(
        given,
        f"{where} (SciPy's {name})",
        shapes,
        ("loc", "scale") if isinstance(dist, stats.rv_continuous) else ("loc",),
    )
    try:
        return dist(**{key: validate.number(value, f"{where}.{key}") for key, value in given.items()})
    except (TypeError, IndexError) as error:
        raise InputError(f"{where}: {name} cannot be given by single numbers. Use it from Python.") from error


def _by_spelling(name: str, given: dict[str, Any], where: str) -> Any:
    forms = _SPELLINGS[name]
    validate.mapping(
        given,
        where,
        optional=[*dict.fromkeys(key for keys in forms for key in keys), *["cov"] * (_BY_MOMENTS in forms)],
    )
    values = {
        key: validate.positive(value, f"{where}.{key}")
        if key in ("sd", "cov", "log_sd", "scale", "shape") or (key == "mean" and name in ("lognormal", "weibull"))
        else validate.number(value, f"{where}.{key}")
        for key, value in given.items()
    }
    if set(values) == {"mean", "cov"}:
        values["sd"] = validate.positive(abs(values["mean"]) * values.pop("cov"), f"{where}: mean times cov")
    keys = next((keys for keys in forms if set(keys) == set(values)), None)
    if keys is None:
        options = " or ".join(f"({', '.join(keys)})" for keys in forms).replace(
            "(mean, sd)", "(mean, sd) or (mean, cov)"
        )
        raise InputError(f"{where}: give {name} by {options}, not by ({', '.join(given)}).")
    if "lower" in values and not (
        values["lower"] < values["upper"] and values["lower"] <= values.get("mode", values["lower"]) <= values["upper"]
    ):
        raise InputError(
            f"{where}: the limits are reversed or equal. Their order is lower, {'mode, ' * ('mode' in values)}upper."
        )
    try:
        return forms[keys](*(values[key] for key in keys))
    except (ValueError, OverflowError) as error:
        raise InputError(f"{where}: no {name} has these parameters. Check their units.") from error
