"""The method, n and budget to use, for the number of model calls that there is time for."""

import re
from typing import Any

from worstdep import validate
from worstdep.errors import InputError
from worstdep.methods import couple, emulate, ladder, rearrange, refine
from worstdep.methods.solve import N, Planner
from worstdep.problem.risk import ENOUGH_POINTS, Probability
from worstdep.problem.spec import Spec

_UNITS = {"s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hour": 3600}
_UNITS |= {"d": 86400, "day": 86400}
_SIZES = (N, 100_000, 30_000, 10_000, 3000, 1000)
_SAMPLES = 40  # the budget in samples of n, so that most of it goes to the search and not to measuring
_ROOM = 2  # times the least budget; on that alone the searches barely start
_ALWAYS_ENOUGH = 10_000  # an n, for any level: rare tails are sampled where they matter
_FEWEST_RUNS, _RUNS_PER_INPUT, _MOST_RUNS = 60, 15, 1000  # for emulate
_OWN_SECONDS = 10  # per input: about what emulate needs, which is the most


def read_time(value: Any) -> float:
    """Seconds, from a text such as 90s, 30min, 8h or 2d."""
    found = re.fullmatch(r"([0-9]*\.?[0-9]+) *([a-z]+?)s?", str(value).lower())
    if not found or found[2] not in _UNITS or float(found[1]) == 0 or str(value).endswith("ms"):
        raise InputError(f"time must be a number with a unit, such as 30min, 8h or 2d, not {validate.show(value)}.")
    return float(found[1]) * _UNITS[found[2]]


def calls_within(seconds: float, per_call: float, problem: Spec) -> float:
    """The model calls that fit into a time, of which up to half is kept for worstdep's own work."""
    return max(seconds - _OWN_SECONDS * _varying(problem), seconds / 2) / per_call


def recommended(problem: Spec, calls: float) -> str:
    """The settings as words of the command line, or why there are none."""
    default = ladder.plan(problem, N)
    if calls >= max(default.expected, default.least) + 2 * N:
        return f"method=ladder n={N}"
    budget = _rounded_down(calls)
    for name, plan in _searches(problem).items():
        for n in _SIZES:
            if n < _smallest_n(problem) or budget < _SAMPLES * n:
                continue
            least = plan(problem, n).least + 2 * n  # with the baseline and the final check
            if budget >= _ROOM * least:
                return f"method={name} n={n} method.budget={budget}"
    if _varying(problem) > emulate.MAX_INPUTS:
        return f"too few calls ({budget}), and method=emulate takes at most {emulate.MAX_INPUTS} inputs that vary"
    fewest = max(_FEWEST_RUNS, _RUNS_PER_INPUT * _varying(problem), emulate.plan(problem, N, None).least)
    if budget < fewest:
        return f"too few calls ({budget}): method=emulate needs about {fewest}"
    return f"method=emulate method.budget={min(budget, max(_MOST_RUNS, fewest))}"


def _searches(problem: Spec) -> dict[str, Planner]:
    """The methods to try: the ladder, and then its last rung alone, which needs a far smaller budget."""
    constraints = problem.constraints
    if constraints.bounds and constraints.bounds_on == "edges":
        return {"ladder": ladder.plan, "refine": refine.plan}
    if constraints.anything:
        return {"ladder": ladder.plan, "couple": couple.plan}
    return {"ladder": ladder.plan, "rearrange": rearrange.plan}


def _varying(problem: Spec) -> int:
    return sum(not marginal.constant for marginal in problem.marginals)


def _smallest_n(problem: Spec) -> float:
    """The least n that puts enough points into the tail."""
    tail = problem.limit if isinstance(problem.risk, Probability) else problem.risk.tail()
    return min(ENOUGH_POINTS / tail, _ALWAYS_ENOUGH) if tail else _ALWAYS_ENOUGH


def _rounded_down(calls: float) -> int:
    """The calls, rounded down to two significant digits."""
    step = 10 ** max(len(str(int(calls))) - 2, 0)
    return int(calls) // step * step
