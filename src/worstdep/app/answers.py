"""What a table of many runs says of each. The verdict is the result's own, in the word that its summary uses."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from worstdep.problem.risk import Probability, Risk
from worstdep.reporting.digits import Digits, as_given, shared_place, shared_significance
from worstdep.reporting.labels import ON_SURROGATE, VIOLATES, answer
from worstdep.reporting.statement import statement
from worstdep.results.record import Record, risk_of
from worstdep.results.verdict import reserve
from worstdep.text import duration

#: From the worst news to the best. A run without a limit has none of them.
WORDS = ("broken", "open", "holds", "proven")
#: The tags in MLflow that hold an Answer's `word` and `marks`, so that a history need not open each result.
WORD_TAG, MARKS_TAG = "worstdep.statement", "worstdep.marks"
_FOOTNOTES = {VIOLATES: "Not held to the constraints.", ON_SURROGATE: "Rests on a surrogate."}


class Answer(NamedTuple):
    risk: Risk
    baseline: float
    value: float
    interval: tuple[float, float]
    outer_bound: float | None
    limit: float | None
    model_calls: int
    verdict: str | None  # as stored: "beyond", "within" or "undecided"
    proven: bool
    word: str  # the kind of the result's statement
    marks: str  # of a value that needs a footnote
    baseline_interval: tuple[float, float] | None = None  # MLflow's metrics lack it
    quantity: str | None = None  # what the case calls its output
    seconds: float | None = None  # that the run took, without its report
    trace: Sequence[Sequence[float]] = ()

    def exact(self) -> dict[str, Any]:
        """The cells of a CSV file."""
        cells = self._asdict() | {"interval_low": self.interval[0], "interval_high": self.interval[1]}
        return cells | {"risk": self.risk.label, "proven": self.verdict and str(self.proven).lower()}

    def texts(self) -> dict[str, str]:
        """The cells of a table for a reader. No rounding carries a number across the limit, or a bound inward."""
        digits = self._digits(self.value or self.interval[1])
        return {
            "baseline": self._digits(self.baseline)(self.baseline),
            "worst": f"{digits(self.value)} {self.marks}".strip(),
            "interval": digits.interval(self.interval),
            "bound": "" if self.outer_bound is None else digits(self.outer_bound, towards=-self.risk.sign),
            "limit": "" if self.limit is None else as_given(self.limit),
            "verdict": self.said,
            "time": "" if self.seconds is None else duration(self.seconds),
        }

    @property
    def said(self) -> str:
        """The verdict's word, marked if the limit breaks only under a copula that violates the constraints."""
        if self.limit is None:
            return ""
        return self.word + VIOLATES if self.word == "broken" and VIOLATES in self.marks else self.word

    @property
    def reserve(self) -> float:
        return reserve(
            self.risk,
            self.limit,
            self.baseline,
            self.value if self.outer_bound is None or self.word == "broken" else self.outer_bound,
        )

    def _digits(self, size: float) -> Digits:
        if isinstance(self.risk, Probability):
            return shared_significance([size], self.limit)
        return shared_place(
            [(self.baseline, self.baseline_interval or self.interval), (self.value, self.interval)], self.limit
        )


def answer_of(result: Record, seconds: float | None = None) -> Answer:
    limit = result.case.get("limit")
    applies = {VIOLATES: not answer(result).honours, ON_SURROGATE: "surrogate" in result.details}
    return Answer(
        risk=risk_of(result),
        baseline=result.baseline.value,
        value=result.value,
        interval=result.interval,
        outer_bound=result.outer_bound,
        limit=None if limit is None else float(limit),
        model_calls=result.model_calls,
        verdict=result.verdict,
        proven=result.proven,
        word=statement(result).kind,
        marks="".join(mark for mark in _FOOTNOTES if applies[mark]),
        baseline_interval=result.baseline.interval,
        quantity=result.case.get("quantity"),
        seconds=seconds,
        trace=result.details.get("trace", ()),
    )


def tags_of(result: Record) -> dict[str, str]:
    found = answer_of(result)
    return {WORD_TAG: found.word} | ({MARKS_TAG: found.marks} if found.marks else {})


def footnotes(answers: Iterable[Answer | None]) -> list[str]:
    used = {mark for each in answers if each for mark in each.marks}
    return [f"{mark} {text}" for mark, text in _FOOTNOTES.items() if mark in used]
