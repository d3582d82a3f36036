"""Grids of taus, and the vines on them."""

import itertools
import math
from collections.abc import Mapping, Sequence

import numpy as np
from scipy.stats import qmc

from worstdep.arrays import Array
from worstdep.copulas.families import Family
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.problem.constraints.space import Space

DESIGNS = ("lhs", "regular", "random", "corners")
MAX_POINTS, _MAX_TAUS = 1_000_000, 10_000_000


def size(design: str, points: int, dimensions: int) -> int:
    """The most points that a design has."""
    if design in ("lhs", "random"):
        if points * dimensions > _MAX_TAUS:
            raise InputError(f"A grid over {dimensions} pairs can have {_MAX_TAUS // dimensions:,} points. Use fewer.")
        return points
    levels = 3 if design == "corners" else _levels(points, dimensions)
    if levels**dimensions > MAX_POINTS or (design == "regular" and levels**dimensions > points):
        raise InputError(
            f"A {design} grid over {dimensions} pairs needs {levels}^{dimensions} points, which is more than "
            f"{MAX_POINTS if design == 'corners' else points:,}. Use design lhs, fewer pairs, or the greedy method."
        )
    return int(levels**dimensions)


def _levels(points: int, dimensions: int) -> int:
    return max(math.floor(points ** (1 / dimensions) + 1e-9), 2)


def unit_design(design: str, points: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Points of the unit cube."""
    if design == "random":
        return rng.random((points, dimensions))
    if design == "lhs":
        return _maximin_hypercube(points, dimensions, rng)
    levels = 3 if design == "corners" else _levels(points, dimensions)
    return np.array(list(itertools.product(np.linspace(0, 1, levels), repeat=dimensions)))


def _maximin_hypercube(points: int, dimensions: int, rng: np.random.Generator) -> Array:
    """Of several Latin hypercubes, the one whose two nearest points are farthest apart."""
    engine, tries = qmc.LatinHypercube(dimensions, rng=rng), min(2 * 10**8 // points**2, 50)
    if tries <= 1:
        return engine.random(points)
    best, widest = np.empty(0), -math.inf
    for design in (engine.random(points) for _ in range(tries)):
        if (separation := _separation(design, widest)) > widest:
            best, widest = design, separation
    return best


def _separation(points: Array, to_beat: float) -> float:
    """The least squared distance, or the first one found that is below `to_beat`. With two more columns, one product
    gives |a|^2 + |b|^2 - 2 a b."""
    norms, ones, least = (points**2).sum(axis=1), np.ones(len(points)), math.inf
    left, right = np.column_stack([points, norms, ones]), np.column_stack([-2 * points, ones, norms])
    for start in range(0, len(points), 64):
        squares = left[start : start + 64] @ right[start:].T
        np.fill_diagonal(squares, np.inf)
        if (least := min(least, squares.min())) < to_beat:
            break
    return round(least, 12)


class VineGrid(Sequence[Vine | None]):
    """`base` with the taus of some pairs set from each row of a design; None where the case's bounds cannot be met.
    The vines are made on demand, so a large grid takes no memory."""

    def __init__(
        self, space: Space, base: Vine, families: Mapping[Pair, Family], unit: Array, corners: bool = False
    ) -> None:
        self._space, self._unit, self._corners = space, unit, corners
        self._base = base.on(base.structure.with_pairs(families))
        chosen = {pair: space.family_for(self._base.structure, pair, family) for pair, family in families.items()}
        self.families = {pair: family for pair, (family, _) in chosen.items()}
        edge = self._base.structure.index
        self._paths = [(edge[pair], family, float(low), float(high)) for pair, (family, (low, high)) in chosen.items()]

    def weakest(self) -> Array:
        """The point of the unit cube that is nearest to independence."""
        return np.array([(min(max(0, low), high) - low) / max(high - low, 1e-300) for _, _, low, high in self._paths])

    def __len__(self) -> int:
        return len(self._unit)

    def __getitem__(self, index: int) -> Vine | None:  # type: ignore[override]
        places = zip(self._paths, self._unit[index].tolist(), strict=True)
        # The middle level of the corners is independence, or as near as the bounds allow.
        return self.with_taus(
            [0.0 if self._corners and u == 0.5 else low * (1 - u) + high * u for (_, _, low, high), u in places]
        )

    def with_taus(self, taus: Sequence[float]) -> Vine | None:
        """The vine with each pair's tau as near to these as the bounds allow."""
        copulas = list(self._base.copulas)
        for (edge, family, low, high), tau in zip(self._paths, taus, strict=True):
            copulas[edge] = family.at(low if tau < low else high if tau > high else tau)
        return self._space.admit(Vine(self._base.names, self._base.structure, tuple(copulas)))


def worst_of(vines: Sequence[Vine | None], losses: Array) -> tuple[Vine, float] | None:
    if np.isnan(losses).all():
        return None
    best = int(np.nanargmin(losses))
    vine = vines[best]
    return None if vine is None else (vine, float(losses[best]))


def worst_overall(grids: Sequence[Sequence[Vine | None]], losses: Sequence[Array]) -> tuple[Vine, float]:
    found = [worst for grid, values in zip(grids, losses, strict=True) if (worst := worst_of(grid, values))]
    if not found:
        raise InputError("No point of the grid meets the bounds on tau. Use more points, or method=refine.")
    return min(found, key=lambda worst: worst[1])
