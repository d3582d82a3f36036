"""Margins given by statistics, by a table or by a fit."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import worstdep as wd
from worstdep.problem.marginals.entries import read_marginal

U = np.array([1e-6, 0.01, 0.3, 0.55, 0.9, 1 - 1e-6])
LAWS = {
    "normal": stats.norm(-30, 4),
    "lognormal": stats.lognorm(0.4, scale=2e8),
    "gumbel": stats.gumbel_r(10, 2),
    "gumbel_min": stats.gumbel_l(10, 2),
    "gumbel_l": stats.gumbel_l(10, 2),
    "weibull": stats.weibull_min(12, scale=3e-7),
    "gamma": stats.gamma(2.5, scale=3),
    "uniform": stats.uniform(2, 3),
    "beta": stats.beta(2, 30),
    "logistic": stats.logistic(5, 2),
    "laplace": stats.laplace(5, 2),
    "frechet": stats.invweibull(2.1, scale=7),
    "loglogistic": stats.fisk(5, scale=7),
    "pareto": stats.pareto(3, scale=7),
}


def margin(distribution, **keys):
    return read_marginal({"distribution": distribution, **keys}, "inputs.X", Path())


@pytest.mark.parametrize("name", LAWS)
@pytest.mark.parametrize("keys", [("p10", "p90"), ("median", "p99.9"), ("mean", "sd"), ("p40", "cov")], ids="-".join)
def test_two_statistics_give_the_law_that_has_them(name, keys):
    law = LAWS[name]
    known = {"median": law.median(), "mean": law.mean(), "sd": law.std(), "cov": law.std() / abs(law.mean())}
    given = {key: known[key] if key in known else law.ppf(float(key[1:]) / 100) for key in keys}
    np.testing.assert_allclose(margin(name, **given).at(U), law.ppf(U), rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "keys", "same"),
    [
        ("lognormal", {"median": 20, "log_sd": 0.4}, stats.lognorm(0.4, scale=20)),
        ("gamma", {"shape": 2, "scale": 3}, stats.gamma(2, scale=3)),
        ("gamma", {"shape": 2, "rate": 4}, stats.gamma(2, scale=0.25)),
        ("gamma", {"a": 2, "loc": 1}, stats.gamma(2, 1)),
        ("gamma", {"mean": 10, "cov": 0.5}, stats.gamma(4, scale=2.5)),
        ("gumbel_min", {"loc": 10, "scale": 2}, stats.gumbel_l(10, 2)),
        ("exponential", {"mean": 100}, stats.expon(scale=100)),
        ("exponential", {"median": np.log(2)}, stats.expon()),
        ("weibull", {"shape": 1, "mean": 3}, stats.expon(scale=3)),
        ("beta", {"mean": 15, "sd": 5**0.5, "lower": 10, "upper": 20}, stats.beta(2, 2, 10, 10)),
        ("pert", {"lower": 10, "mode": 12, "upper": 20}, stats.beta(1.8, 4.2, 10, 10)),
        ("cauchy", {"p25": 1, "p75": 5}, stats.cauchy(3, 2)),
        ("t", {"df": 1, "p25": 1, "p75": 5}, stats.cauchy(3, 2)),
        ("lomax", {"median": 2, "p75": 6}, stats.lomax(1, scale=2)),
        ("poisson", {"mean": 4}, stats.poisson(4)),
    ],
)
def test_other_keys(name, keys, same):
    np.testing.assert_allclose(margin(name, **keys).at(U), same.ppf(U), rtol=1e-6)


def shares(found):
    values, counts = np.unique(found.at((np.arange(9000) + 0.5) / 9000), return_counts=True)
    return dict(zip(values.tolist(), counts / 9000, strict=True))


def test_a_table_of_values():
    table = {"values": [5, 1, 2, 9], "probabilities": [0.2, 0.5, 0.3, 0]}
    assert shares(margin("discrete", **table)) == {1: 0.5, 2: 0.3, 5: 0.2}
    assert margin("discrete", **table).mean_and_sd() == pytest.approx((2.1, 2.29**0.5))
    assert shares(margin("discrete", **table, truncate=[1.5, None])) == {2: 0.6, 5: 0.4}
    rounded = margin("discrete", values=[1, 2, 5], probabilities=[0.333] * 3)
    assert (shares(rounded), rounded.at(np.ones(1))) == (shares(margin("discrete", values=[1, 2, 5])), 5)


@pytest.mark.parametrize(("loc", "limits", "kept"), [(0.5, [1.7, 4], [2, 3]), (0.1, [2.1, 4.1], [2, 3, 4])])
def test_a_shifted_discrete_law_is_truncated_to_values_that_it_takes(loc, limits, kept):
    found, weights = margin("poisson", mu=3, loc=loc, truncate=limits), stats.poisson.pmf(kept, 3)
    expected = dict(zip(np.add(kept, loc), weights / weights.sum(), strict=True))
    assert shares(found) == pytest.approx(expected, abs=2e-4)
    assert tuple(found.at(np.array([0.0, 1.0]))) == found.support == (kept[0] + loc, kept[-1] + loc)


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("lognormal", {"p10": 40, "p90": 10}, "p10 must be less than p90"),
        ("lognormal", {"p10": -1, "p90": 10}, "no lognormal has"),
        ("lognormal", {"mean": 10, "p95": 20}, "more than one"),
        ("normal", {"median": 1, "p50": 2}, "same percentile"),
        ("normal", {"p5": -1, "cov": 1}, "more than one"),
        ("normal", {"mean": 1, "median": 1}, "no normal has"),
        ("normal", {"p10": 1, "p50": 2, "p90": 3}, "give normal by"),
        ("normal", {"p10": 1, "p975": 3}, "unknown key 'p975'"),
        ("normal", {"mean": 30, "sd": 5, "lower": 20, "upper": 40}, r"truncate: \[20, 40\]"),
        ("exponential", {"mean": 1, "sd": 2}, "give exponential by"),
        ("beta", {"mean": 0.5, "sd": 0.6}, "no beta between 0 and 1"),
        ("pert", {"lower": 1, "mode": 5, "upper": 3}, "order is lower, mode, upper"),
        ("discrete", {"values": [1, 2], "probabilities": [0.5, 0.4]}, "add up to 0.9"),
        ("discrete", {"values": [1, 2], "probabilities": [1]}, "list of 2"),
        ("discrete", {"values": [1, 2], "truncate": [3, 4]}, "next to no probability"),
        ("gumbel_m", {}, "Choose from"),
    ],
)
def test_what_settles_no_law_is_refused(name, keys, cause):
    with pytest.raises(wd.InputError, match=cause):
        margin(name, **keys)


def fit(name, data, **keys):
    Path("d.csv").write_text("\n".join(["K", *map(str, data)]))
    return read_marginal({"data": "d.csv", "column": "K", "fit": name, **keys}, "inputs.K", Path())


@pytest.mark.parametrize("name", [name for name in LAWS if name != "gumbel_l"])
def test_a_fit_recovers_the_law_in_any_units(name):
    found, middle = fit(name, LAWS[name].ppf((np.arange(500) + 0.5) / 500)), U[1:-1]
    np.testing.assert_allclose(LAWS[name].cdf(found.at(middle)), middle, atol=0.003)
    assert found.data is None
    assert ["ends at a measurement" in text for text in found.cautions] == (
        [True] if name in ("uniform", "pareto") else []
    )


def test_a_fit_is_the_likeliest_and_is_shown():
    data = stats.weibull_min(3, scale=200).rvs(40, random_state=1)
    logs = np.log(data)
    assert f"(log_mean {logs.mean():.6g}, log_sd {logs.std():.6g}) fitted to 40 meas" in fit("lognormal", data).label
    scale, upper = fit("weibull", data).at(-np.expm1(-np.array([1, np.e])))
    shape = 1 / np.log(upper / scale)
    assert np.average(logs, weights=data**shape) - 1 / shape == pytest.approx(logs.mean(), rel=1e-7)
    assert np.mean((data / scale) ** shape) == pytest.approx(1, rel=1e-6)


def test_a_poor_fit_is_warned_of():
    skewed = stats.lognorm(0.7).ppf((np.arange(40) + 0.5) / 40)
    assert "normal is a poor fit" in fit("normal", skewed).cautions[0]
    assert not fit("lognormal", skewed).cautions
    assert "too few" in fit("normal", [1, 2, 4]).cautions[0]


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [("weibull", [0, 1, 2], "above 0"), ("normal", [1, 1], "all measurements are 1"), ("poisson", [1, 2], "discrete")],
)
def test_what_cannot_be_fitted(name, data, cause):
    with pytest.raises(wd.InputError, match=cause):
        fit(name, data)


def test_skipped_cells_are_counted_and_the_unit_is_shown():
    found = fit(None, ["MPa", 5, "NA", 7, "n/a", 9])
    assert (found.data.tolist(), found.label) == ([5, 7, 9], "3 measurements of K (MPa) in d.csv")
    assert "skipped 2 cell(s)" in found.reading.cautions[0]
