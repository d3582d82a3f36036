"""How the vine searches judge their candidates: on a plain sample that all share or, in a rare tail, by screening.
Either way, a candidate costs at most the calls of its sample. A loss is the risk times its sign: lower is worse."""

import hashlib
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.program import Program
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.sources import VineRows
from worstdep.estimate import screening, strata
from worstdep.estimate.check import key_of
from worstdep.problem import intervals
from worstdep.problem.intervals import Stratum
from worstdep.problem.risk import Probability, Quantile, Risk
from worstdep.search import Context, power_of_two

_COMMON = 500  # a plain sample with so many failures measures them about as well as screening
# Times the ample rows of screening, which may miss one of several ways to fail.
_FOR_A_TEST, _FOR_AN_INTERVAL = 4, 8
_ROUGH_ROWS = 1024
_LEADING = 0.02  # of a plain sample: the worst outputs, which tend to move as a rarer tail does
_WINDOW = 0.75  # a guide averages the quantiles at levels this share above and below the risk's
_FULL_WIDTH = 3.92  # of an interval, in standard errors

Vines = Sequence[Vine | None]


def _is_importance_sampled(context: Context, sample: Sample) -> bool:
    return context.importance and sample.n >= screening.least_rows(context.problem)


def _most_rows(context: Context) -> int:
    """The most that are drawn for one candidate's tail."""
    return (_FOR_A_TEST if context.is_final else 1) * screening.ample_rows(context.problem)


def unguided(context: Context, loss: float) -> list[Diagnostic]:
    """A diagnostic, if a search that came to this loss on the context's sample needed importance sampling and could
    not have it."""
    if with_importance_if_rare(context, loss).importance and not context.importance:
        text = (
            "The bounds make failure so rare that too few points failed to guide the search, so a worse dependence may "
            "have been missed. Use method=refine or ladder, or raise n."
        )
    elif context.importance and not _is_importance_sampled(context, context.sample):
        text = (
            f"The tail is rare, and a candidate's {context.sample.n:,} points are too few to sample it, so a worse "
            f"dependence may have been missed. It takes {screening.least_rows(context.problem):,}: raise n or "
            "method.budget."
        )
    else:
        return []
    return [Diagnostic("unguided", text, blocks=False)]


def may_be_rarer(context: Context) -> bool:
    """Whether bounds on the dependence may make a failure rare that is common in the baseline."""
    is_plain = context.estimator == "auto" and not context.importance
    return is_plain and isinstance(context.problem.risk, Probability) and not context.problem.space.baseline_allowed


def with_importance_if_rare(context: Context, loss: float) -> Context:
    """By the loss of an allowed vine on the context's sample."""
    rare = may_be_rarer(context) and strata.is_rare(context.problem.risk, -loss, context.sample.n)
    return context._replace(importance=True) if rare else context


def loss_of(context: Context, vine: Vine, sample: Sample) -> float:
    return float(losses(context, [[vine]], sample)[0][0])


def losses(context: Context, grids: Sequence[Vines], sample: Sample, promising: float = math.inf) -> list[Array]:
    """For each vine of each grid; NaN for None. In a rare tail, a rough look first picks the `promising` ones of
    each grid, and the others get NaN too."""
    evaluator, risk = context.evaluator, context.problem.risk
    if not _is_importance_sampled(context, sample):
        return evaluator.losses(grids, sample)
    budget = context.budget.part(sample.n * sum(map(len, grids)))
    grids = [_shortlist(context, grid, sample, int(promising)) if len(grid) > 4 * promising else grid for grid in grids]
    vines = [vine for grid in grids for vine in grid]
    count = max(len(vines) - vines.count(None), 1)
    rows = int(min(sample.n, budget.left / count, _most_rows(context)))
    values = _screened(context, vines, sample._replace(n=rows), _loss)
    if isinstance(risk, Probability) and (rows := int(min(sample.n, budget.left / count))):
        common = -values * rows >= _COMMON
        again = [vine if wanted else None for vine, wanted in zip(vines, common, strict=True)]
        values[common] = evaluator.losses([again], sample._replace(n=rows))[0][common]
    return np.split(values, np.cumsum([len(grid) for grid in grids])[:-1])


