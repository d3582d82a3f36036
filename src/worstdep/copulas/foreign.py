"""Copulas from other libraries: a vine of pyvinecopulib, or anything that can be sampled."""

import hashlib
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import stats

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes, Part, inside
from worstdep.copulas.draws import generator
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError

_STORED_POINTS = 2000  # of a sampler's copula: enough for the plots
_FALSE_ALARM = 1e-10  # of each order statistic that is tested for uniformity


@dataclass(frozen=True, eq=False)
class ForeignVine(Boxes):
    """A vine of pyvinecopulib over the inputs `columns`, in its order. Any other input is independent."""

    names: tuple[str, ...]
    json: str
    columns: tuple[int, ...]

    def to_pyvinecopulib(self) -> Any:
        from pyvinecopulib import Vinecop

        return Vinecop.from_json(self.json)

    def parts(self) -> list[Part]:
        return [Part(1.0, len(self.names), self._transform)]

    def _transform(self, base: Array) -> Array:
        u, columns = base.copy(), list(self.columns)
        u[columns] = inside(self.to_pyvinecopulib().inverse_rosenblatt(base[columns].T).T)
        return u

    def to_dict(self) -> dict[str, Any]:
        return {"type": "vinecop", "inputs": list(self.names), "json": self.json, "columns": list(self.columns)}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "ForeignVine":
        return cls(tuple(data["inputs"]), data["json"], tuple(data["columns"]))


@dataclass(frozen=True, eq=False)
class Sampled(Boxes):
    """The (d, n) `points` that a sampler gave. A stratified sample of n rows takes each of them once."""

    names: tuple[str, ...]
    points: Array
    draw: Callable[[int, int], Array] | None = None  # more points, from n and a seed. A stored result has none

    def parts(self) -> list[Part]:
        count = self.points.shape[1]
        return [Part(1.0, 1, lambda base: self.points[:, np.minimum(base[0] * count, count - 1).astype(int)])]

    def sample(self, n: int, seed: int = 0) -> Array:
        if self.draw:
            return self.draw(n, seed).T
        if n > self.points.shape[1]:
            raise InputError(f"This result keeps {self.points.shape[1]:,} points of your copula. Sample that itself.")
        return generator(seed, "user").permutation(self.points.T)[:n]

    @cached_property
    def _digest(self) -> bytes:
        return hashlib.sha256(self.points.tobytes()).digest()

    def __reduce__(self) -> tuple[Any, ...]:
        return Sampled, (self.names, self.points)  # a worker needs no sampler, which may not pickle

    def to_dict(self) -> dict[str, Any]:
        kept = np.linspace(0, self.points.shape[1] - 1, min(_STORED_POINTS, self.points.shape[1])).astype(int)
        return {"type": "sample", "inputs": list(self.names), "points": self.points[:, kept].tolist()}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Sampled":
        return cls(tuple(data["inputs"]), np.array(data["points"]))


def as_copula(given: Any, names: tuple[str, ...], varying: Sequence[int], n: int, seed: int) -> Vine | Boxes:
    """A user's copula as one of ours. Of one that can only be sampled, `n` points are drawn."""
    if isinstance(given, Sampled) and given.draw:
        return _sampled(names, given.draw, n, seed)
    if isinstance(given, Vine | Boxes) and not isinstance(given, Sampled):
        if given.names != names:
            raise InputError(f"The copula is for the inputs {', '.join(given.names)}, not {', '.join(names)}.")
        return given
    if is_vinecop(given):
        return ForeignVine(names, given.to_json(), columns_for(given.dim, names, varying))
    if not (hasattr(given, "getSample") or callable(getattr(given, "sample", None))):
        raise InputError(
            "A copula must come from a result, from pyvinecopulib or from OpenTURNS, or have a method "
            f"sample(n, seed). This is {validate.show(given)}."
        )
    return _sampled(names, partial(_uniforms, given, names, varying), n, seed)


def is_vinecop(given: Any) -> bool:
    return hasattr(given, "inverse_rosenblatt") and hasattr(given, "to_json")


def columns_for(dimension: int, names: tuple[str, ...], varying: Sequence[int]) -> tuple[int, ...]:
    """The inputs that a copula of this dimension is about: all, or those that vary."""
    if dimension not in (len(names), len(varying)):
        raise InputError(
            f"The copula has {dimension} dimensions, but {len(varying)} inputs vary. It needs a column for each, in "
            f"this order: {', '.join(names[j] for j in varying)}."
        )
    return tuple(varying if dimension == len(varying) else range(dimension))


def _uniforms(sampler: Any, names: tuple[str, ...], varying: Sequence[int], n: int, seed: int) -> Array:
    """(d, n) points of a sampler. A constant input gets independent ones."""
    drawn = np.asarray(_from_openturns(sampler, n, seed) if hasattr(sampler, "getSample") else sampler.sample(n, seed))
    if drawn.ndim != 2 or len(drawn) != n:
        raise InputError(f"The copula's sample({n}, seed) must have the shape ({n}, inputs), not {drawn.shape}.")
    u = generator(seed, "constants").random((len(names), n))
    u[list(columns_for(drawn.shape[1], names, varying))] = drawn.T
    return u


def _from_openturns(copula: Any, n: int, seed: int) -> Any:
    its_generator = sys.modules["openturns"].RandomGenerator
    users_state = its_generator.GetState()
    try:
        its_generator.SetSeed(seed)
        return copula.getSample(n)
    finally:
        its_generator.SetState(users_state)


def _sampled(names: tuple[str, ...], draw: Callable[[int, int], Array], n: int, seed: int) -> Sampled:
    """The k-th smallest of n uniforms has a beta distribution. Testing ranks from both ends on also shows a tail that
    is cut off, which a Kolmogorov-Smirnov test would miss."""
    points = draw(n, int(generator(seed, "sampler").integers(2**31)))
    low_ranks = np.geomspace(1, n, 100).astype(int)
    ranks = np.union1d(low_ranks, n + 1 - low_ranks)
    least, most = stats.beta.interval(1 - _FALSE_ALARM, ranks, n + 1 - ranks)
    least[0], most[-1] = 0, 1  # rounding may give one point exactly 0 or 1
    for name, column in zip(names, points, strict=True):
        values = np.sort(column)[ranks - 1]
        if not np.all((least <= values) & (values <= most)):
            raise InputError(
                f"The copula's column for {name} is not uniform on 0 to 1, so it would change that input's "
                "distribution. Pass each column through its own distribution function first."
            )
    return Sampled(names, inside(points), draw)
