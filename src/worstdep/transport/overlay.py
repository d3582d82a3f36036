"""Failure modes laid over each other: the rearrangement algorithm for a model that fails in several ways.

The harmful probability is split into piles, one for each mode. A pile is cut into boxes of equal probability, and each
box takes a cell in the tail of every cluster that its mode pushes. Elsewhere it takes from what the tails leave. So the
modes fail apart from each other, and they compete only for the tails that they share. Two steps take turns:

1. Each pile grows or shrinks by the factor at which its mildest box just reaches the level.
2. Each tail is handed out anew. A box's deadline is the mildest place in the tail at which it still reaches the level,
   and the earliest deadline goes first. That is the best order for any monotone model (Jackson, 1955). For a sum it is
   the step of Embrechts, Puccetti and Rüschendorf (2013).

The level is a probability's threshold. For a quantile or a tail mean it moves, so that the piles hold the tail.

Known pairs in a star or a chain make some clusters conditional: these must stay independent of one coordinate, the hub.
The hub is then cut into slices, and each slice has piles of its own, and its own tails of those clusters.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import ndimage, special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside, pick
from worstdep.copulas.mosaic import Mosaic
from worstdep.engine.budget import Budget
from worstdep.engine.journal import State
from worstdep.problem.intervals import weighted_quantile
from worstdep.problem.risk import Probability, Quantile, TailMean
from worstdep.transport.attempts import Attempt, pilot
from worstdep.transport.payoffs import least_spare
from worstdep.transport.piles import FULL, NEGLIGIBLE, Layout, Piles

# Derived. A box is judged at its mildest edge, which costs 1 / boxes of the probability for each coordinate of its
# mode. With these counts that is under 0.5% for two modes of eight coordinates, and 1% given a hub.
_MOST_BOXES, _MOST_SLICED_BOXES = 4096, 16384
_DEADLINES, _HUB_REACH = (-4.0, 8.0), 5.0  # normal scores; uniforms lose their digits beyond 8
_DEADLINE_STEPS = _GROWTH_STEPS = 7  # bisections, which leave under 1% of their range
# Set by hand, and checked on the benchmark's models with structure.
_ROUNDS = (12, 6, 4)  # of each stage, which has four times the boxes of the one before
_FEWEST_IN_A_PILE, _FEWEST_SLICES = 4, 16
_LARGEST_GROWTH = 3.0  # in the logarithm of a pile's probability
#: Factors on the piles that are tried at the end, as a half-space or a slice holds milder points too.
_LAST_FACTORS = {
    Probability: (1.04, 1, 0.96, 0.92, 0.86, 0.78, 0.65),
    Quantile: (1, 1.03, 1.1, 1.25, 1.6),
    TailMean: (1, 1.3),
}
_PILOTS, _MOST_TRIED = 0.2, 40_000  # a share of the budget, and the points for each factor


def overlay(layout: Layout, name: str, tail: float, budget: Budget) -> list[Attempt]:
    """`tail` is the risk's, or a guess at the worst probability."""
    objective, risk = layout.objective, layout.objective.risk
    spare = least_spare(objective.context.sample.n) * isinstance(risk, Quantile)
    total = None if isinstance(risk, Probability) else min(tail * (1 + spare), FULL)
    most = min(_MOST_SLICED_BOXES if layout.hub else _MOST_BOXES, objective.context.sample.n)
    stages = pile_up(layout, total, tail, most, not isinstance(risk, TailMean), budget.share(1 - _PILOTS))
    if not stages:
        return []
    last, factors = stages[-1], np.array(_LAST_FACTORS[type(risk)])
    count = max(int(min(budget.left / (len(factors) + 4), objective.context.sample.n, _MOST_TRIED)), 1)
    tried = [_tried(last.holding(last.masses, factor * last.masses.sum()), count) for factor in factors]
    if isinstance(risk, Probability):  # the failures of the modes add up, so each can have a factor of its own
        failing = [np.bincount(t.modes, t.masses * (t.y <= risk.cut), layout.backdrop.shape[1]) for t in tried]
        tried.append(_tried(last.holding(last.masses * factors[np.argmax(failing, axis=0)][last.modes]), count))
    best = min(tried, key=lambda t: risk.loss(t.y, t.masses))
    before = _tried(stages[-2], count) if len(stages) > 1 else best
    gain = (risk.loss(before.y, before.masses) - risk.loss(best.y, best.masses)) / 3  # the loss goes with 1 / boxes
    loss = pilot(objective, best.copula, budget.left)
    return [Attempt(name, best.copula, loss, objective.context.evaluator.calls, gain, best.copula.layers[0].coupling)]


class _Tried(NamedTuple):
    """Piles as a copula, and random points in its boxes."""

    copula: Mosaic
    y: Array
    masses: Array
    modes: Cells


