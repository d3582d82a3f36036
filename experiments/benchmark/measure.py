"""Runs one problem, and records the outcome as a row of plain data."""

import math
import time
import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import worstdep as wd
from experiments.benchmark import judge, models

Row = dict[str, Any]
_JUDGED_POINTS, _REAL_POINTS = 100_000, 400_000


class Trial(NamedTuple):
    """A problem, what is known of its worst case, and how to run it."""

    problem: wd.Problem
    reference: float | None = None
    reference_kind: str | None = None  # docs/benchmark.md lists the kinds
    method: str = "ladder"
    settings: Mapping[str, Any] = {}
    baseline: float | None = None  # if it is not to be taken from the run
    judged: bool = True  # whether a plain sample of the copula can confirm the result

    def run(self, seed: int) -> wd.Result:
        with warnings.catch_warnings(action="ignore"):  # they are in the result
            return getattr(wd, self.method)(self.problem, seed=seed, workers=1, **self.settings)


def measure(trial: Trial, seed: int) -> Row:
    row = {
        "method": trial.method,
        "settings": dict(trial.settings),
        "severity": models.severity(trial.problem.risk),
        "limit": trial.problem.limit,
        "reference": trial.reference,
        "reference_kind": trial.reference_kind,
        "baseline": trial.baseline,
    }
    began = time.process_time()
    if trial.method == "bound":
        bound = getattr(wd, trial.method)(trial.problem, **trial.settings)
        return row | {"outer_bound": bound.value, "cpu_seconds": time.process_time() - began}
    result = trial.run(seed)
    seconds = time.process_time() - began
    bound = result.details.get("bound", {})
    row |= {
        "baseline": _baseline(trial, result),
        "value": result.value,
        "interval": list(result.interval),
        "outer_bound": result.outer_bound,
        "bound_method": bound.get("method"),
        "bound_dropped": bool(bound.get("dropped")),
        "verdict": result.verdict,
        "proven": bool(result.proven),
        "model_calls": result.model_calls,
        "cpu_seconds": seconds,
    }
    if trial.reference_kind == "estimate":
        return row | {"value": result.baseline.value, "interval": list(result.baseline.interval)}
    if trial.method == "emulate":
        return row | _by_the_real_model(trial.problem, result)
    if trial.judged:
        points = result.dependence.sample(_JUDGED_POINTS, seed=seed + 1)
        row["faults"] = sorted(set(judge.faults(trial.problem, result, points)))
    return row


def _baseline(trial: Trial, result: wd.Result) -> float:
    """A baseline probability that breaks the constraints can exceed the worst case. It then counts as 0."""
    if trial.baseline is not None:
        return trial.baseline
    is_probability = isinstance(trial.problem.risk, wd.Probability)
    if is_probability and trial.reference is not None and result.baseline.value >= trial.reference:
        return 0.0
    return float(result.baseline.value)


def _by_the_real_model(problem: wd.Problem, result: wd.Result) -> Row:
    """The risk under the copula that `emulate` found, and whether the less severe end of its interval overstates it."""
    x = problem.to_inputs(result.dependence.sample(_REAL_POINTS, seed=1))
    value, severity = float(problem.risk(models.outputs(problem, x))), models.severity(problem.risk)
    end = result.interval[0 if severity > 0 else 1]
    overstates = severity * (end - value) > 0 and not math.isclose(end, value, rel_tol=1e-9)
    passed = bool(result.details["surrogate"]["passed"])
    return {"value": value, "faults": ["interval"] if overstates else [], "check_passed": passed}
