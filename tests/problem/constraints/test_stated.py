"""Knowledge as people have it: matrices, data measured together, sources that overlap, and contradictions."""

import json
import re
from itertools import combinations

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import stats
from support import normals, total

import worstdep as wd
from worstdep.problem.constraints import together
from worstdep.problem.problem import spec_of

NAN = float("nan")
FULL = [[1, 0.5, NAN], [0.5, 1, -0.25], [NAN, -0.25, 1]]
FRAME = pd.DataFrame(FULL, index=list("ABC"), columns=list("ABC"))
TAUS = {(0, 1): 0.5, (1, 2): -0.25}


def knowledge(d=3, **said):
    return spec_of(normals(d, dependence=said)).constraints


def taus_in(matrix):
    known = knowledge(correlation={"measure": "tau", "matrix": matrix, "family": "gaussian"}).known
    return {pair: copula.tau for pair, copula in known.items()}


def entry(pair, **rest):
    return {"pair": list(pair), **rest}


@pytest.mark.parametrize(
    "matrix",
    [
        FULL,
        np.array(FULL),
        np.ma.masked_invalid(FULL),
        [[1], [0.5, 1], [None, -0.25, 1]],
        [[1, 0.5, None], [1, -0.25], [1]],
        FRAME.loc[list("CAB"), list("BCA")],
        FRAME.astype("Float64"),
        FRAME.reset_index(drop=True),
        pd.DataFrame(FULL),
        {"A": {"B": 0.5}, "C": {"B": -0.25}},
    ],
)
def test_a_matrix_from_python(matrix):
    assert taus_in(matrix) == TAUS
    case = spec_of(normals(3, dependence={"correlation": {"measure": "tau", "matrix": matrix}})).case
    recorded = json.loads(json.dumps(case["dependence"], allow_nan=False))
    assert taus_in(recorded["correlation"]["matrix"]) == TAUS


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,1,0.5,\nB,0.5,1,-0.25\nC,,-0.25,1\n",
        "Kendall\n\ntau;c;b;a\nA;NA;0,500;1,000\nB;-0,250;1,000;\nC;1,000\n\nSource: site survey\n",
        '"A","B","C"\n"A",1,0.5,NA\n"B",0.5,1,-0.25\n"C",NA,-0.25,1\n',
        "A,B,C\n1,.5,\n,1,-.25\n,,1\n",
        "\tA\tB\tC\nA\t-\nB\t0.5\t-\nC\t\t\u22120.25\t-\n",
        ",A,B\nB,0.5\nC,,-0.25\n",
        "C,B,A,\n,0.5,1,A\n-0.25,1,0.5,B\n",
        ",Y,A,B,C\nY,1,0.9,0.8,0.7\nA,0.9,1,0.5,\nB,0.8,0.5,1,-0.25\nC,0.7,,-0.25,1\n",
    ],
)
def test_a_matrix_file(text, tmp_path):
    (tmp_path / "m.csv").write_text(text, encoding="utf-8")
    assert taus_in(tmp_path / "m.csv") == TAUS


def test_a_case_finds_its_workbook_beside_it(tmp_path):
    book = openpyxl.Workbook()
    for row in ([], [None, None, "A", "B"], [None, "A", 1], [None, "B", 0.5, 1]):
        book.active.append(row)
    (tmp_path / "in").mkdir()
    book.save(tmp_path / "in/m.xlsx")
    (tmp_path / "in/c.yaml").write_text(
        "inputs: {A: {distribution: normal, mean: 0, sd: 1}, B: {distribution: normal, mean: 0, sd: 1}}\n"
        "model: {formula: A + B}\nrisk: {measure: quantile, alpha: 0.1}\n"
        "dependence: {correlation: {measure: spearman, matrix: m.xlsx, within: 0.1}}\n"
    )
    spec = spec_of(wd.load_case(tmp_path / "in/c.yaml"))
    assert spec.constraints.statements() == ["(A, B) has Spearman between 0.4 and 0.6"]
    assert spec.case["dependence"]["correlation"]["matrix"] == "m.xlsx"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",A,B\nA,1,0.5\nB,0,1\n", "across the diagonal"),
        (",A,B\nA,4,0.5\nB,0.5,9\n", "covariances"),
        (",A,B\nA,1,50\nB,,1\n", "between -1 and 1"),
        (",A,B,Cc\nA,1,0.5,0.1\n", "'Cc' is no input. Choose from: C"),
        (",A,B\nB,0,5,1\n", "no name above it"),
        ("A,B,0.5\nA,C,0.3\n", "numbers among its names"),
        ("A,B,C\nB,0.5,0.3\n", "above the names of the rows"),
        (",A,B\nA,1,0.5\nA,1,0.3\n", "has a row already"),
        ("A,B,C\n1,0.5,0.1\n0.5,1,0.2\n", "3 columns and 2 rows"),
        (",A,B\nb_,0.5,1\na_,1,0.5\n", "'b_' is no input"),
        (",A,B\nA,1,high\n", "row 2: 'high'"),
    ],
)
def test_a_doubtful_matrix_file_is_refused(text, cause, tmp_path):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(wd.InputError, match=cause):
        taus_in(str(tmp_path / "m.csv"))


