"""A distribution below that of a sum of one term for each input, under the constraints. It works on plain arrays.

The terms are divided into parts, of each of which something is known: a Gaussian block, a star, a pair, or terms with
bounded correlations. Between the parts every copula is allowed, and independent groups are convolved. Any partition
gives a valid bound, so several are tried.
"""

import functools
import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy.cluster.hierarchy import DisjointSet

from worstdep.arrays import Array
from worstdep.bounds import distributions
from worstdep.bounds.cells import Cut
from worstdep.bounds.convolution import any_copula
from worstdep.bounds.distributions import Distribution, Minorants
from worstdep.bounds.joint import Term, block_sum, both_tails, merged, pair_sum, star_sum
from worstdep.bounds.known import UNCONSTRAINED, UsableConstraints
from worstdep.bounds.question import Target
from worstdep.bounds.variance import capped_sum
from worstdep.copulas.structure import ordered
from worstdep.structure.graph import disjoint_blocks, disjoint_stars

_LARGEST_BLOCK = 4  # the grid of a larger one is too coarse to beat its parts
_FINER = 8  # for so many times more levels where they are cheap
_SINGULAR = -1e-14  # an eigenvalue that is still zero but for rounding


class _Part(NamedTuple):
    inputs: tuple[int, ...]
    kind: str = "alone"  # or "block", "pair", "star" or "capped"
    hub: int = -1


class ConstrainedSum:
    """`lower` has each term's least value on each cell of its input. The cuts go out to the truncation level. `used`
    collects the constraints that the bound rests on."""

    def __init__(self, lower: Mapping[int, Array], cuts: Mapping[int, Cut], known: UsableConstraints, target: Target):
        self._cuts, self._known, self._target, self.used = cuts, known, target, UNCONSTRAINED
        # A cell on which a term is minus infinity counts as failing, so the rest may give it any finite value.
        self._failing = sum(float(cuts[j].mass[~(values > -np.inf)].sum()) for j, values in lower.items())
        finite = {j: np.where(v > -np.inf, v, v.max() if v.max() > -np.inf else 0.0) for j, v in lower.items()}
        self._terms = {j: Term(cuts[j].edges, values) for j, values in finite.items()}
        self._count = 2 * math.sqrt(target.work) + 32
        self._levels = distributions.levels_around(target.tail, self._count)
        self._fine = distributions.levels_around(target.tail, _FINER * self._count)
        self._merged: set[int] = set()
        self._part = functools.cache(self._minorants_of)

    def distribution(self) -> Distribution:
        """A stochastic lower bound on the sum or, for an expected shortfall, a concave one."""
        groups = [own for group in self._known.groups if (own := [j for j in group if j in self._terms])]
        groups = groups if len(groups) > 1 else []
        rest = [j for j in self._terms if not any(j in group for group in groups)]
        found = self._by_partitions(rest, [self._independent(groups)] if groups else [])
        total = found.concave if self._target.mean else found.stochastic
        return Distribution(total.values, total.mass, total.failing + self._failing)

    def _independent(self, groups: Sequence[list[int]]) -> Minorants:
        """The sum of independent groups. No one copula has a group's worst quantile at every level. So the group that
        loses most by that is also tried with its concave lower bound."""
        self.used = self.used.along_with(groups=self._known.groups)
        sums, tail, levels = [self._by_partitions(group, []) for group in groups], self._target.tail, self._levels
        concave = distributions.independent_sum([each.concave for each in sums], levels).coarser(self._fine)
        if all(each.stochastic is each.concave for each in sums):
            return Minorants(concave, concave)
        *others, last = sorted(sums, key=lambda each: float(each.concave.at(tail) - each.stochastic.at(tail)))
        rest = distributions.independent_sum([each.stochastic for each in others], levels)
        if len(others) > 1 or others[0].stochastic is not others[0].concave:  # its density is smooth only in the large
            rest = rest.coarser(levels)
        convolved = distributions.independent_sum([rest, last.stochastic], levels).coarser(self._fine)
        mixed = distributions.mixed_sum(rest, last.concave.coarser(levels), np.unique(concave.at(levels)))
        return self._minorants(concave, convolved, mixed)

    def _by_partitions(self, inputs: list[int], others: list[Minorants]) -> Minorants:
        """The sum of these inputs' terms and of the `others`, by the best of the partitions."""
        partitions = _partitions(self._merge_comonotone(inputs), self._known, self._merged)
        found = [self._any_copula([*map(self._part, parts), *others]) for parts in partitions]
        exact = [each for each in found if each.stochastic is each.concave]
        if exact and not self._target.mean:
            return exact[0]
        concave = distributions.highest_concave([each.concave for each in found], self._target.tail)
        stochastic = concave if self._target.mean else distributions.highest([each.stochastic for each in found])
        return Minorants(stochastic, concave)

    def _any_copula(self, parts: Sequence[Minorants]) -> Minorants:
        if len(parts) == 1:
            return parts[0]
        concave = distributions.comonotone_sum([part.concave for part in parts], self._fine)
        if self._target.mean:
            return Minorants(concave, concave)
        terms, tries = [part.stochastic for part in parts], int(3 * math.sqrt(self._count))
        return self._minorants(concave, any_copula(terms, self._fine, self._target.tail, tries))

    def _minorants(self, concave: Distribution, *stochastic: Distribution) -> Minorants:
        """The concave lower bound, and the best of the stochastic ones and of the one that it implies. An expected
        shortfall needs only the first, which then fills both places."""
        if self._target.mean:
            return Minorants(concave, concave)
        return Minorants(distributions.highest([*stochastic, distributions.tail_means(concave, self._fine)]), concave)

    def _minorants_of(self, part: _Part) -> Minorants:
        terms, tail = {j: self._terms[j] for j in part.inputs}, self._target.tail
        if part.kind == "alone":
            exact = terms[part.inputs[0]].distribution
            return Minorants(exact, exact)
        if part.kind == "capped":
            limits = [limit for limit in self._known.limits if {*limit.pair} <= {*terms} and not limit.of_a_known_pair]
            self.used = self.used.along_with(limits=limits)
            concave = capped_sum({j: term.values for j, term in terms.items()}, self._cuts, limits, self._fine)
            return self._minorants(concave, self._any_copula([self._part(_Part((j,))) for j in terms]).stochastic)
        pairs = [known for known in self._known.pairs if {*known.pair} <= {*terms, part.hub}]
        pairs = [known for known in pairs if part.kind != "star" or part.hub in known.pair]
        self.used = self.used.along_with(pairs=pairs)
        if part.kind == "star":
            found = star_sum(part.hub, pairs, terms, both_tails(2 * self._count, tail), self._target.mean)
            return self._minorants(found.concave.coarser(self._fine), found.stochastic.coarser(self._fine))
        if part.kind == "block":
            exact = block_sum(list(terms.values()), self._known.correlations(part.inputs), self._count**2, tail)
        else:
            exact = pair_sum(pairs[0], terms, both_tails(self._count, tail))
        exact = exact.coarser(self._fine)
        return Minorants(exact, exact)

    def _merge_comonotone(self, inputs: list[int]) -> list[int]:
        """Makes one term of those whose inputs are comonotone or countermonotone. Returns the inputs that are left."""
        left, tied = list(inputs), [known for known in self._known.pairs if abs(known.copula.tau) == 1]
        for first in inputs:
            waiting = [(first, 1)] if first in left else []  # each with the sign of its score against the first's
            for j, sign in waiting:
                for known in tied:
                    if j in known.pair and (other := known.other(j)) in left and other != first:
                        waiting.append((other, sign * round(known.copula.tau)))
                        self._terms[first] = merged(self._terms[first], self._terms[other], waiting[-1][1])
                        self.used = self.used.along_with(pairs=[known])
                        self._merged.add(first)
                        left.remove(other)
        return left


