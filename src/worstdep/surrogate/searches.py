"""The other methods, run on a surrogate, and samples of what they find."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample, generator
from worstdep.problem.risk import Probability, Quantile, Risk, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence, Result
from worstdep.surrogate.sample import SurrogateSample, sampled

Model = Callable[[Array], Array]
#: Runs the method of this name on a problem, with these settings and so many calls beyond the least that it needs.
Run = Callable[[str, Spec, dict[str, Any], int], Result]
_FEWEST_ROWS, _FEWEST_CALLS = 2000, 4000  # the calls are for each input
_UNDER_CONSTRAINTS = 3  # times the calls: `couple` shares them out among several searches
_RARE = 1e-4  # the tail that is looked at where a surrogate sees no failure at all


class Effort(NamedTuple):
    """In multiples of n: a search's own n, its calls beyond the least, and the sample of the copula that it finds."""

    n: float
    calls: float
    sample: float


QUICK, FULL, THOROUGH = Effort(1 / 32, 1, 1 / 16), Effort(1 / 8, 3, 1 / 2), Effort(1 / 8, 6, 3 / 4)


class TailRegion(NamedTuple):
    """The bad tail of a copula, as the worst points of a sample."""

    dependence: Dependence
    sample: SurrogateSample
    size: int  # how many of the sample's worst points make it up


class Searches:
    def __init__(self, problem: Spec, n: int, seed: int, settings: dict[str, str], run: Run) -> None:
        """`settings` are handed on to each search."""
        self.problem, self.n, self.seed, self._settings = problem, max(n, _FEWEST_ROWS), seed, settings
        self._run_method, self.calls = run, 0

    def ladder(self, model: Model) -> Result:
        return self._run("ladder", model, self.problem.risk, FULL)

    def worst(self, model: Model, effort: Effort, risk: Risk | None = None) -> Result:
        """The worst copula that satisfies the constraints."""
        constraints, risk = self.problem.constraints, risk or self.problem.risk
        if not constraints.anything:
            return self._run("rearrange", model, risk, effort)
        if constraints.bounds and constraints.bounds_on == "edges":
            return self._run("ladder", model, risk, effort)
        return self._run("couple", model, risk, effort._replace(calls=_UNDER_CONSTRAINTS * effort.calls))

    def worst_tail(
        self, model: Model, effort: Effort, rng: np.random.Generator, tail: float | None = None
    ) -> TailRegion:
        """The worst copula under `model`, with its tail. `tail` replaces that of a quantile or expected shortfall."""
        risk = self.problem.risk
        if not isinstance(risk, Probability):
            kind = TailMean if isinstance(risk, TailMean) else Quantile
            return self._tail_of(kind, tail or risk.tail(), model, effort, rng)
        found = self.worst(model, effort)
        if found.value > 0:
            sample = self.sample(found.dependence, model, effort, rng)
            if failing := sample.up_to(risk.cut):
                return TailRegion(found.dependence, sample, failing)
        return self._tail_of(Quantile, _RARE, model, effort, rng)  # the copula that comes closest to failing

    def _tail_of(
        self, kind: type[Quantile | TailMean], tail: float, model: Model, effort: Effort, rng: np.random.Generator
    ) -> TailRegion:
        # The sample cannot quite show that all of the boxes are harmful, so they hold a little more than is needed.
        larger = min(tail * (1 + 20 / self._rows(effort.sample)), 1 - 1e-6)
        risk = kind.of_tail(larger, self.problem.risk.worst)
        dependence = self.worst(model, effort, risk).dependence
        sample = self.sample(dependence, model, effort, rng, risk)
        return TailRegion(dependence, sample, sample.holding(tail))

    def sample(
        self, dependence: Dependence, model: Model, effort: Effort, rng: np.random.Generator, risk: Risk | None = None
    ) -> SurrogateSample:
        sample = Sample("random", int(rng.integers(2**62)), "cloud", self._rows(effort.sample))
        self.calls += sample.n
        problem = self._problem(model, risk or self.problem.risk)
        return sampled(problem, dependence, sample, aimed=self._settings["estimator"] == "auto")

    def generator(self, *purpose: int | str) -> np.random.Generator:
        return generator(self.seed, "emulate", *purpose)

    def _rows(self, share: float) -> int:
        return max(int(share * self.n), _FEWEST_ROWS)

    def _problem(self, model: Model, risk: Risk) -> Spec:
        problem = replace(self.problem, model=model, risk=risk, limit=None, directions=None, runs=None)
        return replace(
            problem, vectorized=True, thread_safe=False, batch=16384, on_failure="worst", on_a_surrogate=True
        )

    def _run(self, name: str, model: Model, risk: Risk, effort: Effort) -> Result:
        problem, n = self._problem(model, risk), self._rows(effort.n)
        calls = max(int(effort.calls * self.n), _FEWEST_CALLS * len(problem.names))
        result = self._run_method(name, problem, self._settings | {"n": n, "seed": self.seed}, calls)
        self.calls += result.model_calls
        return result
