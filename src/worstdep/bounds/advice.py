"""What would narrow a wide bracket. Each sentence is given only where the run shows that it would help."""

from collections.abc import Sequence
from typing import NamedTuple

from worstdep.bounds.attempts import FEW_INPUTS

#: A step is advised if it may be expected to close this share of the gap.
WORTHWHILE = 0.2


class Gap(NamedTuple):
    method: str  # of the bound
    inputs: int  # that vary
    declared: bool  # whether the bound comes from model calls, and not from a formula
    more_work_helps: bool
    search_may_gain: bool
    grouped_tail: bool  # whether it is a quantile or a probability under independent groups
    aside: Sequence[str]  # the knowledge that the search kept to, and the bound did not


def to_close(gap: Gap) -> list[str]:
    advice = []
    if gap.search_may_gain:
        advice.append("The search had not converged, so a larger n or budget may find a worse dependence.")
    if gap.more_work_helps:
        advice.append(f"Raise n{' and the budget' * gap.declared}: the bound was still gaining from more work.")
    else:
        advice.append("More work would hardly move the bound.")
    if gap.declared:
        advice.append("Write the model as a formula, if it is one.")
    if gap.inputs > FEW_INPUTS and gap.method in ("range", "corners", "transport"):
        advice.append("This bound is tighter with fewer inputs, so give minor ones their most harmful value.")
    if gap.grouped_tail and not gap.declared:
        advice.append(
            "Under independent groups a tail mean has a tighter bracket, so state the limit for that if you can."
        )
    if not gap.declared and not gap.more_work_helps:
        instead = f" It gains nothing from {' or '.join(gap.aside)}." if gap.aside else ""
        advice.append(f"To tighten the bound, state more independence or known pairs, if you can defend them.{instead}")
    return advice
