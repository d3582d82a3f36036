"""The notes on a case that has one reading, but deserves a second look. Input with two readings is refused.

Whatever reads a case leaves its remarks in a field `cautions`. They all reach a result through `case_diagnostics`.
"""

from collections.abc import Sequence

import numpy as np

from worstdep.diagnostics import Diagnostic
from worstdep.files.record import ColumnRecord
from worstdep.models.runs import in_the_runs
from worstdep.problem.risk import Probability, Quantile, TailMean
from worstdep.problem.spec import Spec


def case_diagnostics(problem: Spec, tail: float) -> list[Diagnostic]:
    """All notes on a case. None casts doubt on a sample: the verdict is about the case as it is written."""
    risk, found = problem.risk, []
    if isinstance(risk, Probability) and problem.limit == 0:
        found.append("limit is 0, but for this risk it is a probability, such as 1e-3. Check it.")
    if isinstance(risk, Quantile | TailMean) and tail > 0.5:
        found.append(f"alpha is {risk.alpha:g} but worst is {risk.worst}, so this is the harmless tail. Check both.")
    if problem.unused and "requirement" not in problem.case:  # another one may use them
        names = [problem.names[j] for j in problem.unused]
        listed = ", ".join(names[:10]) + (f" and {len(names) - 10} more" if len(names) > 10 else "")
        found.append(f"The model does not use {listed}. Check that this is meant.")
    found += [caution for marginal in problem.marginals for caution in marginal.cautions]
    found += [*dict.fromkeys(text for reading in problem.readings for text in reading.cautions)]
    found += problem.constraints.cautions
    for name, whole in zip(problem.names, problem.marginals, strict=True):
        marginal, chance = whole.if_it_occurs or (whole, 1.0)
        if marginal.data is not None and len(marginal.data) * min(tail / chance, 1) < 10:
            found.append(
                f"{name} has {len(marginal.data)} measurements and no tail beyond their extremes, which is too coarse "
                "at this risk level. The risk may be understated: fit a distribution, as with fit: lognormal beside "
                "data and column."
            )
    return [Diagnostic("case", text, blocks=False) for text in found]


def run_cautions(problem: Spec, readings: Sequence[ColumnRecord]) -> list[str]:
    """The notes on a table of runs. Inputs far beyond their distribution suggest another unit or decimal mark."""
    found = [caution for reading in readings for caution in reading.cautions]
    marginals = {
        in_the_runs(name): m for name, m in zip(problem.names, problem.marginals, strict=True) if not m.constant
    }
    for reading in readings:
        if reading.taken_for in marginals and reading.lowest is not None and reading.highest is not None:
            low, high = marginals[reading.taken_for].at(np.array([1e-6, 1 - 1e-6]))
            if reading.lowest < low - 3 * (high - low) or reading.highest > high + 3 * (high - low):
                found.append(
                    f"The column {reading.column!r} of {reading.path.name} runs from {reading.lowest:.6g} to "
                    f"{reading.highest:.6g}, but its input hardly leaves {low:.6g} to {high:.6g}. Check its heading, "
                    "its unit and its decimal mark."
                )
    return found
