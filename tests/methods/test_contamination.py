"""The assumed copula in all but a share of cases, against closed forms for two normal losses."""

import numpy as np
import pytest
import pyvinecopulib as pv
from scipy import optimize, stats
from support import normals, total

import worstdep as wd

RHO, SUM = 0.3, stats.norm(scale=2.6**0.5)
ASSUMED = {"measure": "pearson", "matrix": [[1], [RHO, 1]]}
TWO = dict.fromkeys("ab", stats.norm())


def worst_probability(t, share):
    """Of a + b >= t, with Makarov's bound in the share."""
    return (1 - share) * SUM.sf(t) + share * min(2 * stats.norm.sf(t / 2), 1)


def excess(t, sd):
    return sd * stats.norm.pdf(t / sd) - t * stats.norm.sf(t / sd)


def truth(risk, share):
    if isinstance(risk, wd.Probability):
        return worst_probability(abs(risk.threshold), share)
    if isinstance(risk, wd.Quantile):
        return -risk.side * optimize.brentq(lambda t: worst_probability(t, share) - risk.tail(), 0, 20)
    mean = optimize.minimize_scalar(
        lambda t: t + ((1 - share) * excess(t, SUM.std()) + share * excess(t, 2)) / risk.tail(), (1, 5)
    )
    return -risk.side * mean.fun


def contaminated(risk, share, model="a + b", **options):
    return wd.Problem(model, TWO, risk, dependence={"assumed": ASSUMED, "contamination": share}, **options)


@pytest.mark.parametrize(
    "share", [pytest.param(0.005, marks=pytest.mark.slow), 0.2, pytest.param(0.9, marks=pytest.mark.slow)]
)
@pytest.mark.parametrize("risk", [wd.Probability(-3), wd.Quantile(0.99, "high"), wd.TailMean(0.02)], ids=repr)
def test_value_and_bound_meet_the_closed_form(risk, share):
    exact = truth(risk, share)
    result = wd.ladder(contaminated(risk, share, limit=1.05 * exact), n=20_000, n_check=300_000, budget=3_000_000)
    assert result.value == pytest.approx(exact, rel=0.02)
    assert -0.004 < result.outer_bound / exact - 1 < 0.03  # one term is the end of a 95% interval
    assert (result.verdict, result.proven) == ("within", False)
    assert "HOLDS" in wd.summary(result) and wd.load_result(result.save("run")) == result


def test_a_black_box_holds_if_all_of_the_share_may_fail_and_is_else_open_or_broken():
    def verdict(limit):
        problem = contaminated(wd.Probability(-3), 0.05, total, limit=limit)
        return wd.couple(problem, n=10_000, n_check=100_000, budget=1_300_000).verdict

    assert [verdict(limit) for limit in (0.033, 0.06, 0.09)] == ["beyond", "undecided", "within"]


def test_a_copula_that_is_no_such_mixture_breaks_no_limit():
    result = wd.rearrange(contaminated(wd.Probability(-3), 0.05, limit=0.1), n=5000)
    assert result.value > 0.12 and result.verdict == "undecided"
    assert wd.ladder(contaminated(wd.Probability(-3), 0, limit=0.1), n=5000).verdict == "within"


def test_a_mixture_is_held_to_the_bounds_on_tau():
    bounded = {"assumed": ASSUMED, "contamination": 0.5, "bounds": [{"pair": ["a", "b"], "tau": [0.15, 0.22]}]}
    result = wd.couple(wd.Problem("a + b", TWO, wd.Probability(-2), dependence=bounded), n=5000, budget=1_500_000)
    assert 0.14 < stats.kendalltau(*result.dependence.sample(40_000).T).statistic < 0.235


@pytest.mark.parametrize(
    ("dependence", "message"),
    [
        ({"contamination": 0.1}, "under assumed"),
        ({"contamination": 10, "assumed": {"measure": "tau", "matrix": np.eye(4)}}, "0.1 for 10%"),
        (
            {
                "contamination": 0.1,
                "assumed": {"measure": "tau", "matrix": np.eye(4)},
                "independent": [["A", "B"], ["C", "D"]],
            },
            "make these groups dependent",
        ),
    ],
)
def test_what_makes_no_sense_is_refused(dependence, message):
    with pytest.raises(wd.InputError, match=message):
        normals(4, dependence=dependence)


def test_the_assumed_copula_may_be_a_vine_from_a_file(write):
    pair = pv.Bicop(family=pv.BicopFamily.gaussian, parameters=np.array([[RHO]]))
    pv.Vinecop.from_structure(structure=pv.DVineStructure([1, 2]), pair_copulas=[[pair]]).to_file("vine.json")
    normal = "{distribution: normal, mean: 0, sd: 1}"
    case = f"inputs: {{k: 2, a: {normal}, b: {normal}}}\nmodel: {{formula: a + b - k}}\n"
    case += "risk: {measure: probability, threshold: -5}\ndependence: {assumed: vine.json, contamination: 0.2}"
    result = wd.ladder(wd.load_case(write("c.yaml", case)), n=20_000, budget=600_000)
    assert result.assumed.value == pytest.approx(SUM.sf(3), abs=np.ptp(result.assumed.interval))
    assert result.value == pytest.approx(worst_probability(3, 0.2), abs=np.ptp(result.interval))
    assert wd.load_result(result.save("run")) == result and wd.report(result, "run").exists()
