"""Which row of a table is the run of which point, when rows may come back rounded and in any order."""

from collections import defaultdict
from decimal import Decimal

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import min_weight_full_bipartite_matching

from worstdep.arrays import Array, Cells

_SINGLE_PRECISION = 1e-6
_OF_THE_VALUE, _OF_THE_SPREAD = 0.06, 0.25  # rounding moves a value by no more than the larger of these
_STEPS, _UNMATCHED = 1e6, 1e8  # the costs of a pair that is a spread apart, and of a point without a row


def match(points: Array, rows: Array) -> Cells:
    """For each point its row, or -1. No row serves two points, and of equal rows the first is taken first."""
    free: dict[tuple[float, ...], list[int]] = defaultdict(list)
    for place, row in reversed(list(enumerate(rows.tolist()))):
        free[tuple(row)].append(place)
    found = np.array([(free[tuple(point)] or [-1]).pop() for point in points.tolist()], dtype=np.int64)
    lost, spare = np.flatnonzero(found < 0), sorted(place for places in free.values() for place in places)
    if len(lost) and spare:
        costs = _costs(points[lost], rows[spare], points.std(axis=0))
        options = sparse.hstack([costs, _UNMATCHED * sparse.eye_array(len(lost))], format="csr")
        matched, chosen = min_weight_full_bipartite_matching(options)
        found[lost[matched]] = np.append(spare, np.full(len(lost), -1))[chosen]
    return found


def _costs(points: Array, rows: Array, spread: Array) -> sparse.coo_array:
    """The cost of matching each point with each row that may be a rounding of it. They are whole numbers, as ties can
    stall the solver."""
    costs, spread = sparse.lil_array((len(rows), len(points))), np.where(spread > 0, spread, np.inf)
    for place, row in enumerate(rows):
        most = np.maximum(_OF_THE_VALUE * np.abs(row), _OF_THE_SPREAD * spread)
        tolerance = np.minimum([_last_digit(value) for value in row.tolist()], most) + _SINGLE_PRECISION * np.abs(row)
        near = np.flatnonzero((np.abs(points - row) <= tolerance).all(axis=1))
        costs[place, near] = 1 + np.round(_STEPS * np.minimum((((points[near] - row) / spread) ** 2).sum(axis=1), 1))
    return costs.tocoo().T


def _last_digit(value: float) -> float:
    """What a 1 in the place of its last digit other than 0 is worth."""
    return 10.0 ** int(Decimal(repr(value)).normalize().as_tuple().exponent) if value else np.inf
