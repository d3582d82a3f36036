"""A wide sample of the objective before any solver narrows down: the middle, the tails, and what the run knows."""

from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.draws import open_uniforms, wide_scores
from worstdep.engine.budget import Budget
from worstdep.problem.risk import Probability
from worstdep.structure.analysis import structure_of
from worstdep.transport.objective import Objective
from worstdep.transport.pockets import Pocket, find_pockets

# Shares of the exploration's budget. The rest is for pockets.
_MIDDLE, _TAILS, _FURTHER, _DESCENT, _PROBE = 0.3, 0.2, 0.15, 0.1, 0.15
_GENERATIONS = 5
_ENOUGH_PROBED, _MOST_PROBED = 200, 2048  # points
_AGAINST = 0.02  # the share of moves that may go against a coordinate's direction
#: Truncation levels, in normal scores. The model is taken into the far tails only if the risk is about them.
_USUAL_TRUNCATION, _FAR_TRUNCATION = 4.5, 6.5
_RARE = 1e-3


class Exploration(NamedTuple):
    points: Array  # (k, n), the lowest first
    outputs: Array
    truncation: float  # the normal score up to which the tails matter
    directions: Array  # +1 or -1 where the output rises or falls with a coordinate, else 0
    sloping: bool  # whether every coordinate that matters was seen to do so steadily: no turn, and no plateau
    pockets: list[Pocket]

    @property
    def varied(self) -> bool:
        return bool(self.outputs[0] < self.outputs[-1])

    @property
    def is_flag(self) -> bool:
        """Whether the model only says pass or fail, which gives a search no slope to follow."""
        return int(np.count_nonzero(np.diff(self.outputs))) <= 1

    def spanning(self, count: int) -> Array:
        """Points from the lowest to the median one, most of them low."""
        return self.points[:, np.geomspace(1, (len(self.outputs) + 1) / 2, count).astype(int) - 1]


def explore(objective: Objective, budget: Budget) -> Exploration:
    """Samples the objective, steps down from its lowest points, and probes it for directions and pockets."""
    rng, k, risk = objective.rng("exploration"), objective.k, objective.risk
    truncation = _USUAL_TRUNCATION
    if not isinstance(risk, Probability):  # all k truncations together leave out 2% of the risk's tail
        truncation = max(-float(special.ndtri(risk.tail() / (50 * k))), 3.5)

    def count(share: float) -> int:
        return max(int(share * budget.total), 1)

    seen = _Seen(objective)
    seen.add(objective.known_points(truncation, count(_MIDDLE) // 2))
    seen.add(open_uniforms(rng, (k, count(_MIDDLE) - len(seen.outputs))))
    seen.add(_spread(k, count(_TAILS), truncation, rng))
    if isinstance(risk, Probability):
        failing = seen.points[:, seen.outputs <= risk.cut]
        rarest_coordinates = np.minimum(failing, 1 - failing).min(axis=0)
        if np.all(rarest_coordinates < _RARE):
            truncation = _FAR_TRUNCATION
    seen.add(_spread(k, count(_FURTHER), truncation, rng))
    for _ in range(_GENERATIONS):
        seen.add(_offspring(seen.points, int(_DESCENT * budget.total / _GENERATIONS), truncation, rng))
    directions, sloping = _slopes(objective, seen, budget.share(_PROBE), truncation, rng)
    pockets = find_pockets(objective, truncation, budget.rest())
    return Exploration(seen.points, seen.outputs, truncation, directions, sloping, pockets)


class _Seen:
    """Points and their outputs, the lowest first."""

    def __init__(self, objective: Objective) -> None:
        self._objective, self.points, self.outputs = objective, np.empty((objective.k, 0)), np.empty(0)

    def add(self, points: Array) -> None:
        outputs = np.append(self.outputs, self._objective.evaluate(points))
        order = np.argsort(outputs, kind="stable")
        self.points, self.outputs = np.hstack([self.points, points])[:, order], outputs[order]


def _mixed_scores(shape: tuple[int, int], truncation: float, rng: np.random.Generator) -> Array:
    """Normal scores up to `truncation`, with a spread of its own for each point, from the usual one to a flat one."""
    spread = rng.uniform(1, truncation / 1.5, shape[1])
    return wide_scores(open_uniforms(rng, shape), spread, truncation)


def _spread(k: int, n: int, truncation: float, rng: np.random.Generator) -> Array:
    """Three in four points are spread widely. The others lie near a diagonal, some of them near the main one."""
    scores, near = _mixed_scores((k, n), truncation, rng), n // 4
    signs = np.where(rng.random((k, near)) < rng.uniform(-0.2, 1.2, near), 1, -1)
    blur = rng.normal(size=(k, near)) * rng.random(near) ** 2
    scores[:, :near] = np.clip(signs * rng.uniform(0, truncation, near) + blur, -truncation, truncation)
    return special.ndtr(scores)


def _offspring(points: Array, n: int, truncation: float, rng: np.random.Generator) -> Array:
    """n steps of all sizes, from the lowest n / 8 points."""
    lowest = np.clip(n // 8, 1, points.shape[1])
    parents = special.ndtri(points[:, rng.integers(lowest, size=n)])
    steps = rng.normal(size=parents.shape) * 10 ** rng.uniform(-1.5, 0.3, n)
    return special.ndtr(np.clip(parents + steps, -truncation, truncation))


def _slopes(
    objective: Objective, seen: _Seen, budget: Budget, truncation: float, rng: np.random.Generator
) -> tuple[Array, bool]:
    """The directions, and whether the objective is sloping, from redrawing one coordinate at a time. A direction is a
    shortcut and no assumption, since the searches can undo it. The low points are favoured, as the others may all lie
    on a plateau."""
    count = min(int(budget.total // objective.k), _MOST_PROBED)
    chosen = (len(seen.outputs) * rng.random(count) ** 3).astype(int)
    points, outputs, directions = seen.points[:, chosen], seen.outputs[chosen], np.zeros(objective.k)
    sloping = count >= _ENOUGH_PROBED
    for j, redrawn in enumerate(special.ndtr(_mixed_scores(points.shape, truncation, rng))):
        moved = points.copy()
        moved[j] = redrawn
        signs = np.sign(redrawn - points[j]) * np.sign(objective.evaluate(moved) - outputs)
        against, along = sorted([int(np.sum(signs > 0)), int(np.sum(signs < 0))])
        if against <= _AGAINST * (against + along):
            directions[j] = np.sign(signs.sum())
        sloping &= against == 0 and (along == 0 or along >= (1 - _AGAINST) * count)
    sloping &= bool(directions.any())
    if not objective.direct:
        return directions, sloping
    known = objective.risk.side * structure_of(objective.problem).directions[objective.heads]
    return np.where(known == 0, directions, known), sloping and bool(np.all(known * directions >= 0))
