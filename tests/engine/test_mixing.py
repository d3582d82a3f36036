"""A model whose output for a row depends on the other rows of its call gives no result."""

import numpy as np
import pytest
from support import normals, opaque, total

import worstdep as wd
from worstdep.engine.mixing import examine
from worstdep.problem.problem import spec_of

MIXING = {
    "max": lambda x: x[:, 0] - np.max([x[:, 1], x[:, 2]]),
    "mean": lambda x: x[:, 0] - 0.1 * x[:, 1].mean(),
    "norm": lambda x: 1e4 + x[:, 0] - np.linalg.norm(x[:, 1:]),
    "sort": lambda x: np.sort(x[:, 0]) + x[:, 1],
    "cumsum": lambda x: np.cumsum(x, axis=0)[:, -1],
}


def finding(model, rows):
    return examine(spec_of(normals(3, model)), lambda source: model(source.x.T), rows)


@pytest.mark.parametrize("rows", [8, 64])
@pytest.mark.parametrize("name", MIXING)
def test_each_kind_of_mixing_is_found(name, rows):
    assert finding(MIXING[name], rows) == "mixes"


def test_rounding_that_depends_on_the_call_is_no_mixing():
    assert finding(lambda x: total(x) + 1e-6 * len(x), 64) == "sound"
    assert finding(lambda x: x.astype("f4") @ np.ones(3, "f4"), 64) == "sound"


@pytest.mark.parametrize(("method", "budget"), [(wd.greedy, None), (wd.scan, 10**6), (wd.rearrange, 20_000)])
def test_a_run_refuses_it_and_so_does_its_checkpoint(method, budget):
    options = {"pair": ["A", "B"]} if method is wd.scan else {}
    for _ in range(2):
        with pytest.raises(wd.ModelError, match="mixes its rows"):
            method(normals(3, MIXING["max"], batch=256), n=1000, budget=budget, workers=1, checkpoint="c", **options)


def test_the_advice_works():
    model = normals(2, lambda x: x[0] - np.max([x[0], x[1]]), vectorized=False)
    assert wd.scan(model, n=200, points=2, workers=1).value < 0


def test_a_random_model_runs_but_clears_no_limit():
    rng = np.random.default_rng(0)
    noisy = normals(2, opaque(lambda x: total(x) + rng.normal(0, 0.1, len(x))), limit=-50)
    with pytest.warns(UserWarning, match="must not be random"):
        assert wd.scan(noisy, n=1000, points=3, workers=1).verdict == "undecided"
