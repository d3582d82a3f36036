"""What a bound is sought for. All of it is in losses: the risk times its sign, so that a bound is a floor."""

import math
from typing import NamedTuple

from worstdep.problem.risk import Probability, TailMean
from worstdep.results.result import Estimate
from worstdep.search import Context

#: Every probability is raised by this share, for rounding in sums of masses and for error in the quantile functions.
SLACK = 1e-7
_TIGHTEST, CLOSE = 0.005, 0.02  # of the way from the baseline to the attained value
_LEAST_PROBABILITY = 1e-12
MOST_WORK = 500_000


class Target(NamedTuple):
    probability: bool
    mean: bool  # a tail mean; with neither, a quantile
    tail: float  # of the risk. For a probability it is the one attained, and only guides the search
    threshold: float  # of a probability, on the oriented output
    attained: float
    baseline: float
    limit: float  # infinite if there is none
    work: int  # what all caps on work are in proportion to
    seed: int
    limit_is_open: bool = False  # whether the attained value leaves a limit to prove, given its sampling error

    @property
    def way(self) -> float:
        way = abs(self.baseline - self.attained)
        return way if math.isfinite(way) else 0.0

    def met(self, floor: float) -> bool:
        """Whether it is near the attained value, with no limit left to prove."""
        near = min(max(1 / math.sqrt(self.work), _TIGHTEST), CLOSE) * self.way
        return floor >= self.attained - near and not (self.limit_is_open and floor <= self.limit)

    def allowed(self, lost: float) -> float:
        """If no more than this fails of what is not `lost`, then less than the tail fails in all."""
        return self.tail * (1 - SLACK) - lost


def target_of(context: Context, estimate: Estimate) -> Target:
    risk = context.problem.risk
    tail = risk.tail(estimate.value)
    return Target(
        probability=isinstance(risk, Probability),
        mean=isinstance(risk, TailMean),
        tail=min(max(tail, _LEAST_PROBABILITY), 1 - _LEAST_PROBABILITY) if isinstance(risk, Probability) else tail,
        threshold=risk.cut if isinstance(risk, Probability) else math.nan,
        attained=risk.sign * estimate.value,
        baseline=risk.sign * context.baseline.value,
        limit=math.inf if context.problem.limit is None else risk.sign * context.problem.limit,
        limit_is_open=estimate.verdict not in (None, "beyond"),
        work=min(context.sample.n, MOST_WORK),
        seed=context.sample.seed,
    )


def probability_floor(failing: float) -> float:
    return -min(failing * (1 + SLACK), 1.0)
