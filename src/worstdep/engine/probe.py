"""Tests a model against stored outputs. This catches what no digest sees, such as a file that the model reads."""

import time
from typing import TypedDict

import numpy as np

from worstdep.arrays import Array
from worstdep.engine.evaluator import PROBE_SECONDS, Evaluator
from worstdep.engine.sources import Points, Source

FIRST_ROWS = 3  # all that an expensive model is called on
_MOST_ROWS = 2**16  # in one step


class ProbeRow(TypedDict):
    """One model call, as a result keeps it."""

    inputs: list[float]
    output: float


def outputs_in_time(evaluator: Evaluator, source: Source) -> Array:
    """The model's outputs on as many of a source's first rows as it gives in a few seconds, in steps that double.
    A row that fails has an infinite output."""
    steps, start, size, seconds = [], 0, FIRST_ROWS, 0.0
    while start < source.n and seconds < PROBE_SECONDS:
        stop = min(start + size, source.n)
        points = Points(evaluator.inputs(source, start, stop), exploring=True)
        began = time.perf_counter()
        steps.append(evaluator.probe(points, points.n))
        seconds += time.perf_counter() - began
        start, size = stop, min(2 * size, _MOST_ROWS)
    return np.concatenate(steps)


def same_outputs(outputs: Array, stored: Array, tolerance: float) -> bool:
    """Whether they agree to a tolerance, relative to the size of each stored output plus the spread of all."""
    finite = stored[np.isfinite(stored)]
    spread = np.subtract(*np.quantile(finite, [0.75, 0.25])) if len(finite) else 0.0
    return bool(np.allclose(outputs, stored, rtol=tolerance, atol=tolerance * spread))
