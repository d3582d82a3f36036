"""Ordinary files, whichever of measurements, matrices and joint measurements they hold; and what we say we read."""

from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import signal, stats

import worstdep as wd
from worstdep.app.preview import preview
from worstdep.engine.question import question_of
from worstdep.files import data
from worstdep.files.measurements import likely_codes
from worstdep.files.options import FileOptions
from worstdep.problem.cautions import case_diagnostics
from worstdep.problem.constraints import together
from worstdep.problem.constraints.matrix import read_matrix
from worstdep.problem.problem import spec_of

FILE = Path("data.txt")
NORMAL = "{distribution: normal, mean: 0, sd: 1}"


def read_column(path, column, sheet=None, **options):
    return data.read_column(path, column, FileOptions(sheet, **options), column)[0]


def read_table(path, names, **options):
    return data.read_table(path, names, FileOptions(**options))


def read(text, column="K", **options):
    FILE.write_text(text, encoding="utf-8")
    return read_column(FILE, column, **options).tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *(
            "(1.5)",
            "\u20131.5",
            "\u22121.5",
            "- 1.5",
            "'-1.5",
            "1.5-",
            "[-1.5]",
            "-0.15D+01",
            "\uff0d\uff11\uff0e\uff15",
        ),
        *("-$1.50", "$-1.50", "($1.50)", "$ (1.50)", "-1.50 €", "EUR -1.5"),
    ],
)
def test_the_ways_to_write_a_negative_number(cell):
    assert read(f"K\n{cell}\n2.5\n") == [-1.5, 2.5]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("K\n25%\n0\n(7.1%)\n", [0.25, 0, -0.071]),
        ("a,K\n(1),(2)\n7,1\n8,2\n", [1, 2]),
        ("K\n$000\n1\n2\n", [1, 2]),
        ("a,K\nx\tK,1\ny,2\n", [1, 2]),
        ("Sample K\nK\n1 234,5\n2 000\n", [1234.5, 2000]),
        ("# K,b\n1,7\n2,8\n", [1, 2]),
        ("year  K\n2000  1.5\n\n2001   2\n", [1.5, 2]),
        ("a K\n1 1,5\n2 2,25\n", [1.5, 2.25]),
        ("#YY  K\n#yr  m\n19  1.5\n# serviced\n20  2\n", [1.5, 2]),
        ("%eval_id interface K \n1 NO_ID 1.5 \n2 NO_ID 2 \n", [1.5, 2]),
        ("# K b\n1.5e+00 7\n2.0e+00 8\n", [1.5, 2]),
        ("# the K values\n\nK b c\n1 7 7\n2 8 8\n", [1, 2]),
        ('"K" "site"\n"1" 1.5 "Le Havre"\n"2" NA "Brest"\n"3" 2 "Sète"\n', [1.5, 2]),
        ("     K  b\n0  1.5  7\n1  2.0  8\n", [1.5, 2]),
        ("wave height  K\n7  1\n8  2\n", [1, 2]),
        ("H (m) K\n7 1\n8 2\n", [1, 2]),
        ("a K\n7 1\n# K serviced\n8 2\n9 3\n", [1, 2, 3]),
    ],
)
def test_readings(text, expected):
    assert read(text) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("K\n25%\n30\n", "row 3: '30'"),
        ("K\n1\n150,-\n", "row 3: '150,-'"),
        ("K\n$1\n€2\n", "row 3: '€2'"),
        ("K\n1\n(-1)\n2\n", r"row 3: '\(-1\)'"),
        ("K\n[1.5]\n2\n3\n", r"row 2: '\[1.5\]'"),
        ("a;K\n1;200.5\n2;200,123\n", "row 3: the mark in '200,123'"),
        ("K\n$1.234\n$2.345\n", "row 2: the mark"),
        ("a K b\n1 2 3\n4   6\n", r"row 3: it has 2 cell\(s\) apart by spaces"),
        ("site K\nBrest 1\nLe Havre 2\n", r"row 2: it has 2 cell|row 3: it has 3 cell"),
        ("K b\n5 1 7\n9 2 8\n", "row 2: it has 3 cell"),
        ("max K;b\n1; 2\n3; 4\n", "no column 'K'"),
        ("a K\n7 1\n8 2\na K\n9 3\n6 4\n", "row 4: 'K' is not a number"),
        ("K max\n1\n2\n", "no column 'K'"),
        ("year  Key\n2000  1\n", "Choose from: year, Key"),
    ],
)
def test_what_could_be_misread_is_refused(text, cause):
    with pytest.raises(wd.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("row", "decimal", "expected"),
    [
        ("1,5;2,345", None, [1.5, 2.345]),
        ("1.5;2.345", None, [1.5, 2.345]),
        ("1.5;2,25", None, [1.5, 2.25]),
        ("1,234.5;2,345", None, [1234.5, 2345]),
        ("1.5;$2,345", None, [1.5, 2345]),
        ("1.5;2,345", ",", [1.5, 2.345]),
        ("1.5;2,345", ".", [1.5, 2345]),
        ("1.5;2,345", None, None),
        ("1,5;2.345", None, None),
    ],
)
def test_decimals_in_one_column_do_not_make_thousands_in_another(row, decimal, expected):
    FILE.write_text(f"a;b\n{row}\n")
    table = read_table(FILE, ["a", "b"], decimal=decimal)
    if expected:
        assert table.numbers(table.find(["a", "b"])).tolist() == [expected]
    else:
        with pytest.raises(wd.InputError, match=r"row 2: the mark in '2.345'.*decimal:"):
            table.numbers(table.find(["a", "b"]))


