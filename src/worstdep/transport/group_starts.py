"""Independent groups: comonotone groups, and each group rearranged for its own worst quantile.

The risk is not convex in the groups' distributions, so changing one group at a time can stall: with heavy tails, one
group gains nothing by rearranging half of the tail until another rearranges the other half. These candidates change all
groups at once. Each group rearranges the most harmful `share` of its probability, and only those shares are searched.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.engine.budget import Budget
from worstdep.estimate.check import check
from worstdep.problem.constraints.cliques import linked
from worstdep.problem.risk import Probability, TailMean
from worstdep.results.result import Dependence
from worstdep.structure.graph import Inputs
from worstdep.transport.attempts import Attempt
from worstdep.transport.mode_boxes import FULL, Layout, ModeBoxes
from worstdep.transport.mode_rearrangement import arrange, comonotone_boxes
from worstdep.transport.modes import Cluster, clusters_for, harmful_sides, modes_within
from worstdep.transport.objective import Objective
from worstdep.transport.payoffs import least_spare

COMONOTONE, REARRANGED = "comonotone groups", "rearranged groups"
# Chosen on the benchmark's independent groups, with seed 0.
_BOXES, _FINE_BOXES = 256, 2048  # of a group: while its share is sought, and for the best share
_MOST_SHARES = 8  # that are tried. Each gives up to two candidates
_ARRANGING, _SCREENING = 0.25, 0.25  # of the budget
_REFINING = 0.7  # of what those leave. The rest measures the finalists again
_FINALISTS = 2
_FEWEST_POINTS, _MOST_POINTS = 500, 60_000  # for one candidate


class _Group:
    """The layers that one group can have."""

    def __init__(self, objective: Objective, modes: Array, inputs: Inputs, boxes: int = _BOXES) -> None:
        self._objective, self._sides, self._boxes = objective, harmful_sides(modes), boxes
        varying = [j for j in inputs if j in objective.heads]
        self._parts = linked(varying, objective.problem.constraints.known)
        self.coordinates = [objective.heads.index(j) for j in varying]
        self.modes = modes[modes_within(modes, self.coordinates)]
        self._arranged: dict[float, list[ModeBoxes]] = {}

    def clusters(self, modes: Array) -> list[Cluster]:
        return clusters_for(self._objective, modes, self._parts)

    def comonotone(self, share: float) -> Layer:
        """The share only says which part of it counts as harmful, and so steers the points of a check."""
        layout = Layout(self._objective, self.clusters(self._sides[None]))
        return _with_comonotone_rest(comonotone_boxes(layout, share, _BOXES))

    def rearranged(self, share: float, rest_too: bool, budget: Budget) -> Layer:
        """With a single mode, what lies outside the harmful share is comonotone, or is rearranged too."""
        stages = self._stages(share, budget)
        if not stages:
            return self.comonotone(share)
        if len(self.modes) > 1:
            return stages[-1].layer()
        if rest_too and (whole := self._stages(FULL, budget)):
            return replace(stages[-1].layer(), rest=whole[-1].layer().coupling)
        return _with_comonotone_rest(stages[-1])

    def _stages(self, share: float, budget: Budget) -> list[ModeBoxes]:
        if share not in self._arranged and len(self.modes):
            layout = Layout(self._objective, self.clusters(self.modes))
            self._arranged[share] = arrange(layout, share, self._boxes * min(len(self.modes), 2), budget.share(1))
        return self._arranged.get(share, [])


def _with_comonotone_rest(boxes: ModeBoxes) -> Layer:
    sides = np.array([_harmful_end(cluster) for cluster in boxes.layout.clusters])
    return replace(boxes.layer(), correlation=np.where(np.eye(len(sides)), 1, (1 - 1e-9) * np.outer(sides, sides)))


def _harmful_end(cluster: Cluster) -> float:
    """The end of a cluster's coordinate at which the only mode has it. Past a half-space, the first score falls."""
    (tail,) = cluster.tail_of_mode
    if tail < 0:
        return 0.0
    sign = float(np.sign(cluster.directions[tail, 0]))
    return sign if len(cluster.coordinates) == 1 else -sign


