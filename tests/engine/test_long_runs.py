"""Interruption, worker processes and Dask."""

import os
import signal
import sqlite3
import subprocess
import threading
from pathlib import Path

import numpy as np
import pytest
from distributed import Client
from support import CASE, METHODS, free_port, listening, normals, slow, total, wait_until

import worstdep as wd
from worstdep.engine import journal, sources
from worstdep.engine.question import question_of
from worstdep.engine.worker import Worker
from worstdep.problem.problem import spec_of

#: Logs each call's process and rows. While the file `slow` exists, a call takes 40 ms.
MODEL = """\
import os, time
from helper import combine

def f(x):
    with open({log!r}, "a") as log:
        print(os.getpid(), len(x), file=log)
    time.sleep(0.04 * os.path.exists({slow!r}))
    return combine(x)
"""
SETTINGS = {
    "scan": {"points": 80},
    "grid": {"points": 80},
    "greedy": {"points": 6},
    "refine": {"budget": 100_000},
    "rearrange": {"budget": 30_000},
    "couple": {"budget": 80_000},
    "ladder": {"budget": 80_000},
    "explain": {"budget": 450_000},
}


@pytest.fixture
def case(write, tmp_path):
    write("mine/helper.py", "def combine(x): return x[:, 0] + x[:, 1] - x[:, 2]")
    write("mine/model.py", MODEL.format(log=str(tmp_path / "calls"), slow=str(tmp_path / "slow")))
    monotone = "monotone: {A: increasing, B: increasing, C: decreasing}"
    return write("mine/c.yaml", CASE.replace("formula: A + B - C", "python: 'model.py:f', batch: 250") + monotone)


def calls():
    """(process, rows) of each call so far."""
    lines = Path("calls").read_text().splitlines(keepends=True) if Path("calls").exists() else []
    return [tuple(map(int, line.split())) for line in lines if line.endswith("\n")]


def words(case, method):
    settings = [f"method.{key}={value}" for key, value in SETTINGS[method].items()]
    return ["run", f"case={case}", f"method={method}", *settings, "n=1000", "report=false", "out=o"]


@pytest.mark.usefixtures("store")
@pytest.mark.parametrize(
    ("method", "stop"),
    [
        ("ladder", signal.SIGKILL),
        slow("ladder", signal.SIGINT),
        *(slow(method, signal.SIGKILL) for method in METHODS if method != "ladder"),
    ],
)
def test_a_killed_run_resumes_to_the_same_result(method, stop, case, spawn, cli):
    Path("slow").touch()
    process = spawn("worstdep", *words(case, method))
    wait_until(lambda: len(calls()) >= 100, process)
    process.send_signal(stop)
    assert "Traceback" not in process.communicate()[0]
    assert not Path("o/result.json").exists()
    assert "interrupted" in cli("history")[1]
    Path("slow").unlink()
    assert cli(*words(case, method))[0] == 0
    made = len(calls())
    assert wd.load_result("o") == getattr(wd, method)(wd.load_case(case), n=1000, **SETTINGS[method])
    repeated = made - (len(calls()) - made)
    assert repeated <= 50  # two seconds' worth


class Fuse:
    """Stops a run at a given model call. It is set on the evaluator's side, so the model itself stays the same."""

    def __init__(self, monkeypatch):
        self.left, self.rows, fill = np.inf, 0, Worker._fill

        def counted(*arguments):
            self.left -= 1
            if self.left < 0:
                raise KeyboardInterrupt
            self.rows += len(arguments[-1])
            return fill(*arguments)

        monkeypatch.setattr(Worker, "_fill", counted)

    def stop(self, after, search, problem, **settings):
        self.left = after
        with pytest.raises(KeyboardInterrupt):
            search(problem, checkpoint="o", workers=1, **settings)
        self.left = np.inf


@pytest.fixture
def fuse(monkeypatch):
    return Fuse(monkeypatch)


@pytest.mark.parametrize("risk", [wd.Quantile(0.1), wd.TailMean(0.1), slow(wd.Probability(-2))], ids=str)
def test_a_ladder_can_be_stopped_anywhere(risk, fuse):
    problem, settings = (
        normals(3, risk=risk, monotone=dict.fromkeys("ABC", "increasing")),
        {"n": 1000, "budget": 150_000},
    )
    expected, result, stops = wd.ladder(problem, **settings), None, 0
    while result is None:
        fuse.left, stops = 61, stops + 1
        assert stops < 200
        try:
            result = wd.ladder(problem, checkpoint="o", workers=1, **settings)
        except KeyboardInterrupt:
            continue
    assert stops > 5
    assert result == expected


