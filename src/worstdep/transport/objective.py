"""The model as a function of the coordinates that a search may couple."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes, inside
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.coordinates import AnyCoordinate, Coordinate
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.copulas.mosaic import Coupling, Layer, Mosaic
from worstdep.copulas.tiling import Clique
from worstdep.copulas.vine import Vine
from worstdep.engine.sources import Uniforms
from worstdep.search import Context
from worstdep.structure.analysis import structure_of
from worstdep.structure.graph import junction_tree

#: Stands for the output of a failed call, so that sums and differences stay finite.
DEEPEST = -1e150
_MOST_KNOWN, _PROBES = 1000, 64


class Scenarios(NamedTuple):
    """Weighted values of the uniforms that stay independent of all coordinates."""

    base: Array  # (d, scenarios)
    weights: Array


class Objective:
    """Each coordinate is made of the uniforms that drive the copula `inner`. Outputs are oriented: low is bad.
    The coordinates of each of the `cliques` must stay independent."""

    def __init__(
        self,
        context: Context,
        inner: Mosaic,
        coordinates: Sequence[AnyCoordinate],
        cliques: Sequence[Clique] | None = None,
        scenarios: Scenarios | None = None,
    ) -> None:
        self.context, self.problem, self.risk = context, context.problem, context.problem.risk
        self.inner, self.coordinates, self.scenarios, self.k = inner, tuple(coordinates), scenarios, len(coordinates)
        self.cliques = tuple((j,) for j in range(self.k)) if cliques is None else tuple(cliques)
        self.heads = [coordinate.columns[0] for coordinate in coordinates]
        #: Whether each coordinate is the uniform of an input itself.
        self.direct = not (
            inner.layers or any(inner.vine.dependent()) or any(coordinate.columns[1:] for coordinate in coordinates)
        )
        self._whole = self.direct and self.heads == list(range(len(inner.names)))

    @classmethod
    def over(cls, context: Context, inner: Mosaic | None = None) -> "Objective":
        """With a coordinate for each input that varies. By default they are those inputs' own uniforms."""
        names, marginals = context.problem.names, context.problem.marginals
        coordinates = [Coordinate((j,)) for j, marginal in enumerate(marginals) if not marginal.constant]
        return cls(context, inner or Mosaic(names, Vine.independent(names)), coordinates)

    @property
    def unconstrained(self) -> bool:
        """Whether any joint distribution of the coordinates will do."""
        return self.scenarios is None and all(len(clique) == 1 for clique in self.cliques)

    @property
    def baseline_loss(self) -> float:
        return self.risk.sign * self.context.baseline.value

    def rng(self, purpose: str) -> np.random.Generator:
        """The calls made so far tell one use from the next."""
        return generator(self.context.sample.seed, purpose, self.context.evaluator.calls)

    def known_points(self, truncation: float, most: float) -> Array:
        """Up to `most` of the run's starts and of its worst points so far, within the `truncation` level. They are
        exact in each coordinate that is an input's own uniform, and only a guess in the others."""
        groups = [self.context.evaluator.worst_points()]
        if self.context.starts is not None:
            groups.append(self.context.starts)
        each = int(min(most / len(groups), _MOST_KNOWN))
        points = np.hstack([group[:, :: group.shape[1] // (each + 1) + 1][:, :each] for group in groups])
        return np.clip(points[self.heads], special.ndtr(-truncation), special.ndtr(truncation))

    def noise(self, n: int, rng: np.random.Generator) -> Array | None:
        """Values for the uniforms that no coordinate decides, if there are any."""
        return None if self._whole else open_uniforms(rng, (len(self.inner.names), n))

    def uniforms(self, points: Array, noise: Array | None = None) -> Array:
        """The inputs' uniforms at (k, n) points. `noise` has the uniforms that no coordinate decides, else 0.5."""
        if self._whole:
            return points
        base = np.full((len(self.inner.names), points.shape[1]), 0.5) if noise is None else noise.copy()
        base[self.heads] = points
        for coordinate in self.coordinates:
            coordinate.expand(base)
        return self.inner.transform(base)

    def outputs(self, points: Array) -> Array:
        """Outputs for use within `Evaluator.iterate`, which stores only what is made of them."""
        return self._outputs_at(self.uniforms(points))

    def evaluate(self, points: Array, noise: Array | None = None) -> Array:
        """Outputs that a resumed run does not ask the model for again."""
        return self.evaluate_at(self.uniforms(points, noise))

    def evaluate_at(self, uniforms: Array) -> Array:
        """Like `evaluate`, at the inputs' own (d, n) uniforms."""
        if uniforms.shape[1] == 0:
            return np.empty(0)
        evaluator = self.context.evaluator
        kept = evaluator.iterate(f"look {evaluator.calls}", lambda: {"y": self._outputs_at(uniforms)}, lambda _: None)
        return kept["y"]

    def _outputs_at(self, uniforms: Array) -> Array:
        return np.maximum(self.risk.side * self.context.evaluator.outputs(Uniforms(inside(uniforms))), DEEPEST)

    def copula(self, coupling: Coupling) -> Boxes:
        """The copula of the inputs that a coupling of the coordinates makes."""
        if self._whole and isinstance(coupling, Checkerboard):
            return coupling
        return Mosaic(self.inner.names, self.inner.vine, (Layer(self.coordinates, coupling), *self.inner.layers))

    def sources(self) -> list[list[int]]:
        """For each input, the coordinates that it is made from."""
        noise = np.random.default_rng(1).random((len(self.problem.names), _PROBES))
        return sources_of(lambda points: self.uniforms(points, noise), self.k)

    def preserving_cliques(self) -> list[Clique]:
        """Cliques of coordinates whose independence preserves every marginal and every fixed pair."""
        made_from, pairs = self.sources(), structure_of(self.problem).graph.fixed_pairs
        return junction_tree(self.k, [*made_from, *(made_from[a] + made_from[b] for a, b in pairs)])

    def baseline_output(self, level: float) -> float:
        """The output that the baseline stays below with this probability."""
        levels, outputs = np.array(self.context.baseline.curve).T
        place = np.abs(special.ndtri(levels) - self.risk.side * special.ndtri(level)).argmin()
        return max(self.risk.side * float(outputs[place]), DEEPEST)


def sources_of(transform: Callable[[Array], Array], k: int) -> list[list[int]]:
    """For each row that `transform` makes from k uniforms, those whose redrawing moves it."""
    rng = np.random.default_rng(0)
    points = rng.random((k, _PROBES))
    u, moved = transform(points), []
    for j in range(k):
        redrawn = points.copy()
        redrawn[j] = rng.random(_PROBES)
        moved.append(np.abs(transform(redrawn) - u).max(axis=1) > 1e-7)
    return [np.flatnonzero(row).tolist() for row in np.array(moved).T]
