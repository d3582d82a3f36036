"""Seeded random problems of two and three inputs, each with its exact worst case. High outputs are the bad ones."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark import exact, models
from experiments.benchmark.cache import cached
from experiments.benchmark.models import Array

Rng = np.random.Generator
COUNT = 63
_NAMES = "abc"
_SOURCES = ["puzzles.py", "exact.py"]


class Draft(NamedTuple):
    formula: str
    marginals: list[Any]
    threshold: float | None = None  # of failure, if the model has one of its own


class Puzzle(NamedTuple):
    kind: str
    formula: str
    inputs: dict[str, Any]
    risk: models.Risk
    baseline: float
    truth: float

    def at(self, share: float) -> float:
        """The value that lies at this share of the increase from the baseline to the truth."""
        return self.baseline + share * (self.truth - self.baseline)

    def share(self, value: float) -> float:
        return (value - self.baseline) / (self.truth - self.baseline)

    def problem(self, limit: float | None, as_formula: bool = False) -> wd.Problem:
        if limit is not None and isinstance(self.risk, wd.Probability):
            limit = min(limit, 1.0)
        return models.problem(self.formula, self.inputs, self.risk, as_formula, limit=limit)


def _marginals(rng: Rng, d: int) -> list[Any]:
    distributions = [
        stats.norm(),
        stats.lognorm(0.5),
        stats.uniform(-1.5, 3),
        stats.gumbel_r(),
        stats.expon(),
        stats.t(6),
    ]
    return [distributions[k] for k in rng.integers(len(distributions), size=d)]


def _weighted(rng: Rng, d: int) -> str:
    return " + ".join(f"{rng.choice([-1, 1]) * rng.uniform(0.5, 2):.2f} * {name}" for name in _NAMES[:d])


def _outputs(draft: Draft, rng: Rng) -> Array:
    """Under independence."""
    u = stats.qmc.Sobol(len(draft.marginals), rng=rng).random_base2(20)
    x = np.column_stack([marginal.ppf(column) for marginal, column in zip(draft.marginals, u.T, strict=True)])
    return models.black_box(draft.formula, _NAMES[: len(draft.marginals)])(x)


def _rare_output(draft: Draft, rng: Rng) -> float:
    return float(f"{np.quantile(_outputs(draft, rng), 1 - 10 ** rng.uniform(-4, -1.7)):.4g}")


def smooth(rng: Rng, d: int) -> Draft:
    return Draft(f"{_weighted(rng, d)} + {rng.uniform(-0.15, 0.15):.2f} * a * {_NAMES[d - 1]}", _marginals(rng, d))


def flat(rng: Rng, d: int) -> Draft:
    """A loss above a deductible, which independent inputs seldom reach."""
    loss = smooth(rng, d)
    return Draft(f"max({loss.formula} - {_rare_output(loss, rng)}, 0)", loss.marginals, round(rng.uniform(0.1, 0.5), 2))


def redundant(rng: Rng, d: int) -> Draft:
    """Parts that fail outright, and a load that matters only if they all do."""
    chances, load = np.round(10 ** rng.uniform(-2.7, -1.3, d - 1), 4), stats.lognorm(0.5)
    threshold = round(float(load.isf(rng.uniform(0.3, 0.9) * chances.min())), 2)
    return Draft(" * ".join(_NAMES[:d]), [*map(stats.bernoulli, chances), load], threshold)


def flag(rng: Rng, d: int) -> Draft:
    marginal = smooth(rng, d)
    return Draft(f"{marginal.formula} >= {_rare_output(marginal, rng)}", marginal.marginals, 0.5)


def pocket(rng: Rng, d: int) -> Draft:
    """A small region of high outputs, of which the slope says nothing."""
    distances = ", ".join(f"abs({name} - {rng.uniform(0.1, 0.9):.3f})" for name in _NAMES[:d])
    distance, half = f"max({distances})", round(rng.uniform(0.008, 0.02) * (d - 1) ** 1.5, 3)
    formula = f"where({distance} <= {half}, 9 - {distance} / {half}, {_weighted(rng, d)})"
    return Draft(formula, [stats.uniform()] * d, 8.2)


def band(rng: Rng, d: int) -> Draft:
    """The response, in decibels, where two frequencies meet."""
    offset, width = rng.uniform(0.2, 0.6), round(10 ** rng.uniform(-2.3, -1.7) * (d - 1) ** 2, 4)
    other = f"{rng.uniform(0.6, 1.6):.2f} * b" + (f" * (1 + {rng.uniform(0.2, 0.6):.2f} * c)" if d == 3 else "")
    return Draft(f"-10 * log10(1 + ((a - {other} - {offset:.3f}) / {width})^2)", [stats.uniform()] * d, -3)


def branches(rng: Rng, d: int) -> Draft:
    """Several regions of failure, and no monotony."""
    last = _NAMES[d - 1]
    shapes = [
        f"abs({' * '.join(_NAMES[:d])} + {rng.uniform(-1, 1):.2f} * a)",
        f"max({_weighted(rng, d)}, {_weighted(rng, d)})",
        f"{_weighted(rng, d)} - {rng.uniform(0.2, 0.6):.2f} * (a - {last})^2",
        f"2 * sin({rng.uniform(1, 3):.2f} * a) * {last} + {_weighted(rng, d)}",
    ]
    return Draft(shapes[rng.integers(len(shapes))], _marginals(rng, d))


KINDS: list[Callable[[Rng, int], Draft]] = [smooth, flat, redundant, flag, pocket, band, branches]


@functools.cache
def puzzle(seed: int) -> Puzzle:
    """Kinds, risks and numbers of inputs take turns."""
    kind, measure, d = KINDS[seed % len(KINDS)], seed // len(KINDS) % 3, 2 + seed % 2
    rng = np.random.default_rng(seed)
    draft = kind(rng, d)
    model, y = models.black_box(draft.formula, _NAMES[:d]), np.sort(_outputs(draft, rng))
    threshold = draft.threshold or _rare_output(draft, rng)
    most = cached(f"probability-{seed}", _SOURCES, lambda: exact.most_probability(model, draft.marginals, threshold))
    risk: models.Risk
    if measure == 0:
        risk, baseline, truth = wd.Probability(threshold, "high"), np.mean(y >= threshold), most
    elif measure == 1:
        # Where the output is continuous, the threshold is the worst quantile at the level of its worst probability.
        tail, truth = (0.8 * most + 0.2 * y.mean(), 1.0) if kind is flag else (most, threshold)
        risk, baseline = wd.Quantile(1 - tail, "high"), y[-round(tail * len(y))]
    else:
        tail = min(rng.uniform(0.7, 2) * most, 0.45)
        risk, baseline = wd.TailMean(1 - tail, "high"), y[-round(tail * len(y)) :].mean()
        truth = cached(f"shortfall-{seed}", _SOURCES, lambda: exact.largest_tail_mean(model, draft.marginals, tail))
    inputs = dict(zip(_NAMES, draft.marginals, strict=False))
    return Puzzle(kind.__name__, draft.formula, inputs, risk, float(baseline), truth)
