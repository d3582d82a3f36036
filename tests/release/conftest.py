import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _in_the_project(_own_folder, request):
    """A copy of a user's folder as a release left it: project/ beside the commands of the test's `release`, or else
    beside the test's file. It was made in /project, so it has since been moved."""
    beside = request.getfixturevalue("release").__file__ if "release" in request.fixturenames else request.path
    shutil.copytree(Path(beside).with_name("project"), ".", dirs_exist_ok=True)
    with closing(sqlite3.connect("mlflow.db")) as db:
        db.executescript(Path("mlflow.sql").read_text())
