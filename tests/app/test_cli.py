import base64
import csv
import inspect
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import pytest
from scipy import stats
from support import CASE, METHODS, ROOT, standard_error

import worstdep as wd
from worstdep.app import config
from worstdep.app.tracking import Store
from worstdep.engine import fingerprint, journal

SMALL = ["method=greedy", "n=2000", "report=false"]


def test_a_run_is_written_summarised_and_logged(cli, tmp_path):
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    subprocess.run([*git, "init", "-q"], check=True)
    subprocess.run([*git, "commit", "-q", "--allow-empty", "-m", "Start"], check=True)
    code, out, _ = cli("run", "case=additive", "method=greedy", "method.design=corners", "n=2e4", "seed=0", "out=here")
    assert code == 0
    result = wd.load_result("here")
    assert result == wd.greedy(wd.load_case("additive"), design="corners", n=20_000, seed=0)
    assert all(word in out for word in ("Baseline", "X1, X4", f"{result.model_calls:,}", "Stopped because"))
    store = Store()
    (run,) = store.runs()
    assert (run.info.status, run.data.metrics["value"], run.data.params["seed"]) == ("FINISHED", result.value, "0")
    assert (
        run.data.tags["mlflow.source.git.commit"]
        == subprocess.check_output(["git", "rev-parse", "HEAD"], text=True).strip()
    )
    assert [m.step for m in store.client.get_metric_history(run.info.run_id, "iteration.value")] == [1, 2, 3]
    assert run.info.artifact_uri.startswith(tmp_path.as_uri())
    for name in ("result.json", "config.json", "report.html"):
        assert store.artifact(run.info.run_id, name) == Path("here", name).read_bytes()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "Name a case"),
        (["case=flod"], "Did you mean 'flood'"),
        (["case=gone.yaml"], "no file"),
        (["case=flood", "method=gredy"], "Did you mean 'greedy'"),
        (["case=flood", "sead=1"], "Did you mean 'seed'"),
        (["case=flood", "method.points=3"], "method=ladder"),
        (["case=flood", "case.risk.alhpa=0.1"], "Did you mean 'alpha'"),
        (["case=flood", "case.risk.alpha=2"], "between 0 and 1"),
        (["case=flood", "seed=0,1"], "Add -m"),
        (["case=flood", "seed=-1"], "seed must be"),
        (["case=flood", "n=1e12"], "n must be"),
        (["case=flood", "workers=0"], "workers must be"),
        (["case=flood", "n=[1"], "Cannot read"),
        (["flood"], "key=value"),
        (["case=flood", "method.budget=10"], "least that would do"),
        (["case=portfolio_d10", "method=grid", "method.design=corners"], "3^45"),
        (["-m", "case=flood", "seed=0,1", "bogus=1"], "bogus"),
        (["-m", "case=flood", "hydra/launcher=bogus"], "bogus"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing_behind(cli, words, cause):
    code, out, err = cli("run", *words)
    assert (code, out, list(Path().iterdir())) == (2, "", [])
    assert cause in err


def test_a_failing_model_exits_1(cli, write):
    code, _, err = cli("run", f"case={write('c.yaml', CASE)}", "case.model.formula=sqrt(A)", *SMALL, "out=o")
    assert (code, Path("o/result.json").exists()) == (1, False)
    assert "NaN" in err
    assert "failed" in cli("history")[1]
    assert cli("run", "case=c.yaml", *SMALL, "out=o")[0] == 0  # the folder is free for the corrected model


def test_any_key_of_an_own_case_can_be_overridden(cli, write):
    words = ["case.limit=-2", "case.risk.alpha=1e-2", "case.dependence.bounds=[{pair:[A,B],tau:[0,0.2]}]"]
    assert cli("run", f"case={write('é (1), x/c.yaml', CASE)}", *words, *SMALL, "out=é, (o)")[0] == 0
    result = wd.load_result("é, (o)")
    assert (result.case["limit"], result.case["risk"]["alpha"]) == (-2, 0.01)
    assert result.tau_matrix[0][1] <= 0.2


@pytest.mark.parametrize("method", METHODS)
def test_method_configs_are_the_python_keywords(method):
    settings = config.resolve(["case=flood", f"method={method}"])
    defaults = {name: p.default for name, p in inspect.signature(getattr(wd, method)).parameters.items()}
    for name in ("problem", "workers", "client", "checkpoint", "progress"):
        del defaults[name]
    assert config.settings_of(settings) == defaults


def test_the_help_names_every_method(cli, capsys):
    for words in (["--help"], ["run", "--help"]):
        with pytest.raises(SystemExit):
            cli(*words)
        assert set(config.METHODS) <= set(re.findall(r"\w+", capsys.readouterr().out))


def test_a_finished_result_is_kept(cli):
    words = ["run", "case=additive", *SMALL, "out=o"]
    cli(*words)
    before = Path("o/result.json").read_bytes()
    code, _, err = cli(*words)
    assert (code, len(Store().runs())) == (0, 1)
    assert "already" in err
    assert cli(*words, "seed=1")[0] == 2
    assert Path("o/result.json").read_bytes() == before


def test_a_finished_result_outlives_an_upgrade(cli, write, monkeypatch):
    write("m.py", "import numpy as np\ndef f(x): return np.sum(x, axis=1)")
    words = ["run", f"case={write('c.yaml', CASE)}", "case.model={python:'m.py:f'}", *SMALL, "out=o"]
    summary, upgraded = cli(*words)[1], fingerprint.versions() | {"numpy": "99.0"}
    monkeypatch.setattr(fingerprint, "versions", lambda: upgraded)
    monkeypatch.setattr(fingerprint, "code_digest", fingerprint.code_digest.__wrapped__)
    code, out, err = cli(*words)
    assert (code, out) == (0, summary)
    assert f"numpy {wd.load_result('o').versions['numpy']}" in err


def test_two_runs_cannot_share_a_folder(cli):
    with journal.locked(Path("o/.run.lock")):
        code, _, err = cli("run", "case=additive", *SMALL, "out=o")
    assert code == 2
    assert "Another run" in err


def test_history_show_and_rerun(cli, write):
    assert "No runs yet" in cli("history")[1]
    cli("run", f"case={write('mine.yaml', CASE)}", "case.risk.alpha=0.2", *SMALL, "seed=3", "out=first")
    cli("run", "case=additive", "method=scan", "n=2000", "report=false")
    assert re.findall(r"^[0-9a-f]{8} .* (additive|mine) ", cli("history")[1], re.MULTILINE) == ["additive", "mine"]
    assert "mine" not in cli("history", "--method", "scan")[1]
    (row,) = csv.DictReader(io.StringIO(cli("history", "--case", "mine", "--csv")[1]))
    assert float(row["value"]) == wd.load_result("first").value
    assert "20% quantile" in cli("show", row["id"][:8])[1]
    Path("mine.yaml").unlink()
    assert cli("rerun", row["id"][:8], "out=second")[0] == 0
    assert wd.load_result("second") == wd.load_result("first")
    assert cli("show", "zzz")[0] == 2


def test_check_prints_margins_a_trial_and_the_cost(cli, write):
    code, out, _ = cli("check", write("c.yaml", CASE), "method=grid", "n=1000")
    assert code == 0
    assert re.search(r"C +uniform.* 0\.5 +0\.288675 +0 +1\n", out)
    assert "median: -0.5" in out
    assert "402,000 model calls" in out
    assert cli("check", "c.yaml", "case.model.formula=A +")[0] == 2


def test_check_notices_a_model_that_mixes_its_rows(cli, write):
    write("m.py", "def f(x): return x[:, 0] - x[:, 1].mean()")
    assert "other outputs" in cli("check", write("c.yaml", CASE), "case.model={python:'m.py:f'}")[1]
    assert "other outputs" not in cli("check", "c.yaml")[1]


def test_users_text_stays_text(cli, write):
    names = ["<b>", "$x_{", "=1+1", "${oc.env:HOME}", "tau(1,2)"]
    case = {
        "name": "<script>${x}",
        "description": "x" * 7000,
        "inputs": {name: {"distribution": "normal", "mean": 0, "sd": 1} for name in names},
        "model": {"formula": " + ".join(f"`{name}`" for name in names)},
        "risk": {"alpha": 0.1},
    }
    assert cli("run", f"case={write('c.yaml', json.dumps(case))}", "n=2000", "out=o")[0] == 0
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert not re.search('<b>|<script|src="http', page)
    drawings = "".join(base64.b64decode(image).decode() for image in re.findall(r"base64,([^\"]+)", page))
    assert all(text in drawings for text in ("&lt;b&gt;", "$x_{", "=1+1"))
    (run,) = Store().runs()
    assert run.info.status == "FINISHED"
    assert json.loads(Store().artifact(run.info.run_id, "config.json"))["case"] == case
    assert cli("export", "o", "--rows", "5")[0] == 0
    rows = list(csv.reader(Path("o/worst_inputs.csv").read_text().splitlines()))
    assert (rows[0], len(rows)) == ([name.replace("=", "'=") for name in names], 6)


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_has_a_report_with_its_verdict(cli, method):
    small = ["method.budget=6e5"] if method == "explain" else []
    assert cli("run", "case=additive", "case.limit=-45", f"method={method}", *small, "n=4000", "out=o")[0] == 0
    page = Path("o/report.html").read_text(encoding="utf-8")
    assert ("breaks the limit of -45, but it is not proven" if method == "scan" else "limit of -45 is broken") in page
    assert "worstdep rerun" in page


@pytest.mark.slow
def test_the_beam_has_its_published_failure_probability(cli):
    assert cli("run", f"case={ROOT}/examples/beam/beam.yaml", "out=o")[0] == 0
    result = wd.load_result("o")
    assert result.baseline.value == pytest.approx(0.0292, abs=4 * standard_error(result.baseline))
    assert result.baseline.interval[1] < result.case["limit"] < result.rungs[3].interval[0]
    assert result.value == pytest.approx(result.outer_bound, rel=0.01)


@pytest.mark.slow
def test_the_shaft_has_its_published_failure_probability(cli):
    assert cli("run", f"case={ROOT}/examples/shaft/shaft.yaml", "n=20000", "method.budget=1e6", "out=o")[0] == 0
    result = wd.load_result("o")
    assert result.baseline.value == pytest.approx(7.7e-4, abs=4 * standard_error(result.baseline))
    assert result.interval[0] > result.baseline.value


@pytest.mark.slow
def test_the_external_frame_agrees_with_its_formula(cli):
    path = f"{ROOT}/examples/frame/frame.yaml"
    assert cli("run", f"case={path}", "method=scan", "method.pair=[H,V]", "method.points=3", "n=5000", "out=o")[0] == 0
    formula = wd.load_case(path, {"model": {"formula": "M1 + 2*M2 + 2*M3 + M4 - 5*H - 5*V"}})
    assert wd.load_result("o").value == wd.scan(formula, pair=["H", "V"], points=3, n=5000).value


@pytest.mark.slow
def test_importing_the_library_loads_no_app_code():
    script = "import sys; from worstdep import *; grid(load_case('flood'), n=2000, points=2); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not loaded & {"hydra", "mlflow", "matplotlib.pyplot"}
    script = "import sys, worstdep.app.cli; print(*sys.modules)"
    assert "numpy" not in subprocess.check_output([sys.executable, "-c", script], text=True).split()


@pytest.mark.slow
def test_exported_inputs_are_as_bad_as_reported(cli, write):
    cli("run", f"case={write('c.yaml', CASE)}", "method=rearrange", "n=20000", "report=false", "out=o")
    cli("export", "o")
    rows = list(csv.DictReader(Path("o/worst_inputs.csv").read_text().splitlines()))
    value = wd.load_result("o").value
    beyond = sum(float(row["A"]) + float(row["B"]) - float(row["C"]) <= value for row in rows)
    assert stats.binomtest(beyond, len(rows), 0.1).pvalue > 1e-4
