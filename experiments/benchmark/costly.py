"""`emulate` on a few hundred real calls: what its copula attains, whether its interval holds, and its own cost."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd
from worstdep.arrays import Array

_POINTS = 1_000_000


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


def attained(problem: wd.Problem, result: wd.Result, points: int = _POINTS) -> float:
    """The risk of the real model under the copula found."""
    return problem.risk(np.array(problem.model(problem.to_inputs(result.dependence.sample(points, seed=1)))))
