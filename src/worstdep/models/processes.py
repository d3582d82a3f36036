"""Runs a program, and leaves none of its processes behind if it has to be stopped."""

import contextlib
import os
import signal
import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

import psutil

from worstdep.errors import InputError, ModelError

STDOUT, STDERR = "stdout.txt", "stderr.txt"
#: Every process of a call inherits this variable, which finds it even after its parent has gone. A process group of
#: its own would too, but Ctrl-C and a scheduler's kill, which go to our group, would then miss the program.
_MARK = "WORSTDEP_CALL"
_SWEEPS = 20  # a process may start another while it is being killed
_CLOCK_SLACK = 5.0  # seconds; the start times of processes are coarse


def run_program(words: Sequence[str], folder: Path, stdin: Path, timeout: float) -> None:
    began, marked = time.time(), os.environ | {_MARK: folder.name}
    with stdin.open("rb") as given, (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
        try:
            process = subprocess.Popen(words, cwd=folder, stdin=given, stdout=out, stderr=err, env=marked)
        except OSError as error:
            raise InputError(f"model.command: cannot start {words[0]}: {error.strerror}.") from error
        try:
            if process.wait(timeout) == -signal.SIGINT:  # Ctrl-C reached the program first; that is no outcome
                raise KeyboardInterrupt
        except BaseException as error:
            _kill_tree(process)
            _kill_orphans(folder.name, began)
            if isinstance(error, subprocess.TimeoutExpired):
                raise ModelError(f"the command ran for more than model.timeout = {timeout:g} s") from None
            raise
    if process.returncode:
        raise ModelError(f"the command exited with code {process.returncode}")


def _kill_tree(process: "subprocess.Popen[bytes]") -> None:
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            _kill(psutil.Process(process.pid).children(recursive=True))
        process.kill()
        process.wait()


def _kill_orphans(mark: str, began: float) -> None:
    for _ in range(_SWEEPS):
        orphans = []
        for process in psutil.process_iter():
            with contextlib.suppress(psutil.Error, OSError):
                if process.create_time() > began - _CLOCK_SLACK and process.environ().get(_MARK) == mark:
                    orphans += [process, *process.children(recursive=True)]
        if not orphans:
            return
        _kill(orphans)


def _kill(processes: list[psutil.Process]) -> None:
    for process in processes:
        with contextlib.suppress(psutil.Error):
            process.kill()
