"""One order statistic of many values, by Floyd and Rivest (1975), Expected time bounds for selection."""

import math

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.kernels import sift

_FEWEST = 2**14  # for fewer values, NumPy's own selection is as fast
_ERRORS = 3.0  # half the width of the window, in standard errors


def order_statistic(y: Array, k: int) -> float:
    """The value at place k of `y` if it were sorted. It may reorder `y`.

    The first values give a window that most likely holds it, and one pass picks out what lies in there. If the window
    misses, all values are searched, so the answer is exact either way."""
    if len(y) >= _FEWEST and y.dtype == float and y.ndim == 1 and y.flags.carray and type(y) is np.ndarray:
        first, share = y[: round(len(y) ** (2 / 3))], k / len(y)
        place, spread = share * len(first), _ERRORS * math.sqrt(share * (1 - share) * len(first)) + 2
        ends = np.sort(np.append(first, [-np.inf, np.inf]))
        low, high = ends[max(int(place - spread) + 1, 0)], ends[min(int(place + spread) + 2, len(ends) - 1)]
        between = np.empty(len(y))
        below, count = sift(y, low, high, between)
        if below <= k < below + count:
            y, k = between[:count], k - below
    y.partition(k)
    return float(y[k])
