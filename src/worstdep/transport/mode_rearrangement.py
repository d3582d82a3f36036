"""The rearrangement algorithm for a model with several failure modes, or conditional on one input.

The harmful probability is divided among the modes. A mode's part is cut into boxes of equal probability, and each box
takes a cell in the tail of every cluster that the mode involves. So the modes fail apart from each other, and compete
only for the tails that they share. Two steps alternate:

1. Each mode's probability is scaled by the factor at which its least severe box just reaches the level.
2. Each tail is reordered. A box's critical score is the least severe place in the tail at which it still reaches the
   level, and the box with the most severe one goes first. This is the earliest-due-date rule, which is optimal for any
   monotone model (Jackson, 1955). For a sum it is the step of Embrechts, Puccetti and Rüschendorf (2013).

The level is a probability's threshold. For the other risks it moves, so that the boxes hold the tail's probability.

Known pairs in a tree leave some clusters free only given the tree's root. The root is then cut into slices, and each
slice has boxes of its own for each mode, and its own tails of those clusters.
"""

import math
from dataclasses import replace

import numpy as np
from scipy import ndimage, special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside
from worstdep.copulas.mosaic import Mosaic
from worstdep.engine.budget import Budget
from worstdep.engine.journal import State
from worstdep.problem.intervals import weighted_quantile
from worstdep.problem.risk import Probability, Quantile, TailMean
from worstdep.transport.attempts import Attempt, pilot
from worstdep.transport.mode_boxes import FULL, NEGLIGIBLE, Layout, ModeBoxes
from worstdep.transport.partition import normal_grid, subdivided
from worstdep.transport.payoffs import least_spare

# A box is judged at its least severe edge, which costs 1 / boxes of the probability for each coordinate of its mode.
# With these counts that is under 0.5% for two modes of eight coordinates, and 1% given a root.
_MOST_BOXES, _MOST_SLICED_BOXES = 4096, 16384
_CRITICAL_RANGE, _FARTHEST_SLICE = (-4.0, 8.0), 5.0  # normal scores; uniforms lose their digits beyond 8
_BISECTIONS = 7  # they leave under 1% of their range
# Chosen on the benchmark's suite `structure`.
_FIRST_BOXES, _FEWEST_IN_A_STRATUM, _FEWEST_SLICES = 16, 4, 16
_FIRST_ROUNDS, _ROUNDS = 12, 4  # of the first stage, which has to find the modes' shares, and of each later one
_LARGEST_STEP = 3.0  # in the logarithm of a stratum's probability
_PILOTS = 0.15  # of the budget


def rearrange_modes(layout: Layout, name: str, tail: float, budget: Budget) -> list[Attempt]:
    """The worst copula found, unless the budget is too small. `tail` is the risk's, or a guess at the probability."""
    objective, risk, inner = layout.objective, layout.objective.risk, layout.objective.inner
    n = objective.context.sample.n
    if isinstance(risk, Quantile):
        tail *= 1 + least_spare(objective.context)
    most = min(_MOST_SLICED_BOXES if layout.root else _MOST_BOXES, n)
    stages = arrange(layout, min(tail, FULL), most, budget.share(1 - _PILOTS), free=isinstance(risk, Probability))[-2:]
    if not stages:
        return []
    copulas = [Mosaic(inner.names, inner.vine, (stage.layer(), *inner.layers)) for stage in stages]
    calls = budget.left / len(stages)
    losses = [pilot(objective, copula, calls) for copula in copulas]
    gain = (losses[0] - losses[-1]) / max(stages[-1].count / stages[0].count - 1, 1)  # the loss goes with 1 / boxes
    copula = copulas[-1]
    return [Attempt(name, copula, losses[-1], objective.context.evaluator.calls, gain, copula.layers[0].coupling)]


def arrange(layout: Layout, mass: float, most_boxes: int, budget: Budget, free: bool = False) -> list[ModeBoxes]:
    """The boxes after each stage, with ever more of them until the budget ends.

    They hold the probability `mass`. If that is `free`, it is only a start, and they hold as much as can fail."""
    total = None if free else mass
    if all(cluster.tail_of_mode.max() < 0 for cluster in layout.clusters):
        return []
    boxes, stages = _initial(layout, mass, _FIRST_BOXES), list[ModeBoxes]()
    rounds = _FIRST_ROUNDS
    if len(boxes.masses) == 1 and not free:  # a single stratum has no share to find, so it needs no coarse stages
        if not _is_reordered(layout):
            return [comonotone_boxes(layout, mass, most_boxes)]
        boxes, rounds = _initial(layout, mass, int(min(_affordable(boxes, budget), most_boxes))), _ROUNDS
    while budget.left >= _calls_per_round(boxes):
        boxes = _iterated(boxes, total, rounds, budget)
        stages.append(boxes)
        rounds = _ROUNDS
        growth = min(_affordable(boxes, budget), most_boxes) / boxes.count
        if growth < 1.25:
            break
        boxes = _refined(boxes, boxes.count * (4 if growth > 12 else growth))  # the last stage takes all that is left
    return stages


