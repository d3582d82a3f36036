"""A case with several requirements, from one command."""

from pathlib import Path

import pytest
from scipy import stats

import worstdep as wd

CASE = """\
name: wall
inputs:
  H: 4.5
  R: {distribution: normal, mean: 0, sd: 1}
  S: {distribution: normal, mean: 0, sd: 1}
risk: {measure: probability, threshold: 0, worst: low}
requirements:
  sliding: {model: {formula: H + R - S}, limit: 0.05}
  tipping: {model: {formula: H - R - S}, limit: {index: 2.2}}
"""
SMALL = ["n=3000", "report=false", "workers=1"]


@pytest.fixture(autouse=True)
def _case(write):
    write("wall.yaml", CASE)


def test_python_chooses_one_requirement():
    assert wd.load_case("wall.yaml", requirement="tipping").limit == pytest.approx(stats.norm.sf(2.2))
    with pytest.raises(wd.InputError, match="sliding"):
        wd.load_case("wall.yaml")
    with pytest.raises(wd.InputError, match="index"):
        wd.Problem("a + b", {"a": stats.norm(), "b": stats.norm()}, wd.Quantile(0.1), limit={"index": 3})


def test_a_limit_on_a_probability_is_not_handed_to_a_quantile(write):
    write(
        "mixed.yaml", CASE + "  sag: {model: {formula: H + R - S}, risk: {measure: quantile, alpha: 0.1}}\nlimit: 0.01"
    )
    with pytest.raises(wd.InputError, match="needs its own limit"):
        wd.load_case("mixed.yaml", requirement="sag")


def test_one_command_ends_in_the_weakest_verdict(cli):
    _, out, _ = cli("run", "case=wall.yaml", *SMALL, "out=all")
    results = {r.case["requirement"]: r for r in map(wd.load_result, Path("all").glob("*/result.json"))}
    assert (results["sliding"].proven, results["tipping"].verdict) == (True, "beyond")
    assert "BROKEN. The requirement tipping governs." in out
    assert cli("run", "case=wall.yaml", "requirement=sliding", *SMALL, "out=one")[0] == 0
    assert wd.load_result("one").value == results["sliding"].value


@pytest.mark.slow
def test_size_meets_all_requirements(cli):
    words = ["run", "case=wall.yaml", "method=size", "method.constant=H", "method.between=[3,7]", "n=10000", "out=s"]
    code, out, _ = cli(*words, "case.inputs.S.mean=[-1,0]")
    result = wd.load_result("s")
    assert code == 0 and result.case["requirement"] == "tipping" and "every requirement is met" in " ".join(out.split())
    assert result.details["size"]["proven_at"] == pytest.approx(2 * stats.norm.isf(stats.norm.sf(2.2) / 2), rel=0.005)
    assert not list(Path("s").rglob("checkpoint*"))
    assert cli("export", "s", "--to", "points.csv")[0] == 0
