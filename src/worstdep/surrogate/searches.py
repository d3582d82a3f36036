"""The other methods, run on a surrogate, and samples of what they find."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.problem.risk import Probability, Quantile, Risk, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence, Result
from worstdep.surrogate.sample import SurrogateSample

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


class Searches:
    def __init__(self, problem: Spec, n: int, seed: int, settings: dict[str, str], run: Run) -> None:
        """`settings` are handed on to each search."""
        self.problem, self.n, self.seed, self._settings = problem, max(n, _FEWEST_ROWS), seed, settings
        self._run_method, self.calls = run, 0
        self._exact = tuple(replace(m, uncertain=None) if m.uncertain else m for m in problem.marginals)

    def run(self, method: str, model: Model, effort: Effort, risk: Risk | None = None) -> Result:
        settings = self._settings | {"n": self._rows(effort.n), "seed": self.seed}
        calls = max(int(effort.calls * self.n), _FEWEST_CALLS * len(self.problem.names))
        result = self._run_method(method, self._problem(model, risk), settings, calls)
        self.calls += result.model_calls
        return result

    def worst(self, model: Model, effort: Effort, risk: Risk | None = None) -> Result:
        """The worst copula that satisfies the constraints."""
        constraints = self.problem.constraints
        if not constraints.anything:
            return self.run("rearrange", model, effort, risk)
        if constraints.bounds and constraints.bounds_on == "edges":
            return self.run("ladder", model, effort, risk)
        return self.run("couple", model, effort._replace(calls=_UNDER_CONSTRAINTS * effort.calls), risk)

    def worst_tail(
        self, model: Model, effort: Effort, rng: np.random.Generator, tail: float | None = None
    ) -> tuple[SurrogateSample, int]:
        """A sample of the worst copula under `model`, and how many of its points make up the bad tail. `tail` replaces
        that of a quantile or an expected shortfall."""
        risk = self.problem.risk
        if isinstance(risk, Probability):
            if (found := self.worst(model, effort)).value > 0:
                sample = self.sample(found.dependence, model, effort, rng)
                if failing := sample.up_to(risk.cut):
                    return sample, failing
            tail = _RARE  # for the copula that comes closest to failing
        tail = tail or risk.tail()
        # The sample cannot quite show that all of the boxes are harmful, so they hold a little more than is needed.
        larger = min(tail * (1 + 20 / self._rows(effort.sample)), 1 - 1e-6)
        risk = (TailMean if isinstance(risk, TailMean) else Quantile).of_tail(larger, risk.worst)
        sample = self.sample(self.worst(model, effort, risk).dependence, model, effort, rng, risk)
        return sample, sample.holding(tail)

    def sample(
        self, dependence: Dependence, model: Model, effort: Effort, rng: np.random.Generator, risk: Risk | None = None
    ) -> SurrogateSample:
        sample = Sample("random", int(rng.integers(2**62)), "cloud", self._rows(effort.sample))
        self.calls += sample.n
        return SurrogateSample(self._problem(model, risk), dependence, sample, self._settings["estimator"] == "auto")

    @contextmanager
    def evaluator(self, model: Model, problem: Spec) -> Iterator[Evaluator]:
        """For direct calls of a surrogate, with the marginals and directions of this problem."""
        own = replace(self._problem(model, problem.risk), marginals=problem.marginals, directions=problem.directions)
        with open_pool(own, 1, None) as pool:
            yield (evaluator := Evaluator(own, pool))
        self.calls += evaluator.calls

    def _rows(self, share: float) -> int:
        return max(int(share * self.n), _FEWEST_ROWS)

    def _problem(self, model: Model, risk: Risk | None) -> Spec:
        question = replace(self.problem, risk=risk or self.problem.risk, limit=None, on_failure="worst", runs=None)
        question = replace(question, marginals=self._exact)
        return replace(
            question, model=model, directions=None, vectorized=True, thread_safe=False, batch=16384, on_a_surrogate=True
        )
