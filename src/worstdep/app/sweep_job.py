"""One job of a sweep as a launcher runs it, and what it leaves in its folder to say how it ended."""

import signal
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from worstdep.app import job_server
from worstdep.files.writing import write_atomically

LOG, _JOB, _EXIT = "job.log", ".job.json", ".exit"
WAITING, _INTERRUPTED = 3, 130  # exit codes: it waits for runs made elsewhere; it was asked to stop
GO_ON = "A repeat with the same out goes on with it."


class Ending(NamedTuple):
    status: str  # a word or two, for the table
    cause: str | None = None  # with what to do; None if nothing went wrong


@dataclass(frozen=True)
class Task:
    values: str  # as JSON, which keeps every value as it is; words would be parsed a second time
    out: Path
    working_directory: Path
    environment: dict[str, str]

    def __call__(self) -> int:
        """Each job is a process of its own, so that even a model that crashes the interpreter costs no other job."""
        self.forget_ending()
        write_atomically(self.out / _JOB, self.values.encode())
        code = job_server.run_job(self.out / _JOB, self.out / LOG, self.working_directory, self.environment)
        (self.out / _JOB).unlink(missing_ok=True)
        write_atomically(self.out / _EXIT, str(code).encode())
        return code

    def checkpoint(self) -> Any:
        """What submitit queues again near a time limit, if max_num_timeout allows. The job goes on from its folder."""
        from submitit.helpers import DelayedSubmission

        return DelayedSubmission(self)

    def exit_code(self) -> int | None:
        try:
            return int((self.out / _EXIT).read_text())
        except OSError:
            return None

    def has_failed(self) -> bool | None:
        """None until the job has ended."""
        return None if (code := self.exit_code()) is None else code not in (0, WAITING)

    def forget_ending(self) -> None:
        (self.out / _EXIT).unlink(missing_ok=True)

    def ending(self) -> Ending | None:
        """None if the job never started, or was killed together with its launcher's worker."""
        code = self.exit_code()
        if code is None:
            return None
        if code in (0, WAITING):
            return Ending("waiting" if code else "finished")
        if code in (_INTERRUPTED, -signal.SIGINT, -signal.SIGTERM):
            return Ending("interrupted", f"It was asked to stop. {GO_ON}")
        if code == -9:
            return Ending("killed", f"It got SIGKILL, as when memory runs out. Run fewer jobs at once. {GO_ON}")
        log = self.out / LOG
        if code < 0:
            return Ending("failed", f"It crashed with signal {-code} ({signal.strsignal(-code)}); see {log}")
        lines = log.read_text(errors="replace").splitlines() if log.exists() else []
        errors = (line.split("error: ", 1)[1] for line in lines if "error: " in line)
        return Ending("failed", next(errors, f"exit code {code}; see {log}"))
