"""Interval arithmetic, with mpmath as the judge."""

import numpy as np
import pytest
from random_formulas import UNARY, exact_value, random_formula

from worstdep.models.formula import FUNCTIONS, Formula
from worstdep.structure import interval_arithmetic
from worstdep.structure.enclosure import centred, enclose, slopes
from worstdep.structure.interval_arithmetic import Interval

NAMES = "abc"
EACH = [f"{name}(a)" for name in UNARY] + [f"a {sign} b" for sign in "+ - * / ^ < <= > >=".split()]
EACH += [f"{name}(a, b)" for name, (_, arity) in FUNCTIONS.items() if arity in (2, None)]
EACH += ["where(a, b, c)", "where(a > 0, sqrt(a), b)", "-a", "a^2", "a^3", "a^-1", "a^-2", "a^0", "a^0.5"]
SPECIAL = [0, 1, -1, 2, -2, 0.5, np.pi / 2, np.pi, 1.4616321449683623, 1e-200, 709.7, 710]


def boxes(rng, count):
    """Of all sizes, many with an end on a value that is special to some function."""
    shape = len(NAMES), count
    start = rng.normal(size=shape) * rng.choice([0.01, 0.6, 2, 30], shape, p=[0.1, 0.4, 0.4, 0.1])
    start = np.where(rng.random(shape) < 0.25, rng.choice(SPECIAL, shape), start)
    return np.sort([start, start + rng.normal(size=shape) * rng.choice([0, 1e-9, 0.01, 0.3, 3], shape)], axis=0)


def inside(rng, low, high):
    share = rng.uniform(-0.5, 1.5, low.shape)
    return np.where(share > 1, high, np.clip(low + share * (high - low), low, high))


def escapes(text, seed, count, form=enclose):
    """The points whose value is outside a range that claims to hold it, and how many were judged."""
    rng, formula = np.random.default_rng(seed), Formula(text, NAMES)
    low, high = boxes(rng, count)
    found = form(formula.expression, dict(enumerate(map(Interval, low, high))))
    least, most = (np.broadcast_to(end, count) for end in found)
    x, outside, judged = inside(rng, low, high), [], 0
    floats = formula(x.T)
    for k in np.flatnonzero(np.isfinite(least) & np.isfinite(most)):
        try:
            values = [exact_value(formula.expression, x[:, k])] + ([floats[k]] if form is enclose else [])
        except OverflowError:
            continue
        judged += 1
        if not all(value is not None and least[k] <= value <= most[k] for value in values):
            outside.append((text, x[:, k].tolist(), least[k], most[k], values))
    return outside, judged


def wrong_slopes(text, seed, count):
    rng, expression = np.random.default_rng(seed), Formula(text, NAMES).expression
    low, high = boxes(rng, count)
    wrong = []
    for j, slope in slopes(expression, dict(enumerate(map(Interval, low, high)))).items():
        least, most = (np.broadcast_to(end, count) for end in slope)
        x = inside(rng, low, high)
        moved = np.where(np.arange(len(NAMES))[:, None] == j, inside(rng, low, high), x)
        for k in np.flatnonzero((abs(moved[j] - x[j]) > 1e-12) & (np.isfinite(least) | np.isfinite(most))):
            try:
                before, after = (exact_value(expression, at[:, k]) for at in (x, moved))
            except OverflowError:
                continue
            quotient = (after - before) / (moved[j, k] - x[j, k])
            doubt = 1e-15 * abs(quotient) + 1e-45 * (1 + abs(before))  # of the quotient itself
            if not least[k] - doubt <= quotient <= most[k] + doubt:
                wrong.append((text, j, x[:, k].tolist(), moved[j, k], least[k], most[k], quotient))
    return wrong


@pytest.mark.parametrize("text", EACH)
def test_each_operation_encloses_its_value_and_slope(text):
    outside, judged = escapes(text, 0, 200)
    assert not outside
    assert judged > 20
    assert not wrong_slopes(text, 0, 100)


def test_random_formulas_enclose_their_values_and_slopes():
    judged = 0
    for seed in range(150):
        text = random_formula(np.random.default_rng(seed), NAMES)
        for form in (enclose, centred):
            outside, count = escapes(text, seed, 20, form)
            assert not outside
            judged += count
        assert not wrong_slopes(text, seed, 10)
    assert judged > 3000


@pytest.mark.parametrize("text", ["a + b", "a * b", "a / b", "exp(a)", "sqrt(a)"])
def test_the_judge_notices_ranges_that_are_not_rounded_outward(text, monkeypatch):
    for name in ("_down", "_up"):
        monkeypatch.setattr(interval_arithmetic, name, lambda x, *_: x)
    assert escapes(text, 0, 200)[0]


def test_the_judge_notices_a_missed_crest(monkeypatch):
    monkeypatch.setattr(interval_arithmetic, "_meets", lambda *_: False)
    assert escapes("sin(a)", 0, 200)[0]
    assert wrong_slopes("sin(a)", 0, 400)


@pytest.mark.parametrize(
    "text", ["1 / a", "sqrt(a)", "log(a + 1)", "a^0.5", "tan(2 * a)", "gamma(a)", "0 * (1 / a) < 1"]
)
def test_what_may_be_undefined_is_said_to_be(text):
    assert enclose(Formula(text, NAMES).expression, {0: Interval(np.float64(-1), np.float64(1))}).undefined


def test_counts_stay_exact():
    found = enclose(
        Formula("2 * a + b^2 - 1", NAMES).expression, {0: interval_arithmetic.point(3), 1: interval_arithmetic.point(2)}
    )
    assert found.low == found.high == 9
