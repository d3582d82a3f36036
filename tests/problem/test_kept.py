"""The measure of whether a copula keeps to what is known: it sees what is broken, and raises no false alarm."""

import numpy as np
import pytest
from scipy import stats
from support import normals, total

import worstdep as wd
from worstdep.copulas.boxes import Boxes, Part
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.families import GAUSSIAN, Copula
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
    return spec_of(normals(3, dependence=said)).knowledge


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
        known = spec_of(wd.Problem(total, inputs, wd.Quantile(0.1), dependence=said)).knowledge
        assert known.correlations(gaussian)[0, 1] == pytest.approx(value, abs=1e-5)
        assert known.correlations(Mixture((1.0, gaussian.transform)))[0, 1] == pytest.approx(value, abs=0.001)


def test_a_box_of_tiny_weight_carries_its_share_of_pearson():
    size, margin = 10**5, stats.lognorm(2)
    said = {"bounds": [{"pair": ["A", "B"], "pearson": [-0.01, 0.01]}]}
    known = spec_of(wd.Problem(total, dict.fromkeys(NAMES, margin), wd.Quantile(0.1), dependence=said)).knowledge
    top = margin.mean() * stats.norm.sf(stats.norm.isf(1 / size) - 2)  # the mean's share from the last cell
    product = top**2 * size + (margin.mean() - top) ** 2 / (1 - 1 / size)
    board = Checkerboard(NAMES, size, np.full((1, 3), size - 1))
    assert known.correlations(board)[0, 1] == pytest.approx((product - margin.mean() ** 2) / margin.var(), abs=0.002)
    assert "outside -0.01 to 0.01" in known.broken_by(board)[0]


@pytest.mark.parametrize("said", [{"independent": ["A", "B"]}, {"known": [{"pair": ["A", "B"], "tau": 0}]}])
@pytest.mark.parametrize("cell", [0, 10**6 - 1, 500_000])
def test_a_box_of_one_in_a_million_breaks_independence(said, cell):
    assert knowledge(**said).broken_by(Checkerboard(NAMES, 10**6, np.array([[0, cell, 7]])))


def test_a_tiny_part_that_keeps_independence_raises_no_alarm():
    def slab(low, high):
        return lambda base: np.array([low + (high - low) * base[0], base[1], base[1]])

    assert not knowledge(independent=["A", ["B", "C"]]).broken_by(
        Mixture((1e-6, slab(0, 1e-6)), (1 - 1e-6, slab(1e-6, 1)))
    )


def test_many_independent_inputs_raise_no_alarm():
    """Sobol points clump in some pairs of so many columns, and a box around one point has next to no volume."""
    inputs = {f"x{j}": stats.norm() for j in range(30)}
    problem = wd.Problem(total, inputs, wd.Quantile(0.1), dependence={"independent": list(inputs)})
    assert not spec_of(problem).knowledge.broken_by(Mixture((1.0, np.copy), d=30))


def test_pairwise_independence_is_not_that_of_groups_or_of_a_block():
    pairs = [{"pair": list(pair), "family": "independent"} for pair in ("AB", "AC", "BC")]
    tied = Mixture((1.0, sum_modulo_one))
    assert not knowledge(known=pairs[:2]).broken_by(tied)
    assert "not all together" in knowledge(independent=["A", ["B", "C"]]).broken_by(tied)[0]
    assert "not the joint law" in knowledge(known=pairs).broken_by(tied)[0]


@pytest.mark.parametrize(
    "known",
    [
        [{"pair": ["A", "B"], "family": "clayton", "rotation": 90, "tau": -0.5}],
        [{"pair": ["A", "B"], "family": "student", "df": 3, "tau": 0.95}],
        [{"pair": ["A", "B"], "family": "countermonotone"}],
        [{"pair": list(pair), "tau": tau} for pair, tau in {"AB": 0.5, "AC": -0.2, "BC": 0.1}.items()],
    ],
)
def test_a_known_copula_is_recognised(known):
    problem = spec_of(normals(3, dependence={"known": known}))
    assert not problem.knowledge.broken_by(Mixture((1.0, problem.space.baseline.transform)))
    assert "not the known" in problem.knowledge.broken_by(vine({}))[0]


def test_the_right_tau_in_the_wrong_family_is_broken():
    known = knowledge(known=[{"pair": ["A", "B"], "tau": 0.5}])
    assert known.broken_by(vine({(0, 1): Copula("frank", 0.5)})) == [
        "(A, B) has the known tau, but not the known gaussian copula"
    ]
