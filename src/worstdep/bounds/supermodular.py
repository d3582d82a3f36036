"""The comonotone bound, for a formula whose inputs reinforce each other, as those of a product do.

Orient each input so that the output Y rises with it. If Y is also submodular in a group's inputs, then max(t - Y, 0) is
supermodular in them, and its mean is greatest where they are comonotone (Lorentz, 1953; Tchen, 1980). That holds given
the other groups, and so for each group in turn. The output's distribution under comonotone groups is thus a lower bound
in the increasing concave order.
"""

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy import special

from worstdep.bounds import distributions
from worstdep.bounds.cells import TRUNCATION, masses_between
from worstdep.bounds.distributions import Distribution
from worstdep.bounds.enclosures import FormulaEnclosure, along
from worstdep.bounds.goal import Target
from worstdep.bounds.known import UsableConstraints
from worstdep.bounds.transform import risk_bound
from worstdep.structure.analysis import LONGEST
from worstdep.structure.curvature import is_submodular

_MOST_GROUPS, _MOST_CELLS = 4, 2**15  # on the grid, and on one of its axes
_BOXES, _LEAST_BOXES = 8, 4000  # for each unit of work, and in all
_NEAR, _SPREAD = 0.85, 1.4  # the share of the edges that lie around a typical failure, and their sd in normal score


@np.errstate(all="ignore")
def comonotone_bound(
    enclosure: FormulaEnclosure, target: Target, known: UsableConstraints
) -> tuple[float, UsableConstraints]:
    """A lower bound on the loss, and the constraints that it uses. It is minus infinity if this does not apply."""
    output = enclosure.output
    groups = known.groups if sum(map(len, known.groups)) == len(output.ranges) else (tuple(output.ranges),)
    # Groups that are merged are still independent of each other.
    groups = tuple(sum(groups[k::_MOST_GROUPS], ()) for k in range(min(len(groups), _MOST_GROUPS)))
    used = UsableConstraints(known.groups if len(groups) > 1 else ())
    is_plain_sum = output.sum.is_separable and not output.sum.product  # which has a tighter bound of its own
    if is_plain_sum or output.expression.size > LONGEST or not (target.mean or used.groups):
        return -math.inf, used
    if enclosure.on_boxes(output.ranges) == -np.inf:
        return -math.inf, used
    if not all(is_submodular(output.expression, output.ranges, {j: output.rising[j] for j in g}) for g in groups):
        return -math.inf, used
    distribution = _under_comonotone_groups(enclosure, groups, target)
    if distribution.failing:  # its tail means are then minus infinity, and its own quantiles bound nothing
        return -math.inf, used
    if not target.mean:
        distribution = distributions.tail_means(distribution, distributions.levels_around(target.tail, _MOST_CELLS))
    return risk_bound(distribution, target, enclosure.lost), used


def _under_comonotone_groups(
    enclosure: FormulaEnclosure, groups: Sequence[Collection[int]], target: Target
) -> Distribution:
    """A lower bound on the output's distribution, from a grid with one axis for each group."""
    count = min(max(_BOXES * target.work, _LEAST_BOXES) ** (1 / len(groups)), _MOST_CELLS)
    typical_failure = special.ndtri(target.tail / 2) / math.sqrt(len(groups))
    near = typical_failure + _SPREAD * special.ndtri(np.linspace(0, 1, int(count * _NEAR) + 2)[1:-1])
    near = near.clip(-TRUNCATION, TRUNCATION)
    edges = np.union1d(near, np.r_[np.linspace(-TRUNCATION, near[0], int(count * (1 - _NEAR)) + 2), TRUNCATION])
    sides = {}
    for axis, group in enumerate(groups):
        for j in group:
            scores = (-edges[1:], -edges[:-1]) if enclosure.rising[j] < 0 else (edges[:-1], edges[1:])
            sides[j] = along(enclosure.discretisations[j].span(*scores), axis, len(groups))
    masses = math.prod(np.ix_(*[masses_between(edges)] * len(groups)), start=np.ones(1))
    return Distribution(enclosure.on_boxes(sides).ravel(), masses.ravel())
