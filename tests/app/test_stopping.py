"""Stopping a sweep, on this machine and on the Slurm that .ci/slurm starts.

No test races a job: a job's solver stays until the test lets it go, and each step waits for a file or a state.
"""

import csv
import os
import re
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from support import CASE, wait_until

import worstdep as wd
from worstdep.app import slurm as slurm_module
from worstdep.app.tracking import Store, status_of

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these stops need signals and a shell")
#: Job K's solver says that it has begun, and holds on for as long as there is a file hold-K.
SOLVER = """\
here=$(dirname "$0")
if [ -e "$here/hold-$1" ]; then
    touch "$here/begun-$1"
    while [ -e "$here/hold-$1" ]; do sleep 1; done
fi
awk -F, 'NR > 1 { print $1 + $2 }'
"""
SLURM = ("hydra/launcher=slurm", "hydra.launcher.timeout_min=60")


class Sweep:
    def __init__(self, spawn, folder):
        self._spawn, self._folder = spawn, folder

    def start(self, jobs, *words, held=()):
        for file in Path().glob("begun-*"):
            file.unlink()
        for job in held:
            Path(f"hold-{job}").touch()
        small = ["case=c.yaml", "method=scan", "method.points=2", "n=500", "report=false", "workers=1", "out=s"]
        with Path("output").open("w") as output:
            self.process = self._spawn(
                *["worstdep", "run", "-m", *small, f"case.model.command.2=range(0,{jobs})", *words],
                stdout=output,
                start_new_session=True,
            )

    def wait_for_solvers(self, *jobs):
        for job in jobs:
            self.wait_until(Path(f"begun-{job}").exists)

    def wait_until(self, condition):
        wait_until(lambda: condition() or self.process.poll() is not None)
        assert condition(), self.output

    def release(self):
        for file in Path().glob("hold-*"):
            file.unlink()

    def wait(self):
        return self.process.wait(600)

    @property
    def output(self):
        return Path("output").read_text()

    @property
    def statuses(self):
        return [row["status"] for row in csv.DictReader(Path("s/sweep.csv").read_text().splitlines())]

    def survivors(self):
        """Whatever the sweep started has this test's mark in its environment, on Slurm too."""
        processes = psutil.process_iter(["environ", "status"])
        marked = (p for p in processes if (p.info["environ"] or {}).get("STARTED_BY_TEST") == str(self._folder))
        return [process for process in marked if process.info["status"] != psutil.STATUS_ZOMBIE]

    def leaves_no_process(self):
        wait_until(lambda: not self.survivors())


@pytest.fixture
def sweep(spawn, write, store, tmp_path, monkeypatch):
    write("solver.sh", SOLVER)
    write("c.yaml", CASE.replace("formula: A + B - C", "command: [sh, solver.sh, 0], timeout: 3600"))
    monkeypatch.setenv("STARTED_BY_TEST", str(tmp_path))
    sweep = Sweep(spawn, tmp_path)
    yield sweep
    sweep.release()


@pytest.fixture
def slurm():
    """Only the project's own cluster is used, and never one that the machine belongs to."""
    conf = Path(os.environ.get("SLURM_CONF", "no such file"))
    if not (shutil.which("sbatch") and conf.is_file() and "ClusterName=worstdep-tests" in conf.read_text()):
        pytest.skip("Slurm is missing: .ci/slurm installs and starts one, and says how to set SLURM_CONF")
    pytest.importorskip("submitit")


def slurm_id(sweep):
    sweep.wait_until(lambda: "Submitted as" in sweep.output)
    return re.search(r"Submitted as Slurm job (\d+)", sweep.output)[1]


def queued():
    """The jobs that were submitted from this test's folder, and have not ended."""
    lines = subprocess.check_output(["squeue", "--noheader", "--array", "--format=%i %Z"], text=True).splitlines()
    return sorted(line.split()[0] for line in lines if line.endswith(str(Path.cwd())))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "at_once"), [(signal.SIGKILL, 1), (signal.SIGKILL, 2), (signal.SIGTERM, 2), (signal.SIGINT, 2)]
)
def test_a_sweep_that_is_stopped_leaves_no_process(stop, at_once, sweep):
    sweep.start(2, f"hydra.launcher.n_jobs={at_once}", held=[0, 1])
    sweep.wait_for_solvers(*range(at_once))
    assert len(sweep.survivors()) > 2 * at_once
    (os.killpg if stop == signal.SIGINT else os.kill)(sweep.process.pid, stop)  # Ctrl-C goes to the whole group
    code = sweep.wait()
    sweep.leaves_no_process()
    if stop != signal.SIGKILL:
        assert {status_of(run) for run in Store().runs()} == {"KILLED"}
        assert (code, "Traceback" in sweep.output) == (130, False), sweep.output
        assert "repeat the command with out=s" in sweep.output


