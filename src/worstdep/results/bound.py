"""The outer bound alone, and the record of where a bound comes from."""

from dataclasses import dataclass
from typing import Any, NotRequired, TypedDict


class BoundRecord(TypedDict):
    """`Result.details["bound"]`: where the outer bound comes from, or why there is none."""

    method: str | None  # a name from the table in docs/proof.md; None without a bound
    how: str  # a sentence on how it was obtained, or on why there is none
    rests_on: list[str]  # phrases, such as "the marginals' quantile functions"
    uses: list[str]  # the constraints that it uses, such as "the independent groups"
    sets_aside: list[str]  # the constraints that it ignores
    cut_short: bool  # whether the gap is wide, and more work would narrow it
    dropped: bool  # whether the run contradicted it, or its declaration
    to_close: list[str]  # sentences on what would narrow the gap or earn a bound; empty if it is tight
    exact_marginals: NotRequired[float]  # the bound if the marginals that give the value were exact
    corner: NotRequired[dict[str, Any]]  # the "inputs", "tails" and "output" of one run that bounds every copula
    sum: NotRequired[dict[str, Any]]  # the "windows", "tail" and "output" of the convolution bound
    trace_stopped_by: NotRequired[str]  # why a Python function got no formula's bound


def without_a_bound(why: str = "", *to_close: str, dropped: bool = False) -> BoundRecord:
    return BoundRecord(
        method=None,
        how=why,
        rests_on=[],
        uses=[],
        sets_aside=[],
        cut_short=False,
        dropped=dropped,
        to_close=[*to_close],
    )


@dataclass(frozen=True)
class Bound:
    """What `worstdep.bound` returns."""

    value: float | None  # no copula that satisfies the constraints has a worse risk; None if there is no bound
    proven: bool  # whether the value lies on the safe side of the limit; False without a limit
    details: BoundRecord
    limit: float | None
    model_calls: int
