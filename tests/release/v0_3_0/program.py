"""A user's program that follows the manual of release 0.3.0 (fcebac8), and runs under it.

It runs in a folder that holds the cases of project/. Change it only for a break that CHANGELOG.md names.
"""

import contextlib
import csv
import io
import json
import math
import shutil
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np
import openpyxl
import openturns as ot
import pandas as pd
from scipy import stats
from sklearn.linear_model import LinearRegression

import worstdep as wd

warnings.simplefilter("ignore")
assert issubclass(wd.InputError, ValueError) and issubclass(wd.ModelError, RuntimeError)
for name in "flood counterexample counterexample_as_printed additive industrial portfolio_d2 portfolio_d10".split():
    assert isinstance(wd.load_case(name), wd.Problem)
INPUTS = Path("matrix.yaml").read_text().partition("model:")[0]
FAILURE = "risk: {measure: probability, threshold: -2}\n"
CASES = {
    "rare": "model: {formula: A + B - C}\nrisk: {measure: probability, threshold: -7}",
    "groups": f"model: {{formula: A + B - C}}\n{FAILURE}limit: 0.9\ndependence: {{independent: [C, [A, B]]}}",
    "elsewhere": f"model: {{runs: runs.csv}}\n{FAILURE}",
}
for name, text in CASES.items():
    Path(f"{name}.yaml").write_text(INPUTS + text)
common = {"n": 1000, "seed": 1, "workers": 1, "client": None, "progress": False}

# Margins, each with a level and its quantile there.
Path("tests.csv").write_text("specimen,K\n,MPa\n" + "".join(f"{k},{k}\n" for k in range(1, 12)) + "12,NA\n")
LN2 = math.log(2)
MARGINS = [
    ({"distribution": "lognormal", "median": 3, "log_sd": 1}, 0.5, 3),
    ({"distribution": "gumbel_max", "loc": 1, "scale": 2}, 0.5, 1 - 2 * math.log(LN2)),
    ({"distribution": "gumbel_min", "loc": 1, "scale": 2}, 0.5, 1 + 2 * math.log(LN2)),
    ({"distribution": "logistic", "loc": 1, "scale": 2}, 0.75, 1 + 2 * math.log(3)),
    ({"distribution": "laplace", "loc": 1, "scale": 2}, 0.75, 1 + 2 * LN2),
    ({"distribution": "frechet", "shape": 2, "scale": 3}, 0.5, 3 / LN2**0.5),
    ({"distribution": "loglogistic", "shape": 2, "scale": 3}, 0.8, 6),
    ({"distribution": "pareto", "shape": 2, "scale": 3}, 0.75, 6),
    ({"distribution": "gamma", "shape": 1, "scale": 2}, 0.5, 2 * LN2),
    ({"distribution": "gamma", "shape": 1, "rate": 2}, 0.5, LN2 / 2),
    ({"distribution": "gamma", "mean": 2, "cov": 1}, 0.5, 2 * LN2),
    ({"distribution": "exponential", "mean": 2}, 0.5, 2 * LN2),
    ({"distribution": "exponential", "scale": 2}, 0.5, 2 * LN2),
    ({"distribution": "exponential", "rate": 2}, 0.5, LN2 / 2),
    ({"distribution": "rayleigh", "scale": 2}, 0.5, 2 * (2 * LN2) ** 0.5),
    ({"distribution": "beta", "a": 2, "b": 1, "lower": 1, "upper": 3}, 0.25, 2),
    ({"distribution": "pert", "lower": 0, "mode": 1, "upper": 4}, 0.5, 4 * stats.beta.ppf(0.5, 2, 4)),
    ({"distribution": "discrete", "values": [1, 2, 5], "probabilities": [0.5, 0.3, 0.2]}, 0.7, 2),
    ({"distribution": "discrete", "values": [1, 2, 5]}, 0.7, 5),
    ({"distribution": "poisson", "mean": 3}, 0.7, 4),
    ({"distribution": "gumbel", "median": 100, "p98": 160}, 0.98, 160),
    ({"distribution": "normal", "p2.5": 1, "p99.9": 5}, 0.025, 1),
    ({"distribution": "weibull", "shape": 2, "p5": 3}, 0.05, 3),
    ({"distribution": "lognormal", "p5": 3, "cov": 0.1}, 0.05, 3),
    ({"distribution": "t", "df": 4, "p10": 1, "p90": 3}, 0.5, 2),
    ({"distribution": "normal", "mean": 0, "sd": 1, "truncate": [0, math.inf]}, 0.5, stats.norm.ppf(0.75)),
    ({"distribution": "poisson", "mu": 3, "truncate": [1, 2]}, 0.9, 2),
    ({"distribution": "lognormal", "log_mean": 0, "log_sd": 1}, 0.5, 1),
    ({"distribution": "uniform", "mean": 1, "sd": 1}, 0.5, 1),
    ({"distribution": "triangular", "lower": 0, "upper": 2, "mode": 0.5}, 0.25, 0.5),
    ({"distribution": "constant", "value": 3}, 0.1, 3),
    ({"data": "tests.csv", "column": "K"}, 0.5, 6),
    ({"data": "tests.csv", "column": "K", "fit": "normal"}, 0.5, 6),
    ({"data": "tests.csv", "column": "K", "fit": "normal", "truncate": [4, 8]}, 0.5, 6),
]
margins, levels, quantiles = zip(*MARGINS, strict=True)
many = wd.load_case("rare.yaml", {"inputs": {f"X{k}": m for k, m in enumerate(margins)}, "model": {"formula": "X0"}})
assert np.allclose(many.to_inputs(np.array([levels])), quantiles, rtol=1e-6)

