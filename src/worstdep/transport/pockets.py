"""Pockets: small regions of low output, which a search would not find by following slopes.

Once a call has fallen into a pocket, or the outer bound points at one, a copula can put far more probability there than
independence does: as much as the pocket's narrowest side. So a box is grown around each known point that is lower than
its neighbours, from the output's profile along each coordinate. Column generation cuts its cells at the sides of that
box, and rearrangement starts from the lowest parts of the profiles.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from worstdep.arrays import Array
from worstdep.engine.budget import Budget
from worstdep.transport.objective import Objective

_MOST_GROWN, _MOST_POCKETS = 8, 4
_ROUNDING = 1e-6  # of an output: the marginals' tables are less exact than floats
_NEIGHBOURS, _STEP = 3, 0.5  # pairs of opposite neighbours, and the standard deviation of their normal scores
_OFFSETS = np.geomspace(1e-5, 4, 14)  # of a profile's first nodes, in normal scores on both sides of the point
_EVEN_NODES = 16
_ROUNDS, _HALVED = 14, 4  # each round halves the intervals in which the output changes most
_PROFILE_CALLS = 2 * len(_OFFSETS) + 1 + _EVEN_NODES + _ROUNDS * _HALVED


class Pocket(NamedTuple):
    point: Array  # (k,)
    rim: float  # the output halfway between the point's and its neighbours'
    nodes: Array  # (k, nodes): rising values of each coordinate, from 0 to 1
    outputs: Array  # there, with the other coordinates as at the point

    def box(self) -> tuple[Array, Array]:
        """The lower and upper ends of the stretch around the point in which each profile stays below the rim."""
        point, outside = self.point[:, None], self.outputs > self.rim
        below = np.where(outside & (self.nodes < point), self.nodes, 0).max(axis=1)
        above = np.where(outside & (self.nodes > point), self.nodes, 1).min(axis=1)
        return below, above

    @property
    def confining(self) -> NDArray[np.bool_]:
        """The coordinates in which the box ends short of both 0 and 1."""
        low, high = self.box()
        return (low > 0) & (high < 1)

    def holds(self, point: Array) -> bool:
        low, high = self.box()
        return bool(np.all((low <= point) & (point <= high)))

    def lowest(self, share: float, count: int) -> Array:
        """(k, count) values that cover evenly the lowest `share` of each profile, from the lowest on. Of equally low
        intervals, those near the point come first."""
        depths, values = share * (np.arange(count) + 0.5) / count, []
        for centre, nodes, outputs in zip(self.point, self.nodes, self.outputs, strict=True):
            order = np.lexsort((np.abs(nodes[:-1] - centre), np.maximum(outputs[:-1], outputs[1:])))
            ends = np.cumsum(np.diff(nodes)[order])
            ranks = np.minimum(np.searchsorted(ends, depths), len(ends) - 1)
            intervals, unused = order[ranks], ends[ranks] - depths
            slopes = np.diff(outputs)[intervals]
            upwards = np.where(slopes == 0, nodes[intervals] >= centre, slopes > 0)
            values.append(np.where(upwards, nodes[intervals + 1] - unused, nodes[intervals] + unused))
        return np.array(values)


def find_pockets(objective: Objective, truncation: float, budget: Budget) -> list[Pocket]:
    """The deepest pockets around the points that the run knows, within the `truncation` level. A box that confines
    no coordinate is a corner of the cube, which the other starts reach."""
    points = objective.known_points(truncation, budget.total / 2 / (2 * _NEIGHBOURS + 1))
    outputs = objective.evaluate(points)
    depths = _neighbouring_outputs(objective, points, truncation) - outputs
    pockets: list[Pocket] = []
    deep = np.flatnonzero(depths > _ROUNDING * np.abs(outputs))
    for place in deep[np.argsort(-depths[deep], kind="stable")]:
        if len(pockets) == _MOST_GROWN or budget.left < objective.k * _PROFILE_CALLS:
            break
        point = points[:, place]
        if not any(pocket.holds(point) for pocket in pockets):
            pockets.append(Pocket(point, outputs[place] + depths[place] / 2, *_profiles(objective, point, truncation)))
    return [pocket for pocket in pockets if pocket.confining.any()][:_MOST_POCKETS]


def _neighbouring_outputs(objective: Objective, points: Array, truncation: float) -> Array:
    """For each point, the median over random lines through it of the lower of its two neighbours on that line. On a
    slope, that is below the point's own output."""
    scores = special.ndtri(points)[:, None]
    room = np.maximum(truncation - np.abs(scores), 0)
    steps = _STEP * objective.rng("neighbours").normal(size=(objective.k, _NEIGHBOURS, points.shape[1]))
    steps = np.clip(steps, -room, room)
    neighbours = special.ndtr(np.stack([scores + steps, scores - steps], axis=1))
    outputs = objective.evaluate(neighbours.reshape(objective.k, -1)).reshape(neighbours.shape[1:])
    return np.median(outputs.min(axis=0), axis=0)


def _profiles(objective: Objective, point: Array, truncation: float) -> tuple[Array, Array]:
    """The nodes and outputs of a `Pocket`. Bisection closes in on the jumps of each profile."""
    k = objective.k

    def outputs_at(nodes: Array) -> Array:
        points = np.tile(point[:, None, None], (1, *nodes.shape))
        points[np.arange(k), np.arange(k)] = nodes
        return objective.evaluate(points.reshape(k, -1)).reshape(nodes.shape)

    near = np.clip(special.ndtri(point)[:, None] + np.r_[-_OFFSETS, 0, _OFFSETS], -truncation, truncation)
    even = np.tile(np.linspace(-truncation, truncation, _EVEN_NODES), (k, 1))
    nodes = special.ndtr(np.sort(np.hstack([near, even])))
    outputs = outputs_at(nodes)
    for _ in range(_ROUNDS):
        steepest = np.argsort(-np.abs(np.diff(outputs)), kind="stable")[:, :_HALVED]
        middles = np.take_along_axis((nodes[:, :-1] + nodes[:, 1:]) / 2, steepest, axis=1)
        nodes, outputs = np.hstack([nodes, middles]), np.hstack([outputs, outputs_at(middles)])
        order = np.argsort(nodes, kind="stable")
        nodes, outputs = np.take_along_axis(nodes, order, axis=1), np.take_along_axis(outputs, order, axis=1)
    nodes[:, 0], nodes[:, -1] = 0, 1
    return nodes, outputs
