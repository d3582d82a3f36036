"""What a search returns, and result.json."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from worstdep.copulas.boxes import Boxes
from worstdep.copulas.vine import Vine
from worstdep.files import write_atomically
from worstdep.problem.risk import Risk, read_risk
from worstdep.results.encoding import plain

FORMAT = 2
FILE = "result.json"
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
    """One step of a ladder. `honours` tells whether it keeps to the case's known pairs and bounds."""

    name: str
    value: float
    interval: tuple[float, float]
    search_value: float
    honours: bool
    verdict: str | None
    model_calls: int
    dependence: Dependence


@dataclass(frozen=True, repr=False)
class Result:
    """The worst dependence found, and the risk under it. The manual's page on formats describes each field."""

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

    def __post_init__(self) -> None:
        if self.rungs and isinstance(self.dependence, Boxes):
            self.dependence.stand_beside(self.vine)

    def __repr__(self) -> str:
        return (
            f"Result(method={self.method['name']!r}, value={self.value:.6g}, interval=({self.interval[0]:.6g}, "
            f"{self.interval[1]:.6g}), baseline={self.baseline.value:.6g}, model_calls={self.model_calls})"
        )

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Writes `folder`/result.json, whole or not at all, and returns its path."""
        path, data = Path(folder) / FILE, {"format": FORMAT, **plain(self)}
        lines = [f" {json.dumps(key)}: {json.dumps(item, allow_nan=False)}" for key, item in data.items()]
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        if not overwrite and path.exists() and path.read_bytes() != text.encode():
            raise FileExistsError(f"{path} holds another result. Choose another folder, or pass overwrite=True.")
        write_atomically(path, text.encode())
        return path


def risk_of(result: Result) -> Risk:
    return read_risk(result.case["risk"])
