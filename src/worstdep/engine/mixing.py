"""Whether a model's output for a row depends on the other rows of its call, as with np.max without an axis."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import generator, open_uniforms
from worstdep.engine.sources import Points, Source
from worstdep.errors import ModelError
from worstdep.problem.spec import Spec

Finding = Literal["sound", "mixes", "random"]
PASSES = 3  # the most times that each row is passed to the model
FEWEST_ROWS, ENOUGH_ROWS, MOST_ROWS = 2, 8, 64
TEXTS: dict[Finding, str] = {
    "mixes": (
        "The model gave other outputs for the same rows when they came in another call, so it mixes its rows. Look "
        "for a max, mean, sum, norm or sort without an axis: np.max([a, b]) should be np.maximum(a, b). If the model "
        "is written for one row at a time, set vectorized: false, or batch: 1 for a program."
    ),
    "random": "The model gave other outputs for the same call. It must not be random: make its noise an input.",
}
#: A solver that iterates on all its rows together, or that works in single precision, may differ by this much.
_OF_THE_SPREAD, _OF_THE_SIZE = 1e-3, 1e-6


def examine(problem: Spec, outputs: Callable[[Source], Array], rows: int) -> Finding:
    """Passes typical rows in one call, and then backwards in two. A largest row can be in only one of those. A call
    that fails shows nothing, and is left to the run itself."""
    base = open_uniforms(generator(0, "mixing"), (len(problem.names), min(rows, problem.batch)))
    x = problem.to_inputs(problem.space.baseline.transform(base).T).T
    try:
        together = outputs(Points(x))
        apart = np.concatenate([outputs(Points(part)) for part in np.hsplit(x[:, ::-1], [min(2, len(together) - 1)])])
        if _agree(together, apart[::-1]):
            return "sound"
        return "mixes" if _agree(together, outputs(Points(x))) else "random"
    except ModelError:
        return "sound"


def _agree(one: Array, other: Array) -> bool:
    both = np.isfinite(one) & np.isfinite(other)
    one, other = one[both], other[both]
    if not both.any():
        return True
    spread = np.median(np.abs(one - np.median(one)))  # which a heavy tail cannot inflate
    return bool(np.abs(one - other).max() <= _OF_THE_SPREAD * spread + _OF_THE_SIZE * np.abs(one).max())
