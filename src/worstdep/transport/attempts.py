"""The copulas that the starts of a search arrive at: how they are compared, and whether the search has converged."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worstdep.copulas.boxes import Boxes
from worstdep.copulas.mosaic import Coupling
from worstdep.diagnostics import RETURN_A_DISTANCE, Diagnostic
from worstdep.estimate.check import check
from worstdep.problem.risk import Probability
from worstdep.results.details import Settling
from worstdep.results.result import Dependence, Estimate
from worstdep.search import Context, Found
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import DEEPEST, Objective

_ENOUGH_TO_CHOOSE = 100_000  # points of a trial, even if n is less: a lucky one would displace a worse copula
# In shares of the increase over the baseline.
_LEAST_ROOM = 0.05  # what even a search that has stopped moving may have missed
_MOST_ROOM = 0.25  # with more, it has not converged
_STILL_TO_COME = 2.0  # times a start's last gain; gains that halve with each stage add up to half of that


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


def conclude(objective: Objective, seen: Exploration, attempts: Sequence[Attempt]) -> Found:
    """The worst of the attempts, with a note if the search has not converged."""
    best, record = worst(attempts), convergence(objective, attempts)
    found = Found(best.dependence, _reported(best.loss), {"settling": record})
    if best.coupling is not None:
        found.details["boxes"] = best.coupling.harmful
    if not seen.varied:
        record["settled"] = False
        text = (
            f"The model gave the same output at all {len(seen.outputs):,} points that were tried, so the search had "
            f"nothing to follow. {RETURN_A_DISTANCE}."
        )
    else:
        advice = f"{RETURN_A_DISTANCE}, or raise" if seen.is_flag else "Raise"
        text = f"The search has not converged: it was still gaining when it ended. {advice} n or method.budget."
    if not record["settled"]:
        found.diagnostics.append(Diagnostic("not_settled", text, blocks=False))
    return found


def convergence(objective: Objective, attempts: Sequence[Attempt], least_loss: float = math.inf) -> Settling:
    """The record of a search. It has converged if no start would get far past the worst attempt by going on as it last
    did. That guides the user and is no proof. `least_loss` is one that some copula may have for other reasons."""
    sign, best = objective.risk.sign, worst(attempts)
    scale = increase(objective, best.loss)
    last = {attempt.start: attempt for attempt in attempts}
    losses = {start: min(a.loss for a in attempts if a.start == start) for start in last}
    extrapolated = min(losses[start] - _STILL_TO_COME * max(attempt.gain, 0) for start, attempt in last.items())
    plausible = min(extrapolated, least_loss, best.loss - _LEAST_ROOM * scale)
    if isinstance(objective.risk, Probability):
        plausible = max(plausible, -1.0)
    ordered = sorted(attempts, key=lambda attempt: attempt.calls)
    so_far = np.minimum.accumulate([attempt.loss for attempt in ordered]).tolist()
    return {
        "settled": bool(best.loss - plausible <= _MOST_ROOM * scale),
        "effort": [[attempt.calls, sign * _reported(loss)] for attempt, loss in zip(ordered, so_far, strict=True)],
        "last_gain": max(last[best.start].gain, 0.0),
        "starts": {start: sign * _reported(loss) for start, loss in losses.items()},
        "reach": sign * _reported(plausible),
    }


def _reported(loss: float) -> float:
    """The loss, or minus infinity where failed calls decide it."""
    return loss if loss > DEEPEST / 1e50 else -np.inf
