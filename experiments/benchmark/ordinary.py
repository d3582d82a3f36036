"""The default run on ten ordinary problems. It uses only public names, so it can time any version from 0.3.0 on."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import worstdep as wd

_EXAMPLES = Path(__file__).parents[2] / "examples"


def _lognormal(mean: float, cov: float) -> Any:
    variance = np.log1p(cov**2)
    return stats.lognorm(np.sqrt(variance), scale=mean * np.exp(-variance / 2))


def _schedule(x: Any) -> Any:
    """A black box, as sorting cannot be traced."""
    return np.sort(x[:, :3], axis=1)[:, -1] + np.sort(x[:, 3:6], axis=1)[:, -1] + x[:, 6]


def _problems() -> dict[str, Callable[[], wd.Problem]]:
    losses = {f"L{j}": _lognormal(50 + 10 * j, 0.3 + 0.05 * j) for j in range(8)}
    loads = {"R": _lognormal(420, 0.08), "G": stats.norm(100, 8), "Q": stats.gumbel_r(70, 14)}
    loads |= {"W": stats.weibull_min(2, scale=25)}
    column = {"E": _lognormal(210, 0.05), "I": stats.norm(8, 0.3), "L": stats.uniform(3.9, 0.2)}
    column |= {"P": stats.gumbel_r(400, 60), "k": stats.triang(0.5, 0.9, 0.2)}
    chain = {"known": [{"pair": ["G", "Q"], "tau": 0.3}, {"pair": ["Q", "W"], "family": "gumbel", "tau": 0.2}]}
    tasks = {f"T{j}": stats.gamma(4 + j, scale=2) for j in range(7)}
    groups = {"independent": [list(losses)[:4], list(losses)[4:]]}
    return {
        "The beam, a probability": lambda: wd.load_case(_EXAMPLES / "beam/beam.yaml"),
        "The bridge, with groups and a matrix": lambda: wd.load_case(_EXAMPLES / "bridge/bridge.yaml"),
        "`flood`": lambda: wd.load_case("flood"),
        "`portfolio_d6`": lambda: wd.load_case("portfolio_d6"),
        "Eight losses, a quantile": lambda: wd.Problem("sum(inputs)", losses, wd.Quantile(0.995, "high")),
        "The same in two groups, an expected shortfall": lambda: wd.Problem(
            "sum(inputs)", losses, wd.TailMean(0.99, "high"), dependence=groups
        ),
        "Three loads, a rare probability": lambda: wd.Problem("R - G - Q - W", loads, wd.Probability(0)),
        "The same with known pairs, a quantile": lambda: wd.Problem(
            "R - G - Q - W", loads, wd.Quantile(0.01), dependence=chain
        ),
        "A column that buckles": lambda: wd.Problem("pi^2 * E * I / (k * L)^2 - P", column, wd.Quantile(0.001)),
        "A schedule, as a black box": lambda: wd.Problem(_schedule, tasks, wd.Quantile(0.95, "high")),
    }


def table(chosen: list[int] | None = None) -> Iterator[str]:
    yield "| Problem | Baseline | Worst vine | Value | Outer bound | Model calls | CPU time |"
    yield "|---|---|---|---|---|---|---|"
    wd.ladder(wd.load_case("portfolio_d3"), n=2000, workers=1)  # loads the kernels
    for place, (name, make) in enumerate(_problems().items()):
        if chosen and place not in chosen:
            continue
        began = time.process_time()
        with warnings.catch_warnings(action="ignore"):
            result = wd.ladder(make(), workers=1)
        seconds = time.process_time() - began
        sign = 1 if result.value > result.baseline.value else -1
        vine = sign * max(sign * rung.value for rung in result.rungs if rung.name in ("frechet", "greedy", "refine"))
        numbers = [
            "" if x is None else f"{x:.5g}" for x in (result.baseline.value, vine, result.value, result.outer_bound)
        ]
        yield f"| {name} | {' | '.join(numbers)} | {result.model_calls / 1e6:.1f} million | {seconds:.1f} s |"


if __name__ == "__main__":
    for line in table([int(place) for place in sys.argv[1:]]):
        print(line, flush=True)
