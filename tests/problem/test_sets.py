"""The sets of distributions that ranges and data leave open."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import worstdep as wd
from worstdep.problem.marginals.entries import from_python
from worstdep.problem.marginals.sets import band

LEVELS = np.array([1e-6, 0.01, 0.3, 0.5, 0.62, 0.9, 1 - 1e-6])


def envelopes(entry, confidence=0.95):
    return from_python(entry, "x").uncertain.envelopes(confidence)


@pytest.mark.parametrize("count", [3, 10, 100, 2000])
def test_a_band_covers_the_whole_distribution(count):
    outside = band(np.arange(count, dtype=float), count, (-np.inf, np.inf), 0.95)
    levels = (np.arange(20 * count) + 0.5) / (20 * count)
    ranks, kept = outside.upper.at(levels).astype(int), levels < 1 - outside.beyond[1]
    samples = np.sort(np.random.default_rng(count).random((1500, count)))
    highest = np.zeros(count)
    np.maximum.at(highest, ranks[kept], levels[kept])
    assert 0.015 < np.mean((samples < highest).any(axis=1)) < 0.05 + 2 * (0.05 / 1500) ** 0.5
    assert outside.lower.at(levels) == pytest.approx(count - 1 - outside.upper.at(levels)[::-1], abs=1)


def test_the_envelopes_of_a_fit_are_its_profile_limits():
    data = stats.gumbel_r(100, 15).rvs(40, random_state=1)
    best, z = -stats.gumbel_r.nnlf(stats.gumbel_r.fit(data), data), stats.gumbel_r.ppf(0.999)
    threshold = (stats.t.ppf(0.95, 38) + 1.2 / 40**0.5) ** 2

    def deviance(quantile):
        own = optimize.minimize_scalar(lambda s: stats.gumbel_r.nnlf((quantile - z * s, s), data), bounds=(5, 50))
        return 2 * (best + own.fun) - threshold

    lower, upper, _ = envelopes({"data": data, "fit": "gumbel"})
    fitted = stats.gumbel_r(*stats.gumbel_r.fit(data)).ppf(0.999)
    limits = [optimize.brentq(deviance, fitted, end) for end in (150, 330)]
    assert [lower.at(np.array([0.999]))[0], upper.at(np.array([0.999]))[0]] == pytest.approx(limits, rel=2e-3)


def test_several_families_and_a_time_series_widen_the_set_and_a_steep_end_has_none():
    rng = np.random.default_rng(0)
    data, far = stats.gumbel_r(100, 15).rvs(200, random_state=rng), np.array([0.9999])
    one = envelopes({"data": data, "fit": "gumbel"}).upper.at(far)
    assert envelopes({"data": data, "fit": ["gumbel", "gev"]}).upper.at(far) > 1.05 * one
    series = np.sort(data)[stats.rankdata(np.convolve(rng.normal(size=219), np.ones(20), "valid")).astype(int) - 1]
    assert envelopes({"data": series, "fit": "gumbel"}).upper.at(far) > 1.1 * one
    assert envelopes({"data": np.sort(data), "fit": "gumbel"}).upper.at(far) == pytest.approx(one)
    assert envelopes({"data": stats.genextreme(0.8).rvs(200, random_state=rng), "fit": "gev"}) is None


def test_the_envelopes_of_ranges_hold_every_member_also_where_a_quantile_turns():
    entry, rng = {"distribution": "lognormal", "mean": [2, 3], "cov": [0.1, 1.5]}, np.random.default_rng(0)
    lower, upper, _ = envelopes(entry)
    members = [entry | {"mean": mean, "cov": cov} for mean in (2, 3) for cov in [0.1, 1.5, *rng.uniform(0.1, 1.5, 30)]]
    quantiles = np.array([from_python(member, "x").at(LEVELS) for member in members])
    assert np.all(lower.at(LEVELS) <= quantiles.min(axis=0)) and np.all(quantiles.max(axis=0) <= upper.at(LEVELS))
    assert np.all(upper.at(LEVELS)[:-1] < 1.1 * quantiles.max(axis=0)[:-1])


def test_censored_lives_from_a_file_and_from_arrays(write):
    lives = stats.weibull_min(1.8, scale=40).rvs(100, random_state=0)
    hours, running = np.minimum(lives, 20), lives > 20
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData.right_censored(hours, running), floc=0)
    pd.DataFrame({"hours": [np.nan, *hours], "running": [True, *running]}).to_csv("lives.csv", index=False)
    for entry in (
        {"data": "lives.csv", "column": "hours", "censored": "running"},
        {"data": hours, "censored": running},
    ):
        found = from_python(entry | {"fit": "weibull"}, "x")
        assert found.at(LEVELS) == pytest.approx(stats.weibull_min(shape, scale=scale).ppf(LEVELS), rel=2e-3)
        assert not found.cautions
    with pytest.raises(wd.InputError, match="1 or 0"):
        from_python({"data": "lives.csv", "column": "hours", "censored": "hours", "fit": "weibull"}, "x")


def test_a_wide_table_gives_an_input_for_each_column(write):
    frame = pd.DataFrame(np.random.default_rng(0).lognormal(size=(50, 2)), columns=["motor", "fire"])
    frame.assign(year=range(2000, 2050)).to_csv("losses.csv", sep=";", decimal=",")
    case = write(
        "c.yaml", "inputs: {columns_of: losses.csv, exact: true}\nmodel: {formula: sum(inputs)}\nrisk: {alpha: 0.1}"
    )
    with pytest.raises(wd.InputError, match="except"):
        wd.load_case(case)
    problem = wd.load_case(case, {"inputs.except": ["year"]})
    assert problem.names == ("motor", "fire")
    assert problem.to_inputs([[1, 1]])[0] == pytest.approx(frame.max())
    assert "exact_marginals" not in wd.bound(problem, n=200).details


@pytest.mark.parametrize(
    "entry",
    [
        {"distribution": "gamma", "mean": 1, "shape": [0.5, 50]},
        {"distribution": "normal", "mean": 0, "sd": [0.2, 10], "truncate": [-1, 5]},
        {"distribution": "lognormal", "mean": 1, "cov": [0.5, 3], "occurs": [0.5, 0.6]},
    ],
)
def test_envelopes_cover_a_quantile_that_peaks_near_an_end_of_a_wide_range(entry):
    whole, rng, levels = from_python(entry, "x").uncertain, np.random.default_rng(0), np.linspace(0.01, 0.99, 50)
    lower, upper = (each.ppf(levels) for each in whole.envelopes(0.95)[:2])
    for _ in range(25):
        member = whole.member({key: a + (b - a) * rng.random() ** 3 for key, (a, b) in whole.ranges.items()})
        assert np.all(lower <= member.ppf(levels)) and np.all(member.ppf(levels) <= upper)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("a\n1.5\n2.5\n", "two or more headings"),
        ("a,,b\n1.5,7,2\n2.5,9,4\n", "column 2 has numbers but no heading"),
        ("a,b,note\n1.5,2,ok\n2.5,4,ok\n", "except"),
    ],
)
def test_no_column_of_a_wide_table_is_lost_unseen(write, table, message):
    write("wide.csv", table)
    case = "inputs: {columns_of: wide.csv}\nmodel: {formula: sum(inputs)}\nrisk: {measure: quantile, alpha: 0.1}"
    with pytest.raises(wd.InputError, match=message):
        wd.load_case(write("wide.yaml", case))
