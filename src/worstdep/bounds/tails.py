"""What the far tails can add to an expected shortfall. The other bounds hold for inputs within their cells."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds.cells import TRUNCATION
from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure
from worstdep.bounds.question import Proof
from worstdep.problem.marginals.marginal import Marginal
from worstdep.structure.interval_arithmetic import Interval

_SHELLS = special.ndtr(-np.geomspace(TRUNCATION, 37.1, 400))  # the probability beyond each; the last is under 1e-300
_DIED_OUT = 1e-6  # the last shell's share of what all shells take
_NOTHING_RARER = "outcomes rarer than 1e-300 adding nothing to the mean"


class FarTailLoss(NamedTuple):
    """With the probability `lost`, the output may be as low as `least`. Beyond that its mean loses at most `more`."""

    lost: float
    least: float
    more: float = 0.0
    rests_on: tuple[str, ...] = ()

    def lowered(self, proof: Proof, tail: float) -> Proof:
        """A bound on the expected shortfall, from one that holds for inputs within their cells."""
        loss = (self.lost * max(proof.lower - self.least, 0) + self.more) / tail + 4 * math.ulp(proof.lower)
        return proof._replace(lower=proof.lower - loss, rests_on=self.rests_on)


def far_tail_loss(enclosure: Enclosure, least: float) -> FarTailLoss | None:
    """Bound what the outcomes beyond the cells add, on nested boxes that reach ever farther. None if nothing limits it.

    `least` is a lower bound on the output over the marginals' whole support."""
    if least > -math.inf:
        return FarTailLoss(enclosure.lost, least)
    if not isinstance(enclosure, FormulaEnclosure):
        return None
    shells = {}
    for j, cells in enclosure.discretisations.items():
        low, high = (np.r_[cells.whole[end > 0], _far(cells.marginal, _SHELLS[1:], end)] for end in (-1, 1))
        shells[j] = Interval(np.minimum.accumulate(low), np.maximum.accumulate(high))
    lower = enclosure.on_boxes(shells)
    if lower.min() == -math.inf:
        return None
    # An outcome that leaves one shell is no worse than the lower bound on the next.
    losses = 2 * len(shells) * _SHELLS[:-1] * np.maximum(-np.diff(lower), 0)
    if losses[-1] > _DIED_OUT * losses.sum():
        return None
    return FarTailLoss(enclosure.lost, lower[0], losses.sum(), (_NOTHING_RARER,))


def _far(marginal: Marginal, tails: Array, end: int) -> Array:
    """Values beyond which no more than these probabilities lie, at the upper end (+1) or the lower (-1). Where the
    quantile function gives out, Chebyshev's inequality or the support stands in."""
    if marginal.cut_from is not None:
        whole, kept = marginal.cut_from
        return np.clip(_far(whole, tails * kept, end), *marginal.support)
    if marginal.if_it_occurs is not None:  # the impact passes its value rarely enough even if the event is certain
        return end * np.maximum(end * _far(marginal.if_it_occurs[0], tails, end), 0)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            x = (marginal.isf if end > 0 else marginal.ppf)(tails)
        except (ArithmeticError, ValueError, RuntimeError):
            x = np.full(len(tails), np.nan)
        rises = np.logical_and.accumulate(np.r_[end * np.diff(x) > 0, True])
        instead = np.full(len(tails), float(marginal.support[end > 0]))
        if not rises.all() and math.isinf(instead[0]) and marginal.moments is not None:
            mean, sd = marginal.moments()
            instead = np.nan_to_num(mean + end * sd / np.sqrt(tails), nan=instead[0], posinf=np.inf, neginf=-np.inf)
    return np.where(rises, x, instead)
