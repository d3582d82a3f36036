"""The graph that has the inputs as nodes and some pairs as edges: its connected components and its cliques."""

from collections.abc import Collection, Iterable, Sequence
from itertools import combinations

from scipy.cluster.hierarchy import DisjointSet

from worstdep.copulas.structure import Pair, ordered

Block = tuple[int, ...]


def linked(inputs: Sequence[int], pairs: Iterable[Pair]) -> list[Block]:
    """The inputs, in the sets that the pairs among them link."""
    sets = DisjointSet(inputs)
    for a, b in pairs:
        if a in sets and b in sets:
            sets.merge(a, b)
    return sorted(tuple(sorted(members)) for members in sets.subsets())


def is_clique(inputs: Iterable[int], pairs: Collection[Pair]) -> bool:
    return all(pair in pairs for pair in combinations(sorted(inputs), 2))


def clique_cover(pairs: Collection[Pair], to_cover: Iterable[Pair]) -> list[Block]:
    """Maximal cliques of three or more inputs, which between them hold each pair `to_cover` that is in a triangle.

    They are grown greedily, since the number of all maximal cliques can be exponential."""
    inputs = sorted({j for pair in pairs for j in pair})
    covered: set[Pair] = set()
    cliques = []
    for pair in sorted(to_cover):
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
