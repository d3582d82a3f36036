"""Formulas whose worst case is known, for measuring how near the outer bound comes to it."""

import itertools
import math
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark import models, structured
from experiments.benchmark.models import lognormal

_BRIDGE = Path(__file__).parents[2] / "examples/bridge/bridge.yaml"
_SHARED = ("stack_up", "series", "fault_tree", "truss_events", "pearson_cap", "one_factor", "chain", "heavy_groups")


class Case(NamedTuple):
    problem: wd.Problem
    worst: float
    kind: str


def _case(text: str, inputs: dict[str, Any], risk: Any, worst: float, kind: str = "attained", **known: Any) -> Case:
    return Case(models.problem(text, inputs, risk, dependence=known), worst, kind)


def _between(low: float, high: float) -> Any:
    return stats.uniform(low, high - low)


def _all_pairs(names: Any, **said: Any) -> list[dict[str, Any]]:
    return [{"pair": list(pair), **said} for pair in itertools.combinations(names, 2)]


def cases() -> dict[str, Case]:
    """Unless a comment says otherwise, the worst case is the worst that two different searches found."""
    borehole = {
        "rw": stats.truncnorm(-3, 3, 0.1, 0.0161812), "r": stats.lognorm(1.0056, scale=math.exp(7.71)),
        "Tu": _between(63070, 115600), "Hu": _between(990, 1110), "Tl": _between(63.1, 116), "Hl": _between(700, 820),
        "L": _between(1120, 1680), "Kw": _between(9855, 12045),
    }  # fmt: skip
    claims = {
        "a": lognormal(10, 0.6), "b": lognormal(8, 1), "c": stats.lomax(3, scale=12), "d": stats.gamma(2, scale=4),
        "f": lognormal(5, 1.5), "g": stats.weibull_min(0.8, scale=5),
    }  # fmt: skip
    scale, loads = 7500 * math.sqrt(6) / math.pi, [f"P{j}" for j in range(1, 7)]
    truss = {"E1": lognormal(2.1e11, 0.1), "E2": lognormal(2.1e11, 0.1)}
    truss |= {"A1": lognormal(0.002, 0.1), "A2": lognormal(0.001, 0.1)}
    truss |= dict.fromkeys(loads, stats.gumbel_r(50_000 - np.euler_gamma * scale, scale))
    shared = structured.cases()
    return {
        **{name: Case(shared[name].problem(True), shared[name].worst, shared[name].kind) for name in _SHARED},
        "borehole": _case(
            "2 * pi * Tu * (Hu - Hl) / (log(r / rw) * (1 + 2 * L * Tu / (log(r / rw) * rw^2 * Kw) + Tu / Tl))",
            borehole, wd.Quantile(0.99, "high"), 258.3, "sampled",
        ),
        "position": _case(
            "hypot(a + b + c, d + f + g)",
            dict.fromkeys("abcdfg", stats.norm(0, 0.02)), wd.Probability(0.22, "high"), 0.0239, "sampled",
        ),
        "layer": _case(
            "min(max(a + b + c + d + f + g - 150, 0), 100)", claims,
            wd.TailMean(0.95, "high"), 35.3, "sampled",
        ),
        # Exact: a linear programme over all outcomes.
        "three_of_six": _case(
            " + ".join("abcdfg"),
            dict.fromkeys("abcdfg", stats.bernoulli(0.02)), wd.Probability(3, "high"), 0.0118, "exact",
            bounds=_all_pairs("abcdfg", pearson=[0, 0.1]),
        ),
        # Attained: twice the worst case of four such risks.
        "comonotone_pairs": _case(
            " + ".join("abcdfghk"), dict.fromkeys("abcdfghk", stats.lomax(2)),
            wd.Quantile(0.99, "high"), 130.55,
            known=[{"pair": list(pair), "family": "comonotone"} for pair in ("ab", "cd", "fg", "hk")],
        ),
        "bridge": Case(wd.load_case(_BRIDGE), 39, "sampled"),
        "truss_groups": _case(
            "(36 * (P1 + P6) + 100 * (P2 + P5) + 140 * (P3 + P4)) / (E1 * A1)"
            " + 2 * sqrt(2) * (P1 + P6 + 3 * (P2 + P5) + 5 * (P3 + P4)) / (E2 * A2)",
            truss, wd.Quantile(0.99, "high"), 0.1284, "sampled",
            independent=[["E1", "E2"], ["A1", "A2"], loads], bounds=_all_pairs(loads, spearman=[0.2, 0.6]),
        ),
    }  # fmt: skip


def of_two_inputs() -> dict[str, Case]:
    found = {}
    normal, uniform = stats.norm(), stats.uniform()
    for text, marginal, risk, worst in (
        ("a + b >= 6", normal, wd.Probability(1, "high"), 2.70e-3),
        ("where(max(abs(a - 0.3), abs(b - 0.8)) <= 0.01, -1, 1 + a + b)", uniform, wd.Probability(0), 0.02),
        ("abs(a - b - 0.3)", uniform, wd.Probability(0.002), 0.702),
        ("2.5 - (a + b) / sqrt(2) + 0.1 * (a - b)^2", normal, wd.Probability(0), 0.0771),
        ("max(a^2 - 8 * b + 16, -16 * a + b + 32)", normal, wd.Probability(0), 4.86e-3),
        ("abs(a * b)", normal, wd.Probability(12.5, "high"), 8.14e-4),
        ("a * b", normal, wd.Probability(3, "high"), 0.1665),
        (
            "min(3 + 0.1 * (a - b)^2 - abs(a + b) / sqrt(2), 7 / sqrt(2) - abs(a - b))",
            normal,
            wd.Probability(0),
            0.0677,
        ),
    ):
        found[text] = _case(text, dict.fromkeys("ab", marginal), risk, worst, "grid")
    return found
