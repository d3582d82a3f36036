"""Discrete distributions, with quantiles by bisection on their distribution functions.

The libraries' own differ in convention, go wrong in far tails, or take minutes."""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special, stats

from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.problem.marginals.scipy_parameters import parameters
from worstdep.problem.marginals.tails import SMALLEST_UNIFORM, Function

_KNOTS = 257
_TIE = 1e-12  # the relative distance at which a level counts as lying on a step
_WIDE = 1e-6  # the least probability of a step at which ties matter
_FARTHEST = 1e300
_MAX_ATOMS = 2**21
_WIDE_FAMILIES = ("Binomial", "Geometric", "Poisson")  # of OpenTURNS: their tables can be too long to list
_NEGLIGIBLE = SMALLEST_UNIFORM / 1000
_ROUNDING = 1.001e-3  # how far probabilities may add up from 1, as three of 0.333 do


@dataclass(frozen=True, eq=False)
class Steps:
    """A distribution on the integers k from `first` to `last`, which stand for atoms[k], or else for k + shift."""

    cdf: Function  # P(K <= k)
    sf: Function  # P(K > k)
    first: float
    last: float
    shift: float = 0.0
    atoms: Array | None = None
    own: tuple[Function, Function] | None = None  # the source's ppf and isf, which settle ties

    def ppf(self, p: Array) -> Array:
        return self._quantile(p, upper=False)

    def isf(self, p: Array) -> Array:
        return self._quantile(p, upper=True)

    def value(self, k: Any) -> Array:
        return np.asarray(k + self.shift if self.atoms is None else self.atoms[np.asarray(k, dtype=int)], dtype=float)

    def within(self, lower: float, upper: float) -> tuple[float, float]:
        """The first and last k whose values lie in [lower, upper]."""
        if self.atoms is not None:
            return float(np.searchsorted(self.atoms, lower)), float(np.searchsorted(self.atoms, upper, "right") - 1)
        low, high = (round(end - self.shift, 9) for end in (lower, upper))  # 2.1 - 0.1 is a little above 2
        return max(float(np.ceil(low)), self.first), min(float(np.floor(high)), self.last)

    def tail(self, k: Any, upper: bool) -> Array:
        """P(K > k) if `upper`, else P(K <= k), for any k."""
        places, back = np.unique(k, return_inverse=True)
        found = np.where(places < self.first, float(upper), float(not upper))
        inside = (places >= self.first) & (places < self.last) & np.isfinite(places)
        found[places == -np.inf] = float(upper)
        if inside.any():
            found[inside] = (self.sf if upper else self.cdf)(places[inside])
        return np.asarray(found[back]).reshape(np.shape(k))

    def _rising(self, k: Any, upper: bool) -> Array:
        return -self.tail(k, upper) if upper else self.tail(k, upper)

    def _end(self, upper: bool) -> float:
        """A k beyond which there is next to nothing, if there is one."""
        start, step = min(max(0.0, self.first), self.last), 1.0
        while True:
            k = min(start + step, self.last) if upper else max(start - step, self.first - 1)
            if step > _FARTHEST or not self.tail(k, upper) >= SMALLEST_UNIFORM:
                return k
            step *= 2 if step < 2**53 else 2**20

    @cached_property
    def _knots(self) -> tuple[Array, list[Array]]:
        """Places between which to search, and the rising form of each tail there."""
        low, high = self._end(upper=False), self._end(upper=True)
        places = np.concatenate([np.linspace(low, high, _KNOTS), low + np.geomspace(1, high - low, _KNOTS)])
        places = np.unique(np.round(places))
        return places, [np.fmax.accumulate(self._rising(places, upper)) for upper in (False, True)]

    def _quantile(self, p: Array, upper: bool) -> Array:
        """The least value with P(X <= x) >= p, or with P(X > x) <= p if `upper`. NaN if it is out of reach."""
        places, heights = self._knots
        target = -p if upper else p
        found = np.searchsorted(heights[upper], target)
        reached = (found > 0) & (found < len(places))
        found = np.clip(found, 1, len(places) - 1)
        low, high = places[found - 1], places[found]
        under, over = heights[upper][found - 1], heights[upper][found]
        while True:
            middle = np.floor(low / 2 + high / 2)
            rows = np.flatnonzero((low < middle) & (middle < high))
            if not len(rows):
                break
            height = self._rising(middle[rows], upper)
            enough = height >= target[rows]
            high[rows[enough]], over[rows[enough]] = middle[rows[enough]], height[enough]
            low[rows[~enough]], under[rows[~enough]] = middle[rows[~enough]], height[~enough]
        values = np.where(reached, self.value(high), np.nan)
        tied = np.minimum(over - target, target - under) <= _TIE * p
        ties = np.flatnonzero(reached & tied & (over - under > _WIDE))
        if len(ties) and self.own is not None:
            other = np.where(over - target <= _TIE * p, high + 1, low)[ties].clip(self.first, self.last)
            with suppress(Exception):  # the source's may be broken, and ours is as right
                agreed = self.own[upper](p[ties]) == self.value(other)
                values[ties[agreed]] = self.value(other)[agreed]
        return values


def tabulated(values: Array, probabilities: Array, where: str) -> Steps:
    """Probabilities that add up to 1 but for rounding are scaled to do so."""
    total = _total(probabilities.sum(), where)
    atoms, back = np.unique(values[probabilities > 0], return_inverse=True)
    weights = np.bincount(back, probabilities[probabilities > 0]) / total
    return replace(_summed(weights, 0, len(atoms) - 1), atoms=atoms)


