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
#: The width that a column of wrapped text gets if it needs it. No number that we print is longer.
NARROWEST = 20
GAP = 2


def terminal_width() -> int:
    return max(shutil.get_terminal_size((_WIDTH_OF_A_PIPE, 0)).columns, 40)


def least_width(rows: Sequence[Sequence[str]], wrapped: Collection[int]) -> int:
    """The narrowest that a table can be, if only the columns at the places `wrapped` take several lines."""
    widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
    return sum(min(width, NARROWEST) + GAP if k in wrapped else width + GAP for k, width in enumerate(widths)) - GAP


def fitted(rows: Sequence[Sequence[str]], wrapped: Collection[int]) -> str:
    """The rows as a table of the terminal's width. Nothing is cut off, so it is wider if it must be."""
    rows = [[printable(cell) for cell in row] for row in rows]
    columns = [Column(no_wrap=k not in wrapped, overflow="fold") for k in range(len(rows[0]))]
    table = Table(*columns, box=None, show_header=False, padding=(0, GAP, 0, 0), pad_edge=False)
    for row in rows:
        table.add_row(*map(Text, row))
    text, width = io.StringIO(), max(terminal_width(), least_width(rows, wrapped))
    Console(file=text, width=width, height=1, color_system=None, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())
