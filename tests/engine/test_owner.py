"""A checkpoint of today's format, when the code, a library or the question changes."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support import normals, total

import worstdep as wd
from worstdep.copulas import draws
from worstdep.engine import fingerprint
from worstdep.engine.question import question_of, same_quantiles, same_settings
from worstdep.engine.session import Execution, open_evaluator
from worstdep.engine.sources import SHARED, VineRows
from worstdep.engine.worker import Worker
from worstdep.problem.problem import spec_of
from worstdep.results.migrations import upgrade_checkpoint

SMALL = {"n": 1000, "points": 3, "workers": 1}


def without_notes(result):
    return replace(result, notes=[])


def test_only_lasting_answers_outlive_the_code_that_wrote_them(monkeypatch):
    problem = spec_of(normals())
    first = VineRows(draws.Sample("random", 0, SHARED, 100), problem.space.baseline.program())

    def answers(now):
        execution, settings = Execution(1, None, "o"), ({"name": "grid"}, 100, 0)
        with open_evaluator(problem, execution, "", 1000, settings, first, upgrade_checkpoint) as evaluator:
            state = evaluator.iterate("state", lambda: {"at": np.array(now)}, lambda state: None)
            recalled = [evaluator.recall("step", lambda: now), evaluator.recall("fact", lambda: now, lasting=True)]
            return [int(state["at"]), *recalled, len(evaluator.notes)]

    assert answers(1) == answers(2) == [1, 1, 1, 0]
    monkeypatch.setattr(fingerprint, "code_digest", lambda: "edited")
    assert answers(3) == answers(4) == [3, 3, 1, 1]


def test_another_random_stream_drops_the_answers_and_does_not_blame_the_model(monkeypatch):
    before, generator = wd.grid(normals(), checkpoint="o", **SMALL, sampler="random"), draws.generator
    monkeypatch.setattr(draws, "generator", lambda seed, *purpose: generator(seed + 1, *purpose))
    resumed, fresh = (wd.grid(normals(), checkpoint=folder, **SMALL, sampler="random") for folder in ("o", None))
    assert without_notes(resumed) == without_notes(fresh) != without_notes(before)
    assert any("started over" in note for note in resumed.notes)


def test_a_run_goes_on_under_another_numpy(monkeypatch):
    problem, rows = normals(model=lambda x: np.sum(x, axis=1)), []
    before, fill = wd.grid(problem, checkpoint="o", **SMALL), Worker._fill
    monkeypatch.setattr(np, "__version__", "99.0")
    upgraded = fingerprint.versions() | {"numpy": "99.0"}
    monkeypatch.setattr(fingerprint, "versions", lambda: upgraded)
    monkeypatch.setattr(fingerprint, "code_digest", fingerprint.code_digest.__wrapped__)
    monkeypatch.setattr(Worker, "_fill", lambda *arguments: rows.append(len(arguments[-1])) or fill(*arguments))
    resumed = wd.grid(problem, checkpoint="o", **SMALL)
    assert without_notes(resumed) == without_notes(before)
    assert any("search state" in note for note in resumed.notes)
    assert sum(rows) == 256  # to see that the model is the same


def test_the_version_of_a_library_is_no_part_of_the_question(monkeypatch):
    law = stats.norm()

    def digest():
        return fingerprint.model_digest(lambda x: np.sum(law.cdf(x), axis=1))

    before = digest()
    monkeypatch.setattr(np, "__version__", "99.0")
    monkeypatch.setattr(law.dist, "__doc__", "Reworded.")
    assert digest() == before


@pytest.mark.parametrize(("mean", "shift", "same"), [(0, 1e-13, True), (0, 1e-6, False), (1e9, 0.01, False)])
def test_margins_are_compared_to_within_rounding(mean, shift, same):
    old, new = (
        question_of(spec_of(wd.Problem(total, {"A": stats.norm(at), "B": stats.norm()}, wd.Quantile(0.1))))
        for at in (mean, mean + shift)
    )
    assert old.digest == new.digest
    assert same_quantiles(old.margins[0], new.margins[0]) == same


@pytest.mark.parametrize(
    "other",
    [
        {"dependence": {"bounds": [{"pair": ["A", "B"], "tau": [-0.5, 0.6]}]}},
        {"dependence": {"bounds": [{"pair": ["A", "B"], "spearman": [-0.5, 0.5]}]}},
        {"dependence": {"bounds": [{"pair": ["A", "B"], "tau": [-0.5, 0.5]}], "independent": ["A", "C"]}},
        {"monotone": dict.fromkeys("ABC", "increasing")},
        {"on_failure": "worst"},
        {"output": 0},
    ],
)
def test_all_knowledge_and_options_are_part_of_the_question(other):
    options = {"dependence": {"bounds": [{"pair": ["A", "B"], "tau": [-0.5, 0.5]}]}}
    wd.scan(normals(3, **options), checkpoint="o", **SMALL)
    with pytest.raises(wd.InputError, match="case or model"):
        wd.scan(normals(3, **options | other), checkpoint="o", **SMALL)


def test_a_new_setting_is_no_change_while_it_is_at_its_default():
    old = {"name": "refine", "budget": None}
    assert same_settings((old, 100, 0), (old | {"sampler": "sobol"}, 100, 0))
    assert not same_settings((old, 100, 0), (old | {"sampler": "random"}, 100, 0))
