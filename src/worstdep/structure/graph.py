"""The combinatorial structure of a problem: the graph of its dependence constraints, and the atoms of its marginals.

The nodes of the graph are the inputs. An edge is a *fixed pair*: two inputs whose copula is known, or that lie in
different independent groups. A *cluster* is a connected component, so independence joins groups into one cluster.
"""

import functools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.copulas.structure import Pair
from worstdep.problem.constraints.cliques import is_clique, linked
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.spec import Spec

Inputs = tuple[int, ...]

FARTHEST_SCORE = 8.0  # the largest normal score, in size, at which a quantile is taken
JUMP_ERROR = 2e-14  # in normal score: a true jump is nearer than this to the one that `jumps` gives
_PROBES, _HALVINGS = 513, 46  # together they locate a jump to the last bit of its normal score
_JUMPS_PER_PROBE = 4


class Tree(NamedTuple):
    """Known pairs that form a tree, such as a star or a chain."""

    root: int
    parents: dict[int, int]  # of all other inputs, from the root outwards

    @property
    def inputs(self) -> Inputs:
        return tuple(sorted([self.root, *self.parents]))

    @property
    def depth(self) -> int:
        """The most edges between the root and another input. It is 1 for a star."""
        depths = {self.root: 0}
        for child, parent in self.parents.items():
            depths[child] = depths[parent] + 1
        return max(depths.values())


class Graph:
    """The graph of a problem's fixed pairs."""

    def __init__(self, problem: Spec) -> None:
        self._constraints, self._marginals = problem.constraints, problem.marginals

    @functools.cached_property
    def fixed_pairs(self) -> frozenset[Pair]:
        return self._constraints.across.union(self._constraints.known)

    @functools.cached_property
    def clusters(self) -> list[Inputs]:
        """The connected components, without the constant inputs."""
        varying = [j for j, marginal in enumerate(self._marginals) if not marginal.constant]
        return linked(varying, self.fixed_pairs)

    @functools.cached_property
    def trees(self) -> list[Tree]:
        """The components of the known pairs that are trees, and that lie within one independent group or outside all.

        Each has its root where most pairs meet, and among such inputs nearest to its middle."""
        known, groups = self._constraints.known, self._constraints.groups
        neighbours, found = neighbours_in(sorted(known)), []
        for inputs in linked(list(neighbours), known):
            pairs = sum(len(neighbours[j]) for j in inputs) // 2
            crosses_groups = any(0 < len({*inputs} & {*group}) < len(inputs) for group in groups)
            if pairs == len(inputs) - 1 and not crosses_groups:
                rooted = [_rooted_at(root, neighbours) for root in inputs]
                found.append(min(rooted, key=lambda tree: (-len(neighbours[tree.root]), tree.depth)))
        return found

    def has_all_pairs_fixed(self, inputs: Iterable[int]) -> bool:
        """Whether all their pairs are fixed. `Constraints.determines` says whether their joint copula is, too."""
        return is_clique(inputs, self.fixed_pairs)

    def is_star(self, inputs: Inputs) -> bool:
        return any(tree.inputs == inputs and tree.depth == 1 for tree in self.trees)


def neighbours_in(pairs: Iterable[Pair]) -> dict[int, list[int]]:
    """For each input of these pairs, the inputs that it is paired with."""
    neighbours: dict[int, list[int]] = {}
    for a, b in pairs:
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    return neighbours


def _rooted_at(root: int, neighbours: Mapping[int, list[int]]) -> Tree:
    parents: dict[int, int] = {}
    queue = [root]
    for j in queue:
        children = [child for child in neighbours[j] if child != parents.get(j)]
        parents |= dict.fromkeys(children, j)
        queue += children
    return Tree(root, parents)


def disjoint_stars(pairs: Iterable[Pair], inputs: Iterable[int]) -> list[tuple[int, Inputs]]:
    """Stars of two or more leaves that share none of the `inputs`, taken greedily by size.

    Each is its centre and its members. The centre is a member only if it is among the inputs that are still left."""
    neighbours, left, stars = neighbours_in(pairs), set(inputs), []
    while neighbours:
        leaves = {centre: [j for j in others if j in left] for centre, others in neighbours.items()}
        centre = max(leaves, key=lambda j: (len(leaves[j]), j in left))
        if len(leaves[centre]) < 2:
            break
        members = tuple(j for j in (*leaves[centre], centre) if j in left)
        stars.append((centre, members))
        left.difference_update(members)
    return stars


