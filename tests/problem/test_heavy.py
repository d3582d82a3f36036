"""Expected shortfalls of heavy tails: the interval covers, or `within` is withheld."""

import math

import pytest
from scipy import stats
from support import normals, total

import worstdep as wd
from experiments.benchmark.rare import coverage, tail_mean

TRIALS = 300
SLACK = 4 * math.sqrt(0.0475 / TRIALS)


@pytest.mark.parametrize(
    "distribution",
    [stats.norm(), stats.lognorm(1.5), stats.lomax(2.5)],
    ids=lambda distribution: distribution.dist.name,
)
def test_the_interval_covers_and_is_trusted(distribution):
    covered, withheld, too_optimistic = coverage(distribution, 0.05, 2000, TRIALS)
    assert covered > 0.95 - SLACK
    assert withheld < 0.1
    assert too_optimistic < 0.025 + SLACK / 2


def test_an_infinite_mean_is_seldom_trusted():
    assert coverage(stats.lomax(1), 0.05, 2000, TRIALS)[1] > 0.975 - SLACK


def lomax_sum(shape, alpha, limit):
    return wd.Problem(total, dict.fromkeys("ABC", stats.lomax(shape)), wd.TailMean(alpha, "high"), limit=limit)


@pytest.mark.parametrize(("shape", "alpha", "limit"), [(1, 0.99, 1e5), (1, 1 - 1e-6, 1e12), (1.2, 0.99, 791)])
def test_the_interval_reaches_past_a_limit_that_comonotone_inputs_break(shape, alpha, limit):
    truth = 3 * tail_mean(stats.lomax(shape), 1 - alpha)
    assert truth > limit
    with pytest.warns(UserWarning, match="heavy"):
        result = wd.grid(lomax_sum(shape, alpha, limit), design="corners", n=20_000)
    assert result.interval[1] >= truth


def test_a_copula_is_within_a_far_limit_though_its_tail_is_heavy():
    with pytest.warns(UserWarning, match="heavy"):
        result = wd.grid(lomax_sum(2.5, 0.99, 200), design="corners", n=20_000)
    assert (result.baseline.verdict, result.verdict) == ("within", "undecided")
    assert result.interval[1] < 200


def test_with_no_point_in_the_tail_the_interval_is_open():
    with pytest.warns(UserWarning, match="Too few points"):
        result = wd.scan(normals(risk=wd.TailMean(0.999, "high"), limit=100), n=300, points=3)
    assert result.interval[0] < result.value < result.interval[1] == math.inf
    assert result.baseline.verdict == "undecided"
