"""`worstdep run -m`: one job for each combination of settings, as children of one run in MLflow."""

import csv
import shlex
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from hydra.core.utils import env_override

from worstdep.app import config as configs
from worstdep.app import run
from worstdep.app.exit_codes import FAILED, WAITING
from worstdep.app.folder import Folder, new_folder, state_of
from worstdep.app.jobs import Job, Plan
from worstdep.app.launcher import launcher
from worstdep.app.sweep_answer import PLOT, TABLE, Outcome, answer
from worstdep.app.sweep_job import LOG, Task
from worstdep.app.sweep_progress import progress
from worstdep.app.tracking import WAITING as MLFLOW_WAITING
from worstdep.app.tracking import Store
from worstdep.app.words import bare, label
from worstdep.engine import journal
from worstdep.errors import InputError
from worstdep.results.result import FILE
from worstdep.text import printable


def sweep(plan: Plan, words: Sequence[str]) -> int:
    """Runs a plan's jobs, prints the sweep's answer, and returns the exit code."""
    with plan.exported_environment() as environments:
        out = _folder(plan.jobs)
        tasks = [
            Task(job.values | {"out": str(out / str(k))}, out.absolute() / str(k), Path.cwd(), environments[k])
            for k, job in enumerate(plan.jobs)
        ]
        _refuse_impossible_jobs(plan, tasks)
        experiment = configs.from_values(plan.jobs[0].values)["experiment"]
        jobs_launcher, store = launcher(plan, out.absolute()), Store()
        name = f"sweep over {', '.join(plan.swept)}" if plan.swept else "sweep"
        with journal.locked(out / ".sweep.lock"):
            _refuse_another_sweep(out, tasks)
            with store.start(experiment, name, {"command": " ".join(words)}, {"worstdep.kind": "sweep"}) as parent:
                records = _Records(plan, words, tasks, store, experiment, parent.id)
                print(f"Running {len(tasks)} jobs. Their logs are in {out}/*/{LOG}.", file=sys.stderr)
                try:
                    jobs_launcher.wait_for_earlier_sweep()
                    for task in tasks:
                        task.forget_ending()
                    with progress(len(tasks), records.has_failed):
                        endings = jobs_launcher.run(tasks)
                except KeyboardInterrupt as error:
                    error.add_note(f"To go on from here, repeat the command with out={shlex.quote(str(out))}")
                    raise
                outcomes = [
                    Outcome(out / str(k), {key: value for key, value in job.settings.items() if key != "out"}, *ending)
                    for k, (job, ending) in enumerate(zip(plan.jobs, endings, strict=True))
                ]
                records.complete(outcomes)
                _refuse_to_drop_results(out, outcomes)
                print(answer(out, plan.swept, outcomes, parent))
    return _exit_code(out, outcomes)


def _folder(jobs: Sequence[Job]) -> Path:
    given = jobs[0].settings.get("out")
    if any(job.settings.get("out") != given for job in jobs):
        raise InputError("A sweep has one out, in which each job gets a folder. Give it one value.")
    out = Path(str(given)).expanduser() if given else new_folder("sweep")
    if any(path.exists() and not path.is_dir() for path in (out, *out.parents)):
        raise InputError(f"out={out} is a file, or lies under one. Name a folder.")
    return out


def _refuse_impossible_jobs(plan: Plan, tasks: Sequence[Task]) -> None:
    """Not one that the folder's table has already, so that a stored sweep with a failed job can be repeated."""
    table = tasks[0].out.with_name(TABLE)
    stored = len(list(csv.DictReader(table.read_text("utf-8").splitlines(keepends=True)))) if table.exists() else 0
    for number, (job, task) in enumerate(zip(plan.jobs, tasks, strict=True)):
        if number < stored:
            continue
        try:
            with env_override(task.environment):
                configs.task_of(configs.from_values(task.values))
        except InputError as error:
            words = "".join(f" {key}={label(key, job.settings.get(key))}" for key in plan.swept)
            raise InputError(f"Job {number}{words}: {error} No job was started.") from error


