"""What was written for release 0.2.0, or stored by it, against today's code.

These use the public names alone, and ask no search for the numbers that the release found.
"""

import csv
import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from release.test_promises import within
from release.v0_2_0.commands import FINISHED, KILLED, SWEEP, WAITING, words
from release.v0_2_0.elsewhere import fill_in, rows
from scipy import stats
from support import assert_resumed_as_fresh, is_uniform

import worstdep as wd

COUPLED = ("block", "pairs", "groups", "bounds", "matrix", "together")


def calls():
    """The rows that were passed to the model since this was last asked."""
    log = Path("calls.log")
    count = sum(map(int, log.read_text().split())) if log.exists() else 0
    log.unlink(missing_ok=True)
    return count


@pytest.mark.slow
def test_a_program_written_for_the_release_runs():
    pytest.importorskip("openturns")
    runpy.run_path(str(Path(__file__).with_name("program.py")))


@pytest.mark.parametrize("name", FINISHED)
def test_a_stored_result_opens_whole(name):
    stored, result = json.loads(Path("runs", name, "result.json").read_text()), wd.load_result(f"runs/{name}")
    assert stored.pop("format") == 2
    again = json.loads(result.save("again").read_text())
    assert within(stored, again)
    assert not within(stored | {"value": 0.5}, again)
    assert wd.load_result("again") == result
    assert stored["case"]["name"] in wd.summary(result)


@pytest.mark.parametrize("name", ["pairs", "ladder", "emulate"])
def test_a_stored_result_gets_its_report(name):
    result = wd.load_result(f"runs/{name}")
    assert result.case["name"] in wd.report(result, "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", COUPLED)
def test_a_stored_copula_still_attains_its_value(name):
    problem, result, n = wd.load_case(f"{name}.yaml"), wd.load_result(f"runs/{name}"), 100_000
    u = result.dependence.sample(n, seed=0)
    assert is_uniform(u.T)
    y = np.sort(problem.model(problem.to_inputs(u)))
    value = {"groups": np.mean(y <= -2), "bounds": y[: n // 10].mean()}.get(name, y[n // 10 - 1])
    low, high = result.interval
    assert abs(value - result.value) <= high - low < abs(value - result.baseline.value)


@pytest.mark.parametrize(
    ("name", "other", "low", "high"),
    [("block", 2, 0.4, 0.4), ("pairs", 2, 0.4, 0.4), ("groups", 2, 0, 0), ("bounds", 1, -1, 0.105)],
)
def test_a_stored_copula_still_keeps_to_what_is_known(name, other, low, high):
    """Spearman's correlation of the first input and another."""
    u = wd.load_result(f"runs/{name}").dependence.sample(n := 100_000, seed=0)
    assert low - 4 / n**0.5 < stats.spearmanr(u[:, 0], u[:, other]).statistic < high + 4 / n**0.5


@pytest.mark.parametrize("name", FINISHED)
def test_a_finished_folder_shows_its_result_and_refuses_another_question(name, cli):
    before = Path("runs", name, "result.json").read_bytes()
    code, _, err = cli(*words(name))
    assert code == 0, err
    assert "worstdep 0.2.0 made it" in err
    code, _, err = cli(*words(name), "seed=1")
    assert code == 2
    assert "another case, model or setting" in err
    assert Path("runs", name, "result.json").read_bytes() == before
    assert not calls()


def test_a_finished_folder_notices_a_changed_matrix(cli):
    Path("correlations.csv").write_text(Path("correlations.csv").read_text().replace("0.3", "0.4"))
    assert "another case, model or setting" in cli(*words("matrix"))[2]


@pytest.mark.parametrize(("name", "kept"), [("killed-scan", 9000), ("killed-couple", 1000), ("killed-ladder", 1000)])
def test_a_killed_run_goes_on_to_todays_result(name, kept, cli):
    """A scan keeps all but its last second of calls. The others keep at least the baseline."""
    assert kept <= KILLED[name][1]
    code, _, err = cli(*words(name))
    assert code == 0, err
    resumed, made = wd.load_result(f"runs/{name}"), calls()
    assert cli(*words(name), "out=fresh")[0] == 0
    fresh, probe = wd.load_result("fresh"), 256
    assert_resumed_as_fresh(resumed, fresh)
    assert made <= calls() - kept + probe


@pytest.mark.parametrize(
    "change",
    [
        "seed=1",
        "case.dependence.independent=[[A,B,C],[D,E]]",
        "case.dependence.known.0.spearman=0.31",
        "case.dependence.bounds.0.spearman=[-0.6,0.5]",
        "case.dependence.correlation.within=0.3",
        "case.dependence.together=null",
    ],
)
def test_a_killed_run_refuses_another_question_and_loses_nothing(change, cli):
    stored = Path("runs/killed-scan/checkpoint.sqlite")
    before = stored.read_bytes()
    code, _, err = cli(*words("killed-scan"), change)
    assert code == 2
    assert "is from a run with another" in err
    assert stored.read_bytes() == before


def test_a_finished_study_is_answered_from_its_table(cli):
    table = Path("runs/emulate/runs.csv")
    before = table.read_bytes()
    code, _, err = cli(*words("emulate"), f"method.runs={table}", "out=again")
    assert code == 0, err
    assert (calls(), table.read_bytes()) == (0, before)
    old, new = wd.load_result("runs/emulate"), wd.load_result("again")
    assert (new.model_calls, new.dependence) == (old.model_calls, old.dependence)
    assert new.details["surrogate"]["real"] == old.details["surrogate"]["real"]


@pytest.mark.parametrize("name", WAITING)
def test_a_study_made_elsewhere_goes_on_where_it_was(name, cli):
    table = f"{name}.csv"
    before = rows(table)
    code, _, err = cli(*words(name))
    assert (code, rows(table)) == (3, before), err
    assert f"{sum(not line[-1] for line in before)} row(s)" in err
    for _ in range(1 if name == "checking" else 4):
        fill_in(table)
        if (code := cli(*words(name))[0]) != 3:
            break
    assert code == 0
    result, after = wd.load_result(f"runs/{name}"), rows(table)
    assert [line[:-1] for line in after[: len(before)]] == [line[:-1] for line in before]
    assert len(after) - 1 == result.model_calls <= 60
    assert result.verdict == "beyond"


def test_the_history_is_listed_shown_and_repeated(cli):
    past = list(csv.DictReader(cli("history", "--csv")[1].splitlines()))
    assert [run["status"] for run in past[:4]] == ["failed", "finished", "finished", "finished"]
    assert {run["status"] for run in past[4:]} == {"waiting"}
    for run, name in zip(past[1:4], ("sweep/1", "sweep/0", "emulate"), strict=True):
        result = wd.load_result(f"runs/{name}")
        assert (float(run["value"]), run["verdict"], run["proven"]) == (result.value, result.verdict, "false")
        code, out, _ = cli("show", run["id"])
        assert code == 0
        assert str(Path("runs", name).absolute()) in out
    assert "too small" in cli("show", past[0]["id"])[1]
    code, _, err = cli("rerun", past[1]["id"], "out=again")
    assert (code, "warning" in err) == (0, False), err
    assert wd.load_result("again").method.items() >= wd.load_result("runs/sweep/1").method.items()


@pytest.mark.slow
def test_a_sweep_is_repeated_from_its_folders(cli):
    before = rows("runs/sweep/sweep.csv")
    assert cli(*SWEEP.split())[0] == 1
    assert [line[: len(before[0])] for line in rows("runs/sweep/sweep.csv")] == before
    assert all("result already" in Path(f"runs/sweep/{job}/job.log").read_text() for job in (0, 1))