def guided(context: Context, vines: Vines, sample: Sample, centre: Vine | None = None) -> Array | None:
    """Like a loss, but smoother, for an optimiser to follow; None without importance sampling. Vines that lie near a
    `centre` share the points that are drawn for its tail."""
    evaluator, ample = context.evaluator, _most_rows(context)
    if centre is None:
        rows = sample._replace(n=min(sample.n, ample))
        return _screened(context, vines, rows, _guide) if _is_importance_sampled(context, sample) else None
    for_the_proposal = sample._replace(n=min(sample.n * len(vines) // 2, ample))
    if not _is_importance_sampled(context, for_the_proposal):
        return None
    shared = sample._replace(n=min(sample.n // 2, ample // 4), stream=f"{sample.stream} near")

    def look(batch: Sequence[Program]) -> list[float]:
        found = screening.alike(
            evaluator, batch, shared, screening.proposal_near(evaluator, centre.program(), for_the_proposal)
        )
        return [_guide(context.problem.risk, stratum) for stratum in found]

    return _recalled(
        context, f"near {key_of('', VineRows(for_the_proposal, centre.program()))}", vines, shared, look, len(vines)
    )


def measured(context: Context, vine: Vine) -> list[float]:
    """The risk on a search's own sample, and the ends of its interval."""
    evaluator, risk, sample = context.evaluator, context.problem.risk, context.sample
    source = VineRows(sample, vine.program())

    def plainly() -> intervals.Triple:
        return risk.estimate_unsorted(evaluator.outputs(source))

    def as_a_check() -> intervals.Triple:
        rows = min(sample.n, _FOR_AN_INTERVAL * screening.ample_rows(context.problem))
        return risk.estimate(strata.draw(evaluator, strata.parts_of(vine, sample._replace(n=rows)), importance=True)[0])

    if _is_importance_sampled(context, sample):
        return list(evaluator.recall(key_of("aimed measure", source), as_a_check))
    return list(evaluator.recall(key_of("measure", source), plainly, lasting=True))


def is_worse(context: Context, challenger: Vine, holder: Vine, sample: Sample, errors: float = 3.0) -> bool:
    """Whether the challenger is worse by so many standard errors, on a sample that did not choose it. The standard
    error is that of independent points, which errs on the safe side for Sobol's."""
    if not _is_importance_sampled(context, sample):
        return _is_plainly_worse(context, challenger, holder, sample, errors)
    rows = min(sample.n, _FOR_A_TEST * screening.ample_rows(context.problem))
    (new, new_error), (old, old_error) = _screened(context, [challenger, holder], sample._replace(n=rows), _with_error)
    if isinstance(context.problem.risk, Probability) and -old * (sample.n - rows) >= _COMMON:
        return _is_plainly_worse(context, challenger, holder, sample._replace(n=sample.n - rows), errors)
    return bool(new < old and (math.isinf(new) or old - new > errors * math.hypot(new_error, old_error)))


def _is_plainly_worse(context: Context, challenger: Vine, holder: Vine, sample: Sample, errors: float) -> bool:
    """A paired test."""
    evaluator, risk = context.evaluator, context.problem.risk
    sources = [VineRows(sample, vine.program()) for vine in (challenger, holder)]

    def compare() -> bool:
        outputs = [evaluator.outputs(source) for source in sources]
        new, old = (risk.sign * risk(y.copy()) for y in outputs)
        if not new < old or math.isinf(new):
            return new < old
        gains = np.subtract(*(risk.harm(y, risk.sign * (new + old) / 2) for y in outputs))
        return bool(gains.mean() > errors * gains.std() / math.sqrt(sample.n))

    return bool(evaluator.recall(key_of("compare", *sources), compare, lasting=True))


@dataclass(frozen=True)
class _Leading:
    side: int

    def __call__(self, y: Array) -> float:
        count = math.ceil(_LEADING * len(y))
        return float(np.partition(self.side * y, count - 1)[:count].mean())


def _shortlist(context: Context, grid: Vines, sample: Sample, count: int) -> Vines:
    """The worst `count` vines by plain points, which tell the most with many inputs, and by wide ones, which see a
    tail that the slope points away from. The others become None."""
    evaluator, problem, vines = context.evaluator, context.problem, list(grid)
    rough = sample._replace(n=min(power_of_two(sample.n / 4), _ROUGH_ROWS))

    def look(batch: Sequence[Program]) -> list[float]:
        found = screening.alike(evaluator, batch, rough, screening.exploring(len(problem.names)))
        return [_guide(problem.risk, stratum) for stratum in found]

    by_plain = evaluator.losses([vines], rough, _Leading(problem.risk.side))[0]
    by_wide = _recalled(context, "wide", vines, rough, look, screening.batch_size(problem, rough.n))
    kept = {k for values in (by_plain, by_wide) for k in np.argsort(values, kind="stable")[:count].tolist()}
    return [vine if k in kept else None for k, vine in enumerate(vines)]


def _screened(context: Context, vines: Vines, sample: Sample, read: Callable[[Risk, Stratum], Any]) -> Array:
    def look(batch: Sequence[Program]) -> list[Any]:
        return [read(context.problem.risk, stratum) for stratum in screening.each(context.evaluator, batch, sample)]

    return _recalled(context, read.__name__, vines, sample, look, screening.batch_size(context.problem, sample.n))


def _recalled(
    context: Context, kind: str, vines: Vines, sample: Sample, look: Callable[[Sequence[Program]], list[Any]], size: int
) -> Array:
    """What `look` makes of each vine, or NaN for None. It gets batches of `size`, each a step of the checkpoint."""
    programs = [None if vine is None else vine.program() for vine in vines]
    names = [None if program is None else program.identity() for program in programs]
    distinct = {name: program for name, program in zip(names, programs, strict=True) if program is not None}
    found: dict[bytes | None, Any] = {None: math.nan}
    for at in range(0, len(distinct), size):
        batch = list(distinct)[at : at + size]
        key = hashlib.sha256(repr((kind, sample, batch)).encode()).hexdigest()[:32]
        values = context.evaluator.recall(key, partial(look, [distinct[name] for name in batch]))
        found.update(zip(batch, values, strict=True))
    return np.array([found[name] for name in names], dtype=float)


def _loss(risk: Risk, stratum: Stratum) -> float:
    return risk.loss(stratum.y, stratum.masses)


def _guide(risk: Risk, stratum: Stratum) -> float:
    if isinstance(risk, Quantile):
        return _mean_between(stratum, (1 - _WINDOW) * risk.tail(), (1 + _WINDOW) * risk.tail())
    return _loss(risk, stratum)


def _with_error(risk: Risk, stratum: Stratum) -> tuple[float, float]:
    """A loss and its standard error, taking the weights at their word: a doubt must not hide a gain."""
    trusted = Stratum(1.0, stratum.y, intervals.Weights(stratum.masses, -1, 1))
    value, low, high = risk.estimate(risk.oriented([trusted]))
    return risk.sign * value, (high - low) / _FULL_WIDTH


def _mean_between(stratum: Stratum, low: float, high: float) -> float:
    """The mean of the outputs between two levels."""
    shares = np.diff(np.clip(np.cumsum(stratum.masses), low, high), prepend=low)
    return float(np.average(stratum.y[shares > 0], weights=shares[shares > 0])) if shares.any() else math.inf
