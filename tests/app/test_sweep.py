"""How a sweep starts its jobs, whose folder it may write to, and the progress that it shows."""

import csv
import sys
import threading
from pathlib import Path

import pytest
from support import CASE

import worstdep as wd
from worstdep.app.sweep_progress import progress
from worstdep.app.tracking import Store

SMALL = ("run", "-m", "method=scan", "method.points=2", "n=1000", "workers=1", "report=false")
ONE_AT_A_TIME = "hydra.launcher.n_jobs=1"
MODEL = """
import os, sys
import numpy as np

def fine(x):
    assert os.environ.setdefault("PID", str(os.getpid())) == str(os.getpid()), "an earlier job was here"
    assert "mlflow" not in sys.modules
    print("started by", os.getppid(), np.random.random(), os.environ["SHARED"], os.environ["OWN"])
    return x[:, 0]

def crash(x):
    os.kill(os.getpid(), 9)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")
def test_jobs_share_their_start_and_nothing_else(cli, write):
    write("m.py", MODEL)
    out = "a%j ${b}"
    words = [
        f"case={write('c.yaml', CASE)}",
        "case.model={python:'m.py:fine'},{python:'m.py:crash'},{python:'m.py:fine'}",
    ]
    words += ["+hydra.job.env_set.SHARED=all", "+hydra.job.env_set.OWN=${hydra:job.num}", "out=a%j \\${b}"]
    assert cli(*SMALL, ONE_AT_A_TIME, *words)[0] == 1
    table = csv.DictReader(Path(out, "sweep.csv").read_text().splitlines())
    assert [row["status"] for row in table] == ["finished", "killed", "finished"]
    first, last = (Path(out, job, "job.log").read_text().split("started by")[1].split() for job in "02")
    assert (first[0] == last[0], first[1] == last[1]) == (True, False)  # one server, but fresh noise
    assert (first[2:4], last[2:4]) == (["all", "0"], ["all", "2"])
    assert wd.load_result(f"{out}/0") == wd.load_result(f"{out}/2")
    assert sorted(run.info.status for run in Store().runs()) == ["FINISHED"] * 3 + ["KILLED"]
    assert [path.name for path in Path().iterdir() if path.is_dir() and path.name[0] not in "m_"] == [out]


@pytest.mark.slow
def test_a_sweep_may_be_repeated_or_extended_but_not_replaced(cli, write):
    def answer():
        return [Path("s", name).read_bytes() for name in ("sweep.csv", "sweep.png")]

    words = [*SMALL, ONE_AT_A_TIME, f"case={write('c.yaml', CASE)}", "out=s"]
    assert cli(*words, "seed=0,1")[0] == 0
    before = answer()
    for other in (["seed=1,2"], ["seed=0"], ["seed=0,1", "case.risk.alpha=0.2"], ["seed=0,-1"]):
        code, _, err = cli(*words, *other)
        assert (code, "another sweep" in err, answer()) == (2, True, before)
    assert cli(*words, "seed=0,1,2")[0] == 0
    assert answer()[0].startswith(before[0])


@pytest.mark.slow
def test_jobs_go_on_without_mlflow_and_a_repeat_records_them(cli, monkeypatch):
    def start(store, experiment, name, params, tags):
        if tags["worstdep.kind"] == "run":
            raise wd.InputError("The server is down.")
        return working(store, experiment, name, params, tags)

    words, working = [*SMALL, ONE_AT_A_TIME, "case=additive", 'case.name=choice("a\\\\","\'a")', "out=s"], Store.start
    with monkeypatch.context() as patched:
        patched.setattr(Store, "start", start)
        code, _, err = cli(*words)
    assert (code, err.count("To record it later")) == (0, 1)
    assert [wd.load_result(f"s/{job}").case["name"] for job in range(2)] == ["a\\", "'a"]
    assert cli(*words)[0] == 0
    assert sum(run.data.tags["worstdep.kind"] == "run" for run in Store().runs()) == 2


def test_progress_is_shown_before_the_last_job_ends(capsys):
    ended, asked = {0: False, 1: True}, threading.Semaphore(0)

    def has_failed(job):
        asked.release()
        return ended.get(job)

    with progress(3, has_failed):
        assert all(asked.acquire(timeout=60) for _ in range(4))  # one whole round, and the start of the next
        early = capsys.readouterr().err
        ended[2] = False
    assert early.startswith("2 of 3 jobs have ended")
    assert early.endswith("; 1 failed.\n")
    assert capsys.readouterr().err.startswith("3 of 3")
