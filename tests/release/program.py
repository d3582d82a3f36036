"""A user's program, written against the release 7b6e5a1. It uses all that the manual of that release names.

It runs in a folder that holds the cases of project/. Never change it to follow the library.
"""

import contextlib
import csv
import io
import json
import warnings
from importlib import metadata
from pathlib import Path

import numpy as np
import openpyxl
import openturns as ot
from scipy import stats

import worstdep as wd

warnings.simplefilter("ignore")
NAMES = "InputError ModelError Probability Problem Quantile Result TailMean"
NAMES += " greedy grid ladder load_case load_result rearrange refine scan"
assert set(NAMES.split()) <= set(wd.__all__)
assert issubclass(wd.InputError, ValueError) and issubclass(wd.ModelError, RuntimeError)

# Problems
for name in "flood counterexample counterexample_as_printed additive industrial".split():
    assert isinstance(wd.load_case(name), wd.Problem)
assert [len(wd.load_case(f"portfolio_d{d}").names) for d in (2, 3, 6, 10)] == [2, 3, 6, 10]
risks = [
    wd.Quantile(alpha=0.1, worst="low"),
    wd.TailMean(alpha=0.9, worst="high"),
    wd.Probability(threshold=-1, worst="low"),
]
assert (risks[0].alpha, risks[1].worst, risks[2].threshold) == (0.1, "high", -1)
inputs = {"A": stats.norm(0, 1), "B": stats.Normal(mu=0, sigma=1), "C": ot.Uniform(0, 1)}
problem = wd.Problem(
    model=lambda x: x.sum(axis=1), inputs=inputs, risk=risks[0], name="sum", limit=-9,
    dependence={"families": ["gaussian"], "known": [], "bounds": [], "bounds_on": "ordinary"},
    monotone=dict.fromkeys("ABC", "increasing"), vectorized=True, thread_safe=True, batch=500, on_failure="stop",
)  # fmt: skip
assert (problem.name, problem.names, problem.limit, problem.risk) == ("sum", ("A", "B", "C"), -9, risks[0])
assert problem.model(problem.to_inputs(uniforms=np.full((1, 3), 0.5))) == 0.5
by_row = wd.Problem(
    lambda x: np.nan if x[0] < 1 else sum(x), {"A": np.arange(200.0), "B": stats.poisson(3), "k": 2}, risks[0],
    vectorized=False, on_failure="worst",
)  # fmt: skip
assert wd.scan(by_row, n=1000, points=2).failed_calls > 0
try:
    wd.scan(wd.Problem(lambda x: 1 / 0, inputs, risks[0]), n=1000)
except wd.ModelError:
    pass
else:
    raise AssertionError

# Methods. Those that are given a budget without a grid get the least that the release took.
common = {"n": 1000, "seed": 1, "workers": 1, "client": None, "progress": False}
results = {
    "scan": wd.scan(problem=problem, pair=["A", "B"], points=3, budget=5000, sampler="random", **common),
    "grid": wd.grid(
        problem=problem, points=2, design="lhs", structure="random", repeats=2, pairs=[["A", "B"], ["A", "C"]],
        budget=None, sampler="sobol", checkpoint="stored", **common,
    ),
    "greedy": wd.greedy(
        problem=problem, points=[3, 4], iterations=2, design="lhs", drop=True, budget=None, sampler="sobol", **common
    ),
    "refine": wd.refine(problem=problem, budget=29136, sampler="sobol", checkpoint=None, **common),
    "rearrange": wd.rearrange(problem=problem, budget=3280, checkpoint=Path("boxes"), **common),
    "ladder": wd.ladder(problem=problem, budget=44552, sampler="sobol", checkpoint=None, **common),
}  # fmt: skip
edges = [{"pair": ["A", "B"]}, {"pair": ["B", "C"]}, {"pair": ["A", "C"], "given": ["B"]}]
for design, structure in (("regular", "dvine"), ("random", "cvine"), ("corners", [["A", "B"]]), ("lhs", edges)):
    assert wd.grid(problem, points=8, design=design, structure=structure, **common).value < 0
assert wd.greedy(problem, design="corners", iterations=1, **common).value < 0

