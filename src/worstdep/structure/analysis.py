"""What can be read from a problem without calling its model. The search and the bound both ask `structure_of`."""

from functools import cached_property, lru_cache

import numpy as np
from scipy import special

from worstdep.arrays import Array
from worstdep.models.formula import Formula
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.spec import Spec
from worstdep.structure.enclosure import slopes
from worstdep.structure.interval_arithmetic import Interval
from worstdep.structure.tracing.trace import Traced, formula_of

_FAR_TAIL = float(special.ndtr(-8.0))


class Structure:
    """Each property is worked out when it is first asked for."""

    def __init__(self, problem: Spec) -> None:
        self.problem = problem

    @property
    def formula(self) -> Formula | None:
        """The model as a formula: its own, or one traced from a Python function. None for a black box."""
        return formula_of(self.problem).formula

    @property
    def is_traced(self) -> bool:
        """If so, a proof may use the formula only once it has been checked against real calls."""
        return isinstance(self.formula, Traced)

    @property
    def stopped_by(self) -> str:
        """What ended the trace of a Python function. Empty if it succeeded, or none began."""
        return formula_of(self.problem).stopped_by

    @cached_property
    def directions(self) -> Array:
        """+1 for each input with which the output rises, -1 where it falls, and 0 where neither is known. They are
        proven for a formula, and otherwise as declared."""
        found = np.zeros(len(self.problem.names))
        if self.formula is None:
            return found if self.problem.directions is None else self.problem.directions
        ranges = dict(enumerate(map(_range_of, self.problem.marginals)))
        for j, slope in slopes(self.formula.steps, ranges).items():
            found[j] = 1 if slope.low >= 0 else -1 * (slope.high <= 0)
        return found


@lru_cache(maxsize=1)
def structure_of(problem: Spec) -> Structure:
    return Structure(problem)


def _range_of(marginal: Marginal) -> Interval:
    tail = np.array([_FAR_TAIL])
    ends = np.r_[marginal.ppf(tail), marginal.isf(tail)]
    return Interval(*np.where(np.isfinite(ends), ends, marginal.support))
