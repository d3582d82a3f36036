"""The processes that make the figures' runs. They inherit the libraries loaded and the kernels compiled."""

import gc
import multiprocessing
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from multiprocessing.process import BaseProcess

from threadpoolctl import threadpool_limits

from worstdep.app import tracking
from worstdep.app.job_server import load_kernels
from worstdep.engine.pools import follow

# Only on Linux is it safe to fork with these libraries loaded.
_CONTEXT = multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")


def compiling() -> BaseProcess:
    """Fills Numba's cache on another core, while this process opens MLflow."""
    process = _CONTEXT.Process(target=_compile, daemon=True)
    process.start()
    return process


def _compile() -> None:
    gc.disable()
    load_kernels()


@contextmanager
def workers(count: int) -> Iterator[ProcessPoolExecutor]:
    """An error ends their runs at once."""
    load_kernels()
    tracking.load_before_forking()
    gc.freeze()  # else the garbage collector would go through all that is loaded, again and again
    with ProcessPoolExecutor(count, _CONTEXT, initializer=_begin, initargs=(os.getpid(),)) as pool:
        try:
            yield pool
        except BaseException:
            for process in multiprocessing.active_children():
                process.terminate()
            raise


def _begin(parent: int) -> None:
    threadpool_limits(1, "blas")
    follow(parent)
