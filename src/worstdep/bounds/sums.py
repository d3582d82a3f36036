"""Distributions below that of a sum of one term for each input, under the constraints. It works on plain arrays.

The terms are divided into parts, of each of which something is known: a Gaussian block, a star, a pair, or terms with
bounded correlations. Between the parts every copula is allowed, and independent groups are convolved. Any partition
gives a valid bound, so several are tried.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.linalg import eigvalsh
from scipy.cluster.hierarchy import DisjointSet

from worstdep.arrays import Array
from worstdep.bounds import distributions
from worstdep.bounds.cells import Cut
from worstdep.bounds.convolution import any_copula
from worstdep.bounds.distributions import Distribution, Minorants
from worstdep.bounds.goal import Target
from worstdep.bounds.joint import Term, block_sum, both_tails, in_step, pair_sum, star_sum
from worstdep.bounds.known import CorrelationLimit, UsableConstraints
from worstdep.bounds.pairs import KnownPair
from worstdep.bounds.variance import capped_sum
from worstdep.copulas.structure import Pair
from worstdep.structure.graph import disjoint_blocks, disjoint_stars

_LARGEST_BLOCK = 4  # the grid of a larger one is too coarse to beat its parts
_FINER = 8  # for so many times more levels where they are cheap
_SINGULAR = -1e-14  # an eigenvalue that is still zero but for rounding


class SumMinorants(NamedTuple):
    """With the probability `failing` a term is minus infinity. The lower bounds are for the sum with such terms made
    finite. For an expected shortfall, both are concave lower bounds."""

    lower_bounds: Minorants
    failing: float
    used: UsableConstraints


class _Part(NamedTuple):
    inputs: tuple[int, ...]
    kind: str = "alone"  # or "block", "pair", "star" or "capped"
    hub: int = -1


def _left(inputs: list[int], parts: Sequence[_Part]) -> list[int]:
    taken = {j for part in parts for j in part.inputs}
    return [j for j in inputs if j not in taken]


@np.errstate(all="ignore")
def sum_minorants(
    lower_bounds: Mapping[int, Array], cuts: Mapping[int, Cut], known: UsableConstraints, target: Target
) -> SumMinorants:
    """`lower_bounds` has each term's least value on each cell of its input. The cuts go out to the truncation level."""
    failing = sum(float(cuts[j].mass[values == -np.inf].sum()) for j, values in lower_bounds.items())
    finite = {j: np.where(v > -np.inf, v, v.max() if v.max() > -np.inf else 0.0) for j, v in lower_bounds.items()}
    total = _KnownSum(finite, cuts, known, target)
    return SumMinorants(total.lower_bounds(), failing, total.used())


