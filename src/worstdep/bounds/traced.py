"""Holds the formula that was traced from a function against real calls, before a proof may rest on it."""

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.probes import in_the_tails, of_the_copula, outputs_at, to_inputs
from worstdep.copulas.draws import generator
from worstdep.models.formula import Formula
from worstdep.problem.risk import Probability
from worstdep.problem.spec import Spec
from worstdep.search import Context, Found
from worstdep.structure.enclosure import enclose
from worstdep.structure.interval_arithmetic import point

MOST_CALLS = 3000
_ROUNDING = 1e-11  # of the output's size: NumPy and BLAS add in an order of their own


def agrees(context: Context, formula: Formula, found: Found, key: str = "trace") -> bool:
    """In the body of the marginals, in their far tails, and at points of the worst copula found."""
    problem, seed, worst = context.problem, context.sample.seed, found.dependence

    def compare() -> bool:
        count, d = int(min(context.budget.left, MOST_CALLS)) // 3, len(problem.names)
        rng = generator(seed, "trace")
        scores = [rng.standard_normal((d, count)), in_the_tails(rng, d, count), of_the_copula(worst, count, rng)]
        x = to_inputs(problem, np.hstack(scores))
        return count > 0 and bool(_covers(problem, formula, x, outputs_at(context.evaluator, x)).all())

    return bool(context.evaluator.recall(key, compare))


@np.errstate(all="ignore")
def _covers(problem: Spec, formula: Formula, x: Array, oriented: Array) -> Array:
    """For each point, whether the real output lies in the formula's range. A bound counts it as a failure where that
    range is undefined, so any output will do there. At a threshold, not even rounding may turn a failure harmless."""
    risk = problem.risk
    ends = enclose(formula.steps, {j: point(row) for j, row in enumerate(x)})
    low, high = (ends.low, ends.high) if risk.side == 1 else (-ends.high, -ends.low)
    sizes = np.where(np.isfinite(oriented), abs(oriented), 0)
    slack = _ROUNDING * (sizes + np.median(sizes)) + 4 * (high - low)
    inside = (low - slack <= oriented) & (oriented <= high + slack)
    if isinstance(risk, Probability):
        inside &= (low <= risk.cut) | (oriented > risk.cut)
    return np.asarray(inside | ~np.isfinite(high - low))
