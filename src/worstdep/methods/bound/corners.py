"""The bound from one box. It works in any dimension, and is the true worst case for two monotone inputs.

Cut tails of probabilities a_j off the inputs. Under any copula, all inputs miss their tails with probability at least
1 - sum(a), and the output is then no lower than its floor on what is left. Every choice of a gives a valid bound; the
search only makes it tighter.
"""

import math

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.methods.bound.cells import BEYOND_REACH, REACH
from worstdep.methods.bound.floors import Floor
from worstdep.methods.bound.goal import SLACK, Goal, probability_floor

_ROUNDS, _LEAST_TRIES = 40, 4  # of the random search, and in each round
_MOST_TRIES = 32  # for each end
_LEAST_WEIGHT = 1e-4  # of an equal share
_MOST_SLICES = 2048


class _Box:
    def __init__(self, floor: Floor, seed: int) -> None:
        self._floor, self._rng = floor, generator(seed, "bound", "corners")
        self._ends = [(j, end) for j, rising in floor.rising.items() for end in (-1, 1) if rising != end]
        self.lost = 2 * len(floor.rulers) * BEYOND_REACH
        self.weights = np.full(len(self._ends), 1 / len(self._ends))

    def floors(self, tails: Array) -> Array:
        """For each row of tails, one for each harmful end. Their sum is below 1, so something is always left."""
        scores = {j: {-1: np.array([-REACH]), 1: np.array([REACH])} for j in self._floor.rulers}
        for (j, end), tail in zip(self._ends, tails.T, strict=True):
            scores[j][end] = -end * special.ndtri(np.maximum(tail, BEYOND_REACH))
        return self._floor.on_boxes(
            {j: ruler.span(scores[j][-1], scores[j][1]) for j, ruler in self._floor.rulers.items()}
        )

    def improve(self, total: float, spread: float, tries: int) -> float:
        """Moves the weights to the best of some near them, and returns its floor."""
        moves = self._rng.normal(0, spread, (tries, len(self.weights)))
        moves[0] = 0
        weights = self.weights * np.exp(moves)
        weights = np.maximum(weights / weights.sum(axis=1, keepdims=True), _LEAST_WEIGHT / len(self.weights))
        weights /= weights.sum(axis=1, keepdims=True)
        y = self.floors(weights * total)
        self.weights = weights[y.argmax()]
        return float(y.max())


def corner_floor(floor: Floor, goal: Goal, boxes: float) -> float:
    box, searched = _Box(floor, goal.seed), boxes / 2 if goal.probability or goal.mean else boxes
    rounds = int(np.clip(searched / _LEAST_TRIES, 1, _ROUNDS))
    tries = int(np.clip(searched / rounds, 1, _MOST_TRIES * len(box.weights)))
    spreads = np.geomspace(1.5, 0.01, rounds)
    if goal.probability:
        return probability_floor(_least_safe_total(box, goal, spreads, tries) + box.lost)
    total = goal.allowed(box.lost)
    if total <= 0:
        return -math.inf
    level = max(box.improve(total / 2 if goal.mean else total, spread, tries) for spread in spreads)
    if not goal.mean:
        return level
    # A tail mean is an average of quantiles, each slice of which is bounded at its harmful end.
    shares = np.linspace(0, 1, min(rounds * tries, _MOST_SLICES) + 1) ** 2
    return float(np.diff(shares) @ box.floors(np.outer(shares[:-1] * total, box.weights)))


def _least_safe_total(box: _Box, goal: Goal, spreads: Array, tries: int) -> float:
    """Takes turns at the weights and at the total. `reach` is how far below the best total it looks, in logarithms."""
    best, reach = 1 - SLACK, 1 - math.log(goal.tail)
    for spread in spreads:
        totals = best * np.exp(-reach * np.arange(1, tries + 1) / tries)
        box.improve(totals[0], spread, tries)
        safe = totals[box.floors(np.outer(totals, box.weights)) > goal.threshold]
        lower = max(float(safe.min(initial=best)), box.lost)
        reach, best = min(max(2 * math.log(best / lower), reach / 2), -math.log(box.lost)), lower
    return best
