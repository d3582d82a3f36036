"""Few discrete inputs, as in a fault tree: one linear programme over all their outcomes.

Each outcome o of all inputs has a probability w_o. Marginals and bounds on Pearson's correlation are linear in those.
So is the independence of a pair, since the uniforms are independent within an outcome.

Any other known pair asks for more, as its copula must hold between the uniforms and not only between the outcomes. So
each cluster is made a star: its root is cut into slices, in each of which the uniform of a branch decides the branch's
outcome. Each slice and choice of those cells has a probability v, and the v add up to the same outcomes as the w.

Hailperin (1965), Best possible inequalities for the probability of a logical function of events, The American
Mathematical Monthly 72(4).
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from worstdep.arrays import Array, Cells
from worstdep.copulas.coordinates import Coordinate
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.copulas.tiling import Clique, Tiling, capacity, rows_of_edges
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import Spec
from worstdep.structure.analysis import structure_of
from worstdep.structure.graph import Inputs, jumps, outcome_count
from worstdep.transport.attempts import Attempt
from worstdep.transport.objective import Objective
from worstdep.transport.partition import normal_grid
from worstdep.transport.payoffs import least_spare
from worstdep.transport.trees import Star, as_stars

START = "all outcomes"
# Derived from the cost: the programme stays near a second, and a slice blurs about 1% of an event's probability.
MOST_OUTCOMES = 2**14
_MOST_VALUES = 64  # of one input. More are taken for a continuous range
_MOST_PAIR_ROWS = 600  # for the tables of a cluster's independent pairs
_FARTHEST_SLICE = 5.0  # a normal score
_MOST_SLICES, _MOST_CHOICES = 512, 2**13  # for each star
_AT_A_TIME = 16  # slices whose points are held in memory
_ALONG, _TILES = 4096, 256  # points along a branch's uniform, and cells on each side of a block's square


def count(problem: Spec) -> float:
    """The number of outcomes of all inputs. Infinite if the programme has no room for them."""
    total = outcome_count(problem.marginals, MOST_OUTCOMES)
    if total < math.inf and any(len(jumps(marginal)) >= _MOST_VALUES for marginal in problem.marginals):
        return math.inf
    return total


def pairwise_independent(problem: Spec) -> list[Inputs]:
    """The clusters of which only the independence of some pairs is stated, and whose tables the programme can hold."""
    constraints, graph = problem.constraints, structure_of(problem).graph
    jointly_stated = {j for inputs in (*constraints.groups, *constraints.blocks) for j in inputs}
    found = []
    for cluster in graph.clusters:
        pairs = {pair: copula for pair, copula in constraints.known.items() if {*pair} <= {*cluster}}
        rows = sum(outcome_count([problem.marginals[j] for j in pair], MOST_OUTCOMES) for pair in pairs)
        are_independent = all(copula.is_gaussian and copula.tau == 0 for copula in pairs.values())
        if are_independent and 0 < rows <= _MOST_PAIR_ROWS and jointly_stated.isdisjoint(cluster):
            found.append(cluster)
    return [cluster for cluster in found if not graph.is_star(cluster)]


def is_nearly_exact(problem: Spec) -> bool:
    """The programme is exact for independent pairs and bounds on Pearson, and nearly so for stars and small blocks."""
    graph, exact = structure_of(problem).graph, pairwise_independent(problem)
    others = [cluster for cluster in graph.clusters if len(cluster) > 1 and cluster not in exact]
    if bounds := problem.constraints.bounds.values():
        return not others and all(bound.measure == "pearson" for bound in bounds)
    return all(
        graph.is_star(cluster) or (len(cluster) == 3 and graph.has_all_pairs_fixed(cluster)) for cluster in others
    )


class Outcomes(NamedTuple):
    """The joint outcomes of some inputs. A code has a digit for each input, so the codes of different inputs add up."""

    inner: Mosaic
    cuts: Sequence[Array]  # for each input, the edges of the uniforms that give one value

    @classmethod
    def of(cls, problem: Spec, inner: Mosaic, inputs: Inputs | None = None) -> "Outcomes":
        """Of these inputs, or of all."""
        scores = [jumps(m) if inputs is None or j in inputs else np.empty(0) for j, m in enumerate(problem.marginals)]
        return cls(inner, [np.unique([0, *special.ndtr(own), 1]) for own in scores])

    @property
    def shape(self) -> list[int]:
        return [len(edges) - 1 for edges in self.cuts]

    def codes(self, u: Array, inputs: Sequence[int]) -> Cells:
        """The outcomes of these inputs, at (d, n) uniforms."""
        digits = (np.searchsorted(self.cuts[j][1:-1], u[j]) * math.prod(self.shape[j + 1 :]) for j in inputs)
        return sum(digits, np.zeros(u.shape[1], np.int64))

    def middles(self) -> Array:
        """(d, outcomes) uniforms, in the order of the codes."""
        digits = np.indices(self.shape).reshape(len(self.cuts), -1)
        return np.array([_middles(edges)[own] for edges, own in zip(self.cuts, digits, strict=True)])

    def uniforms(self, root: Coordinate, at: Array, others: Sequence[int] = (), along: Array | float = 0.5) -> Array:
        """The inputs' uniforms with a root `at` some points, and the `others` of the base uniforms at `along`."""
        base = np.full((len(self.cuts), len(at)), 0.5)
        base[root.columns[0]] = at
        root.expand(base)
        base[list(others)] = along
        return self.inner.transform(base)


