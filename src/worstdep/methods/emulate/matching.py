"""Which row of a table is the run of which point, when rows may come back rounded and in any order."""

from collections import defaultdict
from decimal import Decimal

import numpy as np

from worstdep.arrays import Array, Cells

_SINGLE_PRECISION = 1e-6
_OF_THE_VALUE, _OF_THE_SPREAD = 0.06, 0.25  # rounding moves a value by no more than the larger of these


def match(points: Array, rows: Array) -> Cells:
    """For each point its row, or -1. No row serves two points, and of equal rows the first is taken first."""
    free: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for place, row in reversed(list(enumerate(rows.tolist()))):
        free[tuple(row)].append(place)
    found = np.array([(free[tuple(point)] or [-1]).pop() for point in points.tolist()], dtype=np.int64)
    lost, spare = np.flatnonzero(found < 0), sorted(place for places in free.values() for place in places)
    if len(lost) and spare:
        taken = set()
        for _, row_place, point_place in sorted(_roundings(points[lost], rows[spare], points.std(axis=0))):
            if found[lost[point_place]] < 0 and row_place not in taken:
                found[lost[point_place]] = spare[row_place]
                taken.add(row_place)
    return found


def _roundings(points: Array, rows: Array, spread: Array) -> list[tuple[float, int, int]]:
    """Each row with each point that it may be a rounding of, and how far apart they are."""
    pairs, spread = [], np.where(spread > 0, spread, np.inf)
    for place, row in enumerate(rows):
        most = np.maximum(_OF_THE_VALUE * np.abs(row), _OF_THE_SPREAD * spread)
        reach = np.minimum([_last_digit(value) for value in row.tolist()], most) + _SINGLE_PRECISION * np.abs(row)
        near = np.flatnonzero((np.abs(points - row) <= reach).all(axis=1))
        distances = (((points[near] - row) / spread) ** 2).sum(axis=1)
        pairs += [(distance, place, k) for distance, k in zip(distances.tolist(), near.tolist(), strict=True)]
    return pairs


def _last_digit(value: float) -> float:
    """What a 1 in the place of its last digit other than 0 is worth."""
    return 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent) if value else np.inf
