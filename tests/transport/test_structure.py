"""The search on models with structure, against answers from elsewhere and judged by SciPy alone."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support import opaque

import worstdep as wd
from experiments.benchmark import structured
from experiments.benchmark.judge import faults
from worstdep.copulas.coordinates import Coordinate
from worstdep.copulas.mosaic import Layer, Mosaic
from worstdep.copulas.tiling import Tiling
from worstdep.copulas.vine import Vine
from worstdep.problem.constraints.construction import construction_of
from worstdep.problem.problem import spec_of

CASES = structured.cases()


def events(risk, **known):
    inputs = dict.fromkeys("ABCDEF", stats.bernoulli(0.02))
    return wd.Problem(opaque(lambda x: x.sum(axis=1)), inputs, risk, dependence=known)


@pytest.mark.filterwarnings("ignore:The tail was importance-sampled")  # outside the boxes it is empty
@pytest.mark.parametrize(
    ("risk", "worst"),
    [(wd.Probability(3, "high"), 0.0118), (wd.Quantile(0.99, "high"), 3), (wd.Quantile(0.988, "high"), 2)],
    ids=str,
)
def test_the_programme_over_all_outcomes_is_exact(risk, worst):
    """Each of the 15 pairs meets with probability at most 0.00236, and three events make three pairs meet."""
    bounds = [{"pair": list(pair), "pearson": [0, 0.1]} for pair in itertools.combinations("ABCDEF", 2)]
    problem = events(risk, bounds=bounds)
    result = wd.couple(problem, n=4000, budget=80_000)
    assert result.value == pytest.approx(worst, rel=1e-3)
    assert faults(problem, result, result.dependence.sample(200_000)) == []


@pytest.mark.filterwarnings("ignore:.*The tail was")  # outside the boxes it is empty
@pytest.mark.parametrize("happens", [1, 0])
def test_groups_of_events_keep_their_cut_sets_apart(happens):
    """Boole's sum is attained if (A, B) and C exclude each other. Comonotone groups reach only 0.05 * (1 - 0.9 * 0.8).
    The event G is a group by itself, and K a constant."""
    p = {"A": 0.05, "B": 0.05, "C": 0.05, "D": 0.1, "E": 0.1, "G": 0.2}
    inputs = {name: stats.bernoulli(chance if happens else 1 - chance) for name, chance in p.items()}

    def fails(x):
        _, a, b, c, d, e, g = happens == x.T
        return 1.0 * ((a & b & d & e) | (c & g))

    groups = {"independent": [["D", "E"], "G", ["C", "A", "B"]]}
    problem = wd.Problem(opaque(fails), {"K": 2.0} | inputs, wd.Probability(1, "high"), dependence=groups, limit=0.0149)
    result = wd.couple(problem, n=10_000, budget=100_000)
    assert result.search_value == pytest.approx(0.05 * 0.1 + 0.05 * 0.2)
    assert result.verdict != "within"
    assert faults(problem, result, result.dependence.sample(200_000)) == []


@pytest.mark.filterwarnings("ignore:.*The tail was")
def test_groups_of_events_share_out_a_threshold():
    """Five of eight events fail if one group has four and the other one, or one three and the other two. A group's
    count has the mean 0.08, so the first gives 0.02 * 0.08 and the second 0.08 / 3 * 0.04. Comonotone groups give
    0.02 * 0.02."""
    inputs, groups = dict.fromkeys("ABCDEFGH", stats.bernoulli(0.02)), {"independent": [list("ABCD"), list("EFGH")]}
    problem = wd.Problem(opaque(lambda x: x.sum(axis=1)), inputs, wd.Probability(5, "high"), dependence=groups)
    result = wd.couple(problem, n=10_000, budget=100_000)
    assert result.search_value == pytest.approx(0.02 * 0.08)
    assert faults(problem, result, result.dependence.sample(200_000)) == []


@pytest.mark.filterwarnings("ignore:.*The tail was")
@pytest.mark.parametrize(
    ("p", "pairs", "at_least", "worst"),
    [
        (0.1, itertools.combinations("ABCD", 2), 4, 0.1**2),
        (1e-3, itertools.combinations("ABCDE", 2), 3, 10 * 1e-6 / 3),
        (0.1, ["AB", "BC", "CD", "AD"], 3, 2 * 0.1**2),
    ],
    ids=["all fail", "rare", "cycle"],
)
def test_independent_pairs_leave_the_joint_distribution_open(p, pairs, at_least, worst):
    """Each pair fails together with probability p^2. Three failures take three pairs, or two of a cycle's four."""
    known = [{"pair": list(pair), "family": "independent"} for pair in pairs]
    inputs = dict.fromkeys(sorted({name for entry in known for name in entry["pair"]}), stats.bernoulli(p))
    risk = wd.Probability(at_least, "high")
    problem = wd.Problem(opaque(lambda x: x.sum(axis=1)), inputs, risk, dependence={"known": known}, limit=worst / 2)
    result = wd.couple(problem, n=4000, budget=80_000)
    assert result.details["settling"]["starts"]["all outcomes"] == pytest.approx(worst, rel=1e-6)
    assert result.verdict == "beyond"
    assert not any("Not searched" in note for note in result.notes)
    assert faults(problem, result, result.dependence.sample(100_000)) == []


