"""A traced function gets a formula's bound, once real calls have borne the trace out."""

import numpy as np
import pytest
from scipy import stats
from support import normals, opaque

import worstdep as wd
from worstdep.problem.problem import spec_of
from worstdep.reporting.summary import summary
from worstdep.structure.tracing import symbols
from worstdep.structure.tracing.symbols import apply, constant
from worstdep.structure.tracing.trace import formula_of


def run(problem, **settings):
    return wd.rearrange(problem, n=2000, budget=40_000, workers=1, **settings)


def test_a_function_and_a_text_get_the_same_sharp_bound():
    exact = 2 * stats.norm.ppf(0.05)  # Makarov
    text, function = (run(normals(model=model, limit=-3.4)) for model in ("A + B", lambda A, B: A + B))
    for result in (text, function):
        assert result.proven
        assert exact - 0.03 < result.outer_bound <= exact
    assert "trace" in summary(function)
    assert "trace" not in summary(text)
    assert text.case["model"] == {"formula": "A + B"}
    assert function.model_calls <= 40_000


def test_a_formula_takes_no_options_of_a_function():
    with pytest.raises(wd.InputError, match="Remove output"):
        normals(model="A + B", output=0)


def test_the_result_names_what_stopped_the_trace():
    result = run(normals(model=lambda x: np.sort(x, axis=1)[:, 0], limit=-9))
    assert result.outer_bound is None
    assert "the function sort" in result.details["bound"]["trace_stopped_by"]
    assert "the function sort" in " ".join(summary(result).split())
    assert run(normals(model=opaque(lambda x: x[:, 0] + x[:, 1]))).outer_bound is None


@pytest.mark.parametrize("wrong", [lambda a: apply("max", a, constant(-5)), lambda a: apply("+", a, constant(1e-8))])
def test_real_calls_catch_a_trace_that_is_wrong_far_out_or_by_little(wrong, monkeypatch):
    monkeypatch.setitem(symbols._RULES, np.positive, wrong)
    with pytest.warns(UserWarning, match="no proof rests on the trace"):
        result = run(normals(model=lambda A, B: +A + B, limit=-9))
    assert result.outer_bound is None
    assert not result.proven


def test_a_finished_checkpoint_repeats_no_call_of_the_check(tmp_path, monkeypatch):
    problem = normals(model=lambda A, B: A + B)
    first = run(problem, checkpoint=tmp_path)
    monkeypatch.setattr("worstdep.bounds.checks.trace_agrees", None)
    again = run(problem, checkpoint=tmp_path)
    assert (again.outer_bound, again.model_calls) == (first.outer_bound, first.model_calls)
    assert first.outer_bound is not None


@pytest.mark.parametrize("case", ["portfolio_d3", "portfolio_d10", "industrial"])
def test_the_papers_models_are_traced(case):
    assert formula_of(spec_of(wd.load_case(case))).formula is not None
