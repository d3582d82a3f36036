"""The one table that divides a run's model calls among its stages."""

from typing import NamedTuple

from worstdep.bounds.outer import calls_for
from worstdep.errors import InputError
from worstdep.problem.spec import Spec
from worstdep.search import OwnStages, Plan


class Allocation(NamedTuple):
    """The most model calls of each stage. The extras also get what the earlier stages leave."""

    checks: int  # of the baseline, of the copula found, and of the assumed copula if that is another
    bound: int
    search: int
    review: int  # of the bound, at the copula found
    extras: int


def allocate(problem: Spec, plan: Plan, n: int, total: int) -> Allocation:
    checks = _checks(problem, plan, n)
    extras = 0
    if plan.extras:
        # The search and the extras share what is left beyond their least as they do by default.
        spare = max(total - least_calls(problem, plan, n), 0)
        of_extras, of_search = plan.extras.expected - plan.extras.least, plan.expected - plan.least
        extras = plan.extras.least + spare * of_extras // (of_extras + of_search)
    rest = total - checks - extras
    bound, review = calls_for(problem, rest, plan.least) if plan.bounded else (0, 0)
    return Allocation(checks, bound, rest - bound - review, review, extras)


def least_calls(problem: Spec, plan: Plan, n: int) -> int:
    return _checks(problem, plan, n) + plan.least + (plan.extras.least if plan.extras else 0)


def most_calls(problem: Spec, plan: Plan, n: int, budget: int | None) -> int:
    """The calls that a run may make in all. It refuses a budget that is too small to start."""
    least = least_calls(problem, plan, n)
    by_default = _checks(problem, plan, n) + max(plan.expected, plan.least)
    by_default += plan.extras.expected if plan.extras else 0
    if budget is None:
        return by_default
    if budget < least and isinstance(plan.search, OwnStages):
        raise InputError(f"A budget of {budget:,} model calls is too small to start. The least is {least}.")
    if budget < least:
        raise InputError(
            f"A budget of {budget:,} model calls is too small to start. At n = {n:,} the least that would do is "
            f"{least}. Raise the budget, or lower n. For a costly model, method=emulate gets by on a few hundred calls."
        )
    return budget if plan.takes_all else min(by_default, budget)


def _checks(problem: Spec, plan: Plan, n: int) -> int:
    if isinstance(plan.search, OwnStages):
        return 0
    return 2 * n if problem.assumes_the_baseline else 3 * n
