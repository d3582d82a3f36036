"""The end of learning: the copula that a surrogate proposes, and the real runs that will judge both."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from worstdep.diagnostics import blocking, texts
from worstdep.problem import intervals
from worstdep.problem.risk import Probability, Quantile, Risk, TailMean
from worstdep.results.result import Dependence, Result, Rung
from worstdep.surrogate import design
from worstdep.surrogate.confidence import clopper_pearson_lower
from worstdep.surrogate.gaussian_process import Surrogate
from worstdep.surrogate.ledger import Check
from worstdep.surrogate.searches import FULL, THOROUGH, Model, Searches

_TIE_OFFSET = 0.005  # of the output's spread
#: With an error between these shares of the spread, about the same share of the boxes is expected to miss.
_OFTEN_WRONG, _MOSTLY_WRONG = 0.03, 0.25
LEAST_CHECK = 16
#: The most of the budget that a check takes, and the share of that which confirms the copula; the rest tries the
#: surrogate away from it. A quantile's check is the larger, as it decides how far the boxes must reach beyond the tail.
_SHARES, _SHARES_OF_A_QUANTILE = (0.6, 0.75), (0.85, 0.9)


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
    of_the_budget, in_the_tail = _SHARES_OF_A_QUANTILE if isinstance(risk, Quantile) else _SHARES
    count = min(left, max(int(of_the_budget * budget), LEAST_CHECK))
    confirming = round(in_the_tail * count)
    lost = 0.0 if problem.on_failure == "worst" else float(np.isnan(surrogate.y).mean())
    tail = _tail_to_confirm(risk, confirming, uncertainty.error, lost)
    # A count can fail by just meeting its threshold, which a smooth prediction does only if it is shifted.
    has_ties = isinstance(risk, Probability) and len(np.unique(surrogate.y, equal_nan=False)) < len(surrogate.y)
    model = surrogate.model(offset=-risk.side * _TIE_OFFSET * uncertainty.spread if has_ties else 0.0)
    sample, size = searches.worst_tail(model, THOROUGH, rng, tail)
    points, harmful = [], []
    for _ in range(2):  # the second set is for a larger budget
        order = rng.permutation(count)
        x = np.concatenate([sample.draw(size, confirming, rng), design.everywhere(problem, count - confirming, rng)])
        points += x[order].tolist()
        harmful += (order < confirming).tolist()
    check = Check(
        points=points,
        harmful=harmful,
        count=count,
        mass=sample.mass(size),
        seen=surrogate.x.tolist(),
        outputs=surrogate.y.tolist(),
        with_failures=problem.on_failure == "worst",
        spread=uncertainty.spread,
    )
    return _draft(searches, model, sample.dependence, rng), check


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


def _without_search_records(details: dict[str, Any]) -> dict[str, Any]:
    """The ladder is only shown, so how far its searches can be trusted says nothing of the result."""
    dropped = ("bound", "settling", "diagnostics", "harmful_scores")
    kept = {name: item for name, item in details.items() if name not in dropped}
    return {name: _without_search_records(item) if isinstance(item, dict) else item for name, item in kept.items()}


def _draft(searches: Searches, model: Model, dependence: Dependence, rng: np.random.Generator) -> Result:
    """The result on the surrogate alone. It has no verdicts, so it serves any limit. Its interval takes in what the
    ladder finds on `model`."""
    risk, ladder = searches.problem.risk, searches.run("ladder", model, FULL)
    outputs = searches.sample(dependence, model, FULL, rng).strata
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
        tau_matrix=dependence.tau_matrix().tolist(),
        dependence=dependence,
        rungs=[*rungs, Rung("emulate", value, interval, value, True, None, 0, dependence)],
        curve=[list(point) for point in zip(levels, intervals.quantiles(outputs, levels), strict=True)],
        details=details | {"worst_rung": "emulate", "surrogate": record},
        proven=False,
        estimator="importance" if intervals.is_weighted(outputs) else "plain",
    )
