"""Known pairs that form a tree, such as a star or a chain, and what is free once its root is given.

Sampled outwards from the root, each input is made from its parent and from one uniform of its own, which need only be
independent of that parent. So given the root, the uniforms of its children may have any dependence: that is the problem
without constraints, once for each value of the root.

An input further out is made comonotone or countermonotone with its grandparent, given its parent. That reduces the tree
to a star. If the two known pairs are alike, the input is then a copy of the root, and its own children are free too.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from worstdep.copulas.families import GAUSSIAN, Copula
from worstdep.copulas.mosaic import Mosaic
from worstdep.copulas.structure import Edge, Pair, Structure
from worstdep.copulas.vine import Vine
from worstdep.problem.constraints.core import Constraints
from worstdep.problem.spec import Spec
from worstdep.structure.analysis import structure_of
from worstdep.structure.graph import Tree


class Star(NamedTuple):
    root: int
    branches: dict[int, list[int]]  # for each uniform that is free given the root, the inputs that it helps to make


def rooted_baseline(problem: Spec) -> Mosaic:
    """The baseline, with each tree sampled outwards from its root."""
    return _sampled_from_roots(problem, {}, {}, set())


def as_stars(problem: Spec, trees: Sequence[Tree], sides: Sequence[float], one_root: bool) -> tuple[Mosaic, list[Star]]:
    """The copula in which these trees are stars, and those stars. Linked inputs move to their harmful `sides`
    together. With `one_root`, all roots are comonotone or countermonotone with the first, which gives a single star."""
    conditional: dict[Pair, Copula] = {}
    stars, copies = [], {tree.root for tree in trees}
    for tree in trees:
        branches: dict[int, list[int]] = {}
        for child, parent in tree.parents.items():
            if parent in copies:
                branches[child] = [child]
                continue
            grandparent = tree.parents[parent]
            sign = sides[grandparent] * sides[child]
            conditional[grandparent, child] = GAUSSIAN.at(sign)
            if grandparent in copies and _are_alike(problem.constraints, parent, grandparent, child, sign):
                copies.add(child)
            else:
                next(branch for branch in branches.values() if parent in branch).append(child)
        stars.append(Star(tree.root, branches))
    roots = {}
    if one_root:
        first = stars[0].root
        roots = {(first, star.root): GAUSSIAN.at(sides[first] * sides[star.root]) for star in stars[1:]}
        stars = [Star(first, {j: branch for star in stars for j, branch in star.branches.items()})]
    return _sampled_from_roots(problem, roots, conditional, copies), stars


def _known(constraints: Constraints, a: int, b: int) -> Copula:
    return constraints.known[a, b] if a < b else constraints.known[b, a].swapped()


def _are_alike(constraints: Constraints, parent: int, a: int, b: int, sign: float) -> bool:
    """Whether b has its known copula with the parent if it is a copy of a, mirrored for a negative sign."""
    one, other = _known(constraints, parent, a), _known(constraints, parent, b)
    if one.is_gaussian and other.is_gaussian:
        return one.tau == sign * other.tau
    return sign > 0 and one == other


def _sampled_from_roots(
    problem: Spec, roots: Mapping[Pair, Copula], conditional: Mapping[Pair, Copula], copies: set[int]
) -> Mosaic:
    """The baseline with further copulas: between the `roots`, and `conditional` ones given the input in between.

    A vine samples its inputs in the order of its edges, so it gets the trees' inputs first, from the roots on. A copy
    is made from its grandparent alone, which gives it the known copula with its parent too."""
    trees, baseline = structure_of(problem).graph.trees, problem.space.baseline
    in_trees = [j for tree in trees for j in (tree.root, *tree.parents)]
    order = in_trees + [j for j in range(len(problem.names)) if j not in in_trees]
    place = {j: k for k, j in enumerate(order)}
    links = dict(roots)
    for tree in trees:
        for child, parent in tree.parents.items():
            if child in copies:
                links[tree.parents[parent], child] = conditional[tree.parents[parent], child]
            else:
                links[parent, child] = _known(problem.constraints, parent, child)
    others = {
        Edge((place[edge.pair[0]], place[edge.pair[1]]), frozenset(place[j] for j in edge.given)): copula
        for edge, copula in zip(baseline.structure.edges, baseline.copulas, strict=True)
        if edge.covered.isdisjoint(in_trees)
    }
    vine = Vine(tuple(problem.names[j] for j in order), Structure(len(order), tuple(others)), tuple(others.values()))
    placed = {(place[a], place[b]): copula for (a, b), copula in {**links, **conditional}.items()}
    return Mosaic(problem.names, vine.with_copulas(placed))
