"""The other methods, run on a surrogate, and samples of what they find."""

import bisect
import math
import sys
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import generator
from worstdep.copulas.vine import Vine
from worstdep.engine.session import Execution
from worstdep.methods import ladder, rearrange
from worstdep.methods.shared.solve import Planner, carry_out, prepare
from worstdep.problem import intervals
from worstdep.problem.intervals import Stratum
from worstdep.problem.risk import Probability, Quantile, Risk
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence, Result

Model = Callable[[Array], Array]
_FEWEST_ROWS = 2000
_RARE = 1e-4  # the tail that is looked at where a surrogate sees no failure at all


class Effort(NamedTuple):
    """Of a search on a surrogate, in multiples of n."""

    sample: float
    calls: float


GLANCE, FULL, THOROUGH = Effort(1 / 16, 1), Effort(1 / 8, 3), Effort(1 / 8, 6)


class Searches:
    def __init__(self, problem: Spec, n: int, seed: int, settings: dict[str, str]) -> None:
        """`settings` are handed on to each search."""
        self.problem, self.n, self.seed, self._settings = problem, max(n, _FEWEST_ROWS), seed, settings
        self.calls = 0

    def ladder(self, model: Model) -> Result:
        return self._run("ladder", ladder.plan, model, self.problem.risk, FULL)

    def worst(self, model: Model, effort: Effort, risk: Risk | None = None) -> Result:
        """The worst copula that keeps to what is known."""
        if self.problem.knowledge.anything:
            return self._run("ladder", ladder.plan, model, risk or self.problem.risk, effort)
        return self._run("rearrange", rearrange.plan, model, risk or self.problem.risk, effort)

    def nearest_to_failing(self, model: Model, effort: Effort) -> Result:
        """For a probability that a surrogate puts at 0: the copula that comes closest to proving it wrong."""
        risk = self.problem.risk
        return self.worst(model, effort, Quantile(_RARE if risk.side == 1 else 1 - _RARE, risk.worst))

    def _run(self, name: str, planner: Planner, model: Model, risk: Risk, effort: Effort) -> Result:
        """No risk breaks the limit that it is given, so its verdict tells just whether it can be trusted."""
        limit = 1.0 if isinstance(risk, Probability) else -risk.sign * sys.float_info.max
        calling = {"vectorized": True, "thread_safe": False, "batch": 16384, "on_failure": "worst"}
        problem = replace(self.problem, model=model, risk=risk, limit=limit, directions=None, runs=None, **calling)  # type: ignore[arg-type]
        n = max(int(effort.sample * self.n), _FEWEST_ROWS)
        budget = planner(problem, n).least + 2 * n + int(effort.calls * self.n)
        settings = self._settings | {"n": n, "seed": self.seed, "budget": budget}
        result, _ = carry_out(prepare(problem, name, planner, settings), Execution(workers=1))
        self.calls += result.model_calls
        return result

    def cloud(self, dependence: Dependence, model: Model, effort: float, rng: np.random.Generator) -> "Cloud":
        """A sample of `effort` times n points."""
        n = max(int(effort * self.n), _FEWEST_ROWS)
        if isinstance(dependence, Vine):
            weights, drawn = [1.0], [dependence.sample(n, int(rng.integers(2**62)))]
        else:
            parts = dependence.parts()
            count = n // len(parts)
            weights, drawn = [part.weight for part in parts], [p.draw(np.arange(count), count, rng).T for p in parts]
        x = self.problem.to_inputs(np.concatenate(drawn))
        self.calls += len(x)
        return Cloud(self.problem.risk, weights, x, oriented(self.problem.risk, model(x)))

    def generator(self, *purpose: int | str) -> np.random.Generator:
        return generator(self.seed, "emulate", *purpose)


def oriented(risk: Risk, y: Array) -> Array:
    """Low is bad, and a failed run is the worst."""
    return np.where(np.isnan(y), -np.inf, risk.side * y)


class Cloud:
    """Points of a copula, equally many from each of its parts, with a surrogate's oriented outputs."""

    def __init__(self, risk: Risk, weights: list[float], x: Array, y: Array) -> None:
        self._risk = risk
        self._strata = [Stratum(w, np.sort(part)) for w, part in zip(weights, np.split(y, len(weights)), strict=True)]
        order = np.argsort(y, kind="stable")
        self.x, self.y = x[order], y[order]
        self._below = np.cumsum(np.repeat(weights, len(y) // len(weights))[order]) * len(weights) / len(y)

    def value(self) -> float:
        """The risk, by the surrogate."""
        return self._risk.estimate(self._unoriented())[0]

    def curve(self, levels: list[float]) -> list[list[float]]:
        """[level, quantile] points of the output."""
        return [list(point) for point in zip(levels, intervals.quantiles(self._unoriented(), levels), strict=True)]

    def level(self, tail: float) -> float:
        """The oriented output with so much probability up to it."""
        return intervals.quantiles(self._strata, [tail])[0]

    def _unoriented(self) -> list[Stratum]:
        side = self._risk.side
        return [Stratum(stratum.weight, side * stratum.y[::side]) for stratum in self._strata]

    def mass(self, cut: float) -> float:
        """The least that the probability of an output up to `cut` can well be."""
        return intervals.share_below(self._strata, cut)[1] if cut < math.inf else 1.0

    def cut(self, mass: float) -> float:
        """The lowest output with at least so much probability up to it."""
        place = bisect.bisect_left(self.y, mass, key=self.mass)
        return float(self.y[place]) if place < len(self.y) else math.inf

    def draw(self, cut: float, count: int, rng: np.random.Generator) -> Array:
        """Random points with an output up to `cut`: one from each of `count` equally likely slices, shuffled."""
        end = max(int(np.searchsorted(self.y, cut, side="right")), 1)
        levels = self._below[end - 1] * (rng.permutation(count) + rng.random(count)) / count
        return self.x[np.minimum(np.searchsorted(self._below, levels), end - 1)]


class Harm(NamedTuple):
    """The part of a copula that the risk is about."""

    dependence: Dependence
    cloud: Cloud
    cut: float  # the mildest oriented output in it


def harm(searches: Searches, model: Model, effort: Effort, rng: np.random.Generator, tail: float | None = None) -> Harm:
    """The worst copula under `model`, for a quantile or tail mean at another `tail` if that is given."""
    risk, size = searches.problem.risk, min(effort.calls / 8, 1)
    if isinstance(risk, Probability):
        found = searches.worst(model, effort)
        if found.value > 0:
            cloud = searches.cloud(found.dependence, model, size, rng)
            return Harm(found.dependence, cloud, risk.side * risk.threshold)
        found, tail = searches.nearest_to_failing(model, effort), _RARE
    else:
        tail = tail or risk.tail(math.nan)
        # The cloud cannot quite show that all of the boxes are harmful, so they hold a little more than is needed.
        aim = min(tail * (1 + 20 / max(size * searches.n, _FEWEST_ROWS)), 1 - 1e-6)
        found = searches.worst(model, effort, replace(risk, alpha=aim if risk.side == 1 else 1 - aim))  # type: ignore[type-var]
    cloud = searches.cloud(found.dependence, model, size, rng)
    return Harm(found.dependence, cloud, cloud.cut(tail))
