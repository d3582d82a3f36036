"""The assumed copula, and known Student matrices."""

import json
import re

import numpy as np
import pytest
from scipy import stats
from support import normals, standard_error

import worstdep as wd
from worstdep.copulas.families import GAUSSIAN
from worstdep.engine.question import question_of
from worstdep.problem.problem import spec_of

RHO = np.array([[1, 0.5, 0, 0.2], [0.5, 1, -0.3, 0.4], [0, -0.3, 1, 0.1], [0.2, 0.4, 0.1, 1]])
TAU = 2 / np.pi * np.arcsin(RHO)
STUDENT = {"measure": "tau", "matrix": TAU, "family": "student", "df": 4}
GAUSS = {"measure": "pearson", "matrix": RHO}


def spec(d=4, **dependence):
    return spec_of(normals(d, dependence=dependence))


def among_five(matrix):
    rows = np.full((5, 5), np.nan)
    rows[:4, :4] = matrix["matrix"]
    return matrix | {"matrix": rows}


def is_t(u):
    """The squared radius of a multivariate t follows Fisher's F."""
    t = stats.t.ppf(u[:, :4], 4)
    return stats.kstest(np.sum(t @ np.linalg.inv(RHO) * t, axis=1) / 4, stats.f(4, 4).cdf).pvalue > 1e-4


@pytest.mark.parametrize("key", ["assumed", "correlation"])
def test_a_student_matrix_agrees_with_scipy(key):
    problem = normals(4, risk=wd.Quantile(0.005), dependence={key: STUDENT})
    found = wd.couple(problem, n=100_000, budget=340_000).assumed
    t = stats.multivariate_t(shape=RHO, df=4).rvs(400_000, random_state=0)
    truth = np.quantile(stats.norm.ppf(stats.t.cdf(t, 4)).sum(axis=1), 0.005)
    assert abs(found.value - truth) < 4 * standard_error(found)
    assert abs(found.value - stats.norm.ppf(0.005) * RHO.sum() ** 0.5) > 4 * standard_error(found)  # the Gaussian's


def test_only_a_multivariate_t_keeps_to_a_student_matrix():
    problem = spec(correlation=STUDENT)
    vine = problem.space.baseline
    assert is_t(vine.sample(20_000))
    assert vine.tau_matrix() == pytest.approx(TAU)
    assert not problem.constraints.broken_by(vine)
    assert problem.constraints.broken_by(vine.as_gaussian())
    upper = {edge.pair: GAUSSIAN.at(copula.tau) for edge, copula in vine.dependent() if edge.given}
    assert problem.constraints.broken_by(vine.with_copulas(upper))


@pytest.mark.parametrize(
    "more", [{}, {"independent": [["C", "D"], "E"]}, {"bounds": [{"pair": ["D", "E"], "spearman": [0.2, 0.4]}]}]
)
def test_a_search_leaves_a_student_block_alone(more):
    problem = normals(5, dependence={"correlation": among_five(STUDENT)} | more)
    result = wd.refine(problem, n=2000, budget=40_000)
    assert result.value < result.baseline.value
    assert is_t(result.dependence.sample(20_000))
    assert not spec_of(problem).constraints.broken_by(result.dependence)


def test_a_bound_does_not_take_a_student_pair_at_0_for_independent():
    known = {"correlation": {"measure": "tau", "matrix": [[1], [0, 1]], "family": "student", "df": 2}}
    result = wd.couple(normals(2, "A + B", wd.Probability(-4.5), limit=0.002, dependence=known), n=20_000)
    assert stats.norm.cdf(-4.5 / 2**0.5) < 0.002 < result.interval[0] < result.outer_bound


def test_an_empty_cell_is_as_independent_as_the_rest_allows():
    chain = {"measure": "pearson", "matrix": [[1], [0.6, 1], [None, 0.5, 1], [None, None, None, 1]]}
    rho = np.sin(np.pi / 2 * spec(assumed=chain).assumed.tau_matrix())
    assert [rho[0, 2], rho[0, 3]] == pytest.approx([0.3, 0], abs=1e-4)
    clayton = [{"pair": ["C", "D"], "family": "clayton", "tau": 0.3}]
    assert spec(assumed=chain, known=clayton).assumed.tau_matrix()[2, 3] == 0.3
    student = spec(assumed=chain | {"family": "student", "df": 4}).assumed
    assert [(pair["df"], round(pair["tau"], 6) != 0) for pair in student.pairs][:2] == [(4, True), (4, True)]
    assert len(student.pairs) == 3


def test_the_default_is_the_baseline_or_the_middle_of_the_bounds():
    around_0 = spec(bounds=[{"pair": ["A", "B"], "tau": [-0.1, 0.5]}])
    assert around_0.assumed is around_0.space.baseline
    assert spec(correlation=GAUSS | {"within": 0.1}).assumed.tau_matrix() == pytest.approx(TAU, abs=1e-4)
    spans = {"AB": [0.6, 1], "AC": [0.6, 1], "BC": [-0.5, 0.3]}  # no matrix has all three middles
    tight = spec(3, bounds=[{"pair": list(pair), "pearson": span} for pair, span in spans.items()])
    assert not tight.constraints.broken_by(tight.assumed)
    assert np.sin(np.pi / 2 * tight.assumed.tau_matrix()[0, 1]) > 0.65