class _KnownSum:
    def __init__(
        self, values: Mapping[int, Array], cuts: Mapping[int, Cut], known: UsableConstraints, target: Target
    ) -> None:
        self._values, self._cuts, self._known, self._target = values, cuts, known, target
        self._terms = {j: Term(cuts[j].edges, term) for j, term in values.items()}
        self._count = 2 * math.sqrt(target.work) + 32
        self._levels = distributions.levels_around(target.tail, self._count)
        self._fine = distributions.levels_around(target.tail, _FINER * self._count)
        self._pairs: dict[int, dict[int, KnownPair]] = {}
        for pair in known.pairs:
            for j in pair.pair:
                self._pairs.setdefault(j, {})[pair.other(j)] = pair
        self._used_pairs: dict[KnownPair, None] = {}
        self._used_limits: dict[CorrelationLimit, None] = {}
        self._merged: set[int] = set()
        self._part = functools.cache(self._minorants_of)
        self._groups = [own for group in known.groups if (own := [j for j in group if j in values])]
        self._groups = self._groups if len(self._groups) > 1 else []

    def used(self) -> UsableConstraints:
        groups = self._known.groups if self._groups else ()
        return UsableConstraints(groups, tuple(self._used_limits), tuple(self._used_pairs))

    def lower_bounds(self) -> Minorants:
        grouped = {j for group in self._groups for j in group}
        rest = [j for j in self._terms if j not in grouped]
        if not self._groups:
            return self._open(rest, [])
        sums = [self._open(group, []) for group in self._groups]
        concave = distributions.independent_sum([each.concave for each in sums], self._levels).coarser(self._fine)
        together = Minorants(concave, concave)
        if not self._target.mean and any(each.stochastic is not each.concave for each in sums):
            together = self._improved(self._convolved(sums, concave), concave)
        return self._open(rest, [together])

    def _convolved(self, groups: Sequence[Minorants], concave: Distribution) -> Distribution:
        """A stochastic lower bound on the sum of independent groups. No one copula has a group's worst quantile at
        every level. So the group that loses most by that is also tried with its concave lower bound."""
        tail = np.array(self._target.tail)
        *others, last = sorted(groups, key=lambda each: float(each.concave.at(tail) - each.stochastic.at(tail)))
        rest = distributions.independent_sum([each.stochastic for each in others], self._levels)
        if len(others) > 1 or others[0].stochastic is not others[0].concave:  # its density is smooth only in the large
            rest = rest.coarser(self._levels)
        mixed = distributions.mixed_sum(rest, last.concave.coarser(self._levels), np.unique(concave.at(self._levels)))
        return distributions.highest(
            [distributions.independent_sum([rest, last.stochastic], self._levels).coarser(self._fine), mixed]
        )

    def _open(self, inputs: list[int], others: list[Minorants]) -> Minorants:
        """The sum of these inputs' terms and of the `others` under any copula, by the best of the partitions."""
        found = [
            self._any_copula([*map(self._part, parts), *others]) for parts in self._partitions(self._in_step(inputs))
        ]
        exact = [each for each in found if each.stochastic is each.concave]
        if exact and not self._target.mean:
            return exact[0]
        concave = distributions.highest_concave([each.concave for each in found], self._target.tail)
        return Minorants(
            concave if self._target.mean else distributions.highest([each.stochastic for each in found]), concave
        )

    def _any_copula(self, parts: Sequence[Minorants]) -> Minorants:
        if len(parts) == 1:
            return parts[0]
        concave = distributions.comonotone_sum([part.concave for part in parts], self._fine)
        if self._target.mean:
            return Minorants(concave, concave)
        tries = int(3 * math.sqrt(self._count))
        return self._improved(any_copula(parts, self._fine, self._target.tail, tries), concave)

    def _improved(self, stochastic: Distribution, concave: Distribution) -> Minorants:
        """Raises the stochastic bound to what the concave one implies."""
        return Minorants(distributions.highest([stochastic, distributions.tail_means(concave, self._fine)]), concave)

    def _minorants_of(self, part: _Part) -> Minorants:
        terms, tail = {j: self._terms[j] for j in part.inputs}, self._target.tail
        if part.kind == "capped":
            limits = [limit for limit in self._known.limits if {*limit.pair} <= {*terms} and not limit.of_a_known_pair]
            self._used_limits |= dict.fromkeys(limits)
            concave = capped_sum({j: self._values[j] for j in terms}, self._cuts, limits, self._fine)
            alone = self._any_copula([self._part(_Part((j,))) for j in terms])
            return Minorants(concave, concave) if self._target.mean else self._improved(alone.stochastic, concave)
        if part.kind == "star":
            pairs = [self._pairs[part.hub][j] for j in terms if j != part.hub]
            self._used_pairs |= dict.fromkeys(pairs)
            found = star_sum(part.hub, pairs, terms, both_tails(2 * self._count, tail), self._target.mean)
            stochastic, concave = (distribution.coarser(self._fine) for distribution in found)
            return Minorants(concave, concave) if self._target.mean else self._improved(stochastic, concave)
        pairs = [self._pairs[i][j] for i, j in itertools.combinations(terms, 2)]
        self._used_pairs |= dict.fromkeys(pairs)
        if part.kind == "block":
            distribution = block_sum(list(terms.values()), self._correlations(part.inputs), self._count**2, tail)
        else:
            distribution = (
                pair_sum(pairs[0], terms, both_tails(self._count, tail))
                if pairs
                else terms[part.inputs[0]].distribution
            )
        distribution = distribution.coarser(self._fine) if pairs else distribution
        return Minorants(distribution, distribution)

    def _in_step(self, inputs: list[int]) -> list[int]:
        """Makes one term of those whose inputs are comonotone or countermonotone. Returns the inputs that are left."""
        left = dict.fromkeys(inputs)
        for first in inputs:
            waiting = [(first, 1)] if first in left else []
            while waiting:
                j, sign = waiting.pop()
                for other, pair in self._pairs.get(j, {}).items():
                    if abs(pair.copula.tau) == 1 and other in left and other != first:
                        waiting.append((other, sign * round(pair.copula.tau)))
                        self._terms[first] = in_step(self._terms[first], self._terms[other], waiting[-1][1])
                        self._merged.add(first)
                        self._used_pairs[pair] = None
                        del left[other]
        return list(left)

    def _partitions(self, inputs: list[int]) -> list[tuple[_Part, ...]]:
        """Ways to divide the inputs into parts: with and without blocks, stars and caps on the variance."""
        found: dict[tuple[_Part, ...], None] = {}
        for with_blocks, with_stars in itertools.product((True, False), (False, True)):
            parts = self._blocks(inputs) if with_blocks else []
            parts += self._stars(_left(inputs, parts)) if with_stars else []
            for known in self._known.pairs:
                if {*known.pair} <= {*_left(inputs, parts)}:
                    parts.append(_Part(known.pair, "pair"))
            left = _left(inputs, parts)
            if not left and len(inputs) == 2 and parts[0].kind == "pair":  # its distribution is exact
                return [tuple(parts)]
            found[(*parts, *(_Part((j,)) for j in left))] = None
            found[(*parts, *self._capped(left))] = None
        found[tuple(_Part((j,)) for j in inputs)] = None
        return list(found)

    def _blocks(self, inputs: list[int]) -> list[_Part]:
        blocks = disjoint_blocks(self._gaussian_matrices(), inputs, _LARGEST_BLOCK)
        return [_Part(block, "block") for block in blocks if eigvalsh(self._correlations(block))[0] > _SINGULAR]

    def _gaussian_matrices(self) -> list[set[Pair]]:
        """The pairs that each Gaussian matrix states. Gaussian pairs alone allow other joint distributions."""
        matrices: dict[int, set[Pair]] = {}
        for known in self._known.pairs:
            for number in known.matrices if known.copula.is_gaussian else ():
                matrices.setdefault(number, set()).add(known.pair)
        return list(matrices.values())

    def _stars(self, inputs: list[int]) -> list[_Part]:
        stars = disjoint_stars((known.pair for known in self._known.pairs), inputs)
        return [_Part(members, "star", hub) for hub, members in stars]

    def _capped(self, inputs: list[int]) -> Iterator[_Part]:
        """The inputs that bounds on correlations link, and the others alone."""
        linked = DisjointSet(inputs)
        for limit in self._known.limits:
            if all(j in linked and j not in self._merged for j in limit.pair) and not limit.of_a_known_pair:
                linked.merge(*limit.pair)
        return (_Part(tuple(sorted(part)), "capped" if len(part) > 1 else "alone") for part in linked.subsets())

    def _correlations(self, block: Sequence[int]) -> Array:
        return np.array([[1.0 if i == j else self._pairs[i][j].copula.parameter for i in block] for j in block])
