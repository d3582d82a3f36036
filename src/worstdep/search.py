"""What a method says before it starts, what it works with, and what it hands back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from worstdep.copulas.draws import Sample
from worstdep.copulas.vine import Vine
from worstdep.diagnostics import Diagnostic
from worstdep.engine.budget import Budget
from worstdep.engine.evaluator import Evaluator
from worstdep.engine.session import Execution
from worstdep.errors import InputError
from worstdep.estimate.check import Checked
from worstdep.problem.spec import Spec
from worstdep.results.details import Details
from worstdep.results.result import Dependence, Estimate, Result, Rung


class Context(NamedTuple):
    evaluator: Evaluator
    sample: Sample
    baseline: Estimate
    budget: Budget
    diagnostics: list[Diagnostic]  # of the whole run: a solver that fails deep inside a search adds to them
    estimator: str = "auto"  # the setting, to hand on to `check`
    aimed: bool = False  # whether the tail is so rare that candidates need points aimed at it
    closely: bool = False  # whether they get as many such points as a test does, since the choice is final
    seen_as: Spec | None = None  # the problem with a formula in place of its model, for a bound to work on

    @property
    def problem(self) -> Spec:
        return self.seen_as or self.evaluator.problem

    def on(self, budget: Budget) -> "Context":
        return self._replace(budget=budget)


@dataclass
class Found:
    dependence: Dependence
    loss: float  # the risk times its sign, as the search saw it
    details: Details = field(default_factory=Details)
    notes: list[str] = field(default_factory=list)
    stop_reason: str | None = None
    out_of_budget: bool = False  # whether that is why it stopped
    vine: Vine | None = None  # the worst one that keeps to what is known, if it is not `dependence` itself
    diagnostics: list[Diagnostic] = field(default_factory=list)  # why the search may have missed worse
    rungs: list[Rung] = field(default_factory=list)
    checked: Checked | None = None  # its final check, if the search has made that already


class Whole(NamedTuple):
    """A method that makes all of its own calls, with no baseline or final check of n points around it. `run` takes the
    settings, the sample and the most calls, and gives the result and those of its notes that deserve a warning."""

    run: Callable[[dict[str, Any], Sample, int, Execution], tuple[Result, list[str]]]


class Sequel(NamedTuple):
    """Work that follows a search and its bound. `run` takes what was found, its check and the outer bound. It adds to
    the details, and gives any doubts that it raises."""

    run: Callable[[Context, Found, Estimate, float | None], list[Diagnostic]]
    least: int
    expected: int


class Plan(NamedTuple):
    """A search with valid settings, not yet started. Its counts leave out the baseline and the final check."""

    search: Callable[[Context], Found] | Whole
    least: int
    expected: int  # the most that it makes with no budget given
    takes_all: bool = False  # whether it spends any larger budget too
    bounded: bool = False  # whether it searches all copulas, so that an outer bound belongs beside its value
    informed: bool = True  # whether its search keeps to what is known, so that an outer bound may use that too
    has_sampler: bool = True  # whether its candidates share a sample
    sequel: Sequel | None = None  # its calls come on top

    def for_the_sequel(self, calls: float) -> int:
        """The search and its sequel share what these calls have to spare, as they do by default."""
        if self.sequel is None:
            return 0
        own, spare = self.sequel.expected - self.sequel.least, max(calls - self.least - self.sequel.least, 0)
        return self.sequel.least + int(spare * own // (own + self.expected - self.least))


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
