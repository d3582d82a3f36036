"""Sets of inputs among which every pair is known: the cliques of the graph of those pairs."""

from collections.abc import Collection, Iterable
from itertools import combinations

from worstdep.copulas.structure import Pair, ordered

Block = tuple[int, ...]


def is_clique(inputs: Iterable[int], pairs: Collection[Pair]) -> bool:
    return all(pair in pairs for pair in combinations(sorted(inputs), 2))


def clique_cover(pairs: Collection[Pair]) -> list[Block]:
    """Maximal cliques of three or more inputs, which between them hold every pair that lies in a triangle.

    They are grown greedily, since the number of all maximal cliques can be exponential."""
    inputs = sorted({j for pair in pairs for j in pair})
    covered: set[Pair] = set()
    cliques = []
    for pair in sorted(pairs):
        if pair in covered:
            continue
        members = list(pair)
        for j in inputs:
            if all(ordered(i, j) in pairs for i in members):
                members.append(j)
        covered.update(combinations(sorted(members), 2))
        if len(members) > 2:
            cliques.append(tuple(sorted(members)))
    return cliques
