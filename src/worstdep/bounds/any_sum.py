"""The bound on a transform of a sum with nothing known. It tunes the convolution bound to the one level that the risk
needs, so it is the sharpest for a plain sum, and its work is in proportion to the inputs."""

import math
from collections.abc import Mapping

import numpy as np
from scipy import special

from worstdep.bounds.cells import REACH, Cut, Ruler
from worstdep.bounds.convolution import SumLevel, convolution_bound
from worstdep.bounds.enclosures import FormulaEnclosure
from worstdep.bounds.goal import Target, probability_floor
from worstdep.bounds.laws import TermLaw, comonotone_sum, tail_mean
from worstdep.bounds.terms import Sum, Terms, as_sum, is_concave, slope_steps, terms_of
from worstdep.bounds.transform import is_hopeless, output_floor

_LEAST_PROBABILITY, _FAR = 1e-14, 1e-3
_LOG_STEP = 2.0**-11  # the relative precision of a bound on a probability
_LEAST_CELLS, _MOST_CELLS = 2**11, 2**15
_STEPS, _LEAST_WORK = 400, 30_000  # the most steps times cells, for each of n
_LONG, _MOST_IN_A_TAIL = 8, 2**13  # terms from which a sum is long, and the cells of each
_WINDOWS = 4  # how often the slopes are taken, each time nearer to the worst case


def cuts_for(rulers: Mapping[int, Ruler], total: Sum, target: Target) -> tuple[dict[int, Cut], int]:
    """As fine as the work allows, and how often slopes can be taken on them."""
    cells, passes = 8 * target.work // len(rulers), 1
    if steps := slope_steps(total):
        affordable = _STEPS * max(target.work, _LEAST_WORK) // steps
        passes, cells = min(affordable // _LEAST_CELLS, _WINDOWS), min(cells, affordable // _WINDOWS)
    return {j: ruler.evenly(min(max(cells, _LEAST_CELLS), _MOST_CELLS)) for j, ruler in rulers.items()}, passes


def _in_the_tails(floor: FormulaEnclosure, target: Target) -> dict[int, Cut]:
    """For a long sum of monotone terms, only each one's harmful tail counts. Rounding a heavy tail costs least if the
    cells' depths in it go with the fourth power."""
    cells = int(np.clip(8 * target.work // len(floor.rulers), _LEAST_CELLS, _MOST_IN_A_TAIL))
    tail = min(target.tail * (1.3 if target.probability else 1), 1)
    scores = special.ndtri(tail * np.linspace(0, 1, cells) ** 4)
    scores, elsewhere = scores[abs(scores) < REACH], _LEAST_CELLS if target.probability else _LEAST_CELLS // 8
    return {j: ruler.evenly(elsewhere, floor.rising[j] * scores) for j, ruler in floor.rulers.items()}


def first_windows(cuts: Mapping[int, Cut], target: Target, reach: float) -> dict[int, tuple[float, float]]:
    return dict.fromkeys(cuts, (0.0 if target.mean else target.tail * _FAR / len(cuts), reach))


@np.errstate(all="ignore")
def sum_floor(floor: FormulaEnclosure, target: Target) -> float:
    total, best = as_sum(floor.steps, floor.medians), -math.inf
    is_long = len(floor.rulers) >= _LONG and all(floor.rising.values()) and not slope_steps(total)
    cuts, passes = (_in_the_tails(floor, target), 1) if is_long else cuts_for(floor.rulers, total, target)
    for reading in (total, total.mirrored()):
        windows = first_windows(cuts, target, min(target.tail * (1.3 if target.probability else 1), 1))
        for _ in range(passes):
            terms = terms_of(reading, cuts, windows)
            if is_hopeless(reading.outer, terms):
                break
            laws = [TermLaw(terms.floors[j], cut.mass) for j, cut in cuts.items()]
            found, level = _Reading(reading, terms, laws, target, floor.lost).floor()
            best = max(best, found)
            if level is None or target.met(best):
                break
            windows = {
                j: (max(law.failing + start * 0.9, windows[j][0]), (law.failing + start + level.width) * 1.1)
                for j, law, start in zip(cuts, laws, level.starts, strict=True)
            }
        if target.met(best):
            break
    return best


class _Reading:
    """One reading of a formula as a transform of a sum, of which low is harmful."""

    def __init__(self, total: Sum, terms: Terms, laws: list[TermLaw], target: Target, lost: float) -> None:
        self._outer, self._terms, self._laws, self._target, self._lost = total.outer, terms, laws, target, lost
        self._steps = 6 if target.work > 50_000 else 3

    def _at(self, tail: float) -> tuple[float, SumLevel]:
        level = convolution_bound(self._laws, tail, self._steps)
        return float(output_floor(self._outer, self._terms, np.array(level.value))), level

    def floor(self) -> tuple[float, SumLevel | None]:
        target = self._target
        if target.probability:
            return self._probability()
        if not target.mean:
            return self._at(target.allowed(self._lost))
        if any(law.failing for law in self._laws) or not is_concave(self._outer):
            return -math.inf, None
        count = min(max(len(law.mass) for law in self._laws), _MOST_CELLS)
        levels = special.ndtr(np.linspace(-REACH, special.ndtri(target.tail), count))
        total = comonotone_sum(self._laws, levels[levels < target.tail])
        return tail_mean(TermLaw(output_floor(self._outer, self._terms, total.values), total.mass), target.tail), None

    def _probability(self) -> tuple[float, SumLevel | None]:
        """Bisects for the least tail beyond which nothing fails, among tails whose logarithms are multiples of a fixed
        step. The tail attained only says where to look first."""
        low, high, best = math.floor(math.log(_LEAST_PROBABILITY) / _LOG_STEP), 0, None
        near = [round((math.log(self._target.tail) + offset) / _LOG_STEP) for offset in (0.25, -0.25)]
        while high - low > 1:
            middle = next((k for k in near if low < k < high), (low + high) // 2)
            output, level = self._at(math.exp(middle * _LOG_STEP))
            if output > self._target.threshold:
                high, best = middle, level
            else:
                low = middle
        return probability_floor(math.exp(high * _LOG_STEP) + self._lost), best
