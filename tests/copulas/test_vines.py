import itertools

import numpy as np
import pytest
import pyvinecopulib as pv
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import FAMILIES, is_uniform, normals

import worstdep as wd
from worstdep.copulas.draws import CHUNK, Sample, generator
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Family
from worstdep.copulas.kernels import LOW
from worstdep.copulas.structure import Edge, Structure, c_vine, d_vine, from_edges
from worstdep.copulas.vine import TAU_ERROR, Vine
from worstdep.problem.problem import spec_of

NAMES = tuple("abcdefgh")


def random_vine(seed, taus=None):
    rng = np.random.default_rng(seed)
    d = rng.integers(3, 7)
    pairs = [tuple(map(int, p)) for p in rng.permutation(list(itertools.combinations(range(d), 2)))]
    draw = (lambda: rng.choice(taus)) if taus else lambda: rng.uniform(-0.6, 0.6)
    copulas = {p: FAMILIES[rng.integers(len(FAMILIES))].at(draw()) for p in pairs[: rng.integers(d, len(pairs) + 1)]}
    return Vine.independent(NAMES[:d]).with_copulas(copulas)


def is_independent_uniform(w):
    """Each margin, and each pair on a 5 x 5 grid."""
    cells = (w * 5).astype(int).clip(0, 4).T
    counts = [np.bincount(5 * a + b, minlength=25) for a, b in itertools.combinations(cells, 2)]
    return is_uniform(w.T) and min(stats.chisquare(c).pvalue for c in counts) > 1e-4 / len(counts)


@pytest.mark.parametrize("seed", range(12))
def test_pyvinecopulib_sees_our_samples_as_its_own(seed):
    vine = random_vine(seed)
    assert is_independent_uniform(vine.to_pyvinecopulib().rosenblatt(vine.sample(20_000, seed)))


def test_that_comparison_notices_a_wrong_rotation():
    right, wrong = (
        Vine.independent(NAMES[:2]).with_copulas({(0, 1): Family("clayton", 0, r).at(-0.4)}) for r in (90, 270)
    )
    assert not is_independent_uniform(right.to_pyvinecopulib().rosenblatt(wrong.sample(20_000)))


@pytest.mark.parametrize("seed", range(4))
def test_ordinary_taus_agree_with_pyvinecopulib(seed):
    vine, n = random_vine(seed), 40_000
    u = vine.to_pyvinecopulib().inverse_rosenblatt(np.random.default_rng(seed).random((n, len(vine.names))))
    theirs = [[stats.kendalltau(a, b).statistic for a in u.T] for b in u.T]
    np.testing.assert_allclose(vine.tau_matrix(), theirs, atol=TAU_ERROR + 4 * 0.8 / np.sqrt(n))


@pytest.mark.parametrize("tau", [-0.99, 0.3, 0.9, 0.97, 0.995])
def test_an_estimated_tau_is_as_good_as_stated(tau):
    vine = Vine.independent(NAMES[:3]).with_copulas({(0, 1): Family("joe", 0, 90).at(tau), (1, 2): GAUSSIAN.at(1)})
    assert vine.tau_matrix()[0, 2] == pytest.approx(tau, abs=TAU_ERROR)


@pytest.mark.parametrize("seed", range(10))
def test_margins_stay_uniform_with_the_bounds_in_any_tree(seed):
    assert is_uniform(random_vine(seed, [-1, 1, 1, 0.5, -0.9]).sample(20_000, seed).T)


@pytest.mark.parametrize("pair", [["A", "C"], ["C", "A"]])
def test_the_tail_lands_on_the_named_inputs(pair):
    known = [{"pair": pair, "family": "clayton", "rotation": 90, "tau": -0.5}]
    u = spec_of(normals(3, dependence={"known": known})).space.baseline.sample(50_000)
    first, second = (u[:, "ABC".index(name)] for name in pair)
    assert np.mean((first > 0.99) & (second < 0.01)) > 5 * np.mean((first < 0.01) & (second > 0.99)) > 0


