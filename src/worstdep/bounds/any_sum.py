"""The bound on a function of a sum under any copula. Its work is in proportion to the number of inputs.

A quantile or a probability has the convolution bound, at the one level that the risk needs. An expected shortfall is
worst for the comonotone sum. The cells and windows that are chosen here bear only on how tight the bound is.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy import special

from worstdep.bounds.cells import TRUNCATION, Cut, Discretisation
from worstdep.bounds.convolution import SumLevel, convolution_bound
from worstdep.bounds.distributions import Distribution, comonotone_sum
from worstdep.bounds.enclosures import FormulaEnclosure
from worstdep.bounds.question import Proof, Question, Target, probability_bound
from worstdep.bounds.terms import Terms, Windows, terms_of
from worstdep.bounds.transform import is_uninformative, output_bound, output_distribution
from worstdep.models.expression import Expression
from worstdep.structure.sums import Sum

_LEAST_PROBABILITY = 1e-14
_LOG_STEP = 2.0**-11  # the relative precision of a bound on a probability
_CELLS, _LEAST_CELLS, _MOST_CELLS = 8, 2**11, 2**15  # of all inputs for each unit of work, and of each input
_SLOPE_STEPS, _LEAST_WORK = 400, 30_000  # the most steps times cells for each unit of work, and the least work counted
_PASSES = 4  # how often the slopes are taken, each time on windows nearer to the worst case
_FAR = 1e-3  # of the tail: so much lies before the first windows, and counts as failing
_LONG = 8  # terms from which a sum is long


@np.errstate(all="ignore")
def sum_bound(question: Question) -> Proof:
    """The bound on the formula as one sum. It is read both ways: with a low sum as harmful, and with a high one."""
    enclosure, target = question.formula, question.target
    total, best = enclosure.output.sum, -math.inf
    tail = min(target.tail * (1.3 if target.probability else 1), 1)  # a probability's tail is only a guess
    if len(enclosure.discretisations) >= _LONG and total.is_separable and all(enclosure.rising.values()):
        cuts, passes = _in_the_tails(enclosure, target, tail), 1
    else:
        cuts, passes = cuts_for(enclosure.discretisations, total, target)
    for side in (total, total.mirrored()):
        windows = first_windows(cuts, target, tail)
        for _ in range(passes):
            if target.met(best) or is_uninformative(side.outer, terms := terms_of(side, cuts, windows)):
                break
            distributions = [Distribution(terms.lower[j], cut.mass) for j, cut in cuts.items()]
            found, level = _lower_bound(side.outer, terms, distributions, target, enclosure.lost)
            best = max(best, found)
            if level is None:
                break
            for j, term, start in zip(cuts, distributions, level.starts, strict=True):
                # The next windows are a tenth wider than the quantiles that the convolution bound averaged.
                windows[j] = max(term.failing + start * 0.9, windows[j][0]), (term.failing + start + level.width) * 1.1
    return Proof(best, "sum")


def cuts_for(discretisations: Mapping[int, Discretisation], total: Sum, target: Target) -> tuple[dict[int, Cut], int]:
    """Cells as fine as the work allows, and how often the slopes can be taken on them."""
    cells, passes = _CELLS * target.work // len(discretisations), 1
    steps = sum(summand.size * len(summand.inputs) for summand in total.summands if summand.is_multivariate)
    if steps:
        affordable = _SLOPE_STEPS * max(target.work, _LEAST_WORK) // steps
        passes, cells = min(affordable // _LEAST_CELLS, _PASSES), min(cells, affordable // _PASSES)
    cells = min(max(cells, _LEAST_CELLS), _MOST_CELLS)
    return {j: each.evenly(cells) for j, each in discretisations.items()}, passes


def first_windows(cuts: Mapping[int, Cut], target: Target, end: float) -> Windows:
    """Windows up to the probability `end`. An expected shortfall allows nothing to count as failing."""
    return dict.fromkeys(cuts, (0.0 if target.mean else target.tail * _FAR / len(cuts), end))


def _in_the_tails(enclosure: FormulaEnclosure, target: Target, tail: float) -> dict[int, Cut]:
    """Cells for a long sum of monotone terms, of which only each harmful tail counts. Rounding a heavy tail costs least
    if the cells' depths in it go with the fourth power."""
    cells = int(np.clip(_CELLS * target.work // len(enclosure.discretisations), _LEAST_CELLS, _MOST_CELLS // 4))
    scores = special.ndtri(tail * np.linspace(0, 1, cells) ** 4)
    scores, elsewhere = scores[abs(scores) < TRUNCATION], _LEAST_CELLS if target.probability else _LEAST_CELLS // 8
    return {j: each.evenly(elsewhere, enclosure.rising[j] * scores) for j, each in enclosure.discretisations.items()}


def _lower_bound(
    outer: Expression, terms: Terms, distributions: Sequence[Distribution], target: Target, lost: float
) -> tuple[float, SumLevel | None]:
    """A lower bound on the loss from the terms' distributions, and the convolution bound that it rests on, if any."""
    if target.mean:
        count = min(max(len(distribution.mass) for distribution in distributions), _MOST_CELLS)
        levels = special.ndtr(np.linspace(-TRUNCATION, special.ndtri(target.tail), count))
        total = comonotone_sum(distributions, levels[levels < target.tail])
        return output_distribution(outer, terms, total, target).tail_mean(target.tail), None

    def quantile(tail: float) -> tuple[float, SumLevel]:
        level = convolution_bound(distributions, tail, steps=6 if target.work > 50_000 else 3)
        return float(output_bound(outer, terms, np.array(level.value))), level

    if not target.probability:
        return quantile(target.allowed(lost))
    # Bisect for the least tail beyond which nothing fails. The target's tail only says where to look first.
    low, high, safe = math.floor(math.log(_LEAST_PROBABILITY) / _LOG_STEP), 0, None
    guesses = [round((math.log(target.tail) + offset) / _LOG_STEP) for offset in (0.25, -0.25)]
    while high - low > 1:
        middle = next((k for k in guesses if low < k < high), (low + high) // 2)
        output, level = quantile(math.exp(middle * _LOG_STEP))
        if output > target.threshold:
            high, safe = middle, level
        else:
            low = middle
    return probability_bound(math.exp(high * _LOG_STEP) + lost), safe
