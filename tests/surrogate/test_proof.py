"""A proof from the real runs of a model that is declared monotone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import opaque

import worstdep as wd
from worstdep.bounds import from_runs
from worstdep.problem.problem import spec_of
from worstdep.surrogate.gaussian_process import Surrogate

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
RISING = dict.fromkeys("ABC", "increasing")
NORMALS = {name: stats.norm() for name in "ABC"}
RISKS = [wd.Quantile(0.1), wd.Quantile(0.9, "high"), wd.Probability(-1.5), wd.Probability(1.5, "high")]


def monotone_model(seed):
    """Rises with every input, in slopes, jumps and a minimum."""
    rng = np.random.default_rng(seed)
    slopes, jumps, places = rng.random(3), 2 * rng.random(3), rng.normal(size=3)
    return lambda x: x @ slopes + np.sign(x - places) @ jumps + x.min(axis=1) * slopes[0]


def attained(problem, model, rng, groups):
    """The most severe risk over copulas that shuffle slices of each group's inputs, with a margin for sampling."""
    risk, n, values = problem.risk, 20_000, []
    for slices in (1, 10, 20, 30):
        u = np.empty((n, 3))
        for group in groups:
            level = rng.permutation((np.arange(n) + 0.5) / n)
            for j in group:
                u[:, j] = (rng.permutation(slices)[(level * slices).astype(int)] + level * slices % 1) / slices
        y = risk.side * model(stats.norm.ppf(u))
        is_probability = isinstance(risk, wd.Probability)
        values.append(np.mean(y <= risk.cut) - 0.015 if is_probability else risk.side * np.quantile(y, 0.11))
    return risk.most_severe(values)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from(RISKS))
def test_no_choice_of_runs_gives_an_optimistic_bound(seed, risk):
    rng, model = np.random.default_rng(seed), monotone_model(seed)
    problem = spec_of(wd.Problem(opaque(model), NORMALS, risk, monotone=RISING))
    tails = from_runs.Tails(problem)
    x = tails.values(rng.random((40, 3)) ** 3 / 5)
    loss, _ = from_runs.by_single_runs(tails, x, risk.side * model(x))
    assert -np.inf < loss <= risk.sign * attained(problem, model, rng, [[0, 1, 2]])

    first, second = (np.sort(rng.random(12) ** 3) / 2 for _ in range(2))
    x = tails.values(np.array([[a, a / 3, b] for a in first for b in second]))
    loss = from_runs.by_groups(tails, [[0, 1], [2]], x, risk.side * model(x))
    assert loss <= risk.sign * attained(problem, model, rng, [[0, 1], [2]])


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("groups", [[], [["A", "B"], ["C"]]])
def test_a_useless_surrogate_still_gives_a_valid_bound(monkeypatch, seed, groups):
    monkeypatch.setattr(Surrogate, "model", lambda *_, **__: lambda x: np.sin(5 * x).sum(axis=1))
    model, risk = monotone_model(seed), RISKS[seed]
    problem = wd.Problem(opaque(model), NORMALS, risk, monotone=RISING, dependence={"independent": groups})
    result = wd.emulate(problem, budget=60, n=2000, seed=seed)
    worst = attained(problem, model, np.random.default_rng(seed), [[0, 1], [2]] if groups else [[0, 1, 2]])
    assert result.outer_bound is not None and risk.sign * result.outer_bound <= risk.sign * worst


@pytest.mark.slow
def test_one_real_run_proves_the_limit_and_a_checker_can_repeat_it():
    inputs = {"R": stats.norm(8), "S": stats.norm(2)}
    monotone = {"R": "increasing", "S": "decreasing"}
    problem = wd.Problem(opaque(lambda x: x @ [1, -1]), inputs, wd.Quantile(0.01), limit=0.7, monotone=monotone)
    result = wd.emulate(problem, budget=50, n=5000)
    exact, corner = 6 + 2 * stats.norm.ppf(0.005), result.details["bound"]["corner"]
    assert result.proven and exact - 0.02 < result.outer_bound <= exact
    r, s = corner["inputs"].values()
    assert r - s == corner["output"] == result.outer_bound and inputs["R"].cdf(r) + inputs["S"].sf(s) <= 0.01


@pytest.mark.slow
def test_runs_that_contradict_the_declaration_leave_no_bound():
    monotone = {"A": "increasing", "B": "increasing", "C": "decreasing"}
    problem = wd.Problem(opaque(lambda x: x.sum(axis=1)), NORMALS, wd.Quantile(0.1), limit=-99, monotone=monotone)
    with pytest.warns(UserWarning, match="Correct or remove monotone"):
        result = wd.emulate(problem, budget=50, n=2000)
    assert (result.outer_bound, result.verdict) == (None, "undecided")
