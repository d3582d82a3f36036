"""The end of learning: the copula that a surrogate proposes, and the real runs that will judge both."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.diagnostics import blocking, texts
from worstdep.problem import intervals
from worstdep.problem.risk import Probability, Quantile, Risk, TailMean
from worstdep.results.result import Result, Rung
from worstdep.surrogate import design
from worstdep.surrogate.confidence import clopper_pearson_lower
from worstdep.surrogate.gaussian_process import Surrogate
from worstdep.surrogate.ledger import Check
from worstdep.surrogate.searches import FULL, THOROUGH, Model, Searches, TailRegion

_TIE_OFFSET = 0.005  # of the output's spread
#: With an error between these shares of the spread, about the same share of the boxes is expected to miss.
_OFTEN_WRONG, _MOSTLY_WRONG = 0.03, 0.25
LEAST_CHECK = 16


class _Shares(NamedTuple):
    runs: float  # the most of the budget that a check takes
    harmful: float  # of these, those that confirm the copula; the others try the surrogate away from it


#: A quantile's check is the larger, as it decides how far the boxes must reach beyond the tail.
_USUAL, _OF_A_QUANTILE = _Shares(0.6, 0.75), _Shares(0.85, 0.9)


def propose(
    searches: Searches,
    surrogate: Surrogate,
    uncertainty: design.Uncertainty,
    budget: int,
    left: int,
    rng: np.random.Generator,
) -> tuple[Result, Check]:
    """A result that rests wholly on the surrogate, and a check for it of at most `left` runs."""
    problem, risk = searches.problem, searches.problem.risk
    shares = _OF_A_QUANTILE if isinstance(risk, Quantile) else _USUAL
    count = min(left, max(int(shares.runs * budget), LEAST_CHECK))
    confirming = round(shares.harmful * count)
    lost = 0.0 if problem.on_failure == "worst" else float(np.isnan(surrogate.y).mean())
    tail = _tail_to_confirm(risk, confirming, uncertainty.error, lost)
    offset = _offset_for_ties(risk, surrogate.y) * uncertainty.spread
    model = surrogate.model(offset=offset)
    found = searches.worst_tail(model, THOROUGH, rng, tail)
    sets = [_points(searches, found, count, confirming, rng) for _ in range(2)]  # the second is for a larger budget
    check = Check(
        points=np.concatenate([x for x, _ in sets]).tolist(),
        harmful=[flag for _, flags in sets for flag in flags],
        count=count,
        mass=found.sample.mass(found.size),
        seen=surrogate.x.tolist(),
        outputs=surrogate.y.tolist(),
        with_failures=problem.on_failure == "worst",
        spread=uncertainty.spread,
    )
    return _draft(searches, model, found, rng), check


def _offset_for_ties(risk: Risk, y: Array) -> float:
    """A shift of the prediction to the harmful side, if outputs repeat. A count can fail by just meeting its
    threshold, which a smooth prediction never does."""
    has_ties = len(np.unique(y, equal_nan=False)) < len(y)
    return -risk.side * _TIE_OFFSET if isinstance(risk, Probability) and has_ties else 0.0


def _tail_to_confirm(risk: Risk, count: int, error: float, lost: float) -> float | None:
    """The probability of the region that `count` runs are drawn from, for a quantile or an expected shortfall.

    Runs can show only that nearly all of a region is harmful. So it must be a little larger than the tail, and larger
    still if some runs are expected to miss, or a share to be `lost` to failures that count for nothing."""
    if isinstance(risk, Probability):
        return None
    misses = math.ceil(lost * count + 2 * math.sqrt(lost * count))
    if isinstance(risk, TailMean):
        misses += 2
    if error > _OFTEN_WRONG:
        misses += math.ceil(min(error, _MOSTLY_WRONG) * count)
    return min(risk.tail() / clopper_pearson_lower(max(count - misses, 1), count), 1.0)


def _points(
    searches: Searches, found: TailRegion, count: int, confirming: int, rng: np.random.Generator
) -> tuple[Array, list[bool]]:
    """The points of a check in random order, and for each whether it is one of the `confirming` ones in the tail."""
    order = rng.permutation(count)
    harmful = found.sample.draw(found.size, confirming, rng)
    x = np.concatenate([harmful, design.everywhere(searches.problem, count - confirming, rng)])
    return x[order], (order < confirming).tolist()


def _without_search_records(details: dict[str, Any]) -> dict[str, Any]:
    """The ladder is only shown, so how far its searches can be trusted says nothing of the result."""
    dropped = ("bound", "settling", "diagnostics", "harmful_scores")
    kept = {name: item for name, item in details.items() if name not in dropped}
    return {name: _without_search_records(item) if isinstance(item, dict) else item for name, item in kept.items()}


def _draft(searches: Searches, model: Model, found: TailRegion, rng: np.random.Generator) -> Result:
    """The result on the surrogate alone. It has no verdicts, so it serves any limit. Its interval takes in what the
    ladder finds on `model`."""
    risk, ladder = searches.problem.risk, searches.ladder(model)
    outputs = searches.sample(found.dependence, model, FULL, rng).outputs()
    value, low, high = risk.estimate(outputs)
    interval = (min(low, ladder.value), max(high, ladder.value))
    levels = [level for level, _ in ladder.curve]
    rungs = [replace(rung, model_calls=0) for rung in ladder.rungs]
    details = _without_search_records(ladder.details)
    record = {"level": risk.side * risk.tail_edge_of(outputs), "surrogate_calls": searches.calls}
    return replace(
        ladder,
        value=value,
        interval=interval,
        search_value=value,
        outer_bound=None,
        notes=texts(blocking(risk.doubts(outputs, value))),
        tau_matrix=found.dependence.tau_matrix().tolist(),
        dependence=found.dependence,
        rungs=[*rungs, Rung("emulate", value, interval, value, True, None, 0, found.dependence)],
        curve=[list(point) for point in zip(levels, intervals.quantiles(outputs, levels), strict=True)],
        details=details | {"worst_rung": "emulate", "surrogate": record},
        proven=False,
        estimator="importance" if intervals.is_weighted(outputs) else "plain",
    )
