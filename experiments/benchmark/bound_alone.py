"""The outer bound by itself, on models with structure whose worst case is known. No search is run."""

import itertools
import math
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark import structured
from experiments.benchmark.tables import head, row
from worstdep.bound.attempts import tightest
from worstdep.bound.enclosures import FormulaEnclosure
from worstdep.bound.goal import Target
from worstdep.bound.known import usable
from worstdep.methods.solve import N
from worstdep.models.formula import Formula
from worstdep.problem.problem import spec_of

_BRIDGE = Path(__file__).parents[2] / "examples/bridge/bridge.yaml"
_POINTS = 400_000  # for the baseline
_SHARED = ("stack_up", "series", "fault_tree", "truss_events", "pearson_cap", "one_factor", "chain", "heavy_groups")


class Case(NamedTuple):
    label: str
    problem: wd.Problem
    worst: float


class Bracket(NamedTuple):
    baseline: float
    bound: float
    method: str
    share: float  # from the worst case to the bound, of the way from the baseline to the worst case
    seconds: float


def _case(label: str, text: str, margins: dict[str, Any], risk: Any, worst: float, **known: Any) -> Case:
    return Case(label, wd.Problem(Formula(text, list(margins)), margins, risk, dependence=known), worst)


def _lognormal(mean: float, cov: float) -> Any:
    return stats.lognorm(math.sqrt(math.log1p(cov**2)), scale=mean / math.hypot(1, cov))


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
        "a": _lognormal(10, 0.6), "b": _lognormal(8, 1), "c": stats.lomax(3, scale=12), "d": stats.gamma(2, scale=4),
        "f": _lognormal(5, 1.5), "g": stats.weibull_min(0.8, scale=5),
    }  # fmt: skip
    scale, loads = 7500 * math.sqrt(6) / math.pi, [f"P{j}" for j in range(1, 7)]
    truss = {"E1": _lognormal(2.1e11, 0.1), "E2": _lognormal(2.1e11, 0.1)}
    truss |= {"A1": _lognormal(0.002, 0.1), "A2": _lognormal(0.001, 0.1)}
    truss |= dict.fromkeys(loads, stats.gumbel_r(50_000 - np.euler_gamma * scale, scale))
    shared = structured.cases()
    return {
        **{name: Case(shared[name].label, shared[name].problem(True), shared[name].worst) for name in _SHARED},
        "borehole": _case(
            "the borehole function, nothing known",
            "2 * pi * Tu * (Hu - Hl) / (log(r / rw) * (1 + 2 * L * Tu / (log(r / rw) * rw^2 * Kw) + Tu / Tl))",
            borehole, wd.Quantile(0.99, "high"), 258.3,
        ),
        "position": _case(
            "the distance that two stacks of three make, nothing known", "hypot(a + b + c, d + f + g)",
            dict.fromkeys("abcdfg", stats.norm(0, 0.02)), wd.Probability(0.22, "high"), 0.0239,
        ),
        "layer": _case(
            "a layer on six claims, tail mean, nothing known", "min(max(a + b + c + d + f + g - 150, 0), 100)", claims,
            wd.TailMean(0.95, "high"), 35.3,
        ),
        # Exact: a linear programme over all outcomes.
        "three_of_six": _case(
            "three of six events, every Pearson from 0 to 0.1", " + ".join("abcdfg"),
            dict.fromkeys("abcdfg", stats.bernoulli(0.02)), wd.Probability(3, "high"), 0.0118,
            bounds=_all_pairs("abcdfg", pearson=[0, 0.1]),
        ),
        # Attained: twice the worst case of four such risks.
        "comonotone_pairs": _case(
            "eight Pareto risks in comonotone pairs", " + ".join("abcdfghk"), dict.fromkeys("abcdfghk", stats.lomax(2)),
            wd.Quantile(0.99, "high"), 130.55,
            known=[{"pair": list(pair), "family": "comonotone"} for pair in ("ab", "cd", "fg", "hk")],
        ),
        "bridge": Case("`examples/bridge`", wd.load_case(_BRIDGE), 39),
        "truss_groups": _case(
            "a truss's deflection, three groups",
            "(36 * (P1 + P6) + 100 * (P2 + P5) + 140 * (P3 + P4)) / (E1 * A1)"
            " + 2 * sqrt(2) * (P1 + P6 + 3 * (P2 + P5) + 5 * (P3 + P4)) / (E2 * A2)",
            truss, wd.Quantile(0.99, "high"), 0.1284,
            independent=[["E1", "E2"], ["A1", "A2"], loads], bounds=_all_pairs(loads, spearman=[0.2, 0.6]),
        ),
    }  # fmt: skip


def bracket(case: Case, n: int = N) -> Bracket:
    problem = spec_of(case.problem)
    risk, formula = problem.risk, problem.model
    assert isinstance(formula, Formula)
    y = np.sort(risk.side * formula(problem.to_inputs(problem.space.baseline.sample(_POINTS, seed=0))))
    if isinstance(risk, wd.Probability):
        tail, threshold, baseline = case.worst, risk.cut, float(np.mean(y <= risk.cut))
        baseline = baseline if baseline < case.worst else 0.0  # it then breaks the bounds
    else:
        tail, threshold = risk.tail(case.worst), math.nan
        y = y[: round(tail * _POINTS)]
        baseline = risk.side * float(y.mean() if isinstance(risk, wd.TailMean) else y[-1])
    kinds = isinstance(risk, wd.Probability), isinstance(risk, wd.TailMean)
    target = Target(*kinds, tail, threshold, risk.sign * case.worst, risk.sign * baseline, math.inf, n, 0)
    began, floor = time.process_time(), FormulaEnclosure(problem, formula)
    proof = tightest(floor, target, usable(problem.knowledge, floor.rulers))
    share = (target.attained - proof.floor) / target.way
    return Bracket(baseline, risk.sign * proof.floor, proof.method, share, time.process_time() - began)


def table() -> Iterator[str]:
    yield head("Problem", "Worst case known", "Baseline", "Outer bound", "By", "Bracket", "CPU time")
    for case in cases().values():
        found = bracket(case)
        values = (f"{value:.5g}" for value in (case.worst, found.baseline, found.bound))
        yield row(case.label, *values, found.method, f"{found.share:.1%}", f"{found.seconds:.0f} s")
