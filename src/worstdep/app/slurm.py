"""A sweep on Slurm. Submitit submits it as a job array, with the settings of Hydra's launcher.

That launcher's own `launch` is not used. It gives no ids, stops waiting at the first job that is cancelled, leaves the
jobs running on Ctrl-C, and waits for ever where sacct does not answer. So the jobs are followed here, with squeue.
"""

import dataclasses
import hashlib
import math
import os
import shlex
import shutil
import subprocess
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tqdm import tqdm

from worstdep.app.sweep_job import GO_ON, Ending, Task
from worstdep.errors import InputError

_POLL_SECONDS = 1, 30  # at first and at most; squeue remembers an ended job for 300 s by default
_COMMAND_SECONDS = 60
_OUTAGE_SECONDS = 600  # of a controller that does not answer; a backup takes over after 120 s, by default
_CANCEL_SECONDS = 120  # Slurm kills a job 30 s after asking it to stop, by default
_FILE_SYSTEM_SECONDS = 60  # for a node's file to show on this machine
_SIGNAL_SECONDS = 120  # submitit's own default
#: The states in which Slurm has ended a job: the status in our table, the cause, and what to do before the repeat.
_STOPS = {
    "TIMEOUT": ("timed out", "reached its time limit of {timeout_min} min", " Raise hydra.launcher.timeout_min."),
    "DEADLINE": ("timed out", "reached its deadline", ""),
    "CANCELLED": ("cancelled", "was cancelled", ""),
    "OUT_OF_MEMORY": ("out of memory", "ran out of memory", " Raise hydra.launcher.mem_gb."),
    "PREEMPTED": ("preempted", "had to make room for another", ""),
    "NODE_FAIL": ("node failed", "lost its node", ""),
    "BOOT_FAIL": ("node failed", "had a node that did not start", ""),
}
_ENDED = {*_STOPS, "COMPLETED", "FAILED"}
#: Reasons for which a job would wait for ever, and the setting that may help.
_STUCK = {
    "PartitionTimeLimit": "timeout_min",
    "QOSMaxWallDurationPerJobLimit": "timeout_min",
    "AssocMaxWallDurationPerJobLimit": "timeout_min",
    "PartitionConfig": "partition, or less time, memory or CPUs",
    "PartitionNodeLimit": "nodes",
    "PartitionDown": "partition",
    "PartitionInactive": "partition",
    "BadConstraints": "constraint",
    "InvalidAccount": "account",
    "InvalidQOS": "qos",
}


