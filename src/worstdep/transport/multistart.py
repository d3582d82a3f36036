"""Runs each solver that suits an objective, and keeps what each came to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.engine.budget import Budget
from worstdep.problem.risk import Probability, Quantile
from worstdep.transport import rearrangement
from worstdep.transport.attempts import Attempt, confirmed, way, worst
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.comonotone import worst_comonotone
from worstdep.transport.exploration import Exploration, explore
from worstdep.transport.modes import find_modes, single
from worstdep.transport.objective import Objective
from worstdep.transport.overlay import overlay
from worstdep.transport.payoffs import payoff_for
from worstdep.transport.piles import Layout

# Shares of the budget, and the most calls that each is worth. Set by hand, and checked on the awkward models.
_EXPLORING, _MOST_EXPLORED = 0.2, 400_000
_CORNERS, _CORNERS_WHEN_POOR, _ENOUGH_CORNERED = 0.03, 0.3, 1000
_ROUGH = 0.03
_FINDING_MODES, _OVERLAYING = 0.08, 0.45
_CONFIRMING, MOST_CONFIRMING = 0.08, 400_000
_MOST_GENERATING = 2_000_000
_MOST_BISECTED = 600_000  # per coordinate, by arrangements for a probability, which would not stop by themselves
MODES = "failure modes"
#: The linear programme gets no calls with more coordinates.
MANY = 12
_NEARBY, _JUMP = 0.02, 0.1  # a tail smaller by this share that adds that share to the gain is a jump


class Starts(NamedTuple):
    objective: Objective
    exploration: Exploration
    attempts: list[Attempt]
    modes: Array  # (modes, k)
    past_a_jump: float | None = None  # the loss for a slightly smaller tail, if that is much worse


def explore_first(objective: Objective, budget: Budget, seeds: Array | None = None) -> Exploration:
    return explore(objective, budget.part(min(_EXPLORING * budget.total, _MOST_EXPLORED)), seeds)


def multistart(objective: Objective, budget: Budget, seeds: Array | None = None) -> Starts:
    """The worst coupling, with no regard to bounds on correlations."""
    calls = min(_CONFIRMING * budget.total, MOST_CONFIRMING)
    found = _all_starts(objective, budget.part(budget.total - calls), seeds)
    attempts = confirmed(objective, found.attempts, budget.part(min(calls, budget.left)))
    nearby = found.past_a_jump
    if nearby is not None and attempts and worst(attempts).loss - nearby > _JUMP * way(objective, worst(attempts).loss):
        return found._replace(attempts=attempts)
    return found._replace(attempts=attempts, past_a_jump=None)


def _all_starts(objective: Objective, budget: Budget, seeds: Array | None) -> Starts:
    seen, attempts = explore_first(objective, budget, seeds), []
    modes = np.empty((0, objective.k))
    if not seen.varied:
        return Starts(objective, seen, [], modes)
    if objective.direct and objective.unconstrained:
        cornered = max(_CORNERS * budget.total, min(_CORNERS_WHEN_POOR * budget.total, _ENOUGH_CORNERED))
        attempts += worst_comonotone(objective, seen, budget.part(cornered))
    if objective.unconstrained:
        tail = likely_tail(objective, attempts)
        modes = find_modes(objective, seen, tail, budget.share(_FINDING_MODES))
        if len(modes) > 1 and objective.k > rearrangement.FEW:  # with fewer, column generation follows any shape
            layout = Layout(objective, [single(j, sides) for j, sides in enumerate(modes.T)], np.zeros(modes.T.shape))
            attempts += overlay(layout, MODES, tail, budget.rest(_OVERLAYING))
    share = _column_generation_share(objective, seen)
    programmed = budget.part(min(share * budget.left, _MOST_GENERATING))
    attempts += generate_columns(objective, seen, payoff_for(objective, seen), [], programmed)
    if not objective.unconstrained:
        return Starts(objective, seen, attempts, modes)
    nearby = None
    if isinstance(objective.risk, Quantile):
        tail = objective.risk.tail()
        nearby = rearrangement.rough_level(objective, seen, tail - _NEARBY * min(tail, 1 - tail), budget.share(_ROUGH))
    reached = min([objective.risk.sign * objective.context.baseline.interval[0], *(a.loss for a in attempts)])
    most = _MOST_BISECTED * objective.k if isinstance(objective.risk, Probability) else budget.left
    attempts += rearrangement.rearrange_boxes(objective, seen, reached, budget.part(min(budget.left, most)))
    return Starts(objective, seen, attempts, modes, nearby)


def likely_tail(objective: Objective, attempts: Sequence[Attempt]) -> float:
    """The probability of the risk's tail. For a probability of failure, it is the most that was reached so far."""
    reached = max([objective.context.baseline.interval[1], *(-attempt.loss for attempt in attempts)])
    return float(np.clip(objective.risk.tail(reached), 1e-12, 0.999))


def _column_generation_share(objective: Objective, seen: Exploration) -> float:
    """Equal boxes need a slope to follow, and cannot keep to cliques. Where they have one, they are hard to beat."""
    if not objective.unconstrained:
        return 1.0
    if seen.sloping:
        return 0.35 if objective.k <= rearrangement.FEW else 0.0
    if objective.k <= rearrangement.FEW or (seen.is_flag and objective.k <= 2 * MANY):
        return 0.7
    return 0.35 if objective.k <= MANY else 0.0
