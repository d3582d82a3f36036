"""The threads of the linear algebra libraries. Our matrices are too small to gain from more than one, and more make
runs that share a machine wait for each other. Their number can also change a result's last digits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from threadpoolctl import ThreadpoolController, threadpool_limits

#: While we hold the libraries to one thread: each of them, with the number that the user had.
_held: ContextVar[tuple[dict[str, Any], ...]] = ContextVar("held", default=())


@contextmanager
def one_blas_thread() -> Iterator[None]:
    libraries = ThreadpoolController().select(user_api="blas")
    token = _held.set(_held.get() or tuple(libraries.info()))
    try:
        with libraries.limit(limits=1):
            yield
    finally:
        _held.reset(token)


@contextmanager
def the_users_threads() -> Iterator[None]:
    """Restores the user's threads for calls of the real model, within `one_blas_thread`."""
    with threadpool_limits(list(_held.get())):
        yield
