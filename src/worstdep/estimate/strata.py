"""A stratified sample of a copula, with a stratum for each of its parts.

A vine is one part, and a copula of boxes has several. Each begins with a pilot of plain Monte Carlo points, and goes on
with importance sampling if its tail is too rare for them.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from worstdep.copulas.boxes import Boxes
from worstdep.copulas.draws import Sample, generator
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.sources import PartRows, PartScores, Source, VineRows, VineScores
from worstdep.estimate import importance
from worstdep.estimate.importance import ScoreMap, Tail
from worstdep.estimate.points import KeptRows
from worstdep.problem.intervals import Stratum
from worstdep.problem.risk import ENOUGH_POINTS, Probability, Risk

LEAST_ROWS = 400  # fewer cannot both find a tail and measure it
_PILOT = 5  # one row in so many is plain, whatever follows
_KEPT = 2**16  # the most rows of a pilot whose scores are kept
_CLEARLY_FEW, _FEW, _CLEARLY_MANY = 22, 0.9 * ENOUGH_POINTS, 100  # failures that a plain sample looks set to have


class PartSample(NamedTuple):
    """A part of a copula, and the ways to draw its `sample.n` rows."""

    score_map: ScoreMap
    sample: Sample
    rows: Callable[[int, int], Source]  # a range of the plain ones
    stratified: bool  # whether each such range is stratified by itself, and so is not a range of `sample`


def parts_of(dependence: Vine | Boxes, sample: Sample) -> list[PartSample]:
    """The parts share the sample's rows equally."""
    if isinstance(dependence, Boxes):
        count = len(dependence.parts())
        return [_box_part(dependence, k, sample._replace(n=sample.n // count)) for k in range(count)]
    program = dependence.program()

    def rows(start: int, stop: int) -> Source:
        return VineRows(sample._replace(n=stop - start, start=start), program)

    score_map = ScoreMap(1.0, len(dependence.names), partial(VineScores, program))
    return [PartSample(score_map, sample, rows, stratified=False)]


def _box_part(copula: Boxes, k: int, sample: Sample) -> PartSample:
    def rows(start: int, stop: int) -> Source:
        stream = f"{sample.stream} from {start}" if start else sample.stream
        return PartRows(copula, k, sample.seed, stream, stop - start)

    part = copula.parts()[k]
    score_map = ScoreMap(part.weight, part.dimensions, partial(PartScores, copula, k))
    return PartSample(score_map, sample._replace(stream=f"{sample.stream} {k}"), rows, stratified=True)


def pilot_rows(risk: Risk, weight: float, n: int, enough: float = ENOUGH_POINTS) -> int:
    """The plain rows that come first in a part whose tail may be rare; 0 if all n are plain in any case."""
    if n < LEAST_ROWS:
        return 0
    if isinstance(risk, Probability):
        return n // _PILOT
    in_the_tail = n * risk.tail() / weight
    return min(n // _PILOT, _KEPT) if in_the_tail < enough * (1 - 1e-9) else 0


def is_rare(risk: Risk, value: float, n: int) -> bool:
    """Whether n rows would be importance-sampled, where the risk has this value."""
    return pilot_rows(risk, 1.0, n) > 0 and (not isinstance(risk, Probability) or n * value < _CLEARLY_FEW)


class Drawn(NamedTuple):
    strata: list[Stratum]  # one for each part
    diagnostics: list[Diagnostic]  # of how their tails were found
    rows: list[KeptRows]  # of each stratum


def draw(
    evaluator: Evaluator, parts: Sequence[PartSample], importance: bool, keep: float = 0, enough: float = ENOUGH_POINTS
) -> Drawn:
    """A stratum for each part. If `importance`, a part whose plain points would have fewer than `enough` in the tail
    gets importance sampling. About `keep` rows of each part are kept."""
    risk, samplers = evaluator.problem.risk, [_Sampler(evaluator, part, keep) for part in parts]
    if importance:
        for sampler in samplers:
            sampler.pilot(enough)
    rare = _rare(risk, samplers, enough)
    strata = {k: sampler.plain() for k, sampler in enumerate(samplers) if k not in rare}
    doubts: list[Diagnostic] = []
    for k in rare:
        target = Tail(risk, parts[k].score_map.weight, risk.oriented(list(strata.values())))
        strata[k], own = samplers[k].by_importance(target)
        doubts += [doubt for doubt in own if doubt not in doubts]
    return Drawn([strata[k] for k in range(len(parts))], doubts, [sampler.rows for sampler in samplers])


class _Sampler:
    """One part, and the outputs `y` of its plain rows so far."""

    def __init__(self, evaluator: Evaluator, part: PartSample, keep: float) -> None:
        self._evaluator, self._risk, self.part = evaluator, evaluator.problem.risk, part
        self.y, self.rows = np.empty(0), KeptRows(keep)

    def _add(self, source: Source) -> None:
        y = self._evaluator.outputs(source)
        self.rows.add(source, self._risk.side * y)
        self.y = np.concatenate([self.y, y]) if len(self.y) else y

    def pilot(self, enough: float) -> None:
        score_map, sample = self.part.score_map, self.part.sample
        if not (count := pilot_rows(self._risk, score_map.weight, sample.n, enough)):
            return
        if not self.part.stratified:
            return self._add(self.part.rows(0, count))
        for z in importance.blocks(sample._replace(n=count), score_map.dimensions):
            self._add(score_map.at(z, exploring=False))

    def extend(self, stop: int, spent: int = 0) -> None:
        """Draws the plain rows up to `stop`, less those whose calls were `spent` on adapting."""
        self._add(self.part.rows(len(self.y) + spent, stop))

    def plain(self, spent: int = 0) -> Stratum:
        self.extend(self.part.sample.n, spent)
        self.rows.masses = self.part.score_map.weight / max(len(self.rows), 1)
        self.y.sort()
        return Stratum(self.part.score_map.weight, self.y)

    def by_importance(self, target: Tail) -> tuple[Stratum, list[Diagnostic]]:
        evaluator, score_map, sample = self._evaluator, self.part.score_map, self.part.sample
        kept, left = min(sample.n // _PILOT, _KEPT), sample.n - len(self.y)
        scores = np.hstack(list(importance.blocks(sample._replace(n=kept), score_map.dimensions)))
        pilot = scores, self._risk.side * self.y[:kept]
        found = importance.adapt(
            evaluator, score_map, target, pilot, left, generator(sample.seed, sample.stream, "adapt")
        )
        if found.proposal is None:
            return self.plain(found.calls), []
        fresh = Sample("sobol", sample.seed, f"{sample.stream} tail", left - found.calls)
        self.rows.clear()
        stratum = importance.final_sample(evaluator, score_map, target, pilot, found.proposal, fresh, self.rows)
        return self._risk.oriented([stratum])[0], found.doubts


def _rare(risk: Risk, samplers: Sequence[_Sampler], enough: float) -> list[int]:
    """The parts that need importance sampling: those that would have too few points in the tail even if all of it were
    theirs. Where a pilot leaves that open, it is extended to half of the rows."""
    piloted = [k for k, sampler in enumerate(samplers) if len(sampler.y)]
    if not isinstance(risk, Probability):
        return piloted

    def failures(part: PartSample) -> float:
        """How many of all the part's rows would fail, judged by the points so far, as if ENOUGH_POINTS were enough."""
        tail = sum(samplers[k].part.score_map.weight * risk(samplers[k].y) for k in piloted)
        return part.sample.n * tail / part.score_map.weight * ENOUGH_POINTS / enough

    for sampler in (samplers[k] for k in piloted):
        if _CLEARLY_FEW < failures(sampler.part) < _CLEARLY_MANY:
            sampler.extend(sampler.part.sample.n // 2)
    return [k for k in piloted if failures(samplers[k].part) < _FEW]
