"""Seeded random problems without constraints: engineering formulas, reinsurance layers, pockets and sums."""

import math
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark import models
from experiments.benchmark.measure import Trial

Rng = np.random.Generator
#: A demand, of which high values are bad, and each input's nominal value.
ENGINEERING: dict[str, tuple[str, dict[str, float]]] = {
    "shaft": ("sqrt((32 * M / (pi * D^3))^2 + 3 * (16 * T / (pi * D^3))^2) / S", {"M": 9, "T": 12, "D": 1, "S": 250}),
    "cantilever": ("4 / (E * w * t) * hypot(Y / t^2, X / w^2)", {"E": 29, "w": 2.5, "t": 3.5, "X": 50, "Y": 100}),
    "column": ("P / (A * S) + M / (A * S * (1 - P / (8 * K)))", {"P": 1, "M": 0.8, "A": 2, "S": 2, "K": 1.5}),
    "short column": ("4 * M / (b * h^2 * S) + (P / (b * h * S))^2", {"M": 20, "P": 20, "b": 2, "h": 4, "S": 5}),
    "concrete beam": ("M - A * S * (h - 0.59 * A * S / (b * c))", {"M": 5, "A": 1, "S": 4, "h": 3, "b": 2, "c": 3}),
    "slope": ("W * sin(t) / (c + (W * cos(t) - U) * f)", {"W": 10, "t": 0.4, "c": 3, "U": 1.5, "f": 0.6}),
    "oscillator": (
        "abs(2 * F / (k + c) * sin(sqrt((k + c) / m) * t / 2)) / r",
        {"F": 1, "k": 1, "c": 0.1, "m": 1, "t": 1, "r": 0.5},
    ),
    "resonance": ("F / sqrt((k - m * w^2)^2 + (c * w)^2)", {"F": 1, "k": 4, "m": 1, "w": 1.2, "c": 0.8}),
    "corroded pipe": (
        "p * D / (2 * S * t) * (1 - 0.4 * h / t) / (1 - h / t)",
        {"p": 8, "D": 6, "S": 4, "t": 9, "h": 1},
    ),
    "heat sink": ("T + Q * (L / k + 1 / (h * A))", {"T": 30, "Q": 20, "L": 1, "k": 2, "h": 1, "A": 1.5}),
    "fatigue": ("N * (S / (1 - M / (4 * U)))^3 / C", {"N": 1, "S": 1, "M": 1, "U": 1.5, "C": 4}),
    "river": ("Z + (Q / (K * B * sqrt(s)))^0.6 - H", {"Z": 2, "Q": 10, "K": 3, "B": 3, "s": 0.1, "H": 3}),
}
_LOADS = set("FMNPQTWXYp")  # they vary more than dimensions and strengths do


def _positive(rng: Rng, mean: float, cov: float) -> Any:
    scale, half = mean * cov * math.sqrt(6) / math.pi, mean * cov * math.sqrt(3)
    families = [
        models.lognormal(mean, cov),
        stats.truncnorm(-4, 4, mean, mean * cov),
        stats.gumbel_r(mean - np.euler_gamma * scale, scale),
        stats.uniform(mean - half, 2 * half),
    ]
    return families[rng.integers(len(families))]


def engineering(name: str, seed: int) -> Trial:
    """The marginals and the level are random. There is no reference: the gap to the bound is what counts."""
    number = list(ENGINEERING).index(name)
    rng, (formula, nominal) = np.random.default_rng([1, number, seed]), ENGINEERING[name]
    inputs = {
        key: _positive(rng, mean * rng.uniform(0.9, 1.1), rng.uniform(0.04, 0.1) * (2 if key in _LOADS else 1))
        for key, mean in nominal.items()
    }
    x = np.column_stack([marginal.rvs(100_000, random_state=rng) for marginal in inputs.values()])
    threshold = float(f"{np.quantile(models.black_box(formula, inputs)(x), 1 - 10 ** rng.uniform(-4, -3)):.4g}")
    alpha = float(rng.choice([0.95, 0.99]))
    risks = wd.Probability(threshold, "high"), wd.Quantile(alpha, "high"), wd.TailMean(alpha, "high")
    return Trial(models.problem(formula, inputs, risks[(number + seed) % 3]))


