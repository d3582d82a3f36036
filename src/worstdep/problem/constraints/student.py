"""Known Student pairs that make up a multivariate t copula.

That copula is a vine: each edge is a Student pair with the partial correlation, and with one more degree of freedom for
each input that it is given (Joe, 2014, Dependence Modeling with Copulas, section 3.9).
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.families import Copula, Family
from worstdep.copulas.structure import Pair, Structure, c_vine, ordered
from worstdep.problem.constraints.cliques import Block
from worstdep.problem.constraints.partials import fit


def elliptical(tau: float, df: float | None) -> Copula:
    """Gaussian without `df`. Unlike a search's family, a Student pair keeps its joint tails at tau = 0."""
    return Family("gaussian").at(tau) if df is None or abs(tau) == 1 else Copula("student", float(tau), 0, df)


def student_blocks(known: Mapping[Pair, Copula]) -> list[Block]:
    """Sets of three or more inputs whose pairs are all Student with one df. No two share a pair."""
    left = {pair: copula.df for pair, copula in known.items() if copula.df is not None}
    inputs, blocks = sorted({j for pair in left for j in pair}), []
    for pair in sorted(left):
        if pair in left:
            block = list(pair)
            for j in inputs:
                if all(left.get(ordered(i, j)) == left[pair] for i in block):
                    block.append(j)
            if len(block) > 2:
                blocks.append(tuple(sorted(block)))
                for taken in combinations(blocks[-1], 2):
                    del left[taken]
    return blocks


def parameters(inputs: Sequence[int], copulas: Mapping[Pair, Copula]) -> Array:
    """The correlation matrix of inputs among which every pair is elliptical."""
    rows = [[1.0 if a == b else copulas[ordered(a, b)].parameter for a in inputs] for b in inputs]
    return np.array(rows).reshape(len(inputs), len(inputs))


def edge_copulas(block: Sequence[int], known: Mapping[Pair, Copula]) -> dict[Pair, Copula]:
    """For the edges of the C-vine that has its roots in the order of `block`."""
    structure, matrix = Structure(len(block)).with_pairs(c_vine(range(len(block)))), parameters(block, known)
    partials, copulas = fit(structure, [0.0] * len(structure.edges), matrix, matrix).partials, {}
    for ((a, b), given), partial in zip(structure.edges, partials, strict=True):
        stated = known[pair := ordered(block[a], block[b])]
        tau = 2 / np.pi * float(np.arcsin(np.clip(partial, -1, 1))) if given else stated.tau
        copulas[pair] = Copula("student", tau, 0, (stated.df or 0.0) + len(given))
    return copulas
