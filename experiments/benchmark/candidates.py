"""The time per candidate (sample, margins, model, quantile), ours beside the peers'."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from scipy import stats
from threadpoolctl import threadpool_limits

import worstdep as wd
from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.families import GAUSSIAN, Family
from worstdep.copulas.structure import Pair, d_vine
from worstdep.copulas.vine import Vine
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.problem.intervals import Stratum
from worstdep.problem.problem import spec_of

N = 300_000
_MARGIN = stats.genpareto(0.75, scale=10)
_CLAYTON, _GUMBEL, _JOE, _FRANK = (
    Family("clayton", 0, 90),
    Family("gumbel", 0, 90),
    Family("joe", 0, 90),
    Family("frank"),
)


class Workload(NamedTuple):
    name: str
    d: int
    families: dict[Pair, Family]
    batch: int  # the candidates that are timed together: more of a cheap one

    def problem(self) -> wd.Problem:
        return wd.load_case(f"portfolio_d{self.d}")

    def vines(self, count: int, seed: int = 0) -> list[Vine]:
        """Every tau differs from one candidate to the next, so that none is a cache hit."""
        rng, base = np.random.default_rng(seed), Vine.independent(tuple(f"X{j + 1}" for j in range(self.d)))
        base = base.on(base.structure.with_pairs(self.families))
        low, high = (0.2, 0.6) if len(self.families) == 3 else (-0.4, 0.4)
        return [
            base.with_copulas({p: f.at(rng.uniform(low, high)) for p, f in self.families.items()}) for _ in range(count)
        ]


def _three(family: Family, d: int) -> dict[Pair, Family]:
    return {(j, j + 1): family for j in range(d - 6, d, 2)}


_MIXED = (GAUSSIAN, _CLAYTON, _GUMBEL, _JOE, _FRANK)
WORKLOADS = (
    Workload("dense Gaussian vine, d = 10", 10, dict.fromkeys(d_vine(range(10)), GAUSSIAN), 96),
    Workload("three Gaussian pairs, d = 10", 10, _three(GAUSSIAN, 10), 96),
    Workload("three Clayton pairs, d = 6", 6, _three(_CLAYTON, 6), 96),
    Workload("three Gumbel pairs, d = 6", 6, _three(_GUMBEL, 6), 32),
    Workload("three Joe pairs, d = 6", 6, _three(_JOE, 6), 32),
    Workload("three Frank pairs, d = 6", 6, _three(_FRANK, 6), 32),
    Workload("dense mixed vine, d = 6", 6, {pair: _MIXED[k % 5] for k, pair in enumerate(d_vine(range(6)))}, 32),
)


@contextmanager
def evaluator_on(problem: wd.Problem, threads: int) -> Iterator[Evaluator]:
    with open_pool(spec := spec_of(problem), threads, None) as pool:
        yield Evaluator(spec, pool)


def ours_and_floor(workload: Workload) -> tuple[dict[int, float], float]:
    """Seconds per candidate on one and two threads, once the shared sample and the tables are made; and those of the
    model and the selection alone. Each is the best of seven batches, taken in turns, as other load comes and goes."""
    problem, sample = workload.problem(), Sample("sobol", 0, "search", N)
    x = np.asfortranarray(_MARGIN.rvs((N, workload.d), random_state=0))
    best = dict.fromkeys((0, 1, 2), math.inf)
    with evaluator_on(problem, 1) as one, evaluator_on(problem, 2) as two:
        for batch in range(7):
            vines = workload.vines(workload.batch, batch)
            for threads, evaluator in enumerate((None, one, two)):
                began = time.perf_counter()
                if evaluator is None:
                    for _ in vines:
                        problem.risk(problem.model(x))
                else:
                    evaluator.losses([vines], sample)
                best[threads] = min(best[threads], (time.perf_counter() - began) / len(vines))
    return best, best.pop(0)


def _pyvinecopulib(vine: Vine, threads: int, reuse: bool) -> Callable[[], Array]:
    vinecop, rng = vine.to_pyvinecopulib(), np.random.default_rng(1)
    shared = np.asfortranarray(rng.random((N, len(vine.names))))

    def inputs() -> Array:
        uniforms = shared if reuse else rng.random((len(vine.names), N)).T
        return _MARGIN.ppf(vinecop.inverse_rosenblatt(uniforms, num_threads=threads))

    return inputs


def _openturns(vine: Vine, threads: int) -> Callable[[], Array] | None:
    """It has the Gaussian copula, and blocks of Clayton, Gumbel or Frank, but no vines and no Joe."""
    import openturns as ot

    d, copulas = len(vine.names), [copula for _, copula in vine.dependent()]
    kinds: dict[str, Any] = {"clayton": ot.ClaytonCopula, "gumbel": ot.GumbelCopula, "frank": ot.FrankCopula}
    if all(copula.is_gaussian for copula in copulas):
        copula = ot.NormalCopula(ot.CorrelationMatrix(np.sin(np.pi / 2 * vine.tau_matrix())))
    elif 2 * len(copulas) == d and all(copula.family in kinds for copula in copulas):
        copula = ot.BlockIndependentCopula([kinds[c.family](c.parameter) for c in copulas])
    else:
        return None
    ot.TBB.SetThreadsNumber(threads)
    joint = ot.JointDistribution([ot.GeneralizedPareto(10, 0.75)] * d, copula)
    return lambda: np.asarray(joint.getSample(N))


def peers(workload: Workload, threads: int) -> Sequence[float]:
    """Seconds per candidate of pyvinecopulib, the same with its uniforms reused, and OpenTURNS: the best of a few.
    Raises if an answer differs from ours by more than five standard errors."""
    problem, (vine,) = workload.problem(), workload.vines(1)
    with evaluator_on(problem, threads) as evaluator:
        expected = evaluator.losses([[vine]], Sample("sobol", 0, "search", 2**20))[0][0]
    times = []
    with threadpool_limits(threads):
        for inputs in (
            _pyvinecopulib(vine, threads, False),
            _pyvinecopulib(vine, threads, True),
            _openturns(vine, threads),
        ):
            seconds: list[float] = []
            while inputs and len(seconds) < 3 and sum(seconds) < 3:
                began = time.perf_counter()
                value = problem.risk(y := problem.model(inputs()))
                seconds.append(time.perf_counter() - began)
                _, low, high = problem.risk.estimate([Stratum(1.0, np.sort(y))])
                if abs(value - expected) > 5 * (high - low) / 3.92:
                    raise RuntimeError(f"{workload.name}: a peer gives {value}, and we give {expected}.")
            times.append(min(seconds, default=math.nan))
    return times
