"""Risk measures: what is read off the output, and which direction of it is bad.

Two signs let all other code ignore that direction. An *oriented* output is the output times `side`, so low is bad.
A *loss* is the risk times `sign`, so lower is worse. They differ only for a probability, of which more is always worse.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, Self

import numpy as np
from scipy import special

from worstdep import validate
from worstdep.arrays import Array
from worstdep.diagnostics import Diagnostic
from worstdep.errors import InputError
from worstdep.problem import heavy, intervals
from worstdep.problem.intervals import Stratum, Triple
from worstdep.text import percent

ENOUGH_POINTS = 50  # in the tail, which gives a probability a standard error of 14%
_POOR_WEIGHTS = 0.5  # importance weights are poor if they leave more than this share of the tail's probability open
_NEGLIGIBLE = 0.2  # a heavy tail is ignored if it would widen an interval by less than this share
_MORE_LIKE_IT = 2  # losses as large as one that dominates a mean; with the usual interval, that is Poisson's limit


class Risk(ABC):
    measure: ClassVar[str]
    worst: str
    states_its_side = True  # whether `worst` was given

    @property
    def side(self) -> int:
        """The output times this is the oriented output, of which low is always bad."""
        return 1 if self.worst == "low" else -1

    @property
    def sign(self) -> int:
        """The risk times this is what the searches minimise."""
        return self.side

    def most_severe(self, values: Iterable[float]) -> float:
        """The worst of several values of this risk."""
        return min(values, key=lambda value: self.sign * value)

    def least_severe(self, values: Iterable[float]) -> float:
        return max(values, key=lambda value: self.sign * value)

    @property
    def extreme(self) -> float:
        """The most severe value that this risk can take."""
        return -self.sign * math.inf

    @property
    @abstractmethod
    def label(self) -> str: ...

    @abstractmethod
    def __call__(self, y: Array) -> float:
        """The point estimate. May reorder y."""

    @abstractmethod
    def estimate(self, strata: Sequence[Stratum]) -> Triple:
        """The value, and the ends of its 95% interval."""

    def estimate_unsorted(self, y: Array) -> Triple:
        """The estimate from plain outputs in any order."""
        return self.estimate([Stratum(1.0, np.sort(y))])

    @abstractmethod
    def tail(self, value: float = math.nan) -> float:
        """The probability of the bad tail. Only that of a Probability depends on the risk's `value`."""

    @abstractmethod
    def loss(self, y: Array, masses: Array) -> float:
        """The risk times its sign, for oriented outputs with these probabilities. Lower is worse."""

    def opposite(self) -> "Risk | None":
        """The risk whose worst copula is the best one for this risk. An expected shortfall has none."""
        return None

    @property
    def other_side(self) -> str:
        return "high" if self.worst == "low" else "low"

    def tail_edge(self, y: Array, masses: Array) -> float:
        """The oriented output at which the bad tail begins."""
        return intervals.weighted_quantile(y, masses, self.tail())

    def tail_edge_of(self, strata: Sequence[Stratum]) -> float:
        """The same, from a sample of outputs that are not oriented."""
        return intervals.quantiles(self.oriented(strata), [self.tail()])[0]

    def count_in_tail(self, y: Array, edge: float) -> int:
        """How many oriented outputs are in the tail that begins at `edge`. Only those beyond it count if there are
        any, since the edge may be an atom, such as a payout of 0."""
        return int(np.count_nonzero(y < edge) or np.count_nonzero(y <= edge))

    @abstractmethod
    def harm(self, y: Array, near: float) -> Array:
        """A score per point. Of two samples with risks either side of `near`, the worse has the larger mean score."""

    def doubts(self, strata: Sequence[Stratum], value: float) -> list[Diagnostic]:
        """Reasons not to trust an estimate."""
        tail, found = self.tail(value), []
        if intervals.is_weighted(strata):
            before_the_edge = math.nextafter(self.tail_edge_of(strata), -math.inf)
            found = _poor_weights(self.oriented(strata), before_the_edge, _POOR_WEIGHTS * tail)
        plain = [(weight, len(y)) for weight, y, weights in strata if weights is None]
        may_miss_it = any(weight > tail and (1 - tail / weight) ** n > 0.025 for weight, n in plain)
        # The points that a stratum would have beyond the quantile if the whole tail were its own, at the fewest.
        beyond, n = min(((n * min(tail, 1 - tail) / weight, n) for weight, n in plain), default=(math.inf, 0))
        # Outside a copula's boxes there is seldom any of the tail, so it is enough to have been able to see it.
        if not may_miss_it and (beyond >= ENOUGH_POINTS or len(strata) > 1):
            return found
        needed = math.ceil(len(strata) * n * ENOUGH_POINTS / beyond)
        text = (
            f"Too few points lie beyond the quantile to trust the value or its interval ({beyond:.3g} of {n:,}). "
            f"Use n of at least {needed:,}."
        )
        return [Diagnostic("few_points", text, may_miss_it), *found]

    def to_dict(self) -> dict[str, Any]:
        return {"measure": self.measure, **asdict(self)}  # type: ignore[call-overload]

    def oriented(self, strata: Sequence[Stratum]) -> Sequence[Stratum]:
        """From outputs to oriented ones, or back."""
        return strata if self.side == 1 else [stratum.mirrored() for stratum in strata]