def test_too_many_rows_are_refused_before_any_is_parsed(monkeypatch):
    monkeypatch.setattr(data, "MAX_ROWS", 10)
    monkeypatch.setattr(data, "Row", None)
    with pytest.raises(wd.InputError, match="limit of 10 rows"):
        read("K\n" + "1\n" * 11)


WAVES = np.random.default_rng(0).gamma(4, 0.3, 60).round(2)


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*WAVES, 99, 99], {99: 2}),
        ([*WAVES, -999], {-999: 1}),
        ([*WAVES, -9999, 999.9], {-9999: 1, 999.9: 1}),
        ([*WAVES, -1, -1], {-1: 2}),
        ([*WAVES, 9.96921e36], {9.96921e36: 1}),
        ([*np.arange(900.5, 1100), *[999] * 9], {999: 9}),
        ([*range(120)], {}),
        ([*range(100)] * 4, {}),
        ([*range(-20, 20)] * 3, {}),
        ([-1, 0, 1] * 9, {}),
        (WAVES, {}),
    ],
)
def test_a_likely_code_for_a_gap(values, codes):
    assert likely_codes(np.array(values, float)) == codes


def matrix(text, **options):
    FILE.write_text(text, encoding="utf-8")
    return read_matrix({"measure": "tau", "matrix": FILE, **options}, tuple("ABC")).entries


LOWER = ",A,B,C\nA,1,,\nB,0.25,1,\nC,-0.5,0.1,1\n"


