"""A probability of failure, for few discrete inputs in independent groups: block coordinate ascent over the groups.

The probability is multilinear in the groups' distributions. So given all others, a group's worst distribution solves
the linear programme of outcomes.py, and every probability is exact. The ascent finds a local maximum only (Konno, 1976,
A cutting plane algorithm for solving bilinear programs, Mathematical Programming 11), so it has many starts.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.mosaic import Mosaic
from worstdep.structure.graph import Inputs
from worstdep.transport.attempts import Attempt
from worstdep.transport.objective import Objective
from worstdep.transport.outcomes import Outcomes, Programme, single_input

START = "all outcomes, group by group"
#: A threshold on a sum can be shared among the groups in many ways. With one start, a fifth can be lost.
_RANDOM_STARTS, _ROUNDS = 24, 3
_LARGEST_PAYOFF = 1e4  # the solver's tolerances are absolute, and a rare cut set pays little


class _Group:
    def __init__(self, objective: Objective, inputs: Inputs, sides: Sequence[float]) -> None:
        outcomes = Outcomes.of(objective.problem, objective.inner, inputs)
        stars = [single_input(outcomes, j) for j in inputs]
        self.programme = Programme(objective.problem, outcomes, stars, whole=True)
        self.independent: Array = reduce(np.multiply.outer, map(np.diff, outcomes.cuts)).ravel()
        self.harm = np.asarray(sides) @ np.indices(outcomes.shape).reshape(len(sides), -1)

    def solve(self, payoffs: Array) -> Array | None:
        return self.programme.solve(_LARGEST_PAYOFF * (payoffs - payoffs.min()) / (np.ptp(payoffs) or 1))

    def best_response(self, payoffs: Array, present: Array) -> Array:
        """The distribution with the largest mean payoff, or the `present` one if the solver fails."""
        solution = self.solve(payoffs)
        return present if solution is None else self.programme.probabilities(solution)


def _given(fails: Array, distributions: Sequence[Array], g: int) -> Array:
    """The probability of failure, given each outcome of group g. `fails` has an axis for each group."""
    others = [*distributions[:g], *distributions[g + 1 :]]
    return reduce(np.matmul, reversed(others), np.moveaxis(fails, g, 0))


def _probability(fails: Array, distributions: Sequence[Array]) -> float:
    return float(_given(fails, distributions, 0) @ distributions[0])


def _ascend(fails: Array, groups: Sequence[_Group], present: list[Array], order: Sequence[int]) -> list[Array]:
    for g in _ROUNDS * list(order):
        present[g] = groups[g].best_response(_given(fails, present, g), present[g])
    return present


def worst_by_groups(objective: Objective, inputs: Sequence[Inputs], sides: Sequence[float]) -> list[Attempt]:
    """Every input that varies is in one of the groups of `inputs`. `sides` are those on which they do harm."""
    outcomes, inner = Outcomes.of(objective.problem, objective.inner), objective.inner
    groups, listed = [_Group(objective, own, sides) for own in inputs], [j for own in inputs for j in sorted(own)]
    y = objective.evaluate_at(outcomes.middles()).reshape(outcomes.shape)
    y = np.moveaxis(y, listed, range(len(listed))).reshape([len(group.independent) for group in groups])
    fails = (y <= objective.risk.tail_edge(np.empty(0), np.empty(0))).astype(float)

    comonotone = [group.best_response(group.harm**2, group.independent) for group in groups]  # a supermodular payoff
    tried, rng = [_ascend(fails, groups, comonotone, range(len(groups)))], objective.rng("groups")
    for _ in range(_RANDOM_STARTS):
        first = [group.best_response(rng.random(len(group.independent)) ** 3, group.independent) for group in groups]
        tried.append(_ascend(fails, groups, first, rng.permutation(len(groups)).tolist()))
    best, layers = max(tried, key=lambda distributions: _probability(fails, distributions)), []
    for g, group in enumerate(groups):  # one more round, whose harmful boxes the final check samples apart
        solution = group.solve(_given(fails, best, g))
        if solution is None:
            return []
        best[g] = group.programme.probabilities(solution)
        layers.append(group.programme.layer(solution))
    copula = Mosaic(inner.names, inner.vine, tuple(layers), len(layers))
    return [Attempt(START, copula, -_probability(fails, best), objective.context.evaluator.calls)]
