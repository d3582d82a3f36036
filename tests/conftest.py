import os
import shutil
import signal
import subprocess
import sys
import textwrap
from pathlib import Path

import psutil
import pytest
from hypothesis import settings

from worstdep.app.cli import main

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")
os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads spin, and the test processes fill the cores
# A shell starts a background job with Ctrl-C ignored, and the processes that tests interrupt would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("MLFLOW_TRACKING_URI", raising=False)


@pytest.fixture
def write():
    def write(name, text):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(textwrap.dedent(text), encoding="utf-8")
        return name

    return write


@pytest.fixture(scope="session")
def empty_store(tmp_path_factory):
    """The file of an MLflow store, to be copied: MLflow takes seconds to migrate the tables of a new one."""
    from mlflow import MlflowClient

    file = tmp_path_factory.mktemp("store") / "mlflow.db"
    MlflowClient(f"sqlite:///{file}").search_experiments()
    return file


@pytest.fixture
def store(empty_store):
    """Puts an empty store in the test's folder, for the processes that it starts."""
    shutil.copy(empty_store, "mlflow.db")


@pytest.fixture
def _stores_are_copied(empty_store, monkeypatch):
    """Wherever this process would create a SQLite store, it gets a copy of the empty one."""
    import mlflow
    from sqlalchemy.engine import make_url

    connect = mlflow.MlflowClient

    def client(uri):
        is_for_writing = uri.startswith("sqlite:///") and "mode=ro" not in uri
        if is_for_writing and not (file := Path(make_url(uri).database)).exists():
            shutil.copy(empty_store, file)
        return connect(uri)

    monkeypatch.setattr(mlflow, "MlflowClient", client)


@pytest.fixture
def cli(capsys, _stores_are_copied):
    """Runs the command in this process, and returns its exit code, stdout and stderr."""

    def cli(*words):
        capsys.readouterr()
        return main(list(words)), *capsys.readouterr()

    return cli


@pytest.fixture
def spawn():
    """Starts `python -m ...`. Whatever still runs at the end of the test is killed, with its children."""
    started = []

    def spawn(*words, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        started.append(subprocess.Popen([sys.executable, "-m", *words], **pipes | options))
        return started[-1]

    yield spawn
    for process in started:
        if process.poll() is None:
            for member in [*psutil.Process(process.pid).children(recursive=True), process]:
                try:
                    member.kill()
                except psutil.NoSuchProcess:
                    continue
        process.wait()
