"""From the keys of `dependence` to the constraints.

Several keys may speak of one pair, if they agree. The most specific then stands: `independent`, an entry of `known`
or `bounds`, the matrix, and last the data measured together.
"""

import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep import validate
from worstdep.copulas.families import INDEPENDENT
from worstdep.copulas.foreign import is_vinecop
from worstdep.copulas.structure import Pair
from worstdep.errors import InputError
from worstdep.problem.constraints import together
from worstdep.problem.constraints.contradictions import refuse_contradictions
from worstdep.problem.constraints.core import TOLERANCE, Bound, Constraints
from worstdep.problem.constraints.correlation import Scales
from worstdep.problem.constraints.entries import KnownPair, read_bound, read_families, read_known
from worstdep.problem.constraints.matrix import read_matrices
from worstdep.problem.marginals.marginal import Marginal

_KEYS = (
    "families",
    "independent",
    "known",
    "bounds",
    "correlation",
    "together",
    "bounds_on",
    "assumed",
    "contamination",
)
_CLEARLY = 0.9999  # the confidence with which data must contradict a statement: there may be many pairs


def read_constraints(raw: Any, names: tuple[str, ...], marginals: tuple[Marginal, ...]) -> Constraints:
    spec, scales = validate.mapping(raw, "dependence", optional=_KEYS), Scales(names, marginals)
    listed = validate.items(spec.get("families", ["gaussian"]), "dependence.families")
    if not listed:
        raise InputError("dependence.families is empty. Name at least one family, such as gaussian.")
    families = tuple(dict.fromkeys(family for item in listed for family in read_families(item)))
    bounds_on = validate.choice(spec.get("bounds_on", "ordinary"), "dependence.bounds_on", ("ordinary", "edges"))
    constraints = Constraints(families, {}, {}, bounds_on, _groups(spec.get("independent", []), scales), scales)

    said = _Statements(constraints)
    for where, entry in _listed(spec, scales):
        said.add(entry, where)
    matrices = read_matrices(spec.get("correlation", []), names)
    with_family = []
    for matrix in matrices:
        if matrix.family is None:
            entries: Sequence[KnownPair | Bound] = list(matrix.bounds(scales))
        else:
            with_family.append(list(matrix.known_pairs(scales)))
            entries = with_family[-1]
        for entry in entries:
            said.add(entry, matrix.where)
    readings = [record for matrix in matrices for record in matrix.readings]
    cautions: list[str] = []
    if "together" in spec:
        own = {name: marginal.reading for name, marginal in zip(names, marginals, strict=True) if marginal.reading}
        pairs, columns, cautions = together.read_together(spec["together"], names, scales.varying, own)
        readings += columns
        for pair, measured in pairs.items():
            at_most = Bound(pair, "tau", *measured.interval(_CLEARLY))
            said.add(Bound(pair, "tau", *measured.interval()), together.WHERE, at_most)

    known = [entry for entry in said.entries.values() if isinstance(entry, KnownPair)]
    bounds = [entry for entry in said.entries.values() if isinstance(entry, Bound)]
    if bounds_on == "edges" and ("together" in spec or any(bound.measure != "tau" for bound in bounds)):
        raise InputError(
            "dependence.bounds_on: edges is for bounds on the tau of a vine's edges. Spearman, Pearson and together "
            "speak of the two inputs themselves. Remove bounds_on."
        )
    constraints = replace(
        constraints,
        known={entry.pair: entry.copula for entry in known},
        bounds={bound.pair: bound for bound in bounds},
        given_as={entry.pair: (entry.measure, entry.value) for entry in known},
        matrices=tuple(said.in_their_family(cells) for cells in with_family if cells),
        readings=tuple(readings),
        cautions=tuple(cautions),
    )
    refuse_contradictions(constraints)
    return constraints


