"""Runs whose marginals are known only from data, or within ranges."""

import numpy as np
import pytest
from scipy import stats
from support import opaque

import worstdep as wd
from experiments.benchmark import coverage

RANGED = {
    "R": {"distribution": "normal", "mean": [9, 11], "sd": [0.5, 1]},
    "S": {"distribution": "normal", "mean": [2, 3], "sd": 1},
    "k": {"between": [0, 0.5]},
}
WORST = 5.5 + 2 * stats.norm.ppf(0.005)  # Makarov's bound on the 1% quantile of R - S - k
LOAD = stats.gumbel_r(100, 15).rvs(20, random_state=3)
STRENGTH = stats.lognorm(0.05, scale=230)
SMALL = {"n": 5000, "budget": 400_000}


@pytest.mark.parametrize("method", ["rearrange", "couple", pytest.param("ladder", marks=pytest.mark.slow)])
@pytest.mark.parametrize("is_formula", [True, False])
def test_a_sum_with_ranges_meets_its_closed_form(method, is_formula):
    model = "R - S - k" if is_formula else opaque(lambda x: x @ [1, -1, -1])
    monotone = None if is_formula else {"R": "increasing", "S": "decreasing", "k": "decreasing"}
    problem = wd.Problem(model, RANGED, wd.Quantile(0.01), limit=0.2, monotone=monotone)
    result = getattr(wd, method)(problem, **SMALL)
    assert result.details["marginals"] == {"R": {"mean": 9, "sd": 1}, "S": {"mean": 3}, "k": {"value": 0.5}}
    assert WORST - 0.06 < result.outer_bound <= WORST <= result.interval[1] < WORST + 0.06
    assert result.proven and result.model_calls <= SMALL["budget"]
    x = problem.to_inputs(result.dependence.sample(50_000), marginals=result.details["marginals"])
    assert np.quantile(x @ [1, -1, -1], 0.0099) == pytest.approx(result.value, abs=0.03)
    assert "is due to the dependence" in " ".join(wd.summary(result).split())


def test_a_product_with_ranges_meets_its_closed_form():
    inputs = {name: {"distribution": "lognormal", "log_mean": [0, 0.2], "log_sd": [0.2, 0.4]} for name in "ab"}
    result = wd.rearrange(wd.Problem("a * b", inputs, wd.Probability(9, "high")), **SMALL)
    exact = 2 * stats.norm.sf((np.log(9) - 0.4) / 0.8)
    assert 0.97 * exact < result.value < 1.01 * exact and exact <= result.outer_bound < 1.03 * exact


def test_a_resonance_inside_a_range_is_found_and_bounded():
    inputs = {"F": stats.lognorm(0.2), "c": stats.uniform(0.1, 0.1), "w": {"between": [0.55, 1.8]}}
    problem = wd.Problem("F / sqrt((1 - w^2)^2 + (2 * c * w)^2)", inputs, wd.TailMean(0.9, "high"))
    result = wd.rearrange(problem, **SMALL)
    u, w = 0.9 + 0.1 * (np.arange(2000) + 0.5) / 2000, np.linspace(0.55, 1.8, 500)[:, None]
    brute = (inputs["F"].ppf(u) / np.hypot(1 - w**2, 2 * inputs["c"].isf(u) * w)).mean(axis=1).max()
    assert 0.97 * brute < result.value < 1.01 * brute and brute <= result.outer_bound < 1.25 * brute


def test_the_papers_methods_say_which_marginals_they_used():
    result = wd.scan(wd.Problem("R - S - k", RANGED, wd.Quantile(0.01)), n=2000, points=2)
    assert result.details["marginals"]["R"] == {"mean": 10, "sd": 0.75}
    assert "middles of the ranges" in " ".join(wd.summary(result).split())


def from_data(entry, limit, risk=None, **options):
    return wd.Problem("R - S", {"R": STRENGTH, "S": entry}, risk or wd.Probability(0), limit=limit, **options)


def test_a_fit_keeps_its_value_but_a_proof_covers_its_error():
    exact = wd.rearrange(from_data({"data": LOAD, "fit": "gumbel", "exact": True}, 0.002), **SMALL)
    result = wd.rearrange(from_data({"data": LOAD, "fit": "gumbel"}, 0.002), **SMALL)
    assert (result.value, result.baseline) == (exact.value, exact.baseline)
    assert (exact.proven, result.verdict) == (True, "undecided")
    assert result.details["bound"]["exact_marginals"] == exact.outer_bound < result.outer_bound / 3
    assert "S is taken to be gumbel, from 20 values" in " ".join(wd.summary(result).split())
    assert wd.bound(from_data({"data": LOAD, "fit": "gumbel"}, 0.1, confidence=0.99)).value > result.outer_bound


