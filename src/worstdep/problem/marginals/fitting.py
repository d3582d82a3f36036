"""A distribution fitted to measurements by maximum likelihood, and whether it fits them."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import optimize, stats

from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.problem.marginals.families import Distribution
from worstdep.problem.marginals.likelihood import Likelihood, log_likelihood
from worstdep.problem.marginals.scipy_parameters import shapes_of

_FEW = 10  # measurements
_SIGNIFICANCE, _REFITS, _REFIT_SIZE = 0.02, 199, 100
#: Outside these values, the Anderson-Darling statistic needs no simulation. The second is its 1% point when nothing is
#: fitted; the first is below its 5% point for the usual families with two fitted parameters.
_SURELY_GOOD, _SURELY_POOR = 0.6, 3.9


class Fit(NamedTuple):
    name: str
    frozen: Any
    label: str
    quality: str  # Anderson and Darling's A squared, in words
    cautions: tuple[str, ...]
    likelihood: Likelihood


def fitted(family: Distribution, data: Array, censored: NDArray[np.bool_], shift: float, name: str, where: str) -> Fit:
    """The maximum-likelihood fit to the measurements less `shift`, which for a GPD is the chosen threshold. Where
    `censored`, the true value is only known to be larger."""
    if family.dist is stats.genpareto:
        family = replace(family, located=False)
    _check_data(family, data, shift, name, where)
    if np.count_nonzero(~censored) < 2:
        raise InputError(
            f"{where}: a fit needs two values that are not censored. Is censored 1 where a unit still ran?"
        )
    data = data - shift
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            parameters = _estimate(family, data, 1e-10, censored)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{where}: no {name} could be fitted to these measurements. Try another.") from error
        frozen = family.dist(*parameters)
        distance = _distance(frozen, data)
        poor = not censored.any() and _is_poor(family, frozen, distance, min(len(data), _REFIT_SIZE))
    cautions = []
    if poor:
        cautions.append(
            f"{where}: {name} is a poor fit to the measurements (Anderson-Darling {distance:.3g}, rejected at "
            f"{_SIGNIFICANCE:.0%}), so its tails may be far off. Try another distribution, and look for outliers."
        )
    if (count := np.count_nonzero(~censored)) < _FEW:
        cautions.append(f"{where}: {count} measurements are too few to fit a {name} well, or to test it.")
    if _on_the_ends(frozen, data if family.located else data[data > 0]).any():  # an end at 0 is not fitted
        cautions.append(f"{where}: the fitted {name} ends at a measurement, and has no tail beyond it.")
    shown = ", ".join(f"{key} {value:.6g}" for key, value in _as_keys(family, parameters).items())
    quality = f"{censored.sum()} of them censored" if censored.any() else f"Anderson-Darling {distance:.2g}"
    held = [-2, -1] if family.dist is stats.beta else [] if family.located else [-2]
    free = tuple(k for k in range(len(parameters)) if k - len(parameters) not in held)
    likelihood = Likelihood(family.dist, parameters, free, data, censored)
    return Fit(name, frozen, f"{name}({shown})", quality, tuple(cautions), likelihood)


def _check_data(family: Distribution, data: Array, shift: float, name: str, where: str) -> None:
    if np.ptp(data) == 0:
        raise InputError(f"{where}: all measurements are {data[0]:g}, so nothing can be fitted. Write that number.")
    if family.dist is stats.beta and not (data.min() > shift and data.max() < shift + 1):
        raise InputError(
            f"{where}: beta is fitted between {shift:g} and {shift + 1:g}, and not all measurements are. Fit another."
        )
    may_touch = family.dist in (stats.expon, stats.genpareto)
    if not family.located and (data.min() < shift or (data.min() == shift and not may_touch)):
        raise InputError(
            f"{where}: a {name} is above {shift:g}, but one measurement is {data.min():g}. Fit another, such as "
            "normal, or let it start lower with shift."
        )


def _estimate(
    family: Distribution, data: Array, precision: float, censored: NDArray[np.bool_] | None = None
) -> tuple[float, ...]:
    """The maximum-likelihood parameters. SciPy's search starts from values near 1, so the data are rescaled."""

    def search(function: Any, start: Any, args: Any = (), disp: int = 0) -> Any:
        return optimize.fmin(
            function, start, args, xtol=precision, ftol=precision, maxfun=5000, maxiter=5000, disp=disp
        )

    flags = np.zeros(len(data), bool) if censored is None else censored

    def observed(x: Array) -> Any:
        return stats.CensoredData.right_censored(x, flags) if flags.any() else x

    if family.dist is stats.beta:
        return tuple(stats.beta.fit(observed(data), floc=0, fscale=1))
    origin, unit = (data.mean(), data.std()) if family.located else (0.0, data.mean())
    held = {} if family.located else {"floc": 0}
    scaled = (data - origin) / unit
    found = [family.dist.fit(observed(scaled), optimizer=search, **held)]
    if family.located and family.dist.numargs == 1:  # from SciPy's start, genextreme often ends at a lesser maximum
        found.append(family.dist.fit(observed(scaled), 0.01, loc=0, scale=1, optimizer=search))
    *shapes, loc, scale = max(
        found, key=lambda own: np.nan_to_num(log_likelihood(family.dist, own, scaled, flags), nan=-np.inf)
    )
    return (*shapes, origin + unit * loc, unit * scale)


def _as_keys(family: Distribution, parameters: tuple[float, ...]) -> dict[str, float]:
    """The keys that would give the same distribution in a case."""
    *shapes, loc, scale = parameters
    if family.shape == "log_sd":
        return {"log_mean": math.log(scale), "log_sd": shapes[0]}
    if family.dist is stats.norm:
        return {"mean": loc, "sd": scale}
    if family.skew and family.shape == "xi":  # SciPy's shape is xi or minus xi, so the map is its own inverse
        return ({"loc": loc} if family.located else {}) | {"scale": scale, "xi": family.skew.shapes(shapes[0])[0]}
    names = ["shape"] if ("shape", "scale") in family.forms else shapes_of(family.dist)
    return dict(zip(names, shapes, strict=True)) | ({"loc": loc} if family.located else {}) | {"scale": scale}


def _on_the_ends(frozen: Any, data: Array) -> Any:
    return np.isclose(data[:, None], frozen.support(), rtol=1e-12, atol=0).any(axis=1)


def _distance(frozen: Any, data: Array) -> float:
    """The Anderson-Darling statistic, without measurements at an end of the support, which would make it infinite."""
    x = np.sort(data[~_on_the_ends(frozen, data)])
    weights = (2 * np.arange(len(x)) + 1) / max(len(x), 1)
    return float(-len(x) - np.sum(weights * (frozen.logcdf(x) + frozen.logsf(x[::-1]))))


def _is_poor(family: Distribution, frozen: Any, distance: float, size: int) -> bool:
    """Whether samples of the fitted distribution itself are hardly ever fitted as badly: a parametric bootstrap."""
    if not _SURELY_GOOD < distance < _SURELY_POOR:
        return not distance <= _SURELY_GOOD
    as_bad = 0
    for sample in frozen.ppf(np.random.default_rng(0).random((_REFITS, size))):
        try:
            as_bad += _distance(family.dist(*_estimate(family, sample, precision=1e-2)), sample) >= distance
        except (ValueError, RuntimeError):
            continue
        if (as_bad + 1) / (_REFITS + 1) > _SIGNIFICANCE:
            return False
    return True
