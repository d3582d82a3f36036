"""Experiments, a user's own configs, and Hydra's options."""

from pathlib import Path

import pytest
import yaml
from support import CASE

import worstdep as wd
from worstdep.app import config
from worstdep.app.jobs import plan
from worstdep.app.search_path import search_path
from worstdep.app.tracking import Store

HEADER = "# @package _global_\n"
SMALL = f"""{HEADER}
defaults:
  - override /case: mine
  - override /method: scan
n: 1000
report: false
method:
  points: 3
case:
  risk: {{alpha: 0.2}}
"""


@pytest.fixture(autouse=True)
def _own_configs(write, _own_folder):
    write("my/case/mine.yaml", CASE)
    write("my/experiment/small.yaml", SMALL)


def configs(*words, name=None, multirun=False):
    return [config.from_values(job.values) for job in plan(words, search_path(Path("my"), name), multirun).jobs]


def test_an_own_experiment_runs_an_own_case_and_names_the_experiment(cli):
    code, _, err = cli("run", "--config-dir", "my", "+experiment=small", "seed=2", "out=o")
    assert code == 0, err
    problem = wd.load_case("my/case/mine.yaml", {"risk.alpha": 0.2})
    assert wd.load_result("o") == wd.scan(problem, n=1000, points=3, seed=2)
    assert len(Store().runs("small")) == 1
    assert "20% quantile" in cli("check", "+experiment=small", "--config-dir", "my")[1]
    assert "10% quantile" in cli("check", "mine", "--config-dir", "my")[1]


def test_words_win_over_an_experiment():
    (job,) = configs("method.points=5", "+experiment=small", "case=flood", "experiment=other", "case.risk.worst=high")
    assert (job["method"]["points"], job["case"]["name"], job["experiment"]) == (5, "flood", "other")
    assert job["case"]["risk"] == {"measure": "quantile", "alpha": 0.2, "worst": "high"}
    assert configs("+experiment=small", "case.risk={alpha:0.3}")[0]["case"]["risk"] == {"alpha": 0.3}


def test_an_experiment_without_a_file_is_refused(cli):
    code, out, err = cli("run", "case=flood", "+experiment=smlal", "--config-dir", "my", "--cfg", "job")
    assert (code, out) == (2, "")
    assert "write experiment=smlal" in err
    assert "Did you mean 'small'" in err
    assert configs("case=flood", "experiment=small")[0]["n"] == 300_000


@pytest.mark.parametrize(
    "start",
    [
        "case: flood\nmethod: greedy",
        "defaults: [config, {override case: flood}, {override method: greedy}, _self_]",
        "defaults: [{override /case: flood}, {override /method: greedy}]",
        "defaults: [{case: flood}, {method: greedy}, _self_, {experiment: null}]",
    ],
)
def test_a_primary_config_in_each_usual_form(start, write):
    write("my/own.yaml", f"{start}\nseed: 7\n")
    assert configs(name="own") == [config.resolve(["case=flood", "method=greedy", "seed=7"])]
    assert configs("+experiment=small", name="own") == configs("+experiment=small", "seed=7")


def test_a_users_file_wins_over_ours_of_that_name(write):
    write("my/case/flood.yaml", CASE)
    write("my/config.yaml", "seed: 4")
    write("my/method/fast.yaml", "name: greedy\npoints: 2")
    (job,) = configs("case=flood", "method=fast", "method.iterations=1")
    assert (list(job["case"]["inputs"]), job["seed"]) == (["A", "B", "C"], 4)
    assert job["method"] == config.defaults({"name": "greedy"})["method"] | {"points": 2, "iterations": 1}


def test_a_users_own_group_can_be_chosen_and_swept(write):
    for name, n in (("a", 100), ("b", 200)):
        write(f"my/size/{name}.yaml", f"{HEADER}n: {n}")
    assert [job["n"] for job in configs("case=mine", "+size=a,b", multirun=True)] == [100, 200]


def test_what_cfg_job_prints_is_read_back_as_it_was(cli, write):
    case = write("d/c.yaml", CASE.replace("C", "on") + "description: '${x} 1.10'\nname: '007'")
    words = [f"case={case}", "method=greedy", "method.budget=1e6", "out=2024"]
    write("saved.yaml", cli("run", *words, "--cfg", "job")[1])
    assert yaml.safe_load(cli("run", "--config-name", "saved.yaml", "-c", "job")[1]) == config.resolve(words)
    other = yaml.safe_load(cli("run", "-cn", "saved", "method=grid", "case=flood", "-c", "job")[1])
    assert other == config.resolve(["case=flood", "method=grid", "out=2024"])
    assert cli("run", *words, "--cfg", "job", "--package", "case.risk.alpha")[1] == "0.1\n"
    assert yaml.safe_load(cli("run", "--cfg", "job")[1])["case"] is None
    assert not Path("mlflow.db").exists()


