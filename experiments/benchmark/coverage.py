"""How often a bound from measurements is too optimistic, against the worst case of the distributions that they come
from.

The model is R - S. Its worst cases have closed forms: Makarov's bound, and comonotone inputs for the expected
shortfall.
"""

import sys
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

import worstdep as wd
from worstdep.problem.risk import Risk

DATA_SETS = 200
STRENGTH = stats.lognorm(0.05, scale=230)
LOADS = {
    "gumbel": stats.gumbel_r(100, 15),
    "normal": stats.norm(120, 25),
    "lognormal": stats.lognorm(0.25, scale=100),
    "weibull": stats.weibull_min(3, scale=110),
    "gev": stats.genextreme(-0.1, 90, 12),
    "uniform": stats.uniform(60, 140),
}
PROBABILITY, QUANTILE, SHORTFALL = wd.Probability(0), wd.Quantile(0.01), wd.TailMean(0.01)


class Row(NamedTuple):
    family: str
    values: int
    risk: Risk
    both: bool = False  # whether the strength is measured too
    fit: bool = True


ROWS = [
    Row("gumbel", 10, PROBABILITY),
    Row("gumbel", 20, PROBABILITY, both=True),
    Row("gumbel", 1000, QUANTILE),
    Row("normal", 10, QUANTILE),
    Row("lognormal", 20, SHORTFALL),
    Row("weibull", 50, PROBABILITY),
    Row("gev", 100, QUANTILE),
    Row("uniform", 10, QUANTILE),
    Row("uniform", 1000, SHORTFALL),
    Row("gumbel", 30, PROBABILITY, fit=False),
    Row("normal", 1000, wd.Quantile(0.1), both=True, fit=False),
]


def truth(load: Any, risk: Risk) -> float:
    def worst_quantile(tail: float) -> float:
        shares = tail * stats.norm.cdf(np.linspace(-7, 7, 2001))
        return float(np.max(STRENGTH.ppf(shares) - load.isf(tail - shares)))

    if isinstance(risk, wd.Probability):
        return float(optimize.brentq(worst_quantile, 1e-9, 0.9))
    if isinstance(risk, wd.Quantile):
        return worst_quantile(risk.tail())
    levels = risk.tail() * (np.arange(200_000) + 0.5) / 200_000
    return float(np.mean(STRENGTH.ppf(levels) - load.isf(levels)))


def bounds(row: Row, count: int) -> Iterator[float]:
    """One for each data set. Where none is given, nothing is proven."""
    rng = np.random.default_rng([row.values, *row.family.encode()])

    def measured(distribution: Any, family: str) -> dict[str, Any]:
        values = distribution.rvs(row.values, random_state=rng)
        return {"data": values, "missing": []} | ({"fit": family} if row.fit else {})

    for _ in range(count):
        inputs = {"R": measured(STRENGTH, "lognormal") if row.both else STRENGTH}
        found = wd.bound(wd.Problem("R - S", inputs | {"S": measured(LOADS[row.family], row.family)}, row.risk), n=2000)
        yield row.risk.extreme if found.value is None else found.value


def coverage(rows: list[Row] = ROWS, count: int = DATA_SETS) -> Iterator[str]:
    yield "| Load | Values | Inputs measured | Risk | True worst case | Median bound | Too optimistic |"
    yield "|---|---|---|---|---|---|---|"
    for row in rows:
        with warnings.catch_warnings(action="ignore"):
            found, exact = np.array(list(bounds(row, count))), truth(LOADS[row.family], row.risk)
        missed = np.mean(row.risk.sign * found > row.risk.sign * exact)
        cells = [row.family if row.fit else f"{row.family}, raw", f"{row.values:,}", 1 + row.both, row.risk.label]
        yield f"| {' | '.join(map(str, cells))} | {exact:.3g} | {np.median(found):.3g} | {missed:.1%} |"


if __name__ == "__main__":
    for line in coverage([ROWS[int(place)] for place in sys.argv[1:]] or ROWS):
        print(line, flush=True)
