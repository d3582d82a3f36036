"""MLflow: the store, and one run in it."""

import logging
import math
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit
from weakref import WeakSet

import psutil
from filelock import FileLock

from worstdep import validate
from worstdep.app.moving import ARTIFACTS, follow_the_store, served_artifacts
from worstdep.app.params import flattened
from worstdep.engine.fingerprint import digest
from worstdep.errors import InputError, RunsWanted

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

_HEARTBEAT_SECONDS, _SILENT_SECONDS = 60, 600
_CONNECT_SECONDS = 3
_EXPERIMENTS_AT_ONCE = 500  # a database limits the values in one query
_OURS = "tags.`worstdep.kind` != ''"
#: MLflow's nearest status for a run that waits for outputs made elsewhere.
WAITING = "SCHEDULED"
#: The tag that holds the `key=value` words of a run's command, quoted as for a shell.
OVERRIDES_TAG = "worstdep.overrides"
_KIND = {"mlflow.experimentKind": "custom_model_development"}  # so that its page opens on runs, not on traces
_engines: WeakSet[Any] = WeakSet()  # SQLAlchemy's, which hold MLflow's open connections


def tracking_uri() -> str:
    """Absolute, so that the store stays the same if a model changes the working directory."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"
    file = _sqlite_file(uri)
    if file is None:
        return uri
    from sqlalchemy.engine import make_url

    if Path(make_url(uri).database or "").is_absolute():
        return uri
    escaped, (_, mark, options) = file.as_posix().replace("%", "%25").replace("?", "%3F"), uri.partition("?")
    spellings = [f"sqlite:///{path}{mark}{options}" for path in (escaped, file.as_posix())]
    return next((spelling for spelling in spellings if _sqlite_file(spelling) == file), uri)


def _sqlite_file(uri: str) -> Path | None:
    """The file that SQLAlchemy opens. It decodes %20 and the like from version 2.1 on, and not before."""
    if not uri.startswith("sqlite:///"):
        return None
    from sqlalchemy.engine import make_url

    return Path(make_url(uri).database or "").absolute()


def store_exists() -> bool:
    file = _sqlite_file(tracking_uri())
    return file is None or file.exists()


def _shown(uri: str) -> str:
    return re.sub(r"//[^/@]*@", "//", uri)  # without a password


def _refuse_dead_server(uri: str) -> None:
    """MLflow itself would retry for minutes."""
    import requests

    try:
        requests.get(f"{uri.rstrip('/')}/health", timeout=_CONNECT_SECONDS)
    except requests.exceptions.SSLError:
        pass  # it is there, and MLflow has its own settings for certificates
    except requests.RequestException:
        raise InputError(
            f"The MLflow server at {_shown(uri)} does not answer. "
            "Start it, or unset MLFLOW_TRACKING_URI to log to mlflow.db."
        ) from None


def _note_engine(connection: Any) -> None:
    _engines.add(connection.engine)


def _client_class() -> "type[MlflowClient]":
    """Imports MLflow, and keeps it quiet."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")  # read on import
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "20")
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient
    from sqlalchemy import Engine, event

    if not event.contains(Engine, "engine_connect", _note_engine):
        event.listen(Engine, "engine_connect", _note_engine)
    logging.getLogger("mlflow").setLevel(logging.ERROR)
    logging.getLogger("alembic").setLevel(logging.ERROR)
    logging.getLogger("urllib3").setLevel(logging.ERROR)
    return MlflowClient


def load_before_forking() -> None:
    """Loads what every run needs of MLflow. It leaves no connection open, since two processes must not share one."""
    _client_class()
    if _sqlite_file(tracking_uri()) and store_exists():
        with suppress(InputError):  # each job says so itself
            Store()
    for engine in _engines:
        engine.dispose()


