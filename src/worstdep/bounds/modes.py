"""Lower bounds on the distribution of a system's output, from lower bounds on its failure modes."""

from collections.abc import Mapping, Sequence

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds import distributions
from worstdep.bounds.distributions import Distribution
from worstdep.bounds.goal import Target
from worstdep.bounds.terms import Terms


def in_series(modes: Sequence[Distribution]) -> Distribution:
    """Boole's inequality: P(min Y_k <= t) <= sum P(Y_k <= t). The same holds for E max(t - min Y_k, 0)."""
    return distributions.pooled(modes)


def in_parallel(modes: Sequence[Distribution], groups: Sequence[int | None], target: Target) -> Distribution:
    """P(max Y_k <= t) is at most each P(Y_k <= t), and at most their product over independent modes. `groups` has, for
    each mode, the independent group that holds all its inputs, if one does."""
    if target.mean:
        return distributions.highest_concave(modes, target.tail)
    apart = [
        distributions.highest([distribution for distribution, own in zip(modes, groups, strict=True) if own == group])
        for group in set(groups) - {None}
    ]
    return distributions.highest([*modes, distributions.by_cdfs(apart, np.multiply)] if len(apart) > 1 else modes)


def shared(modes: Sequence[Terms], anchors: Sequence[Mapping[int, float]]) -> Terms:
    """A sum below the least of several sums, in which an input's shortfall counts once, however many of them read it.

    For any anchors a_kj, the sum c_k + sum_j t_kj is at least c_k + sum_j a_kj + sum_j min(t_kj - a_kj, 0). Take the
    least over k of the constant, and of each term (Meilijson and Nadas, 1979).
    """
    lower: dict[int, Array] = {}
    for mode, anchor in zip(modes, anchors, strict=True):
        for j, term in mode.lower.items():
            lower[j] = np.minimum(lower.get(j, 0.0), distributions.down(term - anchor[j]))
    constant = min(
        distributions.down(np.array([mode.constant, *anchor.values()])).sum()
        for mode, anchor in zip(modes, anchors, strict=True)
    )
    return Terms(lower, float(constant), max(mode.ceiling for mode in modes))
