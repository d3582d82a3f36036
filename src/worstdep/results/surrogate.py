"""What a result records of the surrogate that it rests on."""

from typing import TypedDict


class SurrogateRecord(TypedDict):
    """With this record, the baseline, the curves, every rung but the last and the conservative end of the interval rest
    on the surrogate, and so does the value. The lists have one item for each run of the check."""

    passed: bool
    reasons: list[str]  # why it did not pass
    description: str
    learned_from: int  # real runs
    checked_on: int  # real runs that it had not seen
    table: str | None  # the file of real runs, if the user named one
    predicted: list[float]
    real: list[float]  # NaN for a run that failed
    low: list[float]  # the error bar, whose width was fixed before the run
    high: list[float]
    harmful: list[bool]  # whether the point is from the harmful part of the copula found, or else spread wide
    level: float  # the output that matters: the threshold, or the worst quantile
    real_end: int  # which end of the interval, 0 or 1, rests on real runs alone
    surrogate_calls: int
