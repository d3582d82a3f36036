"""Runs jobs on a Dask cluster. Only this module imports Dask, which is optional."""

import pickle
import sys
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress

import cloudpickle
from distributed import Client, KilledWorker, WorkerPlugin, get_worker
from distributed.comm import CommClosedError

from worstdep.engine.worker import Answer, Job
from worstdep.errors import InputError, ModelError

_CONNECT_SECONDS = 4
_LOST = "The connection to the Dask scheduler was lost. Start it again, then repeat the run."


def connect(address: str) -> Client:
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}. Start one with `dask scheduler`, or check the address."
        ) from error


class _Model(WorkerPlugin):
    """Holds the function that runs a job, and in it the model. The scheduler hands a plugin to each worker once, also
    to one that joins later."""

    def __init__(self, task: Callable[[Job], Answer]) -> None:
        self.task = task


def _run(plugin: str, job: bytes) -> Answer:
    """Jobs go to Dask as bytes, or it would take their tuples apart in search of tasks."""
    return get_worker().plugins[plugin].task(pickle.loads(job))  # type: ignore[attr-defined]


@contextmanager
def open_cluster(client: Client, task: Callable[[Job], Answer]) -> Iterator[tuple[Callable, Callable[[], int]]]:
    """Sends `task` to the cluster until the end of the block. Yields the `submit` and `slots` of a `Pool`."""
    if not client.nthreads():
        print("The Dask cluster has no worker yet. The run waits for one, as from `dask worker`.", file=sys.stderr)
    plugin, executor = f"worstdep-{uuid.uuid4().hex}", client.get_executor(pure=False)

    def submit(job: Job) -> "Future[Answer]":
        if client.status != "running":
            raise ModelError(_LOST)
        return executor.submit(_run, plugin, cloudpickle.dumps(job))

    def slots() -> int:
        if client.status != "running":
            raise ModelError(_LOST)
        return max(sum(client.nthreads().values()), 1)  # an adaptive cluster starts workers once jobs are waiting

    try:
        client.register_plugin(_Model(task), name=plugin)
        yield submit, slots
    except KilledWorker as error:
        raise ModelError(
            "The same job killed several Dask workers. The model may crash or run out of memory."
        ) from error
    except (CancelledError, CommClosedError) as error:
        raise ModelError(_LOST) from error
    finally:
        if client.status == "running":
            executor.shutdown(wait=False)
            with suppress(Exception):  # a worker that is just starting or dying must not cost the run its result
                client.unregister_worker_plugin(plugin)
