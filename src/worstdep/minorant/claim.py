"""What a minorant claims of a model. All outputs are oriented, so low is bad.

With f the model and g the minorant, the claim is max(f, bottom) >= min(g, top) - shift. So wherever the model is below
a level between bottom and top - shift, g - shift is below it too, and no copula makes that likelier for f than for g.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import Spec

#: The share of the tail that may lie beyond the reach of the claim. It counts as failing.
BEYOND = 0.01
_HEADROOM = 0.25  # from the level that matters to `top`, as a share of `scale`


class Claim(NamedTuple):
    bottom: float  # the limit's level. A tail mean has none, as all of its tail counts
    top: float
    median: float  # of the output under the baseline
    scale: float  # from the median to the level that matters
    lost: float  # the probability that some input lies beyond the reach
    reach: float  # a normal score

    @property
    def is_of_a_mean(self) -> bool:
        return self.bottom == -np.inf

    def shortfall(self, scores: Array, f: Array, g: Array) -> Array:
        """The shift that each of the (d, n) points calls for. A mean can turn on what lies beyond the reach, so there
        the shift may grow as 1 / sqrt(rarity), which adds the share BEYOND to its mean over the tail."""
        rarity = special.ndtr(-abs(scores).max(axis=0)) / special.ndtr(-self.reach)
        weight = np.sqrt(np.minimum(rarity, 1)) if self.is_of_a_mean else 1.0
        return np.asarray(weight * (np.minimum(g, self.top) - np.maximum(f, self.bottom)))


def reach_for(problem: Spec, limit: float) -> tuple[float, float]:
    """The probability that is lost, and the normal score beyond which it lies."""
    lost = BEYOND * problem.risk.tail(limit)
    return lost, float(-special.ndtri(lost / (2 * len(problem.names))))


def claim_for(problem: Spec, limit: float, value: float, median: float) -> Claim:
    """`value` is the worst risk that was attained."""
    risk = problem.risk
    level = risk.cut if isinstance(risk, Probability) else risk.side * value
    bottom = level if isinstance(risk, Probability) else -np.inf if isinstance(risk, TailMean) else risk.side * limit
    scale = abs(median - level)
    top = max(median, level) if isinstance(risk, TailMean) else level + _HEADROOM * scale
    return Claim(bottom, top, median, scale, *reach_for(problem, limit))
