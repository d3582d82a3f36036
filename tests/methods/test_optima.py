"""`refine`, `rearrange` and `ladder`, against known optima and brute force."""

import itertools

import numpy as np
import pytest
from scipy import optimize, sparse, stats
from support import is_uniform, normals, standard_error, total

import worstdep as wd

ODD_MODELS = {
    "waves": (2, lambda u: np.sin(7 * u[:, 0]) * np.cos(5 * u[:, 1]) + u[:, 0]),
    "jumps": (2, lambda u: np.floor(4 * u[:, 0]) + np.where(u[:, 1] > 0.7, -2, u[:, 1]) + abs(u[:, 0] - u[:, 1])),
    "tiny": (2, lambda u: 1e-9 * np.exp(4 * (u[:, 0] - 0.3) ** 2 + 2 * u[:, 1])),
    "bowl": (3, lambda u: 1e12 * ((u[:, 0] - u[:, 1]) ** 2 + np.sin(5 * u[:, 2]) * u[:, 0] + u[:, 1])),
    "stairs": (3, lambda u: np.floor(3 * u[:, 0]) + np.floor(2 * u[:, 1]) * u[:, 2] - (u[:, 2] > 0.75)),
}


def on_uniforms(name):
    d, model = ODD_MODELS[name]
    return wd.Problem(model, {key: stats.uniform() for key in "ABC"[:d]}, wd.Quantile(0.275), thread_safe=True)


def pareto(d, **options):
    return wd.Problem(total, {f"X{j}": stats.lomax(2) for j in range(d)}, wd.Quantile(0.99, "high"), **options)


@pytest.mark.slow
@pytest.mark.parametrize(("d", "target"), [(3, -268), (6, -545.5), (10, -941)])
def test_refine_beats_the_paper_on_the_portfolios(d, target):
    problem = wd.load_case(f"portfolio_d{d}")
    result = wd.refine(problem, budget=5e7)
    y = problem.model(problem.to_inputs(result.dependence.sample(2_000_000, seed=1)))
    assert np.median(y) <= target
    assert result.model_calls <= 5e7


@pytest.mark.parametrize("name", ODD_MODELS)
def test_refine_matches_a_fine_grid(name):
    problem = on_uniforms(name)
    brute = wd.grid(problem, n=20_000, design="regular", points=201 if len(problem.names) == 2 else 11**3)
    result = wd.refine(problem, n=20_000)
    assert result.value <= brute.value + 2 * standard_error(brute) + 0.02 * (brute.baseline.value - brute.value)


def test_refine_prunes_idle_pairs_and_reports_the_others():
    result = wd.refine(normals(5, lambda x: 3 * x[:, 0] - 2 * x[:, 3]), n=30_000)
    assert [(pair["pair"], pair["tau"]) for pair in result.dependence.pairs] == [
        (["A", "D"], pytest.approx(-1, abs=0.1))
    ]
    (contribution,) = result.details["contributions"]
    assert contribution["gain"] == pytest.approx(stats.norm.ppf(0.9) * (5 - 13**0.5), abs=4 * standard_error(result))


def test_refine_finds_failures_that_are_rare_at_the_baseline():
    result = wd.refine(normals(6, risk=wd.Probability(-13)), n=20_000)
    assert result.baseline.value == pytest.approx(stats.norm.cdf(-13 / 6**0.5), abs=4 * standard_error(result.baseline))
    assert result.value == pytest.approx(stats.norm.cdf(-13 / 6), abs=4 * standard_error(result))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "worst", "exact"),
    [
        ("portfolio_d2", -6, True),
        ("portfolio_d3", -518.9, False),
        ("portfolio_d10", -2132.2, False),
        ("flood", 5.70, False),
        ("counterexample", -8.95, False),
        ("additive", -60, True),
        *((d, 2 * np.sqrt(d * (d - 1) / 0.01) - d, True) for d in (2, 8)),
    ],
)
def test_rearrange_comes_within_one_percent(case, worst, exact):
    problem, n = wd.load_case(case) if isinstance(case, str) else pareto(case), 500_000
    result, side = wd.rearrange(problem), problem.risk.side
    assert result.value == pytest.approx(worst, rel=0.01)
    assert not exact or side * result.value >= side * worst - 4 * standard_error(result)
    u, tail = result.dependence.sample(n, seed=1), problem.risk.tail()
    assert is_uniform(u.T)
    share = np.mean(side * problem.model(problem.to_inputs(u)) <= side * result.value)
    assert share == pytest.approx(tail, abs=4 * np.sqrt(tail * (1 - tail) / n))


def most_probability_below(model, d, cells, t):
    """The linear programme over all checkerboards of a grid."""
    index = np.indices((cells,) * d).reshape(d, -1)
    index = index[:, model((index.T + 0.5) / cells) <= t]
    count = index.shape[1]
    uses = sparse.csr_array(
        (np.ones(d * count), ((index + cells * np.arange(d)[:, None]).ravel(), np.tile(range(count), d))),
        (d * cells, count),
    )
    return (
        -optimize.linprog(-np.ones(count), uses, np.full(d * cells, 1 / cells), method="highs-ipm").fun if count else 0
    )


@pytest.mark.parametrize("name", ODD_MODELS)
def test_rearrange_matches_linear_programming(name):
    (d, model), result = ODD_MODELS[name], wd.rearrange(on_uniforms(name), n=100_000)
    gain, cells = result.baseline.value - result.value, 200 if d == 2 else 40
    assert gain > 0
    assert most_probability_below(model, d, cells, result.value - 0.04 * gain) < 0.275 - 1e-9
    assert most_probability_below(model, d, cells, result.value + 0.04 * gain) > 0.275 - 1e-9


def test_rearrange_reaches_a_probability_far_below_one_in_n():
    result = wd.rearrange(normals(risk=wd.Probability(-10)), n=20_000)
    assert result.value == pytest.approx(2 * stats.norm.cdf(-5), rel=0.03)


def test_the_ladder_judges_each_rung_against_the_limit():
    result = wd.ladder(normals(3, limit=-3), n=20_000)
    assert [rung.name for rung in result.rungs] == ["baseline", "frechet", "greedy", "refine", "rearrange"]
    assert [rung.verdict for rung in result.rungs] == ["within", *["beyond"] * 4]
    assert (result.value, result.verdict) == (min(rung.value for rung in result.rungs), "beyond")
    assert sum(rung.model_calls for rung in result.rungs) == result.model_calls
    assert all(a.value >= b.value - 4 * standard_error(a) for a, b in itertools.pairwise(result.rungs[2:]))
