"""`worstdep history` on stores that are large, oddly named or partly deleted."""

import csv
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest
from support import CASE, free_port

import worstdep as wd
from worstdep.app import run
from worstdep.app.tracking import Store
from worstdep.errors import RunsWanted

SMALL = ["method=scan", "method.points=2", "n=1000", "report=false", "workers=1"]


def history(cli):
    return list(csv.DictReader(cli("history", "--csv")[1].splitlines()))


def test_history_in_one_store(cli, write, monkeypatch):
    """Making a store takes a second, so one serves for all of this."""
    Path("50%25 ?").mkdir()
    monkeypatch.chdir("50%25 ?")
    case = f"case={write('c.yaml', CASE)}"
    assert cli("run", case, *SMALL, "case.model={formula:'sqrt(A)',on_failure:worst}", "case.limit=0")[0] == 0
    assert Path("mlflow.db").exists()
    assert [path.name for path in Path("..").iterdir()] == ["50%25 ?"]
    assert "-inf" in cli("history")[1].split()
    assert [history(cli)[0][key] for key in ("value", "verdict", "proven")] == ["-inf", "beyond", "false"]

    monotone = "case.monotone={A:increasing,B:increasing,C:decreasing}"
    assert cli("run", case, "method=rearrange", "n=1000", "report=false", monotone, "case.limit=-9")[0] == 0
    assert [history(cli)[0][key] for key in ("verdict", "proven")] == ["within", "true"]
    assert Store().runs()[0].data.metrics["proven"] == 1

    with monkeypatch.context() as patch:
        patch.setattr(run, "carry_out", wanting_runs)
        code, _, err = cli("run", case, *SMALL)
    assert (code, "error" in err, "add out=outputs/" in err) == (3, False, True)
    assert history(cli)[0]["status"] == "waiting"

    with closing(sqlite3.connect("mlflow.db")) as db, db:
        newer = "INSERT INTO experiments (name, lifecycle_stage, creation_time) VALUES (?, 'active', 9e12)"
        db.executemany(newer, [(f"other {k}",) for k in range(1100)])
    assert len(history(cli)) == 3

    Store().client.delete_experiment(Store().experiment("worstdep"))
    code, _, err = cli("run", case, *SMALL)
    assert (code, "was deleted" in err, "URI" in err) == (2, True, False)


def wanting_runs(task, execution):
    raise RunsWanted(execution.checkpoint / "runs.csv", 5)


def test_history_reads_the_store_that_a_run_wrote(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path.cwd()}/my%20runs/mlflow.db")
    assert cli("run", "case=additive", *SMALL)[0] == 0
    assert len(history(cli)) == 1
    (store,) = Path().glob("my*runs")
    assert {"mlflow.db", "mlartifacts"} <= {path.name for path in store.iterdir()}


@pytest.mark.parametrize("name", ["a\\", "'a"])
def test_a_job_of_a_sweep_computes_though_the_server_is_down(name, cli, write, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{free_port()}")
    job = {"case": "additive", "case.name": name, "method": "scan", "n": 1000, "report": False, "out": "o"}
    code, _, err = cli("run", "--job", write("job.json", json.dumps(job)))
    assert code == 0
    assert "To record it later" in err
    assert wd.load_result("o").case["name"] == name
