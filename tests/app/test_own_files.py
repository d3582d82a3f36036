"""Other people's experiments and files of the same name are left alone, and reading writes nothing."""

import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import worstdep as wd
from worstdep.app.past import past_runs
from worstdep.app.tracking import Store

SMALL = ["method=scan", "method.points=2", "n=1000", "report=false", "workers=1"]
CASE = """\
inputs: {A: {data: loads.csv, column: A}, B: {distribution: normal, mean: 0, sd: 1}}
model: {formula: A + B}
risk: {alpha: 0.1}
"""


def loads(folder, start):
    Path(folder).mkdir(parents=True, exist_ok=True)
    Path(folder, "loads.csv").write_text("\n".join(map(str, ["A", *range(start, start + 50)])))


@pytest.fixture
def run(cli, write, monkeypatch):
    """The id of a run in project/, which is the working directory, of a case with data in project/cases/."""
    loads("project/cases", 0)
    monkeypatch.chdir("project")
    assert cli("run", f"case={write('cases/c.yaml', CASE)}", *SMALL, "out=o")[0] == 0
    return past_runs()[0].id


def snapshot():
    return {path: path.is_file() and (path.read_bytes(), path.stat().st_mtime_ns) for path in Path("..").rglob("*")}


def test_reading_writes_nothing_and_writing_changes_only_our_experiments(run, cli, monkeypatch):
    store = Store()
    unmounted = Path("unmounted/mlartifacts").absolute().as_uri()
    foreign = store.client.create_experiment("another project", unmounted)
    theirs = [store.client.create_run(each).info.run_id for each in (foreign, store.experiment("shared"))]
    for each in theirs:
        Path("mlartifacts", each, "artifacts").mkdir(parents=True)
    store.start("shared", "ours", {}, {"worstdep.kind": "study"}).log(files={"a": b""})
    store.start("worstdep", "silent", {}, {"worstdep.kind": "run", "worstdep.host": "far", "worstdep.heartbeat": "0"})

    def addresses(store):
        runs = [store.client.get_run(each).info for each in theirs]
        return [(each.artifact_uri, store.client.get_experiment(each.experiment_id).artifact_location) for each in runs]

    before = addresses(store)
    monkeypatch.chdir(shutil.copytree(".", "../50%25 copy?", ignore=shutil.ignore_patterns("*.lock")))
    files = snapshot()
    assert "interrupted" in cli("history")[1]
    assert [cli(*words)[0] for words in (["show", run[:8]], ["compare", run, "o"])] == [0, 0]
    assert snapshot() == files

    assert cli("rerun", run, "out=again")[0] == 0
    assert addresses(Store()) == before
    assert Path("mlartifacts", past_runs()[0].id).is_dir()
    assert Store().client.get_run(run).info.artifact_uri.startswith(Path.cwd().as_uri())


def test_reading_adds_no_tables_to_a_database(cli):
    with closing(sqlite3.connect("mlflow.db")) as db:
        db.execute("CREATE TABLE theirs (x)")
    before = Path("mlflow.db").read_bytes()
    assert (cli("history")[0], Path("mlflow.db").read_bytes()) == (1, before)


def test_a_file_of_the_same_name_elsewhere_is_not_taken(run, cli):
    shutil.move("cases", "kept")
    loads(".", 1000)
    for words, key in ((["rerun", run, "seed=1"], "case_folder="), (["export", "o"], "--case-folder")):
        code, _, err = cli(*words)
        assert (code, key in err) == (2, True)
    assert cli("export", "o", "--rows", "50", "--case-folder", "kept")[0] == 0
    assert np.loadtxt("o/worst_inputs.csv", delimiter=",", skiprows=1)[:, 0].max() < 100
    assert cli("rerun", run, "case_folder=kept", "out=again")[0] == 0
    assert wd.load_result("again") == wd.load_result("o")


def test_a_moved_project_is_followed_only_while_its_files_are_the_same(run, cli, monkeypatch):
    monkeypatch.chdir(shutil.move(Path.cwd(), Path.cwd().with_name("moved")))
    assert [cli(*words)[0] for words in (["rerun", run, "out=again"], ["export", "o", "--rows", "5"])] == [0, 0]
    assert wd.load_result("again") == wd.load_result("o")
    loads("cases", 1000)
    assert [cli(*words)[0] for words in (["rerun", run], ["export", "o", "--to", "x.csv"])] == [2, 2]


def test_changed_data_are_noted_in_the_result_and_its_report(run, cli):
    loads("cases", 1000)
    assert cli("rerun", run, "seed=1", "report=true", "out=again")[0] == 0
    result = wd.load_result("again")
    assert result.value > 900 and "files have changed" in result.notes[0]
    header = re.search("<header>.*</header>", Path("again/report.html").read_text(), re.DOTALL)[0]
    assert "files have changed" in header
    assert str(Path.cwd().parent) not in Path("again/report.html").read_text()
    assert past_runs()[0].overrides[-3:] == ["seed=1", "report=true", "out=again"]


def test_files_named_from_the_working_directory_are_not_taken_from_another(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path.cwd()}/mlflow.db")
    loads(".", 0)
    loads("other", 1000)
    assert cli("run", "case=additive", "case.inputs.X1={data:loads.csv,column:A}", *SMALL, "out=o")[0] == 0
    store, config = Store(), Path("o/config.json").read_bytes().replace(b'"points": 2', b'"runs": "runs.csv"')
    tags = {"worstdep.kind": "run", "worstdep.question": "", "worstdep.out": str(Path("o").absolute())}
    first, with_a_table = past_runs()[0].id, store.start("worstdep", "", {}, tags)
    with_a_table.log(files={"config.json": config})
    monkeypatch.chdir("other")
    assert "case_folder=" in cli("rerun", first)[2]
    assert "method.runs=" in cli("rerun", with_a_table.id)[2]
    assert cli("export", "../o", "--rows", "50")[0] == 0  # from the file with the run's content
    assert np.loadtxt("../o/worst_inputs.csv", delimiter=",", skiprows=1)[:, 0].max() < 100
