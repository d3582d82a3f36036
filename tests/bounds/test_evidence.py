"""The figures of a proof are those that a checker would get."""

import numpy as np
import pytest
from scipy import stats

import worstdep as wd


def test_a_corner_has_the_output_of_a_formula_that_repeats_an_input():
    inputs = {"R": stats.uniform(5, 2), "S": stats.norm(), "T": stats.norm()}
    corner = wd.bound(wd.Problem("R - S - 0.3 * R + T", inputs, wd.Quantile(0.05))).details["corner"]
    at = corner["inputs"]
    assert corner["output"] == pytest.approx(0.7 * at["R"] - at["S"] + at["T"])


def test_the_windows_add_up_to_their_output_in_a_steep_tail():
    inputs = {f"x{j}": stats.lognorm(1.5) for j in range(40)}
    own = wd.bound(wd.Problem("+".join(inputs), inputs, wd.Quantile(0.99, "high")), n=2000).details["sum"]
    low, high = np.array(list(own["windows"].values())).T
    areas = np.exp(1.5**2 / 2) * (
        stats.norm.cdf(stats.norm.ppf(high) - 1.5) - stats.norm.cdf(stats.norm.ppf(low) - 1.5)
    )
    assert own["output"] == pytest.approx(np.sum(areas / (high - low)), rel=1e-6)
