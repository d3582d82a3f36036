"""A run's folder: from a config to result.json, config.json and report.html. Nothing here uses MLflow.

A folder that holds the result of the same command is only completed, and one that holds another result is refused.
"""

import json
import re
import shlex
import sys
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager, nullcontext, suppress
from dataclasses import replace
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from worstdep.app import config as configs
from worstdep.app import identity
from worstdep.app.config import Config
from worstdep.app.same_model import compare_model
from worstdep.diagnostics import Diagnostic
from worstdep.engine import journal
from worstdep.engine.question import command_digest
from worstdep.engine.session import Execution
from worstdep.errors import InputError, ModelError, RunsWanted
from worstdep.files.writing import write_atomically
from worstdep.methods.size import as_in
from worstdep.methods.solve import Task, carry_out
from worstdep.models import runs
from worstdep.problem.spec import Spec
from worstdep.reporting.summary import summary
from worstdep.results import migrations
from worstdep.results.details import recorded
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.result import FILE, Result

CONFIG, REPORT, LOCK, _STATE = "config.json", "report.html", ".run.lock", ".run.json"
_UNTESTED = (
    "This stored result may not hold for today's model, which could not be tested against its outputs. "
    "For today's answer, choose another out."
)


def new_folder(*words: str) -> Path:
    name = "-".join(re.sub(r"[^\w-]+", "_", word)[:40] for word in words)
    return Path("outputs", f"{name}-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}")


def compute(config: Config, progress: bool = False) -> tuple[Result, Path]:
    """Makes a run's result and its folder, which `run.record` can then enter in MLflow."""
    folder = Folder(config)
    with folder.opened():
        if not folder.finished:
            attempt = {
                "config": configs.to_json(config),
                "case": folder.problem.name,
                "question": folder.question,
                "key": folder.key,
            }
            update_state(folder.path, attempt=attempt)
        return folder.complete(progress), folder.path


def print_result(result: Result, out: Path) -> None:
    print(*cautions_of(out), summary(result), sep="\n\n")
    print(f"\nResult: {out / FILE}")
    if (out / REPORT).exists():
        print(f"Report: {out / REPORT}")


def cautions_of(out: Path) -> list[str]:
    """What a reader must know before the result in a folder, as the last command there found it."""
    return [_UNTESTED] if state_of(out).get("untested") else []


def state_of(out: Path) -> dict[str, Any]:
    """What a folder notes about its run.

    `question` and `key` are the digests of the command, without and with the code, and `data` has those of the inputs'
    files. `seconds` is the time of the search. `untested` says that the model could not be compared with the result.
    `logged` is a digest of the address of the MLflow store that holds the run. Until there is a result, `attempt`
    has what MLflow needs to record a job that stopped.
    """
    try:
        return dict(json.loads((out / _STATE).read_bytes()))
    except (OSError, ValueError):
        return {}


def update_state(out: Path, **changes: Any) -> None:
    state = state_of(out)
    if state | changes != state:
        write_atomically(out / _STATE, json.dumps(state | changes).encode())


class Folder:
    """The folder of the run that a config asks for. Bad settings are refused before anything is written."""

    def __init__(self, config: Config, notes: Sequence[str] = ()) -> None:
        """`notes` are what the command has to say about the run. They go into its result."""
        self.config, self.task, self._notes = config, configs.task_of(config), notes
        self.problem = self.task.problem
        self.question = command_digest(config, self.problem)
        self.key = identity.reuse_key(config, self.problem)
        if config["out"]:
            self.path = Path(config["out"]).expanduser()
        else:
            self.path = new_folder(self.problem.name, config["method"]["name"])
        if any(path.exists() and not path.is_dir() for path in (self.path, *self.path.parents)):
            raise InputError(f"out={self.path} is a file, or lies under one. Name a folder.")

    @property
    def finished(self) -> bool:
        return (self.path / FILE).exists()

    @property
    def lacks_report(self) -> bool:
        return self.config["report"] and not (self.path / REPORT).exists()

    def refuse_another_command(self) -> None:
        """Raises unless the result in this finished folder answers the command. The model is not called."""
        question = state_of(self.path).get("question")
        _refuse_another(self.path, load_result(self.path), question, self.config, self.problem)

    @contextmanager
    def opened(self) -> Iterator[None]:
        """Locks the folder, and raises if it holds the result of another command or another model."""
        out = self.path
        with journal.locked(out / LOCK):
            if self.finished:
                state, result = state_of(out), load_result(out)
                _refuse_another(out, result, state.get("question"), self.config, self.problem)
                update_state(out, untested=not _test_model(out, result, self.config, self.problem))
                print(_already_there(out, result, same_code=state["key"] == self.key), file=sys.stderr)
                self.key = state["key"]
            yield

    def complete(self, progress: bool = False, resumable: bool = True, run_id: str = "") -> Result:
        """Makes the files that the folder lacks. Only a `resumable` search keeps a checkpoint there.

        The report cites `run_id`, the run's id in MLflow, if it has one yet.
        """
        out, config_text = self.path, configs.to_json(self.config)
        if self.finished:
            result = load_result(out)
            if not (out / CONFIG).exists():
                write_atomically(out / CONFIG, config_text.encode())
        else:
            data = identity.data_digests(self.config["case"]["inputs"], Path(self.config["case_folder"] or "."))
            began = time.perf_counter()
            result = _search(self.config, self.task, out, progress, resumable)
            seconds = time.perf_counter() - began
            result = replace(result, notes=[*self._notes, *result.notes])
            cautions = [Diagnostic("command", note, blocks=False) for note in self._notes]
            result.details["diagnostics"][:0] = recorded(cautions)  # so that the report opens with them
            state = {"question": self.question, "key": self.key, "data": data, "seconds": seconds, "logged": None}
            write_atomically(out / _STATE, json.dumps(state).encode())
            write_atomically(out / CONFIG, config_text.encode())
            (out / REPORT).unlink(missing_ok=True)  # of a result that was deleted
            result.save(out)
        journal.remove(out)
        if self.lacks_report:
            from worstdep.reporting.page import Run, page

            write_atomically(out / REPORT, page(result, Run(as_in(result, self.problem), config_text, run_id)).encode())
            update_state(out, logged=None)
        return result


