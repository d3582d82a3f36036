"""The compiled kernels against the textbook formulas in high precision."""

import itertools

import mpmath as mp
import numpy as np
import pytest
from scipy import special, stats
from support import FAMILIES, is_uniform

from worstdep.copulas import kernels
from worstdep.copulas.draws import Sample
from worstdep.copulas.families import GAUSSIAN, Family
from worstdep.copulas.kernels import HIGH, LOW, SCORE
from worstdep.copulas.tables import Curves, conversions, tails
from worstdep.copulas.vine import Vine
from worstdep.problem.marginals.entries import from_python

LEVELS = [1e-12, 1e-6, 0.02, 0.4, 0.9, 0.9999, 1 - 1e-9]


def h(family, t, v, x):
    """P(X <= x | V = v)."""
    if family == "clayton":
        return v ** (-t - 1) * (v**-t + x**-t - 1) ** (-1 - 1 / t)
    if family == "gumbel":
        a, b = -mp.log(v), -mp.log(x)
        return mp.exp(-((a**t + b**t) ** (1 / t))) * (a**t + b**t) ** (1 / t - 1) * a ** (t - 1) / v
    if family == "joe":
        p, q = (1 - v) ** t, (1 - x) ** t
        return (p + q - p * q) ** (1 / t - 1) * (1 - v) ** (t - 1) * (1 - q)
    return mp.exp(-t * v) * mp.expm1(-t * x) / (mp.expm1(-t) + mp.expm1(-t * v) * mp.expm1(-t * x))


def one_step(op, values, v, w, dfs=()):
    steps = np.array([[op, kernels.BASE, kernels.BASE + 1, kernels.OUT, kernels.OUT + 1, 1, 4, 0]])
    tables, none = conversions(dfs), np.empty((0, 0))
    no_curves = np.empty((0, 0, 0)), np.empty(0, np.int64)
    return kernels.run(steps, np.array([values]), tables, *no_curves, np.array([v, w]), none, none, 0, len(v), 2)[0]


@pytest.mark.parametrize("tau", [1e-6, 0.05, 0.5, 0.95, 0.99])
@pytest.mark.parametrize("family", ["clayton", "gumbel", "joe", "frank"])
def test_archimedean_round_trip_in_both_tails(family, tau):
    theta, mirrored = Family(family).at(tau).parameter, family == "joe"
    v, w = -np.log(np.array(list(itertools.product(LEVELS, LEVELS))).T)
    x, r = one_step(getattr(kernels, family.upper()), (theta, 0.0), v, w)
    with mp.workdps(400):
        for a, e, b, c in zip(v, w, x, r, strict=True):
            given, found = (1 - mp.exp(-mp.mpf(z)) if mirrored else mp.exp(-mp.mpf(z)) for z in (a, b))
            # -log u to nine digits is u to nine digits in one tail, and 1 - u in the other.
            assert float(-mp.log(h(family, mp.mpf(theta), given, found))) == pytest.approx(e, rel=1e-9, abs=0)
            assert float(-mp.log(h(family, mp.mpf(theta), found, given))) == pytest.approx(c, rel=1e-9, abs=0)


@pytest.mark.parametrize("df", [2.0, 4.5, 300.0])
def test_student_matches_the_plain_formulas(df):
    v, w = np.array(list(itertools.product([-6, -2.3, 0.1, 1, 5.5], repeat=2))).T
    rho, quantile = 0.6, lambda z, nu: -np.sign(z) * stats.t.ppf(special.ndtr(-abs(z)), nu)
    score = lambda t, nu: -np.sign(t) * special.ndtri(stats.t.cdf(-abs(t), nu))  # noqa: E731
    tv = quantile(v, df)
    tx = rho * tv + quantile(w, df + 1) * np.sqrt((df + tv**2) * (1 - rho**2) / (df + 1))
    tr = (tv - rho * tx) / np.sqrt((df + tx**2) * (1 - rho**2) / (df + 1))
    found = one_step(kernels.STUDENT, (rho, df), v, w, (df,))
    np.testing.assert_allclose(found, [score(tx, df), score(tr, df + 1)], atol=1e-6)


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.label)
@pytest.mark.parametrize("tau", [-1, -0.999999, -0.97, -0.4, -1e-9, 0, 1e-9, 0.3, 0.995, 1 - 1e-15, 1])
def test_every_tau_gives_uniform_margins_and_that_tau(family, tau):
    n = 10_000
    u = Vine.independent(("a", "b")).with_copulas({(0, 1): family.at(tau)}).sample(n, seed=3)
    assert ((u > 0) & (u < 1)).all()
    assert is_uniform(u.T)
    # The variance of Kendall's tau is at most 2 (1 - tau^2) / n.
    assert stats.kendalltau(*u.T).statistic == pytest.approx(tau, abs=4 * np.sqrt(2 * (1 - tau**2) / n) + 1e-6)


