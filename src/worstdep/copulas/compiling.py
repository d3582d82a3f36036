"""Compiling a kernel with Numba, whose cache on disk must never stop a run."""

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from numba import njit
from numba.core import event

_CACHE_TROUBLE = (OSError, EOFError, pickle.UnpicklingError)  # no kernel raises these itself
_mending = threading.Lock()


class _Announcer(event.Listener):
    def __init__(self, say: Callable[[str], object]) -> None:
        self._say, self._said = say, False

    def on_start(self, started: event.Event) -> None:
        if not self._said and started.data["dispatcher"].py_func.__module__.startswith("worstdep."):
            self._said = True
            self._say("Compiling the sampling kernels. That takes some 10 s, and later runs reuse them.")

    def on_end(self, ended: event.Event) -> None:
        pass


@contextmanager
def announcing_compilation(say: Callable[[str], object]) -> Iterator[None]:
    """Says once that a kernel is not in the cache, and must be compiled."""
    with event.install_listener("numba:compile", _Announcer(say)):
        yield


class Kernel:
    """A compiled function, to be called from Python."""

    def __init__(self, function: Callable[..., Any], nogil: bool = True) -> None:
        self._uncached: Any = njit(function, nogil=nogil, error_model="numpy")
        try:
            self._compiled: Any = njit(function, nogil=nogil, error_model="numpy", cache=True)
        except RuntimeError:  # neither the package nor the user's cache folder is writable
            self._compiled = self._uncached

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._compiled(*arguments)
        except _CACHE_TROUBLE:
            with _mending:
                return self._after_trouble(arguments)

    def _after_trouble(self, arguments: tuple[Any, ...]) -> Any:
        with suppress(*_CACHE_TROUBLE):  # it is compiled, if only saving failed or another thread was here first
            return self._compiled(*arguments)
        with suppress(*_CACHE_TROUBLE):
            self._compiled.recompile()  # which empties the cache, so that a damaged file is written anew
            return self._compiled(*arguments)
        self._compiled = self._uncached
        return self._compiled(*arguments)
