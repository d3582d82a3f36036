"""A minorant that survives its attack holds at failures that are built by hand, or there is none."""

import itertools

import numpy as np
import pytest
from scipy import stats
from support import opaque

import worstdep as wd
from worstdep.copulas.draws import Sample
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.pools import open_pool
from worstdep.minorant import table, validation
from worstdep.problem.problem import spec_of
from worstdep.search.context import Context

NORMAL, D = stats.norm(), 8
FAILURE = wd.Probability(0)


def on_a_budget(work, model, risk=FAILURE, margin=NORMAL, calls=100_000, d=D, seed=0):
    inputs = {f"x{j}": margin for j in range(d)}
    problem = spec_of(wd.Problem(opaque(model), inputs, risk, on_failure="worst"))
    with open_pool(problem, 1, None) as pool:
        evaluator = Evaluator(problem, pool, calls)
        return work(Context(evaluator, Sample("random", seed, "", 1000), None, Budget(evaluator, calls), []))


def survivor(model, limit=0.01, value=0.005, **options):
    def work(context):
        return validation.Attack(context, [context.problem.space.baseline], limit).survivor(value)

    return on_a_budget(work, model, **options)


def two_modes(x):
    return np.minimum(6 - x[:, 0] + x[:, 1], 7 - x[:, 2] - x[:, 3])


def at(**values):
    return np.array([[values.get(f"x{j}", 0.0) for j in range(D)]])


#: Models with a way to fail beside their two plain modes, and a point of it. Some copula gives it over 0.1%.
HIDDEN = {
    "a mode of six inputs": (lambda x: np.minimum(two_modes(x), 16 - x[:, 2:] @ [-1, -1, 1, 1, -1, 1]),
                             at(x2=-2.7, x3=-2.7, x4=2.7, x5=2.7, x6=-2.7, x7=2.7)),
    "a mode of all at once": (lambda x: np.minimum(two_modes(x), 20 * (2.5 - x[:, 4:].min(axis=1))),
                              at(x4=2.6, x5=2.6, x6=2.6, x7=2.6)),
    "a corner with no slope": (lambda x: two_modes(x) - 9 * (x[:, 3:] * [-1, 1, -1, 1, 1] > 2.5).all(axis=1),
                               at(x3=-2.6, x4=2.6, x5=-2.6, x6=2.6, x7=2.6)),
    "a pocket in the body": (lambda x: two_modes(x) - 9 * (abs(x[:, 4:6] - [0.5, -1]) < 0.03).all(axis=1),
                             at(x4=0.5, x5=-1)),
    "a resonance": (lambda x: two_modes(x) - 9 / (1 + ((x[:, 4] - 2 * x[:, 5]) / 0.002) ** 2), at(x4=1, x5=0.5)),
    "a dip with slopes": (lambda x: two_modes(x) - 7 * np.exp(-((x[:, 4:] - [1, -2, 2, 0]) ** 2).sum(axis=1) / 0.1),
                          at(x4=1, x5=-2, x6=2)),
    "a product": (lambda x: np.minimum(two_modes(x), 15 - x[:, 4] * x[:, 5] * x[:, 6]), at(x4=-2.5, x5=-2.5, x6=2.5)),
    "failed calls": (lambda x: np.where((x[:, 4:7] > 2.8).all(axis=1), np.nan, two_modes(x)), at(x4=3, x5=3, x6=3)),
    "a flag": (lambda x: 1.0 * (two_modes(x) > 0), at(x0=3.1, x1=-3.1)),
}  # fmt: skip


def overlooks(name, **options):
    model, point = HIDDEN[name]
    assert not model(point)[0] > 0
    found = survivor(model, **options)
    return found is not None and found.formula(point)[0] > found.shift


@pytest.mark.parametrize("name", HIDDEN)
def test_no_way_to_fail_is_overlooked(name):
    assert not overlooks(name)


def test_a_fit_that_is_not_attacked_overlooks_one(monkeypatch):
    monkeypatch.setattr(validation, "_shortfall", lambda formula, claim, points: np.zeros(len(points.f)))
    assert overlooks("a corner with no slope")


@pytest.mark.parametrize(
    "model", [two_modes, lambda x: np.maximum(3 - x[:, 0] - x[:, 1], 4 - x[:, 2]), lambda x: 9 - abs(x.sum(axis=1))]
)
def test_planes_are_found_again(model):
    found, x = survivor(model, calls=validation.least_calls(D)), np.random.default_rng(0).normal(0, 2, (1000, D))
    assert found.formula(x) == pytest.approx(model(x), abs=1e-5)
    assert found.shift < 1e-5


def test_too_few_calls_leave_none():
    assert survivor(two_modes, calls=validation.least_calls(D) - 10_000) is None


def test_a_tail_mean_sees_what_happens_far_out_in_a_heavy_tail():
    """Beyond 300, at a probability of 4e-8, the loss grows by so much that it adds 37 to the tail mean."""

    def model(x):
        return x.sum(axis=1) + 1e7 * (x[:, 0] > 300)

    options = {"risk": wd.TailMean(0.99, "high"), "margin": stats.lomax(3), "d": 3, "limit": 30, "value": 17}
    assert survivor(lambda x: x.sum(axis=1), **options).shift < 1e-3
    found = survivor(model, **options)
    assert found is None or found.formula(np.array([[301, 0, 0]]))[0] < -1e7


@pytest.mark.parametrize("seed", range(4))
def test_a_table_of_all_outcomes_is_the_model_itself(seed):
    outputs = np.random.default_rng(seed).integers(0, 4, (3, 3, 3)).astype(float)

    def model(x):
        return outputs[tuple(x.T.astype(int))]

    def work(context):
        assert table.outcomes(context.problem, 26) is None
        return table.from_all_outcomes(context, table.outcomes(context.problem, 27))

    found = on_a_budget(work, model, wd.Quantile(0.1), stats.binom(2, 0.01), d=3)
    x = np.array(list(itertools.product(range(3), repeat=3)), dtype=float)
    assert (found.formula(x) == model(x)).all()


@pytest.mark.parametrize("margin", [NORMAL, stats.poisson(1e-3)])
def test_inputs_without_end_have_no_table(margin):
    assert on_a_budget(lambda context: table.outcomes(context.problem, 1e6), two_modes, margin=margin, d=4) is None