class Sliced(NamedTuple):
    """A star as coordinates of a Tiling, with each choice of a slice and of a cell in every branch."""

    inputs: Sequence[int]
    coordinates: list[Coordinate]
    edges: list[Array]
    cells: Cells  # (coordinates, choices)
    codes: Cells  # of each choice

    def cliques(self, first: int = 0) -> list[Clique]:
        return [(first, first + j) for j in range(1, len(self.coordinates))] or [(first,)]


def _middles(edges: Array) -> Array:
    return np.asarray((edges[1:] + edges[:-1]) / 2)


def _sliced(
    outcomes: Outcomes, inputs: Sequence[int], root: Coordinate, edges: Array, branches: dict[int, list[int]]
) -> Sliced:
    """Cuts each branch's uniform, in each slice of the root, where the outcome of the branch's inputs changes."""
    in_branches = [j for branch in branches.values() for j in branch]
    codes = outcomes.codes(outcomes.uniforms(root, _middles(edges)), [j for j in inputs if j not in in_branches])
    cells, all_edges, fine = np.arange(len(codes))[None], [edges], normal_grid(_ALONG, _FARTHEST_SLICE + 1)
    tables: list[list[Cells]] = [[] for _ in branches]
    for some in np.array_split(_middles(edges), math.ceil(len(codes) / _AT_A_TIME)) if branches else ():
        u = outcomes.uniforms(root, np.repeat(some, _ALONG), list(branches), np.tile(_middles(fine), len(some)))
        for rows, branch in zip(tables, branches.values(), strict=True):
            rows.append(outcomes.codes(u, branch).reshape(-1, _ALONG))
    for table in map(np.vstack, tables):
        starts = [np.flatnonzero(np.diff(row, prepend=-1)) for row in table]
        all_edges.append(rows_of_edges([np.append(fine[own], 1) for own in starts]))
        present = np.diff(all_edges[-1], axis=1) > 0
        added = np.zeros(present.shape, np.int64)
        added[present] = np.concatenate([row[own] for row, own in zip(table, starts, strict=True)])
        choices, own = np.nonzero(present[cells[0]])
        cells, codes = np.vstack([cells[:, choices], own]), codes[choices] + added[cells[0, choices], own]
    return Sliced(inputs, [root, *(Coordinate((j,)) for j in branches)], all_edges, cells, codes)


def single_input(outcomes: Outcomes, j: int) -> Sliced:
    return _sliced(outcomes, (j,), Coordinate((j,)), outcomes.cuts[j], {})


def _star(outcomes: Outcomes, inputs: Sequence[int], star: Star) -> Sliced:
    choices = math.prod(sum(outcomes.shape[j] - 1 for j in branch) + 1 for branch in star.branches.values())
    slices = int(np.clip(_MOST_CHOICES / choices, 8, _MOST_SLICES))
    copies_of_the_root = set(inputs).difference(*star.branches.values())
    cuts = np.concatenate([outcomes.cuts[j] for j in copies_of_the_root])
    edges = np.union1d(normal_grid(slices, _FARTHEST_SLICE), [cuts, 1 - cuts])
    return _sliced(outcomes, inputs, Coordinate((star.root,)), edges, star.branches)


