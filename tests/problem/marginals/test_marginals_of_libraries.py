"""Margins from SciPy and OpenTURNS, against laws that are known another way."""

import numpy as np
import pytest
from scipy import special, stats
from support import total

import worstdep as wd
from worstdep.problem.marginals.entries import from_python

ot = pytest.importorskip("openturns")

TAILS = np.concatenate([np.geomspace(1.3e-15, 0.013, 40), np.linspace(0.0213, 0.4987, 60)])


class PmfOnly(stats.rv_discrete):
    def _pmf(self, k):
        return np.exp(k * np.log(3) - 3 - special.gammaln(k + 1))


def both_tails(source):
    margin = from_python(source, "x")
    return margin.values(TAILS, 1 - TAILS), margin.values(1 - TAILS, TAILS)


def by_counting(values, weights):
    weights = np.asarray(weights) / np.sum(weights)
    below, at_least = np.cumsum(weights), np.cumsum(weights[::-1])
    return np.take(values, np.searchsorted(below, TAILS)), np.take(values[::-1], np.searchsorted(at_least, TAILS))


K = np.arange(400.0)
POISSON = stats.poisson.pmf(K, 3)


@pytest.mark.parametrize(
    ("source", "values", "weights"),
    [
        (ot.Poisson(3), K, POISSON),
        (ot.Poisson(3) * 2.0 + 0.5, 2 * K + 0.5, POISSON),
        (ot.Poisson(3) * -1.0, -K[::-1], POISSON[::-1]),
        (ot.Bernoulli(0.05), [0, 1], [0.95, 0.05]),
        (ot.Binomial(10, 0.3), K, stats.binom.pmf(K, 10, 0.3)),
        (ot.Hypergeometric(50, 10, 20), K, stats.hypergeom.pmf(K, 50, 10, 20)),
        (ot.Geometric(0.2), K + 1, 0.8**K),
        (stats.poisson(3, 0.1), K + 0.1, POISSON),
        (PmfOnly(name="own")(), K, POISSON),
        (stats.make_distribution(stats.poisson)(mu=3), K, POISSON),
        (stats.betabinom(9, 2, 3), K, stats.betabinom.pmf(K, 9, 2, 3)),
        (stats.rv_discrete(values=([1, 2, 5], [0.333333] * 3)), [1, 2, 5], [1, 1, 1]),
        (stats.rv_discrete(values=(range(10), [0.1] * 10))(loc=2), K[2:12], [1] * 10),
    ],
)
def test_discrete_quantiles_are_those_of_the_probabilities(source, values, weights):
    np.testing.assert_array_equal(both_tails(source), by_counting(values, weights))


@pytest.mark.parametrize(
    "source",
    [stats.binom(5, 0.5), stats.betabinom(5, 1, 1), stats.randint(0, 10), stats.geom(1e-7), stats.poisson(1e7)],
)
def test_scipys_own_values_are_kept_also_on_a_step(source):
    p = np.concatenate([np.arange(1, 21) / 40, special.ndtr(np.linspace(-5, -2, 13))])
    margin = from_python(source, "x")
    np.testing.assert_array_equal([margin.ppf(p), margin.isf(p)], [source.ppf(p), source.isf(p)])


@pytest.mark.parametrize("a", [1.5, 3])
def test_zipf_far_out(a):
    p = np.array([1e-9, 1e-15])
    integral = (p * (a - 1) * special.zeta(a)) ** (1 / (1 - a))
    np.testing.assert_allclose(from_python(stats.zipf(a), "x").values(1 - p, p), integral, rtol=1e-4)


def test_a_tail_out_of_reach_is_refused():
    with pytest.raises(wd.InputError, match=r"zipf.*no finite quantile at 1 - 1e-09.*truncate"):
        from_python(stats.zipf(1.01), "x").values(np.array([1.0]), np.array([1e-9]))


def test_two_poissons_of_openturns_have_the_quantile_of_their_sum():
    problem = wd.Problem(total, {"a": ot.Poisson(3), "b": ot.Poisson(3)}, wd.Quantile(0.95, worst="high"), limit=12)
    result = wd.ladder(problem, n=10_000, budget=500_000, workers=1)
    assert result.baseline.value == stats.poisson(6).ppf(0.95) == 10
    cuts, law = np.linspace(0, 0.05, 1001)[1:-1], stats.poisson(3)
    assert result.value == min(law.isf(cuts) + law.isf(0.05 - cuts)) == 13  # Makarov's bound, sharp for two inputs
    assert result.verdict == "beyond"


def test_other_objects_of_openturns():
    assert from_python(ot.LogNormalMuSigma(3, 1), "x").mean_and_sd() == pytest.approx((3, 1))
    assert from_python(ot.Sample([[4], [1], [2]]), "x").data.tolist() == [1, 2, 4]
    with pytest.raises(wd.InputError, match="cannot list the values"):
        from_python(ot.MaximumDistribution(ot.Poisson(3), 4), "x")


def exponential_with(quantile):
    class Own(stats.rv_continuous):
        def _cdf(self, x):
            return -np.expm1(-x)

        def _sf(self, x):
            return np.exp(-x)

        def _ppf(self, p):
            return -np.log1p(-p)

        def _isf(self, p):
            return quantile(p)

    return Own(a=0, name="own")()


