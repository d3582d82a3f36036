"""What fuzzing found, and the inputs that it starts from. readers.py says how to fuzz."""

import pytest
from fuzz.readers import TARGETS, survives

import worstdep as wd
from worstdep.models.outputs import read_outputs


@pytest.mark.parametrize(
    ("target", "content"),
    [(target, text.encode()) for target, (_, texts) in TARGETS.items() for text in texts],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_value_or_our_own_error(target, content, tmp_path):
    survives(target, content, tmp_path)


@pytest.mark.parametrize("line", ["_" * 100 + "?", "-" * 72 + " end of step " + "-" * 72, "1" * 200_000 + "x1,5"])
def test_a_long_line_of_a_log_does_not_hang_the_reader(line, tmp_path):
    """A rule with text behind it took exponential time, and a row of digits quadratic time."""
    (path := tmp_path / "log").write_text(f"MARGIN\n{line}\n")
    with pytest.raises(wd.ModelError):
        read_outputs(path, 2 if line[0] == "1" else 1, "MARGIN")
