"""The one decision: its table, and that no method or display gets round it."""

import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import CASE, normals, slow

import worstdep as wd
from worstdep.diagnostics import Diagnostic
from worstdep.methods import conclusion
from worstdep.problem.risk import Risk
from worstdep.results.verdict import compare, decide

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BLOCKS, NOTES = Diagnostic("planted", "A planted doubt."), Diagnostic("planted", "A planted doubt.", blocks=False)
BOUNDED = {"bounds": [{"pair": ["A", "F"], "spearman": [-0.5, 0.5]}]}
KNOWN = {"known": [{"pair": ["A", "B"], "tau": 0.3}]}
RUNS = {
    "scan": ("scan", {"points": 3}, None),
    "grid": ("grid", {"points": 5}, None),
    "greedy": ("greedy", {"points": 3, "iterations": 1}, None),
    "refine": ("refine", {"budget": 150_000}, None),
    "rearrange": ("rearrange", {}, None),
    "couple": ("couple", {}, None),
    "couple with bounds": ("couple", {}, BOUNDED),
    "couple with groups": ("couple", {}, {"independent": [list("ABCDE"), "F"]}),
    "ladder": ("ladder", {"budget": 700_000}, None),
    "ladder with bounds": ("ladder", {"budget": 700_000}, BOUNDED),
    "explain": ("explain", {"budget": 300_000}, None),
    "emulate": ("emulate", {"budget": 80}, None),
}


