"""The libraries' threads, and what a run says while it works."""

import io

import numba
import pytest
from scipy import stats
from threadpoolctl import threadpool_info, threadpool_limits
from tqdm import tqdm

import worstdep as wd
from worstdep.copulas.compiling import announcing_compilation
from worstdep.engine import session
from worstdep.surrogate import gaussian_process

INPUTS = {"R": stats.norm(4, 1), "S": stats.norm(2, 1)}


def blas_threads():
    return {library["num_threads"] for library in threadpool_info() if library["user_api"] == "blas"}


def test_emulate_fits_on_one_thread_and_leaves_the_models_alone(monkeypatch):
    in_the_model = set()

    def model(x):
        in_the_model.update(blas_threads())
        return x[:, 0] - x[:, 1]

    def stop_at_the_first_fit(*arguments):
        raise KeyboardInterrupt(blas_threads())

    monkeypatch.setattr(gaussian_process, "_fitted", stop_at_the_first_fit)
    with threadpool_limits(2, "blas"):
        with pytest.raises(KeyboardInterrupt) as stopped:
            wd.emulate(wd.Problem(model, INPUTS, wd.Quantile(0.05)), n=2000, workers=1)
        assert (stopped.value.args[0], in_the_model, blas_threads()) == ({1}, {2}, {2})


def test_the_bar_names_each_stage_and_ends_near_its_total(monkeypatch):
    bar, stages = tqdm(total=10**9, file=io.StringIO()), []
    monkeypatch.setattr(bar, "set_description_str", lambda text, refresh: stages.append(text))
    monkeypatch.setattr(session, "progress_bar", lambda *_: bar)
    result = wd.ladder(wd.Problem("R - S", INPUTS, wd.Quantile(0.05)), n=2000, budget=60_000, progress=True)
    assert {"ladder, baseline", "ladder, refine", "ladder, rearrange", "ladder, outer bound"} <= set(stages)
    assert bar.n == result.model_calls >= 0.9 * bar.total


def test_only_our_own_compiling_is_announced():
    def theirs():
        return 1

    def ours():
        return 2

    said, ours.__module__ = [], "worstdep.copulas.kernels"
    with announcing_compilation(said.append):
        numba.njit(theirs)()
        assert not said
        numba.njit(ours)()
    assert len(said) == 1
