"""A model's failure modes, found from its values alone, and the tail of each cluster that they need.

A mode is a set of coordinates that do harm together, each at one end of its range, as a cut set does in a fault tree.
It is held as a row of signs: +1 for the high end, -1 for the low end, and 0 for a coordinate that takes no part.
`with_sensitivities` scales those signs by how much each coordinate matters.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside
from worstdep.engine.budget import Budget
from worstdep.transport.exploration import Exploration
from worstdep.transport.objective import Objective

# Chosen on the benchmark's random systems, with seed 0.
MOST_MODES = 32  # of more, the most harmful are kept
_STARTS, _SECOND_STARTS, _SWEEPS = 256, 16, 3
_NUDGE = 0.15  # of a push: small enough that another mode seldom takes over
_UNEVEN_PUSHES, _BY_A_MISS = 128, 0.01  # in a series system, that share is 0 but for a missed mode
_LEAST_SENSITIVITY = 0.2  # a plateau, or a stronger member in parallel, can hide what an input does


class Cluster(NamedTuple):
    """Coordinates that must stay independent of each other. Each tail is a half-space of their normal scores."""

    coordinates: tuple[int, ...]
    directions: Array  # (tails, coordinates), of length 1
    tail_of_mode: Cells  # -1 for a mode that leaves the cluster alone


def score_beyond(share: float | Array) -> Array:
    """The normal score that has this share of the probability above it."""
    return -special.ndtri(inside(np.asarray(share)))


def find_modes(objective: Objective, seen: Exploration, tail: float, budget: Budget) -> Array:
    """The (modes, k) signs, the most harmful first, by coordinate descent from many corners.

    Each coordinate in turn is pushed to the end where it does harm, or put back in the middle if it does none."""
    k, rng = objective.k, objective.rng("modes")
    count = int(min(_STARTS + 2 * k, budget.total / _calls_to_descend(k)))
    if seen.sloping or count < 2:
        return -seen.directions[None] if seen.directions.any() else np.empty((0, k))
    near = float(np.clip(score_beyond(tail), 1, seen.truncation))
    push = near + (seen.truncation - near) * rng.random(count) ** 2
    step = push * rng.choice([_NUDGE, 1], count)  # a plateau shows no slope to a nudge
    ends = _descend(objective, _corners(seen, count, rng), push, step, rng)
    modes = _most_harmful(objective, ends, near)
    if len(modes) > 1 and (in_series := _in_series(objective, modes, near, budget)) is not None:
        return in_series
    if not len(modes):
        return modes
    return np.where(modes.any(axis=0), harmful_sides(modes), -seen.directions)[None]


def _calls_to_descend(k: int) -> int:
    return 3 * k * _SWEEPS + 2


def _descend(objective: Objective, signs: Array, push: Array, step: Array, rng: np.random.Generator) -> Array:
    """The modes at which (k, starts) signs come to rest. A coordinate in the middle is tried at `step`, and the others
    at `push`. Both are normal scores, for each start or for each of its coordinates."""
    for _ in range(_SWEEPS):
        before = signs.copy()
        for j in rng.permutation(len(signs)):
            scores = np.tile(signs * push, 3)
            scores[j] = np.outer([0, -1, 1], np.where(signs == 0, step, push)[j]).ravel()
            signs[j] = np.array([0, -1, 1])[objective.evaluate(special.ndtr(scores)).reshape(3, -1).argmin(axis=0)]
        moving = (signs != before).any(axis=0)
        if not moving.any():
            break
    return signs[:, ~moving & signs.any(axis=0)].T


def _most_harmful(objective: Objective, modes: Array, push: float) -> Array:
    """The distinct modes that are no part of another, the most harmful first."""
    modes = np.unique(modes, axis=0)
    is_part_of = modes @ modes.T == np.abs(modes).sum(axis=1)[:, None]
    modes = modes[is_part_of.sum(axis=1) == 1]  # a part of a mode can fail by itself if it is pushed far enough
    return modes[np.argsort(objective.evaluate(special.ndtr(push * modes.T)), kind="stable")[:MOST_MODES]]


def _in_series(objective: Objective, modes: Array, push: float, budget: Budget) -> Array | None:
    """The modes, if all together do no more harm than the worst alone; None if they are only parts of one. In a
    parallel system the strongest member hides what the others do, and each search stops at another part. But a series
    system with a missed mode looks the same, so that mode is first looked for where the others fall short."""
    share, scores = _unexplained(objective, modes, push, budget)
    count = int(min(_SECOND_STARTS, budget.left / 2 / _calls_to_descend(objective.k)))
    if share > _BY_A_MISS and count > 0:
        scores = scores[:, :count]
        missed = _descend(objective, np.sign(scores), np.abs(scores), np.abs(scores), objective.rng("missed"))
        modes = _most_harmful(objective, np.vstack([modes, missed]), push)
        share, _ = _unexplained(objective, modes, push, budget)
    return modes if share <= _BY_A_MISS and len(modes) > 1 else None


def _unexplained(objective: Objective, modes: Array, push: float, budget: Budget) -> tuple[float, Array]:
    """The share of uneven pushes at which all modes together do more harm than any alone, and their (k, n) scores."""
    together = harmful_sides(modes) * modes.any(axis=0)
    count = int(np.clip(budget.left / (len(modes) + 1), 1, _UNEVEN_PUSHES))
    pushes = push * objective.rng("parallel").uniform(0.25, 1.25, (objective.k, 1, count))
    scores = np.vstack([together, modes]).T[:, :, None] * pushes
    joint, *alone = objective.evaluate(special.ndtr(scores.reshape(objective.k, -1))).reshape(-1, count)
    worse = joint < np.min(alone, axis=0)
    return float(worse.mean()), scores[:, 0, worse]


def _corners(seen: Exploration, count: int, rng: np.random.Generator) -> Array:
    """Each end of each coordinate alone, the corners of harmful points, and random corners of any density."""
    k = len(seen.directions)
    guesses = np.where(rng.random((k, count)) < rng.uniform(-0.5, 1.5, count), 1, -1)  # often all on one side
    signs = np.where(seen.directions[:, None] == 0, guesses, -seen.directions[:, None])
    signs = signs * (rng.random((k, count)) < rng.random(count))
    harmful = np.sign(np.trunc(special.ndtri(seen.spanning(count // 4))))
    return np.hstack([harmful, np.eye(k), -np.eye(k), signs])[:, :count]


def harmful_sides(modes: Array) -> Array:
    """For each coordinate, its side in the most harmful mode that pushes it. Else it is the high one."""
    padded = np.vstack([modes, np.ones(modes.shape[1])])
    return padded[(padded != 0).argmax(axis=0), np.arange(modes.shape[1])]


def modes_within(modes: Array, coordinates: Sequence[int]) -> Cells:
    """The places of the modes that push these coordinates, one for each pattern of signs."""
    own = np.sign(modes[:, list(coordinates)])
    return np.array([m for m in np.sort(np.unique(own, axis=0, return_index=True)[1]) if own[m].any()], np.int64)


def single(coordinate: int, sides: Array) -> Cluster:
    """A coordinate by itself, which each mode pushes to one of its `sides`."""
    return Cluster((coordinate,), np.array([[-1.0], [1.0]]), np.select([sides < 0, sides > 0], [0, 1], -1))


def with_sensitivities(objective: Objective, modes: Array, tail: float) -> Array:
    """The modes, with each sign scaled by the harm that is lost when its coordinate goes back to the middle."""
    push, scaled = max(float(score_beyond(tail)), 1.0), modes.copy()
    for mode in scaled:
        own = np.flatnonzero(mode)
        scores = np.repeat(push * mode[:, None], len(own) + 1, axis=1)
        scores[own, np.arange(len(own))] = 0
        outputs = objective.evaluate(special.ndtr(scores))
        lost = outputs[:-1] - outputs[-1]
        if 0 < lost.max(initial=0) < np.inf:
            mode[own] *= np.maximum(lost / lost.max(), _LEAST_SENSITIVITY)
    return scaled


def clusters_for(objective: Objective, modes: Array, parts: Sequence[Sequence[int]]) -> list[Cluster]:
    """A cluster for each set of inputs, with a tail for each pattern of signs that the modes have in it.

    A tail's direction is the gradient of its mode's linearised harm, as in the first-order reliability method. The
    objective has a coordinate for each input, and no model call is made."""
    steps = special.ndtr(np.hstack([np.eye(objective.k), -np.eye(objective.k)]))
    up, down = np.hsplit(special.ndtri(objective.uniforms(steps)[objective.heads]), 2)
    gradients, clusters = np.round(modes @ (up - down), 6), []
    for part in parts:
        own = [objective.heads.index(j) for j in part]
        if len(own) == 1:
            clusters.append(single(own[0], gradients[:, own[0]]))
            continue
        leading = [m for m in modes_within(modes, own) if gradients[m, own].any()]
        tail_of_mode, signs = np.full(len(modes), -1), np.sign(modes[:, own])
        for tail, m in enumerate(leading):
            tail_of_mode[(signs == signs[m]).all(axis=1)] = tail
        directions = gradients[leading][:, own]
        clusters.append(Cluster(tuple(own), directions / np.linalg.norm(directions, axis=1)[:, None], tail_of_mode))
    return clusters
