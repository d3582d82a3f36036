"""The best case: the worst one, if the other side of the output were the bad one."""

import math
from collections.abc import Sequence
from dataclasses import replace

from worstdep.methods.explanation.inquiry import Inquiry
from worstdep.problem.risk import Probability, Quantile, Risk
from worstdep.results.explanation import BestCase
from worstdep.results.result import Dependence


def best_case(inquiry: Inquiry, rivals: Sequence[Dependence]) -> BestCase | None:
    """None for a tail mean, whose least value is no worst case of a tail mean, and so beyond these searches."""
    problem, risk = inquiry.problem, inquiry.problem.risk
    other = "high" if risk.worst == "low" else "low"
    mirrored: Risk
    if isinstance(risk, Probability):
        mirrored = Probability(math.nextafter(risk.threshold, risk.side * math.inf), other)
    elif isinstance(risk, Quantile):
        mirrored = Quantile(risk.alpha, other)
    else:
        return None
    opposite = inquiry.about(replace(problem, risk=mirrored, limit=None), "best")
    found = opposite.on(inquiry.budget.rest(0.75)).worst(rivals, search=not inquiry.context.evaluator.failures)
    if not found.searched:
        inquiry.left_out.append("a search for the best case, which may be milder")
    # The mirrored risk does not resolve a rare tail, so the choice is made again by the risk itself.
    rows = inquiry.rows(2 * len(rivals) + 4)
    mildest = max([found.dependence, *rivals], key=lambda copula: risk.sign * inquiry.tried(copula, rows).value)
    estimate, bound = inquiry.checked(mildest, inquiry.rows(2)), None
    if inquiry.verdict(estimate) == "beyond" and (bound := opposite.bound(found)) is not None:
        bound = 1 - bound if isinstance(risk, Probability) else bound
    return {"value": estimate.value, "interval": estimate.interval, "outer_bound": bound}
