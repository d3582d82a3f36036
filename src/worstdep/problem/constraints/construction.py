"""What a copula's construction guarantees: which inputs are independent, and which copula a pair has.

No statistical test can admit a copula, since one that concentrates probability on a thin region passes it. So the
answers here come from the copula's structure alone. They are sufficient conditions: a "no" guarantees nothing.
"""

from collections.abc import Collection, Iterable, Sequence
from functools import cached_property
from itertools import combinations, pairwise, product

import numpy as np

from worstdep.copulas.boxes import Boxes
from worstdep.copulas.derived import Blend, Detached
from worstdep.copulas.families import INDEPENDENT, Copula
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.copulas.structure import Pair, ordered
from worstdep.copulas.tiling import Tiling, capacity
from worstdep.copulas.vine import ImpliedTau, Vine

Groups = Sequence[Collection[int]]
_ROUNDING = 1e-6  # of a tau that was solved for, and as a share of a probability that was


class Construction:
    """Guarantees nothing but the marginals, as for a copula that is made of boxes alone."""

    def are_independent(self, groups: Groups) -> bool:
        """Whether these disjoint sets of inputs are mutually independent."""
        return sum(map(bool, groups)) <= 1

    def pair_copula(self, pair: Pair) -> Copula | None:
        """The copula of two inputs, if it is guaranteed."""
        return None

    def is_elliptical(self, inputs: Collection[int]) -> bool:
        """Whether these inputs have a multivariate Gaussian or Student copula, which their pairs then determine."""
        return False

    def has_pair(self, pair: Pair, copula: Copula) -> bool:
        found = self.pair_copula(pair)
        if found is not None and found.is_elliptical and copula.is_elliptical and found.df == copula.df:
            return abs(found.tau - copula.tau) < _ROUNDING
        return found == copula


def construction_of(copula: Vine | Boxes) -> Construction:
    if isinstance(copula, Vine):
        return _OfVine(copula)
    if isinstance(copula, Mosaic):
        return _OfMosaic(copula)
    if isinstance(copula, Detached):
        return _OfDetached(copula)
    if isinstance(copula, Blend):
        return _OfMixture(copula)
    return Construction()


class _OfVine(Construction):
    def __init__(self, vine: Vine) -> None:
        self._vine = vine

    @cached_property
    def implied(self) -> ImpliedTau:
        return ImpliedTau(self._vine)

    def are_independent(self, groups: Groups) -> bool:
        """Groups that are made from the same base uniforms must be jointly Gaussian, and uncorrelated."""
        implied = ImpliedTau(_marginal(self._vine, {j for group in groups for j in group}))
        for one, other in combinations(groups, 2):
            if implied.sources(one) & implied.sources(other):
                pairs = [ordered(a, b) for a, b in product(one, other)]
                if not all(implied.gaussian(pair) and abs(implied.of(pair)[0]) < _ROUNDING for pair in pairs):
                    return False
        return True

    def pair_copula(self, pair: Pair) -> Copula | None:
        return self.implied.copula(pair) or self._through_copies(pair) or self._alone(pair).copula(pair)

    def is_elliptical(self, inputs: Collection[int]) -> bool:
        implied = self._alone(inputs)
        return all(implied.gaussian((j, j)) for j in inputs) or implied.student(inputs)

    def _alone(self, inputs: Collection[int]) -> ImpliedTau:
        return ImpliedTau(_marginal(self._vine, inputs))

    def _through_copies(self, pair: Pair) -> Copula | None:
        """An input that is comonotone with another can stand for it."""
        first_tree = {edge.pair: copula for edge, copula in self._vine.dependent() if not edge.given}
        copies = [{j}.union(*(p for p, c in first_tree.items() if j in p and c.tau == 1)) for j in pair]
        for a, b in product(*copies):
            if copula := first_tree.get(ordered(a, b)):
                return copula if a < b else copula.swapped()
        return None


def _marginal(vine: Vine, kept: Collection[int]) -> Vine:
    """A vine that gives the `kept` inputs the same joint distribution, without the edges that integrate out.

    If the dependent edges that cover an input all have it in their pair, and cover nested sets, then their densities
    multiply to its conditional density given the others."""
    edges = dict(vine.dependent())

    def integrates_out(j: int) -> bool:
        own = sorted((edge for edge in edges if j in edge.pair or j in edge.given), key=lambda edge: edge.tree)
        nested = all(lower.covered < higher.covered for lower, higher in pairwise(own))
        return nested and all(j in edge.pair for edge in own)

    others = {j for edge in edges for j in edge.covered} - {*kept}
    while (leaf := next(filter(integrates_out, sorted(others)), None)) is not None:
        others.remove(leaf)
        edges = {edge: copula for edge, copula in edges.items() if leaf not in edge.pair}
    return Vine(vine.names, vine.structure, tuple(edges.get(edge, INDEPENDENT) for edge in vine.structure.edges))


