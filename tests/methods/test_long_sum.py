"""Sums and monotone functions of sums, against closed forms."""

import numpy as np
import pytest
from scipy import integrate, optimize, stats

import worstdep as wd
from worstdep.copulas.shuffle import Shuffle
from worstdep.methods import long_sum
from worstdep.problem.problem import spec_of
from worstdep.structure.analysis import structure_of
from worstdep.transport.weighted_rearrangement import arrange, depths

N = 20_000


def alike(law, d):
    return {f"x{j}": law for j in range(d)}


def wang(law, d, alpha):
    """The worst quantile of a sum of d like risks with a falling density (Wang, Peng and Yang, 2013)."""

    def ends(c):
        return (d - 1) * law.ppf(alpha + (d - 1) * c) + law.isf(c)

    def excess(c):
        width = 1 - alpha - d * c
        return d * integrate.quad(lambda t: law.isf(np.exp(t)) * np.exp(t), np.log(c), np.log(c + width))[0] / width

    return ends(optimize.brentq(lambda c: excess(c) - ends(c), 1e-12, 0.9 * (1 - alpha) / d, xtol=1e-16))


@pytest.fixture
def no_general_search(monkeypatch):
    monkeypatch.setattr("worstdep.methods.rearrange.search_all_copulas", lambda *_: pytest.fail("it ran"))


@pytest.mark.usefixtures("no_general_search")
@pytest.mark.parametrize(
    ("model", "risk", "of_the_sum"),
    [
        ("sum(inputs)", wd.Quantile(0.99, "high"), lambda s: s),
        ("500 - 2 * sum(inputs)", wd.Quantile(0.01), lambda s: 500 - 2 * s),
        (lambda x: np.log1p(x.sum(axis=1)), wd.Quantile(0.99, "high"), np.log1p),
    ],
)
def test_value_and_bound_enclose_wangs_quantile(model, risk, of_the_sum):
    result = wd.rearrange(wd.Problem(model, alike(stats.lomax(2), 12), risk), n=N)
    exact = wang(stats.lomax(2), 12, 0.99)
    value, bound = (risk.side * x for x in (result.value, result.outer_bound))
    mild, truth, harsh = (risk.side * of_the_sum(k * exact) for k in (0.997, 1, 1.001))
    assert harsh < bound <= truth <= value < mild


@pytest.mark.usefixtures("no_general_search")
def test_a_probability_undoes_the_quantile():
    risk = wd.Probability(wang(stats.lomax(2), 10, 0.99), "high")
    result = wd.rearrange(wd.Problem("sum(inputs)", alike(stats.lomax(2), 10), risk), n=N)
    assert 0.0099 < result.value <= 0.01 <= result.outer_bound < 0.0101


@pytest.mark.usefixtures("no_general_search")
def test_a_tail_mean_adds_up_over_terms_of_either_sign():
    problem = wd.Problem("x0 - 2*x1 + x2 - x3 + x4 + x5 + x6 + x7 + 3", alike(stats.norm(), 8), wd.TailMean(0.05))
    result, exact = wd.rearrange(problem, n=N), 3 - 9 * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
    assert result.interval[0] <= exact <= result.interval[1]
    assert 1.005 * exact < result.outer_bound <= exact


def test_model_calls_are_the_rows_that_a_traced_model_got(monkeypatch):
    rows, fill = [], wd.engine.worker.Worker._call
    monkeypatch.setattr("worstdep.engine.worker.Worker._call", lambda s, x, y: rows.append(len(x)) or fill(s, x, y))
    result = wd.rearrange(wd.Problem(lambda x: x.sum(axis=1), alike(stats.expon(), 8), wd.Quantile(0.9, "high")), n=N)
    assert isinstance(result.dependence, Shuffle)
    assert 2 * N < result.model_calls == sum(rows) < 3 * N


def test_a_trace_that_real_calls_refute_is_not_searched(monkeypatch):
    monkeypatch.setattr(long_sum, "trace_agrees", lambda *_, **__: False)
    monkeypatch.setattr("worstdep.bounds.checks.trace_agrees", long_sum.trace_agrees)
    problem = wd.Problem(lambda x: x.sum(axis=1), alike(stats.expon(), 5), wd.Quantile(0.9, "high"))
    with pytest.warns(UserWarning, match="real calls gave other outputs"):
        assert not isinstance(wd.rearrange(problem, n=2000, budget=30_000).dependence, Shuffle)


@pytest.mark.parametrize("model", ["sum(inputs)^2", "sin(sum(inputs))", "sum(inputs) + x0*x1", "x0^2 + x1 + x2"])
def test_what_is_not_monotone_or_no_sum_is_not_taken_for_one(model):
    assert structure_of(spec_of(wd.Problem(model, alike(stats.norm(), 6), wd.Quantile(0.1)))).monotone_sum is None


def test_a_shuffle_has_uniform_margins_and_its_own_taus():
    table = np.array([[1.0], [2], [5]]) * depths(200) ** -0.5
    found = arrange(table, 200, np.random.default_rng(0))
    copula = Shuffle(("a", "b", "c"), 0.6, (True, False, True), found.weights, found.orders)
    u = copula.sample(40_000)
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 0.01
    for a, b in ((0, 1), (0, 2), (1, 2)):
        assert copula.tau_matrix()[a, b] == pytest.approx(stats.kendalltau(u[:, a], u[:, b]).statistic, abs=0.02)
    assert Shuffle.from_dict(copula.to_dict()) == copula
    with pytest.raises(wd.InputError, match="repeats a box"):
        Shuffle.from_dict(Shuffle(copula.names, 0.6, copula.high, found.weights, 0 * found.orders).to_dict())


def test_a_ladder_serves_a_wide_table_of_losses(tmp_path, monkeypatch):
    """Bounded like risks can be mixed to a constant, so the worst quantile is the sum of their tail means."""
    monkeypatch.setattr(long_sum, "_MOST_CELLS", 200_000)
    losses = np.random.default_rng(0).random((201, 1000))
    inputs = {f"x{j}": {"data": x, "exact": True} for j, x in enumerate(losses)}
    problem = wd.Problem("sum(inputs)", inputs, wd.Quantile(0.9, "high"), limit=192)
    result, exact = wd.ladder(problem, n=4000), np.sort(losses)[:, 900:].mean(axis=1).sum()
    assert 0.998 * exact < result.value <= exact <= result.outer_bound < 1.002 * exact
    assert result.baseline.value == pytest.approx(losses.mean(axis=1).sum() + 1.2816 * np.sqrt(201 / 12), abs=0.4)
    assert ([rung.name for rung in result.rungs], result.vine, result.proven) == (["baseline", "rearrange"], None, True)
    assert wd.load_result(result.save(tmp_path)) == result


def test_what_cannot_serve_so_many_inputs_says_so_before_any_call():
    inputs, risk = alike([1.0, 2, 3, 4], 201), wd.Quantile(0.5)
    for method in (wd.grid, wd.greedy, wd.refine, wd.emulate):
        with pytest.raises(wd.InputError, match=f"method={method.__name__} cannot serve more than 200"):
            method(wd.Problem("sum(inputs)", inputs, risk))
    with pytest.raises(wd.InputError, match="Only a sum may have more than 200"):
        wd.ladder(wd.Problem("sum(inputs) * x0", inputs, risk))
    with pytest.raises(wd.InputError, match="at most 200 inputs"):
        wd.Problem("sum(inputs)", inputs, risk, dependence={"independent": [["x0"], ["x1"]]})