def test_raw_measurements_leave_their_tail_open_unless_it_is_capped():
    assert wd.bound(from_data(LOAD, 1e-4)).value > 0.2
    assert wd.bound(from_data({"data": LOAD, "truncate": [None, 170]}, 1e-4)).proven
    shortfall = wd.bound(from_data(LOAD, 0, wd.TailMean(0.1)))
    assert shortfall.value is None and "`exact: true`" in shortfall.details["to_close"][-1]


@pytest.mark.parametrize(
    "dependence",
    [{"independent": ["R", "S"]}, {"assumed": {"measure": "tau", "matrix": np.eye(2)}, "contamination": 0.01}],
)
def test_holds_covers_the_harmful_envelope(dependence):
    def solved(limit, **more):
        model = opaque(lambda x: x[:, 0] - x[:, 1])
        inputs = {"R": stats.norm(170, 10), "S": {"data": LOAD, "fit": "gumbel"}}
        problem = wd.Problem(model, inputs, wd.Probability(0), limit=limit, dependence=dependence, **more)
        return wd.couple(problem, n=5000, budget=1_000_000)

    monotone = {"R": "increasing", "S": "decreasing"}
    found = solved(None, monotone=monotone)
    held = solved(1.001 * found.outer_bound, monotone=monotone)
    assert held.verdict == "within" and held.outer_bound > 2 * held.value
    assert solved(0.9 * found.outer_bound, monotone=monotone).verdict == solved(0.2).verdict == "undecided"


def test_a_bound_on_pearson_is_not_used_for_an_uncertain_marginal():
    bounds = {"bounds": [{"pair": ["R", "S"], "pearson": [0.9, 1]}]}
    free, bounded = (wd.bound(wd.Problem("R - S - k", RANGED, wd.Quantile(0.3), dependence=d)) for d in (None, bounds))
    assert bounded.value == pytest.approx(free.value, abs=0.02)
    assert bounded.details["exact_marginals"] > free.details["exact_marginals"] + 0.3


@pytest.mark.slow
def test_few_values_seldom_prove_too_much():
    row = coverage.Row("gumbel", 10, wd.Probability(0))
    found = np.array(list(coverage.bounds(row, 100)))
    assert np.mean(found < coverage.truth(coverage.LOADS["gumbel"], row.risk)) <= 0.05 + 2 * (0.05 * 0.95 / 100) ** 0.5


SAMPLED = [{"independent": ["R", "S"]}, {"assumed": {"measure": "tau", "matrix": np.eye(3)}, "contamination": 0.001}]


def with_a_constant_in_a_range(model, dependence, k):
    inputs = {"R": stats.norm(), "S": stats.norm(), "k": {"between": [2, 5]}}
    monotone = {"R": "increasing", "S": "decreasing", "k": k}
    return wd.Problem(opaque(model), inputs, wd.Probability(0), dependence=dependence, monotone=monotone)


@pytest.mark.parametrize("dependence", SAMPLED)
def test_a_sampled_bound_takes_the_harmful_end_of_a_constant(dependence):
    problem = with_a_constant_in_a_range(lambda x: x @ [1, -1, 1], dependence, "increasing")
    assert 0.95 < wd.couple(problem, n=5000).outer_bound / stats.norm.cdf(-(2**0.5)) < 1.25


def test_a_sampled_bound_does_not_rest_on_a_direction_that_was_seen_to_be_false():
    problem = with_a_constant_in_a_range(lambda x: x @ [1, -1, 1], SAMPLED[0], "decreasing")
    with pytest.warns(UserWarning, match="monotone.k"):
        assert wd.couple(problem, n=5000).outer_bound is None


def test_a_formula_that_turns_past_the_harmless_end_of_raw_measurements_is_not_proven():
    def bound(formula):
        inputs = {"x": {"data": np.random.default_rng(0).uniform(0, 4, 100), "truncate": [0, None]}}
        return wd.bound(wd.Problem(formula, inputs | {"y": stats.uniform()}, wd.Probability(0))).value

    assert bound("30 - (x - 4.5)^2 + y") > 0.03 and bound("1 + x * y") == 0


def test_measurements_that_are_all_equal_are_no_constant():
    inputs = {"R": stats.uniform(1, 1), "S": stats.uniform(), "leak": {"data": np.zeros(20), "truncate": [0, 5]}}
    assert wd.bound(wd.Problem("R - S / 2 - leak", inputs, wd.Probability(0))).value > 1 - 0.05 ** (1 / 20)
    inputs["leak"] = np.zeros(20)
    problem = wd.Problem("R - S / 2 - leak", inputs, wd.Probability(0), limit=0.01)
    assert wd.rearrange(problem, **SMALL).verdict == "undecided"
