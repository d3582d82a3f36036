"""A page holds no absolute path and no password, and all other text stays as it is."""

import html
from dataclasses import replace
from pathlib import Path

import pytest

import worstdep as wd
from worstdep.app.sweep_curves import public
from worstdep.reporting.templates import fill


def printed(text, settings=()):
    blank = dict.fromkeys(["over", "findings", "images", "heading", "rows", "has_verdicts", "footnotes", "errors"], "")
    page = fill("worstdep.app", "sweep.html", settings, tally=text, notes=[], fixed=[], run_id="", **blank)
    return html.unescape(page.partition("<strong>")[2].partition("</strong>")[0])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("See /tmp/run-1/out.log, line 3.", "See …/out.log, line 3."),
        ("/Users/jo/m.py:f", "…/m.py:f"),
        ("--in=file:///home/jo/a.csv", "--in=…/a.csv"),
        ("data: /gpfs/Jo Smith/loads 2.csv, column: A", "data: …/loads 2.csv, column: A"),
        (r'"C:\\Users\\Jo Smith\\a.csv"', '"…/a.csv"'),
        (r"\\server\share\a.csv", "…/a.csv"),
        ("https://jo:hunter2@host/home/x", "https://host/home/x"),
        ("solver --password hunter2 PGPASSWORD=hunter2", "solver --password *** PGPASSWORD=***"),
        *((text, text) for text in ("R - F /A/b + x/tmp/y", "data/home/a.csv in kN/m", "../var/a.csv", "<b> & ~/a/b")),
    ],
)
def test_text(text, expected):
    assert printed(text, {"data": ["/gpfs/Jo Smith/loads 2.csv", r"C:\Users\Jo Smith\a.csv"]}) == expected


def test_a_label_of_a_sweeps_plot():
    assert public("{data:'/gpfs/my data/a.csv',column:A}") == "{data:'…/a.csv',column:A}"


def test_a_report_and_a_notebook_view(write):
    folder = Path("Jo Smith").absolute()
    write(folder / "loads.csv", "\n".join(map(str, ["A", *range(50)])))
    write(folder / "m.py", "def f(x): return x[:, 0] + x[:, 1]")
    inputs = f"{{A: {{data: {folder}/loads.csv, column: A}}, B: {{distribution: normal, mean: 0, sd: 1}}}}"
    case = write("c.yaml", f"inputs: {inputs}\nmodel: {{python: '{folder}/m.py:f'}}\nrisk: {{alpha: 0.1}}")
    result = wd.scan(wd.load_case(case), n=1000, points=2, workers=1)
    result = replace(result, notes=[f"A call failed; see {folder}/logs/loads.csv"])
    for page in (wd.report(result, "o").read_text(), result._repr_html_()):
        assert "loads.csv" in page
        assert "Smith" not in page and Path.cwd().name not in page
