"""The copulas that the starts of a search arrive at, and how they are compared."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worstdep.copulas.boxes import Boxes
from worstdep.copulas.mosaic import Coupling
from worstdep.estimate.check import check
from worstdep.problem.risk import Probability
from worstdep.results.result import Dependence, Estimate
from worstdep.search import Context
from worstdep.transport.objective import Objective

_ENOUGH_TO_CHOOSE = 100_000  # points of a trial, even if n is less: a lucky one would displace a worse copula


class Attempt(NamedTuple):
    start: str
    dependence: Dependence
    loss: float  # the risk times its sign
    calls: int  # the run's model calls when it was made
    gain: float = 0.0  # by how much the last doubling of its effort lowered the loss
    coupling: Coupling | None = None


def pilot(objective: Objective, copula: Boxes, calls: float) -> float:
    """The loss on fresh points, stratified by box, so that attempts are compared by what they attain."""
    parts, rng = copula.parts(), objective.rng("pilot")
    count = max(int(min(calls, objective.context.sample.n)) // len(parts), 1)
    y = objective.evaluate_at(np.hstack([part.draw(np.arange(count), count, rng) for part in parts]))
    return objective.risk.loss(y, np.repeat([part.weight / count for part in parts], count))


def trial(context: Context, dependence: Dependence, calls: float) -> Estimate:
    """Like the final check, which reaches a rare tail of any copula, but on other points."""
    n = int(min(calls, max(context.sample.n, _ENOUGH_TO_CHOOSE)))
    return check(context.evaluator, dependence, n, context.sample.seed + 1, context.estimator)[0]


def worst(attempts: Sequence[Attempt]) -> Attempt:
    return min(attempts, key=lambda attempt: attempt.loss)


def increase(objective: Objective, loss: float) -> float:
    """The increase over the baseline, which progress is measured against. It is kept from being next to nothing."""
    baseline = objective.baseline_loss
    if isinstance(objective.risk, Probability):
        return max(baseline - loss, -0.2 * loss)
    return max(abs(baseline - loss), 0.1 * abs(objective.baseline_output(0.5) - loss))