@pytest.mark.parametrize("family", ["joe", "frank"])
@pytest.mark.parametrize("tau", [0.001, 0.2, 0.355066, 0.9, 0.97])
def test_theta_gives_its_tau_by_quadrature(family, tau):
    t = mp.mpf(Family(family).at(tau).parameter)
    if family == "frank":
        found = 1 - 4 / t + 4 / t**2 * mp.quad(lambda s: s / mp.expm1(s), [0, min(t, 5), t])
    else:
        found = 1 - 4 * mp.nsum(lambda k: 1 / (k * (t * k + 2) * (t * (k - 1) + 2)), [1, mp.inf])
    assert float(found) == pytest.approx(tau, abs=1e-8)


@pytest.mark.parametrize("form", [SCORE, LOW, HIGH])
@pytest.mark.parametrize(
    "source", [stats.genpareto(0.75, scale=10), stats.norm(1e6, 2), stats.triang(0.3), stats.cauchy(), stats.lognorm(3)]
)
def test_curves_are_as_good_as_moving_the_score_by_1e_7(source, form):
    margin, z = from_python(source, "x"), np.random.default_rng(0).uniform(-8, 8, 50_000)
    values = z if form == SCORE else -special.log_ndtr(z if form == LOW else -z)
    (found,) = Curves([margin.values]).apply([(form, 0)], values[None])
    low, high = (margin.values(*tails(z + shift, SCORE)) for shift in (-1e-7, 1e-7))
    rounding = 8 * np.spacing(np.abs(found) + (source.dist.name == "triang"))
    assert ((low - rounding <= found) & (found <= high + rounding)).all()


def test_columns_that_share_a_table_get_what_their_own_would_give():
    laws = [stats.lomax(2), stats.norm(), stats.poisson(3)]
    order, shared = [1, 0, 2, 0, 1, 2], [from_python(law, "x").values for law in laws]
    columns = [(LOW if column == 3 else SCORE, column) for column in range(len(order))]
    values = np.random.default_rng(0).exponential(size=(len(order), 1000))
    found = Curves([shared[k] for k in order]).apply(columns, values)
    np.testing.assert_array_equal(
        found, Curves([from_python(laws[k], "x").values for k in order]).apply(columns, values)
    )


@pytest.mark.parametrize("rows", [1, 7, 8, 513, 3001])
@pytest.mark.parametrize("last", [stats.lomax(2), stats.poisson(3)], ids=["smooth", "with gaps"])
def test_sampling_and_looking_up_in_one_pass_changes_no_bit(rows, last):
    """A look-up takes eight values at once and the rest one by one, so a row must not depend on its place."""
    curves = Curves([from_python(source, "x").values for source in (stats.norm(), stats.expon(), stats.gamma(3), last)])
    copulas = {(0, 1): Family("clayton").at(0.5), (1, 3): Family("gaussian").at(-0.4)}
    program, chunk = (
        Vine.independent(tuple("abcd")).with_copulas(copulas).program(),
        Sample("random", 0, "", 1).chunk(4, 0),
    )
    others = np.random.default_rng(0).random((4, 4000))
    found = program.inputs(chunk, 5, 5 + rows, curves, others)
    listed, values = [*program.columns, (SCORE, 0), (SCORE, 2)], np.vstack([program.run(chunk, 0, 4000), others[::2]])
    expected = curves.apply(listed, values)
    expected[::2] = others[::2]  # the vine leaves these alone
    np.testing.assert_array_equal(found, expected[:, 5 : 5 + rows])


@pytest.mark.parametrize("taus", [[-0.7, 0.2, 0.5], [-1, 0.1, 0.4, 1]])
@pytest.mark.parametrize("d", [3, 6, 17])
def test_a_dense_gaussian_vine_as_weighted_sums_agrees_with_its_steps(d, taus):
    """The sums take 64 rows at once and the rest one by one, so a row must not depend on its place."""
    rng, chunk = np.random.default_rng(d), Sample("random", 0, "", 1).chunk(d, 0)
    copulas = {pair: GAUSSIAN.at(rng.choice(taus)) for pair in itertools.combinations(range(d), 2)}
    program = Vine.independent(tuple(map(str, range(d)))).with_copulas(copulas).program()
    assert program.weights is not None
    found = program.run(chunk, 0, 1000)
    np.testing.assert_allclose(found, program._replace(weights=None).run(chunk, 0, 1000), rtol=0, atol=1e-13)
    np.testing.assert_array_equal(program.run(chunk, 7, 100), found[:, 7:100])


@pytest.mark.parametrize("source", [stats.poisson(3), stats.poisson(1e6), stats.bernoulli(0.01), np.arange(500.0) ** 2])
def test_curves_are_exact_for_discrete_margins(source):
    margin, z = from_python(source, "x"), np.random.default_rng(0).uniform(-5, 5, 20_000)
    (found,) = Curves([margin.values]).apply([(SCORE, 0)], z[None])
    np.testing.assert_array_equal(found, margin.values(*tails(z, SCORE)))
