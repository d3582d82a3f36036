import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from support import ROOT

from experiments import claims
from experiments.__main__ import FIGURES
from experiments.library import Library
from experiments.runs import SCALES, runs
from experiments.studies import STUDIES
from worstdep.app import config
from worstdep.app.search_path import CONF, SearchPath
from worstdep.app.tracking import Store
from worstdep.engine import fingerprint

EXPERIMENTS = SearchPath().options("experiment")


@pytest.mark.parametrize(
    "file", sorted(path.relative_to(CONF).with_suffix("").as_posix() for path in CONF.rglob("*.yaml"))
)
def test_every_config_composes(file, cli):
    group, _, name = file.partition("/")
    words = {
        "config": ["case=flood"],
        "case": [f"case={name}"],
        "method": ["case=flood", f"method={name}"],
        "experiment": [f"+experiment={name}"],
        "hydra": ["case=flood", f"hydra/{name.replace('/', '=')}"],
    }[group]
    if file == "method/size":  # which has two settings without a default
        words += ["case.inputs.Ks=30", "case.limit=0", "method.constant=Ks", "method.between=[20,40]"]
    code, out, err = cli("run", "-m", *words, "--cfg", "all" if group == "hydra" else "job")
    assert (code, err) == (0, "")
    jobs = list(yaml.safe_load_all(out))
    assert len({repr(job) for job in jobs}) == len(jobs) > 0
    assert all(config.task_of(job).calls > 0 for job in jobs)


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_the_figures_use_the_papers_estimator_and_the_preview_is_smaller(experiment):
    full, quick = (list(runs(experiment, scale).values()) for scale in SCALES.values())
    assert {job["method"]["estimator"] for job in full + quick} == {"plain"}
    assert max(job["n"] for job in quick) < min(job["n"] for job in full)


def test_every_run_is_used_and_every_figure_is_committed():
    wanted = {group for _, groups in FIGURES.values() for group in groups} | claims.NEEDS
    assert wanted == {*EXPERIMENTS, *STUDIES}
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
        return bool(Library(scale, ["fig03"])._ids)

    assert reused()
    assert not reused(SCALES["full"])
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