def test_text_stays_as_typed_and_other_settings_are_filled_in(write):
    write(
        "my/own.yaml",
        """\
        case: mine
        case.model: {command: [solve, 1.10, on, '${case.risk.alpha}x', '\\${HOME}']}
        out: runs/${case.name}-${seed}
        """,
    )
    (job,) = configs("seed=3", r"case.description='\${seed}'", name="own")
    assert job["case"]["model"] == {"command": ["solve", "1.10", "on", "0.1x", "${HOME}"]}
    assert (job["out"], job["case"]["description"]) == ("runs/mine-3", "${seed}")


def test_an_experiments_sweep_can_be_narrowed_or_changed():
    def jobs(*words, multirun=True):
        return [
            (c["method"]["name"], c["seed"], c["n"]) for c in configs("+experiment=fig08", *words, multirun=multirun)
        ]

    assert jobs("seed=0,9") == [(m, *rest) for m in ("greedy", "grid") for rest in ((0, 300_000), (9, 32_768))]
    assert jobs("variant=grid", "n=50") == [("grid", seed, 50) for seed in range(4)]
    assert jobs("~seed") == [("greedy", 0, 300_000), ("grid", 0, 300_000)]
    assert jobs(multirun=False) == [("greedy", 0, 300_000)]


def test_one_run_of_a_sweeps_file_says_so_in_its_result_and_report(cli, write):
    write("my/experiment/many.yaml", "defaults: [small]\nhydra.sweeper.params.seed: 0,1")
    code, out, _ = cli("run", "-cd", "my", "+experiment=many", "report=true", "out=o")
    note = "This is one run. Add -m for the sweep over seed."
    assert (code, note in wd.load_result("o").notes) == (0, True)
    assert note in out
    assert note in Path("o/report.html").read_text(encoding="utf-8")


def test_a_typed_interpolation_is_filled_in_for_each_job():
    words = ["case=mine", "seed=1,2", "case.limit=${seed}", "case.name=${seed}", "out=o/${method.name}"]
    jobs = [(job["case"]["limit"], job["case"]["name"], job["out"]) for job in configs(*words, multirun=True)]
    assert jobs == [(1, "1", "o/ladder"), (2, "2", "o/ladder")]


def test_a_tilde_removes_a_key_of_the_case_or_a_files_setting():
    (job,) = configs("+experiment=small", "~case.risk.alpha", "~n", "~method.points")
    assert "alpha" not in job["case"]["risk"]
    assert (job["n"], job["method"]) == (300_000, config.defaults({"name": "scan"})["method"])


def test_a_case_and_a_method_can_build_on_others(write):
    write("my/case/rare.yaml", "defaults: [mine, _self_]\nrisk: {alpha: 0.01}")
    write("my/case/river.yaml", "defaults: [flood]\nlimit: 3")
    write("my/method/fast.yaml", "defaults: [greedy]\npoints: 2")
    write("my/method/faster.yaml", "defaults: [fast]\niterations: 1")
    words = ["case=my/case/mine.yaml", "case.name=rare", "case.risk.alpha=0.01", "method=greedy", "method.points=2"]
    assert configs("case=rare", "method=faster") == [config.resolve([*words, "method.iterations=1"])]
    assert configs("case=river")[0]["case"] == config.resolve(["case=flood", "case.limit=3"])["case"]


def test_a_run_gets_the_variables_of_env_set(cli, write):
    write("m.py", "import os\ndef f(x): return x[:, 0] * 0 + float(os.environ['LEVEL'])")
    write("my/own.yaml", "hydra: {job: {env_set: {LEVEL: '${seed}'}}}")
    words = ["-cd", "my", "-cn", "own", "+experiment=small", "case.model={python:'../../m.py:f'}", "seed=7"]
    assert cli("run", *words, "out=o")[0] == 0
    assert wd.load_result("o").value == 7
    assert cli("check", *words)[0] == 0