class Slurm:
    def __init__(self, settings: dict[str, Any], out: Path) -> None:
        if missing := [program for program in ("sbatch", "srun", "squeue", "scancel") if not shutil.which(program)]:
            raise InputError(
                f"There is no Slurm here: {missing[0]} was not found. Run this on the cluster's login node, or leave "
                "out hydra/launcher to run on this machine."
            )
        self._settings, self._out = settings, out
        #: Ends the name of this folder's jobs, by which a later sweep finds them.
        self._mark = "-" + hashlib.sha256(os.fsencode(out.resolve())).hexdigest()[:8]
        self._ids: list[str] = []
        self._states: dict[str, str] = {}  # the last that was seen of each job
        self._active: dict[str, str] = {}  # the jobs that have not ended, each with Slurm's reason if it waits
        self._said: set[str] = set()

    def wait_for_earlier_sweep(self) -> None:
        """A sweep that was killed, or that lost its terminal, could not cancel its jobs. They must not run twice."""
        if not self._look():
            raise InputError("Slurm's controller does not answer. Check it with `squeue`, then repeat the command.")
        if self._active:
            _say(
                f"Slurm job {_arrays(self._active)} of an earlier sweep is still at work in this folder. "
                "This one waits for it, and then goes on from there. Ctrl-C cancels it."
            )
            with self._cancelled_on_interrupt():
                self._wait()

    def run(self, tasks: Sequence[Task]) -> list[Ending]:
        """Runs the jobs to their end."""
        with self._cancelled_on_interrupt():
            jobs = self._submit(tasks)
            self._ids = [job.job_id for job in jobs]
            array = _arrays(self._ids)
            _say(f"Submitted as Slurm job {array}" + (f"; job K is {array}_K." if len(jobs) > 1 else "."))
            self._wait(tasks)
        if any(self._states.get(job) not in _ENDED for job in self._ids):  # squeue has forgotten it
            self._states |= _accounts(array)
        completed = [task for task, job in zip(tasks, self._ids, strict=True) if self._states.get(job) == "COMPLETED"]
        deadline = time.monotonic() + _FILE_SYSTEM_SECONDS
        while not _have_ended(completed) and time.monotonic() < deadline:
            time.sleep(1)
        return [self._ending(task, job) for task, job in zip(tasks, jobs, strict=True)]

    def _submit(self, tasks: Sequence[Task]) -> list[Any]:
        import submitit
        from hydra_plugins.hydra_submitit_launcher.config import BaseQueueConf
        from submitit.core.utils import FailedJobError

        settings = {key: value for key, value in self._settings.items() if key != "_target_"}
        folder, requeues = settings.pop("submitit_folder"), settings.pop("max_num_timeout")
        settings["name"] += self._mark
        # Submitit's early signal is for queueing a job again. Without that, it would only cut the job's time short.
        settings["signal_delay_s"] = (settings["signal_delay_s"] or _SIGNAL_SECONDS) if requeues else 0
        general = {field.name for field in dataclasses.fields(BaseQueueConf)}
        executor = submitit.AutoExecutor(folder, cluster="slurm", slurm_max_num_timeout=requeues)
        executor.update_parameters(**{key if key in general else f"slurm_{key}": v for key, v in settings.items()})
        try:
            return list(executor.submit_array(tasks))
        except FailedJobError as error:
            raise InputError(_refusal(str(error))) from error

    def _look(self) -> bool:
        """Asks squeue for this folder's jobs, with those that have just ended. Returns whether it answered."""
        text = _slurm("squeue", "--me", "--all", "--array", "--states=all", "--noheader", "--format=%i|%T|%r|%j")
        if text is None:
            return False
        rows, ids = [line.split("|", 3) for line in text.splitlines() if line.count("|") >= 3], set(self._ids)
        ours = [(job, state, reason) for job, state, reason, name in rows if job in ids or name.endswith(self._mark)]
        self._states |= {job: state for job, state, _ in ours}
        self._active = {job: reason for job, state, reason in ours if state not in _ENDED}
        return True

    def _wait(self, tasks: Sequence[Task] = (), seconds: float = math.inf) -> bool:
        """Returns whether this folder's jobs end within `seconds`. Without squeue, the folders of `tasks` can tell."""
        began = answered = time.monotonic()
        while time.monotonic() - began < seconds:
            if self._look():
                answered = time.monotonic()
                if not self._active:
                    return True
                for job, reason in self._active.items():
                    if reason in _STUCK:
                        advice = f"Press Ctrl-C, and repeat the command with another hydra.launcher.{_STUCK[reason]}."
                        self._say_once(f"Slurm job {_arrays([job])} cannot start ({reason}). {advice}")
            elif tasks and _have_ended(tasks):
                return True
            elif time.monotonic() - answered > _OUTAGE_SECONDS:
                raise TimeoutError(
                    f"Slurm's controller has not answered for {_OUTAGE_SECONDS // 60} min. The jobs may still go on. "
                    f"Once `squeue` works, repeat the command with out={shlex.quote(str(self._out))}"
                )
            else:
                self._say_once(
                    f"Slurm's controller does not answer. The sweep waits {_OUTAGE_SECONDS // 60} min for it."
                )
            time.sleep(min(max(_POLL_SECONDS[0], (time.monotonic() - began) / 20), _POLL_SECONDS[1]))
        return False

    def _say_once(self, text: str) -> None:
        if text not in self._said:
            self._said.add(text)
            _say(text)

    @contextmanager
    def _cancelled_on_interrupt(self) -> Iterator[None]:
        try:
            yield
        except KeyboardInterrupt as error:
            self._look()
            if jobs := _arrays([*self._active, *self._ids]):
                _say(f"Cancelling Slurm job {jobs}, and waiting for it to end.")
                _slurm("scancel", *jobs.split())
                if self._wait(seconds=_CANCEL_SECONDS):
                    error.add_note(f"Slurm job {jobs} was cancelled.")
                else:
                    error.add_note(f"Slurm job {jobs} has not ended yet; `scancel {jobs}` asks again.")
            raise

    def _ending(self, task: Task, job: Any) -> Ending:
        """How a job ended, from its own folder and from its state in Slurm."""
        own, state, named = task.ending(), self._states.get(job.job_id), f"Slurm job {job.job_id}"
        if own is not None and own.cause is None:
            return own
        if state in _STOPS:
            status, cause, advice = _STOPS[state]
            return Ending(status, f"{named} {cause.format(**self._settings)}.{advice} {GO_ON}")
        if own is not None:
            return Ending(own.status, f"{own.cause} ({named})")
        log = next((log for log in (job.paths.stderr, job.paths.stdout) if log.exists()), None)
        if log is None and state in (None, "PENDING"):  # Slurm keeps no record of an array's job that never started
            return Ending("cancelled", f"{named} was cancelled before it started. {GO_ON}")
        advice = f"See {log}" if log else "It left no log, so check that the nodes can write to this folder"
        return Ending("failed", f"{named} ended without a word from worstdep. {advice}. {GO_ON}")


