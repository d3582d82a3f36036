"""The bound from one box. It works in any dimension, and is the true worst case for two monotone inputs.

Cut tails of probabilities a_j off the inputs. Under any copula, all inputs miss their tails with probability at least
1 - sum(a), and the output is then no lower than its floor on what is left. Every choice of a gives a valid bound; the
search only makes it tighter.
"""

import math

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.methods.bound.floors import Floor
from worstdep.methods.bound.goal import SLACK, Goal, probability_floor
from worstdep.models.ranges import Range

_ROUNDS, _MOST_TRIES = 40, 512  # of the random search, and in each round
_LEAST_WEIGHT = 1e-3  # of an equal share
_RAREST = 1e-14


class _Box:
    def __init__(self, floor: Floor, seed: int) -> None:
        self._floor, self._rng = floor, generator(seed, "bound", "corners")
        self._cuts = {j: ruler.fine for j, ruler in floor.rulers.items()}
        self._ends = [(j, end) for j, rising in floor.rising.items() for end in (1, -1) if rising != -end]
        self._beyond = [np.cumsum(self._cuts[j].mass[::end])[:-1] for j, end in self._ends]
        self.lost = sum(cut.lost for cut in self._cuts.values())
        self.weights = np.full(len(self._ends), 1 / len(self._ends))

    def floors(self, tails: Array) -> Array:
        """For each row of tails, one for each harmful end. Their sum is below 1, so a cell is always left."""
        first = {j: np.zeros((2, len(tails)), dtype=int) for j in self._cuts}
        for (j, end), beyond, tail in zip(self._ends, self._beyond, tails.T, strict=True):
            first[j][int(end < 0)] = np.searchsorted(beyond, tail, side="right")
        return self._floor.on_boxes(
            {j: Range(cut.values.low[first[j][0]], cut.values.high[-1 - first[j][1]]) for j, cut in self._cuts.items()}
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
    box = _Box(floor, goal.seed)
    rounds = int(np.clip(min(boxes / 32, math.sqrt(goal.work) / 6), 2, _ROUNDS))
    tries = int(np.clip(boxes / (2 * rounds), 1, _MOST_TRIES))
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
    shares = np.linspace(0, 1, min(rounds * tries, 4 * _MOST_TRIES) + 1) ** 4
    return float(np.diff(shares) @ box.floors(np.outer(shares[:-1] * total, box.weights)))


def _least_safe_total(box: _Box, goal: Goal, spreads: Array, tries: int) -> float:
    """Takes turns at the weights and at the total."""
    best, reach = 1 - SLACK, -math.log(_RAREST)
    for spread in spreads:
        box.improve(best if best < 1 - SLACK else (1 + goal.tail) / 2, spread, tries)
        totals = best * np.exp(-reach * np.arange(1, tries + 1) / tries)
        safe = totals[box.floors(np.outer(totals, box.weights)) > goal.threshold]
        lower = float(safe.min(initial=best))
        reach, best = min(max(2 * math.log(best / lower), reach / 4), -math.log(_RAREST)), lower
    return best
