"""MLflow: the store, and one run in it. No other module of the package calls MLflow.

MLflow's errors become short messages without a password. A refusal of the user's credentials is an `InputError`, and
any other failure a `StoreError`.
"""

import logging
import math
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, urlsplit

import psutil
from filelock import FileLock

from worstdep import validate
from worstdep.app import moving
from worstdep.app.params import flattened
from worstdep.engine.fingerprint import digest
from worstdep.errors import InputError, RunsWanted
from worstdep.files.writing import write_atomically
from worstdep.text import shortened, without_passwords

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

#: MLflow's nearest status for a run that waits for outputs made elsewhere.
WAITING = "SCHEDULED"
#: The tag that holds the `key=value` words of a run's command, one to a line.
OVERRIDES_TAG = "worstdep.overrides"
_HEARTBEAT_SECONDS, _SILENT_SECONDS = 60, 600
_CONNECT_SECONDS, _ANSWER_SECONDS = 3, 20
_EXPERIMENTS_AT_ONCE = 500  # a database limits the values in one query
_LONGEST_TAG = 5000  # characters; the least that any of MLflow's stores takes
_KIND = {"mlflow.experimentKind": "custom_model_development"}  # so that its page opens on runs, not on traces


class StoreError(OSError):
    """The MLflow store has failed. The command line exits with 1, since the user's input is not at fault."""


def tracking_uri() -> str:
    """The store's address. That of a file is absolute, in case a model changes the working directory."""
    uri = os.environ.get("MLFLOW_TRACKING_URI") or "sqlite:///mlflow.db"
    if (file := _sqlite_file(uri)) is None:
        return uri
    escaped = file.as_posix().replace("%", "%25").replace("?", "%3F")
    _, mark, options = uri.partition("?")
    return f"sqlite:///{escaped}{mark}{options}"


def _sqlite_file(uri: str) -> Path | None:
    if not uri.startswith("sqlite:///"):
        return None
    from sqlalchemy.engine import make_url

    return Path(make_url(uri).database or "").absolute()


def _read_only_uri(file: Path) -> str:
    """An address under which SQLite refuses all writing, since MLflow would add any tables that it misses.

    Both SQLAlchemy and SQLite decode the path. Its slashes are encoded too, or MLflow would make a folder "file:"."""
    return f"sqlite:///file:{quote(quote(str(file), safe=''))}?mode=ro&uri=true"


def store_exists() -> bool:
    file = _sqlite_file(tracking_uri())
    return file is None or file.exists()


def _client_class() -> "type[MlflowClient]":
    """Imports MLflow, and keeps it quiet."""
    os.environ.setdefault("MLFLOW_DISABLE_TELEMETRY", "true")  # read on import
    os.environ.setdefault("MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR", "false")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    from mlflow import MlflowClient

    for library in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(library).setLevel(logging.ERROR)
    return MlflowClient


