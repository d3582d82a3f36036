"""Which knowledge takes which route. No model is called."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support import normals

import worstdep as wd
from worstdep.problem.problem import spec_of
from worstdep.transport import trees
from worstdep.transport.correlations import sources_of
from worstdep.transport.routing import route

AMPLE = 1e6


def never(x):
    raise AssertionError("the plan called the model")


def known(*pairs, **said):
    return {"known": [{"pair": list(pair), **(said or {"tau": 0.3})} for pair in pairs]}


def planned(said, d=6, margin=None, calls=AMPLE, risk=None):
    inputs = dict.fromkeys("ABCDEFGHIJKLMNOP"[:d], margin or stats.norm())
    return route(spec_of(wd.Problem(never, inputs, risk or wd.Quantile(0.1), dependence=said)), calls)


def names(routing):
    return " ".join(step.route.name for step in routing.steps)


@pytest.mark.parametrize(
    ("said", "d", "routes"),
    [
        ({"bounds": [{"pair": ["A", "B"], "tau": [0, 0.2]}]}, 6, "FREE"),
        (known("AB", "AC", "BC"), 6, "MODES FOLDED"),
        (known("AB"), 3, "MODES FOLDED CLIQUES"),
        (known("AB", "BC", "CD", "DE", "EF"), 6, "CONDITIONED"),
        (known("AB", "AC"), 6, "CONDITIONED MODES FOLDED"),
        ({"independent": [["A", "B"], ["C", "D"]]}, 4, "GROUP_STARTS GROUP_TURNS"),
        ({"independent": [["A", "B"], "C"]}, 4, "GROUP_STARTS GROUP_TURNS MODES FOLDED"),
        ({"independent": ["A", list("BCDEFGHIJKLMNOP")]}, 16, "GROUP_STARTS"),
    ],
)
def test_each_shape_of_knowledge_has_its_routes(said, d, routes):
    assert names(planned(said, d)) == routes


def test_few_events_need_only_the_programme_over_their_outcomes():
    said, event = {"bounds": [{"pair": ["A", "B"], "pearson": [0, 0.2]}]}, stats.bernoulli(0.01)
    assert names(planned(said, margin=event)) == names(planned(said, margin=event, calls=64)) == "OUTCOMES"
    assert names(planned(known("AB", "AC", "DE"), margin=event)) == "OUTCOMES"
    assert names(planned(known("AB", "BC", "CD"), margin=event)) == "OUTCOMES CONDITIONED MODES FOLDED"
    assert names(planned(said, d=16, margin=event)) == "FREE"


def test_groups_of_events_take_exact_turns_only_if_nothing_else_is_known():
    groups, tree = {"independent": [list("ABC"), list("DEF")]}, {"margin": stats.bernoulli(0.01)}
    assert names(planned(groups, **tree)) == "GROUP_STARTS GROUP_TURNS"
    tree["risk"] = wd.Probability(0)
    assert names(planned(groups, **tree)) == "GROUP_OUTCOMES"
    assert "GROUP_OUTCOMES" not in names(planned(groups | known("AB"), **tree))
    assert "GROUP_OUTCOMES" not in names(planned(groups, d=7, **tree))


def test_the_plan_says_what_it_leaves_out():
    assert planned(known("AB", "AC")).left_out == []
    assert "(A, B, C, D)" in planned(known("AB", "BC", "CD")).left_out[0]
    poor = planned(known("AB"), calls=1000)
    assert (poor.steps, len(poor.left_out)) == ([], 1)


@pytest.mark.parametrize("seed", range(6))
def test_a_tied_tree_keeps_its_pairs_and_makes_each_input_from_the_root_and_one_branch(seed):
    rng, order = np.random.default_rng(seed), np.random.default_rng(seed).permutation(list("ABCDEFG")).tolist()
    pairs = [(order[rng.integers(max(j - 2, 0), j)], order[j]) for j in range(1, 7)]
    options = [{"tau": 0.4}, {"tau": -0.4}, {"tau": 0.3, "family": "clayton"}]
    said = [{"pair": list(pair), **options[rng.integers(3)]} for pair in pairs]
    spec = spec_of(normals(8, dependence={"known": said}))
    inner, (star,) = trees.tied(spec, trees.trees(spec), rng.choice([-1, 1], 8).tolist(), one_root=True)
    made_from, u = sources_of(inner.transform, 8), inner.transform(rng.random((8, 20_000)))
    for j in range(7):
        assert set(made_from[j]) <= {star.root, *(own for own, branch in star.branches.items() if j in branch)}
    for (a, b), copula in spec.constraints.known.items():
        assert stats.kendalltau(u[a], u[b]).statistic == pytest.approx(copula.tau, abs=0.02)


def test_in_a_chain_of_like_pairs_every_other_input_is_free():
    spec = spec_of(normals(6, dependence=known(*itertools.pairwise("ABCDEF"))))
    _, (star,) = trees.tied(spec, trees.trees(spec), [1] * 6, one_root=True)
    assert (star.root, sorted(star.branches)) == (2, [1, 3, 5])
