"""What `worstdep check` spends on a model, and what it recommends."""

import time

import pytest
from support import CASE, normals, total

import worstdep as wd
from worstdep.app.advice import read_time, recommended
from worstdep.app.config import resolve, task_of
from worstdep.app.trial import try_model
from worstdep.problem.problem import spec_of


@pytest.mark.parametrize(
    ("start_up", "per_row", "batch", "most_calls"),
    [(0, 3600, 1000, 1), (0, 5, 1, 3), (0, 0.2, 1, 6), (0, 0.2, 1000, 3), (0, 1e-3, 1000, 7), (2, 1e-3, 1000, 7)],
)
def test_a_model_is_timed_from_few_calls(start_up, per_row, batch, most_calls, monkeypatch):
    spent = []

    def model(x):
        spent.append(start_up + per_row * len(x))
        return total(x)

    monkeypatch.setattr(time, "perf_counter", lambda: sum(spent))
    trial = try_model(spec_of(normals(model=model, batch=batch)))
    assert trial.seconds_per_row == pytest.approx(per_row + start_up / batch)
    assert len(spent) <= most_calls
    assert sum(spent) <= max(30, spent[0])


@pytest.mark.parametrize("calls", [2e5, 3.33e6, 1e8, 1e10])
def test_the_recommended_words_run_and_fit_the_time(calls, write):
    words = recommended(spec_of(wd.load_case(write("c.yaml", CASE))), calls).split()
    assert words[0] == ("method=emulate" if calls < 1e4 else "method=ladder")
    assert task_of(resolve(["case=c.yaml", *words])).calls <= calls


def test_too_little_time_is_said():
    assert "too few calls (12)" in recommended(spec_of(normals()), 12.5)


def test_the_time_at_hand(cli, write):
    assert [read_time(text) for text in ("90s", "30min", "1.5h", "2 days")] == [90, 1800, 5400, 172_800]
    assert "8 hours:  method=ladder" in cli("check", write("c.yaml", CASE), "time=8h")[1]
    assert "with a unit" in cli("check", "c.yaml", "time=8")[2]


def test_a_model_with_a_table_of_runs_is_not_called(cli, write):
    write("c.yaml", CASE.replace("formula: A + B - C", "command: ['false'], runs: runs.csv"))
    code, out, _ = cli("check", "c.yaml")
    assert code == 0
    assert "not tried" in out
