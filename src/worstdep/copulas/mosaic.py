"""A copula that rearranges the independent uniforms which drive a vine."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes, Part, inside, pick
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.coordinates import AnyCoordinate, read_coordinate
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.copulas.tiling import SLIVER, Tiling
from worstdep.copulas.vine import Vine

Coupling = Checkerboard | Tiling
Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Layer:
    """A coupling of some coordinates. What lies outside its harmful boxes is independent, unless it has the Gaussian
    copula of `correlation`, or the coupling `rest`."""

    coordinates: tuple[AnyCoordinate, ...]
    coupling: Coupling
    correlation: Array | None = None
    rest: Coupling | None = None

    @property
    def heads(self) -> list[int]:
        """For each coordinate, the row of the base uniforms that holds it."""
        return [coordinate.columns[0] for coordinate in self.coordinates]

    def apply(self, base: Array, boxed: Mask | None = None) -> None:
        """Couples (d, n) uniforms in place. `boxed` marks the points for the harmful boxes; by default it is drawn."""
        points = base[self.heads]
        if boxed is None:
            boxed, points[0] = _split(points[0], self.coupling.share)
        if not boxed.all():
            points[:, ~boxed] = self._outside(points[:, ~boxed])
        self.expand(base, _placed(self.coupling, points, boxed))

    def expand(self, base: Array, points: Array) -> None:
        """In place, from the coordinates at these points."""
        base[self.heads] = points
        for coordinate in self.coordinates:
            coordinate.expand(base)

    def _outside(self, points: Array) -> Array:
        if self.rest is not None:
            boxed, points[0] = _split(points[0], self.rest.share)
            return _placed(self.rest, points, boxed)
        if self.correlation is None:
            return points
        return inside(special.ndtr(np.einsum("ij,jn->in", np.linalg.cholesky(self.correlation), special.ndtri(points))))

    def to_dict(self) -> dict[str, Any]:
        return {
            "folds": [coordinate.to_dict() for coordinate in self.coordinates],
            "coupling": self.coupling.to_dict(),
            "correlation": None if self.correlation is None else self.correlation.tolist(),
        } | ({} if self.rest is None else {"rest": self.rest.to_dict()})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Layer":
        correlation = None if data["correlation"] is None else np.array(data["correlation"])
        rest = _read_coupling(data["rest"]) if "rest" in data else None
        return cls(tuple(map(read_coordinate, data["folds"])), _read_coupling(data["coupling"]), correlation, rest)


def _split(u: Array, share: float) -> tuple[Mask, Array]:
    """Whether each uniform is below the share, and a new uniform: its place on that side."""
    below = u < share
    return below, inside(np.where(below, u / max(share, 1e-300), (u - share) / max(1 - share, 1e-300)))


def _placed(coupling: Coupling, points: Array, boxed: Mask) -> Array:
    if boxed.any():
        points[:, boxed] = coupling.in_boxes(points[:, boxed])
    if not boxed.all():
        points[:, ~boxed] = coupling.in_the_rest(points[:, ~boxed])
    return points


def _read_coupling(data: Mapping[str, Any]) -> Coupling:
    return (Tiling if data["type"] == "tiling" else Checkerboard).from_dict(data)


@dataclass(frozen=True, eq=False)
class Mosaic(Boxes):
    """Independent uniforms, one per input, pass through the layers in turn and then through the vine. The layers
    leave independent the uniforms that a known pair is made from, so the vine's known pairs hold exactly.
    The vine may list the inputs in another order, which decides what it samples first."""

    names: tuple[str, ...]
    vine: Vine
    layers: tuple[Layer, ...] = ()
    #: So many layers come first that share no uniform. The harmful part is where any of them is in its harmful boxes.
    side_by_side: int = 1

    def parts(self) -> list[Part]:
        share, d = float(self._first_boxed.sum()), len(self.names)
        parts = [Part(share, d, self._harmful), Part(1 - share, d, self._harmless)]
        return [part for part in parts if part.weight > 0]

    def transform(self, base: Array, after: int = 0) -> Array:
        """From (d, n) independent uniforms, or from what so many layers have made of them."""
        base = base.copy()
        for layer in self.layers[after:]:
            layer.apply(base)
        if any(self.vine.dependent()):
            base[self._order] = self.vine.transform(base[self._order])
        return base

    def box_by_box(self, points: int) -> tuple[Array, Array] | None:
        """About so many (d, n) uniforms and their weights, with as many in a light box as in a heavy one. None unless
        the boxes of a single layer hold all the probability."""
        tiling = self.layers[0].coupling if len(self.layers) == 1 else None
        if not isinstance(tiling, Tiling) or tiling.weights.sum() < 1 - 100 * SLIVER:
            return None
        each = max(points // len(tiling.weights), 1)
        boxes = np.repeat(np.arange(len(tiling.weights)), each)
        base = open_uniforms(generator(0, "boxes"), (len(self.names), len(boxes)))
        self.layers[0].expand(base, tiling.within(boxes, base[self.layers[0].heads]))
        return self.transform(base, after=1), tiling.weights[boxes] / each

    @cached_property
    def _first_boxed(self) -> Array:
        """For each of the layers side by side, the probability that it is the first to be in its harmful boxes."""
        shares = np.array([layer.coupling.share for layer in self.layers[: self.side_by_side]])
        return shares * np.append(1, np.cumprod(1 - shares)[:-1])

    def _harmful(self, base: Array) -> Array:
        """Points of the harmful part. The first uniform picks the first layer that is in its boxes, and its box."""
        first, place = pick(self._first_boxed, base[0])
        base = np.roll(base, self.layers[0].heads[0], axis=0)
        heads = np.array([layer.heads[0] for layer in self.layers])[first], np.arange(len(first))
        base[self.layers[0].heads[0]] = base[heads]
        base[heads] = place
        for k, layer in enumerate(self.layers[: self.side_by_side]):
            boxed, within = _split(base[layer.heads[0]], layer.coupling.share)
            base[layer.heads[0]] = np.where(first < k, within, base[layer.heads[0]])
            layer.apply(base, np.where(first < k, boxed, first == k))
        return self.transform(base, self.side_by_side)

    def _harmless(self, base: Array) -> Array:
        base = np.roll(base, self.layers[0].heads[0], axis=0)
        for layer in self.layers[: self.side_by_side]:
            layer.apply(base, np.zeros(base.shape[1], bool))
        return self.transform(base, self.side_by_side)

    @cached_property
    def _order(self) -> list[int]:
        return [self.names.index(name) for name in self.vine.names]

    def to_dict(self) -> dict[str, Any]:
        layers = [layer.to_dict() for layer in self.layers]
        data = {"type": "mosaic", "inputs": list(self.names), "vine": self.vine.to_dict(), "layers": layers}
        return data | ({} if self.side_by_side == 1 else {"side_by_side": self.side_by_side})

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Mosaic":
        layers = tuple(map(Layer.from_dict, data["layers"]))
        return cls(tuple(data["inputs"]), Vine.from_dict(data["vine"]), layers, data.get("side_by_side", 1))
