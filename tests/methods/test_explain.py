"""`explain` against closed forms, and the advice that leads to it."""

import numpy as np
import pytest
import yaml
from scipy import optimize, stats
from support import normals

import worstdep as wd
from worstdep.reporting import findings, headline

WEIGHTS = np.array([3, -2, 1, 0.1])
SUM = "3*A - 2*B + C + 0.1*D"


def explain(problem, budget=3e6, **settings):
    return wd.explain(problem, n=8000, budget=budget, workers=1, **settings)


def margin(**options):
    return wd.Problem("R - S", {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}, wd.Probability(0), **options)


def test_the_break_evens_of_a_probability():
    result = explain(margin(limit=0.1))
    found, usual, worst = result.details["break_even"], stats.norm.cdf(-(2**0.5)), 2 * stats.norm.cdf(-1)
    share, rho = (0.1 - usual) / (worst - usual), 1 - 2 / stats.norm.ppf(0.1) ** 2
    assert [found["share"], found["proven_share"]] == pytest.approx([share] * 2, rel=0.05)
    assert found["proven_share"] < found["share"]
    assert [found["correlation"], found["pair_correlation"]] == pytest.approx([-rho, rho], abs=0.02)
    assert [row["rank"] for row in result.details["ranking"]] == [1, 1]
    assert result.details["best"] < 0.005
    assert "The worst one does if it applies in" in wd.report(wd.load_result(result.save("out")), "out").read_text()


@pytest.mark.slow
def test_the_correlations_of_a_quantile_start_from_the_assumed_ones():
    assumed = {"measure": "pearson", "matrix": [[1], [-0.1, 1], [0, 0, 1], [0, 0, 0, 1]]}
    problem = normals(4, SUM, wd.Quantile(0.95, "high"), limit=7.2, dependence={"assumed": assumed})
    found = explain(problem).details["break_even"]
    lacking = (7.2 / stats.norm.ppf(0.95)) ** 2 - WEIGHTS @ WEIGHTS - 1.2
    assert found["correlation"] == pytest.approx(lacking / 23.2, abs=0.02)
    assert (found["pair"], found["pair_correlation"]) == (["A", "B"], pytest.approx(-lacking / 12, abs=0.03))


@pytest.mark.slow
def test_a_tail_mean_has_its_ranking_and_both_sides_of_its_share():
    result = explain(normals(4, SUM, wd.TailMean(0.9, "high"), limit=8), budget=6e6)
    sizes, factor = np.abs(WEIGHTS), stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
    truth = factor * np.hypot(sizes, sizes.sum() - sizes)
    assert list(result.details["if_independent"].values()) == pytest.approx(truth, rel=0.04)

    def blend(share):
        laws = (1 - share, np.linalg.norm(sizes)), (share, sizes.sum())

        def at(t):
            return t + sum(w * (sd * stats.norm.pdf(t / sd) - t * stats.norm.sf(t / sd)) for w, sd in laws) / 0.1

        return optimize.minimize_scalar(at, bounds=(0, 20)).fun

    share, found = optimize.brentq(lambda s: blend(s) - 8, 0, 1), result.details["break_even"]
    assert found["share"] == pytest.approx(share, rel=0.2)
    assert 0.3 * share < found["proven_share"] < share


@pytest.mark.slow
def test_two_failure_modes_need_an_input_of_each_and_the_line_can_be_pasted():
    def problem(**options):
        return normals(4, "min(A + B, C + D) + 3.3", wd.Probability(0), limit=0.055, **options)

    result = explain(problem(), budget=6e6)
    assert sorted("AB".count(name) for name in result.details["enough"]) == [0, 1]
    pasted = yaml.safe_load(findings.line_to_paste(result.details["defence"]))
    assert wd.couple(problem(dependence=pasted), n=8000, budget=5e5).verdict != "beyond"


def test_what_is_known_is_kept_and_a_small_budget_says_what_it_left_out():
    known = {"known": [{"pair": ["A", "B"], "family": "clayton", "tau": 0.3}]}
    details = explain(normals(4, "A + B + C + D", limit=-3.6, dependence=known), budget=3e5).details
    assert [value is None for value in details["if_independent"].values()] == [True, True, False, False]
    assert details["break_even"]["pair"] != ["A", "B"]
    assert not all(row["searched"] for row in details["ranking"])
    assert any("inputs independent" in phrase for phrase in details["left_out"])


@pytest.mark.parametrize(("limit", "share", "enough"), [(None, None, None), (0.05, 0, None), (0.4, None, [])])
def test_a_limit_that_is_absent_broken_or_proven(limit, share, enough):
    result = explain(margin(limit=limit), budget=4e5)
    found = result.details["break_even"]
    assert (found["share"], found["correlation"], found["pair_correlation"]) == (share,) * 3
    assert result.details["enough"] == enough
    assert "best case" in wd.summary(result)


def test_a_black_box_is_never_proven():
    result = explain(normals(2, limit=-2.2), budget=1e6)
    assert result.details["break_even"]["proven_share"] is None
    assert not result.details["defence"]["proven"]
    assert "No list is proven sufficient, so this is open" in " ".join(wd.summary(result).split())


@pytest.mark.slow
def test_the_advice_for_a_full_matrix_leads_to_an_answer():
    matrix = {"measure": "pearson", "matrix": [[1], [0.1, 1]], "family": "gaussian"}
    for method in (wd.couple, wd.explain):
        known = method(margin(limit=0.1, dependence={"correlation": matrix}), n=8000, budget=3e5)
        assert "from `correlation` to `assumed`" in headline.next_step(known)
    found = explain(margin(limit=0.1, dependence={"assumed": matrix}), budget=1e6).details["break_even"]
    assert found["pair_assumed"] + found["pair_correlation"] == pytest.approx(-0.218, abs=0.03)