# Models that take their inputs by name, have several outputs, or read a deck. Each gives A - B.
inputs = {"A": stats.norm(), "B": stats.expon()}
frame = pd.DataFrame({"B": [0.0, 1, 0], "A": [0.0, 0, 1]})
models = [
    (lambda x: x[:, 0] - x[:, 1], {}),
    (lambda B, A: A - B, {}),
    (lambda B, A, **others: A - B, {}),
    (lambda B, A: {"sum": A + B, "margin": A - B}, {"output": "margin"}),
    (lambda B, A: pd.DataFrame({"sum": A + B, "margin": A - B}), {"output": "margin"}),
    (lambda B, A: (A + B, A - B), {"output": 1, "vectorized": False}),
    (ot.SymbolicFunction(["B", "A"], ["A - B"]), {}),
    (LinearRegression().fit(frame, frame["A"] - frame["B"]), {}),
]
values = [wd.scan(wd.Problem(m, inputs, wd.Quantile(0.1), **more), points=2, **common).value for m, more in models]
assert np.allclose(values, values[0])
Path("tie.py").write_text("def tie(B, A, C):\n    return {'sum': A + B, 'margin': A - B}\n")
tie = wd.load_case("rare.yaml", {"model": {"python": "tie.py:tie", "output": "margin"}, "risk.threshold": 0})
assert 0.3 < wd.scan(tie, points=2, **common).baseline.value < 0.7
Path("deck.in").write_text("{A} {B:10.3e} {C:d}\n")
Path("included.in").write_text("1\n")
for model in (
    {"command": ["awk", '{print "MARGIN =", $1 - $2}', "deck.in"], "template": "deck.in", "timeout": 60,
     "output": {"after": "MARGIN ="}},
    {"command": ["awk", 'NR == 1 {print $1 - $2 > "out.txt"}', "deck.in"], "template": ["deck.in", "included.in"],
     "output": {"file": "out.txt"}},
):  # fmt: skip
    assert wd.load_case("rare.yaml", {"model": model}).model(np.array([[3.0, 1, 2]])) == 2

# What is known of the dependence
inputs = {"A": stats.norm(), "B": stats.norm(), "C": stats.norm()}
measured = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)).round(2), columns=["A", "B"])
measured.to_csv("measured.csv", index=False)
matrix = [[1, 0.3, 0], [0.3, 1, np.nan], [0, np.nan, 1]]
book = openpyxl.Workbook()
sheet = book.create_sheet("second")
for row in ([None, "B", "A"], ["B", 1, 0.3], ["A", 0.3, 1]):
    sheet.append(row)
