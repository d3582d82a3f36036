"""Whether today's model is the one that gave a stored result. A digest covers only the model's code and the files that
the case names, so the model is also called on points whose outputs the result holds."""

from typing import Any, Literal

import numpy as np

from worstdep.arrays import Array
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.engine.probe import FIRST_ROWS, ProbeRow, outputs_in_time, same_outputs
from worstdep.engine.sources import Points
from worstdep.estimate.check import vine_rows
from worstdep.problem import intervals
from worstdep.problem.spec import Spec
from worstdep.results.details import details_of, diagnostics_of
from worstdep.results.result import Result

Comparison = Literal["same", "changed", "unknown"]
_TOLERANCE = 1e-6  # a model in single precision may round otherwise in a call of another size
_SHARE_OF_CALLS = 0.05  # of the stored run's: the most that its probe is repeated on


def compare_model(result: Result, problem: Spec, client: Any = None) -> Comparison:
    """Compares the problem's model with the outputs in a result. `client` is Dask's, if the model runs there."""
    if any(diagnostic.code == "random_model" for diagnostic in diagnostics_of(result)):
        return "unknown"
    details = details_of(result)
    with open_pool(problem, 1, client) as pool:
        evaluator = Evaluator(problem, pool)
        if rows := details.get("probe"):
            return _compare_rows(evaluator, rows, max(int(_SHARE_OF_CALLS * result.model_calls), FIRST_ROWS))
        if result.baseline.estimator == "plain" and "surrogate" not in details:
            return _compare_baseline(evaluator, result)
    return "unknown"


def _compare_rows(evaluator: Evaluator, rows: list[ProbeRow], most: int) -> Comparison:
    """Repeats up to `most` stored calls. The worst, the median and the best come first, since an expensive model gets
    no further."""
    rows = sorted(rows, key=lambda row: evaluator.problem.risk.side * row["output"])
    spread_out = np.linspace(0, len(rows) - 1, most).round().astype(int).tolist()
    order = list(dict.fromkeys([0, len(rows) // 2, len(rows) - 1, *spread_out]))[:most]
    outputs = outputs_in_time(evaluator, Points(np.array([rows[k]["inputs"] for k in order]).T))
    return _compare(outputs, np.array([rows[k]["output"] for k in order[: len(outputs)]]))


def _compare_baseline(evaluator: Evaluator, result: Result) -> Comparison:
    """Repeats the baseline of a result without a probe. The curve of a plain baseline holds order statistics of its
    outputs, and the seed gives its points again."""
    outputs = outputs_in_time(evaluator, vine_rows(evaluator.problem.space.baseline, result.n, result.seed))
    if len(outputs) < result.n:
        return "unknown"
    levels, stored = zip(*result.baseline.curve, strict=True)
    quantiles = intervals.quantiles([intervals.Stratum(1.0, np.sort(outputs))], levels)
    return _compare(np.array(quantiles), np.array(stored))


def _compare(outputs: Array, stored: Array) -> Comparison:
    return "same" if same_outputs(outputs, stored, _TOLERANCE) else "changed"
