"""A finished folder repeats its result only for the model that gave it."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
from support import normals, opaque, slow, total

import worstdep as wd
from worstdep.app.same_model import compare_model
from worstdep.engine import probe
from worstdep.problem.problem import spec_of

CASE = """
inputs:
  R: {distribution: normal, mean: 10, sd: 1}
  S: {distribution: normal, mean: 2, sd: 1}
risk: {measure: quantile, alpha: 0.05}
limit: 0
"""
READS_A_FILE = """
from pathlib import Path
K = float((Path(__file__).parent / "factor.txt").read_text())
def f(R, S):
    return R - K * S
"""
RUN = ["run", "case=case.yaml", "n=500", "report=false", "workers=1", "out=same"]
SCAN = ["method=scan", "method.points=2"]
CHANGED = "the model has changed"


@pytest.fixture
def case(write):
    def case(model='{python: "model.py:f"}'):
        write("case.yaml", f"{CASE}model: {model}\n")

    write("model.py", READS_A_FILE)
    write("factor.txt", "1")
    case()
    return case


def assert_refused_only_after_a_change(cli, *words):
    code, first, err = cli(*RUN, *words)
    assert code == 0, err
    stored = Path("same/result.json").read_bytes()
    Path("factor.txt").write_text("1.01")
    code, out, err = cli(*RUN, *words)
    assert (code, out) == (2, "")
    assert CHANGED in err
    Path("factor.txt").write_text("1")
    assert cli(*RUN, *words)[:2] == (0, first)
    assert Path("same/result.json").read_bytes() == stored


@pytest.mark.parametrize("words", ["method=rearrange", slow("method=emulate method.budget=30")])
def test_a_file_that_the_model_reads(words, case, cli):
    assert_refused_only_after_a_change(cli, *words.split())


def test_a_module_that_is_imported_in_the_call(case, cli, write, monkeypatch):
    write("library/factors.py", "def factor():\n    return float(open('factor.txt').read())\n")
    write("model.py", "def f(R, S):\n    from factors import factor\n    return R - factor() * S\n")
    monkeypatch.syspath_prepend("library")
    assert_refused_only_after_a_change(cli, *SCAN)
    del sys.modules["factors"]


def test_a_file_that_an_external_program_reads(case, cli, write):
    factor = json.dumps(str(Path("factor.txt").absolute()))
    write("solver.awk", f'BEGIN {{FS = ","; getline k < {factor}}} NR > 1 {{print $1 - k * $2}}')
    case('{command: [awk, -f, solver.awk, "{input}"]}')
    assert_refused_only_after_a_change(cli, *SCAN)


@pytest.mark.slow
def test_the_jobs_of_a_sweep(case, cli):
    sweep = [*RUN, *SCAN, "-m", "seed=0,1", "hydra.launcher.n_jobs=1"]
    assert cli(*sweep)[0] == 0
    Path("factor.txt").write_text("5")
    code, out, err = cli(*sweep)
    assert (code, out) == (2, "")
    assert CHANGED in err
    assert "are left as they were" in err


@pytest.mark.parametrize(
    "risk", [wd.Quantile(0.05), wd.Quantile(0.95, worst="high"), wd.TailMean(0.01), wd.Probability(-7)], ids=str
)
def test_a_change_that_shows_only_in_the_tail(risk):
    """Under independence the sum of three normals passes 7 with a probability of 3e-5."""

    def changed(x):
        return total(x) + 0.01 * (risk.side * total(x) < -7)

    result = wd.rearrange(normals(3, opaque(total), risk), n=4000, budget=60_000, workers=1)
    assert compare_model(result, spec_of(normals(3, total, risk))) == "same"
    assert compare_model(result, spec_of(normals(3, changed, risk))) == "changed"


def test_an_expensive_model_is_called_on_three_rows_with_the_worst_among_them(monkeypatch):
    result, called = wd.scan(normals(), n=500, points=2), []
    problem = spec_of(normals(model=lambda x: called.extend(total(x)) or total(x)))
    assert compare_model(result, problem) == "same"
    assert 3 < len(called) <= 0.05 * result.model_calls
    called.clear()
    monkeypatch.setattr(probe, "PROBE_SECONDS", 1e-12)
    assert compare_model(result, problem) == "same"
    assert len(called) == 3
    assert min(called) <= result.curve[0][1]


def test_a_model_with_failed_calls_is_still_the_same_one():
    def model(x):
        if (x[:, 0] > 2.5).any():
            raise ValueError("diverged")
        return total(x)

    problem = normals(model=model, on_failure="worst", batch=50)
    with pytest.warns(UserWarning, match="fail"):
        result = wd.scan(problem, n=1000, points=2)
    assert compare_model(result, spec_of(problem)) == "same"
    assert compare_model(result, spec_of(normals(model=lambda x: np.full(len(x), np.nan)))) == "changed"


def test_a_result_that_cannot_be_tested_says_so_first(case, cli, write):
    write("model.py", "import numpy as np\ndef f(R, S):\n    return R - S + np.random.default_rng().random(len(R))\n")
    assert "may not hold" not in cli(*RUN, *SCAN)[1]
    code, out, _ = cli(*RUN, *SCAN)
    assert code == 0
    assert out.startswith("This stored result may not hold for today's model")
