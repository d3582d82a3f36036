"""How far a sweep has come, shown while its jobs run."""

import math
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_POLL_SECONDS, _JOBS_PER_SECOND = 0.5, 500  # asking after a job may mean a look at a network file system
_MOST_LINES = 20  # in a log


@contextmanager
def progress(count: int, has_failed: Callable[[int], bool | None]) -> Iterator[None]:
    """Shows a bar in a terminal, and a line for each twentieth of the jobs in a log.

    `has_failed(k)` is None until job k has ended. A thread asks, since a launcher returns only when all have.
    """
    failed: dict[int, bool | None] = {}
    over, began, step = threading.Event(), time.monotonic(), math.ceil(count / _MOST_LINES)
    bar = tqdm(total=count, unit="job", leave=False, disable=None, smoothing=0, file=sys.stderr)

    def update() -> None:
        before = len(failed)
        answers = {k: has_failed(k) for k in range(count) if k not in failed}
        failed.update({k: answer for k, answer in answers.items() if answer is not None})
        ended, failures = len(failed), sum(map(bool, failed.values()))
        bar.update(ended - before)
        bar.set_postfix_str(f"{failures} failed" if failures else "")
        if bar.disable and (ended // step > before // step or before < ended == count):
            done = f"{ended} of {count} jobs have ended after {tqdm.format_interval(time.monotonic() - began)}"
            print(f"{done}; {failures} failed." if failures else f"{done}.", file=sys.stderr)

    def watch() -> None:
        while not over.wait(max(_POLL_SECONDS, count / _JOBS_PER_SECOND)):
            update()

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        over.set()
        watcher.join()
        update()
        bar.close()