@pytest.mark.parametrize(("rows", "tau"), [(12, 0.5), pytest.param(200, -0.3, marks=pytest.mark.slow)])
def test_the_interval_of_a_measured_tau_covers_it(rows, tau):
    rng, rho, runs = np.random.default_rng(0), np.sin(np.pi / 2 * tau), 300
    samples = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], (runs, rows))
    low, high = np.array([together.measure(*sample.T).interval() for sample in samples]).T
    assert np.mean((low <= tau) & (tau <= high)) == pytest.approx(0.95, abs=3.5 * np.sqrt(0.95 * 0.05 / runs))


def test_ties_against_a_jackknife_by_brute_force():
    rng = np.random.default_rng(1)
    x = rng.integers(3, size=60).astype(float)
    y = np.round(x + 2 * rng.normal(size=60))
    left_out = [stats.kendalltau(np.delete(x, k), np.delete(y, k)).statistic for k in range(60)]
    found = together.measure(x, y)
    assert found.error * (1 - found.tau**2) == pytest.approx(np.std(left_out) * np.sqrt(59))
    tau_a = (np.sign(x - x[:, None]) * np.sign(y - y[:, None])).sum() / (60 * 59)
    assert found.tau * found.untied == pytest.approx(tau_a)


def test_each_pair_is_measured_on_the_rows_that_have_it(tmp_path):
    data = pd.DataFrame(np.random.default_rng(2).normal(size=(300, 3)).cumsum(axis=1), columns=list("CAB"))
    data.loc[:99, "A"], data.loc[250:, "C"], data["site"] = NAN, NAN, "north"
    data.to_csv(tmp_path / "d.csv")
    for source in (data, tmp_path / "d.csv", {name: data[name].tolist() for name in "ABC"}):
        problem = spec_of(normals(4, dependence={"together": {"data": source}}))
        json.dumps(problem.case)
        assert list(problem.constraints.bounds) == [(0, 1), (0, 2), (1, 2)]
        for (a, b), _, low, high in problem.constraints.bounds.values():
            tau = stats.kendalltau(data["ABC"[a]], data["ABC"[b]], nan_policy="omit").statistic
            assert np.arctanh([low, high]).mean() == pytest.approx(np.arctanh(tau))


def test_sources_that_agree_leave_the_most_specific():
    matrix = {"measure": "tau", "matrix": [[1], [0.5, 1], [0.05, 0, 1], [0.3, 0.2, 0, 1]], "within": 0.1}
    found = knowledge(
        4,
        independent=["C", ["A", "B"]],
        known=[entry("AB", family="clayton", tau=0.45)],
        bounds=[entry("AD", tau=[0.25, 0.9])],
        correlation=matrix,
    )
    assert found.statements() == [
        "C and (A, B) are independent of each other",
        "(A, B) is known: clayton, tau 0.45",
        "(A, D) has tau between 0.25 and 0.4",
        "(B, D) has tau between 0.1 and 0.3",
        "(C, D) has tau between -0.1 and 0.1",
    ]


def test_a_second_bound_in_another_measure_is_refused():
    with pytest.raises(wd.InputError, match="one bound only"):
        knowledge(
            bounds=[entry("AB", spearman=[0.5, 0.8])], correlation={"measure": "tau", "matrix": FULL, "within": 0.1}
        )


IN_LINE = {"data": {"A": np.arange(99), "B": np.arange(99)}}


