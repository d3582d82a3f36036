"""A Python function is traced into the right steps or into none, and the attempt leaves no mark."""

import abc
import functools
import math
import random
import time
from dataclasses import dataclass
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
import pytest
from numpy import asarray, exp
from scipy import special, stats

import worstdep as wd
from worstdep.problem.problem import spec_of
from worstdep.structure.tracing.trace import formula_of

W = np.array([1.0, -2.0, 0.5])
MATRIX = np.arange(6.0).reshape(3, 2)
SETTINGS = {"gain": 2.0, "terms": [0, 2]}
PART = SimpleNamespace(area=3.0)
calls = 0


def problem_of(model, d=3, **options):
    names = "abc" if d == 3 else [f"x{j}" for j in range(d)]
    return spec_of(wd.Problem(model, dict.fromkeys(names, stats.norm()), wd.Quantile(0.1), **options))


def in_place(x):
    first, copy = x[:, 0], x[:, 1].copy()
    x[:, :2] *= 2
    x[:, 2] = first - 1
    total = np.zeros(len(x))
    for j in range(x.shape[1]):
        total += W[j] * x[:, j]
    return total + first * copy


def filled(x):
    if x.ndim != 2:
        raise TypeError
    out = np.empty((x.shape[0], 2))
    with np.errstate(all="ignore"):
        out[:, 0], out[:, 1] = x[:, 0], x[:, 1] / PART.area
    return out.max(axis=-1)


@dataclass(frozen=True)
class Beam:
    span: float

    @property
    def half(self):
        return self.span / 2

    def __call__(self, x):
        return x[:, 0] - self.half * x[:, 1]


class Stiffer(Beam):
    def __call__(self, x):
        return super().__call__(x) + 1


class Outputs(NamedTuple):
    stress: np.ndarray
    margin: np.ndarray


class Cable(NamedTuple):
    diameter: float
    count: int = 2

    @property
    def area(self):
        return self.count * self.diameter**2


class Member(abc.ABC):
    scale = 2.0

    def __init__(self, base):
        self.base = base

    @abc.abstractmethod
    def load(self, x): ...

    @staticmethod
    def doubled(y):
        return 2 * y

    @classmethod
    def scaled(cls, y):
        return cls.scale * y

    def __call__(self, x):
        return self.base - self.scaled(self.doubled(self.load(x)))


class Tie(Member):
    def load(self, x):
        return x[:, LOADS].sum(axis=1)


