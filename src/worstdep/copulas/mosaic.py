"""A copula that rearranges the independent uniforms which drive a vine."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import Boxes, Part, inside, pick
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.tiling import Tiling, capacity
from worstdep.copulas.vine import Vine

Coupling = Checkerboard | Tiling


@dataclass(frozen=True, eq=False)
class Fold:
    """Independent uniforms as one coordinate, so that a block of inputs can be coupled like a single input.

    The square of the first two is cut into tiles at `edges`, and the tiles are laid end to end in the first of
    `orders`. That gives one uniform, which is folded with the third in the same way, and so on. Whatever the orders
    are, a uniform coordinate unfolds into independent uniforms.
    """

    columns: tuple[int, ...]
    edges: Array = field(default_factory=lambda: np.array([0.0, 1.0]))
    orders: tuple[Cells, ...] = ()

    def unfold(self, base: Array) -> None:
        """In place. The first column holds the coordinate, and the others say where in its tile a point lies."""
        widths = np.diff(self.edges)
        for column, order in reversed(list(zip(self.columns[1:], self.orders, strict=True))):
            tiles, place = pick(capacity([self.edges], (0, 0)).ravel()[order], base[self.columns[0]])
            first, second = np.divmod(order[tiles], len(widths))
            base[self.columns[0]] = inside(self.edges[first] + place * widths[first])
            base[column] = inside(self.edges[second] + base[column] * widths[second])

    def to_dict(self) -> dict[str, Any]:
        orders = [order.tolist() for order in self.orders]
        return {"columns": list(self.columns), "edges": self.edges.tolist(), "orders": orders}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Fold":
        return cls(tuple(data["columns"]), np.array(data["edges"]), tuple(map(np.array, data["orders"])))


@dataclass(frozen=True, eq=False)
class Layer:
    """A coupling of some coordinates, each of which is a Fold. With `correlation`, what lies outside the harmful
    boxes has that Gaussian copula in place of independence."""

    folds: tuple[Fold, ...]
    coupling: Coupling
    correlation: Array | None = None

    @property
    def heads(self) -> list[int]:
        return [fold.columns[0] for fold in self.folds]

    def apply(self, base: Array, boxed: bool | None = None) -> None:
        """In place. `boxed` puts all points in the harmful boxes, or none; else each gets there by its share."""
        points, share = base[self.heads], self.coupling.share
        chosen = np.full(base.shape[1], boxed) if boxed is not None else points[0] < share
        if boxed is None:
            points[0] = inside(np.where(chosen, points[0] / share, (points[0] - share) / max(1 - share, 1e-300)))
        if chosen.any():
            points[:, chosen] = self.coupling.in_boxes(points[:, chosen])
        if not chosen.all():
            points[:, ~chosen] = self.coupling.in_the_rest(self._correlated(points[:, ~chosen]))
        base[self.heads] = points
        for fold in self.folds:
            fold.unfold(base)

    def _correlated(self, points: Array) -> Array:
        if self.correlation is None:
            return points
        return inside(special.ndtr(np.einsum("ij,jn->in", np.linalg.cholesky(self.correlation), special.ndtri(points))))

    def to_dict(self) -> dict[str, Any]:
        return {
            "folds": [fold.to_dict() for fold in self.folds],
            "coupling": self.coupling.to_dict(),
            "correlation": None if self.correlation is None else self.correlation.tolist(),
        }

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Layer":
        kind = Tiling if data["coupling"]["type"] == "tiling" else Checkerboard
        correlation = None if data["correlation"] is None else np.array(data["correlation"])
        return cls(tuple(map(Fold.from_dict, data["folds"])), kind.from_dict(data["coupling"]), correlation)


@dataclass(frozen=True, eq=False)
class Mosaic(Boxes):
    """Independent uniforms, one per input, pass through the layers in turn and then through the vine. The layers
    leave alone the joint law of the uniforms that a known pair is made from, so the vine's known pairs hold exactly.
    The vine may list the inputs in another order, which decides what it samples first."""

    names: tuple[str, ...]
    vine: Vine
    layers: tuple[Layer, ...] = ()

    def parts(self) -> list[Part]:
        share, d = self.layers[0].coupling.share, len(self.names)
        parts = [Part(share, d, partial(self._part, True)), Part(1 - share, d, partial(self._part, False))]
        return [part for part in parts if part.weight > 0]

    def transform(self, base: Array, boxed: bool | None = None) -> Array:
        """From (d, n) independent uniforms. `boxed` goes to the first layer."""
        base = base.copy()
        for k, layer in enumerate(self.layers):
            layer.apply(base, boxed if k == 0 else None)
        if any(self.vine.dependent()):
            base[self._order] = self.vine.transform(base[self._order])
        return base

    def _part(self, boxed: bool, base: Array) -> Array:
        """The first uniform goes where the first layer picks its box."""
        return self.transform(np.roll(base, self.layers[0].heads[0], axis=0), boxed)

    @cached_property
    def _order(self) -> list[int]:
        return [self.names.index(name) for name in self.vine.names]

    def to_dict(self) -> dict[str, Any]:
        layers = [layer.to_dict() for layer in self.layers]
        return {"type": "mosaic", "inputs": list(self.names), "vine": self.vine.to_dict(), "layers": layers}

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Mosaic":
        return cls(tuple(data["inputs"]), Vine.from_dict(data["vine"]), tuple(map(Layer.from_dict, data["layers"])))
