"""A problem's model as a formula, if it can be read as one: its own, or one traced from a Python function."""

import traceback
import warnings
from typing import Any, NamedTuple

import numpy as np

from worstdep.models.adapter import Adapted, selected
from worstdep.models.command import Command
from worstdep.models.expression import Expression
from worstdep.models.formula import Formula
from worstdep.models.python import PythonFile
from worstdep.models.runs import Elsewhere
from worstdep.problem.spec import Spec
from worstdep.structure.tracing.replica import Replica
from worstdep.structure.tracing.symbols import REFUSALS, Symbol, Untraceable, columns, stop, users_line


class Traced(Formula):
    """A formula that has no text. It may be undefined where the function is not: NumPy takes a comparison
    with NaN to be false."""

    def __init__(self, expression: Expression) -> None:
        self.expression = expression


class Reading(NamedTuple):
    formula: Formula | None
    stopped_by: str = ""  # what ended the trace, such as "a branch on a value (model.py, line 4)"; empty if none began


def formula_of(problem: Spec) -> Reading:
    """The formula, or why there is none. This calls no model, changes nothing of the user's, and never fails."""
    model = problem.model
    if isinstance(model, Formula):
        return Reading(model)
    if not problem.vectorized or problem.on_a_surrogate or isinstance(model, Command | Elsewhere):
        return Reading(None)
    refusals: list[str] = []
    REFUSALS.set(refusals)
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            expression = _trace(model, len(problem.names))
    except (Untraceable, Exception) as error:
        place = users_line(reversed(list(traceback.walk_tb(error.__traceback__))))
        refusals.append(f"an operation that raised {type(error).__name__}{place}")
    return Reading(None, refusals[0]) if refusals else Reading(Traced(expression))


def _trace(model: Any, count: int) -> Expression:
    """Call a replica of the model on symbols, and return the expression of its output."""
    adapted = model if isinstance(model, Adapted) else Adapted(model, None, None)
    replica = Replica(adapted.model.function if isinstance(adapted.model, PythonFile) else adapted.model)
    y = Adapted(replica.function, adapted.inputs, None)(columns(count))  # type: ignore[arg-type]
    if isinstance(y, Symbol) and y.ndim == 2 and isinstance(adapted.output, int):
        y = y[:, adapted.output]
    elif adapted.output is not None and not isinstance(y, Symbol):
        y = selected(y, adapted.output, 0)
    replica.check_unchanged()
    if not isinstance(y, Symbol) or y.row_axis != 0 or y.cells.size != 1:
        stop("an output that is not one column of an array")
    output: Expression = y.cells.item()
    return output
