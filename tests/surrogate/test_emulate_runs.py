"""The table of real runs: none is lost or made twice, wherever the model is run."""

import csv
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from support import ROOT, normals, total, wait_until

import worstdep as wd
from worstdep.models.runs import RunTable
from worstdep.surrogate.matching import match

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TABLE = Path("runs.csv")
SMALL = ["method=emulate", "method.budget=40", "n=2000", "report=false"]


class Logged:
    """Its calls go to a file, so that they are no part of the model."""

    def __init__(self, shift=0.0, label=""):
        self.shift, self.label = shift, label

    def __call__(self, x):
        with Path("calls.txt").open("a") as file:
            np.savetxt(file, x)
        return total(x) + self.shift


def calls():
    return Path("calls.txt").read_text().splitlines()


def emulate(problem, budget=40, **settings):
    return wd.emulate(problem, runs=TABLE, budget=budget, n=2000, workers=1, **settings)


def rows():
    with TABLE.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def rewrite(lines):
    with TABLE.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(lines)


@pytest.mark.slow
def test_a_new_limit_risk_or_budget_reuses_the_table():
    first = emulate(normals(model=Logged()))
    made = len(calls())
    again = emulate(normals(model=Logged(), limit=-2))
    assert (len(calls()), again.interval, again.verdict) == (made + 3, first.interval, "beyond")
    larger = emulate(normals(model=Logged()), budget=120)
    assert len(set(calls())) == larger.model_calls <= 120 and larger.interval[1] < first.interval[1]
    made = len(set(calls()))
    record = emulate(normals(model=Logged(), risk=wd.Probability(-2))).details["surrogate"]
    assert record["learned_from"] == made and record["checked_on"] == len(set(calls())) - made > 15
    assert len(set(calls())) == len(calls()) - 3 * 3 == len(rows()) - 1


def test_a_changed_model_is_refused_and_one_that_only_reads_differently_is_not():
    emulate(normals(model=Logged()))
    before = TABLE.read_bytes()
    with pytest.raises(wd.InputError, match="model has changed"):
        emulate(normals(model=Logged(shift=0.01)))
    assert TABLE.read_bytes() == before
    assert "gave the same outputs" in emulate(normals(model=Logged(label="tidied"))).notes[0]


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_change_to_a_file_that_the_model_reads_is_refused(noise):
    def model(x):
        with Path("calls.txt").open("a") as file:
            seed = file.tell() + file.write(".")
        return total(x) + float(Path("shift").read_text()) + noise * np.random.default_rng(seed).normal(size=len(x))

    Path("shift").write_text("0")
    first = emulate(normals(model=model), budget=28)
    assert emulate(normals(model=model), budget=28).interval == first.interval
    Path("shift").write_text("0.5")
    with pytest.raises(wd.InputError, match="model has changed"):
        emulate(normals(model=model), budget=28)


def test_past_runs_keep_their_form_and_those_of_another_model_fail_the_check():
    x = np.random.default_rng(0).normal(0, 2, (30, 2)).round(3)
    lines = [f"{k};{b};{a + b + 3:.3f};{a}".replace(".", ",") for k, (a, b) in enumerate(x, 1)]
    TABLE.write_bytes(past := "\r\n".join(["Run;B;Margin;A", *lines, ""]).encode("utf-8-sig"))
    result = emulate(normals(limit=-50))
    assert result.verdict == "undecided" and "is not the one that made" in result.notes[0]
    assert TABLE.read_bytes().startswith(past) and b"." not in TABLE.read_bytes()
    table = RunTable(TABLE, "AB").read()
    assert len(table.y) == 30 + result.model_calls and (table.y[30:] == total(table.x[30:])).all()


def test_a_harmful_row_that_comes_after_the_check_fails_the_surrogate():
    assert emulate(normals(limit=-50)).details["surrogate"]["passed"]
    rewrite([*rows(), [0.3, 0.4, -60]])
    assert not emulate(normals(limit=-50)).details["surrogate"]["passed"]


