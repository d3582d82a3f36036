"""The one table that divides a run's model calls among its stages."""

from typing import NamedTuple

from worstdep.bounds.outer import calls_for
from worstdep.errors import InputError
from worstdep.methods.marginals import calls_to_choose
from worstdep.problem.spec import Spec
from worstdep.search import OwnStages, Plan


class Allocation(NamedTuple):
    """The most model calls of each stage. The extras also get what the earlier stages leave."""

    checks: int  # of the baseline, of the copula found, and of the assumed copula if that is another
    bound: int
    search: int
    review: int  # of the bound, at the copula found
    envelopes: int  # the bound again, for uncertain marginals
    extras: int


def allocate(problem: Spec, plan: Plan, n_check: int, total: int) -> Allocation:
    checks = _checks(problem, plan, n_check)
    extras = 0
    if plan.extras:
        # The search and the extras share what is left beyond their least as they do by default.
        spare = max(total - least_calls(problem, plan, n_check), 0)
        of_extras, of_search = plan.extras.expected - plan.extras.least, plan.expected - plan.least
        extras = plan.extras.least + spare * of_extras // (of_extras + of_search)
    rest = total - checks - extras
    bound, review = calls_for(problem, rest, plan.least) if plan.bounded else (0, 0)
    envelopes = 0
    if problem.uncertain and problem.directions is not None:  # a declared model's bound costs calls, which two share
        bound, envelopes = bound // 2, bound - bound // 2
    elif problem.uncertain:
        envelopes = max(min(bound * (10 if problem.ranges else 1), (rest - bound - review - plan.least) // 4), 0)
    return Allocation(checks, bound, rest - bound - review - envelopes, review, envelopes, extras)


def least_calls(problem: Spec, plan: Plan, n_check: int) -> int:
    return _checks(problem, plan, n_check) + plan.least + (plan.extras.least if plan.extras else 0)


def for_members(problem: Spec, plan: Plan, n_check: int, total: float) -> int:
    """The calls for choosing parameters within ranges, which come before all other stages."""
    return calls_to_choose(problem, total - least_calls(problem, plan, n_check)) if plan.chooses_members else 0


def least_budget(problem: Spec, plan: Plan, n_check: int) -> int:
    return least_calls(problem, plan, n_check) + for_members(problem, plan, n_check, 0)


def most_calls(problem: Spec, plan: Plan, n_check: int, budget: int | None) -> int:
    """The calls that a run may make in all. It refuses a budget that is too small to start."""
    least = least_budget(problem, plan, n_check)
    by_default = (
        _checks(problem, plan, n_check) + max(plan.expected, plan.least) + for_members(problem, plan, n_check, 0)
    )
    by_default += plan.extras.expected if plan.extras else 0
    if budget is None:
        return by_default
    if budget < least and isinstance(plan.search, OwnStages):
        raise InputError(f"A budget of {budget:,} model calls is too small to start. The least is {least}.")
    if budget < least:
        raise InputError(
            f"A budget of {budget:,} model calls is too small to start. With checks of {n_check:,} points the least "
            f"that would do is {least}. Raise the budget, or lower n. For a costly model, method=emulate gets by on a "
            "few hundred calls."
        )
    return budget if plan.takes_all else min(by_default, budget)


def _checks(problem: Spec, plan: Plan, n_check: int) -> int:
    if isinstance(plan.search, OwnStages):
        return 0
    count = 2 if problem.assumes_the_baseline else 3
    if problem.ranges and plan.chooses_members:  # at the middle of the ranges
        count += 1
    return n_check * (count + bool(problem.uncertain and problem.space.is_one_copula))  # at the envelopes
