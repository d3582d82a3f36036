"""Models with structure, each with a worst case that was worked out without this project."""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark import models
from experiments.benchmark.models import lognormal

_SMALL_N = 20_000
#: The Pearson correlations of the failures of the seven members of Song and Der Kiureghian's (2003) truss.
_TRUSS = [
    0.30492, 0.23118, 0.28834, 0.24424, 0.27275, 0.25807, 0.3238, 0.41484, 0.34406, 0.38936, 0.36585,
    0.30587, 0.25839, 0.28905, 0.27325, 0.32462, 0.36632, 0.34472, 0.30644, 0.28941, 0.32503,
]  # fmt: skip


class Structured(NamedTuple):
    """Its inputs are x0, x1 and so on."""

    label: str
    formula: str
    marginals: Sequence[Any]
    risk: Any
    known: dict[str, Any]
    worst: float
    kind: str = "attained"
    n: int = 300_000

    def problem(self, as_formula: bool) -> wd.Problem:
        inputs = {f"x{j}": marginal for j, marginal in enumerate(self.marginals)}
        return models.problem(self.formula, inputs, self.risk, as_formula, dependence=self.known)

    def share(self, result: wd.Result) -> float:
        """Of the increase over the baseline, or over 0 where the baseline breaks the bounds and is the worse."""
        start = result.baseline.value if result.baseline.value < self.worst else 0.0
        return (result.value - start) / (self.worst - start)


def _sum(inputs: Iterable[int]) -> str:
    return " + ".join(f"x{j}" for j in inputs)


def _pairs(pairs: Iterable[Sequence[int]], **said: Any) -> list[dict[str, Any]]:
    return [{"pair": [f"x{j}" for j in pair], **said} for pair in pairs]


def _all_pairs(d: int, **said: Any) -> list[dict[str, Any]]:
    return _pairs(itertools.combinations(range(d), 2), **said)


def _groups(*sizes: int) -> dict[str, Any]:
    ends = np.cumsum([0, *sizes]).tolist()
    return {"independent": [[f"x{j}" for j in range(*two)] for two in itertools.pairwise(ends)]}


def _members(
    label: str, resistances: Sequence[float], known: dict[str, Any], worst: float, kind: str = "attained"
) -> Structured:
    """A series system: the loads, and then a resistance for each."""
    count = len(resistances)
    formula = f"min({', '.join(f'x{count + j} - x{j}' for j in range(count))})"
    marginals = [stats.norm(mean) for mean in [*[4] * count, *resistances]]
    return Structured(label, formula, marginals, wd.Probability(0), known, worst, kind)


def cases() -> dict[str, Structured]:
    normal, gumbel = stats.norm(), 3 * math.sqrt(6) / math.pi
    events = [0.01, 0.02, 0.015, 0.005, 0.03, 0.008, 0.012, 0.02, 0.004, 0.025, 0.01, 0.001]
    linked = {(0, 1): 0.4, (2, 5): 0.3, (6, 7): 0.5, (4, 10): 0.0}
    truss = [entry | {"pearson": [r, r]} for entry, r in zip(_all_pairs(7), _TRUSS, strict=True)]
    three_loads = models.gaussian_block(6, dict.fromkeys([(0, 1), (0, 2), (1, 2)], 0.5))
    return {
        # Attained: each resistance's uniform is its own load's, shifted modulo 1.
        "two_modes": _members("two members, known loads", [10] * 2, {"known": _all_pairs(2, parameter=0.8)}, 0.0045723),
        "three_modes": _members(
            "three members, known loads", [10] * 3, three_loads, 0.0075078
        ),
        # Attained: each group levels its own highest 0.503%, and then the rest.
        "heavy_groups": Structured(
            "eight Pareto risks in two groups", _sum(range(8)), [stats.lomax(2)] * 8, wd.Quantile(0.99, "high"),
            _groups(4, 4), 96.328,
        ),
        # Attained: all loads equal, by quadrature.
        "fifteen_loads": Structured(
            "a resistance, and a group of 15 loads", f"x0 - ({_sum(range(1, 16))})",
            [lognormal(330, 0.08), *[stats.gumbel_r(10 - np.euler_gamma * gumbel, gumbel)] * 15], wd.Probability(0),
            _groups(1, 15), 0.0043236, n=_SMALL_N,
        ),
        # Exact: comonotone groups, simulated to 0.2%.
        "five_groups": Structured(
            "30 losses in five groups, tail mean", _sum(range(30)),
            [lognormal(5 + j % 7, 0.3 + j % 8 / 10) for j in range(30)], wd.TailMean(0.99, "high"),
            _groups(*[6] * 5), 494.41, "sampled", _SMALL_N,
        ),
        # Attained: every other input is equal, and given those the rest level their sum's tail.
        "chain": Structured(
            "six inputs in a chain of known pairs", _sum(range(6)), [normal] * 6, wd.Quantile(0.99, "high"),
            {"known": _pairs(itertools.pairwise(range(6)), parameter=0.5)}, 13.533,
        ),
        # Exact: Makarov's bound given the factor, by quadrature.
        "one_factor": Structured(
            "two inputs, each known with a factor", "x0 + x1 + 0 * x2", [normal] * 3, wd.Quantile(0.95, "high"),
            {"known": _pairs([(0, 2), (1, 2)], parameter=0.8)}, 3.8801, "exact",
        ),
        # Exact: Makarov's bound for each member, as their failures can be disjoint.
        "series": _members("ten members, nothing known", [10 + j / 5 for j in range(10)], {}, 0.0088899, "exact"),
        # Attained: the rearrangement algorithm on each side.
        "stack_up": Structured(
            "a stack of eight parts, nothing known", f"abs({_sum(range(4))} - ({_sum(range(4, 8))}))",
            [stats.norm(10, sd) for sd in (0.02, 0.03, 0.015, 0.025, 0.02, 0.01, 0.03, 0.02)],
            wd.Probability(0.4, "high"), {}, 0.047939,
        ),
        # Exact, both: a linear programme over all outcomes.
        "fault_tree": Structured(
            "a fault tree of 12 events, four known pairs",
            "max(x0 * x1, x2 * max(x3, x4) * x5, (x6 + x7 + x8 >= 2) * x9, x10 * x4 * x1, x11)",
            [stats.bernoulli(p) for p in events], wd.Probability(1, "high"),
            {"known": [_pairs([pair], parameter=rho)[0] for pair, rho in linked.items()]}, 0.0097207, "exact", _SMALL_N,
        ),
        "truss_events": Structured(
            "seven rare events, every Pearson given", "max(x0, x1, x2, x3, x4, x5, x6)",
            [stats.bernoulli(0.0001878254)] * 7, wd.Probability(1, "high"), {"bounds": truss}, 0.00091216, "exact",
        ),
        # At most: Cantelli's inequality, which is all but sharp here.
        "pearson_cap": Structured(
            "five, every Pearson at most 0.1, 90%, high", _sum(range(5)), [normal] * 5, wd.Quantile(0.9, "high"),
            {"bounds": _all_pairs(5, pearson=[-1, 0.1])}, 7.9373, "at most",
        ),
    }  # fmt: skip
