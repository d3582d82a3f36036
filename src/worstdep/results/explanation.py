"""What `explain` adds to `Result.details`. The manual's page on `explain` describes each key."""

from typing import TypedDict

Interval = tuple[float, float]


class BreakEven(TypedDict):
    share: float | None
    share_interval: Interval | None
    proven_share: float | None
    blend_honours: bool  # whether the blend at that share satisfies the constraints, as each of its two copulas does
    correlation: float | None
    correlation_interval: Interval | None
    pair: list[str] | None
    pair_correlation: float | None
    pair_interval: Interval | None
    pair_assumed: float | None  # the correlation that it starts from
    pairs_alike: list[list[str]]
    curves: dict[str, list[list[float]]]  # "share", "correlation" and "pair": points [x, risk, low, high]


class Independence(TypedDict):
    input: str
    rank: int | None  # from 1, for the least severe; shared by inputs that cannot be told apart
    value: float
    interval: Interval
    searched: bool
    outer_bound: float | None  # with this input independent; a stored result may lack it


class Defence(TypedDict):
    """The case with the inputs of `enough` independent."""

    value: float
    interval: Interval
    outer_bound: float | None
    proven: bool
    independent: list[str | list[str]]  # the value of that key
    known: list[list[str]]  # independent pairs to add, in place of groups that left an input open
    against_assumed: bool  # whether the key `assumed` must change with it


class BestCase(TypedDict):
    value: float
    interval: Interval
    outer_bound: float | None  # no copula is less severe; sought only if the value breaks the limit


def no_break_even() -> BreakEven:
    return BreakEven(
        share=None,
        share_interval=None,
        proven_share=None,
        blend_honours=True,
        correlation=None,
        correlation_interval=None,
        pair=None,
        pair_correlation=None,
        pair_interval=None,
        pair_assumed=None,
        pairs_alike=[],
        curves={},
    )
