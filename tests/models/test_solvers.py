"""Programs that read a deck and print a log."""

import math
import os
import shutil
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASE, ROOT, wait_until

import worstdep as wd
from worstdep.models.outputs import read_outputs
from worstdep.models.template import Template
from worstdep.models.watchdog import kill_tree

X = np.array([[1 / 3, -2e-7, 5.0]])


def read(text, after=None, n=1):
    Path("log").write_text(text, encoding="utf-8")
    return read_outputs(Path("log"), n, after).tolist()


@pytest.mark.parametrize(
    ("text", "after", "value"),
    [
        ("0.25-101", None, 0.25e-101),
        ("y\n-.25+101", None, -0.25e101),
        ("SOLVER 2.1\nM = 1\n  M  =-1.5D+03 MPa\ndone in 3 steps", "M =", -1500),
        ("M = 0.25-101", "M =", 0.25e-101),
        ("M = 1.5MPa", "M =", 1.5),
        ("M = 12eV", "M =", 12),
        ("M = 1.5.", "M =", 1.5),
        ("M = \N{MINUS SIGN}1.5", "M =", -1.5),
        ("M = 1.5,2.5", "M =", 1.5),
        ("M = 0.15E+01-0.25E+01", "M =", 1.5),
        ("M =\r\n\r\n 1.5\r\n", "M =", 1.5),
        ("M = 1.5\nMAX_M = 9", "M =", 1.5),
        ("M = 1.5\nM2 = 9", "M", 1.5),
        ("Stress S11 (N/mm^2) at v(2): 1.5", "Stress", 1.5),
        ("Stress (MPa)\n------\n 1.5", "Stress", 1.5),
        ("v(out) = 1.5e+00", "v(out) =", 1.5),
        ("M = -Infinity, 3 steps", "M =", -math.inf),
    ],
)
def test_the_number_in_a_log(text, after, value):
    assert read(text, after) == [value]


@pytest.mark.parametrize(
    ("text", "after", "cause"),
    [
        ("M = 1\nM = ****** MPa\ndone in 3 steps", "M =", "too wide"),
        ("M ******** 1.5", "M", "too wide"),
        ("M = undefined after 3 steps", "M =", "not a plain number"),
        ("M =\ndone in 3 steps", "M =", "not a plain number"),
        ("M: undefined\n3 steps", "M:", "not a plain number"),
        ("M - 1.5", "M", "not a plain number"),
        ("M =", "M =", "no number"),
        ("diverged after 3 steps", "M =", "does not have the text 'M ='.*diverged"),
        ("SOLVER\nversion 2\n1.5", None, "line 2 .* output: {after"),
        *(
            (f"M = {text}", "M =", "not a plain number")
            for text in ("1,5", "1,234.5", "1.234,5", "4.7k", "2meg", "-1.#IND", "1.5E", "1.5E+", "1/3", "<0.1", "1-2")
        ),
    ],
)
def test_what_could_be_misread_is_refused(text, after, cause):
    with pytest.raises(wd.ModelError, match=cause):
        read(text, after)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", " MPa", "MPa", ", done", ")"]))
def test_any_number_is_read_back_exactly(value, tail):
    fortran = f"{value:.17E}".replace("E", "" if abs(value) > 1e101 or 0 < abs(value) < 1e-101 else "D")
    assert read(f"M = {value!r}{tail}", "M =") == read(f"M={fortran}{tail}", "M =") == read(fortran) == [value]


def test_a_batch_of_outputs_under_a_banner():
    assert read("SOLVER\nversion 2\n1\n2\nbye\n3", "version 2", n=2) == [1, 2]


