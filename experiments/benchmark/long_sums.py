"""The worst 99% quantile of a sum of Lomax risks, against the PyPI package rearrangement-algorithm.

That package is under the GPL, so only this part imports it, and only the `bench` extra installs it.
"""

import signal
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from importlib import util
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark.scaling import in_new_process
from experiments.benchmark.tables import head, row

_ALPHA = 0.99
#: Inputs, and the bracket that is asked of both, as a share of its upper end.
SIZES = {8: 0.002, 56: 0.002, 100: 0.002, 200: 0.002, 1000: 0.01}
_FIRST_STEPS, _MOST_SECONDS = 1024, 150  # of the peer, whose time grows with the steps and the square of the inputs


def _laws(d: int) -> list[Any]:
    return [stats.lomax(shape) for shape in np.linspace(1.5, 2.5, d)]


def ours(d: int) -> tuple[float, float, float, float]:
    """The value, the bound, the CPU seconds of the whole call, and the megabytes of its file."""
    inputs, risk = {f"x{j}": law for j, law in enumerate(_laws(d))}, wd.Quantile(_ALPHA, "high")
    began = time.process_time()
    result = wd.rearrange(wd.Problem("sum(inputs)", inputs, risk), workers=1)
    seconds = time.process_time() - began
    with tempfile.TemporaryDirectory() as folder:
        return result.value, result.outer_bound or np.inf, seconds, result.save(folder).stat().st_size / 1e6


def _stop(*_: object) -> None:
    raise TimeoutError


def peer(d: int, bracket: float) -> tuple[str, str, str]:
    """Its range, time and steps. The steps are doubled until the range is that narrow; only the last run is timed."""
    from rearrangement_algorithm import bounds_VaR

    quantiles, steps = [law.ppf for law in _laws(d)], _FIRST_STEPS * 2 ** int(np.log2(max(d / 16, 1)))
    signal.signal(signal.SIGPROF, _stop)
    while True:
        np.random.seed(0)  # noqa: NPY002  it draws from the global generator
        began = time.process_time()
        signal.setitimer(signal.ITIMER_PROF, _MOST_SECONDS)
        try:
            (low, _), (high, _) = bounds_VaR(_ALPHA, quantiles, num_steps=steps, method="upper")
        except TimeoutError:
            return "stopped", f"over {_MOST_SECONDS} s", f"{steps:,}"
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
        if high - low <= bracket * high:
            return _bracket(low, high), f"{time.process_time() - began:.1f} s", f"{steps:,}"
        steps *= 2


def _bracket(low: float, high: float) -> str:
    return f"{low:,.5g} to {high:,.5g} ({1 - low / high:.2%})"


def table() -> Iterator[str]:
    yield head(
        "Inputs", "Value to bound", "CPU time", "Memory", "File", "The peer's range", "Its CPU time", "Its steps"
    )
    for d, bracket in SIZES.items():
        [((value, bound, seconds, stored), _, memory)] = in_new_process(partial(ours, d))
        cells = ("not installed", "", "")
        if util.find_spec("rearrangement_algorithm"):
            [(cells, _, _)] = in_new_process(partial(peer, d, bracket))
        yield row(f"{d:,}", _bracket(value, bound), f"{seconds:.1f} s", f"{memory:,.0f} MB", f"{stored:.1f} MB", *cells)
