"""Known pairs and bounds on tau, measured on samples of what each search returns."""

import numpy as np
import pytest
from scipy import stats
from support import normals, standard_error

import worstdep as wd

N = 60_000
NOISE = 4 * 0.8 / np.sqrt(N)  # four standard errors of a sample's tau
SEARCHES = {
    "scan": {"points": 5},
    "grid": {"points": 15},
    "greedy": {"points": 5, "iterations": 3},
    "refine": {"budget": 60_000},
    "ladder": {"budget": 200_000},
}


def known(pair, family="gaussian", **rest):
    return {"pair": list(pair), "family": family, **rest}


def bounds(**spans):
    return [{"pair": list(pair), "tau": span} for pair, span in spans.items()]


def sampled_tau(result, pair):
    u = result.dependence.sample(N, seed=1)
    return stats.kendalltau(*(u[:, "ABCD".index(name)] for name in pair)).statistic


@pytest.mark.parametrize("method", SEARCHES)
@pytest.mark.parametrize("family", ["gaussian", "clayton"])
def test_known_pairs_and_ordinary_bounds_hold(method, family):
    spans = {"AC": [-0.2, 0.1], "BC": [-0.5, 0.6], "CD": [-0.4, -0.2], "AD": [-0.05, 0.05]}
    families = [{"family": family, "rotation": [0, 90] if family == "clayton" else 0}]
    said = {"families": families, "known": [known("BA", "gumbel", parameter=2.27)], "bounds": bounds(**spans)}
    result = getattr(wd, method)(normals(4, dependence=said), n=2000, **SEARCHES[method])
    assert {
        "pair": ["A", "B"],
        "given": [],
        "family": "gumbel",
        "rotation": 0,
        "tau": pytest.approx(1 - 1 / 2.27),
    } in result.dependence.pairs
    assert sampled_tau(result, "AB") == pytest.approx(1 - 1 / 2.27, abs=NOISE)
    for pair, (low, high) in spans.items():
        assert low - NOISE <= sampled_tau(result, pair) <= high + NOISE
        assert low - 1e-9 <= result.tau_matrix["ABCD".index(pair[0])]["ABCD".index(pair[1])] <= high + 1e-9


def test_the_papers_bounds_are_on_edges_and_the_default_ones_are_not():
    said = {"known": [known("AB", tau=0.7), known("BC", tau=0.7)], "bounds": bounds(AC=[-0.1, 0.5])}
    ordinary, edges = (
        wd.scan(normals(3, dependence=said | {"bounds_on": on}), n=20_000) for on in ("ordinary", "edges")
    )
    assert ordinary.tau_matrix[0][2] == pytest.approx(0.5)
    assert edges.dependence.pairs[-1]["tau"] == pytest.approx(0.5)
    assert edges.tau_matrix[0][2] > 0.7


@pytest.mark.parametrize("on", ["ordinary", "edges"])
def test_bounds_that_exclude_zero_bind_though_the_pair_is_never_picked(on):
    problem = normals(3, lambda x: x[:, 0], dependence={"bounds": bounds(BC=[0.3, 0.6]), "bounds_on": on})
    assert wd.greedy(problem, n=2000).tau_matrix[1][2] == 0.3


def test_the_ladder_does_not_report_a_baseline_that_the_bounds_rule_out():
    result = wd.ladder(normals(dependence={"bounds": bounds(AB=[-0.9, -0.5])}), n=20_000)
    assert [rung.name for rung in result.rungs if not rung.honours] == ["baseline", "rearrange"]
    exact = stats.norm.ppf(0.1) * np.sqrt(2 - 2 * np.sin(np.pi / 4))
    assert result.value == pytest.approx(exact, abs=4 * standard_error(result))
    assert any("sets aside" in note for note in result.notes)


@pytest.mark.parametrize(
    "cycle",
    [
        [known("AB", tau=0.5), known("BC", tau=0.4), known("AC", tau=0.1)],
        [known("AB", tau=0.3), known("BC", tau=0.3), known("AC", "independent", tau=0)],
        [known(pair, "independent", tau=0) for pair in ("AB", "BC", "AC")],
        [known("AB", "clayton", tau=0.5), known("BC", "independent", tau=0), known("AC", "independent", tau=0)],
    ],
)
def test_a_cycle_of_known_pairs_holds_where_it_can(cycle):
    result = wd.greedy(normals(4, dependence={"known": cycle}), n=2000, points=5)
    assert result.value < result.baseline.value
    for item in cycle:
        assert sampled_tau(result, item["pair"]) == pytest.approx(item["tau"], abs=NOISE)


@pytest.mark.parametrize("last", [{"known": [known("AD", tau=0.001)]}, {"bounds": bounds(AD=[-0.05, 0.05])}])
def test_a_cycle_that_needs_its_supporting_edges(last):
    chain = [known(pair, tau=0.64) for pair in ("AB", "BC", "CD")]
    result = wd.greedy(normals(4, dependence=last | {"known": chain + last.get("known", [])}), n=2000, points=3)
    assert abs(sampled_tau(result, "AD")) < 0.05 + NOISE
    assert sampled_tau(result, "BC") == pytest.approx(0.64, abs=NOISE)


def test_bounds_that_rule_nothing_out_change_nothing():
    bounded = wd.ladder(normals(dependence={"bounds": bounds(AB=[-1, 1])}), n=1000)
    assert bounded.value == wd.ladder(normals(), n=1000).value


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ({"known": [known("AB", tau=0.8), known("BC", tau=0.8), known("AC", tau=-0.8)]}, "contradict"),
        ({"known": [known(pair, "gumbel", tau=0.3) for pair in ("AB", "BC", "AC")]}, "cycle"),
        ({"known": [known("AB", tau=0.3), known("BA", tau=0.3)]}, "twice"),
        ({"known": [known("AB", "clayton", tau=-0.3)]}, "rotation 90 or 270"),
        ({"known": [known("AB", "gumbel", parameter=0.5)]}, "at least 1"),
        ({"known": [known("AB", tau=0.3, parameter=0.3)]}, "either"),
        ({"known": [known("AZ", tau=0.3)]}, "'Z' is unknown"),
        ({"known": [known("AA", tau=0.3)]}, "twice"),
        ({"bounds": bounds(AB=[0.5, 0.1])}, "reversed"),
        ({"bounds": bounds(AB=[0, 1.5])}, "between -1 and 1"),
        ({"bounds": bounds(AB=[0.8, 0.9], BC=[0.8, 0.9], AC=[-0.9, -0.8])}, "contradict"),
        ({"families": ["gausian"]}, "Did you mean 'gaussian'"),
        ({"families": ["student"]}, "df"),
    ],
)
def test_what_cannot_hold_is_refused(said, cause):
    with pytest.raises(wd.InputError, match=cause):
        normals(3, dependence=said)


def test_a_given_structure_must_keep_known_pairs_in_the_first_tree():
    structure = [{"pair": ["A", "C"]}, {"pair": ["B", "C"]}, {"pair": ["A", "B"], "given": ["C"]}]
    with pytest.raises(wd.InputError, match="first tree"):
        wd.grid(normals(3, dependence={"known": [known("AB", tau=0.3)]}), structure=structure)


def test_the_ladder_runs_when_every_pair_is_known():
    result = wd.ladder(normals(dependence={"known": [known("AB", tau=0.3)]}), n=2000)
    assert result.value == result.baseline.value > result.rungs[-1].value
