"""The risk under a user's copula, and a user's own search."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import stats
from support import normals, standard_error

import worstdep as wd

WEIGHTS = np.array([1.0, -2.0, 0.5])


def weighted(risk=None, **options):
    return normals(3, lambda x: x @ WEIGHTS, risk, **options)


@pytest.fixture(scope="module")
def fitted():
    families = [pv.BicopFamily.bb1, pv.BicopFamily.bb7]
    bb1, bb7 = (pv.Bicop(family=f, parameters=np.array([[1.2], [1.6]])) for f in families)
    truth = pv.Vinecop.from_structure(structure=pv.DVineStructure([3, 1, 2]), pair_copulas=[[bb1, bb7], [bb1]])
    return pv.Vinecop.from_data(truth.sample(500, seeds=[1]), controls=pv.FitControlsVinecop(family_set=families))


def test_a_fitted_vine_agrees_with_its_librarys_own_sampling(fitted):
    further = [wd.TailMean(0.95, "high"), wd.Probability(-2)]
    result = wd.evaluate(weighted(), fitted, risks=further, n=20_000)
    y = stats.norm.ppf(fitted.sample(40_000, seeds=[2])) @ WEIGHTS
    assert result.value == pytest.approx(np.quantile(y, 0.1), abs=5 * standard_error(result))
    assert abs(result.value - result.baseline.value) > 20 * standard_error(result)
    for risk, found in zip(further, result.details["risks"], strict=True):
        assert found["value"] == pytest.approx(risk(y), abs=1.3 * np.ptp(found["interval"]))
    assert result.model_calls <= 41_000  # the further risks cost none
    assert wd.load_result(result.save("fitted")) == result
    assert "Further risk" in wd.summary(result) and "Further risk" in wd.report(result, "fitted").read_text()


def test_a_rare_tail_and_a_further_risk_meet_their_closed_forms():
    pair = pv.Bicop(family=pv.BicopFamily.gaussian, parameters=np.array([[0.6]]))
    vine, total = pv.Vinecop.from_structure(structure=pv.DVineStructure([1, 2]), pair_copulas=[[pair]]), 3.2**0.5
    result = wd.evaluate(normals(risk=wd.Probability(-8)), vine, risks=[wd.Quantile(0.9, "high")], n=20_000)
    assert result.estimator == "importance"
    assert result.value == pytest.approx(stats.norm.cdf(-8 / total), abs=4 * standard_error(result))
    (other,) = result.details["risks"]
    assert other["value"] == pytest.approx(total * stats.norm.ppf(0.9), abs=np.ptp(other["interval"]))


def test_a_copula_of_openturns_agrees_with_that_library():
    ot = pytest.importorskip("openturns")
    copula = ot.BlockIndependentCopula([ot.ClaytonCopula(3.0), ot.IndependentCopula(1)])
    result = wd.evaluate(weighted(limit=-5), copula, n=20_000)
    assert result == wd.evaluate(weighted(limit=-5), copula, n=20_000)
    y = np.array(ot.JointDistribution([ot.Normal()] * 3, copula).getSample(40_000)) @ WEIGHTS
    assert result.value == pytest.approx(np.quantile(y, 0.1), abs=5 * standard_error(result))
    assert (result.verdict, result.proven) == ("within", False)
    assert "nothing of any other copula" in " ".join(wd.summary(result).split())
    stored = wd.load_result(result.save("clayton"))
    assert wd.report(stored, "clayton").exists()
    with pytest.raises(wd.InputError, match="keeps 2,000 points"):
        stored.dependence.sample(5000)


class Sampler:
    def __init__(self, change=lambda u: u):
        self.change = change

    def sample(self, n, seed):
        return self.change(np.tile(np.random.default_rng(seed).random((n, 1)), 2))


@pytest.mark.parametrize(
    "change", [stats.norm.ppf, lambda u: u**1.1, lambda u: np.clip(u, 0.002, 1), lambda u: u[:, :1], np.transpose]
)
def test_a_sampler_that_is_no_copula_is_refused(change):
    with pytest.raises(wd.InputError, match=r"not uniform|dimensions|shape"):
        wd.evaluate(normals(), Sampler(change), n=20_000)


def test_a_methods_copula_breaks_the_limit_only_if_it_is_known_to_be_allowed():
    assert wd.run(normals(limit=-2.2), lambda search: Sampler(), n=5000).verdict == "beyond"
    known = normals(limit=-2.2, dependence={"known": [{"pair": ["A", "B"], "tau": 0.1}]})
    assert wd.run(known, lambda search: Sampler(), n=5000).verdict != "beyond"


def test_a_method_that_overspends_is_stopped_with_its_worst_copula():
    def endless(search):
        while True:
            search.risk([search.vine({("A", "B"): tau}) for tau in search.rng.uniform(-1, 1, 7)])

    bounded = normals(dependence={"bounds": [{"pair": ["A", "B"], "tau": [-0.2, 0.3]}]})
    result = wd.run(bounded, endless, n=2000, budget=50_000)
    assert 46_000 < result.model_calls <= 50_000
    assert (result.stop_reason, result.tau_matrix[0][1]) == ("the budget was used up", pytest.approx(0.3))


def test_a_search_takes_families_by_pair_and_copulas_of_any_kind():
    def method(search):
        family = {("B", "A"): {"family": "clayton", "rotation": 90}}
        vine = search.vine({("B", "A"): -0.5}, family)
        assert [(pair["pair"], pair["rotation"]) for pair in vine.pairs] == [(["A", "B"], 270)]
        mild, comonotone, nothing = search.risk([vine, Sampler(), None])
        assert comonotone == pytest.approx(2 * stats.norm.ppf(0.1), abs=0.2) and mild > -1.5 and np.isnan(nothing)
        assert search.is_worse(Sampler(), vine) and not search.is_worse(vine, search.start)
        assert search.problem.to_inputs([[0.5, 0.5]]).tolist() == [[0, 0]]
        return vine

    assert wd.run(normals(), method, n=5000).tau_matrix[0][1] == -0.5
    with pytest.raises(wd.InputError, match="unexpected keyword"):
        wd.run(normals(), method, steps=3)


def test_the_papers_rule_takes_any_gain():
    problem = wd.Problem("a + b + 0 * c", dict.fromkeys("abc", stats.norm()), wd.Quantile(0.1))
    settings = {"points": 6, "iterations": 3, "n": 500, "sampler": "random"}
    for stop, least_gain in (("paper", 0), ("significant", 0.1)):
        steps = wd.greedy(problem, stop=stop, **settings).details["iterations"]
        worst = [min(option["value"] for option in step["candidates"]) for step in steps]
        for step, gain in zip(steps[1:], -np.diff(worst), strict=True):
            assert (step["selected"] is not None) == (gain > least_gain)


def test_a_sample_cannot_admit_a_methods_copula_to_bounds_on_a_correlation():
    bounded = normals(limit=-2.2, dependence={"bounds": [{"pair": ["A", "B"], "spearman": [0, 1]}]})
    result = wd.run(bounded, lambda search: Sampler(), n=5000)
    assert result.verdict == "undecided" and "only be sampled" in result.details["breaks"][0]
