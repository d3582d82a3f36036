"""The words and digits that tables and figures share."""

import math

from worstdep.results.result import Result, Rung

RUNGS = {
    "baseline": "Baseline",
    "scan": "One pair",
    "grid": "Grid search",
    "frechet": "Fréchet-Hoeffding",
    "greedy": "Greedy vine",
    "refine": "Refined vine",
    "rearrange": "Any copula (attained)",
}


def steps(result: Result) -> list[Rung]:
    """The rungs of a ladder; for another method, the baseline and its own result."""
    if result.rungs:
        return result.rungs
    baseline, name, honours = result.baseline, result.method["name"], result.details.get("honours", True)
    return [
        Rung(
            "baseline",
            baseline.value,
            baseline.interval,
            baseline.value,
            True,
            baseline.verdict,
            result.n,
            result.dependence,
        ),
        Rung(
            name,
            result.value,
            result.interval,
            result.search_value,
            honours,
            result.verdict,
            result.model_calls,
            result.dependence,
        ),
    ]


def digits(value: float, interval: tuple[float, float]) -> str:
    """With as many digits as the interval gives a meaning to."""
    width = interval[1] - interval[0]
    if not (math.isfinite(value) and value and 0 < width < math.inf):
        return f"{value:.5g}"
    count = min(max(math.floor(math.log10(abs(value))) - math.floor(math.log10(width)) + 2, 3), 6)
    rounded = float(f"{value:.{count}g}")
    return f"{rounded:,.0f}" if 10 ** (count - 1) <= abs(rounded) < 1e12 else f"{value:#.{count}g}"
