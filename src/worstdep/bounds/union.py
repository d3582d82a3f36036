"""The bound from one box. It works in any dimension, and is the true worst case for two monotone inputs.

Cut tails of probabilities a_j off the inputs. Under any copula, all inputs miss their tails with probability at least
1 - sum(a), and the output is then no lower than its lower bound on what is left. Every choice of a gives a valid bound;
the search only makes it tighter.
"""

import itertools
import math

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.cells import TRUNCATED_MASS
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure
from worstdep.bounds.question import LEAST_PROBABILITY, Corner, Proof, Question, probability_bound
from worstdep.copulas.draws import generator
from worstdep.structure.interval_arithmetic import Interval

_BISECTIONS, _SLICES, _ROUNDS = 16, 32, 40
_LEAST_TRIES, _MOST_TRIES = 8, 16  # in a round; the most is for each end
_LEAST_WEIGHT = 1e-3  # of an equal share
_MOST_PARTS = 64  # of a slice
_FOR_A_FORMULA, _OF_THE_CALLS = 1 / 16, 2 / 3  # its boxes, as a share of a grid's, and of a declared model's calls


class CutBox:
    """What is left of the inputs' ranges once their harmful tails are cut off. `weights` shares sum(a) among them."""

    def __init__(self, enclosure: Enclosure, seed: int) -> None:
        self._enclosure, self._streams = enclosure, (generator(seed, "bound", step) for step in itertools.count(1))
        self._ends = [(j, end) for j, rising in enclosure.rising.items() for end in (-1, 1) if rising != end]
        self._most_tries = _MOST_TRIES * len(self._ends)
        self._least_tries = self._most_tries if isinstance(enclosure, FormulaEnclosure) else _LEAST_TRIES
        self.weights = np.full(len(self._ends), 1 / len(self._ends))

    def lower_bounds(self, tails: Array) -> Array:
        """The least output for each row of `tails`. A row adds up to less than 1, so something is always left."""
        return self._enclosure.on_boxes(self._sides(tails))

    def least_safe_sum(self, threshold: float, boxes: float) -> tuple[float, Corner | None]:
        """The least sum(a) found whose box lies above the threshold, by bisection with so many boxes for each step."""
        low, high, corner = math.log(LEAST_PROBABILITY), 0.0, None
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            if (output := self.best(math.exp(middle), boxes)) > threshold:
                high, corner = middle, self.corner(math.exp(middle), output)
            else:
                low = middle
        return math.exp(high), corner

    def corner(self, total: float, output: float) -> Corner | None:
        """The most harmful point of the box with the present weights, if the output is monotone in every input."""
        if not all(self._enclosure.rising.values()):
            return None
        tails, sides = total * self.weights, self._sides(total * self.weights[None])
        values = [float(sides[j][end > 0][0]) for j, end in self._ends]
        return Corner([j for j, _ in self._ends], values, tails.tolist(), output)

    def _sides(self, tails: Array) -> dict[int, Interval]:
        discretisations = self._enclosure.discretisations
        sides = {j: list(cells.whole) for j, cells in discretisations.items()}
        for (j, end), tail in zip(self._ends, tails.T, strict=True):
            sides[j][end > 0] = discretisations[j].edge(-end * special.ndtri(np.maximum(tail, TRUNCATED_MASS)), end)
        return {j: Interval(np.minimum(*x), np.maximum(*x)) for j, x in sides.items()}

    def best(self, total: float, boxes: float) -> float:
        """The highest lower bound that a narrowing random search finds with sum(a) = `total`. It keeps the weights."""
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


def union_bound(question: Question) -> Proof:
    """The bound from the best box that is found. For a probability, it bisects for the least sum(a) that is safe."""
    enclosure, target, box = question.enclosure, question.target, CutBox(question.enclosure, question.target.seed)
    is_formula = isinstance(enclosure, FormulaEnclosure)
    boxes = _FOR_A_FORMULA * enclosure.boxes_for(target.work) if is_formula else _OF_THE_CALLS * enclosure.boxes_left
    lost = 2 * len(enclosure.discretisations) * TRUNCATED_MASS
    if target.probability:
        least, corner = box.least_safe_sum(target.threshold, boxes / _BISECTIONS)
        return Proof(probability_bound(least + lost), "corners", corner=corner)
    if (total := target.allowed(lost)) <= 0:
        return Proof()
    if target.mean:
        return Proof(_tail_mean(box, total, boxes / _SLICES), "corners")
    output = box.best(total, boxes)
    return Proof(output, "corners", corner=box.corner(total, output))


def _tail_mean(box: CutBox, total: float, boxes: float) -> float:
    """A bound on the expected shortfall, as a mean of quantiles: each at the harmful end of a slice of the tail."""
    parts = int(np.clip(boxes / 4, 1, _MOST_PARTS))
    lower_bounds = []
    for starts in np.linspace(0, total, _SLICES * parts, endpoint=False).reshape(_SLICES, parts):
        lower_bounds.append(box.best(starts[0], boxes if starts[0] else 1))
        if parts > 1:
            lower_bounds += list(box.lower_bounds(np.outer(starts[1:], box.weights)))
    return float(np.maximum.accumulate(lower_bounds).mean())
