"""Vines that take turns on one sample get the rows that each would get alone."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support import FAMILIES, normals

from worstdep.copulas import kernels
from worstdep.copulas.draws import CHUNK, Sample
from worstdep.copulas.families import GAUSSIAN, Family
from worstdep.copulas.linking import without_repeats
from worstdep.copulas.tables import Curves
from worstdep.copulas.vine import Vine
from worstdep.engine.sources import InputCache, VineRows, in_turn
from worstdep.engine.worker import Job, Worker
from worstdep.problem.marginals.marginal import as_marginal
from worstdep.problem.problem import spec_of

SMOOTH = [stats.norm(), stats.expon(), stats.lomax(2), stats.lognorm(1)]


def neighbours(d, pairs, families, rng):
    """Each differs from one of two vines in a pair or two, or in none. Few taus make steps agree by chance as well."""
    every = list(itertools.combinations(range(d), 2))

    def some(count):
        chosen = rng.permutation(len(every))[:count]
        return {every[k]: families[rng.integers(len(families))].at(rng.choice([-1, -0.3, 0.6])) for k in chosen}

    start = Vine.independent(tuple(map(str, range(d))))
    parents = [start.with_copulas(some(pairs)) for _ in range(2)]
    return [*(parents[k // 7].with_copulas(some(rng.integers(3))) for k in range(14)), start, parents[0]]


def assert_as_alone(vines, cache, sample, block):
    sources = [VineRows(sample, vine.program()) for vine in vines]
    readers = in_turn([*sources, sources[0]], cache, block)
    for start in range(0, sample.n, block):
        stop = min(start + block, sample.n)
        for source, read in zip([*sources, sources[0]], readers, strict=True):
            x = read(start, stop)
            assert np.isfinite(x).all()
            assert np.array_equal(x, source.rows(cache, start, stop))
            x[:] = np.nan  # as a model may


def cache_of(d, laws=SMOOTH):
    return InputCache(tuple(as_marginal(laws[j % len(laws)], "x") for j in range(d)))


@pytest.mark.parametrize("families", [FAMILIES, [GAUSSIAN]], ids=["mixed", "gaussian"])
@pytest.mark.parametrize(("d", "pairs"), [(2, 1), (4, 2), (5, 4), (6, 3), (5, 10), (9, 30)])
def test_sharing_changes_no_bit(d, pairs, families):
    """The second block lies in two chunks, and the last is short."""
    vines = neighbours(d, pairs, families, np.random.default_rng(d + pairs))
    assert_as_alone(vines, cache_of(d), Sample("sobol", 0, "search", 17_001, CHUNK - 10_000), 8000)


@pytest.mark.parametrize("gaps", ["in the tails", "throughout"])
def test_a_value_that_no_table_has_is_not_passed_on(gaps):
    cache = cache_of(4, SMOOTH if gaps == "in the tails" else [stats.poisson(3), stats.norm()])
    cache.curves = Curves([margin.values for margin in cache.marginals], rarest=1e-4)
    vines = neighbours(4, 2, FAMILIES, np.random.default_rng(0))
    assert_as_alone(vines, cache, Sample("random", 0, "search", 20_000), 2000)


def test_what_vines_have_in_common_is_done_once():
    parent = Vine.independent(tuple("abcdef")).with_copulas({(0, 1): Family("clayton").at(0.5)})
    vines = [parent.with_copulas({pair: GAUSSIAN.at(0.3)}) for pair in itertools.combinations(range(2, 6), 2)]
    steps, _ = without_repeats([vine.program().linked(6) for vine in vines])
    operations = np.concatenate(steps)[:, 0].tolist()
    assert [operations.count(op) for op in (kernels.CLAYTON, kernels.GAUSSIAN, kernels.MARGINAL)] == [1, 6, 7]


def test_a_job_gives_each_vine_the_risk_that_it_has_alone():
    def overwriting(x):
        x *= 2
        return x.sum(axis=1)

    problem = spec_of(normals(5, overwriting, batch=5000))
    worker, sample = Worker(problem), Sample("sobol", 1, "search", 40_000)
    sources = tuple(VineRows(sample, vine.program()) for vine in neighbours(5, 3, FAMILIES, np.random.default_rng(1)))
    alone = [worker.run(Job((source,), 0, sample.n, problem.risk)).values[0] for source in sources]
    assert worker.run(Job(sources, 0, sample.n, problem.risk)).values.tolist() == alone
