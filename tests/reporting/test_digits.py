"""Numbers are shown with the digits that they warrant, and rounding never changes what they say."""

import math
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from worstdep.reporting.digits import as_given, shared_place, shared_significance

NUMBERS = st.floats(-1e15, 1e15) | st.floats(-2, 2)
WIDTHS = st.floats(0, 1e3) | st.just(0.0)


def table(*rows):
    shown = shared_place([(value, (value - width / 2, value + width / 2)) for value, width in rows])
    return [shown(value) for value, _ in rows]


def number(text):
    return Decimal(text.replace(",", ""))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(-899.3, 8), (-2128.97, 0.01)], ["-899", "-2,129"]),
        ([(14.02, 0.7), (-26.7199, 0.0001)], ["14.0", "-26.7"]),
        ([(-26.719934, 0)], ["-26.7"]),
        ([(10, 0), (13, 0)], ["10", "13"]),
        ([(0, 0), (3.6512, 0.001)], ["0.000", "3.651"]),
        ([(1e9 + 0.209, 0.05), (1e9 - 0.515, 0.01)], ["1,000,000,000.21", "999,999,999.48"]),
        ([(3.21, 0.2), (6328.4, 6000)], ["3.2", "6,328.4"]),
        ([(1.234e-7, 1e-8), (2.511e-7, 1e-10)], ["1.23e-7", "2.51e-7"]),
        ([(0.1234, 0.01), (5.678e9, 1e8)], ["1.23e-1", "5.68e9"]),
        ([(14.02, 0.7), (-0.001, 0.5), (-math.inf, 0)], ["14.0", "0.0", "-inf"]),
    ],
)
def test_neighbours_share_their_digits(rows, expected):
    assert table(*rows) == expected


def test_probabilities_keep_three_digits_in_one_notation():
    assert [shared_significance([0.02921, 0.1654])(p) for p in (0.02921, 0.1654)] == ["0.0292", "0.165"]
    assert [shared_significance([2.867e-9, 0.04])(p) for p in (2.867e-9, 0.04, 0.0)] == ["2.87e-9", "4.00e-2", "0"]


def test_a_value_near_the_limit_gets_the_digits_that_show_its_side():
    shown = shared_place([(14.0, (13.5, 14.5)), (-20.004, (-20.3, -19.7))], limit=-20)
    assert [shown(value) for value in (-20.004, -19.96, -20.0, -27.24)] == ["-20.004", "-19.96", "-20.0", "-27.2"]
    assert as_given(1234567.5) == "1234567.5"


@given(NUMBERS, WIDTHS, NUMBERS, st.sampled_from([0, 1e-15, -1e-12, 1e-6, -1e-3, 0.3]), st.sampled_from([-1, 0, 1]))
def test_rounding_keeps_the_side_of_the_limit_and_its_direction(value, width, other, offset, towards):
    limit = value + offset * (abs(value) or 1)
    rows = [(value, (value - width, value + width)), (other, (other, other))]
    for shown in (shared_place(rows, limit), shared_significance([value, other], limit)):
        printed, exact = number(shown(value, towards)), Decimal(repr(value))
        assert printed.compare(Decimal(repr(limit))) == exact.compare(Decimal(repr(limit)))
        assert towards * (printed - exact) >= 0
