"""The outer bound."""

import json
import warnings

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

NORMAL = stats.norm()
RISING = dict.fromkeys("AB", "increasing")


def formula(text, names="AB", risk=None, margin=NORMAL, **options):
    return wd.Problem(Formula(text, names), dict.fromkeys(names, margin), risk or wd.Quantile(0.01), **options)


def quickly(problem, method=wd.rearrange, n=20_000, budget=150_000):
    return method(problem, n=n, budget=budget, workers=1)


def slack(result, problem, truth):
    """How far the bound lies beyond the truth, as a share of the way there from the baseline."""
    return problem.risk.sign * (truth - result.outer_bound) / abs(truth - result.baseline.value)


def pareto(d, **options):
    return wd.Problem(total, {f"X{j}": stats.lomax(2) for j in range(d)}, wd.Quantile(0.99, "high"), **options)


@pytest.mark.parametrize("d", [2, 4])
def test_the_outer_bound_brackets_the_truth(d):
    result = wd.rearrange(pareto(d, monotone={f"X{j}": "increasing" for j in range(d)}), n=50_000, budget=400_000)
    assert result.value <= 2 * np.sqrt(d * (d - 1) / 0.01) - d <= result.outer_bound
    assert result.outer_bound <= 1.001 * d * (np.sqrt(d / 0.01) - 1)


def test_outer_bounds_of_the_other_risks():
    monotone = {"A": "increasing", "B": "decreasing"}
    inputs = {"A": stats.uniform(), "B": stats.uniform()}
    for risk, truth, slack in ((wd.Probability(-0.8), 0.2, 0.001), (wd.TailMean(0.1), -0.9, 0.06)):
        result = wd.rearrange(
            wd.Problem(opaque(lambda x: x[:, 0] - x[:, 1]), inputs, risk, monotone=monotone), n=5000, budget=100_000
        )
        assert 0 <= risk.sign * (truth - result.outer_bound) <= slack
    unbounded = wd.rearrange(normals(risk=wd.TailMean(0.1), monotone=RISING), n=2000)
    assert unbounded.outer_bound is None
    inputs = {"A": stats.uniform(1, 1), "B": stats.lognorm(0.1)}
    ratio = wd.Problem(
        opaque(lambda x: x[:, 0] / np.where(x[:, 1] > 0, x[:, 1], np.nan)),
        inputs,
        wd.TailMean(0.9, "high"),
        monotone=monotone,
    )
    assert wd.rearrange(ratio, n=2000).outer_bound is None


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
            formula("A / B", risk=wd.TailMean(0.99, "high"), margin=stats.lognorm(0.5)),
            100 * np.exp(0.5) * NORMAL.sf(NORMAL.isf(0.01) - 1),
        ),
        (formula("A + B", risk=wd.Probability(14, "high"), margin=stats.poisson(3)), stats.poisson(3).sf([6, 7]).sum()),
    ],
)
def test_a_formula_has_a_tight_bound_with_nothing_declared(problem, truth):
    with warnings.catch_warnings(action="ignore"):
        assert 0 <= slack(quickly(problem), problem, truth) < 0.03


@pytest.mark.parametrize(
    ("margin", "law"),
    [
        ({"distribution": "poisson", "mu": 3}, stats.poisson(3)),
        ({"distribution": "normal", "mean": 0, "sd": 1, "truncate": [1, None]}, stats.truncnorm(1, np.inf)),
    ],
)
def test_a_tail_mean_has_a_bound_where_far_quantiles_are_not_to_be_had(margin, law, tmp_path):
    case = {
        "inputs": {"A": margin, "B": {"distribution": "normal", "mean": 0, "sd": 1}},
        "model": {"formula": "A - B"},
        "risk": {"measure": "tail_mean", "alpha": 0.9, "worst": "high"},
    }
    (tmp_path / "case.yaml").write_text(json.dumps(case))
    problem, level = wd.load_case(tmp_path / "case.yaml"), law.isf(0.1)
    truth = level + 10 * law.expect(lambda x: x - level, lb=level) + 10 * NORMAL.pdf(NORMAL.isf(0.1))
    assert 0 <= slack(quickly(problem), problem, truth) < 0.03


def test_an_infinite_tail_mean_has_no_bound():
    with warnings.catch_warnings(action="ignore"):
        result = quickly(formula("A + B", risk=wd.TailMean(0.99, "high"), margin=stats.lomax(1), limit=1e30))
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
    problem = formula(text, risk=wd.Probability(0), margin=stats.uniform(), on_failure="worst")
    with warnings.catch_warnings(action="ignore"):
        bound = quickly(problem).outer_bound
    assert truth <= bound <= 1.03 * truth


@pytest.mark.parametrize(
    ("dependence", "truth", "uses"),
    [
        ({"known": [{"pair": ["A", "B"], "tau": 0.5}]}, -7.2858, "the known pairs"),
        ({"independent": ["A", "B"]}, -6.2047, "the independent groups"),
    ],
)
def test_the_bound_uses_what_is_known(dependence, truth, uses):
    problem = formula("A + B + C", "ABC", dependence=dependence)
    result = quickly(problem, wd.couple, budget=600_000)
    assert 0 <= slack(result, problem, truth) < 0.03
    assert result.details["bound"]["uses"] == [uses]
    assert not result.details["bound"]["sets_aside"]
    free = quickly(problem)
    assert free.outer_bound < -7.9
    assert free.details["bound"]["sets_aside"] == [uses]
    assert f"The outer bound ignores {uses}, so it may be conservative." in free.notes


def test_a_bound_on_spearman_narrows_it():
    known = {"bounds": [{"pair": ["A", "B"], "spearman": [0.8, 1]}]}
    result = quickly(formula("2 + A - B", risk=wd.Probability(0), dependence=known), wd.couple, budget=600_000)
    assert result.interval[0] <= result.outer_bound < 0.135  # with nothing known it is 0.317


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
    with warnings.catch_warnings(action="ignore"):
        little, more = (quickly(problem, n=n, budget=10 * n).outer_bound for n in (200, 20_000))
    assert little > more > 4.85e-3


@pytest.mark.parametrize(
    ("text", "alpha", "truth"),
    [("1e9 + 0.1 * (A - B)", 0.01, 1e9 - 0.515), ("A + B - 20 * max(B - 3.3, 0)", 1e-4, -9.34)],
)
def test_a_bound_that_rests_on_a_false_declaration_is_dropped(text, alpha, truth):
    model = Formula(text, "AB")
    with pytest.warns(UserWarning, match="the outer bound is dropped"):
        result = quickly(
            normals(model=lambda x: model(x), risk=wd.Quantile(alpha), monotone=RISING), n=50_000, budget=10**6
        )
    assert result.outer_bound is None
    assert result.details["bound"]["dropped"]
    with pytest.warns(UserWarning, match="against its declaration in B"):
        result = quickly(formula(text, risk=wd.Quantile(alpha), monotone=RISING))
    assert result.outer_bound <= truth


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
