"""Each public name has a full docstring with an example that runs, and docs/reference.md says the same."""

import dataclasses
import doctest
import inspect
import math

import pytest

import worstdep as wd
from experiments import reference

PUBLIC = dict(pair for name in wd.__all__ for pair in reference.documented(name))


def described(obj, heading):
    items = reference.entries(reference.sections(obj).get(heading, ""))
    assert all(text for _, _, text in items)
    return {name: kind for names, kind, _ in items for name in names.split(", ")}


@pytest.mark.parametrize("name", [name for name in PUBLIC if not name.startswith("Search.")])  # the class has one
def test_the_example_gives_what_it_shows(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    failed, attempted = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS).run(example)
    assert attempted and not failed


@pytest.mark.parametrize("name", sorted(set(PUBLIC) - {"Result", "Search", "InputError", "ModelError"}))
def test_each_parameter_is_described_with_its_default(name):
    kinds = described(PUBLIC[name], "Parameters")
    parameters = [p for p in inspect.signature(PUBLIC[name]).parameters.values() if p.name != "self"]
    assert [key.lstrip("*") for key in kinds] == [p.name for p in parameters]
    for p in parameters:
        if p.default is not p.empty:
            said = "optional" if p.default in (None, (), math.inf) else f"default {p.default!r}".replace("'", '"')
            assert kinds[p.name].endswith(said), p.name
    assert inspect.isclass(PUBLIC[name]) or described(PUBLIC[name], "Returns")


def test_each_attribute_of_a_result_is_described():
    assert set(described(wd.Result, "Attributes")) == {field.name for field in dataclasses.fields(wd.Result)}


def test_the_reference_page_is_current():
    assert sorted(name for names in reference.GROUPS.values() for name in names) == sorted(wd.__all__)
    assert reference.PAGE.read_text(encoding="utf-8") == reference.page(), "Run `make reference`."
