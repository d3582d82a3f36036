"""Folders that the release 7b6e5a1 left, finished or killed, under today's code."""

import json
from pathlib import Path

import numpy as np
import pytest
from release.commands import FINISHED, KILLED, words
from support import assert_resumed_as_fresh, normals

import worstdep as wd
from worstdep.app import config
from worstdep.app.tracking import Store
from worstdep.engine.session import Execution
from worstdep.methods.solve import carry_out
from worstdep.problem.problem import spec_of
from worstdep.results import migrations


def search(name, *more, checkpoint=True):
    """The result of a command, and the rows that it passed to the model."""
    Path("calls.log").write_text("")
    task = config.task_of(config.resolve([*words(name)[1:], *more]))
    result, _ = carry_out(task, Execution(workers=1, checkpoint=f"runs/{name}" if checkpoint else None))
    return result, sum(map(int, Path("calls.log").read_text().split()))


def edit(name, old, new):
    assert old in Path(name).read_text()
    Path(name).write_text(Path(name).read_text().replace(old, new))


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_folder_shows_its_result_and_who_made_it(name, cli):
    before = Path("runs", name, "result.json").read_bytes()
    for _ in range(2):
        code, _, err = cli(*words(name))
        assert code == 0, err
        assert "worstdep 0.1.0 made it" in err
        assert "code has changed" in err
    assert Path("runs", name, "result.json").read_bytes() == before
    assert not Path("calls.log").exists()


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


@pytest.mark.parametrize(
    ("name", "kept"),
    [("killed-scan", 15_000), ("killed-greedy", 25_000), ("killed-baseline", 2500), ("killed-rearrange", 1000)],
)
def test_a_killed_run_goes_on_to_todays_result(name, kept):
    """All but the calls under way are kept. Of `rearrange`, whose work is search state, the baseline is."""
    assert kept <= KILLED[name][1]
    (resumed, calls), (fresh, all_calls) = search(name), search(name, checkpoint=False)
    assert len(resumed.notes) == len(fresh.notes) + 1
    assert_resumed_as_fresh(resumed, fresh)
    probe = 250
    assert calls <= all_calls - kept + probe
    assert search(name)[0] == resumed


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
def test_a_killed_run_refuses_another_question_and_loses_nothing(more, change, cause):
    stored = Path("runs/killed-scan/checkpoint.sqlite")
    before = stored.read_bytes()
    if change:
        edit(*change)
    with pytest.raises(wd.InputError, match=cause):
        search("killed-scan", more)
    assert stored.read_bytes() == before
