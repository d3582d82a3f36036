"""The sentences on how a bound was obtained, why there is none, and what would narrow a wide gap."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from worstdep.bounds.attempts import FEW_INPUTS
from worstdep.search import Found

#: A step is advised if it may be expected to close this share of the gap.
WORTHWHILE = 0.2

HOW = {
    "range": "The output's range over the inputs' whole support gives it.",
    "corners": "It is the worst output left once a tail is cut off each input.",
    "sum": "The formula is bounded through a sum of one term for each input.",
    "modes": "The formula is split into failure modes, and each is bounded through a sum of one term for each input.",
    "comonotone": "The inputs reinforce each other, so the expected shortfall is worst where each group is comonotone.",
    "outcomes": "It is the dual of the linear programme over all outcomes of the discrete inputs.",
    "transport": "It is the dual of the transport problem on a grid of cells.",
}

# Each reason for having no bound comes with its fix.
BLACK_BOX = (
    "The model is no formula, and is not declared monotone.",
    "Write it as a formula or as a function that can be traced, or declare it `monotone`.",
)
FAILED = (
    "The model failed far out in the inputs' tails, where its declaration was tested.",
    "Truncate the inputs, or set on_failure: worst.",
)


def why_unbounded(mean: bool, declared: bool) -> tuple[str, str]:
    if not mean:
        why = "The output may be undefined or unbounded on as much probability as the tail holds."
        return why, "Truncate the inputs to where the model is defined, or raise n."
    if declared:
        why = "For an expected shortfall, the inputs and the output must be bounded on the harmful side."
        return why, "Truncate the inputs, or write the model as a formula."
    why = "The expected shortfall may be infinite: the formula may be undefined somewhere, or its far tail too heavy."
    return why, "Truncate the inputs, or ask for a quantile."


class Gap(NamedTuple):
    method: str  # of the bound
    inputs: int  # that vary
    declared: bool  # whether the bound comes from model calls, and not from a formula
    more_work_helps: bool
    search_may_gain: bool
    grouped_tail: bool  # whether it is a quantile or a probability under independent groups
    ignored: Sequence[str]  # the constraints that the search satisfied, and the bound ignored


def search_may_gain(found: Found, sign: float, attained: float, lower: float) -> bool:
    """Whether the search's own extrapolation says that it could close a fair share of the gap."""
    details: Mapping[str, Any] = found.details  # a ladder keeps those of each rung under its name
    settling = (details.get("couple") or details.get("rearrange") or details).get("settling")
    if not settling or settling["settled"]:
        return False
    return bool(attained - sign * settling["reach"] > WORTHWHILE * (attained - lower))


def to_close(gap: Gap) -> list[str]:
    """Each sentence is given only where the run shows that it would help."""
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
            "Under independent groups an expected shortfall has a narrower gap, so state the limit for that if you can."
        )
    if not gap.declared and not gap.more_work_helps:
        instead = f" It gains nothing from {' or '.join(gap.ignored)}." if gap.ignored else ""
        advice.append(f"To tighten the bound, state more independence or known pairs, if you can defend them.{instead}")
    return advice
