"""Copulas that are made from others."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes, Part
from worstdep.copulas.vine import Vine


def parts_of(copula: Vine | Boxes) -> list[Part]:
    return copula.parts() if isinstance(copula, Boxes) else [Part(1.0, len(copula.names), copula.transform)]


@dataclass(frozen=True, eq=False)
class Blend(Boxes):
    """The mixture of two copulas: (1 - share) usual + share other."""

    names: tuple[str, ...]
    usual: Vine | Boxes
    other: Vine | Boxes
    share: float

    def parts(self) -> list[Part]:
        weighted = ((self.share, self.other), (1 - self.share, self.usual))
        return [part._replace(weight=w * part.weight) for w, copula in weighted if w > 0 for part in parts_of(copula)]

    def to_dict(self) -> dict[str, Any]:
        return {"type": "blend", "share": self.share, "usual": self.usual.to_dict(), "other": self.other.to_dict()}


@dataclass(frozen=True, eq=False)
class Detached(Boxes):
    """A copula with some `inputs` made independent of all others. The rest keep their joint distribution."""

    names: tuple[str, ...]
    copula: Vine | Boxes
    inputs: tuple[int, ...]

    def parts(self) -> list[Part]:
        more = len(self.inputs)
        return [Part(part.weight, part.dimensions + more, partial(self._draw, part)) for part in parts_of(self.copula)]

    def _draw(self, part: Part, base: Array) -> Array:
        u = np.array(part.transform(base[: part.dimensions]))
        u[list(self.inputs)] = base[part.dimensions :]
        return u

    def to_dict(self) -> dict[str, Any]:
        return {"type": "detached", "copula": self.copula.to_dict(), "inputs": list(self.inputs)}