book.save("correlations.xlsx")
measured.to_excel("measured.xlsx", sheet_name="second", index=False)
Path("commas.csv").write_bytes(b";A;B\nA;1;\nB;0,3;1\n")
measured.to_csv("measured commas.csv", sep=";", decimal=",", index=False)
for dependence in (
    {"independent": ["A", "B"]},
    {"independent": ["A", ["B", "C"]]},
    {"known": [{"pair": ["A", "B"], "spearman": 0.3}, {"pair": ["B", "C"], "family": "gumbel", "pearson": 0.3}]},
    {"bounds": [{"pair": ["A", "B"], "spearman": [0.2, None]}, {"pair": ["B", "C"], "pearson": [None, 0.5]}]},
    {"correlation": {"measure": "spearman", "matrix": "correlations.csv", "within": 0.1}},
    {"correlation": {"measure": "pearson", "matrix": [[1], [0.6, 1], [None, -0.2, 1]]}},
    {"correlation": {"measure": "tau", "matrix": np.array(matrix), "within": 0}},
    {"correlation": {"measure": "tau", "matrix": pd.DataFrame(matrix, list("ABC"), list("ABC"))}},
    {"correlation": {"measure": "tau", "matrix": "correlations.xlsx", "sheet": "second"}},
    {"correlation": {"measure": "tau", "matrix": "commas.csv", "decimal": ",", "encoding": "cp1250"}},
    {"correlation": {"measure": "tau", "matrix": "correlations.csv", "family": "student", "df": 4}},
    {"assumed": {"measure": "spearman", "matrix": "correlations.csv"}},
    {"together": {"data": "measured.csv"}},
    {"together": {"data": "measured.xlsx", "sheet": "second"}},
    {"together": {"data": "measured commas.csv", "decimal": ",", "encoding": "cp1250"}},
    {"together": {"data": measured}},
    {"together": {"data": measured.to_dict("list")}},
):
    assert wd.Problem(np.sum, inputs, wd.Quantile(0.1), dependence=dependence).names == ("A", "B", "C")

# Methods
problem = wd.load_case("groups.yaml")
results = {
    "scan": wd.scan(problem, pair=["A", "B"], points=2, sampler="random", estimator="plain", **common),
    "grid": wd.grid(problem, points=2, design="lhs", structure="random", repeats=2, checkpoint="stored", **common),
    "greedy": wd.greedy(problem, points=[3, 4], iterations=2, design="lhs", drop=True, **common),
    "refine": wd.refine(problem, budget=60_000, estimator="auto", **common),
    "rearrange": wd.rearrange(problem, budget=20_000, estimator="auto", **common),
    "couple": wd.couple(
        problem=problem, budget=60_000, sampler="random", estimator="auto", checkpoint="coupled", **common
    ),
    "ladder": wd.ladder(problem, budget=100_000, estimator="auto", **common),
    "emulate": wd.emulate(
        problem=problem, runs=Path("real.csv"), budget=30, sampler="sobol", estimator="auto", checkpoint=None, **common
    ),
}  # fmt: skip
rare = wd.scan(wd.load_case("rare.yaml"), points=2, **common)
assert rare.estimator == rare.baseline.estimator == "importance"

# Results
for name, result in results.items():
    assert {result.estimator, result.baseline.estimator} <= {"plain", "importance"}
    assert result.interval[0] <= result.value <= result.interval[1] and np.isfinite(result.search_value)
    assert len(result.curve[0]) == len(result.baseline.curve[0]) == 2 and np.shape(result.tau_matrix) == (3, 3)
    assert (result.seed, result.n, result.method["name"], result.case["name"]) == (1, 1000, name, "groups")
    assert result.model_calls > 0 and result.failed_calls == 0 and "worstdep" in result.versions
    assert problem.to_inputs(result.dependence.sample(n=5, seed=1)).shape == (5, 3)
    assert result.proven is (name in ("rearrange", "couple", "ladder"))
    assert result.vine is None or isinstance(result.vine.pairs, list)
    assert "groups" in wd.summary(result=result)
    assert wd.load_result(result.save(f"saved/{name}")) == result
assert results["couple"].vine.sample(5, 0).shape == (5, 3)
assert {"pair", "given", "family", "rotation", "tau"} <= set(results["greedy"].dependence.pairs[0])
assert {"family", "edges", "taus", "values", "intervals"} <= set(results["scan"].details["grids"][0])
assert {"points", "candidates", "selected", "interval", "model_calls"} <= set(
    results["greedy"].details["iterations"][0]
)
assert {"pair", "gain"} <= set(results["refine"].details["contributions"][0])
assert {"diagnostics", "drivers", "harmful_scores", "worst_rung"} <= set(results["ladder"].details)
assert results["ladder"].rungs[0].dependence.to_pyvinecopulib().dim == 3
assert results["rearrange"].details["honours"] is False and results["rearrange"].details["breaks"]
assert results["rearrange"].details["boxes"] > 0
for name in ("rearrange", "couple"):
    assert {"settled", "effort", "starts", "reach"} <= set(results[name].details["settling"])
