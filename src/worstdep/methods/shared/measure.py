"""Measurements on fresh samples. A search's own value is the worst of many noisy ones, so it is never the answer."""

import hashlib
import math
from typing import Any

import numpy as np
from scipy import special

from worstdep.copulas.draws import Sample
from worstdep.copulas.vine import Vine
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.sources import PartRows, Source, VineRows
from worstdep.problem import intervals
from worstdep.problem.intervals import Stratum
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence, Estimate
from worstdep.results.verdict import verdict

ESTIMATORS = ("auto", "plain")
_CURVE_POINTS = 161


def _key(kind: str, *sources: Source) -> str:
    return kind + hashlib.sha256(b"".join(source.identity() for source in sources)).hexdigest()[:32]


def vine_rows(vine: Vine, n: int, seed: int) -> VineRows:
    return VineRows(Sample("random", seed, "check", n), vine.program())


def first_rows(problem: Spec, n: int, seed: int, estimator: str) -> VineRows:
    """What the check of the baseline, and so a run, asks the model first."""
    return vine_rows(problem.space.baseline, n, seed)


def check(
    evaluator: Evaluator, dependence: Dependence, n: int, seed: int, estimator: str = "auto"
) -> tuple[Estimate, list[str]]:
    """The risk from at most n fresh points, and any reasons to doubt it. All vines are checked on the same points."""
    risk = evaluator.problem.risk
    sources: list[Source]
    if isinstance(dependence, Vine):
        weights, sources = [1.0], [vine_rows(dependence, n, seed)]
    else:
        weights = [part.weight for part in dependence.parts()]
        sources = [PartRows(dependence, k, seed, "check", n // len(weights)) for k in range(len(weights))]

    def measure() -> dict[str, Any]:
        strata = [Stratum(w, np.sort(evaluator.outputs(source))) for w, source in zip(weights, sources, strict=True)]
        value, low, high = risk.estimate(strata)
        reach = -special.ndtri(min(5 / n, 0.25))
        levels = special.ndtr(np.linspace(-reach, reach, _CURVE_POINTS)).tolist()
        curve = list(zip(levels, intervals.quantiles(strata, levels), strict=True))
        doubts = risk.doubts(strata[0].y, value) if isinstance(dependence, Vine) else []
        judged = verdict(evaluator.problem, (low, high), trusted=not risk.blind(strata, value))
        return {"value": value, "interval": [low, high], "verdict": judged, "curve": curve, "doubts": doubts}

    found = evaluator.recall(_key("check", *sources), measure)
    return Estimate.from_dict(found), found["doubts"]


def measured(evaluator: Evaluator, vine: Vine, sample: Sample) -> list[float]:
    """The risk on a search's own sample, and the ends of its interval. Costs n calls."""
    source, risk = VineRows(sample, vine.program()), evaluator.problem.risk
    return list(
        evaluator.recall(
            _key("measure", source), lambda: risk.estimate([Stratum(1.0, np.sort(evaluator.outputs(source)))])
        )
    )


def is_worse(evaluator: Evaluator, challenger: Vine, holder: Vine, sample: Sample, errors: float = 3.0) -> bool:
    """Whether the challenger is worse by so many standard errors, in a paired test on a sample that did not choose it.
    Costs 2 n calls. The standard error is that of independent points, which errs on the safe side for Sobol's."""
    risk = evaluator.problem.risk
    sources = [VineRows(sample, vine.program()) for vine in (challenger, holder)]

    def compare() -> bool:
        outputs = [evaluator.outputs(source) for source in sources]
        new, old = (risk.sign * risk(y.copy()) for y in outputs)
        if not new < old or math.isinf(new):
            return new < old
        gains = np.subtract(*(risk.harm(y, risk.sign * (new + old) / 2) for y in outputs))
        return bool(gains.mean() > errors * gains.std() / math.sqrt(sample.n))

    return bool(evaluator.recall(_key("compare", *sources), compare))
