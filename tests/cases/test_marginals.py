from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import standard_error, total

import worstdep as wd
from worstdep.problem.marginals.entries import from_python, read_marginal, read_marginals

U = (np.arange(400_000) + 0.5) / 400_000


def margin(distribution, **keys):
    return read_marginal({"distribution": distribution, **keys}, "inputs.X", Path())


@pytest.mark.parametrize("name", ["normal", "lognormal", "gumbel", "weibull", "uniform"])
@pytest.mark.parametrize("spread", [{"sd": 30}, {"cov": 0.1}])
def test_mean_and_sd_are_those_of_the_variable(name, spread):
    x = margin(name, mean=300, **spread).at(U)
    assert (x.mean(), x.std()) == pytest.approx((300, 30), rel=1e-4)


@pytest.mark.parametrize(
    ("name", "keys", "same"),
    [
        ("lognormal", {"log_mean": 1, "log_sd": 0.5}, stats.lognorm(0.5, scale=np.e)),
        ("gumbel", {"loc": 1013, "scale": 558}, stats.gumbel_r(1013, 558)),
        ("Weibull", {"shape": 2, "scale": 3}, stats.weibull_min(2, scale=3)),
        ("triangular", {"lower": 1, "upper": 5, "mode": 2}, stats.triang(0.25, 1, 4)),
        ("normal", {"mean": 30, "sd": 8, "truncate": [15, None]}, stats.truncnorm(-15 / 8, np.inf, 30, 8)),
        ("normal", {"mean": 0, "sd": 1, "truncate": [5, 6]}, stats.truncnorm(5, 6)),
        ("genpareto", {"c": 0.75, "scale": 10}, stats.genpareto(0.75, scale=10)),
        ("poisson", {"mu": 4}, stats.poisson(4)),
        ("randint", {"low": 0, "high": 10, "truncate": [2, 5]}, stats.randint(2, 6)),
    ],
)
def test_spellings(name, keys, same):
    np.testing.assert_allclose(margin(name, **keys).at(U[::97]), same.ppf(U[::97]), rtol=1e-8)


@pytest.mark.parametrize(
    ("name", "keys", "cause"),
    [
        ("lognormal", {"mean": 1, "log_sd": 1}, "give lognormal by"),
        ("gumbel", {"loc": 1, "sd": 1}, "give gumbel by"),
        ("normal", {"mean": 1, "sd": 1, "cov": 1}, "give normal by"),
        ("normal", {"mean": 1, "std": 1}, "Did you mean 'sd'"),
        ("normal", {"mean": 1, "sd": -1}, "above 0"),
        ("normal", {"mean": 0, "cov": 0.1}, "above 0"),
        ("lognormal", {"mean": -1, "sd": 1}, "above 0"),
        ("uniform", {"lower": 2, "upper": 1}, "reversed"),
        ("normal", {"mean": 0, "sd": 1, "truncate": [1, -1]}, "reversed"),
        ("normal", {"mean": 300, "sd": 1, "truncate": [-2, 2]}, "own units"),
        ("gamma", {"a": -1}, "out of range"),
        ("gamma", {}, "lacks a"),
        ("lognorm", {"mean": 1, "sd": 1}, "unknown key 'mean'"),
        ("nomal", {}, "Did you mean 'normal'"),
    ],
)
def test_bad_margins(name, keys, cause):
    with pytest.raises(wd.InputError, match=cause):
        margin(name, **keys)


@pytest.mark.parametrize("source", [stats.Normal(mu=3, sigma=2), stats.norm(3, 2)], ids=type)
def test_distribution_objects(source):
    tail = np.array([1e-12, 0.3])
    found = from_python(source, "x")
    np.testing.assert_allclose(found.values(tail, 1 - tail), stats.norm(3, 2).ppf(tail), rtol=1e-7)
    np.testing.assert_allclose(found.values(1 - tail, tail), stats.norm(3, 2).isf(tail), rtol=1e-7)
    assert found.mean_and_sd() == pytest.approx((3, 2))


def test_measurements_are_their_own_distribution():
    values, counts = np.unique(from_python([3.0, 1.0, 2.0, 2.0], "x").at(U), return_counts=True)
    assert (values.tolist(), (counts / len(U)).tolist()) == ([1, 2, 3], [0.25, 0.5, 0.25])


@pytest.mark.parametrize(
    "source",
    [[1.0, np.nan], [[1, 2], [3, 4]], "normal", None, stats.gamma, stats.norm, stats.norm([0, 1])],
)
def test_what_is_no_margin_is_refused(source):
    with pytest.raises(wd.InputError, match=r"inputs\.A"):
        wd.Problem(total, {"A": source, "B": stats.norm()}, wd.Quantile(0.1))


def test_uniforms_at_0_and_1_give_finite_inputs():
    assert np.isfinite(from_python(stats.cauchy(), "x").at(np.array([0.0, 1.0]))).all()


def test_a_constant_is_passed_to_the_model_but_not_searched():
    result = wd.ladder(wd.Problem(total, {"A": stats.norm(), "k": 10, "B": stats.norm()}, wd.Quantile(0.1)), n=10_000)
    assert result.baseline.value == pytest.approx(
        10 + stats.norm.ppf(0.1) * 2**0.5, abs=4 * standard_error(result.baseline)
    )
    assert [pair["pair"] for pair in result.rungs[2].dependence.pairs] == [["A", "B"]]


def test_too_few_measurements_for_the_level_are_warned_of():
    inputs = {"K": np.linspace(0, 1, 50), "B": stats.norm()}
    with pytest.warns(UserWarning, match="K has 50 measurements and no tail"):
        wd.scan(wd.Problem(total, inputs, wd.Quantile(0.01)), n=10_000, points=2)
    assert not wd.scan(wd.Problem(total, inputs, wd.Quantile(0.3)), n=10_000, points=2).notes


def test_only_inputs_with_the_very_same_law_share_a_margin():
    normal = {"distribution": "normal", "mean": 0, "sd": 1}
    specs = {"A": normal, "B": normal | {"sd": 1 + 1e-12}, "C": dict(normal), "D": normal | {"truncate": [0, 1]}}
    found = read_marginals(specs, Path())
    assert found["A"] is found["C"]
    assert len(set(found.values())) == 3


def test_each_input_with_the_same_doubtful_law_has_its_own_caution():
    doubtful = {"distribution": "lognormal", "mean": 18, "sd": 3, "shift": 10}
    found = read_marginals({"A": doubtful, "B": doubtful}, Path())
    assert [f"inputs.{name}" in each.cautions[0] for name, each in found.items()] == [True, True]


@pytest.mark.parametrize(
    "law",
    [
        stats.triang(0.3, 49, 2),
        stats.truncnorm(b=2, a=-1, scale=3),
        stats.genpareto(c=0.75, scale=10),
        stats.beta(2, 5, -1),
        stats.t(3),
        stats.expon(),
    ],
    ids=lambda law: law.dist.name,
)
@pytest.mark.parametrize("levels", [[2.0**-53, 1e-9, 0.3, 0.5, 0.9], [[0.1, 0.2]], []], ids=["row", "table", "none"])
def test_the_quantiles_of_a_scipy_law_are_scipys_own_to_the_last_bit(law, levels):
    margin, levels = from_python(law, "x"), np.array(levels)
    np.testing.assert_array_equal(margin.ppf(levels), law.ppf(levels))
    np.testing.assert_array_equal(margin.isf(levels), law.isf(levels))
