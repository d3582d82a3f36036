"""Each solver by itself, against an answer from elsewhere."""

import itertools
from contextlib import contextmanager

import numpy as np
import pytest
from scipy import optimize, stats
from support import normals, opaque

import worstdep as wd
from worstdep.copulas.draws import Sample
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.estimate.check import check
from worstdep.problem.problem import spec_of
from worstdep.search import Context
from worstdep.transport.attempts import worst
from worstdep.transport.column_generation import generate_columns
from worstdep.transport.comonotone import worst_comonotone
from worstdep.transport.exploration import explore
from worstdep.transport.master import RestrictedMaster, Rows
from worstdep.transport.mode_boxes import Layout
from worstdep.transport.mode_rearrangement import rearrange_modes
from worstdep.transport.modes import find_modes, single
from worstdep.transport.objective import Objective
from worstdep.transport.rearrangement import rearrange_boxes

N = 4000


@contextmanager
def explored(problem):
    """An objective, its exploration, and a budget for one solver."""
    spec = spec_of(problem)
    with open_pool(spec, 1, None) as pool:
        evaluator = Evaluator(spec, pool)
        baseline = check(evaluator, spec.space.baseline, N, 0).estimate
        context = Context(evaluator, Sample("random", 0, "shared", N), baseline, Budget(evaluator, 1e6), [])
        objective = Objective.over(context)
        yield objective, explore(objective, context.budget.part(20_000)), context.budget.part(200_000)


@pytest.mark.parametrize("seed", range(3))
def test_the_master_over_all_boxes_solves_the_assignment_problem(seed):
    size, payoff = 6, np.random.default_rng(seed).random((6, 6))
    uses = np.array(list(itertools.product(range(size), range(size, 2 * size)))).T
    no_rows = Rows(np.empty((0, size**2)), np.empty(0), np.empty(0))
    master = RestrictedMaster(np.full(2 * size, 1 / size), 0)
    weights, _ = master.solve(payoff.ravel(), uses, np.ones(size**2), np.inf, no_rows, np.zeros(size**2, bool), 1.0)
    best = payoff[optimize.linear_sum_assignment(payoff, maximize=True)].mean()
    assert weights @ payoff.ravel() == pytest.approx(best)
    assert master.cell_prices.sum() / size == pytest.approx(best)
    assert np.all(master.cell_prices[uses].sum(axis=0) >= payoff.ravel() - 1e-9)


def test_column_generation_reaches_makarovs_bound():
    with explored(normals(risk=wd.Probability(-4))) as (objective, seen, budget):
        attempts = generate_columns(objective, seen, [], budget)
    assert -worst(attempts).loss == pytest.approx(2 * stats.norm.cdf(-2), rel=0.03)


def test_rearrangement_levels_the_tail_of_a_sum_of_uniforms():
    """Three uniforms on (0, alpha) can have a constant sum."""
    problem = wd.Problem(lambda x: x.sum(axis=1), dict.fromkeys("ABC", stats.uniform()), wd.Quantile(0.1))
    with explored(problem) as (objective, seen, budget):
        attempts = rearrange_boxes(objective, seen, [], 1.0, budget)
    assert worst(attempts).loss == pytest.approx(0.15, rel=0.03)


def test_the_comonotone_search_finds_the_signs_of_a_tail_mean():
    problem = normals(3, lambda x: x @ [1, -2, 3], wd.TailMean(0.05))
    with explored(problem) as (objective, seen, budget):
        (attempt,) = worst_comonotone(objective, seen, budget)
    assert attempt.loss == pytest.approx(-6 * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05, rel=0.01)


@pytest.mark.parametrize(
    ("model", "modes"),
    [
        (lambda a, b, c, d: np.minimum(a - b, 1 + c - d), [[-1, 1, 0, 0], [0, 0, -1, 1]]),
        (lambda a, b, c, d: -abs(a + b - c), [[-1, -1, 1, 0], [1, 1, -1, 0]]),
        (lambda a, b, c, d: np.maximum(a + b, c), [[-1, -1, -1, 0]]),
        (lambda a, b, c, d: -1.0 * ((a > 2) & ((b > 2) | (c > 2))), [[1, 0, 1, 0], [1, 1, 0, 0]]),
    ],
    ids=["series", "two-sided", "parallel", "fault tree"],
)
def test_the_modes_are_found_from_the_values(model, modes):
    with explored(normals(4, opaque(lambda x: model(*x.T)), wd.Quantile(0.01))) as (objective, seen, budget):
        assert sorted(find_modes(objective, seen, 0.01, budget).tolist()) == modes


def test_a_mode_that_the_first_starts_miss_does_not_make_a_series_system_look_parallel(monkeypatch):
    two_of_three = np.array([[1.0, 1, 0, 0], [0, 0, 1, 1]]).T
    monkeypatch.setattr(
        "worstdep.transport.modes._corners", lambda seen, count, rng: two_of_three.repeat(count, 1)[:, ::2]
    )
    longest_path = opaque(lambda x: np.max([x[:, 0] + x[:, 1], x[:, 2] + x[:, 3], 0.9 * (x[:, 0] + x[:, 2])], axis=0))
    with explored(normals(4, longest_path, wd.Quantile(0.99, "high"))) as (objective, seen, budget):
        assert sorted(find_modes(objective, seen, 0.01, budget).tolist()) == [[0, 0, 1, 1], [1, 0, 1, 0], [1, 1, 0, 0]]


def test_modes_that_share_an_input_reach_the_least_cover():
    """a + max(b, c) passes t only if a passes some s, or b or c passes t - s. The least such sum is sharp."""
    s = np.linspace(0, 5, 1001)
    exact = np.min(stats.norm.sf(s) + 2 * stats.norm.sf(5 - s))
    problem = normals(3, opaque(lambda x: x[:, 0] + x[:, 1:].max(axis=1)), wd.Probability(5, "high"))
    with explored(problem) as (objective, _, budget):
        clusters = [single(j, sides) for j, sides in enumerate(np.array([[1, 1], [1, 0], [0, 1]]))]
        (attempt,) = rearrange_modes(Layout(objective, clusters), "modes", 0.001, budget)
    assert -attempt.loss == pytest.approx(exact, rel=0.03)
