"""Calls that crash, under on_failure: worst."""

import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CASE, normals, total

import worstdep as wd
from worstdep.engine.failures import split
from worstdep.engine.worker import Worker

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
WHOLE = "whole batches were counted"


class Fragile:
    """Crashes if any row's first input is above the edge, and counts the rows that it is given."""

    def __init__(self, edge=2.6):
        self.edge, self.rows = edge, 0

    def __call__(self, x):
        self.rows += len(x)
        if (x[:, 0] > self.edge).any():
            x[:] = 0
            raise ArithmeticError("the mesh is inverted")
        return total(x)

    def __reduce__(self):
        return Fragile, (self.edge,)


def candid(x):
    return np.where(x[:, 0] > 2.6, np.nan, total(x))


def case(model, **options):
    return normals(2, model, wd.Probability(-2), **{"on_failure": "worst", "batch": 250} | options)


@given(st.integers(1, 3000), st.sampled_from([1, 2]), st.sampled_from([0.001, 0.02, 0.3, 1]), st.integers(0, 99))
def test_splitting_finds_every_row_within_its_allowance(n, retries, share, seed):
    at_fault, verdicts, passed = np.random.default_rng(seed).random(n) < share, np.ones(n, bool), []

    def crashes(rows):
        passed.append(len(rows))
        verdicts[rows.start : rows.stop] = crashed = at_fault[rows.start : rows.stop].any()
        return crashed

    at_fault[0] = True
    assert split(range(n), retries * n, crashes) == sum(passed) <= retries * n
    assert (verdicts == at_fault).all()


@pytest.mark.parametrize(("search", "settings"), [(wd.scan, {"points": 4}), (wd.greedy, {"points": 3})])
def test_a_crash_counts_for_its_own_row_alone(search, settings):
    model = Fragile()
    result, expected = (search(case(m), n=2000, workers=1, **settings) for m in (model, candid))
    assert (result.value, result.baseline) == (expected.value, expected.baseline)
    assert result.failed_calls == expected.failed_calls > 0
    assert expected.model_calls < result.model_calls == model.rows
    assert WHOLE not in str(result.notes)


@pytest.mark.parametrize("search", [wd.refine, wd.rearrange])
@pytest.mark.parametrize("room", [1, 1.3, 2, 3, 5])
def test_no_budget_is_passed_and_whole_batches_are_owned_up_to(search, room):
    with pytest.raises(wd.InputError) as refusal:
        search(case(candid), n=1000, budget=1)
    budget = int(room * int(str(refusal.value).split(". Raise")[0].split()[-1]))
    model = Fragile()
    result = search(case(model, limit=0.99, batch=100), n=1000, budget=budget, workers=1)
    assert result.model_calls == model.rows <= budget
    if room >= 3:
        assert WHOLE not in str(result.notes)
    if room == 1:
        assert WHOLE in str(result.notes)
        assert any(doubt["blocks"] for doubt in result.details["diagnostics"])
    if WHOLE not in str(result.notes):
        assert result.baseline.value == search(case(candid), n=1000, budget=budget, workers=1).baseline.value


def test_a_model_that_returns_nan_keeps_its_whole_budget():
    with_batches, without = (wd.refine(case(candid, batch=batch), n=1000, budget=40_000) for batch in (250, 1))
    assert (with_batches.value, with_batches.model_calls) == (
        without.value,
        without.model_calls + 128,
    )  # the test of mixed rows


@pytest.mark.parametrize("budget", [None, 14_000, 25_000])
def test_workers_and_interruptions_change_nothing(budget, monkeypatch):
    def run(**execution):
        return wd.scan(case(Fragile(), thread_safe=True), n=1500, points=4, budget=budget, **execution)

    expected, fill, left = run(workers=1), Worker._fill, [0]
    monkeypatch.setattr("worstdep.engine.evaluator._JOB_ROWS", 500)
    monkeypatch.setattr("worstdep.engine.evaluator._WORTH_THREADS", 0)
    assert run(workers=3) == expected

    def interrupted(*arguments):
        left[0] -= 1
        if left[0] < 0:
            raise KeyboardInterrupt
        return fill(*arguments)

    monkeypatch.setattr(Worker, "_fill", interrupted)
    for stops in range(50):
        left[0] = 3
        try:
            assert run(workers=1, checkpoint="o") == expected
            assert stops > 3
            return
        except KeyboardInterrupt:
            continue
    pytest.fail("it never finished")


@pytest.mark.parametrize(
    ("options", "budget", "most"), [({}, None, 700), ({"batch": 1}, None, 400), ({}, 4000 * 4, 4000)]
)
def test_a_model_that_always_fails_stops_the_run_early(options, budget, most):
    model = Fragile(-np.inf)
    with pytest.raises(wd.ModelError, match=r"all failed(.|\n)*the mesh is inverted"):
        wd.scan(case(model, **options), n=4000, points=2, budget=budget, workers=1)
    assert model.rows <= most


def test_the_progress_bar_counts_failures(capsys):
    wd.scan(case(Fragile()), n=2000, points=2, workers=1, progress=True)
    assert " failed]" in capsys.readouterr().err


@pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")
def test_check_and_run_show_the_first_error_of_a_broken_solver(cli, write):
    model = "command: [awk, 'BEGIN {print \"no licence\"; exit 3}'], on_failure: worst"
    write("c.yaml", CASE.replace("formula: A + B - C", model))
    for words in (["check", "c.yaml"], ["run", "case=c.yaml"]):
        code, _, err = cli(*words)
        assert code == 1
        assert "all failed" in err
        assert "no licence" in err
