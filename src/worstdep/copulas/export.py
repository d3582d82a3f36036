"""Export of a vine to pyvinecopulib."""

from collections.abc import Sequence

import numpy as np
import pyvinecopulib as pv

from worstdep.copulas.families import INDEPENDENT, Copula
from worstdep.copulas.structure import Structure, ordered
from worstdep.errors import InputError


def to_vinecop(names: Sequence[str], whole: Structure, copulas: Sequence[Copula]) -> pv.Vinecop:
    """From a complete structure. Truncated after the last tree that holds a dependent pair."""
    depth = max(
        (edge.tree for edge, copula in zip(whole.edges, copulas, strict=True) if copula != INDEPENDENT), default=1
    )
    trees = [
        [(e.pair[0] + 1, e.pair[1] + 1, [i + 1 for i in sorted(e.given)]) for e in whole.edges if e.tree == tree]
        for tree in range(1, depth + 1)
    ]
    structure = pv.RVineStructure.from_trees(len(names), trees)

    def bicop(tree: int, column: int) -> pv.Bicop:
        first, second = int(structure.order[column]) - 1, int(structure.struct_array(tree, column, False)) - 1
        copula = copulas[whole.index[ordered(first, second)]]
        return _bicop(copula if first < second else copula.swapped(), f"{names[first]}, {names[second]}")

    bicops = [[bicop(tree, column) for column in range(len(edges))] for tree, edges in enumerate(trees)]
    return pv.Vinecop.from_structure(structure=structure, pair_copulas=bicops)


def _bicop(copula: Copula, label: str) -> pv.Bicop:
    if copula == INDEPENDENT:
        return pv.Bicop()
    refusal = f"pyvinecopulib cannot hold the pair ({label}):"
    if abs(copula.tau) == 1:
        raise InputError(f"{refusal} at tau = {copula.tau:g} a copula has no density. Use sample() instead.")
    family = getattr(pv.BicopFamily, copula.family)
    signed = np.copysign(copula.parameter, copula.tau) if copula.family == "frank" else copula.parameter
    parameters = np.array([[signed]] if copula.df is None else [[signed], [copula.df]])
    limits = pv.Bicop(family=family)
    if np.any(parameters < limits.parameters_lower_bounds) or np.any(parameters > limits.parameters_upper_bounds):
        raise InputError(
            f"{refusal} {copula.family} at tau = {copula.tau:g} needs the parameters {parameters.ravel().tolist()}, "
            "which are outside that library's range. Use sample() instead."
        )
    return pv.Bicop(family=family, rotation=copula.rotation, parameters=parameters)
