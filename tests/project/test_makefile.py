import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT


@pytest.mark.skipif(not shutil.which("make"), reason="make is missing")
def test_make_installs_into_the_users_environment_and_removes_nothing(write):
    for name in ("requirements.txt", "pyproject.toml", ".venv/mine"):
        write(name, "")
    Path(write(".venv/bin/python", '#!/bin/sh\necho "$@" > asked')).chmod(0o755)
    subprocess.run(["make", "-f", f"{ROOT}/Makefile", "install", f"PYTHON={sys.executable}"], check=True)
    assert Path(".venv/mine").exists()
    assert "pip install" in Path("asked").read_text()
