"""Which readings of a formula are tried: its failure modes, and for each the sums that lie below it. Each reading gives
a valid floor on the output's law, and the best is kept, so this file only bears on how tight the bound is."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
from scipy import special

from worstdep.bounds import laws
from worstdep.bounds.any_sum import cuts_for, first_windows
from worstdep.bounds.cells import REACH, Cut
from worstdep.bounds.enclosures import FormulaEnclosure, floor_of
from worstdep.bounds.goal import Target
from worstdep.bounds.known import UsableConstraints
from worstdep.bounds.laws import TermLaw
from worstdep.bounds.modes import anchors_for, in_parallel, in_series, modes_of, shared, with_events_as_choices
from worstdep.bounds.sums import sum_floors
from worstdep.bounds.tangents import Anchor, tangent_terms
from worstdep.bounds.terms import Sum, Terms, as_sum, has_several, is_concave, summands_of, terms_of
from worstdep.bounds.transform import FAILS, is_hopeless, output_law, risk_floor
from worstdep.models.formula import Steps
from worstdep.structure.enclosure import columns, enclose
from worstdep.structure.interval_arithmetic import Interval, point

_MOST_MODES = 64
_LONGEST = 2000  # formula, in steps, that is split into modes or replaced by tangents: that takes quadratic time
_DEPTHS = (1.0, 0.8, 1.2, 0.6, 0.4)  # of the anchors of tangents, as multiples of the first guess
#: A mode with a term of several inputs needs slopes, which are dear. So many get all depths, and so many any reading.
_MOST_IN_FULL, _MOST_MIXED = 3, 12
_RARE = 1e-5  # of the tail: so much of each input's tails is left out where tangents need ranges
_FULL_WORK = 2  # modes can each have the whole work; more of them share that
_SHARES = (1.0, 0.7, 1.5)  # of the tail, that modes with shared inputs are anchored on
_PILOT_WORK, _PILOT_ERROR = 2000, 0.3  # and about how much of the way a bound loses by so little work


class _Reading(NamedTuple):
    """The formula is no lower than `outer` of the sum of the `terms`."""

    outer: Steps
    terms: Terms
    cuts: Mapping[int, Cut]


class Structure:
    def __init__(self, floor: FormulaEnclosure, target: Target, known: UsableConstraints) -> None:
        self._floor, self._target, self._known = floor, target, known
        self._used, self._mixed_so_far = UsableConstraints(), 0
        self._steps, self._is_short = floor.steps, len(floor.steps) <= _LONGEST
        if self._is_short:
            events = [j for j, ruler in floor.rulers.items() if ruler.whole == (0, 1) and len(ruler.atoms) == 3]
            self._steps = with_events_as_choices(floor.steps, events)
        self.has_modes = self._is_short and modes_of(self._steps, floor.whole) is not None

    @np.errstate(all="ignore")
    def floor(self) -> tuple[float, UsableConstraints]:
        law = self._law(self._steps, _MOST_MODES if self.has_modes else 1, self._target.work)
        return self._risk(law), self._used

    def _law(self, steps: Steps, room: int, work: int) -> TermLaw:
        """A floor on the law of a formula, which may be split into so many modes."""
        if not columns(steps):
            return TermLaw(floor_of(enclose(steps, {})).reshape(1), np.ones(1))
        target = self._target._replace(work=work)
        modes = modes_of(steps, self._floor.whole) if room > 1 else None
        if modes is None or len(modes.formulas) > room:
            return self._improved(FAILS, self._sums(steps, target), target)
        count = len(modes.formulas)
        each = [self._law(mode, room // count, min(work, _FULL_WORK * work // count + 1)) for mode in modes.formulas]
        if not modes.parallel:
            return self._improved(in_series(each), self._shared_sums(steps, target), target)
        groups = [self._group_of(mode) for mode in modes.formulas]
        if len(set(groups) - {None}) > 1 and not target.mean:
            self._used = self._used._replace(groups=self._known.groups)
        law = in_parallel(each, groups, target)
        return law if self._known == UsableConstraints() else self._improved(law, self._sums(steps, target), target)

    def _improved(self, best: TermLaw, readings: Iterator[_Reading], target: Target) -> TermLaw:
        """With the best of the readings. A pilot with little work picks that, and shows whether it is worth more."""
        hopeful = [reading for reading in readings if not is_hopeless(reading.outer, reading.terms)]
        if len(hopeful) > 1 or (hopeful and best is not FAILS):
            pilot = target._replace(work=min(target.work, _PILOT_WORK))
            floors = [self._risk(self._law_of(reading, pilot)[0]) for reading in hopeful]
            promising = max(floors) > min(self._risk(best), target.attained) - _PILOT_ERROR * target.way
            hopeful = [hopeful[np.argmax(floors)]] if promising or best is FAILS else []
        for reading in hopeful:
            law, used = self._law_of(reading, target)
            self._used = self._used.along_with(used)
            best = laws.highest_concave([best, law], target.tail) if target.mean else laws.highest([best, law])
        return best

    def _law_of(self, reading: _Reading, target: Target) -> tuple[TermLaw, UsableConstraints]:
        total = sum_floors(reading.terms.floors, reading.cuts, self._known, target)
        return output_law(reading.outer, reading.terms, total, target), total.used

    def _risk(self, law: TermLaw) -> float:
        return risk_floor(law, self._target, self._floor.lost)

    def _group_of(self, steps: Steps) -> int | None:
        return next((k for k, group in enumerate(self._known.groups) if {*columns(steps)} <= {*group}), None)

    def _sums(self, steps: Steps, target: Target) -> Iterator[_Reading]:
        """By tangents, and by slopes. With nothing known, `sum_floor` has read the whole formula by its slopes."""
        total = as_sum(steps, self._floor.medians)
        sides, mixed = (total, total.mirrored()), any(map(has_several, total.summands))
        by_slopes = steps is not self._steps or self._known != UsableConstraints()
        by_slopes |= target.mean and not any(is_concave(side.outer) for side in sides)
        self._mixed_so_far += mixed
        if not (by_slopes or mixed) or (mixed and self._mixed_so_far > _MOST_MIXED):
            return
        cuts, passes = cuts_for({j: self._floor.rulers[j] for j in sorted({*columns(steps)})}, total, target)
        windows, rare = first_windows(cuts, target, 1.0), 0.0 if target.mean else _RARE * target.tail / len(cuts)
        depths = _DEPTHS if self._mixed_so_far <= _MOST_IN_FULL else _DEPTHS[:1]
        for side in sides if passes else ():
            for depth in depths if mixed and self._is_short else ():
                terms = tangent_terms(side, self._anchor(side, cuts, depth), cuts, windows, rare)
                if terms is None or is_hopeless(side.outer, terms):
                    break
                yield _Reading(side.outer, terms, cuts)
                if modes_of(side.inner, self._floor.whole) is not None:  # the mean of its modes needs no anchor
                    break
            if by_slopes:
                yield _Reading(side.outer, terms_of(side, cuts, windows), cuts)

    def _shared_sums(self, steps: Steps, target: Target) -> Iterator[_Reading]:
        """Boole's inequality counts an input's tail once for each mode that reads it."""
        total = as_sum(steps, self._floor.medians)
        for side in () if total.product else (total, total.mirrored()):
            sums = [Sum((0,), summands_of(mode)) for mode in self._series(side.inner, _MOST_MODES)]
            reads = [{j for summand in each.summands for j in columns(summand)} for each in sums]
            inputs = sorted(set().union(*reads))
            if sum(map(len, reads)) == len(inputs) or any(has_several(s) for each in sums for s in each.summands):
                continue
            cuts, _ = cuts_for({j: self._floor.rulers[j] for j in inputs}, sums[0], target)
            modes = [terms_of(each, {j: cuts[j] for j in own}, {}) for each, own in zip(sums, reads, strict=True)]
            for share in _SHARES:
                yield _Reading(side.outer, shared(modes, anchors_for(modes, cuts, share * target.tail)), cuts)

    def _series(self, steps: Steps, room: int) -> list[Steps]:
        """Formulas one of which it always equals."""
        modes = modes_of(steps, self._floor.whole)
        if modes is None or modes.parallel or len(modes.formulas) > room:
            return [steps]
        return [leaf for mode in modes.formulas for leaf in self._series(mode, room // len(modes.formulas))]

    def _anchor(self, total: Sum, cuts: Mapping[int, Cut], depth: float) -> Anchor:
        """A guess at the worst case's typical point, as FORM's first step makes it. The inputs of a group go out
        together, and independent groups share the distance by their effects."""
        inputs, rulers = list(cuts), self._floor.rulers
        moves = np.hstack([-np.eye(len(inputs)), np.eye(len(inputs)), np.zeros((len(inputs), 1))])
        y = enclose(total.inner, {j: point(rulers[j].at(z)) for j, z in zip(inputs, moves, strict=True)}).low
        down, up = np.nan_to_num(y[:-1] - y[-1]).reshape(2, -1)
        effects, scores = abs(up - down), np.nan_to_num((down - up) / (abs(up) + abs(down)))
        members = [np.isin(inputs, group) for group in self._known.groups]
        length = math.hypot(*(effects[group].sum() for group in members))
        for group in members if length else ():
            scores[group] *= effects[group].sum() / length
        scores = np.clip(scores * depth * max(-special.ndtri(self._target.tail / 2), 0), 1 - REACH, REACH - 1)
        ends = {j: rulers[j].at(z + np.array([-0.5, 0, 0.5])) for j, z in zip(inputs, scores, strict=True)}
        return Anchor({j: point(x[1]) for j, x in ends.items()}, {j: Interval(x[0], x[2]) for j, x in ends.items()})
