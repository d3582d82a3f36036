"""Sweeps, and MLflow's store and server."""

import csv
import os
import shutil
import subprocess
from pathlib import Path

import psutil
import pytest
from support import CASE, free_port, listening, wait_until

import worstdep as wd
from worstdep.app.tracking import Store

SMALL = ["method=scan", "method.points=3", "n=2000", "report=false"]


def sweep(spawn, *words):
    process = spawn("worstdep", "run", "-m", *SMALL, "out=s", *words)
    output = process.communicate()[0]
    runs = Store().runs()
    (parent,) = [run for run in runs if run.data.tags["worstdep.kind"] == "sweep"]
    children = [run.info.status for run in runs if run.data.tags.get("mlflow.parentRunId") == parent.info.run_id]
    return process.returncode, sorted(children), output


@pytest.fixture
def server(spawn, empty_store, monkeypatch):
    shutil.copy(empty_store, "server.db")
    port = free_port()
    words = ["--host", "127.0.0.1", "--port", str(port), "--workers", "1", "--backend-store-uri", "sqlite:///server.db"]
    environment = os.environ | {"MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false"}
    process = spawn("mlflow", "server", *words, stdout=subprocess.DEVNULL, env=environment)
    wait_until(lambda: listening(port), process)
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://127.0.0.1:{port}")
    return process


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["sqlite", "server"])
def test_four_jobs_three_at_a_time_on_a_new_store(kind, spawn, request):
    if kind == "server":
        request.getfixturevalue("server")
    code, children, output = sweep(
        spawn, "case=additive", "case.risk.alpha=0.1,0.2", "seed=range(0,2)", "hydra.launcher.n_jobs=3"
    )
    assert (code, children) == (0, ["FINISHED"] * 4), output
    rows = list(csv.DictReader(Path("s/sweep.csv").read_text().splitlines()))
    assert (rows[2]["case.risk.alpha"], rows[2]["seed"], float(rows[2]["value"])) == (
        "0.2",
        "0",
        wd.load_result("s/2").value,
    )
    assert Path("s/sweep.png").exists()
    assert Path("mlflow.db").exists() == (kind == "sqlite")


@pytest.mark.slow
def test_separate_runs_can_create_the_store_at_once(spawn):
    processes = [spawn("worstdep", "run", "case=additive", *SMALL, f"seed={seed}") for seed in range(4)]
    assert [process.wait() for process in processes] == [0] * 4
    assert [run.info.status for run in Store().runs()] == ["FINISHED"] * 4


@pytest.mark.slow
@pytest.mark.usefixtures("store")
def test_failing_jobs_cost_no_other_its_result(spawn, write):
    write("m.py", "import os\ndef crash(x): os._exit(9)\ndef fails(x): 1 / 0\ndef fine(x): return x[:, 0]")
    cases = [
        write(f"{f}.yaml", CASE.replace("formula: A + B - C", f"python: 'm.py:{f}'"))
        for f in ("crash", "fails", "fine")
    ]
    code, children, output = sweep(spawn, f"case={','.join(cases)}")
    assert (code, children) == (1, ["FAILED", "FAILED", "FINISHED"]), output
    assert wd.load_result("s/2").case["name"] == "fine"


@pytest.mark.slow
@pytest.mark.usefixtures("store")
def test_submitit_in_local_mode(spawn):
    code, children, output = sweep(spawn, "case=additive", "seed=0,1", "hydra/launcher=submitit_local")
    assert (code, children) == (0, ["FINISHED"] * 2), output


def test_a_server_that_is_down_is_reported_before_the_search(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:secret@127.0.0.1:{free_port()}")
    code, _, err = cli("run", "case=additive", *SMALL, "out=o")
    assert (code, Path("o").exists()) == (1, False)
    assert "does not answer" in err
    assert "secret" not in err


@pytest.mark.slow
def test_the_result_outlives_the_server(server, spawn, write, cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "1")  # the default waits for four minutes
    write(
        "m.py",
        "import os, time\ndef f(x):\n open('started', 'w').close()\n"
        " while not os.path.exists('go'): time.sleep(0.05)\n return x[:, 0]",
    )
    words = ["run", f"case={write('c.yaml', CASE)}", "case.model={python:'m.py:f'}", *SMALL, "out=o"]
    run = spawn("worstdep", *words)
    wait_until(Path("started").exists, run)
    for process in [*psutil.Process(server.pid).children(recursive=True), server]:
        process.kill()
    Path("go").touch()
    assert "MLflow could not record" in run.communicate()[0]
    value = wd.load_result("o").value
    monkeypatch.delenv("MLFLOW_TRACKING_URI")
    assert cli(*words)[0] == 0
    assert [run.data.metrics["value"] for run in Store().runs()] == [value]


@pytest.mark.slow
def test_a_store_serves_with_its_server_and_without(server, cli, monkeypatch):
    words, address = ["run", "case=additive", *SMALL], os.environ["MLFLOW_TRACKING_URI"]
    assert cli(*words, "out=0")[0] == 0
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "sqlite:///server.db")
    code, _, err = cli(*words, "seed=1", "out=1")
    assert (code, "could not record" in err) == (0, False)
    for uri in ("sqlite:///server.db", address):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", uri)
        store = Store()
        assert [run.info.status for run in store.runs()] == ["FINISHED"] * 2
        for run in store.runs():
            assert run.info.artifact_uri.startswith("mlflow-artifacts:")
            stored = store.artifact(run.info.run_id, "result.json")
            assert stored == Path(run.data.params["seed"], "result.json").read_bytes()


def test_a_file_store_is_refused_with_the_fix(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", "./mlruns")
    assert "sqlite:///" in cli("run", "case=additive", *SMALL)[2]


@pytest.mark.parametrize(("given", "expected"), [(None, "true"), ("False", "False")])
def test_telemetry_is_off_unless_the_user_chose(given, expected, monkeypatch):
    seen = []
    monkeypatch.setattr("mlflow.MlflowClient", lambda uri: seen.append(os.environ["MLFLOW_DISABLE_TELEMETRY"]))
    monkeypatch.setenv("MLFLOW_DISABLE_TELEMETRY", given or "")
    if given is None:
        monkeypatch.delenv("MLFLOW_DISABLE_TELEMETRY")
    Store()
    assert seen == [expected]
