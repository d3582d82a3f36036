"""The release's MLflow store, in a project that has been moved since."""

import csv
import re
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

from release.commands import words

import worstdep as wd
from worstdep.app.tracking import Store
from worstdep.reporting.statement import statement


def history(cli):
    return {(row["case"], row["method"]): row for row in csv.DictReader(cli("history", "--csv")[1].splitlines())}


def test_its_runs_find_their_model_and_artifacts_in_the_new_place(cli):
    past = history(cli)
    assert [row["status"] for row in past.values()] == ["interrupted", "finished", "finished"]
    code, _, err = cli("rerun", past["slow", "grid"]["id"], "out=again")
    assert (code, "have changed" in err) == (0, False), err
    assert "slow.py:margin" in cli("show", past["slow", "scan"]["id"])[1]
    assert all(run.info.artifact_uri.startswith(Path("mlartifacts").absolute().as_uri()) for run in Store().runs())


def test_a_rerun_notices_changed_data(cli):
    Path("areas.csv").write_text(Path("areas.csv").read_text() + "350\n")
    run = history(cli)["beam", "scan"]["id"]
    assert "case_folder=" in cli("rerun", run)[2]
    assert "--case-folder" in cli("export", "runs/scan")[2]
    assert "files have changed" in cli("rerun", run, "case_folder=.")[1]


def test_a_copy_of_a_project_uses_its_own_files(cli, monkeypatch):
    assert cli(*words("python"), "out=first", "seed=1")[0] == 0
    run = Store().runs()[0].info.run_id
    monkeypatch.chdir(shutil.copytree(".", "copy"))
    Path("slow.py").write_text("def margin(x): return 100 + x[:, 0]")
    assert "case_folder=" in cli("rerun", run, "out=second")[2]
    assert "files have changed" in cli("rerun", run, "out=second", "case_folder=.")[1]
    assert wd.load_result("second").value > 90
    assert len(list(Path("mlartifacts").iterdir())) == len(list(Path("../mlartifacts").iterdir())) + 1


def test_artifacts_that_stayed_behind_are_still_found(cli):
    behind = Path("behind/mlartifacts").absolute()
    shutil.move("mlartifacts", behind)
    with closing(sqlite3.connect("mlflow.db")) as db, db:
        for table, column in (("runs", "artifact_uri"), ("experiments", "artifact_location")):
            change = f"UPDATE {table} SET {column} = replace({column}, 'file:///project/mlartifacts', ?)"
            db.execute(change, (behind.as_uri(),))
    assert cli("show", history(cli)["beam", "scan"]["id"])[0] == 0


def test_export_finds_the_data_again(cli):
    code, _, err = cli("export", "runs/scan", "--rows", "5")
    assert code == 0, err
    assert len(Path("runs/scan/worst_inputs.csv").read_text().splitlines()) == 6


def test_its_runs_show_what_only_their_results_hold(cli):
    """That release gave MLflow no verdict, and an input's numbers only as one text."""
    old, result = history(cli)["beam", "scan"], wd.load_result("runs/scan")
    assert (old["verdict"], old["limit"], old["risk"]) == (result.verdict, "-50.0", "10% quantile")
    assert old["folder"] == str(Path("runs/scan").absolute())
    assert old["id"][:8] in cli("history", "--verdict", statement(result).kind)[1]
    assert cli("rerun", old["id"], "case.inputs.R.sd=20", "report=false", "out=again")[0] == 0
    assert old["settings"] == "seed=0"
    assert "seed=0; case.inputs.R.sd=20" in cli("history", "--csv")[1]
    assert re.search(r"R\.sd +30 +20\n", cli("compare", old["id"], "again")[1])