@pytest.mark.parametrize(
    "text",
    [
        ",A,B,C\nA,100%,25%,-50%\nB,25%,100%,10%\nC,-50%,10%,100%\n",
        ";A;B;C\nA;1\nB;25,0 %;1\nC;(50,0 %);10,0 %;1\n",
        LOWER.replace("-0.5", "(0.50)"),
        LOWER + "\n\nmodule,shock,,\nA,0.39,,\nB,0.15,,\n",
        LOWER + "module,shock,,\nA,0.39,,\n",
        LOWER + "\nA,0.39\n",
        LOWER + "\nname,law\nA,normal\nB,gamma\n",
        LOWER + "\n,A,B,C\nsd,3,4,5\n",
        "module,shock\nA,0.39\n\n" + LOWER,
        LOWER.replace("\nC", "\n\nResistances\nC"),
        "A,B,C\n1,,\n0.25,1,\n-0.5,0.1,1\n\nmodule,shock\nA,0.39\n",
        "      A     B    C\nA  1.00  0.25 -0.5\nB  0.25  1.00  0.1\nC -0.50  0.10  1.0\n",
        "tau A B C\nA 1\nB .25 1\nC -.5 .1 1\n\nname shock\nA 0.39\n",
    ],
)
def test_a_matrix(text):
    assert matrix(text) == {(0, 1): 0.25, (0, 2): -0.5, (1, 2): 0.1}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LOWER + "\nStressed\n" + LOWER, "row 7: a second matrix"),
        ("A,B,C\n1\n.2,1\n.3,.4,1\n\nA,B,C\n1\n.5,1\n.6,.7,1\n", "row 6: a second matrix"),
        ("A B\nA 1 .2\nB .2 1\n\nA B\nA 1 .7\nB .7 1\n", "row 5: a second matrix"),
        (LOWER.replace("\nC", "\n\nCc"), "'Cc' is no input"),
        ("  A B C\nA 1 .2 .3\nB .2 1 .4\nC .4 1\n", "row 4: it has 3 cell"),
        (",A,B\nA,100,25\nB,25,100\n", "needs its % sign"),
    ],
)
def test_a_doubtful_matrix(text, cause):
    with pytest.raises(wd.InputError, match=cause):
        matrix(text)


def test_a_code_in_a_matrix_is_a_gap():
    assert matrix(LOWER.replace("0.25", "-9").replace("0.1", "?"), missing=[-9, "?"]) == {(0, 2): -0.5}


def test_a_matrix_in_the_midst_of_a_sheet():
    book = openpyxl.Workbook()
    rows = [
        [],
        ["row", "Corr"],
        ["col", "A", "B"],
        ["A", 1, -0.25],
        ["B", -0.25, 1],
        [],
        ["risk", "shock"],
        ["A", 0.15],
    ]
    for row in rows:
        book.active.append([None, None, *row])
    book.save("m.xlsx")
    found = read_matrix({"measure": "pearson", "matrix": "m.xlsx"}, ("A", "B"))
    assert found.entries == {(0, 1): -0.25}
    assert found.readings[0].to_dict()["file"] == "m.xlsx, sheet Sheet"


@pytest.fixture
def sea(write):
    """A case on a file whose time is t, and whose period has a gap code in every fourth row."""
    period = np.random.default_rng(1).normal(5 + 2 * WAVES, 0.5).round(2)
    coded = np.where(np.arange(60) % 4, period, 99)
    write(
        "sea.csv", "t,H,period\n" + "".join(f"{k},{h},{p}\n" for k, (h, p) in enumerate(zip(WAVES, coded, strict=True)))
    )

    def case(margin, keys=""):
        text = f"inputs: {{H: {{data: sea.csv, column: H}}, T: {margin}}}\nmodel: {{formula: H * T}}\n"
        return write("c.yaml", f"{text}risk: {{alpha: 0.3}}\ndependence: {{together: {{data: sea.csv{keys}}}}}\n")

    case.tau = stats.kendalltau(WAVES[coded < 99], period[coded < 99]).statistic
    case.highest = coded[coded < 99].max()
    return case


def notes_of(case):
    return " ".join(d.text for d in case_diagnostics(spec_of(wd.load_case(case)), 0.3))


@pytest.mark.parametrize(
    ("margin", "keys"),
    [
        ("{data: sea.csv, column: period, missing: 99}", ""),
        ("{data: ./sea.csv, column: period, missing: [99, MM], fit: normal}", ""),
        ("{data: sea.csv, column: period, missing: '99.00', occurs: 0.5}", ""),
        ("{data: other.csv, column: period}", ", missing: 99"),
        (NORMAL, ", columns: {T: period}, missing: 99"),
    ],
)
def test_together_takes_an_inputs_own_column_and_its_codes(sea, write, margin, keys):
    write("other.csv", "period\n5\n6\n7\n")
    case = sea(margin, keys)
    bound = spec_of(wd.load_case(case)).constraints.bounds[0, 1]
    assert np.tanh(np.arctanh([bound.low, bound.high]).mean()) == pytest.approx(sea.tau, abs=0.01)
    assert "code" not in notes_of(case)


