"""What each release stored, under today's code. No search is asked for the numbers that a release found."""

import csv
import json
import runpy
from pathlib import Path

import pytest
from release import commands as v1
from release.v0_2_0 import commands as v2
from release.v0_2_0.elsewhere import rows
from release.v0_3_0 import commands as v3
from support import assert_resumed_as_fresh

import worstdep as wd
from worstdep.engine.evaluator import Evaluator


def cases(names, rows):
    """Parametrises a test by a release's commands, and by further arguments."""
    return pytest.mark.parametrize(("release", *names), rows, ids=lambda value: getattr(value, "VERSION", None))


FINISHED = cases(["name"], [(release, name) for release in (v1, v2, v3) for name in release.FINISHED])


def holds_all_of(old, new):
    if isinstance(old, dict):
        return all(key in new and holds_all_of(item, new[key]) for key, item in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(holds_all_of, old, new))
    return old == new


def calls():
    """The rows that were passed to the model since this was last asked."""
    log = Path("calls.log")
    count = sum(map(int, log.read_text().split())) if log.exists() else 0
    log.unlink(missing_ok=True)
    return count


@pytest.mark.slow
@cases([], [(v3,)])
def test_a_program_for_the_latest_release_runs(release):
    pytest.importorskip("openturns")
    runpy.run_path(str(Path(release.__file__).with_name("program.py")))


@FINISHED
def test_a_stored_result_opens_whole(release, name):
    stored, result = json.loads(Path("runs", name, "result.json").read_text()), wd.load_result(f"runs/{name}")
    del stored["format"]
    again = json.loads(result.save("again").read_text())
    assert holds_all_of(stored, again)
    assert not holds_all_of(stored | {"value": 0.5}, again)
    assert wd.load_result("again") == result
    assert result.dependence.sample(10, 0).shape == (10, len(stored["case"]["inputs"]))
    assert stored["case"]["name"] in wd.summary(result)


@cases(["name"], [(v2, "pairs"), (v2, "ladder"), (v2, "emulate"), *((v3, name) for name in v3.FINISHED)])
def test_a_stored_result_gets_its_report(release, name):
    result = wd.load_result(f"runs/{name}")
    assert result.case["name"] in wd.report(result, "report.html").read_text(encoding="utf-8")


@FINISHED
def test_a_finished_folder_shows_its_result_and_refuses_another_question(release, name, cli):
    before = Path("runs", name, "result.json").read_bytes()
    command = release.words(name) + [v3.GAUSSIAN] * ((release, name) == (v3, "matrix"))
    for _ in range(2):
        code, out, err = cli(*command)
        assert code == 0, err
        assert f"worstdep {release.VERSION} made it" in err
        assert "code has changed" in err
        assert ("may not hold for today's model" in out) == (name == "emulate")
        assert calls() <= wd.load_result(f"runs/{name}").n * (name != "emulate")
    code, _, err = cli(*command, "seed=1")
    assert code == 2
    assert "another case, model or setting" in err
    assert Path("runs", name, "result.json").read_bytes() == before


@cases(["name"], [(v1, "python"), (v3, "vine"), (v3, "estimated")])
def test_a_finished_folder_notices_a_change_in_a_file_that_the_model_reads(release, name, cli):
    Path("factor.txt").write_text("1.001")
    code, out, err = cli(*release.words(name))
    assert (code, out) == (2, "")
    assert "the model has changed" in err


