"""What `emulate` finds and claims, against closed forms. Its table of runs has a file of its own."""

import math

import numpy as np
import pytest
from scipy import stats
from support import normals, total

import worstdep as wd
from worstdep.copulas.draws import Sample
from worstdep.problem.problem import spec_of
from worstdep.surrogate.confidence import optimistic_limit
from worstdep.surrogate.gaussian_process import learn
from worstdep.surrogate.sample import SurrogateSample

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
Z = stats.norm()


def emulate(problem, budget=80, n=4000, **settings):
    return wd.emulate(problem, budget=budget, n=n, workers=1, **settings)


def outputs(problem, result):
    return problem.model(problem.to_inputs(result.dependence.sample(200_000)))


@pytest.mark.parametrize(
    ("risk", "baseline", "worst"),
    [
        (wd.Quantile(0.99, "high"), math.sqrt(2) * Z.isf(0.01), 2 * Z.isf(0.005)),
        (wd.TailMean(0.05), -math.sqrt(2) * Z.pdf(Z.ppf(0.05)) / 0.05, -2 * Z.pdf(Z.ppf(0.05)) / 0.05),
        (wd.Probability(-3), 0, 2 * Z.cdf(-1.5)),
        (wd.Probability(10, "high"), 0, 2 * Z.sf(5)),
    ],
)
@pytest.mark.slow
def test_the_worst_sum_of_two_normals_lies_in_the_interval(risk, baseline, worst):
    calls = []
    problem = normals(model=lambda x: calls.append(len(x)) or total(x), risk=risk)
    result = emulate(problem, budget=150, n=20_000)
    assert sum(calls) == result.model_calls <= 150
    assert result.interval[0] < worst < result.interval[1]
    assert (result.value - baseline) / (worst - baseline) == pytest.approx(1, abs=0.1)


def test_a_rare_tail_under_constraints_is_confirmed_on_distinct_runs():
    problem = normals(risk=wd.Probability(-7), limit=1e-7, dependence={"independent": ["A", "B"]})
    result, truth = emulate(problem, n=20_000), Z.cdf(-7 / math.sqrt(2))
    assert 0.7 * truth < result.interval[0] < truth
    assert result.verdict == "beyond" and result.details["surrogate"]["checked_on"] > 40


def test_a_smooth_model_that_is_clearly_safe_stays_open_and_says_what_rests_on_the_surrogate():
    result = emulate(normals(limit=-6), n=20_000)
    assert (result.verdict, result.proven, result.outer_bound) == ("undecided", False, None)
    assert result.interval[0] > -6 and result.rungs[-1].verdict == "undecided"
    assert "Rests on the surrogate" in wd.summary(result)
    assert wd.load_result(result.save("saved")) == result
    assert "passed its check" in wd.report(result, "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "model",
    [
        lambda x: total(x) + 2 * np.sin(40 * x[:, 0]) * np.cos(37 * x[:, 1]),
        lambda x: total(x) - 10 * ((x[:, 0] > 1) & (x[:, 1] < -1)),
    ],
    ids=["ripples", "jump"],
)
def test_a_model_that_cannot_be_learned_fails_the_check_and_claims_only_what_it_attains(model):
    problem = normals(model=model, limit=-100)
    with pytest.warns(UserWarning, match="failed its check"):
        result = emulate(problem)
    assert (result.verdict, result.interval[0]) == ("undecided", -math.inf)
    assert problem.risk(outputs(problem, result)) <= result.interval[1]
    assert result.value < math.sqrt(2) * Z.ppf(0.1)  # it does not reassure either
    assert "FAILED" in wd.summary(result)


@pytest.mark.slow
def test_a_flag_that_never_rises_gets_a_note():
    problem = normals(model=lambda x: 1.0 * (total(x) > 9), risk=wd.Probability(0.5, "high"), limit=0.01)
    result = emulate(problem, budget=40)
    assert result.verdict == "undecided" and any("same output" in note for note in result.notes)


@pytest.mark.slow
def test_runs_that_fail_in_a_region_count_as_the_worst():
    def model(x):
        return np.where(x[:, 0] > 1.5, np.nan, 10 + total(x))

    result = emulate(normals(model=model, risk=wd.Probability(0), limit=0.02, on_failure="worst"))
    assert result.failed_calls > 0 and result.verdict == "beyond"
    assert result.interval[0] < Z.sf(1.5)


def test_a_rare_loss_that_no_run_met_leaves_the_limit_open():
    inputs = {"A": Z, "B": Z, "C": stats.bernoulli(1e-9)}
    result = emulate(wd.Problem(lambda x: x @ [1, 1, -1e12], inputs, wd.TailMean(0.1), limit=-100), budget=40)
    assert result.verdict == "undecided"


def test_a_count_that_just_meets_its_threshold_fails():
    inputs = {name: stats.bernoulli(0.05) for name in "ABC"}
    result = emulate(wd.Problem(total, inputs, wd.Probability(3, "high"), limit=0.02), budget=60)
    assert result.verdict == "beyond" and result.value == pytest.approx(0.05, rel=0.1)


@pytest.mark.parametrize("risk", [wd.Probability(-0.5), wd.Quantile(0.1), wd.TailMean(0.1)], ids=repr)
def test_the_optimistic_limit_seldom_claims_too_much(risk):
    """The part holds 0.4 of the probability, with standard normal outputs; all others are harmless."""
    z, rng = Z.ppf(0.25), np.random.default_rng(0)
    truth = {"probability": 0.4 * Z.cdf(-0.5), "quantile": z, "tail_mean": -Z.pdf(z) / 0.25}[risk.measure]

    def too_much(miss):
        return sum(
            risk.sign * (optimistic_limit(risk, 0.4, rng.standard_normal(40), miss) - truth) < 0 for _ in range(200)
        )

    assert too_much(0.025) <= 12 and too_much(0.5) > 60


def test_equal_predictions_do_not_collapse_the_points_of_a_check():
    problem = spec_of(normals(model=lambda x: np.where(x[:, 0] > 0, np.nan, 0.0), on_failure="worst"))
    sample = SurrogateSample(problem, problem.space.baseline, Sample("random", 0, "cloud", 4000), importance=True)
    x = sample.draw(sample.up_to(-1.0), 400, np.random.default_rng(0))
    assert sample.mass(sample.up_to(-1.0)) == pytest.approx(0.5, abs=0.04)
    assert stats.kstest(x[:, 0], "halfnorm").pvalue > 1e-3 and stats.kstest(x[:, 1], "norm").pvalue > 1e-3


def test_a_surrogate_follows_an_output_over_many_decades():
    x = np.random.default_rng(0).lognormal(0, 2, (140, 3))
    y = x[:, 0] ** 3 * x[:, 1] / x[:, 2] ** 2
    predicted = learn(x[:40], y[:40], with_failures=False).model()(x[40:])
    assert np.ptp(np.log10(y)) > 12 and np.quantile(np.abs(predicted / y[40:] - 1), 0.9) < 0.02


def test_a_budget_too_small_points_to_emulate_or_names_the_least():
    with pytest.raises(wd.InputError, match="method=emulate"):
        wd.ladder(normals(), budget=300)
    with pytest.raises(wd.InputError, match="The least is 28"):
        emulate(normals(), budget=27)
    assert emulate(normals(), budget=28).model_calls <= 28
