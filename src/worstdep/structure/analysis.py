"""What can be read from a problem without calling its model. The search and the bound both ask `structure_of`."""

from functools import cached_property, lru_cache

import numpy as np

from worstdep.arrays import Array
from worstdep.models.expression import Expression, constant, variable
from worstdep.problem.marginals.marginal import Marginal
from worstdep.problem.spec import Spec
from worstdep.structure.enclosure import directions
from worstdep.structure.graph import FARTHEST_SCORE, Graph, atom_edges, quantiles_at
from worstdep.structure.interval_arithmetic import Interval, point
from worstdep.structure.modes import System, as_system, with_events_as_choices
from worstdep.structure.sums import MonotoneSum, Sum, as_monotone_sum, as_sum
from worstdep.structure.tracing.trace import Traced, formula_of

#: The most steps of a formula that is read as more than one sum. The other readings take quadratic time.
LONGEST = 2000


class Structure:
    """The structure of a problem. Each property is worked out when it is first asked for.

    `formula` is the model's own, or one traced from a Python function, or None for a black box. `stopped_by` is what
    ended a trace that failed. A proof may use a traced formula only once it has been checked against real calls.
    """

    def __init__(self, problem: Spec) -> None:
        self.problem = problem
        self.graph = Graph(problem)
        self.formula, self.stopped_by = formula_of(problem)
        self.is_traced = isinstance(self.formula, Traced)

    @cached_property
    def output(self) -> "Output | None":
        return Output(self.problem, self.formula.expression) if self.formula else None

    @cached_property
    def directions(self) -> Array:
        """+1 for each input with which the output rises, -1 where it falls, and 0 where neither is known. They are
        proven for a formula, and otherwise as declared."""
        count = len(self.problem.names)
        if self.output:
            return self.problem.risk.side * np.array([self.output.rising.get(j, 0.0) for j in range(count)], float)
        return np.zeros(count) if self.problem.directions is None else self.problem.directions

    @cached_property
    def monotone_sum(self) -> MonotoneSum | None:
        """The model as a monotone function of a sum of two or more monotone terms, if it is shown to be one."""
        if not self.output or not self.output.expression.is_multivariate:
            return None
        return as_monotone_sum(self.output.sum, self.output.ranges, self.problem.marginals)


@lru_cache(maxsize=1)
def structure_of(problem: Spec) -> Structure:
    return Structure(problem)


class Output:
    """A formula's oriented output, of which low is bad, as a function of the inputs that vary.

    `ranges` has those inputs' values out to the farthest normal score. All that is shown here holds on them.
    """

    def __init__(self, problem: Spec, expression: Expression) -> None:
        self.marginals = marginals = problem.marginals
        fixed = {variable(j): constant(marginals[j].support[0]) for j in expression.inputs if marginals[j].constant}
        expression = expression.replaced(fixed)
        self.expression = expression if problem.risk.side == 1 else -expression
        self.ranges = {j: _range_of(marginals[j]) for j in expression.inputs}
        self.medians = {j: point(quantiles_at(marginals[j], np.zeros(1))[0]) for j in expression.inputs}

    @cached_property
    def rising(self) -> dict[int, int]:
        """+1 for each input in which it is shown to be nondecreasing, -1 for nonincreasing, and else 0."""
        return directions(self.expression, self.ranges)

    @cached_property
    def sum(self) -> Sum:
        return as_sum(self.expression, self.medians)

    @cached_property
    def system(self) -> System:
        """Its failure modes."""
        if self.expression.size > LONGEST:
            return System(self.expression)
        events = [j for j, ends in self.ranges.items() if ends == (0, 1) and len(atom_edges(self.marginals[j])) == 3]
        return as_system(with_events_as_choices(self.expression, events), self.ranges)


def _range_of(marginal: Marginal) -> Interval:
    """Its values out to the farthest normal score. The support stands in for a quantile that cannot be had."""
    ends = quantiles_at(marginal, np.array([-FARTHEST_SCORE, FARTHEST_SCORE]))
    return Interval(*np.sort(np.where(np.isfinite(ends), ends, marginal.support)))
