"""The distribution of one input, as its quantile function."""

import math
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special, stats

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.files.record import ColumnRecord
from worstdep.problem.marginals import discrete, tails
from worstdep.problem.marginals.discrete import Steps
from worstdep.problem.marginals.scipy_parameters import parameters
from worstdep.problem.marginals.tails import SMALLEST_UNIFORM, Function

_COMMON = 1e-6  # quantiles that contradict the cdf at a level this common are refused; farther out they get a note
_LARGE_POISSON = 1e5  # beyond this mean, SciPy's quantiles are better than its distribution function past 4.5 sd
_OUT_OF_RANGE = "are out of range. See its library's page on it."
_LEAST_MASS = 1e-9  # that a truncation must keep


@dataclass(frozen=True, eq=False)
class Marginal:
    """A marginal distribution. Each tail has its own quantile function, since 1 - u loses the upper tail's digits."""

    label: str
    ppf: Function
    isf: Function
    support: tuple[float, float]
    moments: Callable[[], tuple[float, float]] | None = None
    data: Array | None = None  # the sorted measurements, if that is what it is
    cautions: tuple[str, ...] = ()  # whole sentences for the user, such as that a fit is poor
    steps: Steps | None = None  # the distribution, if it is discrete, untruncated and not measured
    cut_from: "tuple[Marginal, float] | None" = None  # if it is truncated: the whole one, and the probability kept
    if_it_occurs: "tuple[Marginal, float] | None" = None  # if it is 0 but for an event: the impact, and its chance
    reading: ColumnRecord | None = None  # the column of a file that it comes from
    uncertain: Any = None  # if it stands for a set of distributions: a `Ranges` or a `FromData` of sets.py
    envelopes: "tuple[Marginal, Marginal] | None" = None  # if the bound is to cover all between these two

    @property
    def is_fixed(self) -> bool:
        """Whether it is one known number."""
        return self.constant and self.uncertain is None

    @property
    def constant(self) -> bool:
        return self.support[0] == self.support[1]

    def values(self, low: Array, high: Array) -> Array:
        """The input at u = low, given also high = 1 - u."""
        lower, out = low <= high, np.empty(low.shape)
        for side, function, tail in ((lower, self.ppf, low), (~lower, self.isf, high)):
            if side.any():
                out[side] = function(np.maximum(tail[side], SMALLEST_UNIFORM))
        if not np.isfinite(out).all():
            k = np.argmin(np.isfinite(out))
            level = f"{low.flat[k]:.3g}" if lower.flat[k] else f"1 - {high.flat[k]:.3g}"
            raise InputError(
                f"The distribution {self.label} has no finite quantile at {level}. "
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


def as_marginal(source: Any, where: str) -> Marginal:
    """From a SciPy distribution of either generation, an OpenTURNS one, or a constant."""
    if isinstance(source, Marginal):
        return source
    if isinstance(source, stats.rv_continuous | stats.rv_discrete) and (
        source.numargs or source is vars(stats).get(source.name)
    ):
        raise InputError(f"{where}: give {source.name} its parameters, as in stats.{source.name}(...).")
    if hasattr(source, "ppf"):
        dist = getattr(source, "dist", source)
        keywords = [f"{key}={value}" for key, value in getattr(source, "kwds", {}).items()]
        arguments = ", ".join([*map(str, getattr(source, "args", ())), *keywords])
        return from_scipy(source, f"{getattr(dist, 'name', type(dist).__name__)}({arguments})", where)
    if hasattr(source, "icdf"):
        return _from_new_scipy(source, where)
    if hasattr(source, "computeCDF"):
        return _from_openturns(source, where)
    if hasattr(source, "getDistribution"):  # OpenTURNS's parameters, such as LogNormalMuSigma
        return _from_openturns(source.getDistribution(), where)
    if isinstance(source, int | float | np.number):
        return constant(validate.number(source, where))
    raise InputError(f"{where} must be a distribution, a number or measurements, not {validate.show(source)}.")


def from_scipy(frozen: Any, label: str, where: str) -> Marginal:
    if not all(hasattr(frozen, name) for name in ("isf", "support", "mean", "std")):
        raise InputError(f"{where} has a ppf but is no scipy.stats distribution. Subclass stats.rv_continuous.")
    marginal = Marginal(label, frozen.ppf, frozen.isf, frozen.support(), lambda: (frozen.mean(), frozen.std()))
    _check_support(marginal, where)
    dist = getattr(frozen, "dist", frozen)
    if isinstance(dist, stats.rv_discrete):
        stepped = _stepped(marginal, discrete.from_scipy(frozen, where), where)
        if type(dist) is type(stats.poisson) and frozen.var() > _LARGE_POISSON:
            return replace(marginal, steps=stepped.steps)
        return stepped
    if not (hasattr(frozen, "cdf") and hasattr(frozen, "sf")):
        _check_quartiles(marginal, where)
        return marginal
    if type(dist) is type(stats.truncnorm):
        _check_truncnorm(where, **parameters(frozen))
    integrates = _is_generic(dist, "_cdf")  # quadrature is too coarse to judge a far tail by
    if _is_generic(dist, "_ppf") and not integrates and not type(dist).__module__.startswith("scipy."):
        marginal = _on_atoms(marginal, frozen.cdf, frozen.sf)
    return _checked(marginal, frozen.cdf, frozen.sf, where, _COMMON if integrates else SMALLEST_UNIFORM)


def _is_generic(dist: Any, method: str) -> bool:
    """Whether SciPy falls back on a numerical method for it."""
    return next((kind for kind in type(dist).__mro__ if method in vars(kind)), None) in stats.rv_continuous.__mro__


def _on_atoms(marginal: Marginal, cdf: Function, sf: Function, marks: Sequence[float] = ()) -> Marginal:
    return replace(
        marginal, ppf=tails.on_atoms(marginal.ppf, cdf, False, marks), isf=tails.on_atoms(marginal.isf, sf, True, marks)
    )


def _check_truncnorm(where: str, a: float, b: float, loc: float, scale: float = 1) -> None:
    """Refuse a truncnorm whose a and b look like limits. They count standard deviations from loc."""
    kept = special.ndtr(b) - special.ndtr(a)
    kept_if_limits = special.ndtr((b - loc) / scale) - special.ndtr((a - loc) / scale)
    cuts_off_the_peak = loc != 0 and (a >= 0 or b <= 0) and a <= loc <= b
    cuts_nothing = 1 - kept < _LEAST_MASS and 1 - kept_if_limits > _COMMON
    if kept_if_limits >= 0.01 and (kept < _COMMON or cuts_off_the_peak or cuts_nothing):
        validate.ambiguous(
            f"{where}: truncnorm's a and b count standard deviations from loc, so this variable lies in "
            f"[{loc + a * scale:g}, {loc + b * scale:g}], and not in [{a:g}, {b:g}]. Give the limits that you mean in "
            f"its own units: {{distribution: normal, mean: {loc:g}, sd: {scale:g}, truncate: [LOWER, UPPER]}}, or "
            f"from Python stats.truncate(stats.Normal(mu={loc:g}, sigma={scale:g}), LOWER, UPPER)."
        )


def _from_new_scipy(source: Any, where: str) -> Marginal:
    marginal = Marginal(
        str(source), source.icdf, source.iccdf, source.support(), lambda: (source.mean(), source.standard_deviation())
    )
    _check_support(marginal, where)
    if any(kind.__name__ == "DiscreteDistribution" for kind in type(source).__mro__):  # SciPy does not export it
        return _stepped(marginal, discrete.from_new_scipy(source, where), where)
    return _checked(marginal, source.cdf, source.ccdf, where)


def _from_openturns(source: Any, where: str) -> Marginal:
    if source.getDimension() != 1:
        raise InputError(f"{where} has {source.getDimension()} dimensions. Give each input a marginal of its own.")

    def quantile(upper: bool) -> Function:
        return lambda p: np.asarray(source.computeQuantile(p, upper)).ravel()

    def tail(upper: bool) -> Function:
        name = "computeComplementaryCDF" if upper else "computeCDF"
        return lambda x: np.asarray(getattr(source, name)(x.reshape(-1, 1))).ravel()

    limits = source.getRange()
    support = (
        limits.getLowerBound()[0] if limits.getFiniteLowerBound()[0] else -math.inf,
        limits.getUpperBound()[0] if limits.getFiniteUpperBound()[0] else math.inf,
    )
    marginal = Marginal(
        str(source),
        quantile(False),
        quantile(True),
        support,
        lambda: (source.getMean()[0], source.getStandardDeviation()[0]),
    )
    if not source.isDiscrete():  # isContinuous is no guide: it also holds for max(0, X)
        marks = [] if source.isContinuous() else [*source.getSingularities(), *support]
        return _checked(_on_atoms(marginal, tail(False), tail(True), marks), tail(False), tail(True), where)
    steps = discrete.from_openturns(source, tail(False), tail(True), where)
    return _stepped(marginal, replace(steps, own=(marginal.ppf, marginal.isf)), where)


def tabulated(values: Array, probabilities: Array, label: str, where: str) -> Marginal:
    steps = discrete.tabulated(values, probabilities, where)
    mean = float(np.average(values, weights=probabilities))
    sd = math.sqrt(np.average((values - mean) ** 2, weights=probabilities))
    ends = float(steps.value(steps.first)), float(steps.value(steps.last))
    return Marginal(label, steps.ppf, steps.isf, ends, lambda: (mean, sd), steps=steps)


def _check_support(marginal: Marginal, where: str) -> None:
    if np.ndim(marginal.support[0]) or np.ndim(marginal.support[1]):
        raise InputError(f"{where}: {marginal.label} has array parameters. Give each input a marginal of its own.")
    if np.isnan(marginal.support).any():
        raise InputError(f"{where}: the parameters of {marginal.label} {_OUT_OF_RANGE}")


def _check_quartiles(marginal: Marginal, where: str) -> None:
    with np.errstate(all="ignore"):
        if not np.isfinite(marginal.ppf(np.array([0.25, 0.5]))).all():
            raise InputError(f"{where}: the parameters of {marginal.label} {_OUT_OF_RANGE}")


def _stepped(marginal: Marginal, steps: Steps, where: str) -> Marginal:
    marginal = replace(marginal, ppf=steps.ppf, isf=steps.isf, steps=steps)
    _check_quartiles(marginal, where)
    middle = steps.within(*marginal.ppf(np.array([0.25, 0.5])))
    if not np.allclose(steps.tail(middle, upper=False) + steps.tail(middle, upper=True), 1, rtol=_COMMON):
        raise InputError(f"{where}: the two tails of {marginal.label} do not add up to 1. Correct its definition.")
    return marginal


def _checked(marginal: Marginal, cdf: Function, sf: Function, where: str, rarest: float = SMALLEST_UNIFORM) -> Marginal:
    """The marginal, after testing each quantile function against the distribution function of its tail."""
    _check_quartiles(marginal, where)
    cautions = marginal.cautions
    for quantile, tail, upper in ((marginal.ppf, cdf, False), (marginal.isf, sf, True)):
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            level = tails.first_disagreement(quantile, tail, upper, rarest)
        fault = (
            f"{where}: the quantiles of {marginal.label} contradict its own distribution function, "
            f"at {level:g} in the {'upper' if upper else 'lower'} tail."
        )
        if level > _COMMON:
            raise InputError(f"{fault} Correct its definition, or take it from scipy.stats.")
        if level:
            cautions += (f"{fault} Do not rely on risks that rare.",)
    ppf, isf = tails.completed(marginal.ppf, cdf, upper=False), tails.completed(marginal.isf, sf, upper=True)
    return replace(marginal, ppf=ppf, isf=isf, cautions=cautions)


def constant(value: float) -> Marginal:
    def same(p: Array) -> Array:
        return np.full(p.shape, value)

    return Marginal(f"constant {value:g}", same, same, (value, value), lambda: (value, 0.0))


def measured(data: Array, where: str, origin: str = "") -> Marginal:
    """The empirical distribution: each value has probability 1 / count, and there is nothing between or beyond."""
    if data.ndim != 1 or len(data) < 2:
        raise InputError(f"{where} needs one column of at least 2 measurements, not the shape {data.shape}.")
    if not np.isfinite(data).all():
        raise InputError(f"{where}: measurement {np.argmin(np.isfinite(data)) + 1} is not a finite number. Remove it.")
    data, count = np.sort(data), len(data)
    return Marginal(
        f"{count} measurements{origin}",
        lambda p: data[np.maximum(np.ceil(p * count).astype(int) - 1, 0)],
        lambda p: data[np.maximum(count - 1 - np.floor(p * count).astype(int), 0)],
        (data[0], data[-1]),
        lambda: (data.mean(), data.std()),
        data,
    )


def truncated(whole: Marginal, frozen: Any, lower: float, upper: float, where: str) -> Marginal:
    """`whole` given that lower <= X <= upper, in the variable's own units. Unless it is discrete, it is `frozen`."""
    if whole.steps is None:
        cuts, ends = np.array([lower, upper]), (max(lower, whole.support[0]), min(upper, whole.support[1]))
        cdf, sf = frozen.cdf(cuts), frozen.sf(cuts)
    else:
        first, last = whole.steps.within(lower, upper)
        cdf, sf = (whole.steps.tail([first - 1, last], side) for side in (False, True))
    below, above = float(cdf[0]), float(sf[1])
    mass = float(cdf[1] - below if below < above else sf[0] - above)
    if not mass > _LEAST_MASS:
        raise InputError(
            f"{where}: next to no probability lies in [{lower:g}, {upper:g}]. Use the variable's own units."
        )
    if whole.steps is not None:
        ends = float(whole.steps.value(first)), float(whole.steps.value(last))

    def values(low: Array, high: Array) -> Array:
        return np.clip(whole.values(below + mass * low, above + mass * high), *ends)

    label = f"{whole.label} within [{lower:g}, {upper:g}]"
    return Marginal(
        label,
        lambda p: values(p, 1 - p),
        lambda p: values(1 - p, p),
        ends,
        cautions=whole.cautions,
        cut_from=(whole, mass),
    )
