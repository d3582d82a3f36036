"""The process that starts a sweep's jobs, and the progress that a sweep shows."""

import json
import sys
import threading
from pathlib import Path

import psutil
import pytest
from support import CASE, wait_until

import worstdep as wd
from worstdep.app import job_server
from worstdep.app.sweep_progress import progress

MODEL = """
import os, time
import numpy as np

assert "MARK" not in os.environ, "an earlier job was here"
os.environ["MARK"] = "1"

def fine(x):
    print("started by", os.getppid(), "noise", np.random.random())
    return x[:, 0]

def crash(x):
    os.kill(os.getpid(), 9)

def endless(x):
    open("started", "w").close()
    time.sleep(600)
"""


def run_job(name, function):
    job = {"case": "c.yaml", "case.model": {"python": f"m.py:{function}"}, "out": name}
    Path("job").write_text(json.dumps(job | {"method": "scan", "n": 1000, "workers": 1, "report": False}))
    return job_server.run_job(Path("job").absolute(), Path(f"{name}.log").absolute(), Path.cwd(), {})


@pytest.mark.skipif(sys.platform != "linux", reason="jobs are forked only on Linux")
def test_jobs_share_their_start_and_nothing_else(store, write):
    write("m.py", MODEL)
    write("c.yaml", CASE)
    try:
        assert [run_job(*job) for job in (("a", "fine"), ("b", "crash"), ("c", "fine"))] == [0, -9, 0]
        first, last = (Path(f"{name}.log").read_text().split("started by")[1].split() for name in "ac")
        assert first[0] == last[0]
        assert first[2] != last[2]
        assert wd.load_result("a") == wd.load_result("c")

        server, codes = psutil.Process(int(first[0])), []
        worker = threading.Thread(target=lambda: codes.append(run_job("d", "endless")))
        worker.start()
        wait_until(Path("started").exists, job_server._server.process)
        (job,) = server.children()
        job_server._server.process.stdin.close()  # as when the worker dies
        worker.join()
        assert codes == [130]
        assert not job.is_running()
    finally:
        job_server.stop_server()
    assert not server.is_running()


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
