"""The ladder's rungs of vines: when `refine` stops, and what it finds where no pair shows the way."""

import pytest
from scipy import stats

import worstdep as wd
from worstdep.vines import rungs as vine_rungs

NORMALS = dict.fromkeys("ab", stats.norm())


def count_tries(problem, monkeypatch, n=5000):
    budgets, search = [], vine_rungs.refine.refine_search

    def counted(context, rivals):
        budgets.append(context.budget.total)
        return search(context, rivals)

    monkeypatch.setattr(vine_rungs.refine, "refine_search", counted)
    wd.ladder(problem, n=n, budget=30_000_000)
    return len(budgets)


def test_a_worst_vine_between_the_frechet_hoeffding_bounds_takes_a_second_try(monkeypatch):
    assert count_tries(wd.load_case("counterexample"), monkeypatch, n=50_000) >= 2


@pytest.mark.parametrize(("alpha", "tries"), [(0.2, 1), (1e-6, 2)])
def test_agreeing_with_those_bounds_settles_a_first_try_unless_the_tail_is_rare(alpha, tries, monkeypatch):
    assert count_tries(wd.Problem("a + b", NORMALS, wd.Quantile(alpha)), monkeypatch) == tries


def test_tries_that_find_nothing_settle_nothing(monkeypatch):
    assert count_tries(wd.Problem("a + 0 * b", NORMALS, wd.Quantile(0.2)), monkeypatch) > 2


@pytest.mark.filterwarnings("ignore:In the baseline")
@pytest.mark.parametrize("seed", range(3))
def test_refine_makes_all_events_of_a_gate_come_together(seed):
    """That attains Frechet's bound, the probability of the rarest event."""
    events = {f"e{k}": stats.bernoulli(0.001) for k in range(7)}
    problem = wd.Problem(lambda x: x.min(axis=1), events, wd.Probability(0.5, "high"))
    result = wd.refine(problem, n=20_000, seed=seed)
    assert result.value == pytest.approx(0.001, abs=4 * (0.001 / 20_000) ** 0.5)
    assert result.value == pytest.approx(0.001, abs=result.interval[1] - result.interval[0])
    assert result.interval[0] > 0.0005
