"""The bound on models with structure is near their known worst case, and advice on a wide one is true."""

import math
import warnings
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import worstdep as wd
from experiments.benchmark import bound_alone
from worstdep.bounds.attempts import tightest
from worstdep.bounds.enclosures import FormulaEnclosure
from worstdep.bounds.known import usable
from worstdep.bounds.question import Target
from worstdep.models.formula import Formula
from worstdep.problem.problem import spec_of

#: At n = 20,000, as shares of the way from the baseline.
WIDEST = {
    "stack_up": 0.1, "series": 0.1, "borehole": 0.1, "position": 0.15, "layer": 0.15, "fault_tree": 0.02,
    "three_of_six": 0.02, "truss_events": 0.02, "pearson_cap": 0.05, "comonotone_pairs": 0.03, "one_factor": 0.05,
    "bridge": 0.5, "truss_groups": 0.85,
}  # fmt: skip


@pytest.fixture(scope="module")
def cases():
    return bound_alone.cases()


def gap(case, n):
    """From the worst case known to the bound alone, as a share of the increase over the baseline."""
    problem = spec_of(case.problem)
    risk, formula = problem.risk, problem.model
    y = np.sort(risk.side * formula(problem.to_inputs(problem.space.baseline.sample(400_000, seed=0))))
    if isinstance(risk, wd.Probability):
        tail, threshold, baseline = case.worst, risk.cut, float(np.mean(y <= risk.cut))
        baseline = baseline if baseline < case.worst else 0.0  # it then breaks the bounds
    else:
        tail, threshold = risk.tail(case.worst), math.nan
        y = y[: round(tail * 400_000)]
        baseline = risk.side * float(y.mean() if isinstance(risk, wd.TailMean) else y[-1])
    kinds = isinstance(risk, wd.Probability), isinstance(risk, wd.TailMean)
    target = Target(*kinds, tail, threshold, risk.sign * case.worst, risk.sign * baseline, math.inf, n, 0)
    floor = FormulaEnclosure(problem)
    proof = tightest(floor, target, usable(problem.constraints, floor.discretisations))
    return (target.attained - proof.lower) / target.increase


@pytest.mark.slow
@pytest.mark.parametrize("name", WIDEST)
def test_the_bound_is_beyond_the_known_worst_case_and_near_it(name, cases):
    assert -1e-4 <= gap(cases[name], n=20_000) <= WIDEST[name]


@pytest.mark.parametrize(
    "recovery",
    [
        "min(max(a + b - 4, 0), 6)",
        "max(min(a + b, 10), 4) - 4",
        "0.5 * min(max(a + b - 4, 0), 6) + min(max(c + d - 3, 0), 3)",
    ],
)
def test_a_sum_net_of_layers_that_its_tail_exhausts_is_worst_when_comonotone(recovery):
    inputs = dict.fromkeys("abcdf", stats.lognorm(1))
    problem = wd.Problem(Formula(f"sum(inputs) - ({recovery})", "abcdf"), inputs, wd.TailMean(0.99, "high"))
    gross = 5 * math.exp(0.5) * stats.norm.sf(stats.norm.ppf(0.99) - 1) / 0.01
    assert gross - 6 <= wd.bound(problem, n=2000).value < 1.01 * (gross - 6)


def record(problem, method, **settings):
    with warnings.catch_warnings(action="ignore"):
        return method(problem, workers=1, **settings).details["bound"]


def test_a_bound_that_more_work_would_not_move_does_not_ask_for_it():
    bridge = wd.load_case(Path(__file__).parents[2] / "examples/bridge/bridge.yaml")
    bound = record(bridge, wd.couple, n=10_000, budget=300_000)
    assert not bound["cut_short"]
    assert "More work would hardly move the bound." in bound["to_close"]
    assert not any("Raise n" in sentence or "fewer inputs" in sentence for sentence in bound["to_close"])


def test_a_grid_that_is_short_of_work_asks_for_more():
    formula = Formula("sin(a * b) + cos(b * c) + sin(a + c)", "abc")
    problem = wd.Problem(formula, dict.fromkeys("abc", stats.uniform(0, 3)), wd.Probability(-2))
    bound = record(problem, wd.rearrange, n=8000, budget=300_000)
    assert bound["method"] == "transport"
    assert bound["cut_short"]
    assert any(sentence.startswith("Raise n") for sentence in bound["to_close"])
