"""The member of a family that has a given mean, spread, median, mode or percentiles."""

import re
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.problem.marginals.families import Distribution, Skew

_PERCENTILE = re.compile(r"p([0-9]{1,2}(\.[0-9]+)?)%?")
_SPREADS = ("sd", "cov")
_SHAPES = np.geomspace(1e-3, 1e9, 241)  # between which a root is looked for
_EXTREME_SHAPES = np.geomspace(1e-15, 1e21, 145)  # and then, for a very narrow or wide distribution
_TOLERANCE, _LAST_DIGITS = 1e-6, 1e-13
_ENDS = {"lower": 0.0, "upper": 1.0}


class _Member(NamedTuple):
    """As a frozen distribution of SciPy's, which takes ten times as long to make as to use."""

    dist: Any
    shapes: tuple[Any, ...]
    loc: Any = 0.0
    scale: Any = 1.0
    mode: Any = None  # before loc and scale

    def statistic(self, key: str) -> Any:
        if key == "cov":
            return self.statistic("sd") / np.abs(self.statistic("mean"))
        if key == "mode":
            return self.loc + self.scale * self.mode
        if key in ("mean", "sd"):
            return (self.dist.mean if key == "mean" else self.dist.std)(*self.shapes, self.loc, self.scale)
        return self.dist.ppf(_ENDS.get(key, level(key)), *self.shapes, self.loc, self.scale)


def level(key: Any) -> float | None:
    """The probability below a percentile such as p10 or median. None for another key."""
    match = _PERCENTILE.fullmatch("p50" if key == "median" else str(key))
    return float(match[1]) / 100 if match and float(match[1]) > 0 else None


def is_statistic(key: Any) -> bool:
    return key == "mean" or key in _SPREADS or level(key) is not None


def member_with(
    family: Distribution, wanted: dict[str, float], name: str, where: str, ends: tuple[float, float] = (0, 1)
) -> Any:
    """The frozen distribution with the `wanted` statistics, one for each free parameter. `ends` are those of a beta."""
    _check_order(wanted, where)
    with np.errstate(all="ignore"):
        for shapes in (_SHAPES, _EXTREME_SHAPES):
            if found := [member for member in _candidates(family, wanted, ends, shapes) if _has(member, wanted)]:
                break
    described = " and ".join(f"{key} {value:.10g}" for key, value in wanted.items())
    if not found:
        span = f" between {ends[0]:g} and {ends[1]:g}" if family.dist is stats.beta and not family.located else ""
        too_skewed = family.free == 3 and family.shape != "xi" and all(map(level, wanted))
        advice = "If they are too skewed for it, use gev." if too_skewed else "Check the values and their units."
        raise InputError(f"{where}: no {name}{span} has {described}. {advice}")
    if len(found) > 1:
        surer = "two percentiles" if family.free < 3 else "its own parameters"
        raise InputError(f"{where}: more than one {name} has {described}. Give {surer}.")
    return family.dist(*found[0].shapes, found[0].loc, found[0].scale)


def _check_order(wanted: dict[str, float], where: str) -> None:
    if len(wanted) == 3 and "cov" in wanted:
        raise InputError(f"{where}: among three statistics, cov needs the mean. Give sd instead.")
    if all(key in _SPREADS for key in wanted) and "cov" in wanted:
        raise InputError(f"{where}: cov needs a mean, a median or a percentile beside it.")
    levels = sorted((p, key) for key in wanted if (p := _ENDS.get(key, level(key))) is not None)
    for (p, lower), (q, upper) in pairwise(levels):
        if p == q:
            raise InputError(f"{where}: {lower} and {upper} are the same percentile. Give two different ones.")
        if wanted[lower] >= wanted[upper]:
            raise InputError(
                f"{where}: {lower} must be less than {upper}. A percentile such as p10 has 10% of the values below it."
            )


def _has(member: _Member, wanted: dict[str, float]) -> bool:
    """Whether it has the statistics. The tolerance scales with its width, or a narrow one would match any near it."""
    low, middle, high = member.dist.ppf([0.25, 0.5, 0.75], *member.shapes, member.loc, member.scale)

    def allowed(key: str, value: float) -> float:
        if key in _SPREADS:
            return _TOLERANCE * value
        width = max(high - low, abs(value - middle))
        return _TOLERANCE * min(abs(value) or width, width) + _LAST_DIGITS * abs(value)

    return all(abs(member.statistic(key) - value) <= allowed(key, value) for key, value in wanted.items())


