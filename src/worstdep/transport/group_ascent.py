"""Independent groups, by block coordinate ascent: column generation for each group in turn, given the others.

The other groups enter as weighted scenarios. Unlike group_starts.py, this needs no failure modes, so it suits a model
that is not monotone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import special, stats

from worstdep.copulas.coordinates import Coordinate
from worstdep.copulas.mosaic import Mosaic
from worstdep.engine.budget import Budget
from worstdep.problem.constraints.correlation import sobol_points
from worstdep.search import Context, power_of_two
from worstdep.structure.graph import Inputs
from worstdep.transport.attempts import Attempt, trial
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.exploration import Exploration
from worstdep.transport.multistart import explore_first
from worstdep.transport.objective import Objective, Scenarios

START = "groups in turn"
_SCENARIOS, _CANDIDATES, _PROBES = 96, 8192, 6
_SCENARIO_SHARE, _TRIAL_SHARE = 0.1, 0.15  # of a turn


def ascend_by_groups(context: Context, inner: Mosaic, groups: Sequence[Inputs], start: Attempt | None) -> list[Attempt]:
    """The last copula, if any turn made it worse than the `start`. Each group has a layer on top of `inner`."""
    whole, sign = Objective.over(context, inner), context.problem.risk.sign
    made_from = [{whole.heads[j] for j in own} for own in whole.sources()]
    usable = [group for group in groups if all(made_from[j] <= set(group) for j in group)]
    usable.sort(key=len, reverse=True)  # a small group that moves first can leave a large one nothing to gain
    turns, best, has_gained = usable * min(len(usable), 2), start, False
    gains = dict.fromkeys(usable, 0.0)  # the most that a group's last grid added in any turn
    layers = start.dependence.layers if start and isinstance(start.dependence, Mosaic) else ()
    for place, group in enumerate(turns):
        if place == len(usable) and not has_gained:  # a second round would meet the same distributions as the first
            break
        budget = context.budget.rest(1 / (len(turns) - place))
        others = replace(inner, layers=tuple(layer for layer in layers if layer.heads[0] not in group))
        last = _best_response(context.on(budget.share(1 - _TRIAL_SHARE)), others, group)
        if last is None or not isinstance(last.dependence, Mosaic):
            continue
        gains[group] = max(gains[group], last.gain)
        copula = replace(last.dependence, side_by_side=len(last.dependence.layers))
        estimate = trial(context, copula, budget.left)
        if best is None or len(copula.layers) > len(layers) or sign * estimate.value < best.loss:
            has_gained |= best is None or max(sign * end for end in estimate.interval) < best.loss
            layers, context = copula.layers, context._replace(baseline=estimate)
            best = Attempt(START, copula, sign * estimate.value, context.evaluator.calls)
    return [] if best is None or best is start else [best._replace(gain=sum(gains.values()))]


def _best_response(context: Context, others: Mosaic, group: Inputs) -> Attempt | None:
    """The worst coupling within one group. All inputs are explored, as some harm shows only at certain other values."""
    alone, whole = Objective(context, others, [Coordinate((j,)) for j in group]), Objective.over(context, others)
    seen = explore_first(whole, context.budget.share(0.25))
    own = [whole.heads.index(j) for j in group]
    pockets = [p._replace(point=p.point[own], nodes=p.nodes[own], outputs=p.outputs[own]) for p in seen.pockets]
    seen = seen._replace(points=seen.points[own], pockets=pockets)
    scenarios = _scenarios(alone, seen, context.budget.share(_SCENARIO_SHARE))
    if scenarios is None:
        return None
    objective = Objective(context, others, alone.coordinates, alone.preserving_cliques(), scenarios)
    bounds = [bound for pair, bound in context.problem.constraints.bounds.items() if set(pair) <= set(group)]
    attempts = generate_columns(objective, seen, bounds, context.budget.rest())
    return attempts[-1] if attempts else None


def _scenarios(objective: Objective, seen: Exploration, budget: Budget) -> Scenarios | None:
    """Weighted values of all other uniforms, by stratified sampling. None if the budget is too small.

    Many values are ordered by their harm, and cut into strata that are finer in the tails. One stands for each."""
    count = power_of_two(min(budget.total / _PROBES, _CANDIDATES))
    if count < _SCENARIOS:
        return None
    d = len(objective.problem.names)
    base, weights = sobol_points(d, count, spread=1 + (seen.truncation / 2 - 1) / d**0.5)  # to reach the tails
    base = np.clip(base, special.ndtr(-seen.truncation), special.ndtr(seen.truncation))
    probes = seen.spanning(_PROBES)
    harm = sum(stats.rankdata(objective.evaluate(np.repeat(probe[:, None], count, axis=1), base)) for probe in probes.T)
    order = np.argsort(harm, kind="stable")
    levels = np.cumsum(weights[order])
    cuts = np.array([0, *special.ndtr(np.linspace(-seen.truncation, 2.5, _SCENARIOS - 1)), 1])
    middles = np.minimum(np.searchsorted(levels, (cuts[1:] + cuts[:-1]) / 2), count - 1)
    return Scenarios(base[:, order[middles]], np.diff(cuts))
