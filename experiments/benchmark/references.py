"""Problems whose worst case is known from theory: awkward models, and cases where something is known."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark.models import Array

N, U = stats.norm(), stats.uniform()


class Reference(NamedTuple):
    label: str
    problem: wd.Problem
    worst: float
    method: Callable[..., wd.Result] = wd.ladder
    settings: Mapping[str, Any] = {}
    kind: str = "grid"

    def share(self, result: wd.Result) -> float:
        start = 0.0 if isinstance(self.problem.risk, wd.Probability) else result.baseline.value
        return (result.value - start) / (self.worst - start)


def _total(x: Array) -> Array:
    return x.sum(axis=1)


def _problem(model: Callable[[Array], Array], marginals: list[Any], risk: Any, **known: Any) -> wd.Problem:
    """Its inputs are A, B, C and so on."""
    return wd.Problem(model, dict(zip("ABCDEFGHIJ", marginals, strict=False)), risk, dependence=known, thread_safe=True)


def _fails(model: Callable[..., Array], marginals: list[Any]) -> wd.Problem:
    """The probability that a function of the columns is at most 0."""
    return _problem(lambda x: 1.0 * model(*x.T), marginals, wd.Probability(0))


def built_in() -> list[Reference]:
    """The worst case over all copulas, and medians that a Gaussian vine is known to reach."""
    found = []
    for case, worst, kind in (
        ("portfolio_d2", -6, "exact"),
        ("portfolio_d3", -518.9, "approximate"),
        ("portfolio_d6", -1196.6, "approximate"),
        ("portfolio_d10", -2132.2, "approximate"),
        ("flood", 5.70, "approximate"),
        ("counterexample", -8.95, "grid"),
        ("additive", -60, "exact"),
    ):
        found.append(Reference(f"rearrange, {case}", wd.load_case(case), worst, wd.rearrange, kind=kind))
    for d in (2, 8, 56):
        problem = wd.Problem(_total, {f"X{j}": stats.lomax(2) for j in range(d)}, wd.Quantile(0.99, "high"))
        worst = 2 * math.sqrt(d * (d - 1) / 0.01) - d
        found.append(Reference(f"rearrange, {d} Pareto risks", problem, worst, wd.rearrange, kind="exact"))
    for case, worst in (("portfolio_d3", -268), ("portfolio_d6", -545.5), ("portfolio_d10", -941)):
        settings = {"budget": 50_000_000}
        found.append(Reference(f"refine, {case}", wd.load_case(case), worst, wd.refine, settings, "attained"))
    return found


def awkward() -> list[Reference]:
    deductible = _problem(lambda x: np.maximum(_total(x) - 23, 0), [N] * 10, wd.Quantile(0.99, "high"))
    redundant = _fails(lambda *parts: 6 - np.sum(parts, axis=0), [stats.bernoulli(0.01)] * 6)
    pocket = _fails(lambda a, b: np.where(np.maximum(abs(a - 0.3), abs(b - 0.8)) <= 0.01, -1, 1 + a + b), [U, U])
    found = [
        Reference("max(sum of ten - 23, 0), 99% quantile", deductible, 3.65),
        Reference("all of six Bernoulli(0.01) fail", redundant, 0.01),
        Reference("a + b ≥ 6 as a flag, `rearrange`", _fails(lambda a, b: a + b < 6, [N, N]), 2.7e-3, wd.rearrange),
        Reference("a + b + c ≥ 7.5 as a flag", _fails(lambda a, b, c: a + b + c < 7.5, [N] * 3), 0.0154),
        Reference("a pocket of side 0.02, uniform inputs", pocket, 0.02),
        Reference("a band 0.004 wide, uniform inputs", _fails(lambda a, b: abs(a - b - 0.3) - 0.002, [U, U]), 0.702),
    ]
    curved: list[tuple[str, Callable[..., Array], float]] = [
        ("2.5 - (a + b)/√2 + 0.1 (a - b)² ≤ 0", lambda a, b: 2.5 - (a + b) / math.sqrt(2) + 0.1 * (a - b) ** 2, 0.0771),
        (
            "max(a² - 8 b + 16, -16 a + b + 32) ≤ 0",
            lambda a, b: np.maximum(a**2 - 8 * b + 16, b - 16 * a + 32),
            4.86e-3,
        ),
        ("abs(a b) ≥ 12.5", lambda a, b: 12.5 - abs(a * b), 8.14e-4),
        ("a b ≥ 3", lambda a, b: 3 - a * b, 0.1665),
    ]
    for label, model, worst in curved:
        problem, small = _fails(model, [N, N]), {"n": 20_000, "budget": 200_000}
        found.append(Reference(f"{label}, `rearrange`", problem, worst, wd.rearrange))
        found.append(Reference(f"{label}, small budget", problem, worst, wd.rearrange, small))
    return found


def _apart(*pairs: str) -> list[dict[str, Any]]:
    return [{"pair": list(pair), "family": "independent"} for pair in pairs]


def _all_pairs(d: int, **bound: list[float]) -> list[dict[str, Any]]:
    return [{"pair": list(pair), **bound} for pair in itertools.combinations("ABCDEFGHIJ"[:d], 2)]


def beam(**known: Any) -> wd.Problem:
    """That of the README."""
    log_sd = math.sqrt(math.log1p(0.1**2))
    marginals = [stats.lognorm(log_sd, scale=300 / math.sqrt(1.01)), stats.norm(75_000, 5000), stats.uniform(340, 20)]
    return _problem(lambda x: x[:, 0] - x[:, 1] / x[:, 2], marginals, wd.Quantile(0.01), **known)


def with_knowledge() -> list[Reference]:
    def normals(d: int, risk: Any = None, **known: Any) -> wd.Problem:
        return _problem(_total, [N] * d, risk or wd.Quantile(0.01), **known)

    exponentials = _problem(
        _total, [stats.expon()] * 3 + [stats.expon(scale=2)], wd.Quantile(0.99, "high"), independent=list("ABC")
    )
    groups = normals(4, wd.TailMean(0.01), independent=[["A", "B"], ["C", "D"]])
    opposed = normals(5, wd.Quantile(0.9, "high"), bounds=_all_pairs(5, pearson=[-1, -0.05]))
    found = [
        Reference("three, (A, B) Gaussian with tau 0.5", normals(3, known=[{"pair": ["A", "B"], "tau": 0.5}]), -7.2858),
        Reference("four, (A, B) and (C, D) independent pairs", normals(4, known=_apart("AB", "CD")), -7.2855),
        Reference("three, (A, B) and (A, C) independent pairs", normals(3, known=_apart("AB", "AC")), -5.7597),
        Reference(
            "three, A independent of the group (B, C)",
            normals(3, independent=["A", ["B", "C"]]),
            -5.21,
            kind="approximate",
        ),
        Reference("three independent Exp(1), and an Exp of mean 2, 99%", exponentials, 19.779),
        Reference("four in two independent groups, 1% tail mean", groups, -7.5384),
        Reference("five, every Pearson at most -0.05, 90%, high", opposed, 6, kind="at most"),
        Reference(
            "the beam, tau(R, A) within ±0.95", beam(bounds=[{"pair": ["A", "C"], "tau": [-0.95, 0.95]}]), -27.215
        ),
    ]
    for least, low in ((0.5, 0.202), (0.8, 0.115), (0.95, 0.048)):
        bounds = [{"pair": ["A", "B"], "spearman": [least, 1]}]
        marginals = [stats.norm(4), stats.norm(2)]
        problem = _problem(lambda x: x[:, 0] - x[:, 1], marginals, wd.Probability(0), bounds=bounds)
        found.append(Reference(f"P(N(4, 1) ≤ N(2, 1)), Spearman at least {least}", problem, low, kind="attained"))
    return found
