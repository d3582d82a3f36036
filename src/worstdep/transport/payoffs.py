"""Each risk as a payoff: a score for each output, whose mean the master problem maximises.

A probability is linear in the copula as it stands. An expected shortfall is linear once its threshold is
fixed (Rockafellar and Uryasev, 2000). A quantile is not, so its payoff is a smoothed step that follows the quantile.
"""

import math

import numpy as np

from worstdep.arrays import Array
from worstdep.problem.intervals import weighted_quantile
from worstdep.problem.risk import Probability, TailMean
from worstdep.search import Context
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import DEEPEST, Objective

_RAMP = 5.0  # how many widths above the threshold the score reaches 0
_SHARPNESS = 0.1  # that width, as a share of the distance from the threshold to the tail's middle
_SPARE = 0.02  # the probability beyond the tail's that boxes hold during the search, as a share of it
_SPARES = (0.005, 0.02, 0.08, 0.3)


class Payoff:
    """By itself, the share that fails."""

    #: The most probability that the boxes may hold.
    mass = math.inf
    #: The highest score that there is. A box that is priced above it is not worth a model call.
    top = 1.0

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold

    def scores(self, y: Array) -> Array:
        return (y <= self.threshold).astype(float)

    def follow(self, y: Array, weights: Array) -> None:
        """Adapts to the present boxes, given the (boxes, points) outputs in them and their probabilities."""

    def last_masses(self) -> list[float]:
        """The limits on the boxes' probability that are worth trying at the end."""
        return []


class ShortfallPayoff(Payoff):
    """For an expected shortfall: how far an output is below the threshold."""

    top = math.inf

    def __init__(self, threshold: float, lowest: float, mass: float) -> None:
        self.threshold, self.mass, self._scale = threshold, mass, threshold - lowest or 1.0

    def scores(self, y: Array) -> Array:
        return np.clip((self.threshold - y) / self._scale, 0, 1e6)


class QuantilePayoff(Payoff):
    """For a quantile: boxes that hold the tail's probability, the highest of which is as low as can be. The cost of
    an output grows exponentially near the present threshold, over a width that narrows as the boxes level out."""

    def __init__(self, threshold: float, width: float, tail: float, least_spare: float) -> None:
        self.threshold, self._width, self._tail, self._least_spare = threshold, width, tail, least_spare
        self.mass = tail * (1 + max(_SPARE, least_spare))

    def scores(self, y: Array) -> Array:
        above = np.clip(y - self.threshold, -50 * self._width, _RAMP * self._width) / self._width
        return -np.expm1(above - _RAMP)

    def follow(self, y: Array, weights: Array) -> None:
        if weights.sum() < self._tail:  # too few boxes score, so the threshold rises
            self.threshold, self._width = self.threshold + _RAMP * self._width / 2, 1.5 * self._width
            return
        self.threshold = weighted_quantile(y.ravel(), weights.ravel(), self._tail)
        spread = self.threshold - weighted_quantile(y.ravel(), weights.ravel(), self._tail / 2)
        within_a_box = weighted_quantile(np.ptp(y, axis=1), weights.sum(axis=1), weights.sum() / 2)
        width = max(min(_SHARPNESS * spread, 2 * self._width), min(within_a_box / 4, 2 * self._width))
        self._width = max(width, self._width / 2, 1e-12 * abs(self.threshold))

    def last_masses(self) -> list[float]:
        """With exactly the tail, the quantile would sit on the jump between the boxes and the rest. More is needed
        where boxes reach over a jump of the model."""
        return [self._tail * (1 + spare) for spare in (self._least_spare, *_SPARES) if spare >= self._least_spare]


class MovingThresholdPayoff(Payoff):
    """For a quantile or an expected shortfall where the boxes alone do not decide the output, so that they cannot hold
    the tail. The threshold follows the output that has the tail's probability below it."""

    def __init__(self, objective: Objective) -> None:
        self._tail, self._by_mean = objective.risk.tail(), isinstance(objective.risk, TailMean)
        self.threshold = objective.baseline_output(self._tail)
        self.top = math.inf if self._by_mean else 1.0
        wider = min(2 * self._tail, (1 + self._tail) / 2)
        #: Of the baseline's quantile, in the logarithm of its level.
        self._slope = (objective.baseline_output(wider) - self.threshold) / math.log(wider / self._tail) or 1.0
        self._excess, self._damping = 0.0, 1.0

    def scores(self, y: Array) -> Array:
        return np.clip((self.threshold - y) / self._slope, 0, 1e6) if self._by_mean else super().scores(y)

    def follow(self, y: Array, weights: Array) -> None:
        """A damped Newton step on the logarithm of the probability below the threshold."""
        below = weights[y <= self.threshold].sum() / (self._tail * (1 + _SPARE))
        excess = math.log(np.clip(below, 0.5, 2))
        overshot = excess * self._excess < 0
        self._damping = self._damping / 2 if overshot else min(1.5 * self._damping, 1.0)
        self._excess = excess
        self.threshold -= self._damping * self._slope * self._excess


def least_spare(context: Context) -> float:
    """The share by which boxes must exceed the tail, for a check to bound their quantile. A tail above one half, as
    in a best case, gets that share of what it leaves."""
    tail = context.problem.risk.tail(0.5)
    return max(1e-3, 30 / context.least_size) * min((1 - tail) / tail, 1)


def payoff_for(objective: Objective, exploration: Exploration) -> Payoff:
    """The payoff of the objective's risk, with a first threshold from the baseline and the exploration."""
    risk = objective.risk
    if isinstance(risk, Probability):
        return Payoff(risk.cut)
    if objective.scenarios:
        return MovingThresholdPayoff(objective)
    tail, finite = risk.tail(), exploration.outputs[exploration.outputs > DEEPEST]
    low = float(finite[len(finite) // 100]) if len(finite) else 0.0
    if isinstance(risk, TailMean):
        return ShortfallPayoff(max(objective.baseline_output((1 + tail) / 2), low), low, tail)
    threshold = objective.baseline_output(tail)
    threshold = low if threshold == DEEPEST else threshold
    scale = abs(threshold - objective.baseline_output((1 + tail) / 2)) or abs(threshold - exploration.outputs[0]) or 1.0
    return QuantilePayoff(threshold, min(scale, 1e100) / 10, tail, least_spare(objective.context))
