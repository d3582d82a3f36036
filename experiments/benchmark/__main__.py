"""`make bench PARTS="..."` prints the tables on speed and on the peers: the named `PARTS`, or the first three."""

import math
import os
import platform
import sys
from collections.abc import Iterator
from functools import partial
from importlib import metadata, util

from experiments.benchmark import candidates, coverage, defaults, long_sums, ordinary, rare, scaling, sweeps
from experiments.benchmark.candidates import WORKLOADS, N
from experiments.benchmark.tables import head, row


def _times(ratio: float) -> str:
    return f"{ratio:.{0 if ratio >= 20 else 2 if ratio < 3 else 1}f}x"


def per_candidate() -> Iterator[str]:
    yield head(
        "Workload",
        "Threads",
        "worstdep",
        "Floor",
        "pyvinecopulib",
        "with reuse",
        "OpenTURNS",
        "Against pyvinecopulib",
        "Against one thread",
    )
    for workload in WORKLOADS:
        ours, floor = candidates.ours_and_floor(workload)
        for threads in (1, 2):
            fresh, reused, openturns = candidates.peers(workload, threads)
            times = (ours[threads], floor if threads == 1 else math.nan, fresh, reused, openturns)
            cells = ["" if math.isnan(t) else f"{1e3 * t:,.{1 if t < 0.1 else 0}f} ms" for t in times]
            yield row(
                workload.name if threads == 1 else "",
                threads,
                *cells,
                _times(fresh / ours[threads]),
                _times(ours[1] / ours[2]) if threads == 2 else "",
            )


def growth() -> Iterator[str]:
    yield head("Run", "Time", "Peak memory", "Against the first row")
    first = 0.0
    for n, points in ((N, 500), (N, 5000), (10 * N, 500), (10_000_000, 10)):
        [(_, seconds, megabytes)] = scaling.in_new_process(partial(scaling.dense_grid, n, points))
        ratio = _times(seconds / first) if n * points == 5000 * N else ""
        first = first or seconds
        yield row(f"grid, d = 10, n = {n:,}, {points:,} points", f"{seconds:.1f} s", f"{megabytes:,.0f} MB", ratio)
    [(_, seconds, megabytes)] = scaling.in_new_process(partial(scaling.wide_greedy, 20_000))
    yield row("one greedy iteration, d = 50 (1,225 pairs), n = 20,000", f"{seconds:.1f} s", f"{megabytes:,.0f} MB", "")
    yield row("`worstdep --help`", f"{scaling.help_seconds():.2f} s", "", "")


def workers() -> Iterator[str]:
    yield head("Model", "Workers", "One worker", "With start-up", "Already started")
    for label, model, count, points in (
        ("CPU-bound Python", scaling.busy, 2, 150),
        ("waits 10 ms a row", scaling.waiting, 8, 23),
    ):
        one, cold, warm = scaling.speed_up(model, count, points)
        yield row(label, count, f"{one:.1f} s", *(f"{t:.1f} s, {_times(one / t)}" for t in (cold, warm)))


PARTS = {
    "candidates": per_candidate,
    "scaling": growth,
    "workers": workers,
    "ordinary": ordinary.table,
    "defaults": defaults.table,
    "sweeps": sweeps.table,
    "costly": defaults.of_emulate,
    "rare": rare.table,
    "coverage": coverage.coverage,
    "sums": long_sums.table,
}

if __name__ == "__main__":
    libraries = ("numpy", "scipy", "numba", "pyvinecopulib", "openturns")
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in libraries if util.find_spec(name))
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, {versions}")
    for part in sys.argv[1:] or list(PARTS)[:3]:
        print()
        for line in PARTS[part]():
            print(line, flush=True)
