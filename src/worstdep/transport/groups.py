"""Independent groups take turns: each is coupled within itself, against what the others are at the time."""

import numpy as np
from scipy import special, stats

from worstdep.copulas.mosaic import Fold, Layer, Mosaic
from worstdep.engine.budget import Budget
from worstdep.search.context import Context
from worstdep.transport import junction_tree
from worstdep.transport.attempts import Attempt, trial
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.correlations import sources
from worstdep.transport.exploration import Exploration, weighted_points
from worstdep.transport.multistart import MANY, explore_first
from worstdep.transport.objective import Objective, Scenarios
from worstdep.transport.payoffs import payoff_for

START = "groups in turn"
_SCENARIOS, _CANDIDATES, _PROBES = 96, 8192, 6
_SCENARIO_SHARE, _TRIAL_SHARE = 0.1, 0.15  # of a turn


def open_groups(context: Context) -> list[junction_tree.Inputs]:
    knowledge = context.problem.knowledge
    return [group for group in knowledge.groups if not junction_tree.is_block(group, knowledge)]


def take_turns(context: Context, inner: Mosaic) -> tuple[list[Attempt], list[junction_tree.Inputs]]:
    """The attempts, and the groups that could not be searched."""
    groups, whole = open_groups(context), Objective.over(context, inner)
    made_from = [{whole.heads[j] for j in own} for own in sources(whole)]
    usable = [g for g in groups if len(g) <= MANY and all(made_from[j] <= set(g) for j in g)]
    turns = usable * (2 if len(usable) > 1 else 1)
    layers: dict[junction_tree.Inputs, Layer] = {}
    attempts: list[Attempt] = []
    gains = dict.fromkeys(usable, 0.0)  # the most that a group's last grid added in any turn
    for place, group in enumerate(turns):
        budget = context.budget.rest(1 / (len(turns) - place))
        others = Mosaic(inner.names, inner.vine, tuple(layer for g, layer in layers.items() if g != group))
        last = _turn(context.on(budget.share(1 - _TRIAL_SHARE)), others, group)
        if last is None or not isinstance(found := last.dependence, Mosaic):
            continue
        gains[group] = max(gains[group], last.gain)
        estimate = trial(context, found, budget.left)
        loss = context.problem.risk.sign * estimate.value
        if group not in layers or loss < attempts[-1].loss:
            layers[group], context = found.layers[0], context._replace(baseline=estimate)
            attempts.append(Attempt(START, found, loss, context.evaluator.calls))
    best = [attempt._replace(gain=sum(gains.values())) for attempt in attempts[-1:]]
    return best, [group for group in groups if group not in layers]


def _turn(context: Context, others: Mosaic, group: junction_tree.Inputs) -> Attempt | None:
    knowledge, folds = context.problem.knowledge, [Fold((j,)) for j in group]
    alone, whole = Objective(context, others, folds), Objective.over(context, others)
    seen = explore_first(
        whole, context.budget.share(0.25)
    )  # some harm shows only for certain values of the other inputs
    seen = seen._replace(points=seen.points[[whole.heads.index(j) for j in group]])
    scenarios = _scenarios(alone, seen, context.budget.share(_SCENARIO_SHARE))
    if scenarios is None:
        return None
    objective = Objective(
        context, others, folds, junction_tree.cliques_of(len(group), sources(alone), knowledge), scenarios
    )
    bounds = [bound for pair, bound in knowledge.bounds.items() if set(pair) <= set(group)]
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
