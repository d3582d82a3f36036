"""The entries of `families`, `known` and `bounds`, one at a time."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from worstdep import validate
from worstdep.copulas.families import ARCHIMEDEAN, FIXED_TAU, ONE_SIDED, SEARCHABLE, Copula, Family
from worstdep.copulas.structure import Pair, ordered
from worstdep.errors import InputError
from worstdep.problem.constraints.core import Bound
from worstdep.problem.constraints.correlation import MEASURES, Scales
from worstdep.problem.constraints.partials import elliptical, tau_of

WHICH_MEASURE = (
    'Which measure is meant? People call three things "correlation": pearson (of the values, as CORREL in a '
    "spreadsheet), spearman (of their ranks) and tau (Kendall's)."
)
_POSITIVE, _NEGATIVE = (0, 180), (90, 270)
_STRENGTHS = (*MEASURES, "parameter")
_VAGUE = ("correlation", "corr", "rho", "r")
_ROUNDING = 1e-4  # by which a Pearson value may lie beyond what the marginals can attain


class KnownPair(NamedTuple):
    pair: Pair
    copula: Copula
    measure: str  # in which it was given, or "parameter"
    value: float


def read_known(raw: Any, scales: Scales) -> KnownPair:
    item, (a, b), where = _entry(raw, "known", ("family", *_STRENGTHS, "rotation", "df"), scales)
    _refuse_constants((a, b), scales)
    name = validate.choice(item.get("family", "gaussian"), f"{where}: family", (*SEARCHABLE, *FIXED_TAU))
    df, rotation = read_df(item, where), _rotation(item.get("rotation", 0), name, where)
    given = [key for key in _STRENGTHS if key in item]
    if name in FIXED_TAU:
        tau = FIXED_TAU[name]
        if wrong := [key for key in given if key == "parameter" or item[key] != tau or (key == "pearson" and tau)]:
            raise InputError(f"{where}: {name} always has tau = {tau:g}. Remove {' and '.join(wrong)}.")
        return KnownPair(ordered(a, b), Copula(name, tau), "tau", tau)
    if len(given) != 1:
        raise InputError(f"{where}: give either tau, spearman, pearson or parameter.")
    measure = given[0]
    if measure == "parameter":
        tau = _from_parameter(item[measure], name, rotation, f"{where}: parameter")
    else:
        tau = validate.number(item[measure], f"{where}: {measure}", -1, 1)
    if name in ONE_SIDED and tau != 0 and (tau < 0) != (rotation in _NEGATIVE):
        options = "90 or 270" if tau < 0 else "0 or 180"
        raise InputError(
            f"{where}: {name} with {measure} = {item[measure]:g} needs rotation {options}, "
            "which says where its tail is."
        )
    family = Family(name, rotation, rotation, df)
    if name in ONE_SIDED:
        family = Family(name, *((None, rotation) if rotation in _NEGATIVE else (rotation, None)))
    if measure != "parameter":
        tau = tau_from(family, (a, b), measure, tau, scales, where)
    copula = family.at(tau) if df is None else elliptical(tau, df)
    return KnownPair(ordered(a, b), copula if a < b else copula.swapped(), measure, float(item[measure]))


def read_bound(raw: Any, scales: Scales) -> Bound:
    item, pair, where = _entry(raw, "bounds", tuple(MEASURES), scales)
    given = [key for key in MEASURES if key in item]
    if len(given) != 1:
        raise InputError(f"{where}: give either tau, spearman or pearson, as in tau: [0.2, 0.5].")
    bound = Bound(ordered(*pair), given[0], *validate.span(item[given[0]], f"{where}: {given[0]}", -1, 1))
    return if_attainable(bound, scales, where)


def tau_from(family: Family, pair: Pair, measure: str, value: float, scales: Scales, where: str) -> float:
    if_attainable(Bound(pair, measure, value, value), scales, where)
    return scales.tau_for(family, pair, measure, value)


def if_attainable(bound: Bound, scales: Scales, where: str) -> Bound:
    """The bound, unless the marginals cannot attain it: unlike shapes keep Pearson's correlation from -1 and 1."""
    pair, measure, low, high = bound
    if (low, high) == (-1, 1):
        return bound
    _refuse_constants(pair, scales)
    least, most = scales.attainable(pair, measure)
    if low > most + _ROUNDING or high < least - _ROUNDING:
        said = f"{low:g}" if low == high else f"[{low:g}, {high:g}]"
        least, most = round(least, 4), round(most, 4)
        raise InputError(
            f"{where}: pearson {said} is out of reach. These two marginals allow only {least:g} to {most:g}, so the "
            f"nearest value that would do is {most if low > most else least:g}. If ranks were meant, say spearman."
        )
    return bound


def _refuse_constants(pair: Pair, scales: Scales) -> None:
    for j in pair:
        if j not in scales.varying:
            raise InputError(f"dependence: {scales.names[j]} is a constant, so it has no dependence. Remove its pairs.")


def _entry(raw: Any, key: str, keys: tuple[str, ...], scales: Scales) -> tuple[dict[str, Any], Pair, str]:
    """An entry's keys, its inputs in the order written, and its name in messages."""
    for word in _VAGUE:
        if isinstance(raw, Mapping) and word in raw:
            raise InputError(f"dependence.{key}: {WHICH_MEASURE} Write one of these in place of {word}.")
    item = validate.mapping(raw, f"dependence.{key}", ("pair",), keys)
    pair = validate.pair(item["pair"], f"dependence.{key}: pair", scales.names)
    return item, pair, f"dependence.{key} {scales.label(pair)}"


def _from_parameter(value: Any, name: str, rotation: int, where: str) -> float:
    if name not in ARCHIMEDEAN:
        return tau_of(validate.number(value, where, -1, 1))
    gap, least = ARCHIMEDEAN[name]
    theta = validate.number(value, where, -math.inf if name == "frank" else least)
    return math.copysign(1 - gap(abs(theta)), -1 if theta < 0 or rotation in _NEGATIVE else 1)


def read_df(item: dict[str, Any], where: str) -> float | None:
    if (item.get("family") == "student") != ("df" in item):
        raise InputError(f"{where}: student needs df, as in {{family: student, df: 4}}, and no other family takes it.")
    return validate.number(item["df"], f"{where}: df", 2, 1000) if "df" in item else None


def _rotation(value: Any, family: str, where: str) -> int:
    if validate.integer(value, f"{where}: rotation") not in (_POSITIVE + _NEGATIVE if family in ONE_SIDED else (0,)):
        raise InputError(f"{where}: rotation is 0, 90, 180 or 270, and only for {', '.join(ONE_SIDED)}.")
    return int(value)


def read_families(raw: Any) -> list[Family]:
    """The families of one entry. Without a named rotation, a one-sided family gives one for each tail."""
    where = "dependence.families"
    item = validate.mapping({"family": raw} if isinstance(raw, str) else raw, where, ("family",), ("rotation", "df"))
    name, df = validate.choice(item["family"], where, SEARCHABLE), read_df(item, where)
    named = item.get("rotation", _POSITIVE + _NEGATIVE if name in ONE_SIDED else 0)
    rotations = {_rotation(value, name, where) for value in (named if isinstance(named, list | tuple) else [named])}
    if not rotations:
        raise InputError(f"{where}: rotation is empty. Name one, or leave the key out.")
    if name not in ONE_SIDED:
        return [Family(name, df=df)]

    def among(group: tuple[int, int]) -> list[int | None]:
        return [r for r in group if r in rotations] or [None]

    return [Family(name, among(_POSITIVE)[k], among(_NEGATIVE)[k]) for k in (0, -1)]
