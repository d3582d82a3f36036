"""A copula of equal boxes."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import Boxes, Part, inside, pick
from worstdep.errors import InputError


@dataclass(frozen=True, eq=False)
class Checkerboard(Boxes):
    """Each marginal is cut into `size` cells of equal probability. Each row of `cells` is a box of probability
    1 / size, and no two boxes share a cell. The rest of the probability is spread over the cells that no box uses,
    independently in each input. Every cell thus has probability 1 / size: the marginals are exactly uniform.

    A `Tiling` could hold the same copula, but would store two edges and a weight where this stores one integer."""

    names: tuple[str, ...]
    size: int
    cells: Cells  # (boxes, d)

    @property
    def harmful(self) -> int:
        """The number of boxes."""
        return len(self.cells)

    @property
    def share(self) -> float:
        """The probability of all boxes together."""
        return len(self.cells) / self.size

    @cached_property
    def _unused_before(self) -> Cells:
        return np.sort(self.cells.T) - np.arange(len(self.cells))

    def parts(self) -> list[Part]:
        d = len(self.names)
        parts = [Part(self.share, d, self.in_boxes), Part(1 - self.share, d, self.in_the_rest)]
        return [part for part in parts if part.weight > 0]

    def in_boxes(self, base: Array) -> Array:
        boxes, place = pick(np.ones(len(self.cells)), base[0])
        return inside((self.cells[boxes].T + np.vstack([place, base[1:]])) / self.size)

    def in_the_rest(self, base: Array) -> Array:
        """Each uniform keeps its order, and steps over the cells that boxes use."""
        places = base * (self.size - len(self.cells))
        for row, unused in zip(places, self._unused_before, strict=True):
            row += np.searchsorted(unused, row, side="right")
        return inside(places / self.size)

    def to_dict(self) -> dict[str, Any]:
        return {"type": "checkerboard", "inputs": list(self.names), "size": self.size, "cells": self.cells.tolist()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Checkerboard":
        board = cls(tuple(data["inputs"]), data["size"], np.array(data["cells"], dtype=np.int64))
        used = np.sort(board.cells, axis=0)
        in_range = used.min() >= 0 and used.max() < board.size
        if used.shape[1] != len(board.names) or not in_range or not np.diff(used, axis=0).all():
            raise InputError("its checkerboard repeats a cell or has one out of range")
        return board
