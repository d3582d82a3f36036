"""Lower bounds on the oriented output over boxes of inputs: from a formula, or from a monotone model's corners."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.cells import TRUNCATED_MASS, Cut, Discretisation
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.errors import ModelError
from worstdep.problem.spec import Spec
from worstdep.structure.analysis import structure_of
from worstdep.structure.enclosure import centred, enclose, lower_end
from worstdep.structure.graph import JUMP_ERROR
from worstdep.structure.interval_arithmetic import Interval, point

_CHUNK = 2**14  # boxes at a time in the mean value form
_BOXES_PER_WORK, _LEAST_BOXES = 4, 4000
_USUAL_LENGTH = 40  # operations of a formula. A longer one gets fewer boxes, so that it takes no longer


class Enclosure(ABC):
    """`discretisations` has the inputs that matter, by column. `rising` is +1 for those with which the oriented output
    is known to rise, -1 for those with which it falls, and 0 for the others."""

    discretisations: dict[int, Discretisation]
    rising: dict[int, int]

    @property
    def boxes_left(self) -> float:
        return math.inf

    @cached_property
    def lost(self) -> float:
        """The most probability with which some input is outside its cell, on cuts out to the truncation level."""
        slivers = sum(np.exp(-(cells.jumps**2) / 2).sum() for cells in self.discretisations.values())
        return 2 * TRUNCATED_MASS * len(self.discretisations) + JUMP_ERROR * float(slivers)

    def boxes_for(self, work: int) -> float:
        """The boxes of the finest grid that this work pays for."""
        return max(_BOXES_PER_WORK * work, _LEAST_BOXES)

    @abstractmethod
    def on_boxes(self, sides: Mapping[int, Interval]) -> Array:
        """A lower bound on each box. The sides broadcast against each other."""

    @abstractmethod
    def on_grid(self, cuts: Mapping[int, Cut], band: Interval) -> Interval:
        """A lower bound on each box, with an axis for each cut, and an upper one that only guides the refinement.
        Lower bounds within the `band` matter most."""

    @abstractmethod
    def anywhere(self) -> float:
        """A lower bound over the marginals' whole support."""

    def supports(self) -> dict[int, Interval]:
        return {j: Interval(*np.array(cells.marginal.support, float)) for j, cells in self.discretisations.items()}


def along(side: Interval, axis: int, axes: int) -> Interval:
    """The same ranges, laid along one axis of a grid."""
    shape = [-1 if k == axis else 1 for k in range(axes)]
    return Interval(side.low.reshape(shape), side.high.reshape(shape))


def _grid_of(cuts: Mapping[int, Cut]) -> dict[int, Interval]:
    return {j: along(cut.values, axis, len(cuts)) for axis, (j, cut) in enumerate(cuts.items())}


class FormulaEnclosure(Enclosure):
    """By interval arithmetic, for a problem whose model is a formula or has been traced as one."""

    def __init__(self, problem: Spec) -> None:
        output = structure_of(problem).output
        assert output is not None
        self.output, self.expression, self.rising = output, output.expression, output.rising
        self.discretisations = {j: Discretisation(problem.marginals[j]) for j in output.ranges}
        self._repeats_an_input = sum(node.name == "input" for node in self.expression.nodes) > len(self.discretisations)

    def boxes_for(self, work: int) -> float:
        return super().boxes_for(work) * min(_USUAL_LENGTH / self.expression.size, 1)

    def on_boxes(self, sides: Mapping[int, Interval]) -> Array:
        return lower_end(enclose(self.expression, sides))

    def on_grid(self, cuts: Mapping[int, Cut], band: Interval) -> Interval:
        found = enclose(self.expression, _grid_of(cuts))
        low, high = lower_end(found), np.where(found.undefined, np.inf, found.high)
        if self._repeats_an_input:
            chosen = np.flatnonzero((low > -np.inf) & (low <= band.high) & (high > band.low))
            for start in range(0, len(chosen), _CHUNK):
                index = np.unravel_index(chosen[start : start + _CHUNK], low.shape)
                cells = zip(cuts.items(), index, strict=True)
                box = {j: Interval(cut.values.low[k], cut.values.high[k]) for (j, cut), k in cells}
                tighter = centred(self.expression, box)
                low[index], high[index] = np.maximum(low[index], tighter.low), np.minimum(high[index], tighter.high)
        return Interval(low, high)

    def anywhere(self) -> float:
        low = float(enclose(self.expression, self.supports()).low)
        on_the_cells = float(self.on_boxes(self.output.ranges))  # minus infinity if it overflows
        return low if min(low, on_the_cells) > -np.finfo(float).max else -math.inf


class MonotoneEnclosure(Enclosure):
    """Each box costs a model call, at its harmful corner. `reversals` keeps, for each input, the most that the output
    was seen to move against its declaration. A failed call counts as the worst output."""

    def __init__(self, evaluator: Evaluator, budget: Budget) -> None:
        self._evaluator, self._budget = evaluator, budget
        problem = evaluator.problem
        oriented = problem.risk.side * np.asarray(problem.directions)
        self.discretisations = {j: Discretisation(m) for j, m in enumerate(problem.marginals) if not m.constant}
        self.rising = {j: int(oriented[j]) for j in self.discretisations}
        self.reversals = dict.fromkeys(self.discretisations, 0.0)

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
        low = high = self.on_boxes(_grid_of(cuts))
        for axis, (j, cut) in enumerate(cuts.items()):
            with np.errstate(invalid="ignore"):
                against = -self.rising[j] * np.diff(low, axis=axis)
            self.reversals[j] = float(np.max(against, initial=self.reversals[j], where=~np.isnan(against)))
            next_cell = np.arange(len(cut.mass)) + self.rising[j] * (cut.values.low < cut.values.high)
            high = np.take(high, next_cell, axis, mode="clip")
            np.moveaxis(high, axis, 0)[(next_cell < 0) | (next_cell == len(next_cell))] = np.inf
        return Interval(low, high)

    def anywhere(self) -> float:
        try:
            return float(self.on_boxes(self.supports()))
        except ModelError:  # as for the logarithm of a lognormal input
            return -math.inf
