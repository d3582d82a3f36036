"""Few discrete inputs, as in a fault tree: one linear programme over all their outcomes.

Each outcome o of all inputs has a probability w_o. Marginals and bounds on Pearson's correlation are linear in those.
A known pair asks for more, as the copula must hold between the uniforms and not only between the outcomes. So each set
of linked inputs is a star: its root is cut into slices, in each of which the uniform of a branch decides the branch's
outcome. Each slice and choice of those cells has a probability v, and the v add up to the same outcomes as the w.

Hailperin (1965), Best possible inequalities for the probability of a logical function of events, The American
Mathematical Monthly 72(4).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse, special

from worstdep.arrays import Array, Cells
from worstdep.copulas.folds import Fold
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.copulas.tiling import Clique, Tiling, capacity, rows_of_edges
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import Spec
from worstdep.structure.graph import jumps, outcome_count
from worstdep.transport import junction_tree, trees
from worstdep.transport.attempts import Attempt
from worstdep.transport.objective import Objective
from worstdep.transport.payoffs import least_spare

START = "all outcomes"
# Derived from the cost: the programme stays near a second, and a slice blurs about 1% of an event's probability.
MOST_OUTCOMES = 2**14
_MOST_VALUES = 64  # of one input. More are taken for a continuous range
_REACH = 5.0  # the normal score up to which a root is sliced
_MOST_SLICES, _MOST_CHOICES = 512, 2**13  # for each star
_AT_A_TIME = 16  # slices whose points are held in memory
_ALONG, _TILES = 4096, 256  # points along a branch's uniform, and cells on each side of a block's square


def count(problem: Spec) -> float:
    """The number of outcomes of all inputs. Infinite if the programme has no room for them."""
    total = outcome_count(problem.marginals, MOST_OUTCOMES)
    if total < math.inf and any(len(jumps(marginal)) >= _MOST_VALUES for marginal in problem.marginals):
        return math.inf
    return total


def cuts_of(marginal: Marginal) -> Array:
    """The edges of the uniforms that give one value."""
    return np.unique([0, *special.ndtr(jumps(marginal)), 1])


def unit_of(cuts: Sequence[Array]) -> float:
    """The solver's tolerances are absolute, so it works in multiples of this small probability."""
    return float(np.clip(min(np.diff(edges).min() for edges in cuts), 1e-7, 1e-4))


class Outcomes(NamedTuple):
    """An outcome's code has a digit for each input, so the codes of different inputs add up."""

    inner: Mosaic
    cuts: Sequence[Array]

    @property
    def shape(self) -> list[int]:
        return [len(edges) - 1 for edges in self.cuts]

    def codes(self, u: Array, inputs: Sequence[int]) -> Cells:
        digits = (np.searchsorted(self.cuts[j][1:-1], u[j]) * math.prod(self.shape[j + 1 :]) for j in inputs)
        return sum(digits, np.zeros(u.shape[1], np.int64))

    def middles(self) -> Array:
        """(d, outcomes) uniforms, in the order of the codes."""
        digits = np.indices(self.shape).reshape(len(self.cuts), -1)
        return np.array([_middles(edges)[own] for edges, own in zip(self.cuts, digits, strict=True)])

    def uniforms(self, root: Fold, at: Array, others: Sequence[int] = (), along: Array | float = 0.5) -> Array:
        base = np.full((len(self.cuts), len(at)), 0.5)
        base[root.columns[0]] = at
        root.unfold(base)
        base[list(others)] = along
        return self.inner.transform(base)


class _Sliced(NamedTuple):
    """A star as coordinates of a Tiling, with each choice of a slice and of a cell in every branch."""

    inputs: Sequence[int]
    folds: list[Fold]
    edges: list[Array]
    cells: Cells  # (coordinates, choices)
    codes: Cells  # of each choice

    def cliques(self, first: int = 0) -> list[Clique]:
        return [(first, first + j) for j in range(1, len(self.folds))] or [(first,)]


def _middles(edges: Array) -> Array:
    return np.asarray((edges[1:] + edges[:-1]) / 2)


def _grid(cells: int, reach: float, cuts: Sequence[float] | Array = ()) -> Array:
    return np.unique([0, *special.ndtr(np.linspace(-reach, reach, cells + 1)[1:-1]), *cuts, 1])


def _sliced(
    outcomes: Outcomes, inputs: Sequence[int], root: Fold, edges: Array, branches: dict[int, list[int]]
) -> _Sliced:
    in_branches = [j for branch in branches.values() for j in branch]
    codes = outcomes.codes(outcomes.uniforms(root, _middles(edges)), [j for j in inputs if j not in in_branches])
    cells, all_edges, fine = np.arange(len(codes))[None], [edges], _grid(_ALONG, _REACH + 1)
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
    return _Sliced(inputs, [root, *(Fold((j,)) for j in branches)], all_edges, cells, codes)