class Store:
    def __init__(self) -> None:
        self.uri = tracking_uri()
        self.digest = digest(_shown(self.uri))  # by which a folder knows the store that holds its run
        if self.uri.startswith(("http://", "https://")):
            _refuse_dead_server(self.uri)
        elif urlsplit(self.uri).scheme in ("", "file"):
            raise InputError(
                "MLFLOW_TRACKING_URI names a folder, which MLflow refuses. Use sqlite:///path/to/mlflow.db."
            )
        client = _client_class()
        self._file = _sqlite_file(self.uri)
        self.folder = self._file.parent if self._file else None
        with self._setting_up():
            self.client = client(self.uri)
            if self._file:
                follow_the_store(self._file)

    @contextmanager
    def _setting_up(self) -> Iterator[None]:
        """Processes that create the tables or an experiment at the same time crash, so they take turns."""
        try:
            if self._file is None:
                yield
            else:
                with FileLock(f"{self._file}.lock"):
                    yield
        except Exception as error:
            cause = str(error).strip().splitlines()[0][:300]
            raise InputError(
                f"Cannot use the MLflow store {_shown(self.uri)}: {cause} Check MLFLOW_TRACKING_URI."
            ) from error

    def experiment(self, name: str) -> str:
        artifacts = (self.folder / ARTIFACTS).as_uri() if self.folder else None
        with self._setting_up():
            if self.client.get_experiment_by_name(name) is None:
                try:
                    self.client.create_experiment(name, artifacts, _KIND)
                except Exception:
                    if self.client.get_experiment_by_name(name) is None:  # else another client of the server was first
                        raise
            found: Any = self.client.get_experiment_by_name(name)
        if found.lifecycle_stage == "deleted":
            raise InputError(
                f"The MLflow experiment {validate.show(name)} was deleted. Choose another with experiment=NAME, or "
                f"restore it: mlflow experiments restore --experiment-id {found.experiment_id}"
            )
        return str(found.experiment_id)

    def start(self, experiment: str, name: str, params: Mapping[str, Any], tags: Mapping[str, str]) -> "TrackedRun":
        from mlflow.entities import Param

        process = psutil.Process()
        owner = {"worstdep.host": _host(), "worstdep.process": f"{process.pid} {process.create_time():.0f}"}
        identifier = self.experiment(experiment)
        with self._setting_up():
            run = self.client.create_run(identifier, tags={**owner, **_git_tags(), **tags}, run_name=name[:200]).info
            self.client.log_batch(run.run_id, params=[Param(key, value) for key, value in flattened(params).items()])
        return TrackedRun(self.client, run.run_id, served_artifacts(run.artifact_uri, self.folder))

    def experiments(self) -> dict[str, str]:
        """Their names, by id."""
        return {each.experiment_id: each.name for each in _all_pages(self.client.search_experiments)}

    def runs(self, experiment: str | None = None) -> "list[Run]":
        """Ours, newest first. Any whose process is gone is marked as killed on the way."""
        ids = [key for key, name in self.experiments().items() if experiment in (None, name)]
        found: list[Run] = []
        for start in range(0, len(ids), _EXPERIMENTS_AT_ONCE):
            found += _all_pages(self.client.search_runs, ids[start : start + _EXPERIMENTS_AT_ONCE], _OURS)
        found.sort(key=lambda run: -run.info.start_time)
        for k, run in enumerate(found):
            if (
                run.info.status == "RUNNING"
                and _abandoned(run)
                and self.client.get_run(run.info.run_id).info.status == "RUNNING"
            ):
                self.client.set_terminated(run.info.run_id, "KILLED")
                found[k] = self.client.get_run(run.info.run_id)
        return found

    def artifact(self, run_id: str, name: str) -> bytes:
        address = self.client.get_run(run_id).info.artifact_uri
        if self.folder and (beside := self.folder / ARTIFACTS / run_id / "artifacts").as_uri() == address:
            with suppress(OSError):  # MLflow's download would ask the store several times more
                return (beside / name).read_bytes()
        if served := served_artifacts(address, self.folder):
            if not (served / name).is_file():
                raise InputError(
                    f"The run {run_id[:8]} has no {name} in {served}. If an MLflow server keeps its files elsewhere, "
                    "start that and set MLFLOW_TRACKING_URI."
                )
            return (served / name).read_bytes()
        with tempfile.TemporaryDirectory() as folder:
            try:
                return Path(self.client.download_artifacts(run_id, name, folder)).read_bytes()
            except Exception as error:
                raise InputError(f"The run {run_id[:8]} has no {name} in the MLflow store. Run it again.") from error


