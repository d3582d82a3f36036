"""What a search returns, and result.json."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from worstdep.files import write_atomically
from worstdep.results.encoding import plain
from worstdep.results.record import Dependence, Estimate, Record, Rung, risk_of

__all__ = ["FILE", "FORMAT", "Dependence", "Estimate", "Result", "Rung", "risk_of"]

FORMAT = 2
FILE = "result.json"


@dataclass(frozen=True, repr=False)
class Result(Record):
    """The worst dependence found, and the risk under it. The manual's page on formats describes each field."""

    def __repr__(self) -> str:
        return (
            f"Result(method={self.method['name']!r}, value={self.value:.6g}, interval=({self.interval[0]:.6g}, "
            f"{self.interval[1]:.6g}), baseline={self.baseline.value:.6g}, model_calls={self.model_calls})"
        )

    def _repr_html_(self) -> str:
        from worstdep.results.report import in_a_notebook  # Matplotlib is slow to load

        return in_a_notebook(self)

    def save(self, folder: str | os.PathLike[str], *, overwrite: bool = False) -> Path:
        """Writes `folder`/result.json, whole or not at all, and returns its path."""
        path, data = Path(folder) / FILE, {"format": FORMAT, **plain(self)}
        lines = [f" {json.dumps(key)}: {json.dumps(item, allow_nan=False)}" for key, item in data.items()]
        text = "{\n" + ",\n".join(lines) + "\n}\n"
        if not overwrite and path.exists() and path.read_bytes() != text.encode():
            raise FileExistsError(f"{path} holds another result. Choose another folder, or pass overwrite=True.")
        write_atomically(path, text.encode())
        return path