def as_recorded(value: Any, key: Any = None) -> Any:
    """What the user said, as JSON can hold it. Columns of data are described, as a marginal's measurements are."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if is_vinecop(value):
        return f"a vine of pyvinecopulib on {value.dim} inputs"
    if key == "together" and isinstance(value, Mapping) and not isinstance(value["data"], str | os.PathLike):
        columns = value["data"] if isinstance(value["data"], Mapping) else value["data"].columns
        rest = {name: as_recorded(item, "") for name, item in value.items() if name in ("columns", "missing", "where")}
        return {"data": f"the columns {', '.join(map(str, columns))}"} | rest
    if hasattr(value, "items"):
        if [name for name, _ in value.items()][:1] == [0]:  # a DataFrame's rows or columns that are only numbered
            return [as_recorded(item, "") for _, item in value.items()]
        return {str(name): as_recorded(item, name if key is None else "") for name, item in value.items()}
    if hasattr(value, "columns"):
        return {str(name): as_recorded(list(value[name]), "") for name in value.columns}
    if isinstance(value, np.ndarray | np.generic):
        return as_recorded(value.tolist(), "")
    if isinstance(value, list | tuple):
        return [as_recorded(item, "") for item in value]
    if isinstance(value, float):
        return None if math.isnan(value) else value
    return value if value is None or isinstance(value, str | int) else str(value)


def _groups(raw: Any, scales: Scales) -> tuple[tuple[int, ...], ...]:
    """The groups of `independent`, without the constants, which are independent of everything."""
    where, names = "dependence.independent", scales.names
    written = [item if isinstance(item, list | tuple) else [item] for item in validate.items(raw, where)]
    groups = [[names.index(validate.choice(name, where, names)) for name in group] for group in written]
    members = [j for group in groups for j in group]
    for j in members:
        if members.count(j) > 1:
            raise InputError(
                f"{where} names {names[j]} twice, but its groups are all independent of each other. For a pair "
                "alone, write under known: {pair: [A, B], family: independent}."
            )
    if len(groups) == 1 or not all(groups):
        raise InputError(
            f"{where} needs two or more inputs or groups, as an input that is not listed stays open. [A, B, C] makes "
            "all three independent, and [A, [B, C]] makes A independent of the other two."
        )
    kept = tuple(own for group in groups if (own := tuple(sorted(j for j in group if j in scales.varying))))
    return kept if len(kept) > 1 else ()


def _listed(spec: dict[str, Any], scales: Scales) -> Iterator[tuple[str, KnownPair | Bound]]:
    seen = set()
    for key in ("known", "bounds"):
        where = f"dependence.{key}"
        for raw in validate.items(spec.get(key, []), where):
            entry = read_known(raw, scales) if key == "known" else read_bound(raw, scales)
            if entry.pair in seen:
                raise InputError(
                    f"{where} {scales.label(entry.pair)}: this pair is listed twice. Keep one entry, under known or "
                    "under bounds."
                )
            seen.add(entry.pair)
            yield where, entry


class _Statements:
    """One entry for each pair, from statements that come with the most specific first."""

    def __init__(self, constraints: Constraints) -> None:
        self._across, self._scales = constraints.across, constraints.scales
        self.entries: dict[Pair, KnownPair | Bound] = {}
        self._sources: dict[Pair, str] = {}

    def add(self, entry: KnownPair | Bound, where: str, at_most: Bound | None = None) -> None:
        """Merge a statement with those on its pair. It contradicts them only if its wider form `at_most` does."""
        pair, label = entry.pair, self._scales.label(entry.pair)
        if isinstance(entry, Bound) and (entry.low, entry.high) == (-1, 1):
            return
        if pair in self._across:
            claim = at_most or entry
            if not (claim.copula == INDEPENDENT if isinstance(claim, KnownPair) else claim.low <= 0 <= claim.high):
                raise InputError(
                    f"{where} gives {label} {_words(entry)}, which contradicts dependence.independent: there the only "
                    "value that would do is 0. Remove this entry, or put the two in one group."
                )
        elif pair not in self.entries:
            self.entries[pair], self._sources[pair] = entry, where
        elif not self._agree(self.entries[pair], at_most or entry):
            raise InputError(
                f"{where} gives {label} {_words(entry)}, which contradicts {_words(self.entries[pair])} in "
                f"{self._sources[pair]}. Remove one, or make them agree."
            )
        elif isinstance(first := self.entries[pair], Bound):
            self.entries[pair] = entry if isinstance(entry, KnownPair) else self._intersection(first, entry, where)

    def in_their_family(self, cells: list[KnownPair]) -> frozenset[Pair]:
        """The pairs of a matrix, without those to which an entry of `known` gives another family."""
        copulas = {pair: entry.copula for pair, entry in self.entries.items() if isinstance(entry, KnownPair)}
        standing = [(cell, copulas.get(cell.pair, INDEPENDENT)) for cell in cells]
        return frozenset(cell.pair for cell, copula in standing if copula.is_elliptical and copula.df == cell.copula.df)

    def _agree(self, first: KnownPair | Bound, second: KnownPair | Bound) -> bool:
        if isinstance(first, Bound) and isinstance(second, KnownPair):
            first, second = second, first
        if isinstance(second, KnownPair):
            if second.copula.df is not None and isinstance(first, KnownPair) and first.copula.df != second.copula.df:
                return False
            second = Bound(second.pair, second.measure, second.value, second.value)
        if isinstance(first, Bound):
            return first.measure != second.measure or max(first.low, second.low) <= min(first.high, second.high)
        value = self._scales.under(first.copula, first.pair, second.measure)
        return second.low - TOLERANCE <= value <= second.high + TOLERANCE

    def _intersection(self, first: Bound, second: Bound, where: str) -> Bound:
        low, high = max(first.low, second.low), min(first.high, second.high)
        if first.measure == second.measure and low <= high:
            return first._replace(low=low, high=high)
        raise InputError(
            f"{self._scales.label(first.pair)} has {_words(first)} from {self._sources[first.pair]}, and "
            f"{_words(second)} from {where}. A pair can have one bound only. Give both in one measure so that they "
            "overlap, or remove one: delete the entry, empty the cell of the matrix, or leave an input out of together "
            f"with columns: {{NAME: null}}."
        )


def _words(entry: KnownPair | Bound) -> str:
    if isinstance(entry, Bound):
        return f"{entry.measure} [{entry.low:.4g}, {entry.high:.4g}]"
    family = "" if entry.copula.is_gaussian else f"a {entry.copula.family} copula with "
    return f"{family}{entry.measure} {entry.value:g}"
