"""`emulate` on a few hundred real calls: what its copula attains, whether its interval holds, and its own cost."""

import math
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark.scaling import in_new_process
from experiments.benchmark.tables import head, row
from worstdep.arrays import Array
from worstdep.models.runs import RunTable
from worstdep.results.result import Dependence

_POINTS = 1_000_000
_CHEAP = {"n": 2000, "budget": 100}  # for the rows of many seeds


def _lognormal(mean: float, sd: float) -> Any:
    s = math.sqrt(math.log1p((sd / mean) ** 2))
    return stats.lognorm(s, scale=mean * math.exp(-s * s / 2))


def _normals(model: Callable[[Array], Array], d: int, risk: Any, **options: Any) -> wd.Problem:
    return wd.Problem(model, {f"X{j + 1}": stats.norm() for j in range(d)}, risk, **options)


def frame() -> wd.Problem:
    moments = [(120, 12)] * 4 + [(50, 10), (40, 8)]
    inputs = {f"X{j + 1}": _lognormal(*pair) for j, pair in enumerate(moments)}
    return wd.Problem(lambda x: x @ [1, 2, 2, 1, -5, -5], inputs, wd.Probability(0))


def four_branch() -> wd.Problem:
    def margin(x: Array) -> Array:
        a, b = x.T
        return np.minimum(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / math.sqrt(2), 7 / math.sqrt(2) - np.abs(a - b))

    return _normals(margin, 2, wd.Probability(0))


def beam() -> wd.Problem:
    inputs = {"R": _lognormal(300, 30), "F": stats.norm(75000, 5000), "A": stats.uniform(340, 20)}
    known = {"known": [{"pair": ["R", "F"], "tau": 0.3}]}
    return wd.Problem(lambda x: x[:, 0] - x[:, 1] / x[:, 2], inputs, wd.Quantile(0.01), dependence=known)


def attained(problem: wd.Problem, dependence: Dependence, points: int = _POINTS) -> float:
    """The risk of the real model."""
    return problem.risk(np.array(problem.model(problem.to_inputs(dependence.sample(points, seed=1)))))


def _emulate(problem: wd.Problem, **settings: Any) -> tuple[wd.Result, float]:
    """With its CPU seconds."""
    began = time.process_time()
    with warnings.catch_warnings(action="ignore"):  # they are in the result
        return wd.emulate(problem, workers=1, **settings), time.process_time() - began


def _claims_too_much(problem: wd.Problem, result: wd.Result, truth: float) -> bool:
    """But for rounding, which decides if the worst copula makes the harmful outputs all equal."""
    mild = result.interval[result.details["surrogate"]["real_end"]]
    return bool(problem.risk.sign * (mild - truth) < 0) and not math.isclose(mild, truth, rel_tol=1e-9)


def reach() -> Iterator[str]:
    yield head("Problem", "Unlimited", "Real calls", "Reached, seeds 0 to 4", "Mild end holds", "Longest")
    for label, problem, unlimited, budget in (
        ("Six lognormals, linear", frame(), 0.1285, 300),
        ("Four-branch system", four_branch(), 0.0677, 300),
        ("`flood`", wd.load_case("flood"), 5.7026, 300),
        ("`counterexample`", wd.load_case("counterexample"), -8.9522, 300),
        ("`portfolio_d3`", wd.load_case("portfolio_d3"), -518.2, 300),
        ("The beam, tau(R, F) = 0.3", beam(), wd.couple(beam(), budget=20_000_000).value, 300),
        ("`portfolio_d10`", wd.load_case("portfolio_d10"), -2129, 1000),
    ):
        results, seconds = zip(*(_emulate(problem, seed=seed, budget=budget) for seed in range(5)), strict=True)
        start = 0.0 if isinstance(problem.risk, wd.Probability) else attained(problem, results[0].rungs[0].dependence)
        truths = [attained(problem, result.dependence) for result in results]
        shares = [(truth - start) / (unlimited - start) for truth in truths]
        yield row(
            label,
            f"{unlimited:.5g}",
            max(result.model_calls for result in results),
            f"{min(shares):.1%} to {max(shares):.1%}",
            sum(not _claims_too_much(problem, *pair) for pair in zip(results, truths, strict=True)),
            f"{max(seconds):.0f} s",
        )


