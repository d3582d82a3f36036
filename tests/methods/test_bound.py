"""The outer bound."""

import numpy as np
import pytest
from scipy import stats
from support import normals, total

import worstdep as wd


def pareto(d, **options):
    return wd.Problem(total, {f"X{j}": stats.lomax(2) for j in range(d)}, wd.Quantile(0.99, "high"), **options)


@pytest.mark.parametrize("d", [2, 4])
def test_the_outer_bound_brackets_the_truth(d):
    result = wd.rearrange(pareto(d, monotone={f"X{j}": "increasing" for j in range(d)}), n=50_000)
    assert result.value <= 2 * np.sqrt(d * (d - 1) / 0.01) - d <= result.outer_bound
    assert result.outer_bound <= 1.001 * d * (np.sqrt(d / 0.01) - 1)


def test_outer_bounds_of_the_other_risks():
    monotone = {"A": "increasing", "B": "decreasing"}
    inputs = {"A": stats.uniform(), "B": stats.uniform()}
    for risk, truth, slack in ((wd.Probability(-0.8), 0.2, 0.001), (wd.TailMean(0.1), -0.9, 0.06)):
        result = wd.rearrange(wd.Problem(lambda x: x[:, 0] - x[:, 1], inputs, risk, monotone=monotone), n=20_000)
        assert 0 <= risk.sign * (truth - result.outer_bound) <= slack
    unbounded = wd.rearrange(normals(risk=wd.TailMean(0.1), monotone=dict.fromkeys("AB", "increasing")), n=2000)
    assert unbounded.outer_bound is None
    inputs = {"A": stats.uniform(1, 1), "B": stats.lognorm(0.1)}
    ratio = wd.Problem(
        lambda x: x[:, 0] / np.where(x[:, 1] > 0, x[:, 1], np.nan), inputs, wd.TailMean(0.9, "high"), monotone=monotone
    )
    assert wd.rearrange(ratio, n=2000).outer_bound is None


def test_a_false_declaration_gives_no_bound():
    with pytest.raises(wd.InputError, match=r"monotone\.B"):
        wd.rearrange(
            normals(model=lambda x: x[:, 0] + x[:, 1] ** 2, monotone=dict.fromkeys("AB", "increasing")), n=2000
        )
