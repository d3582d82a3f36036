"""Bounds for a transform of a sum, in any dimension.

The convolution bound is that of Blanchet, Lam, Liu and Wang. Set aside the lowest b_j of each term. If the sum is below
s with a probability above w + sum(b), then w of that is left, and there each term's mean is at least that of its
quantiles from b_j to b_j + w. So s is above the sum of those means. Any b and w give a valid bound.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from worstdep.arrays import Array
from worstdep.bound.cells import REACH, Cut
from worstdep.bound.enclosures import FormulaEnclosure, floor_of
from worstdep.bound.goal import SLACK, Target, probability_floor
from worstdep.bound.known import GaussianPair, UsableKnowledge
from worstdep.bound.terms import Sum, Terms, as_sum, is_concave, slope_steps, terms_of
from worstdep.models.enclosure import enclose
from worstdep.models.interval_arithmetic import Interval, point

_SHARES = np.unique(np.r_[0, np.geomspace(1e-7, 1, 120), np.linspace(0, 1, 41)])  # of the tail, tried for each b_j
_WIDTHS = np.linspace(-9, 9, 10)  # the logits of the shares that are first tried for w
_LEAST_PROBABILITY, _FAR = 1e-14, 1e-3
_ROUNDING = 1e-12
_LEAST_CELLS, _MOST_CELLS = 2**11, 2**15
_STEPS, _LEAST_WORK = 400, 30_000  # the most steps times cells, for each of n
_WINDOWS = 4  # how often the slopes are taken, each time nearer to the worst case


class TermLaw:
    """A discrete law below that of a term. `failing` is the probability of minus infinity; the rest comes after it."""

    def __init__(self, values: Array, mass: Array) -> None:
        order = np.argsort(values, kind="stable")
        finite = order[values[order] > -np.inf]
        self.failing = float(mass[values == -np.inf].sum())
        self.values, self.mass = (values[finite], mass[finite]) if len(finite) else (np.zeros(1), np.zeros(1))
        self.ends = np.r_[0, np.cumsum(self.mass)]

    def at(self, u: Array) -> Array:
        return self.values[np.minimum(np.searchsorted(self.ends[1:], u), len(self.values) - 1)]

    def integral(self, tail: float) -> tuple[Array, Array]:
        """That of the quantile function from the `tail` back, at the cells' ends. Far tails do not swamp it."""
        count = min(int(np.searchsorted(self.ends, tail)), len(self.values))
        areas = (self.values[:count] - self.values[count - 1]) * self.mass[:count]
        return self.ends[: count + 1], np.r_[-np.cumsum(areas[::-1])[::-1], 0]

    def mean(self, start: float, width: float) -> float:
        """Of the quantiles from `start` on, rounded down."""
        weights = np.diff(np.clip(self.ends - start, 0, width))
        if not weights.any():
            return float(self.at(np.array(start)))
        weights /= weights.sum()
        return float((weights * (self.values - _ROUNDING * abs(self.values))).sum())

    def coarser(self, levels: Array) -> "TermLaw":
        starts = np.unique(np.minimum(np.searchsorted(self.ends[1:], np.r_[0, levels]), len(self.values) - 1))
        return TermLaw(np.r_[-np.inf, self.values[starts]], np.r_[self.failing, np.add.reduceat(self.mass, starts)])


class SumLevel(NamedTuple):
    value: float
    starts: Array
    width: float


def convolution_bound(laws: Sequence[TermLaw], tail: float, steps: int) -> SumLevel:
    """A level that the sum is below with a probability of at most `tail`, whatever the copula."""
    tail -= sum(law.failing for law in laws)
    if tail <= 0:
        return SumLevel(-math.inf, np.zeros(len(laws)), 0.0)
    if len(laws) == 1:
        return SumLevel(float(laws[0].at(np.array(tail))), np.array([tail]), 0.0)
    integrals = [law.integral(tail) for law in laws]

    @functools.cache
    def tried(logit: float) -> SumLevel:
        width = tail * special.expit(logit)
        starts = (tail - width) * _SHARES
        means = np.array([np.interp(starts + width, *i) - np.interp(starts, *i) for i in integrals]) / width
        chosen = _shared_out(means, starts)
        return SumLevel(sum(np.interp(b, starts, row) for b, row in zip(chosen, means, strict=True)), chosen, width)

    logit, step = max(_WIDTHS, key=lambda x: tried(x).value), _WIDTHS[1] - _WIDTHS[0]
    for _ in range(steps):
        step /= 2
        logit = max((logit, logit - step, logit + step), key=lambda x: tried(x).value)
    _, starts, width = tried(logit)
    return SumLevel(math.fsum(law.mean(start, width) for law, start in zip(laws, starts, strict=True)), starts, width)