def _star(outcomes: Outcomes, inputs: Sequence[int], star: trees.Star) -> _Sliced:
    choices = math.prod(sum(outcomes.shape[j] - 1 for j in branch) + 1 for branch in star.branches.values())
    slices = int(np.clip(_MOST_CHOICES / choices, 8, _MOST_SLICES))
    cuts = np.concatenate([outcomes.cuts[j] for j in inputs if not any(j in own for own in star.branches.values())])
    return _sliced(outcomes, inputs, Fold((star.root,)), _grid(slices, _REACH, [*cuts, *(1 - cuts)]), star.branches)


def _block(outcomes: Outcomes, inputs: Sequence[int]) -> _Sliced:
    """Inputs with a fixed joint law as a star with one branch, the last input. All others are folded into its root, in
    the order of their outcome, and then of how far they push the next input."""
    if len(inputs) == 1:
        return _sliced(outcomes, inputs, Fold(tuple(inputs)), outcomes.cuts[inputs[0]], {})
    edges = _grid(_TILES, _REACH, np.concatenate([outcomes.cuts[j] for j in inputs]))
    root, masses, middles = Fold((inputs[0],), edges), np.diff(edges), _middles(edges)
    u = outcomes.uniforms(root, middles)
    for done, j in enumerate(inputs[1:-1], 2):
        u = outcomes.uniforms(root, np.repeat(middles, len(middles)), [j], np.tile(middles, len(middles)))
        order = np.lexsort((u[inputs[done]], outcomes.codes(u, inputs[:done])))
        root, u = Fold((*root.columns, j), edges, (*root.orders, order)), u[:, order]
        masses = capacity([edges], (0, 0)).ravel()[order]
    pushes = np.round(special.ndtri(u[inputs[-1]]) * _TILES / (2 * _REACH))
    changes = np.flatnonzero(np.diff(pushes))
    ends = np.cumsum(masses)[np.union1d(changes, np.flatnonzero(np.diff(outcomes.codes(u, inputs[:-1]))))]
    return _sliced(outcomes, inputs, root, np.unique([0, *ends[ends < 1 - 1e-13], 1]), {inputs[-1]: [inputs[-1]]})


class _Programme:
    """Its variables are the w that count as harmful, the other w, and each star's v. They need hold the `whole`
    probability only for a bound's sake. Else the Tiling spreads what is left."""

    def __init__(self, objective: Objective, outcomes: Outcomes, stars: Sequence[_Sliced]) -> None:
        self.stars, middles, constraints = stars, outcomes.middles(), objective.problem.constraints
        self.count = middles.shape[1]
        self.own_codes = [outcomes.codes(middles, star.inputs) for star in stars]
        blocks: list[list[sparse.sparray | None]] = []
        limits: list[Array] = []
        self.whole = any(bound.measure == "pearson" for bound in constraints.bounds.values())
        for place, (star, own) in enumerate(zip(stars, self.own_codes, strict=True)):
            rows = [sparse.csr_array(-sums_by_row(star.codes, self.count)[np.unique(own)])]
            limits.append(np.zeros((2, rows[0].shape[0])))
            for clique in star.cliques():
                table = capacity(star.edges, clique)
                rows.append(sums_by_row(np.ravel_multi_index(tuple(star.cells[list(clique)]), table.shape), table.size))
                limits.append(np.outer([self.whole, 1], table))
            of_v, of_w = sparse.vstack(rows), sums_by_row(own, self.count)[np.unique(own)]
            of_w.resize(of_v.shape[0], self.count)
            blocks.append([of_w, of_w, *(of_v if k == place else None for k in range(len(stars)))])
        for pair, measure, low, high in constraints.bounds.values():
            if measure == "pearson":
                row = sparse.csr_array(np.prod([[constraints.standardised(j, measure, middles[j])] for j in pair], 0))
                blocks.append([row, row, *[None] * len(stars)])
                limits.append(np.array([[low], [high]]))
        blocks.append([sparse.csr_array(np.ones((1, self.count))), *[None] * (len(stars) + 1)])
        self._matrix, self._limits = sparse.block_array(blocks, format="csr"), np.hstack(limits)
        self._unit = unit_of(outcomes.cuts)

    def solve(self, payoffs: Array, most: float = 1.0) -> Array | None:
        """The harmful w, of which there is at most so much, have the largest sum of payoffs."""
        limits = np.hstack([self._limits, np.array([[0], [most]])]) / self._unit
        costs = np.append(-payoffs, np.zeros(self._matrix.shape[1] - self.count))
        bounds = optimize.Bounds(0, np.where((np.arange(len(costs)) < self.count) & (costs == 0), 0, np.inf))
        rows = optimize.LinearConstraint(self._matrix, *limits)
        # Presolving takes the tiniest slices for empty, and then finds the equations broken.
        solved = optimize.milp(costs, constraints=rows, bounds=bounds, options={"presolve": not self.whole})
        return None if solved.x is None else self._unit * np.maximum(solved.x, 0)

    def layer(self, solution: Array) -> Layer:
        """Each outcome is shared out over the stars' choices that give it, by the north-west corner rule."""
        w, *vs = np.split(solution, np.cumsum([2 * self.count, *(len(star.codes) for star in self.stars)])[:-1])
        cells, weights, harmful = [], [], 0
        for place in np.flatnonzero(w[: self.count * (1 + self.whole)]):
            owns = zip(self.stars, vs, self.own_codes, strict=True)
            choices = [np.flatnonzero((star.codes == own[place % self.count]) & (v > 0)) for star, v, own in owns]
            if all(map(len, choices)):
                ends = [np.cumsum(v[own]) / v[own].sum() for v, own in zip(vs, choices, strict=True)]
                cuts = np.unique([0, *np.concatenate([own[:-1] for own in ends]).clip(0, 1), 1])
                taken = (own[np.searchsorted(e[:-1], _middles(cuts))] for own, e in zip(choices, ends, strict=True))
                cells.append(np.vstack([star.cells[:, own] for star, own in zip(self.stars, taken, strict=True)]))
                weights.append(w[place] * np.diff(cuts))
                harmful += len(weights[-1]) * int(place < self.count)
        firsts = np.cumsum([0, *(len(star.folds) for star in self.stars)]).tolist()
        cliques = [clique for star, first in zip(self.stars, firsts, strict=False) for clique in star.cliques(first)]
        edges = [ends for star in self.stars for ends in star.edges]
        tiling = Tiling.fitted(edges, cliques, np.hstack(cells), np.concatenate(weights), harmful)
        return Layer(tuple(fold for star in self.stars for fold in star.folds), tiling)


