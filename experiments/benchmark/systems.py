"""Seeded random systems of 4 to 12 inputs, with dependence constraints. High outputs are the bad ones."""

import functools
import itertools
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from experiments.benchmark.models import Array, gaussian_block

KINDS = ("series", "parallel", "product of sums", "schedule", "layer", "fault tree")
CONSTRAINTS = ("groups", "block", "known pairs", "rank bounds", "Pearson bounds")
RISKS = ("probability", "quantile", "tail_mean")
COUNT = 2 * len(KINDS) * len(CONSTRAINTS)
Rng = np.random.Generator


class Constraints(NamedTuple):
    """In terms of the oriented inputs, which all do harm when they are high."""

    kind: str
    sets: list[list[int]]  # the groups; or the block; or the known or bounded pairs
    strength: float  # the Gaussian parameter of the known pairs, or the upper end of the bounds
    measure: str = "parameter"
    least: float = -1.0  # the lower end of the bounds

    @property
    def pairs(self) -> list[tuple[int, int]]:
        if self.kind == "block":
            return list(itertools.combinations(self.sets[0], 2))
        return [] if self.kind == "groups" else [(a, b) for a, b in self.sets]


class System(NamedTuple):
    kind: str
    marginals: list[Any]
    signs: list[int]  # -1 for a resistance
    modes: list[list[int]]  # the inputs of each sum; in a fault tree, those of each cut set
    constraints: Constraints
    heavy: bool
    measure: str
    alpha: float

    @property
    def names(self) -> list[str]:
        return [f"x{j}" for j in range(len(self.marginals))]

    @property
    def deductible(self) -> float:
        return round(1.05 * sum(marginal.mean() for marginal in self.marginals), 2)

    def __call__(self, x: Array) -> Array:
        """The model on (n, d) inputs. It reads their values, so it cannot be traced."""
        x = np.ascontiguousarray(np.asarray(x, dtype=float).T) * np.array(self.signs)[:, None]
        if self.kind == "fault tree":
            return np.max([x[mode].prod(axis=0) for mode in self.modes], axis=0)
        sums = np.array([x[mode].sum(axis=0) for mode in self.modes])
        if self.kind == "layer":
            return np.clip(sums[0] - self.deductible, 0, 4 * self.deductible)
        if self.kind == "product of sums":
            return sums.prod(axis=0)
        return sums.min(axis=0) if self.kind == "parallel" else sums.max(axis=0)

    @property
    def formula(self) -> str:
        if self.kind == "fault tree":
            return f"max({', '.join(' * '.join(f'x{j}' for j in mode) for mode in self.modes)})"
        sums = [" ".join(f"{'+-'[self.signs[j] < 0]} x{j}" for j in mode).removeprefix("+ ") for mode in self.modes]
        if self.kind == "layer":
            return f"min(max({sums[0]} - {self.deductible}, 0), {4 * self.deductible})"
        if self.kind == "product of sums":
            return " * ".join(f"({text})" for text in sums)
        return f"{'min' if self.kind == 'parallel' else 'max'}({', '.join(sums)})"

    @property
    def dependence(self) -> dict[str, Any]:
        """As a case states it."""
        known, names = self.constraints, self.names
        if known.kind == "groups":
            return {"independent": [[names[j] for j in group] for group in known.sets]}
        if known.kind == "block":
            parameters = {(a, b): self.signs[a] * self.signs[b] * known.strength for a, b in known.pairs}
            return gaussian_block(len(names), parameters)
        entries = []
        for a, b in known.pairs:
            sign = self.signs[a] * self.signs[b]
            value: Any = sign * known.strength
            if known.measure != "parameter":
                value = sorted([sign * known.least, value])
            entries.append({"pair": [names[a], names[b]], known.measure: value})
        return {"known" if known.measure == "parameter" else "bounds": entries}


@functools.cache
def system(seed: int) -> System:
    """Each kind of model meets each kind of constraint twice: with light tails, and with heavy ones."""
    rng = np.random.default_rng([21, seed])
    kind, known = KINDS[seed % len(KINDS)], CONSTRAINTS[seed // len(KINDS) % len(CONSTRAINTS)]
    heavy, d = seed % COUNT >= COUNT // 2, int(rng.integers(4, 13))
    modes, signs = _modes(kind, d, rng), [1] * d
    marginals = [_marginal(kind, heavy, known == "Pearson bounds", rng) for _ in range(d)]
    if kind in ("series", "parallel"):
        for *_, resistance in modes:
            signs[resistance], marginals[resistance] = -1, stats.norm(round(rng.uniform(25, 30), 1), 3)
    measure = "probability" if kind == "fault tree" else RISKS[(seed + seed // len(KINDS)) % len(RISKS)]
    constraints = _constraints(known, kind == "fault tree", d, rng)
    if kind == "fault tree" and known == "groups":  # a cut set with one event in each group would leave nothing open
        order = [j for mode in modes[:-1] for j in mode]
        constraints = constraints._replace(sets=[sorted(order[j] for j in group) for group in constraints.sets])
    return System(kind, marginals, signs, modes, constraints, heavy, measure, float(rng.choice([0.95, 0.99])))


def _modes(kind: str, d: int, rng: Rng) -> list[list[int]]:
    order = rng.permutation(d)
    count = 1 if kind == "layer" else 2 if kind == "product of sums" else int(rng.integers(2, min(d // 2, 4) + 1))
    modes = [sorted(part.tolist()) for part in np.array_split(order, count)]
    if kind in ("schedule", "fault tree"):  # paths share a task, and cut sets an event
        modes.append(sorted({int(rng.choice(mode)) for mode in modes}))
    return modes


def _marginal(kind: str, heavy: bool, needs_kurtosis: bool, rng: Rng) -> Any:
    size = round(rng.uniform(4, 10), 1)
    if kind == "fault tree":
        return stats.bernoulli(size / (1000 if heavy else 200))
    if not heavy:
        distributions = [
            stats.lognorm(0.3, scale=size),
            stats.gamma(5, scale=size / 5),
            stats.weibull_min(2.5, scale=size),
        ]
    elif needs_kurtosis:
        distributions = [stats.lognorm(0.6, scale=size), stats.expon(scale=size)]
    else:
        distributions = [
            stats.lognorm(0.9, scale=size),
            stats.lomax(3, scale=2 * size),
            stats.weibull_min(0.8, scale=size),
        ]
    return distributions[rng.integers(len(distributions))]


def _constraints(kind: str, of_events: bool, d: int, rng: Rng) -> Constraints:
    strength = round(rng.uniform(0.3, 0.7), 2)
    if kind == "groups":
        return Constraints(kind, [part.tolist() for part in np.array_split(np.arange(d), 2 + (d > 7))], 0.0)
    if kind == "block":
        return Constraints(kind, [list(range(2 + (d > 5)))], strength)
    if kind == "known pairs":
        linked, star = range(1, min(d, 6)), rng.random() < 0.5
        return Constraints(kind, [[0 if star else j - 1, j] for j in linked], strength)
    pairs = [list(pair) for pair in itertools.combinations(range(min(d, 5)), 2)]
    if kind == "Pearson bounds":
        return Constraints(kind, pairs, round(strength / 2, 2), "pearson")
    if of_events:  # rank correlations say next to nothing of rare events
        return Constraints(kind, pairs, round(strength / 3, 2), "pearson", least=0.02)
    return Constraints(kind, pairs, strength, str(rng.choice(["spearman", "tau"])), least=round(strength - 0.25, 2))
