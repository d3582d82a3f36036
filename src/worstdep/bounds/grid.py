"""The transport bound on one grid of cells: what makes it valid. Which grids are tried is up to `refinement`.

Every box has a lower bound on the output, and so a gain: whether it may fail, or how far it may fall below a level. The
dual bounds the mean gain under every copula. With a cell for each value of discrete inputs, this is Hailperin's (1965)
linear programme over all outcomes, and it is sharp.
"""

import math
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import Cut, independent_masses
from worstdep.bounds.dual import Limit, Priced, TransportDual
from worstdep.bounds.enclosures import Enclosure, along
from worstdep.bounds.known import CorrelationLimit, UsableConstraints
from worstdep.bounds.pairs import KnownPair
from worstdep.bounds.question import SLACK, Target, probability_bound
from worstdep.copulas.draws import generator
from worstdep.structure.interval_arithmetic import Interval

_ROUNDING = 1e-9  # in the mean of a cost, as a share
_MANY_LIMITS = 12  # from so many on, the solver gets more rounds

Score = Callable[[Array], Array]  # the gain of a box, from its lower bound


class Axes(NamedTuple):
    """The inputs in the order of a grid's axes. Those `joined` have a known joint distribution, and make one axis
    of the programme. Those `averaged` are independent of all others, and need no axis."""

    joined: list[int]
    free: list[int]
    averaged: list[int]
    pair: KnownPair | None  # the copula of those joined, unless they are independent

    @property
    def order(self) -> list[int]:
        return [*self.joined, *self.free, *self.averaged]


def axes_for(inputs: Collection[int], known: UsableConstraints) -> Axes:
    alone = [group[0] for group in known.groups if len(group) == 1]
    averaged = alone if sum(map(len, known.groups)) == len(inputs) else []
    independent = alone if len(alone) > 1 and not averaged else []
    pair = known.pairs[0] if known.pairs and not independent else None
    joined = list(pair.pair) if pair else independent
    return Axes(joined, [j for j in sorted(inputs) if j not in joined + averaged], averaged, pair)


class Solution(NamedTuple):
    lower: float  # the bound on the loss that it proves, or minus infinity
    priced: Priced  # a worst case on the grid, which shows where to refine it
    score: Score


class DualGrid:
    """`low` has the lower bounds, with an axis for each input. Those that are `averaged` come last, after the `kept`
    ones."""

    def __init__(
        self, enclosure: Enclosure, target: Target, known: UsableConstraints, cuts: Mapping[int, Cut], band: Interval
    ) -> None:
        self.target, self.cuts = target, cuts
        self.layout = layout = axes_for(cuts, known)
        self.low, self.high = enclosure.on_grid(cuts, band)
        self.lost = sum(cut.lost for cut in cuts.values())
        self.weights = independent_masses(cuts[j].mass for j in layout.averaged)
        self.kept = self.low.shape[: len(cuts) - len(layout.averaged)]
        masses = [cuts[j].mass for j in layout.free]
        if layout.pair:
            masses.insert(0, layout.pair.masses(*(cuts[j].edges for j in layout.joined)).ravel())
        elif layout.joined or not layout.free:
            masses.insert(0, independent_masses(cuts[j].mass for j in layout.joined))
        limits = [*map(self._correlation_row, known.limits), *self._table_rows(known)]
        self.rng = generator(target.seed, "bound", "grid", self.low.size)
        self.transport = TransportDual(masses, limits, target.tail, self.rng)
        self._rounds = int(np.clip(math.sqrt(target.work) / 10, 8, 40)) * (2 if limits else 1)
        self._rounds = max(self._rounds, 80 if len(limits) >= _MANY_LIMITS else 0)

    def probability(self) -> Solution:
        """Bounds a probability. A failure lies in a box whose lower bound is at most the threshold, or in no box."""
        found = self._solve(lambda low: (low <= self.target.threshold).astype(float))
        return found._replace(lower=probability_bound(found.priced.most + self.lost))

    def quantile(self, level: float) -> Solution:
        """Tries to prove that the quantile is not below a level: less than the tail can lie below it."""
        allowed = self.target.allowed(self.lost)
        found = self._solve(lambda low: (low < level).astype(float), allowed)
        return found._replace(lower=level) if found.priced.most <= allowed else found

    def tail_mean(self, level: float, unit: float) -> Solution:
        """Bounds an expected shortfall. For any level s it is at least s - E max(s - Y, 0) / tail (Rockafellar and
        Uryasev, 2000). The `unit` only scales the solver's gains."""
        found = self._solve(lambda low: np.maximum(level - low, 0) / unit)
        return found._replace(lower=level - found.priced.most * (1 + SLACK) * unit / self.target.tail)

    def _solve(self, score: Score, enough: float | None = None) -> Solution:
        gain = score(self.low)
        if self.layout.averaged:
            gain = (gain.reshape(-1, len(self.weights)) * self.weights).sum(axis=1)
        priced = self.transport.solve(gain.reshape(self.transport.shape), self._rounds, enough)
        return Solution(-math.inf, priced, score)

    def _along(self, j: int, side: Interval) -> Interval:
        return along(side, self.layout.order.index(j), len(self.kept))

    def _correlation_row(self, limit: CorrelationLimit) -> Limit:
        """The row for E (A - B)^2. A box's least cost is no more than the true one, unless an input is lost."""
        a, b = map(self._along, limit.pair, limit.sides(self.cuts))
        cost = np.maximum(np.maximum(a.low - b.high, b.low - a.high), 0) ** 2
        outside = 0.0 if limit.of_ranks else sum(self.cuts[j].lost for j in limit.pair) * cost.max()
        return self._row(cost, (limit.most + outside) * (1 + _ROUNDING))

    def _table_rows(self, constraints: UsableConstraints) -> Iterator[Limit]:
        """For each further known pair, the most mass of each two cells of its inputs."""
        for known in constraints.pairs:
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
