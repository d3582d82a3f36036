"""The best case: the worst one, if the other side of the output were the bad one."""

from collections.abc import Sequence
from dataclasses import replace

from worstdep.methods.inquiry import Inquiry
from worstdep.problem.risk import Probability
from worstdep.results.explanation import BestCase
from worstdep.results.result import Dependence


def best_case(inquiry: Inquiry, rivals: Sequence[Dependence]) -> BestCase | None:
    """The least severe risk found. None for an expected shortfall, whose least value these searches cannot find."""
    problem, risk = inquiry.problem, inquiry.problem.risk
    mirrored = risk.opposite()
    if mirrored is None:
        return None
    opposite = inquiry.about(replace(problem, risk=mirrored, limit=None), "best")
    found = opposite.on(inquiry.budget.rest(0.75)).worst(rivals, search=not inquiry.context.evaluator.failures)
    if not found.searched:
        inquiry.left_out.append("a search for the best case, which may be less severe")
    # The mirrored risk does not resolve a rare tail, so the choice is made again by the risk itself.
    rows = inquiry.rows(2 * len(rivals) + 4)
    best = max([found.dependence, *rivals], key=lambda copula: risk.sign * inquiry.tried(copula, rows).value)
    estimate, bound = inquiry.checked(best, inquiry.rows(2)), None
    if inquiry.verdict(estimate) == "beyond" and (bound := opposite.bound(found)) is not None:
        bound = 1 - bound if isinstance(risk, Probability) else bound
    return {"value": estimate.value, "interval": estimate.interval, "outer_bound": bound}