@pytest.mark.parametrize(("excess", "is_independent"), [(0, True), (1e-5, False)])
def test_boxes_make_a_pair_independent_only_if_their_table_is_a_product(excess, is_independent):
    """C is A xor B, so the three are never mutually independent."""
    cells, weights = np.array([[0, 0, 1, 1], [0, 1, 0, 1], [0, 1, 1, 0]]), 0.25 + excess * np.array([1, -1, -1, 1])
    tiling = Tiling.fitted([np.array([0, 0.5, 1])] * 3, [(0,), (1,), (2,)], cells, weights, 1)
    layer = Layer(tuple(Coordinate((j,)) for j in range(3)), tiling)
    construction = construction_of(Mosaic(tuple("ABC"), Vine.independent(tuple("ABC")), (layer,)))
    assert construction.are_independent([[0], [1]]) == is_independent
    assert not construction.are_independent([[0], [1], [2]])
    assert not construction.are_independent([[0, 1], [2]])


@pytest.mark.slow
def test_a_finer_grid_keeps_what_the_last_one_reached_under_bounds():
    """Its first solution needs all the fillers that were carried over. Without them the value falls back."""
    case = CASES["pearson_cap"]
    assert case.share(wd.couple(case.problem(as_formula=False), n=5000, budget=600_000)) > 0.94


@pytest.mark.parametrize(("joint", "kept"), [(2e-6, True), (2.1e-6, False), (5e-6, False)])
def test_a_pearson_bound_of_rare_events_holds_their_joint_probability(joint, kept):
    """All three are within 0.005 of the bound."""
    p, names = 1e-3, ("A", "B")
    bounds = [{"pair": list(names), "pearson": [None, (2e-6 - p * p) / (p * (1 - p))]}]
    inputs = dict.fromkeys(names, stats.bernoulli(p))
    problem = wd.Problem(lambda A, B: A * B, inputs, wd.Probability(1, "high"), dependence={"bounds": bounds})
    cells, weights = np.array([[1, 1, 0, 0], [1, 0, 1, 0]]), np.array([joint, p - joint, p - joint, 1 - 2 * p + joint])
    tiling = Tiling.fitted([np.array([0, 1 - p, 1])] * 2, [(0,), (1,)], cells, weights, 1)
    copula = Mosaic(names, Vine.independent(names), (Layer((Coordinate((0,)), Coordinate((1,))), tiling),))
    assert (spec_of(problem).constraints.broken_by(copula) == []) == kept


@pytest.mark.slow
@pytest.mark.parametrize("name", ["three_modes", "heavy_groups", "chain", "stack_up", "fault_tree"])
def test_a_small_budget_gives_a_real_copula_near_the_worst(name):
    problem = CASES[name].problem(as_formula=False)
    result = wd.couple(problem, n=10_000, budget=800_000)
    loaded = wd.load_result(result.save("out").parent)
    assert loaded == result
    assert faults(problem, result, loaded.dependence.sample(200_000, seed=1)) == []
    assert CASES[name].share(result) > 0.85  # the benchmark holds the default budget to the full targets
