"""The tables of a result, as rows of text. The first row is the heading."""

import math
from typing import Any

from worstdep.problem.risk import Probability, read_risk
from worstdep.reporting.digits import Digits, as_given, shared_place, shared_significance
from worstdep.reporting.labels import (
    EXACT_BOUND,
    MEANINGS,
    ON_SURROGATE,
    VIOLATES,
    Step,
    bound_text,
    capitalised,
    contamination_of,
    digits_of,
    exact_bound,
    found_label,
    gains,
    reliability_index,
    risk_title,
    starting_point,
    steps,
    tail_means_of,
)
from worstdep.reporting.marginals import is_uncertain
from worstdep.results.details import details_of
from worstdep.results.record import Record, risk_of
from worstdep.text import shortened

Rows = list[list[str]]
_VERDICTS = {"within": "within", "beyond": "BEYOND", "undecided": "undecided", None: ""}
_LONGEST_NAME = 24


def ladder_rows(result: Record) -> Rows:
    shown, risk, limit = digits_of(result), risk_of(result), result.case.get("limit")

    def index(value: float, outward: bool = False) -> str:
        return reliability_index(value, outward) if isinstance(risk, Probability) else ""

    rows = [
        [
            step.marked_label,
            shown(step.value),
            index(step.value),
            shown.interval(step.interval),
            _VERDICTS[step.verdict],
        ]
        for step in steps(result)
    ]
    if (exact := exact_bound(result)) is not None:
        rows.append([EXACT_BOUND, shown(exact, -risk.sign), index(exact, outward=True), "none", ""])
    if (bound := result.outer_bound) is not None:
        proof = "" if limit is None else "proven" if result.proven else "past the limit"
        error = "none"
        if contamination_of(result) or (result.verdict == "within" and not result.proven and is_uncertain(result)):
            error, proof = "allowed for", "holds" if result.verdict == "within" else proof
            proof = "" if limit is None or (result.verdict != "within" and risk.sign * (bound - limit) > 0) else proof
        rows.append(["Outer bound", bound_text(result), index(bound, outward=True), error, proof])
    judged = "" if limit is None else f"Limit {as_given(limit)}"
    return _without_empty_columns(["Dependence", risk_title(result), "Index", "Sampling error (95%)", judged], rows)


def further_risk_rows(result: Record) -> Rows:
    """Those that `evaluate` measured on the same points. No rows if there are none."""
    rows = []
    for found in details_of(result).get("risks", []):
        risk, value, (low, high) = read_risk(found["risk"]), found["value"], found["interval"]
        shown = shared_significance([value]) if isinstance(risk, Probability) else shared_place([(value, (low, high))])
        rows.append([capitalised(risk.label), shown(value), shown.interval((low, high))])
    return [["Further risk", "Value", "Sampling error (95%)"], *rows] if rows else []


def tail_mean_rows(result: Record) -> Rows:
    """The mean of each input over the bad tail, in its own units. No rows if the result has none."""
    rows = []
    for name, (assumed, worst) in tail_means_of(result).items():
        shown = Digits(math.floor(math.log10(max(abs(assumed), abs(worst)) or 1)) - 2)
        change = shown(worst - assumed)
        rows.append([_names([name]), shown(assumed), shown(worst), change if change[0] == "-" else f"+{change}"])
    heading = ["Mean over the bad tail", starting_point(result).label, found_label(result), "Change"]
    return [heading, *rows] if rows else []


