"""Tests on a cloud of random points that a pair has its known copula, and that groups are independent.

Each part of a copula gives a confidence interval for its own mass in a region. So a part of tiny weight can show
that a far corner holds too much, while a region that the points hardly reach raises no alarm.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from worstdep.arrays import Array
from worstdep.constraints.student import parameters, student_blocks, whitened
from worstdep.constraints.weighted_sample import WeightedSample, pair_transform
from worstdep.copulas.boxes import inside
from worstdep.copulas.draws import generator
from worstdep.copulas.families import INDEPENDENT, Copula
from worstdep.copulas.structure import Pair

_FALSE_ALARM = 1e-10  # for one region, of the many thousands that are tested
_SLACK = 1.02  # for rounding in the far tails
_LOWER_EDGES = np.array([0, *10.0 ** np.arange(-10, -1.4, 0.5), 0.06, 0.1, 0.2, 0.3, 0.4])
_EDGES = np.array([*_LOWER_EDGES, 0.5, *(1 - _LOWER_EDGES[::-1])])
_FARTHEST, _HALVINGS = 8.3, 18  # of the search for a conditional normal score
_PROBES = 120  # for each part


def follows(cloud: WeightedSample, pair: Pair, copula: Copula) -> bool:
    """Whether the pair has this copula: its Rosenblatt transform is then uniform on the square."""
    u, v = cloud.u[list(pair)]
    if abs(copula.tau) == 1:
        return bool(np.all(np.abs((v if copula.tau > 0 else 1 - v) - u) < 1e-12 + 1e-3 * np.minimum(u, 1 - u)))
    size = len(_EDGES) - 1
    cells = np.searchsorted(_EDGES[1:-1], u) * size + np.searchsorted(_EDGES[1:-1], _conditional(copula, u, v))
    counts = [_regions(np.bincount(cells[rows], minlength=size**2).reshape(size, size)) for rows in cloud.slices]
    least, most = _mass(cloud, counts)
    expected = _regions(np.outer(np.diff(_EDGES), np.diff(_EDGES)))
    return bool(np.all((least <= _SLACK * expected) & (expected <= _SLACK * most)))


def groups_apart(cloud: WeightedSample, groups: Sequence[Sequence[int]]) -> bool:
    """Whether boxes around the cloud's own points hold no more than the product of the groups' shares of them."""
    rng, members = generator(0, "probes"), [j for group in groups for j in group]
    for rows in cloud.slices:
        for probe in range(_PROBES):
            chosen = rng.permutation(members)[: (3, 4, len(members))[probe % 3]].tolist()
            point = int(rng.integers(rows.start, rows.stop))
            sides = {j: _side(cloud.u[j, point], probe // 3 % 4) for j in chosen}
            if not _product_holds(cloud, groups, sides, point):
                return False
    return True


def block_holds(cloud: WeightedSample, block: Sequence[int], copulas: Mapping[Pair, Copula]) -> bool:
    """Whether inputs among which every pair is known have the joint law of the baseline. In that, a Student block or
    another pair that is not Gaussian is independent of the others, and these are Gaussian together."""
    others = {pair: copulas[pair] for pair in combinations(block, 2) if not copulas[pair].is_gaussian}
    students = student_blocks(others)
    apart = [pair for pair in others if not any({*pair} <= {*inputs} for inputs in students)]
    rest = [j for j in block if not any(j in pair for pair in others)]
    laws = [(rest, None), *((list(inputs), copulas[inputs[0], inputs[1]].df) for inputs in students)]
    white = np.vstack([whitened(cloud.u[inputs], parameters(inputs, copulas), df) for inputs, df in laws])
    d = len(cloud.u)
    groups = [*apart, *((d + k,) for k in range(len(white)))]
    return groups_apart(cloud.moved_to(np.vstack([cloud.u, white])), groups)


def _side(u: float, kind: int) -> tuple[float, float]:
    """An interval around u: its half of the margin, its tail at two widths, or its neighbourhood."""
    tail = min(u, 1 - u)
    low, high = ((0, 0.5), (0, 1.3 * tail), (0, min(4 * tail, 0.7)), (0.6 * tail, 1.4 * tail))[kind]
    return (low, high) if u < 0.5 else (1 - high, 1 - low)


def _product_holds(
    cloud: WeightedSample, groups: Sequence[Sequence[int]], sides: dict[int, tuple[float, float]], point: int
) -> bool:
    def mass(hits: NDArray[np.bool_]) -> tuple[Array, Array]:
        return _mass(cloud, [np.count_nonzero(hits[rows]) for rows in cloud.slices])

    in_all, product = np.ones(len(cloud.weights), dtype=bool), 1.0
    for group in groups:
        if own := [j for j in group if j in sides]:
            hits = np.logical_and.reduce([(sides[j][0] <= cloud.u[j]) & (cloud.u[j] <= sides[j][1]) for j in own])
            product *= min(float(mass(hits)[1]), *(sides[j][1] - sides[j][0] for j in own))
            in_all &= hits
    in_all[point] = False  # the box was drawn around it, so it is no evidence
    return bool(mass(in_all)[0] <= _SLACK * product)


def _conditional(copula: Copula, u: Array, v: Array) -> Array:
    """P(V <= v | U = u). The kernels have only its inverse, so but for the Gaussian it is found by bisection."""
    if copula == INDEPENDENT:
        return v
    if copula.is_gaussian:
        rho = copula.parameter
        return special.ndtr((special.ndtri(v) - rho * special.ndtri(u)) / np.sqrt(1 - rho**2))
    scores = np.zeros(len(u))
    for step in _FARTHEST / 2.0 ** np.arange(1, _HALVINGS):
        scores += np.where(pair_transform(copula, np.array([u, inside(special.ndtr(scores))]))[1] < v, step, -step)
    return special.ndtr(scores)


def _regions(table: NDArray[Any]) -> NDArray[Any]:
    """A table's cells, and their sums from each side and from each corner."""
    by_rows = [table, table.cumsum(axis=0), table[::-1].cumsum(axis=0)]
    return np.array([[rows, rows.cumsum(axis=1), rows[:, ::-1].cumsum(axis=1)] for rows in by_rows])


def _mass(cloud: WeightedSample, counts: Sequence[Any]) -> tuple[Array, Array]:
    """The least and the most probability that regions can have, from each part's count of points in them."""
    ends = sum(
        cloud.weights[rows.start] * _poisson_limits(rows.stop - rows.start)[:, count]
        for rows, count in zip(cloud.slices, counts, strict=True)
    )
    least, most = np.asarray(ends)
    return least, most


@cache
def _poisson_limits(largest: int) -> Array:
    """Confidence limits of the mean, for each count."""
    counts = np.arange(largest + 1)
    lower = special.gammaincinv(np.maximum(counts, 1), _FALSE_ALARM) * np.sign(counts)
    return np.array([lower, special.gammainccinv(counts + 1, _FALSE_ALARM)])