def test_a_failure_that_stops_the_run_loses_nothing():
    def model(x):
        if len(Path("calls.txt").read_text().splitlines()) == 20 and Path("broken").exists():
            raise RuntimeError("no licence")
        return Logged()(x)

    Path("calls.txt").touch(), Path("broken").touch()
    with pytest.raises(wd.ModelError, match="no licence"):
        emulate(normals(model=model))
    Path("broken").unlink()
    result = emulate(normals(model=model))
    assert len(set(calls())) == len(calls()) - 3 == result.model_calls and result.failed_calls == 0


def test_a_model_that_always_fails_is_stopped_after_one_batch_and_can_be_mended():
    def model(x):
        return Logged()(x) + float(Path("shift").read_text())

    Path("shift").write_text("no licence")
    with pytest.raises(wd.ModelError, match=r"(?s)nothing to learn from.*no licence"):
        emulate(normals(model=model, on_failure="worst"))
    assert len(calls()) < 10
    Path("shift").write_text("0")
    result = emulate(normals(model=model, on_failure="worst"))
    assert result.failed_calls == 0 and result.details["surrogate"]["passed"]


@pytest.mark.slow
def test_rows_of_another_constant_do_not_stand_in_for_a_design():
    for constant in (1, 5):
        result = emulate(wd.Problem(total, {"A": stats.norm(), "B": stats.norm(), "C": constant}, wd.Quantile(0.1)))
        assert result.details["surrogate"]["passed"]


def test_two_writers_keep_every_run():
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda seed: emulate(normals(model=Logged()), seed=seed), (0, 1)))
    table = RunTable(TABLE, "AB").read()
    assert sorted(table.x.tolist()) == np.unique(np.loadtxt("calls.txt"), axis=0).tolist()
    assert len(table.y) == sum(result.model_calls for result in results)


def test_names_stay_text():
    names = ["=1+1", "@sum", "a,b", "output"]
    RunTable(TABLE, names).add(np.array([[1.0, -2, 3, 4]]), [5.0])
    assert rows()[0] == ["'=1+1", "'@sum", "a,b", "output", "model output"]
    assert RunTable(TABLE, names).read().x.tolist() == [[1, -2, 3, 4]]


@pytest.mark.parametrize("past", [b"A  B  y\n1.5  2.5  4.5\n", "A\tB\ty\n1.5\t2.5\t4.5\n".encode("utf-16")])
def test_a_table_that_new_rows_would_spoil_is_only_read(past):
    TABLE.write_bytes(past)
    table = RunTable(TABLE, "AB")
    table.read(), table.add(np.array([[0.25, 0.5]]), [0.75])
    assert TABLE.read_bytes() == past and RunTable(TABLE, "AB").read().y.tolist() == [4.5, 0.75]


@pytest.mark.slow
@pytest.mark.usefixtures("store")
def test_a_kill_repeats_only_the_runs_under_way(write, spawn, cli):
    write(
        "slow.py",
        """
        import os, time

        def model(x):
            with open("calls.txt", "a") as file:
                file.write(f"{x.tolist()}\\n")
            while len(open("calls.txt").readlines()) > 20 and os.path.exists("hold"):
                time.sleep(0.05)
            return x.sum(axis=1)
        """,
    )
    normal = "{distribution: normal, mean: 0, sd: 1}"
    model = "model: {python: 'slow.py:model', thread_safe: true}"
    write("case.yaml", f"inputs: {{A: {normal}, B: {normal}}}\n{model}\nrisk: {{alpha: 0.1}}\n")
    words = ["run", "case=case.yaml", *SMALL]
    Path("calls.txt").touch(), Path("hold").touch()
    process = spawn("worstdep", *words, "workers=2", "out=killed")
    wait_until(lambda: len(calls()) >= 21, process)
    process.kill(), process.wait(), Path("hold").unlink()
    assert cli(*words, "out=killed")[0] == 0
    assert 1 <= len(calls()) - len(set(calls())) - 3 <= 2
    assert cli(*words, "out=whole")[0] == 0
    killed = wd.load_result("killed")
    notes = [note for note in killed.notes if "were put back" not in note]  # if it died before the table was saved
    assert replace(killed, notes=notes) == wd.load_result("whole")


def fill_in(model, digits=17, share=1.0, failing=0):
    """As a user would: in another order, and rounded."""
    head, *lines = rows()
    empty = [line for line in lines if not line[-1]]
    for k, line in enumerate(empty[: max(round(share * len(empty)), 1)]):
        line[:-1] = [f"{float(cell):.{digits}g}" for cell in line[:-1]]
        line[-1] = "failed" if k < failing else f"{model(np.array([line[:-1]], float))[0]:.{digits}g}"
    rewrite([head, *reversed(lines)])


