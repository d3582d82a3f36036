"""Recipes for the rows that a model is called on. They are small, so they are what is sent to workers."""

import hashlib
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes, inside
from worstdep.copulas.draws import CHUNK, Chunk, Sample, generator
from worstdep.copulas.kernels import LOW, SCORE, aligned
from worstdep.copulas.linking import without_repeats
from worstdep.copulas.program import Program, Turn
from worstdep.copulas.tables import Curves
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.spec import MOST_PAIRED

SHARED = "search"  # the stream of the sample that candidates share
_PART_CHUNK = 4096
_WORTH_SHARING = 2**14  # rows; with fewer, finding what vines have in common takes longer than it saves
LAST_SCORE = 8.2  # the score of the last uniform below 1
_CACHE_BYTES = 1e9  # with all forms filled; Gaussian vines fill three quarters of it


class InputCache:
    """What all candidates share: the marginals' curves, and as many chunks of the present sample as fit in memory.
    Later chunks are drawn again for each candidate."""

    def __init__(self, marginals: tuple[Marginal, ...]) -> None:
        self.marginals = marginals
        self._lock = threading.Lock()
        self.curves = Curves([marginal.values for marginal in marginals])
        self.far_curves = Curves([marginal.values for marginal in marginals], rarest=0.0)  # for importance sampling
        self._chunks: dict[tuple[object, ...], tuple[Chunk, Array]] = {}
        self._latest = threading.local()
        self._room = int(_CACHE_BYTES / (4 * 8 * CHUNK * len(marginals)))

    def clear(self) -> None:
        self._chunks, self._latest = {}, threading.local()

    def inputs(self, uniforms: Array) -> Array:
        """The inputs at (d, n) uniforms."""
        low = np.log(uniforms, order="C")
        low *= -1
        return self.curves.apply([(LOW, j) for j in range(len(low))], low)

    def chunk(self, sample: Sample, index: int) -> tuple[Chunk, Array]:
        """The base uniforms, and the inputs that they give under independence."""
        key = (*sample[:3], index)
        if (found := self._chunks.get(key) or getattr(self._latest, "chunk", {}).get(key)) is None:
            chunk, columns = sample.chunk(len(self.marginals), index), [(SCORE, j) for j in range(len(self.marginals))]
            scores = chunk.with_forms(columns)[SCORE]
            found = chunk, self.curves.apply(columns, scores)
            self._latest.chunk = {key: found}  # in case it finds no room: this thread's next rows are from it too
            # A sample that cannot be kept whole is slow anyway, and its outputs need the memory more.
            whole = sample.stream == SHARED and sample.start == 0 and sample.n <= self._room * CHUNK
            room = self._room if whole else self._room // 3
            with self._lock:
                # A search comes back to its shared sample. Any other is done with once the next one is asked for.
                keep = {sample.stream} if len(self._chunks) >= room else {sample.stream, SHARED}
                self._chunks = {other: kept for other, kept in self._chunks.items() if other[2] in keep}
                if len(self._chunks) < room:
                    self._chunks[key] = found
        return found


class Source(Protocol):
    @property
    def n(self) -> int: ...

    def identity(self) -> bytes:
        """Equal only for sources with equal rows."""

    def rows(self, cache: InputCache, start: int, stop: int) -> Array:
        """A new (d, stop - start) array. A row's values do not depend on the range that it is asked in."""


