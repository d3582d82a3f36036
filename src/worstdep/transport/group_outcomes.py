"""A probability of failure, for few discrete inputs in independent groups: the groups take turns over all outcomes.

With a law w_g on the outcomes of each group, the probability is multilinear in those laws. So given all others, a
group's worst law solves the linear programme of outcomes.py, and every probability is exact. Taking turns finds a local
maximum only (Konno, 1976, A cutting plane algorithm for solving bilinear programs, Mathematical Programming 11),
so there are many starts.
"""

import itertools
import math
from collections.abc import Sequence
from functools import reduce

import numpy as np
from scipy import optimize, sparse

from worstdep.arrays import Array
from worstdep.copulas.folds import Fold
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.copulas.tiling import Tiling
from worstdep.transport.attempts import Attempt
from worstdep.transport.junction_tree import Inputs
from worstdep.transport.objective import Objective
from worstdep.transport.outcomes import Outcomes, cuts_of, sums_by_row, unit_of

START = "all outcomes, group by group"
#: In each round from the first start, the others are seen with this share of their first law. Else a cut set that
#: one group has dropped would be worth nothing to the rest, and could never come back. Set by hand.
_MEMORY = (0.3, 0.1, 0.01, 0, 0)
#: A threshold on a sum has many ways to be shared out among the groups. With one start, a fifth can be lost.
_RANDOM_STARTS, _ROUNDS = 24, 3


class _Group:
    def __init__(self, inputs: Inputs, cuts: Sequence[Array]) -> None:
        self._inputs, self._cuts = inputs, [cuts[j] for j in inputs]
        self._shape = [len(edges) - 1 for edges in self._cuts]
        self._cells = np.indices(self._shape).reshape(len(inputs), -1)
        masses = [np.diff(edges) for edges in self._cuts]
        self._unit = unit_of(self._cuts)
        rows, marginals = sparse.vstack(list(map(sums_by_row, self._cells, self._shape))), np.concatenate(masses)
        self._marginals = optimize.LinearConstraint(rows, marginals / self._unit, marginals / self._unit)
        self.independent: Array = reduce(np.multiply.outer, masses).ravel()

    def comonotone(self, sides: Sequence[float]) -> Array:
        """The law under which all its inputs move towards their harmful `sides` together."""
        ends = [edges if sides[j] > 0 else 1 - edges[::-1] for j, edges in zip(self._inputs, self._cuts, strict=True)]
        levels = np.unique(np.concatenate(ends))
        places = [np.searchsorted(edges[1:-1], levels[:-1], "right") for edges in ends]
        cells = [p if sides[j] > 0 else n - 1 - p for j, p, n in zip(self._inputs, places, self._shape, strict=True)]
        outcomes = np.ravel_multi_index(cells, self._shape)
        return np.asarray(np.bincount(outcomes, np.diff(levels), len(self.independent)), float)

    def worst(self, payoffs: Array, present: Array) -> Array:
        """The law with the largest mean payoff, or the `present` one if the solver fails."""
        costs = -(payoffs - payoffs.min()) / (np.ptp(payoffs) or 1) / self._unit
        solved = optimize.milp(costs, constraints=self._marginals, options={"presolve": False})
        return present if solved.x is None else self._unit * np.maximum(solved.x, 0)

    def layer(self, law: Array, payoffs: Array) -> Layer:
        """The outcomes that add to the failures are its harmful boxes, which the final check samples apart."""
        used = np.flatnonzero(law)
        used = used[np.argsort(-payoffs[used], kind="stable")]
        harmful = max(int(np.sum(payoffs[used] > payoffs[used[-1]])), 1)
        cliques = [(k,) for k in range(len(self._inputs))]
        tiling = Tiling.fitted(self._cuts, cliques, self._cells[:, used], law[used], harmful)
        return Layer(tuple(Fold((j,)) for j in self._inputs), tiling)


def _given(fails: Array, laws: Sequence[Array], own: int) -> Array:
    """The probability of failure, given each outcome of one group. `fails` has an axis for each group."""
    others = [law for g, law in enumerate(laws) if g != own]
    return reduce(np.matmul, reversed(others), np.moveaxis(fails, own, 0))


def _probability(fails: Array, laws: Sequence[Array]) -> float:
    return float(_given(fails, laws, 0) @ laws[0])


def _after_turns(
    fails: Array, groups: Sequence[_Group], first: Sequence[Array], memories: Sequence[float], order: Sequence[int]
) -> list[Array]:
    laws = list(first)
    for memory, g in itertools.product(memories, order):
        seen = [law + memory * (old - law) for law, old in zip(laws, first, strict=True)]
        laws[g] = groups[g].worst(_given(fails, seen, g), laws[g])
    return laws


def worst_by_groups(objective: Objective, inputs: Sequence[Inputs], sides: Sequence[float]) -> list[Attempt]:
    """Every input that varies is in one of the groups of `inputs`. `sides` are those on which they do harm."""
    outcomes = Outcomes(objective.inner, [cuts_of(marginal) for marginal in objective.problem.marginals])
    groups, listed = [_Group(own, outcomes.cuts) for own in inputs], [j for own in inputs for j in own]
    y = objective.evaluate_at(outcomes.middles()).reshape(outcomes.shape)
    y = np.moveaxis(y, listed, range(len(listed))).reshape([math.prod(outcomes.shape[j] for j in g) for g in inputs])
    fails = (y <= objective.risk.tail_edge(np.empty(0), np.empty(0))).astype(float)

    in_step = [group.comonotone(sides) for group in groups]
    first = [(group.independent + law) / 2 for group, law in zip(groups, in_step, strict=True)]
    tried, rng = [_after_turns(fails, groups, first, _MEMORY, range(len(groups))), in_step], objective.rng("groups")
    for _ in range(_RANDOM_STARTS):
        first = [group.worst(rng.random(len(group.independent)) ** 3, group.independent) for group in groups]
        tried.append(_after_turns(fails, groups, first, [0] * _ROUNDS, rng.permutation(len(groups)).tolist()))
    laws = max(tried, key=lambda laws: _probability(fails, laws))
    layers = [groups[g].layer(laws[g], _given(fails, laws, g)) for g in range(len(groups)) if len(inputs[g]) > 1]
    copula = Mosaic(objective.inner.names, objective.inner.vine, tuple(layers), len(layers))
    return [Attempt(START, copula, -_probability(fails, laws), objective.context.evaluator.calls)]
