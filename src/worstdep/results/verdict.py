"""Whether the limit holds."""

from worstdep.problem.spec import Spec


def verdict(problem: Spec, interval: tuple[float, float], blind: bool) -> str | None:
    if problem.limit is None:
        return None
    worst, best = sorted(problem.risk.sign * (end - problem.limit) for end in interval)
    return "beyond" if best < 0 else "within" if worst > 0 and not blind else "undecided"