def _all_pages(search: Callable[..., Any], *arguments: Any) -> list[Any]:
    page = search(*arguments)
    found = list(page)
    while page.token:
        page = search(*arguments, page_token=page.token)
        found += page
    return found


class TrackedRun:
    """Once a run has begun, trouble with MLflow is a warning: it must not cost the user a result.
    With no client, it records nothing."""

    def __init__(self, client: Any = None, run_id: str = "", artifacts: Path | None = None) -> None:
        self._artifacts = artifacts  # the folder for them, where the client cannot reach it
        self._client, self.id, self.complete = client, run_id, client is not None
        self._ended = threading.Event()

    def __enter__(self) -> "TrackedRun":
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        self._ended.set()
        if isinstance(error, KeyboardInterrupt):
            status = "KILLED"
        elif isinstance(error, RunsWanted):
            status = WAITING
        else:
            status = "FAILED" if error or not self.complete else "FINISHED"
        self.end(status, str(error) if error and status != "KILLED" else "")

    def end(self, status: str, cause: str = "") -> None:
        with self._tolerant():
            if cause:
                self._client.set_tag(self.id, "worstdep.error", cause[:4000])
            self._client.set_terminated(self.id, status)

    def _beat(self) -> None:
        while not self._ended.wait(_HEARTBEAT_SECONDS):
            with suppress(Exception):
                self._client.set_tag(self.id, "worstdep.heartbeat", f"{time.time():.0f}")

    @contextmanager
    def _tolerant(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if self.complete:
                warnings.warn(
                    f"MLflow could not record the run ({type(error).__name__}). The files in its folder are whole.",
                    stacklevel=1,
                )
            self.complete = False

    def tag(self, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        with self._tolerant():
            self._client.log_batch(self.id, tags=[RunTag(key, value) for key, value in tags.items()])

    def log(self, metrics: Sequence[tuple[str, float, int]] = (), files: Mapping[str, bytes] | None = None) -> None:
        """`metrics` are (name, value, step)."""
        from mlflow.entities import Metric

        with self._tolerant(), tempfile.TemporaryDirectory() as folder:
            now = int(time.time() * 1000)
            self._client.log_batch(
                self.id, metrics=[Metric(key, float(value), now, step) for key, value, step in metrics]
            )
            for name, content in (files or {}).items():
                Path(folder, name).write_bytes(content)
            if self._artifacts is None:
                self._client.log_artifacts(self.id, folder)
            else:
                self._artifacts.mkdir(parents=True, exist_ok=True)
                for file in Path(folder).iterdir():
                    shutil.copyfile(file, self._artifacts / file.name)


def metric(run: "Run", key: str) -> float | None:
    """A database holds no infinity, so MLflow stores the largest float in its place."""
    value = run.data.metrics.get(key)
    return math.copysign(math.inf, value) if value is not None and abs(value) == sys.float_info.max else value


def _host() -> str:
    """Containers on one machine may share its name but not its process numbers."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}".strip()


def _abandoned(run: "Run") -> bool:
    tags = run.data.tags
    if tags.get("worstdep.host") != _host():
        return bool(time.time() - float(tags.get("worstdep.heartbeat", run.info.start_time / 1000)) > _SILENT_SECONDS)
    pid, created = map(int, tags["worstdep.process"].split())
    try:
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - created) > 5
    except psutil.NoSuchProcess:
        return True


def _git_tags() -> dict[str, str]:
    """Of the working directory, which is the user's project or this one."""

    def git(*words: str) -> str:
        return subprocess.run(
            ["git", *words], capture_output=True, text=True, errors="replace", check=True, timeout=10
        ).stdout.strip()

    try:
        changed = bool(git("status", "--porcelain", "--untracked-files=no"))
        return {"mlflow.source.git.commit": git("rev-parse", "HEAD"), "worstdep.git_dirty": str(changed).lower()}
    except (OSError, subprocess.SubprocessError):
        return {}
