"""The outer bound."""

import json
import warnings
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from scipy import stats
from support import normals, opaque, total

import worstdep as wd
from worstdep.bounds.checks import Declaration
from worstdep.bounds.pairs import KnownPair
from worstdep.copulas.families import GAUSSIAN
from worstdep.models.formula import Formula
from worstdep.problem.problem import spec_of

NORMAL = stats.norm()
RISING = dict.fromkeys("AB", "increasing")


def formula(text, names="AB", risk=None, marginal=NORMAL, **options):
    return wd.Problem(Formula(text, names), dict.fromkeys(names, marginal), risk or wd.Quantile(0.01), **options)


def quickly(problem, method=wd.rearrange, n=4000, budget=60_000):
    return method(problem, n=n, budget=budget, workers=1)


def gap(bound, problem, truth):
    """How far the bound lies beyond the truth, as a share of the increase over independence."""
    u = stats.qmc.Sobol(len(problem.names), seed=0).random(2**14)
    baseline = problem.risk(np.array(problem.model(problem.to_inputs(u))))
    return problem.risk.sign * (truth - bound.value) / abs(truth - baseline)


@pytest.mark.parametrize("d", [2, 4])
def test_a_declared_model_has_the_union_bound_within_its_budget(d):
    inputs = {f"X{j}": stats.lomax(2) for j in range(d)}
    rising = dict.fromkeys(inputs, "increasing")
    bound = wd.bound(wd.Problem(opaque(total), inputs, wd.Quantile(0.99, "high"), monotone=rising), budget=20_000)
    assert 2 * np.sqrt(d * (d - 1) / 0.01) - d <= bound.value <= 1.001 * d * (np.sqrt(d / 0.01) - 1)
    assert 0 < bound.model_calls <= 20_000
    assert "the declaration that the model is monotone" in bound.details["rests_on"]


def test_outer_bounds_of_the_other_risks():
    monotone = {"A": "increasing", "B": "decreasing"}
    inputs = {"A": stats.uniform(), "B": stats.uniform()}
    for risk, truth, slack in ((wd.Probability(-0.8), 0.2, 0.001), (wd.TailMean(0.1), -0.9, 0.06)):
        problem = wd.Problem(opaque(lambda x: x[:, 0] - x[:, 1]), inputs, risk, monotone=monotone)
        assert 0 <= risk.sign * (truth - wd.bound(problem, n=2000).value) <= slack
    assert wd.bound(normals(model=opaque(total), risk=wd.TailMean(0.1), monotone=RISING), n=2000).value is None
    inputs = {"A": stats.uniform(1, 1), "B": stats.lognorm(0.1)}
    ratio = wd.Problem(
        opaque(lambda x: x[:, 0] / np.where(x[:, 1] > 0, x[:, 1], np.nan)),
        inputs,
        wd.TailMean(0.9, "high"),
        monotone=monotone,
    )
    assert wd.bound(ratio, n=2000).value is None


def test_a_false_declaration_gives_no_bound():
    with pytest.raises(wd.InputError, match=r"monotone\.B"):
        wd.rearrange(normals(model=lambda x: x[:, 0] + x[:, 1] ** 2, monotone=RISING), n=2000)


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (formula("A + B"), 2 * NORMAL.ppf(0.005)),
        (formula("1e9 + 0.1 * (A - B)"), 1e9 + 0.2 * NORMAL.ppf(0.005)),
        (formula("A + B", risk=wd.Probability(-12)), 2 * NORMAL.cdf(-6)),
        (formula("A + B >= 6", risk=wd.Probability(1, "high")), 2 * NORMAL.sf(3)),
        (formula("A * B", risk=wd.Probability(3, "high")), 4 * NORMAL.sf(3**0.5)),
        (formula("min(A, B, C, D, E)", "ABCDE", wd.Probability(-3)), 5 * NORMAL.cdf(-3)),
        (formula(" + ".join("ABCDEFGH"), "ABCDEFGH", wd.Quantile(0.99, "high"), stats.lomax(2)), 20 * 56**0.5 - 8),
        (formula("A + B + C", "ABC", wd.TailMean(0.01)), -300 * NORMAL.pdf(NORMAL.ppf(0.01))),
        (
            formula("A / B", risk=wd.TailMean(0.99, "high"), marginal=stats.lognorm(0.5)),
            100 * np.exp(0.5) * NORMAL.sf(NORMAL.isf(0.01) - 1),
        ),
        (
            formula("A + B", risk=wd.Probability(14, "high"), marginal=stats.poisson(3)),
            stats.poisson(3).sf([6, 7]).sum(),
        ),
    ],
)
def test_a_formula_has_a_tight_bound_with_nothing_declared(problem, truth):
    bound = wd.bound(problem, n=5000)
    assert 0 <= gap(bound, problem, truth) < 0.03
    assert bound.model_calls == 0


