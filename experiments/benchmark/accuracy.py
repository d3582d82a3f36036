"""`refine` and `rearrange` against values found without this project, re-measured on 2 million independent points."""

import math
import time
from collections.abc import Callable, Iterator

import numpy as np
from scipy import stats

import worstdep as wd
from worstdep.arrays import Array

_POINTS, _PARTS = 2_000_000, 8
#: value, whether the independent points confirm it, model calls, seconds
Outcome = tuple[float, bool, int, float]
Row = tuple[str, str, list[Outcome]]
#: Medians that a Gaussian vine is known to reach.
_WORST_VINE = {"portfolio_d3": -268, "portfolio_d6": -545.5, "portfolio_d10": -941}
#: The worst value over all copulas, and whether it is exact.
_ANY_COPULA = {
    "portfolio_d2": (-6, True),
    "portfolio_d3": (-518.9, False),
    "portfolio_d6": (-1196.6, False),
    "portfolio_d10": (-2132.2, False),
    "flood": (5.70, False),
    "counterexample": (-8.95, False),
    "additive": (-60, True),
}


def _remeasured(
    problem: wd.Problem, search: Callable[[int], wd.Result]
) -> Iterator[tuple[wd.Result, float, Array, bool]]:
    """For each seed: the result, its seconds, fresh outputs, and whether the margins pass a chi-squared test."""
    for seed in range(5):
        began = time.perf_counter()
        result = search(seed)
        seconds, outputs, counts = time.perf_counter() - began, [], np.zeros((len(problem.names), 1000))
        for part in range(_PARTS):
            u = result.dependence.sample(_POINTS // _PARTS, seed=_PARTS * seed + part)
            counts += [np.bincount((1000 * column).astype(int), minlength=1000) for column in u.T]
            outputs.append(problem.model(problem.to_inputs(u)))
        yield (
            result,
            seconds,
            np.concatenate(outputs),
            stats.chisquare(counts, axis=1).pvalue.min() > 1e-3 / len(counts),
        )


def _refined(case: str, reference: float) -> Row:
    problem, outcomes = wd.load_case(case), []
    for result, seconds, y, uniform in _remeasured(
        problem, lambda seed: wd.refine(problem, budget=50_000_000, seed=seed)
    ):
        outcomes.append((problem.risk(y), uniform, result.model_calls, seconds))
    return f"refine, `{case}`", f"{reference} or lower", outcomes


def _rearranged(label: str, problem: wd.Problem, worst: float, exact: bool) -> Row:
    side, tail, outcomes = problem.risk.side, problem.risk.tail(worst), []
    for result, seconds, y, uniform in _remeasured(problem, lambda seed: wd.rearrange(problem, seed=seed)):
        right_share = abs(np.mean(side * y <= side * result.value) - tail) < 4 * math.sqrt(tail * (1 - tail) / len(y))
        passes = exact and max(side * end for end in result.interval) < side * worst
        confirmed = uniform and right_share and not passes
        outcomes.append((result.value, bool(confirmed), result.model_calls, seconds))
    return f"rearrange, {label}", f"{worst:.5g}{' (exact)' * exact}", outcomes


def refine() -> Iterator[Row]:
    return (_refined(case, reference) for case, reference in _WORST_VINE.items())


def rearrange() -> Iterator[Row]:
    for case, (worst, exact) in _ANY_COPULA.items():
        yield _rearranged(f"`{case}`", wd.load_case(case), worst, exact)
    for d in (2, 8, 56):
        inputs = {f"X{j}": stats.lomax(2) for j in range(d)}
        problem = wd.Problem(lambda x: x.sum(axis=1), inputs, wd.Quantile(0.99, "high"))
        yield _rearranged(f"{d} Pareto risks", problem, 2 * math.sqrt(d * (d - 1) / 0.01) - d, exact=True)
