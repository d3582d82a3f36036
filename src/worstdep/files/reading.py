"""Which column of a file was taken for what, and what in it deserves a second look."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from worstdep.arrays import Array
from worstdep.files.options import Codes, FileOptions

#: What loggers, databases and NetCDF put in place of a value: nines, the ends of short integers, and huge numbers.
_CODE = re.compile(r"-?9{2,}(\.9+)?|-9(\.9+)?|-999\.25|-1|-(7{3,}|8{3,})|-?3276[78]|65535|-?[0-9.]+e\+[23][0-9]")
_MOST_LOOKED_AT = 1000  # of the values at each end, and of the commonest


@dataclass(frozen=True)
class Reading:
    path: Path
    options: FileOptions  # with the sheet that was read, also if the user named none
    column: str  # as it is headed in the file
    taken_for: str
    values: int
    lowest: float | None
    highest: float | None
    cautions: tuple[str, ...] = ()  # whole sentences for the user

    def to_dict(self) -> dict[str, Any]:
        sheet = "" if self.options.sheet is None else f", sheet {self.options.sheet}"
        shown = ("column", "taken_for", "values", "lowest", "highest")
        return {"file": self.path.name + sheet} | {key: getattr(self, key) for key in shown}


def is_code(values: Array, codes: Codes) -> Any:
    """A code may have passed through single precision, which makes -99.9 into -99.9000015."""
    found = np.zeros(len(values), dtype=bool)
    for code in codes:
        if not isinstance(code, str):
            found |= np.abs(values / 2 - code / 2) <= 3e-8 * abs(code)
    return found


def code_cautions(values: Array, where: str) -> list[str]:
    """A warning, if values such as 99 or -999 seem to mark gaps."""
    found = likely_codes(values[np.isfinite(values)])
    if not found:
        return []
    codes, count = [f"{code:.10g}" for code in found], sum(found.values())
    key = codes[0] if len(codes) == 1 else f"[{', '.join(codes)}]"
    return [
        f"{where} has {' or '.join(codes)} in {count:,} of its rows, which looks like a code for a missing value, but "
        f"counts as a number. If it is a code, add missing: {key}."
    ]


def likely_codes(values: Array) -> dict[float, int]:
    """Each with its count. It is a usual code that stands apart from the other values, or is far more common."""
    distinct, counts = np.unique(values, return_counts=True)
    places = np.arange(len(distinct))
    looked_at = {*places[:_MOST_LOOKED_AT], *places[-_MOST_LOOKED_AT:], *np.argsort(-counts)[:_MOST_LOOKED_AT]}
    usual = sorted(k for k in looked_at if _CODE.fullmatch(f"{distinct[k]:.7g}"))
    rest, rest_counts = np.delete(distinct, usual) / 2, np.delete(counts, usual)  # halved, so no difference overflows
    found = {}
    for code, count in zip(distinct[usual].tolist(), counts[usual].tolist(), strict=True):
        if not len(rest):
            likely = 99 <= abs(code) < 1e19
        elif -9 <= code < 0:  # an ordinary value too, unless it is the only negative one
            likely = rest[0] >= 0 and count > 1 and len(rest) > 5
        else:
            gap, spread = max(rest[0] - code / 2, code / 2 - rest[-1]), rest[-1] - rest[0]
            apart = gap > (spread if count < 3 else spread / 5) or code < 0 <= rest[0]
            likely = apart or (count >= 5 * rest_counts.max() and len(rest) > 10)
        if likely:
            found[code] = count
    return found