def until_done(problem, fill, budget=80):
    for rounds in range(20):
        try:
            return emulate(problem, budget), rounds
        except wd.RunsWanted as wanted:
            assert 0 < wanted.count <= sum(not line[-1] for line in rows())
            fill(rounds)
    raise AssertionError("It asks for runs without end.")


def test_rows_may_come_back_rounded_reordered_and_partly():
    def model(x):
        return x[:, 0] - x[:, 1]

    problem = wd.Problem(None, {"R": stats.norm(1000, 30), "S": stats.norm(800, 30)}, wd.Quantile(0.1), limit=120)
    result, rounds = until_done(problem, lambda k: fill_in(model, digits=4, share=1.0 if k % 2 else 0.5))
    assert rounds <= 10 and len(rows()) - 1 == result.model_calls <= 80
    assert result.details["surrogate"]["passed"] and result.verdict == "beyond"
    assert result.interval[0] < 200 + 60 * stats.norm.ppf(0.05) < result.interval[1]


@pytest.mark.parametrize("digits", [3, 4, 7])
def test_every_point_of_a_tight_cluster_finds_a_rounded_row_near_it(digits):
    rng = np.random.default_rng(digits)
    points = rng.normal(1000, 30, (300, 1)) + rng.normal([0, -200], 1, (300, 2))
    rounded = np.vectorize(lambda value: float(f"{value:.{digits}g}"))(rng.permutation(points))
    places = match(np.vstack([points, [0.5, 0.5]]), rounded)
    assert sorted(places[:-1]) == list(range(300)) and places[-1] == -1
    assert np.abs(rounded[places[:-1]] - points).max() <= 1.01 * 10.0 ** (4 - digits)


def test_outputs_may_come_back_as_new_rows():
    def append(_):
        x = np.array([line[:-1] for line in rows()[1:] if not line[-1]], float).round(5)
        x = x[match(x, RunTable(TABLE, "AB").read().x) < 0]
        rewrite([*rows(), *np.column_stack([x, total(x)]).tolist()])

    result, rounds = until_done(normals(model=None), append, budget=40)
    assert rounds <= 5 and len(rows()) - 1 == 2 * result.model_calls


def test_failed_rows_are_not_asked_for_again_and_clear_no_limit():
    result, rounds = until_done(normals(model=None, limit=-50), lambda _: fill_in(total, failing=1))
    assert result.failed_calls == rounds <= 5 and result.verdict == "undecided"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_filter_gives_the_same_answer_directly_and_elsewhere(cli):
    def gain(x):
        return 1 / np.hypot(1 + x[:, 0] / x[:, 2], 2000 * np.pi * x[:, 0] * x[:, 1])

    shutil.copytree(ROOT / "examples" / "filter", ".", dirs_exist_ok=True)
    assert cli("run", "case=filter.yaml", *SMALL, "out=direct")[0] == 0
    table = RunTable(Path("direct/runs.csv"), ["R", "C", "load"]).read()
    assert table.y == pytest.approx(gain(table.x), rel=1e-9)
    codes = []
    while len(codes) < 7 and 0 not in codes:
        codes.append(cli("run", "case=elsewhere.yaml", *SMALL, "out=elsewhere")[0])
        subprocess.run([sys.executable, "fill.py"], check=True)
    assert codes == [3] * (len(codes) - 1) + [0]
    assert wd.load_result("elsewhere").interval == pytest.approx(wd.load_result("direct").interval, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("groups", [[], [["A"], ["B"]]])
def test_rounded_runs_made_elsewhere_prove_a_limit(groups):
    exact = stats.norm.ppf(0.1, scale=np.sqrt(2)) if groups else 2 * stats.norm.ppf(0.05)
    declared = {"monotone": dict.fromkeys("AB", "increasing"), "dependence": {"independent": groups}}
    problem = normals(model=None, limit=exact - 0.4, **declared)
    result, _ = until_done(problem, lambda _: fill_in(total, digits=5))
    assert result.proven and exact - 0.4 < result.outer_bound <= exact
