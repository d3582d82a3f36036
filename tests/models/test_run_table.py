"""Which column of a table of runs is the output, what its cells say, and what adding a row does to the file."""

import os
import stat
from pathlib import Path

import numpy as np
import pytest

import worstdep as wd
from worstdep.app.preview import preview
from worstdep.models.runs import RunTable
from worstdep.problem.problem import spec_of

TABLE = Path("runs.csv")
NORMAL = "{distribution: normal, mean: 0, sd: 1}"
COSTS = 'A,B,weeks,cost\n1.5,2.5,30.4,"$143,200"\n2.5,3.5,31.5,"$150,000"\n'


def table_of(text, model="runs: runs.csv"):
    TABLE.write_text(text, encoding="utf-8")
    Path("c.yaml").write_text(f"inputs: {{A: {NORMAL}, B: {NORMAL}}}\nmodel: {{{model}}}\nrisk: {{alpha: 0.1}}\n")
    problem = spec_of(wd.load_case("c.yaml"))
    return RunTable(problem.runs, problem.names, problem.run_keys)


@pytest.mark.parametrize("cost", ['"$143,200"', "143 kEUR", "approx. 143", "(5)", "SEK 143", "Fr. 143", "failed", ""])
def test_a_column_that_might_be_the_output_is_not_passed_over(cost):
    with pytest.raises(wd.InputError, match=r"of 'weeks', 'cost'.*output: HEADING"):
        table_of(f"A,B,weeks,cost\n1.5,2.5,30.4,{cost}\n").read()


@pytest.mark.parametrize(
    "text",
    [
        "Run,A,B,y,notes\n7,1,2,5,\n3,2,3,6,\n",
        "k,A,B,y,label\n2.0,1,2,5,run_2\n1.0,2,3,6,run_1\n3.0,4,4,,run_3\n",
        "%eval_id interface B A y\n1 NO_ID 2 1 5\n2 NO_ID 3 2 6\n",
        "A,B,output,weeks\n1,2,5,30\n2,3,6,31\n",
    ],
)
def test_counts_labels_and_remarks_are_no_output(text):
    runs = table_of(text).read()
    assert (runs.x.tolist(), runs.y.tolist()) == ([[1, 2], [2, 3]], [5, 6])


@pytest.mark.parametrize(
    "model",
    ["runs: runs.csv, output: cost", "runs: runs.csv, column: cost", "formula: A, runs: runs.csv, column: cost"],
)
def test_the_output_can_be_named(model):
    table_of(COSTS, model).add(np.array([[1.0, 2.0]]), [151.25])
    assert TABLE.read_text() == COSTS + "1.0,2.0,,151.25\n"
    assert table_of(TABLE.read_text(), model).read().y.tolist() == [143_200, 150_000, 151.25]
    assert "runs.csv cost the output 3 151.25 150000" in " ".join(preview("c.yaml", ["method=emulate"]).split())


def test_a_named_output_must_be_there_and_heads_a_new_table():
    with pytest.raises(wd.InputError, match=r"no column 'costs'.*Did you mean 'cost'"):
        table_of(COSTS, "runs: runs.csv, output: costs").read()
    assert table_of("A,B,output\n1,2,3\n", "runs: runs.csv, output: cost").read().y.tolist() == [3]
    table_of("", 'runs: runs.csv, output: cost, decimal: ","').add(np.array([[1.234, 2.0]]), [None])
    assert TABLE.read_text() == "A;B;cost\n1,2340;2,0;\n"


@pytest.mark.parametrize(("row", "mark"), [("1.5;2.25;197,832", ","), ("1,5;2,25;197.832", ".")])
def test_an_output_with_another_decimal_mark(row, mark):
    with pytest.raises(wd.InputError, match=r"row 2: the mark in '197.832'"):
        table_of(f"A;B;output\n{row}\n").read()
    table = table_of(f"A;B;output\n{row}\n", f'runs: runs.csv, decimal: "{mark}"')
    table.add(np.array([[1.5, 2.5]]), [3.125])
    assert (table.read().y.tolist(), table.path.name) == ([197.832, 3.125], "runs.csv")


def test_inputs_that_a_named_mark_makes_a_thousand_times_too_large_get_a_note():
    table_of("A;B;output\n1.234;0,5;197,832\n", 'runs: runs.csv, decimal: ","')
    notes = [line for line in preview("c.yaml", []).splitlines() if line.startswith("Note: The column")]
    assert len(notes) == 1 and "'A' of runs.csv runs from 1234" in notes[0]


def test_the_keys_of_a_data_file_from_python():
    TABLE.write_text("A;B;y;z\n1,234;2,345;-999;1\n")
    runs = {"data": TABLE, "decimal": ",", "missing": -999}
    problem = spec_of(wd.Problem(None, {"A": [1, 2, 3, 4], "B": [1, 2, 3, 4]}, wd.Quantile(0.1), runs=runs, output="y"))
    found = RunTable(problem.runs, problem.names, problem.run_keys).read()
    assert found.x.tolist() == [[1.234, 2.345]] and np.isnan(found.y).all()


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *((cell, -1.5) for cell in ("(1.5)", "\u20131.5", "- 1.5", "'-1.5", "-$1.50")),
        *((cell, np.nan) for cell in ("failed", "NaN", "#DIV/0!", "error 137", "diverged at t=0.35", "échec")),
        *((cell, None) for cell in ("-", "####", "<0.5", "1.5 MPa", "minus 1.5", "[1.5]", "TRUE", "running")),
    ],
)
def test_only_a_word_is_a_failed_run(cell, expected):
    table = table_of(f"A,B,output\n1,2,1.9\n3,4,{cell}\n")
    if expected is None:
        with pytest.raises(wd.InputError, match="row 3: the output"):
            table.read()
    else:
        np.testing.assert_array_equal(table.read().y, [1.9, expected])


def test_a_gap_between_spaces_is_a_wanted_run_only_at_the_end():
    assert table_of("A B output\n1 2 3\n4 5\n").read().wanted.tolist() == [[4, 5]]
    with pytest.raises(wd.InputError, match="row 3: it has 2 cell"):
        table_of("A output B\n1 2 3\n4 5\n").read()


@pytest.mark.skipif(os.name != "posix", reason="needs file modes")
@pytest.mark.parametrize("mode", [0o664, 0o600])
def test_the_file_keeps_its_mode(mode):
    table = table_of("A,B,output\n")
    TABLE.chmod(mode)
    table.add(np.array([[1.0, 2.0]]), [None])
    assert stat.S_IMODE(TABLE.stat().st_mode) == mode


def test_a_save_at_the_last_moment_is_not_overwritten(monkeypatch):
    table = table_of("A,B,output\n")
    monkeypatch.setattr(os, "fsync", lambda _: TABLE.write_text("A,B,output\n7,8,9\n"))
    with pytest.raises(OSError, match="Another program is saving it"):
        table.add(np.array([[1.0, 2.0]]), [3.0])
    assert table.read().y.tolist() == [9]