def _candidates(
    family: Distribution, wanted: dict[str, float], ends: tuple[float, float], shapes: Array
) -> list[_Member]:
    """The members that may have the statistics, from a search for roots between neighbouring `shapes`."""
    if family.skew and family.free == 3:
        return _by_skew(family.dist, family.skew, wanted)
    if family.located:
        signs = (1, -1) if "cov" in wanted else (1,)
        return [found for sign in signs for found in _by_location(family, wanted, sign)]
    (first, value), *others = sorted(wanted.items(), key=lambda item: item[0] in _SPREADS)

    def scaled(*shapes: Any) -> _Member:
        return _Member(family.dist, shapes, scale=value / _Member(family.dist, shapes).statistic(first))

    def beta(a: Any) -> _Member:
        x = np.float64(value - ends[0]) / (ends[1] - ends[0])
        b = a * (1 - x) / x if first == "mean" else special.btdtrib(a, level(first), x)
        return _Member(stats.beta, (a, b), ends[0], ends[1] - ends[0])

    if not others:
        return [scaled(*family.fixed)]
    order = 2 if set(wanted) & {*_SPREADS} else int("mean" in wanted)
    shapes = order + shapes if family.power_tail else np.concatenate([-shapes[::-1], shapes])
    # What `build` makes has the first statistic at any shape. Those are kept at which it has the second too.
    build, (key, second) = beta if family.dist is stats.beta else scaled, others[0]
    return [build(shape) for shape in _roots(lambda shape: build(shape).statistic(key) - second, shapes)]


def _by_location(family: Distribution, wanted: dict[str, float], sign: int) -> list[_Member]:
    """Each statistic is a linear equation in loc and scale. That of cov needs the `sign` of the mean."""
    standard = _Member(family.dist, family.fixed).statistic
    rows = []  # the coefficients of loc and scale, and the right-hand side
    for key, value in wanted.items():
        if key == "cov":
            rows.append((-sign * value, standard("sd") - sign * value * standard("mean"), 0.0))
        else:
            rows.append((float(key != "sd"), standard(key), value))
    equations = np.array(rows, dtype=float)
    try:
        return [_Member(family.dist, family.fixed, *np.linalg.solve(equations[:, :2], equations[:, 2]))]
    except np.linalg.LinAlgError:  # as for the mean and median of a symmetric distribution
        return []


def _by_skew(dist: Any, skew: Skew, wanted: dict[str, float]) -> list[_Member]:
    """Three statistics span two distances. Their ratio is free of loc and scale, and so determines the skew."""
    origin, *others = sorted(wanted, key=lambda key: key == "sd")

    def distances(statistic: Callable[[str], Any]) -> tuple[Any, Any, Any]:
        start = statistic(origin)
        one, other = (statistic(key) - (0 if key == "sd" else start) for key in others)
        return start, one, other

    start, one, other = distances(wanted.__getitem__)

    def standard(value: Any) -> _Member:
        return _Member(dist, skew.shapes(value), mode=value)

    def miss(value: Any) -> Any:
        _, a, b = distances(standard(value).statistic)
        return (a * other - b * one) / np.hypot(a, b)

    def placed(member: _Member) -> _Member:
        first, a, b = distances(member.statistic)
        scale = (a * one + b * other) / (a * a + b * b)
        return member._replace(loc=start - scale * first, scale=scale)

    return [placed(standard(value)) for value in _roots(miss, skew.grid)]


def _roots(miss: Callable[[Any], Any], grid: Array) -> list[float]:
    """The zeros of a function on a grid and between its points, by Brent's method."""
    misses = miss(grid)
    signs = np.sign(np.where(np.isfinite(misses), misses, np.nan))
    beside = np.pad(np.abs(signs), 1, constant_values=1)
    found = grid[(signs == 0) & (beside[:-2] != 0) & (beside[2:] != 0)].tolist()  # a flat stretch is no root
    for k in np.flatnonzero(signs[:-1] * signs[1:] < 0):
        with suppress(ValueError, RuntimeError):  # no root, but a gap in the shapes that are allowed
            found.append(optimize.brentq(miss, grid[k], grid[k + 1], xtol=1e-300, rtol=1e-14))
    return found
