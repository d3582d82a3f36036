"""`worstdep history` on stores that are large, oddly named or partly deleted."""

import csv
import re
import sqlite3
from contextlib import closing
from pathlib import Path

from support import CASE

from worstdep.app import config, folder, run
from worstdep.app.terminal import fitted
from worstdep.app.tracking import Store
from worstdep.errors import RunsWanted

SMALL = ["method=scan", "method.points=2", "n=1000", "report=false", "workers=1"]


def history(cli, *words):
    return list(csv.DictReader(cli("history", "--csv", *words)[1].splitlines()))


def test_history_in_one_store(cli, write, monkeypatch):
    """Making a store takes a second, so one serves for all of this."""
    Path("50%25 ?").mkdir()
    monkeypatch.chdir("50%25 ?")
    case = f"case={write('c.yaml', CASE)}"
    assert cli("run", case, *SMALL, "case.model={formula:'sqrt(A)',on_failure:worst}", "case.limit=0")[0] == 0
    assert Path("mlflow.db").exists()
    assert [path.name for path in Path("..").iterdir()] == ["50%25 ?"]
    assert "-inf" in cli("history")[1].split()
    assert [history(cli)[0][key] for key in ("value", "verdict", "proven")] == ["-inf", "beyond", "false"]

    monotone = "case.monotone={A:increasing,B:increasing,C:decreasing}"
    assert cli("run", case, "method=rearrange", "n=1000", "report=false", monotone, "case.limit=-9")[0] == 0
    assert [history(cli)[0][key] for key in ("verdict", "proven")] == ["within", "true"]
    assert Store().runs()[0].data.metrics["proven"] == 1

    with monkeypatch.context() as patch:
        patch.setattr(folder, "carry_out", wanting_runs)
        code, _, err = cli("run", case, *SMALL)
    assert (code, "error" in err, "add out=outputs/" in err) == (3, False, True)
    assert history(cli)[0]["status"] == "waiting"

    with closing(sqlite3.connect("mlflow.db")) as db, db:
        newer = "INSERT INTO experiments (name, lifecycle_stage, creation_time) VALUES (?, 'active', 9e12)"
        db.executemany(newer, [(f"other {k}",) for k in range(1100)])
    assert len(history(cli)) == 3

    Store().client.delete_experiment(Store().experiment("worstdep"))
    code, _, err = cli("run", case, *SMALL)
    assert (code, "was deleted" in err, "URI" in err) == (2, True, False)


def test_users_text_stays_text_and_no_number_is_cut(monkeypatch):
    monkeypatch.setenv("COLUMNS", "40")
    rows = [["[bold]a[/] :smile:", "-1.23456e-10", "\x1b[2J 荷重 " + "x" * 30], ["b", "1234567.8", ""]]
    lines = fitted(rows, wrapped=[2]).splitlines()
    assert lines[0].split() == ["[bold]a[/]", ":smile:", "-1.23456e-10", "[2J", "荷重"]
    assert "".join(lines).count("x") == 30 and lines[-1].split() == ["b", "1234567.8"]


def wanting_runs(task, execution):
    raise RunsWanted(execution.checkpoint / "runs.csv", 5)


def test_history_reads_the_store_that_a_run_wrote(cli, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{Path.cwd()}/my%20runs/mlflow.db")
    assert cli("run", "case=additive", *SMALL)[0] == 0
    assert len(history(cli)) == 1
    (store,) = Path().glob("my*runs")
    assert {"mlflow.db", "mlartifacts"} <= {path.name for path in store.iterdir()}


def test_runs_are_told_apart_filtered_and_compared(cli, write, monkeypatch):
    case = f"case={write('c.yaml', CASE + 'dependence: {bounds: [{pair: [A, B], tau: [0, 0.5]}]}')}"
    store = Store()

    def sweep(*jobs):
        with store.start("mine", "sweep", {}, {"worstdep.kind": "sweep"}) as parent:
            for k, low in enumerate(jobs):
                words = [f"case.dependence.bounds.0.tau.0={low}", "case.limit=9", "experiment=mine", f"out=s/{k}"]
                _, out = folder.compute(config.resolve([case, *SMALL, *words]))
                run.record(store, out, run.Origin(words, parent.id), "mine")
            parent.tag({"worstdep.out": str(Path("s").absolute())})
            parent.log([("jobs", len(jobs), 0)])
        return parent.id

    first, repeated = sweep(-0.5), sweep(-0.5, 0)
    for words in (["case.limit=-9", "seed=4", "out=alone"], ["case.limit=9", "case.inputs.C.upper=2", "out=wide"]):
        assert cli("run", case, *SMALL, *words)[0] == 0

    def listed(*words):
        return [Path(row["folder"]).relative_to(Path.cwd()).as_posix() for row in history(cli, *words)]

    rows, low_end = history(cli), "case.dependence.bounds.0.tau.0=-0.5"
    assert list(rows[0])[14:] == ["limit", "outer_bound", "risk", "experiment", "folder", "settings", "seconds"]
    assert rows[1]["settings"] == "method.points=2; n=1000; case.limit=-9; seed=4"
    assert rows[3]["settings"] == f"{low_end}; case.limit=9"
    assert listed("--experiment", "mine") == listed("--sweep", "s") == listed("--sweep", repeated[:8]) == ["s/1", "s/0"]
    assert (listed("--sweep", first), listed("--verdict", "open"), listed("--last", "1")) == (
        ["s/0"],
        ["alone"],
        ["wide"],
    )
    assert [cli("history", *words)[0] for words in (["--sweep", "t"], ["--verdict", "fine"], ["--last", "0"])] == [
        2
    ] * 3
    assert low_end in cli("show", rows[3]["id"])[1]
    assert rows[3]["id"][:8] in cli("show", repeated)[1]
    assert "is a sweep" in cli("rerun", repeated)[2]

    for width in (70, 80, 200):
        monkeypatch.setenv("COLUMNS", str(width))
        table = cli("history")[1]
        assert max(map(len, table.splitlines())) <= width
        assert all(word in table for word in ("seed=4", "10% quantile", "broken"))
        assert width < 200 or all(word in table for word in (low_end.removeprefix("case."), "mine", "s/0"))
        side_by_side = cli("compare", rows[3]["id"][:8], "alone", "wide/result.json")[1]
        assert max(map(len, side_by_side.splitlines())) <= width
    cells = {name: rest for name, *rest in (re.split(" {2,}", line) for line in side_by_side.splitlines())}
    assert (cells["min tau(A,B)"], cells["C.upper"]) == (["-0.5", "0", "0"], ["1", "1", "2"])
    assert (cells["verdict"], "n" in cells) == (["broken", "open", "broken"], False)
    assert [cli("compare", *words)[0] for words in (["alone"], ["alone", "gone"], ["alone", "s"])] == [2] * 3