def _block(outcomes: Outcomes, inputs: Sequence[int]) -> Sliced:
    """Inputs with a fixed joint distribution as a star with one branch, the last input. All others are merged into its
    root, in the order of their outcome, and then of how far they push the next input."""
    edges = np.union1d(normal_grid(_TILES, _FARTHEST_SLICE), np.concatenate([outcomes.cuts[j] for j in inputs]))
    root, masses, middles = Coordinate((inputs[0],), edges), np.diff(edges), _middles(edges)
    u = outcomes.uniforms(root, middles)
    for done, j in enumerate(inputs[1:-1], 2):
        u = outcomes.uniforms(root, np.repeat(middles, len(middles)), [j], np.tile(middles, len(middles)))
        order = np.lexsort((u[inputs[done]], outcomes.codes(u, inputs[:done])))
        root, u = Coordinate((*root.columns, j), edges, (*root.orders, order)), u[:, order]
        masses = capacity([edges], (0, 0)).ravel()[order]
    pushes = np.round(special.ndtri(u[inputs[-1]]) * _TILES / (2 * _FARTHEST_SLICE))
    changes = np.flatnonzero(np.diff(pushes))
    ends = np.cumsum(masses)[np.union1d(changes, np.flatnonzero(np.diff(outcomes.codes(u, inputs[:-1]))))]
    return _sliced(outcomes, inputs, root, np.unique([0, *ends[ends < 1 - 1e-13], 1]), {inputs[-1]: [inputs[-1]]})


class Programme:
    """The linear programme. Its variables are the w that count as harmful, the other w, and each star's v.

    They hold the `whole` probability if that is asked for, or if a row needs it. Otherwise the Tiling spreads the rest.
    """

    def __init__(self, problem: Spec, outcomes: Outcomes, stars: Sequence[Sliced], whole: bool = False) -> None:
        self._stars, self._count = stars, math.prod(outcomes.shape)
        self._codes = [outcomes.codes(outcomes.middles(), star.inputs) for star in stars]
        # The solver's tolerances are absolute, so it works in multiples of a small probability.
        self._unit = float(np.clip(min(np.diff(edges).min() for edges in outcomes.cuts), 1e-7, 1e-4))
        across = list(_rows_across_stars(problem, outcomes, stars))
        self._whole = whole or bool(across)
        blocks: list[list[sparse.sparray | None]] = []
        limits: list[Array] = []
        for place, (star, codes) in enumerate(zip(stars, self._codes, strict=True)):
            of_w = _sums(codes, self._count)[np.unique(codes)]
            rows = [-_sums(star.codes, self._count)[np.unique(codes)]]
            limits.append(np.zeros((2, of_w.shape[0])))
            for clique in star.cliques():
                table = capacity(star.edges, clique)
                rows.append(_sums(np.ravel_multi_index(tuple(star.cells[list(clique)]), table.shape), table.size))
                limits.append(np.outer([self._whole, 1], table))
            of_v = sparse.vstack(rows)
            of_w.resize(of_v.shape[0], self._count)
            blocks.append([of_w, of_w, *(of_v if k == place else None for k in range(len(stars)))])
        for of_w, own_limits in across:
            blocks.append([of_w, of_w, *[None] * len(stars)])
            limits.append(own_limits)
        blocks.append([sparse.csr_array(np.ones((1, self._count))), *[None] * (len(stars) + 1)])
        self._matrix, self._limits = sparse.block_array(blocks, format="csr"), np.hstack(limits)

    def solve(self, payoffs: Array, most: float = 1.0) -> Array | None:
        """The solution whose harmful w, at `most` so much in all, have the largest total payoff. None on failure."""
        limits = np.hstack([self._limits, np.array([[0], [most]])]) / self._unit
        others = self._matrix.shape[1] - self._count
        costs = np.append(-payoffs, np.zeros(others))
        bounds = optimize.Bounds(0, np.append(np.where(payoffs == 0, 0, np.inf), np.full(others, np.inf)))
        rows = optimize.LinearConstraint(self._matrix, *limits)
        # Presolving takes the tiniest slices for empty, and then finds the equations broken.
        solved = optimize.milp(costs, constraints=rows, bounds=bounds, options={"presolve": not self._whole})
        return None if solved.x is None else self._unit * np.maximum(solved.x, 0)

    def probabilities(self, solution: Array) -> Array:
        """The w of all outcomes, harmful or not."""
        return solution[: self._count] + solution[self._count : 2 * self._count]

    def layer(self, solution: Array) -> Layer:
        """The solution as boxes. The north-west corner rule shares each outcome among the choices that give it."""
        w, *vs = np.split(solution, np.cumsum([2 * self._count, *(len(star.codes) for star in self._stars)])[:-1])
        cells, weights, harmful = [], [], 0
        for place in np.flatnonzero(w[: self._count * (1 + self._whole)]):
            owns = zip(self._stars, vs, self._codes, strict=True)
            choices = [np.flatnonzero((star.codes == own[place % self._count]) & (v > 0)) for star, v, own in owns]
            if all(map(len, choices)):
                ends = [np.cumsum(v[own]) / v[own].sum() for v, own in zip(vs, choices, strict=True)]
                cuts = np.unique([0, *np.concatenate([own[:-1] for own in ends]).clip(0, 1), 1])
                taken = (own[np.searchsorted(e[:-1], _middles(cuts))] for own, e in zip(choices, ends, strict=True))
                cells.append(np.vstack([star.cells[:, own] for star, own in zip(self._stars, taken, strict=True)]))
                weights.append(w[place] * np.diff(cuts))
                harmful += len(weights[-1]) * int(place < self._count)
        firsts = np.cumsum([0, *(len(star.coordinates) for star in self._stars)]).tolist()
        cliques = [clique for star, first in zip(self._stars, firsts, strict=False) for clique in star.cliques(first)]
        edges = [ends for star in self._stars for ends in star.edges]
        tiling = Tiling.fitted(edges, cliques, np.hstack(cells), np.concatenate(weights), harmful)
        return Layer(tuple(coordinate for star in self._stars for coordinate in star.coordinates), tiling)