def test_together_takes_no_time_for_a_period(sea):
    with pytest.raises(wd.InputError, match=r"one headed t. .*columns: \{T: HEADING\}"):
        wd.load_case(sea(NORMAL))


def test_a_percentage_gets_a_note(write):
    write("d.csv", "K,p\n1,10%\n3,20%\n")
    inputs = "{K: {data: d.csv, column: K}, P: {data: d.csv, column: p}}"
    notes = notes_of(write("c.yaml", f"inputs: {inputs}\nmodel: {{formula: K * P}}\nrisk: {{alpha: 0.3}}\n"))
    assert "25% is 0.25" in notes


def test_check_and_the_report_say_what_was_read(sea):
    case = sea("{data: sea.csv, column: period}")
    with pytest.raises(wd.InputError, match="has 99 in 15 of its rows"):
        preview(case, [])
    lines = [line.split() for line in preview(case, ["case.inputs.T.missing=99"]).splitlines()]
    assert [line[-3::2] for line in lines if line[:3] == ["sea.csv", "period", "T,"]] == [["45", f"{sea.highest:g}"]]
    assert "is valid" in preview(case, ["case.inputs.T.missing=[]"])
    wd.scan(wd.load_case(case, {"inputs.T.missing": []}), n=500, points=2, workers=1).save("out")
    result = wd.load_result("out")
    assert [(r["column"], r["taken_for"], r["highest"]) for r in result.details["files"]][1::2] == [
        ("period", "T", 99),
        ("period", "T, in together", 99),
    ]
    assert "<td>sea.csv</td><td>period</td><td>T</td><td>60</td>" in wd.report(result, "out").read_text("utf-8")


def test_how_a_file_was_read_is_no_part_of_the_question(sea):
    before = question_of(spec_of(wd.load_case(sea("{data: sea.csv, column: period, missing: 99}"))))
    Path("sea.csv").write_text(Path("sea.csv").read_text().replace("period", "Tp").replace(",", "  "))
    assert question_of(spec_of(wd.load_case(sea("{data: sea.csv, column: Tp, missing: 99}")))) == before


def series(rng, rows, memory, rho):
    """Two first-order autoregressions, whose values at one time have the correlation rho."""
    shocks = rng.multivariate_normal([0, 0], [[1, rho], [rho, 1]], rows).T
    shocks[:, 0] /= np.sqrt(1 - memory**2)
    return signal.lfilter([1], [1, -memory], shocks)


@pytest.mark.parametrize(("rows", "memory", "rho"), [(1000, 0.98, 0.0), (300, 0.8, 0.7)])
def test_the_interval_of_a_time_series_covers_its_tau(rows, memory, rho):
    rng, runs, tau = np.random.default_rng(0), 100, 2 / np.pi * np.arcsin(rho)
    found = [together.measure(*series(rng, rows, memory, rho)) for _ in range(runs)]

    def coverage(measured):
        return np.mean([low <= tau <= high for low, high in (m.interval() for m in measured)])

    assert coverage(found) > 0.95 - 2.5 * np.sqrt(0.95 * 0.05 / runs)
    assert coverage(m._replace(inflation=1.0) for m in found) < 0.8
    assert np.median([m.inflation for m in found]) == pytest.approx((1 + memory**2) / (1 - memory**2), rel=0.4)


def test_only_a_time_series_is_widened_and_that_is_said():
    x, y = series(np.random.default_rng(1), 400, 0.9, 0.5)

    def said(order):
        dependence = {"together": {"data": {"A": x[order], "B": y[order]}}}
        problem = wd.Problem("A + B", dict.fromkeys("AB", stats.norm()), wd.Quantile(0.1), dependence=dependence)
        return [d.text for d in case_diagnostics(spec_of(problem), 0.1)]

    assert "were widened" in said(np.arange(400))[0]
    assert said(np.argsort(x)) == said(np.random.default_rng(2).permutation(400)) == []
