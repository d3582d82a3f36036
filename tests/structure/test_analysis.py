"""What is read from a problem is true of its model, and is the same for a formula and for a traced function."""

import functools

import numpy as np
import pytest
from random_formulas import random_chain, random_formula
from scipy import stats

import worstdep as wd
from worstdep.models.expression import X, constant, variable
from worstdep.models.formula import Formula, evaluate
from worstdep.problem.problem import spec_of
from worstdep.structure.analysis import structure_of

INPUTS = dict.fromkeys("abcd", stats.uniform(0.2, 0.6))
POINTS = np.random.default_rng(0).uniform(0.2, 0.8, (4, 200))


def structure(model, inputs=INPUTS, **options):
    model = Formula(model, inputs) if isinstance(model, str) else model
    return structure_of(spec_of(wd.Problem(model, inputs, wd.Quantile(0.1), **options)))


def values(expression):
    return np.broadcast_to(evaluate(expression, POINTS.__getitem__), POINTS.shape[1])


def test_a_formula_and_a_traced_function_have_one_expression():
    written, traced = structure("max(a, b) * 2 - c / d"), structure(lambda a, b, c, d: np.maximum(a, b) * 2 - c / d)
    assert (written.is_traced, traced.is_traced) == (False, True)
    assert written.output.expression == traced.output.expression
    assert traced.directions.tolist() == [1, 1, -1, 1]


def test_a_column_is_no_constant():
    assert variable(1) != constant(1)
    assert (X * 0).of(variable(2)) == variable(2) * 0


def test_a_black_box_has_only_its_declaration():
    declared = dict.fromkeys("abc", "increasing") | {"d": "decreasing"}
    box = structure(lambda x: np.sort(x[:, :3])[:, 1] - x[:, 3], monotone=declared)
    assert (box.output, box.monotone_sum, box.directions.tolist()) == (None, None, [1, 1, 1, -1])
    assert "sort" in box.stopped_by


@pytest.mark.parametrize(
    ("text", "modes", "parallel"),
    [
        ("min(a - b, c - d, a)", 3, False),
        ("1 - min(a - b, c - d)", 2, True),
        ("abs(a - b) + max(c, d)", 4, True),
        ("(max(a, b) - 0.5)^2", 2, False),
        ("max(a + b, 1)", 1, False),
    ],
)
def test_failure_modes_are_in_series_unless_shown_to_be_in_parallel(text, modes, parallel):
    system = structure(text).output.system
    assert (len(system.modes), system.parallel) == (modes, parallel)


def test_the_sum_and_the_modes_of_a_random_formula_give_its_values():
    sums = systems = 0
    for seed in range(200):
        output = structure([random_chain, random_formula][seed % 2](np.random.default_rng(seed), "abcd")).output
        y, total, system = values(output.expression), output.sum, output.system
        for side in (total, total.mirrored()):
            # A comparison of equal values may go either way with the rounding of the sum.
            again = np.array([values(side.outer.of(side.inner + rounding)) for rounding in (0, -1e-13, 1e-13)])
            judged = np.isfinite(again[0]) & (abs(y) < 1e6)  # a factor that changes its sign has no logarithm
            assert np.isclose(again, y, rtol=1e-6, atol=1e-9).any(axis=0)[judged].all(), seed
        sums += len(total.summands) > 1
        if system.parts and np.isfinite(y).all():
            parts = np.array([values(part.expression) for part in system.parts])
            assert np.all(parts.max(axis=0) == y if system.parallel else (parts == y).any(axis=0)), seed
            systems += 1
    assert sums > 50
    assert systems > 5


def test_a_discounted_sum_of_a_thousand_inputs_is_read_in_linear_size():
    inputs = dict.fromkeys((f"x{j}" for j in range(1000)), stats.expon())
    found = structure(lambda x: functools.reduce(lambda y, column: 0.99 * y + column, x.T), inputs)
    assert found.output.sum.inner.size < 4 * 1000
    assert found.monotone_sum.table(np.array([0.5]))[:, 0] == pytest.approx(-np.log(2) * 0.99 ** np.arange(1000)[::-1])
