"""Problems for `emulate`, which has a few hundred real calls: smooth ones, and ones that mislead a surrogate."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark.measure import Trial
from experiments.benchmark.models import Array, lognormal


def _normals(model: Callable[[Array], Array], d: int, risk: Any, **options: Any) -> wd.Problem:
    return wd.Problem(model, {f"X{j + 1}": stats.norm() for j in range(d)}, risk, **options)


def frame() -> wd.Problem:
    moments = [(120, 12)] * 4 + [(50, 10), (40, 8)]
    inputs = {f"X{j + 1}": lognormal(mean, sd / mean) for j, (mean, sd) in enumerate(moments)}
    return wd.Problem(lambda x: x @ [1, 2, 2, 1, -5, -5], inputs, wd.Probability(0))


def four_branch() -> wd.Problem:
    def margin(x: Array) -> Array:
        a, b = x.T
        return np.minimum(3 + 0.1 * (a - b) ** 2 - np.abs(a + b) / math.sqrt(2), 7 / math.sqrt(2) - np.abs(a - b))

    return _normals(margin, 2, wd.Probability(0))


def beam() -> wd.Problem:
    inputs = {"R": lognormal(300, 0.1), "F": stats.norm(75000, 5000), "A": stats.uniform(340, 20)}
    known = {"known": [{"pair": ["R", "F"], "tau": 0.3}]}
    return wd.Problem(lambda x: x[:, 0] - x[:, 1] / x[:, 2], inputs, wd.Quantile(0.01), dependence=known)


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


def cases() -> dict[str, Trial]:
    """A reference is what a search finds with no cap on real calls. Some copula breaks each limit."""
    few, some = {"n": 2000, "budget": 100}, {"n": 2000}
    return {
        "six lognormals, linear": Trial(frame(), 0.1285, "sampled"),
        "four-branch system": Trial(four_branch(), 0.0677, "grid"),
        "flood": Trial(wd.load_case("flood"), 5.7026, "sampled"),
        "counterexample": Trial(wd.load_case("counterexample"), -8.9522, "sampled"),
        "portfolio_d3": Trial(wd.load_case("portfolio_d3"), -518.2, "sampled"),
        "the beam, tau(R, F) = 0.3": Trial(beam(), 21.913, "sampled"),
        "portfolio_d10": Trial(wd.load_case("portfolio_d10"), -2129, "sampled", settings={"budget": 1000}),
        "smooth": Trial(_normals(_smooth, 2, wd.Probability(0), limit=0.07), 0.0771, "grid", settings=few),
        "fast ripples": Trial(_normals(_ripples, 2, wd.Quantile(0.05), limit=-4.2), settings=few),
        "a jump in a corner": Trial(_normals(_jump, 2, wd.TailMean(0.05), limit=-6), settings=some),
        "a pocket of side 0.2": Trial(_pocket(0.2), 0.2, "exact", settings=some),
        "a pocket of side 0.02": Trial(_pocket(0.02), 0.02, "exact", settings=some),
    }
