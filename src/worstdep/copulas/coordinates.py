"""Several independent uniforms as one coordinate, so that a block of inputs can be coupled like a single input.

Each kind is a measure-preserving map: it expands a uniform coordinate into independent uniforms exactly, however it is
set up. So the block keeps its joint distribution, and the set-up decides only how well the coordinate follows its harm.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import special

from worstdep.arrays import Array, Cells
from worstdep.copulas.boxes import inside, pick
from worstdep.copulas.tiling import capacity
from worstdep.errors import InputError


@dataclass(frozen=True, eq=False)
class Coordinate:
    """One uniform, or several that are merged into one.

    The square of the first two is cut into tiles at `edges`, and the tiles are laid end to end in the first of
    `orders`. That gives one uniform, which is merged with the third in the same way, and so on."""

    columns: tuple[int, ...]
    edges: Array = field(default_factory=lambda: np.array([0.0, 1.0]))
    orders: tuple[Cells, ...] = ()

    def expand(self, base: Array) -> None:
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


@dataclass(frozen=True, eq=False)
class HalfSpaces:
    """For a block that does harm in several ways. The coordinate first runs through a half-space of the uniforms'
    normal scores for each of the `directions`, from far out inwards, and then through all that is left.

    What a half-space leaves is mapped onto the whole space again, and the next one is cut from that. So they are
    disjoint, and have exactly their `masses`. Where two would overlap, the later one gets ordinary points instead.
    """

    columns: tuple[int, ...]
    directions: Array  # (half-spaces, columns), of length 1
    masses: Array

    def expand(self, base: Array) -> None:
        """In place. The first column holds the coordinate, and the others the scores across its direction."""
        columns, starts = list(self.columns), np.append(0, np.cumsum(self.masses))
        which = np.searchsorted(starts[1:], base[columns[0]], side="right")
        z = special.ndtri(base[columns])
        z[0] = -special.ndtri(inside((base[columns[0]] - starts[which]) / (1 - starts[which])))
        for place, direction in reversed(list(enumerate(self.directions))):
            own, later = which == place, which > place
            z[:, own] = _reflected(z[:, own], direction)
            along = np.einsum("j,jn->n", direction, z[:, later])
            z[:, later] += np.outer(direction, _short_of(along, self.masses[place] / (1 - starts[place])) - along)
        base[columns] = inside(special.ndtr(z))

    def to_dict(self) -> dict[str, Any]:
        return {"columns": list(self.columns), "directions": self.directions.tolist(), "masses": self.masses.tolist()}


def _short_of(scores: Array, share: float) -> Array:
    """From normal scores to those outside the highest `share`. That share is moved to the middle, so that all other
    scores stay almost where they are."""
    beyond, middle = special.ndtr(-scores), max(share, 0.5)
    beyond = np.where(beyond < share, beyond + middle - share, np.where(beyond < middle, beyond - share, beyond))
    return -special.ndtri(inside(share + (1 - share) * beyond))


def _reflected(z: Array, direction: Array) -> Array:
    """Householder's reflection that takes the first axis to the direction."""
    sign = 1.0 if direction[0] > 0 else -1.0
    normal = direction + sign * np.eye(len(direction))[0]
    return sign * (np.outer(normal, np.einsum("j,jn->n", normal, z)) / abs(normal[0]) - z)


AnyCoordinate = Coordinate | HalfSpaces


def read_coordinate(data: Mapping[str, Any]) -> AnyCoordinate:
    if "orders" in data:
        return Coordinate(tuple(data["columns"]), np.array(data["edges"]), tuple(map(np.array, data["orders"])))
    directions, masses = np.array(data["directions"], float), np.array(data["masses"], float)
    if not np.allclose(np.linalg.norm(directions, axis=1), 1) or masses.min() < 0 or masses.sum() >= 1:
        raise InputError("its half-spaces need directions of length 1, and masses that add up to less than 1")
    return HalfSpaces(tuple(data["columns"]), directions, masses)