def _total(total: float, where: str) -> float:
    if not abs(total - 1) <= _ROUNDING:
        raise InputError(f"{where}: the probabilities add up to {total:.6g}. They must add up to 1.")
    return total


def _summed(weights: Array, first: float, last: float, rest: float = 0.0) -> Steps:
    """Each tail is summed from its own end, which keeps its digits. `rest` lies beyond the weights."""
    below, above = np.cumsum(weights), np.append(np.cumsum(weights[:0:-1])[::-1], 0) + rest

    def entry(sums: Array) -> Function:
        return lambda k: sums[np.minimum(k - first, len(sums) - 1).astype(int)]

    return Steps(entry(below), entry(above), first, last)


def _from_pmf(pmf: Function, first: float, last: float, where: str) -> Steps:
    """The distribution that has only a pmf, summed up to where next to no probability is left."""
    if first == -math.inf:
        raise InputError(f"{where} has only a pmf and no least value. Give it a _cdf, or a lower end a.")
    weights, rest = np.empty(0), 1.0
    while rest > _NEGLIGIBLE and len(weights) < _MAX_ATOMS:
        before, end = weights[len(weights) // 2 :].sum(), min(first + max(2 * len(weights), 64), last + 1)
        block = pmf(np.arange(first + len(weights), end))
        weights = np.append(weights, block)
        rest = 0.0 if end > last else 1 - weights.sum()
        if abs(rest) <= _ROUNDING and end <= last:  # 1 - sum has no digits left, so extrapolate the blocks' decay
            decay = block.sum() / before if before else 0.0
            ahead = block.sum() * decay / (1 - decay) if decay < 1 else 1.0
            rest = ahead if rest < 1e-9 else rest
    total = _total(weights.sum() + rest, where)
    return _summed(weights / total, first, last, rest)


def from_scipy(source: Any, where: str) -> Steps:
    """From an rv_discrete, frozen or without parameters."""
    dist, arguments = getattr(source, "dist", source), parameters(source)
    shift = float(arguments.pop("loc"))
    if hasattr(dist, "xk"):
        steps = tabulated(np.asarray(dist.xk + shift, dtype=float), dist.pk, where)
        return replace(steps, own=(source.ppf, source.isf))
    plain = dist(**arguments)
    first, last = map(float, plain.support())
    defined = {name for kind in type(dist).__mro__ if kind not in stats.rv_discrete.__mro__ for name in vars(kind)}
    if type(dist) is type(stats.zipf):  # SciPy sums its terms one by one
        steps = _from_sf(lambda k: special.zeta(arguments["a"], k + 1) / special.zeta(arguments["a"]), first, last)
    elif "_cdf" in defined:
        steps = Steps(plain.cdf, plain.sf, first, last)
    elif "_sf" in defined:
        steps = _from_sf(plain.sf, first, last)
    else:
        steps = _from_pmf(plain.pmf, first, last, where)
    return replace(steps, shift=shift, own=(source.ppf, source.isf))


def from_new_scipy(source: Any, where: str) -> Steps:
    first, last = map(float, source.support())
    try:
        source.cdf(min(max(0, first), last), method="formula")
    except NotImplementedError:
        steps = _from_pmf(source.pmf, first, last, where)
    else:
        steps = Steps(source.cdf, lambda k: _new_sf(source, k), first, last)
    return replace(steps, own=(source.icdf, source.iccdf))


def _new_sf(source: Any, k: Array) -> Array:
    try:
        return np.asarray(source.ccdf(k, method="formula"))
    except NotImplementedError:  # SciPy would sum a million terms for each k
        return np.asarray(1 - source.cdf(k))


def from_openturns(source: Any, cdf: Function, sf: Function, where: str) -> Steps:
    """From its table of probabilities, since its functions differ by family in which side a step belongs to."""
    limits = source.getRange()
    first, last = limits.getLowerBound()[0], limits.getUpperBound()[0]
    bounded = limits.getFiniteLowerBound()[0], limits.getFiniteUpperBound()[0]
    if source.isIntegral() and last - first > _MAX_ATOMS and source.getClassName() in _WIDE_FAMILIES:
        return Steps(cdf, sf, first if bounded[0] else -math.inf, last if bounded[1] else math.inf)
    try:
        atoms = np.unique(np.ravel(source.getSupport()))
    except RuntimeError:  # as for a MaximumDistribution
        raise InputError(
            f"{where}: OpenTURNS cannot list the values of this distribution. Give them with their probabilities, "
            "as in stats.rv_discrete(values=(values, probabilities))."
        ) from None
    if len(atoms) > 1:  # where the support has no end, its table stops with 1e-14 left
        onwards = np.diff(atoms).min() * np.arange(1, len(atoms) + 1)
        sides = zip((atoms[0] - onwards, atoms[-1] + onwards), bounded, strict=True)
        atoms = np.concatenate([atoms, *(side for side, ends in sides if not ends)])
    return tabulated(atoms, np.ravel(source.computePDF(atoms.reshape(-1, 1))), where)


def _from_sf(sf: Function, first: float, last: float) -> Steps:
    return Steps(lambda k: 1 - sf(k), sf, first, last)
