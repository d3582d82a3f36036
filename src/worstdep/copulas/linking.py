"""From a Program's steps to those that the kernel runs, which also say in which array each result goes.

Neighbouring candidates often differ in one pair alone. If they run in turn on the same points, the steps that they have
in common are run once, and their results are kept. Such steps are found by value numbering, as in a compiler. That
changes no bit of any result.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from worstdep.arrays import Array
from worstdep.copulas.kernels import BASE, CONVERT, COPY, FLIP, KEPT, LINEAR, MARGINAL, OTHERS, OUT, SCRATCH, Steps

_MOST_KEPT = 32  # steps; the results of more would not stay in the cache
_FIELDS = 8  # of a step, as `kernels.run` lists them


@lru_cache(maxsize=256)
def link(program: bytes | None, columns: tuple[tuple[int, int], ...], d: int, to_inputs: bool) -> Steps:
    """Steps that write the uniform of each of the `columns`. With `to_inputs`, they write all d inputs of the model,
    and below them those uniforms where they fall into gaps. Without a `program`, each column is a weighted sum."""
    if program is None:
        steps = np.array([[LINEAR, 0, 0, 3 * d + k, 3 * d + k, 0, 0] for k in range(len(columns))], np.int64)
    else:
        steps = np.frombuffer(program, np.int64).reshape(-1, _FIELDS - 1)
    steps = np.column_stack([steps, np.arange(len(steps))])
    # A program numbers the 3 d rows of the base first, then its columns, then its scratch rows.
    rows, written = steps[:, 1:5], 0 if to_inputs else len(columns)
    rows += np.where(rows < 3 * d, BASE, np.where(rows < 3 * d + written, OUT, SCRATCH) - 3 * d)
    if not to_inputs:
        return steps
    marginals = [[MARGINAL, SCRATCH + k, BASE, OUT + j, OUT + d + k, form, j, 0] for k, (form, j) in enumerate(columns)]
    copies = [[COPY, OTHERS + j, BASE, OUT + j, BASE, 0, j, 0] for j in sorted({*range(d)} - {j for _, j in columns})]
    return np.vstack([steps, marginals + copies])


def without_repeats(programs: Sequence[tuple[Steps, Array]]) -> tuple[list[Steps], int]:
    """For the steps and values of programs that run in this order on the same points: the steps that are left for each
    to run, and how many rows they keep for each other."""
    numbers: dict[tuple[float, ...], int] = {}
    numbered = [_numbered(steps, values, numbers) for steps, values in programs]
    last_user = {number: k for k, own in enumerate(numbered) for number in own}
    kept: dict[int, int] = {}  # the row of a step's x; that of its r is the next
    free = list(range(KEPT + 2 * _MOST_KEPT - 2, KEPT - 1, -2))
    found, rows = [], 0
    for k, ((steps, _), own) in enumerate(zip(programs, numbered, strict=True)):
        done = tuple(number in kept for number in own)
        for number in own:
            if number not in kept and last_user[number] > k and free:
                kept[number] = free.pop()
                rows = max(rows, kept[number] - KEPT + 2)
        places = tuple(kept.get(number) for number in own)
        found.append(_redirected(steps.tobytes(), places, done) if any(places) else steps)
        free += [kept.pop(number) for number in own if number in kept and last_user[number] == k]
    return found, rows


def _numbered(steps: Steps, values: Array, numbers: dict[tuple[float, ...], int]) -> list[int]:
    """A number for each step but the copies. Steps with the same number give the same results."""
    holds: dict[int, int] = {}  # for each row that was written: which result, as a number below those of the rows
    parameters, found = values.tolist(), []
    for op, v, w, x, r, option, table, place in steps.tolist():
        if op == COPY:  # they come last
            break
        key = (op, holds.get(v, v), holds.get(w, w), table, *([option] if op == MARGINAL else parameters[place]))
        found.append(number := numbers.setdefault(key, len(numbers)))
        holds[r], holds[x] = -2 * number - 2, -2 * number - 1
    return found


@lru_cache(maxsize=256)
def _redirected(linked: bytes, places: tuple[int | None, ...], done: tuple[bool, ...]) -> Steps:
    """A step with a place has its results there, and is left out if it is done."""
    steps = np.frombuffer(linked, np.int64).reshape(-1, _FIELDS).tolist()
    moved: dict[int, int] = {}
    found = []
    for (op, v, w, x, r, option, *rest), place, is_done in zip(steps, places, done, strict=False):
        results = (x, r) if place is None else (place, place + 1)
        if place is not None and op not in (CONVERT, FLIP, MARGINAL):
            option = 1  # a later program may need the r that this one does not
        if not is_done:
            found.append([op, moved.get(v, v), moved.get(w, w), *results, option, *rest])
        if place is not None and op == MARGINAL:
            found.append([COPY, *results, x, r, option, *rest])
        moved[r], moved[x] = results[1], results[0]
    return np.array(found + steps[len(places) :], np.int64)
