"""Whether a search of all copulas has converged, and what it reports. This guides the user and is no proof."""

import math
from collections.abc import Sequence

import numpy as np

from worstdep.diagnostics import RETURN_A_DISTANCE, Diagnostic
from worstdep.problem.risk import Probability
from worstdep.results.details import Settling
from worstdep.search import Found
from worstdep.transport.attempts import Attempt, increase, worst
from worstdep.transport.multistart import Starts
from worstdep.transport.objective import Objective, as_reported

# In shares of the increase over the baseline.
_LEAST_ROOM = 0.05  # what even a search that has stopped moving may have missed
_MOST_ROOM = 0.25  # with more, it has not converged
_STILL_TO_COME = 2.0  # times a start's last gain; gains that halve with each stage add up to half of that


def conclude(search: Starts, attempts: Sequence[Attempt]) -> Found:
    """The worst of the attempts, with a note if the search has not converged."""
    objective, best, seen = search.objective, worst(attempts), search.exploration
    record = convergence(objective, attempts)
    found = Found(best.dependence, as_reported(best.loss), {"settling": record})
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
    did. `least_loss` is one that some copula may have for other reasons."""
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
        "effort": [[attempt.calls, sign * as_reported(loss)] for attempt, loss in zip(ordered, so_far, strict=True)],
        "last_gain": max(last[best.start].gain, 0.0),
        "starts": {start: sign * as_reported(loss) for start, loss in losses.items()},
        "reach": sign * as_reported(plausible),
    }
