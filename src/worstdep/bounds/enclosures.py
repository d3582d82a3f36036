"""The least that the oriented output can be on a box of inputs: from a formula, or from a monotone model's corners."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import BEYOND_REACH, Cut, Ruler
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.errors import ModelError
from worstdep.models.formula import Formula, Operation, Steps
from worstdep.problem.spec import Spec
from worstdep.structure.enclosure import Box, centred, columns, enclose, slopes
from worstdep.structure.interval_arithmetic import Interval, point

_CHUNK = 2**14  # boxes at a time in the mean value form


class Enclosure(ABC):
    """`rulers` has the inputs that matter, by column. `rising` is +1 for those with which the oriented output is known
    to rise, -1 for those with which it falls, and 0 for the others."""

    rulers: dict[int, Ruler]
    rising: dict[int, int]

    @property
    def boxes_left(self) -> float:
        return math.inf

    @property
    def lost(self) -> float:
        """The most probability with which an input is outside the range of its cell, on any cut of full reach."""
        return sum(2 * BEYOND_REACH + ruler.slivers for ruler in self.rulers.values())

    @abstractmethod
    def on_boxes(self, sides: Mapping[int, Interval]) -> Array: ...

    @abstractmethod
    def on_grid(self, cuts: Mapping[int, Cut], band: Interval) -> Interval:
        """The floor of each box, with an axis for each cut, and a ceiling that only guides the refining. Floors within
        the `band` matter most."""

    @abstractmethod
    def anywhere(self) -> float:
        """The floor over the marginals' whole support."""

    def supports(self) -> dict[int, Interval]:
        return {j: Interval(*np.array(ruler.marginal.support, dtype=float)) for j, ruler in self.rulers.items()}


def floor_of(found: Interval) -> Array:
    """Where the output may be undefined or unbounded, it counts as failing."""
    return np.where(np.isfinite(found.low) & np.isfinite(found.high), found.low, -np.inf)


def directions(steps: Steps, box: Box) -> dict[int, int]:
    """+1 for each input with which a formula is shown not to fall anywhere in the box, -1 for not to rise, else 0."""
    return {j: 1 if low >= 0 else -1 if high <= 0 else 0 for j, (low, high) in slopes(steps, box).items()}


def along(side: Interval, axis: int, axes: int) -> Interval:
    shape = [-1 if k == axis else 1 for k in range(axes)]
    return Interval(side.low.reshape(shape), side.high.reshape(shape))


class FormulaEnclosure(Enclosure):
    def __init__(self, problem: Spec, formula: Formula) -> None:
        marginals = problem.marginals
        steps = tuple(
            np.float64(marginals[step].support[0]) if isinstance(step, int) and marginals[step].constant else step
            for step in formula.steps
        )
        self.steps: Steps = steps if problem.risk.side == 1 else (*steps, Operation("negative", 1))
        self.rulers = {j: Ruler(marginals[j]) for j in sorted(set(columns(steps)))}
        self.whole = {j: ruler.whole for j, ruler in self.rulers.items()}
        self.medians = {j: point(ruler.at(np.zeros(1))[0]) for j, ruler in self.rulers.items()}
        self.rising = directions(self.steps, self.whole)
        self._repeats = len(columns(steps)) > len(self.rulers)

    def on_boxes(self, sides: Mapping[int, Interval]) -> Array:
        return floor_of(enclose(self.steps, sides))

    def on_grid(self, cuts: Mapping[int, Cut], band: Interval) -> Interval:
        found = enclose(self.steps, {j: along(cut.values, k, len(cuts)) for k, (j, cut) in enumerate(cuts.items())})
        low, high = floor_of(found), np.where(found.undefined, np.inf, found.high)
        if self._repeats:
            chosen = np.flatnonzero((low > -np.inf) & (low <= band.high) & (high > band.low))
            for start in range(0, len(chosen), _CHUNK):
                index = np.unravel_index(chosen[start : start + _CHUNK], low.shape)
                sides = zip(cuts.items(), index, strict=True)
                tighter = centred(self.steps, {j: Interval(c.values.low[k], c.values.high[k]) for (j, c), k in sides})
                low[index], high[index] = np.maximum(low[index], tighter.low), np.minimum(high[index], tighter.high)
        return Interval(low, high)

    def anywhere(self) -> float:
        low = float(enclose(self.steps, self.supports()).low)
        within_reach = float(self.on_boxes(self.whole))  # or it overflows
        return low if min(low, within_reach) > -np.finfo(float).max else -math.inf


class MonotoneEnclosure(Enclosure):
    """Each box costs a model call, at its harmful corner. `reversals` keeps, for each input, the most that the output
    was seen to move against its declaration. A failed call counts as the worst output."""

    def __init__(self, evaluator: Evaluator, budget: Budget) -> None:
        self._evaluator, self._budget = evaluator, budget
        problem = evaluator.problem
        oriented = problem.risk.side * np.asarray(problem.directions)
        self.rulers = {j: Ruler(marginal) for j, marginal in enumerate(problem.marginals) if not marginal.constant}
        self.rising = {j: int(oriented[j]) for j in self.rulers}
        self.reversals = dict.fromkeys(self.rulers, 0.0)

    @property
    def boxes_left(self) -> float:
        return self._budget.left

    def on_boxes(self, sides: Mapping[int, Interval]) -> Array:
        corner = [
            (sides[j].low if self.rising[j] > 0 else sides[j].high) if j in sides else point(marginal.support[0]).low
            for j, marginal in enumerate(self._evaluator.problem.marginals)
        ]
        x = np.array(np.broadcast_arrays(*corner))
        points, y = x.reshape(len(x), -1), np.full(x[0].size, -np.inf)
        finite = np.isfinite(points).all(axis=0)
        y[finite] = self._evaluator.oriented(points[:, finite])
        return y.reshape(x.shape[1:])

    def on_grid(self, cuts: Mapping[int, Cut], band: Interval) -> Interval:
        low = high = self.on_boxes({j: along(cut.values, k, len(cuts)) for k, (j, cut) in enumerate(cuts.items())})
        for axis, (j, cut) in enumerate(cuts.items()):
            with np.errstate(invalid="ignore"):
                against = -self.rising[j] * np.diff(low, axis=axis)
            self.reversals[j] = float(np.max(against, initial=self.reversals[j], where=~np.isnan(against)))
            milder = np.arange(len(cut.mass)) + self.rising[j] * (cut.values.low < cut.values.high)
            high = np.take(high, milder, axis, mode="clip")
            np.moveaxis(high, axis, 0)[(milder < 0) | (milder == len(milder))] = np.inf
        return Interval(low, high)

    def anywhere(self) -> float:
        try:
            return float(self.on_boxes(self.supports()))
        except ModelError:  # as for the logarithm of a lognormal input
            return -math.inf
