"""Whether a copula satisfies the constraints: correlations are measured, and all else holds by construction."""

import numpy as np
import pytest
from scipy import stats
from support import normals, slow, total

import worstdep as wd
from worstdep.copulas.boxes import Boxes, Part
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.derived import Blend
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula
from worstdep.copulas.vine import Vine
from worstdep.problem.problem import spec_of

NAMES = tuple("ABC")


class Mixture(Boxes):
    """Hides a copula's form, so that it can only be sampled."""

    def __init__(self, *parts, d=3):
        self.names, self._parts = NAMES, [Part(weight, d, transform) for weight, transform in parts]

    def parts(self):
        return self._parts

    def to_dict(self):
        return {}


def knowledge(**said):
    return spec_of(normals(3, dependence=said)).constraints


def vine(copulas):
    return Vine.independent(NAMES).with_copulas(copulas)


def sum_modulo_one(base):
    """Independent pair by pair, yet any two fix the third."""
    return np.array([base[0], base[1], (base[0] + base[1]) % 1])


@pytest.mark.parametrize("rho", [-0.8, 0.5])
def test_correlations_against_closed_forms(rho):
    inputs = {"A": stats.lognorm(1), "B": stats.lognorm(1.5), "C": stats.norm()}
    exact = {
        "tau": 2 / np.pi * np.arcsin(rho),
        "spearman": 6 / np.pi * np.arcsin(rho / 2),
        "pearson": np.expm1(1.5 * rho) / np.sqrt(np.expm1(1) * np.expm1(2.25)),
    }
    gaussian = vine({(0, 1): GAUSSIAN.at(exact["tau"])})
    for measure, value in exact.items():
        said = {"bounds": [{"pair": ["A", "B"], measure: [-0.9, 0.9]}]}
        known = spec_of(wd.Problem(total, inputs, wd.Quantile(0.1), dependence=said)).constraints
        assert known.correlations(gaussian)[0, 1] == pytest.approx(value, abs=1e-5)
        assert known.correlations(Mixture((1.0, gaussian.transform)))[0, 1] == pytest.approx(value, abs=0.001)


def test_a_box_of_tiny_weight_carries_its_share_of_pearson():
    size, margin = 10**5, stats.lognorm(2)
    said = {"bounds": [{"pair": ["A", "B"], "pearson": [-0.01, 0.01]}]}
    known = spec_of(wd.Problem(total, dict.fromkeys(NAMES, margin), wd.Quantile(0.1), dependence=said)).constraints
    top = margin.mean() * stats.norm.sf(stats.norm.isf(1 / size) - 2)  # the mean's share from the last cell
    product = top**2 * size + (margin.mean() - top) ** 2 / (1 - 1 / size)
    board = Checkerboard(NAMES, size, np.full((1, 3), size - 1))
    assert known.correlations(board)[0, 1] == pytest.approx((product - margin.mean() ** 2) / margin.var(), abs=0.002)
    assert "outside -0.01 to 0.01" in known.broken_by(board)[0]


@pytest.mark.parametrize("said", [{"independent": ["A", "B"]}, {"known": [{"pair": ["A", "B"], "tau": 0}]}])
@pytest.mark.parametrize("cell", [0, 10**6 - 1, 500_000])
def test_a_box_of_one_in_a_million_breaks_independence(said, cell):
    assert knowledge(**said).broken_by(Checkerboard(NAMES, 10**6, np.array([[0, cell, 7]])))


def test_pairwise_independence_is_not_that_of_groups():
    assert knowledge(independent=["A", ["B", "C"]]).broken_by(Mixture((1.0, sum_modulo_one)))


