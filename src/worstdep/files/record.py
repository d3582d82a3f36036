"""The record of which column of a file was taken for what. `check` and the report list these."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from worstdep.files.options import FileOptions


@dataclass(frozen=True)
class ColumnRecord:
    path: Path
    options: FileOptions  # with the sheet that was read, also if the user named none
    column: str  # as it is headed in the file
    taken_for: str
    values: int
    lowest: float | None
    highest: float | None
    cautions: tuple[str, ...] = ()  # sentences for the result's notes

    def to_dict(self) -> dict[str, Any]:
        sheet = "" if self.options.sheet is None else f", sheet {self.options.sheet}"
        shown = ("column", "taken_for", "values", "lowest", "highest")
        return {"file": self.path.name + sheet} | {key: getattr(self, key) for key in shown}
