"""Values on the command line, and their way to a sweep's jobs."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

import worstdep as wd
from worstdep.app.words import choices, read_words, written

TEXT = st.text(st.sampled_from("a1 .,'\"\\${}[]()%=:é-"), max_size=6) | st.sampled_from(["null", "inf", "1e6", "True"])
VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | TEXT,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("ab"), inner),
    max_leaves=5,
)


@given(st.lists(VALUES, min_size=1, max_size=3))
def test_every_value_of_a_sweep_is_read_as_it_was_written(values):
    assert repr(choices(f"case.limit={','.join(map(written, values))}")[1]) == repr(values)


@pytest.mark.parametrize(
    ("word", "values"),
    [
        ("case.inputs.X.truncate=[0,inf],[-inf,1e6]", [[0, math.inf], [-math.inf, 1e6]]),
        ("case.model.command=[a,1e6,007, 1.10,-1,True,null,'2.50']", [[*"a 1e6 007 1.10 -1 True null 2.50".split()]]),
        ("case.model={command:[a,1.0e3],timeout:1e3}", [{"command": ["a", "1.0e3"], "timeout": 1000.0}]),
        ("case.model.command.1=1e6,2e6", ["1e6", "2e6"]),
        ("case.inputs.X.column=1.10", ["1.10"]),
        ("case.inputs.X.column=choice(1.10,'a (b), 1')", ["1.10", "a (b), 1"]),
        ("case.inputs.X.column=range(1,3)", ["1", "2"]),
        ("case.inputs.X.column=Höhe (mm)", ["Höhe (mm)"]),
        ("case.inputs.X.sheet=null", [None]),
        ("case.inputs.X={data:a.csv,column:1.10}", [{"data": "a.csv", "column": "1.10"}]),
        ("method.pair=[1.10,inf]", [["1.10", "inf"]]),
        ("case.name=choice(1.10,b)", ["1.10", "b"]),
        ("seed=range(0,2)", [0, 1]),
        ("case.inputs.tank.flow.column=1.10", ["1.10"]),
    ],
)
def test_text_is_kept_as_typed_and_numbers_are_numbers(word, values):
    assert repr(choices(word)[1]) == repr(values)


@pytest.mark.parametrize("span", ["1.3,0,-0.5", "0,1,0.3", "10,0,-3", "0,10,3", "5"])
def test_a_sorted_range_has_the_ranges_own_values(span):
    values = choices(f"n=range({span})")[1]
    assert choices(f"n=sort(range({span}))")[1] == sorted(values)
    assert choices(f"n=sort(range({span}),reverse=true)")[1] == sorted(values, reverse=True)


@pytest.mark.parametrize(
    "word", ["~seed=1", "seed=interval(0,1)", "seed=glob(*)", "seed=range(0,1000000000000)", "seed=["]
)
def test_what_is_no_single_value_is_bad_input(word):
    with pytest.raises(wd.InputError):
        read_words([word])


@pytest.mark.parametrize("typed", [r"\\server\share\k.csv", r"\\\\server\share\k.csv", r"'\\server\share\k.csv'"])
def test_a_network_path_keeps_both_its_backslashes(typed):
    path = r"\\server\share\k.csv"
    words = [f"method.runs={typed}", f"case.model.command=[{typed},{typed}]", f"case.inputs.K={{data:{typed}}}"]
    assert list(read_words(words).values()) == [path, [path, path], {"data": path}]
