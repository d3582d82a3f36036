"""The worst copula for a monotone function of a sum. The terms' values need no model call, so this serves any number
of inputs. Like that of every search, its copula is then checked on fresh points with the real model."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from worstdep.bounds.checks import trace_agrees
from worstdep.copulas.draws import generator
from worstdep.copulas.shuffle import Shuffle
from worstdep.diagnostics import Diagnostic
from worstdep.errors import InputError, ModelError
from worstdep.problem.intervals import RAREST
from worstdep.problem.risk import Probability, TailMean
from worstdep.problem.spec import MOST_PAIRED, Spec
from worstdep.search import Context, Found
from worstdep.structure.analysis import structure_of
from worstdep.structure.sums import MonotoneSum
from worstdep.structure.tracing.trace import Traced
from worstdep.transport.attempts import Attempt, convergence, increase
from worstdep.transport.multistart import MANY
from worstdep.transport.objective import Objective
from worstdep.transport.weighted_rearrangement import Arrangement, arrange, ceiling, depths

_FEWEST = 5  # inputs; with fewer, the general search is quick and has sharper tools
_BOXES, _MOST_CELLS = 1600, 6_000_000  # times the root of the inputs, and boxes times inputs; tuned on Lomax risks
_FEWEST_BOXES = 12_000
_ROUGH = 1024  # depths of a table that only guides
_SURPLUS = 12  # over n: the share by which the boxes exceed the tail, so that the check's whole interval lies in them
_HALVINGS, _FIRST_STEP, _TRIES = 16, 0.002, 12  # of the search for a probability, in its logarithm
#: With less than this share of the increase over the baseline left to gain, the general search is not worth its calls.
_CLOSE, _CLOSE_FOR_MANY = 0.004, 0.03
_NOT_CONVERGED = Diagnostic(
    "not_settled", "The search has not converged: the sum's terms leave room for a worse copula.", blocks=False
)


class _Solution(NamedTuple):
    copula: Shuffle
    loss: float
    least_loss: float  # about the lowest loss that any copula can have


def refuse_unless_served(problem: Spec, method: str) -> None:
    """Beyond MOST_PAIRED inputs, there is only this search."""
    if not problem.is_wide:
        return
    many = f"more than {MOST_PAIRED} inputs, and this case has {len(problem.names):,}"
    if structure_of(problem).monotone_sum is None:
        stopped_by = structure_of(problem).stopped_by
        raise InputError(
            f"Only a sum may have {many}. The model must be a formula or a NumPy function that adds one monotone term "
            "for each input, or a monotone function of such a sum. "
            + (f"It could not be traced, because of {stopped_by}. " if stopped_by else "")
            + "Rewrite it so, or fix the minor inputs in the model."
        )
    if method not in ("ladder", "rearrange", "couple"):
        raise InputError(f"method={method} cannot serve {many}. Use method=ladder or rearrange.")


def worst_copula(context: Context, in_general: Callable[[], Found]) -> Found:
    """That of the sum, if the model is one. `in_general` is searched too, unless next to nothing is left to gain."""
    problem, objective = context.problem, Objective.over(context)
    total = structure_of(problem).monotone_sum if objective.k >= _FEWEST else None
    solution = total and _solve(context, total)
    if not solution:
        baseline = Found(problem.space.baseline, objective.baseline_loss, diagnostics=[_NOT_CONVERGED])
        return baseline if problem.is_wide else in_general()
    copula, loss, least_loss = solution
    record = convergence(objective, [Attempt("sum", copula, loss, context.evaluator.calls)], least_loss)
    found = Found(copula, loss, {"settling": record, "boxes": len(copula.weights)})
    if not record["settled"]:
        found.diagnostics.append(_NOT_CONVERGED)
    if not _trace_holds(context, found):
        if problem.is_wide:
            raise ModelError(
                f"The model was traced as a sum, but real calls gave other outputs, or the budget left none to see. "
                f"Only a sum may have more than {MOST_PAIRED} inputs. Write it as a formula."
            )
        return in_general()
    close = _CLOSE if objective.k <= MANY else _CLOSE_FOR_MANY
    if problem.is_wide or loss - least_loss <= close * increase(objective, loss):
        return found
    return min(in_general(), found, key=lambda each: each.loss)


def _trace_holds(context: Context, found: Found) -> bool:
    formula = structure_of(context.problem).formula
    if not isinstance(formula, Traced):
        return True
    evaluator, calls, seed = context.evaluator, 0.1 * context.budget.left, context.sample.seed
    agrees = partial(trace_agrees, evaluator, formula, calls, seed, anywhere=True, worst=found.dependence)
    return bool(evaluator.recall("traced sum", agrees))


def _solve(context: Context, total: MonotoneSum) -> _Solution | None:
    risk = context.problem.risk
    if isinstance(risk, Probability):
        return _for_a_probability(context, total, risk.cut)
    if isinstance(risk, TailMean):
        return _for_an_expected_shortfall(context, total)
    share = min(risk.tail() * (1 + _SURPLUS / context.least_size), 1.0)
    found = _arranged(context, total, share)
    # The risk may jump at its own level, so the least loss is that of a slightly smaller tail.
    least_loss = _at_worst(total, risk.tail() * (1 - 1e-6))
    return _Solution(_shuffle(context, total, share, found), float(total.output(found.level)), least_loss)


def _for_a_probability(context: Context, total: MonotoneSum, cut: float) -> _Solution | None:
    """Bisects for the largest tail that could fail whole, and steps down from there until one does."""
    low, high = math.log(RAREST), 0.0
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if _at_worst(total, math.exp(middle)) <= cut else (low, middle)
    if low == math.log(RAREST):
        return None
    for step in _FIRST_STEP * 2.0 ** np.arange(_TRIES):
        share = math.exp(low - step)
        found = _arranged(context, total, share)
        if total.output(found.level) <= cut:
            return _Solution(_shuffle(context, total, share, found), -share, -math.exp(high))
    return None


def _for_an_expected_shortfall(context: Context, total: MonotoneSum) -> _Solution:
    """Comonotone terms are the worst if the output is concave in their sum (Dhaene and others, 2002). For any other
    output they are only a start."""
    tail, ends = context.problem.risk.tail(), depths(_ROUGH) ** 3
    share = min(tail * (1 + _SURPLUS / context.least_size), 1.0)
    masses = np.diff(ends, prepend=0)
    loss = float(total.output(total.table(tail * (ends - masses / 2)).sum(axis=0)) @ masses)
    one_box = Arrangement(math.nan, np.ones(1, np.int64), np.zeros((len(total.terms), 1), np.int64))
    return _Solution(_shuffle(context, total, share, one_box), loss, loss if total.is_concave else -math.inf)


def _at_worst(total: MonotoneSum, tail: float) -> float:
    """About the lowest output that any copula can give the whole of this tail."""
    return float(total.output(ceiling(total.table(tail * depths(_ROUGH)))))


def _arranged(context: Context, total: MonotoneSum, share: float) -> Arrangement:
    count = len(total.terms)
    boxes = int(min(max(_BOXES * math.sqrt(count), _FEWEST_BOXES), _MOST_CELLS / count))
    return arrange(total.table(share * depths(boxes)), boxes, generator(context.sample.seed, "sum"))


def _shuffle(context: Context, total: MonotoneSum, share: float, found: Arrangement) -> Shuffle:
    return Shuffle(context.problem.names, share, total.high, found.weights, found.orders)
