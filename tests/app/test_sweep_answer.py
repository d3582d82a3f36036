"""What a sweep ends in. The jobs here are made up, so that no search has to run."""

import csv
import itertools
import json
import math
from dataclasses import replace
from pathlib import Path
from unittest.mock import Mock

import pytest
from scipy import stats

import worstdep as wd
from worstdep.app.answers import Answer
from worstdep.app.sweep_answer import Outcome, answer
from worstdep.app.sweep_curves import Job, arranged, findings, swept_setting
from worstdep.app.sweep_plot import scale_of, sweep_figure
from worstdep.reporting.plots.style import render

T, TAU = "case.inputs.t", "case.dependence.bounds.0.tau"
NAMES = {"case.dependence.bounds.0.pair": ("R", "F")}


def said(word, value=1.0, **fields):
    interval = (value - 0.1, value + 0.1)
    made = Answer(wd.Quantile(0.1), 9.0, value, interval, value - 0.5, 0.0, 100, None, False, word, "")
    return made._replace(**fields)


def layout(options, answer_at):
    combinations = [dict(zip(options, values, strict=True)) for values in itertools.product(*options.values())]
    jobs = [Job(k, values, "c", answer_at(*values.values())) for k, values in enumerate(combinations)]
    return arranged([swept_setting(key, jobs, NAMES) for key in options], jobs)


def lines(ax, style):
    return [line for line in ax.lines if line.get_linestyle() == style]


def test_the_changes_are_found_in_the_order_of_the_numbers_and_across_a_failure():
    words = {1: "broken", 2: "broken", 3: None, 10: "open", 20: "proven"}
    found = findings(layout({T: [10, 1, 20, 3, 2]}, lambda t: words[t] and said(words[t])))
    assert found == [
        "The verdict changes from broken to open between t = 2 and 10, then from open to proven between t = 10 and 20."
        " There is no result at 3."
    ]


def test_one_seed_does_not_speak_for_the_others():
    made = layout({"seed": [0, 1, 2], T: [1, 2]}, lambda seed, t: said("broken" if (seed, t) == (2, 1) else "open"))
    assert findings(made) == ["The verdict changes from broken or open (by seed) to open between t = 1 and 2."]


def test_a_verdict_that_comes_back_is_not_taken_for_a_threshold():
    (found,) = findings(layout({T: [1, 2, 3]}, lambda t: said("proven" if t == 2 else "broken")))
    assert "then from proven to broken between t = 2 and 3" in found
    (found,) = findings(layout({T: range(12)}, lambda t: said("proven" if t in (3, 5, 7, 8, 9, 10, 11) else "open")))
    assert found == "The verdict is open up to t = 2, and proven from 7 on. In between it changes 5 times."


def test_each_method_has_its_sentence_and_setting_aside_is_marked():
    def answer_at(method, t):
        return said("broken", marks="*") if method == "rearrange" else said("open")

    assert findings(layout({"method": ["scan", "rearrange", "grid"], T: [1, 2]}, answer_at)) == [
        "With scan and grid: the verdict is open at each t that was tried, from 1 to 2.",
        "With rearrange: the verdict is broken* at each t that was tried, from 1 to 2.",
    ]


def test_without_a_limit_or_a_number_nothing_changes():
    assert findings(layout({T: [1, 2]}, lambda t: said("none", limit=None))) == []
    assert findings(layout({"seed": [1, 2]}, lambda seed: said("open" if seed == 1 else "broken"))) == []


@pytest.mark.parametrize(
    ("places", "scale"),
    [
        ([1e-3, 0.01, 0.1], "log"),
        ([1, 2, 5, 10, 20], "log"),
        (range(1, 99), "linear"),
        ([0, 1, 100], "linear"),
        ([0.9, 0.99, 0.999], "logit"),
        ([0.1, 0.5, 0.9], "linear"),
    ],
)
def test_the_scale_spreads_the_values(places, scale):
    assert scale_of(list(places)) == scale


def test_levels_share_one_panel_and_seeds_make_a_band():
    def answer_at(alpha, seed):
        return said("open", math.log10(alpha) + seed, risk=wd.Quantile(alpha))

    figure = sweep_figure(layout({"case.risk.alpha": [0.1, 0.001, 0.01], "seed": [0, 1, 5, 6]}, answer_at))
    ax, strip = figure.axes
    assert (strip.get_xlabel(), ax.get_xscale()) == ("Risk level alpha", "log")
    assert lines(ax, "-")[0].get_xydata().tolist() == [[0.001, 0], [0.01, 1], [0.1, 2]]
    band = ax.collections[1].get_paths()[0].vertices
    assert sorted({y for x, y in band if x == 0.01}) == pytest.approx([-2.1, 4.1])
    assert [list(lines(ax, style)[0].get_ydata()) for style in (":", "--", "-.")] == [[9] * 3, [-0.5, 0.5, 1.5], [0, 0]]


def test_a_swept_bound_is_an_axis_under_the_name_of_its_pair():
    ax, strip = sweep_figure(layout({TAU: [[0, 0.6], [0, 0.2]]}, lambda tau: said("open"))).axes
    assert (strip.get_xlabel(), list(lines(ax, "-")[0].get_xdata())) == ("Upper bound on tau(R, F)", [0.2, 0.6])


