"""The bound on models with structure is near their known worst case, and advice on a wide one is true."""

import warnings
from pathlib import Path

import pytest
from scipy import stats

import worstdep as wd
from experiments.benchmark import bound_alone
from worstdep.models.formula import Formula

#: At n = 20,000, as shares of the way from the baseline.
WIDEST = {
    "stack_up": 0.1, "series": 0.1, "borehole": 0.1, "position": 0.15, "layer": 0.15, "fault_tree": 0.02,
    "three_of_six": 0.02, "truss_events": 0.02, "pearson_cap": 0.05, "comonotone_pairs": 0.03, "one_factor": 0.05,
    "bridge": 0.5, "truss_groups": 0.85,
}  # fmt: skip


@pytest.fixture(scope="module")
def cases():
    return bound_alone.cases()


@pytest.mark.slow
@pytest.mark.parametrize("name", WIDEST)
def test_the_bound_is_beyond_the_known_worst_case_and_near_it(name, cases):
    assert -1e-4 <= bound_alone.bracket(cases[name], n=20_000).share <= WIDEST[name]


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
