"""Tables that fit a terminal. Rich lays them out, and takes each cell as plain text, never as markup."""

import io
import shutil
from collections.abc import Collection, Sequence

from rich.cells import cell_len
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from worstdep.text import printable

_WIDTH_OF_A_PIPE = 120
_GAP = 2
#: Widths for a column of wrapped text: one that is easy to read, and the least in which no number is broken.
READABLE, _NARROWEST = 24, 14


def terminal_width() -> int:
    return max(shutil.get_terminal_size((_WIDTH_OF_A_PIPE, 0)).columns, 40)


def least_width(rows: Sequence[Sequence[str]], wrapped: Collection[int], wrap_at: int = READABLE) -> int:
    """The width of a table in which the columns at the places `wrapped` are no wider than `wrap_at`."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    for k in wrapped:
        widths[k] = min(widths[k], wrap_at)
    return sum(widths) + _GAP * (len(widths) - 1)


def fitted(rows: Sequence[Sequence[str]], wrapped: Collection[int]) -> str:
    """The rows as a table of the terminal's width. Nothing is cut off, so it is wider if it must be."""
    rows = [[printable(cell) for cell in row] for row in rows]
    columns = [Column(no_wrap=k not in wrapped, overflow="fold") for k in range(len(rows[0]))]
    table = Table(*columns, box=None, show_header=False, padding=(0, _GAP, 0, 0), pad_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    text, width = io.StringIO(), max(terminal_width(), least_width(rows, wrapped, _NARROWEST))
    Console(file=text, width=width, height=1, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
