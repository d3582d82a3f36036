"""What is known, measured on samples of what each search returns."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from support import ROOT, normals, standard_error, total

import worstdep as wd
from worstdep.problem.problem import spec_of

N = 60_000
NOISE = 4 * 0.8 / np.sqrt(N)  # four standard errors of a sample's tau
LEVELS = stats.norm.cdf(np.linspace(-6, 6, 2000))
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
    } in result.vine.pairs
    assert sampled_tau(result, "AB") == pytest.approx(1 - 1 / 2.27, abs=NOISE)
    for pair, (low, high) in spans.items():
        a, b = map("ABCD".index, pair)
        assert low - NOISE <= sampled_tau(result, pair) <= high + NOISE
        assert low - 1e-9 <= result.vine.tau_matrix()[a, b] <= high + 1e-9
        assert low - 0.005 <= result.tau_matrix[a][b] <= high + 0.005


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
    exact, vine = stats.norm.ppf(0.1) * np.sqrt(2 - 2 * np.sin(np.pi / 4)), result.rungs[3]
    assert vine.value == pytest.approx(exact, abs=4 * standard_error(vine))
    assert result.rungs[-1].value <= result.value < vine.value
    assert "Any copula violates the constraints" in wd.summary(result)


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


def random_correlations(d, seed):
    rng = np.random.default_rng(seed)
    return np.corrcoef(rng.normal(size=(d, d + 3)) + 0.6 * rng.normal(size=d + 3))


def random_vines(space, count):
    """What `admit` makes of wild candidates, with the Frechet-Hoeffding bounds among them."""
    rng = np.random.default_rng(0)
    for k in range(count):
        pairs = [space.free[i] for i in rng.permutation(len(space.free))[: 45 if k % 2 else 2]]
        changes = {pair: space.families[-1].at(rng.choice([-1, 1, *rng.uniform(-1, 1, 8)])) for pair in pairs}
        if vine := space.admit(space.start.with_copulas(changes)):
            yield vine


@pytest.mark.parametrize("method", ["grid", "greedy", "refine"])
def test_groups_stay_independent_while_an_outsider_links_to_them(method):
    """The worst is exact: B and C in line, and D in line with the sum of the others."""
    settings = {} if method == "refine" else SEARCHES[method]
    result = getattr(wd, method)(normals(4, dependence={"independent": ["A", ["B", "C"]]}), n=4000, **settings)
    scores = stats.norm.ppf(result.dependence.sample(N, seed=1))
    assert np.abs(np.corrcoef(scores.T)[0, 1:3]).max() < NOISE
    reached = scores.sum(axis=1).std() / (np.sqrt(5) + 1)
    assert (0.97 if method == "refine" else 0.8) < reached < 1.01


def test_groups_are_independent_all_together_in_any_family():
    space = spec_of(normals(6, dependence={"independent": ["B", ["C", "E"], "F"], "families": ["clayton"]})).space
    assert (0, 1) in space.free
    assert (1, 2) not in space.free
    for vine in random_vines(space, 6):
        _, b, c, _, e, f = (vine.sample(20_000) < 0.4).T
        table = np.bincount(8 * b + 4 * c + 2 * e + f, minlength=16).reshape(2, 4, 2)
        assert stats.chi2_contingency(table[:, table.sum(axis=(0, 2)) > 0]).pvalue > 1e-4


def test_a_given_structure_must_not_tie_groups():
    structure = [{"pair": ["A", "C"]}, {"pair": ["B", "C"]}]
    with pytest.raises(wd.InputError, match=r"\(A, B\) conditional"):
        wd.grid(normals(3, dependence={"independent": ["A", "B"]}), structure=structure)


def test_nataf_has_its_closed_form_for_lognormals():
    inputs = {"A": stats.lognorm(0.5), "B": stats.lognorm(1.5)}
    said = {"known": [{"pair": ["A", "B"], "pearson": 0.4}]}
    copula = spec_of(wd.Problem(total, inputs, wd.Quantile(0.1), dependence=said)).constraints.known[0, 1]
    assert copula.parameter == pytest.approx(np.log1p(0.4 * np.sqrt(np.expm1(0.25) * np.expm1(2.25))) / 0.75, abs=1e-5)


@pytest.mark.parametrize(
    ("entry", "measure", "value"),
    [
        ({}, "spearman", 0.6),
        ({}, "pearson", -0.45),
        ({"family": "clayton", "rotation": 90}, "pearson", -0.4),
        ({"family": "gumbel"}, "spearman", 0.8),
        ({"family": "student", "df": 3}, "pearson", 0),
    ],
)
def test_a_known_pair_has_the_correlation_that_it_was_given(entry, measure, value):
    inputs = {"A": stats.expon(), "B": stats.bernoulli(0.3)}
    said = {"known": [{"pair": ["B", "A"], measure: value, **entry}]}
    problem = wd.Problem(total, inputs, wd.Quantile(0.1), dependence=said)
    u = spec_of(problem).space.baseline.sample(4 * N)
    assert np.corrcoef((u if measure == "spearman" else problem.to_inputs(u)).T)[0, 1] == pytest.approx(
        value, abs=0.008
    )


@pytest.mark.parametrize("family", ["gaussian", "frank", "gumbel"])
@pytest.mark.parametrize("measure", ["spearman", "pearson"])
def test_bounds_in_other_measures_hold_in_every_tree(measure, family):
    spans = {(0, 1): [0.2, 0.5], (1, 2): [-0.4, 0.3], (0, 2): [-0.1, 0.1], (2, 3): [0.3, 0.35]}
    said = {
        "families": [family],
        "bounds": [{"pair": ["ABCD"[a], "ABCD"[b]], measure: span} for (a, b), span in spans.items()],
    }
    problem = wd.Problem(total, dict.fromkeys("ABCD", stats.gamma(4)), wd.Quantile(0.1), dependence=said)
    vines = list(random_vines(spec_of(problem).space, 4))
    assert len(vines) >= 3
    for vine in vines:
        u = vine.sample(N)
        found = np.corrcoef((u if measure == "spearman" else np.interp(u, LEVELS, stats.gamma(4).ppf(LEVELS))).T)
        assert all(low - 0.02 <= found[pair] <= high + 0.02 for pair, (low, high) in spans.items())


def test_a_search_reaches_the_end_of_a_bound_on_spearman():
    result = wd.scan(normals(dependence={"bounds": [{"pair": ["A", "B"], "spearman": [0.2, 0.5]}]}), n=2000, points=3)
    assert np.sin(np.pi / 2 * result.tau_matrix[0][1]) == pytest.approx(2 * np.sin(np.pi / 12))


def test_every_candidate_is_brought_within_a_full_matrix_of_bounds():
    middle = random_correlations(10, 0)
    space = spec_of(
        normals(10, dependence={"correlation": {"measure": "pearson", "matrix": middle, "within": 0.1}})
    ).space
    vines = list(random_vines(space, 20))
    assert len(vines) == 20
    for vine in vines:
        assert np.abs(np.sin(np.pi / 2 * vine.tau_matrix()) - middle).max() <= 0.1 + 1e-4


@pytest.mark.parametrize("seed", range(8))
def test_any_pattern_of_known_gaussian_pairs_holds(seed):
    full = random_correlations(9, seed)
    gaps = np.triu(np.random.default_rng(seed).random(full.shape) < 0.35, 1)
    gaps |= gaps.T
    said = {"correlation": {"measure": "pearson", "matrix": np.where(gaps, np.nan, full), "family": "gaussian"}}
    space = spec_of(normals(9, dependence=said)).space
    for vine in [space.baseline, *random_vines(space, 2)]:
        assert np.abs(np.sin(np.pi / 2 * vine.tau_matrix()) - full)[~gaps].max() < 1e-4
    precision = np.linalg.inv(np.sin(np.pi / 2 * space.baseline.tau_matrix()))
    assert np.abs(precision[gaps]).max() < 1e-4  # each gap is independent given all else


def test_bounds_that_only_another_kind_of_copula_meets_are_no_contradiction():
    """Two of five inputs that go against the other three, in turn, give every pair a tau of -0.2."""
    said = {"bounds": bounds(**{a + b: [-1, -0.19] for a, b in combinations("ABCDE", 2)})}
    problem = normals(5, dependence=said)
    assert not spec_of(problem).space.has_start
    with pytest.raises(wd.InputError, match="method=couple"):
        wd.greedy(problem, n=1000)


def test_the_example_of_a_matrix_and_groups():
    result = wd.refine(wd.load_case(ROOT / "examples/bridge/bridge.yaml"), n=4000, budget=200_000)
    found = stats.spearmanr(result.dependence.sample(N)).statistic
    assert np.abs(found[:2, 2:]).max() < 0.02
    assert -0.47 < found[3, 5] < -0.23
    assert result.value < result.baseline.value