@given(
    st.integers(2, 8).flatmap(lambda d: st.tuples(st.just(d), st.permutations(c_vine(range(d))), st.integers(0, 28)))
)
def test_any_ranked_list_gives_a_valid_vine(drawn):
    d, ranked = drawn[0], drawn[1][: drawn[2]]
    partial = Structure(d).with_pairs(ranked)
    full = partial.completed()
    trees = [
        [(e.pair[0] + 1, e.pair[1] + 1, [i + 1 for i in e.given]) for e in full.edges if e.tree == t]
        for t in range(1, d)
    ]
    assert pv.RVineStructure.from_trees(d, trees, check=True).dim == d
    assert from_edges(NAMES[:d], partial.edges) == partial
    assert full.edges[: len(partial.edges)] == partial.edges
    group = list(range(d))
    for a, b in ranked:  # a pair is in the first tree unless higher-ranked ones connect its inputs
        assert (partial.edges[partial.index[a, b]].tree == 1) == (group[a] != group[b])
        group = [group[a] if g == group[b] else g for g in group]


def test_a_hundred_pairs_of_fifty_inputs_are_placed():
    ranked = [tuple(map(int, p)) for p in np.random.default_rng(0).permutation(c_vine(range(50)))[:100]]
    vine = Vine.independent(tuple(map(str, range(50)))).with_copulas(dict.fromkeys(ranked, GAUSSIAN.at(0.2)))
    assert vine.to_pyvinecopulib().dim == 50
    assert len(vine.pairs) == 100


def test_named_structures():
    path, star = (Structure(5).with_pairs(build(range(5))).edges for build in (d_vine, c_vine))
    assert all(edge.given == set(range(edge.pair[0] + 1, edge.pair[1])) for edge in path)
    assert all(edge.given == set(range(edge.pair[0])) for edge in star)


@pytest.mark.parametrize(
    ("edges", "cause"),
    [
        ([Edge((0, 1)), Edge((1, 2)), Edge((0, 2))], "closes a cycle"),
        ([Edge((0, 1)), Edge((0, 2), frozenset([1]))], "adjacent edges"),
        ([Edge((0, 1)), Edge((0, 1))], "repeats"),
    ],
)
def test_edges_that_make_no_vine_are_refused(edges, cause):
    with pytest.raises(wd.InputError, match=cause):
        from_edges(NAMES, edges)


@pytest.mark.parametrize("seed", range(4))
def test_adding_independent_pairs_keeps_the_distribution(seed):
    vine = random_vine(seed)
    grown = vine.with_copulas({p: INDEPENDENT for p in c_vine(range(len(vine.names))) if p not in vine.structure.index})
    assert is_independent_uniform(vine.to_pyvinecopulib().rosenblatt(grown.sample(20_000, seed)))


@pytest.mark.parametrize(("family", "tau", "why"), [("gaussian", 1, "no density"), ("clayton", 0.97, "range")])
def test_export_says_why_it_cannot(family, tau, why):
    with pytest.raises(wd.InputError, match=why):
        Vine.independent(NAMES[:2]).with_copulas({(0, 1): Family(family).at(tau)}).to_pyvinecopulib()


def test_any_chunk_of_the_sobol_sequence_can_be_drawn_alone():
    whole = stats.qmc.Sobol(3, bits=30, rng=generator(0, "s")).random(8 * CHUNK)
    for index in (0, 1, 5):
        chunk = np.exp(-Sample("sobol", 0, "s", 1).chunk(3, index).with_forms(())[LOW])
        np.testing.assert_allclose(chunk.T, whole[index * CHUNK :][:CHUNK], atol=2**-30)


def test_samples_follow_the_seed_alone():
    vine = random_vine(0)
    np.testing.assert_array_equal(vine.sample(100, seed=0), vine.sample(100, seed=0))
    assert not np.array_equal(vine.sample(100, seed=0), vine.sample(100, seed=1))