def test_two_numbers_give_a_family_and_cases_give_panels():
    options = {"case": ["a", "b"], "n": [10, 20, 30], T: [1, 2, 3, 4]}
    figure = sweep_figure(layout(options, lambda case, n, t: said("none", n * t, limit=None)))
    assert [(ax.get_title(), ax.get_xlabel(), len(lines(ax, "-"))) for ax in figure.axes] == [
        ("a", "t", 3),
        ("b", "t", 3),
    ]


ODD = {
    "nothing swept": ({}, lambda: said("open")),
    "cases alone": ({"case": [f"$c_{k}" for k in range(14)]}, lambda case: said("proven")),
    "seeds alone": ({"seed": range(200)}, lambda seed: said("open", math.sin(seed))),
    "a number or none": ({"method.budget": [1e4, None]}, lambda budget: said("open", outer_bound=None)),
    "infinities": ({T: [1, 2, 3]}, lambda t: said("broken", -math.inf) if t < 3 else said("open", outer_bound=-1e30)),
    "zeros": (
        {T: [1, 2, 3]},
        lambda t: said(
            "proven", (0.1, 1e-5, 0.0)[t - 1], risk=wd.Probability(0), baseline=0.0, interval=(0, 0.2), outer_bound=None
        ),
    ),
    "two measures": (
        {"case.risk": [{"alpha": 0.1}, {"threshold": 0}]},
        lambda r: said("open", **({} if "alpha" in r else {"risk": wd.Probability(0)})),
    ),
    "the limit": (
        {"case.limit": [0, 1, 2], "method": ["scan", "grid"]},
        lambda limit, m: said("open", limit=limit) if m == "scan" else None,
    ),
    "a large family": (
        {T: range(20), "case.inputs.R.sd": range(10)},
        lambda t, sd: said("broken" if t < 2 * sd else "proven", t - 2 * sd + 0.5),
    ),
    "names": (
        {"case.model.formula": ["$a_ + b$", "a - b"], "method": ["scan", "grid"]},
        lambda f, m: said("holds", len(f + m)),
    ),
}


@pytest.mark.parametrize("name", ODD)
@pytest.mark.filterwarnings("error")
def test_odd_sweeps_are_drawn_with_every_value_in_view(name):
    figure = sweep_figure(layout(*ODD[name]))
    assert render(figure, "png", dpi=20)
    for ax in figure.axes:
        low, high = ax.get_ylim()
        assert all(low <= y <= high for line in lines(ax, "-") for y in line.get_ydata() if math.isfinite(y))
    has_edge_marks = any(line.get_gid() == "off" for ax in figure.axes for line in ax.lines)
    assert has_edge_marks == (name in ("infinities", "zeros"))


@pytest.fixture(scope="module")
def result():
    inputs = {"a": stats.norm(), "b": stats.norm()}
    problem = wd.Problem(lambda x: x.sum(axis=1), inputs, wd.Quantile(0.1), limit=-9, name="<i>mine")
    return wd.scan(problem, n=1000, points=2, workers=1)


def broken(result):
    return replace(result, verdict="beyond", value=-10.0, interval=(-10.2, -9.8))


def finished(k, result, settings):
    result.save(f"s/{k}")
    Path(f"s/{k}/config.json").write_text(json.dumps({"case": {}}))
    return Outcome(Path(f"s/{k}"), settings, "finished")


def test_the_files_hold_the_results_own_verdicts(result):
    proven = replace(result, verdict="within", proven=True, outer_bound=-3.00001, notes=["Mind <this>."])
    outcomes = [
        finished(0, broken(result), {T: 1, "case.description": "<script>"}),
        Outcome(Path("s/1"), {T: 2}, "failed", "<b>no"),
        finished(2, proven, {T: 3}),
    ]
    Path("s/2/report.html").touch()
    text = answer(Path("s"), [T], outcomes, Mock(id=""))
    heading, *rows = csv.reader(Path("s/sweep.csv").read_text().splitlines())
    assert heading[7:] == ["model_calls", "limit", "outer_bound", "verdict", "proven", "seconds"]
    assert [row[8:-1] for row in rows] == [
        ["-9.0", "", "beyond", "false"],
        [""] * 4,
        ["-9.0", "-3.00001", "within", "true"],
    ]
    page = Path("s/sweep.html").read_text()
    for each in (text, page):
        assert "from broken to proven between t = 1 and 3" in each
        assert "1 broken, 1 proven, 1 failed" in each
        assert "-3.01" in each  # a bound is rounded outward
        assert "job 2: Mind" in each
    assert ('href="0/result.json"' in page, 'href="2/report.html"' in page) == (True, True)
    assert not any(raw in page for raw in ("<script>", "<i>", "<b>no", "<this>"))


def test_a_terminal_gets_few_of_many_jobs_but_those_at_the_change(result, monkeypatch):
    monkeypatch.setenv("COLUMNS", "60")
    outcomes = [finished(k, broken(result) if k < 31 else result, {T: k}) for k in range(60)]
    text = answer(Path("s"), [T], outcomes, Mock(id="")).splitlines()
    assert (len(text) < 25, max(map(len, text)) <= 60) == (True, True)
    assert {"30", "31"} <= {line.split(" ")[0] for line in text}
    assert Path("s/sweep.html").read_text().count("result.json") == 60


def test_a_sweep_without_any_result_has_no_plot():
    text = answer(Path(), [T], [Outcome(Path(str(k)), {T: k}, "waiting") for k in range(2)], Mock(id=""))
    assert ("2 jobs: 2 waiting." in text, Path("sweep.png").exists()) == (True, False)
