"""What a run costs with the default settings."""

import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd
from experiments.benchmark import references
from experiments.benchmark.models import Array
from experiments.benchmark.scaling import in_new_process
from experiments.benchmark.tables import head, row
from worstdep.models.runs import RunTable

_VINES = ("frechet", "greedy", "refine")


def _emulate() -> None:
    wd.emulate(wd.load_case("flood"), workers=1)


def table() -> Iterator[str]:
    yield head("Ladder on", "Model calls", "Of which for vines", "Worst vine", "Value", "Time", "Peak memory")
    for label, problem in (
        ("The README's beam", references.beam()),
        ("`flood`", wd.load_case("flood")),
        ("`portfolio_d10`", wd.load_case("portfolio_d10")),
    ):
        [(result, seconds, megabytes)] = in_new_process(partial(wd.ladder, problem))
        vines = [rung for rung in result.rungs if rung.name in _VINES]
        yield row(
            label,
            f"{result.model_calls / 1e6:.1f} million",
            f"{sum(rung.model_calls for rung in vines) / result.model_calls:.0%}",
            f"{min(rung.value for rung in vines):.4g}",
            f"{result.value:.4g}",
            f"{seconds:.0f} s",
            f"{megabytes:,.0f} MB",
        )
    yield ""
    yield head("`emulate` on `flood`", "Time")
    with ThreadPoolExecutor(2) as threads:
        for label, count in (("Alone", 1), ("Two side by side", 2)):
            runs = threads.map(in_new_process, [_emulate] * count)
            yield row(label, f"{max(seconds for [(_, seconds, _)] in runs):.1f} s")


def _bumpy(x: Array) -> Array:
    return x.sum(axis=1) + np.sin(x[:, 0]) * x[:, 1] + 0.2 * x[:, 2] ** 2


def _ten_inputs(rows: int, dependence: dict[str, Any] | None) -> float:
    problem = wd.Problem(
        _bumpy, {f"X{j + 1}": stats.norm() for j in range(10)}, wd.Quantile(0.01), dependence=dependence
    )
    with tempfile.TemporaryDirectory() as folder:
        x, table = np.random.default_rng(0).normal(0, 1.5, (rows, 10)), Path(folder, "runs.csv")
        RunTable(table, problem.names).add(x, _bumpy(x).tolist())
        began = time.process_time()
        wd.emulate(problem, runs=table, workers=1)
        return time.process_time() - began


def of_emulate() -> Iterator[str]:
    yield head("Ten inputs, 300 new calls", "CPU time", "Peak memory")
    groups = [[f"X{j + 1}" for j in range(start, start + 5)] for start in (0, 5)]
    known = {"independent": groups, "known": [{"pair": ["X1", "X2"], "tau": 0.3}]}
    for label, rows, dependence in (
        ("Nothing known", 0, None),
        ("Two independent groups, and a known pair", 0, known),
        ("Nothing known, and a table of 3,000 past runs", 3000, None),
    ):
        [(seconds, _, megabytes)] = in_new_process(partial(_ten_inputs, rows, dependence))
        yield row(label, f"{seconds:.0f} s", f"{megabytes:,.0f} MB")
