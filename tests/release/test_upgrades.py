"""Folders of release 0.1.0, whose digests have a format of their own."""

import json
from pathlib import Path

import numpy as np
import pytest
from release.commands import words
from support import normals

from worstdep.app.tracking import Store
from worstdep.problem.problem import spec_of
from worstdep.results import migrations


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


def test_an_old_result_gets_its_report_and_is_not_taken_for_todays(cli):
    key = json.loads(Path("runs/ladder/.run.json").read_text())["key"]
    assert cli(*words("ladder"), "report=true")[0] == 0
    assert Path("runs/ladder/report.html").exists()
    assert Store().runs()[0].data.tags["worstdep.key"] == key


@pytest.mark.parametrize(
    ("name", "more", "change"),
    [
        ("scan", "seed=1", None),
        ("scan", "method.estimator=plain", None),
        ("known", "case.limit=1", None),
        ("known", "case.dependence.independent=[R,F]", None),
        ("scan", "seed=0", ("areas.csv", "340.00", "340.01")),
        ("python", "seed=0", ("slow.py", "x[:, 0] +", "x[:, 0] -")),
        ("solver", "seed=0", ("solver.awk", "$1 +", "$1 -")),
    ],
)
def test_a_finished_folder_refuses_another_question(name, more, change, cli):
    if change:
        edit(*change)
    code, _, err = cli(*words(name), more)
    assert code == 2
    assert "another case, model or setting" in err


def test_a_function_that_names_numpy_is_the_same_model_under_a_newer_one(monkeypatch):
    problem = spec_of(normals(model=lambda x: np.sum(x, axis=1)))
    monkeypatch.setattr(np, "__version__", migrations.PINNED["numpy"])
    stored = next(migrations.format_1_digests(problem))
    monkeypatch.setattr(np, "__version__", "99.0")
    assert [digest == stored for digest in migrations.format_1_digests(problem)] == [False, True]


@pytest.mark.parametrize(
    ("more", "change", "cause"),
    [
        ("seed=1", None, "setting"),
        ("method.estimator=plain", None, "setting"),
        ("case.inputs.A.sd=1.001", None, "case or model"),
        ("case.dependence.independent=[A,B]", None, "case or model"),
        ("case.dependence.bounds=[{pair:[A,B],spearman:[-0.5,0.5]}]", None, "case or model"),
        ("seed=0", ("slow.py", "x[:, 0] +", "x[:, 0] -"), "case or model"),
        ("seed=0", ("factor.txt", "1", "1.001"), "other outputs"),
    ],
)
def test_a_killed_run_refuses_another_question_and_loses_nothing(more, change, cause, cli):
    stored = Path("runs/killed-scan/checkpoint.sqlite")
    before = stored.read_bytes()
    if change:
        edit(*change)
    code, _, err = cli(*words("killed-scan"), more)
    assert code == 2
    assert cause in err
    assert stored.read_bytes() == before
