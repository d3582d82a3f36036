"""How far a sweep has come, shown while its jobs run."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_POLL_SECONDS, _JOBS_PER_SECOND = 0.5, 500  # asking after a job may mean a look at a network file system
_MOST_LINES, _QUIET_SECONDS = 20, 60


@contextmanager
def progress(count: int, has_failed: Callable[[int], bool | None]) -> Iterator[None]:
    """`has_failed(k)` is None until job k has ended. A thread asks, since a launcher returns only when all have."""
    tally, over = _Tally(count, has_failed), threading.Event()

    def watch() -> None:
        while not over.wait(max(_POLL_SECONDS, count / _JOBS_PER_SECOND)):
            tally.update()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
        tally.update()
        tally.bar.close()


class _Tally:
    """A terminal gets a bar. A log gets a line for each twentieth of the jobs, or for each job if they are slow."""

    def __init__(self, count: int, has_failed: Callable[[int], bool | None]) -> None:
        self._count, self._has_failed = count, has_failed
        self._pending, self._failed = set(range(count)), 0
        self._began = time.monotonic()
        self._told, self._told_at = 0, self._began
        self.bar = tqdm(total=count, unit="job", leave=False, disable=None, smoothing=0, file=sys.stderr)

    def update(self) -> None:
        for k in list(self._pending):
            if (failed := self._has_failed(k)) is not None:
                self._pending.remove(k)
                self._failed += failed
        ended, now = self._count - len(self._pending), time.monotonic()
        failures = f"{self._failed} failed" if self._failed else ""
        if not self.bar.disable:
            self.bar.n = ended
            self.bar.set_postfix_str(failures)
        elif (new := ended - self._told) and (
            new * _MOST_LINES >= self._count or now - self._told_at > _QUIET_SECONDS or not self._pending
        ):
            done = f"{ended} of {self._count} jobs have ended after {tqdm.format_interval(now - self._began)}"
            print(f"{done}; {failures}." if failures else f"{done}.", file=sys.stderr)
            self._told, self._told_at = ended, now
