"""The array types that all layers share."""

import math

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Cells = NDArray[np.int64]

_LINE = 64  # bytes


def aligned(*shape: int) -> Array:
    """An empty array that starts on a cache line. In one of NumPy's own, every 512-bit vector may straddle two."""
    size = math.prod(shape)
    memory = np.empty(size + _LINE // 8)
    first = -memory.ctypes.data % _LINE // 8
    return memory[first : first + size].reshape(shape)