@cases(
    ["name", "kept", "more"],
    [
        (v1, "killed-scan", 15_000, []),
        (v1, "killed-greedy", 25_000, []),
        (v1, "killed-baseline", 2500, []),
        (v1, "killed-rearrange", 1000, []),
        (v2, "killed-scan", 9000, [v2.COLUMNS]),
        (v2, "killed-couple", 1000, [v2.COLUMNS]),
        (v2, "killed-ladder", 1000, []),
        (v3, "killed-scan", 9000, []),
        (v3, "killed-matrix", 4000, [v3.GAUSSIAN]),
    ],
)
def test_a_killed_run_goes_on_to_todays_result(release, name, kept, more, cli, monkeypatch):
    """A vine search keeps all but its last second of calls. The others keep at least the baseline. No release stored
    the worst points of those calls, so the two runs are compared without any."""
    monkeypatch.setattr(Evaluator, "keep_worst_points", lambda self: None)
    assert kept <= release.KILLED[name][1]
    code, _, err = cli(*release.words(name), *more)
    assert code == 0, err
    resumed, made = wd.load_result(f"runs/{name}"), calls()
    assert cli(*release.words(name), *more, "out=fresh")[0] == 0
    fresh, probe = wd.load_result("fresh"), 256
    assert len(resumed.notes) == len(fresh.notes) + 1
    assert_resumed_as_fresh(resumed, fresh)
    assert made <= calls() - kept + probe


@cases(
    ["name", "more"],
    [(v1, "killed-rearrange", []), (v2, "killed-ladder", []), (v3, "killed-matrix", [v3.GAUSSIAN])],
)
def test_a_killed_search_of_all_copulas_finds_as_much_without_its_early_worst_points(release, name, more, cli):
    assert cli(*release.words(name), *more)[0] == cli(*release.words(name), *more, "out=fresh")[0] == 0
    resumed, fresh = wd.load_result(f"runs/{name}"), wd.load_result("fresh")
    assert resumed.verdict == fresh.verdict
    noise = sum(result.interval[1] - result.interval[0] for result in (resumed, fresh)) / 2
    assert abs(resumed.value - fresh.value) <= noise + 0.02 * abs(fresh.value - fresh.baseline.value)


@cases(["table"], [(v2, "runs/emulate/runs.csv"), (v3, "table.csv")])
def test_a_finished_study_is_answered_from_its_table(release, table, cli):
    before = Path(table).read_bytes()
    code, _, err = cli(*release.words("emulate"), f"method.runs={table}", "out=again")
    assert code == 0, err
    assert calls() <= 3 and Path(table).read_bytes() == before  # those three test the model
    old, new = wd.load_result("runs/emulate"), wd.load_result("again")
    assert (new.model_calls, new.dependence) == (old.model_calls, old.dependence)
    assert new.details["surrogate"]["real"] == old.details["surrogate"]["real"]


@cases([], [(v3,)])
def test_rows_that_a_table_has_lost_come_back_from_their_second_copy(release, cli):
    before = rows("table.csv")
    Path("table.csv").write_bytes(b"".join(Path("table.csv").read_bytes().splitlines(keepends=True)[:-5]))
    assert cli(*release.words("emulate"), "out=again")[0] == 0
    assert (calls(), sorted(rows("table.csv"))) == (3, sorted(before))


@cases(["name"], [(v1, "scan"), (v2, "sweep/1"), (v3, "vine"), (v3, "matrix"), (v3, "sweep/1")])
def test_a_run_in_the_history_is_listed_shown_and_repeated(release, name, cli):
    folder, old = Path("runs", name).absolute(), wd.load_result(f"runs/{name}")
    (run,) = (run for run in csv.DictReader(cli("history", "--csv")[1].splitlines()) if run["folder"] == str(folder))
    assert (run["status"], float(run["value"]), run["verdict"]) == ("finished", old.value, old.verdict)
    assert str(folder) in cli("show", run["id"])[1]
    code, _, err = cli("rerun", run["id"], "out=again")
    assert (code, "have changed" in err) == (0, False), err
    new = wd.load_result("again")
    assert new.method.items() >= old.method.items()
    assert new.value == pytest.approx(old.value, abs=old.interval[1] - old.interval[0])


@pytest.mark.slow
@cases(["more", "code"], [(v2, [], 1), (v3, [v3.GAUSSIAN], 0)])
def test_a_sweep_is_repeated_from_its_folders(release, more, code, cli):
    before = rows("runs/sweep/sweep.csv")
    assert cli(*release.SWEEP.split(), *more)[0] == code
    assert [line[: len(before[0])] for line in rows("runs/sweep/sweep.csv")] == before
    assert all("result already" in Path(f"runs/sweep/{job}/job.log").read_text() for job in (0, 1))
