"""What `worstdep check` spends on a model, and what it recommends."""

import time

import pytest
from scipy import stats
from support import CASE, normals, total

import worstdep as wd
from worstdep.app.advice import calls_within, read_time, recommended
from worstdep.app.config import resolve, task_of
from worstdep.app.trial import try_model
from worstdep.problem.problem import spec_of


@pytest.mark.parametrize(
    ("start_up", "per_row", "batch", "most_calls"),
    [(0, 3600, 1000, 1), (0, 5, 1, 3), (0, 0.2, 1, 6), (0, 0.2, 1000, 3), (0, 1e-3, 1000, 10), (2, 1e-3, 1000, 7)],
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


@pytest.mark.parametrize(
    ("case", "calls", "method"),
    [
        *(("c.yaml", calls, "emulate") for calls in (70, 5000)),
        *(("c.yaml", calls, "ladder") for calls in (2e5, 3.33e6, 1e8, 2.404e8, 1e10)),
        ("portfolio_d10", 1e5, "rearrange"),
    ],
)
def test_the_recommended_words_run_and_fit_the_time(case, calls, method, write):
    write("c.yaml", CASE)
    words = recommended(spec_of(wd.load_case(case)), calls).split()
    assert words[0] == f"method={method}"
    assert task_of(resolve([f"case={case}", *words])).calls <= calls


def test_what_is_known_is_never_set_aside_to_save_time():
    problem = spec_of(normals(10, dependence={"independent": ["A", "B"]}))
    assert recommended(problem, 1.5e5).startswith("method=couple")


def test_too_little_time_is_said():
    assert "too few calls (12)" in recommended(spec_of(normals()), 12.5)
    many = wd.Problem(total, {f"X{k}": stats.norm() for k in range(41)}, wd.Quantile(0.1))
    assert "at most 40 inputs" in recommended(spec_of(many), 2000)


def test_time_is_left_for_the_search_itself():
    assert 500 < calls_within(600, 1, spec_of(normals())) < 600


def test_the_time_at_hand(cli, write):
    assert [read_time(text) for text in ("90s", "30min", "1.5h", "2 days")] == [90, 1800, 5400, 172_800]
    assert "8 hours:  method=ladder" in cli("check", write("c.yaml", CASE), "time=8h")[1]
    assert "with a unit" in cli("check", "c.yaml", "time=8")[2]


def test_a_model_with_a_table_of_runs_is_not_called(cli, write):
    write("c.yaml", CASE.replace("formula: A + B - C", "command: ['false'], runs: runs.csv"))
    code, out, _ = cli("check", "c.yaml")
    assert code == 0
    assert "not tried" in out
