"""Input that can be read in two ways is refused, and following the message gives the right value."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import ROOT

import worstdep as wd
from worstdep.app.words import read_words
from worstdep.files.text import decode
from worstdep.models.formula import Formula
from worstdep.models.runs import RunTable
from worstdep.problem.constraints.matrix import read_matrix
from worstdep.problem.marginals.entries import read_marginals
from worstdep.problem.problem import spec_of
from worstdep.reporting.plots.mass import layers, pairs_that_matter
from worstdep.results.migrations import reading_of, upgrade_config

LOW = wd.Quantile(0.05)


def value(text, **inputs):
    return Formula(text, list(inputs))(np.array([list(inputs.values())], dtype=float))[0]


@pytest.mark.parametrize(
    ("name", "slip", "advice", "corrected", "expected"),
    [
        ("2022", "2022 + a", "write `2022`", "`2022` + a", 10),
        ("2022", "sum(inputs) - 2022", "write `2022`", "sum(inputs) - `2022`", 5),
        ("1e3", "a * 1e3", "write `1e3`", "a * `1e3`", 21),
        ("a-b", "2 * a - b", "write `a-b`", "2 * `a-b`", 14),
        ("log(a)", "log(a) + b", r"write `log\(a\)`", "`log(a)` + b", 9),
        ("E", "a - b * e", "write E", "a - b * E", -11),
        ("E", "a * e", r"write exp\(1\)", "a * exp(1)", 3 * np.e),
        ("π", "a * pi", r"write acos\(-1\)", "a * acos(-1)", 3 * np.pi),
    ],
)
def test_an_input_spelt_as_arithmetic_is_refused(name, slip, advice, corrected, expected):
    inputs = {"a": 3, "b": 2, name: 7}
    with pytest.raises(wd.InputError, match=advice):
        value(slip, **inputs)
    assert value(corrected, **inputs) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["min(a, 2,500)", "min(a,2,5)", "max(a - 1,000)", "sum(1,500)", "max(a-2,0, b)", "min(1,250.5, a)"]
)
def test_a_comma_that_could_be_part_of_a_number_is_refused(text):
    with pytest.raises(wd.InputError, match="may be one number or two"):
        value(text, a=3000, b=1)


def test_commas_that_read_one_way_are_kept():
    texts = ["min(a, 2500)", "min(a, 2, 500)", "max(a-1,0)", "min(a*2,500)", "where(a>0,100,200)", "max(b,a-1,0)"]
    assert [value(text, a=3000, b=1) for text in texts] == [2500, 2, 2999, 500, 100, 2999]
    assert value("E * e + `1` + 1", **{"E": 1, "1": 2}) == pytest.approx(np.e + 3)


@pytest.mark.parametrize("model", ["a + b", lambda a, b: a + b])
def test_an_unused_input_is_mentioned_once_and_never_ranked(model):
    known = {"known": [{"pair": ["idle", "a"], "tau": 0.8}]}
    problem = wd.Problem(model, dict.fromkeys(["idle", "a", "b"], stats.norm()), LOW, dependence=known)
    assert spec_of(problem).unused == (0,)
    with pytest.warns(UserWarning, match="does not use idle"):
        result = wd.scan(problem, pair=["a", "b"], points=3, n=2000, workers=1)
    assert sum("idle" in note for note in result.notes) == 1
    assert {driver["input"] for driver in result.details["drivers"]} == {"a", "b"}
    assert pairs_that_matter(result, layers(result)) == [(1, 2)]


def case(marginal, rest="", other="{distribution: normal, mean: 0, sd: 1}"):
    text = f"inputs: {{A: {marginal}, B: {other}}}\nmodel: {{formula: A + B}}\nrisk: {{alpha: 0.1}}\n{rest}"
    Path("case.yaml").write_text(text, encoding="utf-8")
    return spec_of(wd.load_case("case.yaml"))


def mean(marginal):
    return case(marginal).marginals[0].mean_and_sd()[0]


@pytest.mark.parametrize("values", ["1,000, 2,500, 10,000", "1,5, 2,5", "1,000,2,500", "1,500,2,500", "7, 1,250.5"])
def test_a_comma_within_a_number_of_a_list_is_refused(values):
    with pytest.raises(wd.InputError, match="put a space after each comma"):
        mean(f"{{distribution: discrete, values: [{values}]}}")
    with pytest.raises(wd.InputError, match="put a space after each comma"):
        read_words([f"case.inputs.A.values=[{values}]"])


@pytest.mark.parametrize(
    ("values", "expected"),
    [("1000, 2500, 10000", 4500), ("1,2,3", 2), ("100,200,300", 200), ("0,10", 5), ("0.5,1.5, 4", 2), ("5,0.5", 2.75)],
)
def test_a_list_that_reads_one_way(values, expected):
    assert mean(f"{{distribution: discrete, values: [{values}]}}") == pytest.approx(expected)


@pytest.mark.parametrize(
    ("slip", "advice", "followed", "expected"),
    [
        ("normal, mean: 10, cov: 20", "cov: 0.2", "normal, mean: 10, sd: 200", 10),
        ("normal, sd: 1, p0.9: 0", "write p90", "normal, sd: 1, p90: 0", stats.norm.ppf(0.1)),
        ("normal, sd: 1, p0.9: 0", "write p0.9%", "normal, sd: 1, p0.9%: 0", stats.norm.isf(0.009)),
        ("genextreme, c: 0.2", "xi: -0.2 if", "gev, loc: 0, scale: 1, xi: -0.2", stats.genextreme.mean(0.2)),
        ("truncnorm, a: 2, b: 8, loc: 5, scale: 2", "truncate:", "normal, mean: 5, sd: 2, truncate: [2, 8]", 5),
    ],
)
def test_keys_with_two_meanings(slip, advice, followed, expected):
    with pytest.raises(wd.InputError, match=advice):
        mean(f"{{distribution: {slip}}}")
    assert mean(f"{{distribution: {followed}}}") == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize(
    ("text", "advice", "keys", "expected"),
    [
        ("K\n1\n99.00\n2\n3\n", r"missing: \[99\]", "column: K, missing: [99]", 2),
        ("K\n1\n99.00\n2\n2\n", r"missing: \[\]", "column: K, missing: []", 26),
        ("K\n1.5\n2\n4.5\n8\n", "last value, which is the sum", "column: K, missing: []", 4),
        ("K\n-8\n-1.5\n-2\n-4.5\n", "first value, which is the sum", "column: K, missing: []", -4),
        ("k\n1\n2\n", "write column: k", "column: k", 1.5),
        ("K,unit\n1,MN\n200,kN\n400,kN\n", "where:", "column: K, where: {unit: kN}", 300),
    ],
)
def test_a_column_with_two_readings(write, text, advice, keys, expected):
    write("d.csv", text)
    with pytest.raises(wd.InputError, match=advice):
        mean("{data: d.csv, column: K}")
    assert mean(f"{{data: d.csv, {keys}}}") == pytest.approx(expected)
    with reading_of("0.3.0"):
        assert read_marginals({"A": {"data": "d.csv", "column": "K"}}, Path())["A"].data.size == text.count("\n") - 1


def test_naming_one_gap_code_does_not_admit_another(write):
    write("d.csv", "K\n1\n99\n2\n-999\n3\n")
    with pytest.raises(wd.InputError, match=r"missing: \[99, -999\]"):
        mean("{data: d.csv, column: K, missing: 99}")


def test_a_row_of_field_widths_is_skipped(write):
    write("d.txt", "# peaks\nagency\tday\tK\n5s\t10d\t8n\nUSGS\t2001-03-01\t3000\nUSGS\t2002-04-02\t7000\n")
    assert mean("{data: d.txt, column: K}") == 5000


def test_a_table_of_inputs_in_two_units(write):
    rows = "piling,uniform,100,500,kEUR\nsteel,uniform,1,5,MEUR\n"
    write("items.csv", "name,distribution,lower,upper,Unit\n" + rows)
    write("case.yaml", "inputs: items.csv\nmodel: {formula: piling + 1000 * steel}\nrisk: {alpha: 0.1}\n")
    with pytest.raises(wd.InputError, match=r"'kEUR' and 'MEUR'.*#Unit"):
        wd.load_case("case.yaml")
    write("items.csv", "name,distribution,lower,upper,#Unit\n" + rows)
    assert wd.load_case("case.yaml").to_inputs([[0.5, 0.5]]).tolist() == [[300, 3]]


def test_a_high_alpha_needs_the_bad_side(write):
    case("{distribution: normal, mean: 0, sd: 1}")
    with pytest.raises(wd.InputError, match="worst: high or worst: low"):
        wd.load_case("case.yaml", {"risk.alpha": 0.99})
    assert wd.load_case("case.yaml", {"risk.alpha": 0.99, "risk.worst": "high"}).risk == wd.Quantile(0.99, "high")
    with pytest.raises(wd.InputError, match=r"Write 1% as 0\.01"):
        wd.load_case("case.yaml", {"risk.measure": "probability", "risk.threshold": 0, "limit": 1})


def median(source):
    return wd.Problem("A + B", {"A": source, "B": stats.norm()}, LOW).to_inputs([[0.5, 0.5]])[0, 0]


DAYS = pd.Series(pd.to_timedelta([8, 10, 14, 10], unit="D"))


@pytest.mark.parametrize("source", [DAYS, DAYS.to_numpy(), DAYS.to_frame(), DAYS + pd.Timestamp("2024", tz="UTC")])
def test_durations_need_a_unit(source):
    with pytest.raises(wd.InputError, match=r'np.timedelta64\(1, "D"\)'):
        median(source)
    assert median(DAYS / np.timedelta64(1, "D")) == 10


def test_arrays_with_two_readings():
    for source in ([0, 1], np.array([1, -999, 2, 3, -999, -999])):
        with pytest.raises(wd.InputError, match='"data": VALUES'):
            median(source)
    assert median({"data": [0, 1]}) == 0
    assert median({"data": np.array([1, -999, 2, 3, -999, -999]), "missing": [-999]}) == 2


X = pd.Series(np.random.default_rng(0).normal(size=200), pd.date_range("2020-01-01", periods=200))
Y = 0.9 * X + 0.436 * np.random.default_rng(1).normal(size=200)


def middle_tau(spec):
    bound = spec.constraints.bounds[0, 1]
    return np.tanh(np.arctanh([bound.low, bound.high]).mean())


def together(names="AB", **keys):
    return spec_of(wd.Problem("sum(inputs)", dict.fromkeys(names, stats.norm()), LOW, dependence={"together": keys}))


def test_series_are_paired_by_their_index():
    other = Y[::-1][:150]
    assert middle_tau(together(data={"A": X, "B": other})) == pytest.approx(X.corr(other, method="kendall"))
    for unpaired in (Y.reset_index(drop=True), pd.concat([Y[:100], Y[:100]])):
        with pytest.raises(wd.InputError, match="to_numpy"):
            together(data={"A": X, "B": unpaired})


def test_an_input_that_may_have_a_column_of_another_name():
    data = {"A": X, "B": Y, "loads": -X}
    with pytest.raises(wd.InputError, match=r"columns: \{load: null\}"):
        together(["A", "B", "load"], data=data)
    assert len(together(["A", "B", "load"], data=data, columns={"load": None}).constraints.bounds) == 1
    assert len(together(["A", "B", "load"], data=data, columns={"load": "loads"}).constraints.bounds) == 3


def test_where_keeps_rows_for_marginals_and_together():
    frame = pd.DataFrame({"station": [7.0] * 100 + [8.0] * 100, "A": X, "B": np.append(Y[:100], -Y[100:])})
    frame.to_csv("d.csv", index=False)
    tau, joint = X[:100].corr(Y[:100], method="kendall"), "dependence: {together: {data: d.csv}}"
    a, b = (f"{{data: d.csv, column: {name}, where: {{station: 7}}}}" for name in "AB")
    assert mean(a) == pytest.approx(X[:100].mean())
    assert mean(a.replace("7", "[7, 8]")) == pytest.approx(X.mean())
    assert middle_tau(case(a, joint, b)) == pytest.approx(tau)
    assert middle_tau(together(data=frame, where={"station": 7})) == pytest.approx(tau)
    with pytest.raises(wd.InputError, match="take different rows"):
        case(a, joint, b.replace("7", "8"))
    with pytest.raises(wd.InputError, match="no row has 9 as its station"):
        mean(a.replace("7", "9"))


def runs(**keys):
    spec = spec_of(wd.Problem(None, dict.fromkeys("RS", stats.norm()), LOW, runs={"data": "runs.csv"} | keys))
    return RunTable(spec.runs, spec.names, spec.run_keys)


@pytest.mark.parametrize(
    ("heading", "good", "bad", "value"),
    [("graph.error", "0.000", "1.000", 0), ("status", "ok", "diverged", "ok"), ("Error", "", "singular", None)],
)
def test_runs_that_a_column_marks_as_failed(write, heading, good, bad, value):
    write("runs.csv", f"R,S,{heading},output\n4.1,2.2,{good},1.9\n2.1,4.4,{bad},1.9\n3.5,2.9,{good},0.6\n")
    with pytest.raises(wd.InputError, match=f"where: {{'{heading}': VALUE}}"):
        runs().read()
    table = runs(where={heading: value})
    table.add(np.array([[5.0, 1.5]]), [3.5])
    assert table.read().y.tolist() == [1.9, 0.6, 3.5] and table.path.name == "runs.csv"
    assert len(runs(where={}).read().y) == 4


def test_a_code_for_a_failed_run_stops_emulate(write):
    write("runs.csv", "R,S,output\n4.1,2.2,1.9\n2.1,4.4,-999\n3.5,2.9,0.6\n")
    with pytest.raises(wd.InputError, match=r"missing: \[-999\]"):
        wd.emulate(wd.Problem(None, dict.fromkeys("RS", stats.norm()), LOW, runs="runs.csv"))
    assert np.isnan(runs(missing=[-999]).read().y).tolist() == [False, True, False]


def matrix(write, text):
    return read_matrix({"measure": "pearson", "matrix": write("m.csv", text)}, ("a", "b", "c")).entries


def test_a_matrix_from_a_statistics_package(write):
    entries = {(0, 1): 0.47, (0, 2): 0.33, (1, 2): -0.12}
    assert matrix(write, ",a,b,c\na,1,,\nb,0.470***,1,\nc,.330 **,-0.120†,1\n") == entries
    rows = [",,a,b,c", "a,Pearson Correlation,1,.470**,.330*", ",Sig. (2-tailed),,.000,.020", ",N,50,50,50"]
    rows += [
        "b,Pearson Correlation,.470**,1,-.120",
        ",Sig. (2-tailed),.000,,.400",
        "c,Pearson Correlation,.330*,-.120,1",
    ]
    with pytest.raises(wd.InputError, match=r"remove row\(s\) 3, 4, 6\."):
        matrix(write, "\n".join(rows))
    assert matrix(write, "\n".join(row for k, row in enumerate(rows, 1) if k not in (3, 4, 6))) == entries
    with pytest.raises(wd.InputError, match=r"remove row\(s\) 4, 6\."):
        matrix(write, "  a b c\na 1.0\nb 0.47* 1.0\n  0.001\nc 0.33 -0.12 1.0\n  0.02 0.4\n")


@pytest.mark.parametrize("text", ["1.5\n", "id Coût €\n0 51\n", "id|TÉNACITÉ\n0|1.5\n1|2\n"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_short_tables_are_decoded(text, encoding):
    assert decode(text.encode(encoding), Path()) == text


def test_a_log_full_of_control_characters_is_decoded():
    assert decode(b"5%\b\b\b\b\b\x81 1.5", Path(), with_controls=True).endswith(" 1.5")


def test_remarks_on_a_case_reach_the_notes_and_the_report(write):
    write("d.csv", "A,B,C\n15%,NA,\n" + "".join(f"{k}%,{k * k % 7}.5,{'' if k > 3 else k}\n" for k in range(1, 12)))
    inputs = ", ".join(f"{name}: {{data: d.csv, column: {name}}}" for name in "ABC")
    rest = "risk: {alpha: 0.3}\ndependence: {together: {data: d.csv}}\n"
    write("case.yaml", f"inputs: {{{inputs}}}\nmodel: {{formula: A + B + C, runs: runs.csv}}\n{rest}")
    with pytest.warns(UserWarning) as caught:
        result = wd.scan(wd.load_case("case.yaml"), pair=["A", "C"], points=2, n=500, workers=1)
    assert {str(warning.message) for warning in caught} <= set(result.notes)
    page = wd.report(result, "out").read_text("utf-8")
    for remark in ("holds percentages", "marked as missing", "says nothing of (A, C)", "Only method=emulate"):
        assert sum(remark in note for note in result.notes) == 1 and remark in page


@pytest.mark.parametrize("package", ["files", "cases", "models", "problem"])
def test_no_reader_of_a_case_warns_past_the_notes(package):
    files = list((ROOT / "src" / "worstdep" / package).rglob("*.py"))
    assert files and not [file.name for file in files if "warnings.warn(" in file.read_text("utf-8")]


def test_a_stored_config_keeps_the_bad_side_that_its_version_took():
    stored = {"case": {"inputs": {}, "risk": {"measure": "quantile", "alpha": 0.99}}}
    assert upgrade_config(stored, "0.3.0")["case"]["risk"]["worst"] == "low"
    assert upgrade_config(stored, wd.__version__) == stored
