import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import worstdep as wd
from worstdep.models.formula import Formula
from worstdep.structure.enclosure import enclose, slopes
from worstdep.structure.interval_arithmetic import Interval, point
from worstdep.structure.sums import as_sum

NAMES = ("a", "lambda", "x y", "e")


def value(text):
    return Formula(text, NAMES)(np.array([[2.0, 3.0, 5.0, 7.0]]))[0]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a + lambda * `x y`", 17),
        ("-a^2", -4),
        ("a^3^2", 512),
        ("2 * a^2 + 1", 9),
        ("a**-1", 0.5),
        ("a^-1 * 4", 2),
        ("8 / a / a - 1 - 1", 0),
        ("1e-3 + .5 + 2.", 2.501),
        ("e + pi", 7 + math.pi),
        ("max(a, 1, lambda) + min(a, 1) + abs(-1) + log(exp(1))", 6),
        ("\N{MINUS SIGN}a \N{MULTIPLICATION SIGN} 3 \N{EN DASH} a\N{MIDDLE DOT}2", -10),
        ("1e\N{MINUS SIGN}1 \N{DIVISION SIGN} a + (a \N{GREATER-THAN OR EQUAL TO} 2)", 1.05),
        ("where(a >= 2, 10, 20) + (a < 1)", 10),
        ("sum(inputs)", 17),
        ("2 * sum(a, -lambda, sum(inputs) / 17, 4)^2 - sum(e)", 25),
        ("sum(1, inputs)", 18),
    ],
)
def test_values(text, expected):
    assert value(text) == pytest.approx(expected)


EXPRESSIONS = st.recursive(
    st.sampled_from(["a", "1.5", "3.0"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/^"), inner)
        | st.builds(str.format, st.sampled_from(["({})", "-{}", "sin({})"]), inner)
    ),
    max_leaves=7,
)


@given(EXPRESSIONS)
def test_precedence_is_pythons(text):
    python = text.replace("^", "**").replace("1.5", "f(1.5)").replace("3.0", "f(3)")
    with np.errstate(all="ignore"):
        expected = eval(python, {"a": np.float64(2), "f": np.float64, "sin": np.sin})
    assert value(text) == pytest.approx(expected, nan_ok=True)


@given(st.text("ae1.()+-*/^,`_ <=sin[]'", max_size=15))
def test_any_text_is_a_formula_or_a_message(text):
    try:
        assert isinstance(value(text), np.float64)
    except wd.InputError as error:
        assert "character" in str(error)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("open('file')", "no known function"),
        ("a.real", "expected an operator"),
        ("2a", "expected an operator"),
        ("lamda", "Did you mean 'lambda'"),
        ("IF(a > 0, a, e)", r"Write where\(condition"),
        ("LOG(a)", "log10 for a spreadsheet's LOG"),
        ("SUM(a, e)", "Did you mean 'sum'"),
        ("median(a, e)", "Choose from: abs, .* sum, .* where.$"),
        ("max(inputs)", r"only in sum\(inputs\)"),
        ("sum()", "expected a number"),
        ("sum(inputs", "only in sum"),
        ("sqrt(a, a)", "takes 1"),
        ("(a", r"expected '\)'"),
        ("1 < a < 3", "do not chain"),
        ("(" * 200 + "a" + ")" * 200, "nested"),
        ("a+" * 200_000 + "a", "longer"),
    ],
    ids=lambda x: x[:20],
)
def test_errors(text, cause):
    with pytest.raises(wd.InputError, match=cause):
        value(text)


def test_a_long_sum_and_a_huge_power_are_harmless():
    assert value("+".join("a" * 5000)) == 10_000
    assert value("9^9^9^9") == np.inf


def test_a_comparison_cannot_hide_a_nan():
    assert np.isnan(value("where(sqrt(-a) > 0, 1, 2)"))


def test_a_sum_of_a_thousand_terms_is_the_sum_written_out_also_for_the_bound():
    names = [f"a_rather_long_name_of_item_{j}" for j in range(1000)]
    formula = Formula("sum(inputs)", names)
    assert (
        formula.expression
        == Formula(" + ".join(names), names).expression
        == Formula(f"sum({', '.join(names)})", names).expression
    )
    assert formula(np.arange(1000.0)[None]) == 499_500
    box = dict.fromkeys(range(1000), Interval(1.0, 2.0))
    assert tuple(enclose(formula.expression, box)) == pytest.approx((1000, 2000))
    assert len(slopes(formula.expression, box)) == 1000
    assert len(as_sum(formula.expression, dict.fromkeys(range(1000), point(1.0))).summands) == 1000