def _poor_weights(oriented: Sequence[Stratum], level: float, allowed: float) -> list[Diagnostic]:
    """A doubt if the weighted points leave open more than `allowed` of the probability up to `level`."""
    unknown = 0.0
    for stratum in oriented:
        if stratum.weights is not None:
            share, _, high = stratum.share_below(level)
            unknown += stratum.weight * (high - share)
    text = (
        "The tail was importance-sampled, but too few of the points carry its weight, so the value may be far "
        "off. Raise n, and let the model return a safety margin that shrinks smoothly towards failure."
    )
    return [] if unknown <= allowed else [Diagnostic("poor_weights", text)]


def _negated(value: float, low: float, high: float) -> Triple:
    return 0 - value, 0 - high, 0 - low  # -value would make 0 into -0


class _Default(str):
    """A value that the user did not give."""


@dataclass(frozen=True)
class _AtLevel(Risk):
    alpha: float
    worst: str = _Default("low")

    def __post_init__(self) -> None:
        object.__setattr__(self, "states_its_side", not isinstance(self.worst, _Default))
        object.__setattr__(self, "worst", self.worst if self.states_its_side else "low")
        object.__setattr__(self, "alpha", validate.number(self.alpha, "risk.alpha"))
        if not 0 < self.alpha < 1:
            raise InputError(f"risk.alpha must lie strictly between 0 and 1, not {self.alpha:g}. Write 1% as 0.01.")
        validate.choice(self.worst, "risk.worst", ("low", "high"))

    def tail(self, value: float = math.nan) -> float:
        return self.alpha if self.worst == "low" else 1 - self.alpha

    @classmethod
    def of_tail(cls, tail: float, worst: str) -> Self:
        """The risk whose bad tail has this probability."""
        return cls(tail if worst == "low" else 1 - tail, worst)


class Quantile(_AtLevel):
    """A quantile of the output as the risk, also called the value at risk.

    Parameters
    ----------
    alpha : float
        The quantile's own level, strictly between 0 and 1. The highest 1% begins at ``Quantile(0.99, "high")``.
    worst : {"low", "high"}, default "low"
        The side of the output that is bad. A `Problem` needs it stated if `alpha` is above 0.5.

    Notes
    -----
    Called on an array of outputs, it returns their order statistic at `alpha`, and may reorder the array.

    Examples
    --------
    >>> import numpy as np
    >>> import worstdep as wd
    >>> wd.Quantile(0.05)(np.arange(1.0, 101))
    5.0
    """

    measure = "quantile"

    @property
    def label(self) -> str:
        return "median" if self.alpha == 0.5 else f"{percent(self.alpha, 10)} quantile"

    def __call__(self, y: Array) -> float:
        k = intervals.rank(self.alpha, len(y))  # Eq. 1
        y.partition(k)
        return float(y[k])

    def estimate(self, strata: Sequence[Stratum]) -> Triple:
        if self.side == 1 or not intervals.is_weighted(strata):
            return intervals.quantile(strata, self.alpha)
        return _negated(*intervals.quantile(self.oriented(strata), self.tail()))

    def opposite(self) -> "Quantile":
        return Quantile(self.alpha, self.other_side)

    def loss(self, y: Array, masses: Array) -> float:
        return self.tail_edge(y, masses)

    def harm(self, y: Array, near: float) -> Array:
        return (self.side * y <= self.side * near).astype(float)