@pytest.mark.parametrize(
    ("dependence", "cause"),
    [
        ({"assumed": GAUSS, "independent": ["A", "B"]}, r"violates the constraints on \(A, B\)"),
        ({"assumed": STUDENT, "independent": ["A", "C"]}, "never independent"),
        ({"correlation": STUDENT, "independent": ["A", "C"]}, "contradicts dependence.independent"),
        ({"assumed": STUDENT, "correlation": GAUSS | {"family": "gaussian"}}, "violates the constraints"),
        ({"assumed": GAUSS, "bounds": [{"pair": ["A", "B"], "tau": [0, 0.1]}]}, "outside 0 to 0.1"),
        ({"assumed": GAUSS | {"within": 0}}, "no `within`"),
        ({"assumed": GAUSS | {"family": "student"}}, "dependence.assumed: student needs df"),
        ({"assumed": [GAUSS, STUDENT]}, "earlier matrix"),
        ({"correlation": [GAUSS | {"family": "gaussian"}, STUDENT]}, "contradicts"),
        ({"correlation": STUDENT | {"within": 0.1}}, "any family"),
        ({"assumed": STUDENT | {"matrix": 1.5 * np.eye(4) - 0.5}}, "assumed gives no copula.*Student.*definite"),
        ({"correlation": STUDENT | {"matrix": [[1], [0.1, 1], [None, 0.1, 1], [0.1, None, 0.1, 1]]}}, "no gaps"),
    ],
)
def test_what_cannot_be_is_refused(dependence, cause):
    with pytest.raises(wd.InputError, match=cause):
        spec(**dependence)


def test_the_summary_leads_with_the_assumed_copula():
    result = wd.couple(normals(4, limit=-3, dependence={"assumed": GAUSS}), n=20_000, budget=150_000)
    assert abs(result.assumed.value - stats.norm.ppf(0.1) * RHO.sum() ** 0.5) < 4 * standard_error(result.assumed)
    assert abs(result.baseline.value - stats.norm.ppf(0.1) * 2) < 4 * standard_error(result.baseline)
    text = " ".join(wd.summary(result).split())
    assert re.search(r"quantile is -3.\d+ under the assumed copula", text)
    assert "what is known" not in text
    assert wd.load_result(result.save("out")) == result


def test_the_baseline_as_the_assumption_costs_no_call():
    plain, stated = (
        wd.scan(normals(dependence=dependence), n=500, points=3)
        for dependence in (None, {"assumed": {"measure": "tau", "matrix": [[1], [0, 1]]}})
    )
    assert plain.assumed == plain.baseline == stated.assumed
    assert plain.model_calls == stated.model_calls


@pytest.mark.parametrize("method", ["scan", "couple", "ladder"])
def test_the_least_budget_pays_for_the_assumed_copula(method):
    def least(**dependence):
        with pytest.raises(wd.InputError, match="too small") as refusal:
            getattr(wd, method)(normals(dependence=dependence), n=500, budget=10)
        return int(re.search(r"would do is (\d+)", str(refusal.value))[1])

    bounds, assumed = [{"pair": ["A", "B"], "tau": [0.2, 0.4]}], {"measure": "tau", "matrix": [[1], [0.3, 1]]}
    assert least(bounds=bounds) == least(bounds=bounds, assumed=assumed)
    assert least(assumed=assumed) == least() + 500
    for dependence in ({"bounds": bounds}, {"assumed": assumed}):
        result = getattr(wd, method)(normals(dependence=dependence), n=500, budget=least(**dependence))
        assert result.model_calls <= least(**dependence)
    assert result.assumed.value < result.baseline.value


def test_a_search_that_falls_short_leaves_the_assumed_copula_to_break_the_limit():
    strong = {"measure": "tau", "matrix": np.full((4, 4), 0.8) + 0.2 * np.eye(4)}
    with pytest.warns(UserWarning, match="less harmful than the assumed"):
        result = wd.scan(normals(4, limit=-4, dependence={"assumed": strong}), n=5000, points=3)
    assert (result.verdict, result.assumed.verdict) == ("beyond", "beyond")


def test_the_assumption_is_part_of_the_question():
    plain, gauss, student = (question_of(spec(assumed=matrix)) for matrix in (None, GAUSS, STUDENT))
    assert len({plain.digest, gauss.digest, student.digest}) == 3


def test_a_result_of_format_2_has_no_assumed_risk():
    path = wd.scan(normals(), n=500, points=3).save("out")
    stored = json.loads(path.read_text())
    assert stored.pop("assumed") == stored["baseline"]
    path.write_text(json.dumps(stored | {"format": 2}))
    assert wd.load_result(path).assumed is None


@pytest.mark.parametrize("key", ["assumed", "correlation"])
def test_the_gaps_of_a_short_cycle_are_independent_given_the_rest(key):
    ring = [[1], [0.3, 1], [None, 0.4, 1], [0.1, None, 0.5, 1]]
    vine = spec(**{key: {"measure": "tau", "matrix": ring, "family": "gaussian"}}).assumed
    precision = np.linalg.inv(np.sin(np.pi / 2 * vine.tau_matrix()))
    assert [precision[0, 2], precision[1, 3]] == pytest.approx([0, 0], abs=1e-6)
