"""What only release 0.2.0 stored: copulas under each kind of constraint, and studies that wait for runs."""

import csv
from pathlib import Path

import numpy as np
import pytest
import yaml
from release.v0_2_0.commands import COLUMNS, WAITING, words
from release.v0_2_0.elsewhere import fill_in, rows
from scipy import stats
from support import is_uniform

import worstdep as wd
from worstdep.results.migrations import upgrade_config

COUPLED = ("block", "pairs", "groups", "bounds", "matrix", "together")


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


def test_a_column_that_two_inputs_could_claim_is_refused(cli):
    code, _, err = cli(*words("killed-scan"))
    assert code == 2
    assert "columns: {F: A} or columns: {A: A}" in err


def test_a_stored_config_keeps_its_use_of_that_column():
    stored = {"case": yaml.safe_load(Path("everything.yaml").read_text())}
    assert upgrade_config(stored, "0.2.0")["case"]["dependence"]["together"]["columns"] == {"A": "A"}
    assert upgrade_config(stored, "0.4.0") == stored


def test_a_finished_folder_notices_a_changed_matrix(cli):
    Path("correlations.csv").write_text(Path("correlations.csv").read_text().replace("0.3", "0.4"))
    assert "another case, model or setting" in cli(*words("matrix"))[2]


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
    code, _, err = cli(*words("killed-scan"), COLUMNS, change)
    assert code == 2
    assert "is from a run with another" in err
    assert stored.read_bytes() == before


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


def test_the_history_has_finished_failed_and_waiting_runs(cli):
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
