"""What a case says of the dependence: families to search, known pairs and bounds on tau."""

import math
import os
from collections.abc import Mapping
from typing import Any

from worstdep import validate
from worstdep.copulas.families import ARCHIMEDEAN, FIXED_TAU, ONE_SIDED, SEARCHABLE, Copula, Family
from worstdep.copulas.structure import Pair, ordered
from worstdep.errors import InputError
from worstdep.problem.correlation import Scales
from worstdep.problem.knowledge import Bound, Knowledge
from worstdep.problem.margins import Margin

_POSITIVE, _NEGATIVE = (0, 180), (90, 270)


def read_knowledge(spec: Any, names: tuple[str, ...], margins: tuple[Margin, ...]) -> Knowledge:
    spec = validate.mapping(spec, "dependence", optional=("families", "known", "bounds", "bounds_on"))
    listed = validate.items(spec.get("families", ["gaussian"]), "dependence.families")
    if not listed:
        raise InputError("dependence.families is empty. Name at least one family, such as gaussian.")
    families = tuple(dict.fromkeys(family for item in listed for family in _families(item)))
    known: dict[Pair, Copula] = {}
    bounds: dict[Pair, Bound] = {}
    for key, required, optional in (
        ("known", ("pair", "family"), ("tau", "parameter", "rotation", "df")),
        ("bounds", ("pair", "tau"), ()),
    ):
        for raw in validate.items(spec.get(key, []), f"dependence.{key}"):
            item = validate.mapping(raw, f"dependence.{key}", required, optional)
            a, b = validate.pair(item["pair"], f"dependence.{key}: pair", names)
            where = f"dependence.{key} ({names[a]}, {names[b]})"
            if ordered(a, b) in known or ordered(a, b) in bounds:
                raise InputError(f"{where}: this pair is listed twice. Keep one entry, under known or under bounds.")
            if key == "bounds":
                bounds[ordered(a, b)] = Bound(ordered(a, b), "tau", *validate.span(item["tau"], f"{where}: tau", -1, 1))
            else:
                known[ordered(a, b)] = _known(item, where) if a < b else _known(item, where).swapped()
    bounds_on = validate.choice(spec.get("bounds_on", "ordinary"), "dependence.bounds_on", ("ordinary", "edges"))
    bounds = {pair: bound for pair, bound in bounds.items() if (bound.low, bound.high) != (-1, 1)}
    for j in {j for pair in (*known, *bounds) for j in pair if margins[j].constant}:
        raise InputError(f"dependence: {names[j]} is a constant, so it has no dependence. Remove its pairs.")
    return Knowledge(families, known, bounds, bounds_on, (), Scales(names, margins))


def as_recorded(value: Any) -> Any:
    """What the user said, as JSON can hold it."""
    if isinstance(value, Mapping):
        return {key: as_recorded(item) for key, item in value.items()}
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _df(item: dict[str, Any], where: str) -> float | None:
    if (item["family"] == "student") != ("df" in item):
        raise InputError(f"{where}: student needs df, as in {{family: student, df: 4}}, and no other family takes it.")
    return validate.number(item["df"], f"{where}: df", 2, 1000) if "df" in item else None


def _rotation(value: Any, family: str, where: str) -> int:
    if validate.integer(value, f"{where}: rotation") not in (_POSITIVE + _NEGATIVE if family in ONE_SIDED else (0,)):
        raise InputError(f"{where}: rotation is 0, 90, 180 or 270, and only for {', '.join(ONE_SIDED)}.")
    return int(value)


def _families(raw: Any) -> list[Family]:
    """A one-sided family with no rotation named is two: one for each corner that can hold its tail."""
    where = "dependence.families"
    item = validate.mapping({"family": raw} if isinstance(raw, str) else raw, where, ("family",), ("rotation", "df"))
    name, df = validate.choice(item["family"], where, SEARCHABLE), _df(item, where)
    named = item.get("rotation", _POSITIVE + _NEGATIVE if name in ONE_SIDED else 0)
    rotations = {_rotation(value, name, where) for value in (named if isinstance(named, list | tuple) else [named])}
    if not rotations:
        raise InputError(f"{where}: rotation is empty. Name one, or leave the key out.")
    if name not in ONE_SIDED:
        return [Family(name, df=df)]

    def among(group: tuple[int, int]) -> list[int | None]:
        return [r for r in group if r in rotations] or [None]

    return [Family(name, among(_POSITIVE)[k], among(_NEGATIVE)[k]) for k in (0, -1)]


def _known(item: dict[str, Any], where: str) -> Copula:
    name = validate.choice(item["family"], f"{where}: family", (*SEARCHABLE, *FIXED_TAU))
    df, rotation = _df(item, where), _rotation(item.get("rotation", 0), name, where)
    if name in FIXED_TAU:
        if "parameter" in item or item.get("tau", FIXED_TAU[name]) != FIXED_TAU[name]:
            raise InputError(f"{where}: {name} always has tau = {FIXED_TAU[name]:g}. Remove tau and parameter.")
        return Copula(name, FIXED_TAU[name])
    if ("tau" in item) == ("parameter" in item):
        raise InputError(f"{where}: give either tau or parameter.")
    if "tau" in item:
        tau = validate.number(item["tau"], f"{where}: tau", -1, 1)
    elif name in ARCHIMEDEAN:
        gap, least = ARCHIMEDEAN[name]
        theta = validate.number(item["parameter"], f"{where}: parameter", -math.inf if name == "frank" else least)
        tau = math.copysign(1 - gap(abs(theta)), -1 if theta < 0 or rotation in _NEGATIVE else 1)
    else:
        tau = 2 / math.pi * math.asin(validate.number(item["parameter"], f"{where}: parameter", -1, 1))
    if name in ONE_SIDED and tau != 0 and (tau < 0) != (rotation in _NEGATIVE):
        options = "90 or 270" if tau < 0 else "0 or 180"
        raise InputError(f"{where}: {name} with tau = {tau:g} needs rotation {options}, which says where its tail is.")
    if name == "student" and abs(tau) < 1:
        return Copula(name, tau, 0, df)  # at tau = 0 it still has joint tails
    return Family(name, rotation, rotation).at(tau)
