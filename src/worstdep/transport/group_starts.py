"""Starts for independent groups: comonotone groups, and each group at its own worst quantile.

The risk is not convex in the groups' laws, so taking turns can stall: with heavy tails, one group gains nothing by
levelling half of the tail until another levels the other half. These starts move all groups at once. Each group lays
out the most harmful `share` of its probability by itself, and only those shares are searched.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.engine.budget import Budget
from worstdep.estimate.check import check
from worstdep.problem.constraints.cliques import linked
from worstdep.problem.risk import Probability, TailMean
from worstdep.transport.attempts import Attempt
from worstdep.transport.junction_tree import Inputs
from worstdep.transport.modes import cluster_of, harmful_sides, modes_within, score_beyond
from worstdep.transport.objective import Objective
from worstdep.transport.overlay import pile_up
from worstdep.transport.payoffs import least_spare
from worstdep.transport.piles import FULL, Layout, Piles

COMONOTONE, LEVELLED = "comonotone groups", "levelled groups"
# Set by hand, and checked on the benchmark's independent groups.
_BOXES = 256  # of a group
_OCTAVE = 2.5  # shares within this factor use the same order of boxes
_STEPS = (1.6, 1.25, 1.1)  # the factors by which the best shares are moved at the end
_TRIALS, _TRIAL_POINTS, _LEAST_TRIAL = 36, 60_000, 500
_LEVELLING, _MOST_LEVELS = 0.4, 6  # a share of the budget, and the shares of probability that it is to pay for


class Style(Enum):
    IN_STEP = auto()  # comonotone throughout
    TOP = auto()  # the harmful share is laid out mode by mode; with a single mode the rest is comonotone
    TOP_AND_REST = auto()  # the rest is levelled too


class Choice(NamedTuple):
    style: Style
    share: float


class _Group:
    """Its layer for any choice."""

    def __init__(
        self, objective: Objective, modes: Array, group: Inputs, tail: float, budget: Callable[[], Budget]
    ) -> None:
        """`budget` gives the calls for laying out one share."""
        self._objective, self._tail, self._budget = objective, tail, budget
        self.coordinates = [objective.heads.index(j) for j in group if j in objective.heads]
        self._modes, self._sides = modes[modes_within(modes, self.coordinates)], harmful_sides(modes)
        known = linked([objective.heads[j] for j in self.coordinates], objective.problem.constraints.known)
        self._parts = [[objective.heads.index(j) for j in part] for part in known]
        self._layouts: dict[bool, Layout] = {}
        self._piles: dict[int, Piles | None] = {}

    def layout(self, modes: Array) -> Layout:
        share = 1 / (4 * len(self._parts))
        clusters = [cluster_of(self._objective, modes, c, self._tail, self._budget().share(share)) for c in self._parts]
        return Layout(self._objective, clusters, np.zeros(modes.T.shape))

    def layer(self, choice: Choice) -> Layer:
        piles = None if choice.style is Style.IN_STEP else self._laid_out(choice.share)
        if piles is None:
            (piles,) = pile_up(self._layout(False), choice.share, choice.share, _BOXES, False, self._budget())
        layer = piles.holding(piles.masses, choice.share).layer()
        if piles.layout.backdrop.shape[1] > 1:
            return layer
        if choice.style is Style.TOP_AND_REST and (whole := self._laid_out(FULL)):
            return replace(layer, rest=whole.layer().coupling)
        # A cluster of several coordinates has its first score fall along what its half-space leaves.
        sides = np.array(
            [
                np.sign(c.directions[c.ways[0], 0]) * (1 if len(c.coordinates) == 1 else -1) if c.ways[0] >= 0 else 0
                for c in piles.layout.clusters
            ]
        )
        return replace(layer, correlation=np.where(np.eye(len(sides)), 1, (1 - 1e-9) * np.outer(sides, sides)))

    def _layout(self, by_mode: bool) -> Layout:
        if by_mode not in self._layouts:
            self._layouts[by_mode] = self.layout(self._modes if by_mode else self._sides[None])
        return self._layouts[by_mode]

    def _laid_out(self, share: float) -> Piles | None:
        """The larger the share, the more the other groups must help for the tail to be reached."""
        octave = round(math.log(share, _OCTAVE))
        if octave not in self._piles and len(self._modes):
            others = float(np.clip(score_beyond((self._tail / share) ** 2), 0, 4))
            layout = self._layout(True)._replace(backdrop=others * self._modes.T)
            levelled, boxes = not isinstance(self._objective.risk, TailMean), _BOXES * min(len(self._modes), 2)
            stages = pile_up(layout, share, share, boxes, levelled, self._budget())
            self._piles[octave] = stages[-1] if stages else None
        return self._piles.get(octave)


def starts(objective: Objective, modes: Array, groups: Sequence[Inputs], tail: float, budget: Budget) -> list[Attempt]:
    """The comonotone groups, and the worst that was found. `objective` has a coordinate for each input."""
    context, risk, inner = objective.context, objective.risk, objective.inner
    points = int(min(max((1 - _LEVELLING) * budget.total / _TRIALS, _LEAST_TRIAL), _TRIAL_POINTS, context.sample.n))
    tried: dict[tuple[Choice, ...], tuple[float, Attempt]] = {}

    def attempt(choices: tuple[Choice, ...], name: str = LEVELLED) -> None:
        """Judged halfway to the mild end of its interval, as a quantile at the edge of a cliff may not hold again."""
        if choices in tried or (tried and budget.left < 3 * points):
            return
        layers = tuple(group.layer(choice) for group, choice in zip(members, choices, strict=True))
        copula = Mosaic(inner.names, inner.vine, layers, len(layers))
        estimator = context.estimator if context.aimed else "plain"
        found = check(context.evaluator, copula, points, context.sample.seed + 1, estimator).estimate
        loss, mildest = risk.sign * found.value, max(risk.sign * end for end in found.interval)
        tried[choices] = (loss + mildest) / 2, Attempt(name, copula, loss, context.evaluator.calls)

    def best() -> tuple[Choice, ...]:
        return min(tried, key=lambda choices: tried[choices][0])

    if budget.total < 2 * points:
        return []
    calls = _LEVELLING * budget.total / (len(groups) * _MOST_LEVELS)
    members = [_Group(objective, modes, g, tail, lambda: budget.part(min(calls, budget.left / 4))) for g in groups]
    # The share of comonotone groups only steers the check's points. This one suits a tail that several groups reach.
    comonotone = (Choice(Style.IN_STEP, math.sqrt(tail / len(groups)) / 2),) * len(groups)
    attempt(comonotone, COMONOTONE)
    first = tried[comonotone][1]
    if isinstance(risk, Probability):
        tail = max(-first.loss, context.baseline.value) or tail
    several = any(len(modes_within(modes, group.coordinates)) > 1 for group in members)
    if isinstance(risk, TailMean) and not several:
        return [first]
    for shares in _shares(objective, modes, members, tail, budget):
        for style in (Style.TOP,) if isinstance(risk, TailMean) else (Style.TOP, Style.TOP_AND_REST):
            attempt(tuple(Choice(style, min(share, FULL)) for share in shares))
    for step in _STEPS:
        for moved in [range(len(groups)), *([g] for g in range(len(groups)))]:
            for choices in _nearby(best(), moved, step):
                attempt(choices)
    return [first] if best() == comonotone else [first, tried[best()][1]]


def _shares(
    objective: Objective, modes: Array, groups: Sequence[_Group], tail: float, budget: Budget
) -> Iterator[list[float]]:
    """Those with which any one group reaches the tail by itself, those with which all must meet, and some between."""
    count, needed = len(groups), tail * (1 + least_spare(objective.context.sample.n))
    split = [
        (g, np.where(np.isin(np.arange(objective.k), group.coordinates), modes[m], 0))
        for g, group in enumerate(groups)
        for m in modes_within(modes, group.coordinates)
    ]
    if split:
        owners, own_modes = (np.array(column) for column in zip(*split, strict=True))
        clusters = [cluster for group in groups for cluster in group.layout(own_modes).clusters]
        total = None if isinstance(objective.risk, Probability) else min(needed, FULL)
        layout, levelled = Layout(objective, clusters, 0 * own_modes.T), not isinstance(objective.risk, TailMean)
        for piles in pile_up(layout, total, tail, _BOXES * count, levelled, budget.share(0.1))[-1:]:
            shares = np.maximum(np.bincount(owners[piles.modes], piles.masses, count), tail / 100)
            for _ in range(5 * (total is not None)):  # the groups' shares overlap
                shares = np.minimum(shares * needed / (1 - np.prod(1 - shares)), FULL)
            yield shares.tolist()
    yield [(1.1 * needed) ** (1 / count)] * count
    steps = np.geomspace(min(1.2 * needed, FULL), FULL, int(np.clip(math.log(1 / tail, _OCTAVE), 2, _MOST_LEVELS)))
    yield from ([share] * count for share in steps.tolist())


def _nearby(choices: tuple[Choice, ...], moved: Sequence[int], step: float) -> Iterator[tuple[Choice, ...]]:
    """With the shares of some groups moved up or down. The largest step also tries one group comonotone."""
    if any(choices[g].style is not Style.IN_STEP for g in moved):
        for factor in (step, 1 / step):
            yield tuple(
                c._replace(share=min(c.share * factor, FULL)) if g in moved else c for g, c in enumerate(choices)
            )
        if step == _STEPS[0] and len(moved) < len(choices):
            yield tuple(c._replace(style=Style.IN_STEP) if g in moved else c for g, c in enumerate(choices))
