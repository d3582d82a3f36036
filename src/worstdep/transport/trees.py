"""Known pairs that form a tree, such as a star or a chain, and what is free once its root is given.

Sampled outwards from the root, each input is made from its parent and from one uniform of its own, which need only be
independent of that parent. So given the root, the uniforms of its children may have any dependence: that is the problem
with nothing known, once for each value of the root. An input further out is tied to its grandparent, as closely as the
two known pairs allow. If these are alike it is then a copy of the root, and its own children are free as well.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from worstdep.copulas.families import GAUSSIAN, Copula
from worstdep.copulas.mosaic import Mosaic
from worstdep.copulas.structure import Edge, Pair, Structure
from worstdep.copulas.vine import Vine
from worstdep.problem.constraints.cliques import linked
from worstdep.problem.constraints.core import Constraints
from worstdep.problem.spec import Spec
from worstdep.transport.junction_tree import Inputs


class Tree(NamedTuple):
    root: int
    parents: dict[int, int]  # of all other inputs, from the root outwards

    @property
    def inputs(self) -> Inputs:
        return tuple(sorted([self.root, *self.parents]))


class Star(NamedTuple):
    """A tree with its ties: the uniforms that are free given the root, and the inputs that each helps to make."""

    root: int
    branches: dict[int, list[int]]


def trees(problem: Spec) -> list[Tree]:
    """Those that no other fixed pair bears on. Each has its root where most pairs meet, and else near its middle."""
    constraints, found = problem.constraints, []
    grouped = {j for group in constraints.groups for j in group}
    for inputs in linked(range(len(problem.names)), constraints.known):
        pairs = [pair for pair in constraints.known if pair[0] in inputs]
        apart = grouped.isdisjoint(inputs) or any(set(inputs) <= set(group) for group in constraints.groups)
        if apart and 0 < len(pairs) == len(inputs) - 1:
            neighbours = {j: sorted(a + b - j for a, b in pairs if j in (a, b)) for j in inputs}
            rooted = {root: _grown(root, neighbours) for root in inputs}
            found.append(rooted[min(inputs, key=lambda j: (-len(neighbours[j]), _depth(rooted[j])))])
    return found


def _grown(root: int, neighbours: Mapping[int, list[int]]) -> Tree:
    parents, queue = dict[int, int](), [root]
    for j in queue:
        children = [child for child in neighbours[j] if child != parents.get(j)]
        parents |= dict.fromkeys(children, j)
        queue += children
    return Tree(root, parents)


def _depth(tree: Tree) -> int:
    depths = {tree.root: 0}
    for child, parent in tree.parents.items():
        depths[child] = depths[parent] + 1
    return max(depths.values())


def rooted_baseline(problem: Spec) -> Mosaic:
    """The baseline, with each tree sampled outwards from its root."""
    return _with_ties(problem, {}, {}, set())


def tied(problem: Spec, own: Sequence[Tree], signs: Sequence[float], one_root: bool) -> tuple[Mosaic, list[Star]]:
    """The copula in which these trees are stars, and those stars. Tied inputs do harm together, each on the side of
    its sign. With `one_root`, all roots are tied to the first, and there is a single star."""
    ties: dict[Pair, Copula] = {}
    stars, all_copies = [], set[int]()
    for tree in own:
        branches, copies = dict[int, list[int]](), {tree.root}
        for child, parent in tree.parents.items():
            if parent in copies:
                branches[child] = [child]
                continue
            grandparent = tree.parents[parent]
            sign = signs[grandparent] * signs[child]
            ties[grandparent, child] = GAUSSIAN.at(sign)
            if grandparent in copies and _alike(problem.constraints, parent, grandparent, child, sign):
                copies.add(child)
            else:
                next(branch for branch in branches.values() if parent in branch).append(child)
        stars.append(Star(tree.root, branches))
        all_copies |= copies
    if not one_root:
        return _with_ties(problem, {}, ties, all_copies), stars
    hub = stars[0].root
    roots = {(hub, star.root): GAUSSIAN.at(signs[hub] * signs[star.root]) for star in stars[1:]}
    branches = {j: branch for star in stars for j, branch in star.branches.items()}
    return _with_ties(problem, roots, ties, all_copies), [Star(hub, branches)]


def _from(constraints: Constraints, a: int, b: int) -> Copula:
    return constraints.known[a, b] if a < b else constraints.known[b, a].swapped()


def _alike(constraints: Constraints, parent: int, a: int, b: int, sign: float) -> bool:
    one, other = _from(constraints, parent, a), _from(constraints, parent, b)
    return one.tau == sign * other.tau if one.is_gaussian and other.is_gaussian else sign > 0 and one == other


def _with_ties(problem: Spec, roots: Mapping[Pair, Copula], ties: Mapping[Pair, Copula], copies: set[int]) -> Mosaic:
    """A vine samples its inputs in the order of its edges, so it gets the trees' inputs first, from the roots on.
    A copy is made from its grandparent alone, which gives it the known copula with its parent too."""
    forest, baseline = trees(problem), problem.space.baseline
    in_trees = [j for tree in forest for j in (tree.root, *tree.parents)]
    order = in_trees + [j for j in range(len(problem.names)) if j not in in_trees]
    place = {j: k for k, j in enumerate(order)}
    known = {}
    for tree in forest:
        for child, parent in tree.parents.items():
            if child in copies:
                known[tree.parents[parent], child] = ties[tree.parents[parent], child]
            else:
                known[parent, child] = _from(problem.constraints, parent, child)
    others = [k for k, edge in enumerate(baseline.structure.edges) if edge.covered.isdisjoint(in_trees)]
    edges = tuple(
        Edge((place[edge.pair[0]], place[edge.pair[1]]), frozenset(place[j] for j in edge.given))
        for edge in (baseline.structure.edges[k] for k in others)
    )
    names = tuple(problem.names[j] for j in order)
    vine = Vine(names, Structure(len(order), edges), tuple(baseline.copulas[k] for k in others))
    links = {(place[a], place[b]): copula for (a, b), copula in {**roots, **known, **ties}.items()}
    return Mosaic(problem.names, vine.with_copulas(links))
