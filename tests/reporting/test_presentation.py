"""What the reader sees of a result: the summary, the figure and the report."""

import base64
import json
import math
import re
from dataclasses import replace
from functools import cache
from html import unescape
from pathlib import Path

import nbclient
import nbformat
import numpy as np
import pytest
from scipy import special, stats
from support import ROOT, normals

import worstdep as wd
from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.families import Copula
from worstdep.copulas.vine import Vine
from worstdep.problem.problem import spec_of
from worstdep.reporting.page import Run, page
from worstdep.reporting.plots.mass import layers, pairs_that_matter
from worstdep.reporting.plots.results import output_figure
from worstdep.results.record import Estimate, Rung

NAMES = ("A", "B", "C")
VINE = Vine.independent(NAMES).with_copulas({(0, 1): Copula("gaussian", 0.9)})
BOARD = Checkerboard(NAMES, 1000, np.array([[k, 100 * k + 50, 9 - k] for k in range(10)]))
KNOWN = {"bounds": [{"pair": ["A", "B"], "tau": [-0.9, 0.9]}]}


@cache
def searched():
    return wd.grid(normals(3, risk=wd.Quantile(0.01)), n=6000, points=2)


def rung(name, value, limit, dependence=BOARD, honours=True):
    verdict = None if limit is None else "within" if value > limit else "beyond"
    return Rung(name, value, (value - 0.02, value + 0.02), value, honours, verdict, 1000, dependence)


def ladder(limit, bound=None, known=None, details=None, **changes):
    """A made-up ladder: the baseline gives -4, the worst vine -6 and the worst copula -7; without knowledge, -8."""
    rungs = [rung("baseline", -4.0, limit, Vine.independent(NAMES)), rung("refine", -6.0, limit, VINE)]
    rungs.append(worst := rung("couple" if known else "rearrange", -7.0, limit))
    if known:
        rungs.append(rung("rearrange", -8.0, limit, honours=False))
    proven = None not in (limit, bound) and bound > limit
    result = replace(
        searched(),
        value=worst.value,
        interval=worst.interval,
        verdict="undecided" if worst.verdict == "within" and not proven else worst.verdict,
        baseline=replace(searched().baseline, value=-4.0),
        outer_bound=bound,
        proven=proven,
        case=searched().case | {"limit": limit, "dependence": known},
        method={"name": "ladder"},
        dependence=BOARD,
        tau_matrix=[[1, 0.02, 0], [0.02, 1, 0], [0, 0, 1]],
        vine=VINE,
        rungs=rungs,
        notes=[],
        details={"worst_rung": worst.name} | (details or {}),
    )
    return replace(result, **changes)


def words(result):
    return " ".join(wd.summary(result).split())


def in_full(result):
    """The report's words, with the workings that the summary leaves out."""
    return " ".join(unescape(re.sub(r"<[^>]*>", " ", page(result))).split())


def opening(result):
    return " ".join(wd.summary(result).split("\n\n")[1].split())


def drawings(text):
    return "".join(base64.b64decode(image).decode() for image in re.findall(r"base64,([^\"]+)", text))


def test_it_opens_with_broken_proven_or_open():
    assert opening(ladder(-6.5)).startswith("BROKEN. The limit of -6.5 is broken by a dependence.")
    assert "by a dependence that satisfies the constraints." in opening(ladder(-6.5, known=KNOWN))
    assert "broken even with independent inputs" in opening(ladder(-3))
    proven = opening(ladder(-7.5, bound=-7.2001, known=KNOWN))
    assert proven.startswith("PROVEN. The limit of -7.5 holds for every dependence that satisfies the constraints")
    assert "outer bound of -7.21" in proven
    both_sides = opening(ladder(-7.5, bound=-9.0))
    assert re.match(r"OPEN\. .*not proven.*between -7.00 .* and the outer bound of -9.00.*To close", both_sides)
    assert re.match(r"OPEN\. .*-7.00 .* or worse.*no outer bound.*a formula", opening(ladder(-7.5)))
    assert opening(ladder(None, bound=-9.0)).startswith("NO LIMIT IS SET.")


