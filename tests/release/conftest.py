import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def _in_the_project(_own_folder, request):
    """A copy of a user's folder as a release left it: project/ beside the test's file. It was made in /project, so it
    has since been moved."""
    shutil.copytree(request.path.with_name("project"), ".", dirs_exist_ok=True)
    with closing(sqlite3.connect("mlflow.db")) as db:
        db.executescript(Path("mlflow.sql").read_text())
