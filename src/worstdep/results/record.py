"""What a result holds. Its texts and figures need only this, so a Result can use them to show itself."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from worstdep import validate
from worstdep.copulas.boxes import Boxes
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.problem.risk import Risk, read_risk
from worstdep.results.encoding import plain

Dependence = Vine | Boxes


@dataclass(frozen=True)
class Estimate:
    """A risk and its 95% interval, from a fresh sample. `curve` holds [level, quantile] points of the output."""

    value: float
    interval: tuple[float, float]
    verdict: str | None
    curve: list[list[float]]
    estimator: str = "plain"  # or "importance", if the tail was sampled on purpose

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Estimate":
        low, high = data["interval"]
        estimator = data.get("estimator", "plain")
        return cls(float(data["value"]), (float(low), float(high)), data["verdict"], data["curve"], estimator)


@dataclass(frozen=True)
class Rung:
    """One step of a ladder. `honours` tells whether it satisfies the constraints."""

    name: str
    value: float
    interval: tuple[float, float]
    search_value: float
    honours: bool
    verdict: str | None
    model_calls: int
    dependence: Dependence


@dataclass(frozen=True, repr=False, eq=False)
class Record:
    """The fields of a Result. The manual's page on formats describes each."""

    value: float
    interval: tuple[float, float]
    search_value: float
    baseline: Estimate
    outer_bound: float | None
    verdict: str | None
    model_calls: int
    failed_calls: int
    notes: list[str]
    stop_reason: str | None
    seed: int
    n: int
    case: dict[str, Any]
    method: dict[str, Any]
    versions: dict[str, str]
    tau_matrix: list[list[float]]
    dependence: Dependence
    rungs: list[Rung]
    curve: list[list[float]]
    details: dict[str, Any]
    vine: Vine | None = None
    proven: bool = False
    estimator: str = "plain"  # of `value`; the baseline names its own
    assumed: Estimate | None = None

    def __eq__(self, other: object) -> bool:
        """As they are stored, so that the NaN of a failed run equals itself."""
        return isinstance(other, Record) and plain(self) == plain(other)


def as_record(result: object) -> Record:
    if not isinstance(result, Record):
        raise InputError(f"result must come from a search or from load_result(...), not {validate.show(result)}.")
    return result


def risk_of(result: Record) -> Risk:
    return read_risk(result.case["risk"])


def matrices_in(case: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The matrices under a case's `correlation`, which may be one or a list."""
    given = (case.get("dependence") or {}).get("correlation") or []
    return list(given) if isinstance(given, list) else [given]
