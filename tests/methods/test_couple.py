"""`couple`, judged by SciPy alone on samples of what it returns."""

import itertools

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from scipy import stats
from support import normals, standard_error, total

import worstdep as wd
from experiments.benchmark import references
from experiments.benchmark.judge import MEASURES, faults

ROWS = 200_000
REFERENCES = references.with_knowledge()


@pytest.mark.slow
@pytest.mark.parametrize("reference", REFERENCES[::2], ids=lambda reference: reference.label)
def test_the_copula_is_real_and_near_the_worst(reference):
    result = wd.couple(reference.problem, n=20_000, budget=800_000)
    loaded = wd.load_result(result.save("out").parent)
    assert loaded == result
    assert faults(reference.problem, result, loaded.dependence.sample(ROWS, seed=1)) == []
    assert 0.8 < reference.share(result) < 1.25  # the benchmark holds the default budget to the full targets


@pytest.mark.parametrize(("row", "fault"), [(0, "pair"), (2, "pair"), (5, "pair"), (6, "bound")])
def test_the_judge_sees_a_copula_that_ignores_the_constraints(row, fault):
    problem = REFERENCES[row].problem
    result = wd.rearrange(problem, n=5000)
    assert set(faults(problem, result, result.dependence.sample(ROWS, seed=1))) == {fault}


def test_the_judge_sees_a_wrong_marginal_and_a_wrong_value():
    problem = normals(3, dependence={"independent": ["A", "B"]})
    result, u = wd.couple(problem, n=2000), np.random.default_rng(0).random((ROWS, 3))
    assert faults(problem, result, u) == ["value"]
    assert "margin" in faults(problem, result, u**1.05)


MODELS = [total, lambda x: x[:, 0] * x[:, 1] - x[:, -1], lambda x: -np.abs(x[:, 0] - x[:, -1]) + 0.3 * x[:, 1]]


@pytest.mark.slow
@settings(max_examples=6, phases=[Phase.generate])
@given(
    seed=st.integers(0, 1000),
    d=st.integers(2, 4),
    measure=st.sampled_from(list(MEASURES)),
    model=st.sampled_from(MODELS),
    risk=st.sampled_from([wd.Quantile(0.05), wd.TailMean(0.1), wd.Probability(-2.5)]),
)
def test_no_sample_that_meets_the_bounds_is_worse(seed, d, measure, model, risk):
    """Its ranks are a copula. A shock that they share gives them a joint tail that their correlations hide."""
    rng, n = np.random.default_rng(seed), 4000
    sample = rng.normal(size=(n, d)) @ rng.normal(size=(d, d)) * rng.choice([1, 6], (n, 1), p=[0.9, 0.1])
    x = stats.norm.ppf((stats.rankdata(sample, axis=0) - 0.5) / n)
    bounds = []
    for a, b in itertools.combinations(range(d), 2):
        own = MEASURES[measure](x[:, a], x[:, b]).statistic
        bounds.append({"pair": ["ABCD"[a], "ABCD"[b]], measure: np.clip([own - 0.03, own + 0.03], -1, 1).tolist()})
    result = wd.couple(normals(d, model, risk, dependence={"bounds": bounds}), n=4000, budget=250_000)
    assert risk.sign * (result.value - risk(model(x))) <= 2 * standard_error(result)


@pytest.mark.slow
def test_a_further_constraint_never_gives_a_worse_answer():
    """To within 3% of the increase over the baseline, as the manual says."""
    wide, narrow = ({"pair": ["A", "B"], "spearman": span} for span in ([-0.5, 0.5], [-0.1, 0.1]))
    steps = [
        {},
        {"bounds": [wide]},
        {"bounds": [narrow]},
        {"independent": ["A", "B"]},
        {"independent": ["A", ["B", "C"]]},
    ]
    results = [
        wd.couple(normals(3, risk=wd.Quantile(0.2), dependence=said), n=20_000, budget=500_000) for said in steps
    ]
    increase = results[0].baseline.value - results[0].value
    assert all(more.value >= less.value - 0.03 * increase for less, more in itertools.pairwise(results))
    assert results[-1].value > results[0].value + 0.3 * increase


def test_an_idle_bound_leaves_the_ladders_answer_alone():
    problem = references.beam(bounds=[{"pair": ["A", "C"], "tau": [-0.95, 0.95]}])
    result = wd.ladder(problem, n=30_000)
    rungs = {rung.name: rung for rung in result.rungs}
    assert result.value == pytest.approx(-27.215, rel=0.02)
    assert rungs["rearrange"].honours
    assert rungs["refine"].value == pytest.approx(-17.8, abs=4 * standard_error(rungs["refine"]) + 0.5)
    assert result.vine.pairs and not hasattr(result.dependence, "pairs")
    with pytest.raises(AttributeError, match=r"result\.vine"):
        result.dependence.to_pyvinecopulib()


@pytest.mark.parametrize(("risk", "worst"), [(wd.Probability(0), 0.04 * 0.4), (wd.Quantile(0.01), -1)], ids=str)
def test_a_group_finds_a_pocket_that_opens_only_for_some_values_of_another(risk, worst):
    def model(a, b, c):
        return np.where((np.maximum(abs(a - 0.3), abs(b - 0.8)) <= 0.02) & (c < 0.4), -1, 1 + a + b + c)

    problem = wd.Problem(
        model, dict.fromkeys("abc", stats.uniform()), risk, dependence={"independent": [["a", "b"], "c"]}
    )
    result = wd.couple(problem, n=20_000, budget=1_500_000)
    assert result.value == pytest.approx(worst, rel=0.1)


def test_no_route_runs_once_the_worst_vine_meets_the_bound():
    """The worst expected shortfall of a sum is that of comonotone inputs."""
    problem = normals(5, "sum(inputs)", wd.TailMean(0.2), dependence={"bounds": [{"pair": ["A", "B"], "tau": [0, 1]}]})
    result = wd.ladder(problem, n=300_000, budget=5_000_000)
    assert list(result.details["couple"]["settling"]["starts"]) == ["worst vine"]
    assert result.value == pytest.approx(-5 * stats.norm.pdf(stats.norm.ppf(0.2)) / 0.2, rel=0.01)


@pytest.mark.slow
def test_with_many_bounded_pairs_the_worst_vine_is_the_corner():
    inputs = {f"x{j}": stats.norm() for j in range(22)}
    matrix = {"measure": "pearson", "matrix": 0.3 + 0.7 * np.eye(22), "within": 0.1}
    problem = wd.Problem("sum(inputs)", inputs, wd.Quantile(0.1), dependence={"correlation": matrix})
    result = wd.ladder(problem, n=10_000, budget=600_000)
    rungs = {rung.name: rung.value for rung in result.rungs}
    assert list(rungs) == ["baseline", "frechet", "couple", "rearrange"]
    assert rungs["frechet"] == pytest.approx(stats.norm.ppf(0.1) * (22 + 22 * 21 * 0.4) ** 0.5, rel=0.05)
    assert "Fréchet" in wd.summary(result) and wd.report(result, "r.html")
    assert wd.couple(problem, n=10_000, budget=600_000).value <= rungs["frechet"]
