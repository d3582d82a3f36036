"""A model's failure modes, found from its values alone, and the direction in which each pushes a known block.

A mode is a set of coordinates that do harm together, each at one end of its range, as a cut set does in a fault tree.
It is held as a row of signs: +1 for the high end, -1 for the low end, and 0 for a coordinate that takes no part.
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

# Set by hand, and checked on the models of the benchmark's random systems.
MOST_MODES = 32  # of more, the most harmful are kept
_STARTS, _SECOND_STARTS, _SWEEPS = 256, 16, 3
_NUDGE = 0.15  # of a push: small enough that another mode seldom takes over
_UNEVEN_PUSHES, _BY_A_MISS = 128, 0.01  # in a series system, that share is 0 but for a missed mode
_FITS, _MOST_FITTED = 4, 4096  # rounds that fit a direction, and the points in each


class Cluster(NamedTuple):
    """Coordinates that must stay independent of each other, and the ways in which the modes push them."""

    coordinates: tuple[int, ...]
    directions: Array  # (ways, coordinates): in normal scores, of length 1
    ways: Cells  # for each mode; -1 if it leaves the cluster alone


def score_beyond(share: float | Array) -> Array:
    """The normal score that has this share of the probability above it."""
    return -special.ndtri(inside(np.asarray(share)))


def find_modes(objective: Objective, seen: Exploration, tail: float, budget: Budget) -> Array:
    """(modes, k) signs, the most harmful first. From many corners, each coordinate in turn is pushed to the end where
    it does harm, or put back in the middle if it does none. Where that stops is a mode."""
    k, rng = objective.k, objective.rng("modes")
    count = int(min(_STARTS + 2 * k, budget.total / _calls_to_descend(k)))
    if seen.sloping or count < 2:
        return -seen.directions[None] if seen.directions.any() else np.empty((0, k))
    near = float(np.clip(score_beyond(tail), 1, seen.reach))
    push = near + (seen.reach - near) * rng.random(count) ** 2
    step = push * rng.choice([_NUDGE, 1], count)  # a plateau shows no slope to a nudge
    ends = _descend(objective, _corners(seen, count, rng), push, step, rng)
    modes = _most_harmful(objective, ends, near)
    if len(modes) > 1 and (in_series := _in_series(objective, modes, near, budget)) is not None:
        return in_series
    return np.where(modes.any(axis=0), harmful_sides(modes), -seen.directions)[None] if len(modes) else modes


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
        if not (moving := (signs != before).any(axis=0)).any():
            break
    return signs[:, ~moving & signs.any(axis=0)].T


def _most_harmful(objective: Objective, modes: Array, push: float) -> Array:
    modes = np.unique(modes, axis=0)
    modes = modes[_is_whole(modes)]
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


def _is_whole(modes: Array) -> Cells:
    """The places of those that are no part of another. A part can fail by itself if it is pushed far enough."""
    return np.flatnonzero((modes @ modes.T == np.abs(modes).sum(axis=1)[:, None]).sum(axis=1) == 1)


def harmful_sides(modes: Array) -> Array:
    """For each coordinate, its side in the most harmful mode that pushes it. Else it is the high one."""
    padded = np.vstack([modes, np.ones(modes.shape[1])])
    return padded[(padded != 0).argmax(axis=0), np.arange(modes.shape[1])]


def modes_within(modes: Array, coordinates: Sequence[int]) -> Cells:
    """The places of the modes that push these coordinates, one for each way of doing so."""
    own = modes[:, list(coordinates)]
    return np.array([m for m in np.sort(np.unique(own, axis=0, return_index=True)[1]) if own[m].any()], np.int64)


def single(coordinate: int, sides: Array) -> Cluster:
    """A coordinate by itself, which each mode pushes to one of its `sides`."""
    return Cluster((coordinate,), np.array([[-1.0], [1.0]]), np.select([sides < 0, sides > 0], [0, 1], -1))


def sides_of(objective: Objective, modes: Array, coordinate: int) -> Array:
    """The end of a coordinate that moves the inputs of each mode towards harm. That takes no model call."""
    scores = np.outer(np.arange(objective.k) == coordinate, [-1.0, 1.0])
    return np.sign(np.round(modes @ np.diff(_input_scores(objective, scores)).ravel(), 6))


def _input_scores(objective: Objective, scores: Array) -> Array:
    return special.ndtri(objective.uniforms(inside(special.ndtr(scores)))[objective.heads])


def cluster_of(objective: Objective, modes: Array, coordinates: Sequence[int], tail: float, budget: Budget) -> Cluster:
    """For an objective with a coordinate for each input. Modes that push the cluster's inputs alike share a way."""
    if len(coordinates) == 1:
        return single(coordinates[0], sides_of(objective, modes, coordinates[0]))
    own, leading = list(coordinates), modes_within(modes, coordinates)
    ways, directions = np.full(len(modes), -1), np.empty((len(leading), len(own)))
    for way, m in enumerate(leading):
        alike = (modes[:, own] == modes[m, own]).all(axis=1)
        ways[alike] = way
        directions[way] = _direction(
            objective, modes[m], own, tail * alike.mean(), budget.rest(1 / (len(leading) - way))
        )
    return Cluster(tuple(own), directions, ways)


def _direction(objective: Objective, mode: Array, own: list[int], share: float, budget: Budget) -> Array:
    """That in which the harm grows around the edge of the cluster's most harmful `share`: the design point of
    structural reliability, by regression in place of a gradient. The cluster's inputs outside the mode are put in the
    middle, so that no other mode takes over."""
    rng, radius = objective.rng("direction"), max(float(score_beyond(share)), 1.0)
    count, direction = int(np.clip(budget.total / _FITS, 16, _MOST_FITTED)), np.zeros(len(own))
    varied = (np.isin(np.arange(objective.k), own) & (mode != 0))[:, None]
    for _ in range(_FITS):
        noise, scores = rng.standard_normal((len(own), count)), np.zeros((objective.k, count))
        scores[own] = radius * direction[:, None] + noise
        scores = np.where(varied, _input_scores(objective, scores), radius * mode[:, None])
        inputs = np.full((len(objective.problem.names), count), 0.5)
        inputs[objective.heads] = special.ndtr(scores)
        pushed = np.einsum("j,jn->n", mode, scores)  # it breaks the ties of a plateau
        ranks = np.argsort(np.lexsort((-pushed, objective.evaluate_at(inputs))))
        slopes = np.linalg.lstsq((noise - noise.mean(axis=1, keepdims=True)).T, score_beyond((ranks + 0.5) / count))[0]
        direction = slopes / np.linalg.norm(slopes)
    return direction
