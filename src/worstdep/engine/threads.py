"""The threads of the linear algebra libraries. Our matrices are too small to gain from more than one, and more make
runs that share a machine wait for each other. Their number can also change a result's last digits."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from threadpoolctl import ThreadpoolController

#: While we hold the libraries to one thread: each of them, with the number that the user had.
_held: ContextVar[tuple[tuple[Any, int], ...]] = ContextVar("held", default=())


@contextmanager
def one_blas_thread() -> Iterator[None]:
    libraries = ThreadpoolController().select(user_api="blas").lib_controllers
    token = _held.set(_held.get() or tuple((library, library.num_threads) for library in libraries))
    try:
        with _threads(tuple((library, 1) for library in libraries)):
            yield
    finally:
        _held.reset(token)


@contextmanager
def the_users_threads() -> Iterator[None]:
    """For calls of the real model, within `one_blas_thread`."""
    with _threads(_held.get()):
        yield


@contextmanager
def _threads(counts: tuple[tuple[Any, int], ...]) -> Iterator[None]:
    before = [(library, library.num_threads) for library, _ in counts]
    try:
        for library, count in counts:
            library.set_num_threads(count)
        yield
    finally:
        for library, count in before:
            library.set_num_threads(count)
