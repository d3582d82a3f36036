"""The one decision: its table, and that no method or display gets round it."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import CASE, normals

import worstdep as wd
from worstdep.diagnostics import Diagnostic
from worstdep.methods import cautions
from worstdep.problem.problem import spec_of
from worstdep.problem.risk import Risk
from worstdep.results.verdict import decide
from worstdep.surrogate import validation

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BLOCKS, NOTES = Diagnostic("planted", "A planted doubt."), Diagnostic("planted", "A planted doubt.", blocks=False)
BOUNDED = {"bounds": [{"pair": ["A", "B"], "spearman": [-0.5, 0.5]}]}
KNOWN = {"known": [{"pair": ["A", "B"], "tau": 0.3}]}
RUNS = {
    "scan": ("scan", {"points": 3}, None),
    "grid": ("grid", {"points": 5}, None),
    "greedy": ("greedy", {"points": 3}, None),
    "refine": ("refine", {"budget": 60_000}, None),
    "rearrange": ("rearrange", {}, None),
    "couple": ("couple", {}, None),
    "couple with bounds": ("couple", {}, BOUNDED),
    "couple with one copula": ("couple", {}, KNOWN),
    "ladder": ("ladder", {"budget": 500_000}, None),
    "ladder with bounds": ("ladder", {"budget": 700_000}, BOUNDED),
    "emulate": ("emulate", {"budget": 60}, None),
}


@pytest.mark.parametrize(
    ("interval", "diagnostics", "bound", "expected"),
    [
        ((-3, -2), [BLOCKS], None, ("beyond", False)),
        ((-3, -2), [], 1, ("beyond", False)),
        ((-1, 1), [], None, ("undecided", False)),
        ((0, 1), [], None, ("undecided", False)),
        ((2, 3), [], None, ("within", False)),
        ((2, 3), [NOTES], -1, ("within", False)),
        ((2, 3), [NOTES, BLOCKS], None, ("undecided", False)),
        ((2, 3), [BLOCKS], 0, ("undecided", False)),
        ((-1, 3), [BLOCKS], 1, ("within", True)),
    ],
)
@pytest.mark.parametrize("worst", ["low", "high"])
def test_the_table(interval, diagnostics, bound, expected, worst):
    sign = 1 if worst == "low" else -1
    problem = spec_of(normals(risk=wd.Quantile(0.5, worst), limit=0))
    mirrored = sorted(sign * end for end in interval)
    assert decide(problem, mirrored, diagnostics, None if bound is None else sign * bound) == expected


def black_box(x):
    return x[: len(x)].sum(axis=1)


def safe(name):
    method, settings, dependence = RUNS[name]
    problem = normals(model=black_box, limit=-12, dependence=dependence)
    return getattr(wd, method)(problem, n=2000, workers=1, **settings)


def plant(monkeypatch, source, diagnostic):
    owner, name = {
        "sample": (Risk, "doubts"),
        "calls": (cautions, "of_the_calls"),
        "search": (cautions, "of_the_search"),
        "real runs": (validation, "_never_varied"),
    }[source]
    found = getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: [*found(*arguments), diagnostic])


def verdicts_shown(result):
    """Those of the result and of all that shows its value. A row that has another value speaks of another copula."""
    stored = wd.load_result(result.save("stored"))
    rows = [rung.verdict for rung in stored.rungs if rung.value == result.value and rung.honours and rung.verdict]
    value = re.search(r"is (\S+) with .*?(?:and (\S+) under|\.)", " ".join(wd.summary(stored).split()))
    number = re.escape(value[2] or value[1])
    lines = [line for line in wd.summary(stored).splitlines() if " * " not in line]
    rows += [word for line in lines for word in re.findall(rf"  {number}  .* (within|undecided)$", line)]
    assert rows
    return {result.verdict, stored.verdict, *rows}


@pytest.mark.parametrize("name", RUNS)
def test_a_diagnostic_that_does_not_block_leaves_within(name, monkeypatch):
    plant(monkeypatch, "real runs" if name == "emulate" else "calls", NOTES)
    result = safe(name)
    assert verdicts_shown(result) == {"within"}
    assert not result.proven
    assert NOTES.text in result.notes


@pytest.mark.parametrize(
    ("name", "source"),
    [(name, source) for name in RUNS for source in ("sample", "calls", "search")] + [("emulate", "real runs")],
)
def test_any_one_blocking_diagnostic_withholds_within(name, source, monkeypatch):
    plant(monkeypatch, source, BLOCKS)
    result = safe(name)
    assert verdicts_shown(result) == {"undecided"}
    assert "OPEN, AND UNDECIDED" in wd.summary(result)
    assert any(diagnostic["blocks"] for diagnostic in result.details["diagnostics"])


def test_pages_figures_and_history_withhold_it_too(monkeypatch, write, cli):
    write("model.py", "def f(x):\n    return [sum(row) for row in x.tolist()]\n")
    write("case.yaml", CASE.replace("{formula: A + B - C}", "{python: 'model.py:f'}") + "limit: -12\n")
    plant(monkeypatch, "search", BLOCKS)
    code, printed, _ = cli("run", "case=case.yaml", "method=rearrange", "n=1000", "workers=1", "out=run")
    result = wd.load_result("run")
    assert code == 0
    assert json.loads(Path("run/result.json").read_text())["verdict"] == "undecided"
    for page in (Path("run/report.html").read_text(), result._repr_html_()):
        assert "Open, and undecided." in page
        assert re.search(r"<td>Any copula</td>(<td>[^<]*</td>)*<td>undecided</td>", page)
    assert "UNDECIDED" in printed
    assert "undecided" in wd.plot(result).get_suptitle()
    history = cli("history")[1]
    assert "undecided" in history or "open" in history
    assert "within" not in history


def two_modes(x):
    return np.minimum(x[:, 2] - x[:, 0], x[:, 3] - x[:, 1])


@pytest.mark.parametrize("method", ["couple", "ladder"])
def test_a_search_under_knowledge_does_not_clear_a_limit_that_a_simple_copula_breaks(method):
    """Each resistance can be coupled with its own load so that its mode fails with Makarov's probability."""
    inputs = {"S0": stats.norm(4), "S1": stats.norm(4), "R0": stats.norm(10), "R1": stats.norm(10)}
    known = {"known": [{"pair": ["S0", "S1"], "parameter": 0.8}]}
    problem = wd.Problem(two_modes, inputs, wd.Probability(0), dependence=known, limit=0.0039)
    assert getattr(wd, method)(problem, n=4000, workers=1).verdict != "within"


@pytest.mark.parametrize("method", ["couple", "ladder"])
@pytest.mark.parametrize(("limit", "title"), [(7.5, "HOLDS."), (6.0, "BROKEN.")])
def test_a_full_matrix_leaves_one_copula_and_is_decided(method, limit, title):
    matrix = {"correlation": {"measure": "pearson", "matrix": (0.25 + 0.75 * np.eye(4)).tolist(), "family": "gaussian"}}
    problem = normals(4, black_box, wd.Quantile(0.995, "high"), dependence=matrix, limit=limit)
    result = getattr(wd, method)(problem, n=20_000, budget=200_000, workers=1)
    summary = " ".join(wd.summary(result).split())
    assert result.value == pytest.approx(stats.norm.ppf(0.995) * math.sqrt(7), abs=0.4)  # four standard errors
    assert result.verdict == ("within" if title == "HOLDS." else "beyond")
    assert title in summary
    assert "leaves one copula" in summary
    assert "budget" not in summary
