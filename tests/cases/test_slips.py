"""Input that can be read in two ways is refused, and following the message gives the right value."""

import numpy as np
import pytest
from scipy import stats

import worstdep as wd
from worstdep.models.formula import Formula
from worstdep.problem.problem import spec_of
from worstdep.reporting.plots.mass import layers, pairs_that_matter

LOW = wd.Quantile(0.05)


def value(text, **inputs):
    return Formula(text, list(inputs))(np.array([list(inputs.values())], dtype=float))[0]


@pytest.mark.parametrize(
    ("name", "slip", "advice", "corrected", "expected"),
    [
        ("2022", "2022 + a", "write `2022`", "`2022` + a", 10),
        ("2022", "sum(inputs) - 2022", "write `2022`", "sum(inputs) - `2022`", 5),
        ("1e3", "a * 1e3", "write `1e3`", "a * `1e3`", 21),
        ("a-b", "2 * a - b", "write `a-b`", "2 * `a-b`", 14),
        ("log(a)", "log(a) + b", r"write `log\(a\)`", "`log(a)` + b", 9),
        ("E", "a - b * e", "write E", "a - b * E", -11),
        ("E", "a * e", r"write exp\(1\)", "a * exp(1)", 3 * np.e),
        ("π", "a * pi", r"write acos\(-1\)", "a * acos(-1)", 3 * np.pi),
    ],
)
def test_an_input_spelt_as_arithmetic_is_refused(name, slip, advice, corrected, expected):
    inputs = {"a": 3, "b": 2, name: 7}
    with pytest.raises(wd.InputError, match=advice):
        value(slip, **inputs)
    assert value(corrected, **inputs) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["min(a, 2,500)", "min(a,2,5)", "max(a - 1,000)", "sum(1,500)", "max(a-2,0, b)", "min(1,250.5, a)"]
)
def test_a_comma_that_could_be_part_of_a_number_is_refused(text):
    with pytest.raises(wd.InputError, match="may be one number or two"):
        value(text, a=3000, b=1)


def test_commas_that_read_one_way_are_kept():
    texts = ["min(a, 2500)", "min(a, 2, 500)", "max(a-1,0)", "min(a*2,500)", "where(a>0,100,200)", "max(b,a-1,0)"]
    assert [value(text, a=3000, b=1) for text in texts] == [2500, 2, 2999, 500, 100, 2999]
    assert value("E * e + `1` + 1", **{"E": 1, "1": 2}) == pytest.approx(np.e + 3)


@pytest.mark.parametrize("model", ["a + b", lambda a, b: a + b])
def test_an_unused_input_is_mentioned_once_and_never_ranked(model):
    known = {"known": [{"pair": ["idle", "a"], "tau": 0.8}]}
    problem = wd.Problem(model, dict.fromkeys(["idle", "a", "b"], stats.norm()), LOW, dependence=known)
    assert spec_of(problem).unused == (0,)
    with pytest.warns(UserWarning, match="does not use idle"):
        result = wd.scan(problem, pair=["a", "b"], points=3, n=2000, workers=1)
    assert sum("idle" in note for note in result.notes) == 1
    assert {driver["input"] for driver in result.details["drivers"]} == {"a", "b"}
    assert pairs_that_matter(result, layers(result)) == [(1, 2)]
