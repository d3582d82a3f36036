"""Three-point estimates, extreme values, shifts and events, against closed forms; and advice that can be followed."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import special, stats

import worstdep as wd
from worstdep.problem.marginals.entries import read_marginal

U = np.array([1e-9, 0.01, 0.3, 0.55, 0.8, 0.99, 1 - 1e-9])


def margin(text):
    return read_marginal(yaml.safe_load(f"{{{text}}}"), "inputs.X", Path())


def gev(u, xi):
    return 20 + 10 * ((-np.log(u)) ** -xi - 1) / xi


def gpd(u, xi):
    return 20 + 10 * ((1 - u) ** -xi - 1) / xi


@pytest.mark.parametrize(
    ("text", "quantile"),
    [
        ("gev, loc: 20, scale: 10, xi: 0.25", lambda u: gev(u, 0.25)),
        ("gev, loc: 20, scale: 10, xi: -0.25", lambda u: gev(u, -0.25)),
        ("gev, loc: 20, scale: 10, xi: 0", stats.gumbel_r(20, 10).ppf),
        (f"gev, xi: 0.25, median: {gev(0.5, 0.25)}, p99: {gev(0.99, 0.25)}", lambda u: gev(u, 0.25)),
        (f"gev, p50: {gev(0.5, 0.3)}, p90: {gev(0.9, 0.3)}, p99: {gev(0.99, 0.3)}", lambda u: gev(u, 0.3)),
        ("gpd, loc: 20, scale: 10, xi: 0.25", lambda u: gpd(u, 0.25)),
        ("gpd, scale: 10, xi: -0.5, shift: 20", lambda u: gpd(u, -0.5)),
        (f"gpd, mean: {20 + 10 / 0.75}, sd: {10 / 0.75 / 0.5**0.5}, p1: {gpd(0.01, 0.25)}", lambda u: gpd(u, 0.25)),
        ("loguniform, lower: 0.001, upper: 1", lambda u: 1000 ** (u - 1)),
        ("loguniform, a: 0.001, b: 1", lambda u: 1000 ** (u - 1)),
        ("loguniform, p25: 10, p75: 1000", lambda u: 10 ** (4 * u)),
        ("weibull, shape: 2, scale: 3, shift: 10", lambda u: 10 + 3 * np.sqrt(-np.log1p(-u))),
        ("exponential, scale: 3, shift: 10, truncate: [12, null]", lambda u: 12 - 3 * np.log1p(-u)),
        ("poisson, mean: 3, shift: -0.5", lambda u: stats.poisson.ppf(u, 3) - 0.5),
        ("discrete, values: [1, 2], shift: 10, truncate: [12, 20]", lambda u: 12 + 0 * u),
        ("exponential, mean: 2, occurs: 0.25", lambda u: -2 * np.log(np.minimum((1 - u) / 0.25, 1))),
        ("uniform, lower: -3, upper: -1, occurs: 0.4", lambda u: np.where(u < 0.4, -3 + 5 * u, 0)),
        ("uniform, lower: -1, upper: 3, occurs: 0.4", lambda u: np.interp(u, [0, 0.1, 0.7, 1], [-1, 0, 0, 3])),
        ("uniform, lower: 0, upper: 1, shift: 5, occurs: 0.5", lambda u: np.where(u > 0.5, 4 + 2 * u, 0)),
        ("constant, value: 7, occurs: 0.1", lambda u: 7.0 * (u > 0.9)),
        ("discrete, values: [-1, 2], occurs: 0.1", lambda u: 2.0 * (u > 0.95) - (u < 0.05)),
        ("normal, mean: 0, sd: 1, occurs: 0", np.zeros_like),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_quantiles(text, quantile):
    np.testing.assert_allclose(margin(f"distribution: {text}").at(U), quantile(U), rtol=1e-7)


def test_the_textbook_gev():
    assert margin("distribution: gev, loc: 20, scale: 10, xi: 0.25").at(np.array([0.99])) == pytest.approx(106.3, 1e-3)


@pytest.mark.parametrize("name", ["triangular", "pert"])
@pytest.mark.parametrize("mode", [10.5, 12, 15, 19])
@pytest.mark.parametrize("keys", ["p10 mode p90", "p2.5 mode p99", "lower mode p80", "p1 median p99", "p5 mode upper"])
def test_three_points_give_the_law_that_has_them(name, mode, keys):
    c = (mode - 10) / 10
    law = stats.triang(c, 10, 10) if name == "triangular" else stats.beta(1 + 4 * c, 5 - 4 * c, 10, 10)
    known = {"lower": 10, "mode": mode, "upper": 20, "median": law.median()}
    given = ", ".join(f"{key}: {known.get(key) or law.ppf(float(key[1:]) / 100)}" for key in keys.split())
    np.testing.assert_allclose(margin(f"distribution: {name}, {given}").at(U), law.ppf(U), rtol=1e-7)


@pytest.mark.parametrize("name", ["triangular", "pert"])
def test_a_mode_at_either_end(name):
    for keys, level in (("lower: 0, mode: 0, p90: 9", 0.9), ("p10: 9, mode: 12, upper: 12", 0.1)):
        assert margin(f"distribution: {name}, {keys}").at(np.array([level])) == pytest.approx(9)


@pytest.mark.parametrize("name", ["lognormal", "gamma", "weibull", "loglogistic", "normal"])
@pytest.mark.parametrize("gap", [1, 1e-3])
def test_a_narrow_law_exists(name, gap):
    low, high = margin(f"distribution: {name}, p5: {1000 - gap}, p95: 1000").at(np.array([0.05, 0.95]))
    assert (1000 - low, high - low) == pytest.approx((gap, gap), rel=1e-5)


def test_the_narrow_lognormal_has_its_log_sd():
    low, high = margin("distribution: lognormal, p5: 999, p95: 1000").at(special.ndtr(np.array([0.0, 1.0])))
    assert np.log(high / low) == pytest.approx(0.000304, abs=5e-7)


def test_an_event_has_exact_moments_and_its_worst_case_is_bracketed(write):
    event = "distribution: exponential, mean: 2, occurs: 0.25"
    assert margin(event).mean_and_sd() == pytest.approx((0.5, (0.25 * 8 - 0.25) ** 0.5))
    risk = "{measure: tail_mean, alpha: 0.9, worst: high}"
    write("c.yaml", f"{{inputs: {{a: {{{event}}}, b: {{{event}}}}}, model: {{formula: sum(inputs)}}, risk: {risk}}}")
    result, comonotone = wd.rearrange(wd.load_case("c.yaml"), n=4000, workers=1), 2 * (2 * np.log(2.5) + 2)
    assert result.interval[0] < comonotone <= result.outer_bound < 1.05 * comonotone


@pytest.mark.parametrize(
    ("keys", "law", "shown"),
    [
        ("fit: gev", stats.genextreme(-0.25, 20, 10), r"xi 0\.2[45]"),
        ("fit: gpd, shift: 20", stats.genpareto(0.25, 20, 10), r"xi 0\.2[45]\d*\) \+ 20"),
        ("fit: weibull, shift: 20", stats.weibull_min(2, 20, 3), r"\+ 20 fitted"),
    ],
)
def test_fits(write, keys, law, shown):
    write("x.csv", "\n".join(["x", *map(str, law.ppf((np.arange(500) + 0.5) / 500))]))
    found = margin(f"data: x.csv, column: x, {keys}")
    np.testing.assert_allclose(found.at(U[1:-1]), law.ppf(U[1:-1]), rtol=0.01)
    assert re.search(shown, found.label) and not found.cautions
    assert margin(f"data: x.csv, column: x, {keys}, occurs: 0.5").at(U)[2] == 0


@pytest.mark.parametrize(
    ("text", "advice", "followed"),
    [
        ("genextreme, loc: 20, scale: 10, shape: 0.25", "distribution: gev.*minus xi", "gev, loc: 2, scale: 1, xi: 1"),
        ("genextreme, loc: 20, scale: 10", "distribution: gev", "gev, loc: 2, scale: 1, xi: 1"),
        ("genpareto, scale: 10, xi: 0.25", "distribution: gpd", "gpd, scale: 10, xi: 0.25"),
        ("gev, loc: 20, scale: 10, shape: 0.25", "write xi", "gev, loc: 20, scale: 10, xi: 0.25"),
        ("gev, p10: 1, p90: 3", "by xi and two", "gev, xi: 0.1, p10: 1, p90: 3"),
        ("triang, lower: 1, mode: 2, upper: 4", "distribution: triangular", "triangular, lower: 1, mode: 2, upper: 4"),
        ("triangular, min: 1, mode: 2, upper: 4", "Did you mean 'lower'", "triangular, lower: 1, mode: 2, upper: 4"),
        ("triangular, mode: 2, p90: 4", "three of", "triangular, p10: 1, mode: 2, p90: 4"),
        ("pert, p10: 1, p50: 2, p90: 9", "use gev", "gev, p10: 1, p50: 2, p90: 9"),
        ("loguniform, min: 1, max: 4", "Did you mean 'lower'", "loguniform, lower: 1, upper: 4"),
        ("normal, lower: 1, upper: 4", "Give it by .*as well", "normal, mean: 2, sd: 1, truncate: [1, 4]"),
        ("normal, mean: 2, sd: 1, max: 4", r"off, write truncate: \[null, 4", "norm, mean: 2, sd: 1, truncate: [~, 4]"),
        ("randint, lower: 1, upper: 4", r"by SciPy's \(low, high", "randint, low: 1, high: 4"),
        ("normal, mean: 2, sd: 1, occurs: 25", "occurs: 0.25", "normal, mean: 2, sd: 1, occurs: 0.25"),
        ("normal, mean: 2, sd: 1, probability: 0.2", "'occurs'", "normal, mean: 2, sd: 1, occurs: 0.2"),
        ("t, df: 4, shfit: 1", "'shift'", "t, df: 4, shift: 1"),
    ],
)
def test_advice_can_be_followed(text, advice, followed):
    with pytest.raises(wd.InputError, match=advice):
        margin(f"distribution: {text}")
    assert not margin(f"distribution: {followed}").cautions


def test_a_mean_beside_a_shift_gets_a_note():
    (note,) = margin("distribution: lognormal, mean: 18, sd: 3, shift: 10").cautions
    assert re.search("the input's own is 28.*subtract 10 from mean", note)