@pytest.mark.parametrize(
    ("marginal", "distribution"),
    [
        ({"distribution": "poisson", "mu": 3}, stats.poisson(3)),
        ({"distribution": "normal", "mean": 0, "sd": 1, "truncate": [1, None]}, stats.truncnorm(1, np.inf)),
    ],
)
def test_a_tail_mean_has_a_bound_where_far_quantiles_are_not_to_be_had(marginal, distribution, tmp_path):
    case = {
        "inputs": {"A": marginal, "B": {"distribution": "normal", "mean": 0, "sd": 1}},
        "model": {"formula": "A - B"},
        "risk": {"measure": "tail_mean", "alpha": 0.9, "worst": "high"},
    }
    (tmp_path / "case.yaml").write_text(json.dumps(case))
    problem, level = wd.load_case(tmp_path / "case.yaml"), distribution.isf(0.1)
    truth = level + 10 * distribution.expect(lambda x: x - level, lb=level) + 10 * NORMAL.pdf(NORMAL.isf(0.1))
    assert 0 <= gap(wd.bound(problem), problem, truth) < 0.03


def test_an_infinite_tail_mean_has_no_bound():
    with warnings.catch_warnings(action="ignore"):
        result = quickly(formula("A + B", risk=wd.TailMean(0.99, "high"), marginal=stats.lomax(1), limit=1e30))
    assert result.outer_bound is None
    assert not result.proven
    assert "No outer bound. The expected shortfall may be infinite" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("1 + sqrt(A - 0.1) + B", 0.1),
        ("exp(400 * A) * exp(400 * B) / exp(400 * B)", 2 - np.log(np.finfo(float).max) / 400),
    ],
)
def test_where_a_formula_is_undefined_or_overflows_it_counts_as_failing(text, truth):
    problem = formula(text, risk=wd.Probability(0), marginal=stats.uniform(), on_failure="worst")
    assert truth <= wd.bound(problem, n=5000).value <= 1.03 * truth


@pytest.mark.parametrize(
    ("dependence", "truth", "uses"),
    [
        ({"known": [{"pair": ["A", "B"], "tau": 0.5}]}, -7.2858, "the known pairs"),
        ({"independent": ["A", "B"]}, -6.2047, "the independent groups"),
    ],
)
def test_the_bound_uses_what_is_known(dependence, truth, uses):
    problem = formula("A + B + C", "ABC", dependence=dependence)
    bound = wd.bound(problem)
    assert truth - 0.1 < bound.value <= truth
    assert bound.details["uses"] == [uses]
    assert not bound.details["sets_aside"]
    free = quickly(problem)
    assert free.outer_bound < -7.9
    assert free.details["bound"]["sets_aside"] == [uses]
    assert f"The outer bound ignores {uses}, so it may be conservative." in free.notes


def test_a_bound_on_spearman_narrows_it():
    known = {"bounds": [{"pair": ["A", "B"], "spearman": [0.8, 1]}]}
    bound = wd.bound(formula("2 + A - B", risk=wd.Probability(0), dependence=known))
    assert 0.118 <= bound.value < 0.135  # `couple` attains the first; without the constraint it is 0.317


@pytest.mark.parametrize("correlation", [-0.99, -0.3, 0.6])
def test_the_masses_of_a_known_pair_are_never_too_small(correlation):
    edges = np.array([-8, -2.5, -0.7, 0, 0.4, 3, 8])
    masses = KnownPair((0, 1), GAUSSIAN.at(2 / np.pi * np.arcsin(correlation))).masses(edges, edges)
    ends, spread = [-np.inf, *edges[1:-1], np.inf], mpmath.sqrt(1 - mpmath.mpf(correlation) ** 2)
    for i, j in [(0, 0), (0, 5), (1, 3), (2, 3), (3, 3), (5, 4)]:

        def density(x, j=j):
            low, high = (mpmath.ncdf((end - correlation * x) / spread) for end in ends[j : j + 2])
            return mpmath.npdf(x) * (high - low)

        assert 0 <= masses[i, j] - mpmath.quad(density, np.linspace(*np.clip(ends[i : i + 2], -10, 10), 12)) < 1e-13


@pytest.mark.parametrize(("limit", "opening"), [(-5, "BROKEN."), (-5.16, "PROVEN."), (-6, "PROVEN.")])
def test_the_bound_decides_a_limit(limit, opening):
    result = quickly(formula("A + B", limit=limit))
    assert result.proven == (opening == "PROVEN.")
    assert result.verdict == ("within" if result.proven else "beyond")
    assert opening in wd.summary(result)


def test_a_bound_with_little_work_is_looser_but_true():
    problem = formula("max(A^2 - 8 * B + 16, -16 * A + B + 32)", risk=wd.Probability(0))
    little, more = (wd.bound(problem, n=n).value for n in (200, 20_000))
    assert little > more > 4.85e-3


