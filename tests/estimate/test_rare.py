"""Rare tails, against closed forms and quadrature."""

import math

import numpy as np
import pytest
from distributed import Client
from scipy import stats
from support import normals, standard_error, total

import worstdep as wd
from experiments.benchmark import rare
from worstdep.engine.worker import Worker
from worstdep.estimate import mixture

NORMAL = stats.norm()
N = 10_000
SMALL = {"scan": {"points": 3}, "grid": {"points": 20}, "greedy": {"points": 10}, "refine": {"budget": 300_000}}


def search(method, problem, **settings):
    return getattr(wd, method)(problem, **{"n": N, "workers": 1} | SMALL.get(method, {}) | settings)


def agrees(estimate, truth):
    return abs(estimate.value - truth) <= 4 * standard_error(estimate) < 0.5 * abs(truth)


def hidden(x):
    """The bulk is worst if A and B are opposed. The far tail is worst if they go together."""
    return np.minimum(x[:, 0] - x[:, 1], 50 + 10 * (x[:, 0] + x[:, 1]))


def test_a_mixtures_weights_undo_its_draws():
    proposal = mixture.blend([(1, mixture.wide(3)), (1, mixture.standard(3)._replace(means=np.array([[3.0, 0, -1]])))])
    z = proposal.transform(np.random.default_rng(0).standard_normal((4, 100_000)))
    for inside, truth in ((z[0] > 4, NORMAL.sf(4)), (z[2] < 0, 0.5)):
        terms = inside * np.exp(-proposal.log_ratio(z))
        assert terms.mean() == pytest.approx(truth, abs=4 * stats.sem(terms))


@pytest.mark.parametrize(
    "case",
    [*rare.COMPARED, rare.series(20, [5.0] * 10), rare.series(60, [5, 5.2, 5.3], [1, 30, 30])],
    ids=lambda c: c.name,
)
def test_the_baseline_finds_every_region(case):
    found, doubts, *_ = rare.baseline(case.problem(), seed=0)
    assert agrees(found, case.truth)
    assert standard_error(found) < 0.05 * case.truth
    assert (found.estimator, doubts) == ("importance", [])


@pytest.mark.parametrize("worst", ["low", "high"])
def test_all_risks_reach_1e_9(worst):
    side, z = 1 if worst == "low" else -1, NORMAL.ppf(1e-9)
    alpha = 1e-9 if worst == "low" else 1 - 1e-9
    for risk, truth in (
        (wd.Quantile(alpha, worst), side * 2 * z),
        (wd.TailMean(alpha, worst), -side * 2 * NORMAL.pdf(z) / 1e-9),
        (wd.Probability(side * 2 * z, worst), 1e-9),
    ):
        found, doubts, *_ = rare.baseline(normals(4, risk=risk), seed=0, n=N)
        assert agrees(found, truth)
        assert not doubts
        levels, outputs = np.array(found.curve).T
        assert min(levels[0], 1 - levels[-1]) < 1e-10
        for score, tolerance in ((side * z, 0.01), (side * 0.75 * z, 0.02), (side * 0.5 * z, 0.03)):
            assert np.interp(score, NORMAL.ppf(levels), outputs) == pytest.approx(2 * score, rel=tolerance)


def test_intervals_cover():
    case, trials = rare.COMPARED[2], 40
    ends = [rare.baseline(case.problem(), seed, n=N)[0].interval for seed in range(trials)]
    assert np.mean([low <= case.truth <= high for low, high in ends]) > 0.95 - 4 * math.sqrt(0.0475 / trials)


@pytest.mark.parametrize("family", ["clayton", "gumbel"])
def test_a_known_pair_agrees_with_quadrature(family):
    assert rare.sum_by_quadrature(family, 1e-7, -7) == pytest.approx(NORMAL.cdf(-7 / 2**0.5), rel=0.01)
    assert agrees(rare.baseline(rare.known_pair(family, 0.5, 1e-7), seed=0)[0], 1e-7)


@pytest.mark.parametrize(
    "case",
    [
        rare.series(40, [5.5] * 40),
        rare.as_a_flag(rare.series(40, [5, 5.2, 5.3])),
        rare.Case("flat", 2, lambda x: np.ones(len(x)), 0),
    ],
    ids=lambda case: case.name,
)
def test_poor_exploration_is_said_and_its_copula_is_not_within(case):
    inputs = {f"X{j}": NORMAL for j in range(case.d)}
    found, doubts, *_ = rare.baseline(wd.Problem(case.margin, inputs, wd.Probability(0), limit=1e-4), seed=0, n=N)
    assert doubts
    assert found.verdict == "undecided"


@pytest.mark.parametrize("method", SMALL)
@pytest.mark.parametrize("risk", [wd.Quantile(1e-7), wd.TailMean(1e-7), wd.Probability(-40)], ids=str)
def test_a_search_follows_the_tail_and_not_the_bulk(method, risk):
    result, z = search(method, normals(2, hidden, risk)), NORMAL.ppf(1e-7)
    tau = result.tau_matrix[0][1]
    spread = 10 * math.sqrt(2 + 2 * math.sin(math.pi * tau / 2))
    truths = {"quantile": 50 + spread * z, "tail_mean": 50 - spread * NORMAL.pdf(z) / 1e-7}
    truth = truths.get(risk.measure, NORMAL.cdf(-90 / spread))
    assert tau > 0.75
    assert not any("carry its weight" in note for note in result.notes)
    assert agrees(result, truth)
    assert result.search_value == pytest.approx(truth, rel=0.2)