def test_undecided_tells_a_small_sample_from_a_search_without_a_proof():
    assert re.match(r"OPEN\..*cannot tell.*Raise n", opening(ladder(-7.01, verdict="undecided")))
    settling = {"settled": False, "effort": [[10, -5], [500, -6.5], [1000, -7]], "starts": {"a": -7, "b": -5.5}}
    result = ladder(
        -7.5, verdict="undecided", details={"rearrange": {"settling": settling | {"reach": -8.5, "last_gain": 0.5}}}
    )
    assert re.match(r"OPEN\..*not proven", opening(result))
    assert "Raise n" not in opening(result)
    assert re.search(r"Any copula -7.00 \S+ to \S+ within", words(result))
    assert re.search(
        r"did not converge.*last doubling of its effort moved the value by 0.50.*-7.00 and -5.50", in_full(result)
    )
    assert "-8.5" not in in_full(result)  # a guess, which would read as the end of a range
    assert "Raise n" not in opening(ladder(-7.5, verdict="undecided", interval=(-math.inf, -6.9)))


def test_it_says_which_copulas_were_searched():
    vines = replace(searched(), case=searched().case | {"limit": -99}, verdict="undecided")
    assert re.search(r"Only smooth dependence.*Run the ladder", opening(vines))
    assert "Only smooth" not in opening(ladder(-7.5, known=KNOWN))
    aside = ladder(-6.5, known=KNOWN, method={"name": "rearrange"}, rungs=[], vine=None)
    violating = opening(replace(aside, verdict="undecided", details={"honours": False}))
    assert re.match(r"OPEN\. .*violates your constraints does break the limit", violating)
    assert opening(replace(aside, details={"honours": True})).startswith("BROKEN. ")


def test_it_says_what_a_rung_breaks_and_what_separates_vine_and_copula():
    result = ladder(-7.5, known=KNOWN, details={"rearrange": {"breaks": ["(A, B) has tau 0.95"]}})
    text = words(result)
    assert "* Any copula violates the constraints: (A, B) has tau 0.95." in text
    assert "A dependence that violates your constraints does break the limit" in text
    assert re.search(
        "worst vine gives -6.00, and the worst copula -7.00.* 1% of all outcomes.*says little", in_full(result)
    )


def test_the_baseline_is_called_independent_only_if_it_is():
    matrix = {"measure": "tau", "matrix": [[1], [0.5, 1], [None, None, 1]]}
    for known in ({"known": [{"pair": ["A", "B"], "tau": 0.5}]}, {"correlation": matrix | {"family": "gaussian"}}):
        assert "-4.00 with the known pairs alone" in opening(ladder(None, known=known))
    assert "-4.00 with independent inputs" in opening(ladder(None, known={"correlation": matrix}))


def test_a_proof_names_the_knowledge_that_it_rests_on():
    record = {"how": "By a sum.", "rests_on": ["the marginals"], "uses": ["the groups"], "cut_short": False}
    result = ladder(-7.5, -7.2, KNOWN, {"bound": record, "rearrange": {"breaks": ["a", "b", "c"]}})
    assert "The proof rests on the marginals and the groups." in opening(result)
    assert "the constraints: a; c; and 1 more in result.json. So it can pass the outer bound." in words(result)


def test_sampling_noise_is_not_taken_for_a_gap_between_vine_and_copula():
    result = ladder(None)
    noisy = [replace(rung, interval=(rung.value - 1, rung.value + 1)) for rung in result.rungs]
    assert "The worst vine gives" in in_full(result)
    assert "agree, as far as the sampling error" in in_full(replace(result, rungs=noisy))


def test_only_a_searchs_own_starts_are_compared():
    result = wd.rearrange(normals(2, risk=wd.Quantile(0.01)), n=2000, budget=60_000)
    starts = re.search(r"starts came to (\S+) and (\S+)\.( |$)", in_full(result))
    assert [float(starts[1]), float(starts[2])] == pytest.approx([2 * stats.norm.ppf(0.005)] * 2, rel=0.03)


def test_a_rare_probability_has_its_index_its_estimator_and_its_tail():
    levels = special.ndtr(np.linspace(-7, 7, 161))
    curve = np.array([levels, special.ndtri(levels)]).T.tolist()
    baseline = Estimate(stats.norm.sf(6), (9e-10, 1.1e-9), None, curve, "importance")
    result = replace(
        searched(),
        case=searched().case | {"risk": wd.Probability(6, "high").to_dict()},
        baseline=baseline,
        assumed=baseline,
        value=stats.norm.sf(3),
        interval=(1.3e-3, 1.4e-3),
        curve=curve,
    )
    assert re.search(r"Baseline 9.87e-10 6.00 .* Grid search 1.35e-3 3.00 ", words(result))
    assert "importance sampling for the baseline" in words(result)
    assert re.search(r"9.87e-10 \(reliability index 6.00\).*1.35e-3 \(reliability index 3.00\)", opening(result))
    ax = output_figure(result).axes[0]
    assert ax.lines[0].get_ydata().min() < 2e-10
    (index,) = ax.child_axes
    assert index.get_yticks() == pytest.approx([stats.norm.sf(int(t.get_text())) for t in index.get_yticklabels()])
    assert "6" in [tick.get_text() for tick in index.get_yticklabels()]
    assert (wd.Quantile(1e-8).label, wd.Quantile(1e-4).label) == ("1e-8 quantile", "0.01% quantile")
    assert wd.plot(result).axes[0].get_xscale() == "log"


