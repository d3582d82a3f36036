"""How time and memory grow, and what more workers give."""

import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from typing import Any

import loky
import psutil
from scipy import stats

import worstdep as wd
from worstdep.arrays import Array


def _timed(task: Callable[[], Any]) -> tuple[Any, float, float]:
    warnings.filterwarnings("ignore", "The dependence found")  # a coarse grid's result is not the subject
    process, peak, done = psutil.Process(), [0], threading.Event()

    def watch() -> None:
        while not done.wait(0.02):
            peak[0] = max(peak[0], process.memory_info().rss)

    wd.grid(wd.load_case("portfolio_d3"), n=1000, points=2)  # loads the compiled kernels
    threading.Thread(target=watch, daemon=True).start()
    began = time.perf_counter()
    answer = task()
    done.set()
    return answer, time.perf_counter() - began, peak[0] / 1e6


def in_new_process(*tasks: Callable[[], Any]) -> list[tuple[Any, float, float]]:
    """One after the other. Each task's answer, its seconds, and the peak resident megabytes."""
    with loky.ProcessPoolExecutor(1) as pool:
        return list(pool.map(_timed, tasks))


def dense_grid(n: int, points: int) -> None:
    wd.grid(wd.load_case("portfolio_d10"), n=n, points=points, design="random")


def wide_greedy(n: int) -> None:
    inputs = {f"X{j + 1}": stats.genpareto(0.75, scale=10) for j in range(50)}
    wd.greedy(
        wd.Problem(wd.load_case("portfolio_d10").model, inputs, wd.Quantile(0.5), thread_safe=True), n=n, iterations=1
    )


def busy(row: Array) -> float:
    """About a millisecond of pure Python."""
    total = 0
    for k in range(20_000):
        total += k % 7
    return float(row[0] + row[1] + total)


def waiting(row: Array) -> float:
    time.sleep(0.01)
    return float(row[0] + row[1])


def speed_up(model: Callable[[Array], float], workers: int, points: int) -> tuple[float, float, float]:
    """Seconds of a grid search on one worker, on several that must first be started, and on those again."""
    problem = wd.Problem(model, {"A": stats.norm(), "B": stats.norm()}, wd.Quantile(0.5), vectorized=False)
    seconds, values = [], set()
    for count in (1, workers, workers):
        began = time.perf_counter()
        values.add(wd.grid(problem, n=400, points=points, workers=count).value)
        seconds.append(time.perf_counter() - began)
    loky.get_reusable_executor(1).shutdown()
    if len(values) > 1:
        raise RuntimeError(f"The number of workers changed the result: {values}")
    return seconds[0], seconds[1], seconds[2]


def help_seconds() -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "worstdep", "--help"], check=True, capture_output=True)
    return time.perf_counter() - began
