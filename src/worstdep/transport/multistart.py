"""The search of all couplings: explore the objective, then make each start that applies, and keep their attempts.

A new start is a solver that returns its attempts, and an entry in `_STARTS`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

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
from worstdep.transport.payoffs import payoff_for
from worstdep.transport.pockets import find_pockets
from worstdep.transport.rearrangement import rearrange_boxes, rearrange_in_pockets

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


class _Start(NamedTuple):
    applies: Callable[[Starts], bool]
    run: Callable[[Starts, Budget], list[Attempt]]  # it takes its share of what the budget has left


def multistart(objective: Objective, budget: Budget) -> Starts:
    """The worst coupling, with no regard to bounds on correlations. The shares of the budget in this file were chosen
    on the benchmark's seed 0. Each has a cap, beyond which more calls gained nothing there."""
    search = Starts(objective, explore_first(objective, budget), modes=np.empty((0, objective.k)))
    for start in _STARTS:
        if search.exploration.varied and start.applies(search):
            search.attempts += start.run(search, budget)
    return search


def explore_first(objective: Objective, budget: Budget) -> Exploration:
    return explore(objective, budget.rest(0.2, most=400_000))


def likely_tail(objective: Objective, attempts: Sequence[Attempt]) -> float:
    """The probability of the risk's tail. For a probability of failure, it is the most that was reached so far."""
    reached = max([objective.context.baseline.interval[1], *(-attempt.loss for attempt in attempts)])
    return float(np.clip(objective.risk.tail(reached), 1e-12, 0.999))


def _is_unconstrained(search: Starts) -> bool:
    return search.objective.unconstrained


def _couples_inputs_freely(search: Starts) -> bool:
    return search.objective.unconstrained and search.objective.direct


def _suits_column_generation(search: Starts) -> bool:
    """Rearrangement needs a slope to follow, and cannot keep cliques independent. Where it has one, it does better."""
    objective, seen = search.objective, search.exploration
    if not objective.unconstrained or seen.pockets or objective.k <= FEW:
        return True
    return not seen.sloping and objective.k <= (2 * MANY if seen.is_flag else MANY)


def _comonotone(search: Starts, budget: Budget) -> list[Attempt]:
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
    objective, seen = search.objective, search.exploration
    if not objective.unconstrained:
        share = 1.0
    elif not seen.sloping and (objective.k <= FEW or seen.is_flag):
        share = 0.7
    else:
        share = 0.35
    return generate_columns(objective, seen, payoff_for(objective, seen), [], budget.rest(share, most=2_000_000))


def _rearrangement(search: Starts, budget: Budget) -> list[Attempt]:
    objective = search.objective
    most = 600_000 * objective.k if isinstance(objective.risk, Probability) else np.inf  # bisection never stalls
    share = 0.5 if search.exploration.pockets else 0.85  # the rest is for the next start
    return rearrange_boxes(objective, search.exploration, _least_loss(search), budget.rest(share, most))


def _pockets(search: Starts, budget: Budget) -> list[Attempt]:
    """It comes last and looks for pockets again, since any call of the other starts may have fallen into one."""
    objective, before = search.objective, search.exploration
    pockets = find_pockets(objective, before.reach, budget.rest(0.3))
    seen = search.exploration = before._replace(pockets=pockets or before.pockets)
    budget, attempts = budget.rest(most=100_000 * objective.k), []
    if pockets and not any(known.holds(pockets[0].point) for known in before.pockets):
        attempts = generate_columns(objective, seen, payoff_for(objective, seen), [], budget.rest(0.5))
    attempts += rearrange_in_pockets(objective, seen, _least_loss(search), budget.rest())
    return [attempt._replace(start="pockets") for attempt in attempts]


def _least_loss(search: Starts) -> float:
    baseline = search.objective.risk.sign * search.objective.context.baseline.interval[0]
    return min([baseline, *(attempt.loss for attempt in search.attempts)])


_STARTS = (
    _Start(_couples_inputs_freely, _comonotone),
    _Start(_is_unconstrained, _failure_modes),
    _Start(_suits_column_generation, _column_generation),
    _Start(_is_unconstrained, _rearrangement),
    _Start(_is_unconstrained, _pockets),
)
