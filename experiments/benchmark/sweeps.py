"""What a sweep of many small jobs costs, and a long history. Times are CPU seconds of all a command's processes."""

import csv
import ctypes
import os
import resource
import sqlite3
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import psutil

from experiments.benchmark.tables import head, row
from worstdep.app.answers import WORD_TAG

_BEAM = Path(__file__).parents[2] / "examples" / "beam" / "beam.yaml"
_JOB = (f"case={_BEAM}", "method=scan", "method.points=3", "n=2000", "workers=1", "report=false")
_STRENGTHS, _COPIES = "case.inputs.R.mean=range(280,380,5)", 10
_SET_CHILD_SUBREAPER = 36  # from linux/prctl.h


def table() -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        yield from measured_in(Path(folder))


def measured_in(folder: Path) -> Iterator[str]:
    def timed(*words: str) -> tuple[float, str]:
        return _timed(folder, words)

    def sweep(out: str, *words: str) -> float:
        return timed("run", "-m", *_JOB, _STRENGTHS, *words, f"out={out}", "hydra.launcher.n_jobs=1")[0]

    yield head("Command", "Jobs or runs", "CPU time")
    timed("run", *_JOB)  # creates the store, and compiles the kernels
    yield row("`run`, one such job alone", 1, f"{timed('run', *_JOB)[0]:.1f} s")
    yield row("`run -m`", 20, f"{sweep('small'):.1f} s")
    yield row("`run -m`", 200, f"{sweep('large', 'case.inputs.F.mean=range(66000,86000,2000)'):.1f} s")
    for copies in (1, _COPIES):
        _multiply(folder / "mlflow.db", copies)
        seconds, text = timed("history", "--csv")
        runs = list(csv.DictReader(text.splitlines()))
        yield row("`history --csv`", f"{len(runs):,}", f"{seconds:.1f} s")
    for words in (["history"], ["show", runs[0]["id"]]):
        yield row(f"`{words[0]}`", f"{len(runs):,}", f"{timed(*words)[0]:.1f} s")
    with closing(sqlite3.connect(folder / "mlflow.db")) as db, db:
        db.execute("DELETE FROM tags WHERE key = ?", (WORD_TAG,))
    yield row("`history`, if each result must be opened", f"{len(runs):,}", f"{timed('history')[0]:.1f} s")


def _timed(folder: Path, words: tuple[str, ...]) -> tuple[float, str]:
    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    if sys.platform == "linux":  # the fork server outlives the command, and counts only if this process reaps it
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    earlier = set(psutil.Process().children())
    environment = os.environ | {"MLFLOW_TRACKING_URI": "", "OPENBLAS_NUM_THREADS": "1"}
    before, command = spent(), [sys.executable, "-m", "worstdep", *words]
    text = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=True).stdout
    psutil.wait_procs(set(psutil.Process().children()) - earlier)
    return spent() - before, text


def _multiply(store: Path, copies: int) -> None:
    """Repeats each run in MLflow's tables under new ids, which is far quicker than to make so many."""
    with closing(sqlite3.connect(store)) as db, db:
        for name in ("runs", "params", "metrics", "latest_metrics", "tags"):
            cursor = db.execute(f"SELECT * FROM {name}")
            rows, at = cursor.fetchall(), [column[0] for column in cursor.description].index("run_uuid")
            repeated = ((*old[:at], f"{k}{old[at][:0:-1]}", *old[at + 1 :]) for k in range(1, copies) for old in rows)
            db.executemany(f"INSERT INTO {name} VALUES ({', '.join('?' * len(rows[0]))})", repeated)
