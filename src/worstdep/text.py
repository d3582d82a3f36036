"""Tables for terminals and spreadsheets, in which users' text stays text."""

import csv
import io
import re
from collections.abc import Sequence
from typing import Any


def aligned(rows: Sequence[Sequence[Any]]) -> str:
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(c if c.isprintable() else " " for c in text)


def without_passwords(text: str) -> str:
    """The text without the credentials in any address, and with *** for the value of a setting named password."""
    text = re.sub(r"://[^/\s]*@", "://", text)
    return re.sub(r"""(?i)(password["']?\s?[=:]\s?["']?|--password["',\s]+)[^\s"',;&\]}]+""", r"\1***", text)


def shortened(name: str, most: int) -> str:
    """Cut in the middle, since long names often differ only at their ends."""
    if len(name) <= most:
        return name
    return f"{name[: most // 2]}…{name[len(name) - (most - 1) // 2 :]}"


def percent(share: float, digits: int = 3) -> str:
    """A rare share stays a plain number, such as 1e-8."""
    return f"{100 * share:.{digits}g}%" if share >= 1e-5 else f"{share:.{digits}g}".replace("e-0", "e-")


def as_csv(rows: Sequence[Sequence[Any]]) -> str:
    """Text that a spreadsheet would take for a formula gets an apostrophe before it."""
    text = io.StringIO()
    safe = (
        [f"'{c}" if isinstance(c, str) and c.lstrip().startswith(tuple("=+-@")) else c for c in row] for row in rows
    )
    csv.writer(text, lineterminator="\n").writerows(safe)
    return text.getvalue()


def duration(seconds: float) -> str:
    for unit, size in (("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
