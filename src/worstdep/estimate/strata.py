"""A sample of each part of a dependence: plain Monte Carlo, or importance sampling where the tail is too rare."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.draws import Sample, generator
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.sources import PartRows, PartScores, Source, VineRows, VineScores
from worstdep.estimate import importance
from worstdep.estimate.importance import ScoreMap, Tail
from worstdep.problem.intervals import Stratum
from worstdep.problem.risk import ENOUGH_POINTS, Probability, Risk

LEAST_ROWS = 400  # fewer cannot both find a tail and measure it
_PILOT = 5  # one row in so many is plain, whatever follows
_KEPT = 2**16  # the most rows of a pilot whose scores are kept
_CLEARLY_FEW, _FEW, _CLEARLY_MANY = 22, 0.9 * ENOUGH_POINTS, 100  # failures that a plain sample looks set to have


class Sampled(NamedTuple):
    """A part of a dependence, and the ways to draw its `sample.n` rows."""

    law: ScoreMap
    sample: Sample
    rows: Callable[[int, int], Source]  # a range of the plain ones
    stratified: bool  # whether each such range is stratified by itself, and so is not a range of `sample`


def vine_law(vine: Vine) -> ScoreMap:
    return ScoreMap(1.0, len(vine.names), partial(VineScores, vine.program()))


def parts_of(dependence: Vine | Boxes, sample: Sample) -> list[Sampled]:
    """The parts share the sample's rows equally."""
    if isinstance(dependence, Boxes):
        count = len(dependence.parts())
        return [_box_part(dependence, k, sample._replace(n=sample.n // count)) for k in range(count)]
    program = dependence.program()

    def rows(start: int, stop: int) -> Source:
        return VineRows(sample._replace(n=stop - start, start=start), program)

    return [Sampled(vine_law(dependence), sample, rows, stratified=False)]


def _box_part(copula: Boxes, k: int, sample: Sample) -> Sampled:
    def rows(start: int, stop: int) -> Source:
        stream = f"{sample.stream} from {start}" if start else sample.stream
        return PartRows(copula, k, sample.seed, stream, stop - start)

    part = copula.parts()[k]
    law = ScoreMap(part.weight, part.dimensions, partial(PartScores, copula, k))
    return Sampled(law, sample._replace(stream=f"{sample.stream} {k}"), rows, stratified=True)


def pilot_rows(risk: Risk, weight: float, n: int) -> int:
    """The plain rows that come first in a part whose tail may be rare; 0 if all n are plain in any case."""
    if n < LEAST_ROWS:
        return 0
    if isinstance(risk, Probability):
        return n // _PILOT
    return min(n // _PILOT, _KEPT) if n * risk.tail() / weight < ENOUGH_POINTS * (1 - 1e-9) else 0


def is_rare(risk: Risk, value: float, n: int) -> bool:
    """Whether n rows would be aimed at the tail, where the risk has this value."""
    return pilot_rows(risk, 1.0, n) > 0 and (not isinstance(risk, Probability) or n * value < _CLEARLY_FEW)


def draw(evaluator: Evaluator, parts: Sequence[Sampled], aimed: bool) -> tuple[list[Stratum], list[Diagnostic]]:
    """A stratum for each part, and any doubts about how their tails were found."""
    risk = evaluator.problem.risk
    pilots = [_pilot(evaluator, part, pilot_rows(risk, part.law.weight, part.sample.n) * aimed) for part in parts]
    rare = _rare(evaluator, parts, pilots)
    strata = {k: _plain(evaluator, parts[k], pilots[k]) for k in range(len(parts)) if k not in rare}
    doubts: list[Diagnostic] = []
    for k in rare:
        target = Tail(risk, parts[k].law.weight, risk.oriented(list(strata.values())))
        strata[k], own = _importance_sampled(evaluator, parts[k], pilots[k], target)
        doubts += [doubt for doubt in own if doubt not in doubts]
    return [strata[k] for k in range(len(parts))], doubts


def _pilot(evaluator: Evaluator, part: Sampled, rows: int) -> Array:
    if not rows:
        return np.empty(0)
    if not part.stratified:
        return evaluator.outputs(part.rows(0, rows))
    scores = importance.blocks(part.sample._replace(n=rows), part.law.dimensions)
    return np.concatenate([evaluator.outputs(part.law.at(z, exploring=False)) for z in scores])


def _extended(evaluator: Evaluator, part: Sampled, y: Array, stop: int, spent: int = 0) -> Array:
    """With the plain rows up to `stop`, but for so many calls that were `spent` otherwise."""
    more = evaluator.outputs(part.rows(len(y) + spent, stop))
    return np.concatenate([y, more]) if len(y) else more


def _rare(evaluator: Evaluator, parts: Sequence[Sampled], outputs: list[Array]) -> list[int]:
    """The parts that would show too few points even if the whole tail were theirs. Where a pilot leaves that open,
    its `outputs` are extended to half of the rows."""
    risk, piloted = evaluator.problem.risk, [k for k, y in enumerate(outputs) if len(y)]
    if not isinstance(risk, Probability):
        return piloted

    def failures(k: int) -> float:
        """Of all the part's rows, by the points so far."""
        tail = sum(parts[other].law.weight * risk(outputs[other]) for other in piloted)
        return parts[k].sample.n * tail / parts[k].law.weight

    for k in piloted:
        if _CLEARLY_FEW < failures(k) < _CLEARLY_MANY:
            outputs[k] = _extended(evaluator, parts[k], outputs[k], parts[k].sample.n // 2)
    return [k for k in piloted if failures(k) < _FEW]


def _plain(evaluator: Evaluator, part: Sampled, y: Array, spent: int = 0) -> Stratum:
    return Stratum(part.law.weight, np.sort(_extended(evaluator, part, y, part.sample.n, spent)))


def _importance_sampled(
    evaluator: Evaluator, part: Sampled, outputs: Array, target: Tail
) -> tuple[Stratum, list[Diagnostic]]:
    risk, law, sample = target.risk, part.law, part.sample
    kept, left = min(sample.n // _PILOT, _KEPT), sample.n - len(outputs)
    pilot = np.hstack(list(importance.blocks(sample._replace(n=kept), law.dimensions))), risk.side * outputs[:kept]
    found = importance.adapt(evaluator, law, target, pilot, left, generator(sample.seed, sample.stream, "adapt"))
    if found.proposal is None:
        return _plain(evaluator, part, outputs, found.calls), []
    fresh = Sample("sobol", sample.seed, f"{sample.stream} tail", left - found.calls)
    stratum = importance.weighted(evaluator, law, target, pilot, found.proposal, fresh)
    return risk.oriented([stratum])[0], found.doubts
