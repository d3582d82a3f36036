"""The state of overlay.py: piles of boxes, where they lie in each tail, and the copula that they make."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside
from worstdep.copulas.folds import AnyFold, HalfSpaces
from worstdep.copulas.mosaic import Layer
from worstdep.copulas.tiling import Clique, Tiling, rows_of_edges
from worstdep.transport.modes import Cluster, score_beyond
from worstdep.transport.objective import Objective

FULL = 1 - 1e-6  # the most of a slice that piles may hold
NEGLIGIBLE = 1e-5  # of the harmful probability


class Layout(NamedTuple):
    """What may be coupled."""

    objective: Objective
    clusters: Sequence[Cluster]
    backdrop: Array  # (k, modes): the normal scores of the coordinates that a mode's boxes leave alone
    hub: Cluster | None = None
    conditional: frozenset[int] = frozenset()  # places in `clusters`


@dataclass(frozen=True, eq=False)
class Piles:
    layout: Layout
    edges: Array  # of the hub's slices
    slices: Cells  # for each pile
    modes: Cells
    masses: Array
    ranks: Array  # (clusters, boxes), pile by pile: a lower one lies further out in its tail

    @cached_property
    def piles(self) -> Cells:
        """That of each box."""
        return np.repeat(np.arange(len(self.masses)), self.ranks.shape[1] // len(self.masses))

    @cached_property
    def weights(self) -> Array:
        return self.masses[self.piles] * len(self.masses) / len(self.piles)

    def ways(self, c: int) -> Cells:
        return self.layout.clusters[c].ways[self.modes[self.piles]]

    def depths(self, c: int) -> Array:
        """For each box, the probability of its tail up to its mildest edge. So all of a box is as bad as it looks."""
        tails, weights = self.ways(c), self.weights
        if c in self.layout.conditional:
            slices = self.slices[self.piles]
            tails, weights = tails * len(self.edges) + slices, weights / np.diff(self.edges)[slices]
        depths, order = np.empty(len(tails)), np.lexsort((self.ranks[c], tails))
        ends = np.cumsum(weights[order])
        depths[order] = ends - (ends - weights[order])[np.searchsorted(tails[order], tails[order])]
        return depths

    def spaces(self, c: int) -> HalfSpaces:
        cluster, objective = self.layout.clusters[c], self.layout.objective
        masses = np.bincount(self.ways(c) + 1, self.weights, len(cluster.directions) + 1)[1:]
        return HalfSpaces(
            tuple(objective.heads[j] for j in cluster.coordinates), cluster.directions, masses.astype(float)
        )

    def scores(self, c: int, boxes: Cells, depths: Array) -> Array:
        """Of one cluster's coordinates, for some boxes at these depths."""
        return self.layout.clusters[c].directions[self.ways(c)[boxes]].T * score_beyond(depths)

    def points(self, depths: Array) -> Array:
        """The (k, boxes) uniforms that stand for the boxes, at (clusters, boxes) depths."""
        layout, modes, slices = self.layout, self.modes[self.piles], self.slices[self.piles]
        points = special.ndtr(layout.backdrop)[:, modes]
        if layout.hub:
            points[layout.hub.coordinates] = self.edges[slices + (layout.hub.ways[modes] == 0)]
        for c, cluster in enumerate(layout.clusters):
            boxes = np.flatnonzero(self.ways(c) >= 0)
            points[np.ix_(np.array(cluster.coordinates), boxes)] = special.ndtr(self.scores(c, boxes, depths[c, boxes]))
        return inside(points)

    def all_depths(self) -> Array:
        return np.array([self.depths(c) for c in range(len(self.layout.clusters))])

    def holding(self, masses: Array, total: float | None = None) -> "Piles":
        """With these probabilities as far as the slices have room, scaled to the total if one is given."""
        masses = np.maximum(masses, NEGLIGIBLE**2 * masses.sum() + 1e-15)
        for _ in range(1 if total is None else 30):
            masses = masses if total is None else masses * total / masses.sum()
            filled = np.bincount(self.slices, masses)[self.slices] / np.diff(self.edges)[self.slices]
            masses = masses / np.maximum(filled / FULL, 1)
        return replace(self, masses=masses)

    def layer(self) -> Layer:
        """The boxes as part of a copula."""
        layout, slices = self.layout, self.slices[self.piles]
        folds: list[AnyFold] = []
        edges, cells, cliques = [], [], list[Clique]()
        if layout.hub:
            folds, edges, cells = [layout.objective.folds[layout.hub.coordinates[0]]], [self.edges], [slices]
            cliques = [] if layout.conditional else [(0,)]
        alone = list[Clique]()
        for c, cluster in enumerate(layout.clusters):
            two_ended = len(cluster.coordinates) == 1
            folds.append(layout.objective.folds[cluster.coordinates[0]] if two_ended else self.spaces(c))
            ways, own = self.ways(c), np.empty(len(slices), np.int64)
            if c in layout.conditional:
                rows = []
                for s, width in enumerate(np.diff(self.edges)):
                    here = slices == s
                    row, own[here] = _cut(ways[here], self.ranks[c, here], self.weights[here] / width, two_ended)
                    rows.append(row)
                cliques.append((0, len(edges)))
                edges.append(rows_of_edges(rows))
            else:
                row, own = _cut(ways, self.ranks[c], self.weights, two_ended)
                alone.append((len(edges),))
                edges.append(row)
            cells.append(own)
        return Layer(tuple(folds), Tiling.fitted(edges, cliques + alone, np.array(cells), self.weights, len(slices)))


def _cut(ways: Cells, ranks: Array, weights: Array, two_ended: bool) -> tuple[Array, Cells]:
    """A coordinate's edges, and each box's cell. One cell is what the tails leave: the middle, or else the end."""
    taking = ways >= 0
    turn = 2 * ways[taking] - 1 if two_ended else ways[taking]
    inwards = np.where(two_ended & (turn > 0), -ranks[taking], ranks[taking])
    order = np.lexsort((np.append(inwards, 0), np.append(turn, 0 if two_ended else math.inf)))
    ends = np.cumsum(np.append(weights[taking], 1 - weights[taking].sum())[order])
    edges, cell_of = np.unique(np.concatenate([[0], np.minimum(ends[:-1], 1), [1]]), return_inverse=True)
    places = np.minimum(cell_of[np.argsort(order)], len(edges) - 2)
    cells = np.full(len(ways), places[-1])
    cells[taking] = places[:-1]
    return edges, cells
