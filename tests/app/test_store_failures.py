"""MLflow's client against a mock server on the loopback address, which fails on demand."""

import json
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from unittest.mock import Mock

import pytest

import worstdep as wd
from worstdep.app.tracking import Store

RUN = ["run", "case=additive", "method=scan", "method.points=2", "n=1000", "report=false", "workers=1", "out=o"]
PASSWORD = "hunter2"
STORED = {
    "info": {
        "run_id": "RUN_ID",
        "experiment_id": "1",
        "status": "FINISHED",
        "start_time": 1,
        "artifact_uri": "mlflow-artifacts:/1/RUN_ID/artifacts",
    },
    "data": {"tags": [{"key": "worstdep.kind", "value": "run"}]},
}
EXPERIMENT = {"experiment_id": "1", "name": "worstdep", "lifecycle_stage": "active"}
ANSWERS = {
    "experiments/get-by-name": {"experiment": EXPERIMENT},
    "experiments/search": {"experiments": [EXPERIMENT]},
    "runs/create": {"run": STORED},
    "runs/get": {"run": STORED},
    "runs/search": {"runs": [STORED]},
}


class Handler(BaseHTTPRequestHandler):
    def answer(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0))).decode()
        self.server.requests.append((self.path, body))
        status = self.server.status(self.path)
        content = next((value for end, value in ANSWERS.items() if end in self.path), {})
        text = json.dumps(content) if status == 200 else f"<html>\n{'Sorry. ' * 500}\n</html>"
        text = text.replace("RUN_ID", self.server.run_id)
        self.send_response(status)
        self.send_header("Content-Length", str(len(text)))
        self.end_headers()
        self.wfile.write(text.encode())

    do_GET = do_POST = do_PUT = answer

    def log_message(self, *_):
        pass


@pytest.fixture
def server(monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests, server.status = [], lambda path: 200
        server.run_id = f"abcd{uuid.uuid4().hex[4:]}"  # the client remembers each run's server
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://me:{PASSWORD}@127.0.0.1:{server.server_port}")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR", "0")
        monkeypatch.setenv("MLFLOW_HTTP_REQUEST_BACKOFF_JITTER", "0")
        yield server
        server.shutdown()


@pytest.mark.parametrize(("status", "exit_code"), [(401, 2), (403, 2), (429, 1), (503, 1)])
@pytest.mark.parametrize("words", [RUN, ["history"], ["show", "abcd"]])
def test_a_refusal_is_one_line_and_a_failure_is_not_bad_input(words, status, exit_code, server, cli):
    server.status = lambda path: status
    code, _, err = cli(*words)
    assert (code, len(err.splitlines()), PASSWORD in err) == (exit_code, 1, False)
    assert str(status) in err and len(err) < 600
    assert ("MLFLOW_TRACKING_TOKEN" in err) == (exit_code == 2)


def test_a_busy_server_is_waited_for_and_no_password_is_kept(server, cli):
    refusals = iter([429] * 6)
    server.status = lambda path: next(refusals, 200) if "runs/create" in path else 200
    code, out, err = cli(*RUN, "report=true")
    assert (code, "could not record" in err) == (0, False)
    assert any(path.endswith("report.html") for path, _ in server.requests)
    kept = [out, err, *map(str, server.requests), *(file.read_text() for file in Path("o").iterdir())]
    assert not any(PASSWORD in text for text in kept)


@pytest.mark.parametrize("status", [403, 503])
def test_a_failure_after_the_search_costs_no_result(status, server, cli):
    server.status = lambda path: status if Path("o/result.json").exists() else 200
    for _ in range(2):  # the repeat shows the finished folder, though the server still fails
        code, out, err = cli(*RUN)
        assert (code, "Result: o/result.json" in out, PASSWORD in err) == (0, True, False)
        assert str(status) in err and "repeat the command with out=o" in err
    server.status = lambda path: 200
    server.requests.clear()
    assert cli(*RUN)[0] == 0
    assert Path("o/result.json").read_text() in [body for _, body in server.requests]


@pytest.mark.parametrize("status", [403, 404, 503])
def test_show_asks_for_one_run_and_names_why_a_download_failed(status, server, cli):
    server.status = lambda path: status if "/artifacts/1/" in path else 200
    code, _, err = cli("show", "abcd")
    assert code != 0 and PASSWORD not in err
    assert "result.json" in err and str(status) in err
    (search,) = [json.loads(body) for path, body in server.requests if "runs/search" in path]
    assert "run_id LIKE 'abcd%'" in search["filter"]


def test_a_password_among_the_settings_is_neither_stored_nor_printed(server, cli):
    code, _, err = cli(*RUN, f"scheduler=tcp://me:{PASSWORD}@127.0.0.1:{server.server_port}")
    assert (code, PASSWORD in err, Path("o").exists()) == (2, False, False)
    words = f"hydra.job.env_set.LICENCE_PASSWORD={PASSWORD}"
    Store().start("worstdep", "sweep", {"command": words}, {"worstdep.overrides": words})
    assert "LICENCE_PASSWORD" in str(server.requests) and PASSWORD not in str(server.requests)


@pytest.mark.parametrize("address", ["databricks", "databricks://profile"])
def test_databricks_is_an_address(address, monkeypatch):
    monkeypatch.setattr("mlflow.MlflowClient", client := Mock())
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    Store()
    client.assert_called_once_with(address)


@pytest.mark.parametrize(
    "address", ["postgresql://me:hun/ter@2@127.0.0.1/db", "mssql+pyodbc:///?odbc_connect=UID%3Dme%3BPWD%3Dhunter2"]
)
def test_the_password_of_a_database_is_not_printed(address, monkeypatch):
    monkeypatch.setattr("mlflow.MlflowClient", Mock(side_effect=ValueError(f"No driver for {address}")))
    monkeypatch.setenv("MLFLOW_TRACKING_URI", address)
    with pytest.raises(OSError, match="No driver") as error:
        Store()
    assert "hun" not in str(error.value)
    assert not isinstance(error.value, wd.InputError)
