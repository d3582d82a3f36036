"""A marginal that is not known exactly, as the set of all distributions between two quantile functions: a probability
box (Ferson and others, 2003). It comes from ranges of parameters, from a fit, or from raw measurements."""

import itertools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from worstdep.arrays import Array
from worstdep.problem.marginals.marginal import Marginal

_LEVELS = np.geomspace(1e-9, 0.5, 40)  # at which two members are compared
_ROUGH, _NEGLIGIBLE = 0.1, 1e-3  # a quantile's third difference: as a share of its first, and of the members' spread
_MOST_PIECES = 32


class Envelopes(NamedTuple):
    lower: Marginal
    upper: Marginal
    #: The probability that may lie below the lower envelope's least value, and above the upper one's greatest.
    beyond: tuple[float, float] = (0.0, 0.0)


@dataclass(frozen=True)
class FromData:
    """A confidence set. `envelopes` takes a one-sided confidence, and gives None if no such set is known."""

    envelopes: Callable[[float], Envelopes | None]
    record: dict[str, Any]  # for a result: the "count", "lowest" and "highest" of the values, and the families of "fit"


@dataclass(frozen=True)
class Ranges:
    """The members whose parameters lie within these ranges."""

    ranges: dict[str, tuple[float, float]]
    member: Callable[[Mapping[str, float]], Marginal]

    def halves(self, key: str) -> list["Ranges"]:
        low, high = self.ranges[key]
        return [
            replace(self, ranges=self.ranges | {key: ends})
            for ends in ((low, (low + high) / 2), ((low + high) / 2, high))
        ]

    def envelopes(self, confidence: float) -> Envelopes | None:
        """None if the ranges are too wide for a grid to follow the quantiles."""
        if (pieces := self._pieces) is None:
            return None
        lower, upper = (_outermost([piece._envelope(end) for piece in pieces], end) for end in (-1, 1))
        return Envelopes(lower, upper)

    @cached_property
    def _pieces(self) -> list["Ranges"] | None:
        """The ranges, halved until the quantiles are nearly quadratic on each piece. Over a wide range of a shape, a
        quantile can rise and fall again between the first two nodes."""
        keys = [key for key in self.ranges if key != "occurs" and not self.is_ordered_in(key)]
        pieces, waiting = [], [self]
        while waiting:
            piece = waiting.pop()
            if rough := next((key for key in keys if piece._is_rough_in(key)), None):
                waiting += piece.halves(rough)
            else:
                pieces.append(piece)
            if len(pieces) + len(waiting) > _MOST_PIECES:
                return None
        return pieces

    def _is_rough_in(self, key: str) -> bool:
        """Along two opposite edges of the ranges. An event's impact is judged without its jump from 0."""
        levels = _LEVELS[_LEVELS > 1e-3]
        for edge in {tuple(ends[k] for name, ends in self.ranges.items() if name != key) for k in (0, 1)}:
            others = dict(zip((name for name in self.ranges if name != key), edge, strict=True))
            members = [self.member(others | {key: value}) for value in np.linspace(*self.ranges[key], 5).tolist()]
            members = [member.if_it_occurs[0] if member.if_it_occurs else member for member in members]
            if any(member.steps or member.constant for member in members):
                return False
            quantiles = np.array([np.r_[member.ppf(levels), member.isf(levels)] for member in members])
            first, third = (abs(np.diff(quantiles, order, axis=0)).max(axis=0) for order in (1, 3))
            if np.any(third > _ROUGH * first + _NEGLIGIBLE * np.ptp(quantiles, axis=1).min()):
                return True
        return False

    def is_ordered_in(self, key: str) -> bool:
        """Whether this parameter moves all quantiles the same way, as a location does. The envelopes then lose nothing
        by it if the model is monotone."""
        quantiles = np.concatenate([self._on_the_grid(name, _LEVELS) for name in ("ppf", "isf")], axis=-1)
        steps = np.diff(quantiles, axis=list(self.ranges).index(key))
        return bool(np.all(steps >= 0) or np.all(steps <= 0))

    @cached_property
    def grid(self) -> list[Marginal]:
        """The members on a regular grid over the ranges."""
        axes = (np.linspace(*ends, self._nodes).tolist() for ends in self.ranges.values())
        return [self.member(dict(zip(self.ranges, values, strict=True))) for values in itertools.product(*axes)]

    @property
    def _nodes(self) -> int:
        return 5 if len(self.ranges) < 3 else 3

    def _on_the_grid(self, name: str, p: Array) -> Array:
        values = np.array([getattr(member, name)(p) for member in self.grid])
        return values.reshape(*[self._nodes] * len(self.ranges), *np.shape(p))

    def _envelope(self, end: int) -> Marginal:
        """The largest (+1) or smallest (-1) quantile on the grid. Where a quantile may turn along a parameter, it can
        peak between two nodes, so twice the error of linear interpolation is added."""
        lowest, highest = (extreme(member.support[k] for member in self.grid) for k, extreme in enumerate((min, max)))
        axes = tuple(range(len(self.ranges)))
        is_smooth = not any(member.steps or member.constant for member in self.grid)
        curved = [axis for axis, key in enumerate(self.ranges) if is_smooth and key != "occurs"]

        def quantile(name: str) -> Callable[[Array], Array]:
            @np.errstate(invalid="ignore")
            def at(p: Array) -> Array:
                values = end * self._on_the_grid(name, p)
                on_nodes = extreme = values.max(axis=axes)
                for axis in curved:
                    along = np.moveaxis(values, axis, 0)
                    before, at_node, after = along[:-2], along[1:-1], along[2:]
                    bend = np.nan_to_num(2 * at_node - before - after, posinf=0)
                    may_peak = np.minimum(abs(at_node - before), abs(after - at_node)) < bend
                    peaks = np.where(may_peak, np.max([before, at_node, after], axis=0) + bend / 4, -np.inf)
                    extreme = extreme + np.fmax(peaks.max(axis=axes) - on_nodes, 0)
                return np.clip(end * extreme, lowest, highest)

            return at

        support = tuple(end * max(end * member.support[k] for member in self.grid) for k in (0, 1))
        return Marginal("an envelope", quantile("ppf"), quantile("isf"), (support[0], support[1]), no_moments)


