"""Rare tails against known answers, beside OpenTURNS at equal calls; and how often a heavy tail's interval holds."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import integrate, optimize, special, stats

import worstdep as wd
from experiments.benchmark.models import Array
from experiments.benchmark.tables import head, row

N, SEEDS, FEW_SEEDS = 50_000, 100, 10
_GIVE_UP = 3 * N  # calls, as OpenTURNS' cross-entropy may never stop
_NORMAL = stats.norm()


class Case(NamedTuple):
    """Independent standard normals, which fail where the safety margin is at most 0."""

    name: str
    d: int
    margin: Callable[[Array], Array]
    truth: float

    def problem(self) -> wd.Problem:
        return wd.Problem(self.margin, {f"X{j}": _NORMAL for j in range(self.d)}, wd.Probability(0))


def _misleading(x: Array) -> Array:
    a, b = x.T
    return np.minimum(np.where(a <= 3.5, 0.85 - 0.1 * a, 4 - a), np.where(b <= 2, 2.3 - b, 0.5 - 0.1 * b))


def _parallel(x: Array) -> Array:
    a, b = x.T
    return np.maximum(a**2 - 8 * b + 16, -16 * a + b + 32)


def series(d: int, indices: list[float], slopes: list[float] | None = None) -> Case:
    """Planes at right angles to each other, and askew to the inputs. A steep one is hidden from the median."""
    normals = np.linalg.qr(np.random.default_rng(0).normal(size=(d, len(indices))))[0]
    truth = -math.expm1(special.log_ndtr(indices).sum())
    name = f"{len(indices)} planes in {d} inputs{', all but one hidden' if slopes else ''}"
    return Case(name, d, lambda x: ((indices - x @ normals) * (slopes or 1)).min(axis=1), truth)


def as_a_flag(case: Case) -> Case:
    return case._replace(name=f"{case.name}, as a flag", margin=lambda x: (case.margin(x) > 0).astype(float))


#: The first five are from otbenchmark.
COMPARED = [
    Case("sum of 10", 10, lambda x: 5 * math.sqrt(10) - x.sum(axis=1), special.ndtr(-5)),
    Case("product", 2, lambda x: (78064 + 11710 * x[:, 0]) * (0.0104 + 0.00156 * x[:, 1]) - 146.14, 1.453e-7),
    Case("12.5 - abs(a b)", 2, lambda x: 12.5 - np.abs(x[:, 0] * x[:, 1]), 8.035e-7),
    Case("misleading slope", 2, _misleading, 3.196e-5),
    Case("parallel pair", 2, _parallel, 4.149e-5),
    Case(
        "sum of 100, with alternating signs", 100, lambda x: 50 - (x[:, ::2] - x[:, 1::2]).sum(axis=1), special.ndtr(-5)
    ),
]
HARDER = [
    series(20, [5.0] * 10),
    series(100, [5, 5.2, 5.3], [1, 30, 30]),
    series(100, [5.5] * 50),
    as_a_flag(series(10, [5, 5.2, 5.3])),
    as_a_flag(series(100, [5, 5.2, 5.3])),
    Case("all of 5 above 2", 5, lambda x: (2 - x).max(axis=1), special.ndtr(-2) ** 5),
    Case("outside a sphere in 30 inputs", 30, lambda x: stats.chi2.isf(1e-9, 30) - (x**2).sum(axis=1), 1e-9),
    Case("4 of 4 parts of 1%", 4, lambda x: 4 - (x < special.ndtri(0.01)).sum(axis=1), 1e-8),
    Case("5 of 12 parts of 1%", 12, lambda x: 5 - (x < special.ndtri(0.01)).sum(axis=1), stats.binom.sf(4, 12, 0.01)),
]


def baseline(problem: wd.Problem, seed: int, n: int = N) -> Any:
    """What every method begins with, and its doubts. The suites of accuracy load this file, and no private module."""
    from worstdep.engine.evaluator import Evaluator
    from worstdep.engine.pools import open_pool
    from worstdep.estimate.check import check
    from worstdep.problem.problem import spec_of

    spec = spec_of(problem)
    with open_pool(spec, 1, None) as pool:
        return check(Evaluator(spec, pool), spec.space.baseline, n, seed)


def _error(values: Any, truth: float) -> str:
    return f"{math.sqrt(np.mean((np.array(values) / truth - 1) ** 2)):.1%}"


def _ours(problem: wd.Problem, truth: float, seeds: int) -> list[str]:
    """The error, how many intervals cover, and how many runs warn."""
    runs = [baseline(problem, seed) for seed in range(seeds)]
    covered = sum(found.interval[0] <= truth <= found.interval[1] for found, *_ in runs)
    warned = sum(bool(run.diagnostics) for run in runs)
    return [_error([found.value for found, *_ in runs], truth), f"{covered} of {seeds}", str(warned)]


def _openturns(case: Case, kind: Any, size: int, seed: int) -> tuple[float, int]:
    """The estimate with `size` points a step, or NaN if it fails; and its calls."""
    import openturns as ot

    calls = 0

    def margin(x: Any) -> Array:
        nonlocal calls
        calls += len(x)
        if calls > _GIVE_UP:
            raise RuntimeError("too many calls")
        return case.margin(np.asarray(x))[:, None]

    ot.RandomGenerator.SetSeed(seed)
    function = ot.PythonFunction(case.d, 1, func_sample=margin)
    output = ot.CompositeRandomVector(function, ot.RandomVector(ot.Normal(case.d)))
    algorithm = kind(ot.ThresholdEvent(output, ot.LessOrEqual(), 0.0))
    # Subset sampling's chains move once per block, so a block must be no larger than their number.
    blocks = 10 if kind is ot.SubsetSampling else 1
    algorithm.setMaximumOuterSampling(blocks)
    algorithm.setBlockSize(size // blocks)
    algorithm.setMaximumCoefficientOfVariation(0.0)
    try:
        algorithm.run()
    except (RuntimeError, TypeError):  # how OpenTURNS reports its own errors
        return math.nan, calls
    return algorithm.getResult().getProbabilityEstimate(), calls


def _theirs(case: Case, kind: Any) -> str:
    """It chooses its own number of steps, so trial runs first find the size of step that makes N calls."""
    size = N // 10
    steps = [calls / size for value, calls in (_openturns(case, kind, size, SEEDS + k) for k in range(3)) if value >= 0]
    size = int(N / np.median(steps or [10])) // 10 * 10
    seeds = SEEDS if case.d < 100 else FEW_SEEDS  # a run then takes it seconds
    values, calls = np.array([_openturns(case, kind, size, seed) for seed in range(seeds)]).T
    done = ~np.isnan(values)
    if not done.any():
        return "never ends"
    failed = "" if done.all() else f"; {np.sum(~done)} did not end"
    return f"{_error(values[done], case.truth)} ({calls[done].mean():,.0f} calls{failed})"


def against_openturns() -> Iterator[str]:
    import openturns as ot  # here, as the tests use this file on machines that lack it

    ot.Log.Show(ot.Log.NONE)
    yield head("Problem", "Probability", "Our error", "Covered", "Warned", "Subset sampling", "Cross-entropy")
    for case in COMPARED:
        theirs = (_theirs(case, kind) for kind in (ot.SubsetSampling, ot.StandardSpaceCrossEntropyImportanceSampling))
        yield row(case.name, f"{case.truth:.3e}", *_ours(case.problem(), case.truth, SEEDS), *theirs)


def sum_by_quadrature(family: str, tau: float, threshold: float) -> float:
    """P(a + b <= threshold) for two standard normals with a Clayton or Gumbel copula, from dC(u, v) / du."""
    a = np.linspace(-12, 4, 20_001)
    s, t = -special.log_ndtr(a), -special.log_ndtr(threshold - a)
    if family == "clayton":
        theta = 2 * tau / (1 - tau)
        given = (1 + np.expm1(theta * t) * np.exp(-theta * s)) ** (-1 - 1 / theta)
    else:
        theta = 1 / (1 - tau)
        norm = (s**theta + t**theta) ** (1 / theta)
        given = np.exp(s - norm) * (s / norm) ** (theta - 1)
    return float(integrate.simpson(_NORMAL.pdf(a) * given, x=a))


def known_pair(family: str, tau: float, probability: float) -> wd.Problem:
    """A sum of two normals that fails with this probability. A third input leaves a pair to search."""
    threshold = optimize.brentq(lambda t: sum_by_quadrature(family, tau, t) - probability, -13, -5)
    known = {"known": [{"pair": ["a", "b"], "family": family, "tau": tau}]}
    inputs = dict.fromkeys("abc", _NORMAL)
    return wd.Problem(lambda x: x[:, 0] + x[:, 1], inputs, wd.Probability(threshold), dependence=known)


def harder() -> Iterator[str]:
    yield head("Problem", "Probability", "Our error", "Covered", "Warned")
    for family in ("clayton", "gumbel"):
        yield row(
            f"sum of a {family.title()} pair, tau 0.5", "1e-07", *_ours(known_pair(family, 0.5, 1e-7), 1e-7, SEEDS)
        )
    for case in HARDER:
        yield row(case.name, f"{case.truth:.3g}", *_ours(case.problem(), case.truth, FEW_SEEDS))


def tail_mean(law: Any, share: float) -> float:
    """Of the highest `share`."""
    if not math.isfinite(law.mean()):
        return math.inf
    return float(integrate.quad(lambda t: law.isf(math.exp(-t)) * math.exp(-t), -math.log(share), 200)[0] / share)


def coverage(law: Any, share: float, n: int, trials: int) -> Array:
    """How often the interval covers the tail mean, how often `within` is withheld, and how often the truth is worse
    than an interval that is trusted."""
    from worstdep.problem.intervals import Stratum

    risk, truth, rng = wd.TailMean(1 - share, "high"), tail_mean(law, share), np.random.default_rng(0)
    outcomes = []
    for _ in range(trials):
        strata = [Stratum(1.0, np.sort(law.rvs(n, random_state=rng)))]
        value, low, high = risk.estimate(strata)
        withheld = any(doubt.blocks for doubt in risk.doubts(strata, value))
        outcomes.append((low <= truth <= high, withheld, high < truth and not withheld))
    return np.asarray(np.mean(outcomes, axis=0))


def heavy_tails() -> Iterator[str]:
    yield head("Output", "Tail", "n", "Covered", "Cannot clear a limit", "Trusted, and too mild")
    for name, law in (
        ("normal", _NORMAL),
        ("lognorm(1.5)", stats.lognorm(1.5)),
        *((f"Lomax({shape:g})", stats.lomax(shape)) for shape in (4, 2.5, 1.2, 1)),
    ):
        for share, n in ((0.05, 2000), (0.01, N)):
            yield row(name, f"{share:.0%}", f"{n:,}", *(f"{rate:.1%}" for rate in coverage(law, share, n, 400)))


def table() -> Iterator[str]:
    yield from against_openturns()
    for part in (harder, heavy_tails):
        yield ""
        yield from part()
