"""The user's side of the studies of project/elsewhere.yaml."""

import csv
import math
from pathlib import Path


def rows(table):
    with Path(table).open(newline="", encoding="utf-8-sig") as file:
        return list(csv.reader(file))


def fill_in(table, share=1.0):
    """Runs the model on a share of the rows that wait for an output."""
    lines = rows(table)
    empty = [line for line in lines if not line[-1]]
    for line in empty[: math.ceil(share * len(empty))]:
        a, b, c = map(float, line[:-1])
        line[-1] = f"{a + b - c + 0.3 * math.sin(a) * math.tanh(b):.9g}"
    with Path(table).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(lines)