class Store:
    """The store at MLFLOW_TRACKING_URI, or else in mlflow.db. If `read_only`, nothing is written, not even a lock."""

    def __init__(self, read_only: bool = False) -> None:
        self.uri = tracking_uri()
        self._file = _sqlite_file(self.uri)
        self.folder = self._file.parent if self._file else None
        self._shown = self.uri if self._file else re.sub(r"//.*@", "//", self.uri).partition("?")[0]
        self.digest = digest(self._shown)  # by which a folder knows the store that holds its run
        self._fetched: dict[str, Run] = {}
        if urlsplit(self._shown).scheme in ("", "file") and not self.uri.startswith("databricks"):
            raise InputError(
                "MLFLOW_TRACKING_URI names a folder, which MLflow refuses. Use sqlite:///path/to/mlflow.db."
            )
        self.require_an_answer()
        connect = _client_class()
        if read_only:
            with self.errors():
                self.client = connect(_read_only_uri(self._file) if self._file else self.uri)
        else:
            with self.errors(), self._in_turn():
                self.client = connect(self.uri)

    def require_an_answer(self) -> None:
        """Raises at once if a server is down. MLflow itself would retry for minutes."""
        if not self.uri.startswith(("http://", "https://")):
            return
        import requests

        try:
            requests.get(f"{self.uri.rstrip('/')}/health", timeout=(_CONNECT_SECONDS, _ANSWER_SECONDS))
        except requests.exceptions.SSLError:
            pass  # it is there, and MLflow has its own settings for certificates
        except requests.RequestException:
            raise StoreError(
                f"The MLflow server at {self._shown} does not answer. "
                "Start it, or unset MLFLOW_TRACKING_URI to log to mlflow.db."
            ) from None

    @contextmanager
    def errors(self, doing: str = "use") -> Iterator[None]:
        """Turns whatever MLflow raises into one line."""
        try:
            yield
        except Exception as error:
            if getattr(error, "error_code", None) in ("UNAUTHENTICATED", "CUSTOMER_UNAUTHORIZED", "PERMISSION_DENIED"):
                raise InputError(
                    f"You may not {doing} the MLflow store {self._shown}: {self._cause(error)} Check your rights "
                    "there, and MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN."
                ) from None
            raise StoreError(f"Cannot {doing} the MLflow store {self._shown}: {self._cause(error)}") from None

    def _cause(self, error: Exception) -> str:
        text = without_passwords(str(error).replace(self.uri.rstrip("/"), self._shown))
        text = text.rpartition("#####")[2]  # MLflow's heading over the cause of a failed download
        return shortened(" ".join(text.split()), 300).rstrip(".") + "."

    def _in_turn(self) -> Any:
        """A lock, since processes that create SQLite's tables or an experiment at the same time crash."""
        return FileLock(f"{self._file}.lock") if self._file else nullcontext()

    def experiment(self, name: str) -> str:
        """The id of the experiment to log to, which is created if it is new."""
        artifacts = (self.folder / moving.ARTIFACTS).as_uri() if self.folder else None
        with self.errors(), self._in_turn():
            if self._file:
                moving.follow_the_store(self._file)
            if self.client.get_experiment_by_name(name) is None:
                try:
                    self.client.create_experiment(name, artifacts, _KIND)
                except Exception as error:
                    if getattr(error, "error_code", None) != "RESOURCE_ALREADY_EXISTS":  # another client was first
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
        tags = {key: _as_tag(text) for key, text in {**owner, **_git_tags(), **tags}.items()}
        parameters = [Param(key, without_passwords(text)) for key, text in flattened(params).items()]
        identifier = self.experiment(experiment)
        with self.errors("write to"), self._in_turn():
            run = self.client.create_run(identifier, tags=tags, run_name=name[:200])
            self.client.log_batch(run.info.run_id, params=parameters)
        return TrackedRun(self, run)

    def experiments(self) -> dict[str, str]:
        """Their names, by id."""
        with self.errors("read"):
            return {each.experiment_id: each.name for each in _all_pages(self.client.search_experiments)}

    def runs(self, experiment: str | None = None, prefix: str = "") -> "list[Run]":
        """Our runs in one experiment or in all, whose id starts with the hexadecimal `prefix`, newest first."""
        ids = [key for key, name in self.experiments().items() if experiment in (None, name)]
        query = "tags.`worstdep.kind` != ''"
        if prefix:
            query += f" AND attributes.run_id LIKE '{prefix}%'"
        found: list[Run] = []
        with self.errors("read"):
            for start in range(0, len(ids), _EXPERIMENTS_AT_ONCE):
                found += _all_pages(self.client.search_runs, ids[start : start + _EXPERIMENTS_AT_ONCE], query)
        self._fetched |= {run.info.run_id: run for run in found}
        return sorted(found, key=lambda run: -run.info.start_time)

    def artifact(self, run_id: str, name: str) -> bytes:
        from mlflow.artifacts import download_artifacts

        with self.errors(f"fetch {name} of the run {run_id[:8]} from"):
            run = self._fetched.get(run_id) or self.client.get_run(run_id)
            if local := moving.artifact_folder(run, self.folder):
                return (local / name).read_bytes()
            with tempfile.TemporaryDirectory() as folder:
                address = f"{run.info.artifact_uri}/{name}"  # given only the run's id, MLflow would hide the cause
                return Path(download_artifacts(address, dst_path=folder, tracking_uri=self.uri)).read_bytes()


def _all_pages(search: Callable[..., Any], *arguments: Any) -> list[Any]:
    page = search(*arguments)
    found = list(page)
    while page.token:
        page = search(*arguments, page_token=page.token)
        found += page
    return found


def _as_tag(text: str) -> str:
    return shortened(without_passwords(text), _LONGEST_TAG)