@pytest.mark.parametrize(
    "said",
    [
        {"known": [{"pair": ["A", "B"], "tau": 0.4}]},
        {"bounds": [{"pair": ["A", "C"], "spearman": [0.6, 0.7]}]},
        {"independent": ["A", ["B", "C"]]},
    ],
)
def test_couple_can_be_stopped_in_its_own_stages(said, fuse):
    problem, settings = normals(3, dependence=said), {"n": 1000, "budget": 150_000}
    fuse.left = 10**6
    expected, batches, fuse.rows = wd.couple(problem, workers=1, **settings), 10**6 - fuse.left, 0
    assert not any("Not searched" in note for note in expected.notes)
    fuse.stop(batches - 40, wd.couple, problem, **settings)
    fuse.stop(20, wd.couple, problem, **settings)
    assert wd.couple(problem, checkpoint="o", workers=1, **settings) == expected
    assert fuse.rows < 1.2 * expected.model_calls


def scaled(factor):
    return lambda x: np.where(x[:, 0] > 9, factor, 1) * total(x)


@pytest.mark.parametrize(
    ("problem", "settings", "cause"),
    [
        (normals(3, scaled(2)), {}, "case or model"),
        (normals(3, scaled(1), wd.Quantile(0.2)), {}, "case or model"),
        (normals(3, scaled(1), dependence={"families": ["joe"]}), {}, "case or model"),
        (normals(3, scaled(1)), {"seed": 1}, "setting"),
        (normals(3, scaled(1)), {"points": 21}, "setting"),
    ],
)
def test_another_runs_checkpoint_is_refused(problem, settings, cause, fuse):
    same = {"n": 1000, "points": 20}
    fuse.stop(10, wd.grid, normals(3, scaled(1)), **same)
    with pytest.raises(wd.InputError, match=cause):
        wd.grid(problem, checkpoint="o", **same | settings)
    assert wd.grid(normals(3, scaled(1)), checkpoint="o", **same) == wd.grid(normals(3, scaled(1)), **same)


@pytest.mark.parametrize(
    "source",
    [
        "class M:\n @staticmethod\n def k(): return {}\n def __call__(self, x): return x * self.k()\nmodel = M()",
        "class M:\n @classmethod\n def k(cls): return {}\n def __call__(self, x): return x * self.k()\nmodel = M()",
        "class M:\n @property\n def k(self): return {}\n def f(self, x): return x * self.k\nmodel = M().f",
        "import functools\n@functools.cache\ndef k(): return {}\nmodel = lambda x: x * k()",
        "import functools\nmodel = functools.partial(lambda k, x: k * x, {})",
        "from types import ModuleType as M\nm = M('m')\nm.low = M('l')\nm.low.k = {}\nmodel = lambda x: m.low.k * x",
        "from scipy import stats\nlaw = stats.norm({})\nmodel = lambda x: law.cdf(x)",
    ],
)
def test_a_change_anywhere_in_a_model_changes_its_digest(source):
    def digest(constant):
        exec(source.format(constant), names := {"__name__": "mine"})
        np.random.random()  # noqa: NPY002
        return question_of(spec_of(normals(model=names["model"]))).digest

    assert digest(1) == digest(1) != digest(2)


def test_an_edited_helper_is_another_model(case, fuse, write):
    fuse.stop(10, wd.grid, wd.load_case(case), n=1000)
    write("mine/helper.py", "def combine(x): return x[:, 0] + x[:, 1] - x[:, 2] + (x[:, 0] > 9)")
    with pytest.raises(wd.InputError, match="case or model"):
        wd.grid(wd.load_case(case), n=1000, checkpoint="o")


def test_a_file_that_the_model_reads_is_part_of_it(fuse, write):
    problem = normals(model=lambda x: total(x) * float(Path("factor").read_text()))
    write("factor", "1")
    fuse.stop(10, wd.grid, problem, n=1000)
    write("factor", "2")
    with pytest.raises(wd.InputError, match="other outputs"):
        wd.grid(problem, n=1000, checkpoint="o")


