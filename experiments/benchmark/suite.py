"""The ladder on random awkward problems: how near it comes, and whether it ever clears a limit that can be broken."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

import worstdep as wd
from experiments.benchmark.puzzles import COUNT, Puzzle, puzzle
from experiments.benchmark.tables import head, row

BUDGETS: dict[str, dict[str, Any]] = {
    "default": {},
    "n = 50,000, 2 million calls": {"n": 50_000, "budget": 2_000_000},
    "n = 10,000, 200,000 calls": {"n": 10_000, "budget": 200_000},
}
#: Limits, as shares of the way from the baseline to the truth.
BREAKABLE, JUST_SAFE, CLEARLY_SAFE = 0.9, 1.1, 1.5
_NEAR = 0.97
_SOLVER_ERROR = 0.005  # of the way; the exact solver's own, on problems with a closed form


class Outcome(NamedTuple):
    share: float
    surely: float  # the share at the mild end of the interval
    cleared: bool


def as_a_black_box(case: Puzzle, limit: float, settings: dict[str, Any]) -> Outcome:
    result = wd.ladder(case.problem(case.at(limit)), **settings)
    return Outcome(case.share(result.value), case.share(result.interval[0]), result.verdict == "within")


def table() -> Iterator[str]:
    cases = [puzzle(seed) for seed in range(COUNT)]
    smooth = [case for case in cases if case.kind == "smooth"]
    yield head("Budget", "Within 3%", "Median share", "Least share", "Wrongly cleared", "Smooth and safe: cleared")
    for label, settings in BUDGETS.items():
        shares, _, cleared = np.array([as_a_black_box(case, BREAKABLE, settings) for case in cases]).T
        safe = sum(as_a_black_box(case, CLEARLY_SAFE, settings).cleared for case in smooth)
        near = f"{np.sum(shares >= _NEAR)} of {len(cases)}"
        yield row(
            label,
            near,
            f"{np.median(shares):.1%}",
            f"{shares.min():.1%}",
            int(cleared.sum()),
            f"{safe} of {len(smooth)}",
        )
    yield ""
    yield from _as_formulas(cases)


def _as_formulas(cases: list[Puzzle]) -> Iterator[str]:
    yield head("Risk", "Problems", "With a bound", "Wrong bounds", "Proven")
    results = [(case, wd.rearrange(case.problem(case.at(JUST_SAFE), as_formula=True))) for case in cases]
    for measure in dict.fromkeys(case.risk.measure for case in cases):
        own = [(case, result) for case, result in results if case.risk.measure == measure]
        bounds = [case.share(result.outer_bound) for case, result in own if result.outer_bound is not None]
        dropped = sum(result.details["bound"]["dropped"] for _, result in own)
        wrong = dropped + sum(bound < 1 - _SOLVER_ERROR for bound in bounds)
        yield row(measure, len(own), len(bounds), wrong, sum(result.proven for _, result in own))