def disjoint_blocks(matrices: Sequence[Collection[Pair]], inputs: Iterable[int], largest: int) -> list[Inputs]:
    """Sets of three to `largest` of the inputs, taken greedily, each with all its pairs in one of the `matrices`."""
    left, blocks = list(inputs), []
    while left:
        block = [left.pop(0)]
        for j in left:
            if len(block) < largest and any(is_clique([*block, j], pairs) for pairs in matrices):
                block.append(j)
        if len(block) > 2:
            blocks.append(tuple(block))
            left = [j for j in left if j not in block]
    return blocks


def junction_tree(size: int, complete: Iterable[Collection[int]]) -> list[Inputs]:
    """The maximal cliques of a chordal graph on `size` nodes in which each of the given sets is complete.

    They come in an order with the running intersection property. The graph is triangulated by eliminating the node of
    least degree first."""
    neighbours = [{j} for j in range(size)]
    for nodes in complete:
        for j in nodes:
            neighbours[j].update(nodes)
    left, eliminated = set(range(size)), []
    while left:
        j = min(sorted(left), key=lambda i: len(neighbours[i] & left))
        eliminated.append(neighbours[j] & left)
        for i in eliminated[-1]:
            neighbours[i] |= eliminated[-1]
        left.remove(j)
    cliques: list[set[int]] = []
    for clique in reversed(eliminated):
        contained = [place for place, earlier in enumerate(cliques) if earlier < clique]
        if contained:
            cliques[contained[0]] = clique
        else:
            cliques.append(clique)
    return [tuple(sorted(clique)) for clique in cliques]


@np.errstate(all="ignore")
def quantiles_at(marginal: Marginal, scores: Array) -> Array:
    """The marginal's values at these normal scores. They are not finite where its quantile function fails."""
    values = np.empty(len(scores))
    for side, quantile in ((scores <= 0, marginal.ppf), (scores > 0, marginal.isf)):
        if side.any():
            values[side] = quantile(special.ndtr(-abs(scores[side])))
    return values


@functools.lru_cache(maxsize=256)
def jumps(marginal: Marginal) -> Array:
    """The normal scores at which a marginal leaves one value for the next, by bisection. Empty if no value repeats.

    Some jumps of a marginal with very many values are missed. That makes a bound looser, never wrong."""
    scores = np.linspace(-FARTHEST_SCORE, FARTHEST_SCORE, _PROBES)
    repeats = np.diff(quantiles_at(marginal, scores)) == 0
    if not repeats[abs(scores[1:]) < FARTHEST_SCORE / 2].any():  # farther out, rounding alone can repeat a value
        return np.empty(0)
    found, start, stop = [np.empty(0)], scores[:-1], scores[1:]
    for _ in range(_JUMPS_PER_PROBE):
        first = quantiles_at(marginal, start)
        rises = first < quantiles_at(marginal, stop)
        if not rises.any():
            break
        first, low, stop = first[rises], start[rises], stop[rises]
        high = stop
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            risen = quantiles_at(marginal, middle) > first
            low, high = np.where(risen, low, middle), np.where(risen, middle, high)
        found.append(high)
        start = high
    return np.unique(np.concatenate(found))


def atom_edges(marginal: Marginal) -> Array:
    """The normal scores between which a discrete marginal has one value each. Empty for any other marginal.

    A quantile function never falls, so equal values at both ends of a cell prove that the cell holds one atom."""
    edges = np.union1d([-FARTHEST_SCORE, FARTHEST_SCORE], jumps(marginal))
    error = JUMP_ERROR * np.isin(edges, jumps(marginal))
    first, last = quantiles_at(marginal, (edges + error)[:-1]), quantiles_at(marginal, (edges - error)[1:])
    return edges if np.isfinite(first).all() and np.array_equal(first, last) else np.empty(0)


def outcome_count(marginals: Iterable[Marginal], most: float) -> float:
    """The number of joint outcomes of these marginals. Infinite if one is not discrete, or there are over `most`."""
    count = 1
    for marginal in marginals:
        count *= len(atom_edges(marginal)) - 1
        if not 0 < count <= most:
            return math.inf
    return count