# Results
for name, result in results.items():
    assert isinstance(result, wd.Result)
    assert result.interval[0] <= result.value <= result.interval[1] and result.search_value < 0
    assert result.baseline.interval[0] < result.baseline.value < result.baseline.interval[1]
    assert result.baseline.verdict == "within" and result.verdict in ("within", "undecided")
    assert len(result.curve[0]) == len(result.baseline.curve[0]) == 2
    assert (result.seed, result.n, result.method["name"], result.case["name"]) == (1, 1000, name, "sum")
    assert result.model_calls > 2000 and result.failed_calls == 0 and "worstdep" in result.versions
    assert isinstance(result.notes, list) and np.shape(result.tau_matrix) == (3, 3)
    assert problem.to_inputs(result.dependence.sample(n=5, seed=1)).shape == (5, 3)
    assert result.save(folder=name, overwrite=True) == Path(name, "result.json")
    assert wd.load_result(folder=name) == result
assert results["greedy"].stop_reason
assert {"pair", "given", "family", "rotation", "tau"} <= set(results["greedy"].dependence.pairs[0])
assert results["grid"].dependence.to_pyvinecopulib().dim == 3
for rung in results["ladder"].rungs:
    assert rung.name and rung.interval[0] <= rung.value and rung.honours and rung.verdict
    assert np.isfinite([rung.search_value, rung.model_calls]).all() and rung.dependence.sample(2, 0).shape == (2, 3)
assert {"family", "edges", "taus", "values", "intervals"} <= set(results["scan"].details["grids"][0])
assert {"family", "edges", "taus", "values"} <= set(results["grid"].details["grids"][0])
iteration = results["greedy"].details["iterations"][0]
assert {"points", "candidates", "selected", "interval", "model_calls"} <= set(iteration)
assert {"pair", "family", "value", "dependence"} <= set(iteration["candidates"][0])
assert {"pair", "gain"} <= set(results["refine"].details["contributions"][0])
assert results["rearrange"].details["boxes"] > 0 and results["rearrange"].details["honours"] is True
assert {"worst_rung", "greedy", "refine", "rearrange"} <= set(results["ladder"].details)
assert {"type", "inputs", "size", "cells"} <= set(json.loads(Path("rearrange/result.json").read_text())["dependence"])
assert {"type", "inputs", "pairs", "structure"} <= set(json.loads(Path("grid/result.json").read_text())["dependence"])

# With something known, a ladder's dependence answers as a vine does.
known = wd.ladder(wd.load_case(case="known.yaml", overrides={"risk.alpha": 0.1}), n=1000, budget=62984, workers=1)
assert ["R", "A"] in [list(pair["pair"]) for pair in known.dependence.pairs]

# Case files
Path("data.csv").write_bytes("č;b\n1,5;1\n2,5;2\n".encode("cp1250"))
MARGINS = [
    {"distribution": "normal", "mean": 1, "cov": 0.1, "truncate": [0, None]},
    {"distribution": "lognormal", "mean": 1, "sd": 1},
    {"distribution": "lognormal", "log_mean": 0, "log_sd": 1},
    {"distribution": "gumbel", "mean": 1, "sd": 1},
    {"distribution": "gumbel", "loc": 1, "scale": 1},
    {"distribution": "weibull", "mean": 1, "sd": 0.5},
    {"distribution": "weibull", "shape": 2, "scale": 1},
    {"distribution": "uniform", "lower": 0, "upper": 2},
    {"distribution": "uniform", "mean": 1, "sd": 1},
    {"distribution": "triangular", "lower": 0, "upper": 2},
    {"distribution": "triangular", "lower": 0, "upper": 2, "mode": 0.5},
    {"distribution": "constant", "value": 3},
    {"distribution": "gamma", "a": 2, "loc": 1, "scale": 2},
    {"distribution": "poisson", "mu": 3},
    {"data": "data.csv", "column": "č", "decimal": ",", "encoding": "cp1250"},
    {"data": "data.xlsx", "column": "a", "sheet": "second"},
]
book = openpyxl.Workbook()
for sheet, rows in ((book.active, ["a", 1, 2]), (book.create_sheet("second"), ["a", 3, 4])):
    for cell in rows:
        sheet.append([cell])