def _by_chunk(start: int, stop: int, size: int = CHUNK) -> Iterator[tuple[int, int, int]]:
    """Each chunk that a range touches: its index, and the range within it."""
    for index in range(start // size, (stop - 1) // size + 1):
        first, last = max(start, index * size), min(stop, (index + 1) * size)
        yield index, first - index * size, last - index * size


class VineRows(NamedTuple):
    sample: Sample
    program: Program

    @property
    def n(self) -> int:
        return self.sample.n

    def identity(self) -> bytes:
        return repr(self.sample).encode() + self.program.identity()

    def rows(self, cache: InputCache, start: int, stop: int, turns: Sequence[Turn] = ()) -> Array:
        """`turns` is for `in_turn`, and has one for each chunk that the range touches."""
        if len(cache.marginals) > MOST_PAIRED and not self.program.columns:
            return _independent(cache, self.sample, self.sample.start + start, self.sample.start + stop)
        parts = []
        for k, (index, first, last) in enumerate(_by_chunk(self.sample.start + start, self.sample.start + stop)):
            chunk, independent = cache.chunk(self.sample, index)
            turn = turns[k] if turns else None
            parts.append(self.program.inputs(chunk, first, last, cache.curves, independent, turn))
        return parts[0] if len(parts) == 1 else np.hstack(parts)


def in_turn(sources: Sequence[Source], cache: InputCache, block: int) -> list[Callable[[int, int], Array]]:
    """For each source, a function from a range of at most `block` rows to those rows. They must all be called on one
    range, in their order, before the next: vines on the same sample leave each other what they have in common."""
    readers: list[Callable[[int, int], Array]] = [partial(source.rows, cache) for source in sources]
    vines = {k: source for k, source in enumerate(sources) if isinstance(source, VineRows) and source.program.columns}
    if len(vines) > 1 and len({vine.sample for vine in vines.values()}) == 1 and sources[0].n >= _WORTH_SHARING:
        programs = [vine.program.linked(len(cache.marginals)) for vine in vines.values()]
        steps, rows = without_repeats(programs)
        kept = aligned(2 * rows * block).reshape(2, rows, block)  # a block touches at most two chunks
        for (k, vine), own, (_, values) in zip(vines.items(), steps, programs, strict=True):
            readers[k] = partial(vine.rows, cache, turns=[Turn(own, values, part) for part in kept])
    return readers


def _independent(cache: InputCache, sample: Sample, start: int, stop: int) -> Array:
    """Plain random rows of so many inputs that a chunk of them would fill the memory. No other vine shares them."""
    d = len(cache.marginals)
    x, columns = np.empty((d, stop - start)), [(LOW, j) for j in range(d)]
    for index, first, last in _by_chunk(start, stop, _PART_CHUNK):
        low = generator(sample.seed, sample.stream, index).standard_exponential((d, _PART_CHUNK))
        at = index * _PART_CHUNK - start
        x[:, at + first : at + last] = cache.curves.apply(columns, low)[:, first:last]
    return x


class PartRows(NamedTuple):
    """A fresh sample of one part of a copula of boxes, stratified by box."""

    copula: Boxes
    part: int
    seed: int
    stream: str
    n: int

    def identity(self) -> bytes:
        return repr(self[1:]).encode() + self.copula.identity()

    @property
    def dimensions(self) -> int:
        return self.copula.parts()[self.part].dimensions

    def rows(self, cache: InputCache, start: int, stop: int) -> Array:
        part, x = self.copula.parts()[self.part], np.empty((len(cache.marginals), stop - start))
        for index, first, last in _by_chunk(start, stop, _PART_CHUNK):
            rows = np.arange(index * _PART_CHUNK, min((index + 1) * _PART_CHUNK, self.n))
            base = part.base(rows, self.n, generator(self.seed, self.stream, self.part, index))
            at = index * _PART_CHUNK - start
            x[:, at + first : at + last] = cache.inputs(part.transform(base[:, first:last]))
        return x


class VineScores(NamedTuple):
    """A vine at chosen (d, n) base scores."""

    program: Program
    z: Array
    exploring: bool = True  # they may lie far out, where the model's failing is no reason to stop

    @property
    def n(self) -> int:
        return self.z.shape[1]

    def identity(self) -> bytes:
        return self.program.identity() + Points(self.z).identity()

    def rows(self, cache: InputCache, start: int, stop: int) -> Array:
        z = np.ascontiguousarray(np.clip(self.z[:, start:stop], -LAST_SCORE, LAST_SCORE))
        values = self.program.run(Chunk.of_scores(z), 0, stop - start) if self.program.columns else z[:0]
        moved = {column for _, column in self.program.columns}
        others = [j for j in range(len(z)) if j not in moved]
        columns = [*self.program.columns, *((SCORE, j) for j in others)]
        return cache.far_curves.apply(columns, np.vstack([values, z[others]]))


class PartScores(NamedTuple):
    """One part of a copula of boxes, at chosen base scores."""

    copula: Boxes
    part: int
    z: Array
    exploring: bool = True

    @property
    def n(self) -> int:
        return self.z.shape[1]

    def identity(self) -> bytes:
        return repr(self.part).encode() + self.copula.identity() + Points(self.z).identity()

    def rows(self, cache: InputCache, start: int, stop: int) -> Array:
        return cache.inputs(self.copula.parts()[self.part].transform(inside(special.ndtr(self.z[:, start:stop]))))


class Joined(NamedTuple):
    """Sources of equal size, one after the other: many small requests as one, which workers can share."""

    parts: tuple[Source, ...]
    exploring: bool = True

    @property
    def n(self) -> int:
        return len(self.parts) * self.parts[0].n

    def identity(self) -> bytes:
        return b"".join(part.identity() for part in self.parts)

    def rows(self, cache: InputCache, start: int, stop: int) -> Array:
        ranges = _by_chunk(start, stop, self.parts[0].n)
        return np.hstack([self.parts[k].rows(cache, first, last) for k, first, last in ranges])


class Points(NamedTuple):
    """Candidates that are themselves points, as (d, n)."""

    x: Array
    exploring: bool = False

    @property
    def n(self) -> int:
        return self.x.shape[1]

    def identity(self) -> bytes:
        return hashlib.sha256(np.ascontiguousarray(self.x).data).digest()

    def rows(self, cache: InputCache, start: int, stop: int) -> Array:
        return self.x[:, start:stop].copy()


class Uniforms(Points):
    """Candidates that are points of the unit cube, as (d, n)."""

    def identity(self) -> bytes:
        return b"uniforms" + super().identity()

    def rows(self, cache: InputCache, start: int, stop: int) -> Array:
        return cache.inputs(self.x[:, start:stop])
