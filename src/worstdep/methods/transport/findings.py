"""From a search's attempts to what a method reports."""

from collections.abc import Sequence

from worstdep.copulas.checkerboard import Checkerboard
from worstdep.methods.shared.cautions import RETURN_A_MARGIN
from worstdep.methods.shared.plan import Found
from worstdep.methods.transport.attempts import Attempt, settling, worst
from worstdep.methods.transport.search import Search
from worstdep.methods.transport.terrain import as_reported
from worstdep.problem.risk import Probability
from worstdep.results.details import Settling

#: A survey must be able to see a pocket that could break the limit, but need never have more points than this.
_ENOUGH_SURVEYED = 30_000
_HITS = 5


def findings(search: Search, attempts: Sequence[Attempt]) -> Found:
    """The worst of the attempts, with every reason to think that worse was missed."""
    terrain, best = search.terrain, worst(attempts)
    risk, record = terrain.risk, settling(search.terrain, attempts)
    found = Found(best.dependence, as_reported(best.loss), {"settling": record})
    if best.coupling is not None:
        found.details["boxes"] = (
            len(best.coupling.cells) if isinstance(best.coupling, Checkerboard) else best.coupling.harmful
        )
    if search.past_a_jump is not None:
        record["reach"] = risk.sign * min(risk.sign * record["reach"], search.past_a_jump)
        found.notes.append(
            "The worst case jumps near this level: for a slightly smaller tail, it reaches about "
            f"{risk.side * search.past_a_jump:.4g}. That may hold at the level itself, so judge by it too."
        )
    if doubt := _unsettled(search, record, best):
        record["settled"] = False
        found.reservations.append(doubt)
    found.reservations += dict.fromkeys(terrain.context.setbacks)
    found.reach = risk.sign * record["reach"]
    return found


def _unsettled(search: Search, record: Settling, best: Attempt) -> str | None:
    terrain, seen = search.terrain, search.survey
    if not seen.varied:
        return (
            f"The model gave the same output at all {len(seen.heights):,} points that were tried, so the search had "
            f"nothing to follow. {RETURN_A_MARGIN}."
        )
    if not record["settled"]:
        advice = f"{RETURN_A_MARGIN}, or raise" if seen.is_flag else "Raise"
        return f"The search has not settled: it was still gaining when it ended. {advice} n or method.budget."
    # A cube of side p holds the probability p under some coupling, but p^k under the survey's.
    side = terrain.risk.tail(
        max(-best.loss, terrain.problem.limit or 0) if isinstance(terrain.risk, Probability) else 0
    )
    if len(seen.heights) < _ENOUGH_SURVEYED and len(seen.heights) * side**terrain.k < _HITS:
        return (
            f"The search has not settled: it looked at only {len(seen.heights):,} points before it narrowed down, so "
            "it may have missed a small region of failure. Raise n or method.budget."
        )
    return None
