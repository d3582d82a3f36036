"""Copulas that gather part of their probability in boxes, and what all such copulas share."""

import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import combinations
from typing import Any, NamedTuple, NoReturn

import numpy as np
from scipy import stats
from scipy.stats import qmc

from worstdep import validate
from worstdep.arrays import Array, Cells
from worstdep.copulas.draws import generator, open_uniforms

_EPSILON = 2.0**-53
_TAU_POINTS, _TAU_POINTS_FOR_MANY, _MANY = 2**15, 2**13, 16
_ROUNDED_UP = 20  # from this many rows on, a sample's count in the boxes is rounded up
_NO_VINE = "This copula is no vine, so it has no {}. Use sample(), or result.vine for the worst vine found."


class Part(NamedTuple):
    """A share of a copula's probability, as a map from (dimensions, n) independent uniforms to (d, n) uniforms.
    In a part that is made of boxes, the first uniform picks the box."""

    weight: float
    dimensions: int
    transform: Callable[[Array], Array]

    def draw(self, rows: Cells, count: int, rng: np.random.Generator) -> Array:
        """Some of the `count` rows of a sample that is stratified by its first uniform."""
        return self.transform(self.base(rows, count, rng))

    def base(self, rows: Cells, count: int, rng: np.random.Generator) -> Array:
        base = open_uniforms(rng, (self.dimensions, len(rows)))
        base[0] = inside((rows + base[0]) / count)
        return base


def inside(u: Array) -> Array:
    """Uniforms that rounding has not pushed onto 0 or 1."""
    return np.clip(u, _EPSILON, 1 - _EPSILON)


def pick(masses: Array, u: Array) -> tuple[Cells, Array]:
    """The item that each uniform falls on, with items as likely as their masses, and a new uniform: its place there."""
    ends = np.cumsum(masses)
    at = u * ends[-1]
    index = np.minimum(np.searchsorted(ends, at, side="right"), len(ends) - 1)
    return index, inside((at - np.append(0, ends)[index]) / masses[index])


def _counts(parts: list[Part], n: int, rng: np.random.Generator) -> list[int]:
    """Each part's share of n rows."""
    ends = n * np.cumsum([part.weight for part in parts])
    ends = np.ceil(ends) if ends[0] >= _ROUNDED_UP else np.floor(ends + rng.random())
    return list(np.diff([0, *np.minimum(ends[:-1], n), n]).astype(int).tolist())


class Boxes(ABC):
    names: tuple[str, ...]

    @abstractmethod
    def parts(self) -> list[Part]:
        """The harmful boxes first, then the rest. Each has a weight above 0, and the weights add up to 1."""

    @abstractmethod
    def to_dict(self) -> dict[str, Any]: ...

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Boxes) and self.to_dict() == other.to_dict()

    def identity(self) -> bytes:
        return self._digest

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(json.dumps(self.to_dict()).encode()).digest()

    def sample(self, n: int, seed: int = 0) -> Array:
        """(n, d) uniforms in random order, with columns in input order. Each box gets its share of the rows, so that
        the sample's own quantile shows the worst case. That of independent rows would often miss the boxes."""
        rng, n = generator(validate.integer(seed, "seed"), "user"), validate.integer(n, "n", 1)
        parts = self.parts()
        counts = _counts(parts, n, rng)
        drawn = [part.draw(np.arange(count), count, rng) for part, count in zip(parts, counts, strict=True) if count]
        return np.hstack(drawn).T[rng.permutation(n)]

    def sample_in_blocks(self, n: int, seed: int, size: int) -> Iterator[Array]:
        """A sample with the same strata as `sample`, of which only `size` rows are held at a time."""
        rng, parts = generator(seed, "user"), self.parts()
        counts = _counts(parts, n, rng)
        for rows in np.split(rng.permutation(n), range(size, n, size)):
            block = np.empty((len(rows), len(self.names)))
            for part, count, first in zip(parts, counts, np.cumsum([0, *counts]), strict=False):
                if (own := (first <= rows) & (rows < first + count)).any():
                    block[own] = part.draw(rows[own] - first, count, rng).T
            yield block

    def even_sample(self, n: int, seed: int = 0) -> Array:
        """(d, n) uniforms from Sobol points, for measuring the copula itself."""
        parts, drawn = self.parts(), []
        ends = np.round(n * np.cumsum([0, *(part.weight for part in parts)]))
        for k, (part, count) in enumerate(zip(parts, np.diff(ends).astype(int).tolist(), strict=True)):
            if count:
                engine = qmc.Sobol(part.dimensions, rng=generator(seed, "even", k))
                drawn.append(part.transform(inside(engine.random_base2(math.ceil(math.log2(count)))[:count].T)))
        return np.hstack(drawn)

    def tau_matrix(self) -> Array:
        """Kendall's tau of every two inputs, estimated to about 0.005, or 0.01 for many inputs."""
        matrix = np.eye(len(self.names))
        points = self.even_sample(_TAU_POINTS if len(matrix) <= _MANY else _TAU_POINTS_FOR_MANY)
        for a, b in combinations(range(len(self.names)), 2):
            matrix[a, b] = matrix[b, a] = stats.kendalltau(points[a], points[b]).statistic
        return matrix

    @property
    def pairs(self) -> NoReturn:
        raise AttributeError(_NO_VINE.format("pairs"))

    def to_pyvinecopulib(self) -> NoReturn:
        raise AttributeError(_NO_VINE.format("to_pyvinecopulib()"))