def test_what_rests_on_a_surrogate_is_marked():
    outputs = [-7.2, -7.1, 0.5, math.nan]
    record = {"passed": True, "description": "a Gaussian process", "learned_from": 200, "checked_on": 4, "real_end": 1}
    record |= {"real": outputs, "predicted": [-7.1, -7.2, 0.4, 1], "low": [-9] * 4, "high": [2] * 4, "level": -7}
    result = ladder(-6.5, details={"surrogate": record | {"harmful": [True, True, False, False]}})
    result = replace(result, rungs=[*result.rungs, rung("emulate", -7.0, -6.5)])
    assert re.search(r"both on the surrogate\. Real runs alone .* -6.98 or worse", opening(result))
    rows = wd.summary(result).split("\n\n")[2].splitlines()[1:5]
    assert [" ~ " in row for row in rows] == [True, True, True, False]
    assert all(text in drawings(page(result)) for text in ("Predicted output", "less 1 that failed"))


def test_harmful_boxes_are_drawn_however_rare():
    board = Checkerboard(NAMES, 10**10, np.array([[k, k * 10**9 + 5 * 10**8, 9 - k] for k in range(10)]))
    result = ladder(None, dependence=board)
    rest, harmful = drawn = layers(result)
    assert harmful.uniforms[:, [0, 2]].max() <= 1e-9 < rest.uniforms[:, [0, 2]].min()
    assert "1e-9" in harmful.label
    assert pairs_that_matter(result, drawn)[0] == (0, 2)
    whole = Checkerboard(NAMES, 2, np.array([[0, 0, 1], [1, 1, 0]]))
    assert len(layers(ladder(None, dependence=whole))) == 1


def test_boxes_that_are_no_tail_are_not_called_harmful():
    board = Checkerboard(NAMES, 10, np.array([[k, 3 * k % 10, k] for k in range(9)]))
    result = ladder(None, dependence=board)
    assert "90%" not in words(result)
    assert len(drawn := layers(result)) == 1
    assert pairs_that_matter(result, drawn)[0] == (0, 2)


def test_long_names_stay_apart():
    names = [f"{'stress at the foot of the pier ' * 3}{k}" for k in (1, 2)]
    result = wd.scan(
        wd.Problem(lambda x: x.sum(axis=1), dict.fromkeys(names, stats.norm()), wd.Quantile(0.1)), n=600, points=3
    )
    assert max(map(len, wd.summary(result).splitlines())) <= 100
    assert re.search("pier 1, .*pier 2", words(result))


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("tests/release/project/runs/*/result.json")), ids=lambda p: p.parent.name
)
def test_results_of_the_release_can_be_shown(path):
    result = wd.load_result(path)
    assert re.match("BROKEN|PROVEN|OPEN|NO LIMIT", opening(result))
    assert "Baseline" in result._repr_html_()


def test_a_stored_bound_that_its_own_run_passes_proves_nothing():
    stored = json.loads((ROOT / "tests/release/project/runs/rearrange/result.json").read_bytes())
    for bound, proven in ((stored["outer_bound"], True), (stored["interval"][1] + 1, False)):
        Path("result.json").write_text(json.dumps(stored | {"outer_bound": bound}))
        result = wd.load_result("result.json")
        assert result.proven is proven
        assert ("do not trust the bound" in opening(result)) is not proven


def test_a_bound_that_is_far_off_has_few_digits():
    assert "outer bound of -1.24e9." in opening(ladder(-7.5, bound=-1_234_567_890.123))


def test_the_plot_shades_where_the_true_worst_case_lies():
    def band(result):
        ax = wd.plot(result).axes[0]
        return sorted(ax.patches[0].get_bbox().intervalx), ax.get_xlim()

    assert band(ladder(-7.5, bound=-9.0))[0] == pytest.approx([-9, -6.98])
    ends, panel = band(ladder(-7.5))
    assert ends == pytest.approx([panel[0], -6.98])


@pytest.mark.filterwarnings("error")
def test_a_run_whose_outputs_are_all_infinite_can_be_shown():
    ends, curve = (-math.inf, -math.inf), [[0.01, -math.inf], [0.5, -math.inf]]
    baseline = Estimate(-math.inf, ends, None, curve)
    result = replace(searched(), value=-math.inf, interval=ends, curve=curve, baseline=baseline, assumed=baseline)
    assert "-inf with independent inputs" in opening(result)
    assert "No finite output" in drawings(page(result))


