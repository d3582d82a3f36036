"""What was typed is what is meant: text stays text, and a hint keeps to the meaning."""

from pathlib import Path

import pytest
from support import CASE

import worstdep as wd
from worstdep import validate
from worstdep.cases.yaml_file import read_yaml
from worstdep.problem.marginals.entries import read_marginal


def read(text):
    Path("c.yaml").write_text(text, encoding="utf-8")
    return read_yaml(Path("c.yaml"))


@pytest.mark.parametrize("keys", ["p0.1: 10, p99.9: 40", "mean: 10, cov: 2"])
def test_small_percentiles_and_a_large_cov_can_be_meant(keys):
    assert not read_marginal(read(f"{{distribution: lognormal, {keys}}}"), "X", Path()).cautions


def test_an_open_side_may_be_written_inf():
    half = read_marginal(read("{distribution: normal, mean: 0, sd: 1, truncate: [0, inf]}"), "X", Path())
    assert half.support == (0, float("inf"))
    with pytest.raises(wd.InputError, match="null for an open side"):
        read_marginal(read("{distribution: truncnorm, a: 0, b: inf, loc: 3, scale: 2}"), "X", Path())


def test_text_stays_as_typed():
    case = read("""
name: 1.10
description: true
inputs: {007: {data: 2024, column: 1.10, sheet: 01}, name: {mean: 1.10, sd: "1e-3", truncate: [\u22122, null]}}
model: {command: [run, 1e6, 1.10, 007, true, null, +1], output: {after: 1.0}, batch: 010}
dependence: {known: [{pair: [007, 1.10], tau: '0.5'}], independent: [1, [2, 03]], correlation: {matrix: [[1, 0.50]]}}
""")
    assert case == {
        "name": "1.10",
        "description": "true",
        "inputs": {
            "007": {"data": "2024", "column": "1.10", "sheet": "01"},
            "name": {"mean": 1.1, "sd": 0.001, "truncate": [-2, None]},
        },
        "model": {"command": "run 1e6 1.10 007 true null +1".split(), "output": {"after": "1.0"}, "batch": 10},
        "dependence": {
            "known": [{"pair": ["007", "1.10"], "tau": 0.5}],
            "independent": ["1", ["2", "03"]],
            "correlation": {"matrix": [[1, 0.5]]},
        },
    }


@pytest.mark.parametrize(("typed", "meant"), [("1", 1), ('"1"', "1"), ("1.10", "1.10"), ("null", None)])
def test_an_output_is_a_number_or_a_name(typed, meant):
    assert read(f"model: {{output: {typed}}}")["model"]["output"] == meant


def test_a_column_named_like_a_number(write):
    write("d.csv", "1.1,1.10\n1,5\n2,5\n3,6\n")
    case = CASE.replace("inputs:\n", "inputs:\n  K: {data: d.csv, column: 1.10}\n")
    assert wd.load_case(write("c.yaml", case)).to_inputs([[0.5] * 4])[0, 0] == 5


def test_a_code_fence_is_named():
    with pytest.raises(wd.InputError, match="Remove the lines that start with ```"):
        read(f"```yaml\n{CASE}```\n")


def test_several_mappings_merge_and_the_earlier_wins():
    assert read("a: &a {x: 1, y: 1}\nb: &b {x: 2, z: 2}\nc: {y: 3, <<: [*a, *b]}")["c"] == {"x": 1, "y": 3, "z": 2}
    with pytest.raises(wd.InputError, match="merges mappings"):
        read("c: {<<: [1]}")


@pytest.mark.parametrize(
    ("typed", "option"),
    [
        ("gumble", "gumbel"),
        ("weibul", "weibull"),
        ("Log-Normal", "lognormal"),
        ("input", "inputs"),
        ("dependance", "dependence"),
        ("on_falure", "on_failure"),
        ("budget", "method.budget"),
    ],
)
def test_a_slip_gets_a_hint(typed, option):
    assert validate.hint(typed, ["other", option]) == f"Did you mean {option!r}?"


@pytest.mark.parametrize(
    ("typed", "options"),
    [
        ("gumbel_min", ["gumbel_r", "gumbel_max"]),
        ("gumbel_l", ["gumbel_r"]),
        ("median", ["mean"]),
        ("shape", ["scale"]),
        ("correlation", ["rotation"]),
        ("exponential", ["exponnorm"]),
        ("erfc", ["erf"]),
        ("lgamma", ["gamma"]),
        ("load2", ["load1"]),
        ("Fy", ["Fx"]),
        ("mode", ["model"]),
        ("lwer", ["lower", "lawer"]),
    ],
)
def test_another_meaning_gets_none(typed, options):
    assert validate.hint(typed, options) == f"Choose from: {', '.join(options)}."


def test_two_numbers_in_a_case_are_no_margin(write):
    with pytest.raises(wd.InputError, match="uniform, lower: 0, upper: 1"):
        wd.load_case(write("c.yaml", CASE), {"inputs.A": [0, 1]})
