"""A large export is made in blocks, and is as bad as a small one."""

import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from support import CASE, is_uniform

import worstdep as wd
from worstdep.app import export


@pytest.fixture
def saved(write, monkeypatch):
    monkeypatch.setattr(export, "_WHOLE_VALUES", 0)
    monkeypatch.setattr(export, "_BLOCK_VALUES", 3000)

    def save(method, **settings):
        result = method(wd.load_case(write("c.yaml", CASE)), n=5000, workers=1, **settings)
        result.save("o")
        write("o/config.json", '{"case_folder": null}')
        return result

    return save


@pytest.mark.parametrize(("method", "settings"), [(wd.rearrange, {}), (wd.scan, {"pair": ["A", "B"], "points": 3})])
def test_blocks_have_the_worst_dependence_and_are_never_all_in_memory(saved, method, settings):
    result = saved(method, **settings)
    assert is_uniform(np.vstack(list(result.dependence.sample_in_blocks(5001, 0, 1000))).T)
    tracemalloc.start()
    path = export.export_inputs(Path("o"), 40_000, 0, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    x = np.loadtxt(path, delimiter=",", skiprows=1)
    assert len(np.unique(x, axis=0)) == 40_000 and peak < path.stat().st_size / 2
    assert result.interval[0] - 0.02 < np.quantile(x @ [1, 1, -1], 0.1, method="lower") < result.interval[1] + 0.02


def test_only_the_same_export_may_be_repeated(saved):
    saved(wd.scan, pair=["A", "B"], points=2)
    before = export.export_inputs(Path("o"), 2000, 0, None).read_bytes()
    for rows, seed in ((2000, 1), (1000, 0), (3000, 0)):
        with pytest.raises(wd.InputError, match="exists"):
            export.export_inputs(Path("o"), rows, seed, None)
    assert export.export_inputs(Path("o"), 2000, 0, None).read_bytes() == before
