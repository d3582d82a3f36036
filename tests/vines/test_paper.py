"""The paper's two algorithms, and its cases against values that were computed without this project."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import pdist
from support import normals, standard_error

import worstdep as wd
from experiments.runs import SCALES, runs
from worstdep.cases.load import build_problem
from worstdep.copulas.families import GAUSSIAN
from worstdep.vines import designs
from worstdep.vines.greedy import Option, without_useless_pairs

#: At |tau| = 0, 0.25, 0.5, 0.75 and 1, for Gaussian, Clayton, Gumbel and Joe. Good to about 0.005.
CURVES = {
    "fig03": (
        -1,
        [
            [9.451, 9.224, 9.018, 8.872, 8.817],
            [9.451, 9.119, 8.902, 8.83, 8.817],
            [9.451, 9.163, 8.953, 8.849, 8.817],
            [9.451, 9.098, 8.897, 8.83, 8.817],
        ],
    ),
    "fig04": (
        1,
        [
            [-7.342, -8.047, -8.214, -8.054, -7.859],
            [-7.342, -7.981, -8.049, -7.991, -7.859],
            [-7.342, -7.99, -8.113, -8.003, -7.859],
            [-7.342, -7.954, -8.028, -7.988, -7.859],
        ],
    ),
    "fig04_as_printed": (
        1,
        [
            [-2.831, -3.053, -3.186, -3.252, -3.299],
            [-2.831, -2.996, -3.141, -3.26, -3.299],
            [-2.831, -3.026, -3.168, -3.249, -3.299],
            [-2.831, -2.986, -3.134, -3.26, -3.299],
        ],
    ),
    "fig05": (
        -1,
        [
            [-3.106, -3.443, -3.606, -3.49, -3.333],
            [-3.106, -3.438, -3.575, -3.436, -3.333],
            [-3.106, -3.429, -3.575, -3.477, -3.333],
            [-3.106, -3.433, -3.565, -3.433, -3.333],
        ],
    ),
}


@pytest.mark.parametrize("name", CURVES)
def test_the_curves_of_figures_3_to_5(name):
    sign, expected = CURVES[name]
    problem = build_problem(runs(name, SCALES["full"])[name]["case"], Path())
    for curve, values in zip(wd.scan(problem, n=2**19, points=9).details["grids"], expected, strict=True):
        places = [np.ravel(curve["taus"]).tolist().index(sign * tau) for tau in (0, 0.25, 0.5, 0.75, 1)]
        errors = np.ptp(curve["intervals"], axis=1)[places] / 3.92
        assert (np.abs(np.take(curve["values"], places) - values) < 0.005 + 2 * errors).all(), curve["family"]


@pytest.mark.parametrize(
    ("d", "independent", "comonotone"), [(3, -242.8, -152.7), (6, -510.8, -256.7), (10, -901.2, -397.8)]
)
def test_portfolio_baselines(d, independent, comonotone):
    chain = [{"pair": [f"X{j}", f"X{j + 1}"], "family": "comonotone"} for j in range(1, d)]
    for known, expected in (([], independent), (chain, comonotone)):
        baseline = wd.scan(wd.load_case(f"portfolio_d{d}", {"dependence.known": known}), n=10**6, points=2).baseline
        assert baseline.value == pytest.approx(expected, abs=4 * standard_error(baseline) + 5e-4 * abs(expected))


@pytest.mark.parametrize("search", [wd.grid, wd.greedy])
def test_both_algorithms_reach_the_papers_minimum_at_d_3(search):
    assert search(wd.load_case("portfolio_d3"), n=300_000, seed=0).value <= -264


def test_additive_gives_52_then_56_then_stops():
    result = wd.greedy(wd.load_case("additive"), design="corners")
    first, second, third = result.details["iterations"]
    assert [len(step["candidates"]) for step in (first, second, third)] == [6, 5, 4]
    chosen = [step["candidates"][step["selected"]] for step in (first, second)]
    assert chosen[0]["pair"] == ["X1", "X4"]
    assert chosen[1]["pair"] in (["X1", "X3"], ["X3", "X4"])
    for step, candidate, exact in zip((first, second), chosen, (-52, -56), strict=True):
        assert candidate["value"] == pytest.approx(exact, abs=np.ptp(step["interval"]))
    assert third["selected"] is None
    assert "iteration 3" in result.stop_reason


@pytest.mark.parametrize("sampler", ["sobol", "random"])
def test_greedy_selects_nothing_and_has_no_bias_when_dependence_cannot_matter(sampler):
    results = [wd.greedy(normals(3, lambda x: x[:, 2]), n=2000, seed=seed, sampler=sampler) for seed in range(30)]
    assert not any(result.dependence.pairs for result in results)
    assert stats.ttest_1samp([result.value for result in results], stats.norm.ppf(0.1)).pvalue > 1e-3


def test_the_search_value_is_biased_and_the_checked_one_is_not():
    results = [
        wd.grid(normals(3, lambda x: x[:, 2]), n=500, points=50, seed=seed, sampler="random") for seed in range(40)
    ]
    unbiased = np.mean(stats.norm.ppf(stats.beta(50, 451).ppf(np.linspace(0.0005, 0.9995, 1000))))
    assert stats.ttest_1samp([result.value for result in results], unbiased).pvalue > 1e-3
    assert stats.ttest_1samp([result.search_value for result in results], unbiased, alternative="less").pvalue < 1e-3


def test_greedy_uses_the_papers_grid_sizes_and_cost():
    result = wd.greedy(normals(4, dependence={"families": ["gaussian", "frank"]}), n=4096, iterations=2)
    assert [step["points"] for step in result.details["iterations"]] == [25, 100]
    papers = 2 * 4096 * (25 * 6 + 100 * 5)
    ours = 4096 * 9 + 128  # the start, each step's interval and test, two checks, and the test of mixed rows
    assert papers < result.model_calls <= papers + ours


def test_greedy_says_when_the_budget_stops_it():
    assert "budget" in wd.greedy(normals(4), n=1000, budget=200_000).stop_reason


def test_dropping_removes_a_useless_pair_and_keeps_a_useful_one():
    problem = normals(4, lambda x: x[:, 0] + x[:, 1] + x[:, 2])
    pairs = dict.fromkeys([("A", "B"), ("A", "D"), ("B", "C")], GAUSSIAN)

    def drop(search):
        return without_useless_pairs(
            search, Option(("B", "C"), pairs, search.vine(dict.fromkeys(pairs, 0.7)), 0.0)
        ).vine

    assert [edge["pair"] for edge in wd.run(problem, drop, n=20_000).vine.pairs] == [["A", "B"], ["B", "C"]]
    assert len(wd.greedy(problem, n=4096, drop=True, design="corners").dependence.pairs) == 2


@pytest.mark.parametrize(
    ("settings", "count"),
    [({"design": "corners"}, 27), ({"design": "regular", "points": 70}, 64), ({"design": "random", "points": 9}, 9)],
)
def test_designs(settings, count):
    (grid,) = wd.grid(normals(3), n=1000, **settings).details["grids"]
    assert len({tuple(taus) for taus in grid["taus"]}) == count


def test_the_lhs_is_the_most_spread_of_its_tries():
    engine = stats.qmc.LatinHypercube(4, rng=np.random.default_rng(1))
    best = max((engine.random(300) for _ in range(50)), key=stats.qmc.geometric_discrepancy)  # the least distance
    assert np.array_equal(designs.unit_design("lhs", 300, 4, np.random.default_rng(1)), best)


def test_the_lhs_is_latin_and_more_spread_than_a_plain_one():
    points = designs.unit_design("lhs", 40, 3, np.random.default_rng(0))
    assert (np.sort((points * 40).astype(int), axis=0) == np.arange(40)[:, None]).all()
    plain = [pdist(stats.qmc.LatinHypercube(3, rng=seed).random(40)).min() for seed in range(100)]
    assert pdist(points).min() > np.quantile(plain, 0.8)


@pytest.mark.parametrize(
    ("structure", "conditional"),
    [
        ("dvine", {"pair": ["A", "C"], "given": ["B"]}),
        ("cvine", {"pair": ["B", "C"], "given": ["A"]}),
        ([["C", "A"], ["B", "C"]], {"pair": ["A", "B"], "given": ["C"]}),
        (
            [{"pair": ["A", "C"]}, {"pair": ["B", "C"]}, {"pair": ["A", "B"], "given": ["C"]}],
            {"pair": ["A", "B"], "given": ["C"]},
        ),
    ],
)
def test_the_grid_uses_the_structure_that_it_is_given(structure, conditional):
    assert conditional in wd.grid(normals(3), n=1000, points=3, structure=structure).details["grids"][0]["edges"]


def test_repeats_use_different_vines():
    grids = wd.grid(normals(5), n=1000, points=3, repeats=4).details["grids"]
    assert len({str(grid["edges"]) for grid in grids}) == 4


def test_both_tail_corners_are_tried():
    # Only a lower tail hurts a low quantile, and Gumbel has that at 180 degrees.
    bounds = [{"pair": ["A", "B"], "tau": [0, 0.3]}]
    problem = normals(risk=wd.Quantile(0.01), dependence={"families": ["gumbel"], "bounds": bounds})
    assert [pair["rotation"] for pair in wd.greedy(problem, n=50_000).dependence.pairs] == [180]


def test_3_to_the_45_corners_are_refused():
    with pytest.raises(wd.InputError, match=r"3\^45"):
        wd.grid(wd.load_case("portfolio_d10"), design="corners")