def worst_shares(
    objective: Objective, modes: Array, inputs: Sequence[Inputs], tail: float, budget: Budget
) -> list[Attempt]:
    """The comonotone groups, and the worst candidate. `objective` has a coordinate for each input."""
    context, risk = objective.context, objective.risk
    points = max(_SCREENING * budget.total / (2 * _MOST_SHARES), _FEWEST_POINTS)
    if budget.total < 4 * points:
        return []
    groups = [_Group(objective, modes, own) for own in inputs]
    layers = [group.comonotone(math.sqrt(tail / len(groups)) / 2) for group in groups]
    comonotone = _mosaic(objective, layers)
    _, first = _measured(objective, COMONOTONE, comonotone, _SCREENING * budget.total / (_FINALISTS + 1), 1)
    several_modes = [len(group.modes) > 1 for group in groups]
    if isinstance(risk, TailMean) and not any(several_modes):
        return [first]
    if isinstance(risk, Probability):
        tail = max(-first.loss, context.baseline.value) or tail

    def arranged(own: list[_Group], shares: list[float], rest_too: bool, calls: float) -> Mosaic:
        """A larger group gets more of the calls, of which its rest may need half."""
        each = calls / (1 + rest_too) / sum(len(group.coordinates) for group in own)
        parts = zip(own, shares, strict=True)
        return _mosaic(
            objective, [g.rearranged(min(s, FULL), rest_too, budget.part(each * len(g.coordinates))) for g, s in parts]
        )

    screened, calls = [], _ARRANGING * budget.total / _MOST_SHARES
    for shares in _shares(objective, groups, tail, budget.share(0.08)):
        for rest_too in (False,) if isinstance(risk, TailMean) or all(several_modes) else (False, True):
            if budget.left >= 2 * calls + (_FINALISTS + 1) * points:
                _, attempt = _measured(
                    objective, REARRANGED, arranged(groups, shares, rest_too, (1 + rest_too) * calls), points, 1
                )
                screened.append((attempt, shares, rest_too))
    screened.sort(key=lambda candidate: candidate[0].loss)
    finalists = [attempt.dependence for attempt, _, _ in screened[:_FINALISTS]]
    if screened:
        fine = [_Group(objective, modes, own, _FINE_BOXES) for own in inputs]
        finalists.append(arranged(fine, *screened[0][1:], _REFINING * budget.left))
    points = budget.left / (_FINALISTS + 1)
    measured = [_measured(objective, REARRANGED, copula, points, 2) for copula in finalists]
    return [first, min(measured, key=lambda pair: pair[0])[1]] if measured else [first]


def _mosaic(objective: Objective, layers: Sequence[Layer]) -> Mosaic:
    return Mosaic(objective.inner.names, objective.inner.vine, tuple(layers), len(layers))


def _measured(objective: Objective, name: str, copula: Dependence, points: float, stream: int) -> tuple[float, Attempt]:
    """A cautious loss to choose a finalist by, and the attempt. That loss lies halfway to the less severe end of the
    interval, as a quantile at the edge of a cliff may not hold again."""
    context, sign = objective.context, objective.risk.sign
    estimator = context.estimator if context.importance else "plain"
    n = int(min(points, _MOST_POINTS))
    estimate = check(context.evaluator, copula, n, context.sample.seed + stream, estimator).estimate
    loss, least_severe = sign * estimate.value, max(sign * end for end in estimate.interval)
    return (loss + least_severe) / 2, Attempt(name, copula, loss, context.evaluator.calls)


def _shares(objective: Objective, groups: Sequence[_Group], tail: float, budget: Budget) -> Iterator[list[float]]:
    """Shares with which any one group reaches the tail by itself, with which all must meet, and a geometric series."""
    count, needed = len(groups), tail * (1 + least_spare(objective.context))
    is_probability = isinstance(objective.risk, Probability)
    owners = np.repeat(np.arange(count), [len(group.modes) for group in groups])
    if len(owners):
        modes = np.vstack([group.modes * np.isin(np.arange(objective.k), group.coordinates) for group in groups])
        layout = Layout(objective, [cluster for group in groups for cluster in group.clusters(modes)])
        for boxes in arrange(layout, min(needed, FULL), _BOXES * count, budget, free=is_probability)[-1:]:
            shares = np.maximum(np.bincount(owners[boxes.modes], boxes.masses, count), tail / 100)
            for _ in range(0 if is_probability else 5):  # the groups' shares overlap, and their union must suffice
                shares = np.minimum(shares * needed / (1 - np.prod(1 - shares)), FULL)
            yield shares.tolist()
    yield [(1.1 * needed) ** (1 / count)] * count
    steps = int(np.clip(math.log(1 / tail, 2.5), 2, _MOST_SHARES - 2))
    yield from ([share] * count for share in np.geomspace(min(1.2 * needed, FULL), FULL, steps).tolist())
