"""One requirement as a function of a constant input. Every run of `size` is made here, and is made once."""

import math
from functools import cache
from pathlib import Path
from typing import Any

from worstdep.engine import journal
from worstdep.engine.fingerprint import digest
from worstdep.engine.session import Execution
from worstdep.errors import InputError
from worstdep.methods import couple, ladder
from worstdep.methods.bound import bound_of
from worstdep.methods.solve import Planner, carry_out, prepare
from worstdep.problem.problem import with_constant
from worstdep.problem.spec import Spec
from worstdep.results.result import Result
from worstdep.results.verdict import reserve, slack
from worstdep.search import Context, Found, Plan

_TRIAL_N, _LEAST_TRIAL_N = 1 / 8, 2000  # as a share of n, and in points
_TRIAL_SAMPLES = 300  # that a trial's search may use
_BOUND_WORK = 20_000
_SHARES = {"assumed": 0.02, "couple": 0.03, "ladder": 0.25}  # of all calls, the most for one run of each kind


class Requirement:
    """`proven`, `unbroken` and `assumed` give a slack, which is positive where the requirement is safe."""

    def __init__(
        self, problem: Spec, constant: str, settings: dict[str, Any], calls: int, execution: Execution
    ) -> None:
        self._problem, self._constant, self._settings = problem, constant, settings
        self._execution, self._checkpoints = execution._replace(checkpoint=None, progress=False), execution.checkpoint
        self.calls, self._most_calls = 0, calls
        self._curves: dict[str, dict[float, float]] = {"bound": {}, "worst": {}, "assumed": {}}
        self._is_sampled = problem.space.is_one_copula or problem.contamination is not None  # its best is to hold
        self.trial, self.full = cache(self._trial), cache(self._full)
        self.proven, self.assumed = cache(self._proven), cache(self._assumed)

    def _proven(self, value: float) -> float:
        ends = [end for end in self._conservative_ends(value) if end is not None]
        if not ends:
            return -math.inf
        self._curves["bound"][value] = self._problem.risk.least_severe(ends)
        return self._slack(self._curves["bound"][value])

    def _conservative_ends(self, value: float) -> list[float | None]:
        if not self._is_sampled:
            n = min(self._settings["n"], _BOUND_WORK)
            problem, calls = with_constant(self._problem, self._constant, value), min(20 * n, self._most_calls // 100)
            bound, _ = bound_of(problem, n, self._settings["seed"], calls, False, self._execution)
            self.calls += bound.model_calls
            return [bound.value]
        found = self.trial(value)
        if self._problem.contamination is not None or self._problem.uncertain:
            return [found.outer_bound]
        return [found.outer_bound, self._problem.risk.most_severe(found.interval)]

    def unbroken(self, value: float) -> float:
        return max(map(self._slack, self.trial(value).interval))

    def _assumed(self, value: float) -> float:
        def no_search(context: Context) -> Found:
            baseline = context.problem.space.baseline
            return Found(baseline, 0, checked=context.check(baseline))

        found = self._carry_out(value, "assumed", lambda problem, n: Plan(no_search, 0, 0), self._settings)
        self._curves["assumed"][value] = (found.assumed or found.baseline).value
        return self._slack(self._curves["assumed"][value])

    def _trial(self, value: float) -> Result:
        """A smaller search with a final check of full size. It needs no bound, unless that has a sampled term."""

        def search(problem: Spec, n: int) -> Plan:
            whole = (ladder if ladder.on_edges(problem) else couple).plan(problem, n)
            return whole._replace(bounded=whole.bounded and self._is_sampled, expected=whole.least + _TRIAL_SAMPLES * n)

        n = self._settings["n"]
        smaller = {"n": max(int(_TRIAL_N * n), min(n, _LEAST_TRIAL_N)), "n_check": self._settings["n_check"] or n}
        found = self._carry_out(value, "couple", search, self._settings | smaller)
        self._curves["worst"][value] = found.value
        return found

    def _full(self, value: float) -> Result:
        found = self._carry_out(value, "ladder", ladder.plan, self._settings)
        self._curves["worst"][value] = found.value
        return found

    def _carry_out(self, value: float, name: str, planner: Planner, settings: dict[str, Any]) -> Result:
        """With its share of the calls. A full run has a checkpoint of its own."""
        problem = with_constant(self._problem, self._constant, value)
        task, execution = prepare(problem, name, planner, settings), self._execution
        share = max(int(_SHARES[name] * self._most_calls), task.least)
        task.method["budget"] = min(task.calls, share, self._most_calls - self.calls)
        if task.method["budget"] < task.least:
            raise InputError("The budget is too small for method=size. Raise it, or lower n.")
        if name == "ladder" and self._checkpoints is not None:
            key = digest(value, problem.name, problem.risk.to_dict(), problem.limit, str(problem.case["model"]))
            execution = execution._replace(checkpoint=Path(self._checkpoints, journal.PART + key[:12]))
        result, _ = carry_out(task, execution)
        self.calls += result.model_calls
        return result

    def _slack(self, value: float) -> float:
        assert self._problem.limit is not None
        return slack(self._problem.risk, self._problem.limit, value)

    def strength(self, value: float) -> tuple[int, float]:
        """Of its full run: the verdict, and then the reserve. The requirement with the least governs."""
        run = self.full(value)
        worst = run.value if run.outer_bound is None or run.verdict == "beyond" else run.outer_bound
        left = reserve(self._problem.risk, self._problem.limit, run.baseline.value, worst)
        return ("beyond", "undecided", "within").index(str(run.verdict)), left

    def record(self, value: float) -> dict[str, Any]:
        """Its verdict at the value, and all risks computed along the constant."""
        problem = self._problem
        name, verdict = problem.case.get("requirement", problem.name), self.full(value).verdict
        curves = {key: sorted(map(list, own.items())) for key, own in self._curves.items()}
        return {"name": name, "risk": problem.risk.to_dict(), "limit": problem.limit, "verdict": verdict} | curves
