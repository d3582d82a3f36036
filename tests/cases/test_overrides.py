"""Overrides of a case, and its defaults list."""

import pytest

import worstdep as wd

CASE = """
inputs:
  R: {distribution: normal, mean: 4, sd: 1}
  tank.flow: {distribution: normal, mean: 2, sd: 1}
  radius: 12
model: {formula: R - `tank.flow` / radius}
risk: {measure: quantile, alpha: 0.05}
limit: 0
"""
NORMAL = {"distribution": "normal", "mean": 0, "sd": 1}


@pytest.fixture
def load(write):
    def load(overrides, text=CASE):
        return wd.scan(wd.load_case(write("c.yaml", text), overrides), n=2000, points=2, workers=1).case

    return load


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"inputs.Radius": 8}, "Did you mean 'radius'"),
        ({"inputs.r.mean": 8}, "no input 'r'"),
        ({"inputs.flow": NORMAL}, "no input 'flow'"),
        ({"inputs.tank.flw.mean": 8}, "no input 'tank'"),
        ({"inputs.k": 1, "model": {"python": "m.py:f"}}, r"put \+ before the key"),
        ({"~inputs.Radius": None}, "Did you mean 'radius'"),
    ],
)
def test_a_misspelt_input_is_refused(overrides, cause, load):
    with pytest.raises(wd.InputError, match=cause):
        load(overrides)


def test_an_input_is_added_with_a_plus_or_if_the_model_names_it(load, write):
    assert load({"inputs.k": 2, "model.formula": "R - k * `tank.flow` / radius"})["inputs"]["k"] == 2
    assert "k" in wd.load_case("c.yaml", {"+inputs.k": NORMAL, "inputs.k.mean": 1}).names
    model = {"command": ["cat"], "template": write("deck", "{R} {k:8.2f}")}
    assert "k" in wd.load_case("c.yaml", {"inputs.k": NORMAL, "model": model}).names


def test_a_name_may_hold_dots(load):
    for key in ("inputs.tank.flow.mean", r"inputs.tank\.flow.mean"):
        assert load({key: 7})["inputs"]["tank.flow"]["mean"] == 7
    ambiguous = CASE.replace("radius", "R.mean").replace("/ R.mean", "/ `R.mean`")
    with pytest.raises(wd.InputError, match=r"Write R\\.mean for the first"):
        load({"inputs.R.mean": 5}, ambiguous)
    assert load({r"inputs.R\.mean": 5}, ambiguous)["inputs"]["R.mean"] == 5


def test_a_tilde_removes_a_key(load):
    case = load({"~limit": None, "~inputs.radius": None, "model.formula": "R - `tank.flow`"})
    assert (case.get("limit"), list(case["inputs"])) == (None, ["R", "tank.flow"])


def test_a_defaults_list_merges_in_its_order(load, write):
    write("base.yaml", CASE)
    assert load({}, "defaults: [base]\nrisk: {alpha: 0.1}") == load({"risk.alpha": 0.1})
    assert load({}, "defaults: [_self_, base]\nrisk: {alpha: 0.1}") == load({})
    for name, cause in (("bsae", "Did you mean 'base'"), ("c", "its own defaults list")):
        with pytest.raises(wd.InputError, match=cause):
            load({}, f"defaults: [{name}]")