@pytest.mark.parametrize(
    ("said", "cause"),
    [
        ({"correlation": 0.6}, "Which measure"),
        ({"correlation": {"matrix": FULL}}, "Which measure"),
        ({"known": [entry("AB", family="gaussian", correlation=0.6)]}, "Which measure"),
        ({"correlation": {"measure": "tau", "matrix": [[1, 0], [0, 1]]}}, "3 rows of 3"),
        ({"independent": [["A", "B"]]}, "two or more"),
        ({"independent": ["A", ["A", "B"]]}, "A twice"),
        ({"independent": ["A", "B"], "known": [entry("AB", tau=0.2)]}, "contradicts dependence.independent"),
        ({"independent": ["A", "B"], "bounds": [entry("AB", pearson=[0.1, 1])]}, "contradicts dependence.independent"),
        ({"independent": ["A", "B"], "together": IN_LINE}, "contradicts dependence.independent"),
        ({"known": [entry("AB", tau=0.3)], "correlation": {"measure": "tau", "matrix": FULL}}, "contradicts tau 0.3"),
        (
            {"independent": ["A", "B"], "bounds": [entry(pair, spearman=[0.8, 1]) for pair in ("AC", "BC")]},
            r"given the independent \(A, B\)",
        ),
        ({"bounds": [entry("AB", tau=[0.9, 1]), entry("BC", tau=[0.9, 1]), entry("AC", spearman=[-1, 0])]}, "no joint"),
        ({"bounds": [entry("AB", spearman=[0, 1])], "bounds_on": "edges"}, "Remove bounds_on"),
        ({"together": {"data": {"A": [1, 2, 3], "B": [1, 3, 2]}}}, "at least 8 rows"),
    ],
)
def test_refusals(said, cause):
    with pytest.raises(wd.InputError, match=cause):
        knowledge(**said)


def test_pearson_needs_margins_that_can_have_it():
    def problem(margin, value):
        said = {"known": [entry("AB", pearson=value)]}
        return wd.Problem(total, dict.fromkeys("AB", margin), wd.Quantile(0.1), dependence=said)

    with pytest.raises(wd.InputError, match=f"would do is {-1 / np.e:.4f}"):
        problem(stats.lognorm(1), -0.5)
    problem(stats.lognorm(1), round(-1 / np.e, 4))
    with pytest.raises(wd.InputError, match="variance is infinite"):
        problem(stats.pareto(1.5), 0.5)


def test_the_nearest_values_are_those_of_highams_example():
    """N. J. Higham, Computing the nearest correlation matrix (2002), has 0.7607, 0.1573 and 0.7607."""
    with pytest.raises(wd.InputError, match=r"eigenvalue -0\.41") as error:
        knowledge(known=[entry("AB", parameter=1), entry("AC", parameter=0), entry("BC", parameter=1)])
    found = {a + b: float(value) for a, b, value in re.findall(r"\((\w), (\w)\) parameter ([-.\d]+)", str(error.value))}
    assert found == pytest.approx({"AB": 0.7607, "AC": 0.1573, "BC": 0.7607}, abs=0.001)


@pytest.mark.parametrize("within", [None, 0.05])
@pytest.mark.parametrize("measure", ["tau", "spearman", "pearson"])
@pytest.mark.parametrize("seed", range(3))
def test_the_values_that_would_do_do(seed, measure, within):
    rng, key = np.random.default_rng(seed), "bounds" if within else "known"
    values = {a + b: round(rng.uniform(-0.9, 0.9), 2) for a, b in combinations("ABCDEF", 2) if rng.random() < 0.85}
    values = {pair: [value - within, value + within] if within else value for pair, value in values.items()}

    def problem():
        return normals(6, dependence={key: [entry(pair, **{measure: value}) for pair, value in values.items()]})

    with pytest.raises(wd.InputError, match="contradict") as error:
        problem()
    for a, b, value in re.findall(rf"\((\w), (\w)\) {measure} (\[.*?\]|[-.\de]+), not", str(error.value)):
        values[a + b] = json.loads(value)
    assert spec_of(problem()).space.has_start


@pytest.mark.parametrize("measure", ["tau", "spearman"])
@pytest.mark.parametrize("seed", range(6))
def test_what_a_sample_has_is_never_a_contradiction(seed, measure):
    rng = np.random.default_rng(seed)
    x = np.sin(rng.normal(size=(40, 2)) @ rng.normal(size=(2, 6)) + rng.normal(size=6))
    matrix = pd.DataFrame(x).corr("kendall" if measure == "tau" else measure)
    assert len(knowledge(6, correlation={"measure": measure, "matrix": matrix, "within": 0.001}).bounds) == 15
