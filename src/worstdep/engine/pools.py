"""Where jobs run: on threads of this process, on worker processes, or on Dask."""

import functools
import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import cloudpickle
import loky
import psutil

from worstdep.engine.fingerprint import code_digest, is_installed
from worstdep.engine.worker import Answer, Job, Worker
from worstdep.errors import InputError, ModelError
from worstdep.models.watchdog import kill_tree
from worstdep.problem.spec import Spec

_remote_lock = threading.Lock()


class Pool(NamedTuple):
    submit: Callable[[Job], "Future[Answer]"]
    slots: Callable[[], int]
    local: Worker | None  # set if the jobs run in this process
    notes: tuple[str, ...] = ()  # for the result


@contextmanager
def open_pool(problem: Spec, workers: int | None, client: Any) -> Iterator[Pool]:
    """Threads, unless the user asks for several workers for a model that threads cannot share."""
    if client is not None:
        if not hasattr(client, "get_executor"):
            raise InputError("client must be a dask.distributed.Client.")
        from worstdep.engine.cluster import open_cluster

        with open_cluster(client, _remote_task(problem)) as (submit, slots):
            yield Pool(submit, slots, None)
        return
    notes: tuple[str, ...] = ()
    if workers is not None and workers > 1 and not problem.thread_safe:
        try:
            task = _remote_task(problem)
        except InputError as error:
            notes = (f"{error} It runs in this process, one call at a time.",)
            warnings.warn(notes[0], stacklevel=2)
        else:
            with _on_processes(task, workers) as pool:
                yield pool
            return
    worker, count = Worker(problem), workers or loky.cpu_count()
    threads = ThreadPoolExecutor(count, "worstdep")
    try:
        yield Pool(lambda job: threads.submit(worker.run, job), lambda: count, worker, notes)
    finally:
        threads.shutdown(cancel_futures=True)
        worker.cache.clear()  # now, and not when the garbage collector gets to it


@contextmanager
def _on_processes(task: Callable[[Job], Answer], count: int) -> Iterator[Pool]:
    threads = str(max(loky.cpu_count() // count, 1))
    limits = {
        name: os.environ.get(name, threads) for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")
    }
    limits["LOKY_MAX_MEMORY_LEAK_SIZE"] = "1e15"  # or it takes the cached sample for a leak, and restarts the worker
    processes = loky.get_reusable_executor(count, timeout=30, initializer=follow, initargs=(os.getpid(),), env=limits)
    try:
        yield Pool(functools.partial(processes.submit, task), lambda: count, None)
    except BaseException as error:
        processes.shutdown(kill_workers=True)
        if isinstance(error, BrokenExecutor):
            raise ModelError(
                "A worker process died: the model crashed it, or memory ran out. Try workers=1."
            ) from error
        raise


def follow(parent: int) -> None:
    """Leaves Ctrl-C to the parent. If that is killed, this worker ends too, with any program that it started."""

    def watch() -> None:
        with suppress(psutil.Error):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        for child in psutil.Process().children():
            kill_tree(child.pid)
        os._exit(1)

    signal.signal(signal.SIGINT, lambda *_: None)
    threading.Thread(target=watch, daemon=True).start()


def _remote_task(problem: Spec) -> Callable[[Job], Answer]:
    """The function that runs a job in another process, with the problem pickled inside it.

    A model from the user's own module travels by value, since a worker may not have that file."""
    module = sys.modules.get(getattr(getattr(problem.model, "func", problem.model), "__module__", ""))
    own = (
        module is not None
        and not is_installed(module)
        and module.__name__ not in cloudpickle.list_registry_pickle_by_value()
    )
    if own:
        cloudpickle.register_pickle_by_value(module)
    try:
        blob = cloudpickle.dumps(problem)
    except Exception as error:
        raise InputError(f"The model cannot be sent to other processes: {error}.") from error
    finally:
        if own:
            cloudpickle.unregister_pickle_by_value(module)
    return functools.partial(_run_remote, code_digest(), blob)


def _run_remote(code: str, blob: bytes, job: Job) -> Answer:
    if code != code_digest():
        raise InputError("A worker has other versions of worstdep or its libraries. Install the same ones everywhere.")
    with _remote_lock:
        worker = _remote_worker(blob)
    return worker.run(job)


@functools.lru_cache(maxsize=2)
def _remote_worker(blob: bytes) -> Worker:
    try:
        return Worker(pickle.loads(blob))
    except ImportError as error:
        raise InputError(f"A worker cannot load the model: {error}. Install that there too.") from error
