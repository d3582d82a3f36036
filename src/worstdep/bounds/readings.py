"""The bound from a formula's failure modes, and from the sums that lie below each, under the dependence constraints.

Every reading gives a valid lower bound on the output's distribution, and the best is kept. So the choices that are made
here, of readings and of anchors, bear only on how tight the bound is.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds import distributions
from worstdep.bounds.any_sum import cuts_for, first_windows
from worstdep.bounds.cells import TRUNCATION, Cut
from worstdep.bounds.distributions import Distribution
from worstdep.bounds.enclosures import FormulaEnclosure
from worstdep.bounds.goal import Target
from worstdep.bounds.known import UsableConstraints
from worstdep.bounds.modes import in_parallel, in_series, shared
from worstdep.bounds.sums import sum_minorants
from worstdep.bounds.tangents import Anchor, tangent_terms
from worstdep.bounds.terms import Terms, terms_of
from worstdep.bounds.transform import FAILS, is_hopeless, output_distribution, risk_bound
from worstdep.models.expression import Expression
from worstdep.structure.analysis import LONGEST
from worstdep.structure.enclosure import enclose, lower_end
from worstdep.structure.interval_arithmetic import Interval, point
from worstdep.structure.modes import System, as_system
from worstdep.structure.sums import Sum, as_sum, summands_of

_MOST_INSEPARABLE = 12  # modes with a summand of several inputs, each of which takes a few tenths of a second
_FULL_WORK = 2  # so many modes can each have the whole work; more of them share that
_RARE = 1e-5  # of the tail: so much of each input's tails counts as failing where tangents need ranges
_ROUNDS = 60  # of sharing out the tail among the modes


class _Reading(NamedTuple):
    """The formula is no lower than `outer` of the sum of the `terms`."""

    outer: Expression
    terms: Terms
    cuts: Mapping[int, Cut]


@np.errstate(all="ignore")
def modes_bound(
    enclosure: FormulaEnclosure, target: Target, known: UsableConstraints
) -> tuple[float, UsableConstraints]:
    """A lower bound on the loss, and the constraints that it uses."""
    system, medians = enclosure.output.system, enclosure.output.medians
    if sum(not as_sum(mode, medians).is_separable for mode in system.modes) > _MOST_INSEPARABLE:
        system = System(system.expression)
    reader = _Reader(enclosure, known)
    return risk_bound(reader.distribution(system, target), target, enclosure.lost), reader.used


class _Reader:
    def __init__(self, enclosure: FormulaEnclosure, known: UsableConstraints) -> None:
        self._output, self._discretisations, self._known = enclosure.output, enclosure.discretisations, known
        self.used = UsableConstraints()

    def distribution(self, system: System, target: Target) -> Distribution:
        """A lower bound on the distribution of a system's output: the best of all attempts."""
        if not system.expression.varies:
            return Distribution(lower_end(enclose(system.expression, {})).reshape(1), np.ones(1))
        found = [self._from_parts(system, target)] if system.parts else []
        for outer, terms, cuts in self.readings(system, target):
            if not is_hopeless(outer, terms):
                total = sum_minorants(terms.lower, cuts, self._known, target)
                self.used = self.used.along_with(total.used)
                distribution = total.lower_bounds.concave if target.mean else total.lower_bounds.stochastic
                found.append(output_distribution(outer, terms, distribution, total.failing, target))
        if not found:
            return FAILS
        return distributions.highest_concave(found, target.tail) if target.mean else distributions.highest(found)

    def readings(self, system: System, target: Target) -> Iterator[_Reading]:
        """The attempts at a sum below the system, each with a low sum as harmful and with a high one."""
        total = as_sum(system.expression, self._output.medians)
        is_mode = not system.parts
        sum_bound_did_it = system is self._output.system and self._known == UsableConstraints()
        by_shared_inputs = not is_mode and not system.parallel and not total.product
        by_tangents = is_mode and not total.is_separable and total.size <= LONGEST
        by_slopes = is_mode and not sum_bound_did_it
        if not (by_shared_inputs or by_tangents or by_slopes):
            return
        cuts, passes = cuts_for({j: self._discretisations[j] for j in system.expression.inputs}, total, target)
        windows = first_windows(cuts, target, 1.0)
        rare = 0.0 if target.mean else _RARE * target.tail / len(cuts)
        for side in (total, total.mirrored()):
            if by_shared_inputs and (terms := self._shared_terms(side, cuts, target)):
                yield _Reading(side.outer, terms, cuts)
            if not passes:  # the slopes would take too long
                continue
            if by_tangents and (terms := tangent_terms(side, self._anchor(side, target), cuts, windows, rare)):
                yield _Reading(side.outer, terms, cuts)
            if by_slopes:
                yield _Reading(side.outer, terms_of(side, cuts, windows), cuts)

    def _from_parts(self, system: System, target: Target) -> Distribution:
        work = min(target.work, _FULL_WORK * target.work // len(system.parts) + 1)
        each = [self.distribution(part, target._replace(work=work)) for part in system.parts]
        if not system.parallel:
            return in_series(each)
        groups = [self._group_of(part.expression) for part in system.parts]
        if len(set(groups) - {None}) > 1 and not target.mean:
            self.used = self.used._replace(groups=self._known.groups)
        return in_parallel(each, groups, target)

    def _group_of(self, expression: Expression) -> int | None:
        """The independent group that holds all its inputs, if one does."""
        return next((k for k, group in enumerate(self._known.groups) if {*expression.inputs} <= {*group}), None)

    def _shared_terms(self, total: Sum, cuts: Mapping[int, Cut], target: Target) -> Terms | None:
        """One sum below modes in series that share inputs. Boole's inequality counts such an input's tail for each."""
        modes = _series(as_system(total.inner, self._output.ranges))
        sums = [total._replace(summands=summands_of(mode)) for mode in modes]
        if sum(len(mode.inputs) for mode in modes) == len(cuts) or not all(each.is_separable for each in sums):
            return None
        terms = [terms_of(each, {j: cuts[j] for j in each.inner.inputs}, {}) for each in sums]
        return shared(terms, _shared_anchors(terms, cuts, target.tail))

    def _anchor(self, total: Sum, target: Target) -> Anchor:
        """A guess at the worst case's typical point, as FORM's first step makes it. The inputs of a group move
        together, and independent groups share the distance by their effects."""
        inner, discretisations = total.inner, self._discretisations
        inputs = list(inner.inputs)
        distance = min(max(-special.ndtri(target.tail / 2), 0), TRUNCATION - 1)
        moves = distance * np.hstack([-np.eye(len(inputs)), np.eye(len(inputs)), np.zeros((len(inputs), 1))])
        y = enclose(inner, {j: point(discretisations[j].at(z)) for j, z in zip(inputs, moves, strict=True)}).low
        down, up = np.nan_to_num(y[:-1] - y[-1]).reshape(2, -1)
        effects = abs(up - down)
        scores = distance * np.nan_to_num((down - up) / (abs(up) + abs(down)))
        members = [np.isin(inputs, group) for group in self._known.groups]
        length = math.hypot(*(effects[group].sum() for group in members))
        if length:
            for group in members:
                scores[group] *= effects[group].sum() / length
        ends = {j: discretisations[j].at(z + np.array([-0.5, 0, 0.5])) for j, z in zip(inputs, scores, strict=True)}
        return Anchor({j: point(x[1]) for j, x in ends.items()}, {j: Interval(x[0], x[2]) for j, x in ends.items()})


def _series(system: System) -> list[Expression]:
    """Expressions one of which the system always equals."""
    if system.parallel or not system.parts:
        return [system.expression]
    return [mode for part in system.parts for mode in _series(part)]


def _shared_anchors(modes: Sequence[Terms], cuts: Mapping[int, Cut], tail: float) -> list[dict[int, float]]:
    """The anchors for `shared`.

    Each mode gets a share of the tail, and an input is anchored at the quantile of all the shares that it serves.
    The shares are moved until the anchors of each mode add up to the same, by damped Newton steps.
    """
    terms = [{j: Distribution(term, cuts[j].mass) for j, term in mode.lower.items()} for mode in modes]
    ends = [{j: (j, bool(term[0] < term[-1])) for j, term in mode.lower.items()} for mode in modes]

    def at(shares: Array) -> list[dict[int, float]]:
        served: dict[tuple[int, bool], float] = {}
        for share, own in zip(shares, ends, strict=True):
            for end in own.values():
                served[end] = served.get(end, 0.0) + share
        return [
            {j: float(distribution.at(np.array(served[own[j]]))) for j, distribution in mode.items()}
            for mode, own in zip(terms, ends, strict=True)
        ]

    def totals(shares: Array) -> Array:
        return np.array([mode.constant + sum(own.values()) for mode, own in zip(modes, at(shares), strict=True)])

    shares = np.full(len(modes), tail / len(modes))
    for step in np.geomspace(1, 0.03, _ROUNDS):
        now = totals(shares)
        slopes = np.maximum(totals(shares * math.e) - now, np.finfo(float).tiny)
        shares *= np.exp(step * np.clip((np.average(now, weights=shares) - now) / slopes, -2, 2))
        shares *= tail / shares.sum()
    return at(shares)
