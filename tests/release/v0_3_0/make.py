"""Makes the stored work in project/. It was run once, with release 0.3.0 (commit fcebac8) installed.

Do not run it with later code: what it made is worth keeping only because that release made it.
"""

import os
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import chdir, closing
from pathlib import Path

from commands import FINISHED, KILLED, SWEEP, words

from worstdep.app.cli import main

KEPT = Path(__file__).absolute().parent / "project"
IN_HISTORY = ("matrix", "vine")


def run_all():
    for name in (*FINISHED, *KILLED):
        os.environ["MLFLOW_TRACKING_URI"] = "" if name in IN_HISTORY else "sqlite:///other/mlflow.db"
        if name in FINISHED:
            assert main(words(name)) == 0
        else:
            environment = os.environ | {"DIE_AFTER": str(KILLED[name][1])}
            killed = subprocess.run([sys.executable, "-m", "worstdep", *words(name)], env=environment, check=False)
            assert killed.returncode < 0
    os.environ["MLFLOW_TRACKING_URI"] = ""
    assert main(SWEEP.split()) == 0


def keep(folder):
    """With the machine's own names taken out, and the store as text."""
    for pattern in ("**/*.json", "**/*.jsonl", "**/*.csv", "runs/*/*.sqlite"):
        for path in Path().glob(pattern):
            if path.parts[0] != "other":
                (KEPT / path).parent.mkdir(parents=True, exist_ok=True)
                (KEPT / path).write_bytes(path.read_bytes().replace(folder.encode(), b"/project"))
    with closing(sqlite3.connect("mlflow.db")) as db:
        db.execute("UPDATE tags SET value = 'workstation' WHERE key = 'worstdep.host'")
        (KEPT / "mlflow.sql").write_text("\n".join(db.iterdump()).replace(folder, "/project") + "\n")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, chdir(shutil.copytree(KEPT, folder, dirs_exist_ok=True)):
        Path("other").mkdir()
        run_all()
        keep(folder)