def ladder_footnotes(result: Record) -> list[str]:
    every = steps(result)
    lines = ["An interval is the sampling error under one dependence. It is no range for the worst case."]
    if isinstance(risk_of(result), Probability):
        lines.append("Index is the reliability index: the standard normal score that has this probability above it.")
    if any(not step.honours and not step.details.get("breaks") for step in every):
        lines.append(f"{VIOLATES} Not held to the constraints.")
    lines += [_what_it_breaks(result, step) for step in every if not step.honours and step.details.get("breaks")]
    lines += _equal_to_the_baseline(every)
    if (surrogate := details_of(result).get("surrogate")) is not None:
        real = ("lower", "upper")[surrogate["real_end"]]
        rest = "the value rests on the surrogate, and the other end allows for its error and for the search's"
        rest = rest if surrogate["passed"] else "the value rests on the surrogate, which failed its check"
        lines.append(
            f"{ON_SURROGATE} Rests on the surrogate. In the check, the interval's {real} end rests on real runs "
            f"alone; {rest}."
        )
    return lines


def _equal_to_the_baseline(every: list[Step]) -> list[str]:
    """A greedy search adds a pair only if it makes the risk measurably worse."""
    baseline = next(step for step in every if step.name == "baseline")
    labels = [step.label for step in every if "iterations" in step.details and step.value == baseline.value]
    if not labels:
        return []
    return [
        f"{' and '.join(labels)}: no single pair made the risk measurably worse on this sample, so the value is the "
        "baseline's. A larger n tells smaller effects apart."
    ]


def _what_it_breaks(result: Record, step: Step) -> str:
    """Independence and known pairs are listed first and last, and say more than the correlations between them."""
    breaks, bound, sign = step.details["breaks"], result.outer_bound, risk_of(result).sign
    shown = [sentence.rstrip(".") for sentence in dict.fromkeys([breaks[0], breaks[-1]])]
    if more := len(breaks) - len(shown):
        shown.append(f"and {more} more in result.json")
    passes = bound is not None and sign * step.value < sign * bound and details_of(result).get("bound", {}).get("uses")
    text = f"{VIOLATES} {step.label} violates the constraints: {'; '.join(shown)}."
    return f"{text} So it can pass the outer bound." if passes else text


def meanings(result: Record) -> Rows:
    """What each row of the ladder's table stands for. It has no heading."""
    rows = [[step.label, MEANINGS[step.name]] for step in steps(result) if step.name in MEANINGS]
    if result.outer_bound is not None:
        rows.append(["Outer bound", "worked out by calculation, not by sampling: the true worst case cannot pass it"])
    return rows


def mark_key(result: Record) -> str:
    """The footnotes in brief, for a figure."""
    every, words = steps(result), ["Bars: sampling error under one dependence."]
    if not all(step.honours for step in every):
        words.append(f"{VIOLATES} Violates the constraints.")
    if any(step.on_surrogate for step in every):
        words.append(f"{ON_SURROGATE} On the surrogate.")
    return "  ".join(words)


def pair_rows(result: Record) -> Rows:
    """Of the worst vine, the pair that matters most first. No rows if it has none."""
    if result.vine is None or not result.vine.pairs:
        return []
    gain, shown = gains(result), digits_of(result).for_differences()
    pairs = sorted(result.vine.pairs, key=lambda pair: (-gain.get(frozenset(pair["pair"]), 0), -abs(pair["tau"])))
    rows = [
        [
            _names(pair["pair"]),
            _names(pair["given"]),
            _family(pair),
            f"{pair['tau']:+.3f}",
            shown(gain[key]) if (key := frozenset(pair["pair"])) in gain else "",
        ]
        for pair in pairs
    ]
    return _without_empty_columns(["Pair", "Given", "Family", "Tau", "Worsens the risk by"], rows)


def _family(pair: dict[str, Any]) -> str:
    words = [pair["family"]]
    if pair["rotation"]:
        words.append(f"rotated {pair['rotation']}")
    if "df" in pair:
        words.append(f"df {pair['df']:g}")
    return ", ".join(words)


def _names(names: list[str]) -> str:
    return ", ".join(shortened(name, _LONGEST_NAME) for name in names)


def _without_empty_columns(heading: list[str], rows: Rows) -> Rows:
    used = [k for k in range(len(heading)) if any(row[k] for row in rows)]
    return [[row[k] for k in used] for row in (heading, *rows)]