def _refuse_another_sweep(out: Path, tasks: Sequence[Task]) -> None:
    """Raises unless each result in `out` is that of the job with its number, as in a repeated or extended sweep."""
    numbers = sorted(int(file.parent.name) for file in out.glob(f"*/{FILE}") if file.parent.name.isdecimal())
    refusal = f"{out} holds the answer of another sweep. Choose another out, or delete it."
    if max(numbers, default=0) >= len(tasks) or (not numbers and (out / PLOT).exists()):
        raise InputError(refusal)
    for number in numbers:
        try:
            Folder(configs.from_values(tasks[number].values)).refuse_another_command()
        except InputError as error:
            raise InputError(f"{refusal} Job {number}: {error}") from error


def _refuse_to_drop_results(out: Path, outcomes: Sequence[Outcome]) -> None:
    """Raises if a job refused the result in its folder, as it does once the model has changed."""
    for job in outcomes:
        if job.status == "failed" and (job.folder / FILE).exists() and (out / PLOT).exists():
            raise InputError(f"{job.error} The table and the plot in {out} are left as they were.")


class _Records:
    """Enters the jobs in MLflow. Only the sweep's own process does so, since SQLite is unsafe between machines."""

    def __init__(
        self, plan: Plan, words: Sequence[str], tasks: Sequence[Task], store: Store, experiment: str, parent: str
    ) -> None:
        self._plan, self._tasks, self._store, self._experiment, self._parent = plan, tasks, store, experiment, parent
        of_jobs = [word for word in words if not bare(word).startswith("hydra")]
        self._fixed = [word for word in of_jobs if bare(word).partition("=")[0] not in plan.swept]
        self._naming_keys = _naming_keys(plan)
        self._store_answers = True  # after one failure, no further job waits for it

    def has_failed(self, number: int) -> bool | None:
        """None until a job has ended. A finished one is recorded at once."""
        code = self._tasks[number].exit_code()
        if code == 0:
            with suppress(OSError, InputError):  # a node's files may show late, and `complete` tries again
                self._record(number)
        return None if code is None else code not in (0, WAITING)

    def complete(self, outcomes: Sequence[Outcome]) -> None:
        """Records the jobs that have not been recorded yet."""
        for number, job in enumerate(outcomes):
            if job.status == "finished":
                self._record(number)
            elif self._store_answers:
                status = {"failed": "FAILED", "waiting": MLFLOW_WAITING}.get(job.status, "KILLED")
                origin, cause = self._origin(number), job.error or ""
                run.record_unfinished(self._store, job.folder, origin, self._experiment, job.settings, status, cause)

    def _record(self, number: int) -> None:
        if self._store_answers:
            task = self._tasks[number]
            run.record(self._store, task.out, self._origin(number), task.values.get("experiment", self._experiment))
            self._store_answers = state_of(task.out).get("logged") == self._store.digest

    def _origin(self, number: int) -> run.Origin:
        settings = self._plan.jobs[number].settings
        own = [f"{key}={label(key, settings.get(key))}" for key in self._plan.swept]
        return run.Origin([*own, *self._fixed], self._parent, self._naming_keys)


def _naming_keys(plan: Plan) -> list[str]:
    """The keys of the config that set a job apart. A variant is none, so the numbers and words that it sets serve."""
    first = plan.jobs[0].values
    keys = {
        bare(key): None
        for job in plan.jobs
        for key, value in job.values.items()
        if value != first.get(key) and (bare(key) in plan.swept or not isinstance(value, dict))
    }
    return sorted(keys, key=lambda key: key not in plan.swept)


def _exit_code(out: Path, outcomes: Sequence[Outcome]) -> int:
    """Prints why each job without a result has none and what to do, and returns the sweep's exit code."""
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
    if statuses - {"finished", "waiting"}:
        return FAILED
    return WAITING if "waiting" in statuses else 0
