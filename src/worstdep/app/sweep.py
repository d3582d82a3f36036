"""`worstdep run -m`: one job for each combination of settings, on one of Hydra's launchers."""

import functools
import itertools
import json
import math
import re
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from hydra import initialize_config_module
from hydra._internal.callbacks import Callbacks
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.plugins import Plugins
from hydra.errors import HydraException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig

from worstdep.app import config as configs
from worstdep.app import job_server
from worstdep.app.run import PARENT_VARIABLE, SWEPT_VARIABLE, new_folder
from worstdep.app.sweep_answer import Outcome, answer
from worstdep.app.sweep_progress import progress
from worstdep.app.tracking import Store
from worstdep.app.words import MAX_JOBS, choices, written
from worstdep.errors import InputError
from worstdep.files import write_atomically
from worstdep.text import printable

_LOG, _JOB = "job.log", ".job.json"
_WAITING = 3  # the exit code of a job that waits for runs made elsewhere
_STATUS = {0: "finished", _WAITING: "waiting"}


def sweep(words: Sequence[str]) -> int:
    launcher_words = [word for word in words if word.lstrip("+").startswith(("hydra.", "hydra/"))]
    options = dict(choices(word) for word in words if word not in launcher_words)
    if not 0 < math.prod(map(len, options.values())) <= MAX_JOBS:
        raise InputError(f"A sweep must have between 1 and {MAX_JOBS:,} jobs. Split it, or check its ranges.")
    given = options.pop("out", [None])
    out = Path(str(given[0])).expanduser() if given[0] else new_folder("sweep")
    jobs = [dict(zip(options, values, strict=True)) for values in itertools.product(*options.values())]
    swept = [key for key, values in options.items() if len(values) > 1]
    experiment = _first_valid(jobs)["experiment"]
    # As JSON, which keeps every value as it is. Words would be parsed a second time.
    commands = [json.dumps(job | {"out": str(out / str(k))}) for k, job in enumerate(jobs)]
    launch = _launcher(launcher_words, out)

    store = Store()
    name = f"sweep over {', '.join(swept)}" if swept else "sweep"
    with store.start(experiment, name, {"command": " ".join(words)}, {"worstdep.kind": "sweep"}) as parent:
        print(f"Running {len(jobs)} jobs. Their logs are in {out}/*/{_LOG}.", file=sys.stderr)
        environment = {PARENT_VARIABLE: parent.id, SWEPT_VARIABLE: json.dumps(swept), "MLFLOW_TRACKING_URI": store.uri}
        try:
            codes = launch(functools.partial(_job, commands, out.absolute(), Path.cwd(), environment), len(jobs))
        except KeyboardInterrupt as error:
            error.add_note(f"To go on from here, repeat the command with out={out}")
            raise
        errors = {
            k: _last_error(out / str(k) / _LOG, code) for k, code in enumerate(codes) if code not in (0, _WAITING)
        }
        if errors:
            _record_failures(store, experiment, parent.id, out, jobs, errors)
        outcomes = [
            Outcome(out / str(k), jobs[k], _STATUS.get(code, "failed"), errors.get(k)) for k, code in enumerate(codes)
        ]
        text = answer(out, swept, outcomes, parent)
    print(text)
    for k, message in errors.items():
        print(f"Job {k} failed: {printable(message)}", file=sys.stderr)
    waiting = [k for k, code in enumerate(codes) if code == _WAITING]
    for k in waiting:
        print(f"Job {k} waits for runs made elsewhere; see {out / str(k) / _LOG}.", file=sys.stderr)
    if waiting:
        print(f"When they are made, repeat the command with out={out}", file=sys.stderr)
    return 1 if errors else _WAITING if waiting else 0


