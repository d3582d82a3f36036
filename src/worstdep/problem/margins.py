"""The distribution of one input, as its quantile function."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError

_Function = Callable[[Array], Array]
_EPSILON = 2.0**-53


@dataclass(frozen=True, eq=False)
class Margin:
    """Both tails have a function of their own, since 1 - u has no digits left where the upper tail matters."""

    label: str
    ppf: _Function
    isf: _Function
    support: tuple[float, float]
    moments: Callable[[], tuple[float, float]] | None = None
    data: Array | None = None  # the sorted measurements, if that is what it is
    cautions: tuple[str, ...] = ()  # whole sentences for the user, such as that a fit is poor

    @property
    def constant(self) -> bool:
        return self.support[0] == self.support[1]

    def values(self, low: Array, high: Array) -> Array:
        """The input at u = low, given also high = 1 - u."""
        lower, out = low <= high, np.empty(low.shape)
        for side, function, tail in ((lower, self.ppf, low), (~lower, self.isf, high)):
            if side.any():
                out[side] = function(np.maximum(tail[side], _EPSILON))
        if not np.isfinite(out).all():
            raise InputError(
                f"The distribution {self.label} has no finite quantile at {low[~np.isfinite(out)][0]:.12g}. "
                "Check its parameters, or truncate it."
            )
        return out

    def at(self, u: Array) -> Array:
        return self.values(u, 1 - u)

    def mean_and_sd(self) -> tuple[float, float]:
        if self.moments is not None:
            return self.moments()
        z = np.linspace(-7, 7, 20001)
        x, weights = self.values(special.ndtr(z), special.ndtr(-z)), np.exp(-z * z / 2)
        mean = float(np.average(x, weights=weights))
        return mean, math.sqrt(np.average((x - mean) ** 2, weights=weights))


def as_margin(source: Any, where: str) -> Margin:
    """From a SciPy distribution of either generation, an OpenTURNS one, measurements or a constant."""
    if isinstance(source, Margin):
        return source
    if isinstance(source, stats.rv_continuous | stats.rv_discrete) and (
        source.numargs or source is vars(stats).get(source.name)
    ):
        raise InputError(f"{where}: give {source.name} its parameters, as in stats.{source.name}(...).")
    if hasattr(source, "ppf"):
        dist = getattr(source, "dist", source)
        arguments = [
            *map(str, getattr(source, "args", ())),
            *(f"{k}={v}" for k, v in getattr(source, "kwds", {}).items()),
        ]
        label = f"{getattr(dist, 'name', type(dist).__name__)}({', '.join(arguments)})"
        return from_scipy(source, label, where)
    if hasattr(source, "icdf"):
        return _checked(
            Margin(
                str(source),
                source.icdf,
                source.iccdf,
                source.support(),
                lambda: (source.mean(), source.standard_deviation()),
            ),
            where,
        )
    if hasattr(source, "computeQuantile"):
        return _from_openturns(source, where)
    if isinstance(source, int | float | np.number):
        return constant(validate.number(source, where))
    return measured(source, where)


def from_scipy(frozen: Any, label: str, where: str) -> Margin:
    if not all(hasattr(frozen, name) for name in ("isf", "support", "mean", "std")):
        raise InputError(f"{where} has a ppf but is no scipy.stats distribution. Subclass stats.rv_continuous.")
    return _checked(
        Margin(label, frozen.ppf, frozen.isf, frozen.support(), lambda: (frozen.mean(), frozen.std())), where
    )


def _from_openturns(source: Any, where: str) -> Margin:
    if source.getDimension() != 1:
        raise InputError(f"{where} has {source.getDimension()} dimensions. Give each input a margin of its own.")

    def quantile(upper: bool) -> _Function:
        return lambda p: np.asarray(source.computeQuantile(p, upper)).ravel()

    limits = source.getRange()
    support = (
        limits.getLowerBound()[0] if limits.getFiniteLowerBound()[0] else -math.inf,
        limits.getUpperBound()[0] if limits.getFiniteUpperBound()[0] else math.inf,
    )
    return Margin(
        str(source),
        quantile(False),
        quantile(True),
        support,
        lambda: (source.getMean()[0], source.getStandardDeviation()[0]),
    )


def _checked(margin: Margin, where: str) -> Margin:
    if np.ndim(margin.support[0]) or np.ndim(margin.support[1]):
        raise InputError(f"{where}: {margin.label} has array parameters. Give each input a margin of its own.")
    with np.errstate(all="ignore"):
        if np.isnan(margin.support).any() or not np.isfinite(margin.ppf(np.array([0.25, 0.5]))).all():
            raise InputError(f"{where}: the parameters of {margin.label} are out of range. See its SciPy page.")
    return margin


def constant(value: float) -> Margin:
    def same(p: Array) -> Array:
        return np.full(p.shape, value)

    return Margin(f"constant {value:g}", same, same, (value, value), lambda: (value, 0.0))


def measured(source: Any, where: str, origin: str = "") -> Margin:
    """The empirical distribution: each value has probability 1 / count, and there is nothing between or beyond."""
    try:
        data: Array = np.ma.filled(np.ma.asarray(source, dtype=float), np.nan)
    except (TypeError, ValueError):
        raise InputError(
            f"{where} must be a distribution, an array of measurements or a number, not {validate.show(source)}."
        ) from None
    if data.ndim != 1 or len(data) < 2:
        raise InputError(f"{where} needs one column of at least 2 measurements, not the shape {data.shape}.")
    if not np.isfinite(data).all():
        raise InputError(f"{where}: measurement {np.argmin(np.isfinite(data)) + 1} is not a finite number. Remove it.")
    data, count = np.sort(data), len(data)
    return Margin(
        f"{count} measurements{origin}",
        lambda p: data[np.maximum(np.ceil(p * count).astype(int) - 1, 0)],
        lambda p: data[np.maximum(count - 1 - np.floor(p * count).astype(int), 0)],
        (data[0], data[-1]),
        lambda: (data.mean(), data.std()),
        data,
    )


def truncated(frozen: Any, lower: float, upper: float, label: str, where: str) -> Margin:
    """`frozen` given that lower <= X <= upper, with the limits in the variable's own units."""
    whole = from_scipy(frozen, label, where)
    under = math.ceil(lower) - 1 if isinstance(frozen.dist, stats.rv_discrete) and math.isfinite(lower) else lower
    below, above = float(frozen.cdf(under)), float(frozen.sf(upper))
    mass = float(frozen.cdf(upper) - below if below < above else frozen.sf(under) - above)
    if not mass > 1e-9:
        raise InputError(
            f"{where}: next to no probability lies in [{lower:g}, {upper:g}]. Use the variable's own units."
        )
    ends = max(lower, whole.support[0]), min(upper, whole.support[1])

    def values(low: Array, high: Array) -> Array:
        return np.clip(whole.values(below + mass * low, above + mass * high), *ends)

    return Margin(label, lambda p: values(p, 1 - p), lambda p: values(1 - p, p), ends)
