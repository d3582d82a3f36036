"""Whether the limit holds."""

from collections.abc import Sequence

from worstdep.problem.spec import Spec


def verdict(problem: Spec, interval: tuple[float, float], trusted: bool) -> str | None:
    """A copula that breaks the limit settles the matter. One that does not clears it only if both the sample and the
    search are `trusted` not to have missed something worse."""
    if problem.limit is None:
        return None
    worst, best = sorted(problem.risk.sign * (end - problem.limit) for end in interval)
    return "beyond" if best < 0 else "within" if worst > 0 and trusted else "undecided"


def contradicts(sign: int, interval: Sequence[float], outer_bound: float) -> bool:
    """Whether all of an attained value's interval lies past the bound. A result of format 1 can hold such a bound."""
    return max(sign * end for end in interval) < sign * outer_bound


def is_proven(problem: Spec, outer_bound: float | None) -> bool:
    """Whether no dependence can break the limit."""
    if problem.limit is None or outer_bound is None:
        return False
    return problem.risk.sign * (outer_bound - problem.limit) > 0
