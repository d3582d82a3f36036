"""The assumed copula: the one that the user would pick if they had to pick one. It narrows no search.

It is built as the baseline of a case that also knows the assumed correlations.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from itertools import combinations
from pathlib import Path
from typing import Any

from worstdep import validate
from worstdep.arrays import Array
from worstdep.copulas.families import GAUSSIAN, INDEPENDENT, Copula
from worstdep.copulas.foreign import ForeignVine, columns_for, is_vinecop
from worstdep.copulas.structure import Pair
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.files.record import ColumnRecord
from worstdep.files.text import decode, read_bytes
from worstdep.problem.constraints.cliques import linked
from worstdep.problem.constraints.contradictions import AS_BOUNDS, refuse_contradictions
from worstdep.problem.constraints.core import TOLERANCE, Constraints
from worstdep.problem.constraints.matrix import read_matrices
from worstdep.problem.constraints.nearest_correlation import interior, limits, most_independent, nearest, towards
from worstdep.problem.constraints.partials import elliptical, rho_of, tau_of
from worstdep.problem.constraints.space import Space

WHERE = "dependence.assumed"
_LARGEST_FILE = 100_000_000  # bytes
_LEAST_EIGENVALUE = 1e-4


@dataclass(frozen=True)
class Assumption:
    """What the key `assumed` says. Only the fields with a repr go into the digest of a problem."""

    pairs: dict[Pair, Copula]
    copula: Vine | ForeignVine = field(repr=False)
    readings: tuple[ColumnRecord, ...] = field(repr=False)
    digest: str | None = None  # of a vine from pyvinecopulib, which has no `pairs`


def read_assumption(raw: Any, space: Space) -> Assumption:
    if is_vinecop(raw) or names_a_vine(raw):
        raw = {"vine": raw}
    if isinstance(raw, Mapping) and "vine" in raw:
        return _of_a_vine(validate.mapping(raw, WHERE, ("vine",), ("inputs",)), space)
    constraints, matrices = space.constraints, read_matrices(raw, space.names, WHERE)
    pairs: dict[Pair, Copula] = {}
    given_as: dict[Pair, tuple[str, float]] = {}
    for matrix in matrices:
        if matrix.within is not None:
            raise InputError(f"{matrix.where} is one copula, so it takes no `within`. Remove it, or use `correlation`.")
        for pair, copula, measure, value in matrix.known_pairs(constraints.scales):
            given_as.setdefault(pair, (measure, value))
            if not _agree(pairs.setdefault(pair, copula), copula):
                raise InputError(f"{matrix.where} gives {space.label(pair)} another copula than an earlier matrix.")
    fixed = dict.fromkeys(constraints.across, INDEPENDENT) | constraints.known
    pairs |= _student_gaps(pairs, fixed, len(space.names))
    if clashes := [pair for pair, copula in pairs.items() if not _agree(fixed.get(pair, copula), copula)]:
        tails = " A Student pair is never independent: it has joint tails even at 0." * bool(pairs[clashes[0]].df)
        raise InputError(
            f"{WHERE} violates the constraints on {constraints.listed(clashes)}.{tails} Make them agree, or leave "
            "that out of the assumed matrix."
        )
    try:
        vine = _with_pairs(constraints, pairs, given_as)
    except InputError as error:
        cause = str(error).partition(": ")[2].removesuffix(AS_BOUNDS)
        raise InputError(f"{WHERE} gives no copula. With its entries taken as known, {cause}") from None
    _require_allowed(vine, constraints)
    same = vine.program().identity() == space.baseline.program().identity()
    readings = tuple(record for matrix in matrices for record in matrix.readings)
    return Assumption(pairs, space.baseline if same else vine, readings)


def names_a_vine(raw: Any) -> bool:
    return isinstance(raw, str | Path) and Path(raw).suffix.lower() == ".json"


def _of_a_vine(spec: dict[str, Any], space: Space) -> Assumption:
    from pyvinecopulib import Vinecop

    given, names = spec["vine"], space.names
    try:
        vine = (
            given
            if is_vinecop(given)
            else Vinecop.from_json(decode(read_bytes(Path(given), _LARGEST_FILE), Path(given)))
        )
    except (RuntimeError, TypeError) as error:
        raise InputError(f"{WHERE}.vine must be a Vinecop of pyvinecopulib, or its JSON file: {error}") from None
    if "inputs" in spec:
        listed = validate.items(spec["inputs"], f"{WHERE}.inputs", vine.dim)
        columns = tuple(names.index(validate.choice(name, f"{WHERE}.inputs", names)) for name in listed)
        if len(set(columns)) < vine.dim:
            raise InputError(f"{WHERE}.inputs names an input twice. List the input of each of the vine's columns.")
    else:
        columns = columns_for(vine.dim, names, space.varying)
    copula = ForeignVine(names, vine.to_json(), columns)
    _require_allowed(copula, space.constraints)
    return Assumption({}, copula, (), copula.identity().hex())


def _require_allowed(copula: Vine | ForeignVine, constraints: Constraints) -> None:
    if broken := constraints.broken_by(copula):
        more = f"; and {len(broken) - 3} more" if len(broken) > 3 else ""
        raise InputError(f"{WHERE} violates the constraints: {'; '.join(broken[:3])}{more}. Change one or the other.")


def read_contamination(raw: Any, assumption: Assumption | None, constraints: Constraints) -> float | None:
    """The share of cases in which any allowed copula may apply. None for all, which constrains nothing."""
    where = "dependence.contamination"
    if raw is None or (share := validate.number(raw, f"{where} (a share, such as 0.1 for 10%)", 0, 1)) == 1:
        return None
    if assumption is None:
        raise InputError(f"{where} needs the copula that applies in the other cases. Give it under assumed.")
    if constraints.bounds_on == "edges" and constraints.bounds:
        raise InputError(f"{where} allows copulas that are no vines. Remove bounds_on: edges.")
    open_groups = [group for group in constraints.groups if not constraints.determines(group)]
    if share and len(open_groups) > 1:
        raise InputError(
            f"{where}: cases in which both {constraints.listed(open_groups[:2])} depart from the assumed copula would "
            "make these groups dependent. Remove contamination or independent, or state one group's copula."
        )
    return share


@lru_cache(maxsize=4)
def default_assumption(space: Space) -> Vine | None:
    """The baseline if it satisfies the constraints, and else the Gaussian copula nearest to the middle of the bounds.
    Known pairs of another family can rule that out. The vine that the searches start from then stands in, if any."""
    if space.baseline_allowed:
        return space.baseline
    constraints = space.constraints
    if (middle := _middle(constraints)) is not None:
        with suppress(InputError):
            vine = _with_pairs(constraints, {p: GAUSSIAN.at(tau_of(middle[p])) for p in constraints.bounds}, {})
            if not constraints.broken_by(vine):
                return vine
    return space.start if space.has_start else None


def _with_pairs(constraints: Constraints, pairs: dict[Pair, Copula], given_as: dict[Pair, tuple[str, float]]) -> Vine:
    """The vine with these pairs, in which all else is as independent as they and the constraints allow."""
    constraints = replace(
        constraints,
        families=(GAUSSIAN,),
        known={pair: copula for pair, copula in pairs.items() if pair not in constraints.across} | constraints.known,
        bounds={pair: bound for pair, bound in constraints.bounds.items() if pair not in pairs},
        given_as=given_as | constraints.given_as,
    )
    refuse_contradictions(constraints)
    narrower = Space(constraints)
    return narrower.baseline if narrower.baseline_allowed else narrower.start


def _agree(one: Copula, other: Copula) -> bool:
    same_family = one.is_gaussian if other.is_gaussian else one.df == other.df
    return same_family and abs(one.tau - other.tau) <= TOLERANCE


def _student_gaps(pairs: Mapping[Pair, Copula], fixed: Mapping[Pair, Copula], d: int) -> dict[Pair, Copula]:
    """Inputs that Student pairs link have one t copula. Each of its gaps gets a partial correlation of 0."""
    filled, stated = {}, {**fixed, **pairs}
    for df in {copula.df for copula in pairs.values()} - {None}:
        components = linked(range(d), (pair for pair, copula in pairs.items() if copula.df == df))
        inside = sorted(pair for component in components for pair in combinations(component, 2))
        rhos = {pair: rho_of(stated[pair].tau) for pair in inside if pair in stated}
        whole = most_independent(*limits(d, {pair: (rho, rho) for pair, rho in rhos.items()}))
        for pair in inside:
            if pair not in pairs:  # without a completion, any filling lets the contradiction be named
                filled[pair] = elliptical(0.0 if whole is None else tau_of(whole[pair]), df)
    return filled


def _middle(constraints: Constraints) -> Array | None:
    """The Gaussian correlations nearest to the middle of each bound, in the bound's own measure."""
    d, bounds = len(constraints.scales.names), constraints.bounds.values()
    middles = [b._replace(low=(b.low + b.high) / 2, high=(b.low + b.high) / 2) for b in bounds]
    least, most = limits(d, constraints.gaussian_spans(middles))
    if (middle := interior(least, most)) is not None:
        return middle
    low, high = limits(d, constraints.gaussian_spans(bounds))
    if (centre := interior(low, high)) is None:
        return None
    wanted = nearest(least, most, (least == most) & (low < high), _LEAST_EIGENVALUE)
    return towards(centre, wanted, low, high)
