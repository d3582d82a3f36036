"""Further questions about a run's model: with other constraints, another risk, or under one given copula.

Each number is searched for on some points, and then measured on others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from scipy import stats

from worstdep.arrays import Array
from worstdep.bounds.outer import after_a_search, outer_bound
from worstdep.bounds.question import target_of
from worstdep.bounds.record import Outer
from worstdep.bounds.uncertain import covering_bound
from worstdep.copulas.draws import Sample
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.estimate.check import Checked, check, is_rare
from worstdep.methods import constrained
from worstdep.problem.risk import Probability, Quantile, Risk, TailMean
from worstdep.problem.spec import Spec
from worstdep.results.result import Dependence, Estimate
from worstdep.results.verdict import compare
from worstdep.search import Context, Found, power_of_two

FEWEST_ROWS = 20
_MOST_SEARCHED = 1_200_000  # calls of one search, which keeps ten inputs within two minutes
_PRECISE_ROWS = 200_000
_SAMPLES = 100  # a search's calls, in samples of its n
_SCRAMBLES, _ENOUGH_IN_THE_TAIL = 12, 25  # Sobol samples behind an interval, and the points that each needs


class Worst(NamedTuple):
    dependence: Dependence
    estimate: Estimate
    searched: bool  # False if the calls paid only for trying copulas that were at hand
    room: float = 0.0  # by how much the search may have fallen short


@dataclass(frozen=True)
class Inquiry:
    """One problem on the run's evaluator. All inquiries of a run share the two lists."""

    context: Context
    left_out: list[str] = field(default_factory=list)
    breaking: list[str] = field(default_factory=list)  # phrases for the allowed copulas that broke the limit

    @property
    def problem(self) -> Spec:
        return self.context.problem

    @property
    def budget(self) -> Budget:
        return self.context.budget

    def on(self, budget: Budget) -> "Inquiry":
        return replace(self, context=self.context.on(budget))

    def about(self, problem: Spec, name: str) -> "Inquiry":
        """The inquiry about another problem with the same model. `name` keeps its work apart in the checkpoint."""
        evaluator = self.context.evaluator.about(problem, name)
        return replace(
            self, context=self.context._replace(evaluator=evaluator, bound=None, diagnostics=list[Diagnostic]())
        )

    def under(self, risk: Risk) -> "Inquiry":
        return self.about(replace(self.problem, risk=risk, limit=None), repr(risk))

    def at_tail(self, tail: float) -> "Inquiry":
        """The inquiry about the same quantile or expected shortfall, with another probability of its tail."""
        risk = self.problem.risk
        assert isinstance(risk, Quantile | TailMean)
        return self.under(risk.of_tail(tail, risk.worst))

    def as_a_probability(self) -> "Inquiry":
        """For a quantile, the inquiry about the probability of passing its limit, which must not exceed its tail. That
        probability is linear in the copula, and moves smoothly even if the output does not."""
        risk, limit = self.problem.risk, self.problem.limit
        if not isinstance(risk, Quantile) or limit is None:
            return self
        past = Probability(math.nextafter(limit, -risk.side * math.inf), risk.worst)
        return self.about(replace(self.problem, risk=past, limit=risk.tail()), "past the limit")

    def rows(self, samples: float) -> int:
        """The size of each of so many samples that the budget pays for, up to n."""
        return int(min(self.budget.left / samples, self.context.sample.n))

    def precise_rows(self, samples: float) -> int:
        """As `rows`, but up to 10 n, since a ranking or a root needs smaller errors than a verdict does."""
        n = self.context.sample.n
        return int(min(self.budget.left / samples, max(n, min(10 * n, _PRECISE_ROWS))))

    def slack(self, value: float) -> float:
        """How far a value of the risk is within the limit. It is negative past it."""
        return self.problem.risk.sign * (value - (self.problem.limit or 0.0))

    def excesses(self, estimates: Sequence[Estimate]) -> Array:
        """By how much estimates along a path pass the limit, as a running maximum, from which to interpolate a root.
        There is a row for their values, one for their conservative ends, and one for their optimistic ends."""
        slacks = [[self.slack(found.value), *sorted(map(self.slack, found.interval))] for found in estimates]
        return np.maximum.accumulate(-np.nan_to_num(slacks), axis=0).T

    def verdict(self, estimate: Estimate) -> str | None:
        """The verdict on one copula, by its interval."""
        return compare(self.problem.risk.sign, self.problem.limit, estimate.interval)

    def measured(self, dependence: Dependence, rows: int, further: Sequence[Risk] = ()) -> Checked:
        """The check on points that no search or choice has seen."""
        context = self.context
        return check(context.evaluator, dependence, rows, context.sample.seed + 3, context.estimator, further)

    def checked(self, dependence: Dependence, rows: int) -> Estimate:
        return self.measured(dependence, rows).estimate

    def tried(self, dependence: Dependence, rows: int) -> Estimate:
        """The risk on points that serve for choosing between copulas."""
        return check(self.context.evaluator, dependence, rows, self.context.sample.seed + 2, self.context.estimator)[0]

    def guide(self, vine: Vine, rows: int) -> float:
        """The risk on the points that a root finder shares among its vines."""
        if self._tail() * rows < 4 * _ENOUGH_IN_THE_TAIL:
            return self.tried(vine, rows).value
        return self._on_sobol_points(vine, "guide", rows)

    def precisely(self, vine: Dependence, calls: float, purpose: str) -> Estimate:
        """The risk by randomised quasi-Monte Carlo on fresh points, with Student's interval over the scrambles (Owen,
        Practical Quasi-Monte Carlo Integration, chapter 17). A tail that they would hardly reach gets an ordinary
        check."""
        context, rows, budget = self.context, int(0.9 * calls / _SCRAMBLES), self.budget.part(calls)
        if isinstance(vine, Vine) and self._tail() * power_of_two(rows) >= _ENOUGH_IN_THE_TAIL:
            values = np.array([self._on_sobol_points(vine, f"{purpose} {k}", rows) for k in range(_SCRAMBLES)])
            hits = values.min() * power_of_two(rows) if isinstance(self.problem.risk, Probability) else math.inf
            if hits >= _ENOUGH_IN_THE_TAIL / 5 and np.isfinite(values).all():
                mean, half = float(values.mean()), float(stats.t.ppf(0.975, _SCRAMBLES - 1) * stats.sem(values))
                half = max(half, 1 / calls) if isinstance(self.problem.risk, Probability) else half
                return Estimate(mean, (mean - half, mean + half), None, [])
        seed = context.sample.seed + 4 + (purpose == "again")
        return check(context.evaluator, vine, int(min(budget.left, 4 * context.sample.n)), seed, context.estimator)[0]

    def worst(self, rivals: Sequence[Dependence] = (), search: bool = True) -> Worst:
        """The worst of the `rivals`, and of what a search finds if the budget pays for one."""
        problem, sign, rows = self.problem, self.problem.risk.sign, self.rows(2 * len(rivals) + 6)
        fresh = max(rows, self.precise_rows(6))
        if problem.space.is_one_copula:
            return Worst(problem.space.baseline, self.checked(problem.space.baseline, fresh), True)
        calls = min(self.budget.left - (len(rivals) + 1) * rows - fresh, _MOST_SEARCHED)
        found = self._search(self.budget.part(calls)) if search else None
        candidates = [*([found.dependence] if found else []), *rivals] or [problem.assumed or problem.space.baseline]
        best = candidates[0]
        if len(candidates) > 1:
            rows = max(rows // 3, min(rows, 1000))
            best = min(candidates, key=lambda dependence: sign * self.tried(dependence, rows).value)
        estimate = self.checked(best, int(min(fresh, self.budget.left)))
        return Worst(best, estimate, found is not None, _room_left(found, sign) if found else 0.0)

    def bound(self, worst: Worst) -> float | None:
        """The outer bound, under this problem's constraints."""
        rows = self.rows(4)
        if rows < FEWEST_ROWS:
            return None
        context = self._with_baseline(min(rows, 20_000))
        found = Found(worst.dependence, self.problem.risk.sign * worst.estimate.value)
        return self._covering(after_a_search(context, found, worst.estimate), context.sample.n).value

    def bound_alone(self, work: int) -> Outer:
        """The outer bound, with no search to aim at."""
        sample, budget = self.context.sample, self.budget.rest(0.5 if self.problem.uncertain else 1)
        target = target_of(self.problem, min(sample.n, work), sample.seed)
        return self._covering(outer_bound(self.context.evaluator, budget, target), target.work)

    def _covering(self, exact: Outer, work: int) -> Outer:
        return covering_bound(self.context.evaluator, self.budget.rest(0.5), exact, work, self.context.sample.seed)

    def _search(self, budget: Budget) -> Found | None:
        n = int(min(self.context.sample.n, max(budget.total / _SAMPLES, 200)))
        plan = constrained.plan(self.problem, n)
        if budget.total < plan.least + n or not callable(plan.search):
            return None
        context = self._with_baseline(n)
        importance = context.estimator == "auto" and is_rare(self.problem.risk, context.baseline, n)
        return plan.search(
            context._replace(
                sample=context.sample._replace(n=n), n_check=None, budget=budget.rest(), importance=importance
            )
        )

    def _with_baseline(self, rows: int) -> Context:
        return self.context._replace(baseline=self.tried(self.problem.space.baseline, rows))

    def _tail(self) -> float:
        """The probability of the rarer side, where the risk is at its limit."""
        tail = self.problem.risk.tail(self.problem.limit or 0.0)
        return min(tail, 1 - tail)

    def _on_sobol_points(self, vine: Vine, stream: str, rows: int) -> float:
        sample = Sample("sobol", self.context.sample.seed, f"explain {stream}", power_of_two(rows))
        return self.problem.risk.sign * float(self.context.evaluator.losses([[vine]], sample)[0][0])


def _room_left(found: Found, sign: int) -> float:
    """By how much a search may have fallen short, by its own account."""
    record = found.details.get("settling")
    room = abs(found.loss - sign * record["reach"]) if record else 0.0
    return room if math.isfinite(room) else 0.0