def _rows_across_stars(
    problem: Spec, outcomes: Outcomes, stars: Sequence[Sliced]
) -> Iterator[tuple[sparse.csr_array, Array]]:
    """The rows on the w, with their limits: for bounds on Pearson, and for the tables of independent pairs."""
    constraints, middles = problem.constraints, outcomes.middles()
    for pair, measure, low, high in constraints.bounds.values():
        if measure == "pearson":
            products = np.prod([constraints.standardised(j, measure, middles[j]) for j in pair], axis=0)
            yield sparse.csr_array(products[None]), np.array([[low], [high]])
    alone = sorted(star.inputs[0] for star in stars if len(star.inputs) == 1)
    for pair in filter(constraints.known.__contains__, itertools.combinations(alone, 2)):
        table, cells = capacity(outcomes.cuts, pair), np.unique(outcomes.codes(middles, pair), return_inverse=True)[1]
        yield _sums(cells, table.size), np.outer([1, 1], table)


def _sums(rows: Cells, size: int) -> sparse.csr_array:
    """The matrix that adds up each variable into its row."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(size, len(rows)))


def worst_outcomes(objective: Objective, sides: Sequence[float]) -> list[Attempt]:
    """The copula from the programme, if it has a harmful one. The inputs do harm on their `sides`. Bounds on rank
    correlations play no part here."""
    problem, graph = objective.problem, structure_of(objective.problem).graph
    pairwise = pairwise_independent(problem)
    trees = [tree for tree in graph.trees if tree.inputs in graph.clusters and tree.inputs not in pairwise]
    inner, stars = as_stars(problem, trees, sides, one_root=False)
    outcomes, star_of = Outcomes.of(problem, inner), {t.inputs: star for t, star in zip(trees, stars, strict=True)}
    sliced = []
    for cluster in graph.clusters:
        if cluster in star_of:
            sliced.append(_star(outcomes, cluster, star_of[cluster]))
        elif len(cluster) == 1 or cluster in pairwise:
            sliced += [single_input(outcomes, j) for j in cluster]
        else:
            sliced.append(_block(outcomes, cluster))
    programme, y = Programme(problem, outcomes, sliced), objective.evaluate_at(outcomes.middles())
    solution = _worst(objective, programme, y)
    if solution is None or not solution[: len(y)].any():
        return []
    layer, loss = programme.layer(solution), objective.risk.loss(y, programme.probabilities(solution))
    copula = Mosaic(inner.names, inner.vine, (layer,))
    return [Attempt(START, copula, loss, objective.context.evaluator.calls, coupling=layer.coupling)]


def _worst(objective: Objective, programme: Programme, y: Array) -> Array | None:
    """The solution that makes the risk worst, for the outputs y of the outcomes."""
    risk, levels = objective.risk, np.unique(y)
    if isinstance(risk, Probability):
        return programme.solve((y <= risk.cut).astype(float))
    if isinstance(risk, TailMean):
        finite = np.maximum(y, levels[-1] - 1e6 * (levels[-1] - np.median(levels) or 1))  # but for failed calls
        return programme.solve(1 + (levels[-1] - finite) / (np.ptp(finite) or 1), risk.tail())
    enough, found = risk.tail() * (1 + least_spare(objective.context)), None
    while len(levels):  # a quantile is the lowest level that the tail's probability can reach
        middle = len(levels) // 2
        solution = programme.solve((y <= levels[middle]).astype(float))
        if solution is not None and solution[: len(y)].sum() >= enough:
            found, levels = solution, levels[:middle]
        else:
            levels = levels[middle + 1 :]
    return found
