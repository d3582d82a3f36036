"""What known pairs and independent groups leave free, in terms of the uniforms that drive a vine."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np
from scipy import sparse

from worstdep.constraints.knowledge import Knowledge
from worstdep.copulas.families import INDEPENDENT
from worstdep.copulas.structure import Pair, Structure, ordered
from worstdep.copulas.tiling import Clique
from worstdep.copulas.vine import Vine
from worstdep.problem.spec import Spec

Inputs = tuple[int, ...]


def fixed_pairs(knowledge: Knowledge) -> set[Pair]:
    return set(knowledge.known) | knowledge.across


def clusters(problem: Spec) -> list[Inputs]:
    """The inputs that vary, in the sets that fixed pairs link."""
    labels = _labels(len(problem.names), list(fixed_pairs(problem.knowledge)))
    varying = [j for j, margin in enumerate(problem.margins) if not margin.constant]
    return [tuple(j for j in varying if labels[j] == label) for label in dict.fromkeys(labels[varying])]


def is_block(inputs: Sequence[int], knowledge: Knowledge) -> bool:
    """Whether the joint law of these inputs is settled."""
    return set(combinations(sorted(inputs), 2)) <= fixed_pairs(knowledge)


def _links(d: int, pairs: Sequence[Pair]) -> sparse.csr_array:
    return sparse.csr_array((np.ones(len(pairs)), tuple(np.array(pairs, np.int64).reshape(-1, 2).T)), shape=(d, d))


def _labels(d: int, pairs: Sequence[Pair]) -> np.ndarray:
    return sparse.csgraph.connected_components(_links(d, pairs), directed=False)[1]


def rooted_baseline(problem: Spec) -> Vine:
    """The baseline, sampled outwards from the input with the most known pairs where those form trees. Each of its
    neighbours is then made from it and from one uniform of its own, and those uniforms are free to be coupled."""
    knowledge, d = problem.knowledge, len(problem.names)
    linked = [pair for pair, copula in knowledge.known.items() if copula != INDEPENDENT]
    labels = _labels(d, linked)
    inside_a_tree = [pair for pair in fixed_pairs(knowledge) if labels[pair[0]] == labels[pair[1]]]
    if len(inside_a_tree) > d - len(set(labels)):
        return problem.space.baseline
    degrees, order = np.bincount(np.array(linked, np.int64).ravel(), minlength=d), []
    for root in np.argsort(-degrees, kind="stable").tolist():
        if root not in order:
            order += sparse.csgraph.breadth_first_order(_links(d, linked), root, directed=False)[0].tolist()
    copulas = {}
    for a, b in linked:
        first, second, copula = order.index(a), order.index(b), knowledge.known[a, b]
        copulas[ordered(first, second)] = copula if first < second else copula.swapped()
    return Vine.independent(tuple(problem.names[j] for j in order)).with_copulas(dict(sorted(copulas.items())))


def within_clusters(vine: Vine, parts: Sequence[Inputs]) -> Vine:
    """The edges of a vine that stay within one cluster."""
    kept = [k for k, edge in enumerate(vine.structure.edges) if any(edge.covered <= set(part) for part in parts)]
    structure = Structure(len(vine.names), tuple(vine.structure.edges[k] for k in kept))
    return Vine(vine.names, structure, tuple(vine.copulas[k] for k in kept))


def cliques_of(k: int, sources: Sequence[Sequence[int]], knowledge: Knowledge) -> list[Clique]:
    """The sets of the k coordinates that must stay independent: those that an input or a fixed pair is made from.

    They are widened to the cliques of a chordal graph, in the order that a Tiling needs, by eliminating the coordinate
    with the fewest neighbours first. That also joins the pairs of a block into one clique."""
    neighbours = [{j} for j in range(k)]
    for together in (*sources, *({*sources[a], *sources[b]} for a, b in fixed_pairs(knowledge))):
        for j in together:
            neighbours[j] |= set(together)
    left, cliques = set(range(k)), []
    while left:
        j = min(sorted(left), key=lambda i: len(neighbours[i] & left))
        cliques.append(neighbours[j] & left)
        for i in cliques[-1]:
            neighbours[i] |= cliques[-1]
        left.remove(j)
    found: list[set[int]] = []
    for clique in reversed(cliques):
        grown = next((place for place, earlier in enumerate(found) if earlier < clique), None)
        if grown is None:
            found.append(clique)
        else:
            found[grown] = clique
    return [tuple(sorted(clique)) for clique in found]
