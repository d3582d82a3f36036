"""The assumed copula: the one that the user would pick if they had to pick one. It narrows no search.

It is built as the baseline of a case that also knows the assumed correlations.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import combinations
from typing import Any

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from worstdep.arrays import Array
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.files.record import ColumnRecord
from worstdep.problem.constraints import matrix, nearest_correlation
from worstdep.problem.constraints.by_matrix import gaussian_limits, rho_of, tau_of
from worstdep.problem.constraints.contradictions import AS_BOUNDS, refuse_contradictions
from worstdep.problem.constraints.core import TOLERANCE, Constraints
from worstdep.problem.constraints.entries import KnownPair
from worstdep.problem.constraints.space import Space
from worstdep.problem.constraints.stated import known_pairs, matrices
from worstdep.problem.constraints.student import elliptical

WHERE = "dependence.assumed"
_LEAST_EIGENVALUE = 1e-4


@dataclass(frozen=True)
class Assumption:
    """What the key `assumed` says. Only `pairs` goes into the digest of a problem."""

    pairs: dict[Pair, Copula]
    copula: Vine = field(repr=False)
    readings: tuple[ColumnRecord, ...] = field(repr=False)


def read_assumption(raw: Any, space: Space) -> Assumption:
    constraints, readings = space.constraints, list[ColumnRecord]()
    cells: dict[Pair, KnownPair] = {}
    for where, item in matrices(raw, WHERE):
        found = matrix.read_matrix(item, space.names, where)
        if found.within is not None:
            raise InputError(f"{where} is one copula, so it takes no `within`. Remove that, or use `correlation`.")
        readings += found.readings
        for cell in known_pairs(found, constraints.scales, space.varying, where):
            if not _agree(cells.setdefault(cell.pair, cell).copula, cell.copula):
                raise InputError(f"{where} gives {space.label(cell.pair)} another copula than an earlier matrix does.")
    fixed = dict.fromkeys(constraints.across, INDEPENDENT) | constraints.known
    pairs = {pair: cell.copula for pair, cell in cells.items()}
    given_as = {pair: (cell.measure, cell.value) for pair, cell in cells.items()}
    pairs |= _student_gaps(pairs, fixed, len(space.names))
    if clashes := [pair for pair, copula in pairs.items() if not _agree(fixed.get(pair, copula), copula)]:
        tails = " A Student pair is never independent: it has joint tails even at 0." * bool(pairs[clashes[0]].df)
        raise InputError(
            f"{WHERE} violates the constraints on {constraints.listed(clashes)}.{tails} Make them agree, or leave "
            "that out of the assumed matrix."
        )
    try:
        copula = _with_pairs(space, pairs, given_as)
    except InputError as error:
        cause = str(error).partition(": ")[2].removesuffix(AS_BOUNDS)
        raise InputError(f"{WHERE} gives no copula. With its entries taken as known, {cause}") from None
    if broken := constraints.broken_by(copula):
        more = f"; and {len(broken) - 3} more" if len(broken) > 3 else ""
        raise InputError(f"{WHERE} violates the constraints: {'; '.join(broken[:3])}{more}. Change one or the other.")
    same = copula.program().identity() == space.baseline.program().identity()
    return Assumption(pairs, space.baseline if same else copula, tuple(readings))


@lru_cache(maxsize=4)
def default_assumption(space: Space) -> Vine | None:
    """The baseline if it satisfies the constraints, and else the Gaussian copula nearest to the middle of the bounds.
    Known pairs of another family can rule that out. The vine that the searches start from then stands in, if any."""
    if space.baseline_allowed:
        return space.baseline
    if (middle := _middle(space.constraints)) is not None:
        try:
            copula = _with_pairs(space, {p: GAUSSIAN.at(tau_of(middle[p])) for p in space.constraints.bounds}, {})
        except InputError:
            copula = None
        if copula is not None and not space.constraints.broken_by(copula):
            return copula
    return space.start if space.has_start else None


def _with_pairs(space: Space, pairs: Mapping[Pair, Copula], given_as: dict[Pair, tuple[str, float]]) -> Vine:
    """The vine with these pairs, in which all else is as independent as they and the constraints allow."""
    constraints = space.constraints
    constraints = replace(
        constraints,
        families=(GAUSSIAN,),
        known={pair: copula for pair, copula in pairs.items() if pair not in constraints.across} | constraints.known,
        bounds={pair: bound for pair, bound in constraints.bounds.items() if pair not in pairs},
        given_as=given_as | constraints.given_as,
    )
    refuse_contradictions(constraints)
    narrower = space.under(constraints)
    return narrower.baseline if narrower.baseline_allowed else narrower.start


def _agree(one: Copula, other: Copula) -> bool:
    same_family = one.is_gaussian if other.is_gaussian else one.df == other.df
    return same_family and abs(one.tau - other.tau) <= TOLERANCE


def _student_gaps(pairs: Mapping[Pair, Copula], fixed: Mapping[Pair, Copula], d: int) -> dict[Pair, Copula]:
    """Inputs that Student pairs link have one t copula. Each of its gaps gets a partial correlation of 0."""
    filled = {}
    for df in {copula.df for copula in pairs.values()} - {None}:
        linked, (low, high) = DisjointSet(range(d)), (2 * np.eye(d) - 1, np.ones((d, d)))
        for pair in (pair for pair, copula in pairs.items() if copula.df == df):
            linked.merge(*pair)
        inside = [pair for pair in combinations(range(d), 2) if linked.connected(*pair)]
        for a, b in inside:
            if copula := pairs.get((a, b)) or fixed.get((a, b)):
                low[a, b] = low[b, a] = high[a, b] = high[b, a] = rho_of(copula.tau)
        whole = _completed(low, high)  # if there is none, any filling lets the contradiction be named
        for pair in (pair for pair in inside if pair not in pairs):
            filled[pair] = elliptical(0.0 if whole is None else tau_of(whole[pair]), df)
    return filled


def _completed(low: Array, high: Array) -> Array | None:
    centre = nearest_correlation.interior(low, high)
    return None if centre is None else nearest_correlation.most_independent(centre, low == high)


def _middle(constraints: Constraints) -> Array | None:
    """The Gaussian correlations nearest to the middle of each bound, in the bound's own measure."""
    low, high = gaussian_limits(constraints, constraints.bounds)
    halves = {p: b._replace(low=(mid := (b.low + b.high) / 2), high=mid) for p, b in constraints.bounds.items()}
    least, most = gaussian_limits(constraints, halves)
    if (middle := nearest_correlation.interior(least, most)) is not None:
        return middle
    if (centre := nearest_correlation.interior(low, high)) is None:
        return None
    wanted = nearest_correlation.nearest(least, most, (least == most) & (low < high), _LEAST_EIGENVALUE)
    return nearest_correlation.towards(centre, wanted, low, high)
