"""Which coordinates of an objective each input is made from, and so which coordinates must stay independent."""

from collections.abc import Callable

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.tiling import Clique
from worstdep.structure.analysis import structure_of
from worstdep.structure.graph import junction_tree
from worstdep.transport.objective import Objective

_PROBES = 64


def sources(objective: Objective) -> list[list[int]]:
    """For each input, the coordinates that it is made from."""
    noise = np.random.default_rng(1).random((len(objective.problem.names), _PROBES))
    return sources_of(lambda points: objective.uniforms(points, noise), objective.k)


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


def cliques_of(objective: Objective) -> list[Clique]:
    """Cliques of coordinates whose independence preserves every marginal and every fixed pair."""
    made_from, pairs = sources(objective), structure_of(objective.problem).graph.fixed_pairs
    return junction_tree(objective.k, [*made_from, *(made_from[a] + made_from[b] for a, b in pairs)])