class TailMean(_AtLevel):
    """The mean of the output beyond a quantile as the risk: the expected shortfall [1]_.

    Parameters
    ----------
    alpha : float
        The level of that quantile, strictly between 0 and 1. The highest 1% is ``TailMean(0.99, "high")``.
    worst : {"low", "high"}, default "low"
        The side of the output that is bad. A `Problem` needs it stated if `alpha` is above 0.5.

    Notes
    -----
    Called on an array of outputs, it returns their expected shortfall. In a result, a heavy tail widens the interval.

    References
    ----------
    .. [1] C. Acerbi and D. Tasche (2002). On the coherence of expected shortfall. Journal of Banking & Finance 26(7),
       1487-1503.

    Examples
    --------
    >>> import numpy as np
    >>> import worstdep as wd
    >>> wd.TailMean(0.05)(np.arange(1.0, 101))  # the mean of 1 to 5
    3.0
    """

    measure = "tail_mean"

    @property
    def label(self) -> str:
        return f"mean of the {self.worst}est {percent(self.tail(), 7)}"

    def __call__(self, y: Array) -> float:
        oriented, k = self.side * y, intervals.rank(self.tail(), len(y))
        oriented.partition(k)
        count = self.tail() * len(y)
        return self.side * float(oriented[:k].sum() + (count - k) * oriented[k]) / count

    def estimate(self, strata: Sequence[Stratum]) -> Triple:
        strata = self.oriented(strata)
        value, low, high = intervals.lower_tail_mean(strata, self.tail())
        if len(strata) == 1 and strata[0].weights is None and self.tail() * len(strata[0].y) < intervals.UNSEEN:
            # The sample may have missed the tail altogether. All that it shows is about where the tail begins.
            low, high = -math.inf, max(high, intervals.quantile(strata, self.tail())[2])
        elif unseen := self._unseen(strata):
            # One huge loss would drag the optimistic end past the truth, through the term for skewness.
            low, high = low - unseen, max(high, intervals.lower_tail_mean(strata, self.tail(), skewed=False)[2])
        return (value, low, high) if self.side == 1 else _negated(value, low, high)

    def loss(self, y: Array, masses: Array) -> float:
        edge = self.tail_edge(y, masses)
        if math.isinf(edge):
            return edge
        beyond = (y < edge) & (masses > 0)
        return edge - float(np.sum(masses[beyond] * (edge - y[beyond]))) / self.tail()

    def harm(self, y: Array, near: float) -> Array:
        oriented = self.side * y
        (q,) = intervals.quantiles([Stratum(1.0, np.sort(oriented))], [self.tail()])
        return np.maximum(q - oriented, 0) / self.tail() - q

    def doubts(self, strata: Sequence[Stratum], value: float) -> list[Diagnostic]:
        """All cast doubt on the interval, except a heavy tail that the interval allows for."""
        found = [doubt._replace(blocks=True) for doubt in super().doubts(strata, value)]
        if found or not math.isfinite(value):
            return found
        strata = self.oriented(strata)
        (q,) = intervals.quantiles(strata, [self.tail()])
        beyond = sum(int(np.searchsorted(stratum.y, q)) for stratum in strata)
        if beyond < ENOUGH_POINTS / 2:
            text = f"Too few points lie strictly beyond the quantile ({beyond}) to show a rare, large loss. Raise n."
            return [Diagnostic("few_points", text)]
        unseen = self._unseen(strata)
        if math.isinf(unseen):
            text = "The output's tail is too heavy for this sample to bound its mean. Raise n, or ask for a quantile."
            return [Diagnostic("infinite_mean", text)]
        if heavy.dominant_loss([stratum for stratum in strata if stratum.weights is not None], strata, self.tail()):
            text = "The tail was importance-sampled, but one point dominates its mean, which may be far off. Raise n."
            return [Diagnostic("poor_weights", text)]
        text = (
            "The output's tail is heavy: a few large losses carry much of this mean, so the value may be too "
            "optimistic. The interval is widened for that."
        )
        return [Diagnostic("heavy_tail", text, blocks=False)] if unseen else []

    def _unseen(self, oriented: Sequence[Stratum]) -> float:
        """What the interval must allow for losses that were not drawn; 0 if that is little beside its width."""
        like_the_largest = _MORE_LIKE_IT * heavy.dominant_loss(oriented, oriented, self.tail())
        extrapolated = heavy.unseen_shortfall(oriented, self.tail())
        if extrapolated:
            _, low, high = intervals.lower_tail_mean(oriented, self.tail())
            if extrapolated > _NEGLIGIBLE * (high - low):
                return max(extrapolated, like_the_largest)
        return like_the_largest