def negated(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return -function(*arguments, **keywords)

    return wrapper


@negated
def with_defaults(x, weights=None, *, absolute=True):
    weights = np.linspace(1, 2, 3) if weights is None else weights
    columns = {f"x{j}": weights[j] * column for j, column in enumerate(x.T)}
    total = sum(columns.values())
    return abs(total) if absolute is True else total


def overlapping(x):
    x[:, [1, 0]] = x[:, :2]
    x[:, 1:] += x[:, :-1]
    return x @ W


CABLE, LOADS = Cable(0.5), slice(1, None)
TRACED = [
    lambda x: x[:, 0] * CABLE.area + Cable(3.0).area + CABLE._replace(count=5).area + Beam(2.0)(x),
    lambda x: x[:, 0] + np.zeros(x[:, 0].shape) + np.ones_like(x[:, 0]) + np.full(x.shape[0], 2),
    Tie(1.0),
    with_defaults,
    overlapping,
    lambda x: x.sum(axis=1),
    lambda x: x @ W + W @ x.T + x.dot(W) * W.sum(),
    lambda x: np.tanh(x @ MATRIX) @ [1, 2],
    lambda x: np.einsum("ij,jk,ik->i", x, np.eye(3) + 1, x),
    lambda x: np.where(x[:, 0] > 0, x[:, 1], -1) + np.clip(x[:, 2], 0, None) + x.clip(-1, 1).mean(1),
    lambda x: np.maximum(x[:, 0], 0) ** 1.5 - abs(x[:, 1:]).max(axis=1) + 2 ** x[..., -1],
    lambda x: (x > 0).sum(axis=1) + ((x[:, 0] > 0) + (x[:, 1] > 0)) + (x[:, 0] == x[:, 1]) + (x[:, 0] != 0),
    lambda x: ((x[:, 0] > 0) & ~(x[:, 1] > 1) | (x[:, 2] < -1)).astype(float) + (x > 1).any(1) + 2 * (x < 1).all(1),
    lambda x: np.min([x[:, 0], x[:, 1] + 1], axis=0) + np.column_stack([x, x[:, 0] * x[:, 0]]).prod(axis=1),
    lambda x: exp(asarray(x, dtype=float)[:, SETTINGS["terms"]]).sum(1) * SETTINGS["gain"] * math.sqrt(2),
    lambda x: np.linalg.norm(x, axis=1) + np.cumsum(x, axis=1).min(1) + np.average(x, axis=1, weights=[1, 2, 3]),
    lambda x: (x[:, :, None] * x[:, None, :]).sum(2).sum(1, keepdims=True),
    lambda x: np.polyval([1, 2, 3], x[:, 0]) + special.erf(x[:, 1]) + special.expit(x[:, 2]),
    lambda x: np.select([x[:, 0] > 1, x[:, 1] > 0], [x[:, 1], 2], 5) + sum(column for column in x.T),
    lambda c, a, b=1: a - b / (1 + c**2),
    functools.partial(lambda x, k: k * x[:, 0] + x[:, 1], k=3),
    in_place,
    filled,
    Stiffer(4.0),
    Beam(1.0).__call__,
]


def is_right(problem):
    x = np.asfortranarray(np.random.default_rng(0).normal(0, 2, (200, len(problem.names))))
    formula, stopped_by = formula_of(problem)
    assert not stopped_by
    return np.allclose(formula(x), np.ravel(problem.model(x.copy(order="F"))), rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("model", TRACED)
def test_the_steps_give_the_functions_outputs(model):
    assert is_right(problem_of(model))


@pytest.mark.parametrize(
    ("model", "output"),
    [
        (lambda a, b, c: {"u": a, "v": b * c}, "v"),
        (lambda x: (x[:, 0], x[:, 1] - x[:, 2]), 1),
        (lambda x: x @ MATRIX, 1),
        (lambda a, b, c: Outputs(a, b - c), "margin"),
        (lambda a, b, c: Beam(b - c), "span"),
    ],
)
def test_one_of_several_outputs(model, output):
    assert is_right(problem_of(model, output=output))


def test_a_long_weighted_sum():
    weights = np.linspace(1, 2, 200)
    assert is_right(problem_of(lambda x: x @ weights, d=200))


def masked(x):
    y = x[:, 0]
    y[y < 0] = 0
    return y


def through_a_view_or_a_copy(x):
    y = x[:, :1].ravel()
    y += 1
    return x[:, 0]


def counting(x):
    global calls
    calls += 1
    return x[:, 0]


def catching(x):
    try:
        return x[:, 0]
    except Exception:
        return 0


def raising(x):
    with np.errstate(invalid="raise"):
        return np.log(x[:, 0])


def matching(x):
    match x:
        case np.ndarray():
            return x[:, 0]


def importing(x):
    import numpy

    return numpy.exp(x[:, 0])


STOPPED = [
    (matching, "a match statement"),
    (importing, "an import"),
    (lambda x: x[:, 0] * getattr(PART, "area", 0), "getattr"),
    (lambda x: x[:, 0] * (W.base is None), ".base"),
    (lambda x: x[:, 0] * (x is W), "identity"),
    (lambda x: x[:, 0] if (x[:, 1] > 0).any(axis=0) else x[:, 1], "mixes rows"),
    (lambda a, b, c: max(a, b), "a branch on a value"),
    (lambda x: x[:, 0] + (len(x) > 5000), "number of rows"),
    (lambda x: x[:, 0] / x.size, ".size"),
    (lambda x: x[:, 0] - x.mean(), "mixes rows"),
    (lambda x: x[:, 0] + x[::-1, 1], "picks rows"),
    (lambda x: x[:9999, 0], "picks rows"),
    (lambda x: (x[:, :1] - x[:, 1]).max(axis=1), "mixes rows"),
    (lambda x: x[:, 0] * W, "mixes rows"),
    (lambda x: np.concatenate([x[:, 0], x[:, 1]]), "mixes rows"),
    (lambda x: x.reshape(3, -1)[0], "reshape"),
    (lambda x: x @ x.T @ x[:, 0], "mixes rows"),
    (lambda x: np.array([row[0] for row in x]), "loop over the rows"),
    (lambda x: np.sort(x, axis=1)[:, 0], "sort"),
    (lambda x: x.astype(np.float32)[:, 0], "float32"),
    (lambda x: x[:, 0].astype(int), "int64"),
    (lambda x: np.exp(x[:, 0] > 0), "float16"),
    (lambda x: 2 ** (70 * (x[:, 0] > 0)), "integers"),
    (lambda x: x[:, 0] + (np.random.default_rng().random() < 1e-9), "numpy.random"),
    (lambda x: x[:, 0] + (random.random() < 1e-9), "random"),
    (lambda x: x[:, 0] + (time.time() < 0), "time"),
    (lambda x: stats.norm.cdf(x[:, 0]), "stats"),
    (lambda x: math.exp(x[:, 0]), "Python number"),
    (lambda x: x[:, 0] if type(x) == np.ndarray else x[:, 1], "type"),  # noqa: E721
    (lambda x: x[:, 7], "IndexError"),
    (lambda x: functools.reduce(lambda y, _: np.sin(y) + y, range(40), x[:, 0]), "steps"),
    (masked, "a mask"),
    (through_a_view_or_a_copy, ".ravel"),
    (counting, "a change of calls"),
    (catching, "a try statement"),
    (raising, "errstate"),
    (np.vectorize(lambda a, b, c: a), "vectorize"),
]


@pytest.mark.parametrize(("model", "named"), STOPPED)
def test_anything_else_is_named(model, named):
    formula, stopped_by = formula_of(problem_of(model))
    assert formula is None
    assert named in stopped_by


@pytest.mark.parametrize(("model", "offset"), [(masked, 2), (matching, 2), (counting, 2), (raising, 1)])
def test_the_line_is_named(model, offset):
    line = model.__code__.co_firstlineno + offset
    assert formula_of(problem_of(lambda x: model(x))).stopped_by.endswith(f"(test_trace.py, line {line})")


def test_an_attempt_leaves_no_mark(tmp_path, capsys):
    seen, tally, count, rng = [], np.zeros(1), 0, np.random.default_rng(0)
    file, name, record = tmp_path / "log", str(tmp_path / "log"), SimpleNamespace(calls=0)

    def counts(x):
        nonlocal count
        count += 1
        return x[:, 0]

    def records(x):
        print("called")
        record.calls += 1
        return x[:, 0]

    def opens(x):
        with open(name, "w"):  # noqa: PTH123
            return x[:, 0]

    models = [counts, records, opens, lambda x: seen.append(x) or x[:, 0], lambda x: x[:, 0] + np.add(tally, 1, tally)]
    models += [lambda x: file.touch() or x[:, 0], lambda x: np.savetxt(name, W) or x[:, 0]]
    models += [lambda x: x[:, 0] + rng.random()]
    assert not any(formula_of(problem_of(model)).formula for model in models)
    assert (seen, tally[0], count, record.calls, file.exists(), capsys.readouterr().out) == ([], 0, 0, 0, False, "")
    assert rng.random() == np.random.default_rng(0).random()


def test_a_function_of_one_row_is_never_traced():
    assert formula_of(problem_of(lambda a, b, c: a + b, vectorized=False)) == (None, "")
