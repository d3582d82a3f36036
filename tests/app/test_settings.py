"""A run's settings: their names, and their way through MLflow's parameters."""

import math

import pytest

from worstdep.app import settings
from worstdep.app.params import flattened

CONFIG = {
    "case": {
        "name": "1.10",
        "inputs": {"R": {"distribution": "normal", "mean": 3, "sd": 0.5, "truncate": [-math.inf, 9]}, "n": 2.5},
        "model": {"formula": "1 + 2"},
        "risk": {"alpha": 1e-5},
        "dependence": {"bounds": [{"pair": ["R", "F"], "tau": [-0.8, 0.5]}], "correlation": [[1, 0.3], [0.3, 1]]},
    },
    "method": {"name": "greedy", "points": [25, 50], "budget": None, "drop": False},
    "n": 1000,
    "seed": 0,
}
LOWER = "case.dependence.bounds.0.tau.0"


def test_every_number_is_a_parameter_beside_the_whole_values():
    params = flattened(CONFIG)
    numbers = [LOWER, "case.inputs.R.mean", "case.inputs.R.truncate.1", "case.dependence.correlation.1.0"]
    assert [params[key] for key in [*numbers, "method.points.1"]] == ["-0.8", "3", "9", "0.3", "50"]
    assert params["case.inputs.R"] == str(CONFIG["case"]["inputs"]["R"])


def test_a_long_list_of_data_does_not_crowd_out_the_other_numbers():
    params = flattened({"case": {"inputs": {"D": {"data": list(range(10**5))}, "(σ)": {"sd": 2}}}})  # noqa: RUF001
    assert list(params) == ["case.inputs.D", "case.inputs.___", "case.inputs.___.sd"]
    assert max(map(len, params.values())) <= 6000


@pytest.mark.parametrize(
    ("key", "name", "title"),
    [
        (LOWER, "min tau(R,F)", "lower bound on tau(R, F)"),
        ("case.risk.alpha", "alpha", "risk level alpha"),
        ("case.inputs.R.mean", "R.mean", "mean of R"),
        ("case.inputs.n", "input n", "input n"),
        ("n", "n", "sample size n"),
    ],
)
def test_names(key, name, title):
    flat = settings.settings_in(CONFIG)
    assert (settings.name(key, flat), settings.title(key, flat)) == (name, title)


def test_a_job_is_named_by_its_swept_values():
    assert settings.run_name(CONFIG, "c", []) == "c greedy seed 0"
    swept = ["method", "seed", LOWER, "method.points"]
    assert settings.run_name(CONFIG, "c", swept) == "min tau(R,F)=-0.8, points=[25,50]: c greedy seed 0"