def comonotone_boxes(layout: Layout, mass: float, count: int) -> ModeBoxes:
    """Boxes that have the same order in every tail. This takes no model call."""
    return _comonotone(_initial(layout, mass, count))


def _is_reordered(layout: Layout) -> bool:
    """For expected shortfall each mode stays comonotone, which is the worst coupling of a sum."""
    return not isinstance(layout.objective.risk, TailMean)


def _calls_per_round(boxes: ModeBoxes) -> int:
    in_tails = sum(int(np.sum(boxes.tails(c) >= 0)) for c in range(len(boxes.ranks)))
    return _is_reordered(boxes.layout) * _BISECTIONS * in_tails + (_BISECTIONS + 1) * boxes.count


def _affordable(boxes: ModeBoxes, budget: Budget) -> float:
    """The number of boxes like these for which the budget has a stage left."""
    return boxes.count * budget.left / (_ROUNDS * _calls_per_round(boxes))


def _initial(layout: Layout, mass: float, count: int) -> ModeBoxes:
    """Strata of equal probability, with their boxes in random order."""
    edges = normal_grid(_FEWEST_SLICES if layout.root else 1, _FARTHEST_SLICE)
    slices, modes = np.indices((len(edges) - 1, layout.mode_count)).reshape(2, -1)
    size = max(count // len(modes), _FEWEST_IN_A_STRATUM)
    ranks = layout.objective.rng("boxes").random((len(layout.clusters), len(modes) * size))
    boxes = ModeBoxes(layout, edges, slices, modes, np.ones(len(modes)), ranks)
    return boxes.with_masses(boxes.masses, mass)


def _comonotone(boxes: ModeBoxes) -> ModeBoxes:
    places = np.arange(boxes.count) % boxes.per_stratum
    return replace(boxes, ranks=np.tile(places, (len(boxes.ranks), 1)).astype(float))


def _refined(boxes: ModeBoxes, count: float) -> ModeBoxes:
    """The same arrangement on about so many boxes, and on finer slices. Strata that are next to empty are dropped,
    unless a neighbouring slice shows that they may fill."""
    layout = boxes.layout
    shares = np.zeros((len(boxes.edges) - 1, layout.mode_count))
    shares[boxes.slices, boxes.modes] = boxes.masses / boxes.masses.sum()
    shares = np.maximum(shares, ndimage.maximum_filter1d(shares, 3, axis=0) / 4)
    edges = boxes.edges
    if layout.root:  # this many slices balance the loss from their width against that from the boxes' own
        in_tails = sum(np.sum(cluster.tail_of_mode >= 0) for cluster in layout.clusters)
        edges = _finer_slices(edges, shares.sum(axis=1), 2 * math.sqrt(2 * count / in_tails))
    origins = np.searchsorted(boxes.edges, (edges[:-1] + edges[1:]) / 2) - 1
    lasting = shares[boxes.slices, boxes.modes] > NEGLIGIBLE
    slices, parents = np.nonzero((origins[:, None] == boxes.slices) & lasting)
    masses = boxes.masses[parents] * np.diff(edges)[slices] / np.diff(boxes.edges)[boxes.slices[parents]]

    size, before = max(int(count / len(parents)), _FEWEST_IN_A_STRATUM), boxes.per_stratum
    depths = boxes.all_depths()[:, (before * parents[:, None] + np.arange(size) * before // size).ravel()]
    ranks = depths * (1 - layout.objective.rng("boxes").random(depths.shape) / before)
    return ModeBoxes(layout, edges, slices, boxes.modes[parents], masses, ranks)


def _finer_slices(edges: Array, shares: Array, count: float) -> Array:
    """The edges of about `count` slices. Cutting one in p leaves 1 / p of its loss, so p goes with the square root of
    its share times its width."""
    scores = np.clip(special.ndtri(edges), -_FARTHEST_SLICE - 2, _FARTHEST_SLICE + 2)
    roots = np.sqrt(shares * np.diff(scores))
    return subdivided(edges, np.round(count * roots / roots.sum()).astype(np.int64))


def _iterated(start: ModeBoxes, total: float | None, rounds: int, budget: Budget) -> ModeBoxes:
    """The boxes after so many rounds of both steps, or as many as the budget pays for."""
    objective, risk, reordered = start.layout.objective, start.layout.objective.risk, _is_reordered(start.layout)
    start = start if reordered else _comonotone(start)
    has_shares, calls = total is None or len(start.masses) > 1, _calls_per_round(start)

    def step(state: State) -> State | None:
        if state["round"] >= rounds or budget.left < calls:
            return None
        boxes, spans = replace(start, masses=state["masses"], ranks=state["ranks"]), state["spans"]
        level = risk.cut if isinstance(risk, Probability) and total is None else _median_level(boxes)
        if reordered and (state["round"] or not has_shares):
            boxes = _reordered(boxes, level)
        if has_shares:
            steps = _log_factors(boxes, level, spans)
            boxes = boxes.with_masses(boxes.masses * np.exp(steps), total)
            spans = np.clip(np.maximum(4 * np.abs(steps), spans / 4), 0.02, _LARGEST_STEP)  # as a trust region
        return {"round": state["round"] + 1, "masses": boxes.masses, "ranks": boxes.ranks, "spans": spans}

    evaluator, spans = objective.context.evaluator, np.full(len(start.masses), _LARGEST_STEP)
    first: State = {"round": 0, "masses": start.masses, "ranks": start.ranks, "spans": spans}
    last = evaluator.iterate(f"modes {evaluator.calls}", lambda: first, step)
    return replace(start, masses=last["masses"], ranks=last["ranks"])


def _least_severe(boxes: ModeBoxes, depths: Array) -> Array:
    """The highest output in each stratum."""
    return boxes.layout.objective.outputs(boxes.points(depths)).reshape(len(boxes.masses), -1).max(axis=1)


def _median_level(boxes: ModeBoxes) -> float:
    """The median of the strata's levels. Those in a full slice cannot grow to meet it, so they hardly count.

    A single stratum takes the median of its boxes, since most would reach its own level anywhere in a bounded tail."""
    if len(boxes.masses) == 1:
        return float(np.median(boxes.layout.objective.outputs(boxes.points(boxes.all_depths()))))
    is_full = np.bincount(boxes.slices, boxes.masses)[boxes.slices] > 0.999 * np.diff(boxes.edges)[boxes.slices]
    weights = boxes.masses * np.where(is_full, NEGLIGIBLE, 1)
    return weighted_quantile(_least_severe(boxes, boxes.all_depths()), weights, weights.sum() / 2)


def _log_factors(boxes: ModeBoxes, level: float, spans: Array) -> Array:
    """Step 1. For each stratum, the logarithm of the largest factor on its depths at which it reaches the level."""
    depths, low, high = boxes.all_depths(), -spans, spans
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        reached = _least_severe(boxes, depths * np.exp(middle)[boxes.strata]) <= level
        low, high = np.where(reached, middle, low), np.where(reached, high, middle)
    return np.asarray(low)


def _reordered(boxes: ModeBoxes, level: float) -> ModeBoxes:
    """Step 2, for each cluster in turn. Boxes with equal critical scores keep their order."""
    boxes, points = replace(boxes, ranks=boxes.ranks.copy()), boxes.points(boxes.all_depths())
    for c, ranks in enumerate(boxes.ranks):
        own = np.flatnonzero(boxes.tails(c) >= 0)
        if len(own):
            order = np.lexsort((ranks[own], -_critical_scores(boxes, c, own, points[:, own], level)))
            ranks[own[order]] = np.arange(len(own))
            boxes.move(points, c, boxes.depths(c))
    return boxes


def _critical_scores(boxes: ModeBoxes, c: int, own: Cells, points: Array, level: float) -> Array:
    """The normal score in cluster c at which each of these boxes reaches the level, by bisection and interpolation."""
    cluster = boxes.layout.clusters[c]
    directions = cluster.directions[boxes.tails(c)[own]].T
    ends, excess = np.outer(_CRITICAL_RANGE, np.ones(len(own))), np.full((2, len(own)), np.nan)
    for _ in range(_BISECTIONS):
        middle = ends.mean(axis=0)
        points[list(cluster.coordinates)] = inside(special.ndtr(directions * middle))
        above = np.minimum(boxes.layout.objective.outputs(points) - level, 1e300)
        end = (above <= 0).astype(np.int64), np.arange(len(own))
        ends[end], excess[end] = middle, above
    return ends[0] + (ends[1] - ends[0]) * np.nan_to_num(excess[0] / (excess[0] - excess[1]), nan=0.5)