book.save("data.xlsx")
many = wd.load_case(
    "slow.yaml", {"inputs": {f"X{k}": margin for k, margin in enumerate(MARGINS)}, "model": {"formula": "X0"}}
)
AT_70_PERCENT = [1.05244005, 1.0941945, 1.68944574, 1.35375995, 2.03093043, 1.23333931, 1.09725695, 1.4]
AT_70_PERCENT += [1.69282032, 1.22540333, 1.0513167, 3, 5.87843297, 4, 2.5, 4]
assert np.allclose(many.to_inputs(np.full((1, len(MARGINS)), 0.7)), AT_70_PERCENT, rtol=1e-7)

UNARY = "sqrt cbrt exp expm1 log ln log10 log2 log1p abs sign floor ceil erf gamma sin cos tan sinh cosh tanh"
UNARY += " asin acos atan asinh atanh"
formula = " + ".join(f"{function}(A)" for function in UNARY.split())
formula += " + acosh(1 + A) + atan2(A, B) - hypot(A, B) * pow(A, B) / min(A, B) + max(A, B, `C`) ^ 2 + pi ** e"
formula += " + where(A < B, A <= B, A > B) + (A >= B)"
value = wd.load_case("slow.yaml", {"model": {"formula": formula}}).model(np.array([[0.5, 0.6, 0.7]]))
assert np.allclose(value, 37.96420627)
for model in (
    {"python": "slow.py:margin", "vectorized": True, "thread_safe": True, "batch": 10, "on_failure": "worst"},
    {"python": "math:fsum", "vectorized": False},
    {"command": ["{python}", "-c", "import sys; open(sys.argv[2], 'w').write('y\\n1.5')", "{input}", "{output}"]},
):
    assert callable(wd.load_case("slow.yaml", {"model": model}).model)
assert wd.load_case("slow.yaml", {"model": model}).model(np.ones((1, 3))) == 1.5
for pair in (
    {"family": "independent"},
    {"family": "comonotone"},
    {"family": "countermonotone"},
    {"family": "gaussian", "parameter": 0.5},
    {"family": "student", "tau": 0.3, "df": 4},
    {"family": "frank", "tau": -0.3},
    {"family": "joe", "tau": -0.3, "rotation": 90},
):
    assert wd.load_case("slow.yaml", {"dependence.known": [{"pair": ["A", "B"], **pair}]}).names == ("A", "B", "C")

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


assert command("--version").strip() and "rerun" in command("--help")
assert "beam" in command("check beam.yaml n=1000 method=scan")
command(
    "run case=known.yaml case.risk.measure=probability case.risk.threshold=60 case.limit=0.5 "
    "case.dependence.bounds.0.tau=[0,0.5] method=scan method.pair=[F,wear] method.points=2 method.budget=1e6 "
    "method.sampler=random n=1000 seed=2 out=o workers=1 scheduler=null experiment=mine report=true"
)
assert Path("o/report.html").exists()
config = json.loads(Path("o/config.json").read_text())
assert set("case case_folder method n seed out workers scheduler experiment report".split()) <= set(config)
assert "known" in command("history --case known --method scan")
(past,) = csv.DictReader(command("history --csv --case known").splitlines())
assert list(past)[:12] == (
    "id started status case method seed n baseline value interval_low interval_high model_calls".split()
)
assert float(past["value"]) == wd.load_result("o").value
assert past["id"] in command(f"show {past['id'][:8]}")
command(f"rerun {past['id'][:8]} out=again report=false")
assert wd.load_result("again") == wd.load_result("o")
command("export o --rows 10 --seed 1 --to rows.csv")
assert len(Path("rows.csv").read_text().splitlines()) == 11
command("run case=nowhere", code=2)
command("run case=slow.yaml case.model={formula:'log(A)'} method=scan n=1000", code=1)
command("run -m case=slow.yaml method=scan method.points=2 seed=range(0,1) n=1000 out=s hydra.launcher.n_jobs=1")
assert Path("s/sweep.csv").read_text().startswith("job,status,baseline,value,interval_low,interval_high,model_")
assert Path("s/sweep.png").exists() and wd.load_result("s/0").seed == 0

# A monotone model has an outer bound, on any budget.
assert [name for name, result in results.items() if result.outer_bound is not None] == ["rearrange", "ladder"]
