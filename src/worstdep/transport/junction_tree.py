"""What known pairs and independent groups leave free, in terms of the uniforms that drive a vine."""

from collections.abc import Sequence

from worstdep.copulas.structure import Pair, Structure
from worstdep.copulas.tiling import Clique
from worstdep.copulas.vine import Vine
from worstdep.problem.constraints.cliques import is_clique, linked
from worstdep.problem.constraints.core import Constraints
from worstdep.problem.spec import Spec

Inputs = tuple[int, ...]


def fixed_pairs(constraints: Constraints) -> set[Pair]:
    return set(constraints.known) | constraints.across


def clusters(problem: Spec) -> list[Inputs]:
    """The inputs that vary, in the sets that fixed pairs link."""
    return linked(
        [j for j, marginal in enumerate(problem.marginals) if not marginal.constant], fixed_pairs(problem.constraints)
    )


def is_block(inputs: Sequence[int], constraints: Constraints) -> bool:
    """Whether all their pairs are fixed. The search then keeps the baseline's joint copula, which is always allowed."""
    return is_clique(inputs, fixed_pairs(constraints))


def within_clusters(vine: Vine, parts: Sequence[Inputs]) -> Vine:
    """The edges of a vine that stay within one cluster."""
    kept = [k for k, edge in enumerate(vine.structure.edges) if any(edge.covered <= set(part) for part in parts)]
    structure = Structure(len(vine.names), tuple(vine.structure.edges[k] for k in kept))
    return Vine(vine.names, structure, tuple(vine.copulas[k] for k in kept))


def cliques_of(k: int, sources: Sequence[Sequence[int]], constraints: Constraints) -> list[Clique]:
    """The sets of the k coordinates that must stay independent: those that an input or a fixed pair is made from.

    They are widened to the cliques of a chordal graph, in the order that a Tiling needs, by eliminating the coordinate
    with the fewest neighbours first. That also joins the pairs of a block into one clique."""
    neighbours = [{j} for j in range(k)]
    for together in (*sources, *({*sources[a], *sources[b]} for a, b in fixed_pairs(constraints))):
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
