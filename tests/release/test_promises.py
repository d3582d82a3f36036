"""What was written for the release 7b6e5a1, or stored by it, against today's code."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from release.commands import FINISHED

import worstdep as wd
from worstdep.results.encoding import plain


def within(old, new):
    """Whether `new` holds all that `old` does."""
    if isinstance(old, dict):
        return all(key in new and within(item, new[key]) for key, item in old.items())
    if isinstance(old, list):
        return len(old) == len(new) and all(map(within, old, new))
    return old == new


def test_a_program_written_for_the_release_runs():
    pytest.importorskip("openturns")
    runpy.run_path(str(Path(__file__).with_name("program.py")))


@pytest.mark.parametrize("name", FINISHED)
def test_a_stored_result_opens_whole(name):
    stored, result = json.loads(Path("runs", name, "result.json").read_text()), wd.load_result(f"runs/{name}")
    assert stored.pop("format") == 1
    assert within(stored, plain(result))
    assert not within(stored | {"value": 0.5}, plain(result))
    assert result.dependence.sample(10, 0).shape == (10, len(stored["case"]["inputs"]))
    assert wd.load_result(result.save("again")) == result


@pytest.mark.parametrize("name", ["scan", "grid", "greedy", "python"])
def test_the_same_seed_gives_the_same_numbers(name):
    old = wd.load_result(f"runs/{name}")
    settings = dict(old.method)
    new = getattr(wd, settings.pop("name"))(wd.load_case(f"{old.case['name']}.yaml"), n=old.n, workers=1, **settings)
    numbers = [[r.value, *r.interval, r.search_value, r.baseline.value] for r in (old, new)]
    np.testing.assert_allclose(*numbers, rtol=1e-9)
    for_mixed_rows = 2 * 26 if name == "python" else 0  # 2% of its 4,000 calls pay for three passes of 26 rows
    assert new.model_calls == old.model_calls + for_mixed_rows