@pytest.fixture
def solver(write, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    return lambda **model: wd.load_case(write("my case/c.yaml", CASE), {"model": model})


def test_a_deck_changes_only_where_it_names_an_input(solver, write, tmp_path):
    write("my case/parts/more.in", "M = {A}")
    Path("my case/deck.in").write_bytes(b"\xe9 {A} {B:11.4e}{C:3d}\r\n{other} {{C}} {} {A + 1}")
    script = f'cat "$0" > {tmp_path}/seen; cp parts/more.in "$1"'
    write("my case/out/deck.out", "M = 9")  # left by a run by hand
    problem = solver(
        command=["sh", "-c", script, "./deck.in", "out/deck.out"],
        template=["deck.in", "parts/more.in"],
        output={"file": "out/deck.out", "after": "M ="},
    )
    assert problem.model(X).tolist() == [1 / 3]
    assert Path("seen").read_bytes() == b"\xe9 0.3333333333333333 -2.0000e-07  5\r\n{other} {5.0} {} {A + 1}"
    assert Path("my case/out/deck.out").read_text() == "M = 9"


@pytest.mark.parametrize(
    ("deck", "options", "cause"),
    [
        ("{A} {B} {c}", {}, r"has '{c}'. Write {C}"),
        ("{A} {B} {C:E10.4}", {}, "cannot format"),
        ("$A $B $C", {}, "no place for any input"),
        ("{A} {B} {C}", {"batch": 5}, "Remove batch"),
        ("{A} {B} {C}", {"template": "gone.in"}, "no file"),
        ("{A} {B} {C}", {"output": {"file": "../shared.out"}}, "must lie in the folder"),
    ],
)
def test_bad_decks(deck, options, cause, solver, write):
    write("my case/deck.in", deck)
    with pytest.raises(wd.InputError, match=cause):
        solver(**{"command": ["cat", "deck.in"], "template": "deck.in"} | options)


def test_a_deck_that_leaves_out_an_input_or_overflows_a_field_is_pointed_out(solver, write):
    write("my case/deck.in", "{B:10.4e} {A}")
    problem = solver(command=["echo", "1"], template="deck.in")
    assert problem.model.unused == (2,)
    with pytest.raises(wd.InputError, match=r"too narrow.*leave out the width: \{B\}"):
        problem.model(X)
    write("my case/deck.in", "{B}")
    assert solver(command=["cat", "deck.in"], template="deck.in").model(X).tolist() == X[:, 1].tolist()


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
def test_a_deck_in_utf_16_stays_so(encoding):
    Path("deck").write_bytes("\ufeffé = {A}\r\n".encode(encoding))
    Template("deck", Path(), ["A"]).write(Path("call"), {"A": 1.5})
    assert Path("call/deck").read_bytes() == "\ufeffé = 1.5\r\n".encode(encoding)


def test_an_edited_deck_is_another_model(solver, write):
    def identity(deck):
        write("my case/deck.in", deck)
        return solver(command=["cat", "deck.in"], template="deck.in").model.identity()

    assert identity("{A} {B} {C}") == identity("{A} {B} {C}") != identity("{A} {C} {B}")


def test_a_missing_output_file_is_not_made_up_for_by_stdout(solver):
    with pytest.raises(wd.ModelError, match=r"wrote no file deck\.out"):
        solver(command=["echo", "1"], output={"file": "deck.out"}).model(X)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("ending", ["sleep 600", "kill -INT $$"])
def test_a_time_out_or_ctrl_c_ends_orphans_too(ending, solver, tmp_path):
    script = f"(sleep 600 & echo $! > {tmp_path}/pid); {ending}"
    with pytest.raises(KeyboardInterrupt if "INT" in ending else wd.ModelError):
        solver(command=["sh", "-c", script], timeout=1).model(X)
    wait_until(lambda: has_ended(int(Path("pid").read_text())))


@pytest.mark.parametrize(("program", "blind_looks"), [("sleep 600", 1), ("while :; do :; done", 5)])
def test_an_orphan_that_is_caught_in_exec_is_ended_too(program, blind_looks, solver, tmp_path, monkeypatch):
    environ, looks = psutil.Process.environ, Counter()

    def empty_at_first(process):
        looks[process.pid] += 1
        return environ(process) if looks[process.pid] > blind_looks else {}

    monkeypatch.setattr(psutil.Process, "environ", empty_at_first)
    script = f"({program} & echo $! > {tmp_path}/pid); kill -INT $$"
    with pytest.raises(KeyboardInterrupt):
        solver(command=["sh", "-c", script]).model(X)
    orphan = int(Path("pid").read_text())
    try:
        wait_until(lambda: has_ended(orphan))
    finally:
        kill_tree(orphan)


@pytest.mark.slow
def test_a_killed_run_takes_its_solver_with_it(spawn, write, tmp_path):
    script = f"(sleep 600 & echo $! > {tmp_path}/orphan); echo $$ > {tmp_path}/solver; exec sleep 600"
    write("c.yaml", CASE.replace("formula: A + B - C", f"command: [sh, -c, '{script}']"))
    run = spawn("worstdep", "check", "c.yaml", env=os.environ | {"TMPDIR": str(tmp_path)})
    wait_until(lambda: Path("solver").exists() and Path("solver").read_text(), run)
    pids = [int(Path(name).read_text()) for name in ("orphan", "solver")]
    assert not any(map(has_ended, pids))
    run.kill()
    wait_until(lambda: all(map(has_ended, pids)))


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice: apt-get install ngspice")
def test_ngspice_agrees_with_the_closed_form():
    problem = wd.load_case(ROOT / "examples/filter/filter.yaml")
    x = problem.to_inputs(np.random.default_rng(0).random((10, 3)))
    R, C, load = x.T
    assert problem.model(x) == pytest.approx(1 / np.hypot(1 + R / load, 2000 * np.pi * R * C), rel=1e-12)
