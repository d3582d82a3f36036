"""The transport bound on one grid of cells: what makes it valid. Which grids are tried is up to `refinement`.

Every box has a lower bound on the output, and so a gain: whether it may fail, or how far it may fall below a level. The
dual bounds the mean gain under every copula. With a cell for each value of discrete inputs, this is Hailperin's (1965)
linear programme over all outcomes, and it is sharp.
"""

import math
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import Cut
from worstdep.bounds.dual import Limit, Priced, TransportDual
from worstdep.bounds.enclosures import Enclosure, along
from worstdep.bounds.goal import SLACK, Target, probability_bound
from worstdep.bounds.known import CorrelationLimit, UsableConstraints, axes_for, squared_distance
from worstdep.copulas.draws import generator
from worstdep.structure.interval_arithmetic import Interval

_ROUNDING = 1e-9  # in the mean of a cost, as a share
_MANY_LIMITS = 12  # from so many on, the solver gets more rounds

Score = Callable[[Array], Array]  # the gain of a box, from its lower bound


def below(level: float) -> Score:
    return lambda low: (low < level).astype(float)


class DualGrid:
    """`low` has the lower bounds, with an axis for each input. Those that are `averaged` come last, after the `kept`
    ones."""

    def __init__(
        self, enclosure: Enclosure, target: Target, known: UsableConstraints, cuts: Mapping[int, Cut], band: Interval
    ) -> None:
        self.target, self.cuts, self.known = target, cuts, known
        self.layout = layout = axes_for(sorted(cuts), known)
        self.low, self.high = enclosure.on_grid(cuts, band)
        self.lost = sum(cut.lost for cut in cuts.values())
        self.weights = self._independent_mass(layout.averaged)
        self.kept = self.low.shape[: len(cuts) - len(layout.averaged)]
        masses = [cuts[j].mass for j in layout.free]
        if layout.joined or not layout.free:
            masses.insert(0, self._joined_mass())
        limits = [*map(self._correlation_row, known.limits), *self._table_rows()]
        self.rng = generator(target.seed, "bound", "grid", self.low.size)
        self.transport = TransportDual(masses, limits, target.tail, self.rng)
        self._rounds = int(np.clip(math.sqrt(target.work) / 10, 8, 40)) * (2 if limits else 1)
        self._rounds = max(self._rounds, 80 if len(limits) >= _MANY_LIMITS else 0)

    def probability(self) -> tuple[float, Priced, Score]:
        """A failure lies in a box whose lower bound is at the threshold or below, or else outside its box."""
        score = below(math.nextafter(self.target.threshold, math.inf))
        priced = self.solve(score)
        return probability_bound(priced.most + self.lost), priced, score

    def quantile_reaches(self, level: float) -> tuple[bool, Priced]:
        """If less than the tail can lie below a level, the quantile is not below it."""
        allowed = self.target.allowed(self.lost)
        priced = self.solve(below(level), allowed)
        return priced.most <= allowed, priced

    def tail_mean(self, level: float, unit: float) -> tuple[float, Priced, Score]:
        """For any level s, the expected shortfall is at least s - E max(s - Y, 0) / tail (Rockafellar and Uryasev,
        2000)."""

        def score(lower: Array) -> Array:
            return np.maximum(level - lower, 0) / unit

        priced = self.solve(score)
        return level - priced.most * (1 + SLACK) * unit / self.target.tail, priced, score

    def solve(self, score: Score, enough: float | None = None) -> Priced:
        gain = score(self.low)
        if self.layout.averaged:
            gain = (gain.reshape(-1, len(self.weights)) * self.weights).sum(axis=1)
        return self.transport.solve(gain.reshape(self.transport.shape), self._rounds, enough)

    def _independent_mass(self, inputs: list[int]) -> Array:
        return np.ravel(math.prod(np.ix_(*(self.cuts[j].mass for j in inputs)), start=np.ones(1)))

    def _joined_mass(self) -> Array:
        if self.layout.pair is None:
            return self._independent_mass(self.layout.joined)
        return self.layout.pair.masses(*(self.cuts[j].edges for j in self.layout.joined)).ravel()

    def _along(self, j: int, side: Interval) -> Interval:
        return along(side, self.layout.order.index(j), len(self.kept))

    def _correlation_row(self, limit: CorrelationLimit) -> Limit:
        """A box's least cost is no more than the true one, unless an input is outside its cell's range."""
        cost = squared_distance(*map(self._along, limit.pair, limit.sides(self.cuts)))
        outside = 0.0 if limit.of_ranks else sum(self.cuts[j].lost for j in limit.pair) * cost.max()
        return self._row(cost, (limit.most + outside) * (1 + _ROUNDING))

    def _table_rows(self) -> Iterator[Limit]:
        """For each further known pair, the most mass of each two cells of its inputs."""
        for known in self.known.pairs:
            if known != self.layout.pair:
                table = known.masses(*(self.cuts[j].edges for j in known.pair))
                places = [np.arange(size) for size in table.shape]
                rows, columns = (self._along(j, Interval(k, k)).low for j, k in zip(known.pair, places, strict=True))
                for (row, column), mass in np.ndenumerate(table):
                    yield self._row(1.0 * (rows == row) * (columns == column), float(mass))

    def _row(self, cost: Array, most: float) -> Limit:
        """A limit on the mean cost, reshaped so that the joined inputs are one axis."""
        joined = len(self.layout.joined)
        if joined:
            cost = np.broadcast_to(cost, self.kept[:joined] + cost.shape[joined:]).reshape(-1, *cost.shape[joined:])
        return Limit(cost, most)