def _shared_out(means: Array, starts: Array) -> Array:
    """Shares out the last of the `starts` among the rows, steepest first along each row's concave hull."""
    widths = np.diff(starts)
    slopes = np.array(
        [optimize.isotonic_regression(row, weights=widths, increasing=False).x for row in np.diff(means) / widths]
    )
    rows, places = np.unravel_index(np.argsort(-slopes, axis=None, kind="stable"), slopes.shape)
    taken = np.diff(np.minimum(np.cumsum(widths[places]), starts[-1]), prepend=0)
    return np.bincount(rows, taken, len(means)).astype(float)


def _independent_sum(one: TermLaw, other: TermLaw, levels: Array) -> TermLaw:
    one, other = one.coarser(levels), other.coarser(levels)
    values = np.add.outer(one.values - _ROUNDING * abs(one.values), other.values - _ROUNDING * abs(other.values))
    failing = one.failing + other.failing
    return TermLaw(np.r_[-np.inf, values.ravel()], np.r_[failing, np.outer(one.mass, other.mass).ravel()])


def _comonotone(laws: Sequence[TermLaw], levels: Array) -> TermLaw:
    values = np.array([law.at(np.r_[0, levels]) for law in laws])
    total = (values - _ROUNDING * abs(values)).sum(axis=0)
    failing = sum(law.failing for law in laws)
    return TermLaw(np.r_[-np.inf, total], np.r_[failing, np.diff(np.r_[0, levels, 1])])


def _any_copula(laws: Sequence[TermLaw], levels: Array) -> TermLaw:
    """A law below that of the sum under every copula."""
    values = [convolution_bound(laws, level * (1 - SLACK), 0).value for level in levels]
    return TermLaw(np.r_[-np.inf, np.maximum.accumulate(values)], np.diff(np.r_[0, levels, 1]))


def _levels(tail: float, count: float, highest: float = 3.5) -> Array:
    return special.ndtr(np.linspace(max(special.ndtri(tail * _FAR**2), -REACH), highest, int(count)))


