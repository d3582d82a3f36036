"""A joint distribution of uniform coordinates, made of weighted boxes on a grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside, pick
from worstdep.errors import InputError

Clique = tuple[int, ...]
#: The share of a cell that boxes leave free, so that the rest is well defined.
SLIVER = 1e-9


def capacity(edges: Sequence[Array], clique: Clique) -> Array:
    """The probability of each cell of a clique, with one axis per coordinate."""
    if edges[clique[-1]].ndim == 2:
        return np.diff(edges[clique[0]])[:, None] * np.diff(edges[clique[-1]])
    return reduce(np.multiply.outer, (np.diff(edges[j]) for j in clique))


@dataclass(frozen=True, eq=False)
class Tiling:
    """Each coordinate is cut at its `edges`. A box is one cell in each coordinate, and holds its weight evenly.

    A clique is a set of coordinates that stay independent and uniform; often it is a single one. The boxes fill no cell
    of a clique beyond its probability, and what they leave is spread over the room that is left. So that holds exactly.
    What a clique shares with the cliques before it lies within one of them, which lets their leftovers be joined.

    In a clique of two, the second coordinate may be cut differently in each cell of the first. Its edges then have a
    row for each of those cells, filled up with ones.
    """

    edges: tuple[Array, ...]
    cliques: tuple[Clique, ...]
    cells: Cells  # (coordinates, boxes)
    weights: Array
    harmful: int  # the boxes after so many only serve to keep correlations within their bounds

    @classmethod
    def fitted(
        cls, edges: Sequence[Array], cliques: Sequence[Clique], cells: Cells, weights: Array, harmful: int
    ) -> "Tiling":
        """With boxes made lighter where rounding, or a solver's tolerance, would overfill a cell."""
        shrunk = np.ones(len(weights))
        for clique in cliques:
            table, own = capacity(edges, clique), tuple(cells[list(clique)])
            filled = np.zeros(table.shape)
            np.add.at(filled, own, weights)
            shrunk = np.minimum(shrunk, table[own] / np.maximum(filled[own], 1e-300))
        weights = weights * shrunk * (1 - SLIVER)
        kept = weights > 0
        return cls(tuple(edges), tuple(cliques), cells[:, kept], weights[kept], int(kept[:harmful].sum()))

    @property
    def share(self) -> float:
        """The probability of the harmful boxes."""
        return float(self.weights[: self.harmful].sum())

    def in_boxes(self, base: Array) -> Array:
        boxes, place = pick(self.weights[: self.harmful], base[0])
        return self.within(boxes, np.vstack([place, base[1:]]))

    def in_the_rest(self, base: Array) -> Array:
        others = self.weights[self.harmful :]
        index, place = pick(np.append(others, self._room[0].sum()), base[0])
        points, boxed = np.vstack([place, base[1:]]), index < len(others)
        points[:, boxed] = self.within(self.harmful + index[boxed], points[:, boxed])
        points[:, ~boxed] = self.in_the_room(points[:, ~boxed])
        return points

    def in_the_room(self, base: Array) -> Array:
        """Points of what no box holds: each coordinate in turn, given those before it in its clique."""
        cells: dict[int, Cells] = {}
        points = np.empty(base.shape)
        for clique, room in zip(self.cliques, self._room, strict=True):
            for j in (j for j in clique if j not in cells):
                given = [i for i in clique if i in cells]
                axes = [clique.index(i) for i in (*given, j)]
                table = np.moveaxis(room, axes, range(len(axes))).sum(axis=tuple(range(len(axes), len(clique))))
                rows = np.ravel_multi_index([cells[i] for i in given], table.shape[:-1]) if given else 0
                table = table.reshape(-1, table.shape[-1])
                shares = table / table.sum(axis=1, keepdims=True)
                index, place = pick(shares.ravel(), (rows + base[j]) / len(table))
                cells[j] = np.clip(index - rows * table.shape[1], 0, table.shape[1] - 1)
                points[j] = self._in_cells(j, cells, place)
        return inside(points)

    def within(self, boxes: Cells, places: Array) -> Array:
        """The points at `places`, from 0 to 1, within the given boxes."""
        cells = dict(enumerate(self.cells[:, boxes]))
        return inside(np.array([self._in_cells(j, cells, place) for j, place in enumerate(places)]))

    def _in_cells(self, j: int, cells: Mapping[int, Cells], places: Array) -> Array:
        ends = self.edges[j]
        row = [cells[clique[0]] for clique in self.cliques if ends.ndim == 2 and clique[-1] == j]
        low, high = ends[(*row, cells[j])], ends[(*row, cells[j] + 1)]
        return low + places * (high - low)

    @cached_property
    def _room(self) -> list[Array]:
        tables = [capacity(self.edges, clique).copy() for clique in self.cliques]
        for clique, table in zip(self.cliques, tables, strict=True):
            np.subtract.at(table, tuple(self.cells[list(clique)]), self.weights)
        return tables

    def to_dict(self) -> dict[str, Any]:
        def listed(ends: Array) -> list[Any]:
            return ends.tolist() if ends.ndim == 1 else [np.unique(row).tolist() for row in ends]

        return {
            "type": "tiling",
            "edges": [listed(ends) for ends in self.edges],
            "faces": [list(clique) for clique in self.cliques],
            "cells": self.cells.T.tolist(),
            "weights": self.weights.tolist(),
            "harmful": self.harmful,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Tiling":
        edges = tuple(rows_of_edges(ends) if isinstance(ends[0], list) else np.array(ends) for ends in data["edges"])
        cliques = tuple(map(tuple, data["faces"]))
        cells = np.array(data["cells"], np.int64).reshape(-1, len(edges)).T
        tiling = cls(edges, cliques, cells, np.array(data["weights"], float), data["harmful"])
        rooms = [room[capacity(edges, clique) != 0] for clique, room in zip(cliques, tiling._room, strict=True)]
        if min(table.min() for table in (*rooms, tiling.weights)) <= 0 or min(map(np.min, tiling._room)) < 0:
            raise InputError("its boxes hold more than the marginals allow")
        return tiling


def rows_of_edges(rows: Sequence[Array | list[float]]) -> Array:
    """The edges of a coordinate that is cut differently in each cell of another."""
    longest = max(map(len, rows))
    return np.array([np.append(row, np.ones(longest - len(row))) for row in rows])
