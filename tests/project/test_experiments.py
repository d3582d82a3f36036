import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

import worstdep as wd
from experiments import claims
from experiments.__main__ import FIGURES
from experiments.library import Library
from experiments.runs import FORMULAS, SCALES, runs
from experiments.studies import STUDIES
from worstdep.app import config
from worstdep.app.tracking import Store
from worstdep.engine import fingerprint


@pytest.mark.parametrize("scale", SCALES.values(), ids=SCALES)
def test_every_run_has_a_valid_config(scale):
    for words in runs(scale).values():
        resolved = config.resolve(words.split())
        assert config.task_of(resolved).calls > 0


@pytest.mark.parametrize("case", FORMULAS)
def test_a_case_written_as_a_formula_has_the_same_model(case):
    problem = wd.load_case(case)
    written = config.problem_of(config.resolve(runs(SCALES["quick"])[f"ladder/{case}"].split()))
    x = problem.to_inputs(np.random.default_rng(0).random((1000, len(written.names))))
    assert list(written.case["model"]) == ["formula"]
    assert written.model(x) == pytest.approx(problem.model(x), rel=1e-12)


def test_every_run_is_used_and_every_figure_is_committed():
    wanted = {group for _, groups in FIGURES.values() for group in groups} | claims.GROUPS
    assert wanted == {name.split("/")[0] for name in runs(SCALES["full"])} | set(STUDIES)
    assert {path.stem for path in (ROOT / "figures").glob("*.png")} == set(FIGURES)


@pytest.mark.slow
@pytest.mark.usefixtures("store")
def test_a_run_is_reused_only_if_it_finished_with_the_same_config_and_code(monkeypatch):
    command = [sys.executable, "-m", "experiments", "--scale", "quick", "fig03"]
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    for _ in range(2):
        subprocess.run(command, check=True, capture_output=True)
    assert sorted(map(str, Path("figures").rglob("*.*"))) == [
        f"figures/quick/fig03_flood.{kind}" for kind in ("pdf", "png")
    ]
    (run,) = Store().runs()

    def reused(scale=SCALES["quick"]):
        return bool(Library(scale, ["flood"])._ids)

    assert reused()
    assert not reused(SCALES["quick"]._replace(shrink=32))
    with monkeypatch.context() as patch:
        patch.setattr(fingerprint, "code_digest", lambda: "edited")
        assert not reused()
    Store().client.set_terminated(run.info.run_id, "FAILED")
    assert not reused()


@pytest.mark.parametrize(
    ("printed", "corrected", "verdict"),
    [
        (True, False, "holds"),
        (False, True, "holds once corrected"),
        (False, False, "does not hold"),
        (None, False, "cannot be checked"),
    ],
)
def test_verdicts(printed, corrected, verdict):
    assert claims.Claim("", "", "", "", printed, corrected).verdict == verdict