@pytest.mark.parametrize(
    ("interval", "doubts", "expected"),
    [
        ((-3, -2), [BLOCKS], "beyond"),
        ((-1, 1), [], "undecided"),
        ((0, 1), [], "undecided"),
        ((2, 3), [NOTES], "within"),
        ((2, 3), [NOTES, BLOCKS], "undecided"),
        ((math.nan, 3), [], "undecided"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_one_copula_is_compared_by_its_interval(interval, doubts, expected, sign):
    assert compare(sign, 0, sorted(sign * end for end in interval), doubts) == expected


@pytest.mark.parametrize(
    ("allowed", "bound", "one_copula", "expected"),
    [
        (["within", "beyond"], None, False, ("beyond", False)),
        (["beyond"], 1, False, ("beyond", False)),
        (["within"], None, False, ("undecided", False)),
        (["within"], 0, False, ("undecided", False)),
        (["within"], -1, True, ("within", False)),
        (["within", "undecided"], None, True, ("undecided", False)),
        ([], None, True, ("undecided", False)),
        (["undecided"], 1, False, ("within", True)),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_the_table(allowed, bound, one_copula, expected, sign):
    assert decide(sign, 0, allowed, None if bound is None else sign * bound, one_copula) == expected


def black_box(x):
    return x[: len(x)].sum(axis=1)


def with_a_pocket(x):
    """It fails only if five inputs each lie in a band of 0.2%, which no search meets."""
    bands = stats.norm.cdf(x[:, :5]) - [0.15, 0.3, 0.45, 0.6, 0.75]
    return black_box(x) - 1000 * ((bands > 0) & (bands < 0.002)).all(axis=1)


@pytest.mark.parametrize("name", [slow(name) if " " in name or name == "explain" else name for name in RUNS])
def test_no_method_says_within_where_a_simple_copula_breaks_the_limit(name):
    method, settings, dependence = RUNS[name]
    problem = normals(6, with_a_pocket, wd.Probability(-100), limit=0.0015, dependence=dependence)
    u = np.random.default_rng(0).random((10**5, 6))
    u[:, 1:5] = (u[:, :1] + np.array([0.15, 0.3, 0.45, 0.6])) % 1  # each stays uniform
    assert np.mean(with_a_pocket(problem.to_inputs(u)) < -100) == pytest.approx(0.002, abs=0.00045)

    result = getattr(wd, method)(problem, n=4000, workers=1, **settings)
    assert result.value == 0
    assert (result.verdict, result.proven) == ("undecided", False)
    summary = " ".join(wd.summary(result).split())
    assert "OPEN. " in summary
    assert all(word in summary for word in ("formula", "traced", "`monotone`"))


def one_copula(method="couple", **settings):
    return getattr(wd, method)(normals(model=black_box, limit=-12, dependence=KNOWN), n=2000, workers=1, **settings)


@pytest.mark.parametrize("method", ["couple", "ladder"])
@pytest.mark.parametrize(("owner", "name"), [(Risk, "doubts"), (conclusion, "failed_calls")])
@pytest.mark.parametrize(("doubt", "verdict"), [(NOTES, "within"), (BLOCKS, "undecided")])
def test_one_copula_holds_unless_its_sample_is_in_doubt(method, owner, name, doubt, verdict, monkeypatch):
    found = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: [*found(*arguments), doubt])
    result = one_copula(method, budget=400_000)
    assert (result.verdict, result.proven) == (verdict, False)
    assert ("HOLDS." in wd.summary(result)) == (verdict == "within")
    assert doubt.text in result.notes


def test_a_surrogate_of_one_copula_is_open():
    assert one_copula("emulate", budget=60).verdict == "undecided"


def test_pages_figures_and_history_say_open_too(write, cli):
    write("model.py", "def f(x):\n    return [sum(row) for row in x.tolist()]\n")
    write("case.yaml", CASE.replace("{formula: A + B - C}", "{python: 'model.py:f'}") + "limit: -12\n")
    code, printed, _ = cli("run", "case=case.yaml", "method=rearrange", "n=1000", "workers=1", "out=run")
    result = wd.load_result("run")
    assert code == 0
    assert json.loads(Path("run/result.json").read_text())["verdict"] == "undecided"
    assert all("Open." in page for page in (Path("run/report.html").read_text(), result._repr_html_()))
    assert "OPEN." in printed
    assert wd.plot(result).get_suptitle() == "case: open"
    history = cli("history")[1]
    assert "open" in history
    assert "within" not in history


def test_rearrange_is_open_if_only_a_copula_that_violates_the_constraints_passes_the_limit():
    def run(limit):
        return wd.rearrange(normals(model=black_box, limit=limit, dependence={"independent": ["A", "B"]}), n=4000)

    result = run(-2.5)  # independence gives -1.81, and the worst copula -3.29
    assert (result.value < -3, result.details["honours"], result.verdict) == (True, False, "undecided")
    assert "violates your constraints does break" in " ".join(wd.summary(result).split())
    assert "broken even with independent inputs" in wd.summary(run(-1))


def test_a_bound_on_a_probability_does_not_follow_the_sample():
    """The top event needs A, so its worst probability is that of A."""
    inputs = {name: stats.bernoulli(p) for name, p in zip("ABC", (0.04, 0.09, 0.076), strict=True)}
    problem = wd.Problem("A * (A + B + C >= 2) * B", inputs, wd.Probability(1, "high"), limit=0.0401)
    results = [wd.rearrange(problem, n=5000, seed=seed, budget=50_000) for seed in range(2)]
    assert results[0].value != results[1].value
    assert 0.04 <= results[0].outer_bound == results[1].outer_bound
    assert all(result.proven for result in results)


def test_a_stored_verdict_is_kept_and_called_out_of_date():
    independent = normals(model=black_box, limit=-2.5, dependence={"independent": ["A", "B"]})
    unconstrained = wd.rearrange(independent, n=2000)
    admitted = replace(unconstrained, details=unconstrained.details | {"honours": True, "breaks": []})
    searched = wd.scan(normals(model=black_box, limit=-12), points=3, n=2000)
    for result, verdict, reason in [
        (searched, "within", "rests on a search"),
        (unconstrained, "beyond", "violates the constraints"),
        (admitted, "beyond", "only a statistical test"),
    ]:
        stored = wd.load_result(replace(result, verdict=verdict).save(reason))
        decision = " ".join(wd.summary(stored).split("\n\n")[1].split())
        assert stored.verdict == verdict
        assert decision.startswith(f"OPEN, AND OUT OF DATE. This result was stored as `{verdict}`")
        assert reason in decision
        assert "run the case again" in decision


@pytest.mark.parametrize("method", ["couple", "ladder"])
@pytest.mark.parametrize(("limit", "title"), [(7.5, "HOLDS."), (6.0, "BROKEN.")])
def test_a_full_matrix_leaves_one_copula_and_is_decided(method, limit, title):
    matrix = {"correlation": {"measure": "pearson", "family": "gaussian", "matrix": (0.25 + 0.75 * np.eye(4)).tolist()}}
    problem = normals(4, black_box, wd.Quantile(0.995, "high"), dependence=matrix, limit=limit)
    result = getattr(wd, method)(problem, n=20_000, budget=200_000, workers=1)
    summary = " ".join(wd.summary(result).split())
    assert result.value == pytest.approx(stats.norm.ppf(0.995) * math.sqrt(7), abs=0.4)  # four standard errors
    assert result.verdict == ("within" if title == "HOLDS." else "beyond")
    assert title in summary
    assert "leave one copula" in summary
    assert "budget" not in summary


def test_a_stored_result_says_that_its_version_assumed_a_joint_copula():
    known = [{"pair": list(pair), "tau": 0.2} for pair in ("AB", "AC", "BC")]
    result = wd.couple(normals(3, "A + B + C", limit=-12, dependence={"known": known}), n=2000, budget=50_000)
    stored = replace(result, versions=result.versions | {"worstdep": "0.3.0"})
    assert "PROVEN. This assumes a joint copula" in wd.summary(stored)
    assert "assumes a joint copula" not in wd.summary(result)