@dataclass(frozen=True)
class Probability(Risk):
    """The probability of failure as the risk. Its worst case is the largest.

    Parameters
    ----------
    threshold : float
        The output at which failure begins.
    worst : {"low", "high"}, default "low"
        Whether an output fails if it is at most `threshold`, or at least.

    Notes
    -----
    Called on an array of outputs, it returns the share that fail.

    Examples
    --------
    >>> import numpy as np
    >>> import worstdep as wd
    >>> wd.Probability(91, "high")(np.arange(1.0, 101))
    0.1
    """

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
    def extreme(self) -> float:
        return 1.0

    @property
    def cut(self) -> float:
        """The threshold as an oriented output: all up to it fail."""
        return self.side * self.threshold

    @property
    def label(self) -> str:
        return f"P(output {'<=' if self.worst == 'low' else '>='} {self.threshold:.10g})"

    def __call__(self, y: Array) -> float:
        return int(np.count_nonzero(self.side * y <= self.cut)) / len(y)

    def estimate(self, strata: Sequence[Stratum]) -> Triple:
        return intervals.share_below(self.oriented(strata), self.cut)

    def tail(self, value: float = math.nan) -> float:
        return value

    def opposite(self) -> "Probability":
        """The probability of not failing."""
        return Probability(math.nextafter(self.threshold, self.side * math.inf), self.other_side)

    def loss(self, y: Array, masses: Array) -> float:
        return -float(masses[y <= self.cut].sum())

    def tail_edge(self, y: Array, masses: Array) -> float:
        return self.cut

    def tail_edge_of(self, strata: Sequence[Stratum]) -> float:
        return self.cut

    def count_in_tail(self, y: Array, edge: float) -> int:
        return int(np.count_nonzero(y <= edge))

    def harm(self, y: Array, near: float) -> Array:
        return (self.side * y <= self.cut).astype(float)

    def doubts(self, strata: Sequence[Stratum], value: float) -> list[Diagnostic]:
        """The interval allows for failures that were not seen, so too few of them cast no doubt on it."""
        if intervals.is_weighted(strata) and value > 0:
            return _poor_weights(self.oriented(strata), self.cut, max(_POOR_WEIGHTS * value, 10 * intervals.RAREST))
        n = sum(len(stratum.y) for stratum in strata)
        if intervals.is_weighted(strata):
            text = "No point fails, though the worst outputs were sought out. A small, separate region may be hidden."
        elif value * n < ENOUGH_POINTS and len(strata) == 1:
            text = (
                f"Too few points fail to guide a search ({round(value * n)} of {n:,}). The interval holds, "
                "but a worse dependence may have been missed. Raise n."
            )
        else:
            return []
        return [Diagnostic("few_failures", text, blocks=False)]


_MEASURES: dict[str, Callable[..., Risk]] = {kind.measure: kind for kind in (Quantile, TailMean, Probability)}


def read_risk(spec: Any) -> Risk:
    """From the `risk` of a case file or a result."""
    spec = validate.mapping(spec, "risk", optional=("measure", "alpha", "threshold", "worst"))
    measure = validate.choice(spec.get("measure", "quantile"), "risk.measure", tuple(_MEASURES))
    key = "threshold" if measure == "probability" else "alpha"
    validate.mapping(spec, f"risk (a {measure})", (key,), ("measure", "worst"))
    return _MEASURES[measure](*(spec[name] for name in (key, "worst") if name in spec))


def read_limit(given: Any, risk: Risk) -> float | None:
    """A number or, for a probability, {"index": reliability index}."""
    if given is None:
        return None
    if isinstance(given, Mapping):
        index = validate.number(validate.mapping(given, "limit", ("index",))["index"], "limit.index", -5, 10)
        if not isinstance(risk, Probability):
            raise InputError("limit: a reliability index needs risk: {measure: probability, threshold: ...}.")
        return float(special.ndtr(-index))
    if not isinstance(risk, Probability):
        return validate.number(given, f"limit (for a {risk.measure})")
    if validate.number(given, "limit (for a probability; or write {index: 3.8})", 0, 1) == 1:
        raise InputError(
            "limit is a probability for this risk, and no probability can break a limit of 1. Write 1% as 0.01. "
            "The value that the output must not pass is the risk's threshold."
        )
    return float(given)
