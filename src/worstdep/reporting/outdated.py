"""Stored verdicts that today's rules would not give. `load_result` keeps them, and the summary says so first."""

from itertools import combinations

from worstdep.copulas.structure import ordered
from worstdep.problem.constraints.construction import construction_of
from worstdep.reporting.labels import steps
from worstdep.results.details import details_of
from worstdep.results.record import Record, matrices_in


def why_outdated(result: Record) -> str:
    """A clause, or nothing if the verdict stands."""
    details = details_of(result)
    if result.verdict == "within" and not result.proven and ("surrogate" in details or not details.get("one_copula")):
        return "it rests on a search, and only a proof can show that a limit holds"
    if result.verdict != "beyond":
        return ""
    breaking = [step.name for step in steps(result) if step.verdict == "beyond" and step.honours]
    if not breaking:
        return "the copula that breaks the limit violates the constraints"
    if {"baseline", "assumed"}.isdisjoint(breaking) and not _holds_by_construction(result):
        return "only a statistical test says that the copula which breaks the limit satisfies the constraints"
    return ""


def _holds_by_construction(result: Record) -> bool:
    """As far as the stored case tells, without the files that it names."""
    stated, names = result.case.get("dependence") or {}, result.dependence.names
    groups = [group if isinstance(group, list) else [group] for group in stated.get("independent") or []]
    pairs = [ordered(*(names.index(str(name)) for name in known["pair"])) for known in stated.get("known") or []]
    built = construction_of(result.dependence)
    has_matrix = any("family" in matrix for matrix in matrices_in(result.case))
    if has_matrix and not any(map(built.pair_copula, combinations(range(len(names)), 2))):
        return False
    independent = built.are_independent([[names.index(str(name)) for name in group] for group in groups])
    return independent and all(map(built.pair_copula, pairs))