def _refuse_another(out: Path, result: Result, question: str | None, config: Config, problem: Spec) -> None:
    """Raises unless the result in a folder answers this command. Any version may have made it."""
    version = result.versions["worstdep"]
    if migrations.meant_more(config["case"], problem.constraints, version):
        raise InputError(
            f"{out} holds a result of worstdep {version}, which assumed a joint copula where a case gave only "
            "correlations or pairs. That is another question, so choose another out. To state the Gaussian copula, "
            "give a matrix with family: gaussian."
        )
    if question == command_digest(config, problem):
        return
    with suppress(OSError, ValueError):
        stored = read_json((out / CONFIG).read_bytes()) | {"case_folder": config["case_folder"]}
        if (
            question is not None
            and identity.same_command(migrations.upgrade_config(stored, version), config)
            and identity.same_files(stored, question, problem)
        ):
            return
    table = out / runs.FILE
    advice = f", with method.runs={table} to reuse its real runs" if table.exists() else ", or delete it"
    raise InputError(f"{out} holds the result of another case, model or setting. Choose another out{advice}.")


def _test_model(out: Path, result: Result, config: Config, problem: Spec) -> bool:
    """Whether the model is shown to be the one that gave a folder's result. Raises if it is shown to be another."""
    if identity.has_our_model(config["case"]):
        return True
    problem = as_in(result, problem)
    if isinstance(problem.model, runs.Elsewhere):
        return False
    with _dask(config["scheduler"]) as client:
        comparison = compare_model(result, problem, client)
    if comparison == "changed":
        table = ", and another table of runs" if config["method"]["name"] == "emulate" else ""
        raise InputError(
            f"{out} holds the result of another model: the model has changed, and now gives other outputs for the "
            f"same inputs. Undo the change, or choose another out{table}."
        )
    return comparison == "same"


def _already_there(out: Path, result: Result, same_code: bool) -> str:
    versions = dict(result.versions)
    maker = f"worstdep {versions.pop('worstdep')}"
    made = f"{out} holds this run's result already, so the search is not repeated. {maker} made it"
    if same_code:
        return f"{made}."
    libraries = ", ".join(f"{name} {version}" for name, version in versions.items())
    return f"{made}, with {libraries}. The code has changed since: for today's answer, choose another out."


def _search(config: Config, task: Task, out: Path, progress: bool, resumable: bool) -> Result:
    try:
        with _dask(config["scheduler"]) as client:
            execution = Execution(config["workers"], client, out if resumable else None, progress)
            result, _ = carry_out(task, execution)  # the summary has notes
    except RunsWanted as wanted:
        if not config["out"] and wanted.path.absolute().is_relative_to(out.absolute()):
            wanted.add_note(f"That table is in this run's folder, so add out={shlex.quote(str(out))}")
        raise
    except (KeyboardInterrupt, OSError, ModelError) as error:
        is_the_models_fault = isinstance(error, ModelError) and not config["scheduler"]
        if resumable and not is_the_models_fault:
            error.add_note(f"To go on from here, repeat the command with out={shlex.quote(str(out))}")
        raise
    return result


def _dask(address: str | None) -> AbstractContextManager[Any]:
    """A client of the Dask scheduler at an address, or None."""
    if address is None:
        return nullcontext()
    if find_spec("distributed") is None:
        raise InputError("scheduler= needs Dask. Install it with: pip install distributed")
    from worstdep.engine.cluster import connect

    return closing(connect(address))
