"""Starting the jobs of a sweep: each in a process of its own, but without the seconds that a new one takes to load.

Each worker of the launcher keeps one server, which loads the libraries once and then forks for every job. The server
never reads a user's case, so nothing that one job's model does can reach the next. Only on Linux is it safe to fork
with these libraries loaded; elsewhere each job starts a new interpreter.
"""

import atexit
import gc
import json
import os
import runpy
import select
import signal
import subprocess
import sys
import time
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

_PYTHON = (sys.executable, "-P", "-m")
_POLL_SECONDS = 0.05
_GRACE_SECONDS = 10  # for a job to save its work and end, once it is asked to


class _Server:
    """The worker's end. It writes a line for each job, and reads the job's exit code."""

    def __init__(self, folder: Path, environment: Mapping[str, str]) -> None:
        self.setting = folder, environment
        self.process = subprocess.Popen(
            [*_PYTHON, __name__],
            cwd=folder,
            env={**os.environ, **environment},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def run(self, job: Path, log: Path) -> int:
        assert self.process.stdin is not None
        assert self.process.stdout is not None
        with suppress(BrokenPipeError):
            print(json.dumps([str(job), str(log)]), file=self.process.stdin, flush=True)
        reply = self.process.stdout.readline()
        return int(reply) if reply else self.process.wait() or 1


_server: _Server | None = None


def run_job(job: Path, log: Path, folder: Path, environment: Mapping[str, str]) -> int:
    """The exit code of `worstdep run --job JOB` in `folder`, with all its output in `log`."""
    global _server
    if sys.platform != "linux":
        with log.open("wb") as file:
            command = [*_PYTHON, "worstdep", "run", "--job", str(job)]
            return subprocess.call(command, cwd=folder, env={**os.environ, **environment}, stdout=file, stderr=file)
    if _server is None or _server.setting != (folder, environment) or _server.process.poll() is not None:
        stop_server()
        _server = _Server(folder, environment)
    return _server.run(job, log)


@atexit.register
def stop_server() -> None:
    """Ends this process's server, and any job that it runs. The death of this process does the same."""
    global _server
    if _server is not None:
        with _server.process:  # on leaving, it closes the server's input and waits
            _server = None


def _serve() -> int:
    """Returns once its input ends. A job leaves it by exiting."""
    on_interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the job
    replies = os.dup(1)
    os.dup2(2, 1)  # what a library prints must not pass for a reply
    _load_libraries()
    gc.freeze()  # else each job's garbage collector would touch, and so copy, all that was loaded
    while not _has_hung_up(0) and (line := sys.stdin.readline()):
        job, log = json.loads(line)
        if (pid := os.fork()) == 0:
            os.close(replies)
            signal.signal(signal.SIGINT, on_interrupt)
            return _be_the_job(job, log)
        signal.signal(signal.SIGTERM, signal.SIG_IGN)  # Slurm sends it to the job too, whose end is still to be told
        code = _wait_for(pid)
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        with suppress(BrokenPipeError):
            os.write(replies, f"{code}\n".encode())
    return 0


def load_kernels() -> None:
    """By a tiny search, since Numba and Hydra load much of themselves on first use."""
    from worstdep.app import config
    from worstdep.engine.session import Execution
    from worstdep.methods.solve import carry_out

    with warnings.catch_warnings(action="ignore"):
        tiny = config.from_values({"case": "additive", "method": "grid", "method.points": 2, "n": 2**14})
        carry_out(config.task_of(tiny), Execution(workers=1))


def _load_libraries() -> None:
    from worstdep.app import run, tracking  # noqa: F401
    from worstdep.engine import fingerprint
    from worstdep.reporting import page  # noqa: F401

    load_kernels()
    fingerprint.code_digest()
    tracking.load_before_forking()


def _be_the_job(job: str, log: str) -> int:
    import numpy as np

    with Path(log).open("wb") as output, Path(os.devnull).open("rb") as nothing:
        for file, descriptor in ((nothing, 0), (output, 1), (output, 2)):
            os.dup2(file.fileno(), descriptor)
    np.random.seed()  # noqa: NPY002  (a noisy model must not draw the same noise in every job)
    sys.argv[1:] = ["run", "--job", job]
    runpy.run_module("worstdep", run_name="__main__")  # as `python -m worstdep` does, so it exits with the job's code
    return 0


def _wait_for(pid: int) -> int:
    """The job's exit code. If the worker no longer waits for it, it is asked to stop, and then made to."""
    asked_at = None
    while not (waited := os.waitpid(pid, os.WNOHANG))[0]:
        if asked_at is None and _has_hung_up(_POLL_SECONDS):
            os.kill(pid, signal.SIGTERM)
            asked_at = time.monotonic()
        elif asked_at is not None:
            time.sleep(_POLL_SECONDS)
            if time.monotonic() - asked_at > _GRACE_SECONDS:
                os.kill(pid, signal.SIGKILL)
    return os.waitstatus_to_exitcode(waited[1])


def _has_hung_up(seconds: float) -> bool:
    """Whether the worker has closed the server's input, or does so within this time."""
    watch = select.poll()
    watch.register(0, select.POLLHUP)
    return bool(watch.poll(1000 * seconds))


if __name__ == "__main__":
    sys.exit(_serve())