@pytest.mark.parametrize(
    ("text", "alpha", "truth"),
    [("1e9 + 0.1 * (A - B)", 0.01, 1e9 - 0.515), ("A + B - 20 * max(B - 3.3, 0)", 1e-4, -9.34)],
)
def test_a_bound_that_rests_on_a_false_declaration_is_dropped(text, alpha, truth):
    model = Formula(text, "AB")
    with pytest.warns(UserWarning, match="the outer bound is dropped"):
        bound = wd.bound(normals(model=lambda x: model(x), risk=wd.Quantile(alpha), monotone=RISING), n=2000)
    assert bound.value is None
    assert bound.details["dropped"]
    with pytest.warns(UserWarning, match="against its declaration in B"):
        bound = wd.bound(formula(text, risk=wd.Quantile(alpha), monotone=RISING), n=2000)
    assert bound.value <= truth


def test_a_bound_that_the_value_passes_is_dropped(monkeypatch):
    monkeypatch.setattr(Declaration, "broken_in", lambda *_: [])
    problem = normals(
        model=opaque(lambda x: 1e9 + 0.1 * (x[:, 0] - x[:, 1])), risk=wd.Quantile(0.01), monotone=RISING, limit=1e9 - 1
    )
    with pytest.warns(UserWarning, match="The value passes the outer bound"):
        result = quickly(problem)
    assert result.outer_bound is None
    assert not result.proven


def test_calls_that_fail_on_the_harmless_side_break_a_declaration():
    def model(x):
        return np.where(x[:, 1] > 3.3, np.nan, total(x))

    with warnings.catch_warnings(action="ignore"):
        result = quickly(normals(model=model, risk=wd.Quantile(0.01), monotone=RISING, on_failure="worst"))
    assert result.details["bound"]["dropped"]
    assert "against its declaration in B" in result.details["bound"]["how"]


def test_a_monotone_model_has_a_bound_on_the_least_budget():
    result = quickly(normals(monotone=RISING), n=1000, budget=2960)
    assert result.model_calls <= 2960
    assert result.outer_bound == pytest.approx(2 * NORMAL.ppf(0.05), rel=1e-3)


def test_a_given_limit_replaces_that_of_the_problem():
    problem = formula("A + B", limit=-5)  # the worst case is -5.152
    assert not wd.bound(problem).proven
    assert wd.bound(problem, limit=-5.16).proven
    assert not wd.bound(formula("A + B")).proven
    with pytest.raises(wd.InputError, match="limit"):
        wd.bound(formula("A + B", risk=wd.Probability(0)), limit=2)
    with pytest.raises(wd.InputError, match="budget"):
        wd.bound(problem, budget=10)


def test_it_can_stop_at_the_first_proof():
    problem = formula("A * B + B * C + A", "ABC", marginal=stats.uniform(1, 1), limit=0)
    first, tight = wd.bound(problem, stop_if_proven=True), wd.bound(problem, n=2000)
    assert first.proven
    assert tight.proven
    assert first.value == pytest.approx(3)
    assert tight.value > 3.01


def test_a_function_is_traced_and_a_black_box_is_not_called():
    traced = wd.bound(normals(model=lambda A, B: A + B))
    assert traced.value == pytest.approx(2 * NORMAL.ppf(0.05), rel=1e-3)
    assert traced.model_calls == 2000
    black_box = wd.bound(normals(model=opaque(total), limit=-99))
    assert (black_box.value, black_box.proven, black_box.model_calls) == (None, False, 0)
    assert "declare it `monotone`" in black_box.details["to_close"][-1]


def hidden_dip(x):
    """A + B, but far lower on a thin strip."""
    return total(x) - 5.0 * ((abs(x[:, 0] + 2.576) < 1e-3) & (abs(x[:, 1] + 2.576) < 0.1))


def test_a_declaration_is_tested_at_the_worst_copula_too():
    problem = normals(model=opaque(hidden_dip), risk=wd.Quantile(0.01), monotone=RISING)
    worst = SimpleNamespace(sample=lambda count, seed: np.full((count, 2), NORMAL.cdf(-2.576)))
    declaration = Declaration(spec_of(problem), lambda x: hidden_dip(x.T), seed=0)
    assert not declaration.broken_in(1e-6, declaration.reversals(50, 0.01))
    assert declaration.broken_in(1e-6, declaration.reversals(50, 0.01, worst)) == ["A", "B"]


@pytest.mark.parametrize(
    "text",
    [
        "where(max(abs(A - 0.3), abs(B - 0.8), abs(C - 0.5), abs(D - 0.6)) <= 0.01, -1, 1 + A + B + C + D)",
        "1 + A * B + C - 3 * ((A - 0.7)^2 + (B - 0.2)^2 + (C - 0.4)^2 + (D - 0.9)^2 < 0.0004)",
    ],
)
def test_the_search_starts_in_a_pocket_that_only_the_bound_sees(text):
    result = quickly(formula(text, "ABCD", marginal=stats.uniform(), limit=0), n=5000, budget=300_000)
    assert result.verdict == "beyond"
    assert result.outer_bound <= result.value < -0.9