def _tried(piles: Piles, count: int) -> _Tried:
    objective = piles.layout.objective
    copula = Mosaic(objective.inner.names, objective.inner.vine, (piles.layer(), *objective.inner.layers))
    boxes = copula.parts()[0]
    y = objective.evaluate_at(boxes.draw(np.arange(count), count, objective.rng("boxes")))
    in_pile = pick(piles.masses, (np.arange(count) + 0.5) / count)[0]
    return _Tried(copula, y, np.full(count, boxes.weight / count), piles.modes[in_pile])


def pile_up(
    layout: Layout, total: float | None, guess: float, most_boxes: int, levelled: bool, budget: Budget
) -> list[Piles]:
    """The piles after each stage; none if the budget is too small. They hold the probability `total`, or else as much
    as can be made to fail, of which `guess` is a guess. Unless they are `levelled`, each mode moves in step."""
    count = layout.backdrop.shape[1]
    pushed = float(sum(np.mean(cluster.ways >= 0) for cluster in layout.clusters))
    rounds: Sequence[int] = _ROUNDS
    if count == 1 and not layout.hub and total is not None:  # a lone pile has no share to find
        if not levelled:
            return [_in_step(_first(layout, total, 1, most_boxes))]
        rounds = _ROUNDS[1:2]
    per_round = levelled * _DEADLINE_STEPS * pushed
    per_box = (per_round + _GROWTH_STEPS + 1) * sum(r / 4**age for age, r in enumerate(reversed(rounds)))
    boxes = min(most_boxes, budget.total / per_box) / count  # for each mode
    if not pushed or boxes < _FEWEST_IN_A_PILE * (_FEWEST_SLICES if layout.hub else 1):
        return []
    slices = max(2 * math.sqrt(2 * boxes / max(pushed, 1)), _FEWEST_SLICES) if layout.hub else 1
    stages: list[Piles] = []
    for age, most_rounds in zip(range(len(rounds) - 1, -1, -1), rounds, strict=True):
        cuts = max(int(slices / 2**age), _FEWEST_SLICES) if layout.hub else 1
        size = max(int(boxes / 4**age / cuts), _FEWEST_IN_A_PILE)
        piles = _finer(stages[-1], cuts, size) if stages else _first(layout, total or guess, cuts, size)
        if budget.left < (per_round + _GROWTH_STEPS + 1) * len(piles.piles):
            break
        stages.append(_settled(piles if levelled else _in_step(piles), total, levelled, most_rounds, budget))
    return stages


def _first(layout: Layout, total: float, slices: int, size: int) -> Piles:
    edges = np.array([0, *special.ndtr(np.linspace(-_HUB_REACH, _HUB_REACH, slices + 1)[1:-1]), 1])
    in_slices, modes = np.indices((slices, layout.backdrop.shape[1])).reshape(2, -1)
    ranks = layout.objective.rng("piles").random((len(layout.clusters), len(modes) * size))
    piles = Piles(layout, edges, in_slices, modes, np.ones(len(modes)), ranks)
    return piles.holding(piles.masses, total)


