"""The records in `Result.details`. They are plain dicts to users, and typed here."""

from collections.abc import Iterable
from typing import Any, NotRequired, TypedDict, cast

from worstdep.diagnostics import Diagnostic
from worstdep.engine.probe import ProbeRow
from worstdep.files.record import ColumnRecord
from worstdep.results.bound import BoundRecord
from worstdep.results.explanation import BestCase, BreakEven, Defence, Independence
from worstdep.results.record import Record
from worstdep.results.surrogate import SurrogateRecord


class GridRecord(TypedDict):
    family: str
    edges: list[dict[str, Any]]
    taus: list[list[float]]
    values: list[float]
    intervals: NotRequired[list[list[float]]]


class Candidate(TypedDict):
    pair: list[str]
    family: str
    value: float
    dependence: dict[str, Any]


class Iteration(TypedDict):
    points: int
    interval: list[float] | None
    model_calls: int
    selected: int | None
    candidates: list[Candidate]
    dropped: NotRequired[list[list[str]]]


class Contribution(TypedDict):
    pair: list[str]
    gain: float


class Driver(TypedDict):
    input: str
    side: str  # the values that do the harm: "low", "high", or "extreme" for both
    distance: float  # of its normal scores in the bad tail from standard ones


class Settling(TypedDict):
    """Whether more effort is likely to find a worse copula."""

    settled: bool
    effort: list[list[float]]  # [model calls, value], as the search went on
    starts: dict[str, float]  # the value that each independent start came to
    last_gain: NotRequired[float]  # what the last doubling of its effort added to the worst start
    reach: float  # how far the worst case may plausibly lie


class AssumedRecord(TypedDict):
    """Only where the assumed copula is not the baseline."""

    stated: bool  # whether the case names it; else it is in the middle of the bounds
    baseline_honours: bool


SIZES = ("proven_at", "broken_at", "assumed_at")


class SizeRecord(TypedDict):
    """Each of SIZES is None if there is none in the range."""

    constant: str
    proven_at: float | None  # the least safe value found at which every requirement is proven or holds
    broken_at: float | None  # the nearest to that at which one is broken
    assumed_at: float | None  # where the assumed copula just meets the limits
    at: float  # the value that the result is for
    requirements: list[dict[str, Any]]  # each with its "name", "risk", "limit" and curves of [constant, risk] points


class Details(TypedDict, total=False):
    """Of one search. Those of a ladder also hold each rung's, under the rung's name."""

    grids: list[GridRecord]
    iterations: list[Iteration]
    contributions: list[Contribution]
    boxes: int
    honours: bool
    breaks: list[str]  # sentences on the constraints that the copula violates
    settling: Settling
    assumed: AssumedRecord
    bound: BoundRecord
    surrogate: SurrogateRecord
    one_copula: bool  # whether the constraints leave only one
    diagnostics: list[dict[str, Any]]  # each with the fields of a Diagnostic; a stored result may lack it
    drivers: list[Driver]  # the most important first
    added_drivers: list[Driver]  # those through which the worst copula does its harm, each with its share of that
    tail_means: dict[str, dict[str, float]]  # under "worst" and "assumed": each input's mean over the bad tail
    is_a_sum: bool  # whether most inputs enter the output with the same weight, and so share its unit
    marginals: dict[str, dict[str, float]]  # with ranges: the parameters, by input, under which the value is attained
    middle: dict[str, Any]  # with ranges: the value, interval and verdict of the assumed copula at the middle ones
    from_data: dict[str, dict[str, Any]]  # for each input that stands for a confidence set, its `FromData.record`
    size: SizeRecord
    unused: list[str]  # the inputs that the model does not use; absent if there is none
    harmful_scores: list[list[float]]  # normal scores of points from the worst dependence's bad tail
    probe: list[ProbeRow]  # model calls, against which a finished folder tests the model
    files: list[dict[str, Any]]  # each column that was read; absent if there is none
    break_even: BreakEven
    if_independent: dict[str, float | None]
    ranking: list[Independence]
    enough: list[str] | None
    defence: Defence | None
    best: float | None
    best_case: BestCase | None
    left_out: list[str]  # phrases
    worst_rung: str
    trace: list[list[float]]  # [model calls, worst value so far]
    risks: list[dict[str, Any]]  # of `evaluate`: the value and interval of each further risk
    stop_reason: str | None
    notes: list[str]  # of a rung


def recorded(diagnostics: Iterable[Diagnostic]) -> list[dict[str, Any]]:
    return [diagnostic._asdict() for diagnostic in dict.fromkeys(diagnostics)]


def files_read(readings: Iterable[ColumnRecord]) -> dict[str, Any]:
    """The entry of the details."""
    records = [reading.to_dict() for reading in readings]
    return {"files": records} if records else {}


def diagnostics_of(result: Record) -> list[Diagnostic]:
    return [Diagnostic(**fields) for fields in details_of(result).get("diagnostics", [])]


def details_of(result: Record, rung: str | None = None) -> Details:
    """The details of a ladder's rung or, for any other method, of its only search."""
    if rung is not None and result.rungs:
        return cast(Details, result.details.get(rung, {}))
    return cast(Details, result.details)