def test_a_full_disk_stops_the_run_and_loses_nothing(monkeypatch, fuse):
    connect, settings = sqlite3.connect, {"n": 1000, "points": 600}

    def small_disk(path):
        db = connect(path)
        db.execute("PRAGMA max_page_count = 19")
        return db

    with monkeypatch.context() as patch:
        patch.setattr(sqlite3, "connect", small_disk)
        patch.setattr(journal, "_UNSAVED_SECONDS", 0)
        patch.setattr("worstdep.engine.evaluator._JOB_ROWS", 5000)
        with pytest.raises(OSError, match=r"disk is full.*repeat the run"):
            wd.grid(normals(3), checkpoint="o", workers=1, **settings)
    before = fuse.rows
    resumed = wd.grid(normals(3), checkpoint="o", workers=1, **settings)
    assert before > 50_000
    assert fuse.rows < resumed.model_calls + 10_000
    assert resumed == wd.grid(normals(3), **settings)


def test_a_damaged_checkpoint_is_named(write):
    write("o/checkpoint.sqlite", "x" * 5000)
    with pytest.raises(wd.InputError, match="damaged"):
        wd.grid(normals(), checkpoint="o")


def test_chunks_that_do_not_fit_in_memory_are_drawn_again(monkeypatch):
    kept = wd.grid(normals(3), n=100_000, points=3)
    monkeypatch.setattr(sources, "_CACHE_BYTES", 4e6)
    assert wd.grid(normals(3), n=100_000, points=3) == kept


@pytest.mark.parametrize("method", METHODS)
def test_worker_processes_give_the_local_result(method, case):
    search, problem = getattr(wd, method), wd.load_case(case)
    remote = search(problem, n=1000, workers=2, **SETTINGS[method])
    assert os.getpid() not in dict(calls())
    assert remote == search(problem, n=1000, **SETTINGS[method])


def test_a_model_that_crashes_its_worker_is_a_model_error():
    with pytest.raises(wd.ModelError, match="worker process died"):
        wd.grid(normals(model=lambda x: os._exit(1)), n=1000, workers=2)


def test_a_model_that_cannot_travel_stays_here_and_says_so():
    lock = threading.Lock()
    with pytest.warns(UserWarning, match="cannot be sent"):
        result = wd.scan(normals(model=lambda x: total(x) + lock.locked()), n=1000, workers=2)
    assert result.value == wd.scan(normals(), n=1000).value
    assert "cannot be sent" in result.notes[0]


@pytest.fixture
def cluster(spawn, tmp_path):
    """A scheduler and two worker processes, started in a folder that has none of the user's files."""
    port, elsewhere = free_port(), tmp_path / "elsewhere"
    elsewhere.mkdir()
    address, quiet = f"tcp://127.0.0.1:{port}", {"cwd": elsewhere, "stdout": subprocess.DEVNULL}
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = spawn("dask", "scheduler", "--port", str(port), *local, **quiet)
    wait_until(lambda: listening(port), scheduler)
    workers = [spawn("dask", "worker", address, "--nthreads", "1", "--no-nanny", *local, **quiet) for _ in range(2)]
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=120)
        yield client, scheduler, workers


@pytest.mark.slow
@pytest.mark.usefixtures("store")
def test_dask_gives_the_local_result_also_when_a_worker_is_killed(cluster, case, spawn):
    client, _, workers = cluster
    Path("slow").touch()
    run = spawn("worstdep", *words(case, "greedy"), f"scheduler={client.scheduler.address}")
    wait_until(lambda: len(dict(calls())) == 2 and len(calls()) > 40, run)
    workers[0].kill()
    assert set(dict(calls())) == {worker.pid for worker in workers}
    assert not Path("o/result.json").exists()
    Path("slow").unlink()
    assert run.wait() == 0, run.stdout.read()
    problem = wd.load_case(case)
    assert wd.load_result("o") == wd.greedy(problem, n=1000, **SETTINGS["greedy"])

    Path("mine").rename("moved")  # now the model can reach the worker only by being sent
    for sent in (problem, normals(3)):
        assert wd.ladder(sent, n=1000, client=client, **SETTINGS["ladder"]) == wd.ladder(
            sent, n=1000, **SETTINGS["ladder"]
        )


@pytest.mark.slow
@pytest.mark.usefixtures("store")
def test_losing_the_scheduler_ends_the_run_with_a_message(cluster, case, spawn):
    client, scheduler, _ = cluster
    Path("slow").touch()
    run = spawn("worstdep", *words(case, "greedy"), f"scheduler={client.scheduler.address}")
    wait_until(lambda: len(calls()) > 20, run)
    client.close()
    scheduler.kill()
    output = run.communicate(timeout=120)[0]
    assert run.returncode == 1
    assert "scheduler was lost" in output


def test_an_unreachable_scheduler_is_bad_input(cli, case):
    code, _, err = cli(*words(case, "grid"), f"scheduler=tcp://127.0.0.1:{free_port()}")
    assert code == 2
    assert "No Dask scheduler answers" in err