def test_quantiles_are_held_against_the_distribution_function():
    assert not from_python(exponential_with(lambda p: -np.log(p)), "x").cautions
    with pytest.raises(wd.InputError, match=r"contradict.*upper tail"):
        from_python(exponential_with(lambda p: -np.log10(p)), "x")
    (caution,) = from_python(exponential_with(lambda p: -np.log(np.maximum(p, 3e-8))), "x").cautions
    assert "at 1e-08 in the upper tail" in caution


def test_a_quantile_that_the_library_loses_is_found():
    lower, upper = both_tails(exponential_with(lambda p: np.where(p < 1e-10, np.inf, -np.log(p))))
    np.testing.assert_allclose([lower, upper], [-np.log1p(-TAILS), -np.log(TAILS)], rtol=1e-12)


def test_a_jump_in_a_continuous_law_is_no_contradiction():
    assert from_python(ot.Mixture([ot.Normal(), ot.Dirac(1.0)]), "x").at(np.array([0.7])) == pytest.approx(1)


def test_truncnorm_with_limits_in_the_variables_units():
    with pytest.raises(wd.InputError, match=r"lies in \[130, 230\].*stats.truncate"):
        from_python(stats.truncnorm(20, 40, 30, 5), "x")
    for arguments in ((0, 10, 5, 2), (-10, 10, 0, 5)):
        with pytest.raises(wd.InputError, match="count standard deviations"):
            from_python(stats.truncnorm(*arguments), "x")
    advised = from_python(stats.truncate(stats.Normal(mu=5, sigma=2), 0, 10), "x")
    assert advised.at(np.array([0.1, 0.9])) == pytest.approx(stats.truncnorm(-2.5, 2.5, 5, 2).ppf([0.1, 0.9]))
    for arguments in ((-2, 2, 30, 5), (0, np.inf), (5, 6), (0, np.inf, 0, 3), (-2, 2, 1, 0.1)):
        assert not from_python(stats.truncnorm(*arguments), "x").cautions


def test_two_numbers_may_have_been_meant_as_bounds():
    with pytest.raises(wd.InputError, match=r"stats\.uniform"):
        from_python([0, 1], "x")
    assert not from_python([0, 1, 2, 3], "x").cautions


class Censored(stats.rv_continuous):
    def _cdf(self, x):
        return np.where(x < 0.7, special.ndtr(x), 1.0)


@pytest.mark.parametrize(
    ("make", "atom", "levels"),
    [
        (lambda: ot.Mixture([ot.Dirac(0.0), ot.LogNormal(0, 1)], [0.9, 0.1]), 0, (0, 0.9)),
        (lambda: ot.Mixture([ot.Dirac(0.0), ot.LogNormal(0, 1)], [0.9, 0.1]) * 2.0 + 1.0, 1, (0, 0.9)),
        (lambda: ot.Mixture([ot.Dirac(1e6 / 3), ot.Uniform(0, 1e6)]), 1e6 / 3, (1 / 6, 2 / 3)),
        (lambda: ot.Mixture([ot.Dirac(5.0), ot.Uniform(0, 1)], [1e-5, 1 - 1e-5]), 5, (1 - 1e-5, 1)),
        (lambda: ot.Mixture([ot.Bernoulli(0.5), ot.Uniform(0, 2)]), 1, (0.5, 0.75)),
        (lambda: ot.MaximumDistribution([ot.Dirac(0.0), ot.Normal()]), 0, (0, 0.5)),
        (Censored(), 0.7, (special.ndtr(0.7), 1)),
    ],
)
def test_an_atom_in_a_continuous_law_is_hit_exactly(make, atom, levels):
    margin = from_python(make(), "x")
    assert set(margin.at(np.linspace(*levels, 21)[1:-1])) == {atom}
    outside = np.array([levels[0] - 1e-3, levels[1] + 1e-3])
    assert atom not in margin.at(outside[(outside > 0) & (outside < 1)])


def test_a_pole_of_the_density_is_no_atom():
    law, u = ot.Gamma(0.05, 1.0), np.linspace(0.01, 0.4, 9)
    assert from_python(law, "x").at(u).tolist() == np.ravel(law.computeQuantile(u)).tolist()


def test_two_loads_that_are_mostly_absent_are_both_absent_81_times_in_100():
    load = ot.Mixture([ot.Dirac(0.0), ot.LogNormal(0, 1)], [0.9, 0.1])
    result = wd.scan(wd.Problem(total, {"a": load, "b": load}, wd.Probability(0)), n=4000, points=3, workers=1)
    assert (result.baseline.value, result.value) == pytest.approx((0.81, 0.9), abs=0.02)


def test_a_continuous_law_of_openturns_keeps_its_far_tails_and_must_have_one_dimension():
    low, high = both_tails(ot.Normal(3, 2))
    np.testing.assert_allclose([low, high], [stats.norm(3, 2).ppf(TAILS), stats.norm(3, 2).isf(TAILS)], rtol=1e-7)
    assert from_python(ot.Normal(3, 2), "x").mean_and_sd() == pytest.approx((3, 2))
    with pytest.raises(wd.InputError, match="x has 2 dimensions"):
        from_python(ot.Normal(2), "x")
