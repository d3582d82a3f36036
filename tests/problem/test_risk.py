import numpy as np
import pytest
from scipy import stats
from support import normals

import worstdep as wd
from worstdep.problem.intervals import Stratum

Z = stats.norm.ppf(0.05)
#: Each risk, and its value for a standard normal output.
RISKS = [
    (wd.Quantile(0.05), Z),
    (wd.Quantile(0.5), 0),
    (wd.Quantile(0.95, "high"), -Z),
    (wd.TailMean(0.05), -stats.norm.pdf(Z) / 0.05),
    (wd.TailMean(0.95, "high"), stats.norm.pdf(Z) / 0.05),
    (wd.Probability(Z), 0.05),
    (wd.Probability(-Z, "high"), 0.05),
]


def estimate(risk, y):
    return risk.estimate([Stratum(1.0, np.sort(y))])


@pytest.mark.parametrize(("risk", "truth"), RISKS, ids=str)
def test_intervals_cover_about_95_percent_of_the_time(risk, truth):
    rng, trials = np.random.default_rng(0), 2000
    ends = np.array([estimate(risk, rng.normal(size=4000))[1:] for _ in range(trials)])
    assert np.mean((ends[:, 0] <= truth) & (truth <= ends[:, 1])) == pytest.approx(
        0.95, abs=4 * np.sqrt(0.0475 / trials)
    )


@pytest.mark.parametrize(("risk", "truth"), RISKS, ids=str)
def test_stratified_intervals_cover_at_least_as_often(risk, truth):
    rng, covered = np.random.default_rng(1), []
    for _ in range(300):
        parts = [(0.08, rng.uniform(0, 0.08, 500)), (0.92, rng.uniform(0.08, 1, 1500))]
        _, low, high = risk.estimate([Stratum(weight, np.sort(stats.norm.ppf(u))) for weight, u in parts])
        covered.append(low <= truth <= high)
    assert np.mean(covered) > 0.95 - 4 * np.sqrt(0.0475 / 300)


@pytest.mark.parametrize(("risk", "_"), RISKS, ids=str)
def test_the_search_and_the_check_use_the_same_estimator(risk, _):
    y = np.random.default_rng(0).normal(size=1013)
    assert risk(y.copy()) == pytest.approx(estimate(risk, y)[0], rel=1e-12)


@pytest.mark.parametrize(("alpha", "expected"), [(0.07, 7), (0.071, 8), (0.5, 50), (0.001, 1), (0.999, 100)])
def test_the_quantile_is_an_order_statistic(alpha, expected):
    assert wd.Quantile(alpha)(np.arange(100.0, 0, -1)) == expected


def test_the_quantile_interval_is_that_of_resampling():
    y = np.random.default_rng(0).exponential(size=1000)
    quantile = lambda x, axis: np.quantile(x, 0.1, axis=axis, method="inverted_cdf")  # noqa: E731
    theirs = stats.bootstrap([y], quantile, method="percentile", rng=0).confidence_interval
    ranks = np.searchsorted(np.sort(y), [theirs, estimate(wd.Quantile(0.1), y)[1:]])
    assert np.abs(ranks[0] - ranks[1]).max() <= 2


def test_no_failure_seen_still_has_an_interval():
    assert estimate(wd.Probability(-1), np.zeros(1000)) == (0, 0, pytest.approx(1 - 0.025 ** (1 / 1000)))


def test_a_thin_tail_is_warned_of():
    with pytest.warns(UserWarning, match="Too few points lie beyond.*50,000"):
        assert "Too few" in wd.scan(normals(risk=wd.Quantile(0.001)), n=1000, points=3, estimator="plain").notes[0]


def test_a_very_heavy_tail_is_warned_of():
    y = np.sort(-stats.lomax(1.1).rvs(100_000, random_state=0))
    assert "heavy" in wd.TailMean(0.05).doubts([Stratum(1.0, y)], -1.0)[0].text
    light = np.sort(stats.norm.rvs(size=100_000, random_state=0))
    assert not wd.TailMean(0.05).doubts([Stratum(1.0, light)], -1.0)


@pytest.mark.parametrize("alpha", [0, 1, 5, -0.1, float("nan"), "0.1", True])
def test_bad_alpha(alpha):
    with pytest.raises(wd.InputError, match="alpha"):
        wd.Quantile(alpha)


@pytest.mark.parametrize("worst", ["low", "high"])
@pytest.mark.parametrize("kind", [wd.Quantile, wd.TailMean, wd.Probability])
def test_a_weighted_loss_is_the_risk_of_the_points_repeated_by_weight(kind, worst):
    rng = np.random.default_rng(0)
    risk, y, counts = kind(0.3137, worst), rng.normal(size=50), rng.integers(0, 9, 50)
    expected = risk.sign * risk(np.repeat(y, counts))
    assert risk.loss(risk.side * y, counts / counts.sum()) == pytest.approx(expected)


@pytest.mark.parametrize("n", [2**14, 70_001])
@pytest.mark.parametrize("kind", ["plain", "sorted", "reversed", "tied", "failed", "whole", "strided"])
def test_a_quantile_of_many_outputs_is_exactly_their_order_statistic(kind, n):
    y = np.random.default_rng(n).normal(size=n)
    y = {
        "sorted": np.sort(y),
        "reversed": -np.sort(y),
        "tied": np.round(y),
        "failed": np.where(abs(y) > 1.6, np.inf * y, y),
        "whole": (1000 * y).astype(int),
    }.get(kind, y)
    for alpha in (1e-9, 1e-4, 0.01, 0.055, 0.5, 0.9, 1 - 1e-9):
        given = np.repeat(y, 2)[::2] if kind == "strided" else y.copy()
        assert wd.Quantile(alpha)(given) == np.quantile(y, alpha, method="inverted_cdf")


@pytest.mark.parametrize("n", [7, 70_001])
@pytest.mark.parametrize("risk", [wd.Quantile(0.5), wd.Quantile(1e-4), wd.Quantile(0.99, "high"), wd.TailMean(0.3)])
def test_an_interval_does_not_depend_on_the_order_of_the_outputs(risk, n):
    y = np.random.default_rng(n).normal(size=n)
    assert risk.estimate_unsorted(y.copy()) == risk.estimate([Stratum(1.0, np.sort(y))])
