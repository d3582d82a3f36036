"""`Result.details["bound"]`: where the outer bound comes from, or why there is none."""

from typing import NotRequired, TypedDict


class BoundRecord(TypedDict):
    method: str | None  # a name from the table in docs/proof.md; None without a bound
    how: str  # a sentence on how it was obtained, or on why there is none
    rests_on: list[str]  # phrases, such as "the marginals' quantile functions"
    uses: list[str]  # the knowledge that it uses, such as "the independent groups"
    sets_aside: list[str]  # the knowledge that it holds without
    cut_short: bool  # whether the bracket is wide, and more work would narrow it
    dropped: bool  # whether the run contradicted it, or its declaration
    to_close: list[str]  # sentences on what would narrow the gap or earn a bound; empty if it is tight
    trace_stopped_by: NotRequired[str]  # why a Python function got no formula's bound
