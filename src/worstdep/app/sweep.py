"""`worstdep run -m`: one job for each combination of settings, as children of one run in MLflow."""

import json
import shlex
import sys
from collections.abc import Sequence
from pathlib import Path

from worstdep.app import config as configs
from worstdep.app.folder import new_folder
from worstdep.app.jobs import Job, Plan
from worstdep.app.launcher import launcher
from worstdep.app.run import PARENT_VARIABLE, SWEPT_VARIABLE
from worstdep.app.sweep_answer import Outcome, answer
from worstdep.app.sweep_job import LOG, WAITING, Task
from worstdep.app.tracking import Store
from worstdep.engine import journal
from worstdep.errors import InputError
from worstdep.text import printable


def sweep(plan: Plan, words: Sequence[str]) -> int:
    jobs, swept = plan.jobs, plan.swept
    out, experiment = _folder(jobs), _first_valid(jobs)["experiment"]
    launch = launcher(plan.path, plan.hydra, out.absolute())
    store = Store()
    name = f"sweep over {', '.join(swept)}" if swept else "sweep"
    with (
        journal.locked(out / ".sweep.lock"),
        store.start(experiment, name, {"command": " ".join(words)}, {"worstdep.kind": "sweep"}) as parent,
    ):
        print(f"Running {len(jobs)} jobs. Their logs are in {out}/*/{LOG}.", file=sys.stderr)
        environment = {PARENT_VARIABLE: parent.id, SWEPT_VARIABLE: json.dumps(_naming_keys(plan))}
        environment["MLFLOW_TRACKING_URI"] = store.uri
        folders = [out / str(k) for k in range(len(jobs))]
        tasks = [
            Task(json.dumps(job.values | {"out": str(folder)}), folder.absolute(), Path.cwd(), environment)
            for job, folder in zip(jobs, folders, strict=True)
        ]
        try:
            endings = launch(tasks)
        except KeyboardInterrupt as error:
            error.add_note(f"To go on from here, repeat the command with out={shlex.quote(str(out))}")
            raise
        outcomes = [
            Outcome(folder, dict.fromkeys(swept) | {k: v for k, v in job.settings.items() if k != "out"}, *ending)
            for folder, job, ending in zip(folders, jobs, endings, strict=True)
        ]
        _record_failures(store, experiment, parent.id, outcomes)
        text = answer(out, swept, outcomes, parent)
    print(text)
    return _exit_code(out, outcomes)


def _folder(jobs: Sequence[Job]) -> Path:
    given = jobs[0].values.get("out")
    if any(job.values.get("out") != given for job in jobs):
        raise InputError("A sweep has one out, in which each job gets a folder. Give it one value.")
    out = Path(str(given)).expanduser() if given else new_folder("sweep")
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"out={out} is a file, or lies under one. Name a folder.")
    return out


def _first_valid(jobs: Sequence[Job]) -> configs.Config:
    """A bad value fails its own job only. But a sweep in which no job could start is refused at once."""
    errors = []
    for job in jobs:
        try:
            config = configs.from_values(job.values)
            configs.task_of(config)
            return config
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _naming_keys(plan: Plan) -> list[str]:
    """The keys of the config that set a job apart. A variant is none, so the numbers and words that it sets serve."""
    first = plan.jobs[0].values
    differing = (
        key
        for job in plan.jobs
        for key, value in job.values.items()
        if value != first.get(key) and (key in plan.swept or not isinstance(value, dict))
    )
    keys = dict.fromkeys(differing)
    return [key for key in dict.fromkeys([*plan.swept, *keys]) if key in keys]


def _exit_code(out: Path, outcomes: Sequence[Outcome]) -> int:
    """Also says why each job has no result, and what to do."""
    for k, job in enumerate(outcomes):
        if job.error is not None:
            what = "failed" if job.status == "failed" else "stopped"
            print(f"Job {k} {what}: {printable(job.error)}", file=sys.stderr)
        elif job.status == "waiting":
            print(f"Job {k} waits for runs made elsewhere; see {job.folder / LOG}.", file=sys.stderr)
    statuses = {job.status for job in outcomes}
    if statuses - {"finished", "failed"}:
        when = "When the runs are made" if "waiting" in statuses else "To go on from here"
        print(f"{when}, repeat the command with out={shlex.quote(str(out))}", file=sys.stderr)
    return 1 if statuses - {"finished", "waiting"} else WAITING if "waiting" in statuses else 0


def _record_failures(store: Store, experiment: str, parent: str, outcomes: Sequence[Outcome]) -> None:
    """A job that was refused or never started has no child run yet, and one that was killed could not close its own."""
    if not (failures := {k: job for k, job in enumerate(outcomes) if job.error is not None}):
        return
    try:
        children = {
            r.data.tags.get("worstdep.out"): r
            for r in store.runs(experiment)
            if r.data.tags.get("mlflow.parentRunId") == parent
        }
        for k, job in failures.items():
            place = str(job.folder.absolute())
            if place in children:
                run_id = children[place].info.run_id
            else:
                tags = {
                    "worstdep.kind": "run",
                    "worstdep.case": str(job.settings["case"]),
                    "worstdep.method": str(job.settings.get("method", "ladder")),
                }
                tags |= {"worstdep.out": place, "mlflow.parentRunId": parent}
                run_id = store.start(experiment, f"job {k}", {"job": job.settings}, tags).id
            if place not in children or job.status != "failed" or "worstdep.error" not in children[place].data.tags:
                store.client.set_tag(run_id, "worstdep.error", str(job.error)[:4000])
            store.client.set_terminated(run_id, "FAILED" if job.status == "failed" else "KILLED")
    except Exception as error:
        print(f"warning: MLflow could not mark the failed jobs ({type(error).__name__}).", file=sys.stderr)
