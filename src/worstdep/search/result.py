"""What a search returns, and result.json."""

import json
import math
import os
import uuid
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from worstdep.copulas.checkerboard import Checkerboard
from worstdep.copulas.vine import Vine
from worstdep.errors import InputError
from worstdep.problem.risk import Risk, read_risk

FORMAT = 1
FILE = "result.json"
Dependence = Vine | Checkerboard


@dataclass(frozen=True)
class Estimate:
    """A risk and its 95% interval, from a fresh sample. `curve` holds [level, quantile] points of the output."""

    value: float
    interval: tuple[float, float]
    verdict: str | None
    curve: list[list[float]]

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> "Estimate":
        low, high = data["interval"]
        return cls(float(data["value"]), (float(low), float(high)), data["verdict"], data["curve"])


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

    def __repr__(self) -> str:
        return (
            f"Result(method={self.method['name']!r}, value={self.value:.6g}, interval=({self.interval[0]:.6g}, "
            f"{self.interval[1]:.6g}), baseline={self.baseline.value:.6g}, model_calls={self.model_calls})"
        )

    @property
    def _risk(self) -> Risk:
        return read_risk(self.case["risk"])

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Writes `folder`/result.json, whole or not at all, and returns its path."""
        path, data = Path(folder) / FILE, {"format": FORMAT, **_record(self)}
        lines = [f" {json.dumps(key)}: {json.dumps(plain(item), allow_nan=False)}" for key, item in data.items()]
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        if not overwrite and path.exists() and path.read_bytes() != text.encode():
            raise FileExistsError(f"{path} holds another result. Choose another folder, or pass overwrite=True.")
        write_atomically(path, text.encode())
        return path


def _record(item: Any) -> dict[str, Any]:
    return {field.name: getattr(item, field.name) for field in fields(item)}


def plain(value: Any) -> Any:
    """As plain JSON, which has no infinity: that is written {"float": "-inf"}."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else {"float": str(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Vine | Checkerboard):
        return value.to_dict()
    if isinstance(value, Rung):
        return plain(_record(value))
    return plain(asdict(value)) if isinstance(value, Estimate) else value


def read_json(content: bytes) -> Any:
    """The reverse of `plain`."""
    return json.loads(content, object_hook=lambda data: float(data["float"]) if list(data) == ["float"] else data)


def _restored(data: Mapping[str, Any]) -> dict[str, Any]:
    """The fields that a Result and a Rung share."""
    low, high = data["interval"]
    kinds: dict[str, Any] = {"vine": Vine, "checkerboard": Checkerboard}
    dependence = kinds[data["dependence"]["type"]].from_dict(data["dependence"])
    return {**data, "value": float(data["value"]), "interval": (float(low), float(high)), "dependence": dependence}


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Reads what `Result.save` wrote, from its folder or from the file itself."""
    path = Path(folder) / FILE if Path(folder).is_dir() else Path(folder)
    try:
        data = read_json(path.read_bytes())
        if data["format"] != FORMAT:
            raise InputError(f"it has format {data['format']}, and this version reads {FORMAT}. Upgrade worstdep")
        data = _restored(data)
        data |= {
            "baseline": Estimate.from_dict(data["baseline"]),
            "rungs": [Rung(**_restored(r)) for r in data["rungs"]],
        }
        return Result(**{field.name: data[field.name] for field in fields(Result)})
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Name the folder of a finished run.") from error
    except (ValueError, KeyError, TypeError, IndexError, RecursionError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{path} is no result that can be read: {cause}.") from error


def write_atomically(path: Path, content: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    temporary = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    try:
        with temporary.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
