"""The graph of the constraints, and the atoms of the marginals."""

import math
from itertools import combinations

import numpy as np
import pytest
from scipy import special, stats

from worstdep.problem.marginals.marginal import as_marginal
from worstdep.structure import graph


@pytest.mark.parametrize(
    "distribution", [stats.bernoulli(1e-9), stats.bernoulli(0.5), stats.binom(6, 0.3), stats.randint(0, 50)]
)
def test_the_atoms_have_the_probabilities_of_the_distribution(distribution):
    edges = graph.atom_edges(as_marginal(distribution, "x"))
    assert special.ndtr(-edges[1:-1]) == pytest.approx(distribution.sf(np.arange(len(edges) - 2)), rel=1e-12)
    assert len(edges) - 2 == distribution.support()[1]


@pytest.mark.parametrize("distribution", [stats.norm(), stats.uniform(1e6, 1), stats.randint(0, 5000)])
def test_a_marginal_whose_values_cannot_all_be_listed_has_no_atoms(distribution):
    assert not len(graph.atom_edges(as_marginal(distribution, "x")))


def test_outcomes_are_counted_up_to_a_limit():
    die, constant, normal = (as_marginal(source, "x") for source in (stats.randint(1, 7), 3.0, stats.norm()))
    assert graph.outcome_count([die, constant, die], 36) == 36
    assert graph.outcome_count([die, die], 35) == graph.outcome_count([normal, normal], 100) == math.inf


def test_stars_and_blocks_share_no_input():
    pairs = [(0, 1), (0, 2), (0, 3), (3, 4), (4, 5), (4, 6)]
    assert graph.disjoint_stars(pairs, range(7)) == [(0, (1, 2, 3, 0)), (4, (5, 6, 4))]
    assert graph.disjoint_stars(pairs, [1, 2, 5]) == [(0, (1, 2))]
    assert graph.disjoint_blocks([set(combinations(range(7), 2))], range(7), 4) == [(0, 1, 2, 3), (4, 5, 6)]
    assert graph.disjoint_blocks([{(0, 1), (0, 2)}, {(1, 2)}], range(3), 4) == []


def test_a_cycle_is_triangulated():
    assert graph.junction_tree(5, [(0, 1), (1, 2), (2, 3), (0, 3)]) == [(1, 2, 3), (0, 1, 3), (4,)]
