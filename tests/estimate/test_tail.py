"""What the tail is made of: each input's mean over it, and weighted scenarios."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import normals

import worstdep as wd

SD = np.array([1.0, 2.0, 3.0])
CASE = """\
inputs: {R: {distribution: normal, mean: 6.031, sd: 1}, S: {distribution: normal, mean: 0, sd: 1}}
model: {formula: R - S}
risk: {measure: probability, threshold: 0}
"""


def test_the_contributions_meet_the_normal_closed_forms_and_add_up():
    inputs = {name: stats.norm(10, sd) for name, sd in zip("abc", SD, strict=True)}
    result = wd.rearrange(wd.Problem("a + b + c", inputs, wd.TailMean(0.95, "high")), n=40_000, budget=400_000)
    means, beyond = result.details["tail_means"], stats.norm.pdf(stats.norm.ppf(0.95)) / 0.05
    error = 4 * SD / 2000**0.5
    assert np.all(np.abs(list(means["assumed"].values()) - (10 + beyond * SD**2 / np.linalg.norm(SD))) < error)
    assert np.all(np.abs(list(means["worst"].values()) - (10 + beyond * SD)) < error)
    assert sum(means["worst"].values()) == pytest.approx(result.value)
    assert sum(means["assumed"].values()) == pytest.approx(result.baseline.value)


def test_ties_at_the_quantile_count_in_part():
    inputs = {"a": stats.poisson(2), "b": stats.bernoulli(0.3)}
    result = wd.scan(wd.Problem("a + b", inputs, wd.TailMean(0.9, "high")), n=5000, points=2)
    assert sum(result.details["tail_means"]["assumed"].values()) == pytest.approx(result.baseline.value)


def test_the_sentence_names_what_the_dependence_adds_and_no_minor_input():
    result = wd.rearrange(normals(3, lambda x: x @ [5, 1, 0.01], wd.Quantile(0.99, "high")), n=20_000, budget=400_000)
    assert [driver["input"] for driver in result.details["drivers"]] == ["A"]
    text = " ".join(wd.summary(result).split()).partition("does its harm")[2].partition(".")[0]
    assert ("high A" in text, "high B" in text, "C" in text) == (True, True, False)


def test_a_weighted_export_reproduces_a_rare_probability(cli, write):
    assert cli("run", f"case={write('c.yaml', CASE)}", "method=rearrange", "n=5000", "report=false", "out=a")[0] == 0
    exact = {"assumed": stats.norm.sf(6.031 / 2**0.5), "worst": wd.load_result("a").value}
    for copula, probability in exact.items():
        code, out, err = cli("export", "a", "--weighted", "--rows", "2000", "--copula", copula)
        assert (code, err) == (0, "")
        table = pd.read_csv(out.strip())
        assert (len(table), table.in_tail.sum(), table.weight.sum()) == (2000, 1000, pytest.approx(1))
        assert table.weight[table.R <= table.S].sum() == pytest.approx(probability, rel=0.05)
        assert np.allclose(table.output, table.R - table.S) and table.R.nunique() > 1900
        assert np.average(table.S, weights=table.weight) == pytest.approx(0, abs=0.13)
    assert "no worst vine" in cli("export", "a", "--copula", "vine")[2]


def test_a_plain_export_of_a_worst_quantile_must_be_used_whole(cli, write):
    words = [f"case={write('c.yaml', CASE)}", "case.risk={alpha:0.05}", "method=rearrange", "n=2000", "report=false"]
    assert cli("run", *words, "out=a")[0] == 0
    assert "Use all rows" in cli("export", "a")[2] and Path("a/worst_inputs.csv").exists()
