"""The state of mode_rearrangement.py: boxes that are assigned to failure modes, and the copula that they make.

A box's *depth* in a tail is the probability from the far end of that tail to the box's less severe edge.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside
from worstdep.copulas.coordinates import AnyCoordinate, HalfSpaces
from worstdep.copulas.mosaic import Layer
from worstdep.copulas.tiling import Clique, Tiling, rows_of_edges
from worstdep.transport.modes import Cluster, score_beyond
from worstdep.transport.objective import Objective

FULL = 1 - 1e-6  # the most of a slice that boxes may hold
NEGLIGIBLE = 1e-5  # of the harmful probability


class Layout(NamedTuple):
    """The clusters that are coupled. Those at the places `conditional` must stay independent of the `root`."""

    objective: Objective
    clusters: Sequence[Cluster]
    root: Cluster | None = None
    conditional: frozenset[int] = frozenset()

    @property
    def mode_count(self) -> int:
        return len(self.clusters[0].tail_of_mode)


@dataclass(frozen=True, eq=False)
class ModeBoxes:
    """A stratum is one mode in one slice of the root. All strata have the same number of boxes."""

    layout: Layout
    edges: Array  # of the root's slices
    slices: Cells  # of each stratum
    modes: Cells
    masses: Array
    ranks: Array  # (clusters, boxes), stratum by stratum: a lower one lies further out in its tail

    @property
    def count(self) -> int:
        return int(self.ranks.shape[1])

    @property
    def per_stratum(self) -> int:
        return self.count // len(self.masses)

    @cached_property
    def strata(self) -> Cells:
        """The stratum of each box."""
        return np.repeat(np.arange(len(self.masses)), self.per_stratum)

    @cached_property
    def weights(self) -> Array:
        return self.masses[self.strata] / self.per_stratum

    def tails(self, c: int) -> Cells:
        """The tail of cluster c in which each box lies; -1 for none."""
        return self.layout.clusters[c].tail_of_mode[self.modes[self.strata]]

    def depths(self, c: int) -> Array:
        """The depth of each box in its tail of cluster c. For a conditional cluster it is that given the slice."""
        tails, weights = self.tails(c), self.weights
        if c in self.layout.conditional:
            slices = self.slices[self.strata]
            tails, weights = tails * len(self.edges) + slices, weights / np.diff(self.edges)[slices]
        order = np.lexsort((self.ranks[c], tails))
        ends = np.cumsum(weights[order])
        first_in_tail = np.searchsorted(tails[order], tails[order])
        depths = np.empty(len(tails))
        depths[order] = ends - (ends - weights[order])[first_in_tail]
        return depths

    def all_depths(self) -> Array:
        return np.array([self.depths(c) for c in range(len(self.ranks))])

    def move(self, points: Array, c: int, depths: Array) -> None:
        """In place, puts the (k, boxes) uniforms at these depths in cluster c, for the boxes that lie in its tails."""
        cluster, tails = self.layout.clusters[c], self.tails(c)
        boxes = np.flatnonzero(tails >= 0)
        scores = cluster.directions[tails[boxes]].T * score_beyond(depths[boxes])
        points[np.ix_(np.array(cluster.coordinates), boxes)] = inside(special.ndtr(scores))

    def points(self, depths: Array) -> Array:
        """The (k, boxes) uniforms that stand for the boxes, at (clusters, boxes) depths."""
        layout, modes = self.layout, self.modes[self.strata]
        points = np.full((layout.objective.k, self.count), 0.5)
        if layout.root:
            less_severe_edges = self.slices[self.strata] + (layout.root.tail_of_mode[modes] == 0)
            points[layout.root.coordinates] = inside(self.edges[less_severe_edges])
        for c, own in enumerate(depths):
            self.move(points, c, own)
        return points

    def with_masses(self, masses: Array, total: float | None = None) -> "ModeBoxes":
        """With these probabilities as far as the slices have room, scaled to the total if one is given."""
        masses = np.maximum(masses, NEGLIGIBLE**2 * masses.sum() + 1e-15)
        for _ in range(1 if total is None else 30):  # what a full slice turns away goes to the others
            if total is not None:
                masses = masses * total / masses.sum()
            filled = np.bincount(self.slices, masses)[self.slices] / np.diff(self.edges)[self.slices]
            masses = masses / np.maximum(filled / FULL, 1)
        return replace(self, masses=masses)

    def layer(self) -> Layer:
        """The boxes as part of a copula. A root is its first coordinate."""
        layout, slices = self.layout, self.slices[self.strata]
        coordinates = [self._coordinate(c) for c in range(len(layout.clusters))]
        edges, cells, cliques = list[Array](), list[Cells](), list[Clique]()
        if layout.root:
            coordinates.insert(0, layout.objective.coordinates[layout.root.coordinates[0]])
            edges, cells = [self.edges], [slices]
        for c, cluster in enumerate(layout.clusters):
            tails, two_ended = self.tails(c), len(cluster.coordinates) == 1
            cliques.append((0, len(edges)) if c in layout.conditional else (len(edges),))
            if c in layout.conditional:
                rows, own = [], np.empty(self.count, np.int64)
                for s, width in enumerate(np.diff(self.edges)):
                    here = slices == s
                    row, own[here] = _cells(tails[here], self.ranks[c, here], self.weights[here] / width, two_ended)
                    rows.append(row)
                ends = rows_of_edges(rows)
            else:
                ends, own = _cells(tails, self.ranks[c], self.weights, two_ended)
            edges.append(ends)
            cells.append(own)
        return Layer(tuple(coordinates), Tiling.fitted(edges, cliques, np.array(cells), self.weights, self.count))

    def _coordinate(self, c: int) -> AnyCoordinate:
        cluster, objective = self.layout.clusters[c], self.layout.objective
        if len(cluster.coordinates) == 1:
            return objective.coordinates[cluster.coordinates[0]]
        masses = np.bincount(self.tails(c) + 1, self.weights, len(cluster.directions) + 1)[1:].astype(float)
        return HalfSpaces(tuple(objective.heads[j] for j in cluster.coordinates), cluster.directions, masses)


def _cells(tails: Cells, ranks: Array, weights: Array, two_ended: bool) -> tuple[Array, Cells]:
    """A coordinate's edges, and each box's cell. The boxes that lie in no tail share the cell that the tails leave.

    That cell is the middle one of a single input, which is `two_ended`, and the last one after half-spaces."""
    in_tail = tails >= 0
    position, ranks, leftover = tails[in_tail], ranks[in_tail], math.inf
    if two_ended:
        ranks, leftover = np.where(position == 1, -ranks, ranks), 0.5
    order = np.lexsort((np.append(ranks, 0), np.append(position, leftover)))
    ends = np.cumsum(np.append(weights[in_tail], 1 - weights[in_tail].sum())[order])
    edges, cell_of = np.unique(np.concatenate([[0], np.minimum(ends[:-1], 1), [1]]), return_inverse=True)
    places = np.minimum(cell_of[np.argsort(order)], len(edges) - 2)
    cells = np.full(len(tails), places[-1])
    cells[in_tail] = places[:-1]
    return edges, cells
