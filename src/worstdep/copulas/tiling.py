"""A joint law of uniform coordinates, made of weighted boxes on a grid."""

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
    return reduce(np.multiply.outer, (np.diff(edges[j]) for j in clique))


@dataclass(frozen=True, eq=False)
class Tiling:
    """Each coordinate is cut at its `edges`. A box is one cell in each coordinate, and holds its weight evenly.

    A clique is a set of coordinates that stay independent and uniform; often it is a single one. The boxes fill no cell
    of a clique beyond its probability, and what they leave is spread over the room that is left. So that holds exactly.
    What a clique shares with the cliques before it lies within one of them, which lets their leftovers be joined.
    """

    edges: tuple[Array, ...]
    cliques: tuple[Clique, ...]
    cells: Cells  # (coordinates, boxes)
    weights: Array
    harmful: int  # the boxes after so many only serve to keep correlations within their bounds

    @property
    def share(self) -> float:
        """The probability of the harmful boxes."""
        return float(self.weights[: self.harmful].sum())

    def in_boxes(self, base: Array) -> Array:
        boxes, place = pick(self.weights[: self.harmful], base[0])
        return self._within(boxes, np.vstack([place, base[1:]]))

    def in_the_rest(self, base: Array) -> Array:
        others = self.weights[self.harmful :]
        index, place = pick(np.append(others, self._room[0].sum()), base[0])
        points, boxed = np.vstack([place, base[1:]]), index < len(others)
        points[:, boxed] = self._within(self.harmful + index[boxed], points[:, boxed])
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
                points[j] = self.edges[j][cells[j]] + place * np.diff(self.edges[j])[cells[j]]
        return inside(points)

    def _within(self, boxes: Cells, places: Array) -> Array:
        return points_in(self.edges, self.cells[:, boxes], places)

    @cached_property
    def _room(self) -> list[Array]:
        tables = [capacity(self.edges, clique).copy() for clique in self.cliques]
        for clique, table in zip(self.cliques, tables, strict=True):
            np.subtract.at(table, tuple(self.cells[list(clique)]), self.weights)
        return tables

    def to_dict(self) -> dict[str, Any]:
        return {
            "type": "tiling",
            "edges": [edges.tolist() for edges in self.edges],
            "faces": [list(clique) for clique in self.cliques],
            "cells": self.cells.T.tolist(),
            "weights": self.weights.tolist(),
            "harmful": self.harmful,
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Tiling":
        edges, cliques = tuple(map(np.array, data["edges"])), tuple(map(tuple, data["faces"]))
        cells = np.array(data["cells"], np.int64).reshape(-1, len(edges)).T
        tiling = cls(edges, cliques, cells, np.array(data["weights"], float), data["harmful"])
        if min(table.min() for table in (*tiling._room, tiling.weights)) <= 0:
            raise InputError("its boxes hold more than the margins allow")
        return tiling


def points_in(edges: Sequence[Array], cells: Cells, places: Array) -> Array:
    """The points at `places`, from 0 to 1, within the given cells of each coordinate."""
    rows = zip(edges, cells, places, strict=True)
    return inside(np.array([ends[cell] + place * (ends[cell + 1] - ends[cell]) for ends, cell, place in rows]))
