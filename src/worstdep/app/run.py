"""One run: config -> search -> files in its folder -> MLflow."""

import json
import os
import re
import shlex
import sys
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from worstdep import __version__
from worstdep.app import answers, identity
from worstdep.app import config as configs
from worstdep.app.config import Config
from worstdep.app.same_model import compare_model
from worstdep.app.settings import run_name
from worstdep.app.tracking import Store, TrackedRun, tracking_uri
from worstdep.engine import fingerprint, journal
from worstdep.engine.question import command_digest
from worstdep.engine.session import Execution
from worstdep.errors import InputError, ModelError, RunsWanted
from worstdep.files.writing import write_atomically
from worstdep.methods.solve import Task, carry_out
from worstdep.models import runs
from worstdep.problem.spec import Spec
from worstdep.reporting.summary import summary
from worstdep.results import migrations
from worstdep.results.details import Details, details_of
from worstdep.results.encoding import read_json
from worstdep.results.load import load_result
from worstdep.results.result import FILE, Result, risk_of

CONFIG, REPORT, _STATE = "config.json", "report.html", ".run.json"
#: Set by a sweep for its jobs: the id of its run, and the swept keys as JSON.
PARENT_VARIABLE, SWEPT_VARIABLE = "WORSTDEP_PARENT_RUN", "WORSTDEP_SWEPT"
_CONNECT_SECONDS = 4
_UNTESTED = (
    "This stored result may not hold for today's model, which could not be tested against its outputs. "
    "For today's answer, choose another out."
)


def new_folder(*words: str) -> Path:
    name = "-".join(re.sub(r"[^\w-]+", "_", word)[:40] for word in words)
    return Path("outputs", f"{name}-{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}")


def run_job(file: Path) -> None:
    """One job of a sweep. Nobody is there to start it again, so it computes even if MLflow has gone away."""
    run_and_print(configs.from_values(json.loads(file.read_bytes())), needs_store=False)


def run_and_print(config: Config, needs_store: bool = True) -> None:
    result, out = run(config, progress=True, needs_store=needs_store)
    print(*cautions_of(out), summary(result), sep="\n\n")
    print(f"\nResult: {out / FILE}" + (f"\nReport: {out / REPORT}" if config["report"] else ""))


def cautions_of(out: Path) -> list[str]:
    """What a reader must know before the result in a folder, as the last command there found it."""
    return [_UNTESTED] if _state(out).get("untested") else []


def run(
    config: Config, progress: bool = False, needs_store: bool = True, resumable: bool = True
) -> tuple[Result, Path]:
    """A folder that holds this run's result already is only completed: with its report, and its record in MLflow.
    Only a `resumable` run keeps a checkpoint there."""
    task = configs.task_of(config)
    problem = task.problem
    method, question = config["method"]["name"], command_digest(config, problem)
    key = identity.reuse_key(config, problem)
    out = Path(config["out"]).expanduser() if config["out"] else new_folder(problem.name, method)
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"out={out} is a file, or lies under one. Name a folder.")
    store, address = None, fingerprint.digest(tracking_uri())
    with _failure_tolerated(not needs_store):
        store = Store()
    with journal.locked(out / ".run.lock"):
        state, untested = _state(out), False
        if finished := (out / FILE).exists():
            _refuse_another(out, state.get("question"), config, problem)
            untested = not _test_model(out, config, problem)
            if untested != state.get("untested", False):
                write_atomically(out / _STATE, json.dumps(state | {"untested": untested}).encode())
            print(_already_there(out, same_code=state["key"] == key), file=sys.stderr)
            key = state["key"]
            if state["logged"] == address and (not config["report"] or (out / REPORT).exists()):
                return load_result(out), out
        tags = {"worstdep.kind": "run", "worstdep.case": problem.name[:500], "worstdep.method": method}
        tags |= {"worstdep.question": question, "worstdep.key": key, "worstdep.out": str(out.absolute())}
        tags["worstdep.version"] = __version__
        if parent := os.environ.get(PARENT_VARIABLE):
            tags["mlflow.parentRunId"] = parent
        tracked = TrackedRun()
        with _failure_tolerated(not needs_store):
            if store is not None:
                name = run_name(config, problem.name, json.loads(os.environ.get(SWEPT_VARIABLE, "[]")))
                tracked = store.start(config["experiment"], name, config, tags)
        with tracked:
            files = {CONFIG: configs.to_json(config).encode()}
            tracked.log(files=files)
            began = time.perf_counter()
            result = load_result(out) if finished else _search(config, task, out, progress, resumable)
            seconds = time.perf_counter() - began
            state = {"question": question, "key": key, "logged": None, "untested": untested}
            write_atomically(out / _STATE, json.dumps(state).encode())
            write_atomically(out / CONFIG, files[CONFIG])
            files = {FILE: (out / FILE if finished else result.save(out)).read_bytes()}
            (out / journal.FILE).unlink(missing_ok=True)
            (out / journal.LOCK).unlink(missing_ok=True)
            if config["report"]:
                from worstdep.reporting.page import Run, page

                files[REPORT] = page(result, Run(problem, configs.to_json(config), tracked.id)).encode()
                write_atomically(out / REPORT, files[REPORT])
            tracked.tag(_judgements(result) | answers.tags_of(result))
            tracked.log([*_metrics(result), *([] if finished else [("seconds", seconds, 0)])], files)
        if tracked.complete:
            write_atomically(out / _STATE, json.dumps(state | {"logged": address}).encode())
        else:
            warnings.warn(f"To record it later, repeat the command with out={shlex.quote(str(out))}.", stacklevel=1)
    return result, out