def test_a_config_can_choose_the_launcher_and_ask_for_a_sweep(cli, write):
    write(
        "my/own.yaml",
        """\
        defaults: [{override hydra/launcher: slurm}]
        case: mine
        hydra:
          mode: MULTIRUN
          launcher: {partition: long, additional_parameters: {mail-type: END}}
          sweeper: {params: {case.risk.alpha: '0.1,1e-2'}}
        """,
    )
    jobs = list(yaml.safe_load_all(cli("run", "-cd", "my", "-cn", "own", "hydra.launcher.mem_gb=9", "-c", "all")[1]))
    assert [job["case"]["risk"]["alpha"] for job in jobs] == [0.1, 0.01]
    wanted = {"partition": "long", "mem_gb": 9, "cpus_per_task": 4, "additional_parameters": {"mail-type": "END"}}
    assert jobs[0]["hydra"]["launcher"].items() >= wanted.items()


def test_a_launchers_setting_can_refer_to_the_jobs(cli):
    words = ["-m", "hydra/launcher=slurm", "workers=3", "hydra.launcher.cpus_per_task=${workers}", "--resolve"]
    assert cli("run", *words, "-c", "hydra", "-p", "hydra.launcher.cpus_per_task")[1] == "3\n"


def test_info_shows_the_search_path_the_files_and_the_config(cli):
    code, out, _ = cli("run", "--config-dir", "my", "+experiment=small", "method=grid", "--info")
    assert code == 0
    assert all(text in out for text in (str(Path("my").absolute()), "experiment/small", "method/grid", "alpha: 0.2"))
    assert out.count("Defaults List") == 1


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"{HEADER}case: mine\nsead: 1", "Did you mean 'seed'"),
        (f"{HEADER}case: mien", "Did you mean 'mine'"),
        (f"{HEADER}case: ???", "leaves case to you"),
        (f"{HEADER}case: mine\nn: [1", "bad.yaml, line"),
        (f"{HEADER}- case", "key: value"),
        (f"{HEADER}case: mine\nn: ${{size}}", "Cannot fill in n"),
        (f"{HEADER}case: mine\nout: ${{a", "Cannot fill in out"),
        (f"{HEADER}defaults: [{{override /case: gone}}]", "'gone' is unknown"),
        (f"{HEADER}defaults: [bad]", "own defaults list"),
        (f"{HEADER}defaults: 3", "must be a list"),
        (f"{HEADER}case: mine\nvariants: [a]", "variants must hold"),
        (f"{HEADER}case: mine\nhydra: {{sweeper: {{params: {{seed: [0, 1]}}}}}}", "a,b,c"),
        ("case: mine\nhydra: {run: {dir: here}}", "with the setting out"),
    ],
)
def test_a_wrong_experiment_is_bad_input(text, cause, cli, write):
    write("my/experiment/bad.yaml", text)
    code, out, err = cli("run", "--config-dir", "my", "+experiment=bad")
    assert (code, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--config-dir", "gone"], "no folder"),
        (["--config-name", "gone"], "no gone.yaml"),
        (["+experiment=fig08", "variant=gird"], "Did you mean 'grid'"),
        (["+experiment=fig03,fig04"], "Add -m"),
        (["case=flood", "hydra/launcher=slurm"], "Add -m"),
        (["-m", "case=flood", "hydra.sweep.dir=here"], "with the setting out"),
        (["case=flood", "hydra.job.env_copy=[NO_SUCH_NAME]"], "variable 'NO_SUCH_NAME'"),
        (["case=flood", "~case.limt"], "'limt' is unknown"),
    ],
)
def test_wrong_options_are_bad_input(words, cause, cli):
    code, _, err = cli("run", *words)
    assert code == 2
    assert cause in err


@pytest.mark.parametrize(
    ("line", "matches"),
    [
        ("ru", ["run"]),
        ("run case=fl", ["case=flood"]),
        ("run -m --config-dir my +experiment=sm", ["+experiment=small"]),
        ("run case=a.yaml method=greedy method.it", ["method.iterations="]),
        ("run case=flood case.risk.a", ["case.risk.alpha="]),
        ("run experiment=fig", []),
        ("run --config-dir gone case=", []),
    ],
)
def test_tab_completion(line, matches, cli, capsys, monkeypatch):
    monkeypatch.setenv("COMP_LINE", f"worstdep {line}")
    with pytest.raises(SystemExit):
        cli("-sc", "query=bash")
    assert capsys.readouterr().out.split() == matches
