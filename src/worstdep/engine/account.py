"""The count of a run's model calls: those that the search asked for, and those that went into splitting crashed calls.

Splitting is paid from what `limit` leaves over `budget`, so the search's own arithmetic never has to allow for it.
"""

import math

from worstdep.engine.failures import RETRIES, Tally, may_split
from worstdep.problem.spec import Spec


class Account:
    def __init__(self, budget: float) -> None:
        self.budget = budget  # the most rows that may be asked for
        self.limit = budget  # the most that may be passed to the model
        self.asked, self.tally = 0, Tally()

    @property
    def calls(self) -> int:
        return self.asked + self.tally.repeated

    def ask(self, rows: int) -> None:
        if self.asked + rows > self.budget:
            raise RuntimeError(f"The search planned more than its budget of {self.budget:,} calls. This is a bug.")
        self.asked += rows

    def note(self, tally: Tally) -> None:
        self.tally = self.tally.plus(tally)

    def reading(self) -> tuple[int, ...]:
        """The counts so far, for `since`."""
        return self.asked, *self.tally

    def since(self, reading: tuple[int, ...]) -> list[int]:
        return [now - then for now, then in zip(self.reading(), reading, strict=True)]

    def retries(self, rows: int | None = None) -> int:
        """How often each of these rows may be passed again, to split a crashed call. Without `rows`, the spare calls
        are shared among all rows still to come, so that a search does not use up what the measurements after it
        need."""
        if math.isinf(self.limit):
            return RETRIES
        spare = self.limit - self.budget - self.tally.repeated
        return int(min(spare / max(self.budget - self.asked if rows is None else rows, 1), RETRIES))

    def open(self, least: int, limit: int | None) -> None:
        """Sets the budget for the baseline, which may spend on splitting all that the run does not strictly need."""
        self.budget, self.limit = least, math.inf if limit is None else limit

    def grant(self, wanted: int, problem: Spec, wary: bool) -> int:
        """Sets and returns the budget of the whole run, after the baseline. Calls for splitting are reserved if a call
        has crashed or, when `wary`, if nothing has yet shown how the model fails."""
        left = self.limit - self.tally.repeated
        may_crash = self.tally.repeated or self.tally.unsplit or (wary and not self.tally.failed)
        if may_crash and may_split(problem) and math.isfinite(left):
            left = max(self.asked + (left - self.asked) // (1 + RETRIES), self.budget)
        self.budget = int(min(wanted, left))
        return self.budget
