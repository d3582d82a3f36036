"""Independent groups take turns: each is coupled within itself, against what the others are at the time."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special, stats

from worstdep.copulas.folds import Fold
from worstdep.copulas.mosaic import Mosaic
from worstdep.engine.budget import Budget
from worstdep.search import Context
from worstdep.transport import junction_tree
from worstdep.transport.attempts import Attempt, trial
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.correlations import sources
from worstdep.transport.exploration import Exploration, weighted_points
from worstdep.transport.multistart import explore_first
from worstdep.transport.objective import Objective, Scenarios
from worstdep.transport.payoffs import payoff_for

START = "groups in turn"
_SCENARIOS, _CANDIDATES, _PROBES = 96, 8192, 6
_SCENARIO_SHARE, _TRIAL_SHARE = 0.1, 0.15  # of a turn


def take_turns(
    context: Context, plain: Mosaic, groups: Sequence[junction_tree.Inputs], start: Attempt | None
) -> list[Attempt]:
    """The last copula, if any turn made it worse than the `start`. Each group's law is a layer on top of `plain`."""
    whole = Objective.over(context, plain)
    made_from = [{whole.heads[j] for j in own} for own in sources(whole)]
    usable = [group for group in groups if all(made_from[j] <= set(group) for j in group)]
    turns, best, gained = usable * (2 if len(usable) > 1 else 1), start, False
    gains = dict.fromkeys(usable, 0.0)  # the most that a group's last grid added in any turn
    layers = start.dependence.layers if start and isinstance(start.dependence, Mosaic) else ()
    for place, group in enumerate(turns):
        if place == len(usable) and not gained:  # a second round would meet the same laws as the first
            break
        budget = context.budget.rest(1 / (len(turns) - place))
        others = replace(plain, layers=tuple(layer for layer in layers if layer.heads[0] not in group))
        last = _turn(context.on(budget.share(1 - _TRIAL_SHARE)), others, group)
        if last is None or not isinstance(found := last.dependence, Mosaic):
            continue
        gains[group], found = max(gains[group], last.gain), replace(found, side_by_side=len(found.layers))
        estimate = trial(context, found, budget.left)
        loss = context.problem.risk.sign * estimate.value
        if best is None or len(found.layers) > len(layers) or loss < best.loss:
            gained |= best is None or max(context.problem.risk.sign * end for end in estimate.interval) < best.loss
            layers, context = found.layers, context._replace(baseline=estimate)
            best = Attempt(START, found, loss, context.evaluator.calls)
    return [] if best is None or best is start else [best._replace(gain=sum(gains.values()))]


def _turn(context: Context, others: Mosaic, group: junction_tree.Inputs) -> Attempt | None:
    constraints, folds = context.problem.constraints, [Fold((j,)) for j in group]
    alone, whole = Objective(context, others, folds), Objective.over(context, others)
    seen = explore_first(
        whole, context.budget.share(0.25)
    )  # some harm shows only for certain values of the other inputs
    seen = seen._replace(points=seen.points[[whole.heads.index(j) for j in group]])
    scenarios = _scenarios(alone, seen, context.budget.share(_SCENARIO_SHARE))
    if scenarios is None:
        return None
    objective = Objective(
        context, others, folds, junction_tree.cliques_of(len(group), sources(alone), constraints), scenarios
    )
    bounds = [bound for pair, bound in constraints.bounds.items() if set(pair) <= set(group)]
    attempts = generate_columns(objective, seen, payoff_for(objective, seen), bounds, context.budget.rest())
    return attempts[-1] if attempts else None


def _scenarios(objective: Objective, seen: Exploration, budget: Budget) -> Scenarios | None:
    """Many values of all other uniforms are ordered by their harm, and cut into strata that are finer in the tails.
    One value stands for each stratum."""
    rng, count = objective.rng("scenarios"), int(min(budget.total // _PROBES, _CANDIDATES))
    if count < _SCENARIOS:
        return None
    base, weights = weighted_points(len(objective.problem.names), count, seen.reach, rng)
    probes = seen.spanning(_PROBES)
    harm = sum(stats.rankdata(objective.evaluate(np.repeat(probe[:, None], count, axis=1), base)) for probe in probes.T)
    order = np.argsort(harm, kind="stable")
    levels = np.cumsum(weights[order])
    cuts = np.array([0, *special.ndtr(np.linspace(-seen.reach, 2.5, _SCENARIOS - 1)), 1])
    middles = np.minimum(np.searchsorted(levels, (cuts[1:] + cuts[:-1]) / 2), count - 1)
    return Scenarios(base[:, order[middles]], np.diff(cuts))
