"""Where the least of several slacks changes sign along a line, for slacks that are costly, noisy or infinite."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

_MOST_HALVINGS, _MOST_STEPS = 8, 16
_PRECISION = 0.001  # of a root, as a share of the constant or of its range

Slack = Callable[[float], float]  # positive where it is safe


class Change(NamedTuple):
    """Two values close to each other, on both sides of a change. Either is None if the range has no such value."""

    safe: float | None
    unsafe: float | None


class Range(NamedTuple):
    """The values of a constant. The search for a safe one goes from `start` to `end`."""

    start: float
    end: float

    def values(self, count: int) -> list[float]:
        return [float(value) for value in np.linspace(self.start, self.end, count)]

    def precision(self, value: float) -> float:
        """A share of the value, unless that is near 0 or far larger than the range."""
        width = abs(self.end - self.start)
        return _PRECISION * float(np.clip(abs(value), width / 20, 5 * width))

    def moved(self, value: float, steps: float) -> float:
        """The value, so many steps of the precision nearer to the end, and within the range."""
        step = math.copysign(self.precision(value), self.end - self.start)
        return float(np.clip(rounded(value + steps * step), min(self), max(self))) if steps else value


def rounded(value: float) -> float:
    """Short enough to be typed in again."""
    return float(f"{value:.7g}")


class LeastSlack:
    """The least of several slacks, each on the scale that it has over the first `values`."""

    def __init__(self, slacks: list[Slack], values: Sequence[float]) -> None:
        self._slacks = slacks
        seen = [[abs(own) for own in map(slack, values) if math.isfinite(own)] for slack in slacks]
        self._scales = [max(own, default=1) or 1 for own in seen]

    def __call__(self, value: float) -> float:
        return min(slack(value) / scale for slack, scale in zip(self._slacks, self._scales, strict=True))

    def first_change(self, values: Sequence[float], within: Range) -> Change:
        """The first change from unsafe to safe along the values."""
        values = self._with_a_safe_one(list(values))
        first = next((k for k, value in enumerate(values) if self(value) > 0), None)
        if first is None:
            return Change(None, max(values, key=self))
        return self._narrowed(values[first], values[first - 1], within) if first else Change(values[0], None)

    def _with_a_safe_one(self, values: list[float]) -> list[float]:
        """Requirements that pull in opposite directions may leave a narrow stretch between two of the values. So the
        neighbourhood of the safest is halved until one is safe."""
        for _ in range(_MOST_HALVINGS):
            best = int(np.argmax(list(map(self, values))))
            is_monotone = len(self._slacks) == 1 and best in (0, len(values) - 1)
            if is_monotone or not -math.inf < self(values[best]) <= 0:
                break
            middles = ((values[best] + other) / 2 for other in values[max(best - 1, 0) : best + 2])
            values = sorted({*values, *middles}, reverse=values[0] > values[-1])
        return values

    def _narrowed(self, safe: float, unsafe: float, within: Range) -> Change:
        """By the secant, and by halving where that has moved the same end twice or a slack is infinite."""
        moved_the_safe_end: list[bool] = []
        for _ in range(_MOST_STEPS):
            width, precision = abs(safe - unsafe), within.precision(safe)
            if width <= precision:
                break
            share = self(safe) / (self(safe) - self(unsafe))
            if not 0 < share < 1 or moved_the_safe_end[-2:] in ([True, True], [False, False]):
                share, moved_the_safe_end = 0.5, []
            least = min(0.9 * precision / width, 0.5)
            value = rounded(safe + np.clip(share, least, 1 - least) * (unsafe - safe))
            moved_the_safe_end.append(self(value) > 0)
            safe, unsafe = (value, unsafe) if moved_the_safe_end[-1] else (safe, value)
        return Change(safe, unsafe)