def sums_by_row(rows: Cells, size: int) -> sparse.csr_array:
    """The matrix that adds up each variable into its row."""
    return sparse.csr_array((np.ones(len(rows)), (rows, np.arange(len(rows)))), shape=(size, len(rows)))


def worst_outcomes(objective: Objective, signs: Sequence[float]) -> list[Attempt]:
    """`signs` are the sides on which the inputs do harm. Bounds on ranks play no part here."""
    problem = objective.problem
    clusters = junction_tree.clusters(problem)
    forest = [tree for tree in trees.trees(problem) if tree.inputs in clusters]
    inner, stars = trees.tied(problem, forest, signs, one_root=False)
    outcomes = Outcomes(inner, [cuts_of(marginal) for marginal in problem.marginals])
    as_stars = {tree.inputs: star for tree, star in zip(forest, stars, strict=True)}
    sliced = [_star(outcomes, c, as_stars[c]) if c in as_stars else _block(outcomes, c) for c in clusters]
    programme, y = _Programme(objective, outcomes, sliced), objective.evaluate_at(outcomes.middles())
    solution = _worst(objective, programme, y)
    if solution is None or not solution[: len(y)].any():
        return []
    layer = programme.layer(solution)
    loss = objective.risk.loss(y, solution[: len(y)] + solution[len(y) : 2 * len(y)])
    copula = Mosaic(inner.names, inner.vine, (layer,))
    return [Attempt(START, copula, loss, objective.context.evaluator.calls, coupling=layer.coupling)]


def _worst(objective: Objective, programme: _Programme, y: Array) -> Array | None:
    risk, levels = objective.risk, np.unique(y)
    if isinstance(risk, Probability):
        return programme.solve((y <= risk.cut).astype(float))
    if isinstance(risk, TailMean):
        finite = np.maximum(y, levels[-1] - 1e6 * (levels[-1] - np.median(levels) or 1))  # but for failed calls
        return programme.solve(1 + (levels[-1] - finite) / (np.ptp(finite) or 1), risk.tail())
    enough, found = risk.tail() * (1 + least_spare(objective.context.sample.n)), None
    while len(levels):  # a quantile is the lowest level that the tail's probability can reach
        middle = len(levels) // 2
        solution = programme.solve((y <= levels[middle]).astype(float))
        if solution is not None and solution[: len(y)].sum() >= enough:
            found, levels = solution, levels[:middle]
        else:
            levels = levels[middle + 1 :]
    return found