def _first_valid(jobs: list[dict[str, Any]]) -> configs.Config:
    """A bad value fails its own job only. But a sweep in which no job could start is refused at once."""
    errors = []
    for job in jobs:
        try:
            config = configs.from_values(job)
            configs.task_of(config)
            return config
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _launcher(words: list[str], out: Path) -> Callable[[Callable[[DictConfig], int], int], list[int]]:
    """A function that runs a task once for each job number, and returns the exit codes."""
    named = any(word.startswith("hydra/launcher=") for word in words)
    overrides = [] if named else ["hydra/launcher=joblib"]
    overrides += [
        "hydra/hydra_logging=disabled",
        "hydra/job_logging=disabled",
        "hydra.output_subdir=null",
        f"hydra.sweep.dir={_literally(out.absolute())}",
        *words,
    ]
    try:
        settings = configs.composed(overrides, with_hydra=True).hydra.launcher
    except InputError as error:
        raise InputError(
            f"{error} The Slurm launchers need: pip install 'hydra-submitit-launcher<1.3'"
            if "submitit" in str(error)
            else str(error)
        ) from error
    if "submitit_folder" in settings and not any("submitit_folder=" in word for word in words):
        overrides.append(f"hydra.launcher.submitit_folder={_literally(_submitit_folder(out.absolute()))}")

    def launch(task: Callable[[DictConfig], int], count: int) -> list[int]:
        for k in range(count):
            (out / str(k) / ".exit").unlink(missing_ok=True)  # left by a sweep that was stopped
        with initialize_config_module("worstdep.conf", job_name="worstdep", version_base="1.3"):
            loader = GlobalHydra.instance().config_loader()
            try:
                config = loader.load_configuration("config", overrides, RunMode.MULTIRUN)
                HydraConfig.instance().set_config(config)
                launcher = Plugins.instance().instantiate_launcher(
                    hydra_context=HydraContext(loader, Callbacks(config)), task_function=task, config=config
                )
            except HydraException as error:
                raise InputError(f"The launcher's settings are wrong: {str(error).splitlines()[0]}") from error
            try:
                with progress(count, lambda k: _has_failed(out / str(k))):
                    launcher.launch([[f"+job={k}"] for k in range(count)], initial_job_idx=0)
            except Exception as error:  # as when Slurm cancels a job; the others have their results all the same
                print(f"warning: the launcher reports: {str(error).strip().splitlines()[0]}", file=sys.stderr)
            finally:
                job_server.stop_server()
        return [_exit_code(out / str(k)) for k in range(count)]

    return launch


def _literally(path: Path) -> str:
    """As the value of an override, in which ${...} would be an instruction."""
    return written(re.sub(r"(\\*)\$\{", r"\1\1\\${", str(path)))


def _submitit_folder(out: Path) -> Path:
    """Submitit and Slurm fill in %j and the like anywhere in this path, so it lies above any name with a %."""
    return next(folder for folder in (out, *out.parents) if "%" not in str(folder)) / ".submitit" / "%j"


def _job(commands: list[str], out: Path, folder: Path, environment: dict[str, str], config: DictConfig) -> int:
    """Each job is a process of its own, so that even a model that crashes the interpreter costs no other job."""
    place = out / str(config.job)
    write_atomically(place / _JOB, commands[config.job].encode())
    code = job_server.run_job(place / _JOB, place / _LOG, folder, environment)
    (place / _JOB).unlink(missing_ok=True)
    write_atomically(place / ".exit", str(code).encode())
    return code


def _has_failed(place: Path) -> bool | None:
    """None until the job has ended."""
    try:
        return int((place / ".exit").read_text()) not in (0, _WAITING)
    except OSError:
        return None


def _exit_code(place: Path) -> int:
    """Read once, so that a later sweep in the same folder cannot take it for its own."""
    try:
        return int((place / ".exit").read_text())
    except FileNotFoundError:
        return 1
    finally:
        (place / ".exit").unlink(missing_ok=True)


def _last_error(log: Path, code: int) -> str:
    lines = log.read_text(errors="replace").splitlines() if log.exists() else []
    return next((line.split("error: ", 1)[1] for line in lines if "error: " in line), f"exit code {code}; see {log}")


def _record_failures(
    store: Store, experiment: str, parent: str, out: Path, jobs: list[dict[str, Any]], errors: dict[int, str]
) -> None:
    """A job that was refused has no child run yet, and one that crashed could not close its own."""
    try:
        children = {
            r.data.tags.get("worstdep.out"): r
            for r in store.runs(experiment)
            if r.data.tags.get("mlflow.parentRunId") == parent
        }
        for k, message in errors.items():
            place = str((out / str(k)).absolute())
            if place in children:
                run_id = children[place].info.run_id
            else:
                tags = {
                    "worstdep.kind": "run",
                    "worstdep.case": str(jobs[k]["case"]),
                    "worstdep.method": str(jobs[k].get("method", "ladder")),
                }
                tags |= {"worstdep.out": place, "worstdep.error": message, "mlflow.parentRunId": parent}
                run_id = store.start(experiment, f"job {k}", {"job": jobs[k]}, tags).id
            store.client.set_terminated(run_id, "FAILED")
    except Exception as error:
        print(f"warning: MLflow could not mark the failed jobs ({type(error).__name__}).", file=sys.stderr)
