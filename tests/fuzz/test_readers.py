"""What fuzzing found, and the inputs that it starts from. readers.py says how to fuzz."""

from pathlib import Path

import pytest
from fuzz.readers import TARGETS, survives
from hypothesis import given
from hypothesis import strategies as st

import worstdep as wd
from worstdep.models.outputs import read_outputs


@pytest.mark.parametrize(
    ("target", "content"),
    [(target, text.encode()) for target, (_, texts) in TARGETS.items() for text in texts],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_value_or_our_own_error(target, content, tmp_path):
    survives(target, content, tmp_path)


@pytest.mark.parametrize("output", ["$3", '"$143,200"'])
def test_a_row_with_three_decimals_does_not_spoil_a_table_of_amounts(output, tmp_path):
    survives("runs", f"A,B,output\n2.5,99,{output}".encode(), tmp_path)


@pytest.mark.parametrize("line", ["_" * 100 + "?", "-" * 72 + " end of step " + "-" * 72, "1" * 200_000 + "x1,5"])
def test_a_long_line_of_a_log_does_not_hang_the_reader(line, tmp_path):
    """A rule with text behind it took exponential time, and a row of digits quadratic time."""
    (path := tmp_path / "log").write_text(f"MARGIN\n{line}\n")
    with pytest.raises(wd.ModelError):
        read_outputs(path, 2 if line[0] == "1" else 1, "MARGIN")


CELLS = [
    *"1 -4 0 0.25 2,5 1,234 1.234 1.234,5 1e308 -1e308 5e-324 NA 99 (2) 5% $3 failed A B # - Total".split(),
    "",
    '"',
]


@given(
    heading=st.sampled_from([["A", "B", "output"], ["", "A", "B"], ["y", "B", "A"]]),
    rows=st.lists(st.sampled_from(CELLS), min_size=1, max_size=4).flatmap(
        lambda cells: st.lists(st.lists(st.sampled_from(cells), min_size=2, max_size=3), max_size=10)
    ),
    delimiter=st.sampled_from(",;\t "),
)
def test_tables_of_awkward_cells(heading, rows, delimiter):
    """A fuzzer that changes bytes is slow to reach these."""
    for target in ("data", "runs"):
        survives(target, "\n".join(map(delimiter.join, [heading, *rows])).encode(), Path())
