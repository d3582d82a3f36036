"""The bound from a formula's failure modes, and from the sums that lie below each, under the dependence constraints.

Every such sum gives a valid lower bound on the output's distribution, and the best is kept. So the choice of sums, and
of the anchors at the end of this file, bears only on how tight the bound is.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.bounds import distributions
from worstdep.bounds.any_sum import cuts_for, first_windows
from worstdep.bounds.cells import TRUNCATION, Cut
from worstdep.bounds.distributions import FAILS, Distribution
from worstdep.bounds.known import UNCONSTRAINED
from worstdep.bounds.question import Proof, Question, Target
from worstdep.bounds.sums import ConstrainedSum
from worstdep.bounds.tangents import Anchor, tangent_terms
from worstdep.bounds.terms import Terms, below_the_least, terms_of
from worstdep.bounds.transform import is_uninformative, output_distribution, risk_bound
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


@np.errstate(all="ignore")
def modes_bound(question: Question) -> Proof:
    """The bound on the formula as a system of failure modes, or as a single one."""
    output, target, bounder = question.formula.output, question.target, _Systems(question)
    system = output.system
    if sum(not as_sum(mode, output.medians).is_separable for mode in system.modes) > _MOST_INSEPARABLE:
        system = System(system.expression)
    lower = risk_bound(bounder.distribution(system, target), target, question.enclosure.lost)
    return Proof(lower, "modes" if system.parts else "sum", bounder.used)


class _Systems:
    """Bounds a formula's subsystems. `used` collects the constraints that those bounds rest on."""

    def __init__(self, question: Question) -> None:
        self._output, self._discretisations = question.formula.output, question.enclosure.discretisations
        self._known, self.used = question.known, UNCONSTRAINED

    def distribution(self, system: System, target: Target) -> Distribution:
        """A lower bound on the distribution of a system's output: the best of all attempts."""
        if not system.expression.varies:
            return Distribution(lower_end(enclose(system.expression, {})).reshape(1), np.ones(1))
        found = self._from_parts(system, target) if system.parts else []
        for outer, terms, cuts in self.sums_below(system, target):
            if not is_uninformative(outer, terms):
                total = ConstrainedSum(terms.lower, cuts, self._known, target)
                found.append(output_distribution(outer, terms, total.distribution(), target))
                self.used = self.used.along_with(total.used.groups, total.used.limits, total.used.pairs)
        if not found:
            return FAILS
        return distributions.highest_concave(found, target.tail) if target.mean else distributions.highest(found)

    def _from_parts(self, system: System, target: Target) -> list[Distribution]:
        """Lower bounds from those on the parts. In series, Boole's inequality gives one. In parallel, the output is no
        lower than any part, and P(Y <= t) is at most the product over parts that lie in different groups."""
        work = min(target.work, _FULL_WORK * target.work // len(system.parts) + 1)
        each = {part: self.distribution(part, target._replace(work=work)) for part in system.parts}
        if not system.parallel:
            return [distributions.pooled(list(each.values()))]
        groups = [[each[p] for p in each if {*p.expression.inputs} <= {*group}] for group in self._known.groups]
        independent = [distributions.highest(parts) for parts in groups if parts]
        if target.mean or len(independent) < 2:
            return list(each.values())
        self.used = self.used.along_with(groups=self._known.groups)
        return [*each.values(), distributions.by_cdfs(independent, np.multiply)]

    def sums_below(self, system: System, target: Target) -> Iterator[tuple[Expression, Terms, Mapping[int, Cut]]]:
        """Functions of sums that lie below the system, each with its terms and their cells. Each is tried with a low
        sum as harmful, and with a high one."""
        total = as_sum(system.expression, self._output.medians)
        is_mode = not system.parts
        sum_bound_did_it = system is self._output.system and self._known == UNCONSTRAINED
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
                yield side.outer, terms, cuts
            if not passes:  # the slopes would take too long
                continue
            if by_tangents and (terms := tangent_terms(side, self._anchor(side, target), cuts, windows, rare)):
                yield side.outer, terms, cuts
            if by_slopes:
                yield side.outer, terms_of(side, cuts, windows), cuts

    def _shared_terms(self, total: Sum, cuts: Mapping[int, Cut], target: Target) -> Terms | None:
        """One sum below modes in series that share inputs. Boole's inequality counts such an input's tail for each."""
        modes = _series(as_system(total.inner, self._output.ranges))
        sums = [total._replace(summands=summands_of(mode)) for mode in modes]
        if sum(len(mode.inputs) for mode in modes) == len(cuts) or not all(each.is_separable for each in sums):
            return None
        terms = [terms_of(each, {j: cuts[j] for j in each.inner.inputs}, {}) for each in sums]
        return below_the_least(terms, _shared_anchors(terms, cuts, target.tail))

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
    """The anchors for `below_the_least`.

    Each mode gets a share of the tail, and an input is anchored at the quantile of all the shares that it serves.
    The shares are moved until the anchors of each mode add up to the same, by damped Newton steps.
    """
    terms = [{j: Distribution(term, cuts[j].mass) for j, term in mode.lower.items()} for mode in modes]
    ends = [{j: (j, bool(term[0] < term[-1])) for j, term in mode.lower.items()} for mode in modes]

    def at(shares: Array) -> list[dict[int, float]]:
        served = defaultdict[tuple[int, bool], float](float)
        for share, own in zip(shares, ends, strict=True):
            for end in own.values():
                served[end] += share
        both = zip(terms, ends, strict=True)
        return [{j: float(term.at(served[own[j]])) for j, term in mode.items()} for mode, own in both]

    def totals(shares: Array) -> Array:
        return np.array([mode.constant + sum(own.values()) for mode, own in zip(modes, at(shares), strict=True)])

    shares = np.full(len(modes), tail / len(modes))
    for step in np.geomspace(1, 0.03, _ROUNDS):
        now = totals(shares)
        slopes = np.maximum(totals(shares * math.e) - now, np.finfo(float).tiny)
        shares *= np.exp(step * np.clip((np.average(now, weights=shares) - now) / slopes, -2, 2))
        shares *= tail / shares.sum()
    return at(shares)
