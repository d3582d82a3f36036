"""The member of a family that has a given mean, spread, median or percentiles."""

import re
from collections.abc import Callable
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from worstdep.cases.families import Distribution
from worstdep.errors import InputError

_PERCENTILE = re.compile(r"p([0-9]{1,2}(\.[0-9]+)?)")
_SPREADS = ("sd", "cov")
_SHAPES = np.geomspace(1e-3, 1e9, 241)  # between which a root is looked for
_TOLERANCE = 1e-6


def level(key: Any) -> float | None:
    """The probability below a percentile such as p10 or median. None for another key."""
    match = _PERCENTILE.fullmatch("p50" if key == "median" else str(key))
    return float(match[1]) / 100 if match and float(match[1]) > 0 else None


def is_statistic(key: Any) -> bool:
    return key == "mean" or key in _SPREADS or level(key) is not None


def member(family: Distribution, wanted: dict[str, float], name: str, where: str, ends: tuple[float, float]) -> Any:
    """`wanted` has one statistic for each free parameter. `ends` are those of a beta distribution."""
    _check_order(wanted, where)
    with np.errstate(all="ignore"):
        found = [frozen for frozen in _candidates(family, wanted, ends) if _has(frozen, wanted)]
    described = " and ".join(f"{key} {value:g}" for key, value in wanted.items())
    if not found:
        span = f" between {ends[0]:g} and {ends[1]:g}" if family.dist is stats.beta and not family.located else ""
        raise InputError(f"{where}: no {name}{span} has {described}. Check the values and their units.")
    if len(found) > 1:
        raise InputError(f"{where}: more than one {name} has {described}. Give two percentiles, or mean and sd.")
    return found[0]


def _check_order(wanted: dict[str, float], where: str) -> None:
    if all(key in _SPREADS for key in wanted) and "cov" in wanted:
        raise InputError(f"{where}: cov needs a mean, a median or a percentile beside it.")
    levels = sorted((p, key) for key in wanted if (p := level(key)))
    for (p, lower), (q, upper) in pairwise(levels):
        if p == q:
            raise InputError(f"{where}: {lower} and {upper} are the same percentile. Give two different ones.")
        if wanted[lower] >= wanted[upper]:
            raise InputError(
                f"{where}: {lower} must be less than {upper}. A percentile such as p10 has 10% of the values below it."
            )


def _statistic(frozen: Any, key: str) -> Any:
    if key == "cov":
        return frozen.std() / np.abs(frozen.mean())
    if key in ("mean", "sd"):
        return frozen.mean() if key == "mean" else frozen.std()
    return frozen.ppf(level(key))


def _has(frozen: Any, wanted: dict[str, float]) -> bool:
    width = frozen.ppf(0.75) - frozen.ppf(0.25)
    return all(
        abs(_statistic(frozen, key) - value) <= _TOLERANCE * (abs(value) or width) for key, value in wanted.items()
    )


def _candidates(family: Distribution, wanted: dict[str, float], ends: tuple[float, float]) -> list[Any]:
    if family.located:
        return [
            found for sign in ((1, -1) if "cov" in wanted else (1,)) for found in _by_location(family, wanted, sign)
        ]
    (first, value), *others = sorted(wanted.items(), key=lambda item: item[0] in _SPREADS)

    def scaled(*shapes: Any) -> Any:
        return family.dist(*shapes, scale=value / _statistic(family.dist(*shapes), first))

    def beta(a: Any) -> Any:
        x = np.float64(value - ends[0]) / (ends[1] - ends[0])
        b = a * (1 - x) / x if first == "mean" else special.btdtrib(a, level(first), x)
        return stats.beta(a, b, ends[0], ends[1] - ends[0])

    if not others:
        return [scaled(*family.fixed)]
    order = 2 if set(wanted) & {*_SPREADS} else int("mean" in wanted)
    shapes = order + _SHAPES if family.power_tail else np.concatenate([-_SHAPES[::-1], _SHAPES])
    return _by_shape(beta if family.dist is stats.beta else scaled, shapes, *others[0])


def _by_location(family: Distribution, wanted: dict[str, float], sign: int) -> list[Any]:
    """Each statistic is a linear equation in loc and scale. That of cov needs the `sign` of the mean."""
    standard = family.dist(*family.fixed)
    rows = [
        (-sign * value, standard.std() - sign * value * standard.mean(), 0)
        if key == "cov"
        else (key != "sd", _statistic(standard, key), value)
        for key, value in wanted.items()
    ]
    equations = np.array(rows, dtype=float)
    try:
        return [family.dist(*family.fixed, *np.linalg.solve(equations[:, :2], equations[:, 2]))]
    except np.linalg.LinAlgError:  # as for the mean and median of a symmetric law
        return []


def _by_shape(build: Callable[[Any], Any], shapes: Any, key: str, value: float) -> list[Any]:
    """What `build` makes has the first statistic at any shape. These are the shapes at which it has the second too."""

    def miss(shape: Any) -> Any:
        return _statistic(build(shape), key) - value

    misses = miss(shapes)
    misses = np.where(np.isfinite(misses), misses, np.nan)
    crossings = np.flatnonzero((misses[:-1] * misses[1:] < 0) | (misses[:-1] == 0) & (np.abs(misses[1:]) > 0))
    found = []
    for k in crossings:
        try:
            found.append(build(optimize.brentq(miss, shapes[k], shapes[k + 1], xtol=1e-300, rtol=1e-14)))
        except (ValueError, RuntimeError):  # no root, but a gap in the shapes that are allowed
            continue
    return found