@pytest.mark.parametrize(
    "known",
    [
        [{"pair": ["A", "B"], "family": "clayton", "rotation": 90, "tau": -0.5}],
        [{"pair": ["A", "B"], "family": "student", "df": 3, "tau": 0.95}],
        [{"pair": ["A", "B"], "family": "countermonotone"}],
        [{"pair": list(pair), "tau": tau} for pair, tau in {"AB": 0.5, "AC": -0.2, "BC": 0.1}.items()],
    ],
)
def test_a_known_copula_is_admitted_by_its_construction_and_never_by_its_sample(known):
    problem = spec_of(normals(3, dependence={"known": known}))
    assert not problem.constraints.broken_by(problem.space.baseline)
    assert problem.constraints.broken_by(Mixture((1.0, problem.space.baseline.transform)))
    assert problem.constraints.broken_by(vine({}))


def test_the_right_tau_in_the_wrong_family_is_broken():
    known = knowledge(known=[{"pair": ["A", "B"], "tau": 0.5}])
    assert known.broken_by(vine({(0, 1): Copula("frank", 0.5)})) == [
        "it is not built to give (A, B) the known gaussian copula"
    ]


def test_a_common_neighbour_links_two_inputs_unless_it_integrates_out():
    clayton, independent = Copula("clayton", 0.5), knowledge(independent=["A", "B"])
    assert independent.broken_by(vine({(0, 2): clayton, (1, 2): clayton}))
    assert not independent.broken_by(vine({(0, 2): clayton, (0, 1): INDEPENDENT, (1, 2): clayton}))


def test_a_mixture_links_two_groups_that_both_differ_between_its_parts():
    names = tuple("ABCD")
    groups = spec_of(normals(4, dependence={"independent": [["A", "B"], ["C", "D"]]})).constraints
    usual = Vine.independent(names)
    one = usual.with_copulas({(0, 1): GAUSSIAN.at(1)})
    assert not groups.broken_by(Blend(names, usual, one, 0.1))
    assert groups.broken_by(Blend(names, usual, one.with_copulas({(2, 3): GAUSSIAN.at(1)}), 0.1))


def near_the_diagonal(x):
    return np.abs(x[: len(x), 0] - x[:, 1]) + 1e-4 * np.abs(x[:, 2:]).sum(axis=1)


def known(*pairs, rho=0.5):
    return {"known": [{"pair": list(pair), "parameter": rho} for pair in pairs]}


@pytest.mark.filterwarnings("ignore:.*carry its weight")
@pytest.mark.parametrize(
    ("d", "dependence", "rho"),
    [
        (3, {"independent": ["A", "B", "C"]}, 0),
        slow(3, {"independent": ["A", "B"]}, 0),
        slow(4, {"independent": [["A", "C"], ["B", "D"]]}, 0),
        slow(3, known("AB"), 0.5),
        slow(4, known("AB", "BC", "CD"), 0.5),
        slow(3, known("AB") | {"bounds": [{"pair": ["A", "C"], "spearman": [0.1, 0.3]}]}, 0.5),
    ],
)
def test_a_reported_copula_gives_a_thin_region_its_exact_probability(d, dependence, rho):
    """The model rewards a copula that piles 0.1% on the diagonal of A and B, which a test on cells cannot see. The
    constraints fix the distribution of A - B, so each allowed copula gives the band the same probability."""
    result = wd.ladder(normals(d, near_the_diagonal, wd.Quantile(0.001), dependence=dependence), n=20_000, budget=10**6)
    rows, width = 10**6, 0.0007
    expected = rows * (2 * stats.norm.cdf(width / np.sqrt(2 - 2 * rho)) - 1)

    def excess(copula):
        z = stats.norm.ppf(copula.sample(rows, seed=1)[:, :2])
        return abs(np.count_nonzero(np.abs(z[:, 0] - z[:, 1]) < width) - expected) / np.sqrt(expected)

    rungs = {rung.name: rung for rung in result.rungs}
    assert all(excess(copula) < 4.5 for copula in (result.dependence, rungs["couple"].dependence, result.vine))
    assert not rungs["rearrange"].honours
    assert excess(rungs["rearrange"].dependence) > 10