def test_the_report_needs_only_the_result_and_keeps_text_as_text():
    problem = wd.Problem(
        lambda x: x[:, 0] - x[:, 1], {"<b>": stats.norm(4, 1), "$x_{": stats.norm(2, 1)}, wd.Quantile(0.1), name="<i>"
    )
    result = wd.scan(problem, n=600, points=3)
    assert wd.report(result, "out") == Path("out/report.html")
    html = Path("out/report.html").read_text(encoding="utf-8")
    assert "norm(4, 1)" in html
    assert "$x_{" in drawings(html)
    assert not re.search("<b>|<i>", html + result._repr_html_())
    command = re.search("result = (.*)", html)[1].replace("&#39;", "'")
    assert eval(command, {"wd": wd, "problem": problem}) == result
    for call in (lambda: wd.report(result, "out/result.json"), lambda: wd.summary("out"), lambda: wd.plot(problem)):
        with pytest.raises(wd.InputError):
            call()


def test_the_report_of_a_run_has_the_problems_own_words():
    problem = spec_of(normals(3, dependence=KNOWN))
    html = page(ladder(-7.5, known=KNOWN), Run(problem, '{"name": "the config"}', "abc123"))
    assert all(text in html for text in (*problem.constraints.statements(), "rerun abc123", "the config"))
    assert "In their own units" in drawings(html)


@pytest.mark.slow
def test_the_example_notebook_runs_in_a_real_kernel():
    notebook = nbformat.read(ROOT / "examples/notebook/beam.ipynb", as_version=4)
    nbformat.validate(notebook)
    nbclient.NotebookClient(notebook, timeout=600, startup_timeout=180, kernel_name="python3").execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("<strong>Broken.</strong>" in data.get("text/html", "") for data in shown)
    assert sum("image/png" in data for data in shown) == 1
    assert "Assumptions" in Path("beam.html").read_text(encoding="utf-8")


def test_the_opening_warns_of_a_risk_that_judges_the_harmless_tail():
    with pytest.raises(wd.InputError, match="Say which"):
        normals(risk=wd.Quantile(0.95))
    with pytest.warns(UserWarning, match="harmless tail"):
        result = wd.rearrange(normals(risk=wd.Quantile(0.95, "low"), limit=-5), n=4000)
    assert "judges the harmless tail" in " ".join(wd.summary(result).split("\n\n")[1].split())
    assert not any("jumps" in note for note in result.notes)


def test_the_first_screen_has_the_question_the_drivers_and_the_next_step():
    name = "Cost <b>$a$</b> (kEUR)"
    problem = normals(4, lambda x: x @ [3, -2, 0.1, 0], wd.Quantile(0.99, "high"), limit=9, quantity=name)
    result = wd.rearrange(problem, n=20_000, budget=100_000)
    first_screen = page(result).partition("</header>")[0]
    for text in (words(result), " ".join(unescape(first_screen).split())):
        assert f"Does the 99% quantile of {name} stay below 9," in text
        assert "does its harm through low B and high A together." in text
        assert "method=explain" in text
    assert "<b>" not in first_screen
    assert "$a$" in drawings(first_screen)


def test_an_input_that_harms_in_both_tails_is_called_extreme():
    result = wd.scan(normals(3, lambda x: x[:, 2] ** 2, wd.TailMean(0.95, "high")), n=5000, points=2)
    assert "The bad outcomes come from extreme C." in words(result)


@pytest.mark.parametrize("risk", [wd.Quantile(0.05), wd.Probability(-3), wd.Probability(-9)], ids=str)
def test_the_marked_points_of_a_vine_are_harmful_and_follow_it(risk):
    result = wd.scan(normals(3, risk=risk), n=20_000, points=2)
    _, marked = layers(result)
    z = stats.norm.ppf(marked.uniforms)
    assert len(z) > 100
    assert z.sum(axis=1).max() <= getattr(risk, "threshold", result.value) + 0.02
    np.testing.assert_allclose(z[:, 0], z[:, 1], atol=0.011)


def test_a_rung_that_equals_the_baseline_says_why():
    result = ladder(None, details={"frechet": {"iterations": []}})
    rungs = [result.rungs[0], rung("frechet", -4.0, None, VINE), *result.rungs[1:]]
    assert "Fréchet-Hoeffding: no single pair" in words(replace(result, rungs=rungs))
    assert "no single pair" not in words(result)