class _OfMosaic(Construction):
    """Inputs have the distribution that the vine gives them if the layers leave independent the uniforms that they are
    made from."""

    def __init__(self, mosaic: Mosaic) -> None:
        self._layers, self._vine = mosaic.layers, _OfVine(mosaic.vine)
        self._inputs = [mosaic.names.index(name) for name in mosaic.vine.names]
        self._places = {j: place for place, j in enumerate(self._inputs)}

    def are_independent(self, groups: Groups) -> bool:
        sources = [self._sources(group) for group in groups]
        if _are_disjoint(sources) and _stay_independent(sources, self._layers):
            return True
        members = [j for group in groups for j in group]
        return self._follow_the_vine(members) and self._vine.are_independent([self._in_vine(g) for g in groups])

    def pair_copula(self, pair: Pair) -> Copula | None:
        if not self._follow_the_vine(pair):
            return INDEPENDENT if self.are_independent([[j] for j in pair]) else None
        a, b = self._in_vine(pair)
        copula = self._vine.pair_copula(ordered(a, b))
        return copula.swapped() if copula and a > b else copula

    def is_elliptical(self, inputs: Collection[int]) -> bool:
        return self._follow_the_vine(inputs) and self._vine.is_elliptical(self._in_vine(inputs))

    def _in_vine(self, inputs: Iterable[int]) -> list[int]:
        return [self._places[j] for j in inputs]

    def _sources(self, inputs: Iterable[int]) -> set[int]:
        return {self._inputs[place] for place in self._vine.implied.sources(self._in_vine(inputs))}

    def _follow_the_vine(self, inputs: Iterable[int]) -> bool:
        return _stay_independent([{j} for j in self._sources(inputs)], self._layers)


def _are_disjoint(sets: Sequence[set[int]]) -> bool:
    return sum(map(len, sets)) == len(set().union(*sets))


def _stay_independent(sets: Sequence[set[int]], layers: Sequence[Layer]) -> bool:
    """Whether disjoint sets of independent uniforms are still mutually independent after the layers. This works back
    from the last layer, whose outputs are a function of all the uniforms that it reads."""
    for place, layer in reversed(list(enumerate(layers))):
        read = {j for coordinate in layer.coordinates for j in coordinate.columns}
        touched = [own for own in sets if own & read]
        untouched = [own for own in sets if not own & read]
        if len(touched) == 1:
            sets = [*untouched, touched[0] | read]
        elif touched:
            fed_independently = _stay_independent([{j} for j in read], layers[:place])
            if not (fed_independently and _leaves_independent(layer, set().union(*touched))):
                return False
            sets = [*untouched, *(own - read for own in touched if own - read), read]
    return True


def _leaves_independent(layer: Layer, uniforms: set[int]) -> bool:
    """One coordinate gives independent uniforms, and so do coordinates that are independent of each other."""
    coordinates = {k for k, coordinate in enumerate(layer.coordinates) if uniforms.intersection(coordinate.columns)}
    if len(coordinates) == 1:
        return True
    if not isinstance(layer.coupling, Tiling) or layer.correlation is not None or layer.rest is not None:
        return False
    in_one_clique = any(coordinates <= {*clique} for clique in layer.coupling.cliques)
    return in_one_clique or (len(coordinates) == 2 and _has_product_table(layer.coupling, tuple(coordinates)))


def _has_product_table(tiling: Tiling, pair: tuple[int, ...]) -> bool:
    """Whether the boxes give each pair of cells the product of their probabilities. Within a box the coordinates are
    independent, so the two then are too. What the boxes leave is a rounding error, and is spread independently."""
    if any(len(clique) > 1 and {*clique} & {*pair} for clique in tiling.cliques):
        return False
    expected = capacity(tiling.edges, pair)
    table = np.zeros(expected.shape)
    np.add.at(table, tuple(tiling.cells[list(pair)]), tiling.weights)
    return bool(np.allclose(table, expected, rtol=_ROUNDING, atol=0))


class _OfDetached(Construction):
    def __init__(self, detached: Detached) -> None:
        self._rest, self._apart = construction_of(detached.copula), {*detached.inputs}

    def are_independent(self, groups: Groups) -> bool:
        return self._rest.are_independent([{*group} - self._apart for group in groups])

    def pair_copula(self, pair: Pair) -> Copula | None:
        return INDEPENDENT if self._apart.intersection(pair) else self._rest.pair_copula(pair)

    def is_elliptical(self, inputs: Collection[int]) -> bool:
        return self._rest.is_elliptical({*inputs} - self._apart)


class _OfMixture(Construction):
    """A mixture keeps a joint distribution that both of its parts have."""

    def __init__(self, mixture: Blend) -> None:
        self._parts = construction_of(mixture.usual), construction_of(mixture.other)

    def are_independent(self, groups: Groups) -> bool:
        """If two groups both differ between the parts, then which part applies links them."""
        differing = sum(not self._is_shared(group) for group in groups)
        return differing <= 1 and all(part.are_independent(groups) for part in self._parts)

    def pair_copula(self, pair: Pair) -> Copula | None:
        copula = self._parts[0].pair_copula(pair)
        return copula if copula and self._parts[1].has_pair(pair, copula) else None

    def is_elliptical(self, inputs: Collection[int]) -> bool:
        same_pairs = all(map(self.pair_copula, combinations(sorted(inputs), 2)))
        return same_pairs and all(part.is_elliptical(inputs) for part in self._parts)

    def _is_shared(self, inputs: Collection[int]) -> bool:
        if len(inputs) == 2:
            return self.pair_copula(ordered(*inputs)) is not None
        return len(inputs) < 2 or self.is_elliptical(inputs)