for name in ("rearrange", "couple", "ladder"):
    assert results[name].value <= results[name].outer_bound < 0.9
    bound = results[name].details["bound"]
    assert {"method", "how", "rests_on", "uses", "sets_aside", "cut_short", "dropped", "to_close"} <= set(bound)
explained = wd.explain(wd.load_case("assumed.yaml"), budget=600_000, **common)
assert explained.verdict == "beyond" and explained.value < explained.assumed.value < explained.baseline.value
assert 0 < explained.details["break_even"]["share"] < 1
assert {"if_independent", "ranking", "enough", "defence", "best", "left_out"} <= set(explained.details)
assert wd.rearrange(wd.load_case("sum.yaml", {"model.formula": "sum(inputs)"}), **common).proven
surrogate = results["emulate"].details["surrogate"]
assert {"passed", "reasons", "learned_from", "checked_on", "predicted", "real", "real_end"} <= set(surrogate)
assert Path("real.csv").read_text().startswith("A,B,C,output") and Path("real.csv.worstdep").is_dir()
wd.plot(result=results["couple"]).savefig("couple.png", dpi=20)
assert wd.report(result=results["scan"], path="scan.html") == Path("scan.html")
assert "groups" in results["scan"]._repr_html_()

# Runs made elsewhere
try:
    wd.emulate(wd.Problem(None, inputs, wd.Quantile(0.1), runs="wanted.csv"), budget=30, **common)
except wd.RunsWanted as wanted:
    assert wanted.path.name == "wanted.csv" and wanted.count == len(wanted.path.read_text().splitlines()) - 1
else:
    raise AssertionError

# Commands
(script,) = metadata.entry_points(group="console_scripts", name="worstdep")


def command(line, code=0):
    with contextlib.redirect_stdout(io.StringIO()) as out:
        try:
            returned = script.load()(line.split())
        except SystemExit as stop:
            returned = stop.code
    assert returned == code, line
    return out.getvalue()


assert "emulate" in command("--help") and "couple" in command("run --help")
assert "method=ladder" in command("check groups.yaml time=8h workers=4")
assert "K" in command(
    "check groups.yaml case.dependence=null +case.inputs.K={data:tests.csv,column:K} case.inputs.K.fit=lognormal"
)
for name in ("scan", "grid", "greedy", "refine", "rearrange", "couple", "ladder", "emulate"):
    command(f"check groups.yaml n=1000 method={name} method.estimator=plain")
small = "n=1000 report=false workers=1 experiment=mine"
command(f"run case=groups.yaml method=couple method.budget=60000 method.sampler=sobol out=o {small}")
stored = json.loads(Path("o/result.json").read_text())
assert {"vine", "proven", "estimator"} <= set(stored) and "estimator" in stored["baseline"]
(past,) = csv.DictReader(command("history --csv --method couple").splitlines())
assert list(past)[12:14] == ["verdict", "proven"] and (past["verdict"], past["proven"]) == ("within", "true")
command("export o --rows 10")
assert "groups" in command(f"show {past['id'][:8]}")
command(f"rerun {past['id']} seed=1 out=again")
assert "seed" in command(f"compare {past['id']} again")
assert "points: 5" in command("run +experiment=fig03 method.points=5 --cfg job")
command(f"run case=groups.yaml case.limit=null method=scan method.points=2 out=unlimited {small}")
assert wd.load_result("unlimited").verdict is None
command(f"run case=elsewhere.yaml method=emulate method.budget=30 method.sampler=random out=queue {small}", code=3)
assert Path("runs.csv").exists()
shutil.copy("real.csv", "past.csv")
command(f"run -m case=elsewhere.yaml method=emulate method.runs=past.csv out=s hydra.launcher.n_jobs=1 {small}", code=3)
assert "waiting" in Path("s/sweep.csv").read_text()
