"""Whether a multistart has converged, and what it reports."""

from collections.abc import Sequence

from worstdep.copulas.checkerboard import Checkerboard
from worstdep.diagnostics import RETURN_A_DISTANCE, Diagnostic
from worstdep.results.details import Settling
from worstdep.search import Found
from worstdep.transport.attempts import Attempt, settling, worst
from worstdep.transport.multistart import Starts
from worstdep.transport.objective import as_reported


def conclude(search: Starts, attempts: Sequence[Attempt]) -> Found:
    """The worst of the attempts, with a note if the search has not converged."""
    objective, best = search.objective, worst(attempts)
    record = settling(objective, attempts)
    found = Found(best.dependence, as_reported(best.loss), {"settling": record})
    if best.coupling is not None:
        found.details["boxes"] = (
            len(best.coupling.cells) if isinstance(best.coupling, Checkerboard) else best.coupling.harmful
        )
    if cause := _why_not_converged(search, record):
        record["settled"] = False
        found.diagnostics.append(Diagnostic("not_settled", cause, blocks=False))
    return found


def _why_not_converged(search: Starts, record: Settling) -> str | None:
    seen = search.exploration
    if not seen.varied:
        return (
            f"The model gave the same output at all {len(seen.outputs):,} points that were tried, so the search had "
            f"nothing to follow. {RETURN_A_DISTANCE}."
        )
    if not record["settled"]:
        advice = f"{RETURN_A_DISTANCE}, or raise" if seen.is_flag else "Raise"
        return f"The search has not converged: it was still gaining when it ended. {advice} n or method.budget."
    return None
