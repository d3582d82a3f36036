"""Whether a multistart has converged, and what it reports."""

import math
from collections.abc import Sequence

from worstdep.copulas.checkerboard import Checkerboard
from worstdep.diagnostics import RETURN_A_DISTANCE, Diagnostic
from worstdep.problem.risk import Probability, TailMean
from worstdep.results.details import Settling
from worstdep.search.context import Found
from worstdep.transport.attempts import Attempt, settling, worst
from worstdep.transport.multistart import Starts
from worstdep.transport.objective import as_reported

#: An exploration must be able to see a pocket that could break the limit, but need never have more points than this.
_ENOUGH_EXPLORED = 30_000
_HITS = 5
_ON_A_PLATEAU = (
    "The search has not settled: the quantile lies where the output is flat, and the budget was too small to see how "
    "near it comes to worse outputs. Raise n or method.budget."
)


def conclude(search: Starts, attempts: Sequence[Attempt]) -> Found:
    """The worst of the attempts, with every reason to think that worse was missed."""
    objective, best = search.objective, worst(attempts)
    risk, record = objective.risk, settling(search.objective, attempts)
    found = Found(best.dependence, as_reported(best.loss), {"settling": record})
    if best.coupling is not None:
        found.details["boxes"] = (
            len(best.coupling.cells) if isinstance(best.coupling, Checkerboard) else best.coupling.harmful
        )
    if search.past_a_jump is not None:
        record["reach"] = risk.sign * min(risk.sign * record["reach"], search.past_a_jump)
        text = (
            "The worst case jumps near this level: for a slightly smaller tail, it reaches about "
            f"{risk.side * search.past_a_jump:.4g}. That may hold at the level itself, so judge by it too."
        )
        found.diagnostics.append(Diagnostic("jump", text, blocks=False))
    doubt = _unsettled(search, record, best)
    if (further := search.off_the_plateau) is not None:
        # There the quantile stands still however near the worse outputs come to filling the tail, so its gains say
        # nothing of what is left to gain.
        record["reach"] = risk.sign * min(risk.sign * record["reach"], as_reported(further))
        doubt = doubt or (_ON_A_PLATEAU if further == math.inf else None)
    if doubt:
        record["settled"] = False
        found.diagnostics.append(Diagnostic("not_settled", doubt))
    found.reach = risk.sign * record["reach"]
    return found


def _unsettled(search: Starts, record: Settling, best: Attempt) -> str | None:
    objective, seen = search.objective, search.exploration
    if not seen.varied:
        return (
            f"The model gave the same output at all {len(seen.outputs):,} points that were tried, so the search had "
            f"nothing to follow. {RETURN_A_DISTANCE}."
        )
    if not record["settled"]:
        advice = f"{RETURN_A_DISTANCE}, or raise" if seen.is_flag else "Raise"
        return f"The search has not settled: it was still gaining when it ended. {advice} n or method.budget."
    # A cube of side p holds the probability p under some coupling, but p^k under the exploration's.
    side = objective.risk.tail(
        max(-best.loss, objective.problem.limit or 0) if isinstance(objective.risk, Probability) else 0
    )
    if isinstance(objective.risk, TailMean):  # a pocket need not fill the tail to move its mean
        side /= 2
    if len(seen.outputs) < _ENOUGH_EXPLORED and len(seen.outputs) * side**objective.k < _HITS:
        return (
            f"The search has not settled: it looked at only {len(seen.outputs):,} points before it narrowed down, so "
            "it may have missed a small region of failure. Raise n or method.budget."
        )
    return None
