"""The bound from one box. It works in any dimension, and is the true worst case for two monotone inputs.

Cut tails of probabilities a_j off the inputs. Under any copula, all inputs miss their tails with probability at least 1
- sum(a), and the output is then no lower than its lower bound on what is left. Every choice of a gives a valid bound;
the search only makes it tighter.
"""

import itertools
import math

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.cells import TRUNCATED_MASS
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure
from worstdep.bounds.goal import Target, probability_bound
from worstdep.copulas.draws import generator
from worstdep.structure.interval_arithmetic import Interval

_BISECTIONS, _SLICES, _ROUNDS = 16, 32, 40
_LEAST_TRIES, _MOST_TRIES = 8, 16  # in a round; the most is for each end
_LEAST_WEIGHT = 1e-3  # of an equal share
_LEAST_PROBABILITY = 1e-12
_MOST_PARTS = 64  # of a slice


class _Box:
    """What is left of the inputs' ranges once their harmful tails are cut off. `weights` shares sum(a) among them."""

    def __init__(self, enclosure: Enclosure, seed: int) -> None:
        self._enclosure, self._streams = enclosure, (generator(seed, "bound", step) for step in itertools.count(1))
        self._ends = [(j, end) for j, rising in enclosure.rising.items() for end in (-1, 1) if rising != end]
        self._most_tries = _MOST_TRIES * len(self._ends)
        self._least_tries = self._most_tries if isinstance(enclosure, FormulaEnclosure) else _LEAST_TRIES
        self.lost = 2 * len(enclosure.discretisations) * TRUNCATED_MASS
        self.weights = np.full(len(self._ends), 1 / len(self._ends))

    def lower_bounds(self, tails: Array) -> Array:
        """The least output for each row of `tails`. A row adds up to less than 1, so something is always left."""
        discretisations = self._enclosure.discretisations
        sides = {
            j: [discretisation.whole.low, discretisation.whole.high] for j, discretisation in discretisations.items()
        }
        for (j, end), tail in zip(self._ends, tails.T, strict=True):
            sides[j][end > 0] = discretisations[j].edge(-end * special.ndtri(np.maximum(tail, TRUNCATED_MASS)), end)
        return self._enclosure.on_boxes(
            {j: Interval(np.minimum(*ends), np.maximum(*ends)) for j, ends in sides.items()}
        )

    def best(self, total: float, boxes: float) -> float:
        """The highest lower bound found with sum(a) = `total`, by a random search that narrows. It leaves its
        weights."""
        rounds = int(np.clip(boxes // self._least_tries, 1, _ROUNDS))
        tries, best, rng = int(np.clip(boxes // rounds, 1, self._most_tries)), -math.inf, next(self._streams)
        for spread in np.geomspace(1.5, 0.01, rounds):
            moves = rng.normal(0, spread, (tries, len(self.weights)))
            moves[0] = 0
            weights = self.weights * np.exp(moves)
            weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), _LEAST_WEIGHT / len(self.weights))
            weights /= weights.sum(axis=1, keepdims=True)
            y = self.lower_bounds(weights * total)
            self.weights, best = weights[y.argmax()], max(best, float(y.max()))
        return best


def union_bound(enclosure: Enclosure, target: Target, boxes: float) -> float:
    """The best bound on the loss from so many boxes; an expected shortfall takes a quarter more."""
    box = _Box(enclosure, target.seed)
    if target.probability:
        low, high = math.log(_LEAST_PROBABILITY), 0.0
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            safe = box.best(math.exp(middle), boxes / _BISECTIONS) > target.threshold
            low, high = (low, middle) if safe else (middle, high)
        return probability_bound(math.exp(high) + box.lost)
    total = target.allowed(box.lost)
    if total <= 0:
        return -math.inf
    return _tail_mean(box, total, boxes / _SLICES) if target.mean else box.best(total, boxes)


def _tail_mean(box: _Box, total: float, boxes: float) -> float:
    """The expected shortfall is a mean of quantiles. Each slice of the tail is bounded at its harmful end."""
    parts = int(np.clip(boxes / 4, 1, _MOST_PARTS))
    lower_bounds = []
    for starts in np.linspace(0, total, _SLICES * parts, endpoint=False).reshape(_SLICES, parts):
        lower_bounds.append(box.best(starts[0], boxes if starts[0] else 1))
        if parts > 1:
            lower_bounds += list(box.lower_bounds(np.outer(starts[1:], box.weights)))
    return float(np.maximum.accumulate(lower_bounds).mean())