def _partitions(inputs: list[int], known: UsableConstraints, uncapped: Collection[int]) -> list[tuple[_Part, ...]]:
    """Ways to divide the inputs into parts: with and without blocks, stars and caps on the variance. Merged terms are
    `uncapped`, as they have other cells than their inputs."""

    def left(parts: Sequence[_Part]) -> list[int]:
        taken = {j for part in parts for j in part.inputs}
        return [j for j in inputs if j not in taken]

    pairs = [each.pair for each in known.pairs]
    if len(inputs) == 2 and (pair := ordered(*inputs)) in pairs:  # its distribution is exact
        return [(_Part(pair, "pair"),)]
    blocks = disjoint_blocks(known.gaussian_matrices, inputs, _LARGEST_BLOCK)
    blocks = [block for block in blocks if np.linalg.eigvalsh(known.correlations(block))[0] > _SINGULAR]
    found = []
    for with_blocks, with_stars in itertools.product((True, False), (False, True)):
        parts = [_Part(block, "block") for block in blocks if with_blocks]
        parts += [_Part(star, "star", hub) for hub, star in disjoint_stars(pairs, left(parts)) if with_stars]
        for pair in pairs:
            if {*pair} <= {*left(parts)}:
                parts.append(_Part(pair, "pair"))
        linked = DisjointSet(left(parts))
        for limit in known.limits:
            if all(j in linked and j not in uncapped for j in limit.pair) and not limit.of_a_known_pair:
                linked.merge(*limit.pair)
        capped = [_Part(tuple(sorted(part)), "capped" if len(part) > 1 else "alone") for part in linked.subsets()]
        found += [(*parts, *(_Part((j,)) for j in left(parts))), (*parts, *capped)]
    return list(dict.fromkeys([*found, tuple(_Part((j,)) for j in inputs)]))
