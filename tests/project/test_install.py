"""The package as it is installed outside the checkout."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT

import worstdep as wd


@pytest.mark.slow
def test_the_wheel_runs_in_an_empty_folder_and_caches_its_kernels_elsewhere(tmp_path):
    for name in ("src", "conf"):
        shutil.copytree(ROOT / name, f"project/{name}", ignore=shutil.ignore_patterns("__pycache__", "*.egg-info"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, "project")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", "project"], check=True, capture_output=True
    )
    shutil.unpack_archive(next(Path("project/dist").glob("*.whl")), "site", "zip")
    Path("site/worstdep/copulas/__pycache__").touch()  # as in a read-only install, even for root
    Path("empty").mkdir()
    environment = os.environ | {
        "PYTHONPATH": str(tmp_path / "site"),
        "XDG_CACHE_HOME": str(tmp_path / "cache"),
        "HOME": str(tmp_path),
    }

    def python(*words):
        return subprocess.check_output([sys.executable, *words], cwd="empty", env=environment, text=True)

    assert python("-c", "import worstdep.conf as c; print(c.__file__)").startswith(str(tmp_path / "site"))
    python("-m", "worstdep", "run", "case=portfolio_d3", "method=greedy", "n=5000", "out=o")
    assert wd.load_result("empty/o") == wd.greedy(wd.load_case("portfolio_d3"), n=5000)
    assert Path("empty/o/report.html").exists()
    script = """from worstdep import *; from worstdep.copulas import kernels
grid(load_case("portfolio_d3"), n=200, points=1)
stats = kernels.run._compiled.stats
print(len(stats.cache_misses), len(stats.cache_hits))"""
    assert python("-c", script).split() == ["0", "1"]
