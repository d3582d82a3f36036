"""Risk measures: what is read off the output, and which direction of it is bad."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np

from worstdep import validate
from worstdep.arrays import Array
from worstdep.errors import InputError
from worstdep.problem import intervals
from worstdep.problem.intervals import Stratum, Triple

ENOUGH_POINTS = 50


class Risk(ABC):
    measure: ClassVar[str]
    worst: str

    @property
    def side(self) -> int:
        """The output times this is the oriented output, of which low is always bad."""
        return 1 if self.worst == "low" else -1

    @property
    def sign(self) -> int:
        """The risk times this is what the searches minimise."""
        return self.side

    @property
    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def __call__(self, y: Array) -> float:
        """The point estimate. May reorder y."""

    @abstractmethod
    def estimate(self, strata: Sequence[Stratum]) -> Triple: ...

    @abstractmethod
    def tail(self, value: float) -> float:
        """The probability of the bad tail, where the risk is `value`."""

    @abstractmethod
    def harm(self, y: Array, near: float) -> Array:
        """A score per point. Of two laws with risks either side of `near`, the worse has the larger mean score."""

    def doubts(self, y: Array, value: float) -> list[str]:
        """Reasons not to trust an estimate from the sorted, independent outputs y."""
        beyond = len(y) * min(self.tail(value), 1 - self.tail(value))
        if beyond >= ENOUGH_POINTS:
            return []
        needed = math.ceil(len(y) * ENOUGH_POINTS / beyond)
        return [
            f"Too few points lie beyond the quantile to trust the value or its interval ({beyond:.3g} of {len(y):,}). "
            f"Use n of at least {needed:,}."
        ]

    def blind(self, strata: Sequence[Stratum], value: float) -> bool:
        """Whether the sample may well have missed the tail altogether, so that it cannot show a limit to hold."""
        return any(
            weight > (tail := self.tail(value)) and (1 - tail / weight) ** len(y) > 0.025 for weight, y in strata
        )

    def to_dict(self) -> dict[str, Any]:
        return {"measure": self.measure, **asdict(self)}  # type: ignore[call-overload]

    def _mirrored(self, strata: Sequence[Stratum]) -> Sequence[Stratum]:
        return strata if self.side == 1 else [Stratum(weight, -y[::-1]) for weight, y in strata]


@dataclass(frozen=True)
class _AtLevel(Risk):
    alpha: float
    worst: str = "low"

    def __post_init__(self) -> None:
        object.__setattr__(self, "alpha", validate.number(self.alpha, "risk.alpha"))
        if not 0 < self.alpha < 1:
            raise InputError(f"risk.alpha must lie strictly between 0 and 1, not {self.alpha:g}. Write 1% as 0.01.")
        validate.choice(self.worst, "risk.worst", ("low", "high"))

    def tail(self, value: float = math.nan) -> float:
        return self.alpha if self.worst == "low" else 1 - self.alpha


class Quantile(_AtLevel):
    """The `alpha` quantile of the output. `worst` is "low" or "high": the side of the output that is bad."""

    measure = "quantile"

    @property
    def label(self) -> str:
        return "median" if self.alpha == 0.5 else f"{100 * self.alpha:.10g}% quantile"

    def __call__(self, y: Array) -> float:
        k = intervals.rank(self.alpha, len(y))  # Eq. 1
        y.partition(k)
        return float(y[k])

    def estimate(self, strata: Sequence[Stratum]) -> Triple:
        return intervals.quantile(strata, self.alpha)

    def harm(self, y: Array, near: float) -> Array:
        return (self.side * y <= self.side * near).astype(float)


class TailMean(_AtLevel):
    """The mean of the output beyond its `alpha` quantile, on the `worst` side."""

    measure = "tail_mean"

    @property
    def label(self) -> str:
        return f"mean of the {self.worst}est {100 * self.tail():.10g}%"

    def __call__(self, y: Array) -> float:
        oriented, k = self.side * y, intervals.rank(self.tail(), len(y))
        oriented.partition(k)
        count = self.tail() * len(y)
        return self.side * float(oriented[:k].sum() + (count - k) * oriented[k]) / count

    def estimate(self, strata: Sequence[Stratum]) -> Triple:
        value, low, high = intervals.lower_tail_mean(self._mirrored(strata), self.tail())
        return (value, low, high) if self.side == 1 else (0 - value, 0 - high, 0 - low)

    def harm(self, y: Array, near: float) -> Array:
        oriented = self.side * y
        (q,) = intervals.quantiles([Stratum(1.0, np.sort(oriented))], [self.tail()])
        return np.maximum(q - oriented, 0) / self.tail() - q

    def blind(self, strata: Sequence[Stratum], value: float) -> bool:
        flat = min(y[0] for _, y in self._mirrored(strata)) >= self.side * value
        return flat or super().blind(strata, value)

    def doubts(self, y: Array, value: float) -> list[str]:
        oriented = self._mirrored([Stratum(1.0, y)])[0].y
        k = intervals.rank(self.tail(), len(y))
        found = super().doubts(y, value)
        if not found and math.isfinite(value):
            squares = (oriented[:k] - oriented[k]) ** 2
            if (beyond := np.count_nonzero(squares)) < ENOUGH_POINTS / 2:
                found.append(
                    f"Too few points lie strictly beyond the quantile ({beyond}) to show a rare, large loss. Raise n."
                )
            elif squares[0] > max(0.1, 60 / k) * squares.sum():
                found.append("The output's tail is so heavy that one point dominates. The interval may be too narrow.")
        return found


@dataclass(frozen=True)
class Probability(Risk):
    """P(Y <= threshold), or P(Y >= threshold) if `worst` is "high". The worst case is the largest."""

    threshold: float
    worst: str = "low"
    measure = "probability"

    def __post_init__(self) -> None:
        object.__setattr__(self, "threshold", validate.number(self.threshold, "risk.threshold"))
        validate.choice(self.worst, "risk.worst", ("low", "high"))

    @property
    def sign(self) -> int:
        return -1

    @property
    def label(self) -> str:
        return f"P(output {'<=' if self.worst == 'low' else '>='} {self.threshold:.10g})"

    def __call__(self, y: Array) -> float:
        return int(np.count_nonzero(self.side * y <= self.side * self.threshold)) / len(y)

    def estimate(self, strata: Sequence[Stratum]) -> Triple:
        return intervals.share_below(self._mirrored(strata), self.side * self.threshold)

    def tail(self, value: float) -> float:
        return value

    def blind(self, strata: Sequence[Stratum], value: float) -> bool:
        return False  # the interval allows for failures that were not seen

    def harm(self, y: Array, near: float) -> Array:
        return (self.side * y <= self.side * self.threshold).astype(float)

    def doubts(self, y: Array, value: float) -> list[str]:
        if value * len(y) >= ENOUGH_POINTS:
            return []
        return [
            f"Too few points fail to guide a search ({round(value * len(y))} of {len(y):,}). The interval holds, "
            "but a worse dependence may have been missed. Raise n."
        ]


def read_risk(spec: Any) -> Risk:
    """From the `risk` of a case file or a result."""
    spec = validate.mapping(spec, "risk", optional=("measure", "alpha", "threshold", "worst"))
    measure = validate.choice(spec.get("measure", "quantile"), "risk.measure", ("quantile", "tail_mean", "probability"))
    key = "threshold" if measure == "probability" else "alpha"
    validate.mapping(spec, f"risk (a {measure})", (key,), ("measure", "worst"))
    kind = Probability if measure == "probability" else Quantile if measure == "quantile" else TailMean
    return kind(spec[key], spec.get("worst", "low"))