@pytest.mark.slow
def test_a_killed_job_is_named_and_a_repeat_goes_on(sweep, cli):
    sweep.start(2, "hydra.launcher.n_jobs=1", held=[1])
    sweep.wait_for_solvers(1)
    code, _, err = cli("run", "-m", "case=flood", "method=scan", "out=s")
    assert (code, "Another run is using s" in err) == (2, True)
    solver = next(p for p in psutil.Process(sweep.process.pid).children(recursive=True) if p.name() == "sh")
    solver.parent().kill()
    assert (sweep.wait(), sweep.statuses) == (1, ["finished", "killed"])
    assert "Job 1 stopped: It got SIGKILL" in sweep.output
    sweep.leaves_no_process()
    sweep.release()
    sweep.start(2, "hydra.launcher.n_jobs=1")
    assert (sweep.wait(), sweep.statuses) == (0, ["finished"] * 2)


@pytest.mark.slow
def test_a_sweep_a_cancel_a_time_limit_and_a_repeat_on_slurm(slurm, sweep):
    words = (*SLURM, "hydra.launcher.array_parallelism=2", "+hydra.job.env_set.TOKEN=a-secret")
    sweep.start(4, *words, held=[0, 1])
    job = slurm_id(sweep)
    sweep.wait_for_solvers(0, 1)
    subprocess.run(["scancel", f"{job}_3", f"{job}_0"], check=True)
    subprocess.run(["scontrol", "update", f"JobId={job}_1", "TimeLimit=1"], check=True)
    assert sweep.wait() == 1
    assert sweep.statuses == ["cancelled", "timed out", "finished", "cancelled"], sweep.output
    assert f"Job 0 stopped: Slurm job {job}_0 was cancelled" in sweep.output
    assert re.search(rf"{job}_1 reached its time limit.*Raise hydra.launcher.timeout_min", sweep.output)
    assert f"Slurm job {job}_3 was cancelled" in sweep.output
    assert sorted(run.info.status for run in Store().runs()) == ["FINISHED"] * 2 + ["KILLED"] * 3
    pickles = [file.read_bytes() for file in Path("s/.submitit").rglob("*.pkl")]
    assert pickles
    assert not any(word in content for content in pickles for word in (b"mlflow.db", b"a-secret"))
    assert not queued()
    sweep.leaves_no_process()

    sweep.release()
    sweep.start(4, *words)
    assert (sweep.wait(), sweep.statuses) == (0, ["finished"] * 4), sweep.output
    assert "result already" in Path("s/2/job.log").read_text()
    assert wd.load_result("s/1").value == wd.scan(wd.load_case("c.yaml"), points=2, n=500).value


@pytest.mark.slow
def test_ctrl_c_cancels_the_jobs_and_those_of_a_killed_sweep_never_run_twice(slurm, sweep):
    sweep.start(1, *SLURM, held=[0])
    job = slurm_id(sweep)
    sweep.wait_for_solvers(0)
    os.killpg(sweep.process.pid, signal.SIGINT)
    assert (sweep.wait(), queued()) == (130, [])
    assert f"Interrupted. Slurm job {job} was cancelled. To go on from here, repeat" in sweep.output
    sweep.leaves_no_process()

    sweep.start(1, *SLURM)
    job = slurm_id(sweep)
    sweep.wait_for_solvers(0)
    sweep.process.kill()
    sweep.wait()
    sweep.start(1, *SLURM)
    sweep.wait_until(lambda: f"Slurm job {job} of an earlier sweep" in sweep.output)
    assert queued() == [job]
    sweep.release()
    assert (sweep.wait(), sweep.statuses) == (0, ["finished"]), sweep.output
    sweep.leaves_no_process()


@pytest.mark.slow
def test_jobs_that_slurm_will_never_start_say_why(slurm, sweep, cli):
    code, _, err = cli("run", "-m", "case=flood", "seed=0,1", *SLURM, "hydra.launcher.partition=mian")
    assert code == 2
    assert re.search("invalid partition.*mian.*hydra.launcher.partition to one of: main, short", err)

    sweep.start(2, *SLURM, "hydra.launcher.partition=short")
    job = slurm_id(sweep)
    sweep.wait_until(lambda: f"Slurm job {job} cannot start (PartitionTimeLimit)" in sweep.output)
    sweep.process.terminate()
    assert (sweep.wait(), queued()) == (130, [])


def test_a_sweep_ends_if_squeue_keeps_failing(cli, write, monkeypatch):
    pytest.importorskip("submitit")
    scripts = {"squeue": "test ! -e submitted", "sbatch": ": > submitted; echo Submitted batch job 7"}
    for program in ("sbatch", "srun", "squeue", "scancel"):
        Path(write(f"bin/{program}", f"#!/bin/sh\n{scripts.get(program, '')}")).chmod(0o755)
    monkeypatch.setenv("PATH", str(Path("bin").absolute()))
    monkeypatch.setattr(slurm_module, "_OUTAGE_SECONDS", 0)
    code, _, err = cli("run", "-m", "case=flood", "method=scan", "seed=0,1", "out=s", *SLURM)
    assert code == 1
    assert "Once `squeue` works, repeat the command with out=" in err


def test_a_machine_without_slurm_says_so(cli, monkeypatch):
    monkeypatch.setenv("PATH", str(Path.cwd()))
    code, _, err = cli("run", "-m", "case=flood", *SLURM)
    assert (code, list(Path().iterdir())) == (2, [])
    assert "There is no Slurm here" in err