def _pair_sum(known: GaussianPair, floors: Mapping[int, Array], cuts: Mapping[int, Cut], target: Target) -> TermLaw:
    reach, edges, values = min(-special.ndtri(target.tail * _FAR), REACH), [], []
    for j in known.pair:
        scores = np.linspace(-reach, reach, int(2 * math.sqrt(target.work)))
        if target.mean:
            scores = np.r_[scores, np.linspace(-REACH, REACH, len(scores) // 8)]
        starts = np.union1d(0, np.searchsorted(cuts[j].edges[:-2], scores))
        least = np.minimum.reduceat(floors[j], starts)
        edges.append(cuts[j].edges[np.r_[starts, -1]])
        values.append(least - _ROUNDING * abs(least))
    return TermLaw(np.add.outer(*values).ravel(), known.masses(*edges).ravel())


def _laws(
    floors: Mapping[int, Array], cuts: Mapping[int, Cut], known: UsableKnowledge, target: Target
) -> list[TermLaw]:
    """Each known pair becomes one term, and so do all the independent groups. Of a group's sums the comonotone one is
    the worst for a tail mean."""
    laws = {j: TermLaw(floors[j], cut.mass) for j, cut in cuts.items()}
    for pair in known.pairs:
        laws[pair.pair[0]] = _pair_sum(pair, floors, cuts, target)
        del laws[pair.pair[1]]
    if not known.groups:
        return list(laws.values())
    fine, coarse = _levels(target.tail, 2 * math.sqrt(target.work)), _levels(target.tail, math.sqrt(target.work) / 2)
    if target.mean:
        fine = np.union1d(fine, _levels(0, math.sqrt(target.work) / 2))
    sums = []
    for group in known.groups:
        own = [laws[j] for j in group if j in laws]
        sums.append(own[0] if len(own) == 1 else _comonotone(own, fine) if target.mean else _any_copula(own, coarse))
    rest = [law for j, law in laws.items() if not any(j in group for group in known.groups)]
    return [functools.reduce(lambda one, other: _independent_sum(one, other, fine), sums), *rest]


class _Reading:
    """One reading of a formula as a transform of a sum, of which low is harmful."""

    def __init__(self, total: Sum, terms: Terms, laws: list[TermLaw], target: Target, lost: float) -> None:
        self._outer, self._terms, self._laws, self._target, self._lost = total.outer, terms, laws, target, lost
        self._steps = 6 if target.work > 50_000 else 3

    def _output(self, sums: Array) -> Array:
        """The floor of the output where the terms add up to this or more. It needs no monotone transform."""
        low = sums + self._terms.constant
        low = low - np.spacing(abs(low))
        found = floor_of(enclose(self._outer, {0: Interval(low, np.maximum(low, self._terms.ceiling))}))
        return np.where(np.isfinite(low), found, -np.inf)

    def _at(self, tail: float) -> tuple[float, SumLevel]:
        level = convolution_bound(self._laws, tail, self._steps)
        return float(self._output(np.array(level.value))), level

    def floor(self) -> tuple[float, SumLevel | None]:
        target = self._target
        if target.probability:
            return self._probability()
        if not target.mean:
            return self._at(target.allowed(self._lost))
        if any(law.failing for law in self._laws) or not is_concave(self._outer):
            return -math.inf, None
        levels = _levels(0, min(max(len(law.mass) for law in self._laws), _MOST_CELLS), special.ndtri(target.tail))
        total = _comonotone(self._laws, levels[levels < target.tail])
        floors = self._output(total.values)
        return (TermLaw(floors, total.mass).mean(0, target.tail) if floors.min() > -np.inf else -math.inf), None

    def _probability(self) -> tuple[float, SumLevel | None]:
        """Bisects for the least tail beyond which nothing fails. The tail attained is most often just below it."""
        low, high, best = math.log(_LEAST_PROBABILITY), 0.0, None
        near = [math.log(self._target.tail) + offset for offset in (0.25, -0.25)]
        while high - low > 4e-3 / 2**self._steps * 8:
            middle = next((x for x in near if low < x < high), (low + high) / 2)
            output, level = self._at(math.exp(middle))
            if output > self._target.threshold:
                high, best = middle, level
            else:
                low = middle
        return probability_floor(math.exp(high) + self._lost), best


@np.errstate(all="ignore")
def sum_floor(floor: FormulaEnclosure, target: Target, known: UsableKnowledge) -> float:
    total = as_sum(floor.steps, {j: point(ruler.at(np.zeros(1))[0]) for j, ruler in floor.rulers.items()})
    best, informed = -math.inf, known != UsableKnowledge()
    cells, passes = 8 * target.work // len(floor.rulers), 1
    if steps := slope_steps(total):
        affordable = _STEPS * max(target.work, _LEAST_WORK) // steps
        passes = min(affordable // _LEAST_CELLS, 1 if informed else _WINDOWS)
        cells = min(cells, affordable // _WINDOWS)
    cuts = {j: ruler.evenly(min(max(cells, _LEAST_CELLS), _MOST_CELLS)) for j, ruler in floor.rulers.items()}
    for reading in (total, total.mirrored()):
        reach = 1.0 if informed else min(target.tail * (1.3 if target.probability else 1), 1)
        windows = dict.fromkeys(cuts, (0.0 if target.mean else target.tail * _FAR / len(cuts), reach))
        for _ in range(passes):
            terms = terms_of(reading, cuts, windows)
            if not math.isfinite(terms.constant) or _is_hopeless(reading, terms):
                break
            laws = _laws(terms.floors, cuts, known, target)
            found, level = _Reading(reading, terms, laws, target, floor.lost).floor()
            best = max(best, found)
            if level is None or informed or target.met(best):
                break
            windows = {
                j: (max(law.failing + start * 0.9, windows[j][0]), (law.failing + start + level.width) * 1.1)
                for j, law, start in zip(cuts, laws, level.starts, strict=True)
            }
        if target.met(best):
            break
    return best


def _is_hopeless(total: Sum, terms: Terms) -> bool:
    """Whether the output is no higher at the top of the sum's range than at the bottom."""
    bottom = terms.constant + sum(
        np.min(floors, initial=np.inf, where=floors > -np.inf) for floors in terms.floors.values()
    )
    low, high = floor_of(enclose(total.outer, {0: point([bottom, terms.ceiling])}))
    return bool(high <= low)
