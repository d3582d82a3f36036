"""All starts on one terrain, and what may keep their answer from being the worst case."""

from typing import NamedTuple

from worstdep.arrays import Array
from worstdep.engine.budget import Budget
from worstdep.methods.transport import layouts
from worstdep.methods.transport.aims import aim_for
from worstdep.methods.transport.attempts import Attempt, confirmed, way, worst
from worstdep.methods.transport.corners import worst_corner
from worstdep.methods.transport.stages import transport
from worstdep.methods.transport.survey import Survey, survey
from worstdep.methods.transport.terrain import Terrain
from worstdep.problem.risk import Probability, Quantile

# Shares of the budget, and the most calls that each is worth.
_SURVEY, _MOST_SURVEYED = 0.2, 400_000
_CORNERS, _CORNERS_WHEN_POOR, _ENOUGH_CORNERED = 0.03, 0.3, 1000
_GLANCE = 0.03
_CONFIRMING, MOST_CONFIRMING = 0.08, 400_000
_MOST_PROGRAMMED = 2_000_000
_MOST_BISECTED = 600_000  # per coordinate, by layouts for a probability, which would not stop by themselves
#: The linear programme gets no calls with more coordinates.
MANY = 12
_NEARBY, _JUMP = 0.02, 0.1  # a tail smaller by this share that adds that share to the gain is a jump


class Search(NamedTuple):
    terrain: Terrain
    survey: Survey
    attempts: list[Attempt]
    past_a_jump: float | None = None  # the loss for a slightly smaller tail, if that is much worse


def look_over(terrain: Terrain, budget: Budget, seeds: Array | None = None) -> Survey:
    return survey(terrain, budget.part(min(_SURVEY * budget.total, _MOST_SURVEYED)), seeds)


def search_terrain(terrain: Terrain, budget: Budget, seeds: Array | None = None) -> Search:
    """The worst coupling, with no regard to bounds on correlations."""
    calls = min(_CONFIRMING * budget.total, MOST_CONFIRMING)
    found = _all_starts(terrain, budget.part(budget.total - calls), seeds)
    attempts = confirmed(terrain, found.attempts, budget.part(min(calls, budget.left)))
    nearby = found.past_a_jump
    if nearby is not None and attempts and worst(attempts).loss - nearby > _JUMP * way(terrain, worst(attempts).loss):
        return found._replace(attempts=attempts)
    return Search(terrain, found.survey, attempts)


def _all_starts(terrain: Terrain, budget: Budget, seeds: Array | None) -> Search:
    seen, attempts = look_over(terrain, budget, seeds), []
    if not seen.varied:
        return Search(terrain, seen, [])
    if terrain.direct and terrain.unconstrained:
        cornered = max(_CORNERS * budget.total, min(_CORNERS_WHEN_POOR * budget.total, _ENOUGH_CORNERED))
        attempts += worst_corner(terrain, seen, budget.part(cornered))
    share = _programme_share(terrain, seen)
    programmed = budget.part(min(share * budget.left, _MOST_PROGRAMMED))
    attempts += transport(terrain, seen, aim_for(terrain, seen), [], programmed)
    if not terrain.unconstrained:
        return Search(terrain, seen, attempts)
    nearby = None
    if isinstance(terrain.risk, Quantile):
        tail = terrain.risk.tail()
        nearby = layouts.glance(terrain, seen, tail - _NEARBY * min(tail, 1 - tail), budget.share(_GLANCE))
    reached = min([terrain.risk.sign * terrain.context.baseline.interval[0], *(a.loss for a in attempts)])
    most = _MOST_BISECTED * terrain.k if isinstance(terrain.risk, Probability) else budget.left
    attempts += layouts.lay_out(terrain, seen, reached, budget.part(min(budget.left, most)))
    return Search(terrain, seen, attempts, nearby)


def _programme_share(terrain: Terrain, seen: Survey) -> float:
    """Equal boxes need a slope to follow, and cannot keep to faces. Where they have one, they are hard to beat."""
    if not terrain.unconstrained:
        return 1.0
    if seen.sloping:
        return 0.35 if terrain.k <= layouts.FEW else 0.0
    if terrain.k <= layouts.FEW or (seen.is_flag and terrain.k <= 2 * MANY):
        return 0.7
    return 0.35 if terrain.k <= MANY else 0.0
