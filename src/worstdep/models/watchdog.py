"""Ends the processes of a call, even those whose parent has gone, and even after worstdep itself was killed.

Every process of a call inherits a mark in its environment. A process group would find them too, but Ctrl-C and a
scheduler's kill, which go to our own group, would then miss them. This file also runs as a script, so it imports
nothing of worstdep.
"""

import contextlib
import functools
import os
import subprocess
import sys
import time
from collections.abc import Collection, Iterator

import psutil

_MARK = "WORSTDEP_CALL"
_MOST_LOOKS = 50  # a process may start another while it is being killed
_PAUSE = 0.02  # seconds between two looks
_CLOCK_SLACK = 60.0  # seconds; the start times of processes are coarse


@contextlib.contextmanager
def watched(mark: str) -> Iterator[dict[str, str]]:
    """The environment for a call's program. Its processes are killed if the block raises, or this process dies."""
    began = time.time()
    _tell(f"+{mark}")
    try:
        yield os.environ | {_MARK: mark}
    except BaseException:
        _kill_marked({mark}, began)
        raise
    finally:
        _tell(f"-{mark}")


def kill_tree(pid: int) -> None:
    with contextlib.suppress(psutil.Error):
        root = psutil.Process(pid)
        for process in [root, *root.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()


def _kill_marked(marks: Collection[str], began: float) -> None:
    """One look can miss a process that is just being started, so this ends after two in a row that find nothing."""
    in_vain = 0
    for _ in range(_MOST_LOOKS):
        found = sum(_kill_if_marked(process, marks, began) for process in psutil.process_iter())
        in_vain = 0 if found else in_vain + 1
        if in_vain == 2:
            return
        time.sleep(_PAUSE)


def _kill_if_marked(process: psutil.Process, marks: Collection[str], began: float) -> bool:
    """Whether the process has a mark, or may yet show one: in the middle of `exec`, its environment reads as empty."""
    with contextlib.suppress(psutil.Error, OSError):
        if process.create_time() > began - _CLOCK_SLACK:
            environment = process.environ()
            if environment.get(_MARK) in marks:
                kill_tree(process.pid)
                return True
            return not environment and process.status() in (psutil.STATUS_RUNNING, psutil.STATUS_DISK_SLEEP)
    return False


def _tell(line: str) -> None:
    with contextlib.suppress(OSError):  # a call can do without
        os.write(_pipe_to_watchdog(), f"{line}\n".encode())


@functools.cache
def _pipe_to_watchdog() -> int:
    """It stays open until this process ends, which is how the watchdog learns of that."""
    reading, writing = os.pipe()
    try:
        starter = subprocess.Popen(
            [sys.executable, "-P", __file__],
            stdin=reading, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, cwd=os.sep, start_new_session=True,
            env=os.environ | {_MARK: ""},  # a sweep marks its jobs, but their watchdogs must outlive them
        )  # fmt: skip
        if hasattr(os, "fork"):
            starter.wait()
    except OSError:
        pass  # every write to the pipe then fails
    finally:
        os.close(reading)
    return writing


def _watch() -> None:
    """Reads which calls are under way, until the pipe closes."""
    if hasattr(os, "fork") and os.fork():  # no longer a child, so it outlives a kill of its parent's whole tree
        return
    began, under_way = time.time(), set()
    for line in sys.stdin:
        if line.startswith("+"):
            under_way.add(line[1:].strip())
        else:
            under_way.discard(line[1:].strip())
    if under_way:
        _kill_marked(under_way, began)


if __name__ == "__main__":
    _watch()
