"""Independent base uniforms and normal scores. Any chunk of a sample follows from the seed alone, so workers need no
samples sent."""

import math
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special
from scipy.stats import qmc

from worstdep.arrays import Array
from worstdep.copulas.kernels import HIGH, LOW, SCORE, aligned
from worstdep.copulas.tables import scores

CHUNK = 2**15
SAMPLERS = ("sobol", "random")
_SOBOL_BITS = 30


def generator(seed: int, *purpose: int | str) -> np.random.Generator:
    """A random stream of its own for each seed and purpose."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=tuple(repr(purpose).encode())))


def open_uniforms(rng: np.random.Generator, shape: int | tuple[int, ...]) -> Array:
    """Uniforms that are never 0 or 1."""
    return (rng.integers(2**52, size=shape) + 0.5) / 2**52


class Sample(NamedTuple):
    """Rows `start` to `start + n` of one sequence of points."""

    sampler: str
    seed: int
    stream: str
    n: int
    start: int = 0

    def chunk(self, d: int, index: int) -> "Chunk":
        if self.sampler == "random":
            return Chunk(open_uniforms(generator(self.seed, self.stream, index), (d, CHUNK)))
        first, heads = _sobol(d, self.seed, self.stream, 1 << index.bit_length())
        return Chunk(((first ^ heads[index][:, None]) + 0.5) / 2**_SOBOL_BITS)


@lru_cache(maxsize=4)
def _sobol(d: int, seed: int, stream: str, chunks: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """The sequence is linear in the bits of its index, so chunk k is `first` XOR the first point of chunk k."""
    engine = qmc.Sobol(d, bits=_SOBOL_BITS, rng=generator(seed, stream))
    first = (engine.random(CHUNK) * 2**_SOBOL_BITS).astype(np.int32)
    heads = [first[0]]
    for _ in range(chunks - 1):
        heads.append((engine.random(1)[0] * 2**_SOBOL_BITS).astype(np.int32))
        engine.fast_forward(CHUNK - 1)
    return np.ascontiguousarray((first ^ first[0]).T), np.array(heads)


class Chunk:
    """Base uniforms, one row per input, in whichever forms have been asked for. Threads may share it: two that fill
    the same row write the same numbers."""

    def __init__(self, uniforms: Array) -> None:
        self._data = aligned(3 * uniforms.size).reshape(3, *uniforms.shape)
        np.negative(np.log(uniforms, out=self._data[LOW]), out=self._data[LOW])
        self._filled = {(LOW, column) for column in range(len(uniforms))}

    @classmethod
    def of_scores(cls, z: Array) -> "Chunk":
        """From normal scores, whose upper tail keeps the digits that a uniform's would lose."""
        chunk = cls.__new__(cls)
        chunk._data = np.empty((3, *z.shape))
        chunk._data[SCORE] = z
        chunk._filled = {(SCORE, column) for column in range(len(z))}
        return chunk

    @property
    def d(self) -> int:
        return int(self._data.shape[1])

    def scores(self, rows: int) -> Array:
        """The first rows as normal scores."""
        return np.array([scores(low[:rows]) for low in self._data[LOW]])

    def rows(self, wanted: Iterable[tuple[int, int]]) -> Array:
        """Like `with_forms`, with the forms one below the other."""
        return self.with_forms(wanted).reshape(-1, self._data.shape[2])

    def with_forms(self, wanted: Iterable[tuple[int, int]]) -> Array:
        """The array [form, column, row], of which the wanted (form, column) are filled."""
        for form, column in wanted:
            if (form, column) not in self._filled:
                low = self._data[LOW, column]
                if (LOW, column) not in self._filled:
                    self._data[form, column] = -special.log_ndtr(self._data[SCORE, column] * (1 if form == LOW else -1))
                elif form == HIGH:
                    self._data[HIGH, column] = np.log1p(1 / np.expm1(low))
                else:
                    self._data[SCORE, column] = scores(low)
                self._filled.add((form, column))
        return self._data


def wide_scores(u: Array, spread: Array | float, truncation: float) -> Array:
    """From uniforms to normal scores with the standard deviation `spread`, truncated at plus and minus `truncation`."""
    beyond = special.ndtr(-truncation / spread)
    return np.asarray(spread * special.ndtri(beyond + (1 - 2 * beyond) * u))


def log_density_ratio(scores: Array, spread: float) -> Array:
    """The log of the density of N(0, spread^2 I) over that of N(0, I), at (d, n) scores."""
    return (scores**2).sum(axis=0) * (1 - spread**-2) / 2 - len(scores) * math.log(spread)


def distances_from_normal(scores: Array) -> Array:
    """For each row of normal scores, its Wasserstein distance from the standard normal."""
    expected = special.ndtri((np.arange(scores.shape[1]) + 0.5) / scores.shape[1])
    return np.sqrt(np.mean((np.sort(scores, axis=1) - expected) ** 2, axis=1))
