"""Several matrices in one case, and large ones."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support import normals, total

import worstdep as wd
from worstdep.copulas.structure import Structure
from worstdep.problem.problem import spec_of


def test_a_case_may_have_several_matrices_each_in_its_own_measure(write):
    write("d/loads.csv", ",A,B\nA,1,\nB,0.25,1\n")
    path = write(
        "d/c.yaml",
        """
        inputs: {A: &z {distribution: normal, mean: 0, sd: 1}, B: *z, C: *z}
        model: {formula: sum(inputs)}
        risk: {measure: quantile, alpha: 0.1}
        dependence:
          correlation:
            - {measure: pearson, matrix: loads.csv, family: gaussian}
            - {measure: tau, matrix: [[1], [null, 1], [null, 0.1, 1]], family: gaussian}
        """,
    )
    taus = spec_of(wd.load_case(path)).space.baseline.tau_matrix()
    assert (taus[0, 1], taus[1, 2]) == pytest.approx((2 / np.pi * np.arcsin(0.25), 0.1))


def test_two_matrices_that_disagree_are_both_named():
    matrices = [{"measure": "tau", "matrix": [[1], [tau, 1]]} for tau in (0.2, 0.5)]
    with pytest.raises(wd.InputError, match=r"\(matrix 2\) gives .* contradicts .*\(matrix 1\)"):
        normals(dependence={"correlation": matrices})


def test_placing_a_full_matrix_never_searches_the_trees(monkeypatch):
    """Those searches took the fourth power of the number of inputs."""
    monkeypatch.delattr("worstdep.copulas.structure._Forests._shortest_path")
    edges = Structure(60).with_pairs(itertools.combinations(range(60), 2)).edges
    assert len(edges) == 1770 and all(edge.given == frozenset(range(edge.pair[0])) for edge in edges)


def test_a_large_pearson_matrix_has_the_closed_form_of_lognormals():
    sigma, matrix = np.linspace(0.2, 0.6, 25), 0.3 + 0.7 * np.eye(25)
    inputs = {f"x{j}": stats.lognorm(s) for j, s in enumerate(sigma)}
    known = {"correlation": {"measure": "pearson", "matrix": matrix, "family": "gaussian"}}
    taus = spec_of(wd.Problem(total, inputs, wd.Quantile(0.1), dependence=known)).space.baseline.tau_matrix()
    cov = np.sqrt(np.expm1(sigma**2))
    rho = np.log1p(matrix * np.outer(cov, cov)) / np.outer(sigma, sigma)
    np.testing.assert_allclose(np.sin(np.pi / 2 * taus), rho, atol=1e-6)
