"""The race among a ladder's greedy candidates."""

from scipy import stats

import worstdep as wd
from worstdep.search import Found
from worstdep.vines import rungs as vine_rungs
from worstdep.vines.search import Search


def test_a_race_finds_the_same_vine_for_fewer_calls(monkeypatch):
    problem = wd.Problem("3*a - 2*b + c + 0.1*d", dict.fromkeys("abcd", stats.norm()), wd.Quantile(0.2))

    def greedy_rung():
        monkeypatch.setattr(vine_rungs, "refine_until_converged", lambda c, rivals: Found(rivals[0], 0))
        monkeypatch.setattr("worstdep.methods.rearrange.any_copula", lambda c: Found(c.problem.space.baseline, 0))
        return next(rung for rung in wd.ladder(problem, n=40_000).rungs if rung.name == "greedy")

    raced = greedy_rung()
    monkeypatch.setattr(vine_rungs, "RacingSearch", Search)
    whole = greedy_rung()
    assert whole.interval[0] <= raced.value <= whole.interval[1]
    assert raced.model_calls < whole.model_calls / 2
