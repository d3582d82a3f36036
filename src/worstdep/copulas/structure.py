"""R-vine structures.

A Structure may be partial. Each of its trees is then a forest, and each edge has both of its parents. Any such
forest extends to a full R-vine, and with independent pairs on the missing edges the density does not depend on how.
"""

from collections import Counter, defaultdict, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations, pairwise
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from worstdep.errors import InputError

Pair = tuple[int, int]
_Node = frozenset[int]  # a node of tree k is the set of k inputs that it covers


def ordered(a: int, b: int) -> Pair:
    return (a, b) if a < b else (b, a)


class Edge(NamedTuple):
    pair: Pair  # ascending
    given: frozenset[int] = frozenset()

    @property
    def tree(self) -> int:
        return len(self.given) + 1

    @property
    def covered(self) -> _Node:
        return self.given.union(self.pair)

    @property
    def ends(self) -> tuple[_Node, _Node]:
        return self.given | {self.pair[0]}, self.given | {self.pair[1]}


@dataclass(frozen=True)
class Structure:
    d: int
    edges: tuple[Edge, ...] = ()

    @cached_property
    def index(self) -> dict[Pair, int]:
        return {edge.pair: k for k, edge in enumerate(self.edges)}

    def with_pairs(self, ranked: Iterable[Pair]) -> "Structure":
        """Places each pair in turn, in the lowest tree that the pairs before it leave open. No edge ever moves."""
        missing = [pair for pair in ranked if ordered(*pair) not in self.index]
        if not missing:
            return self
        forests = _Forests(self.edges)
        for pair in missing:
            forests.place(*pair)
        return Structure(self.d, tuple(forests.edges.values()))

    def completed(self) -> "Structure":
        return self.with_pairs(d_vine(range(self.d)))

    def chains(self) -> list[tuple[int, list[int]]]:
        """A sampling order: each input with its edges to the inputs before it, highest tree first."""
        return _chains(self.d, self.edges)


def d_vine(order: Sequence[int]) -> list[Pair]:
    """The ranked list that `with_pairs` turns into the D-vine along `order`."""
    return [(order[i], order[i + gap]) for gap in range(1, len(order)) for i in range(len(order) - gap)]


def c_vine(order: Sequence[int]) -> list[Pair]:
    """The ranked list that `with_pairs` turns into the C-vine with roots in `order`."""
    return list(combinations(order, 2))


def from_edges(names: Sequence[str], edges: Iterable[Edge]) -> Structure:
    """The structure with exactly these edges, if they make a vine."""
    forests = _Forests(())
    listed = list(edges)
    for edge in sorted(listed, key=lambda edge: edge.tree):
        label = ", ".join(names[i] for i in edge.pair)
        label += f" given {', '.join(names[i] for i in sorted(edge.given))}" if edge.given else ""
        if edge.pair in forests.edges or edge.given.intersection(edge.pair):
            raise InputError(f"The edge ({label}) repeats a pair or an input. List each pair once.")
        if edge.given and not all(edge.given in forests.parents.get(end, ()) for end in edge.ends):
            raise InputError(f"The edge ({label}) must join two adjacent edges of tree {edge.tree - 1}. List them too.")
        if not forests.join(*edge.ends):
            raise InputError(f"The edge ({label}) closes a cycle in tree {edge.tree}. Move it to a higher tree.")
    return Structure(len(names), tuple(listed))


class _Forests:
    """The trees of a vine under construction."""

    def __init__(self, edges: Iterable[Edge]) -> None:
        self.edges: dict[Pair, Edge] = {}
        self.parents: dict[_Node, tuple[_Node, _Node]] = {}
        self._neighbours: dict[_Node, list[_Node]] = defaultdict(list)
        self._connected = DisjointSet()
        #: For each input, the nodes that an edge extends by that input.
        self._extended: dict[int, set[_Node]] = defaultdict(set)
        for edge in edges:
            self.join(*edge.ends)

    def join(self, one: _Node, other: _Node) -> bool:
        """Adds the edge between two nodes, unless their tree connects them already."""
        self._connected.add(one)
        self._connected.add(other)
        if not self._connected.merge(one, other):
            return False
        self._neighbours[one].append(other)
        self._neighbours[other].append(one)
        self.parents[one | other] = (one, other)
        (a,), (b,) = one - other, other - one
        self._extended[b].add(one)
        self._extended[a].add(other)
        given = next((node for node in self.parents.get(one, ()) if a not in node), None)  # shared, to save memory
        self.edges[ordered(a, b)] = Edge(ordered(a, b), one & other if given is None else given)
        return True

    def place(self, a: int, b: int) -> None:
        """Adds the edge of a and b, by climbing the trees along the path between them. The path gets one edge shorter,
        or ends, each time that two of its nodes can be joined. The edges added below the pair's own are its
        supports."""
        if ordered(a, b) in self.edges:
            return
        # Below two nodes that differ only in a and b, the vine is whole, and the climb would add nothing.
        shared = max(self._extended[a] & self._extended[b], key=len, default=frozenset[int]())
        path = [shared | {a}, shared | {b}]
        while True:
            for one, other in pairwise(path):
                self.join(one, other)
            if ordered(a, b) in self.edges:
                return
            path = [one | other for one, other in pairwise(self._shortest_path(path[0], a, b))]

    def _shortest_path(self, start: _Node, a: int, b: int) -> list[_Node]:
        """In the tree of `start`, the path from the last node that covers a to the first that covers b."""
        before, queue = {start: start}, deque([start])
        while b not in (node := queue.popleft()):
            for neighbour in self._neighbours[node]:
                if neighbour not in before:
                    before[neighbour] = node
                    queue.append(neighbour)
        path = [node]
        while a not in path[-1]:
            path.append(before[path[-1]])
        return path[::-1]


@lru_cache(maxsize=256)
def _chains(d: int, edges: tuple[Edge, ...]) -> list[tuple[int, list[int]]]:
    """Peels off leaves of the first tree that no edge is conditioned on. The inputs that joined the vine last go
    first, so that adding a pair seldom changes how the others are sampled."""
    own: list[set[int]] = [set() for _ in range(d)]
    for k, edge in enumerate(edges):
        for i in edge.pair:
            own[i].add(k)
    waiting = list(dict.fromkeys(i for edge in edges for i in edge.pair))[::-1]
    needed = Counter(i for edge in edges for i in edge.given)
    chains = []
    while waiting:
        leaf = next(i for i in waiting if not needed[i] and len({edges[k].tree for k in own[i]}) == len(own[i]))
        waiting.remove(leaf)
        chain = sorted(own[leaf], key=lambda k: -edges[k].tree)
        for k in chain:
            needed.subtract(edges[k].given)
            for i in edges[k].pair:
                own[i].discard(k)
        chains.append((leaf, chain))
    return chains[::-1]
