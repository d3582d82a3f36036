"""One job of a sweep as a launcher runs it, and what it leaves in its folder to say how it ended.

Each job is a process of its own, so that even a model that crashes the interpreter costs no other job. It only computes
its folder. The sweep's process records that in MLflow, so a job needs neither the store nor its address.
"""

import multiprocessing
import os
import signal
import sys
from dataclasses import dataclass
from multiprocessing import forkserver
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from hydra.core.utils import env_override

from worstdep.app.exit_codes import INTERRUPTED, WAITING, exit_code_of
from worstdep.files.writing import write_atomically

LOG, _EXIT = "job.log", ".exit"
_SIGKILL = 9  # the module signal lacks it on Windows
GO_ON = "A repeat with the same out goes on with it."


def process_context() -> Any:
    """Starts processes that have the libraries loaded already. Only on Linux is it safe to fork with those."""
    multiprocessing.set_start_method(None, force=True)  # a child would look for that of joblib's workers in vain
    if sys.platform != "linux":
        return multiprocessing.get_context("spawn")
    forkserver.set_forkserver_preload(["worstdep.app.preload"])
    with env_override({"PYTHONSAFEPATH": "1"}):  # a user's random.py must not be taken for a library
        forkserver.ensure_running()
    return multiprocessing.get_context("forkserver")


def inherit(environment: dict[str, str]) -> None:
    """Makes a process of `process_context` like a new one that was started with this environment."""
    os.environ.clear()
    os.environ.update(environment)
    multiprocessing.set_start_method(None, force=True)  # a model's own pools get the platform's default
    np.random.seed()  # noqa: NPY002  (a noisy model must not draw the same noise in every job)


class Ending(NamedTuple):
    status: str  # a word or two, for the table
    cause: str | None = None  # with what to do; None if nothing went wrong


@dataclass(frozen=True)
class Task:
    """A job as a launcher pickles it."""

    values: dict[str, Any]
    out: Path
    working_directory: Path
    environment: dict[str, str]  # only what sets it apart from the other jobs

    def __call__(self) -> None:
        self.forget_ending()
        self.out.mkdir(parents=True, exist_ok=True)
        process = process_context().Process(target=self._in_own_process, args=[os.environ | self.environment])
        process.start()
        process.join()
        write_atomically(self.out / _EXIT, str(process.exitcode).encode())

    def _in_own_process(self, environment: dict[str, str]) -> None:
        from worstdep.app import config, folder

        inherit(environment)
        os.chdir(self.working_directory)
        with (self.out / LOG).open("wb") as log:
            os.dup2(log.fileno(), 1)
            os.dup2(log.fileno(), 2)
        sys.exit(exit_code_of(lambda: folder.print_result(*folder.compute(config.from_values(self.values), True))))

    def checkpoint(self) -> Any:
        """What submitit queues again near a time limit, if max_num_timeout allows. The job goes on from its folder."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)

    def exit_code(self) -> int | None:
        try:
            return int((self.out / _EXIT).read_text())
        except OSError:
            return None

    def forget_ending(self) -> None:
        (self.out / _EXIT).unlink(missing_ok=True)

    def ending(self) -> Ending | None:
        """None if the job never started, or was killed together with its launcher's worker."""
        code = self.exit_code()
        if code is None:
            return None
        if code == 0:
            return Ending("finished")
        if code == WAITING:
            return Ending("waiting")
        if code in (INTERRUPTED, -signal.SIGINT, -signal.SIGTERM):
            return Ending("interrupted", f"It was asked to stop. {GO_ON}")
        if code == -_SIGKILL:
            return Ending("killed", f"It got SIGKILL, as when memory runs out. Run fewer jobs at once. {GO_ON}")
        log = self.out / LOG
        if code < 0:
            return Ending("failed", f"It crashed with signal {-code} ({signal.strsignal(-code)}); see {log}")
        lines = log.read_text(errors="replace").splitlines() if log.exists() else []
        errors = (line.split("error: ", 1)[1] for line in lines if "error: " in line)
        return Ending("failed", next(errors, f"exit code {code}; see {log}"))
