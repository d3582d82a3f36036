"""What mocks can show of starting a solver on Windows."""

import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import worstdep as wd
from worstdep.cases.model import read_model

X = np.array([[1.5, 2.0]])


@pytest.fixture(autouse=True)
def _as_on_windows(monkeypatch):
    """`which` tries the endings of PATHEXT. CreateProcess tries only .exe, and looks from the parent's folder."""
    which, start = shutil.which, subprocess.Popen

    def create_process(words, **options):
        if not Path(words[0]).is_file():
            raise FileNotFoundError(2, "The system cannot find the file specified")
        return start([Path(words[0]).absolute(), *words[1:]], **options)

    monkeypatch.setattr(
        shutil, "which", lambda name, path=None: which(name, path=path) or which(f"{name}.bat", path=path)
    )
    monkeypatch.setattr(subprocess, "Popen", create_process)
    monkeypatch.setattr("worstdep.models.watchdog._tell", lambda line: None)


def batch_file(write, name, line):
    Path(write(name, f"#!/bin/sh\n{line}\n")).chmod(0o755)


def model(**keys):
    return read_model(keys, ("A", "B"), Path("case").absolute())[0]


def test_a_batch_file_on_the_path(write, monkeypatch):
    batch_file(write, "bin/solver.bat", "echo 7")
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}")
    assert model(command=["solver"])(X).tolist() == [7]


@pytest.mark.parametrize("word", ["tools/solver", "tools/solver.bat"])
def test_a_batch_file_beside_the_case_counts_by_its_content(write, word):
    batch_file(write, "case/tools/solver.bat", "echo 7")
    before = model(command=[word])
    assert before(X).tolist() == [7]
    batch_file(write, "case/tools/solver.bat", "echo 8")
    assert model(command=[word]).identity() != before.identity()


def test_the_filled_in_script_is_run_and_not_its_template(write, monkeypatch):
    batch_file(write, "case/run.bat", "echo {A} # {B}")
    solver = model(command=["run.bat"], template="run.bat")
    monkeypatch.chdir("case")
    assert solver(X).tolist() == [1.5]


def test_words_that_the_shell_would_act_on_are_refused(write):
    batch_file(write, "case/run.bat", "echo 7")
    assert model(command=["run.bat", "R & D", "5%"])(X).tolist() == [7]
    for word in ("R&D", "%PATH%", 'say "no"'):
        with pytest.raises(wd.InputError, match="as commands for a batch file"):
            model(command=["run.bat", word])(X)


def test_ctrl_c_is_no_outcome_of_the_model(write, monkeypatch):
    batch_file(write, "case/run.bat", "echo 7")
    process = type("Process", (), {"wait": lambda *_: 0xC000013A, "poll": lambda _: 0xC000013A})
    monkeypatch.setattr(subprocess, "Popen", lambda *_, **__: process())
    with pytest.raises(KeyboardInterrupt):
        model(command=["run.bat"], on_failure="worst")(X)