def test_the_plain_estimator_is_led_astray_there():
    with pytest.warns(UserWarning, match="Too few points"):
        result = search("grid", normals(2, hidden, wd.Probability(-40)), estimator="plain")
    assert (result.value, result.estimator, result.model_calls) == (0, "plain", 22 * N)


def test_greedy_finds_the_one_pair_among_many_that_only_the_tail_shows():
    result = search("greedy", normals(5, hidden, wd.Quantile(1e-7)), points=25, iterations=1)
    assert [(pair["pair"], pair["tau"] > 0.75) for pair in result.dependence.pairs] == [(["A", "B"], True)]


@pytest.mark.slow
def test_a_ladder_at_1e_8_climbs_to_the_worst_vine_and_proves_a_far_limit():
    problem, z = normals(3, lambda x: x[:, 0] + x[:, 1] - x[:, 2], wd.Quantile(1e-8), limit=-25), NORMAL.ppf(1e-8)
    result = search("ladder", problem, budget=2_000_000)
    values = {rung.name: rung.value for rung in result.rungs}
    assert values["baseline"] == pytest.approx(3**0.5 * z, rel=0.005)
    assert values["refine"] == pytest.approx(3 * z, rel=0.008)
    assert 3 * z > result.value > -3.003 * NORMAL.pdf(z) / 1e-8  # no quantile is past the comonotone tail mean
    assert (result.verdict, result.proven) == ("within", True)


@pytest.mark.parametrize("method", SMALL)
def test_bounds_that_make_a_common_failure_rare(method):
    bounds = {"bounds": [{"pair": ["A", "B"], "tau": [0.6, 0.8]}]}
    problem = normals(
        3, lambda x: x[:, 0] - x[:, 1] + 0.1 * x[:, 2], wd.Probability(-3.3), dependence=bounds, limit=1e-4
    )
    result = search(method, problem, **{"pair": ["A", "C"]} if method == "scan" else {})
    if method in ("greedy", "refine"):
        assert result.value > 5 * NORMAL.cdf(-3.3 / math.sqrt(2.01 - 2 * math.sin(0.3 * math.pi)))
    else:
        assert result.verdict == "undecided"
        assert any("too few points failed" in note for note in result.notes)


def test_candidates_too_small_for_importance_sampling_get_a_note():
    result = wd.grid(normals(8, risk=wd.Quantile(1e-4), limit=-100), n=600, points=5)
    assert result.verdict == "undecided"
    assert any("too few to sample" in note for note in result.notes)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("method", [*SMALL, "ladder"])
@pytest.mark.parametrize("risk", [wd.TailMean(1e-6), wd.Probability(-7)], ids=str)
def test_the_budget_holds(method, risk):
    rows = []
    problem = normals(3, lambda x: rows.append(len(x)) or total(x), risk)
    for budget in (60_000, 133_333):
        rows.clear()
        assert search(method, problem, n=900, budget=budget).model_calls == sum(rows) <= budget


def test_a_model_may_fail_where_only_exploring_goes():
    def within(reach):
        return normals(2, lambda x: np.where(x[:, 0] > reach, np.nan, total(x)), wd.Quantile(1e-5))

    with pytest.warns(UserWarning, match="failed"):
        assert agrees(search("scan", within(7)), 2 * NORMAL.ppf(1e-5))
    with pytest.raises(wd.ModelError, match="far in their tails"):
        search("scan", within(4.5))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["greedy", "refine"])
def test_resuming_workers_and_dask_give_the_same_result(method, monkeypatch):
    problem, settings = normals(3, risk=wd.Quantile(1e-7), thread_safe=True), {"n": 2000, "budget": 120_000}
    settings |= {"points": 3} if method == "greedy" else {}
    whole = search(method, problem, **settings)
    assert search(method, problem, workers=3, **settings) == whole
    with Client(
        processes=False, n_workers=2, protocol="tcp://", host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as client:
        assert search(method, problem, workers=None, client=client, **settings) == whole

    rows, stops, fill = [], [1000, whole.model_calls // 2], Worker._fill

    def interrupted(*arguments):
        if stops and sum(rows) > stops[0]:
            stops.pop(0)
            raise KeyboardInterrupt
        rows.append(len(arguments[-1]))
        return fill(*arguments)

    monkeypatch.setattr(Worker, "_fill", interrupted)
    while stops:
        with pytest.raises(KeyboardInterrupt):
            search(method, problem, checkpoint="kept", **settings)
    assert search(method, problem, checkpoint="kept", **settings) == whole
    assert sum(rows) <= whole.model_calls + 2 * 256 + 16_384  # a probe at each resumption, and a job under way
