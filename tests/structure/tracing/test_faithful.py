"""Code that could tell a trace from a real call gets the right formula or none.

Each factor below scales a failure in a small pocket of the inputs, which the check with real calls would miss.
"""

import abc
import collections
import contextlib
import enum
import functools
import operator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

import worstdep as wd
from worstdep.problem.problem import spec_of
from worstdep.structure.tracing.trace import formula_of


class Cable(NamedTuple):
    diameter: float

    @property
    def stress(self):
        return 1000 * self.diameter


class Doubled(collections.namedtuple("Pair", "first second")):
    def __getitem__(self, index):
        return 2 * tuple.__getitem__(self, index)


class Mode(enum.IntEnum):
    GALLOPING = 1


class Fallback:
    @property
    def stress(self):
        return CABLE.stress

    def __getattr__(self, name):
        return 0.0


class Cached:
    @functools.cached_property
    def override(self):
        return None


class Table:
    __len__ = functools.partial(len, [1, 2])

    def __getitem__(self, index):
        return [1, 2][index]


class Settings(dict):
    def __missing__(self, key):
        return 1.0


class Shifted(np.float64):
    def __mul__(self, other):
        return other + 1 if type(other) is np.ndarray else other


class Registered(abc.ABC):  # noqa: B024
    pass


class Weak:
    factor = 0.0


class Strong(abc.ABC):  # noqa: B024
    factor = 1.0


class Mixed(abc.ABC, Weak):
    pass


class Both(Mixed, Strong):
    pass


@dataclass(slots=True)
class Slotted:
    factor: float = 1.0


Registered.register(float)
CABLE, PAIR, FALLBACK, CACHED, TABLE = Cable(0.2), Doubled(1, 2), Fallback(), Cached(), Table()
SETTINGS, SHIFTED, BOTH, SLOTTED = Settings(), Shifted(1), Both(), Slotted()
MEMORY = np.zeros(4)
VIEW, MASKED, SMALL = MEMORY[::2], np.ma.array([1.0, 5.0], mask=[False, True]), np.full(2, 100, np.int8)
COUNTER = functools.partial(dict, calls=0)


def by_class(x):
    match x:
        case np.ndarray():
            return 1
    return 0


def by_shape(x):
    match x.shape:
        case (_, 2):
            return 1


def suppressed(x):
    with contextlib.suppress(Exception):
        return x.nbytes > 0
    return 0


def through_shared_memory(x):
    MEMORY[0] = 1
    seen = VIEW[0]
    MEMORY[0] = 0
    return seen


def reinterpreted(x):
    y = x[:, 0].copy()
    y.dtype = np.dtype(np.int64)
    return y > 1000


def counted_in_a_partial(x):
    COUNTER.keywords["calls"] += 1
    return COUNTER.keywords["calls"] > 1


def counted_in_a_default(x, seen=[]):  # noqa: B006
    seen.append(1)
    return len(seen) > 1


FACTORS = {
    "getattr": lambda x: getattr(CABLE, "stress", 0.0),
    "hasattr": lambda x: hasattr(x, "__array_interface__"),
    "a tuple's subclass": lambda x: PAIR[0],
    "__getattr__": lambda x: FALLBACK.stress,
    "a descriptor": lambda x: CACHED.override is None,
    "an error that NumPy swallows": lambda x: np.ndim(TABLE),
    "a dict's subclass": lambda x: SETTINGS["gain"],
    "a number's subclass": lambda x: SHIFTED * x[:, 0],
    "an array's subclass": lambda x: MASKED.sum(),
    "an enum": lambda x: Mode.GALLOPING == 1,
    "slots": lambda x: SLOTTED.factor,
    "the order of bases": lambda x: BOTH.factor,
    "a virtual subclass": lambda x: isinstance(1.0, Registered),
    "__class__": lambda x: x.__class__ == np.ndarray,
    "attrgetter": lambda x: operator.attrgetter("__class__")(x) == np.ndarray,
    "a function's name": lambda x: np.sum.__name__ == "sum",
    "a function as text": lambda x: "function sum" in f"{np.sum}",
    "identity": lambda x: np.atleast_1d(x) is x,
    "identity as a function": lambda x: operator.is_(np.atleast_1d(x), x),
    "callable": lambda x: callable(MASKED),
    "isscalar": lambda x: np.isscalar(x.shape[0]),
    "size": lambda x: (x.size,) != x[:, 0].shape,
    "base": lambda x: VIEW.base is not None,
    "strides": lambda x: VIEW.strides[0],
    "shares_memory": lambda x: np.shares_memory(MEMORY, VIEW),
    "flags add up": lambda x: (x[:, 0] > 0) + (x[:, 1] > 0),
    "flags are squared": lambda x: (x[:, 0] > 0) ** 2.0 * 100 * 2,
    "integers wrap": lambda x: (x[:, 0] > 0) * 2**62 * 2,
    "integers divide": lambda x: np.reciprocal(2 * (x[:, 0] > 0)),
    "small integers in einsum": lambda x: np.einsum("j,j,ij->i", SMALL, SMALL, x),
    "mixed coefficients": lambda x: np.polyval([True, True, 2], x[:, 0] > 0),
    "fmax skips NaN": lambda x: np.fmax(np.log(-x[:, 0]), 1),
    "NaN compares as false": lambda x: np.where(np.log(-x[:, 0]) > 0, 0, 1),
}
FACTORS |= {f.__name__: f for f in (by_class, by_shape, suppressed, through_shared_memory, reinterpreted)}
FACTORS |= {f.__name__: f for f in (counted_in_a_partial, counted_in_a_default)}


def with_a_pocket(factor, **options):
    def model(x):
        inside = ((x > 0.3) & (x < 0.301)).all(axis=1)
        return x[:, 0] - 100 * (1.0 * factor(x)) * inside

    return wd.Problem(model, dict.fromkeys("ab", stats.uniform()), wd.Quantile(0.0005), **options)


@pytest.mark.parametrize("name", FACTORS)
@np.errstate(all="ignore")
def test_the_formula_is_right_in_the_pocket_or_there_is_none(name):
    problem, x = spec_of(with_a_pocket(FACTORS[name])), np.full((3, 2), 0.3005)
    formula, stopped_by = formula_of(problem)
    real = [problem.model(x.copy()) for _ in range(2)]
    if formula is None:
        assert stopped_by
    else:  # where a formula is undefined, the bound counts a failure
        assert np.isnan(formula(x)).all() or np.allclose(formula(x), real)


def test_a_pocket_behind_a_property_is_in_the_bound():
    problem = with_a_pocket(lambda x: FALLBACK.stress, limit=-50)
    result = wd.rearrange(problem, n=2000, budget=40_000, workers=1)
    assert not result.proven
    assert result.outer_bound <= 0.301 - 100 * CABLE.stress
