"""Confirms a result with SciPy alone, from a sample of its copula: the marginals, the constraints, and the value."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark.models import Array, outputs

MEASURES = {"tau": stats.kendalltau, "spearman": stats.spearmanr, "pearson": stats.pearsonr}
_BY_CHANCE = 1e-7  # for each test. Thirty inputs in groups take thousands
_SIDES, _SIZES = (1, -1), (0.01, 0.05, 0.5)  # of the tails that pairs are tested in
_TOLERANCE, _OF_THE_JOINT = 0.005, 0.01  # as the manual promises, of a correlation and of two events together


def faults(problem: wd.Problem, result: wd.Result, u: Array) -> list[str]:
    """What the (n, d) uniforms contradict: "margin", "pair", "bound" or "value". It tests Gaussian pairs only."""
    said, x, column = result.case.get("dependence") or {}, problem.to_inputs(u), problem.names.index
    found = ["margin" for own in u.T if not _is_uniform(own)]
    tails = [{(side, size): side * (own - 0.5) < size - 0.5 for side in _SIDES for size in _SIZES} for own in u.T]
    found += [
        "pair" for a, b, rho in _pairs(said, problem.names) if not _is_gaussian(tails[column(a)], tails[column(b)], rho)
    ]
    for bound in said.get("bounds", []):
        (measure,) = bound.keys() - {"pair"}
        low, high = (default if end is None else end for end, default in zip(bound[measure], (-1, 1), strict=True))
        one, other = (x[:, column(name)] for name in bound["pair"])
        found += [] if _is_within(one, other, measure, low, high) else ["bound"]
    return found + ([] if _has_the_value(problem.risk, result, outputs(problem, x)) else ["value"])


def _is_share(hits: Any, p: float) -> bool:
    return bool(stats.binomtest(int(np.count_nonzero(hits)), len(hits), p).pvalue > _BY_CHANCE)


def _is_uniform(u: Array) -> bool:
    tails = all(_is_share(side < 0.005, 0.005) for side in (u, 1 - u))
    test = stats.kstest(u, "uniform", method="asymp")  # the exact p-value overflows to 0 on a stratified sample
    return tails and bool(test.pvalue > _BY_CHANCE)


def _pairs(said: Mapping[str, Any], names: Sequence[str]) -> Iterator[tuple[str, str, float]]:
    """Each with its Gaussian parameter."""
    groups = [[group] if isinstance(group, str) else group for group in said.get("independent", [])]
    yield from ((a, b, 0.0) for two in itertools.combinations(groups, 2) for a, b in itertools.product(*two))
    for known in said.get("known", []):
        if known.get("family", "gaussian") in ("gaussian", "independent"):
            yield (*known["pair"], known.get("parameter", np.sin(np.pi / 2 * known.get("tau", 0))))
    block = said.get("correlation", {})
    if block.get("family") == "gaussian" and block["measure"] == "tau":
        for i, j in itertools.combinations(range(len(names)), 2):
            if (tau := block["matrix"][i][j]) is not None:
                yield names[i], names[j], np.sin(np.pi / 2 * tau)


def _is_gaussian(u: Mapping[Any, Any], v: Mapping[Any, Any], rho: float) -> bool:
    """In all four corners, near and far, and in the middle. `u` and `v` say which points lie in each tail."""
    for a, b, size in itertools.product(_SIDES, _SIDES, _SIZES):
        cov = [[1, a * b * rho], [a * b * rho, 1]]
        p = stats.multivariate_normal(cov=cov).cdf([stats.norm.ppf(size)] * 2) if rho else size**2
        if not _is_share(u[a, size] & v[b, size], max(p, 1e-12)):
            return False
    return True


def _is_within(x: Array, y: Array, measure: str, low: float, high: float) -> bool:
    if measure == "pearson" and np.isin([x, y], (0, 1)).all():  # of events, it says how often they meet
        p, q = x.mean(), y.mean()
        least, most = (p * q + end * np.sqrt(p * (1 - p) * q * (1 - q)) for end in (low, high))
        seen = stats.binomtest(int(x @ y), len(x)).proportion_ci(1 - _BY_CHANCE)
        return bool(seen.high >= (1 - _OF_THE_JOINT) * least and seen.low <= (1 + _OF_THE_JOINT) * most)
    slack = _TOLERANCE + 4 / np.sqrt(len(x))
    return bool(low - slack <= MEASURES[measure](x, y).statistic <= high + slack)


def _tail(risk: Any) -> float:
    return float(risk.alpha if risk.worst == "low" else 1 - risk.alpha)


def _has_the_value(risk: Any, result: wd.Result, y: Array) -> bool:
    """To within four standard errors."""
    side, error = 1 if risk.worst == "low" else -1, (result.interval[1] - result.interval[0]) / 3.92
    y = side * y  # so that low is bad
    if isinstance(risk, wd.TailMean):
        tail = np.sort(y)[: round(_tail(risk) * len(y))]
        error = np.hypot(error, np.sqrt((tail.var() + (tail.mean() - tail[-1]) ** 2) / len(tail)))
        return bool(abs(side * tail.mean() - result.value) < 4 * error)
    ends = [result.value - 4 * error, result.value + 4 * error]
    if isinstance(risk, wd.Probability):
        seen = stats.binomtest(int(np.sum(y <= side * risk.threshold)), len(y)).proportion_ci(1 - 1e-5)
        return bool(seen.low <= ends[1] and ends[0] <= seen.high)
    fewest, most = stats.binom(len(y), _tail(risk)).interval(1 - 1e-5)
    worse, milder = sorted(side * end for end in ends)
    return bool(np.sum(y < worse) <= most and np.sum(y <= milder) >= fewest)
