"""Which constraints take which route. No model is called."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support import normals

import worstdep as wd
from worstdep.problem.problem import spec_of
from worstdep.structure.analysis import structure_of
from worstdep.transport.objective import sources_of
from worstdep.transport.routes import Shape, not_searched, routes_for
from worstdep.transport.trees import as_stars

AMPLE = 1e6


def never(x):
    raise AssertionError("the plan called the model")


def known(*pairs, **said):
    return {"known": [{"pair": list(pair), **(said or {"tau": 0.3})} for pair in pairs]}


def planned(said, d=6, marginal=None, calls=AMPLE, risk=None):
    inputs = dict.fromkeys("ABCDEFGHIJKLMNOP"[:d], marginal or stats.norm())
    return Shape(spec_of(wd.Problem(never, inputs, risk or wd.Quantile(0.1), dependence=said)), calls)


def names(shape):
    return ", ".join(route.name for route in routes_for(shape))


@pytest.mark.parametrize(
    ("said", "d", "routes"),
    [
        ({"bounds": [{"pair": ["A", "B"], "tau": [0, 0.2]}]}, 6, "bounds only"),
        (known("AB", "AC", "BC"), 6, "half-spaces, ordered clusters"),
        (known("AB", "AC"), 3, "given roots, cliques"),
        (known("AB", "BC", "CD", "DE", "EF"), 6, "given roots"),
        (known("AB", "AC"), 6, "given roots, half-spaces, ordered clusters"),
        ({"independent": [["A", "B"], ["C", "D"]]}, 4, "group starts, group ascent"),
        ({"independent": [["A", "B"], "C"]}, 4, "group starts, group ascent, half-spaces, ordered clusters"),
        ({"independent": ["A", list("BCDEFGHIJKLMNOP")]}, 16, "group starts"),
    ],
)
def test_each_shape_of_constraints_has_its_routes(said, d, routes):
    assert names(planned(said, d)) == routes


def test_few_events_need_only_the_programme_over_their_outcomes():
    said, event = {"bounds": [{"pair": ["A", "B"], "pearson": [0, 0.2]}]}, stats.bernoulli(0.01)
    assert names(planned(said, marginal=event)) == names(planned(said, marginal=event, calls=64)) == "outcomes"
    assert names(planned(known("AB", "AC", "DE"), marginal=event)) == "outcomes"
    assert (
        names(planned(known("AB", "BC", "CD"), marginal=event))
        == "outcomes, given roots, half-spaces, ordered clusters"
    )
    assert names(planned(said, d=16, marginal=event)) == "bounds only"


def test_groups_of_events_take_exact_turns_only_if_nothing_else_is_known():
    groups, tree = {"independent": [list("ABC"), list("DEF")]}, {"marginal": stats.bernoulli(0.01)}
    assert names(planned(groups, **tree)) == "group starts, group ascent"
    tree["risk"] = wd.Probability(0)
    assert names(planned(groups, **tree)) == "group outcomes"
    assert "group outcomes" not in names(planned(groups | known("AB"), **tree))
    assert "group outcomes" not in names(planned(groups, d=7, **tree))


def test_the_plan_says_what_it_leaves_out():
    assert not_searched(planned(known("AB", "AC"))) == []
    assert "(A, B, C, D)" in not_searched(planned(known("AB", "BC", "CD")))[0]
    assert "the same pairs" in not_searched(planned(known("AB", "AC", "BC"), marginal=stats.bernoulli(0.1)))[0]
    poor = planned(known("AB"), calls=1000)
    assert (routes_for(poor), len(not_searched(poor))) == ([], 1)


@pytest.mark.parametrize("seed", range(6))
def test_a_tree_as_a_star_keeps_its_pairs_and_makes_each_input_from_the_root_and_one_branch(seed):
    rng, order = np.random.default_rng(seed), np.random.default_rng(seed).permutation(list("ABCDEFG")).tolist()
    pairs = [(order[rng.integers(max(j - 2, 0), j)], order[j]) for j in range(1, 7)]
    options = [{"tau": 0.4}, {"tau": -0.4}, {"tau": 0.3, "family": "clayton"}]
    said = [{"pair": list(pair), **options[rng.integers(3)]} for pair in pairs]
    spec = spec_of(normals(8, dependence={"known": said}))
    inner, (star,) = as_stars(spec, structure_of(spec).graph.trees, rng.choice([-1, 1], 8).tolist(), one_root=True)
    made_from, u = sources_of(inner.transform, 8), inner.transform(rng.random((8, 20_000)))
    for j in range(7):
        assert set(made_from[j]) <= {star.root, *(own for own, branch in star.branches.items() if j in branch)}
    for (a, b), copula in spec.constraints.known.items():
        assert stats.kendalltau(u[a], u[b]).statistic == pytest.approx(copula.tau, abs=0.02)


def test_in_a_chain_of_like_pairs_every_other_input_is_free():
    spec = spec_of(normals(6, dependence=known(*itertools.pairwise("ABCDEF"))))
    _, (star,) = as_stars(spec, structure_of(spec).graph.trees, [1] * 6, one_root=True)
    assert (star.root, sorted(star.branches)) == (2, [1, 3, 5])
