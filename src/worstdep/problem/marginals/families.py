"""The distributions that a case can name, and the sets of keys that each can be given by."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from worstdep import validate
from worstdep.arrays import Array

SCIPY = {name: dist for name, dist in vars(stats).items() if isinstance(dist, stats.rv_continuous | stats.rv_discrete)}
MOMENTS = ("mean", "sd")
#: Sets of keys, each with the function that makes a frozen distribution of their values.
Forms = dict[tuple[str, ...], Callable[..., Any]]


class Skew(NamedTuple):
    """A third parameter, beside location and scale: xi, or where the mode lies between the limits."""

    grid: Array  # on which it is looked for
    shapes: Callable[[Any], tuple[Any, ...]]  # SciPy's, from it
    keys: tuple[str, ...] = ()  # that can then stand in for a statistic


@dataclass(frozen=True)
class Distribution:
    """A family, with the sets of keys that give a member. It also takes one statistic for each free parameter: a scale,
    a location if it is `located`, and a shape that is not `fixed`."""

    dist: Any
    forms: Forms = field(default_factory=dict)
    located: bool = False
    fixed: tuple[float, ...] = ()  # SciPy's shapes
    shape: str = "shape"  # our key for SciPy's shape
    power_tail: bool = False  # a moment exists only if the shape exceeds its order
    skew: Skew | None = None

    @property
    def free(self) -> int:
        if self.skew and not self.fixed:
            return 3
        return 2 if self.located or self.dist.numargs > len(self.fixed) else 1


def from_scipy(dist: Any, fixed: tuple[float, ...] = ()) -> Distribution:
    """The family of a SciPy name. One that starts at 0 stays there, unless that would leave it one parameter."""
    return Distribution(dist, located=len(fixed) == dist.numargs or dist.a < 0, fixed=fixed)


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


def _uniform(mean: float, sd: float) -> Any:
    return stats.uniform(mean - sd * math.sqrt(3), sd * math.sqrt(12))


def _triangular(lower: float, upper: float, mode: float | None = None) -> Any:
    return stats.triang(0.5 if mode is None else (mode - lower) / (upper - lower), lower, upper - lower)


def _pert(lower: float, mode: float, upper: float) -> Any:
    """The beta distribution with that mode and the mean (lower + 4 mode + upper) / 6."""
    return stats.beta(*_pert_shapes((mode - lower) / (upper - lower)), lower, upper - lower)


def _pert_shapes(share: Any) -> tuple[Any, Any]:
    return 1 + 4 * share, 5 - 4 * share


def _by_mode(shapes: Callable[[Any], tuple[Any, ...]]) -> Skew:
    return Skew(np.linspace(0, 1, 41), shapes, ("lower", "mode", "upper"))


def _extreme(dist: Any, sign: int, forms: Forms) -> Distribution:
    """SciPy's shape is `sign` times xi."""
    forms = {("loc", "scale", "xi"): lambda loc, scale, xi: dist(sign * xi, loc, scale)} | forms
    grid = np.sort(np.r_[np.linspace(-4.99, 4.99, 100), 0.499, 0.999])  # the sd ends at 0.5, and the mean at 1
    return Distribution(dist, forms, located=True, shape="xi", skew=Skew(grid, lambda xi: (sign * xi,)))


def _located(dist: Any, forms: Forms | None = None) -> Distribution:
    return Distribution(dist, (forms or {}) | {("loc", "scale"): dist}, located=True)


def _shaped(dist: Any, forms: Forms | None = None, power: bool = False) -> Distribution:
    return Distribution(dist, (forms or {}) | {("shape", "scale"): lambda k, s: dist(k, scale=s)}, power_tail=power)


FAMILIES = {
    "normal": _located(stats.norm, {MOMENTS: stats.norm}),
    "lognormal": Distribution(
        stats.lognorm,
        {MOMENTS: _lognormal, ("log_mean", "log_sd"): lambda m, s: stats.lognorm(s, scale=math.exp(m))},
        shape="log_sd",
    ),
    "gumbel": _located(stats.gumbel_r, {MOMENTS: _gumbel}),
    "gumbel_min": _located(stats.gumbel_l),
    "weibull": _shaped(stats.weibull_min, {MOMENTS: _weibull}),
    "gamma": _shaped(stats.gamma, {("shape", "rate"): lambda k, rate: stats.gamma(k, scale=1 / rate)}),
    "exponential": Distribution(
        stats.expon, {("scale",): lambda s: stats.expon(scale=s), ("rate",): lambda r: stats.expon(scale=1 / r)}
    ),
    "uniform": _located(stats.uniform, {("lower", "upper"): lambda a, b: stats.uniform(a, b - a), MOMENTS: _uniform}),
    "triangular": Distribution(
        stats.triang,
        {("lower", "upper"): _triangular, ("lower", "upper", "mode"): _triangular},
        located=True,
        fixed=(0.5,),
        skew=_by_mode(lambda share: (share,)),
    ),
    "pert": Distribution(
        stats.beta, {("lower", "mode", "upper"): _pert}, located=True, fixed=(3, 3), skew=_by_mode(_pert_shapes)
    ),
    "beta": Distribution(
        stats.beta, {("a", "b", "lower", "upper"): lambda a, b, lo, hi: stats.beta(a, b, lo, hi - lo)}
    ),
    "logistic": _located(stats.logistic),
    "laplace": _located(stats.laplace),
    "rayleigh": Distribution(stats.rayleigh, {("scale",): lambda s: stats.rayleigh(scale=s)}),
    "frechet": _shaped(stats.invweibull, power=True),
    "loglogistic": _shaped(stats.fisk, power=True),
    "pareto": _shaped(stats.pareto, power=True),
    "gev": _extreme(stats.genextreme, -1, {}),
    "gpd": _extreme(stats.genpareto, 1, {("scale", "xi"): lambda scale, xi: stats.genpareto(xi, 0, scale)}),
    "loguniform": Distribution(stats.loguniform, {("lower", "upper"): stats.loguniform}, located=True),
}
#: Other names for the same families. SciPy's lognorm is not one: there, people take a mean to be that of the logarithm.
ALIASES = {
    "gumbel_max": "gumbel",
    "gumbel_r": "gumbel",
    "gumbel_l": "gumbel_min",
    "norm": "normal",
    "weibull_min": "weibull",
    "expon": "exponential",
    "invweibull": "frechet",
    "fisk": "loglogistic",
    "reciprocal": "loguniform",
}
#: What other tools call our keys. They are only hinted at, since a column headed "low" may as well hold a percentile.
_CALLED = {
    **dict.fromkeys(("min", "minimum"), "lower"),
    **dict.fromkeys(("max", "maximum"), "upper"),
    **dict.fromkeys(("likely", "most likely", "most_likely", "ml"), "mode"),
    **dict.fromkeys(("std", "stdev", "std dev", "standard deviation"), "sd"),
    **dict.fromkeys(("probability", "likelihood", "chance"), "occurs"),
    "cv": "cov",
    "location": "loc",
}


def named(name: str) -> Distribution | None:
    """Our family of this name. None for one that only SciPy has."""
    return FAMILIES.get(ALIASES.get(name, name))


def hint_at_key(key: str, keys: Iterable[str]) -> str:
    known = list(keys)
    return validate.hint(_CALLED[key] if _CALLED.get(key) in known else key, known)
