"""A user's own method on the command line, and the history as data."""

import datetime
import shutil
import sys
from pathlib import Path

import pytest
from support import ROOT

import worstdep as wd
from worstdep.app.tracking import Store

SMALL = ["case=additive", "n=500", "report=false", "workers=1"]


@pytest.fixture
def own(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield Path(shutil.copy(ROOT / "examples/own_method/my_search.py", "."))
    sys.modules.pop("my_search", None)


def test_a_target_runs_is_recorded_and_is_not_repeated_for_other_code(own, cli, write):
    Path("study/method").mkdir(parents=True)
    write("study/method/mine.yaml", "_target_: my_search.robbins_monro\nsteps: 3")
    words = ["run", "--config-dir", "study", "method=mine", "method.gain=0.2", "n_check=900", *SMALL, "out=a"]
    assert cli(*words)[0] == cli(*words)[0] == 0
    result = wd.load_result("a")
    assert [result.method[key] for key in ("name", "steps", "gain", "n_check")] == ["mine", 3, 0.2, 900]
    (run,) = Store().runs()
    metric = Store().client.get_metric_history(run.info.run_id, "trace")
    assert sorted([point.step, point.value] for point in metric) == result.details["trace"]
    assert cli("rerun", run.info.run_id, "out=b")[0] == 0 and wd.load_result("b") == result
    assert "mine, seed 0" in cli("show", "a")[1]

    own.write_text(own.read_text().replace("0.1 * direction", "0.2 * direction"))
    del sys.modules["my_search"]
    assert "another case, model or setting" in cli(*words)[2]
    assert "unexpected keyword" in cli("run", "method=my_search.robbins_monro", "method.step=1", *SMALL)[2]
    assert "Cannot load" in cli("run", "method._target_=my_search.other", *SMALL)[2]


def test_the_history_as_data(cli):
    assert wd.history().empty
    for experiment in ("mine", "figures-full"):
        assert cli("run", *SMALL, "method=scan", "method.points=2", "case.limit=0", f"experiment={experiment}")[0] == 0
    today, day = datetime.date.today(), datetime.timedelta(days=1)
    (row,) = wd.history(since=today - day, until=today).itertuples()
    assert (row.experiment, row.n, row.proven, row.value) == ("mine", 500, False, wd.load_result(row.folder).value)
    assert row.seconds > 0 and abs(row.started.date() - today) <= day
    assert len(wd.history(experiment="figures-full")) == 1
    assert wd.history(since=today + day).empty and "No run matches" in cli("history", "--until", "2001-01-01")[1]
    assert cli("history", "--since", "yesterday")[0] == 2


def test_a_sweep_with_an_impossible_job_starts_none(cli):
    code, _, err = cli("run", "-m", *SMALL, "method=scan,greedy", "method.budget=5000", "out=s")
    assert (code, "Job 1 method=greedy" in err, Path("s").exists()) == (2, True, False)