@contextmanager
def _failure_tolerated(tolerated: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        if not tolerated:
            raise
        warnings.warn(f"{error} This job goes on without it.", stacklevel=1)


def _state(out: Path) -> dict[str, Any]:
    try:
        return dict(json.loads((out / _STATE).read_bytes()))
    except (OSError, ValueError):
        return {}


def _refuse_another(out: Path, question: str | None, config: Config, problem: Spec) -> None:
    """Raises unless the result in a folder answers this command. Any version may have made it."""
    version = load_result(out).versions["worstdep"]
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


def _test_model(out: Path, config: Config, problem: Spec) -> bool:
    """Whether the model is shown to be the one that gave a folder's result. Raises if it is shown to be another."""
    if identity.has_our_model(config["case"]):
        return True
    if isinstance(problem.model, runs.Elsewhere):
        return False
    with _dask(config["scheduler"]) as client:
        comparison = compare_model(load_result(out), problem, client)
    if comparison == "changed":
        table = ", and another table of runs" if config["method"]["name"] == "emulate" else ""
        raise InputError(
            f"{out} holds the result of another model: the model has changed, and now gives other outputs for the "
            f"same inputs. Undo the change, or choose another out{table}."
        )
    return comparison == "same"


def _already_there(out: Path, same_code: bool) -> str:
    versions = dict(load_result(out).versions)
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
        if resumable and (not isinstance(error, ModelError) or config["scheduler"]):
            error.add_note(f"To go on from here, repeat the command with out={shlex.quote(str(out))}")
        raise
    return result


@contextmanager
def _dask(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError("scheduler= needs Dask. Install it with: pip install distributed") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or check the address."
        ) from error
    try:
        yield client
    finally:
        client.close()


def _judgements(result: Result) -> dict[str, str]:
    """Without a limit there is nothing to judge."""
    if result.verdict is None:
        return {}
    return {"worstdep.verdict": result.verdict, "worstdep.proven": str(result.proven).lower()}


def _of_explain(details: Details) -> dict[str, float | None]:
    if "break_even" not in details:
        return {}
    found = details["break_even"]
    return {
        "break_even.share": found["share"],
        "break_even.proven_share": found["proven_share"],
        "break_even.correlation": found["correlation"],
        "break_even.pair_correlation": found["pair_correlation"],
        "best": details["best"],
    }


def _metrics(result: Result) -> list[tuple[str, float, int]]:
    final = {
        "value": result.value,
        "interval_low": result.interval[0],
        "interval_high": result.interval[1],
        "search_value": result.search_value,
        "baseline": result.baseline.value,
        "assumed": None if result.assumed is None else result.assumed.value,
        "model_calls": result.model_calls,
        "failed_calls": result.failed_calls,
        "outer_bound": result.outer_bound,
        "proven": None if result.verdict is None else float(result.proven),
    } | {f"rung.{rung.name}": rung.value for rung in result.rungs}
    final |= _of_explain(details_of(result))
    metrics = [(key, value, 0) for key, value in final.items() if value is not None]
    sign = risk_of(result).sign
    for step, iteration in enumerate(details_of(result, "greedy").get("iterations", []), 1):
        if iteration["candidates"]:
            metrics.append(("iteration.value", sign * min(sign * c["value"] for c in iteration["candidates"]), step))
            metrics.append(("iteration.model_calls", iteration["model_calls"], step))
    return metrics