def layer(number: int, seed: int) -> Trial:
    """A total loss, net of a layer on some of its terms. The reference is the comonotone copula's risk."""
    rng = np.random.default_rng([2, number, seed])
    d, covered = int(rng.integers(6, 13)), int(rng.integers(2, 5))
    covs = [*rng.uniform(1, 2, covered), *rng.uniform(0.2, 0.8, d - covered)]
    inputs = {f"x{j}": models.lognormal(rng.uniform(20, 80), cov) for j, cov in enumerate(covs)}
    names = list(inputs)
    retention = round(sum(inputs[name].mean() for name in names[:covered]) * rng.uniform(1, 2.5))
    recovery = f"min(max({' + '.join(names[:covered])} - {retention}, 0), {round(retention * rng.uniform(1.5, 4))})"
    formula = f"{' + '.join(names)} - {recovery}"
    levels = 0.99 + 0.01 * np.arange(100_000) / 100_000
    y = models.black_box(formula, names)(np.column_stack([marginal.ppf(levels) for marginal in inputs.values()]))
    if number % 2:
        return Trial(models.problem(formula, inputs, wd.TailMean(0.99, "high")), float(y.mean()), "attained")
    return Trial(models.problem(formula, inputs, wd.Quantile(0.99, "high")), float(y[0]), "attained")


def pocket(number: int, seed: int, as_formula: bool) -> Trial:
    """The output drops where two to five uniform inputs each lie in a narrow band. Every limit can be broken.

    One copula puts all of them into their bands with the probability `side`. Independence does so with about 1e-4, or
    with about 1e-7 from number 6 on.
    """
    rng, d = np.random.default_rng([3, number, seed]), 2 + (number + seed) % 4
    volume = 10 ** (rng.uniform(-4.5, -3.7) - 3 * (number >= 6))
    side = float(f"{volume ** (1 / d):.2g}")
    inputs = {f"c{j}": stats.uniform() for j in range(d)}
    inside = f"max({', '.join(f'abs({name} - {rng.uniform(0.1, 0.9):.3f})' for name in inputs)}) <= {side / 2}"
    alpha = side / 4
    risk: models.Risk
    if number % 3 < 2:
        formula = f"where({inside}, -1, 1 + {' + '.join(inputs)})"
        risk, worst, limit = (wd.Quantile(alpha), -1.0, 0.0) if number % 3 else (wd.Probability(0), side, side / 2)
    else:
        inputs |= {"R": models.lognormal(300, rng.uniform(0.05, 0.1)), "S": stats.gumbel_r(100, rng.uniform(8, 16))}
        formula, risk = f"R - S - where({inside}, 250, 0)", wd.Quantile(alpha)
        split = np.linspace(0, alpha, 10_001)[1:-1]  # Makarov's bound, with the whole tail in the pocket
        worst = float(np.max(inputs["R"].ppf(split) - inputs["S"].isf(alpha - split))) - 250
        limit = worst + 125
    return Trial(models.problem(formula, inputs, risk, as_formula, limit=limit), worst, "exact")


def long_sum(d: int, shortfall: bool, seed: int) -> Trial:
    """Lomax risks. Their worst expected shortfall is the sum of their own; the quantile has no reference."""
    rng = np.random.default_rng([4, d, seed])
    shapes, scales = rng.uniform(1.5, 2.5, d) + 2 * shortfall, rng.uniform(0.5, 2, d)
    inputs = {f"x{j}": stats.lomax(shapes[j], scale=scales[j]) for j in range(d)}
    if not shortfall:
        return Trial(models.problem("sum(inputs)", inputs, wd.Quantile(0.99, "high")), judged=d < 30)
    worst = float(np.sum(scales * (shapes / (shapes - 1) * 0.01 ** (-1 / shapes) - 1)))
    return Trial(models.problem("sum(inputs)", inputs, wd.TailMean(0.99, "high")), worst, "exact", judged=d < 30)


def rare_sum(number: int, seed: int) -> Trial:
    """A sum of normals, in a tail of 1e-5 to 1e-8. Makarov's bound is exact for two; comonotonicity for a shortfall."""
    rng = np.random.default_rng([5, number, seed])
    tail, shortfall = 10 ** rng.uniform(-8, -5), number % 3 == 2
    sds = rng.uniform(0.5, 2, 4 if shortfall else 2)
    inputs = {f"x{j}": stats.norm(0, sd) for j, sd in enumerate(sds)}
    risk: models.Risk
    if shortfall:
        risk, worst = wd.TailMean(tail), -sds.sum() * stats.norm.pdf(stats.norm.ppf(tail)) / tail
    else:
        split = np.linspace(0, tail, 10_001)[1:-1]
        quantile = float(np.max(inputs["x0"].ppf(split) + inputs["x1"].ppf(tail - split)))
        risk, worst = (wd.Quantile(tail), quantile) if number % 3 else (wd.Probability(quantile), tail)
    problem = models.problem(" - ".join(inputs), inputs, risk, as_formula=number % 2 == 0)
    return Trial(problem, float(worst), "exact", judged=False)