def _refusal(stderr: str) -> str:
    lines = [line.removeprefix("sbatch: ").removeprefix("error: ").strip(" .") for line in stderr.splitlines()]
    cause = "; ".join(line.removeprefix("Batch job submission failed: ") for line in lines if line)
    if "partition" in cause.lower():
        names = (_slurm("sinfo", "--noheader", "--format=%R") or "").split()
        advice = f"Set hydra.launcher.partition to one of: {', '.join(dict.fromkeys(names)) or 'those of `sinfo`'}."
    elif "array" in cause.lower():
        advice = "Split the sweep, to keep below MaxArraySize in `scontrol show config`."
    else:
        advice = "Check hydra.launcher.cpus_per_task, mem_gb, timeout_min and account; `--cfg hydra` shows them."
    return f"Slurm refused the jobs, so none has started: {cause}. {advice}"


def _have_ended(tasks: Sequence[Task]) -> bool:
    return all(task.exit_code() is not None for task in tasks)


def _accounts(array: str) -> dict[str, str]:
    """The states of jobs that squeue has forgotten, if the cluster keeps accounts. One reads "CANCELLED by 0"."""
    text = _slurm("sacct", f"--jobs={array}", "--allocations", "--noheader", "--parsable2", "--format=JobID,State")
    return {job: state.partition(" ")[0] for job, _, state in (row.partition("|") for row in (text or "").splitlines())}


def _slurm(*words: str) -> str | None:
    """A command's output, or None if it fails. A user's own defaults for it could hide jobs, so they are left out."""
    environment = {key: value for key, value in os.environ.items() if not key.startswith(f"{words[0].upper()}_")}
    try:
        return subprocess.check_output(
            words, stderr=subprocess.DEVNULL, errors="replace", timeout=_COMMAND_SECONDS, env=environment
        )
    except (OSError, subprocess.SubprocessError):
        return None


def _arrays(jobs: Iterable[str]) -> str:
    """As in "12 15", for jobs 12_0, 12_1 and 15."""
    return " ".join(dict.fromkeys(job.partition("_")[0] for job in jobs))


def _say(text: str) -> None:
    tqdm.write(text, file=sys.stderr)  # above the progress bar
