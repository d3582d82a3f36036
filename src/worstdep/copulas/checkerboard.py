"""The copula that `rearrange` returns."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
from scipy import stats

from worstdep import validate
from worstdep.arrays import Array, Cells
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.errors import InputError

_TAU_POINTS = 2**15


@dataclass(frozen=True, eq=False)
class Checkerboard:
    """Each margin is cut into `size` cells of equal probability. Each row of `cells` is a box of probability
    1 / size, and no two boxes share a cell. The rest of the probability is spread over the cells that no box uses,
    independently in each input. Every cell thus has probability 1 / size: the margins are exactly uniform."""

    names: tuple[str, ...]
    size: int
    cells: Cells  # (boxes, d)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Checkerboard) and self.to_dict() == other.to_dict()

    @property
    def share(self) -> float:
        """The probability of all boxes together."""
        return len(self.cells) / self.size

    @cached_property
    def _unused_before(self) -> Cells:
        return np.sort(self.cells.T) - np.arange(len(self.cells))

    def draw(self, boxes: Cells, rng: np.random.Generator) -> Array:
        """One point in each of the given boxes, as (d, n). A number past the last box stands for the rest."""
        rest = boxes >= len(self.cells)
        points = np.empty((len(self.names), len(boxes)))
        for column, row in enumerate(points):
            cells = self.cells[np.where(rest, 0, boxes), column]
            unused = rng.integers(max(self.size - len(self.cells), 1), size=int(rest.sum()))
            cells[rest] = unused + np.searchsorted(self._unused_before[column], unused, side="right")
            row[:] = np.minimum((cells + open_uniforms(rng, len(boxes))) / self.size, 1 - 2.0**-53)
        return points

    def sample(self, n: int, seed: int = 0) -> Array:
        """(n, d) independent draws of the uniforms, with columns in input order."""
        rng = generator(validate.integer(seed, "seed"), "user")
        return self.draw(rng.integers(self.size, size=validate.integer(n, "n", 1)), rng).T

    def tau_matrix(self) -> Array:
        """Kendall's tau of every two inputs, estimated to about 0.01."""
        points = self.draw((np.arange(_TAU_POINTS) / _TAU_POINTS * self.size).astype(np.int64), generator(0, "tau"))
        matrix = np.eye(len(self.names))
        for a, b in combinations(range(len(self.names)), 2):
            matrix[a, b] = matrix[b, a] = stats.kendalltau(points[a], points[b]).statistic
        return matrix

    def to_dict(self) -> dict[str, Any]:
        return {"type": "checkerboard", "inputs": list(self.names), "size": self.size, "cells": self.cells.tolist()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Checkerboard":
        board = cls(tuple(data["inputs"]), data["size"], np.array(data["cells"], dtype=np.int64))
        used = np.sort(board.cells, axis=0)
        if (
            used.shape[1] != len(board.names)
            or used.min() < 0
            or used.max() >= board.size
            or not np.diff(used, axis=0).all()
        ):
            raise InputError("its checkerboard repeats a cell or has one out of range")
        return board