class TrackedRun:
    """A run that is being recorded. As a context manager, it sends a heartbeat and sets the final status.

    A failure of MLflow must not cost the user a result. So it is kept in `failure`, and nothing more is logged."""

    def __init__(self, store: Store, run: "Run") -> None:
        self._store, self._client, self.id = store, store.client, str(run.info.run_id)
        self._artifacts = moving.artifact_folder(run, store.folder)
        self._ended = threading.Event()
        self.failure: Exception | None = None

    def __enter__(self) -> "TrackedRun":
        threading.Thread(target=self._beat, daemon=True).start()
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: object) -> None:
        self._ended.set()
        if error is None:
            self.end("FAILED" if self.failure else "FINISHED", str(self.failure or ""))
        elif isinstance(error, KeyboardInterrupt):
            self.end("KILLED")
        else:
            self.end(WAITING if isinstance(error, RunsWanted) else "FAILED", str(error))

    def end(self, status: str, cause: str = "") -> None:
        with self._tolerant():
            if status != "FINISHED":  # no result is at stake, so a server that is down is not waited for
                self._store.require_an_answer()
            if cause:
                self._client.set_tag(self.id, "worstdep.error", _as_tag(cause))
            self._client.set_terminated(self.id, status)

    def tag(self, tags: Mapping[str, str]) -> None:
        from mlflow.entities import RunTag

        if self.failure is None:
            with self._tolerant():
                self._client.log_batch(self.id, tags=[RunTag(key, _as_tag(text)) for key, text in tags.items()])

    def log(self, metrics: Sequence[tuple[str, float, int]] = (), files: Mapping[str, bytes] | None = None) -> None:
        """`metrics` are (name, value, step)."""
        from mlflow.entities import Metric

        if self.failure is not None:
            return
        now = int(time.time() * 1000)
        with self._tolerant(), tempfile.TemporaryDirectory() as temporary:
            self._client.log_batch(self.id, metrics=[Metric(key, float(x), now, step) for key, x, step in metrics])
            for name, content in (files or {}).items():
                write_atomically((self._artifacts or Path(temporary)) / name, content)
            if self._artifacts is None:
                self._client.log_artifacts(self.id, temporary)

    def _beat(self) -> None:
        while not self._ended.wait(_HEARTBEAT_SECONDS):
            with suppress(Exception):
                self._client.set_tag(self.id, "worstdep.heartbeat", f"{time.time():.0f}")

    @contextmanager
    def _tolerant(self) -> Iterator[None]:
        try:
            with self._store.errors("write to"):
                yield
        except (InputError, StoreError) as error:
            self.failure = self.failure or error


def metric(run: "Run", key: str) -> float | None:
    """A metric's last value. A database holds no infinity, so MLflow stores the largest float in its place."""
    value = run.data.metrics.get(key)
    if value is not None and abs(value) == sys.float_info.max:
        return math.copysign(math.inf, value)
    return value


def status_of(run: "Run") -> str:
    """MLflow's status, but KILLED for a run whose process is gone and so could not say so."""
    return "KILLED" if run.info.status == "RUNNING" and _abandoned(run) else str(run.info.status)


def _abandoned(run: "Run") -> bool:
    tags = run.data.tags
    if tags.get("worstdep.host") != _host():
        last_sign = float(tags.get("worstdep.heartbeat", run.info.start_time / 1000))
        return time.time() - last_sign > _SILENT_SECONDS
    pid, created = map(int, tags["worstdep.process"].split())
    try:
        process = psutil.Process(pid)
        return process.status() == psutil.STATUS_ZOMBIE or abs(process.create_time() - created) > 5
    except psutil.NoSuchProcess:
        return True


def _host() -> str:
    """This machine's name and its namespace of process ids, since containers may share the one but not the other."""
    namespace = Path("/proc/self/ns/pid")
    return f"{socket.gethostname()} {namespace.readlink() if namespace.is_symlink() else ''}".strip()


def _git_tags() -> dict[str, str]:
    """The commit of the working directory, and whether that has changes."""

    def git(*words: str) -> str:
        return subprocess.run(
            ["git", *words], capture_output=True, text=True, errors="replace", check=True, timeout=10
        ).stdout.strip()

    try:
        changed = bool(git("status", "--porcelain", "--untracked-files=no"))
        return {"mlflow.source.git.commit": git("rev-parse", "HEAD"), "worstdep.git_dirty": str(changed).lower()}
    except (OSError, subprocess.SubprocessError):
        return {}
