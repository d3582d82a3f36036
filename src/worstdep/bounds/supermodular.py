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

from worstdep.bounds.cells import TRUNCATION, independent_masses, masses_between
from worstdep.bounds.distributions import Distribution, levels_around, tail_means
from worstdep.bounds.enclosures import FormulaEnclosure, along
from worstdep.bounds.known import UsableConstraints
from worstdep.bounds.question import Proof, Question, Target
from worstdep.bounds.transform import risk_bound
from worstdep.structure.analysis import LONGEST
from worstdep.structure.curvature import is_submodular

_MOST_GROUPS, _MOST_CELLS = 4, 2**15  # on the grid, and on one of its axes
_BOXES, _LEAST_BOXES = 8, 4000  # for each unit of work, and in all
_NEAR, _SPREAD = 0.85, 1.4  # the share of the edges that lie around a typical failure, and their sd in normal score


@np.errstate(all="ignore")
def comonotone_bound(question: Question) -> Proof:
    """The bound from comonotone groups, if the formula is shown to be submodular in each."""
    enclosure, output, target, known = question.formula, question.formula.output, question.target, question.known
    groups = known.groups if sum(map(len, known.groups)) == len(output.ranges) else (tuple(output.ranges),)
    # Groups that are merged are still independent of each other.
    groups = tuple(sum(groups[k::_MOST_GROUPS], ()) for k in range(min(len(groups), _MOST_GROUPS)))
    used = UsableConstraints(known.groups if len(groups) > 1 else ())
    is_plain_sum = output.sum.is_separable and not output.sum.product  # which has a tighter bound of its own
    if is_plain_sum or output.expression.size > LONGEST or not (target.mean or used.groups):
        return Proof()
    if enclosure.on_boxes(output.ranges) == -np.inf:
        return Proof()
    if not all(is_submodular(output.expression, output.ranges, {j: output.rising[j] for j in g}) for g in groups):
        return Proof()
    distribution = _comonotone_groups(enclosure, groups, target)
    if not target.mean:
        distribution = tail_means(distribution, levels_around(target.tail, _MOST_CELLS))
    return Proof(risk_bound(distribution, target, enclosure.lost), "comonotone", used)


def _comonotone_groups(enclosure: FormulaEnclosure, groups: Sequence[Collection[int]], target: Target) -> Distribution:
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
    return Distribution(enclosure.on_boxes(sides).ravel(), independent_masses([masses_between(edges)] * len(groups)))
