"""What in a case deserves a warning, though it is valid."""

from worstdep.diagnostics import Diagnostic
from worstdep.problem.risk import Probability, Quantile, TailMean
from worstdep.problem.spec import Spec


def case_diagnostics(problem: Spec, tail: float) -> list[Diagnostic]:
    """None of these blocks: the verdict is about the case as it is written."""
    risk, found = problem.risk, []
    if isinstance(risk, Probability) and problem.limit in (0, 1):
        found.append(f"limit is {problem.limit:g}, but for this risk it is a probability, such as 1e-3. Check it.")
    if isinstance(risk, Quantile | TailMean) and tail > 0.5:
        found.append(f"alpha is {risk.alpha:g} but worst is {risk.worst}, so this is the harmless tail. Check both.")
    found += [caution for margin in problem.margins for caution in margin.cautions]
    found += [*dict.fromkeys(text for reading in problem.readings for text in reading.cautions)]
    found += problem.knowledge.cautions
    for name, whole in zip(problem.names, problem.margins, strict=True):
        margin, chance = whole.if_it_occurs or (whole, 1.0)
        if margin.data is not None and len(margin.data) * min(tail / chance, 1) < 10:
            found.append(
                f"{name} has {len(margin.data)} measurements and no tail beyond their extremes, which is too coarse at "
                "this risk level. The risk may be understated: fit a distribution, as with fit: lognormal beside data "
                "and column."
            )
    return [Diagnostic("case", text, blocks=False) for text in found]
