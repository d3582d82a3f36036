"""Model calls that may still be made, and shares of them."""

import math

from worstdep.engine.evaluator import Evaluator


class Budget:
    """`total` calls, counted from the moment that it is made. What a share of it spends is spent from it too."""

    def __init__(self, evaluator: Evaluator, total: float) -> None:
        self.total = total
        self._evaluator, self._end = evaluator, evaluator.account.asked + total

    @property
    def left(self) -> float:
        return self._end - self._evaluator.account.asked

    def part(self, calls: float) -> "Budget":
        return Budget(self._evaluator, calls)

    def share(self, fraction: float) -> "Budget":
        """A fraction of the total."""
        return self.part(fraction * self.total)

    def rest(self, fraction: float = 1.0, most: float = math.inf) -> "Budget":
        """A fraction of what is left, up to `most` calls."""
        return self.part(min(fraction * self.left, most))
