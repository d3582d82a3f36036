"""A large sample of a copula with a surrogate's outputs, from which the points for real runs are drawn."""

import bisect
import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.estimate import strata as sampling
from worstdep.problem import intervals
from worstdep.problem.intervals import Stratum
from worstdep.problem.risk import Risk
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence

_FAILED = -1e100  # the oriented output of a run that would fail; unlike infinity, it has neighbours


class SurrogateSample:
    """`x` are its points in the order of `y`, their oriented outputs: low is bad."""

    def __init__(self, risk: Risk, strata: Sequence[Stratum], points_of: Callable[[Array], Array]) -> None:
        self._risk, self._strata = risk, strata
        self.y, masses = intervals.pooled(strata)
        self.x, self._below = points_of(self.y), np.cumsum(masses)

    def outputs(self) -> Sequence[Stratum]:
        """As a risk reads them."""
        return self._risk.oriented([s._replace(y=np.where(s.y <= _FAILED, -np.inf, s.y)) for s in self._strata])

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


class _Recorder:
    """Calls a model, and can tell from an output which point gave it. To that end equal outputs are moved apart, by a
    few of their last digits."""

    def __init__(self, problem: Spec) -> None:
        self._model, self._side = problem.model, problem.risk.side
        self._x: list[Array] = []
        self._y: list[Array] = []

    def __call__(self, x: Array) -> Array:
        y = np.clip(np.nan_to_num(self._side * self._model(x), nan=_FAILED), _FAILED, -_FAILED)
        _, inverse, counts = np.unique(y, return_inverse=True, return_counts=True)
        tied = (counts[inverse] > 1) | (y == _FAILED)
        y -= tied * np.spacing(np.abs(y)) * (sum(map(len, self._y)) + np.arange(len(y)))
        self._x.append(x)
        self._y.append(y)
        return self._side * y

    def points_of(self, outputs: Array) -> Array:
        order = np.argsort(y := np.concatenate(self._y))
        return np.concatenate(self._x)[order[np.searchsorted(y[order], outputs)]]


def sampled(problem: Spec, dependence: Dependence, sample: Sample, aimed: bool) -> SurrogateSample:
    """As any check samples it, so that a rare tail has points too."""
    recorder = _Recorder(problem)
    problem = replace(problem, model=recorder)
    with open_pool(problem, 1, None) as pool:
        strata, _ = sampling.draw(Evaluator(problem, pool), sampling.parts_of(dependence, sample), aimed)
    return SurrogateSample(problem.risk, problem.risk.oriented(strata), recorder.points_of)
