"""Stored verdicts that today's rules would not give. `load_result` keeps them, and the summary says so first."""

from itertools import combinations, product

from worstdep.copulas.structure import Pair, ordered
from worstdep.problem.constraints.cliques import clique_cover
from worstdep.problem.constraints.construction import construction_of
from worstdep.reporting.labels import contamination_of, steps
from worstdep.results.details import details_of
from worstdep.results.migrations import assumed_joint_copulas, took_data_as_exact
from worstdep.results.record import Record, matrices_in


def why_outdated(result: Record) -> str:
    """A clause, or nothing if the verdict stands."""
    details = details_of(result)
    if contamination_of(result) is not None:
        return ""
    if result.verdict == "within" and took_data_as_exact(result.case, result.versions["worstdep"]):
        return "it takes a distribution that comes from measurements as exact"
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


def joint_copula_assumed(result: Record) -> str:
    """A sentence, if the result's version may have read a joint copula into correlations or known pairs."""
    version = result.versions["worstdep"]
    if result.verdict != "within" or not assumed_joint_copulas(version):
        return ""
    groups, pairs = _stated(result)
    across = {ordered(*pair) for two in combinations(groups, 2) for pair in product(*two)}
    has_matrix = any(matrix.get("family") == "gaussian" for matrix in matrices_in(result.case))
    if not has_matrix and not clique_cover(across.union(pairs), pairs):
        return ""
    return (
        f"This assumes a joint copula, Gaussian by default, which worstdep {version} read into correlations and known "
        "pairs. They allow worse copulas by themselves: unless you meant that copula, run the case file again."
    )


def _stated(result: Record) -> tuple[list[list[int]], list[Pair]]:
    """The independent groups and the known pairs of the stored case."""
    stated, names = result.case.get("dependence") or {}, result.dependence.names
    groups = [group if isinstance(group, list) else [group] for group in stated.get("independent") or []]
    pairs = [ordered(*(names.index(str(name)) for name in known["pair"])) for known in stated.get("known") or []]
    return [[names.index(str(name)) for name in group] for group in groups], pairs


def _holds_by_construction(result: Record) -> bool:
    """As far as the stored case tells, without the files that it names."""
    (groups, pairs), built = _stated(result), construction_of(result.dependence)
    has_matrix = any("family" in matrix for matrix in matrices_in(result.case))
    all_pairs = combinations(range(len(result.dependence.names)), 2)
    if has_matrix and not any(map(built.pair_copula, all_pairs)):
        return False
    return built.are_independent(groups) and all(map(built.pair_copula, pairs))
