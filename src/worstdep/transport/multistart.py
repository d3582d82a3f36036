"""The search of all couplings: explore the objective, then make each start that applies, and keep their attempts.

A new start is a function that takes its share of the budget and returns its attempts, and an entry in `_STARTS`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from worstdep.arrays import Array
from worstdep.engine.budget import Budget
from worstdep.problem.risk import Probability
from worstdep.transport.attempts import Attempt
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.comonotone import worst_comonotone
from worstdep.transport.exploration import Exploration, explore
from worstdep.transport.mode_boxes import Layout
from worstdep.transport.mode_rearrangement import rearrange_modes
from worstdep.transport.modes import find_modes, single
from worstdep.transport.objective import Objective
from worstdep.transport.pockets import find_pockets
from worstdep.transport.rearrangement import least_calls, rearrange_boxes

MODES = "failure modes"
FEW = 3  # coordinates, in which column generation can follow any shape
#: With more coordinates, column generation falls behind rearrangement wherever that has a slope to follow.
MANY = 12


@dataclass
class Starts:
    """What the search has found so far."""

    objective: Objective
    exploration: Exploration
    modes: Array  # (modes, k)
    attempts: list[Attempt] = field(default_factory=list)


def multistart(objective: Objective, budget: Budget) -> Starts:
    """The worst coupling, with no regard to bounds on correlations. The shares of the budget in this file were chosen
    on the benchmark's seed 0. Each has a cap, beyond which more calls gained nothing there."""
    search = Starts(objective, explore_first(objective, budget), modes=np.empty((0, objective.k)))
    if search.exploration.varied:
        for start in _STARTS if objective.unconstrained else [_column_generation]:  # no other keeps cliques independent
            search.attempts += start(search, budget)
    return search


def explore_first(objective: Objective, budget: Budget) -> Exploration:
    return explore(objective, budget.rest(0.2, most=400_000))


def likely_tail(objective: Objective, attempts: Sequence[Attempt]) -> float:
    """The probability of the risk's tail. For a probability of failure, it is the most that was reached so far."""
    reached = max([objective.context.baseline.interval[1], *(-attempt.loss for attempt in attempts)])
    return float(np.clip(objective.risk.tail(reached), 1e-12, 0.999))


def _comonotone(search: Starts, budget: Budget) -> list[Attempt]:
    if not search.objective.direct:
        return []
    least = min(0.3 * budget.total, 1000)  # on a small budget, no other start gets far
    return worst_comonotone(search.objective, search.exploration, budget.part(max(0.03 * budget.total, least)))


def _failure_modes(search: Starts, budget: Budget) -> list[Attempt]:
    """The searches under constraints use the modes too."""
    objective, tail = search.objective, likely_tail(search.objective, search.attempts)
    modes = search.modes = find_modes(objective, search.exploration, tail, budget.share(0.08))
    if len(modes) <= 1 or objective.k <= FEW:
        return []
    layout = Layout(objective, [single(j, sides) for j, sides in enumerate(modes.T)])
    return rearrange_modes(layout, MODES, tail, budget.rest(0.45))


def _column_generation(search: Starts, budget: Budget) -> list[Attempt]:
    """It is left out where rearrangement has a slope to follow, and then does better."""
    objective, seen = search.objective, search.exploration
    if not objective.unconstrained:
        share = 1.0
    elif not seen.sloping and (objective.k <= FEW or (seen.is_flag and objective.k <= 2 * MANY)):
        share = 0.7
    elif seen.pockets or objective.k <= (FEW if seen.sloping else MANY):
        share = 0.35
    else:
        return []
    return generate_columns(objective, seen, [], budget.rest(share, most=2_000_000))


def _rearrangement(search: Starts, budget: Budget) -> list[Attempt]:
    objective = search.objective
    most = 600_000 * objective.k if isinstance(objective.risk, Probability) else np.inf  # bisection never stalls
    share = 0.5 if search.exploration.pockets else 0.85  # the rest is for the next start
    return rearrange_boxes(objective, search.exploration, [], _least_loss(search), budget.rest(share, most))


def _pockets(search: Starts, budget: Budget) -> list[Attempt]:
    """It comes last and looks for pockets again, since any call of the other starts may have fallen into one."""
    objective, before = search.objective, search.exploration
    pockets = find_pockets(objective, before.truncation, budget.rest(0.3))
    seen = search.exploration = before._replace(pockets=pockets or before.pockets)
    budget, attempts = budget.rest(most=100_000 * objective.k), []
    if pockets and not any(known.holds(pockets[0].point) for known in before.pockets):
        attempts = generate_columns(objective, seen, [], budget.rest(0.5))
    if seen.pockets and budget.left >= least_calls(objective.k):
        attempts += rearrange_boxes(objective, seen, seen.pockets, _least_loss(search), budget.rest())
    return [attempt._replace(start="pockets") for attempt in attempts]


def _least_loss(search: Starts) -> float:
    baseline = search.objective.risk.sign * search.objective.context.baseline.interval[0]
    return min([baseline, *(attempt.loss for attempt in search.attempts)])


_STARTS = (_comonotone, _failure_modes, _column_generation, _rearrangement, _pockets)
