"""What a bound is asked, and what it answers. Every value is a loss, the risk times its sign, so every bound is a lower
bound."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from worstdep.bounds.enclosures import Enclosure, FormulaEnclosure
from worstdep.bounds.known import UNCONSTRAINED, UsableConstraints
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import Spec
from worstdep.structure.enclosure import Box

#: Every probability is raised by this share, for rounding in sums of masses and for error in the quantile functions.
SLACK = 1e-7
#: A gap below this share of the increase over the baseline is narrow. Much work aims for a quarter of it.
NARROW = 0.02
MOST_WORK = 500_000
LEAST_PROBABILITY = 1e-12
_FIRST_GUESS = 0.05  # at a worst probability, if there is no limit to aim at


class Target(NamedTuple):
    """The risk, and what steers the effort. No bound's validity depends on `attained`, `baseline`, `limit` or `work`,
    nor on the `tail` of a probability."""

    probability: bool
    mean: bool  # an expected shortfall; with neither, a quantile
    tail: float  # the probability of the bad tail. If that is the risk itself, a guess at its worst value
    threshold: float  # of a probability, on the oriented output
    attained: float  # the worst loss that a search has found; minus infinity if there was none
    baseline: float
    limit: float  # the one that is still to be proven; infinite if there is none
    work: int  # all caps on work are in proportion to this
    seed: int
    stop_if_proven: bool = False
    constrained: bool = True  # if not, the bound ignores the constraints and holds for all copulas

    @property
    def is_searched(self) -> bool:
        return self.attained > -math.inf

    @property
    def increase(self) -> float:
        """The increase over the baseline, or 0 if it is not known."""
        increase = abs(self.baseline - self.attained)
        return increase if math.isfinite(increase) else 0.0

    def met(self, lower: float) -> bool:
        """Whether a bound leaves nothing worth more work."""
        proves = self.limit < lower
        if not self.is_searched:
            return proves and self.stop_if_proven
        share = min(max(1 / math.sqrt(self.work), NARROW / 4), NARROW)
        return lower >= self.attained - share * self.increase and (proves or self.limit == math.inf)

    def allowed(self, lost: float) -> float:
        """How much of the probability that is not `lost` may fail, so that less than the tail fails in all."""
        return self.tail * (1 - SLACK) - lost

    def aimed_at(self, loss: float) -> "Target":
        """The target with the tail of a probability moved to this guess at its worst loss."""
        tail = min(max(-loss, LEAST_PROBABILITY), 1 - LEAST_PROBABILITY)
        return self._replace(tail=tail) if self.probability else self


def target_of(problem: Spec, n: int, seed: int) -> Target:
    """The target before any search."""
    risk = problem.risk
    target = Target(
        probability=isinstance(risk, Probability),
        mean=isinstance(risk, TailMean),
        tail=risk.tail(),
        threshold=risk.cut if isinstance(risk, Probability) else math.nan,
        attained=-math.inf,
        baseline=math.nan,
        limit=math.inf if problem.limit is None else risk.sign * problem.limit,
        work=min(n, MOST_WORK),
        seed=seed,
    )
    return target.aimed_at(-(problem.limit or _FIRST_GUESS))


class Question(NamedTuple):
    """What every method of bounding is given."""

    enclosure: Enclosure
    target: Target
    known: UsableConstraints = UNCONSTRAINED
    best: float = -math.inf  # a bound that is proven already, and that the method may start from

    @property
    def formula(self) -> FormulaEnclosure:
        assert isinstance(self.enclosure, FormulaEnclosure)
        return self.enclosure


class Corner(NamedTuple):
    """One run of a monotone model that bounds every copula by itself. The lists have an item for each input."""

    columns: list[int]
    values: list[float]
    tails: list[float]  # the probability of a more harmful value
    output: float  # oriented


class Proof(NamedTuple):
    """A lower bound on the loss under every copula that satisfies the constraints `used`. By default, no bound."""

    lower: float = -math.inf
    method: str = ""
    used: UsableConstraints = UNCONSTRAINED
    boxes: Box | None = None  # those on which a grid put its worst case, in normal scores
    rests_on: Sequence[str] = ()  # besides the quantile functions and any declaration
    corner: Corner | None = None


def probability_bound(failing: float) -> float:
    """The bound on the loss, from a bound on the probability of failure."""
    return -min(failing * (1 + SLACK), 1.0)
