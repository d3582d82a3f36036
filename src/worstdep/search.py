"""What a method says before it starts, what it works with, and what it hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from worstdep.arrays import Array
from worstdep.copulas.draws import Sample
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.session import Execution
from worstdep.errors import InputError
from worstdep.estimate.check import Checked, check
from worstdep.problem.spec import Spec
from worstdep.results.details import Details
from worstdep.results.result import Dependence, Estimate, Result, Rung

_MET = 0.02  # of the increase over the baseline


class Context(NamedTuple):
    """What a stage of a run works with."""

    evaluator: Evaluator
    sample: Sample  # that the candidates of a vine search share
    baseline: Estimate
    budget: Budget
    diagnostics: list[Diagnostic]  # of the whole run: a solver that fails deep inside a search adds to them
    estimator: str = "auto"  # the setting, to hand on to `check`
    importance: bool = False  # whether the tail is so rare that candidates need importance sampling
    is_final: bool = False  # whether the choice is final, so that they get as many points for that as a test does
    n_check: int | None = None  # the size of the baseline and of the final check, if that is not the sample's
    starts: Array | None = None  # (d, k) uniforms to search from, such as those of the bound's own solution
    bound: float | None = None  # the outer bound on the risk, if there is one before the search

    @property
    def problem(self) -> Spec:
        return self.evaluator.problem

    def meets_the_bound(self, loss: float) -> bool:
        """Whether more search could add next to nothing to a copula with this loss."""
        if self.bound is None:
            return False
        lowest, baseline = (self.problem.risk.sign * value for value in (self.bound, self.baseline.value))
        return math.isfinite(baseline - lowest) and loss - lowest <= _MET * (baseline - lowest)

    @property
    def check_size(self) -> int:
        return self.n_check or self.sample.n

    @property
    def least_size(self) -> int:
        """The fewest points on which a copula is measured. Its boxes need the more to spare, the fewer these are."""
        return min(self.sample.n, self.check_size)

    def on(self, budget: Budget) -> "Context":
        return self._replace(budget=budget)

    def with_calls(self, calls: float) -> "Context":
        return self.on(self.budget.part(calls))

    def check(self, dependence: Dependence) -> Checked:
        """The risk under a copula, on the fresh points that a run reports."""
        return check(self.evaluator, dependence, self.check_size, self.sample.seed, self.estimator)


@dataclass
class Found:
    """What a search hands back."""

    dependence: Dependence
    loss: float  # the risk times its sign, as the search saw it
    details: Details = field(default_factory=Details)
    notes: list[str] = field(default_factory=list)
    stop_reason: str | None = None
    trace: list[tuple[int, float]] = field(default_factory=list)  # the model calls so far, and a loss reached by then
    is_given: bool = False  # whether the user chose the copula, so that the verdict is about it alone
    vine: Vine | None = None  # the worst vine that satisfies the constraints
    diagnostics: list[Diagnostic] = field(default_factory=list)  # why the search may have missed worse
    rungs: list[Rung] = field(default_factory=list)
    sampled_bound: float | None = None  # one term is sampled, so it can show that a limit holds, but proves nothing
    checked: Checked | None = None  # its final check, if the search has made that already


class OwnStages(NamedTuple):
    """A method that makes all of its own calls, with no baseline or final check of n points around it. `run` takes the
    settings, the sample and the most calls, and gives the result and those of its notes that deserve a warning."""

    run: Callable[[dict[str, Any], Sample, int, Execution], tuple[Result, list[str]]]


class Extras(NamedTuple):
    """Work that follows a search and its bound. `run` takes what was found, its check and the outer bound. It adds to
    the details, and gives any doubts that it raises."""

    run: Callable[[Context, Found, Estimate, float | None], list[Diagnostic]]
    least: int
    expected: int


class Plan(NamedTuple):
    """A search with valid settings, not yet started. Its counts leave out the baseline and the final check."""

    search: Callable[[Context], Found] | OwnStages
    least: int
    expected: int  # the most that it makes with no budget given
    takes_all: bool = False  # whether it spends any larger budget too
    bounded: bool = False  # whether an outer bound belongs beside its value
    exhaustive: bool = False  # whether it searches all copulas, from the worst points that the run has met
    constrained: bool = True  # whether its search satisfies the constraints, so that an outer bound may use them
    has_sampler: bool = True  # whether its candidates share a sample
    extras: Extras | None = None  # its calls come on top
    checks: int = 0  # that it makes itself, each counted above as n calls

    @property
    def chooses_members(self) -> bool:
        """Whether it looks for the most harmful parameters within ranges. The paper's methods take the middle ones."""
        return self.bounded or self.exhaustive


def tail_share(context: Context) -> float:
    """How much of a sample lies in the smaller tail that the risk is about."""
    tail = context.evaluator.problem.risk.tail(context.baseline.value)
    return max(min(tail, 1 - tail), 1 / context.sample.n)


def power_of_two(value: float) -> int:
    """The largest that is not above `value`. Sobol points are most even in such numbers."""
    return 1 << max(int(math.log2(max(value, 1))), 0)


def free_pairs(problem: Spec) -> list[tuple[int, int]]:
    if not problem.space.free:
        raise InputError("Every pair is known, so the vine searches have no pair to vary. Use method=ladder.")
    return problem.space.free
