"""A model that is shown to be a monotone function of a sum, with one monotone term for each input."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from worstdep.arrays import Array
from worstdep.bounds.enclosures import FormulaEnclosure, directions
from worstdep.bounds.terms import Sum, as_sum, has_several, is_concave
from worstdep.models.formula import Operation, Steps, evaluate
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.spec import Spec
from worstdep.structure.enclosure import columns, enclose
from worstdep.structure.tracing.trace import formula_of


class MonotoneSum(NamedTuple):
    """The oriented output is `outer` of the sum of the terms, and falls as that rises: a high sum is harmful."""

    outer: Steps
    terms: list[Steps]  # of each input
    high: tuple[bool, ...]  # whether it rises with its input
    marginals: tuple[Marginal, ...]

    @property
    def is_concave(self) -> bool:
        return is_concave(self.outer)

    def output(self, sums: Array | float) -> Array:
        return np.asarray(evaluate(self.outer, lambda _: np.asarray(sums)))

    def table(self, depths: Array) -> Array:
        """Each term's values at these probabilities, counted from its harmful end."""
        table = np.empty((len(self.terms), len(depths)))
        for row, term, high, marginal in zip(table, self.terms, self.high, self.marginals, strict=True):
            x = marginal.values(1 - depths, depths) if high else marginal.values(depths, 1 - depths)
            row[:] = evaluate(term, dict.fromkeys(columns(term), x).__getitem__)
        return table


@lru_cache(maxsize=1)
def monotone_sum(problem: Spec) -> MonotoneSum | None:
    """It makes no model call. For a Python function it rests on the trace, which real calls have yet to bear out."""
    formula = formula_of(problem).formula
    if formula is None:
        return None
    floor = FormulaEnclosure(problem, formula)
    if len(floor.rulers) < 2:
        return None
    total = as_sum(floor.steps, floor.medians)
    if any(map(has_several, total.summands)):
        return None
    whole = enclose(total.inner, floor.whole)
    if whole.undefined or not np.isfinite([whole.low, whole.high]).all():
        return None
    if not (rising := directions(total.outer, {0: whole})[0]):
        return None
    total = total.mirrored() if rising > 0 else total
    terms = _by_input(total, len(problem.names))
    signs = [directions(term, floor.whole).get(j, 1) for j, term in enumerate(terms)]
    return MonotoneSum(total.outer, terms, tuple(sign > 0 for sign in signs), problem.marginals) if all(signs) else None


def _by_input(total: Sum, count: int) -> list[Steps]:
    """Constant summands go to the first input's term."""
    terms: list[Steps] = [()] * count
    for summand in total.summands:
        j = next(iter(columns(summand)), 0)
        terms[j] = (*terms[j], *summand, Operation("+", 2)) if terms[j] else summand
    return [term or (np.float64(0),) for term in terms]
