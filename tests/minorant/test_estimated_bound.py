"""The estimated bound clears a safe case with knowledge, as an estimate, and never one that a copula breaks."""

import warnings

import numpy as np
import pytest
from scipy import stats
from support import normals, opaque, total

import worstdep as wd
from worstdep.diagnostics import Diagnostic
from worstdep.methods import cautions
from worstdep.minorant import bound, validation
from worstdep.problem.problem import spec_of
from worstdep.results.verdict import decide

NORMAL = stats.norm()
GROUPS = {"independent": [["A", "B"], ["C", "D"]]}
#: Comonotone groups are the worst for a sum's tail mean. Any copula reaches 4 / sqrt(8) times as far.
WORST_MEAN = -np.sqrt(8) * NORMAL.pdf(NORMAL.ppf(0.05)) / 0.05


@pytest.fixture(autouse=True)
def a_short_attack(monkeypatch):
    monkeypatch.setattr(validation, "MOST_CALLS", 50_000)


def run(problem, method=wd.couple, budget=400_000, **settings):
    with warnings.catch_warnings(action="ignore"):
        return method(problem, n=2000, budget=budget, workers=1, **settings)


def grouped(limit=1.2 * WORST_MEAN):
    return normals(4, risk=wd.TailMean(0.05), dependence=GROUPS, limit=limit)


@pytest.mark.parametrize(
    ("codes", "interval", "estimated", "expected"),
    [
        (["narrower_family"], (1, 2), 0.5, "within"),
        (["narrower_family", "not_searched", "not_settled"], (1, 2), 0.5, "within"),
        (["narrower_family"], (1, 2), 0, "undecided"),
        (["narrower_family"], (1, 2), None, "undecided"),
        (["narrower_family"], (-1, 2), 0.5, "undecided"),
        (["narrower_family"], (-2, -1), 0.5, "beyond"),
        (["narrower_family", "poor_weights"], (1, 2), 0.5, "undecided"),
        (["not_settled"], (1, 2), 0.5, "undecided"),
    ],
)
def test_it_lifts_the_doubts_of_a_narrower_search_alone(codes, interval, estimated, expected):
    decision = decide(spec_of(normals(limit=0)), interval, [Diagnostic(code, "") for code in codes], None, estimated)
    assert decision == (expected, False)


@pytest.mark.parametrize("method", [wd.couple, wd.ladder])
def test_a_safe_case_is_within_and_not_proven(method, tmp_path, monkeypatch):
    result = run(grouped(), method, budget=500_000, checkpoint=tmp_path)
    record = result.details["estimated_bound"]
    assert (result.verdict, result.proven, result.outer_bound) == ("within", False, None)
    assert 1.1 * WORST_MEAN < record["value"] <= WORST_MEAN
    assert result.model_calls <= 500_000
    text = " ".join(wd.summary(result).split())
    assert "OPEN." in text
    assert "By an estimate from sampled outputs, which is no proof" in text
    monkeypatch.setattr(validation, "Attack", None)
    again = run(grouped(), method, budget=500_000, checkpoint=tmp_path)
    assert (again.details["estimated_bound"], again.model_calls) == (record, result.model_calls)


def test_a_small_budget_gives_none_and_says_so():
    result = run(grouped(), budget=50_000)
    assert result.verdict == "undecided"
    assert "Too few model calls" in result.details["estimated_bound"]["why_none"]


def test_it_is_dropped_if_a_copula_of_the_run_passes_it(monkeypatch):
    monkeypatch.setattr(bound, "_of_the_model", lambda risk, minorant, value: 0.8 * WORST_MEAN)
    result = run(grouped())
    assert result.verdict == "undecided"
    assert result.details["estimated_bound"]["why_none"] == "A copula of the run passes it."


def test_another_doubt_still_withholds_within(monkeypatch):
    monkeypatch.setattr(cautions, "of_the_calls", lambda evaluator: [Diagnostic("planted", "A doubt.")])
    assert run(grouped()).verdict == "undecided"


def modes(count, parameter, limit):
    loads, resistances = ([f"{letter}{k}" for k in range(count)] for letter in "SR")
    inputs = dict.fromkeys(loads, stats.norm(4)) | dict.fromkeys(resistances, stats.norm(10))
    known = [{"pair": [a, b], "parameter": parameter} for k, a in enumerate(loads) for b in loads[:k]]
    model = opaque(lambda x: (x[:, count:] - x[:, :count]).min(axis=1))
    return wd.Problem(model, inputs, wd.Probability(0), dependence={"known": known}, limit=limit)


def heavy_groups(limit):
    names = list("ABCDEFGH")
    inputs, groups = dict.fromkeys(names, stats.lomax(2)), {"independent": [names[:4], names[4:]]}
    return wd.Problem(total, inputs, wd.Quantile(0.99, "high"), dependence=groups, limit=limit)


@pytest.mark.parametrize("problem", [modes(2, 0.8, 0.0039), modes(3, 0.5, 0.0064), heavy_groups(90)])
def test_a_limit_that_a_copula_breaks_is_not_cleared(problem):
    """Shifting each resistance against its own load gives 0.00457 and 0.00751. Levelling each group gives 96.3."""
    assert run(problem).verdict != "within"


@pytest.mark.slow
def test_emulate_clears_a_safe_case_by_it():
    result = wd.emulate(grouped(), n=2000, budget=120, workers=1)
    assert (result.verdict, result.proven, result.outer_bound) == ("within", False, None)
    assert result.interval[0] <= result.details["estimated_bound"]["value"] <= WORST_MEAN