def _in_step(piles: Piles) -> Piles:
    places = np.arange(len(piles.piles)) % (len(piles.piles) // len(piles.masses))
    return replace(piles, ranks=np.tile(places, (len(piles.ranks), 1)).astype(float))


def _finer(piles: Piles, slices: int, size: int) -> Piles:
    """Cutting a slice in p leaves 1 / p of its loss, so p goes with the root of its probability. Piles that are next
    to empty are left out, unless a neighbouring slice shows that they may fill."""
    table = np.zeros((len(piles.edges) - 1, piles.layout.backdrop.shape[1]))
    table[piles.slices, piles.modes] = piles.masses / piles.masses.sum()
    nearby = np.maximum(table, ndimage.maximum_filter1d(table, 3, axis=0) / 4)
    scores = np.clip(special.ndtri(piles.edges), -_HUB_REACH - 2, _HUB_REACH + 2)
    roots = np.sqrt(nearby.sum(axis=1) * np.diff(scores))
    pieces = np.maximum(np.round(slices * roots / roots.sum()), 1).astype(np.int64)
    places = np.concatenate([s + np.arange(count) / count for s, count in enumerate(pieces)])
    edges = np.array([0, *special.ndtr(np.interp(places[1:], np.arange(len(scores)), scores)), 1])
    origins = np.repeat(np.arange(len(pieces)), pieces)
    lasting = nearby[piles.slices, piles.modes] > NEGLIGIBLE
    in_slices, parents = np.nonzero((origins[:, None] == piles.slices) & lasting)
    masses = piles.masses[parents] * np.diff(edges)[in_slices] / np.diff(piles.edges)[piles.slices[parents]]
    before = len(piles.piles) // len(piles.masses)
    boxes = (before * parents[:, None] + np.arange(size) * before // size).ravel()
    depths = piles.all_depths()[:, boxes]
    ranks = depths * (1 - piles.layout.objective.rng("piles").random(depths.shape) / before)
    return Piles(piles.layout, edges, in_slices, piles.modes[parents], masses, ranks)


def _settled(start: Piles, total: float | None, levelled: bool, rounds: int, budget: Budget) -> Piles:
    objective, lone = start.layout.objective, total is not None and len(start.masses) == 1
    pushed = sum(int(np.sum(start.ways(c) >= 0)) for c in range(len(start.ranks)))
    calls = levelled * _DEADLINE_STEPS * pushed + (_GROWTH_STEPS + 1) * len(start.piles)

    def opened(state: State) -> Piles:
        return replace(start, masses=state["masses"], ranks=state["ranks"])

    def step(state: State) -> State | None:
        if state["round"] >= rounds or budget.left < calls:
            return None
        piles, spans = opened(state), state["spans"]
        level = objective.risk.tail_edge(np.empty(0), np.empty(0)) if total is None else _level(piles)
        if levelled and (lone or state["round"]):
            piles = _handed_out(piles, level)
        if not lone:
            growth = _growth(piles, level, spans)
            piles = piles.holding(piles.masses * np.exp(growth), total)
            spans = np.clip(np.maximum(4 * np.abs(growth), spans / 4), 0.02, _LARGEST_GROWTH)
        return {"round": state["round"] + 1, "masses": piles.masses, "ranks": piles.ranks, "spans": spans}

    evaluator, spans = objective.context.evaluator, np.full(len(start.masses), _LARGEST_GROWTH)
    first: State = {"round": 0, "masses": start.masses, "ranks": start.ranks, "spans": spans}
    return opened(evaluator.iterate(f"piles {evaluator.calls}", lambda: first, step))


def _mildest(piles: Piles, depths: Array) -> Array:
    """The highest output in each pile."""
    return piles.layout.objective.outputs(piles.points(depths)).reshape(len(piles.masses), -1).max(axis=1)


def _level(piles: Piles) -> float:
    """The median of the piles' levels. Those in a full slice cannot grow to meet it, so they hardly count."""
    full = np.bincount(piles.slices, piles.masses)[piles.slices] > 0.999 * np.diff(piles.edges)[piles.slices]
    votes = piles.masses * np.where(full, NEGLIGIBLE, 1)
    return weighted_quantile(_mildest(piles, piles.all_depths()), votes, votes.sum() / 2)


def _growth(piles: Piles, level: float, spans: Array) -> Array:
    """For each pile, the logarithm of the largest factor on its depths at which all of it reaches the level."""
    depths, low, high = piles.all_depths(), -spans, spans
    for _ in range(_GROWTH_STEPS):
        middle = (low + high) / 2
        reached = _mildest(piles, depths * np.exp(middle)[piles.piles]) <= level
        low, high = np.where(reached, middle, low), np.where(reached, high, middle)
    return np.asarray(low)


def _handed_out(piles: Piles, level: float) -> Piles:
    """Each cluster's tails in turn, by the earliest deadline. Ties keep their order."""
    piles, points = replace(piles, ranks=piles.ranks.copy()), piles.points(piles.all_depths())
    for c, cluster in enumerate(piles.layout.clusters):
        if len(boxes := np.flatnonzero(piles.ways(c) >= 0)):
            order = np.lexsort((piles.ranks[c, boxes], -_deadlines(piles, c, boxes, points[:, boxes], level)))
            piles.ranks[c, boxes[order]] = np.arange(len(boxes))
            points[np.ix_(np.array(cluster.coordinates), boxes)] = special.ndtr(
                piles.scores(c, boxes, piles.depths(c)[boxes])
            )
    return piles


def _deadlines(piles: Piles, c: int, boxes: Cells, points: Array, level: float) -> Array:
    """As normal scores, by bisection and then interpolation."""
    ends, excess = np.outer(_DEADLINES, np.ones(len(boxes))), np.full((2, len(boxes)), np.nan)
    for _ in range(_DEADLINE_STEPS):
        middle = ends.mean(axis=0)
        points[list(piles.layout.clusters[c].coordinates)] = special.ndtr(piles.scores(c, boxes, special.ndtr(-middle)))
        above = np.minimum(piles.layout.objective.outputs(inside(points)) - level, 1e300)
        end = (above <= 0).astype(np.int64), np.arange(len(boxes))
        ends[end], excess[end] = middle, above
    return ends[0] + (ends[1] - ends[0]) * np.nan_to_num(excess[0] / (excess[0] - excess[1]), nan=0.5)
