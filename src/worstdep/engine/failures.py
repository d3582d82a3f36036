"""Failed calls, under `on_failure: worst`. A call that crashes tells nothing of its rows, so it is split to find those
at fault. What that may cost is fixed before the call, so no answer depends on which worker gets there first."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from worstdep.errors import ModelError
from worstdep.models.formula import Formula
from worstdep.problem.spec import Spec

#: How often each row may be passed again, on average. Once always finds the rows, with a call for each. Twice takes
#: far fewer calls, and seldom passes many more rows.
RETRIES = 2
#: If so many rows at the start of a run all fail, the model is taken for broken.
OPENING_ROWS = 32
_WAYS = 10


class Tally(NamedTuple):
    """The numbers of rows that failed, and that were passed again."""

    failed: int = 0  # counted as the worst outcome
    repeated: int = 0  # passed to the model again
    unsplit: int = 0  # of the failed, those that may only have shared a call with one at fault

    def plus(self, other: "Tally") -> "Tally":
        return Tally(*(a + b for a, b in zip(self, other, strict=True)))


def may_split(problem: Spec) -> bool:
    """Whether a crash could take good rows with it."""
    return problem.on_failure == "worst" and problem.batch > 1 and not isinstance(problem.model, Formula)


def split(rows: range, allowance: float, crashes: Callable[[range], bool]) -> int:
    """Calls `crashes` on ever smaller parts of a crashed call, down to single rows, and returns how many rows that
    passed. It is at most `allowance`, which must pay for each row once."""
    if len(rows) == 1:
        return 0
    size = math.ceil(len(rows) / _WAYS) if allowance >= 2 * len(rows) else 1
    parts = [rows[at : at + size] for at in range(0, len(rows), size)]
    crashed = [part for part in parts if crashes(part)]
    left, suspects = allowance - len(rows), sum(map(len, crashed))
    return len(rows) + sum(split(part, left * len(part) // suspects, crashes) for part in crashed)


def all_failed(rows: int, cause: str, unsplit: bool = False) -> str:
    tried = "The calls with the first {:,} rows all failed" if unsplit else "The first {:,} rows all failed"
    advice = "Fix the model, or raise the budget so that failed calls can be split." if unsplit else "Fix the model."
    return f"{tried.format(rows)}, so there is nothing to search. {advice} The first error:\n{cause}"


def refuse_if_all_failed(failed: NDArray[np.bool_], cause: str, unsplit: bool = False) -> None:
    if failed.all():
        raise ModelError(all_failed(len(failed), cause, unsplit))