def _outermost(envelopes: list[Marginal], end: int) -> Marginal:
    """The largest (+1) or smallest (-1) of their quantiles."""
    extreme = np.max if end > 0 else np.min

    def quantile(name: str) -> Callable[[Array], Array]:
        return lambda p: extreme([getattr(each, name)(p) for each in envelopes], axis=0)

    low, high = extreme([each.support for each in envelopes], axis=0).tolist()
    return Marginal("an envelope", quantile("ppf"), quantile("isf"), (low, high), no_moments)


def no_moments() -> tuple[float, float]:
    """An envelope's moments are not those of the set's members."""
    return math.nan, math.nan


def between(lower: Marginal, upper: Marginal) -> Marginal:
    """For the outer bound, which gives each cell the values from the lower envelope to the upper. Its own quantiles go
    over from the one to the other around the median, so that they reach all values of the set."""

    def quantile(name: str, sign: int) -> Callable[[Array], Array]:
        def at(p: Array) -> Array:
            low, high, share = (
                getattr(lower, name)(p),
                getattr(upper, name)(p),
                np.clip(0.5 + sign * 2 * (p - 0.5), 0, 1),
            )
            with np.errstate(invalid="ignore"):
                return np.where(share == 0, low, np.where(share == 1, high, low + share * (high - low)))

        return at

    support = lower.support[0], upper.support[1]
    return Marginal("a set", quantile("ppf", 1), quantile("isf", -1), support, no_moments, envelopes=(lower, upper))


def band(data: Array, effective: float, limits: tuple[float, float], confidence: float) -> Envelopes:
    """A simultaneous confidence band for sorted data, with equal local levels (Berk and Jones, 1979).

    The probability below the k-th of n values has a beta distribution. The local level is a little below the one that
    gives `confidence` on each side; tests/problem/test_sets.py simulates that. What the band leaves beyond the extreme
    values lies at the `limits`, where those are finite."""
    count, share = len(data), effective / len(data)
    level = (1 - confidence) / min(max(effective, 1), 2 + math.log(effective) ** 2)
    ranks = np.arange(1, count + 1)
    outside = stats.beta.isf(level, share * ranks + 1 - share, share * (count + 1 - ranks))  # at most, up to each value

    def envelope(end: int) -> Marginal:
        limit, inward = limits[end > 0], data[::-end]
        values = np.append(limit if math.isfinite(limit) else inward[0], inward)

        def near(p: Array) -> Array:
            return values[np.minimum(np.searchsorted(outside, p, side="right"), count)]

        def far(p: Array) -> Array:
            return values[np.minimum(np.searchsorted(outside, 1 - p, side="left"), count)]

        ends = sorted((float(values[0]), float(values[-1])))
        return Marginal("a band", *((far, near) if end > 0 else (near, far)), (ends[0], ends[1]), no_moments)

    lost = [0.0 if math.isfinite(limit) else float(outside[0]) for limit in limits]
    return Envelopes(envelope(-1), envelope(1), (lost[0], lost[1]))
