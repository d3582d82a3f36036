"""Case files, and the Python and external models that they name."""

import re
from pathlib import Path

import numpy as np
import psutil
import pytest
from support import CASE, wait_until

import worstdep as wd
from worstdep.cases.load import built_in

X = np.array([[1.0, 2.0, 0.5]])


@pytest.mark.parametrize("name", built_in())
def test_every_built_in_case_loads(name):
    problem = wd.load_case(name)
    assert problem.name == name
    assert np.isfinite(problem.model(problem.to_inputs(np.full((1, len(problem.names)), 0.5)))).all()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_yaml_as_people_write_it(encoding):
    text = CASE.replace("A", "N").replace("B", "on").replace("C", "lambda").replace("0.1", "1e-3") + "limit: 010 # é\n"
    Path("mes études").mkdir()
    Path("mes études/é 1.yaml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    problem = wd.load_case("mes études/é 1.yaml")
    assert (problem.name, problem.names, problem.risk.alpha, problem.limit) == ("é 1", ("N", "on", "lambda"), 0.001, 10)


BOMB = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(f"a{k + 1}: &a{k + 1} [{f'*a{k}, ' * 8}]\n" for k in range(12))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CASE.replace("  B:", "  A:"), "line 3: the key 'A' is repeated"),
        (CASE + "limmit: 1", "Did you mean 'limit'"),
        (CASE.replace("alpha: 0.1", "alpha: 0,1"), "comma"),
        (CASE.replace("alpha: 0.1", "alpha: 1%"), "must be a number"),
        (CASE.replace("  B:", "\tB:"), "line 3 is not valid YAML"),
        (CASE.replace("formula: A + B - C", "formula: A, python: b.py:f"), "exactly one"),
        (CASE + "limit: !!python/name:os.getcwd ''", "tag"),
        ("", "no case file"),
        ("a: " + "[" * 30 + "]" * 30, "nested"),
        ("a: &a [*a]", "aliases"),
        pytest.param(BOMB, "aliases", marks=pytest.mark.slow, id="bomb"),
        ("#" * 3_000_000, "limit of 2 MB"),
        (CASE.replace("inputs:\n", "inputs:\n" + "".join(f"  X{j}: 1\n" for j in range(1100))), "limit of 1,000"),
    ],
    ids=lambda x: x[-25:],
)
def test_bad_case_files(text, cause, write):
    with pytest.raises(wd.InputError, match=cause):
        wd.load_case(write("case.yaml", text))


def test_overrides_reach_keys_that_the_file_leaves_out(write):
    overrides = {"limit": 0.2, "risk.measure": "probability", "risk.threshold": 1, "dependence.families": ["joe"]}
    problem = wd.load_case(write("case.yaml", CASE), overrides)
    assert (problem.limit, problem.risk) == (0.2, wd.Probability(1))


def test_an_override_does_not_leak_through_an_alias(write):
    text = CASE.replace("A: {", "A: &same {").replace("B: {distribution: normal, mean: 0, sd: 1}", "B: *same")
    problem = wd.load_case(write("case.yaml", text), {"inputs.A.mean": 5})
    assert problem.to_inputs([[0.5] * 3])[0].tolist() == [5, 0, 0.5]


def test_python_models_of_the_same_name_stay_apart(write):
    problems = []
    for folder, factor in (("one", 1), ("two", 2)):
        write(f"{folder}/helper.py", f"FACTOR = {factor}")
        write(f"{folder}/model.py", "from helper import FACTOR\ndef f(x): return FACTOR * x[:, 0]")
        problems.append(wd.load_case(write(f"{folder}/case.yaml", CASE), {"model": {"python": "model.py:f"}}))
    assert [problem.model(X)[0] for problem in problems] == [1, 2]


@pytest.mark.parametrize(
    ("reference", "cause"),
    [
        ("m.py:g", "no function 'g'"),
        ("gone.py:f", "no file"),
        ("m.py", "must look like"),
        ("bad.py:f", "line 1 failed"),
    ],
)
def test_bad_python_models(reference, cause, write):
    write("m.py", "def f(x): return x")
    write("bad.py", "import no_such_module")
    with pytest.raises(wd.InputError, match=cause):
        wd.load_case(write("case.yaml", CASE), {"model": {"python": reference}})


@pytest.fixture
def external(write, tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))

    def external(body, *words, **options):
        write("my code/solver.py", "import csv, os, sys\nrows = list(csv.DictReader(open(sys.argv[1])))\n" + body)
        model = {"command": ["{python}", "-S", "solver.py", "{input}", "{output}", *words], **options}
        return wd.load_case(write("my code/case.yaml", CASE), {"model": model})

    return external


def test_a_command_runs_in_batches_each_in_its_own_folder(external, write, tmp_path):
    body = f"""print(os.getcwd(), len(rows), sys.argv[3], file=open({str(tmp_path / "log")!r}, "a"))
print("y", *(float(r["A"]) + float(r["B"]) - float(r["C"]) for r in rows), sep="\\n", file=open(sys.argv[2], "w"))"""
    result = wd.scan(external(body, "$HOME;x", batch=400), n=1000, points=2)
    assert result.value == wd.scan(wd.load_case(write("formula.yaml", CASE)), n=1000, points=2).value
    folders, sizes, words = zip(*map(str.split, Path("log").read_text().splitlines()), strict=True)
    assert (len(set(folders)), set(words)) == (len(folders), {"$HOME;x"})
    assert sorted(map(int, sizes)) == [2, 24, 26, *[200] * 4, *[400] * 8]  # the first three test for mixed rows
    assert not any(Path(folder).exists() for folder in folders)


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("sys.exit('mesh is inverted')", r"code 1(.|\n)*mesh is inverted(.|\n)*A="),
        ("print(1)", "1 outputs for 100 rows"),
        ("print('1,5\\n' * len(rows))", "line 1 of stdout.txt is '1,5'"),
        ("print('1\\nnan\\n' * 50)", r"nan for row 2 \(A="),
    ],
)
def test_a_failed_call_stops_the_run_and_keeps_its_files(external, body, cause):
    with pytest.raises(wd.ModelError, match=cause) as failure:
        wd.scan(external(body), n=100)
    assert Path(re.search(r"files are in (.*)\.\n", str(failure.value))[1], "input.csv").exists()


def test_a_time_out_kills_the_program_and_its_children(external, tmp_path):
    body = f"""import subprocess
child = subprocess.Popen(["sleep", "600"])
print(child.pid, file=open({str(tmp_path / "pid")!r}, "w"))
child.wait()"""
    with pytest.raises(wd.ModelError, match="timeout = 3 s"):
        wd.scan(external(body, timeout=3), n=100)
    pid = int(Path("pid").read_text())
    wait_until(lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE)


def test_a_failed_call_can_count_as_the_worst_outcome(external):
    problem = external("assert len(rows) == 95\nprint('1\\n' * 95)", batch=95, on_failure="worst")
    with pytest.warns(UserWarning, match="failed"):
        result = wd.scan(problem, n=100, points=2)
    # Of each sample's 100 rows, 5 fail and are then tried one by one. A few more test whether the model mixes its rows.
    assert result.failed_calls == 4 * 5
    assert 4 * 105 <= result.model_calls < 5 * 105


def test_a_missing_program_is_bad_input(write):
    with pytest.raises(wd.InputError, match="no program"):
        wd.load_case(write("case.yaml", CASE), {"model": {"command": ["no-such-solver input"]}})