def _smooth(x: Array) -> Array:
    return 2.5 - x.sum(axis=1) / math.sqrt(2) + 0.1 * (x[:, 0] - x[:, 1]) ** 2


def _ripples(x: Array) -> Array:
    return x.sum(axis=1) + np.sin(40 * x[:, 0]) * np.cos(37 * x[:, 1])


def _jump(x: Array) -> Array:
    return x.sum(axis=1) - 10 * ((x[:, 0] > 1.5) & (x[:, 1] < -1.5))


def _pocket(side: float) -> wd.Problem:
    """Some copula fails with the probability `side`."""

    def margin(x: Array) -> Array:
        return np.where(np.abs(x - [0.3, 0.8]).max(axis=1) <= side / 2, -1, 1 + x.sum(axis=1))

    return wd.Problem(margin, {"A": stats.uniform(), "B": stats.uniform()}, wd.Probability(0), limit=side / 2)


#: Some copula breaks each limit but the last, so only there is `within` right.
_SEEDED: list[tuple[str, wd.Problem, int, dict[str, int]]] = [
    ("Smooth, a probability", _normals(_smooth, 2, wd.Probability(0), limit=0.07), 100, _CHEAP),
    ("Fast ripples, a quantile", _normals(_ripples, 2, wd.Quantile(0.05), limit=-4.2), 100, _CHEAP),
    ("A jump in a corner, a tail mean", _normals(_jump, 2, wd.TailMean(0.05), limit=-6), 10, {"n": 2000}),
    ("A pocket, 0.2 by 0.2", _pocket(0.2), 10, {"n": 2000}),
    ("A pocket, 0.02 by 0.02", _pocket(0.02), 10, {"n": 2000}),
    ("Smooth and safe", _normals(_smooth, 2, wd.Probability(0), limit=0.15), 10, _CHEAP),
]


def coverage() -> Iterator[str]:
    yield head("Model", "Real calls", "Seeds", "Check passed", "Mild end claims too much", "Broken", "Cleared")
    for label, problem, seeds, settings in _SEEDED:
        results = [_emulate(problem, seed=seed, **settings)[0] for seed in range(seeds)]
        yield row(
            label,
            max(result.model_calls for result in results),
            seeds,
            sum(result.details["surrogate"]["passed"] for result in results),
            sum(_claims_too_much(problem, r, attained(problem, r.dependence, _POINTS // 5)) for r in results),
            *(sum(result.verdict == word for result in results) for word in ("beyond", "within")),
        )


def _bumpy(x: Array) -> Array:
    return x.sum(axis=1) + np.sin(x[:, 0]) * x[:, 1] + 0.2 * x[:, 2] ** 2


def _ten_inputs(rows: int, dependence: dict[str, Any] | None) -> tuple[float, str | None]:
    problem = _normals(_bumpy, 10, wd.Quantile(0.01), limit=-40, dependence=dependence)
    with tempfile.TemporaryDirectory() as folder:
        x, table = np.random.default_rng(0).normal(0, 1.5, (rows, 10)), Path(folder, "runs.csv")
        RunTable(table, problem.names).add(x, _bumpy(x).tolist())
        result, seconds = _emulate(problem, runs=table)
    return seconds, result.verdict


def cost() -> Iterator[str]:
    yield head("Ten inputs, 300 new calls", "CPU time", "Peak memory", "Verdict")
    groups = [[f"X{j + 1}" for j in range(start, start + 5)] for start in (0, 5)]
    known = {"independent": groups, "known": [{"pair": ["X1", "X2"], "tau": 0.3}]}
    for label, rows, dependence in (
        ("Nothing known", 0, None),
        ("Two independent groups, and a known pair", 0, known),
        ("Nothing known, and a table of 3,000 past runs", 3000, None),
    ):
        (((seconds, word), _, megabytes),) = in_new_process(partial(_ten_inputs, rows, dependence))
        yield row(label, f"{seconds:.0f} s", f"{megabytes:,.0f} MB", word)


def table() -> Iterator[str]:
    yield from (*reach(), "", *coverage(), "", *cost())
